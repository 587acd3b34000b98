"""A whole result as one file of arrays and JSON. Only the classes listed here come back, so opening runs no code."""

import io
import json
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from calib.data.record.mending import Mending, Zero
from calib.data.record.profile import Profiles
from calib.data.remarks import Cause, Remark
from calib.fitting.campaign.mixed import Spread
from calib.fitting.campaign.scatter import Scatter
from calib.fitting.result import Chain, Notice
from calib.mechanics.law import Parameter
from calib.study.series import Series
from calib.study.specimen import Record

# A field that is added to one of these needs a default, so that stored files still open.
_CLASSES: dict[str, Any] = {
    kind.__name__: kind for kind in (Chain, Mending, Notice, Parameter, Profiles, Record, Scatter, Series, Spread, Zero)
}
_REMARKS: dict[str, type[Remark]] = {"Remark": Remark, "Cause": Cause}
TREE = "calib"  # the name of the JSON among the arrays


def packed(item: Any) -> bytes:
    arrays: dict[str, Any] = {}

    def plain(item: Any) -> Any:
        name = type(item).__name__
        if isinstance(item, np.ndarray):
            arrays[key := f"array{len(arrays)}"] = item
            return {"array": key}
        if isinstance(item, pd.DataFrame):
            named = [level for level in item.index.names if level]
            table = item.reset_index() if named else item
            columns = [[str(column), str(cells.dtype), plain(_cells(cells))] for column, cells in table.items()]
            return {"table": columns, "index": named or plain(_cells(item.index))}
        if name in _REMARKS:
            return {"remark": [name, item.code, str(item), item.lost]}
        if name in _CLASSES:
            names = [field.name for field in fields(item)] if is_dataclass(item) else item._fields
            return {"class": name, "fields": {field: plain(getattr(item, field)) for field in names}}
        if isinstance(item, dict):
            return {"pairs": [[plain(key), plain(value)] for key, value in item.items()]}
        if isinstance(item, list | tuple):
            return [plain(value) for value in item]
        return (
            item.item()
            if isinstance(item, np.generic)
            else {"path": item.as_posix()}
            if isinstance(item, Path)
            else item
        )

    tree, stream = json.dumps(plain(item)).encode(), io.BytesIO()
    arrays[TREE] = np.frombuffer(tree, np.uint8)
    np.savez(stream, **arrays)
    return stream.getvalue()


def _cells(cells: Any) -> Any:
    return cells.to_numpy() if cells.dtype.kind in "fib" else cells.tolist()


def unpacked(raw: bytes) -> Any:
    with np.load(io.BytesIO(raw), allow_pickle=False) as arrays:

        def whole(item: Any) -> Any:
            match item:
                case {"array": key}:
                    return arrays[key]
                case {"table": columns, "index": index}:
                    table = pd.DataFrame({name: pd.Series(whole(cells), dtype=kind) for name, kind, cells in columns})
                    named = isinstance(index, list) and index and set(index) <= set(table)
                    return table.set_index(index) if named else table.set_axis(whole(index))
                case {"remark": [name, code, text, lost]}:
                    return _REMARKS[name].of(code, text, lost)
                case {"class": name, "fields": own}:
                    return _CLASSES[name](**{field: whole(value) for field, value in own.items()})
                case {"pairs": pairs}:
                    return {whole(key): whole(value) for key, value in pairs}
                case {"path": path}:
                    return Path(path)
                case list():
                    return [whole(value) for value in item]
            return item

        return whole(json.loads(arrays[TREE].tobytes()))
