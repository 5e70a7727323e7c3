"""Where a file keeps its dates, if it has any."""

import io

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import fsvar_stats as fs
from fsvar_stats.data.dates.parsing import looks_like_date, parse_dates
from tests.datasets.test_read_panel import CLEAN, check, read


def parse(*texts):
    return parse_dates(texts, [f"Row {i}" for i in range(len(texts))], None, "")


@pytest.mark.parametrize("zone", ["UTC", "Asia/Kolkata", "America/New_York", "Europe/London"])
@pytest.mark.parametrize("freq", ["MS", "B", "30min"])
def test_what_pandas_writes_from_dates_with_a_zone(zone, freq):
    frame = CLEAN.set_axis(pd.date_range("2019-11-03", periods=15, freq=freq, tz=zone))
    found = read(frame.iloc[::-1].to_csv())
    assert list(found.index) == list(frame.index)
    np.testing.assert_array_equal(found, frame)
    offsets = {date.utcoffset() for date in frame.index}
    assert found.index[0].utcoffset() == (offsets.pop() if len(offsets) == 1 else pd.Timedelta(0))


@pytest.mark.parametrize(
    "text",
    [
        "2020-01-31T12:00:00Z",
        "2020-01-31T12:00:00.000Z",
        "2020-01-31 12:00:00 UTC",
        "2020-01-31 07:00:00-05:00",
        "2020-01-31 07:00:00 -0500",
        "2020-01-31 13:00+01",
        "1/31/2020 1:00 PM +01:00",
        "1/31/2020 9:00 AM -03:00",
        "1/31/2020 9:00-03:00",
        "20200131T173000+0530",
    ],
)
def test_offsets(text):
    assert looks_like_date(text)
    assert parse(text)[0] == pd.Timestamp("2020-01-31 12:00", tz="UTC")


def test_dates_with_and_without_an_offset_do_not_mix():
    with pytest.raises(ValueError, match="Row 1: only one of .* has a UTC offset"):
        parse("2020-01-01 00:00+01:00", "2020-01-02")


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.reset_index().to_csv(),
        CLEAN.assign(when=CLEAN.index).to_csv(index=False) + "Source: a bureau, 2020",
        CLEAN.assign(Date=CLEAN.index.strftime("%Y%m")).to_csv(index=False),
        CLEAN.assign(year=CLEAN.index.year, month=CLEAN.index.month).to_csv(index=False),
    ],
)
def test_dates_in_other_columns(text):
    check(read(text))


@pytest.mark.filterwarnings("ignore:.*only repeat the dates")
def test_a_column_of_years_or_of_four_digit_numbers_gives_way_to_the_dates():
    for name, first in {"year": CLEAN.index.year, "id": 1001 + np.arange(15)}.items():
        frame = CLEAN.reset_index()
        frame.insert(0, name, first)
        assert list(read(frame.to_csv(index=False)).index) == list(CLEAN.index)


@pytest.mark.filterwarnings("ignore:.*only repeat the dates")
def test_an_unnamed_first_column_of_months_comes_before_a_column_of_years():
    frame = CLEAN.assign(year=CLEAN.index.year.astype(float))
    check(read(frame.set_axis(CLEAN.index.strftime("%Y%m").rename(None)).to_csv()), frame)


def test_date_chooses_among_columns():
    text = "a,start,end\n1.5,2000-01-01,2000-01-31\n2.5,2000-02-01,2000-02-29\n"
    with pytest.raises(ValueError, match="start, end.*date="):
        read(text)
    for date in ("end", "End", 2):
        with pytest.warns(fs.EstimationWarning, match="no numbers: start"):
            assert list(read(text, date=date).index.day) == [31, 29]
    with pytest.raises(ValueError, match="which has a, start, end"):
        read(text, date="stop")
    with pytest.raises(ValueError, match="'1.5' is not a date"):
        read(text, date="a")


def test_serial_dates():
    text = "{},a\n36526,1.5\n36557,2.5\n36586,3.5\n"
    expected = list(pd.date_range("2000-01-01", periods=3, freq="MS"))
    assert list(read(text.format("TradeDate")).index) == expected
    assert list(read(text.format("x"), date="x").index) == expected
    assert list(read(text.format("x"), date=False)["x"]) == [36526, 36557, 36586]
    assert read("date,a\n36526.75,1\n").index[0] == pd.Timestamp("2000-01-01 18:00")
    assert list(read("date,a\n1999,1\n2000,2\n").index.year) == [1999, 2000]
    assert list(read("date,a\n9863,1\n10228,2\n").index.year) == [1927, 1928]


@pytest.mark.parametrize("index", [False, True])
@pytest.mark.parametrize("names", [["a", "b", "c"], ["0", "1", "2"], ["a"]])
@pytest.mark.parametrize("style", [{}, {"sep": ";", "decimal": ",", "na_rep": "NA"}])
def test_no_dates(names, index, style):
    values = np.random.default_rng(0).normal(size=(20, len(names))).round(4)
    frame = pd.DataFrame(values, columns=names)
    if len(names) > 1:
        frame.iloc[[0, 7, 19], 0] = np.nan
    elif style and not index:
        return  # no separator shows that the commas are decimal marks
    assert_frame_equal(read(frame.to_csv(index=index, **style)), frame)


def test_values_that_look_like_years_stay_values():
    frame = pd.DataFrame({"sales": [1510.0, 1987, 1203, 2750, 1600], "b": 0.5})
    assert_frame_equal(read("Sales\n\n" + frame.to_csv(index=False, float_format="%g")), frame)


def test_a_row_of_units_is_not_an_undated_period():
    assert read("a,b\n-,-\n1.5,2\n3.5,1\n").to_dict("list") == {"a": [1.5, 3.5], "b": [2, 1]}


def test_an_empty_row_among_undated_ones_is_reported():
    with pytest.warns(fs.EstimationWarning, match="empty row after line 3"):
        read("a,b\n1.5,2\n3.5,1\n,\n2.5,7\n")


@pytest.mark.parametrize(
    "labels",
    [
        ["x", "36526", "36557", "36586"],
        ["x", "1960.083", "1960.167", "1960.250"],
        ["x", "1577836800", "1577923200", "1578009600"],
        ["x", "1820", "1870", "1913"],
        ["x", "1960H2", "1960H1", "1959H2"],
        ["date", "0.5", "0.7", "0.2"],
    ],
)
def test_what_may_be_dates_is_never_taken_for_a_series(labels):
    text = "\n".join(f"{label},{v}" for label, v in zip(labels, ["a", 1.5, 2.5, 0.5], strict=True))
    with pytest.raises(ValueError, match="date=False"):
        fs.datasets.read_panel(io.StringIO(text))
