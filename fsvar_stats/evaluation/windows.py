"""Fit one model on one window, and forecast from each origin until the next refit."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.tsa.vector_ar.var_model import VARResultsWrapper

from fsvar_stats.data import align
from fsvar_stats.data.aliases import Name
from fsvar_stats.data.checks import holding_warnings, listing
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.dates.labels import is_dated
from fsvar_stats.evaluation.intervals import Wanted, foreign_bounds, panel_margins
from fsvar_stats.evaluation.rivals import Rival
from fsvar_stats.evaluation.targets import Derived, Fit, Regression, regressions_in
from fsvar_stats.numerics.arrays import Bools, Floats
from fsvar_stats.regression.risk.results import BinaryResults
from fsvar_stats.var.base import PanelResults

_OTHER_DATA = "it was fitted on changed columns, which new rows lack; use refit_every=1"
# In residual standard deviations. A rule of thumb: filled rows are predicted a little differently,
# and changed columns much more so.
_PREDICTION_TOLERANCE = 0.01


@dataclass(frozen=True)
class Window:
    """``rows`` run from the window's first row to its last origin; the first ``train`` are fitted.

    A job never holds a row of the data after its last origin. ``exog`` runs on to the end. A
    ``foreign`` model is the user's own.
    """

    fit: Fit
    rows: pd.DataFrame
    train: int
    horizons: tuple[int, ...]
    targets: pd.Index
    calendar: Calendar
    derived: dict[Name, Derived]
    exog: pd.DataFrame | None = None
    foreign: bool = False
    intervals: Wanted | None = None

    def run(self) -> tuple[Floats, list[tuple[int, str]]]:
        """Origins x layers x horizons x targets, and each failed origin with its error.

        The layers are the forecasts and, with ``intervals``, their lower and upper bounds.
        """
        ends = range(self.train, len(self.rows) + 1)
        found = np.full((len(ends), self._layers, len(self.horizons), len(self.targets)), np.nan)
        failures: list[tuple[int, str]] = []
        with holding_warnings():  # backtest has warned once
            try:
                results, seen = self.fit(self.rows.iloc[: self.train].copy()), self.train
                if self.foreign:
                    check_targets(results, self._scored(), self.exog, self.calendar)
            except Exception as error:
                return found, [(i, _describe(error)) for i in range(len(ends))]
            if isinstance(results, Rival):
                done = self._rival_at_once(results, found)
            else:
                done = self._regression_at_once(results, found)
            for i, end in enumerate(ends):
                if done[i]:
                    continue
                try:
                    if end > seen:
                        results, seen = self._advance(results, seen, end), end
                    found[i] = self._forecast(results, end)
                except Exception as error:
                    failures.append((i, _describe(error)))
        return found, failures

    def _rival_at_once(self, rival: Rival, found: Floats) -> Bools:
        """Fill in a benchmark's plain forecasts after one ``append``, and mark those done.

        A row is treated by itself, and each forecast is given only the rows up to its origin.
        """
        sample, done = rival._record.sample, np.zeros(len(found), bool)
        columns = sample.names.get_indexer(self.targets)
        plain = sample.exogenous is None and self.intervals is None and not self.derived
        if len(found) < 3 or not plain or (columns < 0).any():
            return done
        try:
            rival = rival.append(self.rows.iloc[self.train :].copy())
        except ValueError:  # the origins before a bad row still get their forecasts
            return done
        level, scale = sample.units(None)
        steps = [horizon - 1 for horizon in self.horizons]
        for later in range(len(found)):
            path = rival.standardised_forecast(len(sample.z) + later, max(self.horizons))
            found[later, 0] = (path * scale + level)[np.ix_(steps, columns)]
        return ~done

    def _regression_at_once(self, results: object, found: Floats) -> Bools:
        """Fill in a regression's forecasts from one call for all the origins, and mark those done.

        A prediction reads no later row if the formula cannot. Any other formula, and any origin
        that fails, is left to be evaluated on the rows up to that origin.
        """
        equations = [one for one in regressions_in(results) if one.horizon in self.horizons]
        done, labels = np.zeros(len(found), bool), [*map(str, self.targets)]
        formulas = filter(None, (one._record.inputs.formula for one in equations))
        if len(found) < 3 or not equations or not all(f.reads_no_later_row for f in formulas):
            return done
        values = np.full_like(found, np.nan)
        done[1:] = True  # the first origin is the fit's own
        for one in equations:
            try:
                layers = self._predicted(one, self.rows)
                dates = align.extend(self.rows.index, self.calendar, one.horizon, self.rows.index)
                layers = layers.reindex(dates[self.train - 1 + one.horizon :]).to_numpy()
                target = labels.index(one._record.inputs.name)
            except Exception:
                return np.zeros_like(done)
            values[:, :, self.horizons.index(one.horizon), target] = layers
            done &= ~np.isnan(layers[:, 0])
        found[done] = values[done]
        return done

    def _predicted(self, results: Regression, rows: pd.DataFrame | None) -> pd.DataFrame:
        """A column for each layer: from each of these rows, or else past the fit's own sample."""
        mean = results.forecast() if rows is None else results.predict(rows)
        if rows is not None:
            difference = (mean - results.predict()).abs().median()
            if difference > _PREDICTION_TOLERANCE * results._record.resid.std(ddof=1):
                raise ValueError(_OTHER_DATA)
        if self.intervals is None:
            return mean.to_frame()
        if isinstance(results, BinaryResults):  # a 0 or a 1 has no interval
            return mean.to_frame().assign(lower=np.nan, upper=np.nan)
        bounds = results.get_prediction(rows).conf_int(self.intervals.alpha, obs=True)
        return pd.concat([mean, bounds], axis=1)

    @property
    def _layers(self) -> int:
        return 1 if self.intervals is None else 3

    def _advance(self, results: Any, seen: int, end: int) -> Any:
        if regressions_in(results) or isinstance(results, VARResultsWrapper):
            return results
        if not hasattr(results, "append"):
            raise TypeError("the results have no append(); use refit_every=1")
        new = self.rows.iloc[seen:end]
        exog = self._exog_of(results)
        observed = results._record.sample.observed if isinstance(results, PanelResults) else None
        if observed is not None and not observed.names.isin(new.columns).all():
            raise ValueError("its observed factors are no columns of the data; use refit_every=1")
        if exog is not None and isinstance(results, PanelResults | Rival):
            return results.append(new.copy(), exog=exog)
        # statsmodels' univariate models take only their own series.
        name = getattr(getattr(results, "model", None), "endog_names", None)
        more = {} if exog is None else {"exog": exog.loc[new.index]}
        return results.append((new if name is None else new[name]).copy(), **more)

    def _scored(self) -> pd.DataFrame:
        """The columns that the targets read."""
        reads = [name for target in self.derived.values() for name in target.reads]
        return self.rows.loc[:, self.rows.columns.isin([*self.targets, *reads])]

    def _exog_of(self, results: object) -> pd.DataFrame | None:
        """What a model that has exogenous series takes of ``exog``."""
        if self.exog is None:
            return None
        if not isinstance(results, PanelResults | Rival):
            return exog_of(results, self.exog)
        terms = results._record.sample.exogenous
        return None if terms is None or terms.names.empty else self.exog

    def _future_exog(self, results: object, end: int, steps: int) -> pd.DataFrame | None:
        """By row, dated as forecasts are. Its last row stands in for dates that nobody scores."""
        if (exog := self._exog_of(results)) is None:
            return None
        rows = exog.index.get_loc(self.rows.index[end - 1]) + np.arange(1, steps + 1)
        dates = self.calendar.after(self.rows.index[:end], steps)
        return exog.iloc[np.minimum(rows, len(exog) - 1)].set_axis(dates)

    def _forecast(self, results: Any, end: int) -> Floats:
        steps = max(self.horizons)
        if equations := regressions_in(results):
            if not (wanted := [one for one in equations if one.horizon in self.horizons]):
                fitted = listing(sorted({one.horizon for one in equations}))
                raise ValueError(f"the regression's horizon, {fitted}, is not in horizons")
            parts = zip(*(self._regression(one, end) for one in wanted), strict=True)
            layers = [functools.reduce(pd.DataFrame.combine_first, part) for part in parts]
        elif isinstance(results, VARResultsWrapper):
            layers = self._var(results, end, steps)
        else:
            layers = self._path(results, end, steps)
        rows, derived = [h - 1 for h in self.horizons], {} if equations else self.derived
        found = np.array([x.reindex(index=rows, columns=self.targets) for x in layers], float)
        paths = layers[0]
        for label, target in derived.items():
            values = target.from_path(self.rows.iloc[:end], paths, self.horizons, self.calendar)
            column = found[:, :, self.targets.tolist().index(label)]
            # Only our own models have given the width of a sum.
            column[1:] += (
                values - column[0] if isinstance(results, PanelResults | Rival) else np.nan
            )
            column[0] = values
        if not self.targets.isin(paths.columns).any() and np.isnan(found).all():
            raise ValueError(f"it forecasts {listing(paths.columns)}, none of them a target")
        return found

    def _path(self, results: Any, end: int, steps: int) -> list[pd.DataFrame]:
        future = self._future_exog(results, end, steps)
        more = {} if future is None else {"exog": future}
        path = self._labelled(results, results.forecast(steps, **more), end, steps)
        if self.intervals is None:
            return [path]
        if isinstance(results, PanelResults | Rival):
            margins = panel_margins(results._record, steps, future, self.derived, self.intervals)
            return [path, path - margins, path + margins]
        bounds = foreign_bounds(results, steps, future, self.intervals.alpha, path.shape)
        return [path, *(pd.DataFrame(bound, columns=path.columns) for bound in bounds)]

    def _regression(self, results: Regression, end: int) -> list[pd.DataFrame]:
        rows = self.rows.iloc[:end] if end > self.train else None
        last = self._predicted(results, rows).iloc[-1:]
        self._check_date(last.index, end, results.horizon)
        label = results._record.inputs.name
        name = {str(target): target for target in self.targets}.get(label, label)
        return [layer.to_frame(name) for _, layer in last.set_axis([results.horizon - 1]).items()]

    def _var(self, results: VARResultsWrapper, end: int, steps: int) -> list[pd.DataFrame]:
        past = np.asarray(results.endog)
        if end > self.train:
            if results.trend not in ("c", "n"):
                raise ValueError("statsmodels' VAR cannot move its trend on; use refit_every=1")
            rows = self.rows[results.names].to_numpy()
            if not np.array_equal(rows[self.train - 1], past[-1]):
                raise ValueError(_OTHER_DATA)
            past = rows[:end]
        future = self._future_exog(results, end, steps)
        future = None if future is None else future.to_numpy().reshape(steps, -1)
        if self.intervals is None:
            layers = [results.forecast(past, steps, future)]
        else:
            layers = results.forecast_interval(past, steps, self.intervals.alpha, future)
        return [pd.DataFrame(layer, columns=results.names) for layer in layers]

    def _check_date(self, dates: pd.Index, end: int, horizon: int) -> None:
        """A model that dropped its last rows forecasts from an earlier origin."""
        if not self.calendar.has_grid or is_dated(dates) != is_dated(self.rows.index):
            return
        ahead = self.calendar.keys(dates[:1]) - self.calendar.keys(self.rows.index[end - 1 : end])
        if ahead[0] != horizon * self.calendar.step:
            raise ValueError(
                f"its forecast is dated {self.calendar.label(dates[0])}, not {horizon} after the "
                "origin; fit it on all the rows that it is given"
            )

    def _labelled(self, results: object, forecast: Any, end: int, steps: int) -> pd.DataFrame:
        if is_dated(getattr(forecast, "index", None)) or isinstance(results, PanelResults):
            self._check_date(forecast.index, end, 1)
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


def _of_statsmodels(results: object, attribute: str) -> Any:
    given = getattr(getattr(getattr(results, "model", None), "data", None), attribute, None)
    return given.to_frame() if isinstance(given, pd.Series) else given


def _left_sides(results: object) -> list[pd.DataFrame]:
    if isinstance(results, PanelResults):
        return [results.fittedvalues + results.resid]
    found = []
    for equation in regressions_in(results):
        given = equation._record.inputs
        if given.formula is None:
            found.append(pd.DataFrame({given.name: given.own}, given.dates[: len(given.own)]))
        else:
            found.append(given.formula.data[given.formula.design({}).sources()[0]])
    endog = None if found else _of_statsmodels(results, "orig_endog")
    return [endog] if isinstance(endog, pd.DataFrame) else found


def _exog(results: object) -> pd.DataFrame | None:
    if isinstance(results, PanelResults):
        sample = results._record.sample
        return sample.exogenous.exog(sample.index) if sample.exogenous else None
    given = None if regressions_in(results) else _of_statsmodels(results, "orig_exog")
    return given if isinstance(given, pd.DataFrame) else None


def _differing(frame: pd.DataFrame, data: pd.DataFrame, calendar: Calendar) -> list:
    frame, data = (x.set_axis([*map(str, x.columns)], axis=1) for x in (frame, data))
    try:
        return align.differing(align.on_dates(frame, data.index, calendar, "data"), data)
    except (TypeError, ValueError):  # it has labels of its own, so nothing can be compared
        return []


def check_targets(
    results: object, scored: pd.DataFrame, exog: pd.DataFrame | None, calendar: Calendar
) -> None:
    """Refuse a series that has the name of one in ``scored`` or ``exog``, but other values."""
    if (
        exog is not None
        and (own := _exog(results)) is not None
        and (names := _differing(own, exog, calendar))
    ):
        raise ValueError(
            f"its exog {listing(names)} is not backtest's; pass the same values to both"
        )
    for frame in _left_sides(results):
        if names := _differing(frame, scored, calendar):
            raise ValueError(
                f"it was fitted on other values of {listing(names)} than those that score it; "
                "transform the data before the backtest, or on a formula's left side"
            )


def exog_of(results: Any, exog: pd.DataFrame) -> pd.DataFrame | pd.Series | None:
    """The columns of ``exog`` that a model of statsmodels' was fitted with, by name."""
    own = _exog(results)
    names = [] if own is None else [name for name in own if name in exog.columns]
    if names and np.ndim(results.model.data.orig_exog) == 1:  # append wants the same type again
        return exog[names[0]]
    return exog[names] if names else None
