"""The long tasks: a fit with everything that a user takes away from it, and a paper's figures."""

import io
import re
import shlex
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from calib import api
from calib.app.plan import Plan, renamed
from calib.data.reading import path_of
from calib.errors import InputError
from calib.files import write
from calib.fitting.progress import Progress
from calib.fitting.result import Result
from calib.report.rendering import ON_PAGE, as_toml, comparison_files, result_files
from calib.report.style import files_of, styled
from calib.study.build import build
from calib.study.study import Study
from calib.validation.run import figures_with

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


def run(plan: Plan, out: Path, progress: Progress) -> Report:
    laws = plan.laws
    study = build(plan.source().edited(law=laws[0] if len(laws) == 1 else None, specimens=plan.specimens))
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
    write(out, {"report.html": page, "calib-results.zip": _zipped(everything)})
    return Report(out / "report.html", out / "calib-results.zip", len(result.warnings))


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
        prefix = f"group-{number}-{re.sub(r'[^A-Za-z0-9]+', '-', group)[:30]}-" * bool(group)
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
