"""Test whether the loadings changed, at a given date or at any."""

import math

import numpy as np
import pandas as pd

from fsvar_stats.bootstrap.intervals import monte_carlo_pvalues
from fsvar_stats.bootstrap.methods import build_world
from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.bootstrap.stability import draw_largest, panel_means
from fsvar_stats.data import checks, limits
from fsvar_stats.data.aliases import Date, Seed
from fsvar_stats.data.dates.spans import rows_between
from fsvar_stats.data.notes import detail, note
from fsvar_stats.data.panel import FEWEST_ROWS
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Bools, Ints
from fsvar_stats.numerics.factors.breaks import Breaks
from fsvar_stats.numerics.parallel import Workers, one_blas_thread
from fsvar_stats.numerics.variance import newey_west_lags
from fsvar_stats.var.description import system_sentences
from fsvar_stats.var.records import SystemRecord
from fsvar_stats.var.stability_results import METHOD, StabilityRecord, StabilityTest

_TRIM = 0.15  # of the sample at each end, as in Andrews (1993)
_MOST_DATES = 71  # one for each percent of the sample; it bounds a draw's time
_ROWS_PER_COEFFICIENT = 2  # in each period; a judgement


def _estimation_sample(record: SystemRecord) -> Sample:
    """The draws need parameters that come from the rows that are tested."""
    sample, train = record.sample, record.forecaster.train
    span = sample.calendar.span(sample.index)
    if (
        span != record.span
        or sample.wide.shape != train.shape
        or not np.allclose(sample.wide, train)
    ):
        raise ValueError(
            f"test_stability needs a model that was fitted on the rows that it tests, but append() "
            f"or apply() gave this one other data ({span}) than its own ({record.span}). Fit the "
            "model on all the rows to test, or test the result of fit()."
        )
    return record.training_sample()


def _first_later_row(sample: Sample, date: Date, fewest: int) -> int:
    index, calendar = sample.index, sample.calendar
    if isinstance(date, bool | np.bool_) or not pd.api.types.is_scalar(date):
        raise TypeError(
            f"date must be one date, the first of the later period, or None; got {date!r}."
        )
    rows = rows_between(index, slice(date, date), "date") if pd.notna(date) else np.zeros(0, int)
    allowed = calendar.span(index[fewest : len(index) - fewest + 1])
    if len(rows) == 0:
        middle = index[len(index) // 2]
        example = middle if pd.api.types.is_number(middle) else repr(calendar.label(middle))
        raise ValueError(
            f"date={date!r} matches no date in {calendar.span(index)}. Give a label of the index, "
            f"such as {example}, or None to search."
        )
    if not fewest <= rows[0] <= len(index) - fewest:
        raise ValueError(
            f"date={date!r} is too near an end of {calendar.span(index)}: it leaves "
            f"{checks.plural(int(rows[0]), 'row')} before it and {len(index) - rows[0]} from it "
            f"on, and each period needs {fewest}. Give a date in {allowed}."
        )
    return int(rows[0])


def _middle_rows(length: int, fewest: int) -> Ints:
    first = max(math.ceil(_TRIM * length), fewest)
    return np.unique(np.linspace(first, length - first, _MOST_DATES).round().astype(int))


def _notes(record: SystemRecord, tested: Bools, fewest: int, converged: bool) -> tuple[str, ...]:
    notes = []
    if not tested.all():
        text = (
            f"Not tested, for want of {fewest} values in each period or of an idiosyncratic part: "
            f"{checks.listing(record.sample.names[~tested])}."
        )
        notes.append(note("not tested", text))
    if record.train_gaps.any():
        notes.append(detail("filled values", "Filled values are left out of their series' tests."))
    if record.sources[0] != "fixed":
        text = (
            "The number of factors was chosen from the data. A large break adds factors, which "
            "then hide it, so try fewer as well."
        )
        notes.append(note("chosen factors", text))
    if record.root is not None:
        notes.append(detail("method", "The draws keep the data's GLS weights."))
    if not converged:
        text = (
            "The likelihood behind the draws had not converged, so the p-values are rough. Try "
            "fewer factors."
        )
        notes.append(note("not converged", text))
    return tuple(notes)


def stability_test(
    record: SystemRecord, date: Date | None, reps: int, rng: Seed | None, workers: Workers
) -> StabilityTest:
    """On the principal components, so that no rotation changes the result."""
    system = record.forecaster.system
    components = system.components.principal()
    if components.count == 0:
        raise ValueError(
            "The model has no factors, so no loadings to test. Fit it with factors=1 or more."
        )
    sample = _estimation_sample(record)
    length, width = sample.z.shape
    limits.check_width("test_stability", width, limits.MAX_DENSE_SERIES, "Use fewer series.")
    run = Run.checked(reps, METHOD, rng, workers, sample.z.shape, width + 1)
    fewest = max(FEWEST_ROWS, _ROWS_PER_COEFFICIENT * (components.count + 1))
    if length < 2 * fewest:
        raise ValueError(
            f"A test with {checks.plural(components.count, 'factor')} needs {fewest} rows in each "
            f"period, and the sample has {length} in all. Use more rows or fewer factors."
        )
    middle = _middle_rows(length, fewest)
    cuts = middle if date is None else np.array([_first_later_row(sample, date, fewest)])
    with one_blas_thread():
        factors = sample.wide @ components.projection
        breaks, shown = (
            Breaks.of(factors, sample.z, sample.gaps, rows, fewest)
            for rows in (cuts, np.union1d(middle, cuts))
        )
        if not breaks.groups:
            raise ValueError(
                f"No series can be tested at {'any date' if date is None else f'date={date!r}'}. "
                f"A series needs an idiosyncratic part, and {fewest} values in each period, over "
                "which no factor is constant or collinear with others. Try another date, or leave "
                "out such an observed factor."
            )
        by_cut, testable = shown.statistics(factors, sample.z), shown.testable(width)
        world = build_world(sample, components, lambda _: system.coef, METHOD, record.root)
        draws = draw_largest(world, breaks, run)
    kept = testable.any(axis=1)
    by_cut, testable, rows = by_cut[kept], testable[kept], shown.cuts[kept]
    path, tried = panel_means(by_cut, testable), np.flatnonzero(np.isin(rows, cuts))
    statistics, tested = by_cut[tried].max(axis=0), testable[tried].max(axis=0)
    return StabilityTest(
        StabilityRecord(
            names=sample.names,
            statistics=np.where(tested, statistics, np.nan),
            pvalues=np.where(tested, monte_carlo_pvalues(statistics, draws.series), np.nan),
            places=tried[by_cut[tried].argmax(axis=0)],
            dates=sample.index[rows],
            path=path,
            place=int(tried[path[tried].argmax()]),
            searched=date is None,
            panel_draws=draws.panel,
            largest_draws=draws.series.max(axis=1),
            calendar=sample.calendar,
            span=record.span,
            factors=components.count,
            lags=newey_west_lags(length),
            seed=run.seeds.seed,
            asked=run.reps,
            notes=_notes(record, tested, fewest, world.converged) + world.notes,
            description=tuple(system_sentences(record)),
        )
    )
