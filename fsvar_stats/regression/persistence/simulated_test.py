"""The test for a persistent term whose shocks move with the errors.

The t statistic is simulated from the term's autoregression, with each shock paired with the errors
as in the data. The root is estimated under each null, and the tests are inverted for intervals, as
in Hansen's (1999) grid bootstrap.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import fft, interpolate, ndimage, optimize, stats

from fsvar_stats.bootstrap.regression.errors import OverlappingErrors
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.linalg import orthonormalise
from fsvar_stats.numerics.regression.persistence import Feedback
from fsvar_stats.numerics.variance import cosine_terms, spaced

DRAWS = 2000  # the 2.5% quantile of a t statistic then has a Monte Carlo error of 0.06
_CELLS = 250_000  # of the draws that are held at once
# The draws' quantiles at these normal scores are joined by lines, which go on beyond the ends.
_SCORES = np.array([-2.0, -1, 0, 1, 2])
# The roots at which the draws are made are 1 - c / n, for c = 0, 3, 12, 27, ...
_GRID_STEP = 3.0


class SimulatedTest:
    """For one ``column`` of the design. Errors may be correlated up to ``span`` - 1 rows apart."""

    def __init__(
        self,
        y: Floats,
        design: Floats,
        column: int,
        feedback: Feedback,
        span: int,
        places: Ints | None,
    ) -> None:
        self._feedback, self._span, self._places = feedback, span, places
        self._others = orthonormalise(np.delete(design, column, axis=1))[0]
        own, left = (self._partial(x[None]) for x in (design[:, column], y))
        (self._estimate,), (self.se,) = self._regress(own, left)
        self._quantiles: dict[int, Floats] = {}

    def _partial(self, rows: Floats) -> Floats:
        return rows - rows @ self._others @ self._others.T

    def _regress(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Row by row: the slope, and White's or the cosine standard error."""
        squares = np.einsum("ij,ij->i", x, x)
        slopes = np.einsum("ij,ij->i", x, y) / squares
        scores = x * (y - slopes[:, None] * x)
        if self._span > 1:
            terms = cosine_terms(x.shape[1])
            scores = fft.dct(spaced(scores.T, self._places).T, norm="ortho")
            scores = scores[:, 1 : terms + 1] * np.sqrt(scores.shape[1] / terms)
        return slopes, np.sqrt(np.einsum("ij,ij->i", scores, scores)) / squares

    def _draw(self, count: int, random: np.random.Generator) -> tuple[Floats, Floats]:
        """The term's shocks and the errors, a row per draw. Signs keep each date's volatility."""
        feedback, places = self._feedback, self._places
        shocks, length = feedback.law.shocks, len(feedback.law.shocks)
        shocks = np.pad(shocks, (0, len(feedback.weights)), constant_values=np.nan)
        unknown = np.isnan(shocks)
        shocks[unknown] = np.resize(shocks[~unknown], unknown.sum())
        shocks = shocks * random.choice([-1.0, 1.0], (count, len(shocks)))
        origin = -(len(feedback.weights) // 2)
        errors = ndimage.correlate1d(shocks[:, 1:], feedback.weights, origin=origin)[:, :length]
        rest = spaced(feedback.rest, places)
        if self._span > 1:
            law = OverlappingErrors.of(feedback.model, rest)
            errors += [law.draw(random, None) for _ in range(count)]
        else:
            errors += rest * random.choice([-1.0, 1.0], errors.shape)
        return shocks[:, :length], self._partial(errors if places is None else errors[:, places])

    @cached_property
    def _draws(self) -> list[tuple[Floats, Floats]]:
        """From a fixed stream, so that no seed decides a p-value."""
        random, size = np.random.default_rng(0), max(_CELLS // len(self._others), 1)
        return [self._draw(min(size, DRAWS - done), random) for done in range(0, DRAWS, size)]

    @property
    def _unit(self) -> float:
        """The fall in the autoregression's total between the grid's first two roots."""
        return _GRID_STEP * abs(1 - self._feedback.law.changes.sum()) / len(self._others)

    def _at_grid(self, k: int) -> Floats:
        if k not in self._quantiles:
            found = []
            for shocks, errors in self._draws:
                x = self._feedback.law.paths(shocks, 1 - self._unit * k**2)
                x = x if self._places is None else x[:, self._places]
                found.append(np.divide(*self._regress(self._partial(x), errors)))
            self._quantiles[k] = np.quantile(np.concatenate(found), stats.norm.cdf(_SCORES))
        return self._quantiles[k]

    def score(self, value: float) -> float:
        """The normal score of the test that the coefficient has this value."""
        # A null that implies an explosive short-run response is far out whatever the root.
        lowest = 1 - abs(1 - self._feedback.law.changes.sum()) / 2
        total = max(self._feedback.total_given(value), lowest)
        k, share = divmod(np.sqrt((1 - total) / self._unit), 1)
        quantiles = self._at_grid(int(k))
        if share:
            quantiles = quantiles + share * (self._at_grid(int(k) + 1) - quantiles)
        line = interpolate.make_interp_spline(quantiles, _SCORES, k=1)
        return float(line((self._estimate - value) / self.se))

    def value_at(self, score: float) -> float:
        """The coefficient whose test has this normal score. At 0 it is median-unbiased."""
        return solve_falling(self.score, score, self._estimate - score * self.se, self.se)

    @cached_property
    def bias(self) -> float:
        """Least squares less the median-unbiased estimate."""
        return float(self._estimate - self.value_at(0))

    @property
    def reach(self) -> float:
        """From that estimate to the farther end of the 95% interval."""
        ends = [self.value_at(score) for score in stats.norm.ppf([0.025, 0.975])]
        return float(np.abs(self._estimate - self.bias - np.array(ends)).max())


def solve_falling(
    function: Callable[[float], float], level: float, start: float, step: float
) -> float:
    """Where a falling function takes this level, searching outwards from ``start``."""
    side = 1 if function(start) > level else -1
    while (function(start + side * step) > level) == (side > 0):
        start, step = start + side * step, 1.5 * step
    ends = sorted([start, start + side * step])
    return float(optimize.brentq(lambda x: function(x) - level, *ends, xtol=1e-10 * step))
