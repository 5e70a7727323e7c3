"""The regressions of local projections. Their origin is t - 1, so horizon h is h + 1 rows ahead."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fsvar_stats.data import checks
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.names import factor_names, lag_names
from fsvar_stats.data.notes import warning
from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.lags import stack_lags
from fsvar_stats.numerics.linalg import lstsq_residuals
from fsvar_stats.numerics.regression.augmented import Equation, same_series
from fsvar_stats.regression import inputs
from fsvar_stats.regression.covariance import Covariance, allow_for_events, checked_covariance
from fsvar_stats.regression.design import MIN_RESIDUAL_DF, estimation_rows
from fsvar_stats.regression.fit import FitOptions
from fsvar_stats.report.factors import largest_dates, made_by_few_dates
from fsvar_stats.responses.instruments import check_overlap, few_dates_notes
from fsvar_stats.responses.local import inference
from fsvar_stats.responses.local.design import SIDES, Design
from fsvar_stats.responses.local.series import Series, Specification


class Projected(NamedTuple):
    """One response's part of a record's ``estimates`` and ``instrumented``, for each state and
    their difference if there are states. ``first`` and ``last`` are the rows of its shocks."""

    estimates: Floats
    instrumented: Floats
    first: int
    last: int
    covariance: str
    warnings: list[str]
    notes: list[str]
    dropped: list[str]


@dataclass(frozen=True)
class HorizonRegressions:
    """What all responses share. Each series starts ``lags`` rows before ``dates``.

    Those are the origins and ``horizons`` + 1 more. ``shape`` has the options of every equation.
    """

    shape: Equation
    factors: Floats
    xi: Floats
    shock: Series
    more: Specification
    lags: int
    horizons: int
    excluded: Bools
    dates: pd.Index
    calendar: Calendar
    trends: Floats
    trend: str
    options: FitOptions

    def _lag(self, series: Series, lag: int) -> Floats:
        return series.values[self.lags + 1 - lag :][: len(self.xi)]

    @property
    def _surprises(self) -> list[Series]:
        return [self.shock, *filter(None, [self.more.instrument])]

    def _inputs(self, response: Series) -> inputs.Inputs:
        """The terms: the shock, any instrument, the constant, the lags, ``exog`` and any state."""
        is_shock, more = (
            same_series(response.values, self.shock.values[:, None]).size > 0,
            self.more,
        )
        own = [] if is_shock else [response]
        lagged = [self.shock, *own, *self._surprises[1:], *more.controls]
        terms = [(x.name, self._lag(x, 0)) for x in self._surprises]
        terms += zip(inputs.TRENDS[self.trend], self.trends.T, strict=True)
        for j in range(1, self.lags + 1):
            terms += [(f"L{j}.{x.name}", self._lag(x, j)) for x in lagged]
        terms += [(x.name, self._lag(x, 0)) for x in more.exog]
        terms += [(f"L1.{x.name}", self._lag(x, 1)) for x in filter(None, [more.state])]
        names, columns = zip(*terms, strict=True)
        if more.instrument is not None:
            self._check_instrument(more.instrument, [x for x in lagged if x is not more.instrument])
        return inputs.Inputs(
            name=response.name,
            target=response.values,
            terms=np.column_stack(columns),
            term_names=names,
            dates=self.dates,
            horizon=1,
            trend=self.trend,
        )

    def _check_instrument(self, instrument: Series, others: list[Series]) -> None:
        """On the rows at which the other series have their lags."""
        dates, lags = self.dates[1 : len(self.xi) + 1], range(1, self.lags + 1)
        past = [self._lag(x, j) for x in others for j in lags]
        rows = ~np.isnan(sum(past, self._lag(self.shock, 0)))
        values = sum((0 * self._lag(instrument, j) for j in lags), self._lag(instrument, 0))
        if rows.any():
            check_overlap(values[rows], dates[rows], self.calendar)

    def _at(self, given: inputs.Inputs, series: Floats, times: int, h: int) -> inputs.Inputs:
        """With the left side of horizon h, and the origins that read an excluded date."""
        length = len(self.xi)
        weights = np.ones(1) if times == 0 else np.arange(1, h + 2.0) ** (times - 1)
        target = np.convolve(series, weights)[self.lags :][: length + h + 1]
        target[: max(len(weights) - 1 - self.lags, 0)] = np.nan
        given = replace(given, target=target, dates=self.dates[: len(target)], horizon=h + 1)
        if not self.excluded.any():
            return given
        left = np.convolve(self.excluded, weights)[h + 1 :][:length]
        right = np.convolve(self.excluded, np.ones(self.lags + 1))[1:][:length]
        reads_origin = self.xi.size > 0 or self.more.state is not None
        return replace(
            given, excluded=self.excluded[:length] & reads_origin, reading=left + right > 0
        )

    def _design(self, given: inputs.Inputs, equation: Equation) -> tuple[Design, Floats]:
        """Before any split, with the weights of the states, or else with ones."""
        terms, weights = given.terms[equation.rows], np.ones((len(equation.rows), 1))
        if self.more.state is not None:
            terms, weights = terms[:, :-1], np.column_stack([terms[:, -1], 1 - terms[:, -1]])
        start, stop = len(self._surprises), terms.shape[1]
        factors = stack_lags(self.factors, equation.rows, equation.factor_lags)
        controls = np.hstack([terms[:, start:], factors])
        y, surprises = equation.response(given.target), terms[:, :start]
        if self.trends.size:  # so that a large level does not pass for a repeat of the constant
            controls[:, 1:] -= controls[:, 1:].mean(axis=0)
            # The median keeps the zeros between a shock's events.
            y, surprises = y - np.median(y), surprises - np.median(surprises, axis=0)
        labels = lag_names(factor_names(self.factors.shape[1]), range(equation.factor_lags + 1))
        names = np.array([*given.term_names[start:stop], *labels], str)
        current = np.zeros(len(names), bool)
        current[stop - start - len(self.more.exog) : stop - start] = True
        shock, instrument, sides = surprises[:, :1], surprises[:, 1:], np.zeros(len(names), int)
        return Design(
            y=y,
            shock=shock,
            instrument=instrument,
            controls=controls,
            names=names,
            current=current,
            sides=sides,
        ), weights

    def _few_dates(self, design: Design, weights: Floats, equation: Equation) -> tuple[str, ...]:
        """The warning that a few dates make up the instrument, in the sample or in one state."""
        if self.more.instrument is None:
            return ()
        name, values = self.more.instrument.name, design.instrument[:, 0]
        dates = self.dates[1:][equation.rows]
        found = few_dates_notes(name, values, dates, self.calendar)
        if found or self.more.state is None:
            return found
        for side, weight in zip(SIDES, weights.T, strict=False):
            own = np.where(weight > 0, values * weight, np.nan)
            found += few_dates_notes(f"{name} in the {side} state", own, dates, self.calendar)
        return found

    def _outlying(self, design: Design, dates: pd.Index, name: str) -> tuple[str, ...]:
        """The warning that a few dates make most of a response's errors."""
        if design.exact:
            return ()
        regressors = design.regressors
        errors = lstsq_residuals(design.y[:, None], regressors / np.linalg.norm(regressors, axis=0))
        if not made_by_few_dates(errors).any():
            return ()
        return (
            warning(
                "outlying dates",
                f"A few dates ({largest_dates(errors, dates, self.calendar)}) make most of the "
                f"errors' variance for {name}, so its response rests on what the shock happened to "
                "be before them. Leave them out with exclude=, since clip applies only to the "
                "panel.",
            ),
        )

    def _checked(self, design: Design, name: str, where: str) -> Design:
        try:
            return design.without_repeats(name, self.shock.name, self._surprises[-1].name)
        except ValueError as error:
            raise ValueError(f"For {name} at {where}: {error}") from None

    def _twins(self, design: Design, equation: Equation, candidates: Floats) -> dict[int, Ints]:
        """The candidates that the lags and ``exog`` stand for."""
        fixed, factors = design.regressors, self.factors.shape[1] * (equation.factor_lags + 1)
        terms = np.arange(1 + self.trends.shape[1], fixed.shape[1] - factors)
        return equation.with_twins(terms, fixed, candidates).twins or {}

    def _split(
        self, design: Design, weights: Floats, equation: Equation, candidates: Floats, name: str
    ) -> Design:
        """Each state selects on the rows where it has the larger weight. If the states share rows,
        both keep what either selects."""
        where, chosen = f"horizon {equation.horizon - 1}", []
        for side, rows in zip(SIDES, (weights[:, 0] > 0.5, weights[:, 0] <= 0.5), strict=False):
            if rows.sum() < (needed := 1 + len(design.names) + MIN_RESIDUAL_DF):
                raise ValueError(
                    f"state is {side} ({'above' if side == 'high' else 'at most'} 0.5) in only "
                    f"{checks.plural(rows.sum(), 'row')} for {name} at {where}, and each state "
                    f"needs {needed}. Move its threshold, or use fewer lags, controls or horizons."
                )
            own = self._checked(design.on(rows), name, f"{where}, in the {side} state")
            kept = np.array(equation.rows)[rows]
            chosen.append(own.selected(replace(equation, kept=kept), candidates[rows]))
        if (weights > 0).all(axis=1).any():
            chosen = [np.union1d(*chosen)] * 2
        split = design.split(weights)
        for k, columns in enumerate(chosen):
            split = split.adding(candidates[:, columns] * weights[:, k, None], k)
        split = self._checked(split, name, where)
        return replace(split, dropped=design.dropped + split.dropped)

    def project(self, job: tuple[Series, int]) -> Projected:
        """Every horizon of one response, which is summed so many times."""
        (name, series), times = job
        base, shape = self._inputs(job[0]), self.shape
        deepest, shock = max(shape.factor_lags, shape.panel_lags), self._surprises[-1].name
        found, counts, notes, dropped = [], [], list[str](), list[str]()
        few_dates = outlying = tuple[str, ...]()
        with checks.holding_warnings() as warnings:
            for h in range(self.horizons + 1):
                given = self._at(base, series, times, h)
                rows, kept, gaps = self._rows(given, deepest)
                equation = replace(
                    shape, horizon=h + 1, first=rows.start, stop=rows.stop, kept=kept
                )
                design, weights = self._design(given, equation)
                design = self._checked(design, name, f"horizon {h}")
                candidates = stack_lags(self.xi, equation.rows, shape.panel_lags)
                if h == 0 and shape.sparse and self.options.near_twins == "omit":
                    omitted = self._twins(design, equation, candidates)
                    shape = replace(shape, barred=np.concatenate([shape.barred, *omitted.values()]))
                equation, unsplit = replace(equation, barred=shape.barred), design
                if self.more.state is None:
                    design = design.adding(candidates[:, design.selected(equation, candidates)], 0)
                else:
                    design = self._split(design, weights, equation, candidates, name)
                few_dates = few_dates or self._few_dates(unsplit, weights, equation)
                if h <= 1 and not outlying:  # exog may leave no error at horizon 0
                    outlying = self._outlying(design, equation.response(given.dates), name)
                sides = range(weights.shape[1])
                if h == 0:
                    span = rows.start + 1, rows.stop
                    own = ((design.names != "") & (design.sides == k) for k in sides)
                    sums = [
                        inference.persistence(design.controls[:, k], self.horizons) for k in own
                    ]
                    warnings += gaps
                cov, labels = self._covariance(equation), equation.response(given.dates)
                if not design.exact:
                    cov, events = allow_for_events(
                        cov, design.y, design.regressors, [shock for _ in sides], labels,
                        self.calendar,
                    )  # fmt: skip
                    notes += events * (cov.default and not notes)
                found.append(inference.estimates(design, cov, weights > 0))
                counts.append(weights.sum(axis=0))
                dropped += design.dropped
        warnings = [*few_dates, *outlying, *warnings]
        value, se, df, nobs, selected, *instrumented, strength = np.array(found).T
        bias = np.zeros_like(value)
        if self.options.cov_type is None:
            for k in sides:  # the bias is the reduced form's
                reduced = value[k] * strength[k]
                bias[k] = inference.bias(reduced, np.array(counts)[:, k], sums[k]) / strength[k]
            bias[2:] = bias[:1] - bias[1:2] if len(sides) > 1 else 0
            bias[se == 0] = 0
        estimates = np.stack([value, bias, se, df, nobs, selected], axis=1)
        return Projected(
            estimates, np.stack(instrumented, axis=1), *span, str(cov), warnings, notes, dropped
        )

    def _rows(self, given: inputs.Inputs, lags: int) -> tuple[range, Ints | None, tuple[str, ...]]:
        try:
            return estimation_rows(given, self.calendar, lags)
        except ValueError as error:
            if self.xi.size:
                raise
            raise ValueError(str(error).replace(" and the panel", "")) from None

    def _covariance(self, equation: Equation) -> Covariance:
        options, dates = self.options, self.dates[1 : len(self.xi) + 1]
        cov = checked_covariance(
            options.cov_type,
            options.cov_kwds,
            options.use_t,
            dates,
            equation,
            lag_augmented=self.lags > 0,
        )
        if cov.kind == "fixed scale" and self.more.instrument is not None:
            raise ValueError(
                'cov_type="fixed scale" gives one error variance, but with an instrument there are '
                'two regressions. Use "nonrobust", or leave cov_type out.'
            )
        return cov
