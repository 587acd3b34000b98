"""ACI 318-19, in SI units."""

# The factors change at US sizes and grades, which the SI edition rounds.
NO_6 = 19.5  # mm: No. 6 measures 19.1 mm, and the next size is 20 mm
GRADE_60 = 420.0  # MPa
GRADE_80 = 552.0  # 80 ksi is 551.6 MPa


def l_d(f_y: float, d: float, f_c: float, c_b: float, K_tr: float = 0.0, top: bool = False) -> float:
    """The development length (25.4.2.4) of an uncoated bar in normal-weight concrete.

    `c_b` is the cover to the bar's centre, or half the bars' spacing. A `top` bar has over 300 mm of concrete below it.
    """
    psi_t = 1.3 if top else 1.0
    psi_s = 0.8 if d <= NO_6 else 1.0
    psi_g = 1.0 if f_y <= GRADE_60 else 1.15 if f_y <= GRADE_80 else 1.3
    return max(d * f_y * psi_t * psi_s * psi_g / (1.1 * min(f_c**0.5, 8.3) * min((c_b + K_tr) / d, 2.5)), 300.0)
