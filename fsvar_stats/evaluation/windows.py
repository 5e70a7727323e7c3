"""Fit one model on one window, and forecast from each origin until the next refit."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.vector_ar.var_model import VARResultsWrapper

from fsvar_stats.data.checks import EstimationWarning, listing
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.regression.results import FactorAugmentedRegressionResults


@dataclass(frozen=True)
class Window:
    """``rows`` run from the window's first row to its last origin; the first ``train`` are fitted.

    A job never holds a row after its last origin.
    """

    fit: Callable[[pd.DataFrame], Any]
    rows: pd.DataFrame
    train: int
    horizons: tuple[int, ...]
    targets: pd.Index

    def run(self) -> tuple[Floats, list[tuple[int, str]]]:
        """Forecasts (origins x horizons x targets), and each failed origin with its error."""
        ends = range(self.train, len(self.rows) + 1)
        found = np.full((len(ends), len(self.horizons), len(self.targets)), np.nan)
        failures: list[tuple[int, str]] = []
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EstimationWarning)  # backtest has warned once
            try:
                results, seen = self.fit(self.rows.iloc[: self.train].copy()), self.train
            except Exception as error:
                return found, [(i, _describe(error)) for i in range(len(ends))]
            for i, end in enumerate(ends):
                try:
                    if end > seen:
                        results, seen = self._advance(results, seen, end), end
                    found[i] = self._forecast(results, end)
                except Exception as error:
                    failures.append((i, _describe(error)))
        return found, failures

    def _advance(self, results: Any, seen: int, end: int) -> Any:
        if isinstance(results, FactorAugmentedRegressionResults | VARResultsWrapper):
            return results
        if not hasattr(results, "append"):
            raise TypeError("the results have no append(); use refit_every=1")
        new = self.rows.iloc[seen:end]
        # statsmodels' univariate models take only their own series.
        name = getattr(getattr(results, "model", None), "endog_names", None)
        return results.append((new if name is None else new[name]).copy())

    def _forecast(self, results: Any, end: int) -> Floats:
        known, steps = self.rows.iloc[:end], max(self.horizons)
        if isinstance(results, FactorAugmentedRegressionResults):
            if results.horizon not in self.horizons:
                raise ValueError(f"the regression's horizon, {results.horizon}, is not in horizons")
            last = results.predict(known).iloc[-1:]
            paths = last.set_axis([results.horizon - 1]).to_frame()
            paths.columns = [{str(t): t for t in self.targets}.get(last.name, last.name)]
        elif isinstance(results, VARResultsWrapper):
            values = results.forecast(known[results.names].to_numpy(), steps)
            paths = pd.DataFrame(values, columns=results.names)
        else:
            paths = self._labelled(results, results.forecast(steps), steps)
        if not self.targets.isin(paths.columns).any():
            raise ValueError(f"it forecasts {listing(paths.columns)}, none of them a target")
        wanted = paths.reindex(index=[h - 1 for h in self.horizons], columns=self.targets)
        return wanted.to_numpy(float)

    def _labelled(self, results: Any, forecast: Any, steps: int) -> pd.DataFrame:
        if isinstance(forecast, pd.Series):
            name = getattr(getattr(results, "model", None), "endog_names", forecast.name)
            forecast = forecast.to_frame(name)
        elif not isinstance(forecast, pd.DataFrame):
            forecast = pd.DataFrame(forecast, columns=self.rows.columns)
        if len(forecast) != steps or not np.isfinite(forecast.to_numpy(float)).all():
            raise ValueError(f"forecast({steps}) did not give {steps} rows of finite numbers")
        return forecast.reset_index(drop=True)


def _describe(error: Exception) -> str:
    return f"{type(error).__name__}: {error}"
