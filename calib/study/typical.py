"""The specimen that stands for several, and their natural order. Neither depends on the order of a study's rows."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from calib.kinds.kind import Specimen
from calib.mechanics.codes.model_code_2010 import Fall, Splitting
from calib.mechanics.law import Values


def geometric_mean(values: Iterable[float]) -> float:
    """Equal values give exactly that value."""
    ordered = sorted(values)
    return float(ordered[0] if ordered[0] == ordered[-1] else np.exp(np.log(ordered).mean()))


def middle(specimens: Sequence[Specimen], values: Values | None = None) -> Specimen:
    """The one in the middle, when they are ordered by their kinds and then by their sizes under these values."""

    def sizes(specimen: Specimen) -> tuple[str, list[float]]:
        model = specimen.at(values or {})
        return specimen.kind.name, [getattr(model, key) or 0.0 for key in specimen.kind.numbers]

    return sorted(specimens, key=sizes)[len(specimens) // 2]


def by_records(specimens: Iterable[Specimen]) -> list[Specimen]:
    """In an order that their groups and their measurements set, so that like specimens follow each other."""

    def measurements(specimen: Specimen) -> tuple[str, list[tuple[float, float]]]:
        return specimen.group, [(series.values.max(), series.values.sum()) for series in specimen.series]

    return sorted(specimens, key=measurements)


def typical_of(specimens: Sequence[Specimen]) -> Specimen:
    """It has the mean of each covariate that all of them have, and fails as most of them did.

    That is the geometric mean, unless one of them is at zero or below.
    """
    covariates = {}
    for name in specimens[0].covariates:
        stated = sorted(specimen.covariates[name] for specimen in specimens if name in specimen.covariates)
        if len(stated) == len(specimens):
            covariates[name] = geometric_mean(stated) if stated[0] > 0 else float(np.mean(stated))
    return replace(middle(specimens), covariates=covariates, splitting=_typical_splitting(specimens))


def _typical_splitting(specimens: Sequence[Specimen]) -> Splitting | None:
    """Half of them are enough, and the fewest stirrups count, since the brittle law is the safer one."""
    split = [specimen.splitting for specimen in specimens if specimen.splitting]
    if 2 * len(split) < len(specimens):
        return None
    columns = {key: [one.sizes[key] for one in split] for key in split[0].sizes if key != "K_tr"}
    sizes = {key: geometric_mean(filter(None, column)) for key, column in columns.items() if any(column)}
    typical = Splitting(K_tr=min(one.K_tr for one in split)).with_sizes(sizes)
    if seen := [one for one in split if one.fall]:
        fall = max(Fall, key=[one.fall for one in seen].count)
        return typical._replace(fall=fall, plateau=float(np.median([one.plateau for one in seen])))
    return typical


def with_covariates(specimen: Specimen, covariates: Mapping[str, float]) -> Specimen:
    """The specimen with other values of these covariates, which hold for its splitting too."""
    splitting = specimen.splitting.with_sizes(covariates) if specimen.splitting else None
    return replace(specimen, covariates=specimen.covariates | dict(covariates), splitting=splitting)
