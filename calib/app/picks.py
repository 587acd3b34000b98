"""How records are to be read, as it is chosen from lists, and the data entry that says the same."""

from dataclasses import dataclass, field

from calib.app.overview import Header
from calib.data.record.mending import STEPS
from calib.study.source import Table

UNUSED = "unused"
MENDING = {"": "Where plainly needed", "toe": "Also a faint toe", "none": "Not at all"}
UNITS = {  # by the unit used inside
    "N": ["kN", "N", "MN", "kip", "lbf", "kgf", "tf"],
    "mm": ["mm", "um", "cm", "m", "in"],
    "MPa": ["MPa", "kPa", "psi", "ksi"],
    "": ["um/m", "‰", "%", "-"],
    "s": ["s", "ms", "min"],
}


@dataclass
class Pick:
    """For one column. What is empty is left to its header."""

    quantity: str = ""
    unit: str = ""
    reverse: bool = False


@dataclass
class Picks:
    columns: list[Pick] = field(default_factory=list)
    decimal: str = ""
    mending: str = ""

    def options(self, headers: list[Header]) -> Table:
        pairs = list(zip(headers, self.columns, strict=True))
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
