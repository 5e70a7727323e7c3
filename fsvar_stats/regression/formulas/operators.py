"""The functions that a formula can call besides patsy's own."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import patsy

from fsvar_stats.data import checks, frames
from fsvar_stats.data.aliases import Data, Name
from fsvar_stats.numerics.arrays import Bools


class _Center:
    """patsy's ``center``, but passing over the NaN that every lag starts with."""

    def memorize_chunk(self, x: Data, **_: object) -> None:
        self._values = np.asarray(x, dtype=float)

    def memorize_finish(self) -> None:
        self._mean = np.nanmean(self._values, axis=0)

    def transform(self, x: Data) -> Data:
        return x - self._mean


class _Standardize(_Center):
    """patsy's ``standardize``, likewise."""

    def transform(self, x: Data, center: bool = True, rescale: bool = True, ddof: int = 0) -> Data:
        spread = np.nanstd(self._values, axis=0, ddof=ddof) if rescale else 1
        return (x - self._mean * center) / spread


class _CallableColumn(pd.Series):
    """A column that shares its name with a function, so that ``L(L, 1)`` means what it says."""

    _metadata = ["_name", "function"]  # noqa: RUF012

    def __call__(self, *args: object, **kwargs: object) -> object:
        return self.function(*args, **kwargs)


class Functions:
    """``L``, ``D`` and ``Q`` for one frame. They record what they read and what they left empty."""

    def __init__(self, data: pd.DataFrame, numeric_changes: bool) -> None:
        self.numeric_changes = numeric_changes
        self.use(data)

    def use(self, data: pd.DataFrame) -> None:
        """Start afresh on a frame. ``reach`` will be the sum of the lags taken."""
        self._data, self.reach = data, 0
        self.read: list[Name] = []
        self.unknown: list[Bools] = []

    def lag(self, x: Any, k: int = 1) -> Any:
        """``L(x, k)``: x as it was k rows earlier."""
        if isinstance(k, int | np.integer) and k < 0:
            raise ValueError(
                "a negative lag is a lead, which looks into the future. The left side is already "
                "ahead by the horizon"
            )
        k = checks.count("the lag", k)
        if hasattr(x, "contrast"):  # the box that C() returns
            return patsy.builtins.C(self.lag(x.data, k), x.contrast, x.levels)
        self.reach += k
        if frames.is_labelled(x):
            moved = x.shift(k)
        else:
            array = np.asarray(x)
            moved = pd.DataFrame(array).shift(k).to_numpy().reshape(array.shape)
        self.unknown.append(pd.DataFrame(moved).isna().any(axis=1).to_numpy())
        return moved

    def difference(self, x: Any, k: int = 1) -> Any:
        """``D(x, k)``: x less its value k rows earlier."""
        if self.numeric_changes and pd.api.types.infer_dtype(np.ravel(x)) == "boolean":
            x = x.astype(float)
        return x - self.lag(x, k)

    def quoted(self, name: Name) -> pd.Series:
        """``Q("name")``: a column whose name is not a Python name."""
        by_text = {str(column): column for column in self._data.columns.tolist()}
        if str(name) not in by_text:
            raise NameError(name=str(name))
        self.read.append(by_text[str(name)])
        return self._data[self.read[-1]]

    def namespace(self) -> dict[str, object]:
        """By the names that formulas use."""
        scale = patsy.stateful_transform(_Standardize)
        names = {"L": self.lag, "D": self.difference, "Q": self.quoted, "standardize": scale}
        return names | {"scale": scale, "center": patsy.stateful_transform(_Center)}

    def variables(self, names: list[str], called: Mapping[str, object]) -> dict[str, pd.Series]:
        """What patsy looks names up in: these columns, callable if they hide a function."""
        columns = {name: self._data[name] for name in names}
        for name in columns.keys() & called.keys():
            columns[name] = _CallableColumn(columns[name])
            columns[name].function = called[name]
        return columns
