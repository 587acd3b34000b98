"""The direct method on a study's strains."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from calib.mechanics.direct import along_pullout, slip_and_stress
from calib.mechanics.law import Bond
from calib.mechanics.patterns import Halving
from calib.mechanics.pullout import Pullout
from calib.mechanics.specimen import Model
from calib.mechanics.tie import Tie
from calib.study.reduction import in_windows
from calib.study.series import Series
from calib.study.specimen import Specimen


def levels(specimen: Specimen, own: list[Series], model: Model, bond: Bond) -> Iterator[pd.DataFrame]:
    """A table for each series of strains and each load at which the cracks are known."""
    for series in (series for series in own if series.quantity == "steel_strain"):
        series = in_windows(series, series.profiles.grain) if series.profiles else series
        rows = series.frame().assign(specimen=specimen.name, origin=series.origin)
        if isinstance(model, Tie) and isinstance(model.cracking, Halving):
            rows = rows[rows["force"] < model.cracking_forces(bond)[0, 0]]
        for force, level in rows.groupby("force"):
            readings = level["x"].to_numpy(), level["steel_strain"].to_numpy(), series.window / 2
            if isinstance(model, Tie):
                found = slip_and_stress(model, force, *readings)
            elif isinstance(model, Pullout):
                found = along_pullout(model, force, _free_slip(own, model, bond, force), *readings)
            yield level.assign(**found).dropna(subset="slip")


def _free_slip(own: list[Series], bar: Pullout, bond: Bond, force: float) -> float:
    """As measured on the way to the peak, or else the model's."""
    for series in (series for series in own if series.subject == "free_slip"):
        rising = np.maximum.accumulate(series.values)
        if rising[0] <= force <= rising[-1]:
            return float(np.interp(force, rising, series.at["free_slip"]))
    slip = float(bar.at(bond, "force", force)["free_slip"][0, 0])
    return slip if np.isfinite(slip) else np.nan
