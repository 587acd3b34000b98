"""What a fit returns."""

import hashlib
import html
import json
import platform
from dataclasses import dataclass, field
from functools import cached_property
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calib.data.formats import contents
from calib.errors import InputError
from calib.mechanics.direct import slip_and_stress
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Law
from calib.mechanics.laws import LAWS, piecewise
from calib.study.study import Study

FORMAT = 1
FittedLaw = tuple[Law, dict[str, Any], dict[str, float]]  # with its table in the study, and every value
_LIBRARIES = ("bond-calib", "numpy", "scipy", "pandas", "numba", "lmfit", "emcee")


class Notice(NamedTuple):
    code: str
    message: str


@dataclass(frozen=True)
class Chain:
    """emcee's walk, in the parameters' own units."""

    steps: Array  # step x walker x parameter
    burn: int  # steps that are discarded
    autocorrelation: Array  # of each parameter, in steps
    acceptance: float
    converged: bool

    @property
    def effective_samples(self) -> float:
        return float((len(self.steps) - self.burn) * self.steps.shape[1] / self.autocorrelation.max())


@dataclass(frozen=True, eq=False)
class Result:
    """A fit or a posterior. Everything is in N, mm and MPa, and intervals are at 95 %."""

    study: Study
    method: str  # least_squares, dm or emcee
    parameters: pd.DataFrame
    derived: pd.DataFrame  # combinations that the data fix where their members are not
    metrics: dict[str, Any]
    warnings: list[Notice]
    minima: pd.DataFrame  # the best fit and its rivals
    _models: list[Array] = field(repr=False)  # for each of the study's series
    sweep: pd.DataFrame | None = None  # d_m against each parameter
    samples: pd.DataFrame | None = None  # from the posterior
    chain: Chain | None = None

    @cached_property
    def values(self) -> dict[str, float]:
        """The fitted values by name."""
        return {name: float(value) for name, value in self.parameters["value"].items()}

    @property
    def fitted_law(self) -> FittedLaw:
        return self.study.law, self.study.document["law"], self.study.law_values | self.values

    @cached_property
    def direct(self) -> pd.DataFrame:
        """Slip and bond stress straight from a tie's gauges, at the loads at which its cracks are known."""
        frames = []
        for specimen, own in self.study.active:
            for series in (series for series in own if "x" in series.at and specimen.kind_name == "tie"):
                tie, rows = (
                    specimen.at(self.values),
                    series.frame().assign(specimen=specimen.name, origin=series.origin),
                )
                if tie.cracking in ("halving", "spacing"):
                    rows = rows[rows["force"] < tie.cracking_forces(self.study.bond(self.values))[0, 0]]
                for force, level in rows.groupby("force"):
                    found = slip_and_stress(tie, force, level["x"].to_numpy(), level["steel_strain"].to_numpy())
                    frames.append(level.assign(**found).dropna())
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    @cached_property
    def curves(self) -> pd.DataFrame:
        """A row for each fitted point: the measurement, the model and their difference."""
        frames = [
            pd.DataFrame(
                {"specimen": s.specimen, "series": s.name, "origin": s.origin, "quantity": s.quantity, "unit": s.unit}
                | {"data": s.values, "model": model, "residual": model - s.values}
                | s.at
            )
            for s, model in zip(self.study.series, self._models, strict=True)
        ]
        return pd.concat(frames, ignore_index=True)

    @cached_property
    def largest_slip(self) -> float:
        """The largest slip in the tests, by the model. Beyond it the law is an extrapolation."""
        bond = self.study.bond(self.values)
        return max(s.kind.largest_slip(s.at(self.values), bond, own) for s, own in self.study.active)

    def law_table(self, slip: Any = None, x: float = 0.0) -> pd.DataFrame:
        """The fitted law as slip against bond stress: by default over the tested slips, corners included."""
        bond = self.study.bond(self.values)
        if slip is None:
            corners = bond.packed[2][0]
            slip = np.unique([*self.largest_slip * np.linspace(0, 1, 51) ** 2, *corners[corners < self.largest_slip]])
        return pd.DataFrame({"slip": slip, "bond_stress": bond.stress(slip, x)[0]})

    def to_dict(self) -> dict[str, Any]:
        """The contents of result.json."""

        def entry(row: Any) -> dict[str, Any]:
            interval = None if np.isnan(row.low) else [float(row.low), float(row.high)]
            return {
                "value": float(row.value),
                "interval": interval,
                "identified": bool(getattr(row, "identified", True)),
            }

        study = self.study
        out = {
            "format": FORMAT,
            "method": self.method,
            "law": {"name": study.law.name, "values": study.bond(self.values).values}
            | ({"slips": study.law.corners} if study.law.constants else {}),
            "parameters": {
                row.Index: entry(row) | {"unit": row.unit, "note": row.note, "prior": row.prior}
                for row in self.parameters.itertuples()
            },
            "derived": {row.Index: entry(row) for row in self.derived.itertuples()},
            "metrics": self.metrics,
            "warnings": [notice._asdict() for notice in self.warnings],
            "minima": self.minima.to_dict("records"),
            "study": study.document,
            "data": self.hashes,
            "seed": study.settings.seed,
            "versions": versions(),
        }
        if chain := self.chain:
            out["chain"] = {
                "steps": len(chain.steps),
                "walkers": chain.steps.shape[1],
                "burn": chain.burn,
                "autocorrelation": dict(zip(self.values, chain.autocorrelation.tolist(), strict=True)),
                "effective_samples": chain.effective_samples,
                "acceptance": chain.acceptance,
                "converged": chain.converged,
            }
        return out

    @property
    def hashes(self) -> dict[str, str]:
        """SHA-256 of each data file, by its path from the study."""
        folder = self.study.path.parent if self.study.path else Path()
        return {
            (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix(): digest
            for path, digest in self.study.inputs.items()
        }

    def _summary(self) -> pd.DataFrame:
        return self.parameters[["value", "low", "high", "unit", "identified", "note"]]

    def __repr__(self) -> str:
        return "\n".join([self._summary().to_string(), *(notice.message for notice in self.warnings)])

    def _repr_html_(self) -> str:
        origins = " and ".join(dict.fromkeys(series.origin for series in self.study.series))
        head = html.escape(f"{self.study.law.name} law on {origins} data, with 95 % intervals")
        warnings = "".join(f"<li>{html.escape(notice.message)}</li>" for notice in self.warnings)
        return f"<p>{head}</p>{self._summary().to_html(float_format='{:.4g}'.format, na_rep='')}<ul>{warnings}</ul>"


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "not installed"
    return found


def stored_law(path: Path, own: Law) -> FittedLaw:
    """The law of a result.json. `own` is the study's, which may be a user's function of the same name."""
    try:
        stored = json.loads(contents(path))
        if stored["format"] > FORMAT:
            raise InputError(
                f"{path}: it was written by a newer calib (format {stored['format']}). Upgrade to read it."
            )
        name, slips = stored["law"]["name"], stored["law"].get("slips")
        law = piecewise(slips) if slips else own if name == own.name else LAWS.get(name)
        if law is None:
            raise InputError(f"{path}: its law, {name}, is a Python function. Pass it: calib.predict(..., law={name}).")
        values = stored["law"]["values"] | {name: entry["value"] for name, entry in stored["parameters"].items()}
        return law, stored["study"]["law"], {name: float(values[name]) for name in (*law.parameters, *values)}
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: this is not a result.json as `calib fit` writes it.") from None


def fingerprint(study: Study) -> str:
    """Changes whenever the posterior or the walk through it would."""
    code = getattr(study.law.function, "__code__", None)
    parts = [
        study.law.name,
        study.law.constants,
        code and (code.co_code, code.co_consts),
        study.law_values,
        study.unknowns,
        study.settings.model_dump(exclude={"max_steps"}),
        [(specimen.model, specimen.fitted) for specimen, _ in study.active],
        [(s.name, s.weight, s.relative, s.frame().to_numpy().tobytes()) for s in study.series],
    ]
    return hashlib.sha256(repr(parts).encode()).hexdigest()
