import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fsvar_stats as fs
from fsvar_stats.nowcast.periods import Periods

MONTHS = pd.period_range("1980-01", periods=480, freq="M")
STYLES = {
    "last day": lambda p: p.to_timestamp(how="end").normalize(),
    "last working day": lambda p: p.asfreq("M").to_timestamp() + pd.offsets.BMonthEnd(),
    "first day": lambda p: p.to_timestamp(),
    "first working day": lambda p: p.to_timestamp() + pd.offsets.BMonthBegin(0),
}


def last_months(target, panel=MONTHS):
    return panel[Periods.of(target, panel, "mean").end(np.arange(len(target)))]


@pytest.mark.slow
@pytest.mark.parametrize("unit", ["Y-JUN", "Y-MAR", "Y-SEP", "Y-DEC", "Q-JAN", "Q-DEC"])
@pytest.mark.parametrize("style", list(STYLES))
def test_fiscal_periods_are_read_from_their_dates_with_or_without_freq(unit, style):
    periods = pd.period_range("1985-05", "2005-05", freq=unit)
    dates = STYLES[style](periods).to_numpy()
    for freq in (None, "infer"):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = last_months(pd.DatetimeIndex(dates, freq=freq))
        assert list(found) == list(periods.asfreq("M"))
        assert len(caught) == (style.startswith("first") and not unit.endswith("DEC"))


def test_years_of_52_or_53_weeks():
    years = pd.period_range("1987", "2005", freq="Y-SEP")
    saturdays = years.end_time.normalize() - pd.Timedelta("4D") + pd.offsets.Week(weekday=5)
    assert saturdays[0].month == 10
    assert list(last_months(saturdays)) == list(years.asfreq("M"))


def test_other_dates_stand_for_calendar_periods():
    quarters = pd.period_range("1985Q1", "1995Q4", freq="Q")
    for index in (
        quarters.asfreq("M").to_timestamp(),
        quarters.to_timestamp() + pd.Timedelta("44D"),
        quarters.asfreq("M", "start"),
        quarters.asfreq("M"),
    ):
        assert list(last_months(index)) == list(quarters.asfreq("M"))


def test_a_year_that_ends_in_june_has_one_nowcast():
    panel = fs.datasets.simulate(480, 12, rng=0).data.set_axis(MONTHS.to_timestamp())
    target = panel.pop("y1").resample("YE-JUN").mean().iloc[1:-2]
    found = [
        fs.Nowcast(target.set_axis(index), panel=panel, aggregation="mean")
        .fit(factors=2, lags=1)
        .forecast(2)
        for index in (
            target.index.to_period(),
            target.index,
            pd.DatetimeIndex(target.index, freq=None),
        )
    ]
    assert_allclose(found[1:], [found[0]] * 2)
    assert found[2].index[0] == pd.Timestamp("2019-06-30")


def test_fiscal_years_of_a_quarterly_panel():
    quarters = pd.period_range("1980-03", periods=160, freq="Q-JAN")
    years = pd.period_range("1985", "2005", freq="Y-JAN")
    ends = Periods.of(years, STYLES["last day"](quarters), "mean").end(np.arange(len(years)))
    assert list(quarters[ends].asfreq("M")) == list(years.asfreq("M"))
    with pytest.raises(ValueError, match="ends in January, inside one of the panel's rows"):
        Periods.of(years, pd.period_range("1980", periods=160, freq="Q"), "mean")


@pytest.mark.parametrize(
    "freq, periods", [("W", 0), ("W", 1), ("2W", 0), ("D", 0), ("B", 0), ("SMS", 0)]
)
def test_a_finer_panel_is_shown_a_resample_that_works(freq, periods):
    dates = pd.date_range("2000", "2010", freq=freq)
    dates = dates.to_period() if periods else dates
    panel = pd.DataFrame(np.random.default_rng(0).normal(size=(len(dates), 4)), dates)
    target = pd.Series(np.sin(np.arange(39)), pd.period_range("2000", periods=39, freq="Q"))
    with pytest.raises(ValueError, match="several rows in a month") as error:
        fs.Nowcast(target, panel=panel)
    remedy = str(error.value).split("Pass ")[1].split(", or")[0]
    fs.Nowcast(target, panel=eval(remedy, {"panel": panel}))
