"""The ``given`` argument of a forecast, checked and put on the future rows."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from fsvar_stats.data import align, checks, frames, limits
from fsvar_stats.data.aliases import Data
from fsvar_stats.data.dates import spans
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.dates.labels import check_order, is_dated
from fsvar_stats.data.dates.parsing import date_fields
from fsvar_stats.data.gaps import among_kept
from fsvar_stats.data.sample import Sample
from fsvar_stats.datasets.marks import scenario_scales
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.forecast.conditioning import ConditionalForecast, broken_identity

# In standard deviations. A rule of thumb: shocks this large suggest a scenario in the wrong units.
_LARGEST_SHOCK = 10


class Scenario(NamedTuple):
    """``fixed`` is in the data's units, with NaN where free, and has more rows than the steps if it
    goes further. If ``periods`` numbers those rows, only their means are fixed. ``given`` makes
    the same scenario again."""

    fixed: Floats
    periods: Ints | None
    given: Data


def read_scenario(given: Data, sample: Sample, steps: int) -> Scenario:
    """From the argument."""
    names, calendar = sample.wide_names, sample.calendar
    if isinstance(given, pd.Series) and not frames.is_named(given):
        raise ValueError("given is a Series without a name. Name the series that it fixes.")
    frame = frames.as_frame(given, "given")
    if not frames.is_labelled(given):
        frame.index = calendar.after(sample.index, len(frame))
    if not frames.is_named(given):
        if frame.shape[1] not in (len(names), len(sample.names)):
            raise ValueError(
                f"given is an array with {frame.shape[1]} columns, for {len(names)} series. Pass "
                "a frame with the series' names and the future dates."
            )
        frame.columns = names[: frame.shape[1]]
    columns = among_kept(names, sample.notes, list(frame.columns), "given")
    values = frames.float_values(frame, "given")
    level, scale = sample.units(sample.exogenous)
    published = np.hstack([sample.published(), sample.wide[:, len(sample.names) :]]) * scale + level
    seen = pd.DataFrame(published[:, columns], sample.index, names[columns])
    values = values * scenario_scales(given, frame, seen)
    used = ~np.isnan(values).all(axis=1)
    dates, values, periods = frame.index[used], values[used], _periods(given, frame.index, sample)
    rows = np.zeros(0, int)
    if periods is not None and used.any():
        again = pd.DataFrame(values, periods[used], frame.columns)
        rows, numbers, values = _months(again, columns, sample)
    elif used.any():
        rows = _rows(dates, sample, steps)
    fixed = np.full((max(steps, rows.max(initial=0) + 1), len(names)), np.nan)
    fixed[rows[:, None], columns] = values
    if (count := int((~np.isnan(fixed)).sum())) > limits.MAX_FIXED:
        raise ValueError(
            f"given fixes {count:,} cells, more than the {limits.MAX_FIXED:,} that the model can "
            "meet. Fix fewer, or append() the rows that are complete."
        )
    if periods is None or not used.any():
        return Scenario(fixed, None, fixed)
    by_row = np.zeros(len(fixed), int)
    by_row[rows] = numbers
    return Scenario(fixed, by_row, again)


def _periods(given: Data, dates: pd.Index, sample: Sample) -> pd.PeriodIndex | None:
    """Those of ``given``, if it says that they are longer than the panel's rows."""
    if not (is_dated(dates) and is_dated(sample.index)):
        return None
    first = getattr(given, "index", dates)[0]
    if isinstance(first, str) and (fields := date_fields(first) or {}).keys() <= {
        "year",
        "quarter",
    }:
        dates = dates.tz_localize(None).to_period("Q" if "quarter" in fields else "Y")
    own = align.stated_calendar(dates)
    if own is None or not align.is_coarser(own, sample.calendar):
        spacing, bare = Calendar.commonest(dates), dates.freq is None
        regular = bare and (len(dates) > 2 or dates.is_quarter_end.all())
        if (
            regular
            and spacing.unit in ("quarter", "year")
            and align.is_coarser(spacing, sample.calendar)
        ):
            checks.warn(
                f"The dates of given are {spacing.spacing} apart, and each fixes one row. To fix "
                f'means instead, pass given.to_period("{spacing.unit[0].upper()}").'
            )
        return None
    if isinstance(dates, pd.PeriodIndex):
        return dates
    # A period that starts in a month ends in the one before, a year on.
    month = (dates[0].month - 1 - ("Begin" in type(dates.freq).__name__)) % 12 + 1
    end = (
        pd.offsets.YearEnd(month=month)
        if own.unit == "year"
        else pd.offsets.QuarterEnd(startingMonth=month)
    )
    return dates.tz_localize(None).to_period(end)


def _months(given: pd.DataFrame, columns: Ints, sample: Sample) -> tuple[Ints, Ints, Floats]:
    """The future rows in the periods of ``given``, the period of each, and the mean that they must
    have in it, given its rows that are past."""
    check_order(given.index, "given")
    length, calendar, reach = len(sample.index), sample.calendar, 1
    while True:  # far enough for a row to follow the last period
        dates = sample.index.append(
            calendar.after(sample.index, reach := min(4 * reach, limits.MAX_STEPS))
        )
        later = spans.rows_between(dates, slice(given.index[-1] + 1, None), "given")
        if later.size or reach == limits.MAX_STEPS:
            break
    level, scale = sample.units(sample.exogenous)
    past = sample.wide * scale + level
    past[:, : len(sample.names)][np.isnan(sample.measured())] = np.nan
    found = []
    for k, (period, values) in enumerate(zip(given.index, given.to_numpy(), strict=True)):
        inside = spans.rows_between(dates, slice(period, period), "given")
        known, ahead = past[inside[inside < length]][:, columns], inside[inside >= length] - length
        rest = (len(inside) * values - known.sum(axis=0)) / max(len(ahead), 1)
        if ahead.size == 0 or np.isnan(rest[~np.isnan(values)]).any():
            raise ValueError(
                f"given has a value for {period}, but that period is not ahead, or has a past "
                "value that was filled or clipped. Give single rows from "
                f"{calendar.label(dates[length])} on."
            )
        found += [(row, k, rest) for row in ahead]
    rows, numbers, means = map(np.array, zip(*found, strict=True))
    return rows, numbers, means


def _rows(dates: pd.Index, sample: Sample, steps: int) -> Ints:
    calendar, index = sample.calendar, sample.index
    dates = calendar.comparable(index, dates, "given")
    align.locate(index, calendar, dates, "given")  # refuses a higher frequency
    reach = max(steps, len(dates))
    if not calendar.is_counted:
        last = calendar.keys(dates).max() - calendar.keys(index[-1:])[0]
        reach = min(max(steps, int(last) // calendar.step), limits.MAX_STEPS)
    future = calendar.after(index, reach)
    rows = align.locate(dates, calendar, future, "given")
    if (wrong := (rows < 0) | pd.Index(rows).duplicated()).any():
        raise ValueError(
            f"given has a value at {calendar.label(dates[wrong][0])}, which is not one of the "
            f"future rows: they start at {calendar.label(future[0])}. Give each future date once; "
            "values that are past belong in the data."
        )
    return rows


def impose(
    conditional: ConditionalForecast, fixed: Floats, periods: Ints | None, names: pd.Index
) -> ConditionalForecast:
    """The forecast conditional also on ``fixed``, which is in model units."""
    rows, width = conditional.mean.shape
    cells = 3 * rows * width * max(width, int((~np.isnan(fixed)).sum()))
    limits.check_cells("The scenario", cells, "Lower steps, or fix fewer cells in given.")
    limits.check_width("given", width, limits.MAX_DENSE_SERIES, "Fit fewer series.")
    for row in fixed:
        known = np.flatnonzero(~np.isnan(row))
        if (tied := broken_identity(conditional.model.train[:, known], row[known])).size:
            raise ValueError(
                f"given fixes more cells than the model can meet: these values break an exact "
                f"identity among {checks.listing(names[known[tied]])}. Leave one of them free."
            )
    found = conditional.given(fixed, periods)
    if found.shock_size > _LARGEST_SHOCK:
        checks.warn(
            f"given needs shocks of {found.shock_size:.0f} standard deviations, far beyond the "
            "data. Its values must be in the fitted units, such as changes rather than levels."
        )
    return found


def keep_means(errors: Floats, fixed: Floats, periods: Ints) -> None:
    """Centre draws, rows x series x reps, in each period whose mean is ``fixed``."""
    for i in np.flatnonzero(~np.isnan(fixed).all(axis=0)):
        known = ~np.isnan(fixed[:, i])
        for period in np.unique(periods[known]):
            rows = known & (periods == period)
            errors[rows, i] -= errors[rows, i].mean(axis=0)
