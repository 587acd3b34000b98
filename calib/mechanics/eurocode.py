"""EN 1992-1-1:2004, as a yardstick."""


def tensile_strength(fcm: float) -> float:
    return 0.3 * (fcm - 8) ** (2 / 3)


def modulus(fcm: float) -> float:
    return 22000 * (fcm / 10) ** 0.3


def crack_spacing(cover: float, bar_diameter: float, ratio: float) -> float:
    """The largest spacing (eq. 7.11) for ribbed bars in pure tension; `ratio` is As over the effective area."""
    return 3.4 * cover + 0.8 * 1.0 * 0.425 * bar_diameter / ratio
