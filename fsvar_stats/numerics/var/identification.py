"""One structural shock of a VAR whose errors u have the covariance Sigma."""

import numpy as np

from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.regression.least_squares import least_squares


def recursive_impact(sigma: Floats, k: int, first: bool) -> Floats:
    """Of one standard deviation of variable k, ordered first or last; for a stack of Sigmas."""
    if first:
        return sigma[:, :, k] / np.sqrt(sigma[:, k, k, None])
    return np.eye(sigma.shape[1])[k] * np.linalg.inv(sigma)[:, k, k, None] ** -0.5


def instrument_covariance(errors: Floats, instrument: Floats) -> Floats:
    """Gamma, over the rows at which the instrument is known. The impact is proportional to it."""
    known = ~np.isnan(instrument)
    return (instrument[known] - instrument[known].mean()) @ errors[known] / known.sum()


def first_stage(error: Floats, instrument: Floats) -> float:
    """The HC1 F statistic in the regression of one variable's errors on the instrument."""
    known = ~np.isnan(instrument)
    fit = least_squares(error[known], np.vander(instrument[known] - instrument[known].mean(), 2))
    return float(fit.params[0] ** 2 / fit.covariance(1, 0, kind="HC1").item())


def shock_series(errors: Floats, sigma: Floats, direction: Floats) -> tuple[Floats, Floats]:
    """The shocks b' Sigma^-1 u_t, and b: the impact of one standard deviation in ``direction``."""
    weights = np.linalg.solve(sigma, direction)
    size = np.sqrt(direction @ weights)
    return errors @ weights / size, direction / size
