"""Synthetic pull-out tests whose true laws are none of calib's formulas, made by a solver that shares no code with it.

As in real tests, the laws have adhesion, a rounded peak and a smooth fall.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.integrate import cumulative_trapezoid

FORCE_NOISE = 0.005  # of the peak force
SLIP_NOISE = 0.0005  # mm
ROWS = 2000


@dataclass(frozen=True)
class BondTest:
    stress: Callable  # the true law, in MPa at a slip in mm
    keys: dict  # of the specimen, in rigid concrete
    last_slip: float  # at which the test is stopped
    end: str = "slip"  # or free_slip: where the slip is read
    rate: str = "slip"  # or force: what rises steadily. A test at a constant rate of force ends at its peak

    @property
    def perimeter(self):
        return self.keys.get("perimeter") or np.pi * self.keys["bar_diameter"]

    @property
    def area(self):
        return self.keys.get("steel_area") or np.pi * self.keys["bar_diameter"] ** 2 / 4

    def scaled(self, strength=1.0, slips=1.0):
        """A replicate whose law is stretched along both axes."""
        return replace(self, stress=lambda slip: strength * self.stress(slip / slips))


def ribbed_bar(rng):
    peak = rng.uniform(8, 20)
    adhesion = rng.uniform(0.05, 0.15)
    rise = rng.uniform(0.2, 0.5)
    exponent = rng.uniform(0.55, 0.8)
    friction = rng.uniform(0.25, 0.45)
    fall = rng.uniform(4.5, 7)

    def stress(slip):
        rising = adhesion - (1 - adhesion) * np.expm1(-((slip / rise) ** exponent))
        return peak * rising * (friction + (1 - friction) / (1 + (slip / fall) ** 3.5))

    diameter = rng.choice([12.0, 16.0, 20.0])
    keys = {"bar_diameter": diameter, "bond_length": diameter * rng.choice([5, 10]), "Es": 2e5}
    return BondTest(stress, keys, 2.4 * fall)


def wrapped_bar(rng):
    """An FRP bar whose bond recovers each time it has slipped by the pitch of its wrapping."""
    peak = rng.uniform(7, 14)
    rise = rng.uniform(0.15, 0.4)
    pitch = rng.uniform(10, 16)
    depth = rng.uniform(0.25, 0.4)

    def stress(slip):
        rising = 0.1 - 0.9 * np.expm1(-((slip / rise) ** 0.7))
        waves = 1 - depth + depth * np.cos(2 * np.pi * (slip / pitch - 0.1))
        return peak * rising * waves * np.exp(-slip / (3 * pitch))

    keys = {"bar_diameter": 12.0, "bond_length": 12.0 * rng.choice([5, 10]), "Es": 5e4}
    return BondTest(stress, keys, 1.7 * pitch)


def sheet(rng):
    """A glued sheet, whose bond ends altogether."""
    peak = rng.uniform(4, 8)
    rise = rng.uniform(0.015, 0.03)
    fall = rng.uniform(0.12, 0.25)

    def stress(slip):
        return peak * np.tanh(slip / rise) ** 0.8 * np.exp(-((slip / fall) ** 1.6))

    keys = {"perimeter": 50.0, "steel_area": 16.7, "bond_length": rng.choice([40.0, 250.0]), "Es": 2.3e5}
    return BondTest(stress, keys, 4 * fall)


def yarn(rng):
    """A textile yarn: a sharp adhesive peak, and then friction that hardens."""
    peak = rng.uniform(2.5, 5)
    at = rng.uniform(0.02, 0.05)
    friction = rng.uniform(0.3, 0.5)
    hardening = rng.uniform(0, 0.15)

    def stress(slip):
        adhesive = (1 - friction) * (slip / at) * np.exp(0.5 - 0.5 * (slip / at) ** 2)
        return peak * (adhesive + friction * np.tanh(2 * slip / at) * (1 + hardening * slip))

    keys = {"perimeter": 10.0, "steel_area": 1.85, "bond_length": rng.choice([20.0, 100.0]), "Es": 1.7e5}
    return BondTest(stress, keys, 2.5)


FAMILIES = {"ribbed bar": ribbed_bar, "wrapped bar": wrapped_bar, "sheet": sheet, "yarn": yarn}


def drawn(family, rng, rate=None):
    """A test of a family. Only bars are read at their free end, and one test in four is run under force control."""
    test = FAMILIES[family](rng)
    end = rng.choice(["slip", "free_slip"]) if "bar_diameter" in test.keys else "slip"
    return replace(test, end=str(end), rate=rate or str(rng.choice(["slip", "slip", "slip", "force"])))


def path(test, steps=300):
    """The force and the slips of both ends along the whole test, by Runge-Kutta steps from the free end."""
    stiffness = test.keys["Es"] * test.area
    step = test.keys["bond_length"] / steps
    free = np.unique(np.r_[np.geomspace(1e-14, 0.02, 500), np.linspace(0.02, test.last_slip, 500)])

    def rates(state):
        return np.array([state[1] / stiffness, test.perimeter * test.stress(state[0])])

    state = np.array([free, 0 * free])
    at_rest = [state[:, 0]]  # while adhesion holds the free end, the length that slips grows
    for _ in range(steps):
        k1 = rates(state)
        k2 = rates(state + step / 2 * k1)
        k3 = rates(state + step / 2 * k2)
        state = state + step / 6 * (k1 + 2 * k2 + 2 * k3 + rates(state + step * k3))
        at_rest.append(state[:, 0])
    slip, force = np.hstack([np.transpose(at_rest), state])
    return {"force": force, "slip": slip, "free_slip": np.r_[np.zeros(steps + 1), free]}


def record(test, rng, noise=1.0):
    """The logged rows, and the largest slip that they reach anywhere along the bar."""
    states = path(test)
    if test.rate == "force":
        control = states["force"]
        last = 0.995 * control.max()
    else:
        control = states[test.end]
        last = min(test.last_slip, control.max())
    # Where the path snaps back, the machine jumps to the next state that it can hold.
    held = control >= np.maximum.accumulate(control)
    goals = np.linspace(0, last, ROWS)
    rows = {name: np.interp(goals, control[held], values[held]) for name, values in states.items()}
    rows["force"][0] = rows["slip"][0] = 0.0
    force = rows["force"] + noise * FORCE_NOISE * rows["force"].max() * rng.standard_normal(ROWS)
    slip = rows[test.end] + noise * SLIP_NOISE * rng.standard_normal(ROWS)
    return {test.end: slip, "force": force}, rows["slip"].max()


def specimen(test, rng, folder, name="S", noise=1.0):
    """Its entry in a study, with its record written into the folder; and the largest slip that was tested."""
    rows, tested = record(test, rng, noise)
    file = folder / f"{name}.csv"
    header = f"# synthetic\n{'free end' if test.end == 'free_slip' else 'loaded end'} slip [mm],force [N]"
    np.savetxt(file, np.transpose(list(rows.values())), delimiter=",", header=header, comments="")
    keys = {key: float(value) for key, value in test.keys.items()}
    return {"name": name, "kind": "pullout", "data": [str(file)]} | keys, tested


def anchorage_length(test, bar_stress, free_slip):
    """The length over which the true law develops this stress in the tested bar, at this slip of the free end."""
    slips = free_slip + np.r_[0, np.geomspace(1e-9, 30, 20000)]
    stresses = test.stress(slips)
    work = cumulative_trapezoid(stresses, slips, initial=0)
    bar_stresses = np.sqrt(2 * test.keys["Es"] * test.perimeter / test.area * work)
    lengths = cumulative_trapezoid(test.area / test.perimeter / stresses, bar_stresses, initial=0)
    return float(np.interp(bar_stress, bar_stresses, lengths))
