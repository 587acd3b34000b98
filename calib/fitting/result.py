"""What a fit returns."""

import html
import platform
from collections import Counter
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from calib.data.record.mending import STEPS
from calib.data.remarks import Remark, code_of
from calib.errors import InputError, suggest
from calib.fitting.campaign.scatter import Scatter
from calib.mechanics.kernels.compiler import Array
from calib.mechanics.law import Bond, Law, Values
from calib.messages import listing
from calib.study import local_bond
from calib.study.series import origins
from calib.study.specimen import Own, Specimen, values_of
from calib.study.study import REPLICATES, Study

FORMAT = 1
CONTROLLED = ("random", "observed")  # patterns whose curve depends on the control
POPULATION = ["median", "mean", "cov", "cov_low", "cov_high", "characteristic", "next_low", "next_high"]
POPULATION += ["unit", "specimens", "note"]
SPECIMENS = ["specimen", "parameter", "group", "value", "low", "high", "unit"]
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
    ratios: pd.DataFrame = field(default_factory=pd.DataFrame)  # between groups
    # Where specimens have values of their own, `parameters` holds the population's medians.
    population: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=POPULATION))
    specimens: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=SPECIMENS).set_index(SPECIMENS[:2]))
    _own: Own = field(default_factory=dict, repr=False)
    _scatter: Scatter | None = field(default=None, repr=False)
    _laws: dict[str, Law] = field(default_factory=dict, repr=False)  # by group, if a user's function is only a table

    def __post_init__(self) -> None:
        causes = _causes(self.study)
        object.__setattr__(self, "warnings", causes + [notice for notice in self.warnings if notice not in causes])

    def _values_of(self, specimen: Specimen) -> Values:
        return values_of(specimen, self.values, self._own)

    @cached_property
    def values(self) -> dict[str, float]:
        """The fitted values by name."""
        return {name: float(value) for name, value in self.parameters["value"].items()}

    @cached_property
    def held(self) -> dict[str, float]:
        """The law's values that were not fitted, by name."""
        return {row.parameter: row.value for row in self.study.held(self.values).itertuples()}

    @property
    def held_line(self) -> str:
        table, items = self.study.held(self.values), []
        for name, rows in table.groupby(table["parameter"].str.rpartition(".")[2] if len(table) else [], sort=False):
            span = " to ".join(dict.fromkeys(f"{end:.4g}" for end in (rows["value"].min(), rows["value"].max())))
            items.append(f"{name} = {span} {rows['unit'].iloc[0]}".rstrip() + f" ({rows['note'].iloc[0]})")
        return f"Held: {', '.join(items)}." if items else ""

    @property
    def cracking_line(self) -> str:
        ties: dict[str, list[str]] = {}
        for specimen, _ in self.study.active:
            if specimen.cracking:
                control = f" under {specimen.tie.control} control" if specimen.cracking in CONTROLLED else ""
                ties.setdefault(specimen.cracking + control, []).append(specimen.name)
        items = [pattern + f" ({', '.join(names)})" * (len(ties) > 1) for pattern, names in ties.items()]
        notes = [(s.name, note) for s, _ in self.study.active for note in s.record.notes.get("its cracks", ())]
        found = "".join(f" Cracks of {name}: {note}" for name, note in notes if code_of(note) == "found")
        return f"Cracking: {'; '.join(items)}.{found}" if items else ""

    @property
    def scatter_line(self) -> str:
        if self._own:
            return f"The values are medians over {len(self._own)} specimens, each of which has its own."
        if self.method == "dm" or not self.study.curves:
            return ""
        why = f"{REPLICATES} or more with curves would show it" if self.study.curves < REPLICATES else "they are pooled"
        return f"The intervals leave out the scatter between specimens: {why}."

    @property
    def mended(self) -> dict[str, list[Remark]]:
        return {series.name: series.mending.steps for series in self.study.series if series.mending}

    @property
    def mended_line(self) -> str:
        if len(mended := self.mended) <= 2:
            items = [f"{name.rpartition(': ')[0]}: {', '.join(steps)}" for name, steps in mended.items()]
        else:
            counts = Counter(code for steps in mended.values() for code in {step.code for step in steps})
            items = [f"{what} in {counts[code]} of the records" for code, what in STEPS.items() if counts[code]]
        return f"Mended: {'; '.join(items)}." if items else ""

    @property
    def slip_line(self) -> str:
        bare = self.study.bare_slips
        which = f" of {listing(specimen.name for specimen in bare)}" if 0 < len(bare) < len(self.study.active) else ""
        return f'The "slip"{which} is taken for that of the loaded end.' if bare else ""

    @property
    def assumptions(self) -> list[str]:
        powers = [f"{law}, in N, mm and MPa." for law in self.study.law_table.powers.values()]
        return list(
            filter(
                None, (*powers, self.held_line, self.cracking_line, self.slip_line, self.mended_line, self.scatter_line)
            )
        )

    @cached_property
    def direct(self) -> pd.DataFrame:
        """Slip and bond stress straight from the strains, at the loads at which the cracks are known."""
        frames: list[pd.DataFrame] = []
        for specimen, own in self.study.active:
            values = self._values_of(specimen)
            frames += local_bond.levels(specimen, own, specimen.at(values), self.study.bond(values, specimen))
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
        return self.study.largest_slip(self.values, self._own)

    def _bond(self, group: str | None = None) -> Bond:
        typical = self.study.typical
        if group not in typical and (group is not None or len(typical) > 1):
            hint = suggest(group or "", typical) if any(typical) else "This study has none: leave it out."
            raise InputError(f"group: each group has its own law, so name one. {hint}")
        bond = self.study.bond(self.values, typical.get(group or ""))
        return self._laws[group or next(iter(typical))](**bond.values) if self._laws else bond

    def law_table(self, slip: Any = None, x: float = 0.0, *, group: str | None = None) -> pd.DataFrame:
        """The fitted law as slip against bond stress: by default over the tested slips, corners included."""
        bond = self._bond(group)
        if slip is None:
            corners = bond.corners
            slip = np.unique([*self.largest_slip * np.linspace(0, 1, 51) ** 2, *corners[corners < self.largest_slip]])
        return pd.DataFrame({"slip": slip, "bond_stress": bond.stress(slip, x)[0]})

    def to_dict(self) -> dict[str, Any]:
        """The contents of result.json."""

        def entry(row: Any) -> dict[str, Any]:
            return {"value": float(row.value), "interval": _pair(row.low, row.high)}

        study = self.study
        out = {
            "format": FORMAT,
            "method": self.method,
            "law": {"name": study.law.name, "values": {k: float(v) for k, v in study.bond(self.values).values.items()}}
            | ({"slips": study.law.corners} if "slips" in study.law.options else {}),
            "parameters": {
                row.Index: entry(row)
                | {"identified": bool(row.identified), "unit": row.unit, "note": row.note, "prior": row.prior}
                for row in self.parameters.itertuples()
            },
            "held": self.held,
            "cracking": study.cracking,
            "cracks": {s.name: [crack._asdict() for crack in s.cracks] for s, _ in study.active if s.cracks},
            "derived": {row.Index: entry(row) | {"identified": True} for row in self.derived.itertuples()},
            "ratios": {row.Index: entry(row) | {"differs": bool(row.differs)} for row in self.ratios.itertuples()},
            "specimens": {
                name: {row.Index[1]: entry(row) for row in rows.itertuples()}
                for name, rows in self.specimens.groupby("specimen", sort=False)
            },
            "population": {
                row.Index: {name: _number(getattr(row, name)) for name in ("median", "mean", "cov", "characteristic")}
                | {"cov_interval": _pair(row.cov_low, row.cov_high), "next": _pair(row.next_low, row.next_high)}
                | {"note": row.note}
                for row in self.population.itertuples()
            },
            "scatter": self._scatter and self._scatter.to_dict(),
            "mended": {name: list(map(str, steps)) for name, steps in self.mended.items()},
            "assumptions": self.assumptions,
            "metrics": self.metrics,
            "warnings": [notice._asdict() for notice in self.warnings],
            "minima": self.minima.to_dict("records"),
            "study": study.document,
            "data": self.hashes,
            "seed": study.settings.seed,
            "versions": dict(versions()),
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
        folder = self.study.source.folder
        return {
            (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix(): digest
            for path, digest in self.study.inputs.items()
        }

    def _summary(self) -> pd.DataFrame:
        return self.parameters[["value", "low", "high", "unit", "identified", "note"]]

    def __repr__(self) -> str:
        return "\n".join([self._summary().to_string(), *self.assumptions, *(item.message for item in self.warnings)])

    def _repr_html_(self) -> str:
        head = html.escape(f"{self.study.law.name} law on {origins(self.study.series)} data, with 95 % intervals")
        warnings = "".join(f"<li>{html.escape(notice.message)}</li>" for notice in self.warnings)
        table = self._summary().to_html(float_format="{:.4g}".format, na_rep="")
        if len(self.population):
            table += self.population.to_html(float_format="{:.3g}".format, na_rep="")
        return f"<p>{head}</p>{table}<p>{html.escape(' '.join(self.assumptions))}</p><ul>{warnings}</ul>"


def _causes(study: Study) -> list[Notice]:
    """A campaign often has one fault in every record."""
    found: dict[str, list[str]] = {}
    for cause in study.causes:
        found.setdefault(cause.code, []).append(str(cause))
    return [
        Notice(code, text)
        for code, texts in found.items()
        for text in (texts if len(texts) <= 3 else [f"{texts[0]} The like holds for {len(texts) - 1} more."])
    ]


def _number(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def _pair(low: float, high: float) -> list[float] | None:
    return None if np.isnan(low) else [float(low), float(high)]


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for name in _LIBRARIES:
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "not installed"
    return found
