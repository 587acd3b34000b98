"""What a check has found, as data: a code, its subjects and its numbers. The sentence is made when it is shown."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from string import Formatter
from typing import Any

from calib.messages import Message, joined, say


@dataclass(frozen=True)
class Finding:
    code: str
    template: str  # as `say` takes it; {specimen} is that word, in the plural if there are several subjects
    typed: str = ""  # advice for a reader who can type a study's keys
    subjects: tuple[str, ...] = ()  # the parameters, specimens or series that it is about
    facts: dict[str, Any] = field(default_factory=dict)  # numbers, names, lists of names, and further findings

    @property
    def message(self) -> Message:
        """A list of findings among the facts is written as clauses. Its format is how many of them are shown."""
        forms = {name: form for _, name, form, _ in Formatter().parse(self.template)}
        facts = {name: _worded(fact, forms.get(name)) for name, fact in self.facts.items()}
        specimens = f"specimen{'s' if len(self.subjects) > 1 else ''}"
        subjects = self.subjects
        if re.search(r"pecimen}? {subjects", self.template):  # one without a name is called "specimen 1"
            subjects = tuple(name.removeprefix("specimen ") for name in subjects)
        return say(self.template, self.typed, subjects=subjects, **{"specimen": specimens} | facts)

    def to_dict(self) -> dict[str, Any]:
        facts = {name: _stored(fact) for name, fact in self.facts.items()}
        subjects = [*map(str, self.subjects)]
        return {"code": self.code, "subjects": subjects, "facts": facts, "template": self.template, "typed": self.typed}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Finding":
        facts = {name: _restored(fact) for name, fact in stored["facts"].items()}
        return cls(stored["code"], stored["template"], stored["typed"], tuple(stored["subjects"]), facts)


@dataclass(frozen=True)
class Sentence:
    """How one kind of finding is worded. Call it with the subjects and the facts to get the finding."""

    code: str
    template: str
    typed: str = ""

    def __call__(self, subjects: Iterable[str] | str = (), /, **facts: Any) -> Finding:
        names = (subjects,) if isinstance(subjects, str) else tuple(subjects)
        return Finding(self.code, self.template, self.typed, names, facts)


def clause(template: str) -> Sentence:
    """Part of another finding's sentence. It needs no code of its own."""
    return Sentence("", template)


def quoted(code: str, text: str) -> Finding:
    """A finding of which only the sentence is known."""
    return Finding(code, "{text}", facts={"text": text})


def _worded(fact: Any, most: str | None) -> Any:
    if isinstance(fact, Finding):
        return fact.message
    if isinstance(fact, list) and fact and isinstance(fact[0], Finding):
        shown = [one.message for one in fact[: int(most or len(fact))]]
        others = len(fact) - len(shown)
        if shown[0].startswith("\n"):  # each has a line of its own
            return joined([*shown, *([f"\nThere are {others} more."] if others else [])], "")
        return joined([*shown, f"and {others} more"] if others else shown, "; ")
    return fact


def _stored(fact: Any) -> Any:
    if isinstance(fact, Finding):
        return fact.to_dict()
    if isinstance(fact, list):
        return [*map(_stored, fact)]
    return fact.item() if hasattr(fact, "item") else fact


def _restored(fact: Any) -> Any:
    if isinstance(fact, dict):
        return Finding.from_dict(fact)
    return [*map(_restored, fact)] if isinstance(fact, list) else fact
