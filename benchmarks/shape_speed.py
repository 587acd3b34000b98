"""What a free-form law and a bar that yields cost: python -m benchmarks.shape_speed"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import calib
from benchmarks import real_shapes
from benchmarks.peers import spline
from benchmarks.speed import race, show

LAW = {"name": "mc2010", "tau_max": 14, "s1": 1, "s2": 2, "s3": 8, "tau_f": 5.6, "alpha": 0.4}
BAR = {"name": "S", "kind": "pullout", "bar_diameter": 16, "Es": 2e5}
STEEL = {"fy": 500, "fu": 600, "strain_at_fu": 0.08}


def ribbed_bars(count, folder):
    """A test that is read at its loaded end, and the entries of so many replicates of it."""
    rng = np.random.default_rng(1)
    test = replace(real_shapes.ribbed_bar(rng), end="slip")
    factors = np.exp(0.1 * rng.standard_normal((count, 2))) if count > 1 else [(1.0, 1.0)]
    return test, [real_shapes.specimen(test.scaled(*pair), rng, folder, f"S{i}")[0] for i, pair in enumerate(factors)]


def one_spline(folder):
    test, entries = ribbed_bars(1, folder)
    study = calib.load({"law": {"name": "spline"}, "specimen": entries}, inputs="exact")
    (series,) = study.series
    slips = np.geomspace(0.02, 0.98 * test.last_slip, 40)

    def ours():
        return calib.fit(study).law_table(slips)["bond_stress"].to_numpy()

    def theirs():
        return spline.fit(series.abscissa, series.values, **test.keys)(slips)[0]

    errors = [100 * np.abs(fit() - test.stress(slips)).max() / test.stress(slips).max() for fit in (ours, theirs)]
    remark = "against SciPy on the same points; largest errors {:.1f} and {:.1f} % of the peak".format(*errors)
    show("one spline with its band", *race(ours, theirs, 3), 10, remark)


def campaign(folder):
    _, entries = ribbed_bars(24, folder)
    free_form, formula = (calib.load({"law": {"name": name}, "specimen": entries}) for name in ("spline", "mc2010"))
    show("24 splines", *race(lambda: calib.fit(free_form), lambda: calib.fit(formula), 3), 1 / 5, "against mc2010")


def past_yield(folder):
    """Both are the same long bond up to a slip of 3.5 mm. One bar yields at 0.7 mm, and the other stays elastic."""
    studies = []
    for name, steel in (("yields", STEEL), ("elastic", {})):
        bar = BAR | steel | {"bond_length": 220}
        truth = calib.load({"law": LAW, "specimen": [bar]})
        slips = np.linspace(0.05, 3.5, 70)
        forces = truth.specimens[0].model.at(truth.bond({}), "slip", slips)["force"][0]
        forces *= 1 + 0.005 * np.random.default_rng(0).standard_normal(len(slips))
        file = folder / f"{name}.csv"
        np.savetxt(file, np.c_[slips, forces], delimiter=",", header="# synthetic\nslip [mm],force [N]", comments="")
        studies.append(calib.load({"law": {"name": "mc2010"}, "specimen": [bar | {"data": [str(file)]}]}))
    times = race(lambda: calib.fit(studies[0]), lambda: calib.fit(studies[1]), 3)
    show("a fit past yield", *times, 1 / 4, "against an elastic bar")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        for job in (one_spline, campaign, past_yield):
            job(Path(folder))
