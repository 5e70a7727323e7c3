"""The prediction intervals of each kind of model in a backtest, and their score."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from fsvar_stats.data.aliases import Name
from fsvar_stats.evaluation.targets import Derived
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.forecast.uncertainty import critical_values
from fsvar_stats.numerics.volatility import Volatility
from fsvar_stats.var.forecasting.request import ForecastRequest
from fsvar_stats.var.records import PanelRecord


class Wanted(NamedTuple):
    """``backtest``'s arguments of these names."""

    alpha: float
    volatility: bool


def panel_margins(
    record: PanelRecord,
    steps: int,
    exog: pd.DataFrame | None,
    derived: dict[Name, Derived],
    wanted: Wanted,
) -> pd.DataFrame:
    """Half the intervals' widths, as steps by series. A cumulative target gets that of its sum."""
    request = ForecastRequest.checked(record, steps, "iterated", exog, None, wanted.volatility)
    se = request.se().reset_index(drop=True)
    sums = {name: x for name, x in derived.items() if x.formula is None and name in se.columns}
    if sums:
        ahead = request.covariances()[:, request.depth :, request.depth :]
        totals = np.sqrt(np.einsum("ihh->ih", ahead.cumsum(axis=1).cumsum(axis=2)))
        for name, target in sums.items():
            periods = np.arange(1, steps + 1) if target.cumulative == "mean" else 1
            se[name] = totals[se.columns.get_loc(name)] / periods
    return se * critical_values(wanted.alpha, request.df)


def foreign_bounds(
    results: Any, steps: int, exog: pd.DataFrame | None, alpha: float, shape: tuple[int, ...]
) -> Floats:
    """Lower and upper, each of this ``shape``, from a ``get_forecast`` like statsmodels'."""
    if not hasattr(results, "get_forecast"):
        return np.full((2, *shape), np.nan)
    more = {} if exog is None else {"exog": exog}
    bounds = results.get_forecast(steps, **more).conf_int(alpha=alpha)
    return np.array(np.hsplit(np.asarray(bounds, float), 2))


def mean_margins(
    data: pd.DataFrame,
    ends: range,
    window: int | None,
    horizons: tuple[int, ...],
    target: Name | Derived,
    wanted: Wanted,
) -> Floats:
    """Origins x horizons: half the widths about one target's prevailing mean.

    ``ends`` are the rows after the windows in which the volatility's parameters are fitted.
    """
    if isinstance(target, Derived):
        series = target.values(data, horizons)
    else:
        series = data[[target]].to_numpy(float, na_value=np.nan).T
    margins = np.full((len(data) - ends.start, len(horizons)), np.nan)
    if wanted.volatility and isinstance(target, Derived) and target.cumulative:
        return margins  # the errors of overlapping sums have no such model
    model = None
    for row, end in zip(margins, range(ends.start, len(data)), strict=True):
        values = series[:, end - (window or end) : end]
        if ((counts := (~np.isnan(values)).sum(axis=1)) < 2).any():
            continue
        errors = values - np.nanmean(values, axis=1, keepdims=True)
        if wanted.volatility and end in ends:
            model = Volatility.fitted(errors[0])
        if model is None:
            margin = stats.t.isf(wanted.alpha / 2, counts - 1) * np.nanstd(errors, axis=1, ddof=1)
        else:
            variances = model.variances_ahead(model.log_scales(errors[0])[-1], max(horizons))
            deviations = np.sqrt(variances[np.array(horizons) - 1])
            margin = critical_values(wanted.alpha, model.nu) * deviations
        row[:] = margin * np.sqrt(1 + 1 / counts)
    return margins


def interval_scores(actual: Floats, lower: Floats, upper: Floats, alpha: float) -> Floats:
    """Gneiting and Raftery's (2007): the width, plus 2 / alpha times any miss."""
    miss = np.maximum(lower - actual, 0) + np.maximum(actual - upper, 0)
    return upper - lower + 2 / alpha * miss
