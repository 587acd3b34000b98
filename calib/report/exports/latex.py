"""The tables and the methods paragraph, as a LaTeX document to copy from."""

import unicodedata

from calib.report.methods import REFERENCES, Reference, paragraph
from calib.report.notation import Notation
from calib.report.table import Table
from calib.report.tables import Tables
from calib.results.result import Result

_SIGNS = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {sign: f"{{{sign}}}" for sign in "[]*"}
_SIGNS |= {sign: f"${sign}$" for sign in "<>|"}
_SIGNS |= {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", '"': "''", "’": "'"}
_SIGNS |= {
    "−": "$-$",
    "×": r"$\times$",
    "²": "$^2$",
    "³": "$^3$",
    "≤": r"$\le$",
    "±": r"$\pm$",
    "∞": r"$\infty$",
    "–": "--",
    "°": r"$^\circ$",
    "µ": r"$\mu$",
}
_SIGNS |= {"ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}", "ł": r"\l{}"}
_GREEK = "alpha beta gamma delta epsilon zeta eta theta kappa lambda mu nu xi pi rho sigma tau phi chi psi omega"
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0308\u030c\u0327\u030a", "`'^~\"vcr", strict=True))


def escaped(text: str) -> str:
    """In plain ASCII, so that no package is needed. A sign that LaTeX lacks is given by its code."""

    def one(sign: str) -> str:
        letter, *marks = list(unicodedata.normalize("NFD", sign))
        name = unicodedata.name(sign, "").removeprefix("GREEK SMALL LETTER ").lower().replace("lamda", "lambda")
        if sign in _SIGNS or sign.isascii():
            return _SIGNS.get(sign, sign if sign.isprintable() else " ")
        if len(marks) == 1 and marks[0] in _ACCENTS and letter.isascii() and letter.isalpha():
            return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
        return f"$\\{name}$" if name in _GREEK.split() else " " if sign.isspace() else f"(U+{ord(sign):04X})"

    return "".join(map(one, text))


def typeset(text: str, notation: Notation) -> str:
    forms = {"variable": r"\textit{%s}", "sub": r"\textsubscript{%s}", "sup": r"\textsuperscript{%s}"}
    forms |= {"code": r"\texttt{%s}", "strong": r"\textbf{%s}", "": "%s"}
    return "".join(forms[run.style] % escaped(run.text) for run in notation.runs(text))


def _table(table: Table, notation: Notation) -> list[str]:
    lines = [r"\begin{table}[htbp]", r"\centering\footnotesize", rf"\caption{{{typeset(table.caption, notation)}}}"]
    for part in notation.grid(table).parts():
        header, *rows = (
            " & ".join(typeset(cell, notation) for cell in row) + r" \\" for row in (part.header, *part.rows)
        )
        columns = "".join("r" if numeric else "l" for numeric in part.numeric)
        lines += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule", *rows, r"\bottomrule"]
        lines += [r"\end{tabular}", ""]
    return [*lines, r"\end{table}", ""]


def document(result: Result) -> str:
    parts, notation = paragraph(result), Notation(result.study, on_page=True)
    keys = {reference: key for key, reference in REFERENCES.items()}
    lines = [
        "% Written by calib. Copy what you need; the tables use booktabs.",
        r"\begin{filecontents*}[overwrite]{calib-references.bib}",
    ]
    for work in dict.fromkeys(part for part in parts if isinstance(part, Reference)):
        entries = ",\n".join(f"  {name} = {{{value}}}" for name, value in [*work._asdict().items()][1:])
        lines.append(f"@article{{{keys[work]},\n{entries}\n}}")
    lines += [
        r"\end{filecontents*}",
        r"\documentclass{article}",
        r"\usepackage{booktabs}",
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
