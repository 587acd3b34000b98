"""A table in any dialect, under any preamble and beside stray columns, is read right or refused."""

import numpy as np
import pytest

import calib

FORCES = ["Force", "LOAD", "Kraft", "forza", "Charge", "Carga", "F"]
SLIPS = ["Slip", "SCHLUPF", "scorrimento", "Glissement", "deslizamiento"]
PREAMBLE = [["Test 12"], ["Bar diameter", "16.0"], ["Rate", "0,5", "mm/min"], ["Max load", "45.138", "kN"], []]
PREAMBLE += [["Operator", "M. Müller"], ["Date", "2026-01-05"], ["Channels", "3"], ["1.250"], ["# Force and slip"]]
STRAYS = [
    ("Temp probe", "°C", lambda i, number: number(21.5 + i / 10, 1)),
    ("comment", "", lambda i, number: ["", "max load", "ok", "mean"][i % 4]),
    ("Time", "s", lambda i, number: number(i / 2, 3)),
    ("sigma", "MPa", lambda i, number: "n.d." if i == 2 else number(50.0 * i, 1)),
    ("Index", "", lambda i, number: str(i + 1)),
    ("Crosshead", "mm", lambda i, number: number(1000 + i / 7, 3)),
]


def written(rng):
    """The file's bytes, and its slips and forces in mm and N."""

    def pick(options):
        return options[rng.integers(len(options))]

    separator, mark = pick(
        [(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), ("|", "."), (", ", ",")]
    )
    (unit, factor), digits, grouped = pick([("kN", 1e3), ("N", 1.0)]), pick([1, 2, 3, 3, 4]), rng.random() < 0.2

    def number(value, places):
        text = f"{value:{',' * (grouped and ',' not in separator)}.{places}f}"
        return text.translate(str.maketrans(".,", mark + ".,"[mark == "."]))

    count = pick([3, 5, 40, 700])
    slip, force = (
        np.sort(rng.uniform(pick([0, 1]), 3, count)).round(3),
        (rng.uniform(1e3, 9e4, count) / factor).round(digits),
    )
    columns = [(pick(SLIPS), "mm", lambda i, n: n(slip[i], 3)), (pick(FORCES), unit, lambda i, n: n(force[i], digits))]
    columns += [stray for stray in STRAYS if rng.random() < 0.25]
    columns = [columns[i] for i in rng.permutation(len(columns))]
    rows = [line for line in PREAMBLE if rng.random() < 0.3]
    if rng.random() < 0.5:
        rows.append([name + pick([f" [{own}]", f" ({own})"]) * bool(own) for name, own, _ in columns])
    else:
        rows += [[name for name, _, _ in columns], [own for _, own, _ in columns]]
    rows += [["50 Hz"] * len(columns)] * (rng.random() < 0.3) + [[]] * (rng.random() < 0.2)
    rows += [[cell(i, number) for _, _, cell in columns] for i in range(count)] + [["End of test"]] * (
        rng.random() < 0.3
    )
    text = pick(["\n", "\r\n"]).join(separator.join(row) for row in rows)
    return (
        pick([str, str.upper, str.lower])(text).encode(pick(["utf-8", "utf-8-sig", "utf-16", "cp1252"])),
        slip,
        force * factor,
    )


@pytest.mark.slow
def test_a_table_is_read_right_or_refused(tmp_path):
    read = 0
    for seed in range(250):
        raw, slip, force = written(np.random.default_rng(seed))
        (tmp_path / "in.txt").write_bytes(raw)
        try:
            table = calib.read(tmp_path / "in.txt").table
        except calib.InputError:
            continue
        assert table[["slip", "force"]].to_numpy() == pytest.approx(np.c_[slip, force]), seed
        read += 1
    assert read > 225
