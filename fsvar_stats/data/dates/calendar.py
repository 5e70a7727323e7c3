"""What one row of time means: its spacing, its gaps, and the dates that come next."""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from pandas import offsets

from fsvar_stats.data.checks import plural
from fsvar_stats.data.dates import labels, trading_hours
from fsvar_stats.data.dates.labels import check_order, is_dated
from fsvar_stats.data.notes import detail
from fsvar_stats.numerics.arrays import Bools, Ints

_MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}
# Rules of thumb that tell a closed market from missing rows.
_LONGEST_HOLIDAY = 12  # trading days in a row that a market may be closed within a sample
_USUAL_HOLIDAY = 4, 7  # the least and most allowed between a sample and the rows appended to it
_OPEN_SHARE = 0.4  # of the commonest weekday's count, for a weekday to be a trading day
# The rows that set the pattern of later dates: two years of months, or a week of minutes.
_RECENT_ROWS, _RECENT_BARS = 24, 10_000


def _commonest(gaps: Ints) -> int:
    values, counts = np.unique(gaps[gaps > 0], return_counts=True)
    return int(values[counts.argmax()]) if values.size else 1


def _uneven_frequency(index: pd.DatetimeIndex) -> offsets.BaseOffset | None:
    """The one that pandas knows or infers, or else twice a month."""
    days = index.day.unique()
    found = [index.freq, "infer", f"SMS-{days.max()}", f"SME-{days.min()}"]
    for freq in filter(None, found):
        with suppress(ValueError):
            if (offset := pd.DatetimeIndex(index, freq=freq).freq) is not None:
                return offset
    return None


@dataclass(frozen=True)
class Calendar:
    """Rows lie ``step`` units apart.

    The units are "year", "quarter", "month", "week", "day", "time" (nanoseconds) and "number" (an
    integer index), which allow no gap; "trading day", the days in ``weekmask`` less holidays of up
    to ``slack`` days; "bar", nanoseconds with breaks that end at the times of day ``openings``;
    "offset", any other pandas frequency; and "row", for other labels. Dates that were converted
    from a ``zone`` are read on its clock.
    """

    unit: str
    step: int = 1
    weekmask: str = "1111100"
    slack: int = 0
    openings: tuple[int, ...] = ()
    zone: str = ""

    @classmethod
    def commonest(cls, index: pd.Index) -> Self:
        """The spacing that most rows of a tidy index have. Nothing is checked."""
        if pd.api.types.is_integer_dtype(index.dtype):
            return cls("number", _commonest(np.diff(index.to_numpy(np.int64))))
        daily = cls("day", zone=labels.hidden_zone(index))
        return daily._fitted(index) if is_dated(index) else cls("row")

    @classmethod
    def of(cls, index: pd.Index, argument: str) -> Self:
        """Infer the calendar of a tidy index, and check the index against it."""
        check_order(index, argument)
        calendar = cls.commonest(index)
        try:
            calendar.check_gaps(index, argument)
        except ValueError:
            if not isinstance(index, pd.DatetimeIndex):
                raise
            if _uneven_frequency(index):
                return cls("offset")
            opened = trading_hours.openings(index, calendar.step) if calendar.unit == "time" else ()
            if not opened or calendar.step >= trading_hours.DAY // 2:
                raise
            calendar = cls("bar", calendar.step, calendar._open_days(index), 0, opened)
            calendar.check_gaps(index, argument)
        return calendar

    def _fitted(self, index: pd.Index) -> Self:
        gaps = np.diff(self.keys(index))
        usual = _commonest(gaps)
        if gaps.size and gaps.min() > 0:
            stamps = self._stamps(index)
            # The first two quarters of a leap year have 13 weeks each.
            by_month = (stamps.day == stamps.days_in_month).all() or stamps.day.nunique() == 1
            weeks = usual % 7 == 0 and (gaps == usual).all() and gaps.size > 1 and not by_month
            if usual >= 28 and not weeks:
                months = _commonest(np.diff(replace(self, unit="month").keys(index)))
                unit = "year" if months % 12 == 0 else "quarter" if months % 3 == 0 else "month"
                return replace(self, unit=unit, step=months // _MONTHS_IN[unit])
            if usual % 7 == 0:
                return replace(self, unit="week", step=usual // 7)
            if usual == 1 and gaps.max() > 1 and "0" in (mask := self._open_days(index)):
                found = replace(self, unit="trading day", weekmask=mask)
                closed = np.clip(np.diff(found.keys(index)).max() - 1, *_USUAL_HOLIDAY)
                strict = type(index.freq) is offsets.BusinessDay
                return replace(found, slack=0 if strict else int(closed))
            if usual == 1 or (gaps == usual).all() or len(set(stamps.time)) == 1:
                return replace(self, step=usual)
        return type(self)("time", _commonest(np.diff(type(self)("time").keys(index))))

    def _open_days(self, index: pd.Index) -> str:
        """The days of the week that have rows as a rule, and not just once in a while."""
        counts = np.bincount(self._stamps(index).normalize().unique().day_of_week, minlength=7)
        usual = counts >= _OPEN_SHARE * counts.max()
        return "".join(map(str, usual.astype(int))) if usual[5:].any() else "1111100"

    def _stamps(self, index: pd.Index) -> pd.DatetimeIndex:
        """Wall-clock times. A period stands for its last day, so fiscal quarters keep apart."""
        if isinstance(index, pd.PeriodIndex):
            index = index.asfreq(index.freq.base, how="start")
            start, end = index.to_timestamp(how="start"), index.to_timestamp(how="end").normalize()
            return start.where(start > end, end)
        return index.tz_convert(self.zone or index.tz).tz_localize(None) if index.tz else index

    def for_other(self, index: pd.Index, other: pd.Index, argument: str) -> Self:
        """The calendar of another sample, to which a model fitted on ``index`` is applied."""
        numbered = self.unit == "number" and len(other) == 1 and other.dtype.kind == "i"
        if not numbered and not (is_dated(index) and is_dated(other)):
            return self.of(other, argument)
        check_order(other, argument)
        own = self.commonest(other)
        if len(other) > 2 and own.unit in _MONTHS_IN and own.spacing != self.spacing:
            raise ValueError(
                f"{argument} has a row every {own.spacing}, and the fitted data every "
                f"{self.spacing}. Resample it."
            )
        self.check_gaps(other, argument)
        return self

    @property
    def is_counted(self) -> bool:
        """Whether only counting rows tells how many lie between two labels."""
        return self.unit in ("bar", "offset", "row")

    @property
    def has_grid(self) -> bool:
        """Whether every row's date follows from any other's."""
        return not self.is_counted and self.unit != "trading day"

    @property
    def spacing(self) -> str:
        """The distance between rows, for messages."""
        if self.unit in ("row", "offset", "number"):
            return "an unknown time"
        timed = self.unit in ("time", "bar")
        return str(pd.Timedelta(self.step)) if timed else plural(self.step, self.unit)

    def keys(self, index: pd.Index) -> Ints:
        """Each label as a whole number of units, so that 2020-01-31 and 2020-01 compare equal."""
        if self.unit == "number":
            return index.to_numpy(np.int64)
        if self.unit in ("time", "bar", "offset"):
            stamps = index if isinstance(index, pd.DatetimeIndex) else self._stamps(index)
            return stamps.as_unit("ns").asi8
        days = self._stamps(index).to_numpy().astype("datetime64[D]")
        if self.unit in _MONTHS_IN:
            return days.astype("datetime64[M]").astype(np.int64) // _MONTHS_IN[self.unit]
        if self.unit == "trading day":
            return np.busday_count(np.datetime64(0, "D"), days, weekmask=self.weekmask)
        return (days.astype(np.int64) + 3) // 7 if self.unit == "week" else days.astype(np.int64)

    def identities(self, index: pd.Index) -> Ints:
        """``keys``, but an odd Saturday among trading days is not taken for the Monday after."""
        return (replace(self, unit="day") if self.unit == "trading day" else self).keys(index)

    def seasons(self, index: pd.Index, period: int) -> Ints | None:
        """Each date's place in a year of weeks or days, or on the local clock. None where counting
        rows keeps to the calendar."""
        days = {"week": 7, "day": 1}.get(self.unit, 0) * self.step
        if days and period == 365 // days:
            return np.minimum((self._stamps(index).day_of_year.to_numpy() - 1) // days, period - 1)
        if self.unit == "time":
            return self._stamps(index).as_unit("ns").asi8 // self.step % period
        return None

    def label(self, date: Any) -> str:
        """A date as messages and summaries print it."""
        if not isinstance(date, pd.Timestamp):
            return str(date)
        date = date.tz_convert(self.zone) if self.zone and date.tz else date
        if self.unit == "quarter":
            return f"{date.year}Q{date.quarter}"
        if self.unit in ("year", "month"):
            return date.strftime("%Y" if self.unit == "year" else "%Y-%m")
        return str(date.date() if date == date.normalize() else date)

    def span(self, index: pd.Index) -> str:
        """The first and last dates."""
        return f"{self.label(index[0])} to {self.label(index[-1])}"

    def _misspaced(self, index: pd.Index, holiday: int) -> tuple[Bools, Bools]:
        """For each row after the first, whether it comes too soon, and whether too late."""
        late = np.diff(self.keys(index)) > self.step + holiday * (self.unit == "trading day")
        if self.unit == "bar":
            late &= ~trading_hours.reopens(index, self.openings)
        return np.diff(self.identities(index)) < self.step, late

    def check_gaps(self, index: pd.Index, argument: str) -> None:
        """Refuse rows that are not one step apart: a lag would reach the wrong date."""
        if self.unit in ("row", "offset"):
            return
        soon, late = self._misspaced(index, _LONGEST_HOLIDAY)
        if not (soon | late).any():
            return
        i = int((soon | late).argmax())
        numbering = "If the rows are consecutive as they stand, use reset_index(drop=True)."
        if soon[i]:
            raise ValueError(
                f"{argument} has rows at {index[i]} and {index[i + 1]}, closer together than its "
                f"other rows. Drop one of them, or resample to one frequency. {numbering}"
            )
        remedy = 'Add the row (reindex, then use missing="auto"), or use one side of the gap.'
        if self.unit == "number":
            remedy = "If the index holds dates such as 196012, convert it with pd.to_datetime."
        absent = self.label(self.after(index[: i + 1], 1)[0])
        raise ValueError(
            f"{argument} has no row for {absent}: it jumps from {self.label(index[i])} to "
            f"{self.label(index[i + 1])}, so lags would be wrong. {remedy} {numbering}"
        )

    def comparable(self, index: pd.Index, new: pd.Index, argument: str) -> pd.Index:
        """``new`` in the time zone of ``index``; refuse labels of another kind."""
        numbered = pd.api.types.is_integer_dtype(new.dtype)
        if is_dated(new) != is_dated(index) or (self.unit == "number" and not numbered):
            raise ValueError(
                f"{argument} is indexed by labels such as {new[0]!r}, but the other data by labels "
                f"such as {index[0]!r}. Give both the same kind of index."
            )
        if isinstance(index, pd.PeriodIndex):
            labels.check_own_months(new, argument)
            return labels.on_local_clock(new)
        if isinstance(new, pd.PeriodIndex) and not self.zone:
            labels.check_own_months(index, "the other data")
        return labels.in_zone(index, new, argument)

    def follows(self, index: pd.Index, new: pd.Index) -> bool:
        """Whether ``new``, which is comparable, starts at the very next date."""
        if self.unit == "offset":
            return bool(new[0] == self.after(index, 1)[0])
        if self.unit in ("bar", "trading day") and new.dtype.kind == index.dtype.kind:
            return not np.any(self._misspaced(index[-1:].append(new[:1]), self.slack))
        distance = self.keys(new[:1])[0] - self.keys(index[-1:])[0]
        return bool(self.step <= distance <= self.step + self.slack)

    def join(self, index: pd.Index, new: pd.Index, argument: str) -> pd.Index:
        """``index`` followed by ``new``, which has to start at the very next date."""
        new = self.comparable(index, new, argument)
        check_order(new, argument)
        if self.unit == "row":
            check_order(index.append(new), f"The sample with {argument}")
            return index.append(new)
        expected = self.after(index, len(new))
        if not (new[0] == expected[0] or self.follows(index, new)):
            later = self.identities(new[:1])[0] > self.identities(index[-1:])[0]
            raise ValueError(
                f"{argument} starts at {self.label(new[0])} but the sample ends at "
                f"{self.label(index[-1])}, which {'leaves a gap' if later else 'overlaps'}. Pass "
                f"rows from {self.label(expected[0])} on, or use apply() for a separate sample."
            )
        if isinstance(index, pd.DatetimeIndex) and index.freq and (new == expected).all():
            return pd.DatetimeIndex(index.append(expected), freq=index.freq)
        self.check_gaps(new, argument)
        restyled = self.has_grid and (new.dtype != index.dtype or self.unit in _MONTHS_IN)
        return index.append(expected if restyled else new).rename(index.name)

    def after(self, index: pd.Index, steps: int) -> pd.Index:
        """The labels of the next ``steps`` rows, in the index's own style."""
        if self.unit == "row":
            return pd.Index(len(index) + np.arange(steps))
        if self.unit == "number":
            ahead = self.step * np.arange(1, steps + 1, dtype=np.int64)
            return pd.Index(index[-1] + ahead, name=index.name)
        try:
            if isinstance(index, pd.PeriodIndex):
                ordinals = self._next(index, steps).to_period(index.freq.base).asi8
                return pd.PeriodIndex.from_ordinals(ordinals, freq=index.freq, name=index.name)
            freq = index.freq or (_uneven_frequency(index) if self.unit == "offset" else None)
            if freq or self.unit == "time":
                freq = freq or pd.Timedelta(self.step)
                dates = pd.date_range(index[-1], None, steps + 1, freq, unit=index.unit)[1:]
                dates = dates if index.freq else pd.DatetimeIndex(dates, freq=None)
                return dates.rename(index.name)
            stamps = self._next(index, steps)
            if index.tz:
                summer = np.ones(steps, bool)  # of an hour that comes twice
                local = stamps.tz_localize(self.zone or index.tz, summer, "shift_forward")
                stamps = local.tz_convert(index.tz)
            return stamps.as_unit(index.unit).rename(index.name)
        except (OverflowError, pd.errors.OutOfBoundsDatetime):
            raise ValueError(
                f"{steps} steps pass the limit of pandas' dates. Ask for fewer steps, or number "
                "the rows with reset_index(drop=True)."
            ) from None

    def _next(self, index: pd.Index, steps: int) -> pd.DatetimeIndex:
        if self.unit == "bar":
            return trading_hours.following(
                self._stamps(index[-_RECENT_BARS:]), self.weekmask, steps
            )
        recent = self._stamps(index[-_RECENT_ROWS:])
        last, days = recent[-1], recent.day
        if self.unit in _MONTHS_IN:
            months, left = self.step * _MONTHS_IN[self.unit], recent.days_in_month - days
            offset = pd.DateOffset(months=months, day=int(days.max()) if left.max() else 31)
            if left.max() and days.nunique() > 1 and (recent.day_of_week < 5).all():
                if left.max() <= 4:
                    last, offset = last + offsets.BMonthEnd(0), offsets.BMonthEnd(months)
                elif days.max() <= 5:
                    last, offset = offsets.BMonthBegin().rollback(last), offsets.BMonthBegin(months)
        elif self.unit == "trading day":
            offset = offsets.CustomBusinessDay(weekmask=self.weekmask)
        else:
            offset = pd.Timedelta(self.step, {"week": "W", "day": "D", "time": "ns"}[self.unit])
        dates = pd.date_range(last + offset, periods=steps, freq=offset, unit=recent.unit)
        return pd.DatetimeIndex(dates, freq=None)

    @property
    def notes(self) -> tuple[str, ...]:
        """What a summary should say about the dates of forecasts."""
        if self.unit == "row":
            text = "The index holds no dates, so forecasts are numbered by row."
        elif self.unit == "bar":
            text = "Rows are intraday bars. A day's first bar follows the last of the day before."
        elif self.slack:
            text = "Rows are trading days. Forecasts are dated by business day, holidays too."
        else:
            return ()
        return (detail("dates", text),)
