"""Strain and bond stress along a cracked tie under a power law, by its first integral. Shares no code with calib."""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.optimize import brentq


def profile(x, force, cracks, tau_max, alpha, length, bar_diameter, concrete_area, Es, Ec):
    steel = Es * np.pi * bar_diameter**2 / 4
    xi, bare = steel / (Ec * concrete_area), force / steel
    work = (
        2 * np.pi * bar_diameter * (1 + xi) / steel * tau_max / 0.1**alpha / (1 + alpha)
    )  # s'^2 = s0'^2 + work s^(1+alpha)

    def half_block(inner):
        slip = ((bare**2 - inner**2) / work) ** (1 / (1 + alpha)) * np.linspace(1, 1e-3, 1500) ** 6
        slope = np.sqrt(inner**2 + work * slip ** (1 + alpha))
        return cumulative_trapezoid(-1 / slope, slip, initial=0), slip, slope

    strain, stress = np.full(len(x), bare), np.zeros(len(x))
    edges = [0, *sorted(cracks), length]
    for left, right in zip(edges, edges[1:], strict=False):
        half, inside = (right - left) / 2, (x >= left) & (x <= right)
        reaches = half_block(0.0)[0][-1] > half
        depth, slip, slope = half_block(
            brentq(lambda v, h=half: half_block(v)[0][-1] - h, 0, bare, xtol=1e-12) if reaches else 0.0
        )
        here = half - np.abs(x[inside] - left - half)
        strain[inside] = (xi * bare + np.interp(here, depth, slope)) / (1 + xi)
        stress[inside] = tau_max * (np.interp(here, depth, slip) / 0.1) ** alpha
    return strain, stress
