"""A kind of specimen from a user's function, which gives the force at each displacement."""

import inspect
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import MISSING, make_dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from calib.arrays import Array
from calib.data.vocabulary import ABSCISSAE, STAND_INS
from calib.errors import InputError, first_unknown, suggest
from calib.kinds.forecast import Forecast
from calib.kinds.kind import Form, Kind
from calib.kinds.registry import BUILT_IN, KINDS
from calib.kinds.series import Points, Series
from calib.mechanics.law import Bond
from calib.mechanics.specimen import EXACT, Key, TypicalError

DISPLACEMENTS = [name for name in ABSCISSAE if name not in STAND_INS]
RESERVED = ("name", "kind", "data", "assumed", "group", "batch", "factors", "remarks", "check")
CURVE = 400  # points


class OwnKind(Kind[Any]):
    def __init__(
        self, function: Callable[..., ArrayLike], model: type, against: str, up_to: float, example: Mapping[str, float]
    ) -> None:
        self.function = function
        self.model = model
        self.against = against
        self.up_to = up_to
        self.name = model.__name__
        self.signatures = [("force", against)]
        in_words = self.name.replace("_", " ")
        self.form = Form(in_words.capitalize(), (f"{in_words} specimen", f"{in_words} specimens"), example)

    def observe(self, model: Any, bond: Bond, wanted: Sequence[Points]) -> list[Array]:
        return [self._forces(model, bond, points.at[self.against]) for points in wanted]

    def forecast(self, model: Any, bond: Bond, force: Array | None) -> Forecast:
        displacement = self.up_to * np.linspace(0, 1, CURVE) ** 2
        forces = self._forces(model, bond, displacement[1:])[0]
        path = {"force": np.r_[0.0, forces], self.against: displacement}
        return Forecast.of(path, {}) if force is None else Forecast.under_rising_load(path, force)

    def largest_slip(self, model: Any, bond: Bond, all_series: Sequence[Series]) -> float:
        """A solver may try slips that it does not keep, but no slip exceeds the displacement that it is part of."""
        displacement = np.concatenate([series.at[self.against] for series in all_series])
        slips: list[float] = []
        self._forces(model, bond, displacement, slips)
        return min(max(slips, default=math.inf), float(displacement.max()))

    def _forces(self, model: Any, bond: Bond, displacement: Array, slips: list[float] | None = None) -> Array:
        """The function is called for one member of the batch at a time. `slips` collects those that it asks about."""
        sizes = {key: getattr(model, key) for key in self.numbers}
        count = max([bond.size, *map(np.size, sizes.values())])
        forces = []
        for index in range(count):
            stress = _as_function(bond.law(**_member(bond.values, index, count)), slips)
            force = np.asarray(self.function(stress, displacement.copy(), **_member(sizes, index, count)), float)
            if force.shape != displacement.shape:
                raise InputError(
                    f"The kind {self.name} must return one force for each {self.against} that it is given."
                )
            forces.append(force)
        return np.array(forces)


def _member(values: Mapping[str, Any], index: int, count: int) -> dict[str, float]:
    return {name: float(np.broadcast_to(value, count)[index]) for name, value in values.items()}


def _as_function(bond: Bond, slips: list[float] | None) -> Callable[..., Array]:
    def stress(slip: ArrayLike, x: float = 0.0, strain: float = 0.0) -> Array:
        if slips is not None:
            slips.append(float(np.max(slip)))
        return bond.stress(np.ravel(slip), x, strain)[0].reshape(np.shape(slip))

    return stress


def register(
    function: Callable[..., ArrayLike],
    against: str,
    up_to: float,
    example: Mapping[str, float],
    ranges: Mapping[str, tuple[str, float, float]],
) -> str:
    """Add the kind to the registry under the function's name, and return that name. See `calib.kind`."""
    name = getattr(function, "__name__", "").lower()
    if not name.isidentifier() or name in (kind.name for kind in BUILT_IN):
        raise InputError(f"A kind takes its function's name, and '{name}' cannot be one. Define it under another name.")
    if against not in DISPLACEMENTS:
        raise InputError(f"The kind {name}, against: '{against}' is no displacement. {suggest(against, DISPLACEMENTS)}")
    defaults = {}
    for argument in list(inspect.signature(function).parameters.values())[2:]:
        defaults[argument.name] = MISSING if argument.default is argument.empty else argument.default
    if key := first_unknown([*ranges, *example], defaults):
        raise InputError(f"The kind {name} has no key '{key}'. {suggest(key, defaults)}")

    fields = []
    typical = {}
    for key, default in defaults.items():
        if key in RESERVED:
            raise InputError(f"The kind {name}: every specimen has a key '{key}' already. Rename the argument.")
        if key not in ranges or default is None:
            mend = f"Give {key}=(unit, low, high), and a number for its default if it has one."
            raise InputError(f"The kind {name}: the key '{key}' needs its unit and its plausible range. {mend}")
        unit, low, high = ranges[key]
        middle = math.sqrt(low * high) if low > 0 else (low + high) / 2
        typical[key] = example.get(key, middle if default is MISSING else default)
        about = Key(unit, low, high, key.replace("_", " "), typical[key], error=_typical_error(key))
        fields.append((key, Any, about(default)))
    model = make_dataclass(name, fields, namespace={"check": lambda _: None}, frozen=True, kw_only=True)
    KINDS[name] = OwnKind(function, model, against, up_to, typical)
    return name


def _typical_error(key: str) -> TypicalError:
    """That of the built-in kinds' key of the same name."""
    return next((kind.numbers[key].error for kind in BUILT_IN if key in kind.numbers), EXACT)
