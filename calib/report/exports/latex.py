"""The tables and the methods paragraph, as a LaTeX document to copy from."""

import math
import re
import unicodedata

from calib.report.methods import REFERENCES, Reference, paragraph
from calib.report.notation import Notation
from calib.report.table import Grid, Table
from calib.report.tables import Tables
from calib.results.result import Result

_SIGNS = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {sign: f"{{{sign}}}" for sign in "[]*"}
_SIGNS |= {sign: f"${sign}$" for sign in "<>|"}
_SIGNS |= {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", '"': "''", "’": "'"}
_SIGNS |= {"–": "--", "—": "---", "‘": "`", "“": "``", "”": "''", "‰": r"\textperthousand{}", "…": r"\ldots{}"}
_SIGNS |= {"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}", "Ł": r"\L{}", "æ": r"\ae{}", "Æ": r"\AE{}"}
_IN_MATH = {
    "−": "-",
    "×": r"\times",
    "·": r"\cdot",
    "≤": r"\le",
    "≥": r"\ge",
    "≈": r"\approx",
    "≠": r"\ne",
    "±": r"\pm",
    "∞": r"\infty",
    "√": r"\surd",
    "→": r"\rightarrow",
    "°": r"^\circ",
    "′": "'",
    "µ": r"\mu",
    "ϕ": r"\phi",
    "∆": r"\Delta",
    "∅": r"\emptyset",
    "⌀": r"\emptyset",
    "\u2126": r"\Omega",  # the sign for ohms
}
_IN_MATH |= {raised: f"^{sign}" for raised, sign in zip("⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "-0123456789", strict=True)}
# LaTeX has no command for a Greek letter that looks like a Latin one.
_SMALL = "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma sigma tau upsilon"
_SMALL += " phi chi psi omega"
_CAPITAL = "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P Sigma Sigma T Upsilon Phi X Psi Omega"
for _first, _names in (("α", _SMALL), ("Α", _CAPITAL)):
    for _code, _name in enumerate(_names.split(), ord(_first)):
        _IN_MATH[chr(_code)] = f"\\{_name}" if len(_name) > 1 else rf"\mathrm{{{_name}}}"
_SIGNS |= {sign: f"${command}$" for sign, command in _IN_MATH.items()}
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030c\u0327\u030a", "`'^~\"vcr", strict=True))
LINE = 112  # letters of a table's font that fit across the page, with some to spare
GAP = 3  # and those that the space between two columns takes
ROWS = 30  # that fit on a page, even if some of them wrap


def escaped(text: str) -> str:
    """In plain ASCII, so that no package is needed. A sign that LaTeX lacks is given by its code."""

    def one(sign: str) -> str:
        letter, *marks = list(unicodedata.normalize("NFD", sign))
        if sign in _SIGNS or sign.isascii():
            return _SIGNS.get(sign, sign if sign.isprintable() else " ")
        if len(marks) == 1 and marks[0] in _ACCENTS and letter.isascii() and letter.isalpha():
            return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
        return " " if sign.isspace() else f"(U+{ord(sign):04X})"

    return "".join(map(one, text))


def typeset(text: str, notation: Notation) -> str:
    forms = {"variable": r"\textit{%s}", "sub": r"\textsubscript{%s}", "sup": r"\textsuperscript{%s}"}
    forms |= {"code": r"\texttt{%s}", "strong": r"\textbf{%s}", "": "%s"}
    return "".join(forms[run.style] % escaped(run.text) for run in notation.runs(text))


def _columns(grid: Grid) -> str:
    """The column types. If the table is too wide, its headers wrap, and then its widest texts."""
    cells = list(zip(*grid.rows, strict=True))
    natural = [max(map(len, (header, *column))) for header, column in zip(grid.header, cells, strict=True)]
    room = LINE - GAP * len(natural)
    if sum(natural) <= room:
        return "".join("r" if numeric else "l" for numeric in grid.numeric)
    widths = [max(map(len, (*header.split(), *column))) for header, column in zip(grid.header, cells, strict=True)]
    texts = [i for i, numeric in enumerate(grid.numeric) if not numeric] or range(len(widths))
    while sum(widths) > room and widths[widest := max(texts, key=widths.__getitem__)] > 10:
        widths[widest] -= 1
    columns = []
    for width, numeric in zip(widths, grid.numeric, strict=True):
        share = math.floor(1000 * (width + GAP) / (sum(widths) + GAP * len(widths))) / 1000
        ragged = r"\raggedleft" if numeric else r"\raggedright"
        columns.append(rf">{{{ragged}\arraybackslash\hspace{{0pt}}}}p{{\dimexpr{share}\linewidth-2\tabcolsep}}")
    return "".join(columns)


def _cell(text: str, notation: Notation) -> str:
    """A long name may break after any sign that stands between its words."""
    cell = typeset(text, notation)
    if max(map(len, text.split()), default=0) > 16:
        cell = re.sub(r"(\\_|[./-])(?=[A-Za-z])", r"\1\\allowbreak{}", cell)
    return cell


def _table(table: Table, notation: Notation) -> list[str]:
    """Rows that do not fit on one page are continued in a further table."""
    parts = list(notation.grid(table).parts())
    caption = rf"\caption{{{typeset(table.caption, notation)}}}"
    each = max(ROWS // len(parts) - 2, 1)
    lines = []
    for start in range(0, len(table), each):
        lines += [r"\begin{table}[htbp]", r"\centering\footnotesize"]
        lines.append(caption if start == 0 else r"\addtocounter{table}{-1}\caption{Continued.}")
        for part in parts:
            header, *rows = (
                " & ".join(_cell(cell, notation) for cell in row) + r" \\"
                for row in (part.header, *part.rows[start : start + each])
            )
            lines += [rf"\begin{{tabular}}{{{_columns(part)}}}", r"\toprule", header, r"\midrule", *rows]
            lines += [r"\bottomrule", r"\end{tabular}", ""]
        lines += [r"\end{table}", ""]
    return lines


def document(result: Result) -> str:
    parts, notation = paragraph(result), Notation(result.study, on_page=True)
    keys = {reference: key for key, reference in REFERENCES.items()}
    lines = [
        "% Written by calib. Copy what you need; the tables use the packages array and booktabs.",
        r"\begin{filecontents*}[overwrite]{calib-references.bib}",
    ]
    for work in dict.fromkeys(part for part in parts if isinstance(part, Reference)):
        entries = ",\n".join(f"  {name} = {{{value}}}" for name, value in [*work._asdict().items()][1:])
        lines.append(f"@article{{{keys[work]},\n{entries}\n}}")
    lines += [
        r"\end{filecontents*}",
        r"\documentclass{article}",
        r"\usepackage{array,booktabs}",
        r"\usepackage[margin=2cm]{geometry}",
    ]
    text = "".join(
        typeset(part, notation) if isinstance(part, str) else f"{part.cited}~\\cite{{{keys[part]}}}" for part in parts
    )
    lines += [r"\begin{document}", r"\section*{Methods}", text.strip(), ""]

    shown = Tables(result, notation)
    for table in (shown.parameters(), shown.combinations(), shown.ratios(), shown.scatter()):
        lines += _table(table, notation) if len(table) else []
    return "\n".join([*lines, r"\bibliographystyle{plain}", r"\bibliography{calib-references}", r"\end{document}", ""])
