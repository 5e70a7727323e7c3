"""Run a regression's draws, put them on the data's scale, and label them."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np
import pandas as pd
from scipy import sparse, stats

from fsvar_stats.bootstrap import diagnostics
from fsvar_stats.bootstrap.diagnostics import Trials, common_fields, with_remedies
from fsvar_stats.bootstrap.intervals import Draws, correction_errors, widening
from fsvar_stats.bootstrap.methods import METHODS, build_world
from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.bootstrap.world import World
from fsvar_stats.data import checks
from fsvar_stats.data.aliases import Seed
from fsvar_stats.data.notes import by_equation, note
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.factors.pca import Components
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.linalg import orthonormalise, residualise
from fsvar_stats.numerics.parallel import Workers, one_blas_thread
from fsvar_stats.numerics.regression.least_squares import LeastSquares, least_squares
from fsvar_stats.numerics.var.sparse_var import fit_sparse_vars
from fsvar_stats.orders.lag_grid import joint_orders, order_grid
from fsvar_stats.regression import prediction
from fsvar_stats.regression.bootstrap.correction import Ceiling, Corrected, correct, standard_errors
from fsvar_stats.regression.bootstrap.record import (
    EquationBootstrapRecord,
    RegressionBootstrapRecord,
)
from fsvar_stats.regression.bootstrap.targets import Equations, RegressionDraw, Target
from fsvar_stats.regression.caveats import lasting_warnings, named_factor_notes, of_bootstrap
from fsvar_stats.regression.description import regression_sentences
from fsvar_stats.regression.design import Design
from fsvar_stats.regression.panel_terms import Plan
from fsvar_stats.regression.record import RegressionRecord
from fsvar_stats.report.factors import rotation_notes

_Record = TypeVar("_Record", bound=EquationBootstrapRecord)


def checked_run(
    records: Sequence[RegressionRecord],
    reps: int,
    method: str,
    estimand: str,
    rng: Seed | None,
    workers: Workers,
) -> Run:
    """From ``bootstrap``'s arguments."""
    kept = sum(
        len(r.coef) + 2 * (len(r.forecast_params) + r.equation.horizon + len(r.names) ** 2)
        for r in records
    )
    return Run.checked(
        reps=reps,
        method=method,
        rng=rng,
        workers=workers,
        shape=records[0].sample.z.shape,
        kept=kept,
        estimand=estimand,
    )


def bootstrap_regressions(
    records: Sequence[RegressionRecord], run: Run, lags: int | None
) -> list[RegressionBootstrapRecord]:
    """Of linear equations on one panel."""

    def drawn(world: World) -> list[RegressionBootstrapRecord]:
        system = Equations.of(records, world)
        parts = zip(records, system.targets, system.collect(run), strict=True)
        return [_labelled(record, target, found, world, run) for record, target, found in parts]

    return in_their_world(records, run, lags, drawn, partial(_trial_warnings, records))


def in_their_world(
    records: Sequence[Design],
    run: Run,
    lags: int | None,
    drawn: Callable[[World], list[_Record]],
    warnings: Callable[[World, Run], Iterable[str]],
) -> list[_Record]:
    """Build the world of some equations' panel, have them ``drawn`` in it, and warn, with remedies.

    ``lags`` is the idiosyncratic VAR's order, or None to choose. ``warnings`` are those of a trial.
    """
    sample, components = records[0].sample, records[0].components
    searches: list[tuple[str, ...]] = []  # notes on the VAR's order
    if lags is not None:
        order_grid(sample.z.shape, range(1), lags)
        if not METHODS[run.method].lags:
            text = f"method={run.method!r} fits no VAR, so lags has no effect. Leave it out."
            checks.warn(text)
            searches.append((note("no effect", text),))

    def sparse_var(components: Components, xi: Floats) -> sparse.csr_array:
        p, r = lags, components.count
        if p is None:
            (_, p, _), notes = joint_orders(sample.z, components, range(r, r + 1), Penalty())
            searches.append(notes)
        return fit_sparse_vars(xi, [p], Penalty(), workers=run.helpers)[0].coef

    with one_blas_thread():
        own_var = partial(sparse_var, components)
        world = build_world(sample, components, own_var, run.method, estimand=run.estimand)
        world = replace(world, notes=sum(searches, world.notes))
        results = drawn(world)
        named = max(record.last_named for record in records)
        trials = Trials(sample, run, sparse_var, warnings, named=named, fewest=0)
        warned = [text for one in results for text in one.warnings]
        remedies = trials.remedies(warned, np.asarray(results[0].reliability))
    results = [
        replace(
            one,
            warnings=with_remedies(one.warnings, remedies),
            notes=with_remedies(one.notes, remedies),
        )
        for one in results
    ]
    diagnostics.warn(by_equation([(one.target, one.horizon, one.warnings) for one in results]))
    return results


def _trial_warnings(records: Sequence[RegressionRecord], world: World, run: Run) -> list[str]:
    """Those of the equations on this world's factors. One that names its factors is left out."""
    fewer = []
    for record in records:
        if record.named is None:
            record = replace(record, components=world.components, reported={})
            coef, controls = record.equation.select(*record.scaled)
            fewer.append(replace(record, coef=coef, controls=controls.kept))
    if not fewer:
        return []
    system, warnings = Equations.of(fewer, world), list[str]()
    for record, target, found in zip(fewer, system.targets, system.collect(run), strict=True):
        fit = least_squares(*record.problem(record.controls))
        warnings += _coefficients(record, fit, target, found, world, run)[2]
    return warnings


def _labelled(
    record: RegressionRecord, target: Target, found: RegressionDraw, world: World, run: Run
) -> RegressionBootstrapRecord:
    fit = least_squares(*record.problem(record.controls))
    draws, corrected, warnings = _coefficients(record, fit, target, found, world, run)
    biased = [term for term in record.persistent if term.biased]
    persistent, uncorrected = of_bootstrap(biased, record.names, run.estimand)
    reliability = found.reliability.mean(axis=0)
    warnings = diagnostics.of_the_world(reliability, world) + warnings + uncorrected
    span = record.sample.calendar.span(record.dates)
    fields = common_fields(run, world, span, reliability, warnings)
    if run.estimand == "unit":
        bias = draws.deviations.mean(axis=0)
        fields["notes"] += diagnostics.large_corrections(
            record.names, draws.estimate, bias, record.bse
        )
        fields["notes"] += _held_fixed(record, target.regressors.plan)
    fields["notes"] += (*named_factor_notes(record), *rotation_notes(record.sample))
    fields["notes"] += lasting_warnings(record)
    selected, forecast = _selected(record, target, found), pd.Series(dtype=float)
    errors = found.forecast_errors
    if record.future_rows.size:
        origins = prediction.future_origins(record)
        forecast = origins.mean(record)
        if record.inputs.weighted:  # only the new error, and not the estimates', has its own size
            later = found.mean_errors - errors
            errors = found.mean_errors - later * prediction.error_scales(record, origins)
    return RegressionBootstrapRecord(
        draws=draws,
        names=record.names,
        **fields,
        target=record.inputs.label,
        horizon=record.inputs.horizon,
        bse=record.bse,
        df=record.ols.df,
        selected=selected,
        selected_names=record.candidate_names[record.chosen],
        frequency=pd.Series(found.kept.mean(axis=0), record.candidate_names, name="frequency"),
        forecast=forecast,
        mean_errors=found.mean_errors,
        # The residuals hold the factors' noise already, and each draw has added it again.
        errors=errors * np.sqrt(fit.resid.var() / found.variance.mean()),
        nobs=len(record.y),
        corrected=corrected,
        selected_pvalues=_adjusted_pvalues(record, selected),
        terms=len(record.inputs.term_names),
        rsquared=record.rsquared,
        rsquared_adj=record.rsquared_adj,
        controls=record.controls.size,
        weights=record.weights_label,
        persistent=persistent,
        description=tuple(regression_sentences(record, bootstrapped=True)),
    )


def _held_fixed(record: RegressionRecord, plan: Plan) -> tuple[str, ...]:
    """A note on the terms that read the panel, but that the draws do not rebuild."""
    pools = record.inputs.pools(record.sample.names)
    reading = (j for j, pool in enumerate(pools) if pool is not None and pool.size)
    if held := [record.names[j] for j in reading if j not in plan.rebuilt]:
        text = f"Not linear in the panel, so held fixed in the draws: {checks.listing(held)}."
        return (note("held fixed", text),)
    return ()


def _selected(record: RegressionRecord, target: Target, found: RegressionDraw) -> Draws:
    """The de-biased estimates of the series that the data selected, with their errors."""
    estimates, se = np.zeros((2, 0))
    if record.chosen.size:
        estimates, se = target.regressors.debias(record.selection)
    missed = found.missed * se / np.sqrt((found.missed_se**2).mean(axis=0))
    return Draws(estimates, se, missed, found.missed / found.missed_se)


def _adjusted_pvalues(record: RegressionRecord, selected: Draws) -> Floats:
    """Bonferroni's bound lies further out than any draws reach. So each statistic is centred and
    scaled by its draws, and read off the t distribution of the analytic table."""
    statistics = selected.estimate / selected.se - selected.pivots.mean(axis=0)
    statistics /= np.maximum(selected.pivots.std(axis=0), 1)
    tails = stats.t.sf(np.abs(statistics), record.debiased_chosen[:, 2])
    return np.minimum(2 * record.candidate_count * tails, 1)


def _coefficients(
    record: RegressionRecord,
    fit: LeastSquares,
    target: Target,
    found: RegressionDraw,
    world: World,
    run: Run,
) -> tuple[Draws, Corrected, tuple[str, ...]]:
    """The fixed regressors' draws, the statistic that is tested, and any warnings of it."""
    regressors, count = target.regressors, len(record.names)
    params, covariance = fit.params[:count], regressors.covariance(fit, count)
    if regressors.plain:
        plain = Corrected(params, covariance, found.errors, found.covariance, 0 * found.errors)
        se = standard_errors(covariance)
        warnings = (diagnostics.RARE,) if regressors.events.any() else ()
        return Draws(params, se, found.errors, plain.studentised / se, "bai"), plain, warnings
    corrected, doubts = _corrected(record, fit, target, found, world, run)
    return _corrected_draws(params, corrected), corrected, doubts


def _persistence_bias(record: RegressionRecord, fit: LeastSquares, found: RegressionDraw) -> Floats:
    """What the persistent terms' biases, as far as the draws lack them, do to every coefficient."""
    if not (biases := {j: test.bias for j, test in record.simulated_tests.items()}):
        return 0 * fit.params
    moments = fit.inverse @ fit.inverse[list(biases)].T
    lacking = np.array(list(biases.values())) - found.feedback.mean(axis=0)
    return moments @ np.linalg.solve(moments[list(biases)], lacking)


def _ceiling(record: RegressionRecord, target: Target) -> Ceiling:
    """The factors can explain no more of the target than the terms leave."""
    y, fixed, _ = record.scaled
    basis = orthonormalise(fixed[:, : len(record.inputs.term_names)])[0]
    left = np.mean(residualise(y, basis) ** 2)
    return Ceiling(target.partial, left * min(np.nanvar(record.inputs.target) / record.y.var(), 1))


def _corrected(
    record: RegressionRecord,
    fit: LeastSquares,
    target: Target,
    found: RegressionDraw,
    world: World,
    run: Run,
) -> tuple[Corrected, tuple[str, ...]]:
    """The statistic M^-1 (b-hat - c), with its errors in the draws, and any warnings of it."""
    count = len(record.names)
    params, covariance = fit.params[:count], target.regressors.covariance(fit, count)
    bias = _persistence_bias(record, fit, found)[:count]  # the part of c that the draws lack
    columns, generating = found.columns.mean(axis=0), target.params[: len(params)]
    # The oracle has the draws' chance errors too, so they cancel from c.
    truth, terms = generating + found.oracle.mean(axis=0), len(params) - columns.shape[1]
    offset = generating + found.held.mean(axis=0) - columns @ truth[terms:] + bias
    offset[:terms] -= truth[:terms]
    fix = correct(params, columns, offset, _ceiling(record, target))
    doubts = {diagnostics.SINGULAR: fix.singular, diagnostics.BOUNDED: fix.bounded}
    warnings: tuple[str, ...] = tuple(text for text, holds in doubts.items() if holds)
    shifts = correction_errors(
        params - fix.unbounded, len(found.errors), run.seeds.generator("bias", 0)
    )

    def mapped(slope: Floats, shifts: Floats) -> Corrected:
        covariances = slope @ found.covariance @ slope.T
        # The mean error is the bias, and comes off in the draws' own standard errors.
        noise, weights = found.errors @ slope.T, 1 / standard_errors(covariances)
        noise -= np.average(noise, axis=0, weights=weights)
        # Where a few dates decide a coefficient, their signs make few patterns, and the pivots'
        # tails are far too thin. So the critical value is never below the normal's.
        noise *= widening(noise * weights, np.zeros(len(params)), stats.norm.isf(0.025))
        return Corrected(fix.estimate, slope @ covariance @ slope.T, noise, covariances, shifts)

    corrected = mapped(fix.slope, shifts)
    doubtful = not world.converged or fix.singular or fix.bounded
    if not (doubtful or record.simulated_tests):
        return corrected, warnings
    least = np.zeros(count)
    if doubtful:
        least = np.abs(params - fix.estimate) + stats.t.isf(0.025, record.ols.df) * record.bse
        warnings += (diagnostics.WIDENED,)
    # The draws' persistent terms do not move with their errors, and their roots are known.
    for j, test in record.simulated_tests.items():
        least[j] = max(least[j], test.reach)
    wider = widening(corrected.studentised + shifts, 0 * least, least)
    return mapped(fix.slope * wider[:, None], shifts * wider), warnings


def _corrected_draws(params: Floats, corrected: Corrected) -> Draws:
    se = standard_errors(corrected.covariance)
    added = corrected.shifts + params - corrected.estimate
    # Regressors can be less collinear in the draws than in the data. Pivots do not mind, but
    # plain errors would be too small, so they are scaled as the standard errors differ.
    plain = corrected.noise - corrected.noise.mean(axis=0)
    plain *= se / standard_errors(corrected.covariances.mean(axis=0))
    return Draws(params, se, plain + added, (corrected.studentised + added) / se, "unit")
