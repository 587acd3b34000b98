"""From a format's name to its text and its file."""

from pathlib import Path
from typing import Any

from calib import files
from calib.errors import InputError, first_unknown, suggest
from calib.report.exports import latex, springs, strain_penetration
from calib.report.exports.law import SIGN, Exported
from calib.results.result import Result

_OF_THE_LAW = ("bar_diameter", "units", "which", "group", "covariates")
_OF_SPRINGS = (*_OF_THE_LAW, "element_length", "tag")
OPTIONS = {
    "opensees": _OF_SPRINGS,
    "abaqus": _OF_SPRINGS,
    "ansys": _OF_SPRINGS,
    "bond_sp01": (*_OF_THE_LAW, "tag", *strain_penetration.Steel.model_fields),
    "table": _OF_SPRINGS[:-1],
    "latex": (),
    "docx": ("units",),
}
_SIGNS = (f" {SIGN} ".encode(), b"% Written by calib. ")


def _of_the_law(result: Result, to: str, python: bool, tag: Any = None, **options: Any) -> str:
    if tag is not None and not (isinstance(tag, int) and 0 < tag < 2**31):
        raise InputError(f"tag: {tag!r} will not do. Give a whole number above zero.")
    law = Exported(result, **{key: options.pop(key) for key in _OF_THE_LAW if key in options})
    if to == "bond_sp01":
        return strain_penetration.bond_sp01(law, python, tag or 1, **options)
    if to == "ansys":
        return springs.ansys(springs.springs(law, most=springs.ANSYS_POINTS, **options), tag or 1)
    if to == "opensees":
        return springs.opensees(springs.springs(law, most=springs.OPENSEES_POINTS, **options), python, tag or 1)
    found = springs.springs(law, **options)
    return springs.abaqus(found, tag) if to == "abaqus" else springs.table(found)


def _for_word(result: Result, out: Path | None, options: dict[str, Any]) -> str:
    from calib.report.figure_options import FigureOptions
    from calib.report.rendering import for_word

    if out is None or out.suffix.lower() != ".docx" or out.exists():
        raise InputError("out: give the name of a new .docx file. One that exists may have been edited, and is kept.")
    content, verdict = for_word(result, FigureOptions.of(**options))
    files.write(out.parent, {out.name: content})
    return verdict


def export(result: Result, to: str, out: Path | None, options: dict[str, Any]) -> str:
    if (to := to.lower()) not in OPTIONS:
        raise InputError(f"to: there is no format '{to}'. {suggest(to, OPTIONS)}")
    if option := first_unknown(options, OPTIONS[to]):
        hint = suggest(option, OPTIONS[to]) if OPTIONS[to] else "Leave it out."
        raise InputError(f"{option}: it is not for {to}. {hint}")
    if to == "docx":
        return _for_word(result, out, options)
    python = out is not None and out.suffix.lower() == ".py"
    text = latex.document(result) if to == "latex" else _of_the_law(result, to, python, **options)
    if out is not None:
        if out.exists() and not (out.is_file() and any(sign in out.read_bytes()[:50] for sign in _SIGNS)):
            raise InputError(f"{out} exists, and is no earlier export. Move it, or choose another name with --out.")
        files.write(out.parent, {out.name: text.encode()})
    return text
