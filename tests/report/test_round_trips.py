"""Whatever ``save`` accepts, ``load`` returns equal."""

import copy
import dataclasses
import datetime as dt
import decimal
import io
import json
import pickle
import zoneinfo

import numpy as np
import pandas as pd
import pytest
from dateutil import relativedelta, tz
from numpy.testing import assert_array_equal
from pandas import offsets
from pandas.testing import assert_frame_equal, assert_index_equal, assert_series_equal
from scipy import sparse

import fsvar_stats as fs
from fsvar_stats.storage import codec, old_dates, saving, times
from tests.conftest import weak_factors
from tests.report.make_release_dates import FOLDER, OPTIONS, fitted
from tests.report.make_stored import results

pytestmark = pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning")

HOLIDAYS = ["2001-01-31", "2001-02-01", "2001-02-03", "2001-03-15", "2030-01-01"]
SESSIONS = {"start": ["09:30", "13:00"], "end": ["11:30", "15:00"]}
ARGUMENTS = [
    *((name, {}) for name in offsets.__all__ if name not in ("BaseOffset", "Tick")),
    ("DateOffset", {"weeks": 1}),
    ("DateOffset", {"hours": 1, "minutes": 30}),
    ("DateOffset", {"months": 1, "day": 1, "weekday": relativedelta.FR(3)}),
    ("Week", {"weekday": 2}),
    ("BusinessDay", {"offset": dt.timedelta(hours=1)}),
    ("BusinessHour", {"start": "09:30", "end": "16:30"}),
    ("CustomBusinessHour", {"holidays": HOLIDAYS, **SESSIONS}),
    ("CDay", {"holidays": HOLIDAYS, "weekmask": "Sun Mon Tue Wed Thu"}),
    ("CDay", {"calendar": np.busdaycalendar("1111001", HOLIDAYS)}),
    ("CBMonthEnd", {"holidays": HOLIDAYS}),
    ("CBMonthBegin", {"holidays": HOLIDAYS}),
    ("SemiMonthEnd", {"day_of_month": 10}),
    ("QuarterBegin", {"startingMonth": 2}),
    ("WeekOfMonth", {"week": 2, "weekday": 4}),
    ("FY5253Quarter", {"weekday": 5, "variation": "last", "qtr_with_extra_week": 4}),
]
ZONES = [
    None,
    "UTC",
    "America/New_York",  # pytz's under pandas 2
    "+05:30",
    zoneinfo.ZoneInfo("Asia/Tokyo"),
    dt.timezone(dt.timedelta(hours=2), "CEST"),
    dt.timezone(dt.timedelta(hours=1), "Europe/Paris"),
    tz.tzutc(),
    tz.tzlocal(),
    tz.tzoffset(None, 3600),
    tz.tzoffset("BRT", -10800),
    times.zone("dateutil", "Australia/Sydney", None),
    times.zone("pytz", None, -90 * 60),
]
NAMES = [
    *(7, -2.5, 2**70, "", " ", "Größe", 'a"\\\n', "<DateOffset>", ("a", (1, None)), b"\xff"),
    *(pd.Timestamp("2020-01-01", tz="Asia/Tokyo"), pd.Period("2020Q1"), pd.Timedelta("1h")),
    *(dt.date(2020, 1, 2), dt.time(9, 30), pd.Interval(0, 1.5), decimal.Decimal("0.10")),
]
LABELS = [
    pd.Index([*NAMES, None, pd.NA, pd.NaT, np.inf, "\ud800"], dtype=object, name=("a", 1)),
    pd.Index([("a", 1), ("b", 2)], tupleize_cols=False),
    pd.Index(["a", "b"], dtype=object),
    pd.Index(["a", None, "b"]),
    *(pd.Index([1, None, 0], dtype=dtype) for dtype in ("Int64", "UInt8", "Float32", "boolean")),
    pd.Index(["a", None], dtype="string"),
    pd.Index([1, 2], dtype="int8"),
    pd.RangeIndex(10, 0, -3, name=0),
    pd.period_range("2000", periods=3, freq="2Q-NOV"),
    pd.timedelta_range(0, periods=3, freq="15min"),
    pd.DatetimeIndex(["2000-01-01", None], tz="UTC").as_unit("s"),
    pd.date_range("2020-03-01", periods=20, tz="UTC").tz_convert("America/New_York"),
    pd.interval_range(pd.Timestamp("2000", tz="UTC"), periods=3, closed="left"),
    pd.CategoricalIndex(pd.qcut([1.0, 2, 3, np.nan, 5], 2)),
    pd.MultiIndex.from_arrays(
        [["a", None], pd.period_range("2000", periods=2, freq="M"), pd.Categorical([2, 1])],
        names=["x", None, 3],
    ),
]


def assert_same(found, expected):
    assert type(found) is type(expected) or np.isscalar(expected)
    if dataclasses.is_dataclass(expected):
        if hasattr(expected, "completed"):
            found, expected = found.completed(), expected.completed()
        for field in dataclasses.fields(expected):
            if field.metadata.get("saved", field.init):
                assert_same(getattr(found, field.name), getattr(expected, field.name))
    elif isinstance(expected, dict):
        assert_same(list(found.items()), list(expected.items()))
    elif isinstance(expected, tuple | list):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    elif isinstance(expected, pd.DataFrame):
        assert_frame_equal(found, expected, check_exact=True)
    elif isinstance(expected, pd.Series):
        assert_series_equal(found, expected, check_exact=True)
    elif isinstance(expected, pd.Index):
        assert_index_equal(found, expected, exact=True)
        for name in ("freq", "tz"):
            assert repr(getattr(found, name, None)) == repr(getattr(expected, name, None))
        assert getattr(found, "freq", None) == getattr(expected, "freq", None)
    elif sparse.issparse(expected):
        assert_same(found.toarray(), expected.toarray())
    else:
        assert_array_equal(found, expected, strict=isinstance(expected, np.ndarray))


def decoded(value):
    encode = codec.Encoder()
    tree = json.loads(json.dumps(encode(value), allow_nan=False))
    return codec.Decoder(encode.arrays.__getitem__, 2**30, saving.FORMAT)(tree)


def reloaded(result):
    again = fs.load(io.BytesIO(result._packed()))
    assert type(again) is type(result)
    assert_same(again._record, result._record)
    return again


def dates(rng, periods, name, arguments):
    freq = getattr(offsets, name)(int(rng.integers(1, 4)), **arguments)
    daily = "Hour" not in name and "hours" not in arguments and name != "Day"
    if daily and not isinstance(freq, offsets.Tick) and rng.random() < 0.3:
        freq = getattr(offsets, name)(freq.n, normalize=True, **arguments)
    zone = ZONES[rng.integers(len(ZONES))]
    return pd.date_range("2001-01-09", periods=periods + 4, freq=freq, tz=zone, unit="ns")[:periods]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(len(ARGUMENTS)), ids=[name for name, _ in ARGUMENTS])
def test_every_offset_comes_back_and_gives_the_same_later_dates(seed):
    rng = np.random.default_rng(seed)
    for _ in range(3):
        index = dates(rng, 12, *ARGUMENTS[seed])
        again = decoded(index[:6])
        assert_same(again, index[:6])
        assert pd.date_range(again[0], periods=16, freq=again.freq)[:12].equals(index)


@pytest.mark.parametrize("zone", ZONES, ids=str)
def test_every_zone_comes_back(zone):
    index = pd.date_range("2001-01-01", periods=12, freq="MS", tz=zone)
    assert_same(decoded(index), index)
    assert_same(decoded(index[6]), index[6])


def test_a_local_zone_is_that_of_the_machine_that_saved():
    assert str(times.zone("local", "Pacific/Chatham", None)) == "Pacific/Chatham"


@pytest.mark.parametrize("labels", LABELS, ids=lambda labels: str(labels.dtype))
def test_labels_come_back_as_rows_columns_and_values(labels):
    assert_same(decoded(labels), labels)
    frame = pd.DataFrame(np.eye(len(labels)), labels, labels)
    assert_same(decoded(frame), frame)
    if labels.nlevels == 1:
        column = pd.Series(labels, dtype=labels.dtype).to_frame("x")
        assert_same(decoded(column), column)


@pytest.mark.slow
@weak_factors
def test_every_kind_of_result_comes_back_and_is_copied():
    made = results().values()
    assert set(map(type, made)) == set(saving._RESULTS.values())
    for result in made:
        for again in (reloaded(result), copy.copy(result), copy.deepcopy(result)):
            assert_same(again._record, result._record)
            assert again.summary().as_csv() == result.summary().as_csv()


def kinds(data):
    """Ways to a result, each quick."""
    first, orders = data.columns[0], {"factors": 1, "lags": 1}
    model, y = fs.FactorSparseVAR(data), data.iloc[:, 0]
    res, named = model.fit(**orders), data.assign(y=y)
    far = fs.FactorAugmentedRegression.from_formula("y ~ y", named, horizon=1).fit(factors=1)
    many = fs.FactorAugmentedSystem.from_formulas(["y ~ y"], named, horizons=[1, 2]).fit(factors=1)
    return [
        lambda: res,
        lambda: far,
        lambda: many,
        lambda: model.fit(factors=1, max_lags=1, max_factor_lags=1).order_selection,
        lambda: model.fit_local([first], max_lags=1),
        lambda: model.fit_average([first]),
        lambda: fs.select_factors(data),
        lambda: fs.backtest(data, ["ar"], start=data.index[-4]),
        lambda: fs.rolling_connectedness(data, 40, step=4, **orders),
        lambda: fs.LocalProjections(
            y, data.iloc[:, 1], panel=data.iloc[:, 2:], horizons=2, lags=1
        ).fit(),
        lambda: res.network("granger"),
        lambda: res.test_whiteness(2),
        lambda: res.test_stability(reps=5, rng=0),
        lambda: res.irf(2),
        lambda: res.fevd(2),
        lambda: (
            fs.FactorSparseVAR(data.iloc[:, 1:], observed=y.rename("rate"))
            .fit(**orders)
            .shock_response("rate", 2, order="first")
        ),
        lambda: res.bootstrap(39, method="wild", rng=0),
        lambda: far.bootstrap(39, method="wild", rng=0),
        lambda: many.bootstrap(39, method="wild", rng=0),
    ]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fsvar_stats.EstimationWarning")
# pandas makes too few dates of BDay(offset=...), so it cannot date forecasts.
@pytest.mark.parametrize("seed", [i for i, one in enumerate(ARGUMENTS) if "offset" not in one[1]])
def test_results_on_generated_dates_and_names_come_back(seed):
    rng = np.random.default_rng([1, seed])
    data = fs.datasets.simulate(48, 6, factors=1, sparsity=2, radius=0.6, rng=2).data
    data.index = dates(rng, 48, *ARGUMENTS[seed])
    names = [NAMES[i] for i in rng.permutation(len(NAMES))[:6]]
    data.columns = pd.Index(names, dtype=object, tupleize_cols=False)
    makers = kinds(data)
    assert_same(reloaded(makers[0]()).forecast(3), makers[0]().forecast(3))
    reloaded(makers[seed % len(makers)]())


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fsvar_stats.EstimationWarning")
@pytest.mark.parametrize("seed", range(4))
def test_nowcasts_on_generated_dates_come_back(seed):
    months = fs.datasets.simulate(77, 6, factors=1, sparsity=2, radius=0.6, rng=2).data
    freq = ["MS", "ME", "BME", offsets.CBMonthEnd(holidays=HOLIDAYS)][seed]
    months.index = pd.date_range("2000", periods=77, freq=freq, tz=ZONES[3 * seed + 2])
    target = months.pop("y1").iloc[2::3]
    reloaded(fs.Nowcast(target, panel=months, aggregation="last").fit(factors=1, lags=1))


def test_a_term_from_qcut_is_saved(panel):
    data = panel.assign(size=pd.qcut(panel["y2"], 3))
    far = fs.FactorAugmentedRegression.from_formula("y1 ~ size", data, panel=panel, horizon=1).fit()
    assert_same(reloaded(far).predict(data), far.predict(data))


@pytest.mark.slow
@pytest.mark.parametrize("copier", [copy.copy, copy.deepcopy])
def test_copies_keep_a_formulas_functions(panel, copier):
    def model():
        from scipy import special  # noqa: F401

        def halve(x):
            return x / 2

        formula = "y1 ~ halve(y2) + special.expit(y3)"
        return fs.FactorAugmentedRegression.from_formula(formula, panel, horizon=1)

    far = model().fit(factors=1)
    expected = far.predict(panel)
    assert_same(copier(far).predict(panel), expected)
    assert_same(copier(model()).fit(factors=1).predict(panel), expected)


def test_an_offset_of_the_users_own_class_is_saved_only_if_its_base_will_do():
    class Renamed(offsets.CDay):
        pass

    class Skipping(offsets.Easter):
        def _apply(self, other):
            return other + pd.Timedelta(days=14)

        def is_on_offset(self, date):
            return True

    index = pd.date_range("2001-01-09", periods=30, freq=Renamed(holidays=HOLIDAYS))
    assert decoded(index).freq == offsets.CDay(holidays=HOLIDAYS)
    with pytest.raises(TypeError, match="your own class Skipping"):
        decoded(pd.date_range("2001-01-09", periods=30, freq=Skipping()))


def test_what_could_not_be_loaded_is_not_written(res, tmp_path, monkeypatch):
    (tmp_path / "res").write_text("old")
    monkeypatch.delitem(codec._BUILDERS, "dates")
    for write in (lambda: res.save(tmp_path / "res"), lambda: pickle.dumps(res)):
        with pytest.raises(ValueError, match="not saved, since it could not be loaded"):
            write()
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("res", "old")]


@pytest.mark.parametrize("name", OPTIONS)
def test_dates_that_format_1_kept_as_text_open(name):
    expected = fitted(**OPTIONS[name])
    if name == "named-offset":
        with pytest.warns(fs.EstimationWarning, match=r"'CEST' without its offset.*UTC\+02:00"):
            found = fs.load(FOLDER / f"{name}.fsvar")
    else:
        found = fs.load(FOLDER / f"{name}.fsvar")
    assert_same(found.resid.index, expected.resid.index.as_unit(found.resid.index.unit))
    assert found.forecast(9).index.tolist() == expected.forecast(9).index.tolist()
    np.testing.assert_allclose(found.forecast(9), expected.forecast(9), atol=1e-10)


@pytest.mark.parametrize(
    "freq",
    [
        pd.DateOffset(3),
        pd.DateOffset(hours=1, minutes=30),
        pd.DateOffset(weeks=1, weekday=relativedelta.FR(1)),
        offsets.Easter(2),
        offsets.BDay(offset=dt.timedelta(minutes=90)),
        offsets.Week(2),
        offsets.Week(weekday=6),
        offsets.BusinessHour(),
        offsets.BusinessHour(start="09:30", end="16:00"),
        offsets.BusinessHour(2, start="08:00", end="15:00"),
        offsets.BusinessHour(start="22:00", end="03:00"),
        offsets.FY5253Quarter(),
    ],
    ids=repr,
)
def test_frequencies_are_read_from_format_1s_text(freq):
    index = pd.date_range("2001-01-09", periods=60, freq=freq)
    assert old_dates.datetime_index(index.to_numpy(), None, index.freqstr, None).freq == freq


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("tzfile('/usr/share/zoneinfo/Europe/Paris')", [1, 2]),
        ("tzfile('Europe/Paris')", [1, 2]),
        ("pytz.FixedOffset(-90)", [-1.5, -1.5]),
        ("UTC-03:30", [-3.5, -3.5]),
        ("tzoffset(None, 3600)", [1, 1]),
    ],
)
def test_zones_are_read_from_format_1s_text(text, hours):
    moments = np.array(["2001-01-01", "2001-07-01"], "datetime64[ns]")
    index = old_dates.datetime_index(moments, text, None, None)
    assert [date.utcoffset() / dt.timedelta(hours=1) for date in index] == hours
