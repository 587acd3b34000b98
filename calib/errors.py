"""The two ways a command can fail, and the wording that their messages share."""

from collections.abc import Container, Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The user's file or option is wrong. The message names the place and the mend."""


class ComputationError(RuntimeError):
    """The input was valid, but the model could not be solved or fitted."""


def stranger(words: Iterable[str], known: Container[str]) -> str | None:
    """The first of these that is not known."""
    return next((word or " " for word in words if word not in known), None)


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else all of them."""
    by_case = {name.casefold(): name for name in known}
    if near := get_close_matches(word.casefold(), by_case, n=1):
        return f"Did you mean '{by_case[near[0]]}'?"
    return f"Choose from: {', '.join(by_case.values())}."
