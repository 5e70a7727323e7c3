"""Put a later vintage of the data into a fitted nowcast."""

import datetime
import re
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from fsvar_stats.data import align, checks, frames
from fsvar_stats.data.aliases import Data, Date
from fsvar_stats.data.checks import listing
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.dates.parsing import looks_like_date, parse_dates
from fsvar_stats.data.notes import note
from fsvar_stats.nowcast.periods import last_month
from fsvar_stats.nowcast.record import NowcastRecord

# Judgements. A series counts as rebased if its vintages are this well correlated over so many
# shared dates, and yet their means lie so many standard deviations apart, or their spreads differ
# by this factor.
_SHARED_DATES, _SAME_SERIES, _APART, _RESCALED = 6, 0.99, 0.5, 1.5
# Over fewer dates a revision can look like that, so the correlation must be 1 up to rounding.
_FEWEST_DATES, _EXACT = 3, 1 - 1e-8
# Judgements too, in a typical series' standard deviations: a revision is less than the first,
# and even April 2020 lies within the second. A few series alone may be further out.
_CONTRADICTS, _ABSURD, _MANY_SERIES = 3, 20, 10
# Beyond any revision of one series between six vintages of FRED-MD: so many standard deviations,
# so many times the size, or fewer times in the same pattern. That is judged by a cosine, which has
# to be the higher one for three values of one series among many.
_FAR, _MANY_TIMES, _TIMES, _SAME_PATTERN = 5, 20, 3, (0.95, 0.999)
_ROUNDING = 1e-9  # of a standard deviation; the old values were scaled and scaled back


def _is_rebased(old: pd.Series, new: pd.Series, deviation: float) -> bool:
    """For two vintages on their shared dates. ``deviation`` is that of the whole old one."""
    if min(old.std(), new.std()) <= _ROUNDING * deviation:
        return False
    shifted = abs(old.mean() - new.mean()) > _APART * deviation
    if not shifted and 1 / _RESCALED < new.std() / old.std() < _RESCALED:
        return False
    if len(old) >= _SHARED_DATES:
        return old.corr(new) > _SAME_SERIES
    distinct = 1 + (np.diff(np.sort(old)) > _ROUNDING * deviation).sum()
    return distinct >= _FEWEST_DATES and old.corr(new) > _EXACT


def _shared(
    old: pd.DataFrame, new: pd.DataFrame
) -> Iterator[tuple[Hashable, pd.Series, pd.Series]]:
    """Each series that has changed, with its two vintages on the dates that both have, if there
    are enough. The two frames have the same columns and the same kind of dates."""
    old = old.reindex(new.index)
    both = old.notna() & new.notna()
    for name in new.columns[(both.sum() >= _FEWEST_DATES) & (both & (old != new)).any()]:
        yield name, old[name][both[name]], new[name][both[name]]


def in_units_of(old: pd.DataFrame, new: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """``new`` with each rebased series put back in the units of ``old``, and their names."""
    converted, names = new.copy(), []
    for name, was, now in _shared(old, new):
        if _is_rebased(was, now, old[name].std()):
            converted[name] = was.mean() + (new[name] - now.mean()) * was.std() / now.std()
            names.append(str(name))
    return converted, names


def _is_no_revision(old: pd.Series, new: pd.Series, deviation: float, width: int) -> bool:
    """Whether the values that changed did so by more than a revision would, in one of ``width``
    series."""
    changed = (old - new).abs() > _ROUNDING * deviation
    old, new = old[changed], new[changed]
    smaller, larger = sorted(float(np.linalg.norm(one)) for one in (old, new))
    if len(old) < _FEWEST_DATES or smaller <= _ROUNDING * deviation:
        return False
    if (old - new).abs().median() > _FAR * deviation or larger > _MANY_TIMES * smaller:
        return True
    cosine = _SAME_PATTERN[len(old) == _FEWEST_DATES and width >= _MANY_SERIES]
    return larger > _TIMES * smaller and old @ new > cosine * smaller * larger


def _is_change_of(changes: pd.Series, levels: pd.Series) -> bool:
    """Whether one series is the other's first difference, and so not a revision of it."""
    both = pd.concat([changes, levels.diff(), levels], axis=1, join="inner").dropna().to_numpy()
    if len(both) < _FEWEST_DATES:
        return False
    as_change, as_revision = np.linalg.norm(both[:, 1:] - both[:, :1], axis=0)
    return bool(_MANY_TIMES * as_change < as_revision)


def refuse_other_units(old: pd.DataFrame, new: pd.DataFrame, argument: str) -> None:
    """Refuse a series whose new values are not in the units of the old ones at the same dates."""
    for name, was, now in _shared(old, new):
        deviation = old[name].std()
        if (more := _is_change_of(now, old[name])) or _is_change_of(was, new[name]):
            raise ValueError(
                f"{argument}'s {name} is differenced once {'more' if more else 'less'} than the "
                "fitted one. Transform it as that was, with the same tcodes and max_differences, "
                "or leave it out."
            )
        if _is_rebased(was, now, deviation) or _is_no_revision(was, now, deviation, old.shape[1]):
            changed = (was - now).abs() > _ROUNDING * deviation
            times = np.linalg.norm(now[changed]) / np.linalg.norm(was[changed])
            raise ValueError(
                f"{argument}'s {name} seems to be in other units, or on another base: it is "
                f"{times:.3g} times as large as the fitted one at the same dates. Transform and "
                "scale it as that was, leave it out, or fit again on the new data."
            )


def _model_series(record: NowcastRecord, panel: Data) -> tuple[pd.DataFrame, list[str]]:
    """The model's columns of some rows, and notes on those that either lacks."""
    sample, notes = record.sample, list[str]()
    if isinstance(panel, pd.Series) and panel.index.isin(sample.names).any():
        panel = panel.to_frame().T
    if frames.is_labelled(panel):
        panel = frames.as_frame(panel, "panel")
        if panel.columns.isin(sample.names).any():
            lacking = sample.names[~sample.names.isin(panel.columns)]
            unused = panel.columns[~panel.columns.isin(sample.names)]
            said = [f"lack {listing(lacking)}, taken as unpublished"] if len(lacking) else []
            if len(unused):
                said.append(f"have {listing(unused)}, which the model does not use")
            if said:
                notes.append(note("other series", f"The new rows {', and '.join(said)}."))
            panel = panel.reindex(columns=sample.names)
    found = sample.match(panel, "panel")
    index = (
        found.index
        if frames.is_labelled(panel)
        else sample.calendar.after(sample.index, len(found))
    )
    return pd.DataFrame(frames.float_values(found, "panel"), index, sample.names), notes


def _check_units(old: pd.DataFrame, new: pd.DataFrame) -> None:
    """Refuse rows that contradict the fitted ones, and warn of new ones that are absurdly large."""
    remedy = "Transform and scale them as the fitted panel was."
    apart = ((new - old.reindex(new.index)) / old.std()).abs().median().dropna()
    if len(apart) >= _MANY_SERIES and (apart > _CONTRADICTS).mean() > 0.5:
        raise ValueError(
            f"panel's values of {listing(apart.index[apart > _CONTRADICTS], 4)} are far from the "
            f"fitted ones at the same dates, more than any revision would make them. {remedy}"
        )
    refuse_other_units(old, new, "panel")
    sizes = ((new - old.mean()) / old.std()).abs().iloc[-1].dropna()
    if len(sizes) >= _MANY_SERIES and sizes.median() > _ABSURD:
        checks.warn(
            f"Half of the last row's values lie over {sizes.median():.0f} standard deviations from "
            f"their means. If the new rows are in other units, the nowcast is wrong. {remedy}"
        )


def with_months(record: NowcastRecord, panel: Data) -> NowcastRecord:
    """A value replaces the old one, and NaN leaves it."""
    sample, old, (new, notes) = record.sample, record.published, _model_series(record, panel)
    calendar = sample.calendar
    new.index = calendar.comparable(sample.index, new.index, "panel")
    # Rows before the sample, or up to its first, cannot reach a nowcast.
    new = new.loc[calendar.keys(new.index) > calendar.keys(sample.index[:1])[0]]
    if new.empty:
        return record
    rows = align.locate(new.index, calendar, sample.index, "panel")
    first = int(rows[0]) if rows[0] > 0 else len(old)
    head = sample.head(first)
    new, rebased = in_units_of(
        old, new.set_axis(calendar.join(head.index, new.index, "panel")[first:])
    )
    _check_units(old, new)
    if rebased:
        notes.append(
            note(
                "rebased",
                f"The new rows have {listing(rebased)} on another base or in other units. They "
                "were converted to the fitted ones, by the dates that both have.",
            )
        )
    new = new.combine_first(old.iloc[first:])[sample.names]
    sample = head.appended(new)
    sample = replace(sample, notes=tuple(dict.fromkeys([*sample.notes, *notes])))
    unclipped = None if sample.treatment.clip is None else np.vstack([old.iloc[:first], new])
    return replace(record, panel=replace(record.panel, sample=sample), unclipped=unclipped)


def on_periods(
    calendar: Calendar, old: pd.DataFrame, new: pd.DataFrame, argument: str
) -> pd.DataFrame:
    """As ``with_months``, for series at the target's frequency. ``old`` starts when the target
    does."""
    dates = calendar.comparable(old.index, new.index, argument)
    places = (calendar.keys(dates) - calendar.keys(old.index[:1])[0]) // calendar.step
    if calendar.unit == "year" and len(new) and type(old.index) is not type(new.index):
        # A fiscal year's first date and its period are of different calendar years.
        ends = [last_month(one.index, calendar, 12, argument) for one in (old, new)]
        places += round((ends[1] - ends[0]) / 12) - places[0]
    if len(set(places)) < len(places):
        raise ValueError(
            f"{argument} has several rows within {calendar.spacing}, the target's period. "
            "Pass new months as panel=, with the panel's series."
        )
    values = frames.float_values(new, argument)
    row, column = np.nonzero(~np.isnan(values) & (places >= 0)[:, None])
    extra = max(int(places[row].max(initial=0)) + 1 - len(old), 0)
    index = old.index.append(calendar.after(old.index, extra)) if extra else old.index
    found = np.pad(old.to_numpy(), [(0, extra), (0, 0)], constant_values=np.nan)
    found[places[row], column] = values[row, column]
    return pd.DataFrame(found, index, old.columns)


def updated(
    calendar: Calendar, old: pd.DataFrame, new: pd.DataFrame, argument: str
) -> pd.DataFrame:
    """``on_periods``, for values that must be in the units of ``old``."""
    refuse_other_units(old, on_periods(calendar, old * np.nan, new, argument), argument)
    return on_periods(calendar, old, new, argument)


def with_exog(record: NowcastRecord, exog: Data) -> NowcastRecord:
    """Columns match by name, and may be only some."""
    if (old := record.exog) is None:
        raise ValueError("exog was given, but the nowcast was fitted without. Leave it out.")
    new = frames.as_frame(exog, "exog", "x")
    frames.positions(old.columns, new.columns.tolist(), "exog")
    new = new.reindex(columns=old.columns)
    return replace(record, exog=updated(record.periods.calendar, old, new, "exog"))


def _readings(texts: list[str]) -> list[dict[Date, pd.Timestamp]]:
    """The ways to read all these texts as dates: none, one, or month first and day first."""
    readings: list[dict[Date, pd.Timestamp]] = []
    if not all(re.search(r"\d{4}|\d\W\w+\W\d", text) for text in texts):
        return readings  # without a year, as in "October" or "Oct 25"
    if not all(map(looks_like_date, texts)):
        with suppress(ValueError):
            readings.append({text: pd.Period(text).start_time for text in texts})
        return readings
    for dayfirst in (False, True):
        with suppress(ValueError):
            readings.append(dict(zip(texts, parse_dates(texts, texts, dayfirst, ""), strict=True)))
    return readings


def _moment(key: Date) -> Date:
    if isinstance(key, pd.Period):
        return key.start_time
    return pd.Timestamp(key) if isinstance(key, datetime.date | np.datetime64) else key


def in_order(vintages: Iterable[Date]) -> list[Date]:
    """Dates of release sorted by time, or as they are given if they are no dates."""
    keys = list(vintages)
    texts = [key for key in keys if isinstance(key, str)]
    try:
        orders = [
            sorted(keys, key=lambda key: _moment(dates.get(key, key))) for dates in _readings(texts)
        ]
    except TypeError:
        return keys
    if not orders or keys in orders:
        return keys
    if orders[0] != orders[-1]:
        raise ValueError(
            f"The keys of vintages, {listing(texts, 3)}, could be day/month or month/day, and "
            "their order depends on which. Write them as 2019-11-01."
        )
    return orders[0]
