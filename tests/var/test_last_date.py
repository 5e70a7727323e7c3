"""``steps`` given as the last date to predict."""

import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import fsvar_stats as fs

DATA = fs.datasets.simulate(120, 12, factors=1, rng=0).data
MONTHS = pd.date_range("2000-01", periods=120, freq="MS")


def fitted(index):
    return fs.FactorSparseVAR(DATA.set_axis(index)).fit(factors=1, lags=1, factor_lags=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("index", "date", "steps"),
    [
        (MONTHS, "2010-01", 1),
        (MONTHS, "2010", 12),
        (MONTHS, "2010Q2", 6),
        (MONTHS, pd.Period("2010-04"), 4),
        (MONTHS + pd.offsets.MonthEnd(), pd.Timestamp("2010-04-01"), 4),
        (MONTHS.tz_localize("Europe/Rome"), "2010-02", 2),
        (MONTHS.to_period("M"), "2013-01", 37),
        (pd.period_range("1990Q1", periods=120, freq="Q"), "2020Q3", 3),
        (pd.date_range("1900", periods=120, freq="YS"), "2030", 11),
        (pd.bdate_range(end="2020-01-03", periods=120), "2020-01-13", 6),
    ],
)
def test_a_date_is_so_many_steps(index, date, steps):
    res = fitted(index)
    assert_frame_equal(res.forecast(date), res.forecast(steps))
    assert_frame_equal(res.get_forecast(date).conf_int(), res.get_forecast(steps).conf_int())


def test_dates_that_cannot_be_predicted():
    res = fitted(MONTHS)
    for date in ("2009-12", "2005", "1950-01", pd.NaT, "soon"):
        with pytest.raises(ValueError, match=r'"2010-01" or later.*fittedvalues'):
            res.forecast(date)
    with pytest.raises(TypeError, match="the data have no dates"):
        fitted(DATA.index).forecast("2010-01")


@pytest.mark.slow
def test_a_nowcast():
    months = DATA.set_axis(MONTHS.to_period("M"))
    target = months.pop("y1").iloc[2:-3:3].rename(index=lambda month: month.asfreq("Q"))
    now = fs.Nowcast(target, panel=months).fit(factors=1, lags=1)
    assert_series_equal(now.forecast("2010Q1"), now.forecast(2))
    assert len(now.forecast("2019Q3")) == 40
    with pytest.raises(ValueError, match="up to 2019Q3"):
        now.forecast("2019Q4")
    with pytest.raises(ValueError, match='"2009Q4" or later'):
        now.forecast("2009Q3")


def test_a_regressions_summary():
    model = fs.FactorAugmentedRegression.from_formula("y1 ~ y1", DATA.set_axis(MONTHS), horizon=3)
    prediction = model.fit(factors=1, sparse=False).get_prediction()
    assert prediction.summary(steps="2010-02").as_csv() == prediction.summary(steps=2).as_csv()
    with pytest.raises(ValueError, match="2010-01 to 2010-03"):
        prediction.summary(steps="2009-12")


def test_an_ambiguous_date_warns_once():
    res = fitted(MONTHS)
    with pytest.warns(fs.EstimationWarning, match="month/day") as caught:
        assert len(res.forecast("12/1/2010")) == 12
    assert len(caught) == 1
