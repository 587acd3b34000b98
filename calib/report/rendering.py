"""Results, comparisons and studies as named bytes, the main file first. Storing them is another's job."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from matplotlib.figure import Figure

from calib.answers.anchorage import Anchorage
from calib.answers.cracks import Cracks, of_the_tests
from calib.data.reading import with_units
from calib.errors import InputError
from calib.files import Files
from calib.findings import Notice
from calib.messages import numbered
from calib.report import (
    answer_figures,
    bond_figures,
    budget_figure,
    campaign_figures,
    check_figures,
    data_figures,
    law_figures,
    record_figures,
    reports,
    sheets,
    spreadsheet,
    summary_figure,
    web,
)
from calib.report.document import Block, Document, Paragraph, Warnings
from calib.report.figure_options import FigureOptions
from calib.report.notation import Notation
from calib.report.style import Plot, files_of, styled
from calib.results.checking import Check
from calib.results.comparison import Comparison
from calib.results.result import FORMAT, Result, versions
from calib.results.storage.reopening import STATE, state
from calib.results.verdict import verdict
from calib.study.study import Study

TIES = 3  # unlike ones, whose cracks a report sets beside the codes'
ON_PAGE = "on-page.html"
_NUMPY = np.ndarray | np.generic


def _json(content: Any) -> bytes:
    text = json.dumps(content, indent=1, default=lambda item: item.tolist() if isinstance(item, _NUMPY) else str(item))
    return f"{text}\n".encode()


def plots(result: Result, ties: list[Cracks] | None = None) -> Iterator[Plot]:
    """Within `styled`."""
    if result.state.law_tables and (result.is_campaign or len(result.state.law_tables) > 1 or result.chain):
        raise InputError(f"The figures of this result need its law's function. {result.calibrated.how_to_reopen}")
    result.calibrated.require_whole_law()
    ties = of_the_tests(result, TIES) if ties is None else ties
    yield from chain(
        [summary_figure.plot(result)],
        campaign_figures.plots(result) if data_figures.are_many(result) else (),
        data_figures.plots(result),
        law_figures.plots(result),
        budget_figure.plots(result),
        bond_figures.plots(result),
        (answer_figures.cracks(one, numbered("cracks", i)) for i, one in enumerate(ties, 1)),
        record_figures.plots(result.study),
    )


def figures(result: Result, appearance: FigureOptions) -> dict[str, Figure]:
    with styled(appearance, for_editing=True):
        found = list(plots(result))
        for plot in found:
            plot.keep_ticks()
            plot.settle()
    return {plot.name: plot.figure for plot in found}


def result_files(result: Result, appearance: FigureOptions | None = None, for_page: bool = False) -> Files:
    """With `for_page`, the report also comes as the page words it, under the name ON_PAGE."""
    study = result.study
    ties = of_the_tests(result, TIES)
    units = (appearance or FigureOptions()).units

    def workbook() -> dict[str, bytes]:
        return {"result.xlsx": spreadsheet.of_tables(sheets.of_result(result, ties, drawn, Notation(study, units)))}

    with styled(appearance, text=str(study.document)):
        drawn = list(plots(result, ties))
        files = files_of(drawn, workbook)
    readers = {"report.html": (Notation(study, units), as_toml(study.document))}
    readers |= {ON_PAGE: (Notation(study, units, on_page=True), "")} if for_page else {}
    pages = {name: web.page(reports.of_fit(result, drawn, ties, *reader), files) for name, reader in readers.items()}
    return {**pages, "result.json": _json(result.to_dict()), STATE: state(result), **files}


def for_word(result: Result, appearance: FigureOptions) -> tuple[bytes, str]:
    """What a paper would print of the report, as a Word file, and its verdict."""
    from calib.report.exports import word

    notation = Notation(result.study, appearance.units)
    with styled(appearance, text=str(result.study.document)):
        document = reports.for_a_paper(result, list(plots(result, [])), notation)
        return word.written(document), notation.plain(verdict(result))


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
    readers = {"comparison.html": False} | ({ON_PAGE: True} if for_page else {})
    pages = {name: web.page(reports.of_comparison(compared, plot, on), images) for name, on in readers.items()}
    return {**pages, "comparison.json": _json(compared.to_dict()), **images}


def answer_files(answer: Anchorage | Cracks, appearance: FigureOptions) -> Files:
    """A short page with its figure. It may stand in the result's folder, so its names differ from the report's."""
    with styled(appearance, text=str(answer.result.study.document)):
        if isinstance(answer, Anchorage):
            name, plot = "anchorage", answer_figures.anchorage(answer)
        else:
            name, plot = "cracks", answer_figures.cracks(answer, "member-cracks")
        images = plot.files()
    page = web.page(reports.of_answer(answer, plot, Notation(answer.result.study, appearance.units)), images)
    content = {"format": FORMAT} | answer.to_dict() | {"fit": answer.result.values, "versions": versions()}
    return {f"{name}.html": page, f"{name}.json": _json(content), **images}


def check_files(checked: Check, appearance: FigureOptions) -> Files:
    """Like an answer's page, it may stand in the result's folder."""
    with styled(appearance, text=str(checked.law.study.document)):
        drawn = list(check_figures.plots(checked))
        images = files_of(drawn)
    page = web.page(reports.of_check(checked, drawn, Notation(checked.law.study, appearance.units)), images)
    content = {"format": FORMAT} | checked.to_dict() | {"fit": checked.result.values, "versions": versions()}
    return {"check.html": page, "check.json": _json(content), **images}


def export_page(result: Result, name: str, warnings: list[Notice]) -> bytes:
    """What the page shows once it has handed over the exported file of this name."""
    blocks: list[Block] = [Paragraph(f"The file {name} has been downloaded.", "verdict")]
    if warnings:
        blocks.append(Warnings([[warning.message] for warning in warnings]))
    return web.page(Document("Export", Notation(result.study, on_page=True), blocks), {})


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
