"""Row labels: which are dates, whether they are in order, and whether two sets can be compared."""

import re

import numpy as np
import pandas as pd

from fsvar_stats.data.dates.parsing import looks_like_date, parse_dates

_PARTS_OF_A_YEAR = re.compile(r"|q|qtr|quarter.*|m|mo|mon|month.*|period|level_1")
_FINER_TIME = re.compile(r".*(week|day|hour|minute|time|half|semester|period).*")
_ZONES = [
    *(f"Europe/{city}" for city in ("London", "Berlin", "Athens", "Moscow", "Istanbul", "Lisbon")),
    *(f"America/{city}" for city in ("New_York", "Chicago", "Denver", "Los_Angeles", "Sao_Paulo")),
    *(f"Asia/{city}" for city in ("Jerusalem", "Tehran")),
    *("Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland"),
]
_RECENT_ROWS = 2000  # bounds the work; over five years of days, so several changes of the clocks


def is_dated(index: object) -> bool:
    """Whether this is an index of dates or periods."""
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def tidy_index(index: pd.Index, argument: str) -> pd.Index:
    """Turn dates held as text, objects or two levels into dates, and whole floats into integers."""
    if isinstance(index, pd.MultiIndex):
        return _one_level(index, argument)
    if index.hasnans:
        row = int(np.flatnonzero(index.isna())[0])
        raise ValueError(f"Row {row} of {argument} has no date. Drop the row or give it one.")
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.RangeIndex):
        return index
    if isinstance(index, pd.CategoricalIndex):
        index = index.astype(index.categories.dtype)
    kind = index.inferred_type
    if kind in ("date", "datetime", "datetime64"):
        zones = {getattr(date, "tzinfo", None) is None or str(date.tzinfo) for date in index}
        if len(zones) > 1 and True in zones:
            raise ValueError(
                f"Some dates of {argument} have a time zone and some have none. Give all one, with "
                "pd.to_datetime(..., utc=True)."
            )
        return pd.DatetimeIndex(pd.to_datetime(list(index), utc=len(zones) > 1), name=index.name)
    if kind == "period":
        return pd.PeriodIndex(index)
    if kind == "integer" or (kind == "floating" and (index.to_numpy(float) % 1 == 0).all()):
        return index.astype("int64")
    if kind == "string" and all(map(looks_like_date, index)):
        places = [f"Row {i} of {argument}" for i in range(len(index))]
        remedy = "Convert the index with pd.to_datetime(..., format=...)."
        return parse_dates(list(index), places, None, remedy).rename(index.name)
    return index


def _one_level(index: pd.MultiIndex, argument: str) -> pd.Index:
    levels = [tidy_index(index.get_level_values(k), argument) for k in range(index.nlevels)]
    names = [str(name or "").lower() for name in index.names]
    if len(levels) == 2:
        for first, second in ((0, 1), (1, 0)):
            if (periods := _periods(levels[first], levels[second], names[second])) is not None:
                return periods
    timed = [k for k, level in enumerate(levels) if is_dated(level)]
    timed += [k for k, level in enumerate(levels) if level.dtype.kind == "i"]
    if not timed:
        return index.to_flat_index()
    if levels[timed[0]].is_unique:
        return levels[timed[0]]
    others = [k for k in range(len(levels)) if k != timed[0]]
    counted = not is_dated(levels[timed[0]]) and not any(names)
    if all(_FINER_TIME.fullmatch(names[k]) or (counted and k in timed) for k in others):
        check_order(index, argument)  # such as (year, week)
        return index.to_flat_index()
    wide = [index.names[k] or k for k in others]
    raise ValueError(
        f"{argument} is a long table, with several rows for one date. Give each series a column "
        f"of its own with unstack({wide[0] if len(wide) == 1 else wide!r})."
    )


def _periods(years: pd.Index, parts: pd.Index, name: str) -> pd.Index | None:
    """For (year, quarter) or (year, month), with the second as a number or as text."""
    if isinstance(years, pd.DatetimeIndex) and years.is_year_start.all():
        years = years.year.astype("int64")
    if years.dtype.kind != "i" or not 1000 <= years.min() <= years.max() < 3000:
        return None
    words = parts.astype(str).str.strip().str.upper()
    if parts.dtype.kind == "i" or words.str.isdigit().all():
        if not _PARTS_OF_A_YEAR.fullmatch(name) or not 1 <= (most := parts.astype(int).max()) <= 12:
            return None
        unnamed = name[:1] not in ("q", "m")
        if unnamed and most not in (4, 12) and years.nunique() > 1:
            return None
        words = ("Q" if name[:1] == "q" or (unnamed and most <= 4) else "M") + words
    texts = [f"{year} {word}" for year, word in zip(years, words, strict=True)]
    if not all(map(looks_like_date, texts)):
        return None
    return parse_dates(texts, texts, None, "").to_period("Q" if words[0][0] == "Q" else "M")


def _text(label: object) -> str:
    if isinstance(label, pd.Timestamp) and label == label.normalize():
        return str(label.date())
    return str(label)


def check_order(index: pd.Index, argument: str) -> None:
    """Refuse a repeated label, and dates or numbers that do not rise."""
    if not index.is_unique:
        date = _text(index[index.duplicated()][0])
        raise ValueError(
            f"{argument} has more than one row for {date}. Keep one row per date or, if this is a "
            "long table, pivot it to a column per series."
        )
    sortable = is_dated(index) or index.nlevels > 1 or pd.api.types.is_numeric_dtype(index.dtype)
    if sortable and not index.is_monotonic_increasing:
        i = next(i for i in range(len(index)) if index[i + 1] < index[i])
        raise ValueError(
            f"{argument} has {_text(index[i])} before {_text(index[i + 1])}, so lags would be "
            "wrong. Put the oldest row first with sort_index()."
        )


def in_zone(index: pd.Index, new: pd.Index, argument: str) -> pd.Index:
    """``new`` as the same instants in the time zone of ``index``, if both are timestamps."""
    if not (isinstance(index, pd.DatetimeIndex) and isinstance(new, pd.DatetimeIndex)):
        return new
    if (index.tz is None) != (new.tz is None):
        ours, theirs = (f"the time zone {x.tz}" if x.tz else "no time zone" for x in (index, new))
        raise ValueError(
            f"{argument} has dates with {theirs}, and the other data have {ours}. Give both one "
            "with tz_localize(zone), or neither with tz_localize(None)."
        )
    if index.tz is None or new.empty or new.dtype == index.dtype:
        return new
    found = new.tz_convert(index.tz)
    # Midnight in Tokyo is the day before in Berlin. Whether such rows go by their instants or by
    # their own dates is unclear, unless they fall at the other data's time of day.
    ours, moved, theirs = (dates.tz_localize(None) for dates in (index, found, new))
    if (moved.normalize() != theirs.normalize()).any() and len(times := set(ours.time)) <= 2:
        hours = [abs(a - b.hour) for a in set(moved.hour) for b in times]
        if min(min(h, 24 - h) for h in hours) > 1:
            raise ValueError(
                f"{argument} is dated in {new.tz} and the other data in {index.tz}, and their "
                "instants differ. To pair them by local date, use tz_localize(None) on both."
            )
    return found


def hidden_zone(index: pd.Index) -> str:
    """For local dates that were converted, as to UTC: a zone in which all fall at midnight.

    Their time of day moves when that zone's clocks change, which gives it away. Else "".
    """
    if (
        not getattr(index, "tz", None)
        or not 1 < len(set(index[-_RECENT_ROWS:].tz_localize(None).time)) < 5
    ):
        return ""
    return next((zone for zone in _ZONES if index.tz_convert(zone).is_normalized), "")


def on_local_clock(index: pd.Index) -> pd.Index:
    """In that zone, so that "2008-09" picks the row that the user means."""
    return index.tz_convert(zone) if (zone := hidden_zone(index)) else index


def check_own_months(index: pd.Index, argument: str) -> None:
    """Before timestamps are paired with periods: refuse what may be the next month's start."""
    if str(getattr(index, "tz", "")) != "UTC" or hidden_zone(index):
        return
    if (index.is_month_end & (index.hour >= 10) & (index.minute % 15 == 0)).all():
        raise ValueError(
            f"The dates of {argument}, such as {index[0]}, may be month starts that were converted "
            "to UTC. Convert them back with tz_convert, or make them periods with to_period."
        )
