"""From a format's name to its text and its file."""

from pathlib import Path
from typing import Any

from calib import files
from calib.errors import InputError, suggest
from calib.fitting.result import Result
from calib.report.exports import latex, springs

FORMATS = ("opensees", "abaqus", "table", "latex")
_SIGNS = (b" Bond-slip law from calib, in N and ", b"% Written by calib. ")


def export(result: Result, to: str, out: Path | None, options: dict[str, Any]) -> str:
    if to not in FORMATS:
        raise InputError(f"to: there is no format '{to}'. {suggest(to, FORMATS)}")
    if to == "latex":
        if options:
            raise InputError(f"{next(iter(options))}: it is for a finite-element law, not for latex. Leave it out.")
        text = latex.document(result)
    elif to == "opensees":
        text = springs.opensees(springs.springs(result, **options), out is not None and out.suffix.lower() == ".py")
    else:
        text = (springs.abaqus if to == "abaqus" else springs.table)(springs.springs(result, **options))
    if out is not None:
        if out.exists() and not (out.is_file() and any(sign in out.read_bytes()[:50] for sign in _SIGNS)):
            raise InputError(f"{out} exists, and is no earlier export. Move it, or choose another name with --out.")
        files.write(out.parent, {out.name: text.encode()})
    return text
