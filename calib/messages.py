"""Sentences that are worded once, and shown on a terminal, on the page and in a report.

A `Message` is a plain string, as the terminal prints it. It also remembers its parts, so that a report can set a
parameter as its symbol and convert an amount, and the page can put a key into words. A user's own text is never
searched for any of these.
"""

import re
from collections.abc import Iterable, Sequence
from decimal import Decimal
from string import Formatter
from typing import Any, NamedTuple, Self

_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
# The keys that do not read as words once their underscores are spaces.
WORDS = {
    "Es": "bar's modulus",
    "Ec": "concrete's modulus",
    "ft": "concrete's tensile strength",
    "fc": "concrete's cylinder strength",
    "fy": "bar's yield stress",
    "fu": "bar's strength",
    "strain_at_fu": "strain at the bar's strength",
    "steel_area": "bar's area",
    "K_tr": "ratio of stirrups",
    "GF": "fracture energy",
    "ft_scatter": "scatter of the tensile strength",
    "ft_length": "correlation length of the tensile strength",
    "free_slip": "free-end slip",
    "max_crack_width": "largest crack width",
    "cmod": "crack mouth opening",
    "psi": "concrete strain factor ψ",
    "zeta": "bond stress factor ζ",
    "[law]": "law",
    "[fit]": "fit",
    "[shared]": "shared",
    "bond_length": "bonded length",
}
# What was measured, where a figure or a sentence must say more than its name does.
MEASURED = {
    "slip": "loaded-end slip",
    "cmod": "CMOD",
    "x": "position along the bar",
    "crack_spacing": "largest crack spacing",
    "crack_count": "number of cracks",
    "peak_force": "peak load",
}


class Name(NamedTuple):
    """A parameter, a key or a quantity that is spoken of; or a formula in such names."""

    name: str


class Code(NamedTuple):
    """Something that the user must type as it stands."""

    text: str


class Amount(NamedTuple):
    """A number in N, mm or MPa. The first end of a range does not show its unit."""

    value: float
    form: str
    unit: str
    shows_unit: bool = True

    def __str__(self) -> str:
        return number(self.value, self.form) + (f" {self.unit}" if self.shows_unit and self.unit else "")


class Typed(NamedTuple):
    """Advice for a reader who can type a study's keys, and what the page says in its place."""

    advice: "Message"
    otherwise: str = ""


Part = str | Name | Code | Amount | Typed


class Message(str):
    """A text that remembers its parts. Make one with `say`."""

    parts: tuple[Part, ...]

    def __new__(cls, *pieces: Part) -> Self:
        parts = tuple(part for piece in pieces for part in parts_of(piece))
        texts = (
            part if isinstance(part, str) else str(part if isinstance(part, Amount) else part[0]) for part in parts
        )
        message = super().__new__(cls, "".join(texts))
        message.parts = parts
        return message


def parts_of(text: Part) -> tuple[Part, ...]:
    return text.parts if isinstance(text, Message) else (text,)


def on_page(text: str | Exception) -> str:
    """A message or an error as the page shows it, to a reader who fills in forms and never sees a study's keys."""

    def worded(part: Part) -> str:
        if isinstance(part, Name | Code):
            return words(part[0])
        return part.otherwise if isinstance(part, Typed) else str(part)

    return "".join(map(worded, parts_of(text if isinstance(text, str) else text.args[0])))


def number(value: float, form: str) -> str:
    """As `format` gives it, but as it would be printed: 0.000056 and 5.6 × 10⁻⁷."""
    text = format(value, form)
    if "e" not in text:
        return text
    digits, exponent = text.split("e")
    if -6 < int(exponent) < 7:
        return format(Decimal(text), "f")
    return f"{digits} × 10{str(int(exponent)).translate(_RAISED)}"


def opening(text: str, most: int) -> str:
    """Its first sentences on one line, as many as have no more than this many letters, and at least one."""
    first, *further = re.split(r"(?<=\.) (?=[^a-z\d])", " ".join(text.split()))
    for sentence in further:
        if len(first) + len(sentence) >= most:
            break
        first += f" {sentence}"
    return first


def words(name: str) -> str:
    """A key or a quantity in plain words."""
    return WORDS.get(name, name.replace("_", " "))


def title(name: str) -> str:
    """The same, as the label of a field."""
    text = "position along the bar" if name == "x" else words(name)
    return text[0].upper() + text[1:]


def measured(quantity: str) -> str:
    return MEASURED.get(quantity, words(quantity))


def key(name: str) -> Message:
    """A parameter, a key or a quantity, for use within a message."""
    return Message(Name(name))


def joined(parts: Iterable[str], separator: str = " ") -> Message:
    return Message(*[piece for part in parts for piece in (separator, part)][1:])


def listing(items: Iterable[str]) -> Message:
    """'a', 'a and b', 'a, b and c'."""
    *first, last = items
    return Message(joined(first, ", "), " and ", last) if first else Message(last)


def with_unit(name: str, unit: str | None) -> str:
    """'force [kN]', or the name alone."""
    return f"{name} [{unit}]" if unit else name


def numbered(name: str, number: int) -> str:
    """'fit', then 'fit-2', and so on."""
    return f"{name}-{number}" if number > 1 else name


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' if count != 1 else ''}"


def specimens_named(names: Sequence[str], among: int) -> str:
    """Some of so many specimens, within a sentence. One without a name is called "specimen 1" already."""
    if len(names) == among > 2:
        return f"all {among} specimens"
    noun = "specimens" if len(names) > 1 else "specimen"
    return f"{noun} {listing(name.removeprefix('specimen ') for name in names)}"


def advised(text: str, typed: str) -> Message:
    """A text, followed by advice that the page cannot follow. Advice that begins with "or" continues the sentence."""
    *first, last = parts_of(text)
    if typed.startswith("or ") and isinstance(last, str):
        return Message(*first, last.removesuffix("."), Typed(Message(", ", typed), "." if last.endswith(".") else ""))
    return Message(text, Typed(Message(" ", typed)))


def say(template: str, typed: str = "", /, **fields: Any) -> Message:
    """Fill in a template, as `str.format` does. A list is written out as by `listing`.

    | In the template | Stands for |
    |---|---|
    | a word between backticks | what the user must type |
    | `{name!k}` | the name of a parameter, a key or a quantity |
    | `{slip:.3g mm}` or `{value:.3g {unit}}` | an amount with its unit |
    | `{low:.3g ~mm}` | an amount whose unit is shown only later, as in a range |

    `typed` ends the message with advice that the page cannot follow.
    """
    parts: list[Part] = []
    for text, name, form, conversion in Formatter().parse(template):
        parts += _with_code(text)
        if name is not None:
            form = form.format(**fields) if form and "{" in form else form or ""
            parts.append(_field(fields[name], form, conversion == "k"))
    return advised(Message(*parts), Message(*_with_code(typed))) if typed else Message(*parts)


def _with_code(text: str) -> list[Part]:
    return [Code(piece) if i % 2 else piece for i, piece in enumerate(text.split("`")) if piece]


def _field(value: Any, form: str, is_name: bool) -> Part:
    if isinstance(value, Exception):
        return _field(value.args[0], form, is_name)
    if isinstance(value, list | tuple):
        return listing(Message(_field(item, form, is_name)) for item in value) if value else ""
    if isinstance(value, str):
        return Name(value) if is_name else value
    form, has_unit, unit = form.partition(" ")
    return Amount(value, form, unit.removeprefix("~"), not unit.startswith("~")) if has_unit else number(value, form)
