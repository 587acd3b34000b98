"""Every feature with every other. Each pair of choices meets in some study, which gives a result or a clear refusal.

The records are made under one law, so most of the laws meet curves of another shape. For further sets of cases, run
`python -m tests.test_combinations SEED`.
"""

import random
import sys
import tempfile
from itertools import combinations, product
from pathlib import Path

import numpy as np
import pytest

import calib
from calib.kinds.registry import BUILT_IN
from calib.mechanics.laws import LAWS


def saturating(s, tau_top=10.0, s_half=0.05):
    return tau_top * s / (s + s_half)


def compared(study):
    """Its own law's result, from a comparison with another."""
    other = "power" if study.law.name == "linear" else "linear"
    return calib.compare(study, [study.law if study.law.name not in LAWS else study.law.name, other]).results[
        study.law.name
    ]


EXAMPLES = {kind.name: {"kind": kind.name, **kind.form.example} for kind in BUILT_IN}
TESTS = EXAMPLES | {
    "tie": EXAMPLES["tie"] | {"length": 400},  # short specimens are solved sooner
    "double_pullout": EXAMPLES["double_pullout"] | {"bond_length": 30},
    "split pullout": EXAMPLES["pullout"] | {"failure": "splitting", "cover": 30},
    "peak": EXAMPLES["pullout"],
}
MEMBER = {"diameter": 90, "length": 300, "bar_diameter": 16, "Es": 2e5, "Ec": 3e4, "ft": 3}
ESTIMATORS = {
    "fit": calib.fit,
    "sample": lambda study: calib.sample(study, max_steps=20),
    "compare": compared,
}
USES = {
    "predict": lambda result, group, folder: calib.predict(result.study, 5e3, result=result),
    "simulate": lambda result, group, folder: calib.simulate(result.study, result=result),
    "anchorage": lambda result, group, folder: calib.anchorage(result, 16, 200, Es=2e5, group=group),
    "cracks": lambda result, group, folder: calib.cracks(result, 300, group=group, **MEMBER),
    "export": lambda result, group, folder: calib.export(
        result, "table", bar_diameter=16, element_length=20, group=group
    ),
    "save and reopen": lambda result, group, folder: calib.reopen(calib.save(result, folder).parent).to_dict(),
    "problem": lambda result, group, folder: (one := calib.problem(result.study)).residuals(one.parameters),
}
CHOICES = {
    "test": list(TESTS),
    "law": [*LAWS, "own"],
    "objective": ["least_squares", "dm"],
    "specimens": [1, 2, 4],
    "groups": [False, True],
    "predictor": ["none", "held power", "fitted power", "trend"],
    "prior": ["none", "normal", "log-normal"],
    "other values": ["held", "auto"],
    "estimator": list(ESTIMATORS),
    "use": list(USES),
}


def pairs_in(case):
    return set(combinations(case.items(), 2))


def all_pairs():
    return {
        ((first, one), (second, other))
        for first, second in combinations(CHOICES, 2)
        for one, other in product(CHOICES[first], CHOICES[second])
    }


def pairwise_cases(seed):
    """Greedily: of some random cases that hold a pair which is still missing, the one that holds most.

    Among equals it is the one with the fewest specimens, which is fitted soonest.
    """
    rng = random.Random(seed)
    missing = all_pairs()
    cases = []
    while missing:
        wanted = dict(min(missing, key=repr))
        candidates = [{name: rng.choice(values) for name, values in CHOICES.items()} | wanted for _ in range(30)]
        cases.append(max(candidates, key=lambda case: (len(pairs_in(case) & missing), -case["specimens"])))
        missing -= pairs_in(cases[-1])
    return cases


def specimen_of(test, number, folder):
    """Each has a stronger concrete than the one before, and a bond that is about as much stronger."""
    specimen = {"name": f"S{number}", **TESTS[test], "factors": {"age": 20 + 9 * number}}
    strength = [4.6, 5.3, 5.1, 6.0][number]
    if test == "peak":
        return specimen | {"peak_force": 8e3 * strength}
    law = {"name": "power", "tau_max": strength, "alpha": 0.35}
    calib.simulate({"law": law, "specimen": [specimen]}, rows=12, seed=number, out=folder / specimen["name"])
    return specimen | {"data": [str(file) for file in (folder / specimen["name"]).glob("*.csv")]}


def study_of(case, folder):
    specimens = [specimen_of(case["test"], number, folder) for number in range(case["specimens"])]
    for number, specimen in enumerate(specimens):
        specimen |= {"group": "AB"[number % 2]} if case["groups"] else {}
    law = calib.law(saturating) if case["law"] == "own" else LAWS[case["law"]]
    first, *others = [key for key in law.usual_parameters if key in law.named_parameters]
    entry = {}
    if case["predictor"] == "trend":
        entry["trends"] = {"age": "linear"}
    elif case["predictor"] != "none":
        entry["powers"] = {"age": 0.01 if case["predictor"] == "held power" else {}}
    if case["prior"] != "none":
        start = law.parameters[first].start
        entry["prior"] = f"{case['prior']}({start}, {0.3 * start if case['prior'] == 'normal' else 0.3})"
    table = {"name": law if case["law"] == "own" else law.name}
    if case["other values"] == "held":
        table[first] = entry
    elif entry:
        table |= {first: entry} | dict.fromkeys(others[:5], "auto")
    return {"law": table, "specimen": specimens, "fit": {"objective": case["objective"], "search": "local"}}


def outcome(case, folder):
    """How far the case got. Any error but one of calib's own is raised."""
    document = study_of(case, folder)
    try:
        result = ESTIMATORS[case["estimator"]](calib.load(document))
    except (calib.InputError, calib.ComputationError) as error:
        return f"no result: {error}"
    assert result.values and np.isfinite(list(result.values.values())).all() and repr(result)
    try:
        assert repr(USES[case["use"]](result, "A" if case["groups"] else None, folder / "out"))
    except (calib.InputError, calib.ComputationError) as error:
        return f"not used: {error}"
    return "done"


# The only ones that these studies earn.
REFUSALS = ["d_m is no sum of squares", "spline must know the noise", "spline takes its shape from curves"]
CASES = pairwise_cases(seed=0)


def test_the_cases_hold_every_pair_of_choices():
    assert set().union(*map(pairs_in, CASES)) == all_pairs()


def as_parameter(case):
    samples_ties = case["test"] == "tie" and case["specimens"] > 1 and case["estimator"] == "sample"
    is_long = samples_ties or case["specimens"] == 4
    return pytest.param(case, id=", ".join(map(str, case.values())), marks=[pytest.mark.thorough] if is_long else [])


@pytest.mark.slow
@pytest.mark.parametrize("case", [as_parameter(case) for case in CASES])
def test_a_study_gives_a_result_or_a_clear_refusal(case, tmp_path, few_draws):
    said = outcome(case, tmp_path)
    assert said == "done" or any(reason in said for reason in REFUSALS), said


@pytest.mark.slow
def test_a_campaign_by_dm_under_a_law_with_branches():
    """The tests end before the Model Code's first corner, and up to there it is the power law."""
    by_code, by_power = (calib.fit("rilem-pullout", law=law, objective="dm") for law in ("mc2010", "power"))
    assert by_code.values["alpha"] == pytest.approx(by_power.values["alpha"], rel=0.02)


if __name__ == "__main__":
    for case in pairwise_cases(int(sys.argv[1])):
        with tempfile.TemporaryDirectory() as folder:
            print(*case.values(), outcome(case, Path(folder)), sep=", ", flush=True)
