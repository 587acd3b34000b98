"""The notched beam in plain NumPy, by the same equations, quadrature and steps in slip, for a bar that yields."""

import numpy as np
from scipy.optimize import brentq

NODES, WEIGHTS = np.polynomial.legendre.leggauss(14)
NODES, WEIGHTS = (NODES + 1) / 2, WEIGHTS / 2


def pull(u, L, d, Es, tau_u=3.42, s1=0.21, tau_r=3.02, s2=0.66):
    """Loaded-end slip and force at the free-end slip u < s1, until friction sets in."""
    c3 = 4 / (Es * d)
    c1, c2 = np.sqrt(c3 * tau_u / s1), np.sqrt(c3 * (tau_u - tau_r) / (s2 - s1))
    D = (tau_u * s2 - tau_r * s1) / (tau_u - tau_r)
    elastic = min(L, np.arccosh(s1 / u) / c1)
    s, p, t = u * np.cosh(c1 * elastic), u * c1 * np.sinh(c1 * elastic), c2 * (L - elastic)
    A, B = D - s, p / c2
    return D - A * np.cos(t) + B * np.sin(t), Es * np.pi * d**2 / 4 * c2 * (A * np.sin(t) + B * np.cos(t))


def loads(slips, width, depth, span, notch, bar_height, bar_diameter, Es, fy, Ec, ft, GF):
    b, h, L, a0, a_s, d = width, depth, span / 2, notch, bar_height, bar_diameter

    def intensities(a, s, e):
        r, v = e / h, 1 - e / h
        g = (2 * np.sqrt(e / np.pi) / v**1.5) * np.array(
            [
                0.46 + 3.06 * r + 0.84 * v**5 + 0.66 * (r * v) ** 2,
                -3.52 * r**2,
                6.17 - 28.22 * r + 34.54 * r**2 - 14.39 * r**3 - v**1.5 - 5.88 * v**5 - 2.64 * (r * v) ** 2,
                -6.63 + 25.16 * r - 31.04 * r**2 + 14.41 * r**3 + 2 * v**1.5 + 5.04 * v**5 + 1.98 * (r * v) ** 2,
            ]
        )
        k = 2 * s * ft / ((a - a_s) * GF)
        B = np.minimum(np.array([0, a_s - d / 2, a_s + d / 2, max(a0, a - 1 / k), max(a0, a - 5 / k)])[:, None] / e, 1)
        J0, J1 = np.arccos(B), np.sqrt(1 - B**2)
        J2, J3 = (B * J1 + J0) / 2, (B**2 + 2) * J1 / 3
        T0 = g[0] * J0 + g[1] * J1 + g[2] * J2 + g[3] * J3
        T1 = e * (g[0] * J1 + g[1] * J2 + g[2] * J3 + g[3] * (B**3 * J1 + 3 * J2) / 4)
        V, m = k * (a * T0 - T1), (T0[1] - T0[2]) / d
        cohesive = ft * (T0[3] - 0.8 * V[3] + 0.25 * (T0[4] - T0[3]) - 0.05 * (V[4] - V[3]))
        return np.array([3 * L * (h * T0[0] - 2 * T1[0]) / (b * h**3), cohesive, m / b]), m

    def state(a, s, F):
        """The load, and the opening at the bar less twice the slip."""
        ends = h - np.array([a_s - d / 2, a_s + d / 2, a0, a])[:, None]
        T = np.log(ends[:-1] / ends[1:])
        ligament = ends[:-1] * np.exp(-T * NODES**2)
        K, m = intensities(a, s, np.append(h - ligament, a))
        uP, UC, uS = K[:, :-1] @ (m[:-1] * (2 * T * NODES * ligament * WEIGHTS).ravel()) * 2 / Ec
        P = (K[1, -1] + F * K[2, -1]) / K[0, -1]
        return P, P * uP - UC - F * uS - 2 * s

    yield_force, out, a = fy * np.pi * d**2 / 4, [], a0 + 1e-6
    yield_slip = pull(brentq(lambda u: pull(u, L, d, Es)[1] - yield_force, 1e-9, 0.08), L, d, Es)[0]
    for s in slips:
        u = brentq(lambda u, s=s: pull(u, L, d, Es)[0] - min(s, yield_slip), 1e-9, 0.08, xtol=1e-12, rtol=1e-6)
        F = pull(u, L, d, Es)[1]
        above = a + 0.15 * (h - a)
        while state(above, s, F)[1] < 0:
            a, above = above, above + 0.15 * (h - above)
        a = brentq(lambda a, s=s, F=F: state(a, s, F)[1], a, above, xtol=1e-4)
        out.append(state(a, s, F)[0])
    return np.array(out)
