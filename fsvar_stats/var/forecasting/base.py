"""What forecasts with intervals and simulated paths have in common."""

import pandas as pd

from fsvar_stats.data import checks, frames
from fsvar_stats.data.aliases import Axes, Figure, Name
from fsvar_stats.plots import forecast_plots
from fsvar_stats.report.summary import Result

# A fan chart shows this many past rows, or this many for each step, so that the fan stays legible.
_PAST_ROWS, _PAST_PER_STEP = 40, 4


class Outlook(Result):
    """Future rows of some series, with a centre and bounds. ``_history`` has the rows before."""

    _history: pd.DataFrame
    _notes: tuple[str, ...]

    def _centre(self) -> pd.DataFrame:
        raise NotImplementedError

    def _mean(self) -> pd.DataFrame:
        return self._centre()

    def _is_in_levels(self) -> bool:
        raise NotImplementedError

    def _bounds(self, alpha: float) -> tuple[pd.DataFrame, pd.DataFrame]:
        raise NotImplementedError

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
        names = self._history.columns
        if name is None and len(names) > 1:
            raise ValueError(f"Name one of the series: {checks.listing(names)}.")
        return 0 if name is None else frames.position(names, name, "name")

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
        centre = self._centre().iloc[:, i]
        past = self._history.iloc[-max(_PAST_ROWS, _PAST_PER_STEP * len(centre)) :, i]
        bands = {
            level: [bound.iloc[:, i] for bound in self._bounds(1 - level / 100)]
            for level in (95, 80, 50)
        }
        return forecast_plots.fan_chart(past, centre, bands, fitted, ax, fig)

    def __sub__(self, other: "Outlook") -> pd.DataFrame:
        """A scenario less its baseline: the difference of their means, as steps by series."""
        if not isinstance(other, Outlook):
            return NotImplemented
        own, base = self._mean(), other._mean()
        if self._is_in_levels() != other._is_in_levels():
            raise ValueError("Only one of the two forecasts is in levels. Pass both to levels().")
        if not (own.index.equals(base.index) and own.columns.equals(base.columns)):
            raise ValueError(
                "The two forecasts differ in their dates or series. Make both from one fit, with "
                "the same steps."
            )
        return own - base

    def _brief(self) -> str:
        steps, width = self._mean().shape
        return f"{checks.plural(steps, 'step')} of {width} series"
