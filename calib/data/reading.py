"""Reading one file from end to end."""

import hashlib
import html
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from calib.data import columns, fibre, units
from calib.data.formats import contents, load_sheets
from calib.data.layout import Table, find_blocks, keep_range, side_by_side, spans
from calib.data.options import Options, Origin
from calib.data.prepare import CLOCK, join_load, keep, prepare
from calib.data.remarks import Cause
from calib.data.sheet import Sheet
from calib.data.vocabulary import ABSCISSAE, QUANTITIES, loosely
from calib.errors import InputError, suggest
from calib.messages import advised, listing

Needed = frozenset[str] | None  # the quantities that a specimen can use, if it is known


@dataclass(frozen=True)
class Reading:
    """A file as it was understood."""

    table: pd.DataFrame  # under the standard names, in N, mm, MPa and s; indexed by row in the file, from zero
    notes: list[str]  # what was decided, done and left out
    origin: Origin
    hashes: dict[Path, str] = field(repr=False)  # SHA-256 of each file that was read
    source: str | None = None  # if the file states one

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self.notes)
        return f"<p>{self.origin}</p><ul>{notes}</ul>{with_units(self.table).to_html(index=False, max_rows=10)}"


def with_units(table: pd.DataFrame) -> pd.DataFrame:
    """The table with headers such as `force [N]`, from which it can be read again."""

    def header(name: str) -> str:
        unit = QUANTITIES[name].unit if name in QUANTITIES else "" if name.startswith(columns.GAUGE) else None
        return name if unit is None else f"{name} [{unit or '-'}]"

    return table.rename(columns=header)


def read(options: Options, folder: Path = Path(), owner: str | None = None, needed: Needed = None) -> Reading:
    """Read a file. Of several specimens in it, `owner` is the one wanted unless the options name another."""
    reading = _read(options, folder, owner, needed)
    if "time" in reading.table and (start := reading.table["time"].min()) > CLOCK:
        reading.notes.append(f"time is counted from {pd.Timestamp(start, unit='s'):%Y-%m-%d %H:%M:%S}.")
        return replace(reading, table=reading.table.assign(time=(reading.table["time"] - start).round(6)))
    return reading


def first_table(options: Options, folder: Path, owner: str) -> Table | None:
    """The one that `read` would take its columns from, whether or not it can tell them apart. A fibre has none."""
    wanted = options.specimen or owner
    sheets = load_sheets(contents(path_of(options.file, folder)), options.file, options, wanted)
    tables = [] if fibre.is_fibre(sheets[0]) else _tables(sheets, options, [])
    return next(iter([table for table in tables if _same(table.name, wanted)] or tables), None)


def path_of(file: str, folder: Path) -> Path:
    return folder / os.path.expanduser(file.replace("\\", "/"))


def _read(options: Options, folder: Path, owner: str | None, needed: Needed = None) -> Reading:
    path = path_of(options.file, folder)
    raw = contents(path)
    with ThreadPoolExecutor(1) as pool:  # hashing takes a tenth of the time, and needs no GIL
        digest = pool.submit(hashlib.sha256, raw)
        sheets = load_sheets(raw, options.file, options, options.specimen or owner)
    hashes = {path: digest.result().hexdigest()}
    notes = list(dict.fromkeys(note for sheet in sheets for note in sheet.notes))
    digitized = any(sheet.digitized for sheet in sheets)
    if len(sheets) == 1 and fibre.is_fibre(sheets[0]):
        frames = {"": fibre.to_frame(sheets[0], options.units, notes)}
    else:
        tables = _tables(sheets, options, notes)
        digitized |= any(table.digitized for table in tables)
        frames = _frames(tables, options, owner, notes, needed)
    if options.load is not None:
        log = _read(Options(file=options.load) if isinstance(options.load, str) else options.load, folder, owner)
        notes += [f"Load log: {note}" for note in log.notes]
        hashes |= log.hashes
        frames = {name: join_load(frame, log.table, options, notes) for name, frame in frames.items()}
    frames = {name: prepare(frame, options, notes) for name, frame in frames.items()}
    if len(frames) > 1:
        notes.append(f"The file holds several specimens or curves: {listing(map(repr, frames))}.")
        frames = {name: frame.assign(specimen=name) for name, frame in frames.items()}
    table = pd.concat(frames.values()) if len(frames) > 1 else next(iter(frames.values()))
    order = [name for name in ("specimen", "time", *QUANTITIES) if name in table]
    synthetic = any(sheet.synthetic for sheet in sheets)
    origin: Origin = options.origin or ("synthetic" if synthetic else "digitized" if digitized else "measured")
    table = table[list(dict.fromkeys([*order, *table]))]
    return Reading(table, list(dict.fromkeys(notes)), origin, hashes, sheets[0].source)


def _tables(sheets: list[Sheet], options: Options, notes: list[str]) -> list[Table]:
    """The tables that hold measurements, each named after its specimen if there are several."""
    found: dict[str, list[Table]] = {}
    for sheet in sheets:
        if isinstance(options.range, str):
            keep_range(sheet, options.range)
        if blocks := _blocks(sheet, options, notes):
            found[sheet.name or ""] = [table for block in blocks for table in side_by_side(block)]
    if not found:
        raise InputError(f"{options.file}: it holds no table of numbers. Check the file, its separator and sheet.")
    relevant = {name: tables for name, tables in found.items() if columns.is_relevant(tables[0], options)}
    found = relevant or dict([next(iter(found.items()))])
    if len(sheets) > len(found):
        notes.append(f"Sheets without measurements: {listing(repr(s.name) for s in sheets if s.name not in found)}.")
    return [
        replace(
            table,
            name=name if len(tables) == 1 and name else f"{name} {table.name}" if found.keys() - {name} else table.name,
        )
        for name, tables in found.items()
        for table in tables
    ]


def _blocks(sheet: Sheet, options: Options, notes: list[str]) -> list[Table]:
    blocks = find_blocks(sheet)
    if options.block is not None:
        if options.block > len(blocks):
            raise InputError(
                f"{sheet.place}: it has {len(blocks)} blocks of numbers, so there is no block {options.block}."
            )
        chosen = [blocks[options.block - 1]]
    else:
        parts = [side_by_side(block)[0] for block in blocks]
        if len({part.name for part in parts} - {""}) == len(blocks) > 1 and all(
            [c.name for c in part.columns] == [c.name for c in parts[0].columns] for part in parts
        ):
            return blocks  # specimens or curves, one below the other
        useful = [block for block, part in zip(blocks, parts, strict=True) if columns.is_relevant(part, options)]
        largest = max((len(block.rows) for block in useful or blocks), default=0)
        chosen = [block for block in useful or blocks if len(block.rows) > largest / 5]
    if len(chosen) > 1:
        where = listing(f"block {_number(blocks, block)} in rows {spans(block.rows)}" for block in chosen)
        mend = "Choose with block = 1 in the study or on Specimens, or --block 1."
        raise InputError(advised(f"{sheet.place}: it has several tables: {where}.", mend))
    for block in blocks:
        if block is not chosen[0]:
            notes.append(f"Block {_number(blocks, block)} of numbers, in rows {spans(block.rows)}, was not read.")
    return chosen


def _number(blocks: list[Table], block: Table) -> int:
    return next(i for i, other in enumerate(blocks, 1) if other is block)


def _frames(
    tables: list[Table], options: Options, owner: str | None, notes: list[str], needed: Needed
) -> dict[str, pd.DataFrame]:
    """Each specimen's rows; only the wanted one's, if one is wanted."""
    wanted = options.specimen or owner
    levels = [load_level(table.name) if table.digitized else {} for table in tables]
    if all(levels):  # the curves of one figure, each named after its load or distance
        pairs = zip(tables, levels, strict=True)
        curves = [_frame(table, options, notes, needed).assign(**level) for table, level in pairs]
        return {"": pd.concat(curves)}
    tables = [table for table in tables if _same(table.name, wanted)] or tables
    frames: dict[str, pd.DataFrame] = {}
    named = len(tables) > 1 or options.specimen is not None
    for table in tables:
        frame = _frame(table, options, notes, needed)
        named |= "specimen" in frame and frame["specimen"].nunique() > 1
        groups = frame.groupby(frame.pop("specimen").fillna("").to_numpy(), sort=False) if "specimen" in frame else None
        for name, rows in groups or [(table.name, frame)]:
            if name in frames:
                raise InputError(f"{table.sheet.place}: two tables are called '{name}'. Choose with sheet or range.")
            frames[name] = rows
    if wanted is None or not named:
        return frames
    picked = [name for name in frames if name == wanted] or [name for name in frames if _same(name, wanted)]
    if len(picked) == 1:
        return {picked[0]: frames[picked[0]]}
    text = f"{options.file}: none of its specimens or curves is called '{wanted}'. {suggest(wanted, frames)}"
    mend = 'Name it with specimen = "..." in the data entry or on the sheet Specimens, or --specimen.'
    raise InputError(advised(text, mend))


def _frame(table: Table, options: Options, notes: list[str], needed: Needed) -> pd.DataFrame:
    table = _shown(table, options, notes)
    where = "" if table.sheet.name is None else f" of '{table.sheet.name}'"
    notes += [f"The data are in rows {table.rows[0] + 1}-{table.rows[-1] + 1}{where}.", *table.notes]
    table.check_upright()
    table.check_alignment()
    frame = columns.to_frame(table, options, notes, needed)
    empty = np.logical_and.reduce([frame[name].isna().to_numpy() for name in frame if name != "specimen"])
    frame = frame[~empty] if empty.any() else frame
    if not table.digitized:
        return frame
    notes.append("Digitized points were sorted.")
    frame = keep(frame, frame.notna().all(axis=1).to_numpy(), "with one coordinate only", notes)
    return frame.sort_values([name for name in ("x", *ABSCISSAE, "force") if name in frame], kind="stable")


def _shown(table: Table, options: Options, notes: list[str]) -> Table:
    """A row may be hidden to save space, or because it is wrong. Only its owner knows."""
    hidden = np.isin(table.rows, list(table.sheet.hidden))
    if not hidden.any():
        return table
    rows = spans(table.rows[hidden], 10)
    if options.skip_hidden and not hidden.all():
        notes.append(f"Hidden rows were left out: row {rows}.")
        return replace(table, rows=table.rows[~hidden])
    mend = "To leave it out, give skip_hidden = true in the study or on the sheet Specimens, or --skip-hidden."
    notes.append(
        Cause.of("hidden_rows", advised(f"{table.sheet.place}: row {rows} is hidden, and was read all the same.", mend))
    )
    return table


def load_level(name: str) -> dict[str, float]:
    """From the name of a curve, such as "20 kN", "150 MPa" or "x = 15 mm"."""
    for quantity, unit in (("force", "N"), ("steel_stress", "MPa"), ("x", "mm")):
        try:
            if name.strip()[-1:].isalpha():
                return {quantity: units.quantity(name.rpartition("=")[2], unit)}
        except ValueError:
            continue
    return {}


def _same(name: str, wanted: str | None) -> bool:
    return wanted is not None and loosely(name) == loosely(wanted)
