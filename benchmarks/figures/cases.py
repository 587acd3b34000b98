"""What a seeded figure shows, whichever program draws it. Each has up to two of the FEATURES. All are synthetic."""

from dataclasses import dataclass

import numpy as np

FEATURES = ("twin", "negative", "logarithmic", "broken", "multiplier", "factor", "inset", "clipped", "panels")
EXCLUSIVE = ({"negative", "logarithmic", "multiplier", "factor", "broken"}, {"twin", "broken", "inset", "panels"})


@dataclass
class Case:
    features: set[str]
    x: np.ndarray
    curves: dict[str, np.ndarray]  # by name; under "twin" the last is on the right axis
    has_markers: bool
    twin_is_shown_by: str

    @classmethod
    def drawn(cls, rng, possible=FEATURES):
        features = set(rng.choice(possible, rng.integers(3), replace=False).tolist())
        if any(len(features & group) > 1 for group in EXCLUSIVE):
            features = {min(features)}
        share = np.linspace(0.02, 1, rng.integers(8, 40))
        x = share * rng.choice([0.5, 2, 8, 300])
        x = 10 ** (3 * share - 2) if "logarithmic" in features else x
        x = x * (-1 if "negative" in features else 1) * (1e-7 if "multiplier" in features else 1)
        peak = rng.choice([0.6, 15, 40, 2500]) * (-1 if "negative" in features and rng.random() < 0.5 else 1)
        curves = {
            f"Mix {name}": peak * level * np.tanh(rng.uniform(2, 6) * share) * (1 - 0.3 * share**2)
            for name, level in zip("ABC"[: rng.integers(1, 4)], (1, 0.7, 0.4), strict=False)
        }
        if "twin" in features:
            curves = {"Force": curves["Mix A"], "Width": 0.37 * share**2}
        return cls(features, x, curves, rng.random() < 0.4, rng.choice(["colour", "legend", "nothing"]))

    @property
    def x_shown(self):
        return self.x * (100 if "factor" in self.features else 1)

    @property
    def limits(self):
        """Of the horizontal axis, if the curves run beyond it."""
        return np.sort(self.x_shown[[0, -3]] * [0.9, 1.01]) if "clipped" in self.features else None

    def name(self, key):
        return (
            f"Test {len(key) + ord(key[0])}" if "twin" in self.features and self.twin_is_shown_by != "legend" else key
        )

    @property
    def x_title(self):
        return r"Slip [$10^{-2}$ mm]" if "factor" in self.features else "Slip [mm]"

    @property
    def parts(self):
        """The horizontal limits of each panel; None where the program chooses them."""
        if "broken" in self.features:
            return [(0, 0.3 * self.x.max()), (0.6 * self.x.max(), self.x.max())]
        return [self.limits] * (2 if "panels" in self.features else 1)

    @property
    def inset_limits(self):
        return np.sort(self.x_shown[[0, 4]])

    @property
    def has_coloured_axes(self):
        return "twin" in self.features and self.twin_is_shown_by == "colour"
