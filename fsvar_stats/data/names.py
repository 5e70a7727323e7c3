"""The labels of factors and of lags."""

from typing import Any

import pandas as pd


def factor_names(count: int) -> pd.Index:
    """F1, F2, ..."""
    return pd.Index([f"F{k + 1}" for k in range(count)])


def lag_names(names: pd.Index, lags: range) -> list[Any]:
    """Labels of lagged series, lag by lag: ``L1.name``, or the name itself at lag 0."""
    return [f"L{lag}.{name}" if lag else name for lag in lags for name in names.tolist()]
