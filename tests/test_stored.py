"""What a release wrote still opens, and programs for it still run. In format-1, tau_max is 5 and alpha 0.35."""

import inspect
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
import typer

import calib
from calib.app import keeping, work_file
from calib.app.digitizer import saved_figure
from calib.cli import app
from calib.study.build import build
from tests.test_manual import run_examples

pytestmark = pytest.mark.usefixtures("few_draws")

STORED = Path(__file__).parent / "stored"


@pytest.fixture(params=sorted(STORED.glob("format-?")), ids=lambda folder: folder.name)
def stored(request, tmp_path):
    return shutil.copytree(request.param, tmp_path / "stored")


@pytest.mark.parametrize("study", ["study.toml", "workbook.xlsx"])  # the workbook was last saved by LibreOffice
def test_a_study_fits(stored, study):
    assert calib.fit(stored / study).values == pytest.approx({"tau_max": 5, "alpha": 0.35}, rel=0.03)


def test_a_result_predicts(stored):
    values = json.loads((stored / "result.json").read_text())["law"]["values"]
    by_file = calib.predict(stored / "study.toml", 2e4, result=stored / "result.json")
    assert by_file.to_dict() == calib.predict(stored / "study.toml", 2e4, fix=values).to_dict()


@pytest.mark.slow
def test_a_chain_of_another_posterior_is_kept_whole(stored):
    before = (stored / "chain.npz").read_bytes()
    assert len(calib.sample(stored / "study.toml", max_steps=30, out=stored).chain.steps) == 30
    assert (stored / "chain-1.npz").read_bytes() == before


@pytest.mark.parametrize("file", sorted(STORED.glob("*/result.npz")), ids=lambda file: file.parent.name)
@pytest.mark.slow
def test_each_kind_of_result_opens_whole(file):
    result, stored = calib.reopen(file.parent), json.loads((file.parent / "result.json").read_text())
    again = json.loads(json.dumps(result.to_dict()))
    kept = stored.keys() - {"format", "versions", "assumptions"}  # those are of whichever release opens it
    assert {key: again[key] for key in kept} == {key: stored[key] for key in kept}
    for name, rows in result.curves.groupby("series"):
        assert np.sqrt(np.mean(rows["residual"] ** 2)) == pytest.approx(stored["metrics"]["series"][name]["rms"])
    assert "law" in calib.figures(result)


def test_a_digitized_curve_keeps_its_mark():
    reading = calib.read(STORED / "digitized-1/curve.csv")
    assert (reading.origin, reading.source, reading.table["force"].max()) == ("digitized", "made up", 9000)


@pytest.mark.slow
def test_the_pages_work_opens_whole_wherever_it_was_moved(tmp_path):
    folder = shutil.copytree(STORED / "page-campaign-3", tmp_path / "moved")
    plan, _, (report,), (trial,), question = work = keeping.reopened(folder)
    assert report.plan == plan and report.page.is_file() and report.archive.is_file() and report.warnings == 2
    assert plan.reason("A-12-4") == "the bar was not centred" and trial.of("A-12-1")["s2"] == 2
    assert plan.specimen("A-12-1")["data"][0]["range"]["free_slip"][1] == 3.66
    assert question.cells == json.loads((folder / "work.json").read_text())["question"]["cells"]
    assert calib.fit(build(plan.source())).values == pytest.approx(calib.reopen(report.results).values, rel=0.002)
    assert work_file.from_json(work_file.as_json(work), folder) == work


@pytest.mark.slow
def test_work_on_a_table_of_peaks_opens_with_its_headings_its_trend_and_its_other_law():
    plan = keeping.reopened(STORED / "page-trend-4").plan
    result = calib.fit(build(plan.source()))
    assert list(result.values.values()) == pytest.approx([13.106, -0.004609, 489.0], rel=0.005)  # its release's
    assert result.held["alpha"] == 0.3 and plan.other_laws["power"]["alpha"] == {"start": 0.25, "min": 0.1, "max": 0.6}


def test_a_comparison_on_the_page_opens():
    plan, method, (report,), *_ = keeping.reopened(STORED / "page-comparison-3")
    assert (plan.law["name"], *method.rivals) == ("power", "linear") and report.plan == plan
    assert calib.reopen(report.results).study.law.name == "power"


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"format": 5}', "later release"),
        *((text, "drop them again") for text in ("{}", "[]", "3", '{"format": 2}', "{")),
    ],
)
def test_work_that_cannot_be_opened_is_refused_and_kept(content, message, tmp_path):
    (tmp_path / "work.json").write_text(content)
    with pytest.raises(calib.InputError, match=message):
        keeping.reopened(tmp_path)
    assert (tmp_path / "work.json").read_text() == content


@pytest.mark.slow
def test_the_pages_zip_and_its_workbook_give_its_result_again(tmp_path):
    with zipfile.ZipFile(next(STORED.glob("page-campaign-3/*/*.zip"))) as archive:
        archive.extractall(tmp_path)
    stored = calib.reopen(tmp_path / "results").values
    for study in (tmp_path / "study.toml", STORED / "page-workbook-3/study.xlsx"):
        assert calib.fit(study).values == pytest.approx(stored, rel=0.002)


def test_a_saved_figure_opens_with_its_marks(tmp_path):
    stored = json.loads((STORED / "figure-3/line.json").read_text())
    tracing = saved_figure.reopened(STORED / "figure-3/line.json", tmp_path)
    ((_, values),) = tracing.work.curves  # a point was added, and the last one was erased
    assert pytest.approx(np.outer([1, 20], [0.15, *0.3 * np.arange(1, 10)])) == values.T
    assert (tracing.specimen, tracing.source) == (stored["specimen"], stored["source"])
    (tmp_path / "again.json").write_bytes(saved_figure.saved(tracing))
    assert saved_figure.reopened(tmp_path / "again.json", tmp_path).work == tracing.work


def test_a_filled_slot_is_taken_by_its_campaign():
    study = calib.load("elfgren", data=STORED / "slot-3")
    assert len(study.missing) == len(calib.load("elfgren").missing) - 1 and "digitized" in set(study.data["origin"])


@pytest.mark.parametrize(
    ("release", "report"), [("programs-1", "trial/fit"), ("programs-2", "journal"), ("programs-3", "report")]
)
@pytest.mark.slow
def test_a_releases_examples_run(release, report, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples((STORED / release / "examples.md").read_text(encoding="utf-8"))
    assert (tmp_path / report / "report.html").exists()


@pytest.mark.parametrize("release", ["programs-1", "programs-2", "programs-3"])
def test_a_releases_arguments_and_flags_are_kept(release):
    released = json.loads((STORED / release / "interface.json").read_text())
    for name, arguments in released["functions"].items():
        now = [
            [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
            for p in inspect.signature(getattr(calib, name)).parameters.values()
        ]
        positional = [argument for argument in arguments if argument[1].startswith("POSITIONAL")]
        needed = {argument[0] for argument in arguments if argument[2] is None}  # these may have become optional
        now = [[key, kind, None if key in needed else default] for key, kind, default in now]
        assert now[: len(positional)] == positional and all(argument in now for argument in arguments), name
        assert all(argument in arguments or argument[2] or argument[1].startswith("VAR") for argument in now), name
    commands = typer.main.get_command(app).commands
    for name, flags in released["commands"].items():
        assert set(flags) <= {flag for option in commands[name].params for flag in option.opts}, name
