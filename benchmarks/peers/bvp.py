"""An uncracked tie and a pull-out test by solve_bvp, each load started from the last; and lmfit on top of that."""

import lmfit
import numpy as np
from scipy.integrate import solve_bvp


def bilinear(s, x, A1=174.0, A2=29.0, S1=0.023):
    return np.where(s <= S1, A1 * s, A1 * S1 + A2 * (s - S1))


def exponential(s, x, tau0=2.778, tau1=0.083, smax0=0.067):
    x = np.minimum(x, 60)
    peak, smax = tau0 + tau1 * x + 3.542e-4 * x**2 - 1.106e-5 * x**3, smax0 - 5.462e-5 * x
    b1, b2 = -16.06 * np.exp(0.074 * x) - 350, 6.33e-5 * np.exp(0.171 * x) + 222
    low = np.minimum(s, smax)
    rising = np.expm1(b1 * low * (2 * smax - low)) / np.expm1(b1 * smax**2)
    return peak * np.where(s <= smax, rising, 0.4 + 0.6 * np.exp(-b2 * (s - smax) ** 2))


class Tie:
    """Half a tie, x from its face to its centre."""

    def __init__(self, length, bar_diameter, diameter, Es, Ec, **_):
        self.half, self.perimeter = length / 2, np.pi * bar_diameter
        self.EA = Es * np.pi * bar_diameter**2 / 4
        self.EcAc = Ec * np.pi * (diameter**2 - bar_diameter**2) / 4
        self.xi = self.EA / self.EcAc

    def solutions(self, law, forces, tol, **values):
        """For each force, slip and its gradient against x. They are scaled to about one, so that `tol` is relative."""
        chi, half = self.perimeter * (1 + self.xi) / self.EA, self.half
        z = np.linspace(0, 1, 20)
        y = np.array([0.2 * (1 - z) ** 3, -0.6 * (1 - z) ** 2])
        for force in forces:
            e = force / self.EA

            def rates(z, y, e=e):
                stress = np.sign(y[0]) * law(np.abs(y[0]) * e * half, z * half, **values)
                return np.array([y[1], chi * half / e * stress])

            found = solve_bvp(rates, lambda a, b: np.array([a[1] + 1, b[0]]), z, y, tol=tol, max_nodes=100_000)
            z, y = found.x, found.y  # faster than going back to a coarse mesh
            yield lambda x, found=found, e=e: (found.sol(x / half).T * [e * half, e]).T

    def end_slips(self, law, forces, tol):
        return np.array([solution(0.0)[0] for solution in self.solutions(law, forces, tol)])

    def strains(self, law, forces, x, tol, **values):
        """At each force and each x along the whole tie."""
        depth = np.minimum(x, 2 * self.half - x)
        gradients = np.array([solution(depth)[1] for solution in self.solutions(law, forces, tol, **values)])
        return ((self.xi * forces[:, None] / self.EA - gradients) / (1 + self.xi)).ravel()


def pullout_forces(stress, free_slips, bar_diameter, bond_length, Es, tol):
    """In rigid concrete, z from the free end. Slip and gradient are scaled to about one."""
    z, y, forces = np.linspace(0, 1, 5), np.array([np.zeros(5), np.linspace(0, 1, 5)]), []
    for free in free_slips:
        tau = stress(free)
        gain = 4 * tau * bond_length**2 / (Es * bar_diameter)

        def rates(z, y, free=free, tau=tau, gain=gain):
            return np.array([y[1], stress(free + gain * y[0]) / tau])

        found = solve_bvp(rates, lambda a, b: a, z, y, tol=tol, max_nodes=100_000)
        y = found.sol(z)
        forces.append(found.y[1, -1] * tau * np.pi * bar_diameter * bond_length)
    return np.array(forces)


def minimizer(model, measured, unknowns):
    """`unknowns` maps a name to its start, least and largest value."""
    parameters = lmfit.Parameters()
    for name, (start, low, high) in unknowns.items():
        parameters.add(name, start, min=low, max=high)
    return lmfit.Minimizer(lambda now: model(**{name: now[name].value for name in unknowns}) - measured, parameters)
