"""Intervals and p-values from the draws of some statistics."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import stats

from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.storage.codec import saved_as

KINDS = ("studentized", "symmetric", "basic")
# The standard error of a bias correction, over the correction itself. It is estimated from a fitted
# world, so it must never count for more than two standard errors on its own.
CORRECTION_ERROR = 0.5


def tail_rank(reps: int, share: float) -> int:
    """How many of the sorted draws lie at or beyond a quantile; safe against 0.05 * 20 < 1."""
    return math.floor((reps + 1) * share + 1e-9)


def check_enough(reps: int, alpha: float) -> None:
    """Refuse a level that the draws cannot resolve."""
    if tail_rank(reps, alpha / 2) < 1:
        needed = math.ceil(2 / alpha - 1e-9) - 1
        raise ValueError(
            f"{reps} draws are too few for alpha={alpha:g}. Use reps={needed} or more, or a "
            "larger alpha."
        )


def equal_tails(estimate: Floats, errors: Floats, alpha: float) -> tuple[Floats, Floats]:
    """The estimate less the upper and the lower quantile of its errors."""
    check_enough(len(errors), alpha)
    rank, ordered = tail_rank(len(errors), alpha / 2), np.sort(errors, axis=0)
    return estimate - ordered[-rank], estimate - ordered[rank - 1]


def correction_errors(correction: Floats, reps: int, random: np.random.Generator) -> Floats:
    """A row per draw: the whole correction times one normal number.

    The numbers are the normal quantiles in random order, so the seed does not decide their spread.
    """
    normal = stats.norm.ppf((random.permutation(reps) + 0.5) / reps)
    return CORRECTION_ERROR * normal[:, None] * correction


def widening(errors: Floats, correction: Floats, reach: Floats) -> Floats:
    """What the errors must be multiplied by for the corrected 95% intervals to hold the analytic
    ones, which ``reach`` so far to each side of the plain estimates."""
    own = np.quantile(np.abs(errors), 0.95, axis=0, method="lower")
    return np.maximum((np.abs(correction) + reach) / own, 1)


@saved_as("draws")
@dataclass(frozen=True)
class Draws:
    """Estimates and their studentising errors; and for each draw, how far its estimates fell from
    the values that generated it (``errors``), also in its own standard errors (``pivots``).

    Formats 1 and 2 have no ``estimand``. No true value lies beyond plus or minus ``limit``.
    """

    estimate: Floats
    se: Floats
    errors: Floats
    pivots: Floats
    estimand: str | None = None
    limit: float = math.inf

    @property
    def deviations(self) -> Floats:
        """The errors whose mean is the bias, and whose spread is the standard error. They are the
        studentised ones, as in the default intervals."""
        return self.errors if self.estimand is None else self.pivots * self.se

    def _about_centre(self) -> tuple[Floats, Floats]:
        """The middle of the symmetric intervals, and its absolute errors."""
        errors = self.pivots * self.se
        bias = errors.mean(axis=0) if self.estimand == "unit" else 0
        return self.estimate - bias, np.abs(errors - bias)

    def interval(self, alpha: float, kind: str) -> Floats:
        """Lower and upper bounds."""
        if kind == "symmetric":
            check_enough(len(self.errors), alpha)
            centre, sizes = self._about_centre()
            reach = np.sort(sizes, axis=0)[-tail_rank(len(sizes), alpha)]
            bounds = centre - reach, centre + reach
        else:
            errors = self.errors if kind == "basic" else self.pivots * self.se
            bounds = equal_tails(self.estimate, errors, alpha)
        return np.clip(bounds, -self.limit, self.limit)

    def pvalues(self, kind: str) -> Floats:
        """For a true value of zero: the smallest alpha whose interval leaves it out."""
        if kind == "symmetric":
            centre, sizes = self._about_centre()
            return monte_carlo_pvalues(np.abs(centre), sizes)
        errors = self.errors if kind == "basic" else self.pivots * self.se
        return equal_tailed_pvalues(self.estimate, errors)


def equal_tailed_pvalues(estimate: Floats, errors: Floats) -> Floats:
    """Twice the share of the errors that lie beyond the estimate, on its side."""
    upper, lower = monte_carlo_pvalues(estimate, errors), monte_carlo_pvalues(-estimate, -errors)
    return np.minimum(2 * np.minimum(upper, lower), 1)


def wald_statistics(departure: Floats, errors: Floats, biased: bool = True) -> tuple[float, Floats]:
    """The squared distance of the data's ``departure`` from its null, and that of each draw's.

    The metric comes from all of them alike, so under the null they are exchangeable. Distances are
    from the others' mean if the errors are ``biased``, and otherwise from zero.
    """
    both, reps = np.vstack([departure, errors]), len(errors)
    both = both - biased * both.mean(axis=0)
    scale = (reps + biased) / reps
    leverage = (np.linalg.qr(both / both.std(axis=0))[0] ** 2).sum(axis=1) * scale
    # A distance in the others' covariance rises with the leverage.
    distances = (reps - 1) * scale * leverage / np.maximum(1 - leverage, 1e-12)
    return float(distances[0]), distances[1:]


def monte_carlo_pvalues(statistics: Floats | float, draws: Floats) -> Floats:
    """The share of the draws, and the data, that reach each statistic. Draws are in rows."""
    return (1 + (draws >= statistics).sum(axis=0)) / (1 + len(draws))
