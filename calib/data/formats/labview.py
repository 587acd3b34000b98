"""LabVIEW's two formats: LVM, which is text under a header for each segment, and the binary TDMS."""

import io
import logging
import re
from itertools import chain, repeat
from typing import Any

import numpy as np

from calib.data.formats import text
from calib.data.options import Options
from calib.data.sheet import Sheet, check_size
from calib.errors import InputError, suggest

LVM, TDMS = b"LabVIEW Measurement", b"TDSm"


def lvm(utf8: bytes, file: str, options: Options) -> Sheet:
    """The headers are blanked and their units joined to the names, so that each line keeps its number."""
    lines = utf8.split(b"\n")
    separator = b"," if re.search(rb"^Separator.Comma", utf8[:2000], re.MULTILINE) else b"\t"
    mark = re.search(rb"^Decimal_Separator.([.,])", utf8[:2000], re.MULTILINE)
    units: list[bytes] = []
    in_header = True
    for i, line in enumerate(lines):
        if line.startswith(b"X_Value"):
            names = zip(line.split(separator), chain([b""], units[1:], repeat(b"")), strict=False)
            lines[i] = separator.join(name + b" [%s]" % unit * bool(unit.strip()) for name, unit in names)
            in_header = False
        elif in_header or line.startswith(b"Channels"):
            units = line.split(separator) if line.startswith(b"Y_Unit_Label") else units
            lines[i], in_header = b"", not (line.startswith(b"***End_of_Header") and b"X_Value" not in utf8)
    said = {"separator": separator.decode(), "decimal": options.decimal or (mark[1].decode() if mark else ".")}
    sheet = text.load(b"\n".join(lines), file, options.model_copy(update=said))
    sheet.notes.insert(0, "A LabVIEW measurement file (LVM).")
    return sheet


def tdms(raw: bytes, file: str, options: Options) -> list[Sheet]:
    """A sheet for each group of channels, under their names and units."""
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    log_manager.set_level(logging.ERROR)
    try:
        opened = TdmsFile.read_metadata(io.BytesIO(raw))
        check_size(file, sum(len(channel) for group in opened.groups() for channel in group.channels()))
        groups = {
            group.name: [(one, one[:]) for one in group.channels()] for group in TdmsFile.read(io.BytesIO(raw)).groups()
        }
        whole = not opened.file_status.incomplete_final_segment
    except InputError:
        raise
    except Exception:  # a damaged file fails anywhere in the parser
        groups, whole = {}, False
    groups = {
        name: own
        for name, found in groups.items()
        if (own := [(one, values) for one, values in found if values.dtype.kind in "fiu" and len(values)])
    }
    if not groups or not whole:
        raise InputError(
            f"{file}: this TDMS file is cut short, damaged or without numbers. Export it again, or as CSV."
        )
    if options.sheet is not None:
        if str(options.sheet) not in groups:
            raise InputError(f"{file}: there is no group '{options.sheet}'. {suggest(str(options.sheet), groups)}")
        groups = {str(options.sheet): groups[str(options.sheet)]}
    return [_sheet(file, name, channels) for name, channels in groups.items()]


def _sheet(file: str, name: str, channels: list[tuple[Any, Any]]) -> Sheet:
    """Channels of other rates than the fastest have no rows in common with it, so their cells are faults."""
    sheet = Sheet.empty(file, name, 1 + max(len(values) for _, values in channels), len(channels))
    steps = [channel.properties.get("wf_increment") for channel, _ in channels]
    for column, (channel, values) in enumerate(channels):
        unit = str(channel.properties.get("unit_string", "")).strip()
        sheet.words[0, column], sheet.is_word[0, column] = channel.name + f" [{unit}]" * bool(unit), True
        sheet.numbers[1 : 1 + len(values), column] = np.where(np.isfinite(values), values, np.nan)
        if steps[column] and not np.isclose(steps[column], min(filter(None, steps))):
            sheet.faults[1, column] = (
                f"{channel.name} was sampled at another rate than other channels. Export them at one."
            )
    sheet.notes.append("A LabVIEW file (TDMS).")
    return sheet
