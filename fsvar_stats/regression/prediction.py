"""Predictions from a fitted regression, with the error of the estimated factors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from fsvar_stats.data import align, checks, frames
from fsvar_stats.data.calendar import Calendar
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.var.covariance import hard_threshold, threshold_level
from fsvar_stats.regression import inputs
from fsvar_stats.regression.formula import Design, callers_names
from fsvar_stats.regression.record import RegressionRecord
from fsvar_stats.report.summary import Summary
from fsvar_stats.report.table import Table, bound_labels


class Prediction:
    """What ``get_prediction`` returns. Everything is dated by the period predicted.

    Attributes
    ----------
    predicted_mean, se_mean, se_obs : Series
        The prediction, its standard error, and that of the error in a new observation.
    """

    def __init__(
        self, mean: pd.Series, variance: Floats, noise: float, df: float, calendar: Calendar
    ) -> None:
        self.predicted_mean = mean
        self.se_mean = pd.Series(np.sqrt(variance), mean.index, name="mean_se")
        self.se_obs = pd.Series(np.sqrt(variance + noise), mean.index, name="obs_se")
        self._df, self._calendar = df, calendar

    def conf_int(self, alpha: float = 0.05, *, obs: bool = False) -> pd.DataFrame:
        """``lower`` and ``upper`` for the mean or, with ``obs``, for the observation."""
        quantile = stats.t.isf(checks.significance(alpha) / 2, self._df)
        reach = quantile * (self.se_obs if checks.flag("obs", obs) else self.se_mean)
        mean = self.predicted_mean
        return pd.DataFrame({"lower": mean - reach, "upper": mean + reach})

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The columns of OLS's ``summary_frame``."""
        parts = [
            self.predicted_mean.rename("mean"),
            self.se_mean,
            self.conf_int(alpha).add_prefix("mean_ci_"),
            self.conf_int(alpha, obs=True).add_prefix("obs_ci_"),
        ]
        return pd.concat(parts, axis=1)

    def summary(
        self, alpha: float = 0.05, *, steps: int | None = None, digits: int | None = None
    ) -> Summary:
        """The predictions, or the first ``steps``, with intervals for the observations."""
        frame = pd.concat(
            [self.predicted_mean, self.se_obs, self.conf_int(alpha, obs=True)], axis=1
        )
        frame.columns = ["forecast", "std err", *bound_labels(alpha)]
        frame.index = frame.index.map(self._calendar.label)
        shown = frame if steps is None else frame.iloc[: checks.count("steps", steps, 1)]
        table = Table.from_frame("", shown, ["date"], screen_rows=30)
        note = "The intervals allow for the errors of the coefficients and of the factors."
        return Summary(f"Forecasts of {self.predicted_mean.name}", [table], [note], digits)


@dataclass(frozen=True)
class Origins:
    """The prediction equation's regressors at some origins, and the dates that they predict."""

    design: Floats
    dates: pd.Index

    def mean(self, record: RegressionRecord) -> pd.Series:
        """The predictions."""
        return pd.Series(self.design @ record.forecast_params, self.dates, name=record.inputs.name)


def future_rows(record: RegressionRecord) -> range:
    """The origins past the estimation sample, for as long as the terms are known."""
    stop = record.equation.stop
    unknown = np.isnan(record.inputs.terms[stop:]).any(axis=1)
    return range(stop, stop + int(np.r_[unknown, True].argmax()))


def _origins(
    record: RegressionRecord, terms: Floats, z: Floats, rows: range, dates: Any
) -> Origins:
    fixed, candidates = record.equation.regressors(terms, z, record.components, rows)
    ahead = dates[record.equation.horizon :][rows.start : rows.stop]
    return Origins(np.hstack([fixed, candidates[:, record.chosen]]), ahead)


def future_origins(record: RegressionRecord) -> Origins:
    """Those whose target lies past the sample's end."""
    rows, given = future_rows(record), record.inputs
    if not rows:
        last = record.sample.calendar.label(record.sample.index[rows.start - 1])
        raise ValueError(
            f"There is nothing to forecast: the right side is not known after {last}, "
            f"the last origin in the sample at horizon {given.horizon}. Pass new rows to predict()."
        )
    return _origins(record, given.terms, record.sample.z, rows, given.dates)


def new_origins(record: RegressionRecord, data: Any, panel: Any) -> Origins:
    """The rows of new data that have their lags, from those data or from the fitted sample."""
    sample, given, equation = record.sample, record.inputs, record.equation
    source = data if panel is None else panel
    rows = sample.match(source, "data" if panel is None else "panel")
    if not frames.is_labelled(source) and frames.is_labelled(data) and len(data) == len(rows):
        rows = rows.set_axis(frames.as_frame(data, "data").index)
    calendar = sample.calendar.for_other(sample.index, rows.index, "data")
    undated = not (frames.is_labelled(source) or frames.is_labelled(data))
    if given.trend == "ct" and (undated or calendar != sample.calendar):
        raise ValueError(
            'trend="ct" needs the dates of new rows. Pass a frame indexed as in the fit.'
        )
    old = sample.frame(sample.z * sample.scale + sample.location)
    joined = align.with_history(old, rows, calendar)
    z, index = sample.convert(joined, "data")[0], joined.index
    terms = inputs.trend_columns(given.trend, index, sample.index, calendar)
    if len(given.exog):
        frame = frames.as_frame(data, "data", "x")
        if not frames.is_labelled(data) and len(frame) == len(rows):
            frame.index = rows.index
            frame.columns = given.exog if frame.shape[1] == len(given.exog) else frame.columns
        calendar.for_other(index, frame.index, "data")
        terms = np.hstack([terms, inputs.on_rows(_terms(record, frame), index, calendar, "data")])
    first = max(len(joined) - len(rows), equation.factor_lags, equation.panel_lags)
    known = first + np.flatnonzero(~np.isnan(terms[first:]).any(axis=1))
    if known.size == 0:
        raise ValueError("No row of data has all the terms and lags. Include the rows before it.")
    if (gaps := np.isnan(terms[known[0] :])).any():
        row, column = np.argwhere(gaps)[0]
        raise ValueError(
            f"{given.term_names[column]} is missing at {calendar.label(index[known[0] + row])} in "
            "data. Supply the value, or pass the rows before it."
        )
    dates = align.extend(index, calendar, equation.horizon, index)
    return _origins(record, terms, z, range(known[0], len(index)), dates)


def _terms(record: RegressionRecord, frame: pd.DataFrame) -> pd.DataFrame:
    given, formula, sample = record.inputs, record.inputs.formula, record.sample
    if formula is None:
        if absent := [name for name in given.exog if name not in frame.columns]:
            raise ValueError(f"data lacks the terms {checks.listing(absent)}. Add those columns.")
        return frame[given.exog]
    scope = {**callers_names(), **formula.functions, **formula.constants}
    design = Design(formula.text, formula.data, scope)
    again = inputs.on_rows(design.terms(), sample.index, sample.calendar, "data")
    if again.shape != given.terms.shape or not np.allclose(again, given.terms, equal_nan=True):
        raise ValueError(
            f"The formula {formula.text!r} no longer gives the terms that were fitted: one of its "
            "functions has changed. Restore it, or fit the model again."
        )
    shared = [name for name in formula.data.columns if name in frame.columns]
    return design.terms(align.with_history(formula.data[shared], frame[shared], sample.calendar))


def with_intervals(record: RegressionRecord, origins: Origins) -> Prediction:
    """Add the parameters' variance and the factors' (Bai and Ng, 2006)."""
    fit = record.covariance.fit(record.y, record.design(record.chosen), record.chosen.size > 0)
    variance = fit.variances(origins.design)
    noise = record.resid @ record.resid / record.df_resid
    variance += _factor_variance(record)
    return Prediction(origins.mean(record), variance, noise, fit.df, record.sample.calendar)


def _factor_variance(record: RegressionRecord) -> float:
    """The factors' error is projection' xi. It enters through beta, less what gamma takes back."""
    components, equation = record.components, record.equation
    if components.count == 0:
        return 0.0
    effects = np.zeros((max(equation.factor_lags, equation.panel_lags) + 1, components.count))
    beta = record.forecast_params[len(equation.exposed) : len(record.names)]
    effects[: equation.factor_lags + 1] = beta.reshape(-1, components.count)
    gamma = record.coef.reshape(equation.panel_lags + 1, -1)
    effects[: equation.panel_lags + 1] -= gamma @ components.loadings
    weights = effects @ components.projection.T
    xi = components.split(record.sample.z)[1]
    # The sample covariance of xi is zero along the loadings by construction. Thresholding frees
    # it of that only in part, so uncorrelated parts give a floor.
    moments = hard_threshold(xi.T @ xi / len(xi), threshold_level(*xi.shape))
    return float(max(((weights @ moments) * weights).sum(), (weights**2 @ np.diag(moments)).sum()))
