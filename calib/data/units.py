"""Units as laboratories write them, in any letter case."""

import re
import unicodedata
from functools import cache
from typing import Any

# Only these are units, so that a gauge called "A" or "T" is not taken for amperes or teslas.
_DEFINITIONS = """
mm = [length] = _ = millimetre = millimeter
m = 1000 mm = _ = metre = meter
cm = 10 mm
um = 0.001 mm = _ = micron = micrometre = micrometer
inch = 25.4 mm = in = inches
ft = 12 inch
n = [force] = _ = newton
millinewton = 0.001 n
dan = 10 n
kn = 1000 n = _ = kilonewton
meganewton = 1e6 n
kgf = 9.80665 n = kp
tf = 1000 kgf
lbf = 4.4482216152605 n = lb
kip = 1000 lbf
mpa = n / mm ** 2
pa = 1e-6 mpa
kpa = 0.001 mpa
gpa = 1000 mpa
psi = lbf / inch ** 2
ksi = 1000 psi
s = [time] = sec = second = sek
ms = 0.001 s
min = 60 s
h = 3600 s
j = n * m
one = 1
percent = 0.01 = pct
permille = 0.001 = _ = promille = permil = millistrain
microstrain = 1e-6 = ue = ustrain = ueps = ppm = microdeformazioni = microdeformation = microdef
"""
_SPELLINGS = {"μ": "u", "ε": "e", "‰": "permille", "o/oo": "permille", "%": "percent", "·": "*", "**": "^"}
_EXPRESSION = re.compile(r"(1|[a-z]+(\^?[23])?)([/*][a-z]+(\^?[23])?){0,3}")
_FRACTION = re.compile(r"[x×*]?(?:(?:10\^[-−]|10−|1e-0?)([1-9])|1/1(0+))(?!\d)\*?")  # 10^-6, or 1/100 mm
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(None)
    registry.load_definitions(_DEFINITIONS.strip().splitlines())
    return registry


@cache
def _parse(text: str) -> Any:
    plain = unicodedata.normalize("NFKC", text).strip(" []()")
    plain = re.sub(r"\bmN\b", "millinewton", re.sub(r"\bMN\b", "meganewton", plain)).casefold()
    for written, meant in _SPELLINGS.items():
        plain = plain.replace(written, meant)
    plain = re.sub(r"[\s.]|(?<=micro)-", "", plain)
    scale = 1.0
    if fraction := _FRACTION.match(plain):
        scale, plain = 10.0 ** -int(fraction[1] or len(fraction[2])), plain[fraction.end() :]
    plain = {"": "one", "-": "one", "1": "one", "strain": "one"}.get(plain, plain)
    if not _EXPRESSION.fullmatch(plain):
        return None
    names = re.findall("[a-z]+", plain)
    if not all(name in _registry() for name in names):
        return None
    return _registry().Quantity(scale, re.sub(r"\^?([23])", r"**\1", plain))


def is_unit(text: str) -> bool:
    return bool(text.strip(" []()")) and _parse(text) is not None


def factor(text: str, unit: str) -> float | None:
    """What a number in the unit `text` is multiplied by to be in `unit`; None if that makes no sense."""
    if text == unit:
        return 1.0
    given, wanted = _parse(text), _parse(unit)
    if given is None or wanted is None or given.dimensionality != wanted.dimensionality:
        return None
    return float(f"{given.to(wanted.units).magnitude:.14g}")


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
