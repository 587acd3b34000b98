"""calib against what a user would script, in one run and at equal accuracy: python -m benchmarks.speed [JOB...]"""

import io
import sys
import tempfile
import time
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

import calib
from benchmarks import campaigns
from benchmarks.cases import SHORT_TIE, starting_at, synthetic
from benchmarks.peers import beam, bvp, ensemble, pullout

ACCURACY = 1e-4
TOLERANCES = (1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5)
FORCES = np.linspace(2e3, 80e3, 40)
PEER_TIE = bvp.Tie(**SHORT_TIE)
BEAM = {"width": 150, "depth": 200, "span": 800, "notch": 60, "bar_height": 33, "bar_diameter": 6}
BEAM |= {"Es": 210e3, "fy": 503, "Ec": 26e3, "ft": 2.3, "GF": 0.135}


def seconds(work):
    """The median of the runs in a fifth of a second."""
    times = []
    while sum(times) < 0.2:
        began = time.perf_counter()
        work()
        times.append(time.perf_counter() - began)
    return np.median(times)


def race(ours, theirs, rounds=7):
    """Seconds for each. They take turns, so that a busy spell hits both; the first round is to warm up."""
    return np.median([(seconds(ours), seconds(theirs)) for _ in range(rounds + 1)][1:], axis=0)


def error(values, reference):
    return float(np.abs(values / reference - 1).max())


def coarsest(solve, settings, reference):
    """The peer's cheapest setting that is accurate enough."""
    return next(setting for setting in settings if error(solve(setting), reference) <= ACCURACY)


def show(job, ours, theirs, target, remark):
    verdict = f" (target {target:.3g}, {'met' if theirs / ours >= target else 'MISSED'})" if target else ""
    times = f"{1e3 * ours:.4g} ms against {1e3 * theirs:.5g} ms, {theirs / ours:.3g} times"
    print(f"{job}: {times}{verdict}; {remark}", flush=True)


def one(law, kind, keys):
    return calib.load({"law": {"name": law}, "specimen": [{"name": "S", "kind": kind, **keys}]})


def tie(law):
    study, formula = one(law, "tie", SHORT_TIE), getattr(bvp, law)
    reference = PEER_TIE.end_slips(formula, FORCES, 1e-7)
    tol = coarsest(lambda tol: PEER_TIE.end_slips(formula, FORCES, tol), TOLERANCES, reference)
    peer = partial(PEER_TIE.end_slips, formula, FORCES, tol)
    remark = f"error {error(calib.predict(study, FORCES).table['end_slip'], reference):.1e}, solve_bvp at tol {tol:g}"
    show(f"{law} tie", *race(lambda: calib.predict(study, FORCES).table, peer), 50, remark)


def ties():
    tie("exponential")
    tie("bilinear")


def opensees():
    from benchmarks.peers.opensees import end_slips

    study, reference = one("bilinear", "tie", SHORT_TIE), PEER_TIE.end_slips(bvp.bilinear, FORCES, 1e-7)
    count = coarsest(lambda count: end_slips(PEER_TIE, FORCES[-1], 40, count), range(10, 1000, 10), reference)
    apart = error(calib.predict(study, FORCES).table["end_slip"], end_slips(PEER_TIE, FORCES[-1], 40, count))
    ours, theirs = race(lambda: calib.predict(study, FORCES), lambda: end_slips(PEER_TIE, FORCES[-1], 40, count))
    show("force-slip curve, OpenSeesPy", ours, theirs, 20, f"{count} elements, answers {apart:.1e} apart")


def gauges(case="Croce's law on gauges"):
    """Nine gauges at eight loads, three parameters that start at their published values; and the peer's twin."""
    study, _ = synthetic(case, seed=0)
    study = starting_at(study, {name: study.law.parameters[name].start for name in study.unknowns})
    study, data = calib.load(study, search="local", noise="equal"), study.data
    at = getattr(bvp, study.law.name), data["force"].unique(), data["x"].unique()
    tol = coarsest(lambda tol: PEER_TIE.strains(*at, tol), TOLERANCES, PEER_TIE.strains(*at, 1e-7))
    microstrains = 1e6 * data["steel_strain"].to_numpy()
    return study, bvp.minimizer(lambda **values: 1e6 * PEER_TIE.strains(*at, tol, **values), microstrains, box(study))


def box(study):
    return {name.rpartition(".")[2]: (u.start, u.low, u.high) for name, u in study.unknowns.items()}


def fit(case):
    study, peer = gauges(case)
    found, result = peer.minimize(), calib.fit(study)
    apart = error(result.parameters["value"].to_numpy(), np.array(list(found.params.valuesdict().values())))
    remark = f"{found.nfev} evaluations by the peer, parameters {apart:.1e} apart"
    show(f"local fit, {case}", *race(lambda: calib.fit(study), peer.minimize), None, remark)


def fits():
    fit("Croce's law on gauges")
    fit("bilinear on gauges")


def sampling():
    """The peer's short run gives its time for a step, and a long run of its moves on our model their efficiency."""
    import emcee

    study, peer = gauges()
    calib.sample(study, max_steps=20)
    began = time.perf_counter()
    chain = calib.sample(study).chain
    ours = (time.perf_counter() - began) / chain.effective_samples

    walkers, steps, start = chain.steps.shape[1], 12, peer.minimize()
    start.params.add("__lnsigma", np.log(start.residual.std()), min=-5, max=10)
    began = time.perf_counter()
    with redirect_stdout(io.StringIO()):  # lmfit prints that the chain is short
        peer.emcee(start.params, steps, walkers, is_weighted=False, progress=False, seed=0)
    step = (time.perf_counter() - began) / (steps + 1)
    posterior = calib.problem(study).log_probability
    stretch = emcee.EnsembleSampler(walkers, chain.steps.shape[2], posterior, vectorize=True)
    seeded = np.random.RandomState(0).get_state()
    stretch.run_mcmc(emcee.State(chain.steps[-1], random_state=seeded), 4000)
    tau = stretch.get_autocorr_time().max()
    remark = f"autocorrelation {chain.autocorrelation.max():.0f} steps against {tau:.0f}; only ours pays for burn-in"
    show("an effective sample", ours, step * tau / walkers, None, remark)


def notched_beam():
    study = one("trilinear", "beam", BEAM)
    curve = calib.predict(study).table
    slips = curve["slip"].to_numpy()[1:]
    remark = f"answers {error(curve['force'][1:], beam.loads(slips, **BEAM)):.1e} apart"
    ours, theirs = race(lambda: calib.predict(study).table, lambda: beam.loads(slips, **BEAM))
    show("100-point beam curve, plain NumPy", ours, theirs, 20, remark)


def random_cracking():
    """The peer is the same estimator, with its threads, over the same ensemble in NumPy."""
    with tempfile.TemporaryDirectory() as folder:
        specimen = campaigns.tie(Path(folder, "tie.csv"), np.random.default_rng(0), 6.5, 0)
        study = calib.load({"law": {"name": "power"}, "specimen": [specimen]}, inputs="exact")

    def grow(tie, bond, top, count=None):
        return ensemble.Ensemble(
            tie, bond.values, min(top, tie.limit), count or tie.cracking.members, tie.cracking.seed
        )

    def peer():
        """Its ensemble has no crack widths, so it is spared finding the largest slip of the test."""
        module = "calib.kinds.tie.random_cracking"
        with patch(f"{module}._grow", grow), patch(f"{module}.RandomTie.largest_slip", return_value=0.1):
            return calib.fit(study)

    apart = error(*(result.parameters["value"][:2].to_numpy() for result in (calib.fit(study), peer())))
    show("a tie that cracks at random", *race(lambda: calib.fit(study), peer, 3), None, f"laws {apart:.1e} apart")


def campaign():
    """The peer fits each specimen by itself, from the same start. It has no population, and no global search."""
    with tempfile.TemporaryDirectory() as folder:
        study = calib.load(campaigns.campaign(folder, "two equal groups", 12, 0)[0])
    records = [rows for _, rows in study.data.groupby("specimen", sort=False)]

    def forces(rows, tol, **values):
        return bvp.pullout_forces(pullout.model_code(**values), rows["free_slip"], 16, 80, 200e3, tol)

    usual = partial(forces, records[0], tau_max=12, s1=1)
    tol = coarsest(usual, TOLERANCES, usual(1e-7))
    own, ours, theirs, apart = calib.fit(study).specimens["value"], [], [], []
    for i, rows in enumerate(records):
        if i % 4 == 0:
            ours.append(seconds(lambda: calib.fit(study)))
        began = time.perf_counter()
        found = bvp.minimizer(partial(forces, rows, tol), rows["force"].to_numpy(), box(study)).minimize()
        theirs.append(time.perf_counter() - began)
        apart.append(abs(found.params["tau_max"].value / own[rows["specimen"].iloc[0], "tau_max"] - 1))
    remark = f"solve_bvp at tol {tol:g}, tau_max typically {np.median(apart):.1e} apart"
    show("a campaign of 24", np.median(ours), sum(theirs), None, remark)


def log(rows):
    """A synthetic log of a testing machine."""
    rng, t = np.random.default_rng(0), np.linspace(0, 1, rows)
    force = 40 * t**0.4 + rng.normal(0, 0.05, rows)
    return pd.DataFrame({"time [s]": 600 * t, "force [kN]": force, "slip [mm]": t, "free slip [mm]": t**2}).round(6)


def reading():
    from calib.data.formats import workbook

    with tempfile.TemporaryDirectory() as folder:
        text, book = Path(folder, "log.csv"), Path(folder, "log.xlsx")
        log(1_000_000).to_csv(text, index=False)
        log(100_000).to_excel(book, index=False)
        ours, theirs = race(lambda: calib.read(text), lambda: pd.read_csv(text))
        show("million-row CSV", ours, theirs, None, "against pandas")
        ours, theirs = race(
            lambda: (workbook._audit.cache_clear(), calib.read(book)), lambda: pd.read_excel(book, engine="calamine")
        )
        show("100,000-row workbook", ours, theirs, 1 / 3, "against pandas with calamine, its fastest engine")


JOBS = {job.__name__: job for job in (ties, opensees, fits, sampling, notched_beam, random_cracking, campaign, reading)}

if __name__ == "__main__":
    for name in sys.argv[1:] or JOBS:
        JOBS[name]()
