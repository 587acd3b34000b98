"""How peak loads grow with the bonded length. Those of short bonds do so in proportion, and those of long ones not."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri, stdtrit

from calib.arrays import Array
from calib.inference import criteria
from calib.kinds.kind import Specimen
from calib.kinds.options import BondTest
from calib.mechanics.law import Values
from calib.study.study import Study

LEAST_SPREAD = 1.3  # of the longest bond over the shortest: closer lengths show no growth
SURE = 0.995  # the one-sided confidence with which the peaks must contradict a shape


class Growth(NamedTuple):
    """The powers of the bonded length by which the peaks grow."""

    measured: float
    modelled: float
    are_long: bool  # the bonds are all longer than they need be
    is_contradicted: bool  # the law's shape gives another growth than the tests


def _of_bond(specimens: list[Specimen]) -> list[Specimen]:
    return [one for one in specimens if isinstance(one.kind, BondTest) and not one.is_lower_limit]


def _peak(specimen: Specimen) -> float:
    return float(np.exp(np.log(specimen.series[0].values).mean()))


def growth_with_length(study: Study, values: Values) -> Growth | None:
    """Among specimens of one group and one section. None if those hardly differ in length."""
    specimens = _of_bond(study.tested)
    if len(specimens) < 4 or "bond_length" in study.covariates:
        return None
    groups = [specimen.group for specimen in specimens]
    others = [[float(group == name) for name in dict.fromkeys(groups)] for group in groups]
    sections = np.log([(one.model.flexibility, one.model.section.perimeter) for one in specimens])
    regressors = np.c_[others, sections - sections.mean(axis=0)]
    log_lengths = np.log([one.model.length for one in specimens])
    coefficients, _, rank, _ = np.linalg.lstsq(regressors, log_lengths, rcond=1e-8)
    lengths = log_lengths - regressors @ coefficients  # what the groups and the sections do not explain
    dof = len(specimens) - rank - 1
    if np.ptp(lengths) < np.log(LEAST_SPREAD) or dof < 2:
        return None

    def power_of(log_peaks: Array) -> tuple[float, float]:
        """With its standard error."""
        columns = np.c_[lengths, regressors]
        fitted = np.linalg.lstsq(columns, log_peaks, rcond=1e-8)[0]
        residuals = log_peaks - columns @ fitted
        return float(fitted[0]), float(np.sqrt(residuals @ residuals / dof / (lengths @ lengths)))

    measured = np.log([_peak(specimen) for specimen in specimens])
    modelled = np.log([one.at(values).peak(study.bond(values, one))["force"][0] for one in specimens])
    power, error = power_of(measured)
    miss, error_of_miss = power_of(measured - modelled)
    is_sure = abs(miss) > stdtrit(dof, SURE) * error_of_miss
    matters = abs(miss) * np.ptp(lengths) > criteria.OTHER_GROWTH
    is_level = abs(power) < stdtrit(dof, SURE) * error + criteria.SHAPE_MATTERS
    has_no_room = power + stdtrit(dof, 0.95) * error < criteria.LONG_BOND or power - miss < criteria.SHAPE_MATTERS
    return Growth(power, power - miss, bool(is_level and has_no_room), bool(is_sure and matters))


def fracture_energies(study: Study) -> dict[str, tuple[float, float, float]]:
    """Each group's median with its 95 % interval, from the peaks of long bonds. The law's shape plays no part."""

    def logs(specimens: list[Specimen], moved: str = "") -> Array:
        """With the input of this name moved by its standard deviation."""
        energies = []
        for specimen in specimens:
            changes: dict[str, Any] = {}
            for key in (key for key, name in specimen.inputs.items() if name == moved):
                uncertain = study.uncertain_inputs[specimen.inputs[key]]
                changes[key] = uncertain.value + uncertain.sd
            assert isinstance(specimen.kind, BondTest)
            energies.append(specimen.kind.fracture_energy(replace(specimen.model, **changes), _peak(specimen)))
        return np.log(energies)

    by_group = {group: own for group, members in study.groups.items() if (own := _of_bond(members))}
    deviations = np.concatenate([logs(specimens) - logs(specimens).mean() for specimens in by_group.values()])
    dof = len(deviations) - len(by_group)
    energies = {}
    for group, specimens in by_group.items():
        mean = logs(specimens).mean()
        names = {name for specimen in specimens for name in specimen.inputs.values()}
        of_inputs = np.linalg.norm([logs(specimens, name).mean() - mean for name in sorted(names)])
        of_scatter = np.sqrt(deviations @ deviations / dof / len(specimens))
        half_width = np.hypot(stdtrit(dof, 0.975) * of_scatter, ndtri(0.975) * of_inputs)
        energies[group] = float(np.exp(mean)), float(np.exp(mean - half_width)), float(np.exp(mean + half_width))
    return energies
