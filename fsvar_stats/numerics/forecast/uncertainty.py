"""A forecast's errors under today's volatility: their variances, their tails and their draws.

A series' errors along a path are jointly Student's t. So every sum of them is too, and intervals,
levels and paths agree. Infinite degrees of freedom mean a normal law.
"""

import numpy as np
from scipy import stats

from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.forecast.forecasters import Forecaster

# The share of paths whose scale is cut, without which a level in logs would have no mean. It moves
# the coverage of a 95% interval by about a tenth of a point at most.
_CUT = 0.005


def published_errors(forecaster: Forecaster, z: Floats, published: Floats) -> Floats:
    """The targets' one-step errors from z, against values that were neither clipped nor filled."""
    if len(z) <= forecaster.start:
        return published[:0, forecaster.targets]
    return published[forecaster.start :, forecaster.targets] - forecaster.fitted(z)


def accumulated(shocks: Floats, spread: Floats) -> Floats:
    """The variance at each step, from that of each step's shock, and the mean squares ``spread``
    of the responses to a shock after 0, 1, ... steps."""
    return np.convolve(shocks, spread / max(spread[0], 1e-300))[: len(shocks)]


def critical_values(alpha: float, df: Floats | float) -> Floats:
    """The half width of an interval, in standard deviations."""
    finite = np.where(np.isfinite(df), df, 3.0)
    heavy = stats.t.isf(alpha / 2, finite) * np.sqrt(1 - 2 / finite)
    return np.where(np.isfinite(df), heavy, stats.norm.isf(alpha / 2))


def tail_scales(df: Floats, uniform: Floats) -> Floats:
    """Series x draws: what turns normal errors into Student's t of the same variance.

    Each draw has one ``uniform`` number, so that series which move together still do.
    """
    scales, heavy = np.ones((len(df), len(uniform))), np.isfinite(df)
    nu = df[heavy, None]
    scales[heavy] = np.sqrt((nu - 2) / stats.chi2.ppf(np.maximum(uniform, _CUT), nu))
    return scales


def centre(errors: Floats) -> None:
    """Give the draws along the last axis a mean of 0, and keep their variance. Two sets of paths
    then differ in their means by what their forecasts do, and not by chance."""
    if (reps := errors.shape[-1]) > 1:
        errors -= errors.mean(axis=-1, keepdims=True)
        errors *= np.sqrt(reps / (reps - 1))
