"""A tree of plain values, arrays and tables as one file of NumPy's. Opening it runs no code."""

import io
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

TREE = "calib"  # the name of the JSON among the arrays


def packed(tree: Any) -> bytes:
    arrays: dict[str, Any] = {}

    def plain(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            arrays[key := f"array{len(arrays)}"] = item
            return {"$array": key}
        if isinstance(item, pd.DataFrame):
            named = [level for level in item.index.names if level]
            table = item.reset_index() if named else item
            columns = [[str(column), str(cells.dtype), plain(_cells(cells))] for column, cells in table.items()]
            unnumbered = not isinstance(item.index, pd.RangeIndex)
            return {"$table": columns, "index": named or (plain(_cells(item.index)) if unnumbered else None)}
        if isinstance(item, Mapping):
            return {key: plain(value) for key, value in item.items()}
        if isinstance(item, list | tuple):
            return [plain(value) for value in item]
        return item.item() if isinstance(item, np.generic) else item

    text, stream = json.dumps(plain(tree)).encode(), io.BytesIO()
    arrays[TREE] = np.frombuffer(text, np.uint8)
    np.savez(stream, **arrays)
    return stream.getvalue()


def _cells(cells: Any) -> Any:
    return cells.to_numpy() if cells.dtype.kind in "fib" else cells.tolist()


def opened(raw: bytes) -> tuple[Any, dict[str, Any]]:
    """The JSON as it is stored, and the arrays that it refers to."""
    with np.load(io.BytesIO(raw), allow_pickle=False) as file:
        arrays = dict(file)
    return json.loads(arrays.pop(TREE).tobytes()), arrays


def unpacked(item: Any, arrays: Mapping[str, Any]) -> Any:
    match item:
        case {"$array": str(key)}:
            return arrays[key]
        case {"$table": list(columns), "index": index}:
            table = pd.DataFrame(
                {name: pd.Series(unpacked(cells, arrays), dtype=kind) for name, kind, cells in columns}
            )
            if isinstance(index, list) and index and set(index) <= set(table):
                return table.set_index(index)
            return table if index is None else table.set_axis(unpacked(index, arrays))
        case dict():
            return {key: unpacked(value, arrays) for key, value in item.items()}
        case list():
            return [unpacked(value, arrays) for value in item]
    return item
