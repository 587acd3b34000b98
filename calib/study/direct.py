"""The direct method on a study's strains."""

import pandas as pd

from calib.study.calibrated import CalibratedLaw
from calib.study.reduction import in_windows
from calib.study.series import Points


def direct_method(law: CalibratedLaw) -> pd.DataFrame:
    """A row for each reading at which its specimen's kind can tell the slip and the bond stress."""
    frames = []
    for specimen, own in law.study.active:
        for series in (series for series in own if series.quantity == "steel_strain"):
            model, bond = law.tested(specimen)
            series = in_windows(series, series.profiles.grain) if series.profiles else series
            for _, rows in series.frame().assign(specimen=specimen.name, origin=series.origin).groupby("force"):
                level = Points(series.quantity, {n: rows[n].to_numpy() for n in series.at}, window=series.window)
                if found := specimen.kind.direct(model, bond, own, level, rows[series.quantity].to_numpy()):
                    frames.append(rows.assign(**found).dropna(subset="slip"))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
