"""The field's notation and the reader's units: how names, formulas and amounts are set in a report.

Text comes out as runs, each in one style, from which HTML, Word, LaTeX and the figures' labels are all written.
"""

import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Literal, NamedTuple

from calib.messages import Amount, Code, Message, Name, Part, Typed, number, parts_of, say, words
from calib.report.table import Grid, Table
from calib.report.unit_system import SI, UnitSystem
from calib.results.features import features_of
from calib.study.study import Study
from calib.unknowns import Role, ValueName

GREEK = {"tau": "τ", "alpha": "α", "beta": "β", "gamma": "γ", "delta": "δ", "sigma": "σ", "psi": "ψ", "zeta": "ζ"}
# Those that do not follow from a name's letters, as a letter and its subscript.
SYMBOLS = {"Es": "E s", "Ec": "E c", "fc": "f c", "ft": "f t", "fy": "f y", "fu": "f u", "GF": "G F", "K_tr": "K tr"}
SYMBOLS |= {"d_m": "d m", "fracture_energy": "G f", "smax0": "s p0", "smax1": "s p1", "residual": "r "}
_LETTER = re.compile(rf"({'|'.join(GREEK)}|[A-Za-zτ])((?:\d|_)\w*)?")  # and its subscript
_STRESS_AT_A_SLIP = re.compile(r"tau_[\d.]+")
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"


class Run(NamedTuple):
    text: str
    style: Literal["", "variable", "sub", "sup", "code", "strong"] = ""


class Strong(str):
    """A text that is set in bold."""


class Formula(str):
    """A formula in the parameters' names, with * for a product and ^ for a power."""


class Notation:
    """For one study and one reader. `on_page` is for a reader who never types a key."""

    def __init__(self, study: Study, units: UnitSystem = SI, on_page: bool = False) -> None:
        self.study = study
        self.units = units
        self.on_page = on_page
        self.parameters = set(study.law.named_parameters) - {"level"}  # the names that have symbols

    def grid(self, table: Table) -> Grid:
        """A table as text, in the reader's units."""
        return table.in_units(self.units).as_text()

    def amount(self, amount: Amount) -> str:
        unit = self.units.unit(amount.unit)
        if unit != amount.unit:
            form = amount.form if re.fullmatch(r"\.\dg", amount.form) else ".3g"
            amount = Amount(amount.value * self.units.factor(amount.unit), form, unit, amount.shows_unit)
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

    def _name(self, text: str) -> list[Run]:
        name = self._compound_names.get(text)
        if name is None:
            is_formula = re.search(r"[.*/^=]", text) and not _STRESS_AT_A_SLIP.fullmatch(text)
            return list(self._formula(text)) if is_formula else self._key(text)
        if name.owner:
            return [*self._key(name.key), Run(f" ({name.owner})")]
        if name == self.study.law_table.regressions[name.key].level:
            return [Run(name.coefficient, "variable"), Run(" in "), *self._key(name.key)]
        role, factor = self.study.law_table.regressions[name.key].role_of(name)
        return [Run(f"{role} of "), *self._key(factor.covariate), Run(" in "), *self._key(name.key)]

    def _key(self, key: str) -> list[Run]:
        """A parameter of the law has a symbol, and so have the materials' constants. Other names are words."""
        if _STRESS_AT_A_SLIP.fullmatch(key):
            return [Run(GREEK["tau"], "variable"), Run(key.removeprefix("tau_"), "sub")]
        if key in self.parameters or key in SYMBOLS or key in GREEK:
            return symbol(key)
        return [Run(words(key))]

    @cached_property
    def _compound_names(self) -> dict[str, ValueName]:
        """By their texts: the names that belong to a group or a specimen, and the coefficients of regressions."""
        owners = [*self.study.groups, *(specimen.name for specimen in self.study.specimens)]
        owned = [ValueName(key, owner=owner) for owner in owners for key in self.study.law.named_parameters]
        owned += features_of(self.study)
        return {name: name for name in (*owned, *self.study.names.values()) if name.owner or name.coefficient}

    def _formula(self, formula: str) -> Iterator[Run]:
        names = sorted((name for name in self._compound_names if name in formula), key=len, reverse=True)
        tokens = "|".join([*map(re.escape, names), rf"\^(?:{_NUMBER}|\w+)", _NUMBER, r"[^\W\d]\w*", "."])
        for token in re.findall(tokens, formula):
            if token in names:
                yield from self._name(token)
            elif token.startswith("^") and token[1:]:
                yield Run(GREEK.get(token[1:], token[1:].replace("-", "−")), "sup")
            elif re.fullmatch(_NUMBER, token) and "e" in token:
                yield Run(number(float(token), ".6g").replace("-", "−"))
            elif token[0].isalpha() and token not in ("exp", "max", "for"):
                yield from symbol(token) if _LETTER.fullmatch(token) else self._key(token)
            else:
                yield Run("\u2009" if token == "*" else token.replace("-", "−"))

    def meaning(self, text: str, held: Mapping[str, float]) -> Message:
        """Of a fitted value. Another parameter that it speaks of is given by its value, if that is held."""
        study = self.study
        name = self._compound_names.get(text) or ValueName(text)
        if name.coefficient:
            return Message(study.law_table.regressions[name.key].meaning(name))
        if parameter := study.law.parameters.get(name.key):
            others = {
                other: Message(Amount(held[other], "g", study.unit_of(other)) if other in held else Name(other))
                for other in study.law.parameters
            }
            return say(parameter.meaning, **{"slip": parameter.slip} | others)
        for specimen in study.specimens:
            if name.key in specimen.kind.numbers:
                return Message(specimen.kind.numbers[name.key].meaning.removeprefix("the "))
        is_zero = name in study.unknowns and study.unknowns[name].role is Role.ZERO
        return Message("zero of a record" if is_zero else "")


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
