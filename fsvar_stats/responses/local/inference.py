"""The estimate of one local projection, its variance, and the bias of a whole path."""

from dataclasses import replace
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.linalg import orthonormalise
from fsvar_stats.numerics.regression.anderson_rubin import joint_covariance, two_stage
from fsvar_stats.numerics.regression.least_squares import LeastSquares, least_squares
from fsvar_stats.numerics.variance import effective_df
from fsvar_stats.regression.covariance import Covariance
from fsvar_stats.responses.local.design import Design

_CONTRASTS = np.array([[1.0, 0], [0, 1], [1, -1]])  # high, low, and their difference
_ROUNDING = 1e-9  # of an exact fit's coefficient, relative to the spread of y over the shock's


class Estimate(NamedTuple):
    """``cross``, ``noise`` and ``strength`` (D) are those of ``anderson_rubin``."""

    value: float
    se: float
    df: float
    nobs: int
    selected: int
    cross: float = 0.0
    noise: float = 0.0
    first_stage: float = np.inf
    strength: float = 1.0


def _sandwich(
    fit: LeastSquares,
    count: int,
    kind: Literal["HC0", "HC1", "HC3"],
    lags: int,
    places: Ints | None,
    resid: Floats,
) -> Floats:
    """Of another regression on the same design."""
    return replace(fit, resid=resid).covariance(count, lags, places=places, kind=kind)


def _covariance(
    cov: Covariance, fit: LeastSquares, resid: Floats, design: Design
) -> tuple[Floats, float]:
    """``joint_covariance`` of the leading coefficients, and the degrees of freedom of ``cov``."""
    count, (nobs, size) = design.shock.shape[1], fit.basis.shape
    selected = bool((design.names == "").any())
    if kind := cov.as_sandwich(selected):  # which needs no further fit
        sandwich = partial(_sandwich, fit, count, kind, cov.lags, cov.places)
        return joint_covariance(resid, sandwich), nobs - size if cov.use_t else np.inf
    regressors, fits = design.regressors, []

    def single(errors: Floats) -> Floats:
        fits.append(cov.fit(errors, regressors, selected))
        return fits[-1].covariance(np.eye(count))

    # A fixed scale does not grow with the residuals, so a lone regression is not rescaled.
    found = joint_covariance(resid, single) if resid.shape[1] > 1 else single(resid[:, 0])
    return found.reshape((resid.shape[1], count) * 2), fits[0].df


def estimates(design: Design, cov: Covariance, support: Bools) -> list[Estimate]:
    """One, or those of the two states and their difference. ``support`` marks each state's rows."""
    count, instrumented = design.shock.shape[1], bool(design.instrument.size)
    fit = least_squares(design.y, design.regressors)
    left = np.column_stack([design.y, design.shock]) if instrumented else design.y[:, None]
    along = fit.basis.T @ left
    coefs, resid = (fit.inverse[:count] @ along).T, left - fit.basis @ along
    covariance, plain_df = _covariance(cov, fit, resid, design)
    if instrumented:
        robust = joint_covariance(resid[:, 1:], partial(_sandwich, fit, count, "HC1", 0, None))
    found, overlapping = [], support.sum(axis=1).max() > 1
    for contrast in _CONTRASTS[: 2 * count - 1, :count]:
        involved = (contrast != 0) | overlapping
        rows = support[:, involved].any(axis=1)
        selected = ((design.names == "") & (contrast != 0)[design.sides]).sum()
        value, strength, gradients = contrast @ coefs[0], 1.0, contrast[None, None]
        if instrumented:
            value, strength, gradients = two_stage(coefs, contrast, involved)
        moments = np.einsum("aij,ijkl,bkl->ab", gradients, covariance, gradients)
        df = plain_df
        if cov.default and cov.kind == "HC3" and cov.use_t is None:
            df = round((1 - fit.leverage[rows]).sum())
            if cov.events is None:
                df = min(effective_df(fit.basis @ (gradients[0, 0] @ fit.inverse[:count]), 0), df)
        se = np.sqrt(max(moments[0, 0], 0))
        one = Estimate(value, se, df, rows.sum(), selected, strength=strength)
        if instrumented:
            noise = max(moments[1, 1], 0)
            cross = np.clip(moments[0, 1], -se * noise**0.5, se * noise**0.5)
            spread = np.einsum("ij,ijkl,kl", gradients[1, 1:], robust, gradients[1, 1:])
            one = one._replace(cross=cross, noise=noise, first_stage=1 / max(spread, 1e-300))
        if design.exact:  # by definition, however weak an instrument is
            value *= abs(value) * design.shock.std() > _ROUNDING * design.y.std()
            one = one._replace(value=value + 0.0, se=0, df=np.inf, cross=0, noise=0)
        found.append(one)
    return found


def persistence(controls: Floats, horizons: int) -> Floats:
    """For j = 1, 2, ...: the sum of the autocorrelations at lag j of the orthonormal controls."""
    basis = orthonormalise(controls)[0]
    lags = range(1, horizons + 1)
    return np.array([np.vdot(basis[j:], basis[: max(len(basis) - j, 0)]) for j in lags])


def bias(values: Floats, nobs: Floats, persistence: Floats) -> Floats:
    """Herbst and Johannsen's (2024): persistent controls absorb some of the earlier responses."""
    corrected = values.copy()
    for h in range(1, len(values)):
        corrected[h] += persistence[:h] @ corrected[h - 1 :: -1] / nobs[h]
    return values - corrected
