"""Each record as it was understood, as plain data for the page to draw."""

from dataclasses import dataclass, field

import numpy as np

from calib.app.picks import Headers
from calib.app.plan import Plan
from calib.checks.study import reading_warnings
from calib.errors import InputError
from calib.findings import is_warning
from calib.kinds.series import Series, reduced
from calib.mechanics.laws import power
from calib.messages import measured, on_page
from calib.report.style import label, shown
from calib.study.build import build, one_specimen
from calib.study.source import Source, kind_of, name_of
from calib.study.study import Study

POINTS = 300
STILL_RISING = 1.04  # a power law with an exponent of 0.15 gives 1.05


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
    records: dict[int, Headers]  # by the index of the data entry
    fault: str = ""
    charts: list[Chart] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)  # single values, and what was mended
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass
class Overview:
    of: object  # what `as_read` gave for the study that it was made from
    specimens: list[Understood]
    suited_law: str = ""
    warnings: list[str] = field(default_factory=list)

    @property
    def faulty(self) -> list[Understood]:
        return [specimen for specimen in self.specimens if specimen.fault]

    @property
    def with_data(self) -> list[str]:
        return [specimen.name for specimen in self.specimens if specimen.charts or specimen.lines]


def as_read(plan: Plan) -> object:
    """The part of a study on which the reading of its records depends."""
    return plan.origin, plan.headings, plan.document["shared"], plan.specimens


def overview(plan: Plan) -> Overview:
    """A fault in one record is shown beside that record. Any other is raised, unless it is one of the law."""
    source = plan.source().with_tables(law={"name": power.name}, fit={})
    if not plan.origin:  # what is missing in the grid is no fault of a record
        build(source.with_data(lambda *_: []))
    found = Overview(as_read(plan), [_understood(source, index) for index in range(len(plan.specimens))])
    if not found.faulty:
        study = build(source)
        own = {warning for specimen in found.specimens for warning in specimen.warnings}
        found.suited_law = _suited_law(study)
        found.warnings = [finding.message for finding in reading_warnings(study) if finding not in own]
    return found


def _suited_law(study: Study) -> str:
    """The usual one of its kind. Bond tests that all end while their force still rises show no peak to be fitted."""
    curves = [series for one in study.tested if one.bond_area for series in one.series if series.quantity == "force"]
    has_ended = any(series.failure for series in curves)
    if curves and not has_ended and all(map(_is_still_rising, curves)):
        return power.name
    return study.specimens[0].kind.form.usual_law


def _is_still_rising(series: Series) -> bool:
    """Its last quarter lies clearly above the quarter before."""
    share = series.abscissa / max(series.abscissa.max(), 1e-12)
    last, before = series.values[share > 0.75], series.values[(share > 0.5) & (share <= 0.75)]
    return bool(len(last) and len(before) and last.mean() > STILL_RISING * before.mean())


def _understood(source: Source, index: int) -> Understood:
    given = source.document["specimen"][index]
    name = name_of(given, index)
    all_headers = [Headers.of(entry, source.folder, name) for entry in given["data"]]
    records = {number: headers for number, headers in enumerate(all_headers) if headers}
    found = Understood(name, kind_of(given, source.document["shared"]), records)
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
