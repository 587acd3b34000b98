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
    text = json.dumps(_plain(tree, arrays))
    arrays[TREE] = np.frombuffer(text.encode(), np.uint8)
    stream = io.BytesIO()
    np.savez(stream, **arrays)
    return stream.getvalue()


def _plain(item: Any, arrays: dict[str, Any]) -> Any:
    """An item as JSON can hold it. Its arrays are added to `arrays`, and are referred to by their names there."""
    if isinstance(item, np.ndarray):
        name = f"array{len(arrays)}"
        arrays[name] = item
        return {"$array": name}
    if isinstance(item, pd.DataFrame):
        return _plain_table(item, arrays)
    if isinstance(item, Mapping):
        return {key: _plain(value, arrays) for key, value in item.items()}
    if isinstance(item, list | tuple):
        return [_plain(value, arrays) for value in item]
    return item.item() if isinstance(item, np.generic) else item


def _plain_table(table: pd.DataFrame, arrays: dict[str, Any]) -> dict[str, Any]:
    """An index with names is stored among the columns, and one of plain numbers not at all."""
    index: Any = [level for level in table.index.names if level]
    all_columns = (table.reset_index() if index else table).items()
    columns = [[str(name), str(cells.dtype), _plain(_cells(cells), arrays)] for name, cells in all_columns]
    if not index:
        index = None if isinstance(table.index, pd.RangeIndex) else _plain(_cells(table.index), arrays)
    return {"$table": columns, "index": index}


def _cells(cells: Any) -> Any:
    return cells.to_numpy() if cells.dtype.kind in "fib" else cells.tolist()


def opened(raw: bytes) -> tuple[Any, dict[str, Any]]:
    """The JSON as it is stored, and the arrays that it refers to."""
    with np.load(io.BytesIO(raw), allow_pickle=False) as file:
        arrays = dict(file)
    return json.loads(arrays.pop(TREE).tobytes()), arrays


def unpacked(item: Any, arrays: Mapping[str, Any]) -> Any:
    match item:
        case {"$array": str(name)}:
            return arrays[name]
        case {"$table": list(columns), "index": index}:
            series = {name: pd.Series(unpacked(cells, arrays), dtype=dtype) for name, dtype, cells in columns}
            table = pd.DataFrame(series)
            if isinstance(index, list) and index and set(index) <= set(table):
                return table.set_index(index)
            return table if index is None else table.set_axis(unpacked(index, arrays))
        case dict():
            return {key: unpacked(value, arrays) for key, value in item.items()}
        case list():
            return [unpacked(value, arrays) for value in item]
    return item
