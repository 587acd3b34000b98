"""The two ways a command can fail, and the wording that their messages share."""

import re
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

from calib.messages import joined

LISTED = 20  # mistakes, at most


class InputError(ValueError):
    """A file or an option is wrong. The message names the place, and says how to correct it."""

    _several: tuple[str, ...] = ()  # the messages, if it lists more than one mistake


class MissingKey(InputError):
    """A specimen lacks a key that its other keys call for. The arguments are the message and that key."""

    def __str__(self) -> str:
        return self.args[0]


class ComputationError(RuntimeError):
    """The input was valid, but the model could not be solved or fitted."""


class Mistakes:
    """Gathers the mistakes of parts that can be checked on their own, so that one run lists them all."""

    def __init__(self, known: Iterable[str] = ()) -> None:
        self.messages = list(known)

    def add(self, message: str) -> None:
        self.messages.append(message)

    @contextmanager
    def gathered(self) -> Iterator[None]:
        """An InputError ends this block, and is kept for later."""
        try:
            yield
        except InputError as error:
            self.messages += error._several or error.args[:1]

    def raise_any(self) -> None:
        messages = list(dict.fromkeys(self.messages))
        if len(messages) == 1:
            raise InputError(messages[0])
        if messages:
            more = [f"and {len(messages) - LISTED} more."] if len(messages) > LISTED else []
            error = InputError(joined([f"There are {len(messages)} mistakes.", *messages[:LISTED], *more], "\n- "))
            error._several = tuple(messages)
            raise error


def meant(word: str, known: Iterable[str]) -> str:
    """The known word that differs from this one only in case, spaces, hyphens or underscores; or else this one."""
    if word in (names := list(known)):
        return word
    by_letters = {re.sub(r"[\s_‐‑–-]", "", name.casefold()): name for name in names}
    return by_letters.get(re.sub(r"[\s_‐‑–-]", "", word.casefold()), word)


def first_unknown(words: Iterable[str], known: Container[str]) -> str | None:
    """The first of these that is not known."""
    return next((word or " " for word in words if word not in known), None)


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else all of them."""
    by_case = {name.casefold(): name for name in known}
    if near := get_close_matches(word.casefold(), by_case, n=1):
        return f"Did you mean '{by_case[near[0]]}'?"
    return f"Choose from: {', '.join(by_case.values())}."
