"""Predictions from a fitted regression, with the error of the estimated factors."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from fsvar_stats.data import align, checks, frames
from fsvar_stats.data.aliases import Data, Date, Name
from fsvar_stats.data.dates import spans
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.dates.labels import in_zone
from fsvar_stats.datasets.marks import marked
from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.factors.pca import idiosyncratic_for_fitting
from fsvar_stats.numerics.forecast import conditioning
from fsvar_stats.numerics.lags import lagged_columns
from fsvar_stats.numerics.regression.augmented import same_series
from fsvar_stats.regression import inputs
from fsvar_stats.regression.design import Design
from fsvar_stats.regression.formulas.factor_terms import with_factors
from fsvar_stats.regression.formulas.formula import callers_names
from fsvar_stats.regression.record import RegressionRecord
from fsvar_stats.report.factors import largest_dates, made_by_few_dates
from fsvar_stats.report.summary import Result, Summary
from fsvar_stats.report.table import Table, bound_labels

# Of the central difference in a factor, which has unit variance. A rule of thumb: wide enough to
# smooth a kink in a term, and small beside the factor's range.
_STEP = 0.1


class Prediction(Result):
    """A regression's predictions and their errors, from ``get_prediction``.

    Everything is in the target's units, and dated by the period predicted.

    Attributes
    ----------
    predicted_mean, se_mean, se_obs : Series
        The prediction, its standard error, and that of the error in a new observation.
    """

    def __init__(
        self, mean: pd.Series, variance: Floats, noise: Floats, df: float, calendar: Calendar
    ) -> None:
        self.predicted_mean = mean
        self.se_mean = pd.Series(np.sqrt(variance), mean.index, name="mean_se")
        self.se_obs = pd.Series(np.sqrt(variance + noise), mean.index, name="obs_se")
        self._df, self._calendar = df, calendar

    def conf_int(self, alpha: float = 0.05, *, obs: bool = False) -> pd.DataFrame:
        """Intervals for the predictions.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.
        obs : bool
            Cover a new observation, and not only its conditional mean.

        Returns
        -------
        DataFrame
            A row per date predicted, with the columns ``lower`` and ``upper``.
        """
        quantile = stats.t.isf(checks.significance(alpha) / 2, self._df)
        margin = quantile * (self.se_obs if checks.flag("obs", obs) else self.se_mean)
        mean = self.predicted_mean
        return pd.DataFrame({"lower": mean - margin, "upper": mean + margin})

    def summary_frame(self, alpha: float = 0.05) -> pd.DataFrame:
        """The predictions with both kinds of interval, as for OLS.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            A row per date predicted, with ``mean``, ``mean_se``, ``mean_ci_lower``,
            ``mean_ci_upper``, ``obs_ci_lower`` and ``obs_ci_upper``.
        """
        parts = [
            self.predicted_mean.rename("mean"),
            self.se_mean,
            self.conf_int(alpha).add_prefix("mean_ci_"),
            self.conf_int(alpha, obs=True).add_prefix("obs_ci_"),
        ]
        return pd.concat(parts, axis=1)

    def summary(
        self, alpha: float = 0.05, *, steps: int | Date | None = None, digits: int | None = None
    ) -> Summary:
        """Summarise the predictions, with intervals for the observations.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.
        steps : int or date, optional
            Show only the first so many predictions, or those up to this date.
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        bounds = self.conf_int(alpha, obs=True)
        frame = pd.concat([self.predicted_mean, self.se_obs, bounds], axis=1)
        frame.columns = ["forecast", "std err", *bound_labels(alpha)]
        frame.index = frame.index.map(self._calendar.label)
        shown = frame if steps is None else frame.iloc[: self._count(steps)]
        table = Table.from_frame("", shown, ["date"], screen_rows=30)
        note = "The intervals allow for the errors of the coefficients and of the factors."
        return Summary(f"Forecasts of {self.predicted_mean.name}", [table], [note], digits)

    def _count(self, steps: int | Date) -> int:
        if not spans.is_date(steps):
            return checks.count("steps", steps, 1)
        dates = self.predicted_mean.index
        if count := spans.rows_until(steps, dates, self._calendar):
            return count
        raise ValueError(
            f"steps={steps!r} is no date that is predicted, {self._calendar.span(dates)}. Give "
            "one of those, or a number of steps. For dates inside the sample, see fittedvalues."
        )

    def _brief(self) -> str:
        return f"{self.predicted_mean.name} at {checks.plural(len(self.predicted_mean), 'date')}"


@dataclass(frozen=True)
class Origins:
    """The prediction equation's regressors at some ``rows``, and the dates that they predict.

    ``slopes`` maps the coefficients of terms that name factors to each prediction's slope in each.
    ``gap_roots`` has, by the panel's row, a square root of the covariance of its missing values.
    ``scales`` gives the volatility at new rows, which the fit has not seen.
    """

    design: Floats
    dates: pd.Index
    rows: Ints
    gap_roots: dict[int, Floats]
    slopes: Callable[[Floats], Floats] | None = None
    scales: Callable[[], Floats] | None = None

    def mean(self, record: RegressionRecord) -> pd.Series:
        """The predictions."""
        return self.labelled(record, self.design @ record.forecast_params)

    def labelled(self, record: Design, values: Floats, quantile: bool = False) -> pd.Series:
        """Predictions in the target's units, dated, and marked for ``levels``."""
        given = record.inputs
        mean = pd.Series(values, self.dates, name=given.name)
        seen = pd.Series(given.own, record.sample.index, name=given.name)
        return marked(mean, seen, record.sample.calendar, given.cumulative, given.horizon, quantile)


def data_or_exog(data: Data | None, exog: Data | None) -> Data | None:
    """``exog`` is statsmodels' name for ``data``."""
    if data is not None and exog is not None:
        raise TypeError("exog is another name for data. Pass only one of them.")
    return data if exog is None else exog


def _origins(
    record: Design,
    regressors: tuple[Floats, Floats],
    rows: Ints,
    dates: pd.Index,
    named: Callable[[Floats], Floats] | None,
    roots: dict[int, Floats],
) -> Origins:
    """``named`` gives the terms that name factors, with those factors moved by a constant."""
    design = np.hstack([regressors[0], regressors[1][:, record.chosen]])
    ahead = dates[record.equation.horizon :][rows]
    if named is None:
        return Origins(design, ahead, rows, roots)

    def slopes(beta: Floats) -> Floats:
        steps = _STEP * np.eye(record.components.count)
        changes = [(named(s) - named(-s))[rows] @ beta for s in steps]
        return np.transpose([change / (2 * _STEP) for change in changes])

    return Origins(design, ahead, rows, roots, slopes)


def future_origins(record: Design) -> Origins:
    """Those whose target lies past the sample's end."""
    rows, given = record.future_rows, record.inputs
    sample, equation = record.sample, record.equation
    if rows.size == 0:
        last = sample.calendar.label(sample.index[equation.stop - 1])
        lacking = np.isnan(given.terms[equation.stop : equation.stop + 1]).any(axis=0)
        what = given.term_names[lacking.argmax()] if lacking.any() else "the right side"
        raise ValueError(
            f"There is nothing to forecast: {what} is not known after {last}, "
            f"the last origin in the sample at horizon {given.horizon}. Pass new rows to predict()."
        )
    z, roots = _filtered(record, sample.z, sample.gaps, np.arange(len(sample.z)) < equation.stop)
    factors, xi = idiosyncratic_for_fitting(z, record.components)

    def named(step: Floats) -> Floats:
        evaluate = record.factor_terms()
        assert evaluate is not None
        return evaluate(factors + step)

    factor_terms = factors if record.named is None else record.named.to_numpy()
    if record.named is not None and roots:
        factor_terms = named(np.zeros(factors.shape[1]))
    regressors = equation.regressors(given.terms, factor_terms, xi, rows)
    evaluate = None if record.named is None else named
    return _origins(record, regressors, rows, given.dates, evaluate, roots)


def _altered(record: Design) -> tuple[Name, ...]:
    given, sample = record.inputs, record.sample
    if given.altered is not None:
        return given.altered
    own = given.stated_terms[:, len(inputs.TRENDS[given.trend]) :]
    read = (
        pd.DataFrame(own, sample.index, given.exog) if given.formula is None else given.formula.data
    )
    return inputs.altered_columns(read, sample.frame(sample.measured()), sample.calendar)


class _NewPanel(NamedTuple):
    """New ``rows`` of the panel, after as much of the fitted sample as adjoins them. ``factors``
    and ``xi`` are on all of that ``index``, and ``gap_roots`` are as for ``Origins``."""

    rows: pd.DataFrame
    index: pd.Index
    calendar: Calendar
    factors: Floats
    xi: Floats
    gap_roots: dict[int, Floats]

    @property
    def history(self) -> int:
        """The number of rows before the new ones."""
        return len(self.index) - len(self.rows)


def _new_panel(record: Design, data: Any, panel: Data | None) -> _NewPanel:
    sample = record.sample
    if panel is None and (altered := _altered(record)):
        raise ValueError(
            f"In the fit, the term {checks.listing(altered)} was not the panel's series of that "
            "name, so one column cannot stand for both. Pass the terms as data, and the panel as "
            "panel=."
        )
    source = data if panel is None else panel
    rows = sample.match(source, "data" if panel is None else "panel")
    if not frames.is_labelled(source) and frames.is_labelled(data) and len(data) == len(rows):
        rows = rows.set_axis(frames.as_frame(data, "data").index)
    calendar = sample.calendar.for_other(sample.index, rows.index, "data")
    undated = not (frames.is_labelled(source) or frames.is_labelled(data))
    if record.inputs.trend == "ct" and (undated or calendar != sample.calendar):
        raise ValueError(
            'trend="ct" needs the dates of new rows. Pass a frame indexed as in the fit.'
        )
    old = sample.frame(sample.z * sample.scale + sample.location)
    joined = align.with_history(old.mask(sample.open_cells), rows, calendar)
    z, lacking, _ = sample.convert(joined, "data")
    fitted = sample.index[: record.equation.stop].get_indexer(joined.index)
    z, roots = _filtered(record, z, lacking, (fitted >= 0) & (z == sample.z[fitted]).all(axis=1))
    factors, xi = idiosyncratic_for_fitting(z, record.components)
    return _NewPanel(rows, joined.index, calendar, factors, xi, roots)


def _new_frame(record: Design, data: Any, new: _NewPanel) -> pd.DataFrame:
    """``data`` with dates and names, which an array takes from the panel and the fit."""
    frame = frames.as_frame(data, "data", "x")
    if not frames.is_labelled(data) and len(frame) == len(new.rows):
        frame.index = new.rows.index
        if not frames.is_named(data) and frame.shape[1] == len(record.inputs.exog):
            frame.columns = record.inputs.exog
    frame.index = in_zone(record.sample.index, frame.index, "data")
    new.calendar.for_other(new.index, frame.index, "data")
    return frame


def _new_terms(
    record: Design, data: Any, new: _NewPanel, apart: bool
) -> tuple[Floats, Callable[[Floats], Floats] | None]:
    """The terms on the new index, and the ``named`` of ``_origins``. ``apart`` says that the panel
    was passed apart from ``data``."""
    given, dates = record.inputs, record.sample.index
    terms, named = inputs.trend_columns(given.trend, new.index, dates, new.calendar), None
    by_formula = given.formula is not None and (record.named is not None or given.own_lags)
    one_row = not apart and isinstance(data, pd.Series)
    frame = pd.DataFrame()
    if len(given.exog) or by_formula or (given.own_lags and frames.is_named(data) and not one_row):
        frame = _new_frame(record, data, new)
    if len(given.exog) or by_formula:
        stated, named = _terms(record, frame, pd.DataFrame(new.factors, new.index), new.calendar)
        terms = np.hstack([terms, stated])
    if given.own_lags and given.formula is None:
        past = given.own[dates.get_indexer(new.index[: new.history])]
        series = np.r_[past, _own_series(record, frame, new.rows, new.calendar, apart)]
        terms = np.hstack([terms, lagged_columns(series, given.own_lags)])
    if named is None and record.named is not None and (subset := given.factor_subset) is not None:

        def named(step: Floats) -> Floats:
            return subset(new.factors + step)

    return np.delete(terms, given.left_out, axis=1), named


def _rows_to_predict(record: Design, gaps: Bools, new: _NewPanel) -> Ints:
    """From the first new row that has all its regressors. ``gaps`` marks the missing ones."""
    first = max(new.history, record.equation.factor_lags, record.equation.panel_lags)
    known = first + np.flatnonzero(~gaps[first:].any(axis=1))
    if known.size == 0:
        raise ValueError("No row of data has all the terms and lags. Include the rows before it.")
    if gaps[known[-1] + 1 :].any():
        raise ValueError(
            f"{record.names[gaps[known[-1] + 1].argmax()]} is missing at "
            f"{new.calendar.label(new.index[known[-1] + 1])} in data. Supply the value, or pass "
            "the rows before it."
        )
    rows = np.arange(known[0], len(gaps))
    if len(known) < len(rows):
        checks.warn(f"{checks.plural(len(rows) - len(known), 'row')} lack a term, and predict NaN.")
    return rows


def new_origins(record: Design, data: Any, panel: Data | None) -> Origins:
    """The rows of new data that have their lags, from those data or from the fitted sample."""
    new = _new_panel(record, data, panel)
    terms, named = _new_terms(record, data, new, apart=panel is not None)
    factor_terms = new.factors if named is None else named(np.zeros(new.factors.shape[1]))
    rows = _rows_to_predict(record, np.isnan(np.hstack([terms, factor_terms])), new)
    dates = align.extend(new.index, new.calendar, record.equation.horizon, new.index)
    regressors = record.equation.regressors(terms, factor_terms, new.xi, rows)
    origins = _origins(record, regressors, rows, dates, named, new.gap_roots)
    if not isinstance(record, RegressionRecord) or (path := record.volatility_path) is None:
        return origins

    def scales() -> Floats:
        seen = record.sample.index.get_indexer(new.index[: new.history])
        own = np.r_[record.inputs.own[seen], _new_target(record, data, new, panel is not None)]
        expected = np.r_[path.expected[seen], np.full(len(new.rows), np.nan)]
        expected[rows] = np.hstack([regressors[0], regressors[1][:, path.members]]) @ path.params
        return record.error_scales(own, expected)[rows]

    return replace(origins, scales=scales)


def _new_target(record: RegressionRecord, data: Any, new: _NewPanel, apart: bool) -> Floats:
    """Its single periods at the new rows; NaN, with a warning, if the new data lack it."""
    formula, calendar = record.inputs.formula, new.calendar
    try:
        frame = _new_frame(record, data, new) if data is not None else pd.DataFrame()
        if formula is None:
            return _own_series(record, frame, new.rows, calendar, apart)
        shared = [name for name in formula.data.columns if name in frame.columns]
        joined = align.with_history(formula.data[shared], frame[shared], record.sample.calendar)
        target = formula.design(callers_names()).target(joined)
        return align.on_dates(target, new.rows.index, calendar, "data").to_numpy()[:, 0]
    except ValueError:
        checks.warn(
            f"The new rows lack {record.inputs.name}, so the intervals cannot follow its "
            "volatility, which reverts to its mean. Add that column to data."
        )
        return np.full(len(new.rows), np.nan)


def error_scales(record: RegressionRecord, origins: Origins) -> Floats:
    """Each prediction's error, in standard deviations of a row with a weight of 1. That is the
    weight of a date to which the user gave none."""
    inputs = record.inputs
    if origins.scales is not None:
        return origins.scales()
    if record.volatility_path is not None:
        return record.error_scales()[origins.rows]
    if inputs.weights is None:
        return np.ones(len(origins.rows))
    weights = inputs.weights / record.equation.response(inputs.weights).mean()
    weights = align.take(weights, inputs.dates.get_indexer(origins.dates))
    return np.where(weights > 0, weights, 1) ** -0.5


def _own_series(
    record: Design,
    frame: pd.DataFrame,
    panel: pd.DataFrame,
    calendar: Calendar,
    apart: bool,
) -> Floats:
    """The target of a model without a formula, on the rows of a new ``panel``.

    It is a series of that or a term in ``frame``, in whatever units, or else has its own column in
    ``frame``. ``apart`` says that the two were passed apart.
    """
    given, sample = record.inputs, record.sample

    def read(columns: Iterable[Name]) -> Floats:
        return align.on_dates(frame[list(columns)], panel.index, calendar, "data").to_numpy()

    known, new = sample.measured(), panel.to_numpy(float)
    if len(given.exog):
        known = np.hstack([known, given.stated_terms[:, -len(given.exog) :]])
        new = np.hstack([new, read(given.exog)])
    if (same := same_series(given.own, known)).size:
        pairs = np.column_stack([known[:, same[-1]], given.own])
        line = stats.linregress(*pairs[~np.isnan(pairs).any(axis=1)].T)
        return line.intercept + line.slope * new[:, same[-1]]
    for name in frame.columns.difference(given.exog, sort=False):
        if str(name) == given.name and (apart or name not in sample.names):
            return read([name])[:, 0]
    raise ValueError(
        "The regression has lags of its target, which is no series of the panel. Pass a frame "
        f"with the column {given.name} as data, and the panel as panel=. If a term has that name "
        "too, rename the term."
    )


def _terms(
    record: Design, frame: pd.DataFrame, factors: pd.DataFrame, calendar: Calendar
) -> tuple[Floats, Callable[[Floats], Floats] | None]:
    """On the factors' rows: the terms, and the ``named`` of ``_origins``."""
    given, sample, index = record.inputs, record.sample, factors.index
    formula = given.formula
    if formula is None:
        if absent := [name for name in given.exog if name not in frame.columns]:
            raise ValueError(f"data lacks the terms {checks.listing(absent)}. Add those columns.")
        return align.on_dates(frame[given.exog], index, calendar, "data").to_numpy(), None
    design = formula.design(callers_names())
    rows = align.locate(sample.index, sample.calendar, formula.data.index, "data")
    formula.check_unchanged(align.take(design.terms().to_numpy(), rows), given.stated_terms)
    shared = [name for name in formula.data.columns if name in frame.columns]
    joined = align.with_history(formula.data[shared], frame[shared], sample.calendar)
    rows = align.locate(index, calendar, joined.index, "data")

    def named(step: Floats) -> Floats:
        data = with_factors(formula, joined, rows, factors.to_numpy() + step)
        values = align.take(design.terms(data, factors=True).to_numpy(), rows)
        return values if given.factor_subset is None else given.factor_subset(values)

    terms = design.terms(joined).to_numpy()
    if given.own_lags:
        terms = np.hstack([terms, lagged_columns(design.target(joined).to_numpy(), given.own_lags)])
    return align.take(terms, rows), named if formula.factors and record.named is not None else None


def with_intervals(record: RegressionRecord, origins: Origins) -> Prediction:
    """Add the parameters' variance and the factors' (Bai and Ng, 2006)."""
    fit = record.covariance.fit(*record.problem(record.chosen), record.chosen.size > 0)
    variance = fit.variances(origins.design)
    noise = record.ssr / record.df_resid * error_scales(record, origins) ** 2
    if made_by_few_dates(errors := record.equation.scaled(record.resid)[:, None]).any():
        checks.warn(
            f"A few dates ({largest_dates(errors, record.dates, record.sample.calendar)}) make "
            "most of the errors' variance, so the intervals are too wide for ordinary times. Pass "
            'weights="volatility" or leave them out with exclude=, since clip applies only to the '
            "panel."
        )
    effects = _factor_effects(record, origins)
    variance += _factor_variance(record, effects) + _gap_variance(record, origins, effects)
    return Prediction(origins.mean(record), variance, noise, fit.df, record.sample.calendar)


def _factor_effects(record: RegressionRecord, origins: Origins) -> Floats:
    """Origins x lags x r: a prediction's slope in the factors, beta - loadings' gamma."""
    components, equation, r = record.components, record.equation, record.components.count
    effects = np.zeros((len(origins.design), max(equation.factor_lags, equation.panel_lags) + 1, r))
    if r:
        beta = record.forecast_params[len(equation.exposed) : len(record.names)]
        slopes = beta.reshape(1, -1, r) if origins.slopes is None else origins.slopes(beta)[:, None]
        effects[:, : equation.factor_lags + 1] = slopes
        gamma = record.coef.reshape(equation.panel_lags + 1, -1)
        effects[:, : equation.panel_lags + 1] -= gamma @ components.loadings
    return effects


def _gap_variance(record: RegressionRecord, origins: Origins, effects: Floats) -> Floats:
    """From the missing values in each origin's rows."""
    found, gamma = np.zeros(len(effects)), record.coef.reshape(record.equation.panel_lags + 1, -1)
    for row, root in origins.gap_roots.items():
        for lag in range(effects.shape[1]):
            for i in np.flatnonzero(origins.rows == row + lag):
                slope = record.components.projection @ effects[i, lag]
                found[i] += (((slope + gamma[lag : lag + 1].sum(axis=0)) @ root) ** 2).sum()
    return found


def _factor_variance(record: RegressionRecord, effects: Floats) -> Floats | float:
    """From the error in the estimated factors."""
    if record.components.count == 0:
        return 0.0
    errors = record.factor_noise
    return np.max([((effects @ error) * effects).sum(axis=(1, 2)) for error in errors], axis=0)


def _filtered(
    record: Design, z: Floats, gaps: Bools, fitted: Bools
) -> tuple[Floats, dict[int, Floats]]:
    """z with each gap predicted from its own row and those before, and by row a root of that
    prediction's variance. The ``fitted`` rows, on which the regression was estimated, are left."""
    rows = np.flatnonzero(gaps.any(axis=1) & ~fitted)
    if not (rows.size and record.sample.treatment.ragged and z.shape[1] <= conditioning.WIDEST):
        return z, {}
    model, found, roots = record.panel_dynamics, z.copy(), {}
    for t in rows[rows >= model.lags].tolist():
        means, root = conditioning.completed(model, z[: t + 1], gaps[: t + 1])
        found[t], roots[t] = means[-1], root[-1]
    return found, roots
