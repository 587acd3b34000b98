"""What each report says, and in which order: that of a fit, of a comparison, and of an answer."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from calib.answers.anchorage import Anchorage
from calib.answers.cracks import Cracks
from calib.findings import Finding
from calib.kinds.series import Series, origins
from calib.messages import Message, joined, say
from calib.report import methods, summary, tables
from calib.report.data_figures import curve_panels, has_curves
from calib.report.document import Block, Document, Equation, Folded, Listing, Paragraph, Warnings
from calib.report.notation import Notation, Strong
from calib.report.style import Plot
from calib.report.table import Table
from calib.report.tables import Tables
from calib.results.checking import Check
from calib.results.comparison import Comparison
from calib.results.result import Result, versions
from calib.results.verdict import by_cause, verdict
from calib.study.study import PAIR, Study

LONG = 20  # rows, above which a table is folded
MOST_GROUPS = 3  # whose figures stand in the main text
CRACKS = "Crack spacing and crack width by the calibrated model, and by the design codes."


def title_of(study: Study) -> str:
    return study.about.title or f"Bond-slip calibration of {Path(study.name).name}"


def warnings(findings: Sequence[Finding]) -> list[Block]:
    return [Warnings([[one.message for one in group] for group in by_cause(findings)])] if findings else []


def _shown(title: str, *found: Table | Plot, fold: bool = False) -> list[Block]:
    """Those that are not empty; folded under this title if they are long."""
    blocks = [block for block in found if isinstance(block, Plot) or len(block.columns) > 1]
    long = fold or any(isinstance(block, Table) and len(block) > LONG for block in blocks)
    return [Folded(title, blocks)] if blocks and long else [*blocks]


def _named(plots: Sequence[Plot], *starts: str) -> list[Plot]:
    return [plot for plot in plots if plot.name.startswith(starts)]


def of_fit(result: Result, plots: Sequence[Plot], ties: Sequence[Cracks], notation: Notation, toml: str) -> Document:
    """What a paper would print, and a supplement in which the rest is folded."""
    document = for_a_paper(result, plots, notation)
    shown = Tables(result, notation)
    *results, method, specimens = document.sections.items()
    further: dict[str, list[Block]] = {
        "Bond stresses read from the records": _shown("By group", shown.tests_by_group()),
        "Cracks, beside the design codes": _cracks(ties),
    }
    supplement: list[Block] = []
    for title, blocks in _supplement(result, shown, plots):
        supplement += _shown(title, *blocks, fold=True)
    supplement += _provenance(result, _named(plots, "records"), toml)
    document.sections = dict([*results, *further.items(), method, specimens, ("Supplement", supplement)])
    return document


def for_a_paper(result: Result, plots: Sequence[Plot], notation: Notation) -> Document:
    """The summary, the main tables and figures, and the methods."""
    shown = Tables(result, notation)
    headline = shown.headline(summary.ROWS)
    is_cut_short = any("under Parameters" in table.caption for table in headline)
    has_scatter = len(result.state.specimen_values) > PAIR
    sections: dict[str, list[Block]] = {
        "Warnings": warnings(result.findings),
        "Parameters": [*([shown.parameters()] if is_cut_short else []), *_shown("Derived", shown.combinations())],
        "Fit to the tests": [*_named(plots, "trend"), *_main_fits(result, plots), *_named(plots, "values", "direct")],
        "Scatter between specimens": [
            *(_shown("The scatter", shown.scatter(main_only=True)) if has_scatter else []),
            *_shown("Ratios between the groups", shown.ratios(main_only=True)),
        ],
        "Method": [Paragraph(methods.as_text(result)), *_named(plots, "dm", "corner")],
        "Specimens and data": list(_specimens(result, shown)),
    }
    first = list(summary.blocks(result, shown, headline, *_named(plots, "summary")))
    return Document(title_of(result.study), notation, first, sections)


def _main_fits(result: Result, plots: Sequence[Plot]) -> list[Plot]:
    """Those of the records, unless the summary has them already. Under a trend, no one band holds a group's tests."""
    if groups := _named(plots, "group"):
        return [] if result.study.covariates else groups[:MOST_GROUPS]
    is_in_the_summary = has_curves(result) and len(curve_panels(result)) <= 2
    return [] if is_in_the_summary else _named(plots, "fit")[:1]


def _supplement(result: Result, shown: Tables, plots: Sequence[Plot]) -> Iterator[tuple[str, Sequence[Table | Plot]]]:
    main = [plot.name for plot in _main_fits(result, plots)]
    yield "All fitted parameters", [shown.parameters()] if len(result.study.groups) > 1 else []
    yield "The law as a figure of its own", _named(plots, "law")
    yield "Each record and its fit", [plot for plot in _named(plots, "group", "fit") if plot.name not in main]
    yield "The residuals, and the source of each series", [*_named(plots, "residuals"), shown.series()]
    scatter: list[Table | Plot] = [shown.scatter(), shown.ratios(), *_named(plots, "parameters"), shown.own_values()]
    yield "The scatter of every parameter, and each specimen's values", scatter
    yield "The sources of uncertainty, and the errors of the inputs", [*_named(plots, "budget"), shown.inputs()]
    yield "The bond stresses read from each record", [shown.tests()]
    yield "Cracks at all bar stresses", _named(plots, "cracks")
    minima = [shown.minima()] if len(result.minima) > 1 else []
    yield "Search ranges, priors and minima", [shown.search(), *minima, *_named(plots, "trace")]


def _cracks(ties: Sequence[Cracks]) -> list[Block]:
    """Of the first tie. The others are folded."""

    def blocks(tie: Cracks) -> list[Block]:
        return [Paragraph(Message(Strong(f"{tie.name}. "), tie.headline)), tables.of_answer(tie, CRACKS)]

    if not ties:
        return []
    others = [block for tie in ties[1:] for block in blocks(tie)]
    notes = Paragraph(joined(dict.fromkeys(note for tie in ties for note in tie.notes)), "quiet")
    return [*blocks(ties[0]), Folded("Any other ties, and what this rests on", [*others, notes])]


def _specimens(result: Result, shown: Tables) -> Iterator[Block]:
    study = result.study
    yield from (Paragraph(text) for text in (study.about.source, study.about.notes) if text)
    published = [series for series in study.series if series.origin in ("digitized", "published model")]
    if sources := dict.fromkeys(series.source for series in published if series.source not in study.about.source):
        yield Paragraph(f"The {origins(published)} data are from {'; '.join(sources)}.")
    if (chosen := study.settings.specimens) and (others := [s.name for s in study.specimens if s.name not in chosen]):
        reasons = {s.name: s.given.get("remarks", {}).get("left_out") for s in study.specimens}
        named = [name + (f" ({reasons[name]})" if reasons[name] else "") for name in others]
        yield Paragraph(say("Left out of this fit: {names}.", names=named))
    for table in shown.specimens():
        yield from _shown("The sizes and materials of each specimen", table)


def _provenance(result: Result, records: list[Plot], toml: str) -> Iterator[Block]:
    study = result.study
    steps = [
        Paragraph(Message(Strong(f"{specimen}, {file}. "), joined(notes)), "quiet")
        for specimen, file, notes in _preparation(result)
    ]
    idle = [Paragraph(line, "quiet") for line in result.statements.idle_options]
    yield Folded("What was read, mended and left out (in N, mm and MPa)", [*records, *steps, *idle])
    if toml:
        digests = "".join(f"{digest}  {file}\n" for file, digest in result.hashes.items())
        yield Folded("The study file, and the SHA-256 of its data", [Listing(toml), Listing(digests)])
    software = ", ".join(f"{name} {version}" for name, version in versions().items())
    yield Paragraph(f"Computed with the random seed {study.settings.seed}, and {software}.", "quiet")


def _preparation(result: Result) -> Iterator[tuple[str, str, list[str]]]:
    """For each specimen and file: what was decided, done and left out."""
    if notes := result.study.source.notes:
        yield "Workbook", result.study.name, list(notes)
    for specimen in result.study.tested:
        for file, of_file in specimen.record.notes.items():
            yield specimen.name, file, list(dict.fromkeys(of_file))
        for series in specimen.series:
            if series.mending and series.mending.steps:
                yield specimen.name, series.label, [f"Mended: {', '.join(series.mending.steps)}."]
        rows = {series.name: len(series.values) for series in specimen.record.series}
        thinned = [series for series in specimen.series if len(series.values) < rows[series.name]]
        if thinned:
            yield specimen.name, "before solving", [_thinned(series, rows[series.name]) for series in thinned]


def _thinned(series: Series, rows: int) -> str:
    text = f"{series.label.capitalize()}: {rows:,} rows were reduced to {len(series.values)} points."
    if series.window:
        text += f" Each is a mean over {series.window:.3g} mm, at one of {len(set(series.loads))} loads."
    return text


def of_comparison(compared: Comparison, plot: Plot, on_page: bool) -> Document:
    best = next(iter(compared.results.values()))
    notation = Notation(best.study, on_page=on_page)
    lead = f"Best: the {best.study.law.called}. "
    first: list[Block] = [Paragraph(summary.tested(best)), tables.ranking(compared, notation), plot]
    first += [Paragraph(Message(Strong(lead), verdict(best)), "verdict")]
    first += [Warnings([[warning] for warning in compared.warnings])] if compared.warnings else []
    sections: dict[str, list[Block]] = {}
    for result in compared.results.values():
        shown = Tables(result, Notation(result.study, on_page=on_page))
        rows = summary.equation(result, shown)
        own = [*([Equation(rows)] if rows else []), shown.parameters(), *warnings(result.findings)]
        sections[f"The {result.study.law.called}"] = own
    sections["Data"] = _shown("Each series, with its source", Tables(best, notation).series())
    notation.parameters |= {name for result in compared.results.values() for name in result.study.law.parameters}
    return Document(f"{title_of(best.study)}: laws compared", notation, first, sections)


def of_answer(answer: Anchorage | Cracks, plot: Plot, notation: Notation) -> Document:
    is_length = isinstance(answer, Anchorage)
    caption = "Anchorage lengths by the calibrated law, and by the design codes." if is_length else CRACKS
    first: list[Block] = [Paragraph(answer.headline, "verdict"), plot]
    first += [tables.of_answer(answer, caption), *warnings(answer.findings)]
    sections: dict[str, list[Block]] = {
        "What it rests on": [*map(Paragraph, answer.notes)],
        "Warnings of the fit": warnings(answer.result.findings),
    }
    name = ("Anchorage length" if is_length else "Cracks") + (f" for group {answer.group}" if answer.group else "")
    return Document(
        f"{name}: {answer.result.study.about.title or Path(answer.result.study.name).name}", notation, first, sections
    )


def of_check(checked: Check, plots: Sequence[Plot], notation: Notation) -> Document:
    first: list[Block] = [Paragraph(Message(Strong("Verdict. "), checked.verdict), "verdict"), *plots]
    first += [*_shown("Each test beside its prediction", tables.of_check(checked)), *warnings(checked.findings)]
    sections: dict[str, list[Block]] = {
        "What it rests on": [*map(Paragraph, checked.notes)],
        "Warnings of the fit": warnings(checked.result.findings),
    }
    tests = checked.law.study
    is_same_study = title_of(tests) == title_of(checked.result.study)
    against = "tests of its own study" if is_same_study else tests.about.title or Path(tests.name).name
    return Document(f"A law checked against {against}", notation, first, sections)
