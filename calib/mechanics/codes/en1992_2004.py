"""EN 1992-1-1:2004, with the recommended values of its nationally determined parameters."""

import math

K3, GAMMA_C = 3.4, 1.5


def tensile_strength(fcm: float) -> float:
    return 0.3 * (fcm - 8) ** (2 / 3)


def modulus(fcm: float) -> float:
    return 22000 * (fcm / 10) ** 0.3


def crack_spacing(cover: float, bar_diameter: float, ratio: float) -> float:
    """The largest spacing (eq. 7.11) for ribbed bars in pure tension; `ratio` is As over the effective area."""
    return K3 * cover + 0.8 * 1.0 * 0.425 * bar_diameter / ratio


def is_widely_spaced(bar_spacing: float, cover: float, bar_diameter: float) -> bool:
    """Whether the bars lie too far apart for eq. 7.11."""
    return bar_spacing > 5 * (cover + bar_diameter / 2)


def crack_spacing_between_bars(depth: float) -> float:
    """The largest spacing where the bars are widely spaced (eq. 7.14). A tie's whole depth is in tension."""
    return 1.3 * depth


def f_bd(f_ck: float, d: float, good: bool = True) -> float:
    """The design bond strength (eq. 8.2). The tensile strength is that of Table 3.1, for C60/75 at most."""
    f_ctm = tensile_strength(f_ck + 8) if f_ck <= 50 else 2.12 * math.log(1 + (min(f_ck, 60) + 8) / 10)
    eta_1, eta_2 = 1.0 if good else 0.7, min((132 - d) / 100, 1.0)
    return 2.25 * eta_1 * eta_2 * 0.7 * f_ctm / GAMMA_C


def l_bd(sigma_sd: float, d: float, f_ck: float, c_d: float, good: bool = True) -> float:
    """The design anchorage length (eqs. 8.3, 8.4 and 8.6), without transverse bars or pressure."""
    l_b_rqd = d / 4 * sigma_sd / f_bd(f_ck, d, good)
    alpha_2 = min(max(1 - 0.15 * (c_d - d) / d, 0.7), 1.0)
    return max(alpha_2 * l_b_rqd, 0.3 * l_b_rqd, 10 * d, 100.0)
