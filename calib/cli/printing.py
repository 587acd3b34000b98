"""Results as text."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import pandas as pd

from calib.data.reading import Reading, with_units
from calib.findings import Finding, Gravity, code_of, is_warning
from calib.messages import Message, opening, say
from calib.report.table import Grid, Table
from calib.report.unit_system import UnitSystem

if TYPE_CHECKING:  # reading a file needs no solver
    from calib.answers.answer import Answer
    from calib.report.tables import Tables
    from calib.results.checking import Check
    from calib.results.result import Result
    from calib.study.prediction import Prediction

TWO_LINES = 230  # letters
MOST_ROWS = 30  # of the table of values
MOST_RATIOS = 3


def table(rows: pd.DataFrame, warnings: list[str]) -> None:
    _columns(Table.of_frame(rows).as_text())
    for warning in warnings:
        print(f"Warning: {warning}")


def result(found: Result, us: bool, verbose: bool) -> None:
    """Parameters keep the names by which they are typed."""
    from calib.report.notation import Notation
    from calib.report.tables import Tables
    from calib.results.verdict import verdict

    notation = Notation(found.study, UnitSystem(us))
    shown, typed = Tables(found, notation), notation.typed
    print(typed(_heading(found, verbose)))
    if verbose:
        tables = [shown.parameters(), *([shown.scatter()] if len(found.state.specimen_values) > 2 else [])]
    else:
        tables = shown.headline(MOST_ROWS, with_sources=False)
    for one in tables:
        _columns(notation.grid(one), typed)
    # How a table's columns were understood is worth a line, since a mistake there spoils everything.
    of_the_workbook = [note for note in found.study.source.notes if not is_warning(note) and (verbose or code_of(note))]
    notes = found.notes if verbose else [_scatter(found, shown), *found.statements.essential]
    for line in filter(None, [_differences(found, verbose), *notes, *(f"Note: {note}" for note in of_the_workbook)]):
        print(typed(line))
    _warnings(found.findings, verbose, typed)
    print(f"Verdict: {typed(verdict(found, with_the_limit=verbose))}")


def _heading(found: Result, verbose: bool) -> str:
    from calib.kinds.series import origins
    from calib.report.methods import counted_specimens

    study, metrics = found.study, found.metrics
    if not verbose:
        how = "medians of" if found.is_campaign else "fitted to"
        return f"The {study.law.called}: {how} {counted_specimens(study)} ({origins(study.series)})"
    rms = "" if metrics["rms"] is None else say(", RMS residual {rms:.4g {unit}}", **metrics)
    dm = "" if metrics["dm"] is None else f", largest relative difference {metrics['dm']:.3g}"
    return Message(f"The {study.law.called} on {metrics['points']} {origins(study.series)} points", rms, dm)


def _scatter(found: Result, shown: Tables) -> str:
    """Of the strength, where it was measured. It is alike in all groups."""
    rows = [row for row in found.population.itertuples() if not shown.is_of_the_shape(row.Index)]
    if not rows or rows[0].note or not rows[0].cov > 0:
        return ""
    return f"Between like specimens, {rows[0].Index.rpartition('.')[2]} scatters by {100 * rows[0].cov:.0f} %."


def _differences(found: Result, verbose: bool) -> str:
    if found.ratios.empty:
        return ""
    differing = [row for row in found.ratios.itertuples() if row.differs]
    listed = differing if verbose else differing[:MOST_RATIOS]
    ratios = ", ".join(f"{row.Index} = {row.value:.3g} ({row.low:.3g} to {row.high:.3g})" for row in listed)
    more = f", and {len(differing) - len(listed)} more" if differing[len(listed) :] else ""
    return f"Groups differ: {ratios}{more}." if ratios else "No two groups are shown to differ."


def _warnings(findings: Sequence[Finding], verbose: bool, typed: Callable[[str], str] = str) -> None:
    """What may follow from another is only counted, unless it is grave."""
    from calib.results.verdict import by_cause

    for first, *following in by_cause(findings):
        if verbose:
            related = [f"May have the same cause: {typed(finding.message)}" for finding in following]
            print("Warning:", "\n".join([typed(first.message), *related]).replace("\n", "\n  "))
            continue
        grave = [finding for finding in following if finding.gravity is Gravity.GRAVE]
        others = f" ({len(following) - len(grave)} related: see --verbose)" if len(following) > len(grave) else ""
        print(f"Warning: {opening(typed(first.message), TWO_LINES - len(others))}{others}")
        for finding in grave:
            print(f"Warning: {opening(typed(finding.message), TWO_LINES)}")


def check(found: Check, verbose: bool) -> None:
    from calib.report.tables import of_check

    _columns(of_check(found).as_text())
    _warnings(found.findings, verbose)
    print(f"Verdict: {found.verdict}")


def _columns(found: Grid, typed: Callable[[str], str] = str) -> None:
    rows = [[*map(typed, row)] for row in (found.header, *found.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, widths, found.numeric, strict=True)
        print("  ".join(cell.rjust(width) if numeric else cell.ljust(width) for cell, width, numeric in cells).rstrip())


def prediction(found: Prediction, profiles: bool) -> None:
    print("The model, in N, mm and MPa:")
    table(found.table, found.warnings)
    for note in found.notes:
        print(f"Note: {note}")
    for name, row in found.summary.iterrows():
        for key, value in row.dropna().items():
            forces = ", ".join(f"{force:.0f}" for force in (value if isinstance(value, list) else [value]))
            print(f"{name}, {key}: {forces or 'none'}")
    if profiles:
        table(found.profiles, [])


def answer(found: Answer, verbose: bool) -> None:
    """Its first note says what the law is, and that this is no design value."""
    from calib.report import sheets

    print(found.headline)
    _columns(sheets.of_answer(found).as_text())
    print(*(found.notes if verbose else found.notes[:1]), sep="\n")
    for warning in found.warnings:
        print(f"Warning: {warning.message if verbose else opening(warning.message, TWO_LINES)}")


def reading(found: Reading) -> None:
    notes = (f"Warning: {note}" if is_warning(note) else note for note in found.notes)
    print(*notes, f"The data will be marked {found.origin}.", sep="\n", file=sys.stderr)
    rows = with_units(found.table)
    if "specimen" in rows:  # a spreadsheet that opens this must not run a name
        rows["specimen"] = rows["specimen"].str.replace(r"^(?=[=+@-])", "'", regex=True)
    rows.to_csv(sys.stdout, index=False, float_format="%.12g", lineterminator="\n")
