"""A result from its folder, without fitting and without its data files."""

import json
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from calib.arrays import Array
from calib.data.formats import contents
from calib.errors import InputError
from calib.mechanics.law import Law, Values
from calib.mechanics.splitting import OF_AN_END
from calib.results.result import FORMAT, Result
from calib.results.storage import container, migrations, schema
from calib.study.source import AnyLaw, as_law

SUMMARY = "result.json"
STATE = "result.npz"
_DAMAGE = (ValueError, LookupError, TypeError, AttributeError, EOFError, OSError, zipfile.BadZipFile, zlib.error)


class Damaged(InputError):
    """The files of a result cannot be read, or do not belong together."""


def state(result: Result) -> bytes:
    """The contents of result.npz."""
    return container.packed(schema.tree_of(result))


def reopen(folder: Path, law: AnyLaw | None) -> Result:
    """`law` is the function of a user's own law, if it is at hand."""
    if folder.name == SUMMARY:
        folder = folder.parent
    if not (folder / SUMMARY).is_file():
        raise InputError(f"{folder}: it holds no {SUMMARY}. Name a folder that `calib fit` or `calib sample` wrote.")
    try:
        return _read(folder, None if law is None or isinstance(law, str) else as_law(law))
    except InputError:
        raise
    except _DAMAGE as error:
        raise Damaged(
            f"{folder}: the result in it is damaged ({type(error).__name__}: {str(error)[:80]}). Restore {SUMMARY} and"
            f" {STATE} from a copy, or fit again."
        ) from None


def _read(folder: Path, function: Law | None) -> Result:
    stored = json.loads(contents(folder / SUMMARY))
    check_format(stored, folder)
    if function:
        check_names(function, stored, str(folder))
    if stored["format"] == 1 and "assumptions" not in stored:  # that key came with result.npz
        result = migrations.from_workbook(folder, stored, function)
    else:
        result = _from_state(folder, stored, function)
    if result.values != {name: entry["value"] for name, entry in stored["parameters"].items()}:
        raise ValueError("its files are from different fits")
    return result if len(result.draws.columns) else migrations.with_draws(result)


def _from_state(folder: Path, stored: dict[str, Any], function: Law | None) -> Result:
    tree, arrays = container.opened(contents(folder / STATE))
    if "format" not in tree:
        tree = migrations.from_tagged_tree(tree)
    tree = container.unpacked(tree, arrays)
    result = schema.result_from(tree, stored, function)
    if function and tree["own_law"]:
        for group, rows in tree["own_law"]["tables"].items():
            values = result.calibrated.median(result.study.typical[group]).values
            check_stresses(result.study.law, values, *rows.T, place=str(folder))
    return result


def check_format(stored: dict[str, Any], place: Path) -> None:
    if stored["format"] > FORMAT:
        raise InputError(f"{place}: it was written by a newer calib (format {stored['format']}). Upgrade to read it.")


def check_names(law: Law, stored: dict[str, Any], place: str) -> None:
    name = stored["law"]["name"]
    parameters = [key for key in stored["law"]["values"] if key in law.parameters or key not in OF_AN_END]
    if law.name != name:
        raise InputError(f"{place} holds the law {name}, not {law.name}. Pass that one, or none.")
    if law.own and list(law.parameters) != parameters:
        raise InputError(
            f"{place}: its law had the parameters {', '.join(parameters)}, and this {name} has"
            f" {', '.join(law.parameters)}. Pass the function as it was fitted, or fit again."
        )


def check_stresses(law: Law, values: Values, slips: Array, then: Array, *, place: str) -> None:
    """A function may have been edited since the fit. `then` has the stresses that it gave at these slips."""
    now = law(**values).stress(slips)[0]
    differs = ~np.isclose(now, then, rtol=1e-6, atol=1e-9, equal_nan=True)
    if differs.any():
        worst = (np.nan_to_num(np.abs(now - then), nan=np.inf) * differs).argmax()
        raise InputError(
            f"{place}: this {law.name} is not the function that was fitted. At a slip of {slips[worst]:.3g} mm it gives"
            f" {now[worst]:.6g} MPa, where that gave {then[worst]:.6g} MPa. Pass the function as it was, or fit again."
        )
