"""The built-in bond laws. To add one, write its formula under `@define`; nothing else needs to know of it.

A formula takes the slip s, the bar's state (the distance x from a face or crack, and its strain) and the parameters p.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from calib.mechanics import spline
from calib.mechanics.declaration import check_declaration
from calib.mechanics.law import Branch, FallingBranch, Law
from calib.mechanics.law import Parameter as P

LAWS: dict[str, Law] = {}
# What a curve shows, whatever its formula.
BOND_STRENGTH = "bond_strength"
SLIP_AT_PEAK = "slip_at_peak"
FRACTURE_ENERGY = "fracture_energy"
PEAK = BOND_STRENGTH, SLIP_AT_PEAK


class _BuiltIn(Law):
    def __reduce__(self) -> str:  # another process takes its own, whose machine code is cached
        return self.name


def define(parameters: dict[str, P], **traits: Any) -> Callable[[Callable[..., float]], Law]:
    def register(formula: Callable[..., float]) -> Law:
        law = _BuiltIn(formula.__name__, formula, parameters, **traits)
        check_declaration(law)
        LAWS[law.name] = law
        return law

    return register


@define(
    {"A1": P("MPa/mm", 174, 1, 1e5, meaning="bond stiffness: stress per unit of slip")},
    source="Yankelevsky, Karinski and Feldgun (2022)",
    pieces=(("A1*s", ""),),
    corners=(),
)
def linear(s: float, x: float, strain: float, p: Any) -> float:
    return p[0] * s


@define(
    {
        "beta": P("", 10, 0.1, 1e4, meaning="factor on the secant stiffness"),
        "tau_max": P("MPa", 11.83, 1, 50, usual=False, meaning="stress that defines the secant"),
        "s1": P("mm", 0.6, 0.05, 5, usual=False, meaning="slip that defines the secant"),
    },
    source="Zabulionis et al. (2012)",
    title="scaled secant",
    pieces=(("beta*(tau_max/s1)*s", ""),),
    corners=(),
    combinations={"beta*tau_max/s1": lambda p: p["beta"] * p["tau_max"] / p["s1"]},
)
def scaled_secant(s: float, x: float, strain: float, p: Any) -> float:
    beta, tau_max, s1 = p[0], p[1], p[2]
    return beta * tau_max / s1 * s


@define(
    {
        "A1": P("MPa/mm", 174, 5, 1e5, meaning="initial bond stiffness"),
        "A2": P("MPa/mm", 29, 0.1, 2000, least=0, meaning="bond stiffness beyond the kink"),
        "S1": P("mm", 0.023, 1e-5, 1, meaning="slip at the kink"),
    },
    source="Karinski, Yankelevsky and Feldgun (2022)",
    pieces=(("A1*s", "s ≤ S1"), ("A1*S1 + A2*(s − S1)", "s > S1")),
    corners=("S1",),
    combinations={"A1*S1": lambda p: p["A1"] * p["S1"]},
    branches=(Branch("S1", ("A2", "S1")),),
)
def bilinear(s: float, x: float, strain: float, p: Any) -> float:
    A1, A2, S1 = p[0], p[1], p[2]
    return A1 * s if s <= S1 else A1 * S1 + A2 * (s - S1)


@define(
    {
        "tau_max": P("MPa", 5, 0.2, 60, meaning="bond stress at a slip of {u1}; not a bond strength"),
        "u1": P("mm", 0.1, 0.005, 5, usual=False, meaning="reference slip"),
        "alpha": P("", 0.35, 0.05, 1, most=1, meaning="exponent; 1 is a straight line"),
    },
    source="Eligehausen, Popov and Bertero (1983)",
    pieces=(("tau_max*(s/u1)^alpha", ""),),
    corners=(),
    combinations={"tau_max/u1^alpha": lambda p: p["tau_max"] / p["u1"] ** p["alpha"]},
)
def power(s: float, x: float, strain: float, p: Any) -> float:
    tau_max, u1, alpha = p[0], p[1], p[2]
    return tau_max * (s / u1) ** alpha


def _friction(start: float) -> P:
    """The residual stress tau_f. Unless it is given or fitted, it is 0.4 tau_max, as in the Model Code."""
    meaning = "residual bond stress, from friction"
    return P("MPa", start, 0, 30, usual=False, least=0, share=("tau_max", 0.4), meaning=meaning)


@define(
    {
        "tau_max": P("MPa", 7.95, 0.5, 60, meaning="bond strength: the peak stress"),
        "s1": P("mm", 1.8, 0.02, 5, usual=False, meaning="slip at which the peak is reached"),
        "s2": P("mm", 3.6, 0.05, 10, usual=False, meaning="slip at which softening begins"),
        "s3": P("mm", 10, 0.2, 30, usual=False, meaning="slip from which only friction is left"),
        "tau_f": _friction(3.18),
        "alpha": P("", 0.4, 0.05, 1, most=1, meaning="exponent of the rising branch; 1 is a straight line"),
    },
    source="fib (2013)",
    title="Model Code 2010",
    pieces=(
        ("tau_max*(s/s1)^alpha", "s ≤ s1"),
        ("tau_max", "s1 < s ≤ s2"),
        ("tau_max − (tau_max − tau_f)*(s − s2)/(s3 − s2)", "s2 < s ≤ s3"),
        ("tau_f", "s > s3"),
    ),
    corners=("s1", "s2", "s3"),
    ascending=("s1", "s2", "s3"),
    combinations={
        "tau_max/s1^alpha": lambda p: p["tau_max"] / p["s1"] ** p["alpha"],
        "(tau_max-tau_f)/(s3-s2)": lambda p: (p["tau_max"] - p["tau_f"]) / (p["s3"] - p["s2"]),
    },
    branches=(
        Branch("s1", ("s1",), ("tau_max", "s1"), "tau_max/s1^alpha"),
        Branch("s2", ("s2", "s3")),
        Branch("s3", ("tau_f",), ("s3", "tau_f"), "(tau_max-tau_f)/(s3-s2)"),
    ),
    peak_slip="s1",
    falling=FallingBranch(strength="tau_max", plateau_end="s2", end="s3", friction="tau_f"),
    options=("bond",),
    named_features=PEAK,
)
def mc2010(s: float, x: float, strain: float, p: Any) -> float:
    tau_max, s1, s2, s3, tau_f, alpha = p[0], p[1], p[2], p[3], p[4], p[5]
    if s <= s1:
        return tau_max * (s / s1) ** alpha
    if s <= s2:
        return tau_max
    return tau_max + (tau_f - tau_max) * (s - s2) / (s3 - s2) if s < s3 else tau_f


def _slope_of_the_fall(p: Mapping[str, Any], end: Any) -> Any:
    return np.maximum(1 - p["tau_f"] / p["tau_max"], 1e-3) / (end / p["s1"] - 1)


@define(
    {
        "tau_max": P("MPa", 12, 0.5, 60, meaning="bond strength: the peak stress"),
        "s1": P("mm", 0.5, 0.02, 10, usual=False, meaning="slip at the peak"),
        "alpha": P("", 0.25, 0.02, 1, most=1, meaning="exponent of the rising branch; 1 is a straight line"),
        "p": P("", 0.15, 0.002, 5, usual=False, meaning="slope of the falling branch, relative to the secant"),
        "tau_f": _friction(4.8),
    },
    source="Cosenza, Manfredi and Realfonzo (1997)",
    title="modified BPE",
    pieces=(("tau_max*(s/s1)^alpha", "s ≤ s1"), ("max(tau_max*(1 − p*(s/s1 − 1)), tau_f)", "s > s1")),
    corners=("s1", "s3"),
    derived={"s3": lambda p: p["s1"] * (1 + np.maximum(1 - p["tau_f"] / p["tau_max"], 0) / p["p"])},
    combinations={"tau_max/s1^alpha": lambda p: p["tau_max"] / p["s1"] ** p["alpha"]},
    branches=(Branch("s1", ("s1", "p"), ("tau_max", "s1"), "tau_max/s1^alpha"), Branch("s3", ("tau_f",))),
    peak_slip="s1",
    slip_scale="s1",
    falling=FallingBranch(strength="tau_max", end="p", friction="tau_f", ending_at=_slope_of_the_fall),
    named_features=PEAK,
)
def mbpe(s: float, x: float, strain: float, p: Any) -> float:
    tau_max, s1, alpha, fall, tau_f = p[0], p[1], p[2], p[3], p[4]
    return tau_max * (s / s1) ** alpha if s <= s1 else max(tau_max * (1 - fall * (s / s1 - 1)), min(tau_f, tau_max))


@define(
    {
        "tau_max": P("MPa", 12, 0.5, 60, meaning="bond stress that the rising branch approaches"),
        "s_r": P("mm", 0.15, 0.002, 10, meaning="slip over which it does so"),
        "beta": P("", 0.5, 0.05, 1, most=1, meaning="exponent at small slips"),
    },
    source="Cosenza, Manfredi and Realfonzo (1995)",
    title="CMR",
    pieces=(("tau_max*(1 − exp(−s/s_r))^beta", ""),),
    combinations={"tau_max/s_r^beta": lambda p: p["tau_max"] / p["s_r"] ** p["beta"]},
    smooth=True,
)
def cmr(s: float, x: float, strain: float, p: Any) -> float:
    tau_max, s_r, beta = p[0], p[1], p[2]
    return tau_max * (-math.expm1(-s / s_r)) ** beta


@define(
    {
        "G_f": P("N/mm", 1, 0.02, 50, meaning="interfacial fracture energy: the area under the law"),
        "B": P("1/mm", 10, 0.2, 200, meaning="ductility index; the peak lies at a slip of ln 2 divided by it"),
    },
    source="Dai, Ueda and Sato (2005)",
    title="Dai",
    pieces=(("2*B*G_f*(exp(−B*s) − exp(−2*B*s))", ""),),
    combinations={"G_f*B^2": lambda p: p["G_f"] * p["B"] ** 2},
    derived={"s_peak": lambda p: math.log(2) / p["B"]},
    peak_slip="s_peak",
    slip_scale="B",
    named_features=(FRACTURE_ENERGY,),
    smooth=True,
)
def dai(s: float, x: float, strain: float, p: Any) -> float:
    G_f, B = p[0], p[1]
    return -2 * B * G_f * math.exp(-B * s) * math.expm1(-B * s)


@define(
    {
        "tau_max": P("MPa", 6.5, 0.5, 60, meaning="bond strength: the peak stress"),
        "s0": P("mm", 0.065, 0.005, 5, meaning="slip at the peak"),
        "n": P("", 3, 1.1, 10, least=1.001, meaning="exponent; the larger, the faster the stress falls"),
    },
    source="Popovics' curve, as used by Nakaba et al. (2001)",
    title="Popovics",
    pieces=(("tau_max*n*(s/s0)/(n − 1 + (s/s0)^n)", ""),),
    peak_slip="s0",
    slip_scale="s0",
    named_features=PEAK,
    smooth=True,
)
def popovics(s: float, x: float, strain: float, p: Any) -> float:
    tau_max, ratio, n = p[0], s / p[1], p[2]
    return tau_max * n * ratio / (n - 1 + ratio**n)


def model_code(bond: str, fc: float | None) -> dict[str, float]:
    """Model Code 2010, Table 6.1-1, for failure by pull-out. Its s3 is the bar's clear rib spacing."""
    factor, s1, s2 = {"good": (2.5, 1.0, 2.0), "other": (1.25, 1.8, 3.6)}[bond]
    return {"s1": s1, "s2": s2} | ({} if fc is None else {"tau_max": factor * math.sqrt(fc)})


def model_code_splitting(bond: str, fc: float, strength: float) -> dict[str, float]:
    """The same table, if the cover splits at this stress: the law leaves the curve for pull-out early."""
    whole = model_code(bond, fc)
    share = min(strength / whole["tau_max"], 1.0)
    return {"tau_max": share * whole["tau_max"], "s1": whole["s1"] * share ** (1 / 0.4)}


@define(
    {
        "tau_u": P("MPa", 3.42, 0.5, 50, meaning="bond strength: the peak stress"),
        "delta1": P("mm", 0.21, 0.005, 3, meaning="slip at the peak"),
        "tau_r": P("MPa", 3.02, 0.05, 30, least=0, meaning="residual bond stress, from friction"),
        "delta2": P("mm", 0.66, 0.05, 20, meaning="slip from which only friction is left"),
    },
    source="Wu, Wang and Liu",
    pieces=(
        ("tau_u*s/delta1", "s ≤ delta1"),
        ("tau_u − (tau_u − tau_r)*(s − delta1)/(delta2 − delta1)", "delta1 < s ≤ delta2"),
        ("tau_r", "s > delta2"),
    ),
    corners=("delta1", "delta2"),
    ascending=("delta1", "delta2"),
    combinations={
        "tau_u/delta1": lambda p: p["tau_u"] / p["delta1"],
        "(tau_u-tau_r)/(delta2-delta1)": lambda p: (p["tau_u"] - p["tau_r"]) / (p["delta2"] - p["delta1"]),
    },
    branches=(
        Branch("delta1", ("delta1", "tau_r"), ("tau_u", "delta1"), "tau_u/delta1"),
        Branch("delta2", ("delta2",), ("tau_r", "delta2"), "(tau_u-tau_r)/(delta2-delta1)"),
    ),
    peak_slip="delta1",
    falling=FallingBranch(strength="tau_u", end="delta2", friction="tau_r"),
    named_features=PEAK,
)
def trilinear(s: float, x: float, strain: float, p: Any) -> float:
    tau_u, delta1, tau_r, delta2 = p[0], p[1], p[2], p[3]
    if s <= delta1:
        return tau_u * s / delta1
    return tau_u + (tau_r - tau_u) * (s - delta1) / (delta2 - delta1) if s < delta2 else tau_r


def _published(
    unit: str,
    value: float,
    low: float,
    high: float,
    usual: bool = False,
    least: float = -math.inf,
    most: float = math.inf,
    meaning: str = "",
) -> P:
    return P(unit, value, low, high, usual, spread=0.3 * abs(value), least=least, most=most, meaning=meaning)


@define(
    {
        "tau0": _published("MPa", 2.778, 0.2, 20, usual=True, least=0, meaning="peak stress at a face or crack"),
        "tau1": _published("MPa/mm", 0.083, 0, 0.4, usual=True, meaning="peak stress: coefficient of the distance x"),
        "tau2": _published("MPa/mm^2", 3.542e-4, -2e-3, 2e-3, meaning="peak stress: coefficient of x²"),
        "tau3": _published("MPa/mm^3", -1.106e-5, -4e-5, 2e-5, meaning="peak stress: coefficient of x³"),
        "smax0": _published(
            "mm", 0.067, 0.01, 0.5, usual=True, least=1e-6, meaning="slip at the peak, at a face or crack"
        ),
        "smax1": _published("", -5.462e-5, -1.5e-4, 1.5e-4, meaning="slip at the peak: coefficient of x"),
        "b1_a": _published("1/mm^2", -16.06, -100, 0, meaning="rise: a in b₁ = a exp(k x) + c"),
        "b1_k": _published("1/mm", 0.074, 0, 0.15, meaning="rise: k in that formula"),
        "b1_c": _published("1/mm^2", -350, -2000, -10, meaning="rise: c in that formula"),
        "b2_a": _published("1/mm^2", 6.33e-5, 0, 3e-4, meaning="decay: a in b₂ = a exp(k x) + c"),
        "b2_k": _published("1/mm", 0.171, 0, 0.35, meaning="decay: k in that formula"),
        "b2_c": _published("1/mm^2", 222, 10, 2000, least=0, meaning="decay: c in that formula"),
        # The paper gives no residual stress. This share is that of its Model Code curve.
        "residual": _published("", 0.4, 0, 1, least=0, most=1, meaning="residual stress, as a share of the peak"),
        # Its calibration ends at this distance.
        "x_max": _published("mm", 60, 10, 100, least=0, meaning="distance beyond which the law no longer changes"),
    },
    source="Croce, Formichi and Landi (2022)",
    pieces=(
        ("tau_p(x)*(1 − exp(b1(x)*s*(2*s_p(x) − s)))/(1 − exp(b1(x)*s_p(x)^2))", "s ≤ s_p(x)"),
        ("tau_p(x)*(residual + (1 − residual)*exp(−b2(x)*(s − s_p(x))^2))", "s > s_p(x)"),
    ),
    x_corner="x_max",
    peak_slip="smax0",
    smooth=True,
)
def exponential(s: float, x: float, strain: float, p: Any) -> float:
    tau0, tau1, tau2, tau3, smax0, smax1 = p[0], p[1], p[2], p[3], p[4], p[5]
    b1_a, b1_k, b1_c, b2_a, b2_k, b2_c, residual, x_max = p[6], p[7], p[8], p[9], p[10], p[11], p[12], p[13]
    x = min(x, x_max)
    peak = max(tau0 + x * (tau1 + x * (tau2 + x * tau3)), 0.0)
    smax = max(smax0 + smax1 * x, 1e-6)
    if s <= smax:
        top = min((b1_a * math.exp(b1_k * x) + b1_c) * smax * smax, -1e-4)  # b1 smax^2
        z = top * s * (2 * smax - s) / (smax * smax)
        rise = math.expm1(z) if z > -1e-3 else math.exp(z) - 1  # exp is the faster, and this is the hot spot
        return peak * rise / (math.exp(top) - 1)
    b2 = max(b2_a * math.exp(b2_k * x) + b2_c, 0.0)
    return peak * (residual + (1 - residual) * math.exp(-b2 * (s - smax) ** 2))


def _polyline(s: float, x: float, strain: float, p: Any) -> float:
    """p holds the number of points, their slips, and then their stresses."""
    count = int(p[0])
    if s > p[count]:
        return p[2 * count]
    below, above = 0, count  # point 0 is the origin
    while above - below > 1:
        between = (below + above) // 2
        if s > p[between]:
            below = between
        else:
            above = between
    slip = p[below] if below else 0.0
    stress = p[count + below] if below else 0.0
    return stress + (p[count + above] - stress) * (s - slip) / (p[above] - slip)


def piecewise(slips: Sequence[float]) -> Law:
    """Straight lines from the origin through the stresses tau1, tau2, ... at these slips, level after the last."""
    meaning = "bond stress at a slip of {slip:g mm}"
    parameters = {}
    for i, slip in enumerate(slips, start=1):
        start = round(min(max(5 * (slip / 0.1) ** 0.35, 0.1), 12), 2)
        parameters[f"tau{i}"] = P("MPa", start, 0.02, 60, least=0, meaning=meaning, slip=slip)
    return Law(
        "piecewise",
        _polyline,
        parameters,
        source="straight lines between points",
        title="piecewise linear",
        corners=tuple(slips),
        constants=(len(slips), *slips),
        options=("slips", "smooth"),
        configure=_piecewise_for,
        configuration={"slips": list(slips)},
    )


def _piecewise_for(options: Mapping[str, Any], largest_slip: float) -> Law:
    """By default it has five slips a factor of three apart, up to the largest that was measured."""
    default = [float(f"{largest_slip / 3**i:.2g}") for i in range(4, -1, -1)]
    return piecewise(options.get("slips") or default)


def free_form(largest_slip: float, splits_at: float = math.inf) -> Law:
    """A smooth curve of any shape up to the largest slip, and level beyond it. Its level is taken before it splits."""
    axis = spline.Axis(largest_slip, splits_at)
    slip = axis.reference_slip
    start = round(min(max(5 * (slip / 0.1) ** 0.35, 0.1), 12), 2)
    parameters = {
        "level": P("MPa", start, 0.05, 60, meaning="bond stress at a slip of {slip:g mm}", slip=slip),
        # The logarithm of the factor by which the stress changes up to twice the largest slip. No test tells it.
        "beyond": P("", 0.0, -3, 3, least=-math.inf, spread=0.4, is_coefficient=True),
    }
    for i, coefficient in enumerate(spline.typical_shapes(axis)[0].tolist(), start=1):
        parameters[f"c{i}"] = P("", coefficient, spline.LOWEST, spline.HIGHEST, least=-math.inf, is_coefficient=True)
    return Law(
        "spline",
        spline.free_form,
        parameters,
        source="Eilers and Marx (1996)",
        title="free-form",
        corners=(),
        smooth=True,
        constants=axis.constants,
        axis=axis,
        options=("largest_slip",),
        configure=_free_form_for,
        configuration={"largest_slip": largest_slip},
    )


def _free_form_for(options: Mapping[str, Any], largest_slip: float) -> Law:
    return free_form(options.get("largest_slip") or float(f"{largest_slip:.4g}"))


def tabled(name: str, parameters: dict[str, P], slips: Any, stresses: Any, left_out: Sequence[str] = ()) -> Law:
    """A law of which only a table is left. It keeps the names of its parameters, which no longer move it."""
    return Law(
        name,
        _polyline,
        parameters,
        source="a user's function, as its table",
        constants=(len(slips), *slips, *stresses),
        is_table=True,
        last_slip=float(slips[-1]),
        left_out=tuple(left_out),
    )


LAWS["piecewise"] = piecewise([0.003, 0.01, 0.03, 0.1, 0.3])
LAWS["spline"] = free_form(1.0)
