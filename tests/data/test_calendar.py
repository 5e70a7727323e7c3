import numpy as np
import pandas as pd
import pytest

import fsvar_stats as fs

NOISE = np.random.default_rng(0).normal(size=(63, 3))
INDEXES = {
    **{
        freq: pd.date_range("1990-01-01", periods=63, freq=freq)
        for freq in ["MS", "ME", "BME", "BMS", "QS", "QE", "QS-MAR", "2QS", "YS", "YE", "W-FRI"]
    },
    **{f: pd.date_range("1990-01-01", periods=63, freq=f) for f in ["2W", "D", "B", "h", "15min"]},
    **{f"period {f}": pd.period_range("1990", periods=63, freq=f) for f in "MQYWDh"},
    "fiscal quarters": pd.period_range("1990", periods=63, freq="Q-JAN"),
    "mid-month": pd.date_range("1990-01-01", periods=63, freq="MS") + pd.Timedelta(days=14),
    "time zone": pd.date_range("1990-03-01", periods=63, freq="D", tz="Europe/Berlin"),
    "years": pd.Index(np.arange(1950, 2013)),
    "every fifth year": pd.Index(np.arange(1700, 2015, 5)),
}


def fit(index):
    data = pd.DataFrame(NOISE[: len(index)], index)
    return fs.FactorSparseVAR(data).fit(factors=1, lags=1, factor_lags=1)


@pytest.mark.slow
@pytest.mark.parametrize("name", INDEXES)
def test_forecasts_and_appends_continue_the_index(name):
    index = INDEXES[name]
    for known in (index[:60], pd.Index(list(index[:60]))):  # with and without freq
        res = fit(known)
        assert list(res.forecast(3).index) == list(index[60:])
        longer = res.append(pd.DataFrame(NOISE[60:61], index[60:61]))
        assert list(longer.forecast(2).index) == list(index[61:])


@pytest.mark.parametrize("name", sorted(set(INDEXES) - {"B"}))
def test_a_missing_row_is_an_error(name):
    with pytest.raises(ValueError, match="has no row for|closer together"):
        fit(INDEXES[name].delete(30))


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (INDEXES["MS"][::-1], "1995-03-01 before 1995-02-01.*sort_index"),
        (INDEXES["MS"][::-1].strftime("%Y-%m"), "sort_index"),
        (INDEXES["MS"][:-1].insert(5, INDEXES["MS"][5]), "more than one row for 1990-06-01"),
        (INDEXES["MS"].delete(14), "no row for 1991-03.*reindex"),
        (INDEXES["MS"][:-1].insert(3, pd.NaT), "Row 3 of endog has no date"),
        (INDEXES["B"].delete(slice(20, 42)), "no row for 1990-01-29"),
        (INDEXES["MS"].strftime("%Y%m").astype(int), "no row for 199013.*to_datetime"),
    ],
)
def test_dates_that_would_give_wrong_lags_are_named(index, message):
    with pytest.raises(ValueError, match=message):
        fit(index)


def test_trading_days_with_holidays():
    days = INDEXES["B"]
    res = fit(days[:60].delete([10, 34, 35]))
    assert list(res.forecast(3).index) == list(days[60:])
    assert "business day" in str(res.summary(notes="all"))
    assert res.append(pd.DataFrame(NOISE[:2], days[61:])).resid.index[-1] == days[-1]


def test_dates_as_text_or_objects_become_timestamps():
    for index in (INDEXES["MS"].strftime("%Y-%m-%d"), pd.Index(INDEXES["MS"].date)):
        assert fit(index).forecast().index[0] == pd.Timestamp("1995-04-01")


def test_other_labels_give_numbered_forecasts():
    res = fit(pd.Index([f"wave {i}" for i in range(60)]))
    assert list(res.forecast(2).index) == [60, 61]
    assert "numbered" in str(res.summary(notes="all"))


def test_month_ends_may_follow_month_starts():
    res = fit(INDEXES["MS"][:60]).append(pd.DataFrame(NOISE[60:], INDEXES["ME"][60:]))
    assert list(res.factors.index) == list(INDEXES["MS"])


def test_an_uneven_pandas_frequency_is_followed():
    index = pd.date_range("1990-01-01", periods=63, freq="SMS")
    assert list(fit(index[:60]).forecast(3).index) == list(index[60:])
