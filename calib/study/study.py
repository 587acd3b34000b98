"""A study that has been checked and resolved. Freeing a value or choosing a model gives a changed copy of it."""

import html
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import pandas as pd

from calib.data.vocabulary import QUANTITIES
from calib.errors import InputError
from calib.kinds.kind import Specimen
from calib.kinds.series import Series, reduced
from calib.mechanics.law import Bond, Law, Values
from calib.mechanics.laws import BOND_STRENGTH
from calib.messages import advised
from calib.study import tables
from calib.study.inputs import Input, with_inputs, without_inputs
from calib.study.law_table import LawTable
from calib.study.schema import About, Missing, Settings, Table, missing_curves
from calib.study.source import Source
from calib.study.typical import typical_of, with_covariates
from calib.unknowns import Prior, PriorBlock, Role, Unknown, ValueName, own_priors

PAIR = 2  # replicates: from so many on each gets its own values, and beyond that their scatter is estimated
ZERO_RANGE = 4.0  # standard deviations: how far a fitted zero may move from its record's
SpecimenValues = Mapping[str, Values]  # the values that single specimens have of their own, by the specimens' names
K = TypeVar("K", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Study:
    """A law, specimens with their measurements, and the settings of the fit. Get one from `calib.load`.

    Attributes
    ----------
    data : pandas.DataFrame
        Every measurement in N, mm and MPa, with its specimen, its origin and its source.
    geometry : pandas.DataFrame
        A row for each specimen, with its sizes and materials in mm and MPa, and which of them are assumed.
    tables : dict of pandas.DataFrame
        The further tables that a built-in campaign ships, such as its material tests.

    Examples
    --------
    >>> calib.load("rilem-pullout").data["origin"].unique().tolist()
    ['digitized']
    """

    source: Source
    about: About
    law_table: LawTable
    specimens: list[Specimen]
    settings: Settings
    missing: list[Missing]
    all_inputs: dict[ValueName, Input] = field(default_factory=dict)  # the specimens' numbers that are not exact

    # What it was made from

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def path(self) -> Path | None:
        return self.source.path

    @cached_property
    def document(self) -> Table:
        """As it would be written in TOML, with all that has been decided since it was read."""
        entries = zip(self.source.document["specimen"], self.specimens, strict=True)
        specimens = [entry | specimen.decided for entry, specimen in entries]
        return self.source.document | {"law": self.law_table.written, "specimen": specimens}

    @property
    def file_hashes(self) -> dict[Path, str]:
        """The SHA-256 of each data file."""
        return {path: digest for specimen in self.specimens for path, digest in specimen.record.hashes.items()}

    @property
    def files(self) -> list[Path]:
        return [*self.file_hashes, self.path] if self.path else list(self.file_hashes)

    @property
    def data(self) -> pd.DataFrame:
        return tables.measurements(self.specimens)

    @property
    def geometry(self) -> pd.DataFrame:
        return tables.geometry(self.specimens)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        return {Path(file).stem: pd.read_csv(self.source.folder / file, engine="c") for file in self.about.tables}

    # The specimens that enter the fit

    @cached_property
    def tested(self) -> list[Specimen]:
        return [specimen for specimen in self.specimens if specimen.series]

    @cached_property
    def series(self) -> list[Series]:
        return [series for specimen in self.tested for series in specimen.series]

    @cached_property
    def groups(self) -> dict[str, list[Specimen]]:
        """Without groups there is one, which has no name."""
        return grouped(self.tested or self.specimens, lambda specimen: specimen.group)

    @cached_property
    def covariates(self) -> list[str]:
        """The covariates that the law depends on: through a regression, or through the Model Code's tau_max."""
        table = self.law_table
        names = [name for regression in table.regressions.values() for name in regression.covariates]
        all_have_fc = all("fc" in specimen.covariates for specimen in self.tested or self.specimens)
        if table.conditions and "tau_max" not in (*table.given, *table.fitted) and all_have_fc:
            names.append("fc")
        return list(dict.fromkeys(names))

    @cached_property
    def typical(self) -> dict[str, Specimen]:
        """For each group, the specimen whose law stands for the group's."""
        typical = {}
        for group, specimens in self.groups.items():
            specimen = typical_of(specimens)
            typical[group] = with_covariates(specimen, {name: specimen.covariates[name] for name in self.covariates})
        return typical

    def mean_of(self, covariate: str, group: str) -> str:
        """Which mean of it the typical specimen has, in words."""
        return "geometric mean" if all(one.covariates[covariate] > 0 for one in self.groups[group]) else "mean"

    @cached_property
    def batches(self) -> dict[tuple[str, str], list[Specimen]]:
        """The tested specimens of each casting."""
        apart = self.has_recurring_batches and self.settings.batches == "by_group"
        return grouped(self.tested, lambda specimen: (specimen.group if apart else "", specimen.batch))

    @property
    def has_recurring_batches(self) -> bool:
        """Whether there is a label that every group has. One for all specimens says that they were cast together."""
        labels = [{specimen.batch for specimen in members} for members in self.groups.values()]
        return len(labels) > 1 and bool(set.intersection(*labels)) and len(set.union(*labels)) > 1

    @cached_property
    def replicates(self) -> int:
        """How many specimens can each give a law of their own: by a curve, or by the peak of a bond test."""
        return sum(any(series.is_peak or not series.single for series in specimen.series) for specimen in self.tested)

    @cached_property
    def bounded_groups(self) -> list[str]:
        """Those of which only a lower limit is known, since every bar yielded or broke and left just its peak load."""
        if self.law_table.regressions and not all(specimen.is_lower_limit for specimen in self.tested):
            return []  # the other groups tell their law
        limited = {group for group, members in self.groups.items() if all(one.is_lower_limit for one in members)}
        return [group for group in self.groups if group in limited and self.tested]

    def is_beyond_the_bars(self, key: str, group: str) -> bool:
        """Whether this is a group's bond strength, which none of its bars was strong enough to reach."""
        is_strength = BOND_STRENGTH in self.law.named_features and key == self.law.usual_parameters[0]
        all_failed = all(specimen.bar_failed for specimen in self.groups[group])
        return group in self.bounded_groups or (is_strength and all_failed and key not in self.law_table.regressions)

    @property
    def peaks_only(self) -> bool:
        return all(series.is_peak for series in self.series)

    def require_series(self) -> None:
        if self.series:
            return
        if not self.missing:
            mend = 'Give a specimen data = ["file.csv"], and check use.'
            raise InputError(advised(f"{self.name}: there is nothing to fit.", mend))
        wanted = "".join(f"\n  {line}" for line in missing_curves(self.missing))
        raise InputError(
            f"{self.name}: the curves to fit are published only as figures, and are not shipped. Digitize one or more,"
            f" put the files (CSV or JSON) in a folder, and pass --data FOLDER:{wanted}"
        )

    # The law

    @property
    def law(self) -> Law:
        return self.law_table.law

    @property
    def law_values(self) -> dict[str, float]:
        """Each of the law's values: held, or the start."""
        return dict(self.bond({}).values)

    def bond(self, values: Values, specimen: Specimen | None = None) -> Bond:
        """The law with these fitted values, for a specimen. By default that is one typical of the first group."""
        return self.law_table.bond(values, specimen or next(iter(self.typical.values())))

    def largest_slip(self, values: Values, own: SpecimenValues | None = None, group: str | None = None) -> float:
        """The largest slip in the tests, or in those of a group, by the model with these fitted values."""
        slips = []
        for specimen in self.tested if group is None else self.groups[group]:
            its_values = values_of(specimen, values, own)
            bond = self.bond(its_values, specimen)
            slips.append(specimen.kind.largest_slip(specimen.at(its_values), bond, specimen.series))
        return max(slips)

    # The values that are fitted

    @cached_property
    def all_unknowns(self) -> dict[ValueName, Unknown]:
        """Those of the law, the specimens and the inputs, whether or not any data reach them."""
        unknowns = dict(self.law_table.unknowns)
        for specimen in self.specimens:
            unknowns |= specimen.unknowns
        return unknowns | {name: uncertain.unknown for name, uncertain in self.all_inputs.items() if uncertain.unknown}

    @cached_property
    def unknowns(self) -> dict[ValueName, Unknown]:
        """What a fit varies: the values that the data reach, the records' doubtful zeros, and last the inputs."""
        reached = {name for specimen in self.tested for name in self.law_table.felt_by(specimen)}
        unknowns = {name: unknown for name, unknown in self.all_unknowns.items() if name in reached}
        if not unknowns:
            return dict(self.law_table.unknowns)
        if not self.varying and self.settings.objective != "dm":
            unknowns |= _doubtful_zeros(self.tested)
        return dict(sorted(unknowns.items(), key=lambda item: item[1].role is Role.INPUT))

    @property
    def priors(self) -> list[PriorBlock]:
        """Of the `unknowns`."""
        of_shapes = [block for group in self.groups for block in self.law_table.priors_of_the_shape(group)]
        return own_priors(self.unknowns) + of_shapes

    @cached_property
    def uncertain_inputs(self) -> dict[ValueName, Input]:
        """The inputs of the tested specimens that are not known exactly."""
        felt = {name for specimen in self.tested for name in specimen.inputs.values()}
        return {name: uncertain for name, uncertain in self.all_inputs.items() if name in felt}

    @cached_property
    def varying(self) -> list[str]:
        """The keys of the fitted values that differ between specimens. Without any, the specimens are pooled."""
        vary = self.settings.vary
        if vary == "none" or self.replicates < PAIR or self.bounded_groups == list(self.groups):
            return []
        keys = dict.fromkeys(self.law_table.fitted)
        if self.peaks_only and vary == "auto" and len(keys) > 1:  # one peak cannot show the scatter of two values
            keys.pop(self.law.slip_scale or "", None)
        for specimen in self.tested:
            for name, unknown in specimen.unknowns.items():
                if not name.owner and (unknown.asked or vary != "auto"):
                    keys[name.key] = None
        return [key for key in keys if vary == "auto" or key in vary]

    @cached_property
    def names(self) -> dict[str, ValueName]:
        """The name of each fitted value and each input, by its text in a table."""
        return {name: name for name in (*self.all_unknowns, *self.unknowns, *self.all_inputs)}

    def unit_of(self, name: str) -> str:
        """Of a fitted value or a parameter. That of a regression's factor depends on its form, and is not given."""
        if name not in self.names:
            return self.law_table.parameters[name].unit if name in self.law_table.parameters else ""
        structured = self.names[name]
        about = self.unknowns.get(structured) or self.all_unknowns.get(structured) or self.all_inputs[structured]
        return "" if structured.coefficient else about.unit

    # Changed copies

    def resolved(self, specimens: Iterable[Specimen]) -> "Study":
        """With these specimens, whose series are chosen already, and with the inputs that they share."""
        study = replace(self, specimens=[without_inputs(specimen) for specimen in specimens], all_inputs={})
        if self.settings.objective == "dm":  # which has no model of any error
            return study
        named, inputs = with_inputs(study.specimens, self.settings.inputs == "typical", study.all_unknowns)
        return replace(study, specimens=named, all_inputs=inputs)

    def with_fitted(self, keys: Collection[str]) -> "Study":
        """Of the law's values that the study leaves open, these are fitted and the others are held."""
        return replace(self, law_table=self.law_table.with_fitted(keys))

    def with_keys(self, keys: Mapping[str, Mapping[str, str]]) -> "Study":
        """With further keys for the specimens of these names, such as their crack pattern."""
        specimens = [one.with_keys(keys[one.name]) if one.name in keys else one for one in self.specimens]
        return self.resolved(with_chosen_series(specimens, self.settings))

    def without(self, names: Collection[str]) -> "Study":
        """With the specimens of these names left out of the fit."""
        return self.resolved(replace(one, series=[]) if one.name in names else one for one in self.specimens)

    def alone(self, specimen: Specimen) -> "Study":
        """The study of one of its specimens, which has no group, and a plain value of each parameter."""
        specimen = replace(specimen, group="")
        return replace(self, law_table=self.law_table.for_one(specimen)).resolved([specimen])

    def __repr__(self) -> str:
        return f"<Study {self.name}: {self.law.name} law, {len(self.specimens)} specimens, {len(self.series)} series>"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(repr(self)[1:-1])}</p>{self.geometry.to_html(na_rep='')}"


def grouped(specimens: Iterable[Specimen], key: Callable[[Specimen], K]) -> dict[K, list[Specimen]]:
    """The specimens by a property, in their order."""
    groups: dict[K, list[Specimen]] = {}
    for specimen in specimens:
        groups.setdefault(key(specimen), []).append(specimen)
    return groups


def by_kind(specimens: Iterable[Specimen]) -> list[list[Specimen]]:
    return list(grouped(specimens, lambda specimen: specimen.kind.name).values())


def values_of(specimen: Specimen, values: Values, own: SpecimenValues | None) -> Values:
    """A study's fitted values, overlaid with those that this specimen has of its own."""
    return {**values, **own[specimen.name]} if own and specimen.name in own else values


def with_chosen_series(specimens: list[Specimen], settings: Settings) -> list[Specimen]:
    """Each with the series that are fitted, reduced. A published model's values count only if there is nothing else."""
    chosen = [[series for series in specimen.record.series if settings.chooses(series)] for specimen in specimens]
    of_tests = [[series for series in all_series if series.origin != "published model"] for all_series in chosen]
    return [
        replace(specimen, series=[reduced(series, settings.points, settings.thinning) for series in all_series])
        for specimen, all_series in zip(specimens, of_tests if any(of_tests) else chosen, strict=True)
    ]


def _doubtful_zeros(specimens: list[Specimen]) -> dict[ValueName, Unknown]:
    """A doubtful zero is fitted, so that the intervals include it. An ensemble's misfit already allows for one."""
    zeros = {}
    for series in (series for specimen in specimens if not specimen.is_random for series in specimen.series):
        for quantity, zero in series.zeros.items():
            reach = ZERO_RANGE * zero.sd
            # A displacement's zero must stay before the first point.
            room = reach if quantity == "force" else min(reach, float(series.at[quantity].min()))
            unit = QUANTITIES[quantity].unit or ""
            prior = Prior("normal", zero.at, zero.sd)
            zeros[zero.name] = Unknown(unit, zero.at, zero.at - reach, zero.at + room, prior, Role.ZERO)
    return zeros
