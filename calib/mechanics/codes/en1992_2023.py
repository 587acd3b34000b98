"""EN 1992-1-1:2023, with the recommended values of its nationally determined parameters."""

K_LB, N_SIGMA = 50.0, 1.5
K_W = 1.7  # from the mean crack spacing to the one of the calculated width
K_COVER = 1.5


def l_bd(sigma_sd: float, d: float, f_ck: float, c_d: float, good: bool = True, rho_conf: float = 0.0) -> float:
    """The design anchorage length (eq. 11.3). `rho_conf` is the ratio of the confining reinforcement."""
    c_d = min(min(c_d, 3.75 * d) + 70 * rho_conf * d, 6 * d)
    k_cp = 1.0 if good else 1.2
    factors = max(25 / f_ck, 0.3) ** 0.5 * max(d / 20, 0.6) ** (1 / 3) * (1.5 * d / c_d) ** 0.5
    return max(K_LB * k_cp * d * (sigma_sd / 435) ** N_SIGMA * factors, 10 * d)


def s_rm(c: float, d: float, rho: float, k_b: float = 0.9) -> float:
    """The mean crack spacing (9.2.3) of a tie, which has no neutral axis: k_fl is 1, and the depth sets no limit."""
    return K_COVER * c + k_b * d / (7.2 * rho)


def h_c_eff(c: float, d: float) -> float:
    """How far the effective area reaches in from a face, for one layer of bars."""
    a_y = c + d / 2
    return min(a_y + 5 * d, 10 * d, 3.5 * a_y)
