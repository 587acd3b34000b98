"""From a format's name to its text and its file."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, Self

from calib import files
from calib.answers.steel import Steel
from calib.errors import InputError, first_unknown, suggest
from calib.findings import Finding, Notice, notices
from calib.report import folder
from calib.report.exports import latex, springs, strain_penetration
from calib.report.exports.law import Exported
from calib.results.result import Result

_OF_THE_LAW = ("bar_diameter", "units", "which", "group", "covariates")
_OF_SPRINGS = (*_OF_THE_LAW, "element_length", "tag")
OPTIONS = {
    "opensees": _OF_SPRINGS,
    "abaqus": _OF_SPRINGS,
    "ansys": _OF_SPRINGS,
    "bond_sp01": (*_OF_THE_LAW, "tag", *Steel.model_fields),
    "table": _OF_SPRINGS[:-1],
    "latex": (),
    "docx": ("units",),
}
BY_A_TABLE = {"atena": "ATENA", "diana": "DIANA", "lsdyna": "LS-DYNA"}


class Export(str):
    """An exported text, with the warnings that its comments give about the export itself."""

    warnings: list[Notice]

    def __new__(cls, text: str, findings: Iterable[Finding] = ()) -> Self:
        export = super().__new__(cls, text)
        export.warnings = notices(findings)
        return export


def _of_the_law(result: Result, to: str, python: bool, tag: Any = None, **options: Any) -> Export:
    if tag is not None and not (isinstance(tag, int) and 0 < tag < 2**31):
        raise InputError(f"tag: {tag!r} will not do. Give a whole number above zero.")
    law = Exported(result, **{key: options.pop(key) for key in _OF_THE_LAW if key in options})
    if to == "bond_sp01":
        return Export(*strain_penetration.bond_sp01(law, python, tag or 1, **options))
    found = springs.springs(law, springs.LIMITS.get(to, springs.NO_LIMITS), **options)
    match to:
        case "ansys":
            text = springs.ansys(found, tag or 1)
        case "opensees":
            text = springs.opensees(found, python, tag or 1)
        case "abaqus":
            text = springs.abaqus(found, tag)
        case _:
            text = springs.table(found)
    return Export(text, found.findings)


def _for_word(result: Result, out: Path | None, options: dict[str, Any]) -> Export:
    from calib.report.figure_options import FigureOptions
    from calib.report.rendering import for_word

    if out is None or out.suffix.lower() != ".docx" or out.exists():
        raise InputError("out: give the name of a new .docx file. One that exists may have been edited, and is kept.")
    content, verdict = for_word(result, FigureOptions.of(**options))
    files.write(out.parent, {out.name: content})
    return Export(verdict)


def export(result: Result, to: str, out: Path | None, options: dict[str, Any]) -> Export:
    to = to.lower()
    if name := BY_A_TABLE.get(to.replace("-", "").replace("_", "")):
        raise InputError(
            f"to: calib writes no input for {name}. Export to 'table' instead, and enter its slips and bond stresses as"
            " that program's own bond-slip curve."
        )
    if to not in OPTIONS:
        raise InputError(f"to: there is no format '{to}'. {suggest(to, OPTIONS)}")
    if option := first_unknown(options, OPTIONS[to]):
        hint = suggest(option, OPTIONS[to]) if OPTIONS[to] else "Leave it out."
        raise InputError(f"{option}: it is not for {to}. {hint}")
    if to == "docx":
        return _for_word(result, out, options)
    python = out is not None and out.suffix.lower() == ".py"
    text = Export(latex.document(result)) if to == "latex" else _of_the_law(result, to, python, **options)
    if out is not None:
        folder.store_export(out, text.encode())
    return text
