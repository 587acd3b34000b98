"""The long tasks: a fit with everything that a user takes away from it, and a paper's figures."""

import io
import re
import shlex
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from calib import api
from calib.app.live import Trial, trial_of
from calib.app.plan import Method, Plan, renamed
from calib.data.reading import path_of
from calib.errors import InputError
from calib.files import write
from calib.processes import Progress
from calib.report import study_workbook
from calib.report.rendering import ON_PAGE, as_toml, comparison_files, result_files
from calib.report.style import files_of, styled
from calib.results.result import Result
from calib.results.verdict import by_cause
from calib.study.build import build
from calib.study.study import Study
from calib.validation.run import figures_with

ARCHIVE, STORED = "calib-results.zip", ("result.json", "result.npz")
EXPORTS = {"opensees.tcl": "opensees", "abaqus.inp": "abaqus", "table.csv": "table"}
GUIDE = """results/    the report, the numbers as a workbook and as JSON, and the figures
exports/    the law as springs for 10 mm of bar, in N and mm; the tables and methods in LaTeX
data/       the files that were read, unchanged
study.toml  what was fitted, and how

To repeat it, run this in the present folder:

    {command}
"""


class Report(NamedTuple):
    plan: Plan  # that it was made from
    method: Method
    folder: Path
    warnings: int  # as it counts them
    groups: list[str]
    covariates: list[str]  # that the law follows

    @property
    def page(self) -> Path:
        return self.folder / "report.html"

    @property
    def archive(self) -> Path:
        return self.folder / ARCHIVE

    @property
    def results(self) -> Path:
        """The folder of the result, or of the best one."""
        return self.folder / "results"


def run(plan: Plan, method: Method, specimen: str, out: Path, progress: Progress) -> tuple[Report, Trial | None]:
    """The report, and the fit of the study's own law for the list of fits."""
    study = build(plan.source())
    if method.rivals:
        laws = [study.law.name, *method.rivals]
        compared = api.compare(study, laws, progress=progress)
        result, own = next(iter(compared.results.values())), compared.results.get(study.law.name)
        command, count = ["compare", "study.toml", "--laws", ",".join(laws)], len(compared.warnings)
        files = dict(comparison_files(compared, True))
        files |= {f"best/{name}": raw for name, raw in result_files(result).items()}
    else:
        result = own = (api.sample if method.sample else api.fit)(study, progress=progress)
        command, count = ["sample" if method.sample else "fit", "study.toml"], len(by_cause(result.findings))
        files = dict(result_files(result, for_page=True))
    page = files.pop(ON_PAGE)
    everything = {f"results/{name}": raw for name, raw in files.items()} | dict(_exports(result)) | portable(study)
    everything["README.txt"] = GUIDE.format(command=shlex.join(["calib", *command, "--out", "again"])).encode()
    stored = {f"results/{name}": files[("best/" if method.rivals else "") + name] for name in STORED}
    write(out, {"report.html": page, ARCHIVE: _zipped(everything), **stored})
    return _report(plan, method, out, count, result), trial_of(plan, specimen, own) if own else None


def _report(plan: Plan, method: Method, out: Path, warnings: int, result: Result) -> Report:
    return Report(plan, method, out, warnings, list(result.study.groups), list(result.study.covariates))


def redrawn_report(plan: Plan, method: Method, archive: Path, results: Path, out: Path) -> tuple[Report, Trial]:
    """From the result that a zip holds. Its own pages are not shown, since anyone may have written them."""
    write(out, {f"results/{name}": (results / name).read_bytes() for name in STORED})
    result = api.reopen(out / "results")
    write(out, {"report.html": result_files(result, for_page=True)[ON_PAGE], ARCHIVE: archive.read_bytes()})
    return _report(plan, method, out, len(by_cause(result.findings)), result), trial_of(plan, "", result)


def workbook(plan: Plan) -> bytes:
    return study_workbook.written(build(plan.source()))


def portable(study: Study) -> dict[str, bytes]:
    """The study beside its files as they were, so that the records are mended alike."""
    files = {}

    def copied(file: str) -> str:
        path = path_of(file, study.source.folder)
        files[f"data/{path.name}"] = path.read_bytes()
        return f"data/{path.name}"

    source = study.source.with_data(lambda _, entries: [renamed(entry, copied) for entry in entries])
    about = study.about.model_dump(exclude={"tables"}, exclude_defaults=True)
    return {"study.toml": as_toml(source.document | {"about": about}).encode(), **files}


def _exports(result: Result) -> Iterator[tuple[str, bytes]]:
    """The springs for each group and each bar that it had."""
    yield "exports/paper.tex", api.export(result, "latex").encode()
    for number, (group, members) in enumerate(result.study.groups.items(), 1):
        prefix = f"group-{number}-{re.sub(r'[^A-Za-z0-9]+', '-', group)[:30]}-" if group else ""
        for bar in sorted({s.size("bar_diameter", result.values) for s in members if not s.size("perimeter")} - {None}):
            for name, to in EXPORTS.items():
                text = api.export(result, to, bar_diameter=bar, group=group or None)
                yield f"exports/{prefix}bar-{bar:g}mm-{name}", text.encode()


def _zipped(files: dict[str, bytes]) -> bytes:
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, raw in files.items():
            archive.writestr(name, raw)
    return stream.getvalue()


class Redrawn(NamedTuple):
    png: Path
    pdf: Path
    caption: str


def redraw(campaign: str, curves: Path, out: Path) -> list[Redrawn]:
    with styled():
        plots = figures_with(campaign, curves)
        write(out, files_of(plots))
    if not plots:
        raise InputError("calib does not redraw the paper's figure of this curve. Fit shows it beside the model.")
    return [Redrawn(out / plot.path("png"), out / plot.path("pdf"), plot.caption) for plot in plots]
