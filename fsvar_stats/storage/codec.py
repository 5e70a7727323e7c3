"""Records as JSON and plain arrays, and back. Only registered dataclasses are ever built."""

import dataclasses
import datetime
import decimal
import math
import re
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from dateutil import relativedelta
from scipy import sparse

from fsvar_stats.data.aliases import Name
from fsvar_stats.data.covariates import Observed
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.exogenous import Exogenous
from fsvar_stats.data.notes import Note, upgraded
from fsvar_stats.data.rotation import Rotation
from fsvar_stats.data.sample import Sample, Treatment
from fsvar_stats.numerics import lasso
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.factors import pca
from fsvar_stats.numerics.forecast import average, forecasters
from fsvar_stats.numerics.regression import augmented
from fsvar_stats.numerics.var import orders, system
from fsvar_stats.storage import old_dates, times

_Class = TypeVar("_Class", bound=type)
_NULLABLE = re.compile(r"U?Int\d+|Float\d+|boolean|string")
# A tag and its class's field names are part of the saved format; where the class lives is not.
_RECORDS: dict[str, type] = {
    "calendar": Calendar,
    "treatment": Treatment,
    "sample": Sample,
    "rotation": Rotation,
    "observed": Observed,
    "exogenous": Exogenous,
    "components": pca.Components,
    "penalty": lasso.Penalty,
    "order scores": orders.OrderScores,
    "system": system.System,
    "system forecaster": forecasters.SystemForecaster,
    "local forecaster": forecasters.LocalForecaster,
    "average forecaster": average.AverageForecaster,
    "borrowed": average.Winsoriser,
    "rule": average.Rule,
    "equation": augmented.Equation,
}


def saved_as(tag: str) -> Callable[[_Class], _Class]:
    """Register a dataclass of a higher layer."""

    def register(cls: _Class) -> _Class:
        _RECORDS[tag] = cls
        return cls

    return register


def _saved_fields(cls: type) -> dict[str, str]:
    """Each field by its name in the file, which its metadata give if it was renamed since."""
    fields = (f for f in dataclasses.fields(cls) if f.metadata.get("saved", f.init))
    return {f.metadata.get("saved as", f.name): f.name for f in fields}


class Encoder:
    """Turns a value into JSON. Each array is kept once in ``arrays``, and referred to by number."""

    def __init__(self) -> None:
        self.arrays: list[Floats] = []
        self._numbers: dict[int, int] = {}
        self._tags = {cls: tag for tag, cls in _RECORDS.items()}

    def __call__(self, value: Any) -> Any:
        if isinstance(value, np.generic) and value.dtype.kind in "biufU":
            value = value.item()
        if value is None or (isinstance(value, bool | int | str) and not isinstance(value, Note)):
            return value
        if isinstance(value, float) and math.isfinite(value):
            return value
        if type(value) in self._tags:
            names = _saved_fields(type(value))
            if hasattr(value, "completed"):  # a record adds what it computes only on demand
                value = value.completed()
            found = {key: self(getattr(value, name)) for key, name in names.items()}
            return {"record": self._tags[type(value)], "fields": found}
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            if id(value) not in self._numbers:
                self._numbers[id(value)] = len(self.arrays)
                self.arrays.append(value)
            return {"array": self._numbers[id(value)]}
        kind, *parts = _index_parts(value) if isinstance(value, pd.Index) else _parts(value)
        return {"kind": kind, "parts": [self(part) for part in parts]}


def _parts(value: object) -> tuple:
    match value:
        case float():
            return "float", repr(value)
        case Note():
            return "note", str(value), value.kind, value.names, value.level, value.sentence
        case tuple() | list():
            return "tuple" if isinstance(value, tuple) else "list", *value
        case dict():
            return "dict", *value.items()
        case sparse.csr_array():
            return "csr", value.data, value.indices, value.indptr, value.shape
        case pd.Series():
            return "series", _values(value), value.index, value.name
        case pd.DataFrame():
            columns = (column.reset_index(drop=True) for _, column in value.items())
            return "frame", value.index, value.columns, *columns
        case _ if value is pd.NA or value is pd.NaT:
            return "missing", str(value)
        case pd.Timestamp() | pd.Period() | pd.Timedelta():
            return "scalar", pd.Index([value])
        case np.datetime64() | np.timedelta64():
            return "scalar", np.array([value])
        case pd.Interval():
            return "interval", value.left, value.right, value.closed
        case datetime.datetime():
            return "datetime", value.isoformat()
        case datetime.date() | datetime.time():
            return "date" if isinstance(value, datetime.date) else "time", value.isoformat()
        case datetime.timedelta():
            return "timedelta", value.days, value.seconds, value.microseconds
        case datetime.tzinfo():
            return "zone", *times.zone_parts(value)
        case pd.offsets.BaseOffset():
            return "offset", *times.offset_parts(value)
        case np.busdaycalendar():
            return "business days", "".join(map(str, value.weekmask.astype(int))), value.holidays
        case relativedelta.weekday():
            return "weekday", value.weekday, value.n
        case bytes():
            return "bytes", value.hex()
        case decimal.Decimal():
            return "decimal", str(value)
    raise TypeError(
        f"A label or value of type {type(value).__name__} cannot be saved: {value!r}. Use text, "
        "numbers or dates as names."
    )


def _values(series: pd.Series) -> np.ndarray | pd.Index:
    if isinstance(series.dtype, np.dtype) and series.dtype.kind in "biufc":
        return series.to_numpy()
    return pd.Index(series.array, dtype=series.dtype, tupleize_cols=False)


def _index_parts(index: pd.Index) -> tuple:
    if isinstance(index, pd.RangeIndex):
        return "range index", index.start, index.stop, index.step, index.name
    if isinstance(index, pd.MultiIndex):
        return "multi index", list(index.levels), list(index.codes), list(index.names)
    if isinstance(index, pd.PeriodIndex):
        return "period index", index.asi8, index.freqstr, index.name
    if isinstance(index, pd.DatetimeIndex):
        _check_own_offset(index)
        moments = (index.tz_convert(None) if index.tz else index).to_numpy()
        return "dates", moments, index.tz, index.freq, index.name
    if isinstance(index, pd.TimedeltaIndex):
        return "durations", index.to_numpy(), index.freq, index.name
    if isinstance(index, pd.IntervalIndex):
        return "interval index", index.left, index.right, index.closed, index.name
    if isinstance(index, pd.CategoricalIndex):
        return "categorical index", index.codes, index.categories, index.ordered, index.name
    if isinstance(index.dtype, np.dtype) and not index.dtype.hasobject:
        return "numeric index", index.to_numpy(), index.name
    plain = index.dtype.name == "object"
    labels = [None if label is pd.NA and not plain else label for label in index.tolist()]
    if _NULLABLE.fullmatch(index.dtype.name):
        return "nullable index", labels, index.dtype.name, index.name
    return "label index", labels, plain, index.name


def _check_own_offset(index: pd.DatetimeIndex) -> None:
    """A user's subclass is code. Its base in pandas stands in, if that gives the same dates."""
    if index.freq is None or type(index.freq).__module__.startswith("pandas."):
        return
    base = times.offset(*times.offset_parts(index.freq))
    if times.with_frequency(pd.DatetimeIndex(index, freq=None), [base]).freq is None:
        raise TypeError(
            f"The dates' frequency is of your own class {type(index.freq).__name__}, and code is "
            "never saved. Use one of pandas' offsets, or set index.freq = None, and fit again."
        )


def _dates(
    moments: Floats, zone: datetime.tzinfo | None, freq: pd.offsets.BaseOffset | None, name: Name
) -> pd.Index:
    index = pd.DatetimeIndex(moments, name=name)
    if zone is not None:
        if not isinstance(zone, datetime.tzinfo):  # pandas would take text for a file to open
            raise ValueError("a time zone is malformed")
        index = index.tz_localize("UTC").tz_convert(zone)
    return times.with_frequency(index, [freq])


def _series(values: np.ndarray | pd.Index, index: pd.Index, name: Name) -> pd.Series:
    return pd.Series(values, dtype=values.dtype, name=name, copy=True).set_axis(index)


def _frame(index: pd.Index, names: pd.Index, *columns: pd.Series) -> pd.DataFrame:
    rows = pd.RangeIndex(len(index))
    frame = pd.DataFrame({i: column.set_axis(rows) for i, column in enumerate(columns)}, rows)
    return frame.set_axis(index).set_axis(names, axis=1)


def _label_index(labels: list, plain: bool, name: Name) -> pd.Index:
    dtype = object if plain else None if labels else "str"
    return pd.Index(labels, dtype=dtype, name=name, tupleize_cols=False)


def _nullable_index(labels: list, dtype: str, name: Name) -> pd.Index:
    if not _NULLABLE.fullmatch(dtype):
        raise ValueError(f"{dtype!r} is no nullable type")
    return pd.Index(pd.array(labels, dtype=dtype), name=name)


def _csr(data: Floats, indices: Floats, starts: Floats, shape: tuple) -> sparse.csr_array:
    matrix = sparse.csr_array((data, indices, starts), shape=shape)
    matrix.check_format(full_check=True)  # the kernels index by it without bounds checks
    if (np.diff(matrix.indptr) < 0).any():  # scipy skips this where the last is 0
        raise ValueError("a sparse matrix's rows are out of order")
    return matrix


_BUILDERS: dict[str, Callable[..., Any]] = {
    "float": float,
    "note": Note,
    "tuple": lambda *items: items,
    "list": lambda *items: list(items),
    "dict": lambda *items: dict(items),
    "csr": _csr,
    "series": _series,
    "frame": _frame,
    "missing": {"<NA>": pd.NA, "NaT": pd.NaT}.__getitem__,
    "scalar": lambda index: index[0],
    "interval": pd.Interval,
    "date": datetime.date.fromisoformat,
    "time": datetime.time.fromisoformat,
    "datetime": datetime.datetime.fromisoformat,
    "timedelta": datetime.timedelta,
    "zone": times.zone,
    "offset": times.offset,
    "business days": np.busdaycalendar,
    "weekday": relativedelta.weekday,
    "bytes": bytes.fromhex,
    "decimal": decimal.Decimal,
    "range index": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "multi index": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "period index": lambda ordinals, freq, name: pd.PeriodIndex.from_ordinals(
        ordinals, freq=freq, name=name
    ),
    "dates": _dates,
    "datetime index": old_dates.datetime_index,
    "durations": lambda values, freq, name: times.with_frequency(
        pd.TimedeltaIndex(values, name=name), [freq]
    ),
    "interval index": lambda left, right, closed, name: pd.IntervalIndex.from_arrays(
        left, right, closed, name=name
    ),
    "categorical index": lambda codes, categories, ordered, name: pd.CategoricalIndex(
        pd.Categorical.from_codes(codes, categories, ordered), name=name
    ),
    "numeric index": lambda values, name: pd.Index(values, name=name),
    "nullable index": _nullable_index,
    "label index": _label_index,
}


class Decoder:
    """The inverse of ``Encoder``. ``fetch`` gives an array by its number, and is asked once.

    A few bytes of JSON can ask for a long range, or for one more copy of an array, so all that is
    built from arrays and ranges together may take at most ``allowance`` bytes.
    ``version`` is the file's format.
    """

    def __init__(self, fetch: Callable[[int], Floats], allowance: int, version: int) -> None:
        self.arrays: dict[int, Floats] = {}
        self._fetch, self._left, self._version = fetch, allowance, version

    def __call__(self, value: Any, copied: bool = False) -> Any:
        match value:
            case None | bool() | int() | float() | str():
                return value
            case {"array": int(number)}:
                if number not in self.arrays:
                    self.arrays[number] = self._fetch(number)
                self._spend(self.arrays[number].nbytes if copied else 0)
                return self.arrays[number]
            case {"record": str(tag), "fields": dict(fields)} if tag in _RECORDS:
                return self._record(tag, fields)
            case {"kind": str(kind), "parts": list(parts)} if kind in _BUILDERS:
                copied = copied or kind not in ("tuple", "list", "dict", "csr")
                built = _BUILDERS[kind](*(self(part, copied) for part in parts))
                self._spend(len(built) if kind == "range index" else 0)
                return built
        raise ValueError("a value is of no known kind")

    def _record(self, tag: str, fields: dict[str, object]) -> object:
        names = _saved_fields(_RECORDS[tag])
        if unknown := fields.keys() - names:
            raise ValueError(f"a {tag} has no field {min(unknown)!r}")
        values = {names[key]: self(field) for key, field in fields.items()}
        if self._version < 4 and "notes" in values:
            values["notes"] = tuple(map(upgraded, values["notes"]))
            self._spend(sum(8 * len(getattr(note, "names", ())) for note in values["notes"]))
        return _RECORDS[tag](**values)

    def _spend(self, size: int) -> None:
        self._left -= size
        if self._left < 0:
            raise ValueError("it has more labels than a file of its size can hold")
