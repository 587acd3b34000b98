"""The examples of the README, the docs and the notebooks run, and the manual's tables match the code."""

import doctest
import inspect
import re
import shlex
import shutil
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import calib
from calib.results.comparison import Comparison
from calib.results.result import Result
from docs.tools import reference
from tests.helpers import command

ROOT = Path(__file__).parents[1]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
# A block is a file if the text before it ends with `name.ext`:, and a command's output if it ends with "prints:".
BLOCK = re.compile(r"(?:`(\w+\.\w+)`:\n\n|([Pp]rints):\n\n)?```(\w+)\n(.*?)```", re.DOTALL)
NUMBER = re.compile(r"\d+\.?\d*")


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
                if words[:2] == ["cp", "-r"]:  # as an earlier release's manual has it
                    shutil.copytree(ROOT / words[2], words[3])
                elif words[:1] == ["calib"] and words[1] != "app":
                    run = command(*words[1:])
                    assert run.status == 0, run.err
        else:
            assert language != "toml", "name the study, so that it is run"


@pytest.mark.parametrize("path", PAGES, ids=lambda path: path.relative_to(ROOT).as_posix())
@pytest.mark.slow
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


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
@pytest.mark.slow
def test_a_notebooks_cells_run(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(cell.source for cell in nbformat.read(path, 4).cells if cell.cell_type == "code"), names := {})
    assert any(isinstance(one, Result | Comparison) for one in names.values())


@pytest.mark.thorough
def test_the_first_notebook_runs_in_jupyter(tmp_path):
    notebook = NotebookClient(nbformat.read(NOTEBOOKS[0], 4), resources={"metadata": {"path": tmp_path}}).execute()
    assert any("image/png" in out.get("data", ()) for cell in notebook.cells for out in cell.get("outputs", ()))


def test_the_reference_is_that_of_the_code():
    assert [file.name for file, text in reference.pages().items() if file.read_text("utf-8") != text] == [], "make docs"


@pytest.mark.parametrize("item", reference.public(), ids=lambda item: item.__qualname__)
@pytest.mark.slow
def test_a_docstring_lists_every_argument_and_its_example_runs(item, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    listed = re.findall(r"^\**(\w+)(?: : .*)?\n    ", inspect.getdoc(item), re.MULTILINE)
    if inspect.isclass(item):
        assert listed and all(
            hasattr(item, name) or name in item.__annotations__ or name in item.__dataclass_fields__ for name in listed
        )
    else:
        arguments = [name for name in inspect.signature(item).parameters if name != "self"]
        assert listed[: len(arguments)] == arguments
    example = doctest.DocTestParser().get_doctest(item.__doc__, {"calib": calib, "Path": Path}, item.__name__, None, 0)
    outcome = doctest.DocTestRunner().run(example)
    assert outcome.attempted and not outcome.failed
