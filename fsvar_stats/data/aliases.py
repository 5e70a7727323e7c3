"""Names for the kinds of argument that public signatures take."""

import datetime
import os
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import IO, TYPE_CHECKING, Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from matplotlib.axes import Axes as _Axes
    from matplotlib.figure import Figure
else:  # matplotlib is optional
    _Axes = Figure = object

Data: TypeAlias = pd.DataFrame | pd.Series | ArrayLike
"""Dates in rows, the oldest first, and series in columns."""
Name: TypeAlias = Hashable
Names: TypeAlias = Hashable | Iterable[Hashable]
"""One name, or several."""
Date: TypeAlias = str | int | datetime.date | pd.Period
Dates: TypeAlias = Date | slice | Iterable[Date | slice]
Groups: TypeAlias = Mapping[Any, Any] | pd.Series | Sequence[Hashable]
"""Each series' group, by name or in order."""
Restrictions: TypeAlias = str | Sequence[str] | ArrayLike | tuple[ArrayLike, ArrayLike]
"""As for statsmodels: text such as "F1 = 0, F2 = 0", a matrix R, or (R, q)."""
Seed: TypeAlias = int | np.integer | np.random.Generator | np.random.SeedSequence
Source: TypeAlias = str | os.PathLike | IO[Any]
"""A path, a URL or an open file."""
Axes: TypeAlias = _Axes | Sequence[_Axes] | np.ndarray
"""One of matplotlib's axes, or one for each of a plot's panels."""

Cumulate: TypeAlias = int | Mapping[Any, int] | pd.Series
"""How often responses are summed: 0, 1 or 2, for all or by name."""
Trend: TypeAlias = Literal["c", "ct"]
Cumulative: TypeAlias = Literal["sum", "mean"]
Missing: TypeAlias = Literal["raise", "drop-col", "fill-em", "auto"]
PenaltyName: TypeAlias = Literal["adaptive", "lasso"]
Criterion: TypeAlias = Literal["bic", "aic", "mbic"]
Rotate: TypeAlias = Literal["varimax"] | Mapping[str, Names]
"""Varimax, or each named factor's series."""
Persistence: TypeAlias = Literal["adjust", "ignore"]
Estimand: TypeAlias = Literal["unit", "bai"]
BootstrapMethod: TypeAlias = Literal["sparse-var", "var-implied", "threshold", "wild"]
Weights: TypeAlias = Data | Literal["volatility"]
