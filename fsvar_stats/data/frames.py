"""Whatever the user passes as data becomes a frame of floats with unique names here."""

import difflib
from collections.abc import Hashable, Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fsvar_stats.data.checks import listing
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.dates.labels import tidy_index
from fsvar_stats.data.dates.parsing import looks_like_date
from fsvar_stats.numerics.arrays import Bools, Floats, Ints

LARGEST = 1e100  # squares of such numbers, and of their inverses, still fit in a double
_ROUNDING = 1e-13  # relative: a few hundred times the machine epsilon


def is_labelled(data: object) -> bool:
    """Whether the data carry their own dates, or other labels of their rows."""
    if (other := to_narwhals(data)) is not None:
        return date_column(other, "The frame") is not None
    return isinstance(data, pd.DataFrame | pd.Series) or is_indexed(data)


def _is_frame(data: object) -> bool:
    return isinstance(data, pd.DataFrame) or (is_indexed(data) and hasattr(data, "columns"))


def is_named(data: object) -> bool:
    """Whether the data carry their own names."""
    if (other := to_narwhals(data)) is not None:
        return other.columns != [""]
    return _is_frame(data) or getattr(data, "name", None) is not None


def holds(data: object, names: pd.Index) -> bool:
    """Whether this is a frame with all these columns."""
    other = to_narwhals(data)
    frame: Any = data if _is_frame(data) else other
    return frame is not None and set(names) <= set(frame.columns)


def _to_pandas(data: Any, argument: str, prefix: str) -> pd.DataFrame:
    data = data.compute() if is_indexed(data) else data
    if (other := to_narwhals(data)) is not None:
        return to_pandas(other, argument).rename(columns={"": f"{prefix}1"})
    if isinstance(data, pd.Series):
        return data.to_frame(f"{prefix}1" if data.name is None else data.name)
    if isinstance(data, pd.DataFrame):
        return data
    if not isinstance(data, list | tuple) and not hasattr(data, "__array__"):
        raise TypeError(
            f"{argument} must be a DataFrame or an array with one row per date and one column "
            f"per series; got {type(data).__name__}."
        )
    masked = np.ma.isMaskedArray(data)
    array = np.ma.filled(np.ma.asarray(data, float), np.nan) if masked else np.asarray(data)
    if array.ndim not in (1, 2):
        raise ValueError(f"{argument} must be dates by series; got the shape {array.shape}.")
    frame = pd.DataFrame(array)
    frame.columns = [f"{prefix}{i + 1}" for i in range(frame.shape[1])]
    return frame


def as_frame(data: object, argument: str, prefix: str = "y") -> pd.DataFrame:
    """A frame with unique names and a tidy index. An array gets the columns y1, y2, ..."""
    frame = _to_pandas(data, argument, prefix).copy(deep=False)
    if 0 in frame.shape:
        raise ValueError(
            f"{argument} is empty: {frame.shape[0]} rows of {frame.shape[1]} series. Check the "
            "dates and columns that you selected."
        )
    columns = frame.columns
    if isinstance(columns, pd.MultiIndex) and columns.nlevels == 1:
        columns = columns.to_flat_index()
    texts = pd.Index([str(name) for name in columns.tolist()])
    if not texts.is_unique:
        repeated = listing(texts[texts.duplicated()].unique())
        raise ValueError(f"{argument} repeats the names {repeated}. Rename or drop the copies.")
    frame.index, frame.columns = tidy_index(frame.index, argument), columns
    return frame


def is_numeric(column: pd.Series) -> bool:
    """Whether a column holds real numbers or nothing."""
    if column.dtype == object:
        kinds = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")
        return pd.api.types.infer_dtype(column.dropna()) in kinds
    return column.dtype.kind in "biuf" or bool(column.isna().all())


def float_values(frame: pd.DataFrame, argument: str) -> Floats:
    """A C-ordered float64 copy, with NaN for missing values and nothing infinite."""
    if all(isinstance(dtype, np.dtype) and dtype.kind in "biuf" for dtype in set(frame.dtypes)):
        values = np.array(frame.to_numpy(float), order="C")
    else:
        if other := [name for name, column in frame.items() if not is_numeric(column)]:
            raise TypeError(
                f"{argument} has columns that are not numeric: {listing(other)}. Move dates to the "
                "index with set_index, convert text with pd.to_numeric, or drop them."
            )
        columns = [c.astype(object).where(c.notna(), np.nan) for _, c in frame.items()]
        values = np.column_stack([column.to_numpy(float) for column in columns])
    huge = np.abs(values) > LARGEST
    if huge.any():
        raise ValueError(
            f"{argument} has infinite or enormous values in {where(huge, frame, Calendar('day'))}. "
            "Correct them (a log of zero is a common cause), or replace them with NaN."
        )
    return values


def where(cells: Bools, frame: pd.DataFrame, calendar: Calendar) -> str:
    """The series that have a marked cell, each with the first such date."""
    columns = np.flatnonzero(cells.any(axis=0))
    firsts = frame.index[cells[:, columns].argmax(axis=0)]
    pairs = zip(frame.columns[columns], firsts, strict=True)
    return listing((f"{name} (first at {calendar.label(date)})" for name, date in pairs), 5)


def is_constant(values: Floats) -> Bools:
    """For each column, whether it is empty or varies only by rounding error."""
    high, low = np.fmax.reduce(values, axis=0), np.fmin.reduce(values, axis=0)
    return ~(high - low > _ROUNDING * np.abs(high) + 1 / LARGEST)


def as_list(given: Any) -> list:
    """One item or several, as a list. Text is one item."""
    return list(given) if pd.api.types.is_list_like(given) else [given]


def positions(names: pd.Index, wanted: object, argument: str) -> Ints:
    """Where one name or a list of names stands; None means all."""
    if wanted is None:
        return np.arange(len(names))
    lookup = {name: i for i, name in enumerate(names.tolist())}
    known = isinstance(wanted, Hashable) and wanted in lookup
    listed = [wanted] if known else as_list(wanted)
    if not listed:
        raise ValueError(f"{argument} is empty. Name at least one series.")
    for name in listed:
        if not isinstance(name, Hashable) or name not in lookup:
            raise ValueError(f"{argument}: there is no series {name!r}. {suggest(name, names)}")
    found = np.array([lookup[name] for name in listed])
    if len(set(found)) < len(found):
        raise ValueError(f"{argument} names a series twice: {listing(listed)}. Name each once.")
    return found


def position(names: pd.Index, wanted: object, argument: str) -> int:
    """Where exactly one name stands."""
    return int(positions(names, [wanted], argument)[0])


def product_index(**levels: Iterable[Hashable]) -> pd.MultiIndex:
    """As ``MultiIndex.from_product``, but in an order that pandas can search without a warning."""
    labels = [pd.Index(level) for level in levels.values()]
    codes = np.indices([len(level) for level in labels]).reshape(len(labels), -1)
    return pd.MultiIndex(labels, codes, names=list(levels))


def suggest(name: object, names: pd.Index) -> str:
    """A sentence that offers the nearest names."""
    texts = {str(known).casefold(): known for known in names.tolist()}
    near = [repr(texts[text]) for text in difflib.get_close_matches(str(name).casefold(), texts)]
    return f"Did you mean {' or '.join(near)}?" if near else f"Choose from {listing(names)}."


if TYPE_CHECKING:
    from narwhals.stable.v1 import DataFrame

_DATE_NAMES = {"date", "dates", "sasdate", "time", "period", "year", "__index_level_0__"}


def is_indexed(data: object) -> bool:
    """Whether this is a frame or series of dask's, whose index labels its rows as in pandas."""
    if not (type(data).__module__.startswith("dask") and hasattr(data, "index")):
        return False
    return data.index.dtype.kind != "i"


def to_narwhals(data: Any) -> "DataFrame | None":
    """A narwhals frame, or None if the data are pandas', an array or anything else."""
    if data is None or isinstance(data, pd.DataFrame | pd.Series | np.ndarray | list | tuple):
        return None
    if is_indexed(data):
        return None
    import narwhals.stable.v1 as nw

    found = nw.from_native(data, allow_series=True, pass_through=True)
    if isinstance(found, nw.Series):
        return found.to_frame()
    found = found.collect() if isinstance(found, nw.LazyFrame) else found
    return found if isinstance(found, nw.DataFrame) else None


def date_column(frame: "DataFrame", argument: str) -> str | None:
    """The one that holds dates, as such or as text; or else whole numbers named as dates."""
    import narwhals.stable.v1 as nw

    if len(frame.columns) == 1:
        return None
    found = [
        name
        for name, kind in frame.schema.items()
        if kind in (nw.Date, nw.Datetime)
        or (kind == nw.String and all(looks_like_date(x or "") for x in frame[name].to_list()))
    ]
    named = [name for name in found or frame.columns if name.lower() in _DATE_NAMES]
    if not found:
        found = [name for name in named if frame.schema[name].is_integer()]
    if not found and (odd := [name for name in named if frame.schema[name] == nw.Unknown]):
        raise ValueError(
            f"The column {odd[0]} of {argument} seems to hold pandas' periods, which only pandas "
            "can read. Pass the frame's to_pandas(), or store the dates as timestamps."
        )
    if len(found) > 1 and len(named) != 1:
        raise ValueError(f"{argument} has several columns of dates: {listing(found)}. Keep one.")
    if len(found) > 1:
        return named[0]
    return found[0] if found else None


def _values(column: Any) -> np.ndarray | pd.Index | pd.api.extensions.ExtensionArray:
    """Without ``to_pandas``, which would need pyarrow."""
    import narwhals.stable.v1 as nw

    kind = column.dtype
    if kind == nw.Datetime and kind.time_zone:
        instants = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return pd.DatetimeIndex(instants).tz_localize("UTC").tz_convert(kind.time_zone)
    if kind == nw.Decimal or (kind.is_numeric() and column.null_count()):
        return column.cast(nw.Float64).to_numpy()
    plain = kind.is_numeric() or kind == nw.Datetime
    return column.to_numpy() if plain else pd.Series(column.to_list()).array


def to_pandas(frame: "DataFrame", argument: str) -> pd.DataFrame:
    """With the column of dates, if there is one, as its index."""
    dates = date_column(frame, argument)
    columns = {name: _values(frame[name]) for name in frame.columns}
    index = pd.RangeIndex(len(frame))
    if dates is not None:
        index = pd.Index(columns.pop(dates), name=None if dates.startswith("__") else dates)
        part = next((name for name in columns if name.lower() in ("month", "quarter")), None)
        if part and dates.lower() == "year" and not index.is_unique:
            index = pd.MultiIndex.from_arrays([index, columns.pop(part)], names=[dates, part])
    return pd.DataFrame(columns).set_axis(index)
