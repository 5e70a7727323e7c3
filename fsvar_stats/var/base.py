"""What every result of the panel model can do: predict, forecast and take new rows."""

import functools
from collections.abc import Callable
from typing import Any, Literal, Self, TypeVar, cast

import numpy as np
import pandas as pd

from fsvar_stats.data import checks
from fsvar_stats.data.aliases import Data, Date, Name
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.forecast.forecasters import one_step_errors
from fsvar_stats.report.summary import DescribedResult
from fsvar_stats.report.table import Table
from fsvar_stats.var.forecast import Forecast
from fsvar_stats.var.forecasting.request import ForecastRequest
from fsvar_stats.var.records import PanelRecord

_Method = TypeVar("_Method", bound=Callable)


def _refusing_data(forecast: _Method) -> _Method:
    """Catch ``forecast(y, steps)``, which Python would refuse in words that give no remedy."""

    @functools.wraps(forecast)
    def checked(self: object, *arguments: Any, **named: Any) -> Any:
        if "y" in named or (arguments and np.ndim(arguments[0]) > 0):
            raise TypeError(
                "forecast starts from the end of the sample, and takes no data. For statsmodels' "
                "forecast(y, steps), use apply(y).forecast(steps)."
            )
        return forecast(self, *arguments, **named)

    return cast(_Method, checked)


class PanelResults(DescribedResult):
    """Predictions and forecasts of the targets, in the data's units."""

    _record: PanelRecord

    @property
    def names(self) -> list[Name]:
        """The list of the series that are predicted."""
        return self._names.tolist()

    @property
    def nobs(self) -> int:
        """The number of rows that have a one-step prediction."""
        return len(self._record.sample.z) - self._record.forecaster.start

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """One-step predictions in the data's units: a DataFrame of dates predicted by series."""
        sample, forecaster = self._record.sample, self._record.forecaster
        level = sample.units(sample.exogenous)[0][:, forecaster.targets]
        level = level if sample.exogenous is None else level[forecaster.start :]
        values = forecaster.fitted(sample.wide) * self._scale + level
        return pd.DataFrame(values, sample.index[forecaster.start :], self._names)

    @property
    def resid(self) -> pd.DataFrame:
        """One-step errors in the data's units: a DataFrame of dates by series.

        They are against the data as filled and clipped.
        """
        sample, forecaster = self._record.sample, self._record.forecaster
        errors = one_step_errors(forecaster, sample.wide)
        return pd.DataFrame(errors * self._scale, sample.index[forecaster.start :], self._names)

    @property
    def exog_params(self) -> pd.DataFrame:
        """A DataFrame of each series' coefficients on a constant, trend, seasons and ``exog``.

        They come from least squares. Terms are in rows and series in columns, in the data's units.
        """
        sample, terms = self._record.sample, self._record.sample.exogenous
        coef = sample.effects[:, self._record.forecaster.targets]
        constant = self._location - (0 if terms is None else terms.centre @ coef)
        labels = pd.Index(["Intercept"]) if terms is None else terms.labels.insert(0, "Intercept")
        return pd.DataFrame(np.vstack([constant, coef]), labels, self._names)

    @_refusing_data
    def forecast(
        self,
        steps: int | Date = 1,
        *,
        method: Literal["iterated", "direct"] = "iterated",
        exog: Data | None = None,
        given: Data | None = None,
    ) -> pd.DataFrame:
        """Forecast the rows that follow the sample.

        Parameters
        ----------
        steps : int or date
            How many rows to forecast, or the last date to predict.
        method : {"iterated", "direct"}
            Run the one-step model forward, or refit it on the estimation sample for each horizon,
            with the response that many rows ahead.
        exog : Series or DataFrame, optional
            The future values of the model's ``exog``.
        given : Series or DataFrame, optional
            A scenario: future values of some series or observed factors, NaN where they are free.
            A value for a longer period, such as a quarter, fixes the mean of its rows.

        Returns
        -------
        DataFrame
            A dated row for each step and a column for each series, in the data's units.
        """
        common, own = ForecastRequest.checked(self._record, steps, method, exog, given).parts()
        return common + own

    def get_forecast(
        self,
        steps: int | Date = 1,
        *,
        method: Literal["iterated", "direct"] = "iterated",
        exog: Data | None = None,
        given: Data | None = None,
        volatility: bool = False,
    ) -> Forecast:
        """Forecast the rows that follow the sample, with standard errors and intervals.

        Parameters
        ----------
        steps : int or date
            How many rows to forecast, or the last date to predict.
        method : {"iterated", "direct"}
            Run the one-step model forward, or refit it for each horizon.
        exog : Series or DataFrame, optional
            The future values of the model's ``exog``.
        given : Series or DataFrame, optional
            A scenario: future values of some series or observed factors, NaN where they are free.
        volatility : bool
            Start the intervals from each series' current volatility, with heavy tails. By default
            they are normal, with the sample's variance. The point forecasts are the same.

        Returns
        -------
        Forecast
            The values of ``forecast`` in ``predicted_mean``, with their errors, their common and
            idiosyncratic parts, and the factors' forecasts.
        """
        request = ForecastRequest.checked(self._record, steps, method, exog, given, volatility)
        return Forecast(self, request)

    def append(self, new: Data, *, observed: Data | None = None, exog: Data | None = None) -> Self:
        """Extend the sample with new rows, keeping the parameters.

        Parameters
        ----------
        new : DataFrame or array
            The rows that follow the sample, in the data's units. Columns match by name.
        observed : Series or DataFrame, optional
            The observed factors for those rows, unless they come as further columns.
        exog : Series or DataFrame, optional
            The exogenous series for those rows, unless they come as further columns.

        Returns
        -------
        results
            Of the same class, for the longer sample. This result is left as it is.
        """
        sample = self._record.sample.appended(new, observed, exog)
        return type(self)(self._record.moved_to(sample))

    def apply(self, other: Data, *, observed: Data | None = None, exog: Data | None = None) -> Self:
        """Use the same parameters, location and scale on another sample.

        Parameters
        ----------
        other : DataFrame or array
            Consecutive rows in the data's units. Columns match by name.
        observed : Series or DataFrame, optional
            The observed factors for those rows, unless they come as further columns.
        exog : Series or DataFrame, optional
            The exogenous series for those rows, unless they come as further columns.

        Returns
        -------
        results
            Of the same class, with predictions and forecasts for that sample.
        """
        sample = self._record.sample.applied(other, observed, exog)
        needed = self._record.forecaster.start
        if len(sample.z) < needed:
            raise ValueError(
                f"other has {checks.plural(len(sample.z), 'row')}, but the model's lags need at "
                f"least {needed}. Pass more rows, or use append() to continue the sample."
            )
        return type(self)(self._record.moved_to(sample))

    @property
    def _names(self) -> pd.Index:
        return self._record.sample.names[self._record.forecaster.targets]

    @property
    def _location(self) -> Floats:
        return self._record.sample.location[self._record.forecaster.targets]

    @property
    def _scale(self) -> Floats:
        return self._record.sample.scale[self._record.forecaster.targets]

    def _facts(self, more: dict[str, object]) -> Table:
        sample = self._record.sample
        left = {"Sample": sample.calendar.span(sample.index), "No. Observations": self.nobs}
        right = {"Targets": len(self._names), **more}
        return Table.facts(left | {"No. Series": len(sample.names)}, right)

    def _brief(self) -> str:
        return f"{checks.plural(len(self._names), 'target')}"
