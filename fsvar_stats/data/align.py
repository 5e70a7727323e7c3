"""Put series that have their own indexes on the rows of a panel, by date."""

import numpy as np
import pandas as pd

from fsvar_stats.data import frames
from fsvar_stats.data.aliases import Data, Name
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.dates.labels import check_order, in_zone, is_dated
from fsvar_stats.numerics.arrays import Floats, Ints

_LONG_OFFSETS = tuple(
    getattr(pd.offsets, f"{business}{length}{end}")
    for business in ("", "B")
    for length in ("Quarter", "Year")
    for end in ("Begin", "End")
)
_SAME = 1e-6  # a rounding tolerance, relative to the largest value; single precision meets it
_UNITS = ("week", "month", "quarter", "year")


def _other_frequency(own: Calendar, calendar: Calendar, argument: str) -> ValueError:
    return ValueError(
        f"{argument} has a row every {own.step} {own.unit}(s) and the panel every "
        f"{calendar.step} {calendar.unit}(s). Resample one of them."
    )


def stated_calendar(index: pd.Index) -> Calendar | None:
    """That of periods, or of dates with a quarterly or yearly ``freq``, however few they are."""
    if isinstance(index, pd.PeriodIndex):
        return Calendar.commonest(pd.period_range(index[0], periods=3, freq=index.freq))
    if isinstance(index, pd.DatetimeIndex) and isinstance(index.freq, _LONG_OFFSETS):
        return Calendar.commonest(pd.date_range(index[0], periods=3, freq=index.freq))
    return None


def is_coarser(own: Calendar, calendar: Calendar) -> bool:
    """Whether each of ``own``'s periods holds several of the calendar's rows."""
    ranks = [_UNITS.index(one.unit) if one.unit in _UNITS else -1 for one in (own, calendar)]
    return ranks[0] > ranks[1] and calendar.unit not in ("row", "number")


def locate(dates: pd.Index, calendar: Calendar, index: pd.Index, argument: str) -> Ints:
    """For each of ``dates``, its position in ``index``, or -1."""
    index = calendar.comparable(dates, index, argument)
    if calendar.unit == "row":
        return index.get_indexer(dates)
    if not (keys := pd.Index(calendar.identities(index))).is_unique:
        check_order(index, argument)
        raise _other_frequency(Calendar.commonest(index.sort_values()), calendar, argument)
    return keys.get_indexer(calendar.identities(dates))


def take(values: Floats, rows: Ints) -> Floats:
    """Rows by position, with NaN for -1."""
    return np.where((rows >= 0).reshape(-1, *[1] * (values.ndim - 1)), values[rows], np.nan)


def _check_same_rows(dates: pd.Index, calendar: Calendar, index: pd.Index, argument: str) -> None:
    """Refuse an index whose rows are not the panel's rows, where the two overlap."""
    index = calendar.comparable(dates, index, argument)
    own = Calendar.of(index, argument)
    if len(index) > 2 and (own.unit, own.step) != (calendar.unit, calendar.step):
        raise _other_frequency(own, calendar, argument)
    rows = locate(dates, calendar, index, argument)
    shared = rows[rows >= 0]
    if shared.size == 0:
        raise ValueError(
            f"{argument} ({own.span(index)}) and the panel ({calendar.span(dates)}) have no dates "
            "in common. Check both indexes."
        )
    if (np.diff(shared) != 1).any():
        date = own.label(index[shared[(np.diff(shared) != 1).argmax()] + 1])
        raise ValueError(
            f"{argument} has a row for {date} that the panel lacks at that place, so lags would "
            "differ. Give both the same dates."
        )


def on_dates(
    data: Data,
    dates: pd.Index,
    calendar: Calendar,
    argument: str,
    *,
    same_rows: bool = False,
    complete: bool = False,
) -> pd.DataFrame:
    """The one way to put a companion series on ``dates``, with NaN where it lacks a value.

    It must have their frequency, and an array just their rows. With ``same_rows``, which lags need,
    it must overlap them and have no other rows between. With ``complete`` no value may lack.
    """
    frame = frames.as_frame(data, argument, argument)
    if frames.is_labelled(data):
        own = stated_calendar(frame.index)
        if own and is_dated(dates) and is_coarser(own, calendar):
            raise _other_frequency(own, calendar, argument)
        if same_rows:
            _check_same_rows(dates, calendar, frame.index, argument)
        rows = locate(dates, calendar, frame.index, argument)
    elif len(frame) == len(dates):
        rows = np.arange(len(dates))
    else:
        raise ValueError(
            f"{argument} has {len(frame)} rows for the {len(dates)} dates {calendar.span(dates)}, "
            "and an array has no dates to align by. Pass the same rows, or use pandas."
        )
    found = pd.DataFrame(take(frames.float_values(frame, argument), rows), dates, frame.columns)
    if complete and (gaps := found.isna().to_numpy()).any():
        if len(frame) > 1 and is_coarser(usual := Calendar.commonest(frame.index), calendar):
            raise _other_frequency(usual, calendar, argument)
        raise ValueError(
            f"{argument} lacks values of {frames.where(gaps, found, calendar)}. It is never "
            f"filled: give it every date of {calendar.span(dates)}, or use fewer dates."
        )
    return found


def differing(given: pd.DataFrame, data: pd.DataFrame) -> list[Name]:
    """The columns that share a name with one of ``data``, on the same rows, but mostly not its
    values. A shifted or rescaled series differs, and a clipped or filled one does not."""
    found = []
    for name in given.columns[given.columns.isin(data.columns)]:
        if frames.is_numeric(given[name]) and frames.is_numeric(data[name]):
            own, other = (x[name].to_numpy(float, na_value=np.nan) for x in (given, data))
            # A dummy is mostly zero, shifted or not, so only its other rows tell.
            telling = ~np.isnan(own + other) & ((own != 0) | (other != 0))
            apart = np.abs(own - other)[telling] > _SAME * np.abs(other[telling]).max(initial=0)
            if apart.sum() > apart.size / 2:
                found.append(name)
    return found


def _same_style(first: pd.Index, second: pd.Index) -> bool:
    """Whether one index can follow the other; timestamps may differ in resolution."""
    return first.dtype == second.dtype or first.dtype.kind == second.dtype.kind == "M"


def extend(dates: pd.Index, calendar: Calendar, steps: int, later: pd.Index) -> pd.Index:
    """``dates`` and ``steps`` more: those in ``later`` if it goes on, else the calendar's next."""
    later = in_zone(dates, later, "endog")
    (last,) = locate(dates[-1:], calendar, later, "endog")
    if not calendar.has_grid and last >= 0 and _same_style(later, dates):
        known = later[last + 1 :][:steps]
        dates, steps = dates.append(known), steps - len(known)
    return dates.append(calendar.after(dates, steps)) if steps else dates


def with_history(old: pd.DataFrame, new: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """``new``, after the rows of ``old`` that come straight before it, if there are any."""
    if not _same_style(new.index, old.index) or calendar.unit == "row":
        return new
    new = new.set_axis(in_zone(old.index, new.index, "data"))
    earlier = int(
        np.searchsorted(calendar.identities(old.index), calendar.identities(new.index)[0])
    )
    if earlier == 0 or not (earlier < len(old) or calendar.follows(old.index, new.index)):
        return new
    return pd.concat([old.iloc[:earlier], new])
