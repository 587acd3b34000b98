"""What a law's curve shows, whatever its formula: its strength, the slip there, and the area under it."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from calib.arrays import Array, around, band
from calib.checks.peaks import fracture_energies, growth_with_length
from calib.inference.criteria import USELESS
from calib.inference.selection import assumed_in, branches_reached
from calib.kinds.bond_test import REPORTED_SLIPS
from calib.mechanics.codes.model_code_2010 import Fall
from calib.mechanics.law import Bond
from calib.mechanics.laws import BOND_STRENGTH, FRACTURE_ENERGY, SLIP_AT_PEAK
from calib.messages import Message, say
from calib.results.tables import ESTIMATE, RATIO, compared_groups, ratio
from calib.study.calibrated import CalibratedLaw
from calib.study.study import Study
from calib.unknowns import ValueName

DRAWS = 1024  # the ends of an interval are then within a few percent of its width
FEW_DRAWS = 256
PAST_THE_PEAK = 0.97  # of the highest stress: a law that is back below this where the tests end has shown its peak
BOND_ENDED = 0.05  # and one that is below this has shown the area under it
PAST_SPLITTING = 4.0  # times the slip at which the median law splits: by then all draws have
FORMULA_ENDED = 0.2  # the same for a formula whose own tail falls to zero


class Feature(NamedTuple):
    unit: str
    meaning: Message


def features_of(study: Study) -> dict[ValueName, Feature]:
    """All that a result of this study may have among its derived values."""
    table = study.law_table
    features = {
        BOND_STRENGTH: Feature(table.stress_unit, Message("bond strength: the peak stress")),
        SLIP_AT_PEAK: Feature("mm", Message("slip at the peak")),
        FRACTURE_ENERGY: Feature(table.energy_unit, Message("fracture energy: the area under the law")),
    }
    for slip in REPORTED_SLIPS:
        features[_stress_at(slip)] = Feature(table.stress_unit, say("bond stress at a slip of {s:g mm}", s=slip))
    return {ValueName(key, owner=group): feature for group in study.groups for key, feature in features.items()}


def _stress_at(slip: float) -> str:
    return f"tau_{slip:g}"


def measured_features(law: CalibratedLaw) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A row for each feature that the tests fix and that is no parameter, with its 95 % interval.

    The second table has the ratios of such strengths between groups.
    """
    study = law.study
    rows = {}
    strengths = {}  # by group: the value, and its draws
    for group, typical in study.typical.items():
        median = law.median(typical)
        drawn = law.with_draws(DRAWS).drawn(typical)
        for key, feature in _fixed_by_the_tests(law, group, drawn):
            if key not in study.law.named_features:
                value = feature(median)[:1]
                draws = feature(drawn) if drawn else np.empty(0)
                low, high = around(value, band(draws[:, None]))
                rows[str(ValueName(key, owner=group))] = value[0], low[0], high[0]
                if key == BOND_STRENGTH and drawn and not study.law_table.regressions:
                    strengths[group] = value[0], draws
    if study.peaks_only and FRACTURE_ENERGY not in study.law.named_features:
        growth = growth_with_length(study, law.values)
        for group, energy in fracture_energies(study).items() if growth and growth.are_long else ():
            rows[str(ValueName(FRACTURE_ENERGY, owner=group))] = energy
    return pd.DataFrame(rows.values(), list(rows), ESTIMATE, float), _ratios(strengths)


def _ratios(strengths: dict[str, tuple[float, Array]]) -> pd.DataFrame:
    pairs = compared_groups(list(strengths))
    rows = {}
    for first, second in pairs:
        (below, drawn_below), (above, drawn_above) = strengths[first], strengths[second]
        name = f"{ValueName(BOND_STRENGTH, owner=second)}/{ValueName(BOND_STRENGTH, owner=first)}"
        rows[name] = ratio(above / below, drawn_above / drawn_below.clip(1e-300), len(pairs))
    return pd.DataFrame(rows.values(), list(rows), RATIO)


def _fixed_by_the_tests(
    law: CalibratedLaw, group: str, drawn: Bond | None
) -> Iterator[tuple[str, Callable[[Bond], Array]]]:
    """Each with the function that gives it for every law of a batch."""
    study = law.study
    tested = law.evidence[group].slip
    is_one_curve = not (study.law.varies_with_x or study.law.varies_with_strain)
    if not (tested and np.isfinite(tested) and study.law_table.fitted and is_one_curve):
        return
    median = law.median(study.typical[group])
    splitting = study.typical[group].splitting
    fall = splitting.fall if splitting else None
    end = max(tested, PAST_SPLITTING * median.corner(study.law.peak_slip)) if fall and study.law.peak_slip else tested
    slips = np.unique([*end * np.geomspace(1e-4, 1, 200), *median.corners[median.corners < end]])
    # Below the slips that the records resolve, a draw may have any stress, which is no evidence of a peak.
    curves = np.fmax((drawn.first(FEW_DRAWS) if drawn else median).stress(slips), 1e-300)
    low, high = band(curves)
    first = (high < USELESS * low).argmax()
    resolved = slips[first:]
    stresses = np.fmax(median.stress(resolved)[0], 1e-300)
    left = stresses[-1] / stresses.max()
    _, most_left = band(curves[:, -1] / curves[:, first:].max(axis=1))
    has_peak = bool(fall) or (left < PAST_THE_PEAK and most_left < 1 and stresses.argmax() > 0)
    rests_on_assumptions = bool(assumed_in(study, branches_reached(study, law.values, group, tested), group))

    @cache
    def peak(bond: Bond) -> tuple[Array, Array]:
        return _peak(bond, resolved)

    if has_peak and not rests_on_assumptions:
        yield BOND_STRENGTH, lambda bond: peak(bond)[0]
        yield SLIP_AT_PEAK, lambda bond: peak(bond)[1]
    if has_peak and not rests_on_assumptions and fall in (None, Fall.GRADUAL):  # a drop is the machine's
        if left < FORMULA_ENDED and np.isfinite(median.fracture_energy[0]) and not study.law.axis:
            yield FRACTURE_ENERGY, lambda bond: bond.fracture_energy
        elif left < BOND_ENDED:  # what is left cannot be told from nothing, and would add up without end
            yield FRACTURE_ENERGY, lambda bond: _area(bond, slips)
    for slip in REPORTED_SLIPS if study.law.axis else ():
        if slip <= tested:
            yield _stress_at(slip), lambda bond, at=slip: bond.stress(at)[:, 0]  # type: ignore[misc]


def _peak(bond: Bond, slips: Array) -> tuple[Array, Array]:
    """The highest stress of each law up to the last of these slips, and the slip at which it has it."""
    nearest = bond.stress(slips).argmax(axis=1)
    low = slips[max(nearest.min() - 1, 0)]
    high = slips[min(nearest.max() + 1, len(slips) - 1)]
    closer = np.unique([*np.geomspace(low, high, 200), *slips[(slips > low) & (slips < high)]])
    stresses = bond.stress(closer)
    return stresses.max(axis=1), closer[stresses.argmax(axis=1)]


def _area(bond: Bond, slips: Array) -> Array:
    return np.asarray(np.trapezoid(bond.stress(slips), slips))
