"""A checked study, ready to be solved."""

import html
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from calib.errors import InputError
from calib.mechanics.law import Bond, Law, Values
from calib.mechanics.patterns import Observed, Pattern, Random
from calib.mechanics.specimen import keys
from calib.study.kinds import Kind
from calib.study.law_table import LawTable
from calib.study.reduction import reduced
from calib.study.schema import About, Missing, Settings
from calib.study.series import Series
from calib.study.source import Source, label
from calib.study.unknown import Unknown


@dataclass(frozen=True)
class Record:
    """What was read for one specimen."""

    series: list[Series] = field(default_factory=list)
    notes: dict[str, list[str]] = field(default_factory=dict)  # by file
    hashes: dict[Path, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Specimen:
    name: str
    kind_name: str
    model: Any  # at the start values
    fitted: dict[str, str]  # a key of the model, and the name under which it is fitted
    assumed: list[str]
    record: Record
    kind: Kind
    given: dict[str, Any]  # the keys as they were written, its own and the shared ones

    @property
    def random(self) -> bool:
        """Whether another specimen just like it would give another record."""
        return self.kind.members is not None

    @property
    def cracking(self) -> str | None:
        """The name of a tie's crack pattern."""
        return self.model.cracking.name if self.kind_name == "tie" else None

    def at(self, values: Values) -> Any:
        """The model with these fitted values."""
        changes = {key: values[name] for key, name in self.fitted.items() if name in values}
        return replace(self.model, **changes) if changes else self.model


@dataclass(frozen=True, eq=False)
class Study:
    """A law, specimens with their measurements, and the settings of the fit. Get one from `calib.load`."""

    source: Source
    about: About
    law_table: LawTable
    specimens: list[Specimen]
    all_unknowns: dict[str, Unknown]
    settings: Settings
    missing: list[Missing]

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
        """The law with these fitted values. What is held may depend on the specimen: by default, the first fitted."""
        specimen = specimen or (self.active[0][0] if self.active else self.specimens[0])
        fitted = {name: value for name, value in values.items() if name in self.law.parameters}
        return self.law(**self.law_table.values(specimen.model.fc) | fitted)

    def held(self, values: Values) -> pd.DataFrame:
        """The law's values that are not among these fitted ones, by specimen where they differ."""
        rows = []
        for name, parameter in self.law.parameters.items():
            found = [(s, float(self.bond(values, s).values[name])) for s, _ in self.active if name not in values]
            alike = len({value for _, value in found}) == 1
            for specimen, value in found[:1] if alike else found:
                basis = self.law_table.basis(name, specimen.model.fc)
                rows.append((name if alike else label(specimen.name, name), value, parameter.unit, basis))
        return pd.DataFrame(rows, columns=["parameter", "value", "unit", "note"])

    def largest_slip(self, values: Values) -> float:
        """The largest slip in the tests, by the model."""
        return max(s.kind.largest_slip(s.at(values), self.bond(values, s), own) for s, own in self.active)

    @cached_property
    def series(self) -> list[Series]:
        """The series that are fitted, reduced. A published model's values count only if there is nothing else."""
        use, names = self.settings.use, self.settings.specimens
        chosen = [
            series
            for specimen in self.specimens
            for series in specimen.record.series
            if (use is None or series.subject in use) and (names is None or specimen.name in names)
        ]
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
        reached = {*self.law.parameters, *(name for specimen, _ in self.active for name in specimen.fitted.values())}
        return {name: unknown for name, unknown in self.all_unknowns.items() if name in reached}

    @property
    def cracking(self) -> dict[str, str]:
        """The crack pattern of each tie that is fitted."""
        return {specimen.name: specimen.cracking for specimen, _ in self.active if specimen.cracking}

    @property
    def random(self) -> bool:
        return any(specimen.random for specimen, _ in self.active)

    def require_series(self) -> None:
        if self.series:
            return
        if not self.missing:
            raise InputError(
                f'{self.name}: there is nothing to fit. Give a specimen data = ["file.csv"], and check use.'
            )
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
            model = specimen.model
            given = {f.name: getattr(model, f.name) for f in fields(model) if getattr(model, f.name) != f.default}
            given |= {key: getattr(model, key) for key in specimen.fitted}
            if isinstance(pattern := given.get("cracking"), Pattern):
                given["cracking"] = pattern.name
            if isinstance(pattern, Observed):
                given["cracks"] = "; ".join(f"{crack.x:g} mm at {crack.force:g} N" for crack in pattern.cracks)
            if isinstance(pattern, Random):
                given |= {"ft_scatter": model.ft_scatter, "ft_length": model.ft_length}
            rows.append({"specimen": specimen.name, "kind": specimen.kind_name, **given})
        table = pd.DataFrame(rows).set_index("specimen")
        table.attrs["units"] = {name: key.unit for s in self.specimens for name, key in keys(s.kind.model).items()}
        return table.assign(assumed=[", ".join(specimen.assumed) for specimen in self.specimens])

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
