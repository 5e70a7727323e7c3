"""Draws of the factors' VAR and their loadings, from which responses to their shocks follow.

Two errors are drawn. The VAR's own is corrected for its bias and read as a percentile interval,
as in Kilian (1998). That of estimating the factors (Yamamoto, 2019) is the difference between the
fits to a draw's estimated and true factors. It is mostly attenuation, so it is taken off rather
than added. An instrument is drawn with the errors of its date (Jentsch and Lunsford, 2019).
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from fsvar_stats.bootstrap.intervals import CORRECTION_ERROR, check_enough, tail_rank
from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.bootstrap.world import World, trial_generators
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.factors.adjustment import adjusted
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.numerics.var.identification import instrument_covariance
from fsvar_stats.storage.codec import saved_as

_FOR_THE_BIAS = 200  # paths: the bias's Monte Carlo error is 7% of a standard error
_FOR_THE_DOUBT = 50  # panels: half of their mean is as precise


class Dynamics(NamedTuple):
    """The responding rows' loadings, (Pi_1, ..., Pi_q), a square root of Sigma_u, and the errors'
    covariance with any instrument."""

    loadings: Floats
    coef: Floats
    root: Floats
    gamma: Floats


def _fit(factors: Floats, lags: int, instrument: Floats | None = None) -> tuple[Floats, ...]:
    """The last three fields of ``Dynamics``. An ``instrument`` has the errors' rows."""
    coef, _, errors = dynamics.fit_var(factors, lags)
    df, gamma = max(len(errors) - coef.shape[1] - 1, 1), np.zeros(0)
    if instrument is not None:
        gamma = instrument_covariance(errors, instrument) * len(errors) / df
    return coef, np.linalg.cholesky(errors.T @ errors / df), gamma


@dataclass(frozen=True)
class FactorVar:
    """A VAR that generates factors. Its estimates have the ``bias``.

    Any exogenous terms, ``design``, are estimated in each draw and taken out of it. Any
    ``instrument`` has the rows of the ``errors``, and NaN where it is unknown.
    """

    coef: Floats
    errors: Floats
    start: Floats
    bias: Floats
    design: Floats | None
    instrument: Floats | None = None

    @classmethod
    def of(cls, factors: Floats, lags: int, design: Floats | None = None) -> Self:
        """Least squares, corrected for as much of its bias as leaves it stable."""
        coef, _, errors = dynamics.fit_var(factors, lags)
        errors *= np.sqrt(len(errors) / max(len(errors) - coef.shape[1] - 1, 1))
        first = cls(dynamics.limit_radius(coef, 1), errors, factors[:lags], 0 * coef, design)
        fits = [_fit(first.draw(random)[0], lags)[0] for random in trial_generators(_FOR_THE_BIAS)]
        bias = np.mean(fits, axis=0) - first.coef
        shares = (
            s for s in np.linspace(1, 0, 21) if dynamics.spectral_radius(first.coef - s * bias) < 1
        )
        return cls(first.coef - next(shares, 0) * bias, errors, first.start, bias, design)

    def draw(self, random: np.random.Generator) -> tuple[Floats, Floats | None]:
        """Centred paths, and their instrument. Errors are drawn in blocks, which keep volatility
        clusters, and each row gets a random sign. The dates with an instrument stay apart."""
        nobs, given = len(self.errors), self.instrument
        rows = np.arange(nobs)
        for part in [rows >= 0] if given is None else [np.isnan(given), ~np.isnan(given)]:
            rows[part] = _blocks(rows[part], random)
        signs = 2 * random.integers(2, size=(nobs, 1)) - 1
        drawn = dynamics.run(sparse.csr_array(self.coef), self.errors[rows] * signs, self.start)
        paths = np.vstack([self.start, drawn])
        instrument = None if given is None else (given - np.nanmean(given))[rows] * signs[:, 0]
        return adjusted(paths - paths.mean(axis=0), self.design), instrument


def _blocks(rows: Ints, random: np.random.Generator) -> Ints:
    """As many rows again, in circular blocks."""
    if (count := len(rows)) == 0:
        return rows
    block = round(count ** (1 / 3))
    firsts = random.integers(count, size=(-(-count // block), 1))
    return rows[(firsts + np.arange(block)).ravel()[:count] % count]


@dataclass(frozen=True)
class _Plan:
    """``estimate`` is the data's, and ``limit`` the largest root that a draw may have.

    ``doubt`` is a correction that is in doubt, and whose size therefore varies from draw to draw.
    """

    var: FactorVar
    root: Floats
    gamma: Floats
    world: World | None
    rows: Ints
    estimate: Dynamics
    shift: Floats
    limit: float
    doubt: Dynamics | None = None


def _fits(plan: _Plan, random: np.random.Generator) -> tuple[Dynamics, Dynamics]:
    """The fit to a draw's true factors, and what estimating them adds to it."""
    var, world, (factors, instrument) = plan.var, plan.world, plan.var.draw(random)
    known = Dynamics(plan.estimate.loadings, *_fit(factors, len(var.start), instrument))
    if world is None:
        return known, Dynamics(*map(np.zeros_like, known))
    drawn = world.draw(random, factors)
    errors = drawn.loadings * drawn.scale[:, None] - world.loadings
    found = _fit(drawn.factors, len(var.start), instrument)
    return known, Dynamics(errors[plan.rows], *map(np.subtract, found, known[1:]))


def _doubted_correction(plan: _Plan, world: World) -> Dynamics | None:
    """The bias that estimating the factors causes, if it is in doubt.

    Beside observed factors the world's factors are the noisy estimates, so it understates a large
    bias: one above a standard error of some coefficient.
    """
    known, errors = zip(*map(partial(_fits, plan), trial_generators(_FOR_THE_DOUBT)), strict=True)
    bias = Dynamics(*(np.mean(part, axis=0) for part in zip(*errors, strict=True)))
    se = np.std([fit.coef + error.coef for fit, error in zip(known, errors, strict=True)], axis=0)
    return bias if world.doubtful or (np.abs(bias.coef) > se).any() else None


def _draw(plan: _Plan, random: np.random.Generator) -> Dynamics:
    known, error = _fits(plan, random)
    if plan.doubt is not None:
        share = CORRECTION_ERROR * random.standard_normal()
        error = Dynamics(*(own + share * mean for own, mean in zip(error, plan.doubt, strict=True)))
    coef = plan.shift + known.coef - error.coef - plan.var.bias
    return Dynamics(
        loadings=known.loadings - error.loadings,
        coef=dynamics.limit_radius(coef, plan.limit),
        root=plan.estimate.root + known.root - error.root - plan.root,
        gamma=plan.estimate.gamma + known.gamma - error.gamma - plan.gamma,
    )


@saved_as("dynamics draws")
@dataclass(frozen=True)
class DynamicsDraws:
    """The fields of ``Dynamics``, each with a leading axis of draws.

    Format 2 has no ``estimand`` or ``method``. Its truth is the estimated factors' projection on
    the true ones.
    """

    loadings: Floats
    coef: Floats
    root: Floats
    estimand: str | None = None
    method: str | None = None
    gamma: Floats | None = None

    @classmethod
    def of(
        cls,
        factors: Floats,
        loadings: Floats,
        lags: int,
        rows: Ints,
        world: World | None,
        run: Run,
        design: Floats | None = None,
        instrument: Floats | None = None,
    ) -> Self:
        """For the data's factors and loadings. Without a ``world`` those are known exactly, but
        for the exogenous terms ``design``. An ``instrument`` has the factors' rows."""
        lags = max(lags, 1)  # an order of zero is an estimate too
        instrument = None if instrument is None else instrument[lags:]
        estimate = Dynamics(loadings[rows], *_fit(factors, lags, instrument))
        true = factors
        if world is not None:
            true = world.factors if world.paths is None else world.paths
        coef, root, _ = _fit(true, lags)
        limit = max(1, dynamics.spectral_radius(estimate.coef))
        shift = estimate.coef - dynamics.limit_radius(coef, 1)
        var = replace(FactorVar.of(true, lags, design), instrument=instrument)
        gamma = np.zeros(0) if instrument is None else instrument_covariance(var.errors, instrument)
        plan = _Plan(
            var=var,
            root=root,
            gamma=gamma,
            world=world,
            rows=rows,
            estimate=estimate,
            shift=shift,
            limit=limit,
        )
        if world is not None and world.components.observed:
            plan = replace(plan, doubt=_doubted_correction(plan, world))
        found = run.collect(partial(_draw, plan))
        drawn = None if instrument is None else found.gamma
        return cls(found.loadings, found.coef, found.root, run.estimand, run.method, drawn)


def percentiles(draws: Floats, alpha: float) -> Floats:
    """The lower and upper bounds along the first axis."""
    check_enough(len(draws), alpha)
    rank = tail_rank(len(draws), alpha / 2)
    return np.sort(draws, axis=0)[[rank - 1, -rank]]


def ratio_percentiles(ratios: Floats, signs: Floats, alpha: float) -> Floats:
    """Anderson and Rubin's bounds for a ratio N / D, whose draws lie along the first axis.

    A value b is kept if zero lies between the percentiles of N - b D. ``signs`` are those of the
    drawn D. If they all agree, these are the ratios' own percentiles. If too many do not, values
    far out on both sides are kept, and the bounds are infinite unless the ratio is a constant.
    """
    check_enough(len(ratios), alpha)
    rank, signs = tail_rank(len(ratios), alpha / 2), signs * (1 if signs.sum() >= 0 else -1)
    order = np.argsort(ratios, axis=0)
    ratios, contrary = np.take_along_axis(ratios, order, 0), (signs < 0).sum()
    if contrary >= rank:
        unbounded = np.multiply.outer([-np.inf, np.inf], np.ones(ratios.shape[1:]))
        return np.where(np.isclose(ratios[0], ratios[-1], 1e-9, 0), ratios[0], unbounded)

    def first_kept(ratios: Floats, signs: Floats) -> Floats:
        beyond = contrary + np.cumsum(signs, axis=0)
        return np.take_along_axis(ratios, (beyond >= rank).argmax(axis=0)[None], 0)[0]

    return np.array([first_kept(ratios[::way], signs[order][::way]) for way in (1, -1)])
