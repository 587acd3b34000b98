"""Only what calib itself wrote is replaced or removed."""

import io
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import openpyxl
import pytest
from matplotlib.figure import Figure

import calib
from benchmarks.cases import CUBE
from calib import files
from calib.report.folder import RECORD, store
from calib.validation.run import PAPERS
from tests.helpers import command


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def users_figure(kind):
    stream = io.BytesIO()
    Figure().savefig(stream, format=kind)
    return stream.getvalue()


@pytest.fixture(scope="module")
def result():
    return calib.fit("rilem-pullout", specimens=["d16_lb80"])


@pytest.fixture(scope="module")
def sampled(tmp_path_factory):
    out = tmp_path_factory.mktemp("sampled")
    calib.sample("rilem-pullout", max_steps=20, out=out)
    return out


@pytest.fixture(params=["with a record", "without, as format 1 began"])
def earlier(request, sampled, tmp_path):
    shutil.copytree(sampled, tmp_path, dirs_exist_ok=True)
    if request.param != "with a record":
        (tmp_path / RECORD).unlink()
    return tmp_path


@pytest.mark.slow
def test_an_earlier_report_is_replaced_and_a_users_figures_stay(result, earlier):
    mine = {"figures/fit-2.pdf": users_figure("pdf"), "figures/corner.pdf": users_figure("pdf"), "notes.txt": b"mine"}
    for name, content in mine.items():
        (earlier / name).write_bytes(content)
    calib.save(result, earlier)
    after = contents(earlier)
    assert (
        mine.items() <= after.items() and b"posterior was sampled" not in after["report.html"] and "chain.npz" in after
    )
    assert not {"figures/corner.png", "figures/trace.png", "figures/trace.pdf"} & after.keys()


@pytest.mark.parametrize("name", ["figures/law.pdf", "figures/fit.png", "report.html", "result.json", "result.xlsx"])
@pytest.mark.slow
def test_a_users_file_stops_the_report(result, earlier, name):
    if name.endswith("xlsx"):
        openpyxl.Workbook().save(earlier / name)
    else:
        (earlier / name).write_bytes(users_figure(name[-3:]) if "figures" in name else b"{}")
    before = contents(earlier)
    with pytest.raises(calib.InputError, match=f"{name.split('/')[-1]} would be overwritten"):
        calib.save(result, earlier)
    assert contents(earlier) == before


@pytest.mark.slow
def test_validate_spares_a_users_readme(tmp_path, monkeypatch):
    paper = PAPERS["karinski"]
    monkeypatch.setitem(PAPERS, "karinski", replace(paper, plots=lambda campaigns: [next(paper.plots(campaigns))]))
    arguments = "validate", "karinski", "--markdown", "--out", tmp_path
    (tmp_path / "README.md").write_text("# My thesis")
    run = command(*arguments)
    assert run.status == 2 and "README.md" in run.err and contents(tmp_path) == {"README.md": b"# My thesis"}
    (tmp_path / "README.md").unlink()
    assert command(*arguments).status == 0
    (tmp_path / RECORD).unlink()
    assert command(*arguments).status == 0


def test_series_of_a_specimen_with_a_long_name_have_their_own_files(tmp_path):
    plan = {"law": {"name": "power"}, "specimen": [{"name": "cube " * 20, "kind": "pullout", **CUBE}]}
    made = calib.simulate(plan, measure=["slip", "free_slip"])
    assert [series.subject for series in calib.load(calib.save(made, tmp_path)).series] == ["slip", "free_slip"]
    (tmp_path / "study.toml").unlink()
    with pytest.raises(calib.InputError, match="slip.csv exists"):
        calib.save(made, tmp_path)


@pytest.mark.slow
def test_rendering_writes_nothing_and_leaves_no_global_state(tmp_path):
    script = """
import sys, warnings, matplotlib, calib
from calib.report.rendering import result_files
import pytest

pytestmark = [pytest.mark.draws, pytest.mark.usefixtures("few_draws")]
result = calib.sample("rilem-pullout", max_steps=20, specimens=["d16_lb80"], search="local")
def state():
    figures = sys.modules["matplotlib.pyplot"].get_fignums() if "matplotlib.pyplot" in sys.modules else []
    return dict(dict.items(matplotlib.rcParams)), list(warnings.filters), figures
before = state()
assert "figures/corner.pdf" in result_files(result)
assert state() == before
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert not list(tmp_path.iterdir())


def other_fit():
    return calib.fit("rilem-pullout", specimens=["d16_lb160"], search="local")


@pytest.mark.parametrize("to", ["latex", "abaqus"])
def test_an_edited_export_is_never_overwritten(result, tmp_path, to):
    file = tmp_path / "mine.txt"
    calib.export(result, to, file)
    assert calib.export(other_fit(), to, file) == file.read_text()
    file.write_text(file.read_text() + "my own work")
    with pytest.raises(calib.InputError, match="may have been edited"):
        calib.export(result, to, file)
    assert file.read_text().endswith("my own work")


def test_an_export_does_not_replace_a_report(result, tmp_path):
    calib.save(result, tmp_path)
    with pytest.raises(calib.InputError, match="no export of calib's"):
        calib.export(result, "table", tmp_path / "result.json")


@pytest.mark.slow
def test_an_answer_goes_with_its_fit_and_an_edited_one_is_renamed(result, tmp_path):
    answer = calib.anchorage(result, 16, 200, out=tmp_path)
    calib.cracks(result, 300, diameter=110, length=300, ft=3, out=tmp_path)
    calib.save(result, tmp_path)
    assert {"anchorage.html", "cracks.json", "figures/anchorage.png"} <= contents(tmp_path).keys()
    edited = (tmp_path / "cracks.html").read_bytes() + b"my own work"
    (tmp_path / "cracks.html").write_bytes(edited)

    calib.save(other_fit(), tmp_path)
    left = {name: content for name, content in contents(tmp_path).items() if "anchorage" in name or "cracks" in name}
    assert left == {"cracks-of-an-earlier-fit.html": edited}
    assert b"comes from another fit" in calib.save(answer, tmp_path).read_bytes()
    assert b"comes from another fit" not in calib.save(answer, tmp_path / "own").read_bytes()


def test_two_writers_leave_the_files_of_one(tmp_path, monkeypatch):
    def slowly(source, target, move=os.replace):
        time.sleep(0.002)
        move(source, target)

    def write(mark):
        names = ["report.html", *(f"figures/{mark}{i}.png" for i in range(3)), "figures/fit.png", "result.xlsx"]
        store(tmp_path / "new", dict.fromkeys(names, mark.encode()))

    monkeypatch.setattr(os, "replace", slowly)
    with ThreadPoolExecutor(4) as writers:
        list(writers.map(write, "abcd" * 3))
    written = contents(tmp_path / "new")
    del written[RECORD]
    assert len(written) == 6 and len(set(written.values())) == 1


def test_a_lock_is_waited_for_unless_its_writer_is_long_gone(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "PATIENCE", 0.1)
    (tmp_path / files.LOCK).mkdir()
    os.utime(tmp_path / files.LOCK, (time.time() + 3600,) * 2)
    with pytest.raises(calib.InputError, match="another run of calib"):
        store(tmp_path, {"report.html": b""})
    os.utime(tmp_path / files.LOCK, (0, 0))
    store(tmp_path, {"report.html": b""})
    assert {path.name for path in tmp_path.iterdir()} == {"report.html", RECORD}
