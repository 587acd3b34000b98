"""A report as a list of blocks, whatever it is then written as."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from calib.report.notation import Notation
from calib.report.style import Plot
from calib.report.table import Table


@dataclass(frozen=True)
class Paragraph:
    text: str
    style: str = ""  # "quiet" for small print, "verdict" for a box, or "heading" within a section


@dataclass(frozen=True)
class Equation:
    rows: list[list[str]]  # for each piece of a law: its formula, the same with values, and where it holds


@dataclass(frozen=True)
class Warnings:
    items: list[list[str]]  # each a warning, and those that may follow from it


@dataclass(frozen=True)
class Listing:
    text: str  # set as it stands


@dataclass(frozen=True)
class Folded:
    """What a reader opens only when it is wanted."""

    title: str
    blocks: Sequence["Block"]


Block = Paragraph | Equation | Warnings | Table | Plot | Listing | Folded


@dataclass
class Document:
    title: str
    notation: Notation
    summary: list[Block]  # the first screen
    sections: dict[str, list[Block]] = field(default_factory=dict)  # by their headings


class Numbering(Counter[str]):
    def next(self, block: Table | Plot, is_folded: bool = False) -> str:
        """The label of the next table or figure. Folded ones are counted apart, as a paper's supplement is."""
        kind = ("Table " if isinstance(block, Table) else "Figure ") + ("S" if is_folded else "")
        self[kind] += 1
        return f"{kind}{self[kind]}."
