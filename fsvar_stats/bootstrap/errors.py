"""Ways to draw a regression's errors.

The equations of a system pass ``news``: two rows of standard normal numbers, dated from the first
error's first shock on, that are shared or correlated across the equations.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import ndimage

from fsvar_stats.numerics.arrays import Bools, Floats
from fsvar_stats.numerics.regression.robust import WorkingModel


@dataclass(frozen=True)
class SignedErrors:
    """The residuals with random signs, in blocks of rows.

    At an event they are empty, so its rows borrow a stretch of the ``calm`` ones.
    """

    resid: Floats
    block: int
    calm: Bools
    turbulence: Floats

    def draw(self, random: np.random.Generator, news: Floats | None) -> Floats:
        """One for each row."""
        n = len(self.resid)
        signs = random.integers(2, size=n // self.block + 1) * 2.0 - 1
        errors = (
            self.resid * (np.repeat(signs, self.block) if news is None else np.sign(news[0]))[:n]
        )
        if not self.calm.all():
            rows = np.flatnonzero(~self.calm)
            borrowed = self.resid[self.calm].take(rows + random.integers(n), mode="wrap")
            errors[rows] = borrowed * self.turbulence[rows] * signs[-1]
        return errors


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
        summed, window = gamma[-1] * span, 2 * span + 1 if span > 1 else 25
        changes = np.diff(resid, prepend=resid[1]) ** 2
        changes[~model.calm] = changes[model.calm].mean()
        local = ndimage.uniform_filter1d(changes / changes.mean(), window).clip(0)
        white, weight = np.sqrt([max(gamma[0] - summed, 0), summed / span])
        return cls(white, np.full(span, weight), np.sqrt(local) * model.turbulence)

    def draw(self, random: np.random.Generator, news: Floats | None) -> Floats:
        """One for each row."""
        n = len(self.size)
        count = n + len(self.weights) - 1
        shocks = random.standard_normal(count) if news is None else news[0, :count]
        white = random.standard_normal(n) if news is None else news[1, count - n : count]
        return self.size * (np.convolve(shocks, self.weights, "valid") + self.white * white)
