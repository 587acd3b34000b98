"""Time is a property of a channel. The rule: readings are paired by their times, never by their rows.

The force and the slip of the generated files are straight lines in time, so that interpolation is exact.
"""

from itertools import zip_longest

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from nptdms import ChannelObject, TdmsWriter

import calib
from calib.findings import code_of
from tests.helpers import SAMPLES, codes

FAULTS_OF_TIMING = [
    "lvm-two-rates",
    "channels-start-apart",
    "time-column-for-each-channel",
    "tdms-two-rates",
    "tdms-unused-fast-channel",
    "tdms-two-groups",
    "lvm-time-restarts",
    "channels-in-alternate-rows",
]
NOON = np.datetime64("2026-01-05T12:00:00")
CLOCKS = st.tuples(st.sampled_from([0.1, 0.25, 0.4, 1.0]), st.sampled_from([0.0, 1.5, 4.0]))  # step and start


def force(time):
    return 2 + 3 * time


def slip(time):
    return 0.01 * time


def times(step, start):
    return start + step * np.arange(round((20 - start) / step))


def assert_paired(table, *clocks):
    """Each row is one instant, and there is one for each reading of the slower channel within the common span."""
    table = table.dropna()
    assert table["force"].to_numpy() / 1e3 == pytest.approx(force(100 * table["slip"].to_numpy()))
    span = min(times(*clock)[-1] for clock in clocks) - max(start for _, start in clocks)
    assert abs(len(table) - span / max(step for step, _ in clocks)) < 1.1


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("timing")


def tdms(file, *channels):
    with TdmsWriter(file) as writer:
        writer.write_segment([ChannelObject(*channel) for channel in channels])
    return file


def waveform(unit, step, start, by_date=False):
    later = np.timedelta64(int(1000 * start * by_date), "ms")
    return {"unit_string": unit, "wf_increment": step, "wf_start_offset": start * (not by_date)} | {
        "wf_start_time": NOON + later
    }


def csv(file, columns, separator=";", decimal="."):
    cells = ([f"{value:.10g}".replace(".", decimal).replace("nan", "") for value in own] for own in columns.values())
    rows = zip_longest(*cells, fillvalue="")
    file.write_text("\n".join(separator.join(row) for row in [[*columns], *rows]))
    return file


@pytest.mark.parametrize(
    "study",
    [study for folder in FAULTS_OF_TIMING for study in sorted(SAMPLES.glob(f"{folder}/*.toml"))],
    ids=lambda study: f"{study.parent.name}/{study.name}",
)
def test_the_loggers_files_give_their_law_without_a_warning(study):
    result = calib.fit(study, inputs="exact", search="local")
    assert result.values == pytest.approx({"tau_max": 5, "alpha": 0.35}, rel=2e-3) and not codes(result)


@given(CLOCKS, CLOCKS, st.booleans(), st.booleans(), st.booleans())
def test_tdms_waveforms(folder, first, second, by_date, two_groups, microphone):
    channels = [
        ("Rig", "Load", force(times(*first)), waveform("kN", *first, by_date)),
        ("Gauges" if two_groups else "Rig", "Slip", slip(times(*second)), waveform("mm", *second, by_date)),
    ]
    channels += [("Rig", "Microphone", np.ones(5000), waveform("V", 0.004, 0.0))] * microphone
    file = tdms(folder / "in.tdms", *channels)
    assert_paired(calib.read(file).table, first, second)
    if two_groups:
        table = calib.read(file, sheet="Gauges", load={"file": str(file), "sheet": "Rig"}).table
        assert table["force"].to_numpy() / 1e3 == pytest.approx(force(100 * table["slip"].to_numpy()))


def test_groups_that_measure_the_same_are_specimens(tmp_path):
    time = times(1.0, 0.0)
    channels = [(group, "Load", force(time) * size, waveform("kN", 1.0, 0.0)) for group, size in (("A", 1), ("B", 2))]
    channels += [(group, "Slip", slip(time), waveform("mm", 1.0, 0.0)) for group in "AB"]
    table = calib.read(tdms(tmp_path / "in.tdms", *channels)).table
    assert table.groupby("specimen")["force"].first().to_dict() == {"A": 2000, "B": 4000}


@given(CLOCKS, CLOCKS, st.sampled_from(["leading", "trailing", "alternate"]), st.sampled_from(".,"), st.booleans())
def test_time_columns_in_text(folder, first, second, layout, decimal, in_ms):
    a, b = times(*first), times(*second)
    second_time = {"Zeit 2 [ms]": 1000 * b} if in_ms else {"Zeit 2 [s]": b}
    if layout == "alternate":
        b += 0.03
        order = np.argsort(np.r_[a, b])
        columns = {"t [s]": np.r_[a, b], "F [kN]": np.r_[force(a), b * np.nan], "slip [mm]": np.r_[a * np.nan, slip(b)]}
        columns = {name: values[order] for name, values in columns.items()}
    elif layout == "leading":
        columns = {"Zeit 1 [s]": a, "Kraft [kN]": force(a), **second_time, "Schlupf [mm]": slip(b)}
    else:
        columns = {"Kraft [kN]": force(a), "Zeit 1 [s]": a, "Schlupf [mm]": slip(b), **second_time}
    assert_paired(calib.read(csv(folder / "in.csv", columns, decimal=decimal)).table, first, second)


@given(CLOCKS, CLOCKS, st.sampled_from(["One", "Multi", "No"]), st.sampled_from(["one", "restarting", "running on"]))
@example(first=(0.1, 0.0), second=(0.1, 1.5), x_columns="One", segments="running on")
@example(first=(0.1, 0.0), second=(1.0, 0.0), x_columns="No", segments="running on")
def test_lvm_segments(folder, first, second, x_columns, segments):
    lines, pad = ["LabVIEW Measurement\t", "***End_of_Header***", ""], "\t" * (1 + (x_columns == "Multi"))
    for low, high in [(0, 20)] if segments == "one" else [(0, 10), (10, 20)]:
        a, b = (own[(own >= low - 1e-9) & (own < high - 1e-9)] for own in (times(*first), times(*second)))
        zero = low * (segments == "restarting")
        header = {"Channels": [2, ""], "Samples": [len(a), len(b)], "Date": ["2026/01/05"] * 2}
        header |= {"Time": [f"12:00:{low:02}.000"] * 2, "Y_Unit_Label": ["kN", "mm"], "X_Dimension": ["Time"] * 2}
        header |= {"X0": [a[0] - zero, b[0] - zero], "Delta_X": [first[0], second[0]]}
        lines += [f"{key}\t{one}{pad}{other}" for key, (one, other) in header.items()]
        lines += ["***End_of_Header***", "X_Value\tForce\t" + "X_Value\t" * (x_columns == "Multi") + "Slip\tComment"]
        columns = [(a - zero)[: len(a) * (x_columns != "No")], force(a), *[b - zero] * (x_columns == "Multi"), slip(b)]
        lines += ["\t".join(f"{c[i]:.6f}" if i < len(c) else "" for c in columns) for i in range(max(len(a), len(b)))]
    (folder / "in.lvm").write_text("\n".join(lines))
    assert_paired(calib.read(folder / "in.lvm").table, first, second)


def test_a_slow_channel_does_not_thin_out_the_others(tmp_path):
    fast, slow = times(0.25, 0.0), times(4.0, 0.0)
    columns = {"t1 [s]": fast, "force [kN]": force(fast), "slip [mm]": slip(fast), "t2 [s]": slow}
    table = calib.read(csv(tmp_path / "in.csv", columns | {"free slip [mm]": slip(slow) / 2})).table
    assert table.count().to_dict() == {"time": 80, "force": 80, "slip": 80, "free_slip": 5}
    assert table.dropna()["free_slip"].tolist() == pytest.approx(table.dropna()["slip"] / 2)


def test_naming_one_time_column_pairs_the_rows_as_they_stand(tmp_path):
    a = times(1.0, 0.0)
    file = csv(tmp_path / "in.csv", {"t1 [s]": a, "force [kN]": force(a), "t2 [s]": a + 100, "slip [mm]": slip(a)})
    with pytest.raises(calib.InputError, match="no time in common"):
        calib.read(file)
    assert_paired(calib.read(file, columns={"time": "t1"}).table, (1.0, 0.0))


@pytest.mark.parametrize("spoil", [("t2 [s]", "t2"), ("t1 [s]", "t1"), (";2;", ";#DIV/0!;"), ("\n1;", "\nabout 1;")])
def test_a_time_column_that_cannot_be_read_earns_a_warning(tmp_path, spoil):
    a, b = times(0.5, 0.0), times(1.0, 0.0)
    file = csv(tmp_path / "in.csv", {"t1 [s]": a, "force [kN]": 0.1 + force(a), "t2 [s]": b, "slip [mm]": slip(b)})
    file.write_text(file.read_text().replace(*spoil))
    assert "unequal_rates" in map(code_of, calib.read(file).notes)


def test_a_clock_that_starts_again_is_not_joined(tmp_path):
    time = times(1.0, 0.0)
    log = csv(tmp_path / "log.csv", {"time [s]": time % 10, "force [kN]": force(time)})
    with pytest.raises(calib.InputError, match="load log: the time jumps back in row 12"):
        calib.read(csv(tmp_path / "in.csv", {"time [s]": time, "slip [mm]": slip(time)}), load=str(log))


@pytest.mark.parametrize(("step", "warned"), [(0.25, True), (0.1, True), (0.4, False)])
def test_two_rates_without_times_are_suspected(tmp_path, step, warned):
    columns = {"force [kN]": force(times(step, 0.0)), "slip [mm]": slip(times(0.5, 0.0))}
    notes = calib.read(csv(tmp_path / "in.csv", columns)).notes
    assert any("logged at different rates" in note for note in notes) == warned
