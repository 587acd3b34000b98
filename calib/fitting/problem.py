"""A study as the optimisers see it: a box of coordinates in, a vector of residuals out."""

import copy
import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from calib.errors import InputError
from calib.fitting.lattice import Lattice
from calib.fitting.progress import tick
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Values
from calib.processes import CORES
from calib.study.build import LUCK
from calib.study.series import Series
from calib.study.specimen import Specimen
from calib.study.study import Study
from calib.study.unknown import Prior

STEP = 1e-5  # of a finite difference, in units of `Problem.scale`
UNSOLVED = 10.0  # the residual of a point that has no solution, in units of its series' size
MEMBERS = 256  # for an ensemble's mean
STRIDE, LONG_STRIDE = 0.1, 0.35  # of its lattice, in the same units; the second is for the strength's scatter
WORTH_A_THREAD = 1e-3  # seconds of work


@cache
def _pool(process: int) -> ThreadPoolExecutor:  # a forked process needs threads of its own
    return ThreadPoolExecutor(CORES)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def small_matrices() -> Any:
    """A context in which BLAS leaves the cores to the solvers."""
    return nullcontext() if os.environ.get("OMP_NUM_THREADS") == "1" else _libraries().limit(limits=1, user_api="blas")


def _in_threads(solve: Callable[[Array], Array], points: list[Array]) -> Iterator[Array]:
    for solved in (_pool(os.getpid()).map if points[1:] else map)(solve, points):
        tick()
        yield solved


class Twins(NamedTuple):
    """Specimens that differ only by luck, and so share an ensemble."""

    lattice: Lattice
    columns: list[int]  # the coordinates that they feel
    rows: Any


class Problem:
    """Coordinates `u` are the fitted values, or their logarithms. A batch of them is a matrix with one in each row."""

    def __init__(self, study: Study, member: bool = False) -> None:
        """A `member` is one specimen of a campaign, and may have nothing to fit."""
        study.require_series()
        if not study.unknowns and not member:
            example = next(iter(study.law.parameters), "ft")
            raise InputError(f"{study.name}: every value is fixed. To fit one, write {example} = {{}}, or use --free.")
        self.study, self.member = study, member
        self.names, unknowns = list(study.unknowns), list(study.unknowns.values())
        self.log = np.array([unknown.log for unknown in unknowns], bool)
        self.zeros = np.array([unknown.linear for unknown in unknowns], bool)  # of records, which are nearly known
        box = np.reshape([(unknown.start, unknown.low, unknown.high) for unknown in unknowns], (-1, 3))
        self.start, self.low, self.high = self.coordinates(box.T)
        self.scale = np.where(self.log, 1.0, (self.high - self.low) / 4)  # a large change of each coordinate
        self.priors = [(i, unknown.prior) for i, unknown in enumerate(unknowns) if unknown.prior.informative]

        self.series = [series for _, own in study.active for series in own]
        ends = np.cumsum([len(series.values) for series in self.series])
        self.rows = [slice(end - len(series.values), end) for series, end in zip(self.series, ends, strict=True)]
        self.measured = np.concatenate([series.values for series in self.series])
        self.size, self.divisor = np.empty((2, len(self.measured)))
        self.relative = []
        for series, rows in zip(self.series, self.rows, strict=True):
            self.size[rows] = np.sqrt(np.mean(series.values**2)) or 1.0
            self.relative.append(
                series.single and study.settings.noise != "equal" if series.relative is None else series.relative
            )
            floor = study.settings.dm_cutoff * np.abs(series.values).max() * (not series.single) + 1e-300
            self.divisor[rows] = np.maximum(np.abs(series.values), floor) if self.relative[-1] else 1.0
        self._seconds = 0.0  # for one member of a batch
        alike: dict[Any, tuple[Specimen, list[Series]]] = {}
        for specimen, own in (pair for pair in study.active if pair[0].random):
            alike.setdefault((specimen.model, repr(study.terms(specimen))), (specimen, []))[1].extend(own)
        self.twins = [self._twins(specimen, own) for specimen, own in alike.values()]
        self._certain = [(s, own, self.rows_of(own)) for s, own in study.active if not s.random]

    def rows_of(self, own: list[Series]) -> Any:
        return np.r_[*(self.rows[self.series.index(series)] for series in own)]

    def _twins(self, specimen: Specimen, own: list[Series]) -> Twins:
        if any("x" in series.at for series in own):
            raise InputError(
                f"{self.study.name}, specimen {specimen.name}: strains along the bar belong to one pattern of cracks,"
                " so no ensemble can be fitted to them. Give each crack's x and force, or leave them out with use."
            )
        columns = [i for i, name in enumerate(self.names) if name in self.study.felt_by(specimen)]
        luck = [specimen.fitted.get(key) for key in LUCK]

        def mean(point: Array) -> Array:
            u = self.start.copy()
            u[columns] = point
            values = self.values(u)
            assert specimen.kind.members
            found = specimen.kind.members(specimen.at(values), self.study.bond(values, specimen), own, MEMBERS)
            return np.concatenate([members.mean(axis=0) for members in found])

        strides = self.scale[columns] * [LONG_STRIDE if self.names[i] in luck else STRIDE for i in columns]
        return Twins(Lattice(mean, self.low[columns], self.high[columns], strides), columns, self.rows_of(own))

    def cheap(self, u: Array) -> Array:
        """Points close to these at which the model costs least."""
        u = np.where(self.zeros, self.start, u)
        for twins in self.twins:
            u[:, twins.columns] = twins.lattice.nearest(u[:, twins.columns])
        return u.clip(self.low, self.high)

    def coordinates(self, values: Array) -> Array:
        return np.where(self.log, np.log(np.where(self.log, values, 1.0)), values)

    def natural(self, u: Array) -> Array:
        return np.where(self.log, np.exp(u * self.log), u)

    def values(self, u: Array) -> dict[str, Any]:
        return dict(zip(self.names, self.natural(u).T, strict=True))

    def point(self, values: Values) -> Array:
        """The coordinates of these values, within the bounds. Any others are at their start."""
        natural = [values.get(name, unknown.start) for name, unknown in self.study.unknowns.items()]
        return self.coordinates(np.clip(natural, self.natural(self.low), self.natural(self.high)))

    def around(self, centre: Array, widths: Array, keep: bool = False) -> "Problem":
        """With a normal prior on each coordinate, or with `keep` on each that has none."""
        other, kept = copy.copy(self), dict(self.priors if keep else ())
        other.priors = [
            (i, kept.get(i, Prior("log-normal" if self.log[i] else "normal", value, widths[i])))
            for i, value in enumerate(self.natural(centre))
        ]
        return other

    def spelt(self, u: Array) -> str:
        return ", ".join(f"{name} = {value:.4g}" for name, value in self.values(u).items())

    def _solve(self, u: Array) -> Array:
        out = np.empty((len(u), len(self.measured)))
        for specimen, own, rows in self._certain:
            # The kernels take one abscissa for a batch, so it is split where the zeros differ.
            names = [series.zeros[series.subject][0] for series in own if series.subject in series.zeros]
            zeros = [self.names.index(name) for name in names if name in self.names]
            alike = np.unique(u[:, zeros], axis=0, return_inverse=True)[1].ravel() if zeros else np.zeros(len(u), int)
            for part in (np.flatnonzero(alike == i) for i in range(alike.max() + 1)):
                values = self.values(u[part])
                seen = [series.shifted(self.values(u[part[0]])) for series in own] if zeros else own
                models = specimen.kind.observe(specimen.at(values), self.study.bond(values, specimen), seen)
                if self.zeros.any():
                    models = [
                        m + np.reshape(s.shift("force", values), (-1, 1)) for m, s in zip(models, own, strict=True)
                    ]
                out[part[:, None], rows] = np.hstack([np.broadcast_to(m, (len(part), m.shape[1])) for m in models])
        return out

    def model(self, u: Array) -> Array:
        """The model's value for each measurement. The kernels release the GIL, so a slow batch is shared out."""
        parts = min(CORES, len(u), int(self._seconds * len(u) / WORTH_A_THREAD))
        first, *rest = np.array_split(u, parts) if parts > 1 else [u]
        others = [_pool(os.getpid()).submit(self._solve, part) for part in rest]
        began = time.perf_counter()
        out = self._solve(first)
        self._seconds = (time.perf_counter() - began) / len(first)
        out = np.concatenate([out, *(other.result() for other in others)]) if others else out
        for twins in self.twins:
            out[:, twins.rows] = twins.lattice.at(u[:, twins.columns], _in_threads)
        return out

    def residuals(self, u: Array) -> Array:
        difference = self.model(u) - self.measured
        return np.where(np.isfinite(difference), difference, UNSOLVED * self.size) / self.divisor

    def prior_residuals(self, u: Array) -> Array:
        """How many standard deviations each value with a normal or log-normal prior lies from its centre."""
        out, natural = np.empty((len(u), len(self.priors))), self.natural(u)
        for column, (i, prior) in enumerate(self.priors):
            off = u[:, i] - np.log(prior.centre) if prior.kind == "log-normal" else natural[:, i] - prior.centre
            out[:, column] = off / prior.width
        return out

    def prior_slopes(self, u: Array) -> Array:
        batch, steps = self.stencil(u, np.arange(len(u)))
        residuals = self.prior_residuals(batch)
        return (residuals[1:] - residuals[0]) / steps[:, None]

    def stencil(self, u: Array, free: Any) -> tuple[Array, Array]:
        """The point followed by a step along each free coordinate, away from its nearer bound; and the steps."""
        steps = (STEP * self.scale * np.where(u - self.low > self.high - u, -1, 1))[free]
        batch = np.tile(u, (len(steps) + 1, 1))
        batch[np.arange(len(steps)) + 1, free] += steps
        return batch, steps
