"""The labels of factors and of lags."""

import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from fsvar_stats.numerics.arrays import Bools


def factor_names(count: int) -> pd.Index:
    """F1, F2, ..."""
    return pd.Index([f"F{k + 1}" for k in range(count)])


def lag_names(names: pd.Index, lags: range) -> list[Any]:
    """Labels of lagged series, lag by lag: ``L1.name``, or the name itself at lag 0."""
    return [f"L{lag}.{name}" if lag else name for lag in lags for name in names.tolist()]


def is_factor(names: Iterable[str]) -> Bools:
    """For each of a regression's names, whether it is a factor or a lag of one."""
    return np.array([re.fullmatch(r"(L\d+\.)?F[1-9]\d*", name) is not None for name in names], bool)
