"""Results as text."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

import pandas as pd

from calib.data.reading import Reading, with_units
from calib.data.remarks import Cause
from calib.report.text import number

if TYPE_CHECKING:  # reading a file needs no solver
    from calib.answers.answer import Answer
    from calib.fitting.result import Result
    from calib.study.prediction import Prediction


def table(rows: pd.DataFrame, warnings: list[str]) -> None:
    print(rows.astype(object).map(number).to_string(index=False))
    for warning in warnings:
        print(f"Warning: {warning}")


def result(found: Result) -> None:
    from calib.study.series import origins

    metrics = found.metrics
    rms = "" if metrics["rms"] is None else f", RMS {metrics['rms']:.4g} {metrics['unit']}".rstrip()
    dm = "" if metrics["dm"] is None else f", d_m {metrics['dm']:.3g}"
    print(f"{found.study.law.name} law on {metrics['points']} {origins(found.study.series)} points{rms}{dm}")
    rows = found.parameters[["value", "low", "high"]].rename(columns={"low": "95 % from", "high": "to"})
    if len(found.population):
        from calib.report import tables

        rows = rows.join(tables.population(found)[["CoV [%]", "5 % value", "next, 95 %"]])
    table(rows.join(found.parameters[["unit", "note"]]).reset_index(), [])
    if len(found.ratios):
        differing = [row for row in found.ratios.itertuples() if row.differs]
        ratios = ", ".join(f"{row.Index} = {row.value:.3g} ({row.low:.3g} to {row.high:.3g})" for row in differing)
        print(f"Groups differ: {ratios}." if ratios else "No two groups are shown to differ.")
    notes = [f"Note: {note}" for note in found.study.source.notes if not isinstance(note, Cause)]
    for line in (*found.notes, *notes, *(f"Warning: {notice.message}" for notice in found.warnings)):
        print(line)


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
