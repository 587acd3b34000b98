"""Synthetic tests with a known truth, for the benchmarks and the tests."""

import calib

LONG_TIE = {"length": 1500, "bar_diameter": 10, "concrete_area": 7775, "Es": 210e3, "Ec": 30e3, "ft": 2.5, "fy": 500}
PRISM = {"length": 960, "bar_diameter": 16, "concrete_area": 12343, "Es": 210e3, "Ec": 28e3, "ft": 3.0, "fy": 630}
ROUND_TIE = {"length": 800, "bar_diameter": 16, "diameter": 76, "Es": 200e3, "Ec": 32e3, "ft": 3.3, "fy": 424}
SHORT_TIE = {"length": 235, "bar_diameter": 16, "diameter": 132, "Es": 200e3, "Ec": 29e3, "fy": 500, "cracking": "none"}
RANDOM_TIE = {"length": 1000, "bar_diameter": 16, "concrete_area": 9799, "Es": 2e5, "Ec": 3e4, "ft": 3.0}
RANDOM_TIE |= {"cracking": "random"}
CUBE = {"bond_length": 80, "bar_diameter": 16, "Es": 210e3, "concrete_area": 25400, "Ec": 28e3}

# The law with its true values, the specimen, what is measured, and the settings of the fit.
CASES = {
    "bilinear on a cracking tie": ("bilinear", {"A1": 250, "A2": 35, "S1": 0.018}, LONG_TIE, "elongation", {}),
    "beta by d_m": ("scaled_secant", {"beta": 40}, PRISM, "elongation", {"objective": "dm"}),
    "Tan's law on crack widths": (
        "power",
        {"tau_max": 7, "alpha": 0.45},
        ROUND_TIE | {"psi": 0.7, "cracking": "spacing"},
        "crack_width",
        {},
    ),
    "Croce's law on gauges": ("exponential", {"tau0": 3.4, "tau1": 0.06, "smax0": 0.08}, SHORT_TIE, "steel_strain", {}),
    "trilinear on a pull-out": ("trilinear", {"tau_u": 12, "delta1": 0.3, "tau_r": 4, "delta2": 2.5}, CUBE, "slip", {}),
    "power on a pull-out": ("power", {"tau_max": 6, "alpha": 0.4}, CUBE | {"fy": 200}, "slip", {}),
    "bilinear on gauges": ("bilinear", {"A1": 250, "A2": 35, "S1": 0.018}, SHORT_TIE, "steel_strain", {}),
}


def synthetic(case, seed, **options):
    """A noisy test of this case, and the truth. The study's starts are the truth: change them with `starting_at`."""
    law, truth, specimen, measure, settings = CASES[case]
    study = {
        "law": {"name": law} | {name: {"start": value} for name, value in truth.items()},
        "specimen": [{"name": "S", "kind": "pullout" if "bond_length" in specimen else "tie"} | specimen],
        "fit": settings,
    }
    return calib.simulate(study, measure=[measure], seed=seed, **options), truth


def starting_at(study, starts):
    return calib.load(study, fix={name: {"start": value} for name, value in starts.items()})


def random_starts(study, rng):
    """Anywhere in the default ranges, in the order that the law demands."""
    while True:
        starts = {
            name: u.low * (u.high / u.low) ** rng.random() if u.is_log else rng.uniform(u.low, u.high)
            for name, u in study.unknowns.items()
        }
        ordered = [starts[name] for name in study.law.ascending]
        if ordered == sorted(ordered):
            return starts
