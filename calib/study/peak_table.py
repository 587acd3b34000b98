"""A table with a row for each bond test and its peak, as papers print them. It is a study as it stands."""

from pathlib import Path
from typing import Any

import numpy as np

from calib.data.formats import load_sheets
from calib.data.headers import split_unit
from calib.data.options import Options
from calib.data.sheet import Sheet
from calib.data.vocabulary import PEAKS, is_summary, plain
from calib.errors import InputError, Mistakes
from calib.mechanics.specimen import ES
from calib.messages import listing
from calib.study import specimen_sheet
from calib.study.cells import Cell, Cells, below
from calib.study.kinds import COMMONEST

SPREADS = ("sd", "st dev", "stdev", "standard deviation", "cov", "cv")
HEAD = 30  # rows within which the header stands


def _header(sheet: Sheet) -> int | None:
    spelt = specimen_sheet.spelling()
    for row in range(min(HEAD, len(sheet.words))):
        keys = {spelt.get(split_unit(word)[0].casefold()) for word in sheet.words[row][sheet.is_word[row]]}
        if keys & PEAKS and "bond_length" in keys:
            return row
    return None


def read(raw: bytes, path: Path, mistakes: Mistakes) -> tuple[dict[str, Any], Cells, list[str]] | None:
    """As `template.read` does, or None if the file holds no such table."""
    sheets = load_sheets(raw, path.name, Options(file=path.name))
    found = [(sheet, header) for sheet in sheets if (header := _header(sheet)) is not None]
    if len(found) > 1:
        names = listing(repr(sheet.name) for sheet, _ in found)
        raise InputError(f"{path.name}: the sheets {names} each hold a table of peaks. Merge them, or keep one.")
    if not found:
        return None
    (sheet, header), rows, cells, notes = found[0], [], Cells(), list[str]()
    filled = [(index, row) for index, row in below(sheet, header, mistakes) if row]
    named = next((key for key in ("name", "specimen") if any(key in row for _, row in filled)), None)
    for index, row in filled:
        place, label = f"row {index + 1}", next(iter(row.values())).value
        if isinstance(label, str) and (is_summary(label, alone=True) or plain(label) in SPREADS):
            notes.append(f"Row {index + 1}, '{label}', sums up other rows, and is left out.")
            continue
        if named and named not in row:
            mistakes.add(f"{sheet.place}, {place}: the name is missing. Fill it in, or clear the row.")
            continue
        row["name"] = row.pop(named) if named else Cell(place, place, None)
        marks = {"source": f"{path.name}, {place}"} | ({"origin": "synthetic"} if sheet.synthetic else {})
        row.update({key: Cell(mark, place, None) for key, mark in marks.items() if key not in row})
        rows.append(row)
    if not rows:
        raise InputError(f"{sheet.place}: the table of peaks has no rows. Add one for each specimen.")
    titles = [(one.name or "").casefold() for one in sheets]
    specimens = specimen_sheet.read(rows, path.name, titles, cells, notes, mistakes)
    shared: dict[str, Any] = {"kind": COMMONEST}
    if not any("Es" in specimen for specimen in specimens):
        shared |= {"Es": ES.typical, "assumed": ["Es"]}
        notes.append("The table has no column Es, so the bars are assumed to be of steel.")
    if hidden := [row + 1 for row in sorted(sheet.hidden) if row > header and np.isfinite(sheet.numbers[row]).any()]:
        notes.append(specimen_sheet.hidden_rows(hidden, sheet.name))
    law = {"name": "mc2010", "tau_max": {}, "alpha": "auto", "s1": "auto", "s2": "auto", "s3": "auto", "tau_f": "auto"}
    return {"law": law, "shared": shared, "specimen": specimens}, cells, notes
