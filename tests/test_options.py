"""An option is never dropped in silence: it changes the result, or it is refused, or the result names it."""

import json
import logging
from unittest.mock import patch

import pytest

import calib
from calib.inference.problem import Problem
from calib.study.schema import Settings

CUBE = {"kind": "pullout", "bar_diameter": 16, "bond_length": 80, "Es": 2e5}
LAW = {"name": "power", "tau_max": {}, "alpha": {}}
OF_THE_SEARCH = ["search", "starts", "seed"]  # a search that ends where it should shows these only by its path
SETTINGS = {
    "objective": "dm",
    "noise": "equal",
    "loss": "cauchy",
    "vary": ["alpha"],
    "batches": "shared",
    "inputs": "exact",
    "search": "local",
    "starts": 1,
    "seed": 7,
    "specimens": ["S0", "S1"],
    "use": ["slip"],
    "points": 10,
    "thinning": "slip",
    "dm_range": [0.1, 0.3],
    "dm_cutoff": 0.7,
    "plateau": 0.9,
    "walkers": 10,
    "max_steps": 25,
}
OTHERS = ["weight", "relative", "prior", "fix", "free", "error"]
OF_CAMPAIGNS = [
    "objective",
    "noise",
    "loss",
    "vary",
    "search",
    "starts",
    "specimens",
    "weight",
    "prior",
    "fix",
    "error",
]
COMMANDS = {
    "fit": calib.fit,
    "fit by d_m": lambda study, **options: calib.fit(study, **{"objective": "dm"} | options),
    "sample": lambda study, **options: calib.sample(study, **{"max_steps": 20} | options),
    "compare": lambda study, **options: calib.compare(study, ["power", "linear"], **options),
}


@pytest.fixture(scope="module")
def specimens(tmp_path_factory):
    """Three pull-outs with both ends measured. Their law is not the one that is fitted."""
    entries = []
    for number, strength in enumerate([9.0, 11.0, 14.0]):
        folder = tmp_path_factory.mktemp("specimen")
        truth = {"law": {"name": "cmr", "tau_max": strength}, "specimen": [CUBE]}
        calib.simulate(truth, measure=["slip", "free_slip"], rows=14, scatter=0.03, seed=number, out=folder)
        data = [{"file": str(file)} for file in sorted(folder.glob("*.csv"))]
        entries.append(CUBE | {"name": f"S{number}", "data": data})
    return entries


def with_option(name, specimens):
    """A study, and the keywords of the command."""
    first, *rest = specimens
    law, keywords = LAW, {}
    if name in SETTINGS:
        keywords = {name: SETTINGS[name]}
    elif name in ("weight", "relative"):
        first = first | {"data": [entry | {name: 0.01 if name == "weight" else True} for entry in first["data"]]}
    elif name == "prior":
        law = LAW | {"alpha": {"prior": "normal(0.2, 0.01)"}}
    elif name == "error":
        first = first | {"bond_length": "80 ± 9"}
    elif name:
        keywords = {"fix": {"alpha": 0.25}} if name == "fix" else {"free": ["u1"]}
    return {"law": law, "specimen": [first, *rest], "fit": {"starts": 2}}, keywords  # few starts are quick


def seen(command, name, specimens):
    """The numbers that a user gets, the points at which the model was solved, and the sentences."""
    study, keywords = with_option(name, specimens)
    with patch.object(Problem, "model", autospec=True, side_effect=Problem.model) as model:
        found = COMMANDS[command](study, **keywords)
    path = [call.args[1].tolist() for call in model.call_args_list]
    results = list(found.results.values()) if command == "compare" else [found]
    numbers = [(result.parameters.to_csv(), repr(result.metrics)) for result in results]
    sentences = [found.warnings, *((result.warnings, result.notes) for result in results)]
    return numbers, path, json.dumps(sentences)


def test_every_setting_is_tried():
    assert SETTINGS.keys() == Settings.model_fields.keys()
    assert all(value != getattr(Settings(), name) for name, value in SETTINGS.items())


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, pytest.param(3, marks=pytest.mark.thorough)])
@pytest.mark.parametrize(
    "command", ["fit", "fit by d_m", "sample", pytest.param("compare", marks=pytest.mark.thorough)]
)
def test_an_option_changes_the_result_or_is_refused_or_named(command, count, specimens):
    plain_numbers, plain_path, plain_sentences = seen(command, None, specimens[:count])
    dropped = []
    for name in [*SETTINGS, *OTHERS]:
        if (command, name) == ("fit by d_m", "objective") or (count > 1 and name not in OF_CAMPAIGNS):
            continue
        try:
            numbers, path, sentences = seen(command, name, specimens[:count])
        except calib.InputError as error:
            assert name in str(error)
            continue
        is_unchanged = path == plain_path if name in OF_THE_SEARCH else numbers == plain_numbers
        if is_unchanged and sentences.count(name) <= plain_sentences.count(name):
            dropped.append(name)
    assert dropped == []


@pytest.mark.slow
def test_a_comparison_holds_what_is_fixed_in_each_law_that_has_it(specimens):
    compared = calib.compare(
        {"law": LAW, "specimen": specimens[:1]}, ["power", "mc2010", "linear"], fix={"alpha": 0.25}
    )
    assert [compared.results[law].held.get("alpha") for law in ("power", "mc2010", "linear")] == [0.25, 0.25, None]


def test_an_absurd_number_of_walkers_is_refused():
    with pytest.raises(calib.InputError, match="walkers"):
        calib.sample("rilem-pullout", walkers=10**8)


def test_a_prediction_and_a_problem_name_the_settings_that_they_do_not_use(specimens, caplog):
    study = {"law": LAW, "specimen": specimens[:1]}
    assert "The setting noise" in calib.predict(study, 1e4, noise="equal").notes[0]
    assert not calib.predict(study, 1e4, specimens=["S0"], seed=1).notes
    with caplog.at_level(logging.WARNING, "calib"):
        calib.problem(study, walkers=16)
    assert "The setting walkers" in caplog.text
