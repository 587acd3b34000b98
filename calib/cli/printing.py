"""Results as text."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING

import pandas as pd

from calib.data.reading import Reading, with_units
from calib.findings import is_warning
from calib.messages import say
from calib.report.table import Grid, Table
from calib.report.unit_system import UnitSystem

if TYPE_CHECKING:  # reading a file needs no solver
    from calib.answers.answer import Answer
    from calib.results.checking import Check
    from calib.results.result import Result
    from calib.study.prediction import Prediction


def table(rows: pd.DataFrame, warnings: list[str]) -> None:
    _columns(Table.of_frame(rows).as_text())
    for warning in warnings:
        print(f"Warning: {warning}")


def result(found: Result, us: bool = False) -> None:
    """Parameters keep the names by which they are typed."""
    from calib.kinds.series import origins
    from calib.report.notation import Notation
    from calib.report.tables import Tables
    from calib.results.verdict import by_cause, verdict

    study, metrics, notation = found.study, found.metrics, Notation(found.study, UnitSystem(us))
    shown, typed = Tables(found, notation), notation.typed
    rms = "" if metrics["rms"] is None else say(", RMS residual {rms:.4g {unit}}", **metrics)
    dm = "" if metrics["dm"] is None else f", largest relative difference {metrics['dm']:.3g}"
    print(f"The {study.law.called} on {metrics['points']} {origins(study.series)} points{typed(rms)}{dm}")
    _columns(notation.grid(shown.parameters()), typed)
    if len(found.state.specimen_values) > 2:
        _columns(notation.grid(shown.scatter()), typed)
    if len(found.ratios):
        differing = [row for row in found.ratios.itertuples() if row.differs]
        ratios = ", ".join(f"{row.Index} = {row.value:.3g} ({row.low:.3g} to {row.high:.3g})" for row in differing)
        print(f"Groups differ: {ratios}." if ratios else "No two groups are shown to differ.")
    notes = [f"Note: {note}" for note in study.source.notes if not is_warning(note)]
    print(*map(typed, [*found.notes, *notes]), sep="\n")
    for first, *following in by_cause(found.findings):
        related = [f"May have the same cause: {typed(finding.message)}" for finding in following]
        print("\nWarning:", "\n".join([typed(first.message), *related]).replace("\n", "\n  "))
    print(f"\nVerdict: {typed(verdict(found))}")


def check(found: Check) -> None:
    from calib.report.tables import of_check

    _columns(of_check(found).as_text())
    for finding in found.findings:
        print(f"Warning: {finding}")
    print(f"\nVerdict: {found.verdict}")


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


def answer(found: Answer) -> None:
    from calib.report import sheets

    print(found.headline)
    _columns(sheets.of_answer(found).as_text())
    print(*found.lines, sep="\n")


def reading(found: Reading) -> None:
    notes = (f"Warning: {note}" if is_warning(note) else note for note in found.notes)
    print(*notes, f"The data will be marked {found.origin}.", sep="\n", file=sys.stderr)
    rows = with_units(found.table)
    if "specimen" in rows:  # a spreadsheet that opens this must not run a name
        rows["specimen"] = rows["specimen"].str.replace(r"^(?=[=+@-])", "'", regex=True)
    rows.to_csv(sys.stdout, index=False, float_format="%.12g", lineterminator="\n")
