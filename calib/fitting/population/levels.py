"""Batches and the usual scatter. Both enter the mixed model as pseudo-observations, beside the specimens' records."""

from dataclasses import replace

import numpy as np

from calib.fitting import criteria
from calib.fitting.population.layout import Layout
from calib.fitting.population.mixed import Mixed
from calib.mechanics.kernels.compiler import Array

EXACT = 1e4  # the slope of a made-up reading, in units of its value's scale: it has next to no error


def with_batches(model: Mixed, layout: Layout) -> Mixed:
    """Each batch gets a coefficient, which its specimens share, for each value that differs between batches.

    One more row for each batch says that its coefficients are random effects. Their variances take further columns, and
    are then estimated like any other.
    """
    (rows, keys, coefficients), count = model.design.shape, len(layout.batches)
    if not (more := len(layout.batched)):
        return model
    columns, estimable = list(layout.batched), np.array(list(layout.batched.values()))
    slopes = np.pad(model.slopes, ((0, count), (0, more), (0, more)))
    design = np.pad(model.design, ((0, count), (0, more), (0, count * more)))
    for b, members in enumerate(layout.batches.values()):
        for k, j in enumerate(columns):
            own = coefficients + k * count + b
            design[members, j, own] = design[rows + b, keys + k, own] = 1.0
            slopes[rows + b, keys + k, keys + k] = EXACT / layout.scale[j]
    assumed = np.where(estimable, 0.0, (criteria.BATCH_SCATTER * layout.scale[columns]) ** 2)
    return Mixed(
        slopes,
        np.pad(model.readings, ((0, count), (0, more))),
        design,
        np.pad(model.prior_slopes, ((0, 0), (0, count * more))),
        model.prior_readings,
        np.r_[model.scale, layout.scale[columns]],
        np.r_[model.varies, estimable],
        np.r_[model.known, assumed],
    )


def with_usual_scatter(model: Mixed) -> Mixed:
    """Two specimens cannot show how much such tests scatter. These rows stand for a few that scatter as is usual."""
    count, varies = criteria.USUAL_SCATTER_DOF, model.varies

    def longer(rows: Array, row: Array) -> Array:
        return np.concatenate([rows, np.broadcast_to(row, (count, *rows.shape[1:]))])

    slopes, readings = np.diag(varies * EXACT / model.scale), varies * EXACT * criteria.USUAL_SCATTER
    return replace(
        model,
        slopes=longer(model.slopes, slopes),
        readings=longer(model.readings, readings),
        design=longer(model.design, np.zeros(1)),
    )
