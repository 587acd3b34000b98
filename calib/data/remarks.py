"""Notes that a program must be able to tell apart. They stay plain text for whoever only prints them."""

from typing import Self

from calib.messages import Message


class Remark(Message):
    """A note with a code."""

    code = ""
    lost = 0  # the number of rows that were left out
    reason = ""  # and why

    @classmethod
    def of(cls, code: str, text: str, lost: int = 0, reason: str = "") -> Self:
        remark = cls(text)
        remark.code, remark.lost, remark.reason = code, lost, reason
        return remark


def code_of(note: str) -> str:
    return note.code if isinstance(note, Remark) else ""


class Cause(Remark):
    """Something that may well make a result wrong, and so is a warning ahead of all others."""
