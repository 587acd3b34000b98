"""Each record as it was understood, as plain data for the page to draw."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from calib.app.plan import EntryKey, Plan
from calib.data.options import Options, checked
from calib.data.reading import first_table
from calib.data.remarks import Cause
from calib.errors import InputError
from calib.report.style import label, shown, words
from calib.study.build import build, one_specimen
from calib.study.reduction import reduced
from calib.study.series import Series
from calib.study.source import Source, kind_of, name_of

MOST_COLUMNS, POINTS = 40, 300


@dataclass(frozen=True)
class Header:
    """Of a column."""

    number: int  # as an entry's `columns` counts it
    name: str
    unit: str | None
    quantity: str | None  # as its name suggests
    sample: str


@dataclass(frozen=True)
class Entry:
    key: EntryKey
    file: str
    headers: list[Header]

    @property
    def layout(self) -> tuple[tuple[str, str | None], ...]:
        """The same for all records of one machine."""
        return tuple((header.name, header.unit) for header in self.headers)


@dataclass(frozen=True)
class Chart:
    title: str
    axes: tuple[str, str]
    origin: str
    used: list[list[float]]
    raw: list[list[float]]


@dataclass
class Understood:
    name: str
    kind: str
    entries: list[Entry]
    fault: str = ""
    charts: list[Chart] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)  # single values, and what was mended
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass
class Overview:
    specimens: list[Understood]
    law: str = ""
    fitted: list[str] = field(default_factory=list)  # the specimens that the study itself would fit
    warnings: list[str] = field(default_factory=list)

    @property
    def faulty(self) -> list[Understood]:
        return [specimen for specimen in self.specimens if specimen.fault]


def overview(plan: Plan) -> Overview:
    """A fault in one record is shown beside that record. Any other is raised."""
    source = plan.source()
    if plan.raw:  # what is missing in the table of specimens is no fault of a record
        build(source.with_data(lambda *_: []))
    found = Overview([_understood(source, index) for index in range(len(source.document["specimen"]))])
    if not found.faulty:
        study = build(source)
        own = {warning for specimen in found.specimens for warning in specimen.warnings}
        found.law, found.fitted = study.law.name, [specimen.name for specimen, _ in study.active]
        found.warnings = [str(cause) for cause in study.causes if cause not in own]
    return found


def _understood(source: Source, index: int) -> Understood:
    given = source.document["specimen"][index]
    name = name_of(given, index)
    found = Understood(name, kind_of(given, source.document["shared"]), list(_entries(source, name, given["data"])))
    try:
        record = one_specimen(source, index).record
    except InputError as error:
        found.fault = str(error)
        return found
    for series in record.series:
        if series.single:
            scale, unit = shown(series.quantity)
            values = ", ".join(f"{value * scale:.4g}" for value in series.values[:12])
            found.lines.append(f"{words(series.quantity).capitalize()}: {values} {unit} ({series.origin}).")
        else:
            found.charts.append(_chart(series))
        if series.mending:
            found.lines.append(f"Mended in {words(series.subject)}: {', '.join(series.mending.steps)}.")
    for note in dict.fromkeys(note for notes in record.notes.values() for note in notes):
        (found.warnings if isinstance(note, Cause) else found.notes).append(str(note))
    return found


def _entries(source: Source, specimen: str, entries: list[dict[str, object]]) -> Iterator[Entry]:
    for index, entry in enumerate(entries):
        with suppress(InputError):  # the specimen's fault tells of it
            options = checked(Options, entry, str)
            if table := first_table(options, source.folder, specimen):
                rows = table.rows[[0, len(table.rows) // 2, -1]]
                headers = [
                    Header(
                        place if table.digitized else column.index + 1,
                        column.name,
                        column.unit,
                        None if table.digitized else column.quantity,
                        " … ".join(table.sheet.text(row, column.index)[:8] for row in rows),
                    )
                    for place, column in enumerate(table.columns[:MOST_COLUMNS], 1)
                ]
                yield Entry((specimen, index), table.sheet.place, headers)


def _chart(series: Series) -> Chart:
    names = ["slip" if series.signature[:2] == ("bond_stress", "slip") else list(series.at)[-1], series.quantity]
    scales = [shown(name)[0] for name in names]
    used, raw = reduced(series, POINTS).frame()[names].to_numpy(), np.empty((0, 2))
    if series.mending and series.mending.raw is not None:
        raw = series.mending.raw[names].to_numpy()
        raw = raw[
            (np.abs(raw - np.median(raw, axis=0)) < 3 * np.abs(used).max(axis=0)).all(axis=1)
        ]  # no overflow marks
    x, y = (label(name) for name in names)
    return Chart(words(series.subject), (x, y), series.origin, (used * scales).tolist(), (raw * scales).tolist())
