"""A pull-out test by the plainest means: s'' = k τ(s), marched from the free end. Shares no code with calib."""

import numpy as np

STEPS = 40


def model_code(tau_max, s1, alpha=0.4, s2=2.0, s3=8.0, residual=0.4):
    def stress(s):
        falling = np.interp(s, [s2, s3], [1, residual])
        return tau_max * np.minimum(np.abs(s) / s1, 1) ** alpha * falling

    return stress


def pulled(stress, free_slip, bar_diameter, bond_length, Es=200e3):
    """The force and the loaded end's slip, in rigid concrete."""
    k, h = 4 / (Es * bar_diameter), bond_length / STEPS
    slip, strain = np.array(free_slip, float), 0.0
    for _ in range(STEPS):  # Nyström's form of Runge-Kutta
        a = k * stress(slip)
        b = k * stress(slip + h / 2 * strain + h * h / 8 * a)
        c = k * stress(slip + h * strain + h * h / 2 * b)
        slip, strain = slip + h * strain + h * h / 6 * (a + 2 * b), strain + h / 6 * (a + 4 * b + c)
    return strain * Es * np.pi * bar_diameter**2 / 4, slip
