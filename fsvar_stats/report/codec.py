"""Records as JSON and plain arrays, and back. Only registered dataclasses are ever built."""

import dataclasses
import datetime
import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from fsvar_stats.data.calendar import Calendar
from fsvar_stats.data.companions import Observed
from fsvar_stats.data.exogenous import Exogenous
from fsvar_stats.data.sample import Sample, Treatment
from fsvar_stats.numerics import lasso
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.factors import pca
from fsvar_stats.numerics.forecast import average, forecasters
from fsvar_stats.numerics.regression import augmented
from fsvar_stats.numerics.var import orders, system

_Class = TypeVar("_Class", bound=type)
# A tag and its class's field names are part of the saved format; where the class lives is not.
_RECORDS: dict[str, type] = {
    "calendar": Calendar,
    "treatment": Treatment,
    "sample": Sample,
    "observed": Observed,
    "exogenous": Exogenous,
    "components": pca.Components,
    "penalty": lasso.Penalty,
    "order scores": orders.OrderScores,
    "system": system.System,
    "system forecaster": forecasters.SystemForecaster,
    "local forecaster": forecasters.LocalForecaster,
    "average forecaster": average.AverageForecaster,
    "borrowed": average.Borrowed,
    "rule": average.Rule,
    "equation": augmented.Equation,
}


def saved_as(tag: str) -> Callable[[_Class], _Class]:
    """Register a dataclass of a higher layer."""

    def register(cls: _Class) -> _Class:
        _RECORDS[tag] = cls
        return cls

    return register


class Encoder:
    """Turns a value into JSON. Each array is kept once in ``arrays``, and referred to by number."""

    def __init__(self) -> None:
        self.arrays: list[Floats] = []
        self._numbers: dict[int, int] = {}
        self._tags = {cls: tag for tag, cls in _RECORDS.items()}

    def __call__(self, value: Any) -> Any:
        if isinstance(value, np.generic) and value.dtype.kind in "biufU":
            value = value.item()
        if value is None or isinstance(value, bool | int | str):
            return value
        if isinstance(value, float) and math.isfinite(value):
            return value
        if type(value) in self._tags:
            fields = (f for f in dataclasses.fields(value) if f.metadata.get("saved", f.init))
            found = {field.name: self(getattr(value, field.name)) for field in fields}
            return {"record": self._tags[type(value)], "fields": found}
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            if id(value) not in self._numbers:
                self._numbers[id(value)] = len(self.arrays)
                self.arrays.append(value)
            return {"array": self._numbers[id(value)]}
        kind, *parts = _index_parts(value) if isinstance(value, pd.Index) else _parts(value)
        return {"kind": kind, "parts": [self(part) for part in parts]}


def _parts(value: Any) -> tuple:
    match value:
        case float():
            return "float", repr(value)
        case tuple() | list():
            return "tuple" if isinstance(value, tuple) else "list", *value
        case dict():
            return "dict", *value.items()
        case sparse.csr_array():
            return "csr", value.data, value.indices, value.indptr, value.shape
        case pd.Series():
            return "series", pd.Index(value.array, dtype=value.dtype), value.index, value.name
        case pd.DataFrame():
            columns = (column.reset_index(drop=True) for _, column in value.items())
            return "frame", value.index, value.columns, *columns
        case pd.Timestamp() | pd.Period():
            return "scalar", pd.Index([value])
        case datetime.date():
            return "datetime" if isinstance(value, datetime.datetime) else "date", value.isoformat()
    raise TypeError(
        f"A label or value of type {type(value).__name__} cannot be saved: {value!r}. Use text, "
        "numbers or dates as names."
    )


def _index_parts(index: pd.Index) -> tuple:
    if isinstance(index, pd.RangeIndex):
        return "range index", index.start, index.stop, index.step, index.name
    if isinstance(index, pd.MultiIndex):
        return "multi index", list(index.levels), list(index.codes), list(index.names)
    if isinstance(index, pd.PeriodIndex):
        return "period index", index.asi8, index.freqstr, index.name
    if isinstance(index, pd.DatetimeIndex):
        moments = (index.tz_convert(None) if index.tz else index).to_numpy()
        freq: Any = index.freqstr
        if isinstance(index.freq, pd.offsets.CustomBusinessDay):
            freq = index.freq.n, index.freq.weekmask, np.array(index.freq.holidays, "datetime64[D]")
        elif index.freq and index.freq.kwds.keys() & {"holidays", "months", "years", "days"}:
            freq = None  # it has no name that would bring it back
        zone = None if index.tz is None else getattr(index.tz, "key", str(index.tz))
        return "datetime index", moments, zone, freq, index.name
    if isinstance(index, pd.CategoricalIndex):
        return "categorical index", index.codes, index.categories, index.ordered, index.name
    if isinstance(index.dtype, np.dtype) and not index.dtype.hasobject:
        return "numeric index", index.to_numpy(), index.name
    labels = [None if label is pd.NA else label for label in index.tolist()]
    return "label index", labels, index.dtype.name == "object", index.name


def _datetime_index(moments: Floats, zone: str | None, freq: Any, name: Any) -> pd.Index:
    index = pd.DatetimeIndex(moments, name=name)
    index = index if zone is None else index.tz_localize("UTC").tz_convert(zone)
    if isinstance(freq, tuple):
        freq = pd.offsets.CustomBusinessDay(freq[0], weekmask=freq[1], holidays=list(freq[2]))
    return pd.DatetimeIndex(index, freq=freq)


def _frame(index: pd.Index, names: pd.Index, *columns: pd.Series) -> pd.DataFrame:
    frame = pd.DataFrame(dict(enumerate(columns)), pd.RangeIndex(len(index)))
    return frame.set_axis(index).set_axis(names, axis=1)


_BUILDERS: dict[str, Callable[..., Any]] = {
    "float": float,
    "tuple": lambda *items: items,
    "list": lambda *items: list(items),
    "dict": lambda *items: dict(items),
    "csr": lambda *parts: _checked_csr(sparse.csr_array(parts[:3], shape=parts[3])),
    "series": lambda values, index, name: pd.Series(values, index, name=name),
    "frame": _frame,
    "scalar": lambda index: index[0],
    "date": datetime.date.fromisoformat,
    "datetime": datetime.datetime.fromisoformat,
    "range index": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "multi index": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "period index": lambda ordinals, freq, name: pd.PeriodIndex.from_ordinals(
        ordinals, freq=freq, name=name
    ),
    "datetime index": _datetime_index,
    "categorical index": lambda codes, categories, ordered, name: pd.CategoricalIndex(
        pd.Categorical.from_codes(codes, categories, ordered), name=name
    ),
    "numeric index": lambda values, name: pd.Index(values, name=name),
    "label index": lambda labels, plain, name: pd.Index(
        labels, dtype=object if plain else None, name=name, tupleize_cols=False
    ),
}


def _checked_csr(matrix: sparse.csr_array) -> sparse.csr_array:
    matrix.check_format(full_check=True)  # the kernels index by it without bounds checks
    return matrix


def decode(value: Any, array: Callable[[int], Floats]) -> Any:
    """The inverse of ``Encoder``; ``array`` fetches one by its number."""
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return array(value["array"])
    if "record" in value:
        fields = {name: decode(field, array) for name, field in value["fields"].items()}
        return _RECORDS[value["record"]](**fields)
    return _BUILDERS[value["kind"]](*(decode(part, array) for part in value["parts"]))
