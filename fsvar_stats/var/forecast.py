"""Forecasts with their standard errors."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from fsvar_stats.data import checks, frames
from fsvar_stats.data.aliases import Axes, Figure, Name
from fsvar_stats.data.calendar import Calendar
from fsvar_stats.report import forecast_plots
from fsvar_stats.report.summary import Summary
from fsvar_stats.report.table import Table, bound_labels


class Forecast:
    """What ``get_forecast`` returns: frames with a row per step, in the data's units.

    Attributes
    ----------
    predicted_mean, se_mean : DataFrame
        The forecasts, and the standard deviations of their errors.
    common, idiosyncratic : DataFrame
        The two parts that add up to ``predicted_mean``. ``common`` holds the location.
    """

    def __init__(
        self,
        common: pd.DataFrame,
        idiosyncratic: pd.DataFrame,
        se_mean: pd.DataFrame,
        history: pd.DataFrame,
        calendar: Calendar,
        method: str,
    ) -> None:
        self.common, self.idiosyncratic, self.se_mean = common, idiosyncratic, se_mean
        self.predicted_mean = common + idiosyncratic
        self._history, self._calendar, self._method = history, calendar, method

    def _bounds(self, alpha: float) -> tuple[pd.DataFrame, pd.DataFrame]:
        reach = stats.norm.isf(checks.significance(alpha) / 2) * self.se_mean
        return self.predicted_mean - reach, self.predicted_mean + reach

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Normal intervals for the future values, in columns ``lower x`` and ``upper x``."""
        lower, upper = self._bounds(alpha)
        return pd.concat([lower.add_prefix("lower "), upper.add_prefix("upper ")], axis=1)

    def _column(self, name: Any) -> int:
        names = self.predicted_mean.columns
        if name is None and len(names) > 1:
            raise ValueError(f"Name one of the series: {checks.listing(names)}.")
        return 0 if name is None else frames.position(names, name, "name")

    def summary_frame(self, name: Name | None = None, alpha: float = 0.05) -> pd.DataFrame:
        """``mean``, ``mean_se``, ``mean_ci_lower`` and ``mean_ci_upper`` for one series."""
        parts, i = (self.predicted_mean, self.se_mean, *self._bounds(alpha)), self._column(name)
        labels = ["mean", "mean_se", "mean_ci_lower", "mean_ci_upper"]
        return pd.concat([part.iloc[:, i] for part in parts], axis=1, keys=labels)

    def summary(self, alpha: float = 0.05, *, digits: int | None = None) -> Summary:
        """Every forecast with its interval. The screen shows the first 30, and exports all."""
        mean = self.predicted_mean
        rows = pd.MultiIndex.from_product(
            [[str(name) for name in mean.columns], [*map(self._calendar.label, mean.index)]]
        )
        parts = mean, self.se_mean, *self._bounds(alpha)
        values = np.column_stack([part.to_numpy().T.ravel() for part in parts])
        frame = pd.DataFrame(values, rows, ["forecast", "std err", *bound_labels(alpha)])
        table = Table.from_frame("", frame, ["series", "date"], screen_rows=30)
        notes = [
            f"{self._method.capitalize()} forecasts in the data's units, with normal intervals."
        ]
        return Summary("Forecasts", [table], [*notes, *self._calendar.notes], digits)

    def plot(
        self, name: Name | None = None, *, ax: Axes | None = None, fig: Figure | None = None
    ) -> Figure:
        """A fan chart of one series, with 50%, 80% and 95% intervals after its recent past."""
        i = self._column(name)
        past = self._history.iloc[-max(40, 4 * len(self.se_mean)) :, i]
        mean, se = self.predicted_mean.iloc[:, i], self.se_mean.iloc[:, i]
        return forecast_plots.fan_chart(past, mean, se, ax, fig)
