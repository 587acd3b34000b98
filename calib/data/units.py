"""Units as laboratories write them, in any letter case."""

import re
import unicodedata
from functools import cache
from typing import NamedTuple


class Unit(NamedTuple):
    size: float  # in N, mm and s
    dimension: tuple[int, ...]  # the powers of force, length and time


_FORCE, _LENGTH, _TIME, _STRESS, _WORK, _NONE = (1, 0, 0), (0, 1, 0), (0, 0, 1), (1, -2, 0), (1, 1, 0), (0, 0, 0)
_POUND, _INCH = 4.4482216152605, 25.4
# Only these are units, so that a gauge called "A" or "T" is not taken for amperes or teslas.
_SIZES = {
    _LENGTH: {"mm millimetre millimeter": 1, "m metre meter": 1e3, "cm centimetre centimeter": 10}
    | {"um micron micrometre micrometer": 1e-3, "inch in inches": _INCH, "ft foot feet": 12 * _INCH},
    _FORCE: {"n newton": 1, "millinewton": 1e-3, "dan decanewton": 10, "kn kilonewton": 1e3, "meganewton": 1e6}
    | {"kgf kp kilopond kilogramforce": 9.80665, "tf tonneforce": 9806.65}
    | {"lbf lb pound poundforce poundsforce lbforce lbsf": _POUND, "kip kipf klbf kilopound": 1e3 * _POUND},
    _STRESS: {"mpa megapascal": 1, "pa pascal": 1e-6, "kpa kilopascal": 1e-3, "gpa gigapascal": 1e3}
    | {"psi": _POUND / _INCH**2, "ksi": 1e3 * _POUND / _INCH**2},
    _TIME: {"s sec second sek": 1, "ms millisecond": 1e-3, "min minute": 60, "h hr hour": 3600},
    _WORK: {"j": 1e3},
    _NONE: {"one": 1, "percent pct": 1e-2, "permille promille permil millistrain": 1e-3}
    | {"microstrain ue ustrain ueps ppm microdeformazioni microdeformation microdef": 1e-6},
}
_UNITS = {
    name: Unit(size, dimension)
    for dimension, sizes in _SIZES.items()
    for names, size in sizes.items()
    for name in names.split()
}
_UNITS = {f"{name}s": unit for name, unit in _UNITS.items() if len(name) > 1} | _UNITS  # kips, microns
_SPELLINGS = {"μ": "u", "ε": "e", "‰": "permille", "o/oo": "permille", "%": "percent", "·": "*", "**": "^", "秒": "s"}
_EXPRESSION = re.compile(r"(1|[a-z]+(\^?[23])?)([/*][a-z]+(\^?[23])?){0,3}")
_FRACTION = re.compile(r"[x×*]?(?:(?:10\^[-−]|10−|1e-0?)([1-9])|1/1(0+))(?!\d)\*?")  # 10^-6, or 1/100 mm
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")


@cache
def _parse(text: str) -> Unit | None:
    plain = unicodedata.normalize("NFKC", text).strip(" []()")
    plain = re.sub(r"\bmN\b", "millinewton", re.sub(r"\bMN\b", "meganewton", plain)).casefold()
    for written, meant in _SPELLINGS.items():
        plain = plain.replace(written, meant)
    plain = re.sub(r"\b(?:square|sq\.?) (\w+)", r"\1^2", plain.replace(" per ", "/"))
    plain = re.sub(r"[\s.]|(?<=micro|milli)-|(?<=kilo)-|-(?=force)", "", plain)
    scale = 1.0
    if fraction := _FRACTION.match(plain):
        scale, plain = 10.0 ** -int(fraction[1] or len(fraction[2])), plain[fraction.end() :]
    plain = {"": "one", "-": "one", "1": "one", "strain": "one"}.get(plain, plain)
    if not _EXPRESSION.fullmatch(plain):
        return None
    found = Unit(scale, _NONE)
    for operator, name, digit in re.findall(r"([/*]?)([a-z]+)\^?([23]?)", plain):
        if name not in _UNITS:
            return None
        (size, dimension), power = _UNITS[name], int(digit or 1) * (-1 if operator == "/" else 1)
        powers = tuple(so_far + power * own for so_far, own in zip(found.dimension, dimension, strict=True))
        found = Unit(found.size * size**power, powers)
    return found


def is_unit(text: str) -> bool:
    return bool(text.strip(" []()")) and _parse(text) is not None


def factor(text: str, unit: str) -> float | None:
    """What a number in the unit `text` is multiplied by to be in `unit`; None if that makes no sense."""
    if text == unit:
        return 1.0
    given, wanted = _parse(text), _parse(unit)
    if given is None or wanted is None or given.dimension != wanted.dimension:
        return None
    return float(f"{given.size / wanted.size:.14g}")


def quantity(value: object, unit: str) -> float:
    """A bare number, or a text such as '210 GPa', in `unit`."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    match = _QUANTITY.fullmatch(value) if isinstance(value, str) else None
    scale = match and factor(match[2] or unit, unit)
    if not match or not scale:
        example = f' or a text with its unit, such as "1.5 {unit}"' if unit else ""
        raise ValueError(f"{value!r} is not a value in {unit or 'plain numbers'}. Write a number{example}.")
    return float(match[1]) * scale
