"""Forecasts with their standard errors."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fsvar_stats.data import checks, frames, limits
from fsvar_stats.data.aliases import Name, Names, Seed
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.notes import detail
from fsvar_stats.datasets.levels import Levels, Undo
from fsvar_stats.datasets.marks import marked
from fsvar_stats.numerics.arrays import Bools, Floats
from fsvar_stats.numerics.forecast.uncertainty import critical_values
from fsvar_stats.report.factors import issue_unless_inherited
from fsvar_stats.report.summary import Summary
from fsvar_stats.report.table import Table, bound_labels
from fsvar_stats.storage.saving import Saveable
from fsvar_stats.var.forecasting.base import Outlook
from fsvar_stats.var.forecasting.paths import Paths, Source
from fsvar_stats.var.forecasting.request import ForecastRequest, check_paths


class Intervals(Outlook):
    """Forecasts with intervals, such as those in levels from ``FredData.levels``.

    Each frame has a row per step and a column per series. ``scenario - baseline`` is a frame of
    the difference between two forecasts.

    Attributes
    ----------
    predicted_mean, se_mean : DataFrame
        The forecasts, and the standard deviations of their errors.
    """

    _logged: Bools | bool = False  # the series whose errors are normal in logs
    _df: Floats | float = np.inf  # of each series' errors, which are Student's t
    _made_from: "tuple[Intervals, Undo] | None" = None  # if these are its levels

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

    def _centre(self) -> pd.DataFrame:
        return self.predicted_mean

    def _is_in_levels(self) -> bool:
        return type(self) is Intervals  # the models return its subclasses

    def _bounds(self, alpha: float) -> tuple[pd.DataFrame, pd.DataFrame]:
        margin = self.se_mean * critical_values(checks.significance(alpha), self._df)
        mean = self.predicted_mean
        logged = np.broadcast_to(self._logged, mean.shape)
        ratio = np.exp((margin / mean).where(logged, 0))
        lower, upper = mean - margin, mean + margin
        return lower.mask(logged, mean / ratio), upper.mask(logged, mean * ratio)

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
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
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
        title = "Forecasts of the Levels" if self._is_in_levels() else "Forecasts"
        return Summary(title, [table], [*self._notes, *self._calendar.notes], digits)

    def simulate(self, reps: int = 2000, *, rng: Seed | None = None) -> Paths:
        """Draw future paths, for probabilities and for any function of several dates or series.

        Parameters
        ----------
        reps : int
            The number of paths.
        rng : int or Generator, optional
            The seed or source of the random numbers.

        Returns
        -------
        Paths
            They have this forecast's mean and intervals, keep the dependence across dates and
            series, and honour a scenario and a ragged end.
        """
        return self._paths(checks.count("reps", reps, 1, limits.MAX_REPS), checks.generator(rng))

    def _paths(self, reps: int, rng: np.random.Generator) -> Paths:
        if self._made_from is None:
            raise _pickled_earlier()
        forecast, undo = self._made_from
        with checks.holding_warnings():  # these levels have given them
            return forecast._paths(reps, rng)._in_levels(undo)

    def _undone(self, levels: Levels, undo: Undo, notes: Iterable[str]) -> "Intervals":
        """In ``levels``, which cover any ragged rows and then the steps."""
        depth = len(levels.values) - len(self.predicted_mean)
        slopes = levels.slopes[:, depth:]
        variances = ((slopes @ levels.covariances) * slopes).sum(axis=2).T
        mean = levels.values.iloc[depth:]
        se = pd.DataFrame(np.sqrt(np.maximum(variances, 0)), mean.index, mean.columns)
        history = levels.raw.fillna(levels.values)
        notes = (
            detail(
                "levels",
                "Forecasts of the levels. For a series modelled in logs the forecast is the "
                "median, and the interval is symmetric in logs.",
            ),
            *levels.notes,
            *notes,
        )
        found = Intervals(mean, se.mask(mean.isna()), history, self._calendar, notes, levels.logged)
        found._df, found._made_from = self._df, (self, undo)
        return found


def _pickled_earlier() -> ValueError:
    return ValueError(
        "This forecast was pickled by an earlier release, and lacks the correlations of its "
        "errors. Call get_forecast again, or pass its predicted_mean."
    )


def _method_note(method: str, volatility: bool = False) -> str:
    kind = "Student's t intervals from today's volatility" if volatility else "normal intervals"
    return detail("method", f"{method.capitalize()} forecasts in the data's units, with {kind}.")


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

    _volatility = False

    def __init__(self, results: Saveable, request: ForecastRequest) -> None:
        self.common, self.idiosyncratic = request.parts()
        self.factors, method = request.factors(), "direct" if request.direct else "iterated"
        warnings, calendar = request.warnings(), request.record.sample.calendar
        notes = _method_note(method, request.volatility), *request.notes(), *warnings
        mean = self.common + self.idiosyncratic
        super().__init__(mean, request.se(), request.history(), calendar, notes)
        self._volatility, self._df = request.volatility, request.df
        # Levels and paths need much more than this holds, so the call is kept, as plain values.
        exog = None if request.terms is None else request.terms.exog(request.dates)
        self._call = results, request.steps, method, exog, request.given and request.given.given
        issue_unless_inherited(warnings, request.record.sample)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "_notes" not in state:  # pickled by the first release
            self._notes = (_method_note(state["_method"]),)

    def _in_levels(self, undo: Undo) -> Intervals:
        """For ``FredData.levels``."""
        request = self._request()
        levels = self._levels(undo, request)
        if not self._volatility:
            return self._undone(levels, undo, self._notes[1:])
        covariances = levels.carry @ request.covariances() @ levels.carry.swapaxes(1, 2)
        return self._undone(levels._replace(covariances=covariances), undo, self._notes)

    def _levels(self, undo: Undo, request: ForecastRequest | None = None) -> Levels:
        """A gap in the ragged end is bridged as without volatility, which must move no forecast."""
        request = request or self._request()
        with checks.holding_warnings():  # the forecast has given them
            if request.volatility and request.depth:
                request = replace(request, volatility=False)
            covariances = request.covariances()
        ragged = [self._history.iloc[-request.depth :]] if request.depth else []
        return undo(pd.concat([*ragged, self.predicted_mean]), request.published(), covariances)

    def _request(self) -> ForecastRequest:
        if not hasattr(self, "_call"):
            raise _pickled_earlier()
        results, steps, method, exog, given = self._call
        return ForecastRequest.checked(
            results._record, steps, method, exog, given, self._volatility
        )

    def _paths(self, reps: int, rng: np.random.Generator) -> Paths:
        request = self._request()
        with checks.holding_warnings():  # the forecast has given them
            draws = request.errors(reps, rng)
        published, past = request.published(), len(self._history) - request.depth
        # After a series' last value, the forecast has taken its history for data.
        history = published.mask(published.bfill().isna(), self._history)
        path = pd.concat([history, self.predicted_mean]).iloc[past:]
        path = path.fillna(self._history)
        draws += path.to_numpy()[:, :, None]
        source = Source(path.to_numpy(), self._levels)
        return Paths(
            past=history.iloc[:past],
            dates=path.index,
            draws=draws,
            ragged=request.depth,
            calendar=self._calendar,
            notes=self._notes,
            source=source,
        )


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
        return self._undone(self._levels(undo), undo, self._notes)

    def _levels(self, undo: Undo) -> Levels:
        return undo(self.predicted_mean, self._history, self._covariance[None])

    def _paths(self, reps: int, rng: np.random.Generator) -> Paths:
        mean, covariance = self.predicted_mean, self._covariance
        check_paths(len(mean), reps)
        draws = rng.multivariate_normal(mean.iloc[:, 0], covariance, reps, method="eigh").T[:, None]
        source = Source(mean.to_numpy(), self._levels)
        return Paths(
            past=self._history,
            dates=mean.index,
            draws=draws,
            ragged=0,
            calendar=self._calendar,
            notes=self._notes,
            source=source,
        )
