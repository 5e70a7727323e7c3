"""Intervals and p-values from the draws of some statistics."""

import math
from dataclasses import dataclass

import numpy as np

from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.report.codec import saved_as

KINDS = ("studentized", "symmetric", "basic")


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


@saved_as("draws")
@dataclass(frozen=True)
class Draws:
    """Estimates and their studentising errors; and for each draw, how far its estimates fell from
    the values that generated it (``errors``), also in its own standard errors (``pivots``)."""

    estimate: Floats
    se: Floats
    errors: Floats
    pivots: Floats

    def interval(self, alpha: float, kind: str) -> tuple[Floats, Floats]:
        """Lower and upper bounds."""
        if kind != "symmetric":
            errors = self.errors if kind == "basic" else self.pivots * self.se
            return equal_tails(self.estimate, errors, alpha)
        check_enough(len(self.errors), alpha)
        reach = np.sort(np.abs(self.pivots), axis=0)[-tail_rank(len(self.pivots), alpha)] * self.se
        return self.estimate - reach, self.estimate + reach

    def pvalues(self, kind: str) -> Floats:
        """For a true value of zero: the smallest alpha whose interval leaves it out."""
        errors = self.errors if kind == "basic" else self.pivots * self.se
        if kind == "symmetric":
            return (1 + (np.abs(errors) >= np.abs(self.estimate)).sum(axis=0)) / (len(errors) + 1)
        beyond = np.minimum((errors >= self.estimate).sum(0), (errors <= self.estimate).sum(0))
        return np.minimum(2 * (1 + beyond) / (len(errors) + 1), 1)


def wald_statistics(departure: Floats, errors: Floats) -> tuple[float, Floats]:
    """The squared distance of the data's ``departure`` from its null, and that of each draw's.

    The metric comes from all of them alike, so under the null they are exchangeable.
    """
    both = np.vstack([departure, errors])
    both = (both - both.mean(axis=0)) / both.std(axis=0)
    leverage = (np.linalg.qr(both)[0] ** 2).sum(axis=1) * len(both) / len(errors)
    # A distance from the others' mean, in their covariance, rises with the leverage.
    distances = len(both) * (1 - 1 / len(errors)) * leverage / np.maximum(1 - leverage, 1e-12)
    return float(distances[0]), distances[1:]
