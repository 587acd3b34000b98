"""A checked study, ready to be solved."""

import html
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calib.data.remarks import Cause
from calib.data.vocabulary import QUANTITIES
from calib.errors import InputError
from calib.mechanics.law import Bond, Law, Values
from calib.messages import advised, listing
from calib.study.causes import identical_records
from calib.study.inputs import Input
from calib.study.kinds import Kind
from calib.study.law_table import LawTable
from calib.study.powers import Terms
from calib.study.reduction import reduced
from calib.study.schema import About, Missing, Settings
from calib.study.series import Series, origins
from calib.study.source import Source, label
from calib.study.specimen import Own, Specimen, values_of
from calib.study.unknown import Prior, Unknown

FIRST = ("template_example", "template_rows", "identical_records", "units")  # among the causes, in this order
PAIR = 2  # replicates: from so many on each gets its own values, and beyond that their scatter is estimated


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
    all_unknowns: dict[str, Unknown]
    settings: Settings
    missing: list[Missing]
    all_inputs: dict[str, Input] = field(default_factory=dict)  # the specimens' numbers that are not known exactly

    @property
    def name(self) -> str:
        return self.source.name

    @property
    def path(self) -> Path | None:
        return self.source.path

    @property
    def document(self) -> dict[str, Any]:
        """As it would be written in TOML."""
        return self.source.document

    @property
    def law(self) -> Law:
        return self.law_table.law

    @property
    def law_values(self) -> dict[str, float]:
        """Each of the law's values: held, or the start."""
        return dict(self.bond({}).values)

    def bond(self, values: Values, specimen: Specimen | None = None) -> Bond:
        """The law with these fitted values, for a specimen: by default, one that is typical of the first group."""
        return self.law(**self.law_table.at(values, specimen or next(iter(self.typical.values()))))

    @cached_property
    def groups(self) -> dict[str, list[Specimen]]:
        """The fitted specimens by group. Without groups there is one, which has no name."""
        found: dict[str, list[Specimen]] = {}
        for specimen in [specimen for specimen, _ in self.active] or self.specimens:
            found.setdefault(specimen.group, []).append(specimen)
        return found

    @cached_property
    def covariates(self) -> list[str]:
        """The covariates that the law depends on: through its powers, or through the Model Code's tau_max."""
        table, specimens = self.law_table, [specimen for own in self.groups.values() for specimen in own]
        names = [name for law in table.powers.values() for name in law.covariates]
        from_code = table.conditions and "tau_max" not in (*table.stated, *table.fitted)
        follows_fc = from_code and all("fc" in specimen.covariates for specimen in specimens)
        return list(dict.fromkeys([*names, "fc"] if follows_fc else names))

    @cached_property
    def typical(self) -> dict[str, Specimen]:
        """For each group its first specimen, with the geometric means of the covariates that the law follows."""
        found = {}
        for group, own in self.groups.items():
            means = {name: np.exp(np.log([s.covariates[name] for s in own]).mean()) for name in self.covariates}
            found[group] = replace(own[0], covariates=own[0].covariates | means)
        return found

    @property
    def curves(self) -> int:
        """How many specimens have more than single values."""
        return sum(not all(series.single for series in own) for _, own in self.active)

    @cached_property
    def replicates(self) -> int:
        """How many specimens can each give a law of their own: by a curve, or by the peak of a bond test."""
        return sum(any(series.is_peak or not series.single for series in own) for _, own in self.active)

    @property
    def peaks_only(self) -> bool:
        return all(series.is_peak for series in self.series)

    @property
    def lower_limits(self) -> list[str]:
        """The specimens of which only a load is known that their bond withstood."""
        return [specimen.name for specimen, own in self.active if specimen.kind.is_lower_limit(specimen.model, own)]

    @cached_property
    def varying(self) -> list[str]:
        """The fitted values that differ between specimens, by their keys. Without any, the specimens are pooled."""
        vary = self.settings.vary
        if vary == "none" or self.replicates < PAIR:
            return []
        shared = [key for s, _ in self.active for key, name in s.fitted.items() if key == name and key not in s.inputs]
        keys = dict.fromkeys([*self.law_table.fitted, *shared])
        if vary == "auto":
            return [key for key in keys if key not in shared or not self.all_unknowns[key].implied]
        return [key for key in keys if key in vary]

    def unit_of(self, name: str) -> str:
        """Of a fitted value or a parameter. That of a power law's k depends on its exponents, and is not given."""
        if name.rpartition(".")[0] in self.law_table.powers:
            return ""
        about = self.all_unknowns.get(name) or self.law_table.parameters.get(name)
        return about.unit if about else ""

    def terms(self, specimen: Specimen) -> dict[str, Terms]:
        """How each value that is fitted for a specimen follows from the unknowns, by its key."""
        return self.law_table.terms(specimen) | {key: Terms(name) for key, name in specimen.fitted.items()}

    def felt_by(self, specimen: Specimen) -> list[str]:
        return [name for terms in self.terms(specimen).values() for name in (terms.level, *terms.logs)]

    def held(self, values: Values) -> pd.DataFrame:
        """The law's values that are not among these fitted ones, by specimen where they differ."""
        rows, fitted = [], {*values, *self.law_table.fitted}
        for name, parameter in self.law_table.parameters.items():
            found = [(s, float(self.bond(values, s).values[name])) for s, _ in self.active if name not in fitted]
            alike = len({value for _, value in found}) == 1
            for specimen, value in found[:1] if alike else found:
                basis = self.law_table.basis(name, specimen)
                rows.append((name if alike else label(specimen.name, name), value, parameter.unit, basis))
        return pd.DataFrame(rows, columns=["parameter", "value", "unit", "note"])

    def largest_slip(self, values: Values, own: Own | None = None, group: str | None = None) -> float:
        """The largest slip in the tests, or in those of a group, by the model."""
        chosen = [(s, series, values_of(s, values, own)) for s, series in self.active if group in (None, s.group)]
        return max(s.kind.largest_slip(s.at(at), self.bond(at, s), series) for s, series, at in chosen)

    @cached_property
    def series(self) -> list[Series]:
        """The series that are fitted, reduced. A published model's values count only if there is nothing else."""
        chosen = [one for specimen in self.specimens for one in specimen.record.series if self.settings.chooses(one)]
        own = [series for series in chosen if series.origin != "published model"]
        return [reduced(series, self.settings.points) for series in own or chosen]

    @cached_property
    def active(self) -> list[tuple[Specimen, list[Series]]]:
        """The specimens that are fitted, each with its series."""
        by_name: dict[str, list[Series]] = {}
        for series in self.series:
            by_name.setdefault(series.specimen, []).append(series)
        return [(specimen, by_name[specimen.name]) for specimen in self.specimens if specimen.name in by_name]

    @cached_property
    def unknowns(self) -> dict[str, Unknown]:
        """What a fit varies: the law's values, and those of specimens that have data."""
        reached = {name for specimen, _ in self.active for name in self.felt_by(specimen)} or self.law_table.unknowns
        found = {name: unknown for name, unknown in self.all_unknowns.items() if name in reached}
        found |= self._zeros() if found and not self.varying and self.settings.objective != "dm" else {}
        return dict(sorted(found.items(), key=lambda pair: pair[0] in self.all_inputs))  # the inputs come last

    @cached_property
    def uncertain(self) -> dict[str, Input]:
        """The inputs of the fitted specimens that are not known exactly."""
        felt = {name for specimen, _ in self.active for name in specimen.inputs.values()}
        return {name: one for name, one in self.all_inputs.items() if name in felt}

    def _zeros(self) -> dict[str, Unknown]:
        """A doubtful zero is fitted, so that the intervals include it. An ensemble's misfit already allows for one."""
        found = {}
        for series in (series for specimen, own in self.active for series in own if not specimen.kind.random):
            for quantity, (name, (at, sd)) in series.zeros.items():
                room = 4 * sd if quantity == "force" else min(4 * sd, float(series.at[quantity].min()))
                unit, prior = QUANTITIES[quantity].unit or "", Prior("normal", at, sd)
                found[name] = Unknown(unit, at, at - 4 * sd, at + room, prior, implied=True, linear=True)
        return found

    @cached_property
    def by_kind(self) -> list[tuple[Kind, list[tuple[Specimen, list[Series]]]]]:
        """The specimens that are fitted, for what a kind has to say about all of its own together."""
        found: dict[str, list[tuple[Specimen, list[Series]]]] = {}
        for specimen, own in self.active:
            found.setdefault(specimen.kind.name, []).append((specimen, own))
        return [(tested[0][0].kind, tested) for tested in found.values()]

    @property
    def causes(self) -> list[Cause]:
        """What may well make a result wrong, the gravest first."""
        notes = [note for specimen, _ in self.active for own in specimen.record.notes.values() for note in own]
        found = [note for note in dict.fromkeys([*self.source.notes, *notes]) if isinstance(note, Cause)]
        awaited = {curve.specimen for curve in self.missing}
        empty = [s.name for s in self.specimens if not s.record.series and s.name not in awaited]
        if empty and self.settings.specimens is None:
            text = f"There are no data for {listing(empty)}, so the fit is without. Name a file or a sheet under data."
            found.append(Cause.of("no_data", text))
        found += identical_records([s for specimen, _ in self.active for s in specimen.record.series])
        return sorted(found, key=lambda cause: FIRST.index(cause.code) if cause.code in FIRST else len(FIRST))

    @property
    def cracking(self) -> dict[str, str]:
        """The crack pattern of each fitted specimen that has one."""
        return {s.name: pattern for s, _ in self.active if (pattern := s.kind.pattern(s.model))}

    @property
    def random(self) -> bool:
        return any(specimen.kind.random for specimen, _ in self.active)

    def require_series(self) -> None:
        if self.series:
            return
        if not self.missing:
            mend = 'Give a specimen data = ["file.csv"], and check use.'
            raise InputError(advised(f"{self.name}: there is nothing to fit.", mend))
        wanted = "".join(f"\n  {line}" for line in describe(self.missing))
        raise InputError(
            f"{self.name}: the curves to fit are published only as figures, and are not shipped. Digitize one or more,"
            f" put the files (CSV or JSON) in a folder, and pass --data FOLDER:{wanted}"
        )

    @property
    def inputs(self) -> dict[Path, str]:
        return {path: digest for specimen in self.specimens for path, digest in specimen.record.hashes.items()}

    @property
    def files(self) -> list[Path]:
        return [*self.inputs, *([self.path] if self.path else [])]

    @property
    def data(self) -> pd.DataFrame:
        """Every measurement, in N, mm and MPa, with its origin and source."""
        frames = [
            series.frame().assign(specimen=series.specimen, origin=series.origin, source=series.source)
            for specimen in self.specimens
            for series in specimen.record.series
        ]
        table = (
            pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=["specimen", "origin", "source"])
        )
        return table[
            ["specimen", *table.columns.difference(["specimen", "origin", "source"], False), "origin", "source"]
        ]

    @property
    def geometry(self) -> pd.DataFrame:
        """A row for each specimen: dimensions and materials in N, mm and MPa, and which of them are assumed."""
        rows = []
        for specimen in self.specimens:
            given = specimen.kind.described(specimen.model) | {key: specimen.size(key) for key in specimen.asked}
            given |= specimen.given.get("factors", {}) | specimen.given.get("remarks", {})
            group = {"group": specimen.group} if specimen.group else {}
            group |= {"batch": specimen.batch} if specimen.batch != specimen.group else {}
            rows.append({"specimen": specimen.name, "kind": specimen.kind.name} | group | given)
        table = pd.DataFrame(rows).set_index("specimen")
        table.attrs["units"] = {name: key.unit for s in self.specimens for name, key in s.kind.numbers.items()}
        return table.assign(assumed=[", ".join(specimen.assumed) for specimen in self.specimens])

    @property
    def tests(self) -> pd.DataFrame:
        """The numbers of a test report for each fitted bond test, read from its whole record with no model."""
        rows = {}
        for specimen, own in self.active:
            whole = [series for series in specimen.record.series if series.origin in {one.origin for one in own}]
            if found := specimen.kind.test_values(specimen.model, whole):
                rows[specimen.name] = {"group": specimen.group, "origin": origins(whole)} | found
        table = pd.DataFrame.from_dict(rows, orient="index").rename_axis("specimen")
        return table[sorted(table.columns, key=lambda name: name in ("read_at", "lower_limit", "failure"))]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The further tables that a campaign ships, such as its material tests."""
        return {Path(file).stem: pd.read_csv(self.source.folder / file, engine="c") for file in self.about.tables}

    def __repr__(self) -> str:
        return f"<Study {self.name}: {self.law.name} law, {len(self.specimens)} specimens, {len(self.series)} series>"

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(repr(self)[1:-1])}</p>{self.geometry.to_html(na_rep='')}"


def describe(curves: list[Missing]) -> list[str]:
    """A line for each figure: the files to supply, and their axes."""
    files: dict[str, list[str]] = {}
    for curve in curves:
        axes = " against ".join(f"{quantity} [{unit}]" for quantity, unit in (curve.y, curve.x))
        files.setdefault(f"{curve.paper}, {curve.figure}: {axes}. {curve.note}".strip(), []).append(f"{curve.name}.csv")
    return [f"{', '.join(names)}: {what}" for what, names in files.items()]
