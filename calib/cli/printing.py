"""Results as text."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

import pandas as pd

from calib.data.reading import Reading, with_units
from calib.data.remarks import Cause
from calib.messages import say
from calib.report.text import number

if TYPE_CHECKING:  # reading a file needs no solver
    from calib.answers.answer import Answer
    from calib.fitting.result import Result
    from calib.report.document import Table
    from calib.report.notation import Notation
    from calib.study.prediction import Prediction


def table(rows: pd.DataFrame, warnings: list[str]) -> None:
    print(rows.astype(object).map(number).to_string(index=False))
    for warning in warnings:
        print(f"Warning: {warning}")


def result(found: Result, us: bool = False) -> None:
    """Parameters keep the names by which they are typed."""
    from calib.fitting.diagnostics.verdict import by_cause, verdict
    from calib.report.notation import Notation
    from calib.report.readable import Tables
    from calib.study.series import origins

    study, metrics, notation = found.study, found.metrics, Notation(found.study, us)
    shown, typed = Tables(found, notation), notation.typed
    rms = "" if metrics["rms"] is None else say(", RMS residual {rms:.4g {unit}}", **metrics)
    dm = "" if metrics["dm"] is None else f", largest relative difference {metrics['dm']:.3g}"
    print(f"The {study.law.called} on {metrics['points']} {origins(study.series)} points{typed(rms)}{dm}")
    _columns(shown.parameters(), notation)
    if len(found._own) > 2:
        _columns(shown.scatter(), notation)
    if len(found.ratios):
        differing = [row for row in found.ratios.itertuples() if row.differs]
        ratios = ", ".join(f"{row.Index} = {row.value:.3g} ({row.low:.3g} to {row.high:.3g})" for row in differing)
        print(f"Groups differ: {ratios}." if ratios else "No two groups are shown to differ.")
    notes = [f"Note: {note}" for note in study.source.notes if not isinstance(note, Cause)]
    print(*map(typed, [*found.notes, *notes]), sep="\n")
    for first, *following in by_cause(found.findings):
        related = [f"May have the same cause: {typed(finding.message)}" for finding in following]
        print("\nWarning:", "\n".join([typed(first.message), *related]).replace("\n", "\n  "))
    print(f"\nVerdict: {typed(verdict(found))}")


def _columns(found: Table, notation: Notation) -> None:
    rows = [[*map(notation.typed, row)] for row in (found.header, *found.rows)]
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
    from calib.report import tables

    print(found.headline)
    table(tables.answer(found).reset_index(), [])
    print(*found.lines, sep="\n")


def reading(found: Reading) -> None:
    notes = (f"Warning: {note}" if isinstance(note, Cause) else note for note in found.notes)
    print(*notes, f"The data will be marked {found.origin}.", sep="\n", file=sys.stderr)
    rows = with_units(found.table)
    if "specimen" in rows:  # a spreadsheet that opens this must not run a name
        rows["specimen"] = rows["specimen"].str.replace(r"^(?=[=+@-])", "'", regex=True)
    rows.to_csv(sys.stdout, index=False, float_format="%.12g", lineterminator="\n")
