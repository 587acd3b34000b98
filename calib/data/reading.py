"""Reading one file from end to end."""

import hashlib
import html
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from calib.data import columns, examples, fibre, units
from calib.data.faults import HIDDEN_ROWS
from calib.data.formats import contents, load_sheets
from calib.data.frame import GAUGE, to_frame
from calib.data.layout import find_blocks, keep_range
from calib.data.options import Options, Origin
from calib.data.prepare import join_load, keep, prepare
from calib.data.sheet import Sheet
from calib.data.side_by_side import side_by_side
from calib.data.table import Table, spans
from calib.data.timing import DATED
from calib.data.vocabulary import ABSCISSAE, QUANTITIES, loosely
from calib.errors import InputError, suggest
from calib.findings import code_of, is_warning
from calib.messages import advised, joined, listing

Needed = frozenset[str] | None  # the quantities that a specimen can use, if it is known


@dataclass(frozen=True)
class Reading:
    """A data file as it was understood.

    Attributes
    ----------
    table : pandas.DataFrame
        The measurements under their standard names, in N, mm, MPa and s. The index is the file's row, from zero.
    notes : list of str
        What was decided, done and left out.
    origin : str
        ``measured``, ``digitized``, ``published model`` or ``synthetic``.
    source : str or None
        Where the data are from, if the file says so.

    Examples
    --------
    >>> _ = Path("figure.csv").write_text("# digitized\\nslip [mm],force [kN]\\n0.02,10\\n0.11,20\\n")
    >>> calib.read("figure.csv").origin
    'digitized'
    """

    table: pd.DataFrame
    notes: list[str]
    origin: Origin
    hashes: dict[Path, str] = field(repr=False)  # SHA-256 of each file that was read
    source: str | None = None
    started: float | None = field(default=None, repr=False)  # the date of time zero, if the file's format states it
    errors: dict[str, float] = field(default_factory=dict, repr=False)  # of reading a figure, by quantity

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self.notes)
        return f"<p>{self.origin}</p><ul>{notes}</ul>{with_units(self.table).to_html(index=False, max_rows=10)}"


def with_units(table: pd.DataFrame) -> pd.DataFrame:
    """The table with headers such as `force [N]`, from which it can be read again."""

    def header(name: str) -> str:
        unit = QUANTITIES[name].unit if name in QUANTITIES else "" if name.startswith(GAUGE) else None
        return name if unit is None else f"{name} [{unit or '-'}]"

    return table.rename(columns=header)


def read(options: Options, folder: Path = Path(), owner: str | None = None, needed: Needed = None) -> Reading:
    """Read a file. Of several specimens in it, `owner` is the one wanted unless the options name another."""
    reading = _read(options, folder, owner, needed)
    if "time" in reading.table and (start := reading.table["time"].min()) > DATED:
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
    if re.search(r"[\b\t\n\f\r]", file):
        written = file.translate(str.maketrans({"\b": r"\b", "\t": r"\t", "\n": r"\n", "\f": r"\f", "\r": r"\r"}))
        raise InputError(
            f'"{written}": between double quotation marks, a backslash starts a code, such as \\t for a tab. Write the'
            f""" path with forward slashes, "{written.replace(chr(92), "/")}", or between single quotation marks."""
        )
    return folder / os.path.expanduser(file.replace("\\", "/"))


def _read(options: Options, folder: Path, owner: str | None, needed: Needed = None) -> Reading:
    path = path_of(options.file, folder)
    raw = contents(path)
    sheets = load_sheets(raw, options.file, options, options.specimen or owner)
    hashes = {path: hashlib.sha256(raw).hexdigest()}
    notes = list(dict.fromkeys(note for sheet in sheets for note in sheet.notes))
    digitized = any(sheet.digitized for sheet in sheets)
    if len(sheets) == 1 and fibre.is_fibre(sheets[0]):
        frames = {"": fibre.to_frame(sheets[0], options.units, notes)}
    else:
        with _with_advice_on_encoding(notes):
            tables = _tables(sheets, options, notes)
            frames = _frames(tables, options, owner, notes, needed)
        digitized |= any(table.digitized for table in tables)
    sheet = next((sheet for sheet in sheets if sheet.name in frames), sheets[0])
    started = None if "time" in options.columns else sheet.started
    if options.load is not None:
        log = _read(Options(file=options.load) if isinstance(options.load, str) else options.load, folder, owner)
        notes += [note if is_warning(note) else f"Load log: {note}" for note in log.notes]
        hashes |= log.hashes
        frames = {
            name: join_load(frame, log.table, (started, log.started), options, notes) for name, frame in frames.items()
        }
    table = _stacked({name: prepare(frame, options, notes) for name, frame in frames.items()}, notes)
    origin: Origin = "synthetic" if any(s.synthetic for s in sheets) else "digitized" if digitized else "measured"
    origin = options.origin or origin
    if examples.WHOLE.code in map(code_of, notes):
        if options.origin in (None, "synthetic"):  # then it is marked for what it is, and needs no warning
            notes = [note for note in notes if code_of(note) != examples.WHOLE.code]
        origin = "synthetic"
    return Reading(table, list(dict.fromkeys(notes)), origin, hashes, sheets[0].source, started, _errors(sheets[0]))


def _stacked(frames: dict[str, pd.DataFrame], notes: list[str]) -> pd.DataFrame:
    """One table for all specimens, with its columns in the usual order."""
    table = next(iter(frames.values()))
    if len(frames) > 1:
        notes.append(f"The file holds several specimens or curves: {listing(map(repr, frames))}.")
        table = pd.concat(frame.assign(specimen=name) for name, frame in frames.items())
    usual = [name for name in ("specimen", "time", *QUANTITIES) if name in table]
    return table[list(dict.fromkeys([*usual, *table]))]


def _errors(sheet: Sheet) -> dict[str, float]:
    try:
        return {name: units.quantity(text, QUANTITIES[name].unit or "") for name, text in sheet.reading_errors.items()}
    except (ValueError, KeyError):
        raise InputError(f"{sheet.place}: write its reading error as: slip 0.002 mm and force 0.1 kN.") from None


@contextmanager
def _with_advice_on_encoding(notes: list[str]) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if advice := [note for note in notes if code_of(note) == "encoding"]:
            raise InputError(joined([error.args[0], *advice])) from None
        raise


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
    curves = {name: tables for name, tables in relevant.items() if not columns.sums_up(tables[0])}
    found = curves or relevant or dict([next(iter(found.items()))])
    if len(sheets) > len(found):
        others = listing(repr(sheet.name) for sheet in sheets if sheet.name not in found)
        notes.append(f"Sheets without a record, which were not read: {others}.")

    def full_name(sheet: str, table: Table) -> str:
        if sheet and len(found[sheet]) == 1:
            return sheet
        return f"{sheet} {table.name}" if len(found) > 1 else table.name

    return [replace(table, name=full_name(sheet, table)) for sheet, tables in found.items() for table in tables]


def _blocks(sheet: Sheet, options: Options, notes: list[str]) -> list[Table]:
    """The sheet's one block of measurements, or several that have one header and a name each."""
    blocks, named = find_blocks(sheet), False
    if options.block is not None:
        if options.block > len(blocks):
            raise InputError(
                f"{sheet.place}: it has {len(blocks)} blocks of numbers, so there is no block {options.block}."
            )
        chosen = [blocks[options.block - 1]]
    else:
        parts = [side_by_side(block)[0] for block in blocks]
        useful = [i for i, part in enumerate(parts) if columns.is_relevant(part, options)] or range(len(parts))
        useful = [i for i in useful if not columns.sums_up(parts[i])] or useful
        headers = {tuple(column.name for column in parts[i].columns) for i in useful}
        named = len({parts[i].name for i in useful} - {""}) == len(useful) and len(headers) == 1
        largest = max((len(blocks[i].rows) for i in useful), default=0)
        chosen = [blocks[i] for i in useful if named or len(blocks[i].rows) > largest / 5]
    if len(chosen) > 1 and not named:
        where = listing(f"block {_number(blocks, block)} in rows {spans(block.rows)}" for block in chosen)
        mend = "Choose with block = 1 in the study or on Specimens, or --block 1."
        raise InputError(advised(f"{sheet.place}: it has several tables: {where}.", mend))
    for block in blocks:
        if not any(block is one for one in chosen):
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
    if not any(frames):
        raise InputError(f"{options.file}: it holds one record, which has no name. Leave out specimen = {wanted!r}.")
    text = f"{options.file}: none of its specimens or curves is called '{wanted}'. {suggest(wanted, frames)}"
    mend = 'Name it with specimen = "..." in the data entry or on the sheet Specimens, or --specimen.'
    raise InputError(advised(text, mend))


def _frame(table: Table, options: Options, notes: list[str], needed: Needed) -> pd.DataFrame:
    table = _shown(table, options, notes)
    where = "" if table.sheet.name is None else f" of '{table.sheet.name}'"
    notes += [f"The data are in rows {table.rows[0] + 1}-{table.rows[-1] + 1}{where}.", *table.notes]
    table.check_upright()
    table.check_alignment()
    frame = to_frame(table, options, notes, needed)
    empty = np.logical_and.reduce([frame[name].isna().to_numpy() for name in frame if name != "specimen"])
    if table.digitized and (lacking := [c.name for c in table.columns if np.isnan(table.values(c)).all()]):
        raise InputError(
            f"{table.sheet.place}: the digitizer gave no {lacking[0]} value for any point of this curve. Most likely"
            " that axis is not calibrated properly, as with a 0 on a logarithmic axis. Calibrate it, and export again."
        )
    frame = frame[~empty] if empty.any() else frame
    if not table.digitized:
        return examples.without_leftovers(frame, table, notes)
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
        HIDDEN_ROWS.saying(advised(f"{table.sheet.place}: row {rows} is hidden, and was read all the same.", mend))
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
