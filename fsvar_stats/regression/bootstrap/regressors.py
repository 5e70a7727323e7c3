"""A regression's right side in the draws.

A regressor that shares the factors' noise changes their bias, and so does one that moves with a
factor. The draws have to keep both kinds of dependence.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import signal

from fsvar_stats.bootstrap.world import World
from fsvar_stats.data import limits
from fsvar_stats.numerics.arrays import Floats, Ints, kernel
from fsvar_stats.numerics.factors.pca import drop_rounding
from fsvar_stats.numerics.lags import stack_lags, take_rows
from fsvar_stats.numerics.lasso import Gram, Penalty, solve_lasso
from fsvar_stats.numerics.linalg import column_means, matrix_power, orthonormalise, residualise
from fsvar_stats.numerics.regression.double_selection import DoubleSelection
from fsvar_stats.numerics.regression.least_squares import LeastSquares, event_rows
from fsvar_stats.numerics.variance import bartlett_covariance, spaced
from fsvar_stats.regression.panel_terms import Plan, Reading, plan_terms, target_readings
from fsvar_stats.regression.record import RegressionRecord

_LEAST_LEFT = 1e-3  # of a series' variance; the subtraction then leaves twelve digits
_MOST_EXPLAINED = 0.99  # of a term's variance, by the true factors: the design keeps its rank


@kernel
def _read(x: Floats, first: int, count: int, sources: Ints, lags: Ints) -> Floats:
    found = np.zeros((len(sources), count))
    for j in range(len(sources)):
        row, source, shift = found[j], sources[j], first - lags[j]
        for t in range(max(-shift, 0), min(len(x) - shift, count)):
            row[t] = x[t + shift, source]
    return found


@dataclass(frozen=True)
class DistributedLag:
    """Column k at row t is the sum over j of ``weights[j, k] * x[t - lags[j], sources[j]]``.

    A negative lag is a lead. Values outside the rows of x count as zero.
    """

    sources: Ints
    lags: Ints
    weights: Floats

    @classmethod
    def of(cls, readings: Iterable[Reading], columns: int) -> Self:
        """With a column for each term."""
        found: dict[tuple[int, int], Floats] = {}
        for reading in readings:
            row = found.setdefault((reading.source, reading.lag), np.zeros(columns))
            row[reading.term] += reading.weight
        sources, lags = np.array(list(found), int).reshape(-1, 2).T.copy()
        return cls(sources, lags, np.array(list(found.values())).reshape(len(found), columns))

    def __call__(self, x: Floats, rows: range) -> Floats:
        return _read(x, rows.start, len(rows), self.sources, self.lags).T @ self.weights


def shared_parts(
    columns: Floats, wanted: Ints, candidates: Floats, penalty: Penalty, most: int
) -> Ints:
    """The candidates that the lasso keeps for any ``wanted`` column, given the other columns."""
    nobs, found = len(columns), np.zeros(candidates.shape[1], bool)
    gram = Gram.from_moments(candidates.T @ candidates / nobs, nobs)
    for j in wanted:
        basis = orthonormalise(np.delete(columns, j, axis=1))[0]
        own = residualise(columns[:, [j]], basis)
        partial = gram.partialled(basis.T @ candidates / np.sqrt(nobs))
        fit = solve_lasso(partial, own.T @ candidates / nobs, (own**2).mean(axis=0), penalty, most)
        found |= fit.coef[0] != 0
    return np.flatnonzero(found)


@dataclass(frozen=True)
class TermCalibration:
    """A linear map that gives the drawn terms the data's covariance with the estimated factors.

    The world's factors are themselves estimates, so a term that is held fixed is less correlated
    with them than with the true ones, and the draws would understate its bias.
    """

    means: Floats
    weights: Floats

    @classmethod
    def of(cls, free: Ints, data: tuple[Floats, Floats], trials: tuple[Floats, ...]) -> Self:
        """Of the ``free`` terms. ``data`` are the terms and the estimated factors; ``trials`` are
        those in some draws, one below the other, and then the true factors."""
        means = np.hstack([trials[0].mean(axis=0), trials[2].mean(axis=0)])
        terms, estimated, drawn, found, true = (
            (x - x.mean(axis=0)) / np.sqrt(len(x)) for x in (*data, *trials)
        )
        # Coordinates in which the data's free terms, and the true factors, are orthonormal.
        sizes = np.linalg.norm(terms[:, free], axis=0)
        basis, lengths, right = np.linalg.svd(terms[:, free] / sizes, full_matrices=False)
        rank = lengths > 1e-8
        forth = right[rank].T / lengths[rank] / sizes[:, None]
        back = right[rank] * lengths[rank, None] * sizes
        true, triangle = np.linalg.qr(true)
        drawn = drawn[:, free] @ forth
        old = true.T @ drawn
        gap = estimated.T @ basis[:, rank] - found.T @ drawn
        left, correlations, right = np.linalg.svd(
            old + np.linalg.lstsq(found.T @ true, gap, rcond=None)[0], full_matrices=False
        )
        new = left * np.minimum(correlations, np.sqrt(_MOST_EXPLAINED)) @ right
        # What the factors leave of the terms is rescaled, so that their variance is the data's.
        identity = np.eye(rank.sum())
        stretch = matrix_power(drawn.T @ drawn - old.T @ old, -0.5, 1e-12)
        stretch = stretch @ matrix_power(identity - new.T @ new, 0.5)
        weights = np.zeros((len(means), terms.shape[1]))
        weights[np.ix_(free, free)] = forth @ (stretch - identity) @ back
        weights[terms.shape[1] :, free] = np.linalg.solve(triangle, new - old @ stretch) @ back
        return cls(means, weights)

    def __call__(self, terms: Floats, factors: Floats) -> Floats:
        return terms + (np.hstack([terms, factors]) - self.means) @ self.weights


class DrawnPanel(NamedTuple):
    """What all the equations of a draw share: the true idiosyncratic parts, ``noise``, and the
    estimates from the panel z, which was divided by ``scale``. ``moments`` is z'z / T, if that is
    known, and ``loadings`` are the principal components'."""

    noise: Floats
    scale: Floats
    factors: Floats
    xi: Floats
    reliability: Floats
    loadings: Floats
    moments: Floats | None

    @classmethod
    def of(cls, world: World, random: np.random.Generator) -> "DrawnPanel":
        """The next panel of this world."""
        noise = world.noise.draw(random)
        found = world.estimate(noise + world.common)
        xi = found.factors @ -found.loadings.T
        xi += found.z
        drop_rounding(xi, found.components.loadings)
        parts = found.factors, xi, found.reliability, found.components.loadings, found.moments
        return cls(noise, found.scale, *parts)

    def moments_over(self, rows: Ints) -> Floats | None:
        """The mean products of ``xi`` over most of its rows, without another pass over them; None
        if the subtraction would lose too many digits."""
        if self.moments is None:
            return None
        others = np.ones(len(self.xi), bool)
        others[rows] = False
        left_out = np.vstack([self.loadings.T, self.xi[others] / np.sqrt(len(others))])
        found = self.moments - left_out.T @ left_out
        if (found.diagonal() < _LEAST_LEFT * self.moments.diagonal()).any():
            return None
        return found * (len(others) / len(rows))


class Columns(NamedTuple):
    """What one equation reads of a drawn panel, at its origins: the ``terms``, the true parts of
    the data's ``controls`` and their ``means``, the target's ``own`` idiosyncratic part, and the
    estimated factors."""

    terms: Floats
    controls: Floats
    means: Floats
    own: Floats
    estimated: Floats


class Regressors:
    """What a draw needs of one regression. It holds arrays alone, since each worker copies it.

    The terms are ``base`` plus a distributed lag of the idiosyncratic parts, ``in_terms``, and
    ``in_target`` is that in the left side. Both are exact for what is linear in the panel, and come
    from the lasso for the rest. The latter terms are ``free``: they are calibrated afterwards.
    ``factors`` are the regressors that the true factors give.

    All are on the ``origins``, from the sample's first to the last that is forecast from. ``kept``
    and ``future`` are the places among them of the sample's rows and of the forecasts. ``events``
    marks the rows of rare terms, and ``lags`` are those of the studentising HAC. In the ``plain``
    percentile-t the terms stay as they are.
    """

    def __init__(self, record: RegressionRecord, world: World) -> None:
        inputs, equation, count = record.inputs, record.equation, len(record.inputs.term_names)
        self.equation, self.y, self.plain = equation, record.y, world.estimand == "bai"
        self.chosen, self.groups, self.controls = record.chosen, record.groups, record.controls
        self.persistent = [] if self.plain else list(record.simulated_tests)
        self.origins = range(equation.first, record.future_rows.max(initial=equation.stop - 1) + 1)
        self.kept = np.array(equation.rows) - equation.first
        self.future = record.future_rows - equation.first
        self.lags = record.covariance.bartlett_lags(equation.horizon, len(record.y))
        span = max(equation.horizon, record.covariance.span)
        self.events = event_rows(record.regressors[0][:, :count], span)
        self._named, self._length = record.factor_terms(), len(inputs.target)
        self.factors = self._shaped(world.factors)

        self.plan = plan = plan_terms(record.sample, inputs)
        if inputs.cumulative and inputs.horizon > 1:  # a sum does not identify its single periods
            self.plan = plan = replace(plan, from_target=[])
        self.free, terms, target = np.zeros(0, int), list[Reading](), list[Reading]()
        if not self.plain:
            held = ~equation.exposed | self.events[:, :count].any(axis=0)
            held[[reading.term for reading in plan.from_panel]] = True
            self.free = np.flatnonzero(~held & (world.factors.size > 0))
            exact = _target_in_panel(record, plan)
            terms, target = self._estimated_readings(record, world, in_panel=bool(exact))
            terms, target = terms + plan.from_panel, target + exact
        self.in_terms = DistributedLag.of(terms, count)
        self.in_target = DistributedLag.of(target, 1)
        # The target's own lags are generated anew, so they keep nothing of the data's parts.
        recursive = np.isin(range(count), [reading.term for reading in plan.from_target])
        parts = self.in_terms(record.sample.z - world.common, self.origins)
        self.base = take_rows(inputs.terms, self.origins) - parts * ~recursive
        lags, series = np.divmod(record.controls, len(record.sample.names))
        self.in_controls = DistributedLag(series, lags, np.eye(len(lags)))

    def _shaped(self, factors: Floats) -> Floats:
        """The regressors that these factors give at the origins: themselves and their lags, or the
        terms that name them."""
        named = factors if self._named is None else self._named(factors)
        return stack_lags(named, self.origins, self.equation.factor_lags)

    def in_the_world(self, record: RegressionRecord, world: World) -> tuple[Floats, Floats]:
        """The sample's fixed regressors and candidates, from the true factors and parts."""
        equation, xi = self.equation, record.sample.z - world.common
        fixed = np.hstack([take_rows(record.inputs.terms, equation.rows), self.factors[self.kept]])
        return fixed, stack_lags(xi, equation.rows, equation.panel_lags)

    def _estimated_readings(
        self, record: RegressionRecord, world: World, in_panel: bool
    ) -> tuple[list[Reading], list[Reading]]:
        """The idiosyncratic parts in the free terms; and in a target that is not ``in_panel``,
        unless the regression holds them itself."""
        equation, free, width = self.equation, self.free, len(record.sample.names)
        outside = not (in_panel or equation.sparse) and world.factors.size > 0
        if not (outside or free.size) or width**2 > limits.MAX_CELLS:
            return [], []
        fixed, candidates = record.regressors
        true, parts = self.in_the_world(record, world)

        def regressed(left: Floats, terms: Ints, given: Floats, support: Ints) -> list[Reading]:
            design = np.hstack([parts[:, support], given / np.linalg.norm(given, axis=0)])
            weights = np.linalg.lstsq(design, left, rcond=None)[0]
            return [
                Reading(int(term), int(j % width), int(j // width), float(weight))
                for j, row in zip(support, weights, strict=False)
                for term, weight in zip(terms, row, strict=True)
            ]

        terms, target = [], []
        if free.size:
            most = min(width // 4, len(fixed) // 10)
            shared = shared_parts(fixed, free, candidates, equation.penalty, most)
            given = np.column_stack([np.ones(len(true)), true[:, len(equation.exposed) :]])
            terms = regressed(true[:, free], free, given, np.union1d(self.controls, shared))
        if outside:
            support = np.flatnonzero(record.selection.coef)
            target = regressed(self.y[:, None], np.zeros(1, int), true, support)
        return terms, target

    def read(self, panel: DrawnPanel) -> Columns:
        """This equation's columns."""
        return Columns(
            terms=self.base + self.in_terms(panel.noise, self.origins),
            controls=self.in_controls(panel.noise, self.origins),
            means=column_means(panel.noise)[self.in_controls.sources],
            own=self.in_target(panel.noise, self.origins)[:, 0],
            estimated=self._shaped(panel.factors),
        )

    def fed_back(self, terms: Floats, y: Floats, params: Floats) -> Floats:
        """The terms with the target's lags generated recursively, if it is not in the panel.

        ``y`` is the drawn left side given the observed lags. Its departures now feed back.
        """
        equation, own = self.equation, self.plan.from_target
        if self.plain or not own:
            return terms
        feedback = np.eye(1, 1 + equation.horizon + max(reading.lag for reading in own))[0]
        for reading in own:
            feedback[equation.horizon + reading.lag] -= params[reading.term] * reading.weight
        departures = np.zeros(self._length)
        departures[equation.first + equation.horizon + self.kept] = y - self.y
        change = signal.lfilter([1], feedback, departures)
        lagged = DistributedLag.of((r._replace(source=0) for r in own), terms.shape[1])
        return terms + lagged(change[:, None], self.origins)

    @property
    def span(self) -> int:
        """Errors this many rows apart are taken to be uncorrelated."""
        return self.equation.horizon if self.equation.horizon > 1 else self.lags + 1

    def covariance(self, fit: LeastSquares, count: int) -> Floats:
        """The one that studentises the first ``count`` coefficients."""
        places = self.equation.places
        if self.plain:
            return fit.covariance(count, self.lags, places=places, kind="HC0")
        return fit.covariance(count, self.lags, self.events, self.span, places)

    def debias(self, selection: DoubleSelection) -> tuple[Floats, Floats]:
        """The de-biased estimates of the series that the data selected, and their errors."""
        if self.chosen.size == 0:
            return np.zeros(0), np.zeros(0)
        estimates, scores = selection.debiased(self.chosen, self.groups)
        variances = np.diag(bartlett_covariance(spaced(scores, self.equation.places), self.lags))
        return estimates, np.sqrt(variances)


def _target_in_panel(record: RegressionRecord, plan: Plan) -> list[Reading]:
    """The left side of each origin, as leads and lags of a series of the panel."""
    given = record.inputs
    leads = range(1 if given.cumulative else given.horizon, given.horizon + 1)
    share = 1 / given.horizon if given.cumulative == "mean" else 1
    return [
        reading._replace(lag=reading.lag - lead, weight=reading.weight * share)
        for reading in target_readings(record.sample, given.own, plan)
        for lead in leads
    ]
