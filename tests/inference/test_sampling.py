import subprocess
import sys
import time

import numpy as np
import pytest
from scipy.stats import truncnorm

import calib
from benchmarks import coverage
from benchmarks.cases import synthetic
from tests.helpers import codes

pytestmark = pytest.mark.usefixtures("few_draws")


@pytest.fixture(scope="module")
def study():
    return synthetic("bilinear on gauges", seed=0)[0]


@pytest.mark.slow
def test_the_chain_runs_until_it_is_long_enough_and_agrees_with_the_fit(study):
    sampled, fitted = calib.sample(study), calib.fit(study).parameters
    chain = sampled.chain
    assert chain.converged and len(chain.steps) - chain.burn >= 50 * chain.autocorrelation.max()
    for end in ("low", "high"):
        assert (np.abs(sampled.parameters[end] - fitted[end]) < 0.2 * (fitted["high"] - fitted["low"])).all()


@pytest.mark.slow
def test_a_short_chain_says_so_and_the_seed_decides_it(study):
    first, again, other = (calib.sample(study, seed=seed, max_steps=60) for seed in (1, 1, 2))
    assert "short_chain" in codes(first) and not first.to_dict()["chain"]["converged"]
    assert np.array_equal(first.chain.steps, again.chain.steps)
    assert not np.array_equal(first.chain.steps, other.chain.steps)


@pytest.mark.parametrize(
    ("prior", "quantiles"),
    [
        ("uniform", [1.225, 5.5, 9.775]),
        ("log-uniform", 10 ** np.array([0.025, 0.5, 0.975])),
        ("normal(4, 1)", truncnorm.ppf([0.025, 0.5, 0.975], -3, 6, 4, 1)),
        ("log-normal(3, 0.25)", 3 * np.exp(0.25 * 1.96 * np.array([-1, 0, 1]))),
    ],
)
@pytest.mark.slow
def test_a_value_that_the_data_cannot_see_keeps_its_prior(prior, quantiles):
    study, _ = synthetic("trilinear on a pull-out", seed=0, rows=10)
    held = {"tau_u": 12, "delta1": 20, "delta2": 30, "tau_r": {"min": 1, "max": 10, "prior": prior}}  # never reached
    row = calib.sample(study, fix=held, walkers=128).parameters.loc["tau_r"]
    assert row[["low", "value", "high"]].tolist() == pytest.approx(list(quantiles), rel=0.06)
    assert not row["identified"] and row["prior"] == prior


@pytest.mark.slow
@pytest.mark.thorough
def test_the_posterior_holds_the_truth():
    trials = [coverage.trial("sample", "bilinear on gauges, correlated", seed) for seed in range(1000, 1005)]
    assert np.mean([held for held, _ in trials]) >= 0.8


@pytest.mark.thorough
def test_a_killed_run_resumes_to_the_same_chain(tmp_path):
    script = f"""
import time, calib
calib.sample("rilem-pullout", out={str(tmp_path)!r}, seed=5, progress=lambda done, total: time.sleep(0.02))
"""
    with subprocess.Popen([sys.executable, "-c", script]) as process:
        while not (tmp_path / "chain.npz").exists():
            assert process.poll() is None
            time.sleep(0.05)
        process.kill()
    stopped, steps = len(np.load(tmp_path / "chain.npz")["chain"]), []
    resumed = calib.sample("rilem-pullout", out=tmp_path, seed=5, progress=lambda done, total: steps.append(done))
    assert steps[0] == stopped + 1
    assert np.array_equal(resumed.chain.steps, calib.sample("rilem-pullout", seed=5).chain.steps)
    assert {"corner.pdf", "trace.png"} <= {file.name for file in (tmp_path / "figures").iterdir()}


@pytest.mark.parametrize("change", [{"seed": 2}, {"fix": {"A1": {"start": 250, "max": 900}}}, {"fix": {"Ec": 31e3}}])
@pytest.mark.slow
def test_another_studys_chain_is_set_aside(study, tmp_path, change):
    calib.sample(study, out=tmp_path, max_steps=30)
    before = (tmp_path / "chain.npz").read_bytes()
    other = calib.sample(study, out=tmp_path, max_steps=30, **change)
    assert np.array_equal(other.chain.steps, calib.sample(study, max_steps=30, **change).chain.steps)
    assert (tmp_path / "chain-1.npz").read_bytes() == before


@pytest.mark.slow
def test_a_chain_is_not_resumed_after_the_users_law_has_changed(tmp_path):
    study, _ = synthetic("power on a pull-out", seed=0, rows=12)
    (tmp_path / "chain.npz").write_bytes(b"not a chain")
    chains = []
    for function in ("tanh", "log1p"):
        scope = {"np": np}
        exec(f"def mine(s, top=5.0, reach=0.1): return top * np.{function}(s / reach)", scope)
        chains.append(calib.sample(study, law=scope["mine"], out=tmp_path, max_steps=20).chain.steps)
    assert not np.allclose(*chains) and (tmp_path / "chain-1.npz").read_bytes() == b"not a chain"
    assert np.array_equal(np.load(tmp_path / "chain-2.npz")["chain"], chains[0])


@pytest.mark.slow
def test_the_posterior_lies_around_the_fit_where_the_law_misses():
    study = calib.load("rilem-pullout", specimens=["d16_lb80"], use=["slip"])
    sampled, fitted = calib.sample(study).parameters, calib.fit(study).parameters
    for column in ("low", "value", "high"):
        assert (np.abs(sampled[column] - fitted[column]) < 0.15 * (fitted["high"] - fitted["low"])).all()
