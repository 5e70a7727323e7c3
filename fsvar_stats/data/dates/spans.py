"""The rows that a date or a span names: for ``exclude``, ``start`` and the command line.

Text is read as a file's dates are, and stands for its whole year, quarter, month or day. In
monthly, quarterly or yearly data a date names the row whose period holds it, however it is dated.
"""

import datetime
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from fsvar_stats.data import checks
from fsvar_stats.data.aliases import Date, Dates
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.dates.labels import is_dated, on_local_clock
from fsvar_stats.data.dates.parsing import date_fields, parse_dates
from fsvar_stats.numerics.arrays import Bools, Ints

_PERIODS = {"month": "M", "quarter": "Q", "year": "Y"}
_QUARTER = re.compile(r"([12]\d{3})(?:[:.]0?)?([1-4])")  # 1991:3 or 19913, in quarterly data


def _spelt_for_pandas(text: str, calendar: Calendar, argument: str, dayfirst: bool | None) -> str:
    if calendar.unit == "quarter" and (found := _QUARTER.fullmatch(text.strip())):
        return f"{found[1]}Q{found[2]}"
    fields = date_fields(text)
    if fields is None or "time" in fields:
        return text
    if "." in text and len(fields.get("part", "")) == 1:  # a file may mean a share of the year
        checks.warn(f"{argument}: {text!r} is read as month {fields['part']}. Write it as 1960-01.")
    if dayfirst is None and "first" in fields:
        first, second = int(fields["first"]), int(fields["second"])
        dayfirst = first > 12
        if first != second and max(first, second) <= 12:
            checks.warn(f"{argument}: {text!r} is read as month/day. Write it as 1960-01-31.")
    (date,) = parse_dates([text], [argument], dayfirst, "")
    if "quarter" in fields:
        return f"{date.year}Q{date.quarter}"
    if fields.keys() & {"day", "first"}:
        return date.strftime("%Y-%m-%d")
    return date.strftime("%Y" if fields.keys() == {"year"} else "%Y-%m")


def rows_between(
    index: pd.Index,
    span: slice,
    argument: str,
    dayfirst: bool | None = None,
    calendar: Calendar | None = None,
) -> Ints:
    """The positions from the span's start to its stop, both included; none for foreign labels."""
    calendar, labels = calendar or Calendar.commonest(index), on_local_clock(index)
    zone = getattr(labels, "tz", None)
    if isinstance(labels, pd.DatetimeIndex) and calendar.unit in _PERIODS:
        labels = labels.tz_localize(None).to_period(_PERIODS[calendar.unit])

    def label(date: Date | None, last: bool) -> Date | None:
        if isinstance(date, int | np.integer) and is_dated(labels) and calendar.unit in _PERIODS:
            date = str(date) if 1000 <= date < 3000 else date  # a year
        if isinstance(date, str) and is_dated(labels):
            date = _spelt_for_pandas(date, calendar, argument, dayfirst)
            if "Q" not in date or isinstance(labels, pd.PeriodIndex) or not date_fields(date):
                return date
            date = pd.Period(date)  # pandas reads a quarter's text only for periods
        if isinstance(date, pd.Period) and is_dated(labels):
            moment = date.end_time.floor("s") if last else date.start_time
            return moment.tz_localize(getattr(labels, "tz", None))
        if isinstance(date, datetime.date | np.datetime64) and isinstance(labels, pd.PeriodIndex):
            moment = pd.Timestamp(date)
            return (moment.tz_convert(zone) if zone and moment.tz else moment).tz_localize(None)
        return date

    start, stop = label(span.start, False), label(span.stop, True)
    try:
        return pd.Series(range(len(index)), labels).loc[start : stop : span.step].to_numpy()
    except (TypeError, ValueError, KeyError):
        return np.zeros(0, int)


def is_date(steps: object) -> bool:
    """Whether ``steps`` is meant as the last date to predict. A whole number never is."""
    return isinstance(steps, str | datetime.date | np.datetime64 | pd.Period)


def rows_until(date: Date, index: pd.Index, calendar: Calendar) -> int:
    """The number of rows up to the date that was given as ``steps``, and with it."""
    if not is_dated(index):
        raise TypeError(
            f"steps must be a whole number, since the data have no dates; got {date!r}."
        )
    if pd.isna(date):
        return 0
    return len(rows_between(index, slice(None, date), "steps", calendar=calendar))


def checked_steps(steps: Date, index: pd.Index, calendar: Calendar, most: int) -> int:
    """The number of rows to predict after ``index``, from that number or from the last date."""
    if not is_date(steps):
        return checks.count("steps", steps, 1, most)
    ahead = 1
    while True:  # by doubling, since ``most`` rows can pass the limit of pandas' dates
        ahead = min(2 * ahead, most + 1)
        future = calendar.after(index, ahead)
        with checks.holding_warnings() as held:  # of how the date was read; once is enough
            count = rows_until(steps, index.append(future), calendar) - len(index)
        if count < ahead:
            break
        if count > most:
            raise ValueError(
                f"steps={steps!r} is past the limit of {most:,} steps. Give a date up to "
                f"{calendar.label(future[most - 1])}."
            )
    for message in held:
        checks.warn(message)
    if count < 1:
        first = calendar.label(future[0])
        raise ValueError(
            f"steps={steps!r} is no date after the sample, {calendar.span(index)}. Give the last "
            f'date to predict, "{first}" or later, or a number of steps. For dates inside the '
            "sample, see fittedvalues."
        )
    return count


def listed(dates: Dates, argument: str = "exclude") -> list[Date | slice]:
    """An argument such as ``exclude`` as a list, which can be read more than once."""
    if isinstance(dates, tuple) and sum(not isinstance(item, slice) for item in dates) == 2:
        checks.warn(f"{argument}={dates!r} names single dates. For those between, give a slice.")
    items = list(dates) if isinstance(dates, Iterable) and not isinstance(dates, str) else [dates]
    if any(isinstance(item, bool | np.bool_) for item in items):
        raise TypeError(f"{argument} takes dates, not a mask. Pass the dates, as data.index[mask].")
    return items


def marked(
    index: pd.Index, dates: list[Date | slice], must_match: bool = True, argument: str = "exclude"
) -> Bools:
    """The rows that any of these dates and spans names."""
    found = np.zeros(len(index), bool)
    for item in dates:
        rows = rows_between(index, item if isinstance(item, slice) else slice(item, item), argument)
        if must_match and rows.size == 0:
            raise ValueError(
                f"{argument}={item!r} matches no date in {Calendar.of(index, 'panel').span(index)}"
                '. Give a date, a slice from early to late such as slice("2020-03", "2020-12"), or '
                "a list of these. They are labels of the index, not positions."
            )
        found[rows] = True
    return found


def in_words(dates: pd.Index, rows: Bools, calendar: Calendar) -> str:
    """The marked dates, run by run: "3 dates, 2001-09, 2020-03 to 2020-04"."""
    places = np.flatnonzero(rows)
    runs = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)
    texts = (
        calendar.span(dates[run]) if run.size > 1 else calendar.label(dates[run[0]]) for run in runs
    )
    return f"{checks.plural(len(places), 'date')}, {checks.listing(texts, 4)}"
