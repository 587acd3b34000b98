"""Everything that a command leaves in its output folder."""

import json
import re
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from calib.data.reading import with_units
from calib.errors import InputError
from calib.files import staging
from calib.fitting.comparison import Comparison
from calib.fitting.result import Result, versions
from calib.report import data_figures, law_figures, pages, spreadsheet, tables
from calib.report.style import styled
from calib.study.study import Study

_OWN_FIGURES = re.compile(r"((fit|residuals)(-\d+)?|values|law|direct|dm|corner|trace)\.(png|pdf)")


def _inputs(study: Study) -> list[Path]:
    return [*study.inputs, *([study.path] if study.path else [])]


def _json(file: Path, content: Any) -> None:
    file.write_text(
        json.dumps(content, indent=1, default=lambda value: value.tolist() if hasattr(value, "tolist") else str(value))
        + "\n",
        encoding="utf-8",
    )


def save_result(result: Result, out: Path) -> Path:
    study = result.study
    sheets = {
        "Parameters": result.parameters,
        "Combinations": result.derived.rename_axis("combination"),
        "Fixed": tables.fixed(result),
        "Warnings": pd.DataFrame(result.warnings, columns=["code", "message"]),
        "Series": tables.series(result),
        "Curves": with_units(result.curves),
        "Law": tables.law(result),
        "Direct": result.direct.rename(columns={"distance": "distance [mm]", "bond_stress": "bond_stress [MPa]"}).pipe(
            with_units
        ),
        "Specimens": tables.specimens(result),
    }
    with staging(out, _inputs(study)) as folder, styled():
        plots = [*data_figures.plots(result), *law_figures.plots(result)]
        figures = {plot.name: pages.embedded(plot, folder / "figures") for plot in plots}
        context = {"preparation": tables.preparation(result), "versions": versions(), "toml": _toml(study.document)}
        pages.render(
            "fit.html", folder / "report.html", result=result, study=study, figures=figures, tables=sheets, **context
        )
        spreadsheet.write(folder / "result.xlsx", {name: table for name, table in sheets.items() if len(table)})
        _json(folder / "result.json", result.to_dict())
    for file in (out / "figures").iterdir():  # an earlier fit's figures must not pass for this one's
        if _OWN_FIGURES.fullmatch(file.name) and file.stem not in figures:
            file.unlink()
    return out / "report.html"


def _toml(document: dict[str, Any]) -> str:
    def plain(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: plain(value) for key, value in item.items() if value is not None}
        if isinstance(item, list | tuple):
            return [plain(value) for value in item]
        return item.item() if hasattr(item, "item") else str(item) if isinstance(item, Path) else item

    return tomli_w.dumps(plain({key: value for key, value in document.items() if value and key != "missing"}))


def save_comparison(compared: Comparison, out: Path) -> Path:
    study = next(iter(compared.results.values())).study
    with staging(out, _inputs(study)) as folder, styled():
        figure = pages.embedded(law_figures.comparison(compared), folder / "figures")
        series = tables.series(next(iter(compared.results.values())))[["origin", "points", "source"]]
        pages.render(
            "comparison.html", folder / "comparison.html", compared=compared, study=study, figure=figure, series=series
        )
        _json(folder / "comparison.json", compared.to_dict())
    return out / "comparison.html"


def save_study(study: Study, out: Path) -> Path:
    """The study as a TOML file with a tidy CSV for each series."""
    shared = {key: value for key, value in study.document.get("shared", {}).items() if key != "data"}
    document: dict[str, Any] = study.document | {
        "shared": shared,
        "specimen": [],
        "about": study.about.model_dump(exclude={"tables"}, exclude_defaults=True),
    }
    if (out / "study.toml").exists():  # it may have been edited since
        raise InputError(f"{out / 'study.toml'} exists, and a study is never overwritten. Choose another folder.")
    with staging(out, _inputs(study)) as folder:
        for index, (entry, specimen) in enumerate(zip(study.document["specimen"], study.specimens, strict=True), 1):
            data = []
            for series in specimen.record.series:
                stem = re.sub(r"[^A-Za-z0-9]+", "-", series.name).strip("-")[:60]
                file = f"{index}-{stem}.csv"
                table = with_units(series.frame().rename(columns={"stage": "cracking stage"}))
                (folder / file).write_text(
                    f"# {series.origin}\n{table.to_csv(index=False, float_format='%.10g', lineterminator=chr(10))}",
                    encoding="utf-8",
                )
                extra = {"weight": series.weight if series.weight != 1 else None, "relative": series.relative}
                data.append({"file": file, "origin": series.origin, "source": series.source} | extra)
            document["specimen"].append(entry | {"data": data})
        (folder / "study.toml").write_text(_toml(document), encoding="utf-8")
    return out / "study.toml"
