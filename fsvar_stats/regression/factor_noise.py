"""The error in a regression's estimated factors, to first order, and the bias that it causes."""

import numpy as np

from fsvar_stats.data import limits
from fsvar_stats.data.checks import listing
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.covariance.matrices import hard_threshold, threshold_level
from fsvar_stats.numerics.regression.least_squares import least_squares
from fsvar_stats.regression.record import RegressionRecord

# The first-order bias can be half the true one, and a bias of half a standard error leaves a 95%
# interval covering 92%.
_NEGLIGIBLE_BIAS = 0.25  # standard errors
# A weak factor can be lost altogether. Its coefficient and first-order bias are then near zero.
_NEGLIGIBLE_NOISE = 0.05  # of a factor's variance; a rule of thumb


def noise_covariances(record: RegressionRecord) -> list[Floats]:
    """Estimates of the covariance of the factors' error, projection' xi. Take the larger.

    The sample covariance of xi is zero along the loadings by construction. Thresholding frees it
    of that only in part, so the diagonal estimate is a floor.
    """
    xi, weights = record.components.split(record.sample.z)[1], record.components.projection
    found = [weights.T * (xi**2).mean(axis=0) @ weights]
    if xi.shape[1] <= limits.MAX_DENSE_SERIES:
        moments = hard_threshold(xi.T @ xi / len(xi), threshold_level(*xi.shape))
        found.append(weights.T @ moments @ weights)
    return found


def first_order_bias(record: RegressionRecord, noises: list[Floats]) -> Floats:
    """Each coefficient's absolute bias, if the factors' error is unrelated to other regressors.

    Noise attenuates a regressor's coefficient, but half of that is made up by scaling the
    estimated factor to unit variance.
    """
    fit = least_squares(record.y, record.design(record.controls))
    own, found = slice(len(record.inputs.term_names), len(record.names)), []
    for noise in noises:
        if record.named is None:
            noise = np.kron(np.eye(record.equation.factor_lags + 1), noise)
        else:  # a term that names factors counts as its linear approximation in them
            factors = record.factors[np.array(record.equation.rows)]
            slopes = np.linalg.lstsq(factors, record.regressors[0][:, own], rcond=None)[0]
            noise = slopes.T @ noise @ slopes
        attenuation = noise @ fit.params[own]
        bias = -len(record.y) * fit.inverse[: own.stop] @ (attenuation @ fit.inverse[own])
        bias[own] += attenuation / record.regressors[0][:, own].var(axis=0) / 2
        found.append(np.abs(bias))
    return np.max(found, axis=0)


def bias_note(record: RegressionRecord) -> str:
    """Whether the bootstrap matters for this fit."""
    noises = noise_covariances(record)
    ratios = first_order_bias(record, noises) / record.ols.bse[: len(record.names)]
    # The constant's bias only follows from that of the other coefficients.
    ratios[np.flatnonzero(~record.equation.exposed)] = 0
    shares = np.max([np.diag(noise) for noise in noises], axis=0)
    if (large := ratios > _NEGLIGIBLE_BIAS).any():
        order = np.argsort(-ratios, kind="stable")[: large.sum()]
        cause = (
            f"Noise in the estimated factors biases {listing(record.names[order], 4)}, to first "
            f"order by up to {ratios.max():.1f} standard errors."
        )
    elif (noisy := shares > _NEGLIGIBLE_NOISE).any():
        # The estimates mix the true factors, so those that a formula leaves out matter too.
        named = noisy & record.used_factors
        why = "which can" if named.any() else "which can leak into the named factors and"
        cause = (
            f"Noise makes up over {_NEGLIGIBLE_NOISE:.0%} of "
            f"{listing(record.factor_names[named if named.any() else noisy])}, {why} bias the "
            "coefficients."
        )
    else:
        return (
            "The factors are estimated precisely, and to first order bias no coefficient by more "
            "than a quarter of its standard error. So bootstrap() should change little."
        )
    return f"{cause} These intervals ignore that. Report bootstrap() instead."
