"""Sentences for two readers: one who types a study's keys, and one who fills in the page's forms and never sees them.

A message is a plain string, worded for the first reader. It carries the wording for the second along with it.
"""

from collections.abc import Iterable
from string import Formatter
from typing import Any, Self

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
}


class Message(str):
    """A text, together with its wording for the page."""

    plain: str

    def __new__(cls, text: str, plain: str | None = None) -> Self:
        message = super().__new__(cls, text)
        message.plain = on_page(text) if plain is None else plain
        return message


def on_page(text: str | Exception) -> str:
    """A message or an error as the page shows it."""
    text = text if isinstance(text, str) else text.args[0]
    return text.plain if isinstance(text, Message) else str(text)


def words(name: str) -> str:
    """A key or a quantity in plain words."""
    return WORDS.get(name, name.replace("_", " "))


def title(name: str) -> str:
    """The same, as the label of a field."""
    text = "position along the bar" if name == "x" else words(name)
    return text[0].upper() + text[1:]


def key(name: str) -> Message:
    """A key or a quantity, for use within a message."""
    return Message(name, words(name))


def joined(parts: Iterable[str], separator: str = " ") -> Message:
    parts = list(parts)
    return Message(separator.join(parts), separator.join(map(on_page, parts)))


def listing(items: Iterable[str]) -> Message:
    """'a', 'a and b', 'a, b and c'."""
    *first, last = items
    return joined([joined(first, ", "), last], " and ") if first else Message(last)


def advised(text: str, typed: str) -> Message:
    """A text, followed by advice that the page cannot follow. Advice that begins with "or" continues the sentence."""
    whole = f"{text.removesuffix('.')}, {typed}" if typed.startswith("or ") else f"{text} {typed}"
    return Message(whole, on_page(text))


def say(template: str, /, typed: str = "", **fields: Any) -> Message:
    """Fill in a template, as `str.format` does.

    A word between backticks in the template is a key, which the page puts into words, and so is a field marked `!k`.
    Other fields are never searched for keys, so a user's names stay as they are. A list is written out as by `listing`.
    `typed` ends the message with advice that the page cannot follow.
    """
    parts: list[str] = []
    for text, name, form, conversion in Formatter().parse(template):
        parts += [key(piece) if i % 2 else piece for i, piece in enumerate(text.split("`"))]
        if name is not None:
            parts.append(_field(fields[name], form or "", conversion == "k"))
    return advised(joined(parts, ""), typed) if typed else joined(parts, "")


def _field(value: Any, form: str, is_key: bool) -> str:
    if isinstance(value, Exception):
        return _field(value.args[0], form, is_key)
    if isinstance(value, list | tuple):
        return listing(_field(item, form, is_key) for item in value) if value else ""
    if isinstance(value, str):
        return key(value) if is_key else value
    return format(value, form)
