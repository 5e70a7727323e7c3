"""Gaps in the rows that a regression predicts from, filled as a forecaster would fill them."""

import numpy as np

from fsvar_stats.numerics.arrays import Bools, Floats
from fsvar_stats.numerics.forecast import conditioning
from fsvar_stats.regression.record import RegressionRecord


def filtered(
    record: RegressionRecord, z: Floats, gaps: Bools, settled: Bools
) -> tuple[Floats, dict[int, Floats]]:
    """z with each gap predicted from its own row and those before, and by row a root of that
    prediction's variance. The ``settled`` rows, on which the regression was fitted, are left."""
    rows = np.flatnonzero(gaps.any(axis=1) & ~settled)
    if not (rows.size and record.sample.treatment.ragged and z.shape[1] <= conditioning.WIDEST):
        return z, {}
    model, found, roots = record.panel_dynamics, z.copy(), {}
    for t in rows[rows >= model.lags].tolist():
        means, root = conditioning.completed(model, z[: t + 1], gaps[: t + 1])
        found[t], roots[t] = means[-1], root[-1]
    return found, roots
