"""National Instruments' binary TDMS: groups of channels, each of which may state its own start and rate."""

import io
import logging
import re
from typing import Any, NamedTuple

import numpy as np

from calib.data import units
from calib.data.faults import DAMAGED_FILE
from calib.data.options import Options
from calib.data.sheet import Sheet, check_size
from calib.data.vocabulary import loosely, plain, recognise
from calib.errors import InputError, suggest
from calib.messages import with_unit

SIGNATURE = b"TDSm"
# The kinds of scale that npTDMS applies. It passes over any other, and returns the raw values.
SCALES = {*"Add AdvancedAPI Linear Polynomial RTD Strain Subtract Table Thermistor Thermocouple".split()}  # noqa: SIM905


class Waveform(NamedTuple):
    """One channel."""

    name: str
    unit: str
    values: Any
    properties: dict[str, Any]
    unknown_scale: str | None

    @property
    def is_time(self) -> bool:
        return recognise(self.name) == "time"

    @property
    def step(self) -> float | None:
        return self.properties.get("wf_increment") or None

    @property
    def date(self) -> float | None:
        """Seconds since 1970. LabVIEW writes its own epoch, 1904, for none."""
        stamp = self.properties.get("wf_start_time")
        seconds = (stamp - np.datetime64(0, "s")) / np.timedelta64(1, "s") if isinstance(stamp, np.datetime64) else 0
        return float(seconds) if seconds > 0 else None


def load(raw: bytes, file: str, options: Options, prefer: str | None) -> list[Sheet]:
    """A sheet for each group of channels, or one for all the groups that complete each other."""
    groups, whole = _groups(raw, file, options)
    if not groups:
        raise InputError(
            f"{file}: this TDMS file is cut short, damaged or without numbers. Export it again, or as CSV."
        )
    if options.sheet is not None:
        if str(options.sheet) not in groups:
            raise InputError(f"{file}: there is no group '{options.sheet}'. {suggest(str(options.sheet), groups)}")
        groups = {str(options.sheet): groups[str(options.sheet)]}
    elif loosely(prefer or "") not in map(loosely, groups):
        groups = _merged(groups)
    sheets = [_sheet(file, name, channels) for name, channels in groups.items()]
    if not whole:
        text = (
            f"{file}: the logger did not close this file, so its end may be missing. All its whole readings were read."
            " Check that the record reaches the end of the test."
        )
        sheets[0].notes.append(DAMAGED_FILE.saying(text))
    return sheets


def _groups(raw: bytes, file: str, options: Options) -> tuple[dict[str, list[Waveform]], bool]:
    """The channels of numbers, and whether the file's last segment is complete."""
    from nptdms import TdmsFile
    from nptdms.log import log_manager

    log_manager.set_level(logging.ERROR)
    try:
        with TdmsFile.open(io.BytesIO(raw)) as opened:
            channels = [(g, one) for g in opened.groups() for one in g.channels() if one.dtype.kind in "fiu"]
            # Of a fast channel that nothing will be read from, such as a microphone, only the start is loaded.
            useful = [len(one) for _, one in channels if _may_be_used(one, options)]
            most = max(useful or [len(one) for _, one in channels], default=0)
            check_size(file, sum(min(len(one), most) for _, one in channels))
            groups: dict[str, list[Waveform]] = {}
            for group, one in ((group, one) for group, one in channels if len(one)):
                scale = _unknown_scale(one.properties, group.properties, opened.properties)
                found = Waveform(one.name, _unit(one), one.read_data(0, most), one.properties, scale)
                groups.setdefault(group.name, []).append(found)
            return groups, not opened.file_status.incomplete_final_segment
    except InputError:
        raise
    except Exception:  # a damaged file fails anywhere in the parser
        return {}, False


def _unit(channel: Any) -> str:
    return str(channel.properties.get("unit_string", "")).strip()


def _may_be_used(channel: Any, options: Options) -> bool:
    asked = [name for names in options.columns.values() for name in (names if isinstance(names, list) else [names])]
    by_place = any(len(str(name)) < 3 for name in asked)  # a column's number or letter
    named = plain(channel.name) in map(plain, map(str, [*asked, *options.positions, *options.units]))
    return bool(by_place or named or recognise(channel.name) or units.is_unit(_unit(channel)))


def _unknown_scale(*levels: dict[str, Any]) -> str | None:
    """A channel's scales are its own, or else those of its group or its file."""
    for properties in levels:
        scales = [value for key, value in properties.items() if re.fullmatch(r"NI_Scale\[\d+\]_Scale_Type", key)]
        if scales:
            applied = properties.get("NI_Scaling_Status") == "scaled"
            return None if applied else next((str(scale) for scale in scales if scale not in SCALES), None)
    return None


def _merged(groups: dict[str, list[Waveform]]) -> dict[str, list[Waveform]]:
    """Groups with times are parts of one record, unless they measure the same, as the groups of two specimens do."""
    timed = {name: own for name, own in groups.items() if all(c.step for c in own) or any(c.is_time for c in own)}
    measured = [{recognise(c.name) or c.name for c in own if not c.is_time} for own in timed.values()]
    if len(timed) < 2 or sum(map(len, measured)) > len(set().union(*measured)):
        return groups
    channels = [channel for own in timed.values() for channel in sorted(own, key=lambda c: not c.is_time)]
    return {" and ".join(timed): channels} | {name: own for name, own in groups.items() if name not in timed}


def _sheet(file: str, name: str, channels: list[Waveform]) -> Sheet:
    sheet = Sheet.empty(file, name, 1 + max(len(channel.values) for channel in channels), len(channels))
    # A channel of times outranks the waveforms' timing, which may then be no more than a default.
    with_times = {len(channel.values) for channel in channels if channel.is_time}
    started = min((channel.date for channel in channels if channel.date), default=None)
    sheet.started = None if with_times else started
    for column, channel in enumerate(channels):
        header, count = with_unit(channel.name, channel.unit), len(channel.values)
        sheet.words[0, column], sheet.is_word[0, column] = header, True
        sheet.numbers[1 : 1 + count, column] = np.where(np.isfinite(channel.values), channel.values, np.nan)
        if channel.step and count not in with_times:
            start = channel.properties.get("wf_start_offset", 0.0) + ((channel.date or started or 0) - (started or 0))
            sheet.clocks[column] = (start + channel.step * np.arange(-1, len(sheet.numbers) - 1)).round(9)
        if channel.unknown_scale:
            sheet.faults[1, column] = (
                f"the channel '{channel.name}' holds raw values with a scale of the type {channel.unknown_scale}, which"
                " cannot be applied here. Export the scaled values from the logger's own program."
            )
    sheet.notes.append("A LabVIEW file (TDMS).")
    return sheet
