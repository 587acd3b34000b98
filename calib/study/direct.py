"""The direct method: slip and bond stress straight from a study's strains."""

import pandas as pd

from calib.kinds.options import AlongTheBar
from calib.kinds.series import Points, in_windows
from calib.study.calibrated import CalibratedLaw


def direct_method(law: CalibratedLaw) -> pd.DataFrame:
    """A row for each reading at which its specimen's kind can tell the slip and the bond stress."""
    frames = []
    for specimen in law.study.tested:
        strains = [series for series in specimen.series if series.quantity == "steel_strain"]
        if not strains or not isinstance(specimen.kind, AlongTheBar):
            continue
        model, bond = law.tested(specimen)
        for series in strains:
            if series.profiles:
                series = in_windows(series, series.profiles.grain)
            readings = series.frame().assign(specimen=specimen.name, origin=series.origin)
            for _, rows in readings.groupby("force"):
                level = Points(
                    series.quantity, {name: rows[name].to_numpy() for name in series.at}, window=series.window
                )
                columns = specimen.kind.direct(model, bond, specimen.series, level, rows[series.quantity].to_numpy())
                if columns:
                    frames.append(rows.assign(**columns).dropna(subset="slip"))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()
