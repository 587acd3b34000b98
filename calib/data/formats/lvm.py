"""LabVIEW's text format, LVM: segments of rows, each under a header that gives its channels' units and timing."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

import numpy as np

from calib.data.formats import text
from calib.data.options import Options
from calib.data.sheet import Sheet
from calib.data.timing import DATED, Array

SIGNATURE = b"LabVIEW Measurement"
X = "X_Value"


@dataclass
class Segment:
    first_row: int
    names: list[str] = field(default_factory=list)
    header: dict[str, list[str]] = field(default_factory=dict)  # each line's cells, which stand above their channels

    def cell(self, key: str, column: int) -> str:
        cells = self.header.get(key, [])
        return cells[column].strip() if column < len(cells) else ""

    def number(self, key: str, column: int) -> float:
        with suppress(ValueError):
            return float(self.cell(key, column).replace(",", "."))
        return np.nan

    def date(self, column: int) -> float:
        """When the channel's first reading was taken, in seconds since 1970."""
        whole, _, fraction = self.cell("Time", column).replace(",", ".").partition(".")
        with suppress(ValueError):
            moment = datetime.strptime(f"{self.cell('Date', column)} {whole}", "%Y/%m/%d %H:%M:%S")
            return moment.replace(tzinfo=UTC).timestamp() + float(f"0.{fraction}")
        return np.nan

    @property
    def channels(self) -> list[int]:
        return [column for column, name in enumerate(self.names) if name not in (X, "Comment", "")]


def load(utf8: bytes, file: str, options: Options) -> Sheet:
    """The headers are blanked and their units joined to the names, so that each line keeps its number."""
    lines = utf8.split(b"\n")
    separator = "," if re.search(rb"^Separator.Comma", utf8[:2000], re.MULTILINE) else "\t"
    mark = re.search(rb"^Decimal_Separator.([.,])", utf8[:2000], re.MULTILINE)
    segments, in_header, has_names = [Segment(0)], True, X.encode() in utf8
    for i, line in enumerate(lines):
        if line.startswith(X.encode()):
            segment = segments[-1]
            segment.first_row, segment.names, in_header = i + 1, line.decode().split(separator), False
            lines[i] = separator.join(_headers(segment, segments[0])).encode()
        elif in_header or line.startswith(b"Channels"):
            if not in_header:
                segments.append(Segment(i))
            cells = line.decode().split(separator)
            segments[-1].header[cells[0]] = cells
            lines[i], in_header = b"", has_names or not line.startswith(b"***End_of_Header")
    said = {"separator": separator, "decimal": options.decimal or (mark[1].decode() if mark else ".")}
    sheet = text.load(b"\n".join(lines), file, options.model_copy(update=said))
    sheet.notes.insert(0, "A LabVIEW measurement file (LVM).")
    segments = [segment for segment in segments if segment.channels]
    if segments and _is_timed(segments[0]):
        _set_clocks(sheet, segments)
    return sheet


def _is_timed(segment: Segment) -> bool:
    return any(segment.cell("X_Dimension", column).casefold() == "time" for column in segment.channels)


def _headers(segment: Segment, first: Segment) -> list[str]:
    def unit(column: int) -> str:
        if segment.names[column] == X:
            return "s" if _is_timed(first) else ""
        return segment.cell("Y_Unit_Label", column) or first.cell("Y_Unit_Label", column)

    return [f"{name} [{unit(i)}]" if unit(i) else name for i, name in enumerate(segment.names)]


def _set_clocks(sheet: Sheet, segments: list[Segment]) -> None:
    """Each channel's times since the start of the file. The columns X_Value are made to agree with them."""
    opening, width = segments[0], sheet.numbers.shape[1]
    dates = {column: opening.date(column) for column in opening.channels if column < width}
    started = min(dates.values(), default=np.nan)
    clocks = {column: np.full(len(sheet.numbers), np.nan) for column in dates}
    last = dict.fromkeys(dates, -np.inf)
    for segment, end in zip(segments, [*(one.first_row for one in segments[1:]), len(sheet.numbers)], strict=True):
        rows = np.arange(segment.first_row, end)
        rows = rows[~np.isnan(sheet.numbers[rows]).all(axis=1)]
        for column in (column for column in segment.channels if column in dates and len(rows)):
            x = _x_values(sheet, segment, column, rows)
            # X either runs on through the file, or starts again in each segment, at that segment's own time.
            since = (dates[column] if x[0] > last[column] else segment.date(column)) - started
            origin = opening.number("X0", column) if x[0] > DATED else 0.0  # X may be a date itself
            clocks[column][rows] = (x - origin + np.nan_to_num(since)).round(6)
            read = rows[~np.isnan(sheet.numbers[rows, column])]  # a slower channel leaves the last rows empty
            as_written = clocks[column][read] - np.nan_to_num(dates[column] - started) + origin
            last[column] = np.fmax.reduce(as_written, initial=last[column])
    if not any(np.isnan(clock).all() for clock in clocks.values()):
        sheet.clocks, sheet.started = clocks, None if np.isnan(started) else started
        for column in (column for column, name in enumerate(opening.names) if name == X and column + 1 in clocks):
            sheet.numbers[:, column] = clocks[column + 1]


def _x_values(sheet: Sheet, segment: Segment, column: int, rows: Any) -> Array:
    """A column X_Value holds for the channel beside it, and for others only if they have the same start and rate."""
    own = max(i for i, name in enumerate(segment.names[:column]) if name == X)
    written, (start, step) = sheet.numbers[rows, own], (segment.number(key, column) for key in ("X0", "Delta_X"))
    alike = (start, step) == (segment.number("X0", own + 1), segment.number("Delta_X", own + 1))
    # Single values are written row by row as they come, and their Delta_X is only a default.
    if segment.number("Samples", column) == 1 < len(rows) or np.isnan(start + step):
        return written
    return written if alike and not np.isnan(written[0]) else start + step * np.arange(len(rows))
