"""Orthogonal rotations Q of orthonormal factors. The loadings become ``loadings @ Q``."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg
from statsmodels.multivariate.factor_rotation import rotate_factors

from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.factors.pca import largest_positive

# Of the gradient projection algorithm. The gradient is a sum over the series, and below about
# 3e-9 for each of them rounding hides every gain, so that it would never stop.
_TOLERANCE_PER_SERIES, _MOST_STEPS = 2e-8, 5000


def varimax(loadings: Floats) -> Floats:
    """Kaiser's (1958), for rows scaled to unit length. The largest factor comes first."""
    if loadings.shape[1] < 2:
        return np.eye(loadings.shape[1])
    lengths = np.linalg.norm(loadings, axis=1, keepdims=True)
    rows = loadings / np.maximum(lengths, 1e-10 * lengths.max())
    tolerance = _TOLERANCE_PER_SERIES * len(rows)
    rotation = rotate_factors(rows, "varimax", tol=tolerance, max_tries=_MOST_STEPS)[1]
    rotation = rotation[:, np.argsort(-((loadings @ rotation) ** 2).sum(axis=0), kind="stable")]
    return rotation * largest_positive(loadings @ rotation)


def leading_direction(loadings: Floats) -> Floats:
    """The factors' weights in the first principal component of these series' common parts, signed
    as the first series."""
    direction = np.linalg.svd(loadings, full_matrices=False)[2][0]
    return -direction if loadings[0] @ direction < 0 else direction


def by_groups(loadings: Floats, groups: Sequence[Ints]) -> Floats:
    """A factor for each group of series, from what the earlier ones leave of its common parts; and
    then the principal components of what is left of all series."""
    found = np.zeros((loadings.shape[1], 0))
    for group in groups:
        rest = linalg.null_space(found.T) if found.size else np.eye(len(found))
        found = np.column_stack([found, rest @ leading_direction(loadings[group] @ rest)])
    if (rest := linalg.null_space(found.T)).size:
        rest = rest @ np.linalg.svd(loadings @ rest, full_matrices=False)[2].T
    return np.hstack([found, rest * largest_positive(loadings @ rest)])
