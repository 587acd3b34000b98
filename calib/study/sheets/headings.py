"""The headings under which papers and databases print their tables of peaks, and the keys that they stand for."""

import re
from collections.abc import Iterator, Mapping, Sequence

from calib.data.headers import split_unit
from calib.errors import InputError, suggest
from calib.findings import note
from calib.messages import advised, listing
from calib.study.sheets.specimen_sheet import spelling

_LARGEST = "(peak|max(imum)?|ult(imate)?|failure)"
# Patterns of a heading's letters and digits, in lower case. "Bar size" is none, since it may be a number of eighths.
USUAL = {
    "name": "specimen(id|name|no|code|label)?|(test|sample)(id|no)?|id|no",
    "group": "mix(ture)?(id)?|series",
    "bar_diameter": "(re)?bardia(meter)?(db?)?|d_?b|[øφϕ∅]",
    "bond_length": "(bond(ed)?|embed(ment|ded)|anchorage)lengths?(l[bed]?)?|embedment|l[be]",
    "peak_force": f"{_LARGEST}(pullout)?(load|force)([pf](u|max))?|[pf]max|pu|pult",
    "bond_strength": f"(average|mean|{_LARGEST})?bondstrength|{_LARGEST}bondstress|(τ|tau)(max|u)",
    "failure": "failure(mode|type)|(mode|type)offailure",
    "fc": "fcm?|(concrete)?compressivestrength(fcm?)?|concretestrength",
}
# A table needs one key of each of these.
NEEDED = {
    "bond_length": ("bond_length",),
    "peak_force": ("peak_force", "bond_strength"),
    "bar_diameter": ("bar_diameter", "steel_area"),
}
IN_WORDS = {
    "bond_length": "the bonded length",
    "peak_force": "the peak load or the bond strength",
    "bar_diameter": "the bar's diameter",
}
BY_HEADINGS = "headings"  # the code of a note
HOW_TO_NAME = 'Name a column as in --column bar_diameter="Bar size", or columns={"bar_diameter": "Bar size"}.'


def checked_columns(columns: Mapping[str, str], file: str) -> dict[str, str]:
    """The keys that a user has named, by their headings in lower case."""
    known = spelling()
    named = {}
    for key, heading in columns.items():
        if key.casefold() not in known:
            raise InputError(
                f"{file}, columns: '{key}' is not a key of a specimen. {suggest(key, set(known.values()))}"
            )
        named[split_unit(str(heading))[0].casefold()] = known[key.casefold()]
    return named


def keys_of(headings: Sequence[str], named: Mapping[str, str]) -> dict[str, str]:
    """The key of each heading that has one, by the heading in lower case.

    The user's word comes first, then a key's own name, then the usual headings.
    """
    known = spelling()
    lower = [heading.casefold() for heading in headings]
    keys = {heading: named[heading] for heading in lower if heading in named}
    for heading in (heading for heading in lower if heading in known and heading not in keys):
        is_replaced = known[heading] in named.values()
        keys[heading] = f"{heading} as printed" if is_replaced else known[heading]
    for key, pattern in USUAL.items():
        matching = [one for one in lower if one not in keys and re.fullmatch(pattern, re.sub(r"[\W_]", "", one))]
        is_taken = set(keys.values()) & set(NEEDED.get(key, (key,)) if key != "bond_strength" else NEEDED["peak_force"])
        if matching and not is_taken:
            keys[matching[0]] = key
    return keys


def missing(keys: Mapping[str, str]) -> list[str]:
    return [key for key, any_of in NEEDED.items() if not set(any_of) & set(keys.values())]


def require(keys: Mapping[str, str], named: Mapping[str, str], headings: Sequence[str], place: str) -> None:
    """One column that is missing is one mistake, however many rows there are."""
    for heading, key in named.items():
        if heading not in keys:
            raise InputError(f"{place}: there is no column '{heading}' for {key}. {suggest(heading, headings)}")
    for key in missing(keys):
        unknown = [repr(heading) for heading in headings if heading.casefold() not in keys]
        candidates = f" These headings are not known: {listing(unknown)}." if unknown else ""
        fault = f"{place}: no column was found for {key}, {IN_WORDS[key]}.{candidates} Add it, or say which it is."
        raise MissingColumn(advised(fault, f'Write --column {key}="HEADING", or columns={{"{key}": "HEADING"}}.'))


class MissingColumn(InputError):
    """A table of peaks lacks a column, or has it under a heading that is not known."""


def notes(keys: Mapping[str, str], headings: Sequence[str]) -> Iterator[str]:
    """How the headings were understood that are not a key's own name."""
    known = spelling()
    renamed = {one: keys[one.casefold()] for one in headings if one.casefold() in keys and one.casefold() not in known}
    if pairs := [f"'{heading}' as {key}" for heading, key in renamed.items() if key != "name"]:
        yield note(BY_HEADINGS, f"Columns were read by their headings: {listing(pairs)}.")
