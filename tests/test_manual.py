"""The examples of the README, the docs and the notebooks run, and the manual's tables match the code."""

import re
import shlex
import shutil
from dataclasses import fields
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import calib
from calib.data.options import Options
from calib.fitting.comparison import Comparison
from calib.fitting.result import Result
from calib.mechanics.laws import LAWS
from calib.study.kinds import KINDS
from calib.study.schema import Settings
from tests.helpers import command

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# A block is a file if the text before it ends with `name.ext`:, and a command's output if it ends with "prints:".
BLOCK = re.compile(r"(?:`(\w+\.\w+)`:\n\n|(prints):\n\n)?```(\w+)\n(.*?)```", re.DOTALL)
NUMBER = re.compile(r"\d+\.?\d*")


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def run_examples(text):
    names, run = {}, None
    for file, prints, language, body in BLOCK.findall(text):
        if file:
            Path(file).write_text(body, encoding="utf-8")
        elif prints:
            shown = run.out[: len(body) + 100].splitlines()[: body.count("\n")]
            ours, theirs = ([float(n) for n in NUMBER.findall(lines)] for lines in ("\n".join(shown), body))
            assert ours == pytest.approx(theirs, rel=2e-3)
        elif language == "python":
            exec(body, names)
        elif language == "sh":
            for words in (shlex.split(line, comments=True) for line in body.splitlines()):
                if words[:2] == ["cp", "-r"]:
                    shutil.copytree(ROOT / words[2], words[3])
                elif words[:1] == ["calib"] and words[1] != "app":
                    run = command(*words[1:])
                    assert run.status == 0, run.err
        else:
            assert language != "toml", "name the study, so that it is run"


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)
def test_a_pages_examples_run_and_its_links_hold(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = path.read_text(encoding="utf-8")
    run_examples(text)
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        linked = path.parent / target if target else path
        assert linked.exists()
        assert not anchor or f"#-{anchor}\n" in re.sub(r"[?,']", "", linked.read_text("utf-8")).lower().replace(
            " ", "-"
        )


@pytest.mark.parametrize("path", NOTEBOOKS[1:], ids=lambda path: path.stem)
def test_a_notebooks_cells_run(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"), names := {})
    assert any(isinstance(one, Result | Comparison) for one in names.values())


def test_the_first_notebook_runs_in_jupyter(tmp_path):
    notebook = NotebookClient(nbformat.read(NOTEBOOKS[0], 4), resources={"metadata": {"path": tmp_path}}).execute()
    assert any("image/png" in out.get("data", ()) for cell in notebook.cells for out in cell.get("outputs", ()))


def test_every_key_is_in_the_manual():
    keys = {item.name for kind in KINDS.values() for item in fields(kind.model)} | set(Settings.model_fields)
    assert [key for key in keys if f"`{key}`" not in page("study.md")] == []
    assert [key for key in Options.model_fields if f"`{key}`" not in page("data.md")] == []
    assert [name for name in calib.__all__ if not re.search(rf"`{name}\(|calib\.{name}`", page("python.md"))] == []


@pytest.mark.parametrize("name", sorted(LAWS.keys() - {"piecewise"}))
def test_the_manual_has_each_laws_defaults(name):
    listed = (
        f"{'**' * p.usual}`{key}`{'**' * p.usual} {p.start:g}"
        for key, p in LAWS[name].parameters.items()
        if not p.share
    )
    assert f"| {', '.join(listed)} |" in page("models.md")
