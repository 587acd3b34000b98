"""Results, comparisons and studies as named bytes, the main file first. Storing them is another's job."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomli_w
from matplotlib.figure import Figure

from calib.answers.anchorage import Anchorage
from calib.answers.cracks import Cracks, of_the_tests
from calib.data.reading import with_units
from calib.errors import InputError
from calib.files import Files
from calib.fitting.comparison import Comparison
from calib.fitting.result import FORMAT, Result, versions
from calib.fitting.storage.reopening import STATE, state
from calib.report import (
    answer_figures,
    bond_figures,
    budget_figure,
    campaign_figures,
    data_figures,
    law_figures,
    methods,
    pages,
    record_figures,
    spreadsheet,
    tables,
)
from calib.report.figure_options import FigureOptions, current, in_us_units
from calib.report.style import Plot, files_of, styled
from calib.study.study import Study

TIES = 3  # unlike ones, whose cracks a report sets beside the codes'
ON_PAGE = "on-page.html"
_NUMPY = np.ndarray | np.generic


def _json(content: Any) -> bytes:
    text = json.dumps(content, indent=1, default=lambda item: item.tolist() if isinstance(item, _NUMPY) else str(item))
    return f"{text}\n".encode()


def plots(result: Result, ties: list[Cracks] | None = None) -> Iterator[Plot]:
    """Within `styled`."""
    if result._laws and (result._own or len(result._laws) > 1 or result.chain):
        raise InputError(f"The figures of this result need its law's function. {result._law.how_to_reopen}")
    ties = of_the_tests(result, TIES) if ties is None else ties
    for plot in chain(
        campaign_figures.plots(result) if data_figures.are_many(result) else (),
        data_figures.plots(result),
        law_figures.plots(result),
        budget_figure.plots(result),
        bond_figures.plots(result),
        (answer_figures.cracks(one, "cracks" + f"-{i}" * (i > 1)) for i, one in enumerate(ties, 1)),
        record_figures.plots(result.study),
    ):
        if current.get().us and plot.name != "corner":  # its inner panels have no labels, and it keeps its units
            in_us_units(plot.figure)
        yield plot


def figures(result: Result, look: FigureOptions) -> dict[str, Figure]:
    with styled(look, for_editing=True):
        found = list(plots(result))
        for plot in found:
            plot.settle()
    return {plot.name: plot.figure for plot in found}


def result_files(result: Result, look: FigureOptions | None = None, for_page: bool = False) -> Files:
    """With `for_page`, the report also comes as the page words it, under the name ON_PAGE."""
    study, ties = result.study, of_the_tests(result, TIES)
    sheets = {
        "Parameters": result.parameters,
        "Population": result.population,
        "Ratios": result.ratios.rename_axis("ratio"),
        "Own values": result.specimens.reset_index(),
        "Combinations": result.derived.rename_axis("combination"),
        "Inputs": result.inputs,
        "Budget": result.budget,
        "Fixed": study.held(result.values),
        "Warnings": pd.DataFrame(result.warnings, columns=["code", "message"]),
        "Tests": tables.tests(result),
        "Tests by group": tables.tests_by_group(result),
        "Series": tables.series(result),
        "Curves": with_units(result.curves),
        "Law": tables.law(result),
        "Direct": tables.direct(result),
        "Codes": tables.cracks(ties),
        "Code inputs": tables.code_inputs(ties),
        "Specimens": tables.specimens(result),
    }

    def workbook() -> dict[str, bytes]:
        numbers = [table for plot in drawn for table in tables.drawn(plot, result)]
        whole = sheets | {"Figures": pd.concat(numbers) if numbers else pd.DataFrame()}
        return {"result.xlsx": spreadsheet.of_tables({name: table for name, table in whole.items() if len(table)})}

    with styled(look, text=str(study.document)):
        drawn = list(plots(result, ties))
        files = files_of(drawn, workbook)
    shown = {plot.name: pages.embedded(plot, files) for plot in drawn}
    context = {
        "preparation": tables.preparation(result),
        "cracks": [(one, tables.answer(one)) for one in ties],
        "methods": methods.as_text(result),
        "versions": versions(),
        "toml": as_toml(study.document),
    }
    context |= {
        one.__name__: one(result) for one in (tables.groups, tables.population, tables.ratios, tables.own_values)
    }
    return {
        **_reports(
            "report.html", "fit.html", for_page, result=result, study=study, figures=shown, tables=sheets, **context
        ),
        "result.json": _json(result.to_dict()),
        STATE: state(result),
        **files,
    }


def _reports(name: str, template: str, for_page: bool, study: Study, **context: Any) -> dict[str, bytes]:
    readers = {name: None} | ({ON_PAGE: tables.in_words(study)} if for_page else {})
    return {file: pages.render(template, words, study=study, **context) for file, words in readers.items()}


def as_toml(document: dict[str, Any]) -> str:
    def plain(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: plain(value) for key, value in item.items() if value is not None}
        if isinstance(item, list | tuple):
            return [plain(value) for value in item]
        return item.item() if isinstance(item, np.generic) else str(item) if isinstance(item, Path) else item

    return tomli_w.dumps(plain({key: value for key, value in document.items() if value and key != "missing"}))


def comparison_files(compared: Comparison, for_page: bool = False) -> Files:
    with styled(text=str(next(iter(compared.results.values())).study.document)):
        images = (plot := law_figures.comparison(compared)).files()
    first, figure = next(iter(compared.results.values())), pages.embedded(plot, images)
    series = tables.series(first)[["origin", "points", "source"]]
    page = _reports(
        "comparison.html",
        "comparison.html",
        for_page,
        compared=compared,
        study=first.study,
        figure=figure,
        series=series,
    )
    return {**page, "comparison.json": _json(compared.to_dict()), **images}


def answer_files(answer: Anchorage | Cracks, look: FigureOptions) -> Files:
    """A short page with its figure. It may stand in the result's folder, so its names differ from the report's."""
    name, title = ("anchorage", "Anchorage length") if isinstance(answer, Anchorage) else ("cracks", "Cracks")
    with styled(look, text=answer.headline):
        plot = (
            answer_figures.anchorage(answer)
            if isinstance(answer, Anchorage)
            else answer_figures.cracks(answer, "member-cracks")
        )
        if look.us:
            in_us_units(plot.figure)
        images = plot.files()
    context = {"answer": answer, "rows": tables.answer(answer), "figure": pages.embedded(plot, images), "name": title}
    content = {"format": FORMAT} | answer.to_dict() | {"versions": versions()}
    return {f"{name}.html": pages.render("answer.html", **context), f"{name}.json": _json(content), **images}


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
    return {"study.toml": as_toml(document).encode(), **files}
