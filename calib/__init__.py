"""Calibrate bond-slip laws against laboratory tests of bars in concrete.

The names below are the public interface; the subpackages are not.
"""

from typing import TYPE_CHECKING, Any

from calib.errors import ComputationError, InputError

if TYPE_CHECKING:
    from calib.api import (
        anchorage,
        check,
        compare,
        cracks,
        datasets,
        digitize,
        export,
        figures,
        fit,
        kind,
        law,
        load,
        predict,
        problem,
        read,
        reopen,
        sample,
        save,
        simulate,
        template,
        validate,
    )

__all__ = [
    "ComputationError",
    "InputError",
    "anchorage",
    "check",
    "compare",
    "cracks",
    "datasets",
    "digitize",
    "export",
    "figures",
    "fit",
    "kind",
    "law",
    "load",
    "predict",
    "problem",
    "read",
    "reopen",
    "sample",
    "save",
    "simulate",
    "template",
    "validate",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'calib' has no attribute '{name}'")
    from calib import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return __all__
