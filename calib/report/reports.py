"""What each report says, and in which order: that of a fit, of a comparison, and of an answer."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from calib.answers.anchorage import Anchorage
from calib.answers.cracks import Cracks
from calib.findings import Finding
from calib.kinds.series import Series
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
from calib.study.study import Study

LONG = 20  # rows, above which a table is folded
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


def of_fit(result: Result, plots: Sequence[Plot], ties: Sequence[Cracks], notation: Notation, toml: str) -> Document:
    study, shown, many = result.study, Tables(result, notation), len(result.state.specimen_values) > 2

    def figures(*starts: str) -> list[Plot]:
        return [plot for plot in plots if plot.name.startswith(starts)]

    headline, all_values = shown.headline(summary.ROWS), shown.parameters()
    first = list(summary.blocks(result, shown, headline, *figures("summary")))
    in_summary = len(curve_panels(result)) <= 2
    repeats = len(study.groups) == 1 and len(all_values) == len(headline[0])
    sections: dict[str, list[Block]] = {
        "Warnings": warnings(result.findings),
        "Trend": [*figures("trend")],
        "Parameters": [
            *([] if repeats else _shown("All fitted parameters", all_values)),
            *_shown("Derived quantities", shown.combinations()),
            *([Paragraph(joined(lines))] if (lines := result.statements.model) else []),
            *_shown("The law as a figure of its own", *figures("law"), fold=True),
            *figures("direct"),
        ],
        "Fit to the tests": [
            *figures("group")[:1],
            *_shown("The other groups", *figures("group")[1:], fold=True),
            *_shown(
                "Each specimen's record and fit", *figures("fit"), fold=has_curves(result) and (many or in_summary)
            ),
            *figures("values"),
            *_shown("Residuals", *figures("residuals"), fold=not in_summary),
            *_shown("Each series, with its residual and its source", shown.series()),
        ],
        "Scatter between specimens": [
            *_shown("The scatter of each parameter", shown.scatter()),
            *(figures("parameters") if set(study.varying) - set(study.law_table.with_fitted_trends) else []),
            *_shown("Ratios between the groups", shown.ratios()),
            *_shown("The parameters of each specimen", shown.own_values()),
        ],
        "Sources of uncertainty": [
            *([Paragraph(joined(lines))] if (lines := _on_uncertainty(result)) else []),
            *figures("budget"),
            *_shown("The inputs, and how well each is known", shown.inputs(), fold=True),
        ],
        "Bond stresses read from the records": [
            *_shown("By group", shown.tests_by_group()),
            *_shown("Each test", shown.tests()),
        ],
        "Cracks, beside the design codes": [
            block for tie, plot in zip(ties, figures("cracks"), strict=True) for block in _cracks(tie, plot)
        ],
        "Method": [
            Paragraph(methods.as_text(result)),
            *(Paragraph(line, "quiet") for line in result.statements.idle_options),
            *figures("dm", "corner"),
            *_shown("Search ranges and priors", shown.search(), *figures("trace"), fold=True),
            *(_shown("The minima that were found", shown.minima(), fold=True) if len(result.minima) > 1 else []),
        ],
        "Specimens and data": list(_provenance(result, shown, figures("records"), toml)),
    }
    return Document(title_of(study), notation, first, sections)


def _on_uncertainty(result: Result) -> list[str]:
    return [line for line in (result.statements.inputs, result.advice and result.advice.message) if line]


def _cracks(tie: Cracks, plot: Plot) -> Iterator[Block]:
    yield Paragraph(Message(Strong(f"{tie.name}. "), tie.headline))
    yield tables.of_answer(tie, CRACKS)
    yield Folded("At all bar stresses, and what this rests on", [plot, Paragraph(joined(tie.notes), "quiet")])


def _provenance(result: Result, shown: Tables, records: list[Plot], toml: str) -> Iterator[Block]:
    study = result.study
    yield from (Paragraph(text) for text in (study.about.source, study.about.notes) if text)
    if (chosen := study.settings.specimens) and (others := [s.name for s in study.specimens if s.name not in chosen]):
        reasons = {s.name: s.given.get("remarks", {}).get("left_out") for s in study.specimens}
        named = [name + (f" ({reasons[name]})" if reasons[name] else "") for name in others]
        yield Paragraph(say("Left out of this fit: {names}.", names=named))
    for table in shown.specimens():
        yield from _shown("The sizes and materials of each specimen", table)
    if result.statements.mended:
        yield Paragraph(result.statements.mended)
    steps = [
        Paragraph(Message(Strong(f"{specimen}, {file}. "), joined(notes)), "quiet")
        for specimen, file, notes in _preparation(result)
    ]
    yield Folded("What was read, mended and left out (in N, mm and MPa)", [*records, *steps])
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
