"""The specimen that stands for several, and their natural order. Neither depends on the order of a study's rows."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from calib.kinds.kind import Specimen
from calib.mechanics.codes.model_code_2010 import Splitting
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
    """It has the geometric mean of each covariate that all of them have, and fails as most of them did."""
    covariates = {}
    for name in specimens[0].covariates:
        stated = [specimen.covariates.get(name, 0.0) for specimen in specimens]
        if min(stated) > 0:
            covariates[name] = geometric_mean(stated)
    return replace(middle(specimens), covariates=covariates, splitting=_typical_splitting(specimens))


def _typical_splitting(specimens: Sequence[Specimen]) -> Splitting | None:
    """Half of them are enough, and the fewest stirrups count, since the brittle law is the safer one."""
    split = [specimen.splitting for specimen in specimens if specimen.splitting]
    if 2 * len(split) < len(specimens):
        return None
    columns = dict(zip(Splitting._fields, zip(*split, strict=True), strict=True))
    K_tr = min(columns.pop("K_tr"))
    sizes = {key: geometric_mean(filter(None, column)) for key, column in columns.items() if any(column)}
    return Splitting(**sizes, K_tr=K_tr)


def with_covariates(specimen: Specimen, covariates: Mapping[str, float]) -> Specimen:
    """The specimen with other values of these covariates, which hold for its splitting too."""
    splitting = specimen.splitting
    if splitting:
        splitting = splitting._replace(**{key: covariates[key] for key in Splitting._fields if key in covariates})
    return replace(specimen, covariates=specimen.covariates | dict(covariates), splitting=splitting)
