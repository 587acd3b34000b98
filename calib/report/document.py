"""A report as a list of blocks, whatever it is then written as."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from calib.report.notation import Notation
from calib.report.style import Plot

WIDEST = 8  # columns that fit on a printed page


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
class Table:
    caption: str
    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]  # for each column

    def parts(self) -> Iterator["Table"]:
        """A table that is too wide is continued below itself, with its first column."""
        count = -(-(len(self.header) - 1) // (WIDEST - 1)) or 1
        each = -(-(len(self.header) - 1) // count) or 1
        for start in range(1, max(len(self.header), 2), each):
            chosen = [0, *range(start, min(start + each, len(self.header)))]
            header, *rows = ([row[i] for i in chosen] for row in (self.header, *self.rows))
            yield Table(self.caption, header, rows, [self.numeric[i] for i in chosen])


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
    def next(self, block: Table | Plot) -> str:
        """The label of the next table or figure."""
        self[kind := "Table" if isinstance(block, Table) else "Figure"] += 1
        return f"{kind} {self[kind]}."
