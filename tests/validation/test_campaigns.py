import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import calib
from calib.report.style import Plot
from calib.validation import run as validation
from calib.validation import tan, zabulionis
from calib.validation.calibration import calibrations
from calib.validation.common import Check, keys_of
from calib.validation.run import PAPERS
from tests.helpers import command

NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?")
BILINEAR, POWER = {"A1": 260, "A2": 40, "S1": 0.015}, {"tau_max": 6.5, "alpha": 0.45}
KNOWN = {  # the curve, its specimen, the largest force, and the values that it is made with
    "rizkalla": ("rizkalla-7", "7", 38e3, BILINEAR),
    "mirza": ("mirza-prism", "prism", 120e3, BILINEAR),
    "elfgren": ("elfgren-cover48", "cover48", 100e3, {"beta": 150}),
    "yannopoulos": ("yannopoulos-short", "short", 80e3, POWER),
    "bresler-bertero": ("bresler-bertero-H", "H", 150e3, POWER),
    "pisa": ("pisa-3-strain", "3", 75e3, {"tau0": 3.5, "tau1": 0.06, "smax0": 0.08}),
    "tan-ties": ("tan-ties-4", "Tie 4", 700e3, {"tau_max": 8.06}),
    "yang": ("yang-S203-1", "S203-1", 0, {"ft": 2.45}),
}


@pytest.fixture(scope="module")
def supplied(tmp_path_factory):
    """A synthetic curve for each campaign, as a digitizer would write it."""
    folder, rng = tmp_path_factory.mktemp("curves"), np.random.default_rng(0)
    for campaign, (file, name, top, values) in KNOWN.items():
        study = calib.load(campaign, fix=values)
        curve = next(curve for curve in study.missing if curve.name == file)
        if curve.x[0] == "x":
            length, scale = study.geometry["length"][name], 1e3 if curve.y[1] == "‰" else 1e6
            rows = calib.predict(study, np.linspace(0.2, 1, 5) * top, x=np.linspace(0.05, 0.95, 9) * length).profiles
            sets = [
                {
                    "name": f"{force / 1e3:g} kN",
                    "axesName": "XY",
                    "data": [{"value": [p.x, p.steel_strain * scale]} for p in level.itertuples()],
                }
                for force, level in rows[rows["specimen"] == name].groupby("force")
            ]
            (folder / f"{file}.json").write_text(
                json.dumps({"axesColl": [{"name": "XY", "type": "XYAxes"}], "datasetColl": sets})
            )
            continue
        rows = calib.predict(study, np.linspace(0.03, 1, 40) * top if top else None).table.query("specimen == @name")
        model = next(specimen.model for specimen in study.specimens if specimen.name == name)
        area = model.section.area if hasattr(model, "section") else 1
        rows = rows.assign(steel_stress=rows["force"] / area, force=rows["force"] / 1e3)
        np.savetxt(folder / f"{file}.csv", rng.permutation(rows[[curve.x[0], curve.y[0]]].to_numpy()), delimiter=", ")
    return folder


@pytest.mark.parametrize("campaign", KNOWN)
@pytest.mark.slow
def test_a_supplied_curve_gives_its_parameters_back(supplied, campaign):
    result = calib.fit(campaign, data=supplied, specimens=[KNOWN[campaign][1]])
    assert result.values == pytest.approx(KNOWN[campaign][3], rel=0.005)
    assert "digitized" in set(result.curves["origin"])


@pytest.mark.draws
@pytest.mark.slow
def test_supplied_curves_are_drawn_in_the_papers_figures(supplied):
    campaigns = {name: calib.load(name, data=supplied) for name in (*KNOWN, "pisa-local")}
    drawn = {
        plot.name
        for paper in validation.PAPERS.values()
        for plot in paper.plots(campaigns)
        for axes in plot.figure.axes
        if any("(digitized)" in line.get_label() for line in axes.lines)
    }
    assert drawn >= {"karinski-08", "karinski-09", "zabulionis-08", "tan-08", "tan-12", "croce-21", "wu-08"}


def test_supplied_crack_widths_are_divided_by_tans_prediction(tmp_path):
    tie, stresses = keys_of(calib.load("tan-ties"), "S-20-90") | {"length": 422}, np.array([100, 150, 200])
    widths = 1.5 * tan.run(tan.LAW, tie, stresses * 8 * np.pi * 10**2).table["crack_width"]
    rows = "".join(f"{stress},{width}\n" for stress, width in zip(stresses, widths, strict=True))
    (tmp_path / "tan-ties-S-20-90.csv").write_text(f"# synthetic\nsteel_stress [MPa],crack_width [mm]\n{rows}")
    dots = tan._square_ties(calib.load("tan-ties", data=tmp_path)).figure.axes[1].lines[0]
    assert dots.get_xydata() == pytest.approx(np.column_stack([stresses, [1.5] * 3]), rel=2e-3)
    assert dots.get_label() == "S-20-90 (synthetic)"


@pytest.mark.slow
def test_supplied_curves_bring_the_sweeps_and_their_errors(supplied, tmp_path, monkeypatch):
    paper = replace(validation.PAPERS["zabulionis"], plots=zabulionis._sweeps)
    monkeypatch.setitem(validation.PAPERS, "zabulionis", paper)
    assert command("validate", "zabulionis", "--data", supplied, "--out", tmp_path).status == 0
    page = (tmp_path / "index.html").read_text(encoding="utf-8")
    assert "zabulionis-05.png" in page and "Supplied curves: elfgren" in page and "digitized values" in page
    assert (tmp_path / "figures/zabulionis-06.pdf").exists()


@pytest.mark.parametrize("campaign", ["rizkalla", "mirza", "elfgren", "yannopoulos", "bresler-bertero", "pisa"])
@pytest.mark.slow
def test_a_campaign_without_its_curves_says_what_to_supply(campaign):
    run = command("fit", campaign)
    assert run.status == 2 and "--data" in run.err and f"{KNOWN[campaign][0]}.csv" in run.err
    assert f"{KNOWN[campaign][0]}.csv" in command("datasets", campaign).out


@pytest.mark.parametrize(
    ("campaign", "name", "law", "expected"),
    [
        ("rizkalla", "2", "linear", [18.78, 19.40, 25.06]),
        ("rizkalla", "2", "bilinear", [18.79, 19.96, 39.71]),
        ("mirza", "cylinder", "bilinear", [30.11, 30.11, 30.27, 33.56, 56.78]),
        ("mirza", "prism", "bilinear", [46.12, 46.55, 54.17]),
        ("elfgren", "cover48", "scaled_secant", [41.55, 41.55, 41.55, 41.56, 42.20, 50.30]),
        ("pisa", "1", "mc2010", [32.42, 54.38]),
    ],
)
def test_cracking_forces(campaign, name, law, expected):
    forces = calib.predict(campaign, 6e4, law=law).summary["cracking_forces"][name]
    assert np.array(forces[: len(expected)]) / 1e3 == pytest.approx(expected, abs=0.006)


def test_the_shipped_tables_are_consistent():
    tables, yang = calib.load("pisa").tables, calib.load("yang").data
    ties, height, diameter, mass, density, load, strength = tables["compression"].T.to_numpy()
    assert (4e3 * load / (np.pi * diameter**2)).tolist() == pytest.approx(strength.tolist(), abs=0.05)
    assert (4e9 * mass / (np.pi * diameter**2 * height)).tolist() == pytest.approx(density.tolist(), abs=0.6)
    ties, height, diameter, _, _, load, strength = tables["splitting"].T.to_numpy()
    assert (2e3 * load / (np.pi * diameter * height)).tolist() == pytest.approx(strength.tolist(), abs=0.05)
    measured, published = (
        rows.groupby("specimen")[["first_peak", "second_peak"]].first() for _, rows in yang.groupby("origin")
    )
    assert measured.count().tolist() == [11, 20]
    assert (100 * (published / measured - 1).abs().mean()).tolist() == pytest.approx([5.78, 8.37], abs=0.005)


@pytest.mark.thorough
def test_calibrating_on_tans_spacings():
    found = next(calibrations("tan", (), {"tan-ties": calib.load("tan-ties")}))
    assert found.result.values["tau_max"] == pytest.approx(8.06, abs=0.005)
    assert found.errors["mean error [%]"][:3].tolist() == pytest.approx([39.7, 11.1, 13.2], abs=0.06)


@pytest.mark.slow
def test_the_report_in_the_repository_is_current(tmp_path, monkeypatch):
    blank = Plot("", Figure((0.1, 0.1)), "").png(100)  # only the text is compared, and drawing takes a minute
    monkeypatch.setattr(Plot, "png", lambda *_: blank)
    checked = calib.validate(out=tmp_path, markdown=True)
    assert checked.passed and len(checked.table) > 60
    kept, fresh = (
        (folder / "README.md").read_text(encoding="utf-8")
        for folder in (Path(__file__).parents[2] / "reports", tmp_path)
    )
    assert NUMBER.sub("#", kept) == NUMBER.sub("#", fresh), "run `make reports`"
    assert [float(n) for n in NUMBER.findall(kept)] == pytest.approx(
        [float(n) for n in NUMBER.findall(fresh)], rel=2e-3, abs=0.011
    )


@pytest.mark.parametrize("check", [Check("off", 100, 103), Check("known, but changed", 100, 108, "a reason", 3)])
def test_a_difference_that_is_not_known_fails(tmp_path, monkeypatch, check):
    paper = replace(validation.PAPERS["karinski"], checks=lambda _: [check], plots=lambda _: [])
    monkeypatch.setitem(validation.PAPERS, "karinski", paper)
    run = command("validate", "karinski", "--out", tmp_path)
    assert run.status == 1 and "UNEXPECTED" in run.out


@pytest.mark.parametrize(
    ("paper", "figures", "tables"),
    [("karinski", 16, 1), ("zabulionis", 12, 3), ("tan", 14, 3), ("croce", 23, 4), ("wu", 8, 4)],
)
def test_every_figure_and_table_of_a_paper_is_listed_once_and_as_it_is(paper, figures, tables):
    contents = PAPERS[paper].contents
    for noun, count in (("Figure", figures), ("Table", tables)):
        listed = [number for items in contents if items.noun == noun for number in items.numbers]
        assert sorted(listed) == list(range(1, count + 1))
    report = (Path(__file__).parents[2] / "reports/README.md").read_text(encoding="utf-8")
    drawn = {int(number) for number in re.findall(rf"figures/{paper}-\w+.png\)\n\nFigure (\d+)", report)}
    are_drawn = [items for items in contents if items.state == "regenerated" or "model is drawn" in items.remark]
    assert drawn == {number for items in are_drawn if items.noun == "Figure" for number in items.numbers}
