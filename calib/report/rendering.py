"""Results, comparisons and studies as named bytes, the main file first. Storing them is another's job."""

import json
import re
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from calib.data.reading import with_units
from calib.files import Files
from calib.fitting.comparison import Comparison
from calib.fitting.result import Result, versions
from calib.report import (
    bond_figures,
    campaign_figures,
    cracks,
    data_figures,
    law_figures,
    pages,
    record_figures,
    spreadsheet,
    tables,
)
from calib.report.style import styled
from calib.study.study import Study


def _json(content: Any) -> bytes:
    text = json.dumps(content, indent=1, default=lambda item: item.tolist() if hasattr(item, "tolist") else str(item))
    return f"{text}\n".encode()


def result_files(result: Result) -> Files:
    study, ties = result.study, cracks.cracking_ties(result)
    sheets = {
        "Parameters": result.parameters,
        "Population": result.population,
        "Ratios": result.ratios.rename_axis("ratio"),
        "Own values": result.specimens.reset_index(),
        "Combinations": result.derived.rename_axis("combination"),
        "Fixed": study.held(result.values),
        "Warnings": pd.DataFrame(result.warnings, columns=["code", "message"]),
        "Series": tables.series(result),
        "Curves": with_units(result.curves),
        "Law": tables.law(result),
        "Direct": tables.direct(result),
        "Codes": cracks.table(ties),
        "Code inputs": cracks.inputs(ties),
        "Specimens": tables.specimens(result),
    }
    images: dict[str, bytes] = {}
    with styled():
        plots = [campaign_figures.plots(result)] if result._own else []
        plots += [
            data_figures.plots(result),
            law_figures.plots(result),
            bond_figures.plots(result),
            cracks.plots(ties),
            record_figures.plots(study),
        ]
        figures = {plot.name: pages.embedded(plot, images) for plot in chain(*plots)}
    context = {"preparation": tables.preparation(result), "versions": versions(), "toml": _toml(study.document)}
    context |= {name: getattr(tables, name)(result) for name in ("groups", "population", "ratios", "own_values")}
    return {
        "report.html": pages.render("fit.html", result=result, study=study, figures=figures, tables=sheets, **context),
        "result.xlsx": spreadsheet.of_tables({name: table for name, table in sheets.items() if len(table)}),
        "result.json": _json(result.to_dict()),
        **images,
    }


def _toml(document: dict[str, Any]) -> str:
    def plain(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: plain(value) for key, value in item.items() if value is not None}
        if isinstance(item, list | tuple):
            return [plain(value) for value in item]
        return item.item() if hasattr(item, "item") else str(item) if isinstance(item, Path) else item

    return tomli_w.dumps(plain({key: value for key, value in document.items() if value and key != "missing"}))


def comparison_files(compared: Comparison) -> Files:
    first, images = next(iter(compared.results.values())), dict[str, bytes]()
    with styled():
        figure = pages.embedded(law_figures.comparison(compared), images)
    series = tables.series(first)[["origin", "points", "source"]]
    page = pages.render("comparison.html", compared=compared, study=first.study, figure=figure, series=series)
    return {"comparison.html": page, "comparison.json": _json(compared.to_dict()), **images}


def study_files(study: Study) -> Files:
    """The study as a TOML file with a tidy CSV for each series."""
    shared = {key: value for key, value in study.document.get("shared", {}).items() if key != "data"}
    about = study.about.model_dump(exclude={"tables"}, exclude_defaults=True)
    entries, files = [], {}
    for index, (entry, specimen) in enumerate(zip(study.document["specimen"], study.specimens, strict=True), 1):
        data = []
        for series in specimen.record.series:
            name = replace(series, specimen=series.specimen[:40]).name
            file = f"{index}-{re.sub(r'[^A-Za-z0-9]+', '-', name).strip('-')}.csv"
            table = with_units(series.frame().rename(columns={"stage": "cracking stage"}))
            text = table.to_csv(index=False, float_format="%.10g", lineterminator="\n")
            files[file] = f"# {series.origin}\n{text}".encode()
            data.append(series.data_entry(file))
        entries.append(entry | {"data": data})
    document = study.document | {"shared": shared, "specimen": entries, "about": about}
    return {"study.toml": _toml(document).encode(), **files}
