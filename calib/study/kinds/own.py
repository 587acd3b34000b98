"""A kind of specimen from a user's function, which gives the force at each displacement."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, make_dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calib.data.vocabulary import ABSCISSAE, STAND_INS
from calib.errors import InputError, first_unknown, suggest
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond
from calib.mechanics.specimen import Key
from calib.study.kinds import BUILT_IN, KINDS
from calib.study.kinds.forecast import Forecast
from calib.study.kinds.kind import Kind
from calib.study.series import Points, Series

DISPLACEMENTS = [name for name in ABSCISSAE if name not in STAND_INS]
RESERVED = ("name", "kind", "data", "assumed", "group", "batch", "factors", "remarks", "check")
CURVE = 400  # points


class OwnKind(Kind[Any]):
    def __init__(self, function: Callable[..., ArrayLike], model: type, against: str, up_to: float) -> None:
        self.function, self.model, self.against, self.up_to = function, model, against, up_to
        self.name, spelt = model.__name__, model.__name__.replace("_", " ")
        self.title, self.nouns = spelt.capitalize(), (f"{spelt} specimen", f"{spelt} specimens")
        self.signatures = [("force", against)]

    def _forces(self, model: Any, bond: Bond, displacement: Array, slips: list[float] | None = None) -> Array:
        """The function is called for one member of the batch at a time. `slips` collects those that it asks about."""
        sizes = {key: getattr(model, key) for key in self.numbers}
        count = max([bond.size, *map(np.size, sizes.values())])

        def member(values: Mapping[str, Any], index: int) -> dict[str, float]:
            return {name: float(np.broadcast_to(value, count)[index]) for name, value in values.items()}

        def solve(index: int) -> Array:
            law = bond.law(**member(bond.values, index))

            def stress(slip: ArrayLike, x: float = 0.0, strain: float = 0.0) -> Array:
                if slips is not None:
                    slips.append(float(np.max(slip)))
                return law.stress(np.ravel(slip), x, strain)[0].reshape(np.shape(slip))

            force = np.asarray(self.function(stress, displacement.copy(), **member(sizes, index)), float)
            if force.shape != displacement.shape:
                raise InputError(
                    f"The kind {self.name} must return one force for each {self.against} that it is given."
                )
            return force

        return np.array([solve(index) for index in range(count)])

    def observe(self, model: Any, bond: Bond, wanted: Sequence[Points]) -> list[Array]:
        return [self._forces(model, bond, points.at[self.against]) for points in wanted]

    def forecast(self, model: Any, bond: Bond, force: Array | None) -> Forecast:
        displacement = self.up_to * np.linspace(0, 1, CURVE) ** 2
        path = {"force": np.r_[0.0, self._forces(model, bond, displacement[1:])[0]], self.against: displacement}
        return Forecast.of(path, {}) if force is None else Forecast.under_rising_load(path, force)

    def largest_slip(self, model: Any, bond: Bond, all_series: Sequence[Series]) -> float:
        """A solver may try slips that it does not keep, but no slip exceeds the displacement that it is part of."""
        displacement, slips = np.concatenate([series.at[self.against] for series in all_series]), list[float]()
        self._forces(model, bond, displacement, slips)
        return min(max(slips, default=math.inf), float(displacement.max()))


def register(
    function: Callable[..., ArrayLike],
    against: str,
    up_to: float,
    example: Mapping[str, float],
    ranges: Mapping[str, tuple[str, float, float]],
) -> str:
    """Add the kind to the registry under the function's name, and return that name."""
    name = getattr(function, "__name__", "").lower()
    if not name.isidentifier() or name in (kind.name for kind in BUILT_IN):
        raise InputError(f"A kind takes its function's name, and '{name}' cannot be one. Define it under another name.")
    if against not in DISPLACEMENTS:
        raise InputError(f"The kind {name}, against: '{against}' is no displacement. {suggest(against, DISPLACEMENTS)}")
    arguments = list(inspect.signature(function).parameters.values())[2:]
    defaults = {one.name: MISSING if one.default is one.empty else one.default for one in arguments}
    if key := first_unknown([*ranges, *example], defaults):
        raise InputError(f"The kind {name} has no key '{key}'. {suggest(key, defaults)}")
    fields, typical = [], {}
    for key, default in defaults.items():
        if key in RESERVED:
            raise InputError(f"The kind {name}: every specimen has a key '{key}' already. Rename the argument.")
        if key not in ranges or default is None:
            mend = f"Give {key}=(unit, low, high), and a number for its default if it has one."
            raise InputError(f"The kind {name}: the key '{key}' needs its unit and its plausible range. {mend}")
        unit, low, high = ranges[key]
        middle = math.sqrt(low * high) if low > 0 else (low + high) / 2
        typical[key] = example.get(key, middle if default is MISSING else default)
        fields.append((key, Any, Key(unit, low, high, key.replace("_", " "), typical[key])(default)))
    model = make_dataclass(name, fields, namespace={"check": lambda _: None}, frozen=True, kw_only=True)
    KINDS[name] = kind = OwnKind(function, model, against, up_to)
    kind.example = typical
    return name
