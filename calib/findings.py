"""What a reader or a check has found: its code, its gravity, its sentence and its remedy.

A warning is declared once, beside the check that raises it:

    TOO_WEAK = declare("too_weak", "{subjects!k} is only {value:.3g MPa}.", gist="...", remedy="...")
    findings.append(TOO_WEAK("tau_max", value=0.3))

The terminal, the report, the verdict, result.json and the manual's list of warnings all follow from that.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from string import Formatter
from typing import Any, NamedTuple, Self

from calib.messages import Message, joined, say

ANY_TEXT = "{text}"  # the sentence of a finding that is worded where it is found


class Gravity(IntEnum):
    NOTE = 0  # says what was decided or done
    WARNING = 1  # limits the result
    GRAVE = 2  # no number of the fit should be quoted


@dataclass(frozen=True)
class FindingType:
    """One type of finding. Call it with the subjects and the facts to get the finding."""

    code: str
    sentence: str = ANY_TEXT  # as `say` takes it; {specimen} is that word, in the plural if there are several subjects
    typed: str = ""  # further advice for a reader who can type a study's keys
    gist: str = "something in the study needs attention"  # {where} names the specimens, and {what} the parameters
    remedy: str = "read the warnings"
    gravity: Gravity = Gravity.WARNING
    explains: tuple[str, ...] = ()  # the codes of warnings that may only be consequences of this one

    def __call__(self, subjects: Iterable[str] | str = (), /, **facts: Any) -> "Finding":
        names = (subjects,) if isinstance(subjects, str) else tuple(subjects)
        return Finding(self, names, facts)

    def reworded(self, sentence: str, typed: str = "") -> "FindingType":
        """Another sentence under the same code."""
        return replace(self, sentence=sentence, typed=typed)

    def saying(self, text: str) -> "Finding":
        """A finding of this type whose sentence is already worded."""
        return self.reworded(ANY_TEXT)(text=Message(text))


DECLARED: dict[str, FindingType] = {}  # by code


def declare(
    code: str, sentence: str = ANY_TEXT, typed: str = "", *, gist: str, remedy: str, **more: Any
) -> FindingType:
    """A warning of a fit. `gist` and `remedy` are the few words by which the verdict names it and its cure."""
    if code in DECLARED:
        raise ValueError(f"The code '{code}' is declared twice. Give it a further sentence with `reworded`.")
    DECLARED[code] = FindingType(code, sentence, typed, gist, remedy, **more)
    return DECLARED[code]


def type_of(code: str) -> FindingType:
    """The declared type of a code. A code that is not declared, as in an old result, is a plain warning."""
    return DECLARED.get(code) or FindingType(code)


def clause(sentence: str) -> FindingType:
    """Part of another finding's sentence. One that starts with a line break is an item of a list."""
    return FindingType("", sentence)


VALUE = clause("{subjects!k} = {value:.4g {unit}}")  # a parameter with its value, as many findings list them


def note(code: str, text: str, **facts: Any) -> "Finding":
    """A note that the program must be able to tell from others."""
    return FindingType(code, gravity=Gravity.NOTE)(text=Message(text), **facts)


class Finding(Message):
    """A finding is its own sentence, so whoever only prints it can treat it as text."""

    type: FindingType
    subjects: tuple[str, ...]  # the parameters, specimens or series that it is about
    facts: dict[str, Any]  # numbers, names, lists of names, and further findings

    def __new__(cls, type: FindingType, subjects: tuple[str, ...], facts: dict[str, Any]) -> Self:
        finding = super().__new__(cls, _worded(type, subjects, facts))
        finding.type = type
        finding.subjects = subjects
        finding.facts = facts
        return finding

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.type, self.subjects, self.facts

    @property
    def code(self) -> str:
        return self.type.code

    @property
    def gravity(self) -> Gravity:
        return self.type.gravity

    @property
    def message(self) -> Message:
        """The sentence alone."""
        return Message(self)

    def to_dict(self) -> dict[str, Any]:
        """As result.json holds it."""
        return {
            "code": self.code,
            "subjects": [str(subject) for subject in self.subjects],
            "facts": {name: _stored(fact) for name, fact in self.facts.items()},
            "template": self.type.sentence,
            "typed": self.type.typed,
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Finding":
        """It keeps the sentence that it was stored with."""
        finding_type = type_of(stored["code"]).reworded(stored["template"], stored["typed"])
        facts = {name: _restored(fact) for name, fact in stored["facts"].items()}
        return finding_type(stored["subjects"], **facts)


class Notice(NamedTuple):
    """A finding as the public interface shows it."""

    code: str
    message: str


def notices(findings: Iterable[Finding]) -> list[Notice]:
    return [Notice(finding.code, finding.message) for finding in findings]


def code_of(text: str) -> str:
    """The code of a note or a warning. A plain text has none."""
    return text.code if isinstance(text, Finding) else ""


def is_warning(text: str) -> bool:
    return isinstance(text, Finding) and text.gravity >= Gravity.WARNING


def warnings_among(notes: Iterable[str]) -> list[Finding]:
    return [text for text in notes if isinstance(text, Finding) and is_warning(text)]


def _worded(finding_type: FindingType, subjects: tuple[str, ...], facts: dict[str, Any]) -> Message:
    sentence = finding_type.sentence
    formats = {name: form for _, name, form, _ in Formatter().parse(sentence)}
    fields: dict[str, Any] = {"specimen": "specimens" if len(subjects) > 1 else "specimen"}
    for name, fact in facts.items():
        is_list_of_clauses = isinstance(fact, list) and fact and isinstance(fact[0], Finding)
        fields[name] = _clauses(fact, formats.get(name)) if is_list_of_clauses else fact
    if re.search(r"pecimen}? {subjects", sentence):  # one without a name is called "specimen 1"
        subjects = tuple(name.removeprefix("specimen ") for name in subjects)
    return say(sentence, finding_type.typed, subjects=subjects, **fields)


def _clauses(clauses: list[Finding], most: str | None) -> Message:
    """A list of clauses as one text. Its format in the sentence says how many of them are shown."""
    shown: list[str] = list(clauses[: int(most)] if most else clauses)
    hidden = len(clauses) - len(shown)
    each_on_a_line = shown[0].startswith("\n")
    if hidden:
        shown.append(f"\nThere are {hidden} more." if each_on_a_line else f"and {hidden} more")
    return joined(shown, "" if each_on_a_line else "; ")


def _stored(fact: Any) -> Any:
    if isinstance(fact, Finding):
        return fact.to_dict()
    if isinstance(fact, list):
        return [_stored(item) for item in fact]
    return fact.item() if hasattr(fact, "item") else fact  # NumPy's numbers become Python's


def _restored(fact: Any) -> Any:
    if isinstance(fact, dict):
        return Finding.from_dict(fact)
    if isinstance(fact, list):
        return [_restored(item) for item in fact]
    return fact
