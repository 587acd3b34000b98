"""A researcher's own lmfit and emcee, on our models."""

from pathlib import Path

import emcee
import lmfit
import numpy as np
import pytest

import calib
from tests.inference.test_population import FIVE, study

TRIALS = Path(__file__).parents[1] / "trials"
ONE = {"specimens": ["d16_lb80"]}


def moved(parameters, factor):
    parameters = parameters.copy()
    for parameter in parameters.values():
        parameter.value *= factor
    return parameters


@pytest.mark.parametrize("factor", [1.0, 0.7, 1.3])
@pytest.mark.parametrize("options", [ONE, {"vary": "none"}, {}], ids=["one", "pooled", "campaign"])
@pytest.mark.slow
def test_lmfit_gives_the_fits_values_from_wherever_it_starts(options, factor):
    result = calib.fit("rilem-pullout", noise="equal", **options)
    problem = calib.problem("rilem-pullout", noise="equal", **options)
    found = problem.values(lmfit.minimize(problem.residuals, moved(problem.parameters, factor)).params)
    assert {name: found[name] for name in result.values} == pytest.approx(result.values, rel=1e-3)


@pytest.mark.slow
def test_an_input_on_its_bound_does_not_stall_lmfit():
    problem = calib.problem(TRIALS / "fibre/study.toml")
    found = lmfit.minimize(problem.residuals, moved(problem.parameters, 1.05))
    assert problem.values(found.params)["tau_max"] == pytest.approx(problem.parameters["tau_max"].value, rel=1e-3)


def test_groups_and_any_name_of_a_specimen_get_names_that_lmfit_takes(tmp_path):
    document = study(tmp_path, FIVE[:4])
    for specimen, name, group in zip(document["specimen"], ["1-a", "1 a", "A", "é"], "AABB", strict=True):
        specimen |= {"name": name, "group": group}
    result, problem = calib.fit(document), calib.problem(document)
    found = problem.values(lmfit.minimize(problem.residuals, moved(problem.parameters, 0.9)).params)
    assert len(found) == 6 and "B_tau_max" in problem.parameters
    assert [found["B.tau_max"], found["1 a.tau_max"]] == pytest.approx([result.values["B.tau_max"], FIVE[1]], rel=0.01)


@pytest.mark.slow
@pytest.mark.thorough
def test_a_users_emcee_gives_the_posterior_that_sample_gives():
    options = ONE | {"inputs": "exact"}
    problem, ours = calib.problem("rilem-pullout", **options), calib.sample("rilem-pullout", **options).samples
    random = np.random.RandomState(0)
    start = [parameter.value for parameter in problem.parameters.values()] * random.normal(1, 0.01, (32, 2))
    sampler = emcee.EnsembleSampler(32, 2, problem.log_probability, vectorize=True)
    sampler.run_mcmc(emcee.State(start, random_state=random.get_state()), 700)
    theirs = sampler.get_chain(discard=100, flat=True)
    assert theirs.mean(axis=0) == pytest.approx(ours.mean(), rel=0.01)
    assert theirs.std(axis=0) == pytest.approx(ours.std(), rel=0.15)


def test_the_density_is_one_over_the_values_in_their_own_units():
    """Where the data say nothing of a value, a log-uniform prior leaves a density of 1 / value."""
    held = {"s1": 1.0, "s2": 2.0, "alpha": 0.4}
    problem = calib.problem("rilem-pullout", **ONE, law="mc2010", free=["s3"], fix=held, inputs="exact", noise="equal")
    strength = problem.parameters["tau_max"].value
    near, far, outside = problem.log_probability([[strength, 5], [strength, 15], [-1, 5]])
    assert near - far == pytest.approx(np.log(3)) and outside == -np.inf


def test_what_is_no_sum_of_squares_or_not_whole_is_refused():
    with pytest.raises(calib.InputError, match="no sum of squares"):
        calib.problem("rilem-pullout", objective="dm")
    problem = calib.problem("rilem-pullout", **ONE)
    with pytest.raises(calib.InputError, match="alpha is missing"):
        problem.residuals({"tau_max": 5})
    with pytest.raises(calib.InputError, match="2 values in a row"):
        problem.log_probability([5])
