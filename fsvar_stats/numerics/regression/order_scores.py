"""Least squares on many sets of regressors, from one matrix of moments.

With errors that overlap, a useless regressor lowers the sum of squares by more than one error
variance: by q' Omega q, where q is its part that the others leave, at unit length. So the optional
regressors are charged for tr(Q' Omega Q) / gamma_0 parameters, as in Takeuchi's criterion. That is
their number if the errors are white. The larger of two estimates counts: the working model misses
volatile spells and lasting errors, and the robust estimate is noisy.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.linalg import orthonormalise, residualise
from fsvar_stats.numerics.regression.least_squares import WorkingModel, omega_times
from fsvar_stats.numerics.variance import bartlett_covariance, spaced

CRITERIA = ("aic", "bic", "hqic")


def information_criteria(ssr: Floats, parameters: Floats, nobs: int) -> Floats:
    """A column for each of ``CRITERIA``, on the scale of statsmodels' OLS."""
    charges = [2, math.log(nobs), 2 * math.log(math.log(nobs))]
    return nobs * (np.log(2 * np.pi * ssr / nobs) + 1)[:, None] + np.outer(parameters, charges)


def error_correlations(y: Floats, design: Floats, span: int, places: Ints | None) -> Floats:
    """The working model's, at lags 0 to ``span`` - 1, from the residuals of the largest design."""
    if span <= 1:
        return np.ones(1)
    basis, events = orthonormalise(design)[0], np.zeros((len(y), 1), bool)
    found = WorkingModel.of(basis, residualise(y, basis), span, events, places).autocovariances
    return found / found[0]


class Models(NamedTuple):
    """A stack of regressions, each with the moments of what it leaves of some columns.

    ``plain`` is Z'Z, and ``overlapping`` has both estimates of Z' Omega Z / gamma_0 on a leading
    axis, as ``parameters`` has. The last column is the target.
    """

    plain: Floats
    overlapping: Floats
    parameters: Floats

    @classmethod
    def of(
        cls, y: Floats, fixed: Floats, columns: Floats, correlations: Floats, places: Ints | None
    ) -> Self:
        """The one regression on ``fixed``, whose residuals give the robust estimate."""
        left = residualise(np.column_stack([columns, y]), orthonormalise(fixed)[0])
        left = spaced(left, places)
        robust = working = left.T @ omega_times(left, correlations)
        if (span := len(correlations)) > 1:
            scores = left * left[:, -1:]
            centred = scores - spaced(np.ones((len(y), 1)), places) * scores.sum(axis=0) / len(y)
            robust = bartlett_covariance(centred, 2 * span) / scores[:, -1].sum() * len(y)
        count = np.full((2, 1), float(fixed.shape[1]))
        return cls((left.T @ left)[None], np.array([working, robust])[:, None], count)

    def skipping(self, width: int) -> "Models":
        """Without the next columns."""
        plain, overlapping = (x[..., width:, width:] for x in self[:2])
        return Models(plain, overlapping, self.parameters)

    def adding(self, width: int) -> "Models":
        """With the next columns among the regressors."""
        plain, omega, parameters = self
        for _ in range(width):
            slopes = plain[:, :, :1] / plain[:, :1, :1]
            parameters = parameters + omega[..., 0, 0] / plain[:, 0, 0]
            plain = (plain - slopes * plain[:, :1])[:, 1:, 1:]
            omega = omega - slopes * omega[..., :1, :]
            omega = (omega - omega[..., :1] * slopes.swapaxes(1, 2))[..., 1:, 1:]
        return Models(plain, omega, parameters)


def _joined(parts: Sequence[Models]) -> Models:
    plain, overlapping, parameters = zip(*parts, strict=True)
    return Models(np.concatenate(plain), np.hstack(overlapping), np.hstack(parameters))


def score_terms(
    start: Models, widths: Sequence[int], subsets: bool
) -> tuple[Bools, Floats, Floats]:
    """Add terms of so many columns each: the first 0, 1, 2, ... of them, or every subset.

    Returns a row for each candidate that marks its terms, its sum of squares, and its effective
    number of parameters.
    """
    count = len(widths)
    if subsets:
        members, found = (np.arange(2**count)[:, None] >> np.arange(count)) % 2 > 0, start
        for width in widths:
            found = _joined([found.skipping(width), found.adding(width)])
    else:
        members, steps = np.arange(count + 1)[:, None] > np.arange(count), [start]
        for width in widths:
            steps.append(steps[-1].adding(width))
        found = _joined([step.skipping(step.plain.shape[1] - 1) for step in steps])
    return members, found.plain[:, 0, 0], found.parameters.max(axis=0)
