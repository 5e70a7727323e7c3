"""Exogenous series, a trend and seasons, which are taken out of a panel and put back."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import linalg, stats

from fsvar_stats.data import align, checks, covariates, frames, notes
from fsvar_stats.data.aliases import Data
from fsvar_stats.data.checks import listing
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.dates.trading_hours import DAY
from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.factors import adjustment
from fsvar_stats.numerics.lags import stack_lags
from fsvar_stats.numerics.linalg import residualise

# Rules of thumb for the warning about seasons; they change no estimate.
_SEASONAL_SHARE = 0.2  # of the series, since a few seasonal ones do not make a factor
_FEWEST_CYCLES = 3  # with fewer, a season's mean is mostly noise
# Those for the warning about exog's lags: how many are tested, the chance of a false alarm in a
# whole panel, and the share of a series' error variance below which they do not matter.
_TESTED_LAGS, _FALSE_ALARM, _LEAST_SHARE = 2, 0.01, 0.02


class Terms(NamedTuple):
    """A model's arguments, as the user gave them."""

    exog: Data | None = None
    trend: str = "c"
    seasonal: bool | int = False


def _natural_period(calendar: Calendar) -> int:
    """The rows in a year; in a week for days, and in a day for shorter rows. 0 if there is none."""
    cycles = {"month": 12, "quarter": 4, "week": 52, "day": 7, "time": DAY}
    cycle = (cycles | {"trading day": calendar.weekmask.count("1")}).get(calendar.unit, 0)
    return cycle // calendar.step if cycle > calendar.step and cycle % calendar.step == 0 else 0


def _period(seasonal: object, calendar: Calendar) -> int:
    if seasonal is not None and not isinstance(seasonal, bool | np.bool_):
        return checks.count("seasonal, if not True or False,", seasonal, 2)
    if seasonal and not _natural_period(calendar):
        raise ValueError(
            "seasonal=True takes the period from the dates, and this index has none. Give the "
            "number of rows in a cycle, as in seasonal=12."
        )
    return _natural_period(calendar) if seasonal else 0


def _time_index(dates: pd.Index, calendar: Calendar) -> Ints:
    """Row numbers that start from a January, a first quarter or a Monday."""
    if calendar.is_counted:
        return np.arange(len(dates))
    monday = {"day": 3, "trading day": calendar.weekmask[:3].count("1")}.get(calendar.unit, 0)
    return (calendar.keys(dates) + monday) // calendar.step


def seasonal_notes(
    values: Floats, dates: pd.Index, names: pd.Index, calendar: Calendar
) -> tuple[str, ...]:
    """Warn of a panel whose seasons would pass for factors."""
    if not 0 < (period := _natural_period(calendar)) <= len(values) // _FEWEST_CYCLES:
        return ()
    seasons = calendar.seasons(dates, period)
    seasons = _time_index(dates, calendar) % period if seasons is None else seasons
    seasonal = adjustment.looks_seasonal(values, seasons)
    if seasonal.mean() < _SEASONAL_SHARE:
        return ()
    message = (
        f"{seasonal.sum()} of the {len(names)} series are plainly seasonal, with period {period}: "
        f"{listing(names[seasonal], 4)}. The seasons will pass for factors and lags. Pass "
        "seasonal=True to take them out."
    )
    checks.warn(message)
    return (notes.warning("seasonal series", message),)


@dataclass(frozen=True)
class Exogenous:
    """The terms of a sample: any trend, seasonal dummies, and the series ``names``.

    ``design`` holds them on the sample's rows and ``train`` on the estimation rows, both less
    ``centre``. ``coef`` has a column per series. ``origin`` is the time index of the first
    estimation row and ``last`` that of the sample's last row, in the calendar's ``unit``. Unless
    ``by_calendar``, as in format 2, seasons count rows even where that drifts from the calendar.
    """

    names: pd.Index
    trend: bool
    period: int
    unit: str
    origin: int
    last: int
    centre: Floats
    design: Floats
    train: Floats
    coef: Floats
    by_calendar: bool = False

    @classmethod
    def fitted(
        cls, terms: Terms, panel: pd.DataFrame, calendar: Calendar, clip: float | None
    ) -> Self | None:
        """For a checked panel; None if there is only the constant."""
        trend = checks.choice("trend", terms.trend, ("c", "ct")) == "ct"
        period, dates = _period(terms.seasonal, calendar), panel.index
        if terms.exog is None and not trend and not period:
            return None
        exog = pd.DataFrame(index=dates)
        if terms.exog is not None:
            exog = align.on_dates(
                terms.exog, dates, calendar, "exog", same_rows=True, complete=True
            )
        if (count := trend + max(period - 1, 0) + exog.shape[1]) > len(dates) // 2:
            raise ValueError(
                f"exog, trend and seasonal make {count} terms, too many for {len(dates)} rows. "
                f"Use at most {len(dates) // 2}."
            )
        if (flat := frames.is_constant(exog.to_numpy(float))).any():
            raise ValueError(
                f"exog is constant in the sample in {listing(exog.columns[flat])}. Drop it: every "
                "series has a constant already."
            )
        times, none = _time_index(dates, calendar), np.zeros(0)
        blank = cls(
            names=exog.columns,
            trend=trend,
            period=period,
            unit=calendar.unit,
            origin=int(times[0]),
            last=int(times[-1]),
            centre=none,
            design=none,
            train=none,
            coef=none,
            by_calendar=True,
        )
        if (taken := blank.labels.insert(0, "Intercept").duplicated()).any():
            raise ValueError(f"exog has a column {blank.labels[taken[1:]][0]}. Rename it.")
        design = blank._columns(times, exog.to_numpy(float), dates, calendar)
        centre = design.mean(axis=0)
        design -= centre
        covariates.check_independent(design, blank.labels, "exog, after any trend and seasons,")
        coef = _effects(panel, design, clip)
        return replace(blank, centre=centre, design=design, train=design, coef=coef)

    @property
    def labels(self) -> pd.Index:
        """The design's columns. Seasons are named as in statsmodels, against the first."""
        seasons = [f"s({k},{self.period})" for k in range(2, self.period + 1)]
        trend = ["trend"] if self.trend else []
        return pd.Index(trend + seasons + self.names.tolist(), tupleize_cols=False)

    @property
    def note(self) -> str:
        """For summaries."""
        parts = ["a linear trend"] if self.trend else []
        if self.period:
            parts.append(f"{self.period} seasons")
        taken = listing([*parts, *self.names])
        text = f"Taken out of each series by least squares, and put back in forecasts: {taken}."
        return notes.note("exogenous terms", text)

    def exog(self, dates: pd.Index) -> pd.DataFrame | None:
        """The user's own series on these rows, if there are any."""
        values = (self.design + self.centre)[:, len(self.centre) - len(self.names) :]
        return pd.DataFrame(values, dates, self.names) if len(self.names) else None

    def lag_notes(self, errors_of: Callable[[Floats], Floats], names: pd.Index) -> tuple[str, ...]:
        """Warn if exog's lags predict the one-step errors of the series ``names``.

        ``errors_of`` gives those in the last estimation rows, after a change to the series.
        """
        length, count = len(self.train), len(self.names)
        errors = errors_of(np.zeros((length, len(names))))
        rows = range(max(length - len(errors), _TESTED_LAGS), length)
        terms = np.column_stack([np.ones(length), self.train / self.train.std(axis=0)])
        now, exog = terms[rows.start :], terms[:, -count:]
        past = stack_lags(exog, rows, _TESTED_LAGS)[:, count:]
        # In a persistent series ``coef`` has a large error, which the model's lags would pass on
        # as an effect of exog's lags. The one-step errors measure it, and it is taken off first.
        effects = np.linalg.lstsq(np.hstack([now, past]), errors[-len(rows) :], rcond=None)[0]
        errors = errors_of(-exog @ effects[now.shape[1] - count : now.shape[1]])
        missed = _predictable(errors[-len(rows) :], past, now)
        if not missed.any():
            return ()
        message = (
            f"The lags of exog ({listing(self.names, 4)}) predict the errors of "
            f"{listing(names[missed], 4)}. Here exog moves a series only at its own date, and does "
            "not carry on through the lags as in a VARX, so forecasts miss its later effects. Add "
            "its lags as columns of exog, or make it a series of the panel and pass its future "
            "values as given=."
        )
        checks.warn(message)
        return (notes.warning("lags of exog", message),)

    def _columns(self, times: Ints, exog: Floats, dates: pd.Index, calendar: Calendar) -> Floats:
        trend = (times - self.origin + 1.0)[:, None][:, : self.trend]
        dated = self.by_calendar and self.period and calendar.unit == self.unit
        seasons = calendar.seasons(dates, self.period) if dated else None
        seasons = times % max(self.period, 1) if seasons is None else seasons
        return np.hstack([trend, np.equal.outer(seasons, np.arange(1, self.period)), exog])

    def at(
        self,
        exog: Data | None,
        data: Data | None,
        dates: pd.Index,
        calendar: Calendar,
        among: pd.Index | None,
    ) -> Self:
        """On other rows. They follow the sample, unless its dates are given as ``among``."""
        values = np.zeros((len(dates), 0))
        if len(self.names):
            values = covariates.new_rows(self.names, exog, data, dates, calendar, "exog")
        times = np.arange(len(dates)) + self.last + 1
        if self.trend or self.period:
            times = self._new_times(dates, calendar, among, times)
        design = self._columns(times, values, dates, calendar) - self.centre
        return replace(self, design=design, last=int(times[-1]))

    def _new_times(
        self, dates: pd.Index, calendar: Calendar, among: pd.Index | None, following: Ints
    ) -> Ints:
        alike = among is None or (among.dtype.kind == "i") == (dates.dtype.kind == "i")
        if calendar.unit == self.unit and not calendar.is_counted and alike:
            return _time_index(dates, calendar)
        if among is None:
            return following
        if ((rows := among.get_indexer(dates)) < 0).any():
            raise ValueError(
                "The model has a trend or seasons, and the index of the new rows does not say "
                "where they stand. Index them as in the fit, or use append()."
            )
        return rows + self.last + 1 - len(among)


def _predictable(errors: Floats, tested: Floats, controls: Floats) -> Bools:
    """Whether both Wald's test and Wooldridge's (1991) robust score test reject, for each column
    of errors and with Bonferroni's bound."""
    basis = linalg.orth(controls)
    errors = residualise(errors, basis)
    directions, sizes, _ = np.linalg.svd(residualise(tested, basis), full_matrices=False)
    directions = directions[:, sizes > covariates.EXACT_FIT * np.linalg.norm(tested)]
    explained, total = ((directions.T @ errors) ** 2).sum(axis=0), (errors**2).sum(axis=0)
    critical = stats.chi2.isf(_FALSE_ALARM / len(total), max(directions.shape[1], 1))
    df = len(errors) - basis.shape[1] - directions.shape[1]
    # The error that is left in the effect on impact can double Wald's statistic.
    found = (explained * df > 2 * critical * (total - explained)) & (
        explained > _LEAST_SHARE * total
    )
    for i in np.flatnonzero(found):
        scores = linalg.orth(directions * errors[:, [i]])
        found[i] = (scores.sum(axis=0) ** 2).sum() > critical
    return found


def _effects(panel: pd.DataFrame, design: Floats, clip: float | None) -> Floats:
    values = panel.to_numpy()
    coef = adjustment.effects(values, design, clip)
    if (singular := np.isnan(coef).any(axis=0)).any():
        raise ValueError(
            f"The dates at which {listing(panel.columns[singular])} is observed do not tell the "
            'terms of exog, trend and seasonal apart. Drop it, as missing="drop-col" would.'
        )
    residual = np.nanstd(values - design @ coef, axis=0) / np.nanstd(values, axis=0)
    if (exact := residual < covariates.EXACT_FIT).any():
        raise ValueError(
            f"exog, trend and seasonal leave nothing of {listing(panel.columns[exact])}. "
            "Take it out of the panel."
        )
    return coef
