"""Which column is which quantity, and its values in N, mm and MPa. What is ambiguous is asked, never guessed."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd

from calib.data import units
from calib.data.channels import Taken, simultaneous
from calib.data.headers import Column
from calib.data.layout import Table
from calib.data.options import Options, how
from calib.data.remarks import Cause, Remark
from calib.data.sheet import column_index
from calib.data.timing import clock_seconds
from calib.data.vocabulary import ABSCISSAE, LOADS, PEAKS, QUANTITIES, STAND_INS, is_bare, is_summary, plain, recognise
from calib.errors import InputError, Mistakes, suggest
from calib.messages import advised, listing, say

GAUGE = "strain "  # the prefix of a gauge's column while its position is unknown
_FACTOR = re.compile(r"(\bx|[×*·/])\s*(10+|0[.,]0*1)\b|10\^|10[⁻³⁶]|\b1e[-+]?\d|\b0[.,]0*1$", re.IGNORECASE)
_SORTING = re.compile(
    r"\b(test|sample|run|series|serie|id|name|versuch|prova|essai|ensayo|muestra|group|mix|gauge|sensor)\b"
)
_RESULTS = re.compile(r"\b(summary|results?|peak|ergebnis|auswertung|risultat|resultat|resultado|resume)")
_EXAMPLES = {"N": "kN", "": "um/m"}


def is_relevant(table: Table, options: Options) -> bool:
    """Whether the table has anything to offer, so that notes and summaries beside it can be passed over."""
    asked = [name for names in options.columns.values() for name in (names if isinstance(names, list) else [names])]
    found = [column.quantity for column in table.columns if column.quantity not in (None, "specimen")]
    found = [name for name in found if name not in PEAKS]  # as a machine's summary has them
    curve = len(found) > 1 or any(QUANTITIES[name].single or name == "crack_count" for name in found if name)
    return curve or table.digitized or any(_matches(table, name) for name in asked) or bool(_gauges(table.columns))


def sums_up(table: Table) -> bool:
    """Whether it only gives figures of a test's curve, such as its largest load and the slip there."""
    found = [column for column in table.columns if column.quantity]
    loads = [column for column in found if column.quantity in LOADS]
    if not loads or any(column.quantity not in (*LOADS, *ABSCISSAE[:-1], "time", "specimen") for column in found):
        return False
    labels = [table.name, table.sheet.name or "", *(column.name for column in found)]
    if len(table.rows) == 1 and any(is_summary(label) or _RESULTS.search(plain(label)) for label in labels):
        return True
    return all(re.search(r"\b(f?max|ultimate|最大)", plain(column.name)) for column in loads)


def to_frame(table: Table, options: Options, notes: list[str], needed: frozenset[str] | None = None) -> pd.DataFrame:
    """The table under the standard names, indexed by its rows in the sheet.

    A column that cannot be read stops this only if it is needed: by the specimen, and beside the others.
    """
    chosen = {
        quantity: [_find(table, name) for name in (names if isinstance(names, list) else [names])]
        for quantity, names in options.columns.items()
    }
    positions = {_find(table, name).index: _amount(table, x, "mm") for name, x in options.positions.items()}
    taken = {column.index for used in chosen.values() for column in used}
    spare = [column for column in table.columns if column.index not in taken]
    measuring = [column for column in spare if not _is_remark(table, column)]
    gauges = [column for column in spare if column.index in positions] or _gauges(measuring)
    if chosen.keys() & {"steel_strain", "mean_strain"}:
        gauges = []
    measured, gauges = ("steel_strain", gauges) if gauges else _family(measuring)
    candidates, gauged = defaultdict(list), {gauge.index for gauge in gauges}
    for column in measuring:
        quantity = "crack_position" if column.quantity == "x" and _maps_cracks(table) else column.quantity
        if quantity and quantity not in chosen and column.index not in gauged and not table.digitized:
            candidates[quantity].append(column)
    present = {*filter(chosen.get, chosen), *candidates, *options.values}
    strain = "steel_strain" if "x" in present and ("x" not in candidates or _has_strain(table)) else "mean_strain"
    asked_for_a_curve = bool(chosen.keys() & LOADS and chosen.keys() - {*LOADS, "time", "specimen"})

    @contextmanager
    def unless_spare(quantity: str, spare: bool = False) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            principal = STAND_INS.get(quantity, quantity)
            useless = (principal != quantity and principal in present) or principal not in (needed or QUANTITIES)
            unread = say("{quantity!k} was not read. {error}", quantity=quantity, error=error)
            if quantity == "time" and options.load is None or useless or spare:
                notes.append(unread)
            elif asked_for_a_curve:
                notes.append(Cause.of("dropped_column", unread))
            else:
                raise

    cells: Taken = {}
    mistakes = Mistakes()

    def take(quantity: str, columns: list[Column]) -> None:
        cells[quantity] = [(column, _convert(table, column, quantity, options)) for column in columns]
        labels = listing(f"'{column.label}'" for column in columns)
        bare = quantity not in chosen and is_bare(f"{columns[0].title} {columns[0].name}", quantity)
        mean = "the mean of " if len(columns) > 1 else ""
        text = say("{quantity!k} is {mean}{labels}.", quantity=quantity, mean=mean, labels=labels)
        notes.append(Remark.of(f"bare_{quantity}" * bare, text))
        taken.update(column.index for column in columns)

    for quantity, columns in chosen.items():
        if columns:  # an empty list says that no column is this
            with mistakes.gathered():
                take(strain if quantity == "strain" else quantity, columns)
    for quantity, columns in candidates.items():
        if (name := strain if quantity == "strain" else quantity) not in cells and not (
            quantity == "strain" and name in present
        ):
            with mistakes.gathered(), unless_spare(name):
                if settled := _settle(table, quantity, columns, options):
                    take(name, settled)
    strains = []
    placed = any(gauge.index in positions or gauge.position is not None or gauge.load for gauge in gauges)
    with mistakes.gathered(), unless_spare(measured, spare=not placed and bool(present & {*ABSCISSAE})):
        strains = [_convert(table, gauge, measured, options, is_gauge=True) for gauge in gauges]
    mistakes.raise_any()
    gauges = gauges if strains else []
    times = _times(table, cells, [] if "time" in chosen else candidates.get("time", []), options, notes)
    if unused := [column for column in spare if column.index not in {*taken, *times, *(g.index for g in gauges)}]:
        notes.append(f"Not used: {listing(repr(column.label) for column in unused[:20])}.")
        notes += _unused_sorting_columns(table, unused[:20], cells)
    if not (cells.keys() - {"specimen", "time"} or gauges or options.values):
        raise InputError(say("{place}: {fault}", place=table.sheet.place, fault=unknown_columns(table)))

    cells |= {f"{GAUGE}{gauge.index}": [(gauge, strain)] for gauge, strain in zip(gauges, strains, strict=True)}
    frame = simultaneous(table, cells, times, notes)
    strains = [frame.pop(f"{GAUGE}{gauge.index}").to_numpy() for gauge in gauges]
    for quantity, amount in options.values.items():
        frame[quantity] = _amount(table, amount, QUANTITIES[quantity].unit or "")
    # A column for each gauge and a row for each load, or the other way round.
    across = "force" if "x" in frame and "force" not in frame else "x"
    at = [positions.get(gauge.index, gauge.position) if across == "x" else gauge.load for gauge in gauges]
    if gauges and None not in at:
        unit = QUANTITIES[across].unit
        what = "Strains" if measured == "steel_strain" else measured
        notes.append(f"{what}: {listing(f'{g.name} at {a:g} {unit}' for g, a in zip(gauges[:20], at, strict=False))}.")
        long = {across: np.tile(np.array(at), len(frame)), measured: np.column_stack(strains).ravel()}
        return frame.iloc[np.arange(len(frame)).repeat(len(gauges))].assign(**long)
    if gauges:
        notes.append(f"Gauges without positions: {listing(repr(gauge.label) for gauge in gauges[:20])}.")
    return frame.assign(**{GAUGE + gauge.name: strain for gauge, strain in zip(gauges, strains, strict=True)})


def _maps_cracks(table: Table) -> bool:
    """Whether its only measurements are places and forces, under a name such as cracks.csv."""
    alone = {column.quantity for column in table.columns} <= {None, "specimen", "x", "force"}
    titles = table.name, table.sheet.name or "", PurePath(table.sheet.file).stem
    return alone and any(recognise(f"{title} x") == "crack_position" for title in titles)


def _is_remark(table: Table, column: Column) -> bool:
    """A column such as "notes on force", which has neither a unit nor anything like a number."""
    sheet, i = table.sheet, column.index
    if column.unit or column.quantity in (None, "specimen", "time") or not np.isnan(sheet.numbers[table.rows, i]).all():
        return False
    words = sheet.words[table.rows[sheet.is_word[table.rows, i]][:200], i]
    numeric = sum(bool(re.match(r"[-+]?[.,]?\d", word)) for word in words)  # 2.9 kN is a reading, badly written
    return 2 * numeric <= len(words) and not any(index == i for _, index in sheet.faults)


def _times(table: Table, cells: Taken, candidates: list[Column], options: Options, notes: list[str]) -> dict[int, Any]:
    """The times, by the index of their column: one for the table, or one for each channel that has its own."""
    found = {column.index: values for column, values in cells.get("time", [])[:1]}
    used = [column.index for name, own in cells.items() for column, _ in own if name != "time"]
    if any(min(used, default=0) < column.index < max(used, default=0) for column in candidates) and candidates[1:]:
        try:
            found |= {c.index: _convert(table, c, "time", options) for c in candidates if c.index not in found}
        except InputError as error:
            first, *others = (table.sheet.numbers[table.rows, column.index] for column in candidates)
            if not all(np.array_equal(first, other) for other in others):
                text = (
                    "The channels have time columns of their own, but these could not all be read. The rows were"
                    " paired as they stand, which is wrong if the times differ. {error}"
                )
                notes.append(Cause.of("unequal_rates", say(text, error=error)))
    return {index: time for index, time in found.items() if not np.isnan(time).all()}


def _unused_sorting_columns(table: Table, unused: list[Column], cells: Taken) -> Iterator[Cause]:
    """Columns that sort the rows into several curves, though these are read as one."""
    for column in unused:
        if not (_SORTING.search(plain(column.name)) or column.quantity == "x") or "specimen" in cells:
            continue
        labels = pd.Series([table.sheet.text(row, column.index) for row in table.rows[:: len(table.rows) // 2000 + 1]])
        if 1 < (count := labels[labels != ""].nunique()) <= len(labels) / 3:
            meant = "x" if column.quantity == "x" else "specimen"
            text = (
                f"{table.sheet.place}: '{column.label}' sorts the rows into {count} sets, but is not used, so they"
                " are read as one curve. If they are not, keep one set."
            )
            yield Cause.of("dropped_column", advised(text, f"or give {how('columns', 'column', meant, column.name)}."))


def specimen_names(table: Table) -> list[str]:
    """The names in the table's column of specimens, if it has one."""
    named = _settle(table, "specimen", [c for c in table.columns if c.quantity == "specimen"], Options(file=""))
    names = _convert(table, named[0], "specimen", Options(file="")) if named else []
    return [name for name in dict.fromkeys(names) if isinstance(name, str)]


def unknown_columns(table: Table) -> str:
    if table.digitized:
        return advised(
            "a digitized curve does not say what its axes are.",
            'Give columns = { elongation = "x", force = "y" } and'
            ' units = { elongation = "mm", force = "kN" } in the study or on the sheet Specimens,'
            " or --column and --unit, as fits the figure.",
        )
    names = listing(repr(column.label) for column in table.columns[:20])
    mend = how("columns", "column", "force", table.columns[0].name)
    return advised(f"no measurement was recognised among {names}.", f"Name the columns, as in {mend}.")


def _gauges(columns: list[Column]) -> list[Column]:
    """Columns of strain, one for each gauge, as opposed to a single column beside `x` or a mean strain."""
    strains = [
        column
        for column in columns
        if column.quantity in ("strain", "steel_strain")
        or (column.quantity in (None, "x") and column.unit not in (None, "-", "%") and units.factor(column.unit, ""))
        or (column.position is not None and column.quantity in (None, "x"))
    ]
    single = len(strains) == 1 and strains[0].quantity in ("strain", "steel_strain") and strains[0].position is None
    return [] if single else strains


def _family(columns: list[Column]) -> tuple[str, list[Column]]:
    """The quantity and its columns, if slips or bond stresses have a column for each load or each distance."""
    for quantity in ("bond_stress", "slip"):
        own = [column for column in columns if column.quantity == quantity]
        if len(own) > 1 and (all(c.load for c in own) or all(c.position is not None for c in own)):
            return quantity, own
    return "steel_strain", []


def _settle(table: Table, quantity: str, columns: list[Column], options: Options) -> list[Column]:
    """The one column that is meant, or none if the quantity can be done without."""
    unit = QUANTITIES[quantity].unit
    fitting = [c for c in columns if unit is None or c.unit is None or units.factor(c.unit, unit)]
    if quantity == "specimen":
        numbers = [table.sheet.numbers[table.rows, column.index] for column in columns]
        return [c for c, own in zip(columns, numbers, strict=True) if not c.unit and not (own % 1 > 0).any()][:1]
    if quantity == "time":  # often there by the way, several times over, and in any form
        return [
            c for c in fitting if _is_date(table, c) or (c.unit or "time" in options.units) and not _is_text(table, c)
        ][:1]
    if quantity == "x" and not _has_strain(table) and not _is_along_the_bar(table, columns[0]):
        return []
    columns = fitting or columns
    if len(columns) > 1:  # a channel that was not connected
        columns = [c for c in columns if any(table.sheet.text(row, c.index) for row in table.rows)] or columns
    return columns if len(columns) == 1 else _ask(table, quantity, columns)


def _is_along_the_bar(table: Table, x: Column) -> bool:
    """Unlike a machine's own position, a place on the bar changes while the load does not."""
    kinds = {column.quantity for column in table.columns}
    loads = [column for column in table.columns if column.quantity in ("force", "steel_stress")]
    if not kinds & {"slip", "bond_stress"}:
        return False
    places, levels = (pd.Series(table.sheet.numbers[table.rows, column.index]) for column in (x, *loads, x)[:2])
    if not loads:
        return plain(x.name) != "position" or places.nunique() <= len(places) / 2
    groups = places.groupby(levels.ffill())
    return bool((groups.max() - groups.min()).median() > 0.2 * (places.max() - places.min()))


def _has_strain(table: Table) -> bool:
    return any(column.quantity in ("strain", "steel_strain") for column in table.columns)


def _ask(table: Table, quantity: str, columns: list[Column]) -> list[Column]:
    names = listing(f"'{column.label}' (column {column.index + 1})" for column in columns)
    unique = len({column.name for column in columns}) == len(columns)
    mend = how("columns", "column", quantity, columns[0].name if unique else str(columns[0].index + 1))
    text, mend = "{place}: {names} could each be {quantity!k}.", f"Choose with {mend}; several are averaged."
    raise InputError(say(text, mend, place=table.sheet.place, names=names, quantity=quantity))


def _matches(table: Table, name: str | int) -> list[Column]:
    """By name in any case, with or without unit and title; else by number or by a spreadsheet's letter."""
    wanted = plain(str(name))
    named = [c for c in table.columns if wanted in map(plain, (c.name, c.label, f"{c.title} {c.name}"))]
    if named and isinstance(name, str):
        return named
    if table.digitized:
        return table.columns[int(wanted) - 1 : int(wanted)] if wanted in ("1", "2") else []
    lettered = wanted.isascii() and wanted.isalpha() and len(wanted) < 3
    index = int(wanted) - 1 if wanted.isdecimal() else column_index(wanted) if lettered else None
    return [column for column in table.columns if column.index == index]


def _find(table: Table, name: str | int) -> Column:
    found = _matches(table, name)
    if len(found) > 1:
        numbers = listing(str(column.index + 1) for column in found)
        raise InputError(f"{table.sheet.place}: columns {numbers} are all called '{name}'. Give the number instead.")
    if not found:
        mend = suggest(str(name), (column.name for column in table.columns[:50]))
        raise InputError(f"{table.sheet.place}: there is no column '{name}'. {mend}")
    return found[0]


def _is_text(table: Table, column: Column) -> bool:
    return bool(table.sheet.is_word[table.rows[0], column.index])


def _is_date(table: Table, column: Column) -> bool:
    return bool(re.match(r"\d{4}-\d\d-\d\d[ T]\d\d:", table.sheet.text(table.rows[0], column.index)))


def _convert(table: Table, column: Column, quantity: str, options: Options, is_gauge: bool = False) -> Any:
    target, sheet = QUANTITIES[quantity].unit, table.sheet
    if target is None:  # a name is often written once, at the top of its rows
        words, numbers = sheet.words[table.rows, column.index], sheet.numbers[table.rows, column.index]
        numbered = ~np.isnan(numbers)
        words[numbered] = [f"{number:.15g}" for number in numbers[numbered]]
        return pd.Series(words, dtype=object).ffill().to_numpy()
    if quantity == "time" and _is_text(table, column):
        return clock_seconds(sheet.words[table.rows, column.index], f"{sheet.place}, column '{column.name}'")
    said = {plain(key): unit for key, unit in options.units.items()}
    keys = [plain(column.name), plain(quantity), *(["strain"] if "strain" in quantity else [])]
    unit = next((said[key] for key in keys if key in said), "" if quantity in ("stage", "crack_count") else column.unit)
    values = table.values(column)
    if not np.isfinite(values).any():
        return values
    mend = how("units", "unit", quantity, _EXAMPLES.get(target, target))
    if unit is None:
        fault = "has no unit that is known here" if column.name.endswith(")") else "has no unit"
        text = f"{table.header_cell(column)}: '{column.name}' {fault}. Put one in the header's brackets."
        raise InputError(advised(text, f"or give {mend}."))
    if not said.keys() & keys and not is_gauge and _FACTOR.search(column.name):
        text = f"{sheet.place}: '{column.name}' seems to hold a factor."
        raise InputError(advised(text, f"Give the cells' own unit: {mend}."))
    if (scale := units.factor(unit, target)) is None:
        text = "{place}: '{unit}' in column '{column}' is no unit of {quantity!k}. Mend it."
        raise InputError(
            say(text, f"or give {mend}.", place=sheet.place, unit=unit, column=column.name, quantity=quantity)
        )
    if scale == 0.01 and sheet.percents:  # shown as 0.2 %, stored as 0.002
        return np.where([(row, column.index) in sheet.percents for row in table.rows.tolist()], values, values * scale)
    return values if scale == 1 else values * scale


def _amount(table: Table, amount: float | str, unit: str) -> float:
    try:
        return units.quantity(amount, unit)
    except ValueError as error:
        raise InputError(f"{table.sheet.file}: {error}") from None
