"""The tables and the methods paragraph, as a LaTeX document to copy from."""

import math
import unicodedata
from collections.abc import Iterable

import pandas as pd

from calib.fitting.result import Result
from calib.messages import listing
from calib.report.methods import REFERENCES, Reference, paragraph

_SIGNS = {sign: f"\\{sign}" for sign in "&%$#_{}"} | {sign: f"{{{sign}}}" for sign in "[]*"}
_SIGNS |= {sign: f"${sign}$" for sign in "<>|"}
_SIGNS |= {"\\": r"\textbackslash{}", "^": r"\textasciicircum{}", "~": r"\textasciitilde{}", '"': "''", "’": "'"}
_SIGNS |= {"−": "$-$", "×": r"$\times$", "²": "$^2$", "–": "--", "°": r"$^\circ$", "µ": r"$\mu$"}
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


def rounded(numbers: Iterable[float], low: float, high: float) -> list[str]:
    """To the second digit of the interval's half-width; without an interval, to three digits."""
    numbers = list(numbers)
    size = (high - low) / 2 if high > low else abs(numbers[0]) / 10
    places = 1 - math.floor(math.log10(size)) if 0 < size < math.inf else 3
    return ["--" if math.isnan(n) else f"${round(n, places) + 0.0:.{max(places, 0)}f}$" for n in numbers]


def _table(caption: str, header: list[str], rows: list[list[str]]) -> list[str]:
    if not rows:
        return []
    lines = [" & ".join(row) + r" \\" for row in ([*map(escaped, header)], *rows)]
    start = [r"\begin{table}[htbp]", r"\centering\small", rf"\caption{{{escaped(caption)}}}"]
    body = [
        rf"\begin{{tabular}}{{l{'r' * (len(header) - 2)}l}}",
        r"\toprule",
        lines[0],
        r"\midrule",
        *lines[1:],
        r"\bottomrule",
    ]
    return [*start, *body, r"\end{tabular}", r"\end{table}", ""]


def _estimates(table: pd.DataFrame, last: Iterable[str]) -> list[list[str]]:
    return [
        [escaped(row.Index), *rounded([row.value, row.low, row.high], row.low, row.high), escaped(text)]
        for row, text in zip(table.itertuples(), last, strict=True)
    ]


def document(result: Result) -> str:
    study, parts, parameters = result.study, paragraph(result), result.parameters
    data = f"the {study.law.name} law, from {listing(dict.fromkeys(series.origin for series in study.series))} data"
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
    text = "".join(escaped(part) if isinstance(part, str) else f"{part.cited}~\\cite{{{keys[part]}}}" for part in parts)
    lines += [r"\begin{document}", r"\section*{Methods}", text.strip(), ""]

    header = ["Parameter", "Value", "95 % from", "to"]
    notes = [
        ", ".join(filter(None, (row.unit, row.note if row.identified else row.note or "not identified")))
        for row in parameters.itertuples()
    ]
    lines += _table(
        f"{'Medians' if result._own else 'Values'} of {data}.", [*header, "Unit, note"], _estimates(parameters, notes)
    )
    lines += _table(f"Combinations of {data}.", [*header, ""], _estimates(result.derived, [""] * len(result.derived)))
    differs = ["yes" if row.differs else "no" for row in result.ratios.itertuples()]
    lines += _table(
        f"Ratios between the groups for {data}.", ["Ratio", *header[1:], "Differs"], _estimates(result.ratios, differs)
    )
    scatter = [
        [
            escaped(row.Index),
            str(row.specimens),
            *rounded([row.median, row.characteristic, row.next_low, row.next_high], row.next_low, row.next_high),
            *rounded([100 * row.cov], 100 * row.cov_low, 100 * row.cov_high),
            escaped(", ".join(filter(None, (row.unit, row.note)))),
        ]
        for row in result.population.itertuples()
    ]
    header = ["Parameter", "n", "Median", "5 % value", "Next from", "to", "CoV (%)", "Unit, note"]
    lines += _table(f"Scatter of {data}, with the 95 % range of one more specimen.", header, scatter)
    return "\n".join([*lines, r"\bibliographystyle{plain}", r"\bibliography{calib-references}", r"\end{document}", ""])
