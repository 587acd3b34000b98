"""WebPlotDigitizer's project JSON (versions 3 and 4): a sheet for each curve."""

import json
from typing import Any

from calib.data.sheet import CellReader, Sheet
from calib.errors import InputError


def _on_flat_axes(project: Any) -> list[Any]:
    if "wpd" in project:
        return project["wpd"]["dataSeries"] if project["wpd"]["axesType"] == "XYAxes" else []
    flat = {axes["name"] for axes in project["axesColl"] if axes["type"] == "XYAxes"}
    return [curve for curve in project["datasetColl"] if curve["axesName"] in flat]


def load(text: str, file: str) -> list[Sheet]:
    try:
        curves = [
            (str(curve["name"]), [[*point["value"]][:2] for point in curve["data"]])
            for curve in _on_flat_axes(json.loads(text))
            if curve["data"]
        ]
    except json.JSONDecodeError as error:
        raise InputError(f"{file}, line {error.lineno}: broken JSON ({error.msg}). Export it again.") from None
    except (KeyError, TypeError, RecursionError):
        curves = []
    if not curves:
        raise InputError(f"{file}: this JSON holds no WebPlotDigitizer curve on XY axes. Export the project again.")
    sheets = []
    for name, points in curves:
        sheet = Sheet.empty(file, name, len(points) + 1, 2)
        reader = CellReader(sheet, ".")
        reader.put_rows(0, [["X", "Y"], *points])
        reader.finish(".")
        sheets.append(sheet)
    return sheets
