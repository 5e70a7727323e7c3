"""Which of a panel's rows make up each period of a target with a lower frequency."""

from calendar import month_name
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from fsvar_stats.data import checks
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.dates.labels import check_own_months, on_local_clock
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.storage.codec import saved_as

AGGREGATIONS = ("growth", "mean", "sum", "last")
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_FINER = ("week", "day", "trading day", "time", "bar")
_WEEK = 7  # days from a month's edge, within which its first or last working day falls


def _is_finer(index: pd.Index) -> bool:
    return not pd.Index(Calendar("month").keys(index)).is_unique


def _to_months(index: pd.Index) -> str:
    stamps = '.to_timestamp(how="end")' if isinstance(index, pd.PeriodIndex) else ""
    return f'{stamps}.resample("MS")'


def last_month(index: pd.Index, calendar: Calendar, length: int, argument: str) -> int:
    """Of the first row's period, which has ``length`` months; January 1970 is 0.

    The dates alone decide. Their ``freq``, which slicing and files lose, does not.
    """
    check_own_months(index, argument)
    months = Calendar("month", zone=calendar.zone).keys(index)
    first, within = int(months[0]), min(length, 12)
    if length == 1:
        return first
    if isinstance(index, pd.PeriodIndex):
        start, end = (int(index[:1].asfreq("M", how).asi8[0]) for how in ("start", "end"))
        return end if start % within else start + length - 1
    dates = on_local_clock(index)
    early, late = dates.day <= _WEEK, dates.days_in_month - dates.day < _WEEK
    if late.any() and (early | late).all():  # a year of 52 or 53 weeks may end just past the edge
        return int(months[late][0] - length * late.argmax())
    held = first + within - 1 - first % within
    if not early.all():
        return held
    end = held if first == held else first + length - 1  # FRED-QD dates a quarter by its last month
    if end != held and first % within:  # 1 July may also be the middle of a calendar year
        checks.warn(
            f"The date {dates[0].date()} of {argument} is taken for the {length} months that end "
            f"in {month_name[end % 12 + 1]}. To confirm or change that, give it a PeriodIndex, as "
            'with to_period("Q") or to_period("Y-JUN").'
        )
    return end


@saved_as("nowcast periods")
@dataclass(frozen=True)
class Periods:
    """A period of ``calendar`` has ``rows`` rows of the panel, which ``aggregation`` combines.

    The target's first period ends in row ``first``, which may lie outside the panel.
    """

    calendar: Calendar
    rows: int
    first: int
    aggregation: str

    @classmethod
    def of(cls, target: pd.Index, panel: pd.Index, aggregation: str) -> Self:
        """From the two indexes."""
        slow, fast = Calendar.of(target, "endog"), Calendar.of(panel, "panel")
        long, short = (_MONTHS.get(one.unit, 0) * one.step for one in (slow, fast))
        if long and (fast.unit in _FINER or (fast.unit == "offset" and _is_finer(panel))):
            raise ValueError(
                "The panel has several rows in a month, and a nowcast needs monthly or quarterly "
                f"ones. Pass panel{_to_months(panel)}.mean(), or .sum() for growth rates and "
                "flows, and leave out a last month that is incomplete."
                + (" For a monthly endog, then use FactorAugmentedRegression." if long == 1 else "")
            )
        if not 0 < short < long or long % short:
            raise ValueError(
                "endog must have a lower frequency than the panel, as a quarterly or yearly series "
                f"has beside monthly ones. Its rows are {slow.spacing} apart, and the panel's "
                f"{fast.spacing}. Give both dates, and endog one row per period; for one frequency "
                "use FactorAugmentedRegression."
            )
        end = last_month(target, slow, long, "endog")
        first, over = divmod(end - last_month(panel, fast, short, "panel"), short)
        if over:
            raise ValueError(
                f"A period of endog ends in {month_name[end % 12 + 1]}, inside one of the panel's "
                "rows. Use a monthly panel or, if the dates mislead, give both a PeriodIndex."
            )
        return cls(slow, long // short, first, aggregation)

    @property
    def weights(self) -> Floats:
        """Of the rows up to a period's last. A growth rate's are Mariano and Murasawa's (2003)."""
        ones = np.ones(self.rows)
        growth = np.convolve(ones, ones) / self.rows
        found = {"growth": growth, "mean": ones / self.rows, "sum": ones, "last": ones[:1]}
        return found[self.aggregation]

    def end(self, period: Ints | int) -> Ints:
        """The panel's last row in the target's periods, numbered from 0."""
        return self.first + self.rows * np.asarray(period)

    def aggregated(self, z: Floats, periods: Ints) -> Floats:
        """A row for each of these periods, which z must cover."""
        back = np.arange(1 - len(self.weights), 1)
        return self.weights @ z[self.end(periods)[:, None] + back]
