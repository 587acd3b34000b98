"""The contract of a kind of specimen: each goes through everything, and none is named where it does not belong."""

import ast
import inspect
import math
from pathlib import Path

import numpy as np
import pytest
from nicegui import Client
from nicegui.page import page as web_page

import calib
from calib.app import grid, intake
from calib.app.overview import overview
from calib.app.plan import Plan
from calib.app.views import specimens as form
from calib.app.workspace import Workspace
from calib.data.survey import Found
from calib.kinds.registry import BUILT_IN, KINDS
from calib.messages import title
from tests.helpers import manual

pytestmark = [pytest.mark.draws, pytest.mark.usefixtures("few_draws")]

PACKAGE = Path(calib.__file__).parent
NAMES = [*(kind.name for kind in BUILT_IN), "push_in"]
SLOW_TO_SAMPLE = {"tie", "beam"}


def push_in(bond, slip, bar_diameter, bond_length, friction=0.0):
    """A bar so short that its slip is the same everywhere. The rig adds a constant friction."""
    return math.pi * bar_diameter * bond_length * bond(slip) + friction


def register():
    return calib.kind(
        push_in,
        "slip",
        example={"bar_diameter": 16, "bond_length": 32},
        bar_diameter=("mm", 4, 60),
        bond_length=("mm", 5, 200),
        friction=("N", 0, 5000),
    )


@pytest.fixture(params=NAMES)
def kind(request):
    register()
    return KINDS[request.param]


def document(kind, strength, names=("A",)):
    """A law with one value to fit, which every kind of test feels."""
    law = {"name": "power", "tau_max": {"start": strength}, "alpha": 0.35}
    return {"law": law, "specimen": [{"name": name, "kind": kind.name, **kind.form.example} for name in names]}


def recorded(kind, strength, folder):
    calib.simulate(document(kind, strength), rows=20, scatter=0.002, seed=int(10 * strength), out=folder)
    return next(folder.glob("*.csv"))


def test_the_manuals_recipe_is_the_one_that_is_tested():
    recipe = inspect.getsource(register).partition("return ")[2].replace("\n    ", "\n")
    assert inspect.getsource(push_in) in manual("how-to/own-law.md") and recipe in manual("how-to/own-law.md")


@pytest.mark.slow
def test_its_template_is_read_fitted_reported_and_reopened(kind, tmp_path):
    study = calib.load(calib.template(kind.name, tmp_path / "test.xlsx"))
    assert study.series[0].signature == kind.signatures[0] and study.series[0].origin == "synthetic"
    result = calib.fit(study, search="local", out=tmp_path / "out")
    truth = study.law_values | dict(kind.form.example)
    assert result.converged and result.values == pytest.approx({name: truth[name] for name in result.values}, rel=0.15)
    assert kind.form.nouns[0] in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    again = calib.reopen(tmp_path / "out")
    assert again.to_dict() == result.to_dict() and again.draws.equals(result.draws)


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind",
    [pytest.param(name, marks=[pytest.mark.thorough] if name in SLOW_TO_SAMPLE else []) for name in NAMES],
    indirect=True,
)
def test_it_is_sampled_and_predicted(kind, tmp_path):
    study = document(kind, 5.0)
    study["specimen"][0]["data"] = [str(recorded(kind, 5.5, tmp_path))]
    result = calib.sample(study, walkers=8, max_steps=40)
    assert result.draws["tau_max"].median() == pytest.approx(5.5, rel=0.02)
    predicted, truth = (calib.predict(study, result=result).table, calib.predict(document(kind, 5.5)).table)
    measured = kind.signatures[0][0]
    assert predicted[measured].max() == pytest.approx(truth[measured].max(), rel=0.02)


@pytest.mark.thorough
def test_it_makes_a_campaign_from_which_further_specimens_are_drawn(kind, tmp_path):
    strengths, study = [4.6, 5.0, 5.6], document(kind, 5.0, "ABC")
    for specimen, strength in zip(study["specimen"], strengths, strict=True):
        specimen["data"] = [str(recorded(kind, strength, tmp_path / specimen["name"]))]
    result = calib.fit(study, out=tmp_path / "out")
    assert result.converged and result.specimens["value"].tolist() == pytest.approx(strengths, rel=0.02)
    new = document(kind, 5.0, "XY")
    table = calib.predict(new, result=tmp_path / "out", specimens=["X"]).table
    low = next(name for name in table if name.endswith("_low"))
    assert (table[low] < table[low.replace("_low", "_high")]).any()
    first, second = calib.simulate(new, result=result, scatter=0.0, rows=10).series
    assert first.source != second.source and not np.array_equal(first.frame(), second.frame())


def test_the_pages_form_asks_for_its_keys_and_reads_its_record(kind, tmp_path):
    workspace, file = Workspace(tmp_path, "", None), recorded(kind, 5.0, tmp_path / "made")
    typed = {key: str(value) for key, value in kind.form.example.items()}
    plan = workspace.plan = intake.with_records(Plan(file.parent), [("A", Found(file))], kind.name)
    for key, text in typed.items():
        grid.write(plan, 0, key, text)
    with Client(web_page("/")) as client:
        form.view(workspace)
        assert {element.props.get("aria-label") for element in client.elements.values()} >= set(map(title, typed))
    found = overview(plan)
    assert (found.with_data, len(found.specimens[0].charts)) == (["A"], 1)
    assert found.suited_law in (kind.form.usual_law, "power")


@pytest.mark.slow
def test_a_users_kind_gives_its_closed_form_and_fits_its_own_keys(tmp_path):
    slip = np.linspace(0.02, 1, 30)
    force = np.pi * 16 * 32 * 7 * (slip / 0.1) ** 0.3 + 800 + np.random.default_rng(0).normal(0, 10, 30)
    np.savetxt(tmp_path / "a.csv", np.c_[slip, force], delimiter=",", header="slip [mm],force [N]", comments="")
    specimen = {"name": "A", "kind": register(), "bar_diameter": "1.6 cm", "bond_length": 32}
    specimen |= {"friction": {"start": 300}, "data": [{"file": str(tmp_path / "a.csv"), "zero": False, "toe": False}]}
    study = {"law": {"name": "power"}, "specimen": [specimen]}
    result = calib.fit(study)
    assert result.values == pytest.approx({"tau_max": 7, "alpha": 0.3, "A.friction": 800}, rel=0.15)
    assert result.largest_slip == pytest.approx(1)
    assert calib.compare(study, ["linear", "power"], jobs=2).table.index[0] == "power"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "'bar_diameter' needs its unit"),
        ({"against": "slipp"}, "Did you mean 'slip'"),
        ({"bar": ("mm", 1, 2)}, "has no key 'bar'"),
    ],
)
def test_a_kind_that_is_not_whole_is_refused(arguments, message):
    with pytest.raises(calib.InputError, match=message):
        calib.kind(push_in, **arguments)


def test_a_built_in_kind_cannot_be_replaced():
    def tie(bond, slip):
        return bond(slip)

    with pytest.raises(calib.InputError, match="another name"):
        calib.kind(tie)


def named_kinds(source):
    """The kinds that some code names: by a study's word for one, or by importing its module or its mechanics."""
    names, found = {kind.name for kind in BUILT_IN}, set()
    tree = ast.parse(source)
    of_the_search = {
        part for node in ast.walk(tree) if isinstance(node, ast.Compare | ast.AnnAssign) for part in ast.walk(node)
        if "search" in ast.unparse(node)
    }  # fmt: skip
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and node.value in names and node not in of_the_search:  # search = "local"
            found.add(node.value)
        elif isinstance(node, ast.Import | ast.ImportFrom):
            for name in node.names:
                path = f"{getattr(node, 'module', '')}.{name.name}".split(".")
                of_ties = "mechanics" in path and {"patterns", "ensemble", "prism"} & set(path)
                found |= names & set(path) | ({"tie"} if of_ties else set())
    return found


def test_the_search_for_names_finds_them():
    assert named_kinds('x = kind == "beam"\nfrom calib.mechanics.tie import Tie\nsearch == "local"') == {"beam", "tie"}


@pytest.mark.slow
def test_no_kind_is_named_outside_its_own_modules():
    found = {}
    for path in PACKAGE.rglob("*.py"):
        parts = path.relative_to(PACKAGE).with_suffix("").parts
        if parts[0] in ("mechanics", "validation") or parts == ("kinds", "registry"):
            continue
        own = set(parts[1:2]) if parts[0] == "kinds" else set()
        if others := named_kinds(path.read_text(encoding="utf-8")) - own:
            found["/".join(parts)] = others
    assert found == {}
