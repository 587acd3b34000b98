"""A penalised spline fitted to a pull-out record, as a user would script it with SciPy. Shares no code with calib."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.optimize import least_squares

COUNT = 26  # of the coefficients
LEAST_SLIP = 0.001  # mm
SHOTS = 200  # from as many slips of the free end
STEPS = 40
ROUNDS = 8  # at most, in which the noise and the penalty's weight are estimated again


def fit(slips, forces, bar_diameter, bond_length, Es):
    """For a record of the loaded end. Returns a function that gives the stress and its 95 % band at any slips."""
    largest = slips.max()
    knots = (np.arange(COUNT + 4) - 3) / (COUNT - 3)
    free_slips = np.geomspace(1e-7, largest, SHOTS)
    curvature = 4 / (Es * bar_diameter)
    h = bond_length / STEPS
    bends = np.diff(np.eye(COUNT), 2, axis=0)

    def position(slip):
        return np.minimum(np.log1p(slip / LEAST_SLIP) / np.log1p(largest / LEAST_SLIP) + slip / largest, 2) / 2

    def model(coefficients):
        spline = BSpline(knots, coefficients, 3)

        def pull(slip):
            return curvature * np.exp(spline(position(slip))) * np.minimum(slip / LEAST_SLIP, 1)

        slip = free_slips
        strain = 0.0
        for _ in range(STEPS):  # Nyström's form of Runge-Kutta
            a = pull(slip)
            b = pull(slip + h / 2 * strain + h * h / 8 * a)
            c = pull(slip + h * strain + h * h / 2 * b)
            slip, strain = slip + h * strain + h * h / 6 * (a + 2 * b), strain + h / 6 * (a + 4 * b + c)
        return np.interp(slips, slip, strain * Es * np.pi * bar_diameter**2 / 4)

    def residuals(coefficients, noise, bend):
        return np.r_[(model(coefficients) - forces) / noise, bends @ coefficients / bend]

    coefficients = np.full(COUNT, np.log(forces.mean() / (np.pi * bar_diameter * bond_length)))
    scales = np.array([0.02 * forces.max(), 0.1])
    for _ in range(ROUNDS):
        found = least_squares(residuals, coefficients, args=tuple(scales), ftol=1e-3)
        coefficients = found.x
        covariance = np.linalg.inv(found.jac.T @ found.jac)
        of_data = found.jac[: len(forces)]
        effective = np.trace(covariance @ of_data.T @ of_data)
        squares = [(part**2).sum() for part in np.split(found.fun, [len(forces)])]
        factors = np.sqrt(squares / np.array([len(forces) - effective, effective - 2]))
        if np.abs(np.log(factors)).max() < 0.05:
            break
        scales = scales * factors

    def law(at):
        basis = BSpline.design_matrix(position(at), knots, 3).toarray()
        half_widths = 1.96 * np.sqrt((basis @ covariance * basis).sum(axis=1))
        return np.exp(basis @ coefficients + np.outer([0, -1, 1], half_widths))

    return law
