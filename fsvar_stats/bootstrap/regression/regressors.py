"""A regression's right side in the draws."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import signal

from fsvar_stats.bootstrap.regression.dependence import DistributedLag, shared_parts
from fsvar_stats.bootstrap.regression.fitted import Fitted
from fsvar_stats.bootstrap.regression.terms import Reading
from fsvar_stats.bootstrap.world import World
from fsvar_stats.data import limits
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.factors.pca import drop_rounding
from fsvar_stats.numerics.lags import take_rows
from fsvar_stats.numerics.linalg import column_means

_LEAST_LEFT = 1e-3  # of a series' variance; the subtraction then leaves twelve digits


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


@dataclass(frozen=True)
class Regressors:
    """The terms are ``base`` plus a distributed lag of the idiosyncratic parts, ``in_terms``.

    ``in_target`` is that in the left side. Both are exact for what is linear in the panel, and
    come from the lasso for the rest. The latter terms are ``free``: they are calibrated afterwards.
    ``factors`` are the regressors that the true factors give.
    """

    fitted: Fitted
    factors: Floats
    base: Floats
    in_terms: DistributedLag
    in_target: DistributedLag
    in_controls: DistributedLag
    free: Ints

    @classmethod
    def of(cls, fitted: Fitted, world: World) -> Self:
        """With the plain percentile-t, the terms stay as they are."""
        count, xi, plan = fitted.terms.shape[1], fitted.z - world.common, fitted.plan
        terms, target, free = list[Reading](), list[Reading](), np.zeros(0, int)
        if not fitted.plain:
            held = ~fitted.equation.exposed | fitted.events[:, :count].any(axis=0)
            held[[reading.term for reading in plan.from_panel]] = True
            free = np.flatnonzero(~held & (world.factors.size > 0))
            terms, target = _estimated_readings(fitted, world, free)
            terms, target = terms + plan.from_panel, target + fitted.in_panel
        in_terms, origins = DistributedLag.of(terms, count), fitted.origins
        # The target's own lags are generated anew, so they keep nothing of the data's parts.
        recursive = np.isin(range(count), [reading.term for reading in plan.from_target])
        base = take_rows(fitted.terms, origins) - in_terms(xi, origins) * ~recursive
        lags, series = np.divmod(fitted.controls, xi.shape[1])
        controls = DistributedLag(series, lags, np.eye(len(lags)))
        factors = fitted.shaped(world.factors)
        return cls(fitted, factors, base, in_terms, DistributedLag.of(target, 1), controls, free)

    def read(self, panel: DrawnPanel) -> Columns:
        """This equation's columns."""
        origins, noise = self.fitted.origins, panel.noise
        return Columns(
            self.base + self.in_terms(noise, origins),
            self.in_controls(noise, origins),
            column_means(noise)[self.in_controls.sources],
            self.in_target(noise, origins)[:, 0],
            self.fitted.shaped(panel.factors),
        )

    def fed_back(self, terms: Floats, y: Floats, params: Floats) -> Floats:
        """The terms with the target's lags generated recursively, if it is not in the panel.

        ``y`` is the drawn left side given the observed lags. Its departures now feed back.
        """
        fitted, equation, own = self.fitted, self.fitted.equation, self.fitted.plan.from_target
        if fitted.plain or not own:
            return terms
        feedback = np.eye(1, 1 + equation.horizon + max(reading.lag for reading in own))[0]
        for reading in own:
            feedback[equation.horizon + reading.lag] -= params[reading.term] * reading.weight
        departures = np.zeros(len(fitted.target))
        departures[equation.first + equation.horizon + fitted.kept] = y - fitted.y
        change = signal.lfilter([1], feedback, departures)
        lagged = DistributedLag.of((r._replace(source=0) for r in own), terms.shape[1])
        return terms + lagged(change[:, None], fitted.origins)


def _estimated_readings(
    fitted: Fitted, world: World, free: Ints
) -> tuple[list[Reading], list[Reading]]:
    """The idiosyncratic parts in the ``free`` terms; and in a target outside the panel, unless the
    regression holds them itself."""
    equation, width = fitted.equation, fitted.z.shape[1]
    outside = not (fitted.in_panel or equation.sparse) and world.factors.size > 0
    if not (outside or free.size) or width**2 > limits.MAX_CELLS:
        return [], []
    fixed, candidates = fitted.on_the_data()
    most, penalty = min(width // 4, len(fixed) // 10), equation.penalty
    true, parts = fitted.regressors(world.factors, fitted.z - world.common)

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
        support = np.union1d(fitted.controls, shared_parts(fixed, free, candidates, penalty, most))
        given = np.column_stack([np.ones(len(true)), true[:, len(equation.exposed) :]])
        terms = regressed(true[:, free], free, given, support)
    if outside:
        support = np.flatnonzero(equation.selection(fitted.y, fixed, candidates).coef)
        target = regressed(fitted.y[:, None], np.zeros(1, int), true, support)
    return terms, target
