"""Generated indexes: the numbers are those of a plain range, and the dates are pandas'."""

import datetime

import dateutil.tz
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas import offsets

import fsvar_stats as fs

NOISE = np.random.default_rng(0).normal(size=(400, 4))
FREQUENCIES = [
    "MS",
    "ME",
    "BME",
    "BMS",
    "QS",
    "QE",
    "QS-FEB",
    "BQE",
    "YS",
    "YE-JUN",
    "W-WED",
    "D",
    "h",
    "min",
    "s",
]
ZONES = [None, "UTC", "Europe/Berlin", "America/New_York", "Australia/Sydney"]


def frame(index):
    return pd.DataFrame(NOISE[: len(index)], index, list("abcd"))


def fit(index):
    return fs.FactorSparseVAR(frame(index)).fit(factors=1, lags=1, factor_lags=1)


def bare(index):
    return pd.Index(list(index))


def generated(seed):
    rng = np.random.default_rng(seed)
    freq, times = FREQUENCIES[seed % len(FREQUENCIES)], rng.choice([1, 1, 2, 3])
    start = pd.Timestamp("1975-01-01") + pd.Timedelta(days=int(rng.integers(9000)))
    if seed % 4 == 3:
        return pd.period_range(start, periods=44, freq=f"{times}{rng.choice(list('MQYWDh'))}")
    return pd.date_range(start, periods=44, freq=f"{times}{freq}", tz=ZONES[rng.integers(5)])


def check_continues(index, known):
    plain, data = fit(pd.RangeIndex(len(known))), frame(index)
    res, ahead = fit(known), len(index) - len(known)
    assert_allclose(res.forecast(ahead), plain.forecast(ahead))
    assert list(res.forecast(ahead).index) == list(index[len(known) :])
    longer = res.append(data.iloc[len(known) : -2])
    assert list(longer.factors.index) == list(index[:-2])
    assert list(longer.forecast(2).index) == list(index[-2:])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(60))
def test_any_regular_index(seed):
    index = generated(seed)
    check_continues(index, index[:40])
    check_continues(index, bare(index[:40]))
    with pytest.raises(ValueError, match="sort_index"):
        fit(index[::-1])
    with pytest.raises(ValueError, match="has no row for.*reindex.*reset_index"):
        fit(bare(index).delete(20))


def bars(days, times, zone=None):
    return pd.DatetimeIndex([day + pd.Timedelta(time) for day in days for time in times], tz=zone)


WEEKDAYS = pd.bdate_range("2023-02-27", periods=60)
SESSION = pd.timedelta_range("09:30:00", "15:30:00", freq="30min")
CLOSED = offsets.CustomBusinessDay(holidays=[*WEEKDAYS[10:20], WEEKDAYS[51], WEEKDAYS[54]])
ORDINARY = {
    "intraday bars": bars(WEEKDAYS[:20], SESSION)[:250],
    "bars with a lunch break": bars(WEEKDAYS[:20], SESSION.delete([5, 6]))[:212],
    "bars with a holiday and a half day": bars(WEEKDAYS[:21].delete(7), SESSION).delete(
        slice(45, 52)
    )[:243],
    "New York's bars in UTC": bars(WEEKDAYS[:15], SESSION, "America/New_York").tz_convert("UTC")[
        :185
    ],
    "the 1st and 15th": bare(pd.date_range("2010", periods=50, freq="SMS")),
    "the 15th and last": bare(pd.date_range("2010", periods=50, freq="SME")),
    "shut for two weeks": WEEKDAYS.delete(slice(10, 20)),
    "one Saturday": WEEKDAYS.union([pd.Timestamp("2023-03-11")]),
    "ending on a Saturday": WEEKDAYS[:53]
    .union([WEEKDAYS[49] + pd.Timedelta(days=1)])
    .union(WEEKDAYS[53:54]),
    "Sunday to Thursday": bare(WEEKDAYS - pd.Timedelta(days=1)),
    "a calendar of holidays": pd.date_range(WEEKDAYS[0], periods=44, freq=CLOSED),
    "business hours": pd.date_range(
        "2020", periods=90, freq=offsets.BusinessHour(1, start="09:30", end="16:30")
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_calendars(name):
    index = ORDINARY[name]
    check_continues(index, index[:-4])
    far, plain = (
        fs.FactorAugmentedRegression.from_formula(
            "a ~ a + L(b, 1)", frame(rows).iloc[:-4], horizon=1
        )
        .fit(factors=1)
        .predict(frame(rows).iloc[-4:])
        for rows in (index, pd.RangeIndex(len(index)))
    )
    assert_allclose(far, plain)


def test_a_missing_bar_is_refused():
    with pytest.raises(ValueError, match="no row for 2023-03-01 11:30.*reset_index"):
        fit(ORDINARY["intraday bars"].delete(30))
    with pytest.raises(ValueError, match="no row for"):
        fit(pd.date_range("2020", periods=400, freq="h").delete([23, 47, 200]))


@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Berlin", "America/Chicago"])
@pytest.mark.parametrize("freq", ["MS", "B"])
def test_local_dates_in_utc(zone, freq):
    index = pd.date_range("2000", periods=124, freq=freq, tz=zone)
    res = fit(bare(index.tz_convert("UTC"))[:120])
    assert list(res.forecast(4).index) == list(index[120:])
    assert_allclose(
        res.append(frame(index).iloc[120:]).forecast(),
        fit(index[:120]).append(frame(index).iloc[120:]).forecast(),
    )


@pytest.mark.slow
@pytest.mark.parametrize("freq", ["D", "MS", "h", "B"])
@pytest.mark.parametrize(
    "other", ["UTC", "Pacific/Auckland", "CET", dateutil.tz.tzoffset(None, 3600)]
)
def test_the_same_instants_in_two_zones(freq, other):
    data = frame(pd.date_range("2019", periods=120, freq=freq, tz="Europe/Berlin"))
    moved = data.tz_convert(other)
    ours, theirs = (
        fs.FactorAugmentedRegression(
            x["a"], x["b"], panel=data.iloc[:-5], horizon=1, trend="n"
        ).fit(factors=1, factor_lags=1)
        for x in (data, moved)
    )
    assert_allclose(theirs.params, ours.params)
    assert theirs.predict(moved.iloc[-5:]).equals(ours.predict(data.iloc[-5:]))
    res = fs.FactorSparseVAR(data.iloc[:-5, 1:], exog=moved["a"], seasonal=4).fit(factors=1, lags=1)
    assert res.append(moved.iloc[-5:]).resid.equals(res.append(data.iloc[-5:]).resid)
    assert res.forecast(2, exog=moved["a"], given=moved["b"].iloc[-5:-4]).iloc[
        0, 0
    ] == pytest.approx(data["b"].iloc[-5])


def test_zones_that_cannot_be_compared_are_named():
    data = frame(pd.date_range("2019", periods=60, tz="Europe/Berlin"))
    naive = data.tz_localize(None)
    for call, words in [
        (
            lambda: fs.FactorAugmentedRegression(naive["a"], panel=data, horizon=1),
            "no time zone.*Europe/Berlin",
        ),
        (lambda: fit(naive.index[:50]).append(data.iloc[50:]), "Europe/Berlin.*no time zone"),
        (
            lambda: fs.FactorAugmentedRegression(
                naive["a"].tz_localize("Asia/Tokyo"), panel=data, horizon=1
            ),
            "local date",
        ),
        (
            lambda: fit(pd.Index([*naive.index[:30], *data.index[30:]], dtype=object)),
            "some have none",
        ),
    ]:
        with pytest.raises(ValueError, match=words):
            call()


def test_dates_with_offsets_are_dates():
    index = pd.bdate_range("2019", periods=100, tz="America/New_York")
    fixed = [date.astimezone(datetime.timezone(date.utcoffset())) for date in index]
    for labels in (index.astype(str), pd.Index(fixed, dtype=object)):
        assert list(fit(labels).factors.index) == list(index)
        with pytest.raises(ValueError, match="sort_index"):
            fit(labels[::-1])


@pytest.mark.slow
@pytest.mark.parametrize(
    "parts, names, following",
    [
        ([1, 2, 3, 4], None, "2010Q1"),
        (range(1, 13), ["year", "month"], "2010-01"),
        (["Q1", "Q2", "Q3", "Q4"], None, "2010Q1"),
        (pd.date_range("2000", periods=12, freq="MS").strftime("%b"), None, "2010-01"),
    ],
)
def test_two_levels_of_rows_are_dates(parts, names, following):
    index = pd.MultiIndex.from_product([range(2000, 2010), parts], names=names)
    assert (
        fit(index).forecast().index[0]
        == fit(index.swaplevel()).forecast().index[0]
        == pd.Period(following)
    )
    for wrong, words in ((index[::-1], "sort_index"), (index.delete(9), "has no row for")):
        with pytest.raises(ValueError, match=words):
            fit(wrong)


def test_a_long_table_is_shown_its_unstack():
    dates = pd.date_range("2000", periods=30, freq="MS")
    for levels, names, shown in [
        ([dates, ["DE", "US"]], ["date", "country"], "unstack..country.."),
        ([["DE", "US"], dates], None, "unstack.0."),
        ([range(1990, 2020), [1, 2, 3, 4]], ["year", "firm"], "unstack..firm.."),
        ([dates, [1, 2]], None, "unstack.1."),
    ]:
        with pytest.raises(ValueError, match=shown):
            fit(pd.MultiIndex.from_product(levels, names=names))
    weeks = pd.MultiIndex.from_product([[2020, 2021], range(1, 53)], names=["year", "week"])
    assert fit(weeks).nobs == 103


@pytest.mark.slow
def test_months_in_utc_meet_periods_and_exclusions_in_their_own_month():
    plain = frame(pd.date_range("2000", periods=120, freq="MS"))
    berlin, tokyo = (
        plain.tz_localize(z).tz_convert("UTC") for z in ("Europe/Berlin", "Asia/Tokyo")
    )
    periods = plain.to_period("M")

    def params(y, panel):
        model = fs.FactorAugmentedRegression(y["a"], panel=panel, horizon=1, exclude="2008-09")
        return model.fit(factors=1).params

    for pair in ((periods, berlin), (berlin, periods), (berlin, berlin)):
        assert_allclose(params(*pair), params(plain, plain))
    with pytest.raises(ValueError, match="converted to UTC"):
        params(periods, tokyo)


def test_fiscal_years_are_years():
    for first in (1990, 2000):
        labels = [f"{year}-{(year + 1) % 100:02}" for year in range(first, first + 11)]
        data = frame(pd.Index(labels))
        res = fs.FactorSparseVAR(data).fit(factors=0, lags=0)
        assert res.forecast().index[0] == pd.Timestamp(first + 11, 1, 1)
