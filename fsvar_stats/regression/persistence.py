"""Find the terms that are nearly random walks, and test those whose shocks move with the errors.

The t statistic is simulated from the term's autoregression, with each shock paired with the errors
as in the data. The root is estimated under each null, and the tests are inverted for intervals, as
in Hansen's (1999) grid bootstrap.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy import fft, interpolate, ndimage, optimize, stats
from statsmodels.stats.contrast import ContrastResults

from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.linalg import orthonormalise, scale_rows
from fsvar_stats.numerics.regression import persistence
from fsvar_stats.numerics.regression.augmented import Equation
from fsvar_stats.numerics.regression.persistence import PERSISTENT, Autoregression, Feedback
from fsvar_stats.numerics.variance import autocorrelations, cosine_terms, spaced
from fsvar_stats.regression.bootstrap.errors import OverlappingErrors
from fsvar_stats.regression.covariance import Estimates
from fsvar_stats.regression.design import allowed_origins
from fsvar_stats.regression.inputs import Inputs
from fsvar_stats.regression.panel_terms import is_distributed_lag
from fsvar_stats.storage.codec import saved_as

DRAWS = 2000  # the 2.5% quantile of a t statistic then has a Monte Carlo error of 0.06
_CELLS = 250_000  # of the draws that are held at once
# The draws' quantiles at these normal scores are joined by lines, which go on beyond the ends.
_SCORES = np.array([-2.0, -1, 0, 1, 2])
# The roots at which the draws are made are 1 - c / n, for c = 0, 3, 12, 27, ...
_GRID_STEP = 3.0
_FARTHEST = 37.0  # a normal score whose tail is near the least float
_NEGLIGIBLE_BIAS = 0.25  # standard errors; it raises a 5% test's size to 5.7%
# A term with a smaller autocorrelation is not examined. Its bias is at most 1.3 / sqrt(T) standard
# errors for each other regressor that is as persistent.
_EXAMINED = 0.5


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
        self._others = orthonormalise(scale_rows(np.delete(design, column, axis=1), feedback.root))[
            0
        ]
        own, left = (self._partial(x[None]) for x in (design[:, column], y))
        (self._estimate,), (self.se,) = self._regress(own, left)
        self._quantiles: dict[int, Floats] = {}

    def _partial(self, rows: Floats) -> Floats:
        """What the other regressors leave of some series, a row each, after any weighting."""
        rows = rows if self._feedback.root is None else rows * self._feedback.root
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
            rest = np.array([law.draw(random, None) for _ in range(count)])
        else:
            rest = rest * random.choice([-1.0, 1.0], errors.shape)
        if places is not None:
            errors, rest = errors[:, places], rest[:, places]
        errors += rest if feedback.root is None else rest / feedback.root
        return shocks[:, :length], self._partial(errors)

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


class AdjustedContrast(ContrastResults):
    """Least squares' effects and t ratios, with other p-values and intervals."""

    def __init__(
        self, plain: ContrastResults, pvalue: Floats, bounds: Callable[[float], Floats]
    ) -> None:
        self.__dict__.update(plain.__dict__)
        self.pvalue, self._bounds = pvalue.reshape(np.shape(plain.pvalue)), bounds

    def conf_int(self, alpha: float = 0.05) -> Floats:
        """A row for each restriction."""
        return self._bounds(alpha)


@dataclass(frozen=True)
class AdjustedTests:
    """``tests`` maps the adjusted terms' columns of ``ols`` to their simulated tests.

    Restrictions that fix such a coefficient use its test of that value. Those that only involve it
    use its median-unbiased estimate.
    """

    ols: Estimates
    tests: Mapping[int, SimulatedTest]

    def shifted(self, matrix: Floats, values: Floats, df: float) -> Floats:
        """Values for R b = q whose textbook test, on ``df`` degrees of freedom, is valid."""
        values = np.reshape(values, (len(matrix), 1)).astype(float)
        shifts = np.zeros(matrix.shape[1])
        for j, test in self.tests.items():
            if not matrix[:, j].any():
                continue
            unit = np.eye(len(shifts))[j]
            weights = np.linalg.lstsq(matrix.T, unit, rcond=None)[0]
            if np.allclose(weights @ matrix, unit, rtol=0, atol=1e-10):
                value = float(weights @ values[:, 0])
                score = np.clip(test.score(value), -_FARTHEST, _FARTHEST)
                ratio = np.sign(score) * stats.t.isf(stats.norm.sf(abs(score)), df)
                shifts[j] = self.ols.params[j] - value - ratio * self.ols.bse[j]
            else:
                shifts[j] = test.bias
        return values + (matrix @ shifts)[:, None]

    def t_test(self, matrix: Floats, values: Floats, use_t: bool | None) -> ContrastResults:
        """Each row of R b = q on its own."""
        plain = self.ols.t_test(matrix, values, use_t)
        if not matrix[:, list(self.tests)].any():
            return plain
        df = plain.df_denom if plain.distribution == "t" else np.inf
        rows = zip(matrix, np.broadcast_to(np.ravel(values), len(matrix)), strict=True)
        moved = np.vstack([self.shifted(row[None], value, df) for row, value in rows])
        pvalue = np.asarray(self.ols.t_test(matrix, moved, use_t).pvalue)
        return AdjustedContrast(plain, pvalue, partial(self._bounds, plain, matrix))

    def _bounds(self, plain: ContrastResults, matrix: Floats, alpha: float) -> Floats:
        bounds, reach = plain.conf_int(alpha), stats.norm.isf(alpha / 2)
        for i, row in enumerate(matrix):
            involved = [j for j in self.tests if row[j]]
            if involved and np.count_nonzero(row) == 1:
                ends = [self.tests[involved[0]].value_at(side * reach) for side in (1, -1)]
                bounds[i] = np.sort(row.sum() * np.array(ends))
            else:
                bounds[i] -= sum(row[j] * self.tests[j].bias for j in involved)
        return bounds


@saved_as("persistent term")
@dataclass(frozen=True)
class PersistentTerm:
    """The ``correlation`` is that of its shocks with the errors; NaN if it could not be estimated.

    If that biases its t statistic, ``net_correlation`` is the same net of the other persistent
    regressors' shocks.
    """

    column: int
    root: float
    correlation: float
    net_correlation: float | None = None

    @property
    def biased(self) -> bool:
        """Whether the textbook test fails."""
        return self.net_correlation is not None


class _Dates(NamedTuple):
    """The regressors at the dates on which a term's own law is estimated, and their places."""

    design: Floats
    places: Ints | None


def _own_dates(given: Inputs, equation: Equation, design: Floats, column: int) -> _Dates:
    """The regression's rows or, if it ``bridges_gaps``, all at which the term is known."""
    if not equation.bridges_gaps:
        return _Dates(design, equation.places)
    rows = np.array(equation.rows)
    span = np.arange(rows[0], rows[-1] + 1)
    span = span[~np.isnan(given.terms[span, column]) & allowed_origins(given, 0)[span]]
    # The other regressors serve only to take out the persistent part that they share with it.
    bridged = np.column_stack([np.interp(span, rows, one) for one in design.T])
    terms = given.terms[span]
    np.copyto(bridged[:, : terms.shape[1]], terms, where=~np.isnan(terms))
    return _Dates(bridged, span - span[0])


def _first_autocorrelation(x: Floats, places: Ints | None) -> float:
    return autocorrelations(spaced(x - x.mean(), places), 1)[0]


def _autocorrelated(given: Inputs, equation: Equation, design: Floats) -> list[int]:
    """The terms to examine. The target's own lags are not among them."""
    if not equation.persistence:
        return []
    found = []
    for j in np.flatnonzero(equation.exposed).tolist():
        regressors, places = _own_dates(given, equation, design, j)
        if equation.bridges_gaps:  # from one known value to the next, however far apart
            places = None
        if _first_autocorrelation(regressors[:, j], places) > _EXAMINED:
            found.append(j)
    return [j for j in found if not is_distributed_lag(given.terms[:, j], given.own)]


def _examined(
    given: Inputs, equation: Equation, y: Floats, design: Floats, column: int, span: int
) -> tuple[PersistentTerm, SimulatedTest | None] | None:
    """None for a dummy or a trend."""
    regressors, own_places = _own_dates(given, equation, design, column)
    horizon, places = equation.horizon, equation.places
    if own_places is not None and places is not None:
        # A term that is known at every third date, say, has its law at that frequency.
        step = int(np.gcd.reduce(own_places))
        own_places, places = own_places // step, places // step
        horizon, span = math.ceil(horizon / step), math.ceil(span / step)
    if (law := Autoregression.of(regressors[:, column], own_places)) is None:
        return None
    timing = horizon, span, places, equation.root
    plain = Feedback.of(law, y, design, column, *timing)
    term = PersistentTerm(column, law.root, np.nan if plain is None else plain.correlation)
    own = persistence.own_part(regressors, column, own_places)
    if own is None:
        return term, None
    others = np.delete(design, column, axis=1)
    own_law = Autoregression.of(own, own_places, persistence.spans_trend(others, places))
    feedback = own_law and Feedback.of(own_law, y, design, column, *timing)
    if (
        not feedback
        or abs(feedback.bias(orthonormalise(equation.scaled(others))[0])) < _NEGLIGIBLE_BIAS
    ):
        return term, None
    test = SimulatedTest(y, design, column, feedback, span, places)
    return replace(term, net_correlation=feedback.correlation), test


def persistent_terms(
    given: Inputs, equation: Equation, y: Floats, design: Floats, span: int
) -> list[tuple[PersistentTerm, SimulatedTest | None]]:
    """Those that are nearly random walks, or that need the simulated test though they are not.

    Errors may be correlated up to ``span`` - 1 rows apart.
    """
    columns = _autocorrelated(given, equation, design)
    examined = filter(None, (_examined(given, equation, y, design, j, span) for j in columns))
    return [(term, test) for term, test in examined if test or term.root >= PERSISTENT]


def with_differenced_terms(
    equation: Equation, given: Inputs, y: Floats, fixed: Floats, span: int
) -> Equation:
    """Controls selected in levels would add to a term's bias, even if its root is moderate."""
    if not equation.sparse:
        return equation
    moderate = [
        j
        for j in _autocorrelated(given, equation, fixed)
        if _first_autocorrelation(fixed[:, j], equation.places) < PERSISTENT
    ]
    examined = filter(None, (_examined(given, equation, y, fixed, j, span) for j in moderate))
    return replace(equation, differenced=tuple(term.column for term, test in examined if test))
