"""Regularised covariances of idiosyncratic innovations."""

import math

import numpy as np

from fsvar_stats.numerics.arrays import Floats


def threshold_level(nobs: int, width: int) -> float:
    """The correlation below which an entry is taken for noise."""
    return 1.5 * math.sqrt(math.log(max(width, 2)) / nobs)


def hard_threshold(moments: Floats, level: float) -> Floats:
    """Zero the entries whose correlation is below ``level``."""
    spread = np.sqrt(np.diag(moments))
    kept = np.abs(moments) >= level * np.outer(spread, spread)
    np.fill_diagonal(kept, True)
    return moments * kept
