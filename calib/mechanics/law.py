"""What a bond law is, and how a plain Python function becomes one."""

import dis
import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from calib.arrays import Array, Indices
from calib.errors import InputError, first_unknown, suggest
from calib.mechanics.kernels.bar import Packed, law_stresses
from calib.mechanics.machine_code import OwnFunction, address
from calib.mechanics.spline import Axis, corrected

Values = Mapping[str, Any]  # numbers, or arrays over a batch
NEVER = 1e4  # mm: a corner at this slip is none


@dataclass(frozen=True)
class Parameter:
    unit: str
    start: float
    low: float  # low to high is the default search range
    high: float
    usual: bool = True  # fitted when a study names the law and nothing else
    least: float = math.ulp(0.0)  # least to most is where the formula holds
    most: float = math.inf
    spread: float | None = None  # the width of a normal prior around `start`, for laws with many coefficients
    share: tuple[str, float] | None = None  # if left out, it is this share of that other parameter
    meaning: str = ""  # one line; another parameter may be named in braces, as in "stress at a slip of {u1}"
    slip: float | None = None  # if it is the stress at a fixed slip; its meaning names that as {slip}
    is_coefficient: bool = False  # of a spline: it is always fitted, and means nothing to a reader


class Branch(NamedTuple):
    """A stretch of a law that a test may or may not reach."""

    start: str  # the corner at which it begins
    parameters: tuple[str, ...]  # that only a test which reaches it can fix
    pair: tuple[str, ...] = ()  # two parameters that a test which stops just short of it cannot separate
    combination: str = ""  # and what it fixes instead


class FallingBranch(NamedTuple):
    """The names of the parameters by which a law falls from its peak to friction."""

    end: str  # sets where the fall ends
    friction: str
    strength: str = ""  # the peak stress; without one, the friction is a share of the peak
    plateau_end: str = ""
    # If `end` is not the slip at which the fall ends: this gives its value from the others and that slip.
    ending_at: Callable[[Values, Any], Any] | None = None


class KernelLaw(NamedTuple):
    """A function tau(s, x, strain, p) in machine code, with its p."""

    address: int
    values: list[Any]  # numbers, or arrays over a batch
    x_corner: int  # which of them says where it stops varying with x; or -1


@dataclass(frozen=True, eq=False)
class Law:
    """A bond law tau(s, x, strain). Call it with parameter values to get a `Bond`."""

    name: str
    formula: Callable[..., float]  # tau(s, x, strain, p) for s >= 0; p holds the constants, then the parameters
    parameters: dict[str, Parameter]
    source: str
    title: str = ""  # as a paper would call it
    # Its formula, written with the parameters' names, * and ^, and the slips for which each piece holds.
    pieces: tuple[tuple[str, str], ...] = ()
    # Where the law is straight between these slips (the first piece may be a power), it is solved in closed form.
    corners: tuple[str | float, ...] | None = None
    derived: dict[str, Callable[[Values], Any]] = field(default_factory=dict)  # corners that are no parameters
    x_corner: str | None = None  # the parameter that says where it stops varying with x
    smooth: bool = False  # the slope is continuous in s, so that longer steps are safe
    ascending: tuple[str, ...] = ()  # parameters that must come in this order
    combinations: dict[str, Callable[[Values], Any]] = field(default_factory=dict)  # what data may fix instead
    branches: tuple[Branch, ...] = ()  # in the order of their slips
    peak_slip: str | None = None  # the corner at which it has its peak
    slip_scale: str | None = None  # the parameter that stretches all of it along the slip, and so sets its stiffness
    falling: FallingBranch | None = None
    intact: "Law | None" = None  # if it is that law with an end, at which the cover splits
    options: tuple[str, ...] = ()  # keys of its table in a study that are no parameters
    # If options shape the law: this makes it from those that are given, and from the largest slip that was measured.
    configure: Callable[[Mapping[str, Any], float], "Law"] | None = None
    configuration: Mapping[str, Any] = field(default_factory=dict)  # the options that it was made with
    constants: tuple[float, ...] = ()
    axis: Axis | None = None  # over which its coefficients lie, if it is free-form
    named_features: tuple[str, ...] = ()  # of bond_strength, slip_at_peak and fracture_energy, those that it fits
    own: OwnFunction | None = None  # a user's function, which `formula` calls
    is_table: bool = False  # it stands in for a function that is not at hand, and its parameters do not move it
    last_slip: float = math.inf  # where such a table ends
    left_out: tuple[str, ...] = ()  # x or the strain, if that function depends on them; its table has them at zero

    @cached_property
    def varies_with_x(self) -> bool:
        return "x" in self.own.state if self.own else _reads_argument(self.formula, 1)

    @cached_property
    def varies_with_strain(self) -> bool:
        return "strain" in self.own.state if self.own else _reads_argument(self.formula, 2)

    @property
    def usual_parameters(self) -> list[str]:
        """Those that are fitted when a study names the law and nothing else."""
        return [name for name, parameter in self.parameters.items() if parameter.usual]

    @property
    def coefficients(self) -> list[str]:
        return [name for name, parameter in self.parameters.items() if parameter.is_coefficient]

    @property
    def named_parameters(self) -> dict[str, Parameter]:
        """Those that a study may hold or fit, and that a reader sees."""
        return {name: parameter for name, parameter in self.parameters.items() if not parameter.is_coefficient}

    @property
    def called(self) -> str:
        """Its name within a sentence, as in "the power law"."""
        return f"{self.title or self.name} law"

    @property
    def equation(self) -> str:
        """The formula as plain text."""
        pieces = (formula.replace("*", " ") + (f" for {where}" if where else "") for formula, where in self.pieces)
        return f"τ = {'; '.join(pieces)}" if self.pieces else ""

    def for_kernels(self, values: Values) -> KernelLaw:
        """`values` has all of its parameters, in their order."""
        x_corner = len(self.constants) + list(self.parameters).index(self.x_corner) if self.x_corner else -1
        return KernelLaw(address(self.formula, self.own), [*self.constants, *values.values()], x_corner)

    def __call__(self, /, **values: Any) -> "Bond":
        if name := first_unknown(values, self.parameters):
            raise InputError(f"The {self.name} law has no parameter '{name}'. {suggest(name, self.parameters)}")
        full: dict[str, Any] = {}
        for name, p in self.parameters.items():
            full[name] = values.get(name, p.share[1] * np.asarray(full[p.share[0]])[()] if p.share else p.start)
        return Bond(self, full)


class Correction(NamedTuple):
    """A smooth factor on a law's stress: 1 plus a spline over the slip."""

    axis: Axis
    coefficients: Array  # member × coefficient

    def take(self, members: Any) -> "Correction":
        return self._replace(coefficients=self.coefficients[members])


@dataclass(frozen=True, eq=False)
class Bond:
    """A law with one set of values, or a batch of them."""

    law: Law
    values: Values
    correction: Correction | None = None

    @cached_property
    def packed(self) -> Packed:
        """As the kernels take it."""
        law = self.law
        function, values, x_corner = law.for_kernels(self.values)
        if self.correction:
            of_the_factor = [*self.correction.axis.constants, function, *self.correction.coefficients.T]
            function = address(corrected, None)
            values = [*of_the_factor, *values]
            x_corner += len(of_the_factor) if law.x_corner else 0
        return Packed(function, _columns(values), self._ends_of_pieces(), x_corner, law.smooth, law.varies_with_strain)

    def _ends_of_pieces(self) -> Array:
        """Of those that are solved in closed form: member × piece. A spline is cut into short ones."""
        law = self.law
        axis = self.correction.axis if self.correction else law.axis
        if axis and not (law.varies_with_x or law.varies_with_strain):
            return np.sort(_columns([*self._all_corners, *axis.pieces, math.inf]))
        if law.corners is None:
            return np.empty((1, 0))
        ends = _columns([*self._all_corners, math.inf])
        return np.sort(ends) if law.intact else ends  # an end may come before any corner of the intact law

    @property
    def _all_corners(self) -> list[Any]:
        return [self.corner(corner) if isinstance(corner, str) else corner for corner in self.law.corners or ()]

    @property
    def corners(self) -> Array:
        """The slips at which the first member's straight pieces meet."""
        corners = _columns(self._all_corners)[0]
        return corners[corners < NEVER]

    def corner(self, name: str) -> Any:
        return self.law.derived[name](self.values) if name in self.law.derived else self.values[name]

    @property
    def size(self) -> int:
        return len(self.packed.values)

    @property
    def rises_for_ever(self) -> bool:
        """Whether the first member still gains at slips that no test reaches."""
        near, far = self.first(1).stress([50.0, 100.0])[0]
        return bool(far > 1.001 * near)

    @property
    def fracture_energy(self) -> Array:
        """The area under the law in N/mm, for each member. It is infinite unless the law falls to zero."""
        decades = [np.geomspace(start, 10 * start, 100) for start in 10.0 ** np.arange(-5, 4)]
        parts = [np.trapezoid(self.stress(slips), slips) for slips in decades]
        return np.where(parts[-1] < 0.01 * sum(parts), sum(parts), np.inf)

    def first(self, count: int) -> "Bond":
        """The first members of a batch."""
        return self.take(slice(count))

    def take(self, members: Indices | slice) -> "Bond":
        """These members of a batch, in this order."""
        values = {name: value[members] if np.size(value) > 1 else value for name, value in self.values.items()}
        correction = self.correction
        if correction and len(correction.coefficients) > 1:
            correction = correction.take(members)
        return Bond(self.law, values, correction)

    def corrected(self, correction: Correction | None) -> "Bond":
        return replace(self, correction=correction) if correction and correction.coefficients.any() else self

    def stress(self, slip: ArrayLike, x: float = 0.0, strain: float = 0.0) -> Array:
        """The bond stress at each slip, at the distance x from a face or crack, where the bar has this strain."""
        slips = np.array(slip, float, ndmin=1)
        return law_stresses(self.packed.address, self.packed.values, slips, float(x), float(strain))


def _reads_argument(function: Callable[..., float], position: int) -> bool:
    """Whether a function's code mentions the argument at this position."""
    name = function.__code__.co_varnames[position]
    for instruction in dis.get_instructions(function):
        if instruction.opcode in (*dis.haslocal, *dis.hasfree):
            mentioned = instruction.argval  # from Python 3.13 on, one instruction may load two names
            if name in (mentioned if isinstance(mentioned, tuple) else (mentioned,)):
                return True
    return False


def _columns(columns: list[Any]) -> Array:
    """Numbers, and arrays over a batch, side by side."""
    table = np.empty((max(map(np.size, columns), default=1), len(columns)))
    for i, column in enumerate(columns):
        table[:, i] = column
    return table


def from_function(function: Callable[..., float], **ranges: tuple[float, float]) -> Law:
    """A law from `tau(s, a=1.0, ...)`, in MPa and mm, for slips of zero and more. After s it may take x and strain.

    A parameter's default is its start. Its search range is `name=(low, high)`, or else a factor of 100 each way.
    """
    name = getattr(function, "__name__", "custom")
    arguments = list(inspect.signature(function).parameters.values())[1:]
    starts = {argument.name: argument.default for argument in arguments}
    state = ["x"] if list(starts)[:1] == ["x"] else []
    state += [
        key for key in ("x", "strain") if starts.get(key) is inspect.Parameter.empty and key not in (*ranges, *state)
    ]
    starts = {key: start for key, start in starts.items() if key not in state}
    if key := first_unknown(ranges, starts):
        raise InputError(f"The law {name} has no parameter '{key}'. {suggest(key, starts)}")
    parameters = {}
    for key, start in starts.items():
        if start is inspect.Parameter.empty and key in ranges:
            low, high = ranges[key]
            start = math.sqrt(low * high) if low > 0 else (low + high) / 2
        if not isinstance(start, int | float) or (start == 0 and key not in ranges):
            raise InputError(f"The law {name}: give '{key}' a default other than zero, or a range {key}=(low, high).")
        low, high = ranges.get(key) or sorted((start / 100, start * 100))
        parameters[key] = Parameter("", float(start), float(low), float(high), least=-math.inf)

    by_position = [argument.name for argument in arguments if argument.kind is not argument.KEYWORD_ONLY]

    def stress(s: float, x: float, strain: float, p: Any) -> float:
        given = {key: value for key, value in (("x", x), ("strain", strain)) if key in state}
        given |= zip(parameters, p[: len(parameters)], strict=True)
        positional = [given.pop(key) for key in by_position]
        return float(function(s, *positional, **given))

    def formula(s: float, x: float, strain: float, p: Any) -> float:
        try:
            return stress(s, x, strain, p)
        except Exception:  # an exception cannot cross compiled code: the solve is reported as failed
            return math.nan

    if not 0 <= (probe := stress(0.01, 0.0, 0.0, [p.start for p in parameters.values()])) < math.inf:
        raise InputError(f"The law {name} gives {probe} at a slip of 0.01 mm. It must give a stress of 0 or more.")
    own = OwnFunction(function, tuple(state), tuple(parameters))
    return Law(name, formula, parameters, "the user's own", own=own)
