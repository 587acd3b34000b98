"""The field's notation and the reader's units: how names, formulas and amounts are set in a report.

Text comes out as runs, each in one style, from which HTML, Word, LaTeX and the figures' labels are all written.
"""

import math
import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Literal, NamedTuple

from calib.data import units
from calib.messages import Amount, Code, Message, Name, Part, Typed, parts_of, say, words
from calib.study.source import label
from calib.study.study import Study

GREEK = {"tau": "τ", "alpha": "α", "beta": "β", "gamma": "γ", "delta": "δ", "sigma": "σ", "psi": "ψ", "zeta": "ζ"}
# Those that do not follow from a name's letters, as a letter and its subscript.
SYMBOLS = {"Es": "E s", "Ec": "E c", "fc": "f c", "ft": "f t", "fy": "f y", "fu": "f u", "GF": "G F", "K_tr": "K tr"}
SYMBOLS |= {"d_m": "d m", "fracture_energy": "G f", "smax0": "s p0", "smax1": "s p1", "residual": "r "}
US = {"mm": "in", "kN": "kip", "MPa": "ksi", "N": "lbf"}
_LETTER = re.compile(rf"({'|'.join(GREEK)}|[A-Za-zτ])((?:\d|_)\w*)?")  # and its subscript
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"


class Run(NamedTuple):
    text: str
    style: Literal["", "variable", "sub", "sup", "code", "strong"] = ""


class Strong(str):
    """A text that is set in bold."""


class Formula(str):
    """A formula in the parameters' names, with * for a product and ^ for a power."""


class Notation:
    """For one study and one reader. `us` asks for US units, and `on_page` for a reader who never types a key."""

    def __init__(self, study: Study, us: bool = False, on_page: bool = False) -> None:
        self.study, self.us, self.on_page = study, us, on_page
        self.parameters = set(study.law.parameters)  # the names that have symbols

    # Units

    def unit(self, unit: str) -> str:
        """The reader's unit in place of this one."""
        return in_us(unit) if self.us else unit

    def factor(self, unit: str) -> float:
        return us_factor(unit) if self.us else 1.0

    def amount(self, amount: Amount) -> str:
        if (unit := self.unit(amount.unit)) != amount.unit:
            form = amount.form if re.fullmatch(r"\.\dg", amount.form) else ".3g"
            amount = Amount(amount.value * self.factor(amount.unit), form, unit, amount.shows_unit)
        return str(amount)

    def typed(self, text: str) -> str:
        """As a terminal prints it, in the reader's units."""
        return "".join(self.amount(part) if isinstance(part, Amount) else Message(part) for part in parts_of(text))

    # Runs

    def runs(self, text: str) -> list[Run]:
        return [run for part in parts_of(text) for run in self._runs(part)]

    def plain(self, text: str) -> str:
        """Without styles, as for a cell of a workbook."""
        return "".join(f"^{run.text}" if run.style == "sup" else run.text for run in self.runs(text))

    def _runs(self, part: Part) -> list[Run]:
        if isinstance(part, Name):
            return self._name(part.name)
        if isinstance(part, Code):
            return [Run(words(part.text)) if self.on_page else Run(part.text, "code")]
        if isinstance(part, Amount):
            return _with_powers(self.amount(part).replace(" ", "\u00a0"))
        if isinstance(part, Typed):
            return [Run(part.otherwise)] if self.on_page else self.runs(part.advice)
        if isinstance(part, Formula):
            return list(self._formula(part))
        return [Run(part, "strong" if isinstance(part, Strong) else "")]

    def _name(self, name: str) -> list[Run]:
        owner, _, key = name.rpartition(".")
        if name not in self._owned and (owner or re.search(r"[*/^=]", name)):
            return list(self._formula(name))
        if owner in self.study.law_table.powers:
            part = [Run("k", "variable")] if key == "k" else [Run("exponent of "), *self._key(key)]
            return [*part, Run(" in "), *self._key(owner)]
        return self._key(key) + ([Run(f" ({owner})")] if owner else [])

    def _key(self, key: str) -> list[Run]:
        """A parameter of the law has a symbol, and so have the materials' constants. Other names are words."""
        if key in self.parameters or key in SYMBOLS or key in GREEK:
            return symbol(key)
        return [Run(words(key))]

    @cached_property
    def _owned(self) -> set[str]:
        """The names that begin with that of a group, a specimen or a power law."""
        study, keys = self.study, [*self.parameters, "fracture_energy"]
        names = {label(owner, key) for owner in (*study.groups, *(s.name for s in study.specimens)) for key in keys}
        return {name for name in (*names, *study.all_unknowns, *study.unknowns, *study.all_inputs) if "." in name}

    def _formula(self, formula: str) -> Iterator[Run]:
        owned = sorted((name for name in self._owned if name in formula), key=len, reverse=True)
        tokens = "|".join([*map(re.escape, owned), rf"\^(?:{_NUMBER}|\w+)", _NUMBER, r"[^\W\d]\w*", "."])
        for token in re.findall(tokens, formula):
            if token in owned:
                yield from self._name(token)
            elif token.startswith("^") and token[1:]:
                yield Run(GREEK.get(token[1:], token[1:].replace("-", "−")), "sup")
            elif token[0].isalpha() and token not in ("exp", "max", "for"):
                yield from symbol(token) if _LETTER.fullmatch(token) else self._key(token)
            else:
                yield Run("\u2009" if token == "*" else token.replace("-", "−"))

    def meaning(self, name: str, held: Mapping[str, float]) -> Message:
        """Of a fitted value. Another parameter that it speaks of is given by its value, if that is held."""
        study, (owner, _, key) = self.study, name.rpartition(".")
        if owner in study.law_table.powers:
            return say("factor of the power law, in N, mm and MPa" if key == "k" else "exponent of the power law")
        if key in study.law.parameters:
            others = {
                other: Message(Amount(held[other], "g", study.unit_of(other)) if other in held else Name(other))
                for other in study.law.parameters
            }
            slips = study.law.constants[1:] if "slips" in study.law.options else ()
            return say(study.law.parameters[key].meaning, **others, **{f"at{i}": s for i, s in enumerate(slips, 1)})
        about = next((s.kind.numbers[key] for s in study.specimens if key in s.kind.numbers), None)
        return Message(about.meaning.removeprefix("the ") if about else ("zero of a record" if "_zero" in key else ""))


def symbol(name: str) -> list[Run]:
    """tau_max and s1 are a letter with a subscript. A user's longer name stays a word."""
    if name in SYMBOLS:
        letter, index = SYMBOLS[name].split(" ")
    elif found := _LETTER.fullmatch(name):
        letter, index = found[1], found[2] or ""
    else:
        return [Run(name.replace("_", " "), "variable")]
    variable = Run(GREEK.get(letter, letter), "variable")
    return [variable, Run(index.strip("_").replace("_", ","), "sub")] if index else [variable]


def _with_powers(text: str) -> list[Run]:
    return [Run(piece, "sup" if i % 2 else "") for i, piece in enumerate(re.split(r"\^(\d)", text)) if piece]


def in_us(unit: str) -> str:
    """The US customary unit for one in N, mm and MPa."""
    return re.sub(r"[A-Za-z]+", lambda part: US.get(part[0], part[0]), unit) if units.is_unit(unit) else unit


def us_factor(unit: str) -> float:
    return units.factor(unit, in_us(unit)) or 1.0


def decimals(value: float, low: float = math.nan, high: float = math.nan) -> int:
    """Digits go to the second of the interval's half-width; without an interval there are three."""
    size = min((high - low) / 2, abs(value) or math.inf) if high > low else abs(value) / 10
    return 1 - math.floor(math.log10(float(f"{size:.2g}"))) if 0 < size < math.inf else 0


def fixed(value: float, places: int) -> str:
    if not math.isfinite(value):
        return "" if math.isnan(value) else "∞"
    if places > 6:
        return f"{value:.{max(places + math.floor(math.log10(abs(value) or 1)), 0)}e}"
    return f"{round(value, places) + 0.0:.{max(places, 0)}f}"
