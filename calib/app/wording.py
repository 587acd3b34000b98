"""Messages are written for the study file and the command line. The page has neither, and says them in its words."""

import html
import re

from calib.data.vocabulary import QUANTITIES
from calib.mechanics.specimen import keys
from calib.study.kinds import KINDS

NAMES = {
    "Es": "bar's modulus",
    "Ec": "concrete's modulus",
    "ft": "concrete's tensile strength",
    "fc": "concrete's cylinder strength",
    "fy": "bar's yield stress",
    "GF": "fracture energy",
    "ft_scatter": "scatter of the tensile strength",
    "ft_length": "correlation length of the tensile strength",
    "free_slip": "free-end slip",
    "max_crack_width": "largest crack width",
    "cmod": "crack mouth opening",
    "psi": "concrete strain factor ψ",
    "zeta": "bond stress factor ζ",
}
KINDS_OF_TEST = {"tie": "Tie", "pullout": "Pull-out", "beam": "Notched beam", "local": "Local bond-slip points"}
_KEYS = [*QUANTITIES, *(key for kind in KINDS.values() for key in keys(kind.model)), "x_offset", "time_offset"]
_ANY_KEY = re.compile(
    rf"(?<![\w'\"/-])({'|'.join(k for k in _KEYS if '_' in k or k in NAMES)})(?![\w\"/-]|\.\w|'(?!s))"
)
_COMPOUND_KEY = re.compile(rf"(?<![\w/-])({'|'.join(key for key in _KEYS if '_' in key)})(?![\w/-]|\.\w)")
_FOR_FILES = re.compile(r"""[a-z] = [{\["]|[a-z] = (true|false)|block = |(?<!\S)--[a-z]|`calib|in the study""")
_ALTERNATIVE = re.compile(r", or (give|set) \w+ = .*")


def name(key: str) -> str:
    return NAMES.get(key, key.replace("_", " "))


def title(key: str) -> str:
    words = "position along the bar" if key == "x" else name(key)
    return words[0].upper() + words[1:]


def spoken(message: str, known: re.Pattern[str] = _ANY_KEY) -> str:
    """The first sentence says what is wrong. Of the others, those that tell what to type are left out."""
    first, *others = re.split(r"(?<=[.?]) (?=[A-Z])", message)
    mends = [_ALTERNATIVE.sub(".", sentence) for sentence in others]
    text = " ".join([first, *(sentence for sentence in mends if not _FOR_FILES.search(sentence))])
    text = re.sub(r'for (\S+ \S+), write "\1"\.', r"is it \1?", text)
    return known.sub(lambda key: name(key[1]), re.sub(r"\[(law|fit|shared)\]", r"\1", text))


def spoken_page(report: str) -> str:
    """A report's own text. Its symbols stay, and the study that it quotes is left to the downloaded copy."""
    head, start, body = report.partition("<body>")
    body = re.sub(r"<details><summary>The study, .*?</details>", "", body, flags=re.DOTALL)
    return head + start + re.sub(r"(<[^<>]*>)([^<]+)", lambda at: at[1] + _spoken_text(at[2], at[1] == "<li>"), body)


def _spoken_text(text: str, is_warning: bool) -> str:
    if is_warning or "The program warned" in text:
        return html.escape(spoken(html.unescape(text), _COMPOUND_KEY))
    return _COMPOUND_KEY.sub(lambda key: html.escape(name(key[1])), text)
