"""The long tasks: a fit with everything that a user takes away from it, and a paper's figures."""

import io
import re
import shlex
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from calib import api
from calib.app.guard import MAX_DROP_BYTES
from calib.app.plan import Plan, renamed, safe_name
from calib.data.reading import path_of
from calib.errors import InputError
from calib.files import write
from calib.processes import Progress
from calib.report import study_workbook
from calib.report.rendering import ON_PAGE, as_toml, comparison_files, result_files
from calib.report.style import files_of, styled
from calib.results.result import Result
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
    page: Path
    archive: Path
    warnings: int
    results: Path  # the folder of the result, or of the best one
    groups: list[str]
    covariates: list[str]  # that the law follows

    @classmethod
    def within(cls, folder: Path, warnings: int, groups: list[str], covariates: list[str]) -> "Report":
        return cls(folder / "report.html", folder / ARCHIVE, warnings, folder / "results", groups, covariates)


def run(plan: Plan, out: Path, progress: Progress) -> Report:
    laws = plan.laws
    study = build(plan.chosen())
    if laws[1:]:
        compared = api.compare(study, laws, progress=progress)
        result, command = next(iter(compared.results.values())), ["compare", "study.toml", "--laws", ",".join(laws)]
        files = {
            **comparison_files(compared, True),
            **{f"best/{name}": raw for name, raw in result_files(result).items()},
        }
    else:
        result = (api.sample if plan.sample else api.fit)(study, progress=progress)
        files, command = dict(result_files(result, for_page=True)), ["sample" if plan.sample else "fit", "study.toml"]
    page = files.pop(ON_PAGE)
    everything = {f"results/{name}": raw for name, raw in files.items()} | dict(_exports(result)) | _portable(study)
    everything["README.txt"] = GUIDE.format(command=shlex.join(["calib", *command, "--out", "again"])).encode()
    stored = {f"results/{name}": files[("best/" if laws[1:] else "") + name] for name in STORED}
    return _report(result, out, {"report.html": page, ARCHIVE: _zipped(everything), **stored})


def _report(result: Result, out: Path, files: dict[str, bytes]) -> Report:
    write(out, files)
    return Report.within(out, len(result.warnings), list(result.study.groups), list(result.study.covariates))


def is_archive(file: Path) -> bool:
    """Whether it is a zip that the page gave."""
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(file) as archive:
        return "study.toml" in archive.namelist()
    return False


def unpacked(file: Path, folder: Path, out: Path) -> Report | None:
    """The zip's study and records go into `folder`. Its report is drawn anew, from the result that it holds."""
    try:
        with zipfile.ZipFile(file) as archive:
            names = archive.namelist()
            inputs = [name for name in names if name == "study.toml" or re.fullmatch("data/.+", name)]
            place = "results/best/" if "results/best/result.json" in names else "results/"
            stored = [name for name in STORED if place + name in names]
            if sum(one.file_size for one in archive.infolist()) > 5 * MAX_DROP_BYTES:
                raise InputError(f"{file.name}: it is too large to unpack. Unpack it yourself, and drop its study.")
            write(folder, {safe_name(name): archive.read(name) for name in inputs})
            write(out, {f"results/{name}": archive.read(place + name) for name in stored})
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError):
        raise InputError(f"{file.name}: this zip is damaged. Download it again.") from None
    if len(stored) < len(STORED):
        return None
    result = api.reopen(out / "results")
    return _report(
        result, out, {"report.html": result_files(result, for_page=True)[ON_PAGE], ARCHIVE: file.read_bytes()}
    )


def workbook(plan: Plan) -> bytes:
    return study_workbook.written(build(replace(plan, laws=plan.laws[:1]).chosen()))


def _portable(study: Study) -> dict[str, bytes]:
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
