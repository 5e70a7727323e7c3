"""Ways to draw a regression's errors.

The equations of a system pass ``multipliers``: two rows of standard normal numbers, dated from the
first error's first shock on, that are shared or correlated across the equations.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from fsvar_stats.numerics.arrays import Bools, Floats
from fsvar_stats.numerics.regression.least_squares import WorkingModel

_WINDOW = 25  # rows over which volatility is averaged at horizon 1, as it is at horizon 12


def ordinary_stretch(errors: Floats, ordinary: Bools, random: np.random.Generator) -> Floats:
    """For the rows of events, a random stretch of the errors in the other, ``ordinary`` rows."""
    return errors[ordinary].take(
        np.flatnonzero(~ordinary) + random.integers(len(ordinary)), mode="wrap"
    )


@dataclass(frozen=True)
class SignedErrors:
    """The residuals with random signs, in blocks of rows.

    At an event they are zero, so its rows take a stretch of the ``ordinary`` ones.
    """

    resid: Floats
    block: int
    ordinary: Bools
    volatility: Floats

    def draw(self, random: np.random.Generator, multipliers: Floats | None) -> Floats:
        """One for each row."""
        n = len(self.resid)
        signs = random.integers(2, size=n // self.block + 1) * 2.0 - 1
        errors = (
            self.resid
            * (np.repeat(signs, self.block) if multipliers is None else np.sign(multipliers[0]))[:n]
        )
        if not self.ordinary.all():
            errors[~self.ordinary] = ordinary_stretch(self.resid, self.ordinary, random) * signs[-1]
            errors *= self.volatility
        return errors


@dataclass(frozen=True)
class WildErrors:
    """The residuals times standard normal numbers (Goncalves and Perron, 2014), one for each block
    of rows (Djogbenou, Goncalves and Perron, 2015)."""

    resid: Floats
    block: int

    def draw(self, random: np.random.Generator, multipliers: Floats | None) -> Floats:
        """One for each row."""
        n = len(self.resid)
        if multipliers is None:
            multipliers = np.repeat(
                random.standard_normal((1, n // self.block + 1)), self.block, axis=1
            )
        return self.resid * multipliers[0, :n]


@dataclass(frozen=True)
class OverlappingErrors:
    """``white`` noise plus a moving sum of shocks with these ``weights``, times each ``size``.

    Blocks of residuals would lack the low frequencies that persistent regressors have absorbed,
    and those are what makes a robust variance too small.
    """

    white: float
    weights: Floats
    size: Floats

    @classmethod
    def of(cls, model: WorkingModel, resid: Floats) -> Self:
        """The sizes follow the residuals' changes, which overlap far less than they do."""
        gamma, span = model.autocovariances, len(model.autocovariances)
        summed, window = gamma[-1] * span, 2 * span + 1 if span > 1 else _WINDOW
        changes = np.diff(resid, prepend=resid[1]) ** 2
        changes[~model.ordinary] = changes[model.ordinary].mean()
        local = ndimage.uniform_filter1d(changes / max(changes.mean(), 1e-300), window).clip(0)
        white, weight = np.sqrt([max(gamma[0] - summed, 0), summed / span])
        return cls(white, np.full(span, weight), np.sqrt(local) * model.volatility)

    def draw(self, random: np.random.Generator, multipliers: Floats | None) -> Floats:
        """One for each row."""
        n = len(self.size)
        count = n + len(self.weights) - 1
        shocks = random.standard_normal(count) if multipliers is None else multipliers[0, :count]
        white = (
            random.standard_normal(n) if multipliers is None else multipliers[1, count - n : count]
        )
        return self.size * (np.convolve(shocks, self.weights, "valid") + self.white * white)
