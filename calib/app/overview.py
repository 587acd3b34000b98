"""Each record as it was understood, as plain data for the page to draw."""

from dataclasses import dataclass, field

import numpy as np

from calib.app.picks import Headers
from calib.app.plan import Plan
from calib.checks.study import reading_warnings
from calib.errors import InputError
from calib.findings import is_warning
from calib.kinds.series import Series, reduced
from calib.messages import measured, on_page
from calib.report.style import label, shown
from calib.study.build import build, one_specimen
from calib.study.source import Source, kind_of, name_of

POINTS = 300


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
    records: list[Headers]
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
        found.law, found.fitted = study.law.name, [specimen.name for specimen in study.tested]
        found.warnings = [finding.message for finding in reading_warnings(study) if finding not in own]
    return found


def _understood(source: Source, index: int) -> Understood:
    given = source.document["specimen"][index]
    name = name_of(given, index)
    records = [Headers.of(entry, source.folder, name) for entry in given["data"]]
    found = Understood(name, kind_of(given, source.document["shared"]), list(filter(None, records)))
    try:
        record = one_specimen(source, index).record
    except InputError as error:
        found.fault = on_page(error)
        return found
    for series in record.series:
        if series.single:
            scale, unit = shown(series.quantity)
            values = ", ".join(f"{value * scale:.4g}" for value in series.values[:12])
            found.lines.append(f"{measured(series.quantity).capitalize()}: {values} {unit} ({series.origin}).")
        else:
            found.charts.append(chart_of(series))
        if series.mending and series.mending.steps:
            found.lines.append(f"Mended in {measured(series.subject)}: {', '.join(series.mending.steps)}.")
    for note in dict.fromkeys(note for notes in record.notes.values() for note in notes):
        (found.warnings if is_warning(note) else found.notes).append(note)
    return found


def columns_of(series: Series) -> list[str]:
    """The quantities along a chart's two axes."""
    return ["slip" if series.signature[:2] == ("bond_stress", "slip") else list(series.at)[-1], series.quantity]


def chart_of(series: Series) -> Chart:
    names = columns_of(series)
    scales = [shown(name)[0] for name in names]
    used, raw = reduced(series, POINTS).frame()[names].to_numpy(), np.empty((0, 2))
    if series.mending and series.mending.raw is not None:
        raw = series.mending.raw[names].to_numpy()
        overflows = (np.abs(raw - np.median(raw, axis=0)) >= 3 * np.abs(used).max(axis=0)).any(axis=1)
        raw = raw[~overflows]
    x, y = (label(name, "slip" if name == "slip" and series.quantity != "force" else None) for name in names)
    return Chart(
        "slip" if series.quantity == "slip" else measured(series.subject),
        (x, y),
        series.origin,
        (used * scales).tolist(),
        (raw * scales).tolist(),
    )
