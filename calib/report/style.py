"""One look for every figure: fit for a journal, and readable in grey."""

import io
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import matplotlib
from matplotlib import rcParams, rcParamsDefault
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties

from calib.data.vocabulary import QUANTITIES
from calib.messages import key, measured, with_unit
from calib.processes import shared_out
from calib.report import font
from calib.report.figure_options import FigureOptions, current
from calib.report.notation import Notation
from calib.study.law_table import LawTable
from calib.study.study import Study

GREY = "#8a8a8a"
COLOURS = ("#0b4f8a", "#d55e00", "#1a1a1a", "#009e73", "#a8549b", GREY, "#56b4e9", "#b38600", "#7a2e0e")
LINES = (
    "-",
    "--",
    "-.",
    ":",
    (0, (6, 1.5, 1, 1.5, 1, 1.5)),
    (0, (8, 2)),
    (0, (2, 1)),
    (0, (5, 1, 5, 1, 1, 1)),
    (0, (1, 3)),
)
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", "h")
PANEL = 3.4, 2.7  # inches: a journal's column
_SETTINGS = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.7,
    "axes.formatter.useoffset": False,
    "axes.formatter.min_exponent": 4,
    "legend.fontsize": 7.5,
    "legend.title_fontsize": 7.5,
    "legend.frameon": False,
    "legend.handlelength": 2.6,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.6,
    "lines.markeredgewidth": 0.8,
    "mathtext.default": "regular",
    "pdf.fonttype": 42,
    "svg.hashsalt": "calib",
    "text.usetex": False,
}
_TYPEFACE = {"font.family", "font.sans-serif", "font.weight", "axes.titleweight", "axes.labelweight", "svg.fonttype"}
_UNITS = {name: quantity.unit for name, quantity in QUANTITIES.items()} | {
    "bond_stress": "MPa",
    "bond_flow": "N/mm",
    "concrete_stress": "MPa",
    "concrete_strain": "",
}


@dataclass(frozen=True)
class Plot:
    name: str  # of its files; never a user's text
    figure: Figure
    caption: str

    def keep_ticks(self) -> None:
        """Matplotlib chooses ticks by the size of their labels, which it would otherwise look up when it draws."""
        for axes in self.figure.axes:
            for name, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
                size = axis.get_tick_params().get("labelsize", rcParams[f"{name}tick.labelsize"])
                axis.set_tick_params(labelsize=FontProperties(size=size).get_size_in_points())

    def settle(self) -> None:
        """Lay it out for good, or else each file would be drawn twice."""
        if engine := self.figure.get_layout_engine():
            ticks = [axes.get_yticks().tolist() for axes in self.figure.axes]
            engine.execute(self.figure)
            if ticks != [axes.get_yticks().tolist() for axes in self.figure.axes]:  # whose labels may be wider
                engine.execute(self.figure)
            self.figure.set_layout_engine(None)

    def png(self, dpi: int) -> bytes:
        self.settle()
        stream = io.BytesIO()
        self.figure.savefig(stream, format="png", dpi=dpi, metadata={"Software": None})
        return stream.getvalue()

    def path(self, kind: str) -> str:
        return f"figures/{self.name}.{kind}"

    def files(self) -> dict[str, bytes]:
        png, pdf = self.png(200), io.BytesIO()
        self.figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
        found = {self.path("png"): png, self.path("pdf"): pdf.getvalue()}
        if current.get().svg:
            self.figure.savefig(svg := io.BytesIO(), format="svg", metadata={"Date": None})
            found[self.path("svg")] = svg.getvalue()
        return found


def files_of(plots: Sequence[Plot], *others: Callable[[], dict[str, bytes]]) -> dict[str, bytes]:
    """With any other files that can be made meanwhile."""
    made = shared_out([*(plot.files for plot in plots), *others])
    return {name: raw for files in made for name, raw in files.items()}


@contextmanager
def styled(appearance: FigureOptions | None = None, for_editing: bool = False, text: str = "") -> Iterator[None]:
    """`text` holds the user's words that may be drawn, so that fonts with their signs are found."""
    token = current.set(appearance := appearance or FigureOptions())
    try:
        settings = _SETTINGS | appearance.settings
        chosen = settings.keys() & _TYPEFACE or any(rcParams[key] != rcParamsDefault[key] for key in _TYPEFACE)
        typeface = (
            {} if chosen or for_editing else {"font.family": font.families(text + "".join(appearance.labels.values()))}
        )
        with matplotlib.rc_context(settings | typeface), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            yield
    finally:
        current.reset(token)


def across(count: int, each: float) -> int:
    """How many of these, each so many inches wide, fit side by side."""
    width = current.get().width
    return count if width is None else max(min(count, int(width / each)), 1)


def panels(count: int, columns: int = 2, size: tuple[float, float] = PANEL) -> tuple[Figure, list[Any]]:
    """At a user's width the panels are stacked as needed, so that the letters keep their size."""
    columns = across(min(columns, count), 0.75 * size[0])
    rows, width = math.ceil(count / columns), current.get().width or size[0] * columns
    height = size[1] * min(max(width / columns / size[0], 0.85), 1.6)
    figure = Figure((width, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]


def line(i: int) -> dict[str, Any]:
    return {"color": COLOURS[i % len(COLOURS)], "linestyle": LINES[i % len(LINES)]}


def dots(i: int) -> dict[str, Any]:
    colour, marker = COLOURS[i % len(COLOURS)], MARKERS[i % len(MARKERS)]
    return {"color": colour, "marker": marker, "linestyle": "none", "markerfacecolor": "none"}


def literal(text: str, most: int = 40) -> str:
    """A user's text, kept from being read as a formula."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def typeset(text: str, study: Study) -> str:
    """A message for a figure, with its symbols and in the reader's units."""
    runs, forms = Notation(study, current.get().units).runs(text), {"sub": "$_{{{}}}$", "sup": "$^{{{}}}$"}
    # matplotlib sets a text with a formula in one font alone, which may lack the signs of a user's name.
    simple = all(sign < "\u0400" or sign in "−\u2009" for run in runs for sign in run.text)
    return "".join(
        forms[run.style].format(run.text)
        if simple and run.style in forms and run.text.isalnum()
        else literal(run.text, 60)
        for run in runs
    ).replace("\u2009", " ")


def named(name: str, unit: str, study: Study) -> str:
    """The label of an axis that shows a fitted value."""
    return with_unit(typeset(key(name), study), drawn_in(unit).unit)


class Scale(NamedTuple):
    """Numbers are multiplied by the factor before they are drawn, and are then in this unit."""

    factor: float
    unit: str


def drawn_in(unit: str) -> Scale:
    """For numbers in this unit: that of the reader."""
    units = current.get().units
    return Scale(units.factor(unit), units.unit(unit))


def shown(quantity: str) -> Scale:
    """For a measured quantity in N, mm and MPa. Forces are drawn in kN and strains in µm/m."""
    if quantity == "crack_count":
        return Scale(1.0, "")
    unit = _UNITS.get(quantity, "mm")
    if unit == "N":
        kilo = drawn_in("kN")
        return Scale(kilo.factor / 1000, kilo.unit)
    return drawn_in(unit) if unit else Scale(1e6, "µm/m")


def amount(value: float, quantity: str) -> str:
    """With its unit, as a legend shows it."""
    factor, unit = shown(quantity)
    return f"{value * factor:.3g} {unit}"


def label(quantity: str, name: str | None = None) -> str:
    name, unit = name or measured(quantity), shown(quantity)[1]
    return with_unit(current.get().labels.get(quantity, f"{name[0].upper()}{name[1:]}"), unit)


def law_scales(table: LawTable) -> tuple[float, float]:
    """The factors of the law's slips and of its stresses."""
    return shown("slip").factor, drawn_in(table.stress_unit).factor


def law_label(table: LawTable, average: bool = False) -> str:
    """Of the law's ordinate."""
    name = "bond_flow" if table.is_flow else "bond_stress"
    return label(name, f"average {measured(name)}" if average else None)


def from_zero(axes: Any) -> None:
    axes.set_xlim(left=min(0, axes.dataLim.x0))
    axes.set_ylim(bottom=min(0, axes.dataLim.y0))
