"""What one row of time means: its spacing, its gaps, and the dates that come next."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from fsvar_stats.data.checks import plural
from fsvar_stats.data.dates import looks_like_date, parse_dates
from fsvar_stats.numerics.arrays import Ints

_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
_DAYS_IN = {"day": 1, "week": 7}
_LONGEST_HOLIDAY = 7  # trading days in a row that a market may be closed within a sample
_USUAL_HOLIDAY = 4  # the same, between a sample and the rows appended to it


def tidy_index(index: pd.Index, argument: str) -> pd.Index:
    """Turn dates held as text or objects into timestamps, and whole floats into integers."""
    if isinstance(index, pd.MultiIndex):
        return index.to_flat_index()
    if index.hasnans:
        row = int(np.flatnonzero(index.isna())[0])
        raise ValueError(f"Row {row} of {argument} has no date. Drop the row or give it one.")
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.RangeIndex):
        return index
    if isinstance(index, pd.CategoricalIndex):
        index = index.astype(index.categories.dtype)
    kind = index.inferred_type
    if kind in ("date", "datetime", "datetime64"):
        return pd.DatetimeIndex(index)
    if kind == "period":
        return pd.PeriodIndex(index)
    if kind == "integer" or (kind == "floating" and (index.to_numpy(float) % 1 == 0).all()):
        return index.astype("int64")
    if kind == "string" and all(map(looks_like_date, index)):
        places = [f"Row {i} of {argument}" for i in range(len(index))]
        remedy = "Convert the index with pd.to_datetime(..., format=...)."
        return parse_dates(list(index), places, None, remedy).rename(index.name)
    return index


def is_dated(index: Any) -> bool:
    """Whether this is an index of dates or periods."""
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def _stamps(index: pd.Index) -> pd.DatetimeIndex:
    """Wall-clock times. A long period stands for its last day, so fiscal quarters keep apart."""
    if isinstance(index, pd.PeriodIndex):
        start, end = index.to_timestamp(how="start"), index.to_timestamp(how="end").normalize()
        return start.where(start > end, end)
    return index.tz_localize(None) if index.tz else index


def _days(index: pd.Index) -> Ints:
    return _stamps(index).to_numpy().astype("datetime64[D]").astype(np.int64)


def _commonest(gaps: Ints) -> int:
    values, counts = np.unique(gaps[gaps > 0], return_counts=True)
    return int(values[counts.argmax()]) if values.size else 1


@dataclass(frozen=True)
class Calendar:
    """Rows lie ``step`` units apart.

    The units are "year", "quarter", "month", "week", "day", "time" (nanoseconds) and "number" (an
    integer index), which allow no gap; "trading day", the days in ``weekmask`` less holidays of up
    to ``slack`` days; "offset", any other pandas frequency; and "row", for other labels.
    """

    unit: str
    step: int = 1
    weekmask: str = "1111100"
    slack: int = 0

    @classmethod
    def of(cls, index: pd.Index, argument: str) -> Self:
        """Infer the calendar of a tidy index, and check the index against it."""
        _check_order(index, argument)
        calendar = cls._infer(index)
        try:
            calendar.check_gaps(index, argument, _LONGEST_HOLIDAY)
        except ValueError:
            if isinstance(index, pd.DatetimeIndex) and index.freq:
                return cls("offset")  # pandas vouches for an uneven frequency
            raise
        return calendar

    @classmethod
    def _infer(cls, index: pd.Index) -> Self:
        if not is_dated(index):
            if pd.api.types.is_integer_dtype(index.dtype):
                return cls("number", _commonest(np.diff(index.to_numpy(np.int64))))
            return cls("row")
        gaps = np.diff(_days(index))
        usual = _commonest(gaps)
        if gaps.size and gaps.min() > 0:
            if usual >= 28 and not (usual % 7 == 0 and (gaps == usual).all() and gaps.size > 1):
                months = _commonest(np.diff(cls("month").keys(index)))
                unit = "year" if months % 12 == 0 else "quarter" if months % 3 == 0 else "month"
                return cls(unit, months // _MONTHS_IN[unit])
            if usual % 7 == 0:
                return cls("week", usual // 7)
            open_days = np.isin(range(7), _stamps(index).day_of_week)
            if usual == 1 and not open_days.all() and gaps.max() > 1:
                mask = "".join("01"[int(day)] for day in open_days)
                mask = mask if open_days[5:].any() else "1111100"
                closed = int(np.diff(cls("trading day", 1, mask).keys(index)).max()) - 1
                strict = type(index.freq) is pd.offsets.BusinessDay
                return cls("trading day", 1, mask, 0 if strict else max(closed, _USUAL_HOLIDAY))
            if usual == 1 or (gaps == usual).all():
                return cls("day", usual)
        ticks = np.diff(cls("time").keys(index))
        if np.unique(ticks).size > 1 and _stamps(index).inferred_freq:
            return cls("offset")
        return cls("time", _commonest(ticks))

    def for_other(self, index: pd.Index, other: pd.Index, argument: str) -> Self:
        """The calendar of another sample, to which a model fitted on ``index`` is applied."""
        numbered = self.unit == "number" and len(other) == 1 and other.dtype.kind == "i"
        if not numbered and not (is_dated(index) and is_dated(other)):
            return self.of(other, argument)
        _check_order(other, argument)
        self.check_gaps(other, argument, _LONGEST_HOLIDAY)
        return self

    @property
    def has_grid(self) -> bool:
        """Whether every row's date follows from any other's."""
        return self.unit not in ("trading day", "offset", "row")

    @property
    def spacing(self) -> str:
        """The distance between rows, for messages."""
        if self.unit in ("row", "offset", "number"):
            return "an unknown time"
        return str(pd.Timedelta(self.step)) if self.unit == "time" else plural(self.step, self.unit)

    def keys(self, index: pd.Index) -> Ints:
        """Each label as a whole number of units, so that 2020-01-31 and 2020-01 compare equal."""
        if self.unit == "number":
            return index.to_numpy(np.int64)
        if self.unit in ("time", "offset"):
            stamps = index if isinstance(index, pd.DatetimeIndex) else _stamps(index)
            return stamps.as_unit("ns").asi8
        if self.unit in _MONTHS_IN:
            months = _stamps(index).to_numpy().astype("datetime64[M]").astype(np.int64)
            return months // _MONTHS_IN[self.unit]
        days = _days(index)
        if self.unit == "trading day":
            origin = np.datetime64(0, "D")
            return np.busday_count(origin, days.astype("datetime64[D]"), weekmask=self.weekmask)
        return (days + 3) // 7 if self.unit == "week" else days

    def label(self, date: Any) -> str:
        """A date as messages and summaries print it."""
        if not isinstance(date, pd.Timestamp):
            return str(date)
        if self.unit == "quarter":
            return f"{date.year}Q{date.quarter}"
        if self.unit in ("year", "month"):
            return date.strftime("%Y" if self.unit == "year" else "%Y-%m")
        return str(date.date() if date == date.normalize() else date)

    def span(self, index: pd.Index) -> str:
        """The first and last dates."""
        return f"{self.label(index[0])} to {self.label(index[-1])}"

    def check_gaps(self, index: pd.Index, argument: str, holiday: int) -> None:
        """Refuse rows that are not one step apart: a lag would reach the wrong date."""
        if self.unit in ("row", "offset"):
            return
        gaps = np.diff(self.keys(index))
        longest = self.step + (holiday if self.unit == "trading day" else 0)
        wrong = np.flatnonzero((gaps < self.step) | (gaps > longest))
        if wrong.size == 0:
            return
        i = int(wrong[0])
        if gaps[i] < self.step:
            raise ValueError(
                f"{argument} has rows at {index[i]} and {index[i + 1]}, closer together than its "
                "other rows. Drop one of them, or resample to one frequency."
            )
        absent = self.label(self.after(index[: i + 1], 1)[0])
        remedy = (
            "If the index holds dates such as 196012, convert it with pd.to_datetime; if the rows "
            "are consecutive as they stand, use reset_index(drop=True)."
            if self.unit == "number"
            else 'Add the row (reindex, then use missing="fill-em"), or use one side of the gap.'
        )
        raise ValueError(
            f"{argument} has no row for {absent}: it jumps from {self.label(index[i])} to "
            f"{self.label(index[i + 1])}, so lags would be wrong. {remedy}"
        )

    def check_kind(self, index: pd.Index, new: pd.Index, argument: str) -> None:
        """Refuse labels that cannot be compared with those of ``index``."""
        numbered = pd.api.types.is_integer_dtype(new.dtype)
        if is_dated(new) != is_dated(index) or (self.unit == "number" and not numbered):
            raise ValueError(
                f"{argument} is indexed by labels such as {new[0]!r}, but the other data by labels "
                f"such as {index[0]!r}. Give both the same kind of index."
            )

    def join(self, index: pd.Index, new: pd.Index, argument: str) -> pd.Index:
        """``index`` followed by ``new``, which has to start at the very next date."""
        self.check_kind(index, new, argument)
        _check_order(new, argument)
        if self.unit == "row":
            _check_order(index.append(new), f"The sample with {argument}")
            return index.append(new)
        distance = self.keys(new[:1])[0] - self.keys(index[-1:])[0]
        if self.unit == "offset":
            follows = new[0] == self.after(index, 1)[0]
        else:
            follows = self.step <= distance <= self.step + self.slack
        if not follows:
            raise ValueError(
                f"{argument} starts at {self.label(new[0])} but the sample ends at "
                f"{self.label(index[-1])}, which {'leaves a gap' if distance > 0 else 'overlaps'}. "
                f"Pass rows from {self.label(self.after(index, 1)[0])} on, or use apply() for a "
                "separate sample."
            )
        self.check_gaps(new, argument, _LONGEST_HOLIDAY)
        if self.has_grid and (new.dtype != index.dtype or self.unit in _MONTHS_IN):
            new = self.after(index, len(new))
        return index.append(new).rename(index.name)

    def after(self, index: pd.Index, steps: int) -> pd.Index:
        """The labels of the next ``steps`` rows."""
        with _within_pandas_dates(steps):
            if isinstance(index, pd.DatetimeIndex) and index.freq:
                dates = pd.date_range(index[-1], None, steps + 1, index.freq, unit=index.unit)
                return dates[1:].rename(index.name)
            return self._shift(index, np.arange(1, steps + 1))

    def _shift(self, index: pd.Index, offsets: Ints) -> pd.Index:
        """The labels that lie ``offsets`` rows after the last one, in the index's own style."""
        if self.unit == "row":
            return pd.Index(len(index) - 1 + offsets)
        if self.unit == "number":
            return pd.Index(index[-1] + self.step * offsets, name=index.name)
        stamps = self._shift_stamps(index, offsets * self.step)
        if isinstance(index, pd.PeriodIndex):
            return stamps.to_period(index.freq).rename(index.name)
        if index.tz and not stamps.tz:
            stamps = stamps.tz_localize(index.tz, nonexistent="shift_forward")
        return stamps.as_unit(index.unit).rename(index.name)

    def _shift_stamps(self, index: pd.Index, units: Ints) -> pd.DatetimeIndex:
        recent = _stamps(index[-24:])
        last = recent[-1]
        if self.unit == "time":
            start = index[-1] if isinstance(index, pd.DatetimeIndex) else last
            return start + pd.to_timedelta(units, unit="ns")
        if self.unit == "offset":
            offset = pd.tseries.frequencies.to_offset(_stamps(index).inferred_freq)
            return pd.DatetimeIndex([last + int(k) * offset for k in units])
        day = np.datetime64(last.date(), "D")
        if self.unit == "trading day":
            days = np.busday_offset(day, units, weekmask=self.weekmask)
        elif self.unit in _DAYS_IN:
            days = day + units * _DAYS_IN[self.unit]
        else:
            months = day.astype("datetime64[M]") + units * _MONTHS_IN[self.unit]
            days = _same_day_of_month(recent, months)
        return pd.DatetimeIndex(days.astype("datetime64[s]")) + (last - last.normalize())

    @property
    def notes(self) -> tuple[str, ...]:
        """What a summary should say about the dates of forecasts."""
        if self.unit == "row":
            return ("The index holds no dates, so forecasts are numbered by row.",)
        if self.slack:
            return ("Rows are trading days. Forecasts are dated by business day, holidays too.",)
        return ()


@contextmanager
def _within_pandas_dates(steps: int) -> Iterator[None]:
    try:
        yield
    except (OverflowError, pd.errors.OutOfBoundsDatetime):
        raise ValueError(
            f"{steps} steps pass the limit of pandas' dates. Ask for fewer steps, or number the "
            "rows with reset_index(drop=True)."
        ) from None


def _same_day_of_month(recent: pd.DatetimeIndex, months: Any) -> Any:
    """Days in ``months`` by the rule that ``recent`` follows: first, last, or the same number."""
    first, final = months.astype("datetime64[D]"), (months + 1).astype("datetime64[D]") - 1
    day = recent.day.to_numpy()
    left = recent.days_in_month.to_numpy() - day
    if (left == 0).all():
        return final
    if np.ptp(day) > 0 and (recent.day_of_week < 5).all():
        if left.max() <= 4:
            return np.busday_offset(final, 0, roll="backward")
        if day.max() <= 5:
            return np.busday_offset(first, 0, roll="forward")
    return np.minimum(first + int(day.max()) - 1, final)


def _check_order(index: pd.Index, argument: str) -> None:
    if not index.is_unique:
        date = Calendar("day").label(index[index.duplicated()][0])
        raise ValueError(f"{argument} has more than one row for {date}. Keep one row per date.")
    sortable = is_dated(index) or pd.api.types.is_numeric_dtype(index.dtype)
    if sortable and not index.is_monotonic_increasing:
        i = int(np.flatnonzero(index[1:] < index[:-1])[0])
        first, second = map(Calendar("day").label, index[i : i + 2])
        raise ValueError(
            f"{argument} has {first} before {second}, so lags would be wrong. "
            "Put the oldest row first with sort_index()."
        )
