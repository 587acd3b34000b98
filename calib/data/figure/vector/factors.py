"""What makes an axis' values differ from its labels: thousands, and factors at its end or in its title."""

import re
from dataclasses import replace
from typing import NamedTuple

from calib.data.figure.vector.scales import Scale, may_be_thousands, values_of
from calib.data.figure.vector.text import UNKNOWN, Phrase

AT_THE_END = re.compile(r"(?:[×x·] ?10\^|1e)([-+]?\d+)([-+][\d.e-]+)?|([+][\d.e+-]+)")  # and an offset
IN_A_TITLE = re.compile(r"(?:[×x·*] ?)?\b10\^([-+]?\d+) ?|[×x·*] ?10\^([-+]?\d+) ?")
_LIKE_A_FACTOR = re.compile(rf"10 ?[\^{UNKNOWN}⁻⁰¹²³⁴⁵⁶]|\b1[eE]\W?\d|[×x·*/{UNKNOWN}] ?10+\b|[(\[][^)\]]*\b10+\b")
_IN_THE_UNIT = re.compile(rf"[(\[][^)\]]*{UNKNOWN}")


class Understood(NamedTuple):
    scale: Scale  # with its values in the title's unit
    title: str  # without the factor
    doubts: list[str]


def understood(scale: Scale, title: str, near_its_end: list[Phrase], other: Scale) -> Understood:
    """`other` is the plot's other scale, which may show what its decimal mark is."""
    scale, doubts = _with_its_thousands(scale, other)
    for text in (phrase.text for phrase in near_its_end if phrase.text != title):
        if found := AT_THE_END.fullmatch(text):
            offset = float(found[2] or found[3] or 0)
            scale = replace(scale, values=scale.values * 10.0 ** int(found[1] or 0) + offset)
        elif _LIKE_A_FACTOR.match(text):
            doubts.append(f"'{text}' at the end of an axis may be a factor, and was not understood")
    if (found := IN_A_TITLE.search(title)) and _multiplies(found):
        scale = replace(scale, values=scale.values * 10.0 ** int(found[1] or found[2]))
        title = " ".join(re.sub(r"\( ?\)|\[ ?]", "", title.replace(found[0], "")).split())
    if _LIKE_A_FACTOR.search(title):
        doubts.append(f"the title '{title}' has a factor that may multiply the labels or divide them")
    elif _IN_THE_UNIT.search(title):
        doubts.append(f"the unit in the title '{title}' has a sign that could not be read")
    return Understood(scale, title, doubts)


def _multiplies(found: re.Match[str]) -> bool:
    """A factor below one does, and so does one that stands with the unit. "Strain × 10^6" mostly means the reverse."""
    before, after = found.string[: found.start()], found.string[found.end() :]
    is_with_the_unit = before.rstrip().endswith(("(", "[")) and after[:1].isalpha()
    return not before.rstrip().endswith("/") and (int(found[1] or found[2]) < 0 or is_with_the_unit)


def _with_its_thousands(scale: Scale, other: Scale) -> tuple[Scale, list[str]]:
    """In "10.000" the dot is no decimal mark if the other axis has decimal commas."""
    has_decimal = {sign: sign in "".join(other.texts) and not may_be_thousands(other.texts, sign) for sign in ",."}
    for sign, opposite in (".,", ",."):
        marked = [text for text in scale.texts if sign in text]
        if not marked or not may_be_thousands(scale.texts, sign):
            continue
        is_shown = has_decimal[opposite] or len(marked) < len(scale.texts) or max(one.count(sign) for one in marked) > 1
        if is_shown:
            return replace(scale, values=values_of(scale.texts, sign)), []
        if sign == "." and has_decimal[sign]:
            return scale, []
        if sign == "." or has_decimal[sign]:
            return scale, [f"the label {marked[0]} may have thousands or decimals"]
    return scale, []
