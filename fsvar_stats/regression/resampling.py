"""Hand a fitted regression to the bootstrap, and label what comes back."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse, stats

from fsvar_stats.bootstrap import diagnostics
from fsvar_stats.bootstrap.intervals import Draws
from fsvar_stats.bootstrap.methods import METHODS, build_world
from fsvar_stats.bootstrap.regression.coefficients import CoefficientDraws, draw_coefficients
from fsvar_stats.bootstrap.regression.fitted import Fitted
from fsvar_stats.bootstrap.regression.terms import Plan, Reading, plan_terms, target_readings
from fsvar_stats.bootstrap.results.records import RegressionBootstrapRecord, common_fields
from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.bootstrap.world import World
from fsvar_stats.data import checks
from fsvar_stats.data.aliases import Seed
from fsvar_stats.data.notes import by_equation
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.parallel import Workers, one_blas_thread
from fsvar_stats.numerics.regression.working_model import event_rows
from fsvar_stats.numerics.var.sparse_var import fit_sparse_vars
from fsvar_stats.orders.lag_grid import joint_orders, order_grid
from fsvar_stats.regression import prediction
from fsvar_stats.regression.covariance.estimator import default_lags
from fsvar_stats.regression.covariance.kinds import KINDS
from fsvar_stats.regression.description import regression_sentences
from fsvar_stats.regression.persistence import notes as persistence_notes
from fsvar_stats.regression.record import RegressionRecord
from fsvar_stats.regression.summaries import named_factor_notes
from fsvar_stats.report.factor_table import rotation_notes


def _plan(record: RegressionRecord) -> tuple[Plan, tuple[str, ...]]:
    """The terms to rebuild in each draw, and a note on any that read the panel but stay fixed."""
    given, sample = record.inputs, record.sample
    pools = given.pools(sample.names)
    plan = plan_terms(sample, given.own, given.terms, pools)
    if given.cumulative and given.horizon > 1:  # a sum does not identify its single periods
        plan = replace(plan, from_target=[])
    reading = (j for j, pool in enumerate(pools) if pool is not None and pool.size)
    held = [given.term_names[j] for j in reading if j not in plan.rebuilt]
    note = f"Not linear in the panel, so held fixed in the draws: {checks.listing(held)}."
    return plan, (note,) if held else ()


def _studentising_lags(record: RegressionRecord) -> int:
    horizon, covariance = record.equation.horizon, record.covariance
    if "maxlags" in covariance.options:
        return max(covariance.options["maxlags"], horizon - 1)
    serial = horizon > 1 or KINDS[covariance.kind].errors in ("autocorrelated", "grouped")
    return default_lags(horizon, len(record.y)) if serial else 0


def _adjusted_pvalues(record: RegressionRecord, selected: Draws) -> Floats:
    """Bonferroni's bound lies further out than any draws reach. So each statistic is centred and
    scaled by its draws, and read off the t distribution of the analytic table."""
    statistics = selected.estimate / selected.se - selected.pivots.mean(axis=0)
    statistics /= np.maximum(selected.pivots.std(axis=0), 1)
    tails = stats.t.sf(np.abs(statistics), record.debiased_chosen[:, 2])
    return np.minimum(2 * record.candidate_count * tails, 1)


def _in_panel(record: RegressionRecord, plan: Plan) -> list[Reading]:
    """The left side of each origin, as leads and lags of a series of the panel."""
    given = record.inputs
    leads = range(1 if given.cumulative else given.horizon, given.horizon + 1)
    share = 1 / given.horizon if given.cumulative == "mean" else 1
    return [
        reading._replace(lag=reading.lag - lead, weight=reading.weight * share)
        for reading in target_readings(record.sample, given.own, plan)
        for lead in leads
    ]


def _fitted(record: RegressionRecord, plan: Plan, estimand: str) -> Fitted:
    given = record.inputs
    terms = record.regressors[0][:, : len(given.term_names)]
    return Fitted(
        equation=record.equation,
        target=given.target,
        terms=given.terms,
        z=record.sample.z,
        components=record.components,
        chosen=record.chosen,
        groups=record.groups,
        controls=record.controls,
        plan=plan,
        future=prediction.future_rows(record),
        lags=_studentising_lags(record),
        events=event_rows(terms, max(given.horizon, record.covariance.span)),
        named=record.factor_terms(),
        in_panel=_in_panel(record, plan),
        plain=estimand == "bai",
        reach=stats.t.isf(0.025, record.ols.df) * record.ols.bse[: len(record.names)],
        persistent={
            column: (test.bias, test.reach)
            for column, test in record.simulated_tests.items()
            if estimand != "bai"
        },
    )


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
    return Run.checked(reps, method, rng, workers, records[0].sample.z.shape, kept, estimand)


def bootstrap_regressions(
    records: Sequence[RegressionRecord], run: Run, lags: int | None
) -> list[RegressionBootstrapRecord]:
    """Of equations on one panel. ``lags`` is the idiosyncratic VAR's order, or None to choose."""
    sample, components = records[0].sample, records[0].components
    if lags is not None:
        order_grid(sample.z.shape, range(1), lags)
        if not METHODS[run.method].lags:
            checks.warn(f"method={run.method!r} fits no VAR, so lags has no effect. Leave it out.")

    screened: list[str] = []

    def sparse_var(xi: Floats) -> sparse.csr_array:
        p, r = lags, components.count
        if p is None:
            (_, p, _), note = joint_orders(sample.z, components, range(r, r + 1), Penalty())
            screened.extend(note)
        return fit_sparse_vars(xi, [p], Penalty(), workers=run.helpers)[0].coef

    with one_blas_thread():
        plans, notes = zip(*map(_plan, records), strict=True)
        world = build_world(sample, components, sparse_var, run.method, estimand=run.estimand)
        world = replace(world, notes=(*world.notes, *screened))
        fitted = [_fitted(*pair, run.estimand) for pair in zip(records, plans, strict=True)]
        found = draw_coefficients(fitted, world, run)
    results = [_labelled(*one, world, run) for one in zip(records, found, notes, strict=True)]
    diagnostics.warn(by_equation([(one.target, one.horizon, one.warnings) for one in results]))
    return results


def _labelled(
    record: RegressionRecord,
    found: CoefficientDraws,
    notes: tuple[str, ...],
    world: World,
    run: Run,
) -> RegressionBootstrapRecord:
    given, future = record.inputs, prediction.future_rows(record)
    forecast = pd.Series(dtype=float)
    if future.size:
        forecast = prediction.future_origins(record).mean(record)
    se, bias = record.ols.bse[: len(record.names)], found.fixed.deviations.mean(axis=0)
    span = record.sample.calendar.span(record.dates)
    biased = [term for term in record.persistent if term.biased]
    corrected, warnings = persistence_notes.of_bootstrap(biased, record.names, run.estimand)
    fields = common_fields(run, world, span, found.reliability, found.warnings + warnings)
    if run.estimand == "unit":
        fields["notes"] += diagnostics.large_corrections(
            record.names, found.fixed.estimate, bias, se
        )
        fields["notes"] += notes
    fields["notes"] += (*named_factor_notes(record), *rotation_notes(record.sample))
    return RegressionBootstrapRecord(
        draws=found.fixed,
        names=record.names,
        **fields,
        target=given.label,
        horizon=given.horizon,
        bse=se,
        df=record.ols.df,
        selected=found.selected,
        selected_names=record.candidate_names[record.chosen],
        frequency=pd.Series(found.frequency, record.candidate_names, name="frequency"),
        forecast=forecast,
        mean_errors=found.mean_errors,
        errors=found.errors,
        nobs=len(record.y),
        corrected=found.corrected,
        selected_pvalues=_adjusted_pvalues(record, found.selected),
        terms=len(given.term_names),
        rsquared=record.rsquared,
        rsquared_adj=record.rsquared_adj,
        controls=record.controls.size,
        persistent=corrected,
        description=tuple(regression_sentences(record, bootstrapped=True)),
    )
