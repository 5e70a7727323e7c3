"""Forecasts with their standard errors."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from fsvar_stats.data import checks, frames
from fsvar_stats.data.aliases import Axes, Figure, Name, Names
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.notes import detail, note
from fsvar_stats.datasets.levels import Undo
from fsvar_stats.datasets.marks import marked
from fsvar_stats.numerics.arrays import Bools, Floats
from fsvar_stats.plots import forecast_plots
from fsvar_stats.report.factors import issue_unless_inherited
from fsvar_stats.report.summary import Result, Summary
from fsvar_stats.report.table import Table, bound_labels
from fsvar_stats.storage.saving import Saveable
from fsvar_stats.var.forecasting.request import ForecastRequest

# A fan chart shows this many past rows, or this many for each step, so that the fan stays legible.
_PAST_ROWS, _PAST_PER_STEP = 40, 4


class Intervals(Result):
    """Forecasts with intervals, such as those in levels from ``FredData.levels``.

    Each frame has a row per step and a column per series.

    Attributes
    ----------
    predicted_mean, se_mean : DataFrame
        The forecasts, and the standard deviations of their errors.
    """

    _logged: Bools | bool = False  # the series whose errors are normal in logs

    def __init__(
        self,
        mean: pd.DataFrame,
        se: pd.DataFrame,
        history: pd.DataFrame,
        calendar: Calendar,
        notes: tuple[str, ...],
        logged: Bools | bool = False,
    ) -> None:
        self.predicted_mean, self.se_mean = mean, se
        self._history, self._calendar, self._notes, self._logged = history, calendar, notes, logged

    def _bounds(self, alpha: float) -> tuple[pd.DataFrame, pd.DataFrame]:
        margin = stats.norm.isf(checks.significance(alpha) / 2) * self.se_mean
        mean = self.predicted_mean
        logged = np.broadcast_to(self._logged, mean.shape)
        ratio = np.exp((margin / mean).where(logged, 0))
        lower, upper = mean - margin, mean + margin
        return lower.mask(logged, mean / ratio), upper.mask(logged, mean * ratio)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Intervals for the future values.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            A row per step, and the columns ``lower x`` and ``upper x`` for each series x.
        """
        lower, upper = self._bounds(alpha)
        return pd.concat([lower.add_prefix("lower "), upper.add_prefix("upper ")], axis=1)

    def _column(self, name: Name | None) -> int:
        names = self.predicted_mean.columns
        if name is None and len(names) > 1:
            raise ValueError(f"Name one of the series: {checks.listing(names)}.")
        return 0 if name is None else frames.position(names, name, "name")

    def summary_frame(self, name: Name | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """One series' forecasts with their standard errors and intervals.

        Parameters
        ----------
        name : name, optional
            The series. It may be left out if there is only one.
        alpha : float
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            A row per step, with ``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper``.
        """
        parts, i = (self.predicted_mean, self.se_mean, *self._bounds(alpha)), self._column(name)
        labels = ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"]
        return pd.concat([part.iloc[:, i] for part in parts], axis=1, keys=labels)

    def summary(
        self, alpha: float = 0.05, *, series: Names | None = None, digits: int | None = None
    ) -> Summary:
        """Summarise the forecasts with their intervals.

        The screen shows 30 rows, and exports all.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.
        series : name or list of names, optional
            The series to show; by default all.
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_html`` and ``as_csv``.
        """
        shown = frames.positions(self.predicted_mean.columns, series, "series")
        mean = self.predicted_mean.iloc[:, shown]
        rows = pd.MultiIndex.from_product(
            [[str(name) for name in mean.columns], [*map(self._calendar.label, mean.index)]]
        )
        parts = self.predicted_mean, self.se_mean, *self._bounds(alpha)
        values = np.column_stack([part.to_numpy().T[shown].ravel() for part in parts])
        frame = pd.DataFrame(values, rows, ["forecast", "std err", *bound_labels(alpha)])
        table = Table.from_frame("", frame, ["series", "date"], screen_rows=30)
        return Summary("Forecasts", [table], [*self._notes, *self._calendar.notes], digits)

    def plot(
        self, name: Name | None = None, *, ax: Axes | None = None, fig: Figure | None = None
    ) -> Figure:
        """Plot a fan chart of one series: its recent past, then 50%, 80% and 95% intervals.

        Parameters
        ----------
        name : name, optional
            The series. It may be left out if there is only one.
        ax : Axes or list of Axes, optional
            Where to draw: one of matplotlib's axes, or one for each panel.
        fig : Figure, optional
            A figure to draw in, in place of ``ax``. By default a new one.

        Returns
        -------
        Figure
            The matplotlib figure that was drawn on.
        """
        return self._plot(self._column(name), None, ax, fig)

    def _plot(
        self, i: int, fitted: pd.Series | None, ax: Axes | None, fig: Figure | None
    ) -> Figure:
        past = self._history.iloc[-max(_PAST_ROWS, _PAST_PER_STEP * len(self.se_mean)) :, i]
        bands = {
            level: [bound.iloc[:, i] for bound in self._bounds(1 - level / 100)]
            for level in (95, 80, 50)
        }
        mean = self.predicted_mean.iloc[:, i]
        return forecast_plots.fan_chart(past, mean, bands, fitted, ax, fig)

    def _undone(
        self, undo: Undo, seen: pd.DataFrame, covariances: Floats, depth: int, notes: Iterable[str]
    ) -> "Intervals":
        """In levels. Each series' ``covariances`` cover ``depth`` ragged rows, then the steps."""
        ragged = [self._history.iloc[-depth:]] if depth else []
        levels = undo(pd.concat([*ragged, self.predicted_mean]), seen, covariances)
        slopes = levels.slopes[:, depth:]
        variances = ((slopes @ levels.covariances) * slopes).sum(axis=2).T
        mean = levels.values.iloc[depth:]
        se = pd.DataFrame(np.sqrt(np.maximum(variances, 0)), mean.index, mean.columns)
        history = levels.raw.fillna(levels.values)
        notes = (
            note(
                "levels",
                "Forecasts of the levels. For a series modelled in logs the forecast is the "
                "median, and the interval is normal in logs.",
            ),
            *levels.notes,
            *notes,
        )
        return Intervals(mean, se.mask(mean.isna()), history, self._calendar, notes, levels.logged)

    def _brief(self) -> str:
        steps, width = self.predicted_mean.shape
        return f"{checks.plural(steps, 'step')} of {width} series"


def _method_note(method: str) -> str:
    return detail(
        "method", f"{method.capitalize()} forecasts in the data's units, with normal intervals."
    )


class Forecast(Intervals):
    """A panel model's forecasts with their intervals, from ``get_forecast``.

    Each frame has a row per step, and the series are in the data's units.

    Attributes
    ----------
    predicted_mean, se_mean : DataFrame
        The forecasts, and the standard deviations of their errors.
    common, idiosyncratic : DataFrame
        The two parts that add up to ``predicted_mean``. ``common`` holds the location and any
        exogenous terms.
    factors : DataFrame
        The forecasts of the factors.
    """

    def __init__(self, results: Saveable, request: ForecastRequest) -> None:
        self.common, self.idiosyncratic = request.parts()
        self.factors, method = request.factors(), "direct" if request.direct else "iterated"
        warnings, calendar = request.outlier_warnings(), request.record.sample.calendar
        notes = _method_note(method), *request.notes(), *warnings
        mean = self.common + self.idiosyncratic
        super().__init__(mean, request.se(), request.history(), calendar, notes)
        # Levels need much more than this holds, so the call is kept, as plain values.
        exog = None if request.terms is None else request.terms.exog(request.dates)
        self._call = results, request.steps, method, exog, request.given and request.given.given
        issue_unless_inherited(warnings, request.record.sample)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_notes" not in state:  # pickled by the first release
            self._notes = (_method_note(state["_method"]),)

    def _in_levels(self, undo: Undo) -> Intervals:
        """For ``FredData.levels``."""
        if not hasattr(self, "_call"):
            raise ValueError(
                "This forecast was pickled by an earlier release, and lacks the correlations of "
                "its errors. Call get_forecast again, or pass its predicted_mean."
            )
        results, steps, method, exog, given = self._call
        request = ForecastRequest.checked(results._record, steps, method, exog, given)
        sample, targets = request.record.sample, request.record.forecaster.targets
        measured = self._history.mask(sample.gaps[:, targets])
        return self._undone(undo, measured, request.covariances(), request.depth, self._notes[1:])


class TargetForecast(Intervals):
    """A nowcast and the forecasts after it, with intervals, from its ``get_forecast``.

    Each frame has a row per step and one column, in the target's units.

    Attributes
    ----------
    predicted_mean, se_mean : DataFrame
        The forecasts, and the standard deviations of their errors.
    """

    def __init__(
        self,
        target: pd.Series,
        means: Floats,
        covariance: Floats,
        calendar: Calendar,
        notes: tuple[str, ...],
    ) -> None:
        dates = calendar.after(target.index, len(means))
        names = pd.Index([target.name], tupleize_cols=False)
        mean, se = (pd.DataFrame(x, dates, names) for x in (means, np.sqrt(covariance.diagonal())))
        history = target.to_frame().set_axis(names, axis=1)
        super().__init__(marked(mean, target, calendar), se, history, calendar, notes)
        self._covariance = covariance

    def _in_levels(self, undo: Undo) -> Intervals:
        """For ``FredData.levels``."""
        return self._undone(undo, self._history, self._covariance[None], 0, self._notes)
