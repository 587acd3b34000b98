"""A built-in law cannot be declared wrongly in silence."""

import math

import pytest

from calib.mechanics import laws
from calib.mechanics.embedded import Pullout
from calib.mechanics.law import Parameter

ONE = {"k": Parameter("MPa", 8.0, 1, 50, meaning="stress")}


@pytest.fixture
def define(monkeypatch):
    monkeypatch.setattr(laws, "LAWS", {})
    return lambda formula, **traits: laws.define(ONE, source="made up", **traits)(formula)


def weakening(s, x, strain, p):
    return p[0] * min(s / 1e-3, 1) * math.exp(-300 * strain)


def near_a_face(s, x, strain, p):
    return p[0] * s * min(x / 50, 1)


def kinked(s, x, strain, p):
    return p[0] * min(s, 0.3)


def greedy(s, x, strain, p):
    return p[0] * s + p[1]


def test_the_formula_tells_what_the_law_uses(define):
    uses = [(law.varies_with_x, law.varies_with_strain) for law in map(define, (weakening, near_a_face, kinked))]
    assert uses == [(False, True), (True, False), (False, False)]


def test_a_law_that_uses_the_strain_gets_it(define):
    """At any slip, equilibrium gives exp(c strain) = 1 + c k pi d L / (Es As)."""
    stiffness = 210000 * math.pi * 9
    expected = stiffness / 300 * math.log1p(300 * 8 * math.pi * 6 * 400 / stiffness)
    state = Pullout(bond_length=400, bar_diameter=6, Es=210000).at(define(weakening)(), "free_slip", 0.5)
    assert state["force"][0, 0] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("formula", "traits", "message"),
    [
        (weakening, {"corners": (1e-3,)}, "no closed form"),
        (kinked, {"corners": (0.5,)}, "bends between 0 and 0.5"),
        (kinked, {"corners": ("s1",)}, "none of its parameters"),
        (kinked, {"smooth": True}, "kink near 0.3"),
        (greedy, {}, "more values than it has parameters"),
    ],
)
def test_a_declaration_that_its_formula_contradicts_is_refused(define, formula, traits, message):
    with pytest.raises(ValueError, match=message):
        define(formula, **traits)
