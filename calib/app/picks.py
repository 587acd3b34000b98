"""How records are to be read, as it is chosen from lists, and the keys of a data entry that say the same."""

from dataclasses import dataclass
from pathlib import Path

from calib.data.options import Options, checked
from calib.data.reading import first_table
from calib.data.record.mending import STEPS
from calib.data.sheet import column_letters
from calib.errors import InputError
from calib.study.schema import Table

Layout = tuple[tuple[str, str | None], ...]  # names and units: the same for all records of one machine
MOST_COLUMNS = 40
UNUSED = "unused"
MENDING = {"": "Where plainly needed", "toe": "Also a faint toe", "none": "Not at all"}
UNITS = {  # by the unit used inside
    "N": ["kN", "N", "MN", "kip", "lbf", "kgf", "tf"],
    "mm": ["mm", "um", "cm", "m", "in"],
    "MPa": ["MPa", "kPa", "psi", "ksi"],
    "": ["um/m", "‰", "%", "-"],
    "s": ["s", "ms", "min"],
}


@dataclass(frozen=True)
class Header:
    """Of a column."""

    number: int  # as an entry's `columns` counts it
    name: str
    unit: str | None
    quantity: str | None  # as its name suggests
    sample: str

    def is_among(self, columns: object) -> bool:
        """Columns of a data entry, each by its number, its letter or its name."""
        own = {str(self.number), column_letters(self.number - 1).casefold(), self.name.casefold()}
        return any(str(one).casefold() in own for one in (columns if isinstance(columns, list) else [columns]))


@dataclass(frozen=True)
class Headers:
    place: str
    columns: list[Header]

    @classmethod
    def of(cls, entry: Table, folder: Path, specimen: str) -> "Headers | None":
        try:
            table = first_table(checked(Options, entry, str), folder, specimen)
        except InputError:  # reading it will say why
            return None
        if table is None:
            return None
        columns, rows = [], table.rows[[0, len(table.rows) // 2, -1]]
        for place, column in enumerate(table.columns[:MOST_COLUMNS], 1):
            number, quantity = (place, None) if table.digitized else (column.index + 1, column.quantity)
            sample = " … ".join(_short(table.sheet.text(row, column.index)) for row in rows)
            columns.append(Header(number, column.name, column.unit, quantity, sample))
        return cls(table.sheet.place, columns)

    @property
    def layout(self) -> Layout:
        return tuple((header.name, header.unit) for header in self.columns)


def _short(cell: str) -> str:
    try:
        return f"{float(cell):.4g}"
    except ValueError:
        return cell[:10]


@dataclass
class Pick:
    """For one column. What is empty is left to its header."""

    quantity: str = ""
    unit: str = ""
    reverse: bool = False


@dataclass
class Picks:
    columns: list[Pick]
    decimal: str = ""
    mending: str = ""

    @staticmethod
    def are_in(entry: Table) -> bool:
        return bool(entry.keys() & {"columns", "units", "sign", "decimal", *STEPS})

    @classmethod
    def of(cls, entry: Table, headers: Headers) -> "Picks":
        """As a data entry has them."""
        named, units = entry.get("columns", {}), entry.get("units", {})
        picks = []
        for header in headers.columns:
            chosen = next((quantity for quantity, columns in named.items() if header.is_among(columns)), "")
            is_passed_over = not chosen and header.quantity in named
            quantity = None if is_passed_over else chosen or header.quantity
            unit = units.get(header.name) or units.get(quantity, "")
            picks.append(Pick(UNUSED if is_passed_over else chosen, unit, entry.get("sign", {}).get(quantity) == -1))
        is_unmended = all(entry.get(step) in (False, "no") for step in STEPS)
        mending = "none" if is_unmended else "toe" if entry.get("toe") in (True, "yes") else ""
        return cls(picks, entry.get("decimal", ""), mending)

    def write(self, entry: Table, headers: Headers) -> None:
        """Into a data entry. What it says about anything else stays as it was written."""
        before, after = Picks.of(entry, headers).options(headers), self.options(headers)
        for key in before.keys() - after.keys():
            entry.pop(key, None)
        entry |= {key: value for key, value in after.items() if before.get(key) != value}

    def options(self, headers: Headers) -> Table:
        pairs = list(zip(headers.columns, self.columns, strict=True))
        columns: dict[str, list[int]] = {}
        for header, pick in pairs:
            if pick.quantity not in ("", UNUSED):
                columns.setdefault(pick.quantity, []).append(header.number)
        for header, pick in pairs:
            if pick.quantity == UNUSED and header.quantity and header.quantity not in columns:
                columns[header.quantity] = [
                    h.number for h, p in pairs if h.quantity == header.quantity and not p.quantity
                ]
        reversed_ones = [pick.quantity or header.quantity for header, pick in pairs if pick.reverse]
        options: Table = {
            "columns": columns,
            "units": {header.name: pick.unit for header, pick in pairs if pick.unit},
            "sign": {quantity: -1 for quantity in reversed_ones if quantity not in (None, UNUSED)},
            "decimal": self.decimal,
            "toe": self.mending == "toe",
        }
        chosen = {key: value for key, value in options.items() if value}
        return chosen | (dict.fromkeys(STEPS, False) if self.mending == "none" else {})
