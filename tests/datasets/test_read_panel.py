import io

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import fsvar_stats as fs
from fsvar_stats.datasets import read_panel

DATES = pd.date_range("1959-11-01", periods=15, freq="MS", name="date")
CLEAN = pd.DataFrame({"Größe": np.arange(15) / 4 - 1, "b c": 1234.5 + np.arange(15)}, DATES)
CLEAN.iloc[2, 0] = np.nan
TEXT = CLEAN.to_csv(lineterminator="\n")


def check(found, expected=CLEAN):
    assert_frame_equal(found, expected, check_index_type=False, check_freq=False)


def read(text, **options):
    return read_panel(io.StringIO(text), **options)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings(encoding, newline, tmp_path):
    (tmp_path / "t.csv").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    check(read_panel(tmp_path / "t.csv"))


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.to_csv(sep=";", decimal=","),
        CLEAN.to_csv(sep=";", decimal=",").replace(";12", ";1.2"),
        CLEAN.to_csv(sep="\t").replace("\t12", "\t1,2"),
        CLEAN.to_csv(sep="|").replace("|12", "|1 2"),
        CLEAN.to_csv(decimal=",", quoting=1),
        "sep=;\n" + CLEAN.to_csv(sep=";"),
        "Monthly data, 1959\n2019\n\n" + TEXT + "\nSource: a bureau, 2020\n",
        "Title,,\n,,\n" + TEXT.replace("\n", "\n,,\n\n") + "Notes,,\n",
        TEXT.replace(",", " , ").replace("\n", " \n "),
        TEXT.replace("date", ""),
        TEXT.replace("\n", ",\n"),
        "," + TEXT.replace("\n", "\n,"),
        TEXT.replace("-0.", "\N{MINUS SIGN}0."),
        CLEAN.iloc[::-1].to_csv(),
        *(CLEAN.to_csv(na_rep=mark) for mark in (".", "#N/A", "NA", "n/a", "NaN", "..")),
    ],
)
def test_layouts_and_numbers(text):
    check(read(text))


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y%m",
        "%Y%m%d",
        "%Y:%m",
        "%YM%m",
        "%Y-%m",
        "%Y/%m/%d",
        "%m/%d/%Y",
        "%d/%m/%Y",
        "%d.%m.%Y",
        "%m/%Y",
        "%d-%b-%Y",
        "%B %Y",
        "%Y-%m-%d 00:00:00",
        "%Y-%m-%dT00:00",
    ],
)
def test_monthly_dates(spelling):
    check(read(CLEAN.set_axis(DATES.strftime(spelling)).to_csv()))


@pytest.mark.parametrize(
    "spelling", ["{}Q{}", "{}-Q{}", "{} q{}", "{}:{}", "{}.{}", "{}:0{}", "Q{1} {0}"]
)
def test_quarterly_dates(spelling):
    dates = pd.date_range("1960-01-01", periods=15, freq="QS", name="date")
    labels = [spelling.format(date.year, date.quarter) for date in dates]
    check(read(CLEAN.set_axis(labels).to_csv()), CLEAN.set_axis(dates))


def test_two_digit_years_run_on_across_the_century():
    dates = pd.date_range("1959-01-01", "2019-01-01", freq="YS")
    text = pd.DataFrame({"a": 1.5}, dates.strftime("%b-%y")).to_csv()
    assert list(read(text).index) == list(dates)


def test_workbooks(tmp_path):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        CLEAN.to_excel(book, sheet_name="data", startrow=2, startcol=1, na_rep="#N/A")
        book.sheets["data"]["B1"] = "A title"
    check(read_panel(tmp_path / "t.xlsx"))
    with pd.ExcelWriter(tmp_path / "t.xlsx", mode="a") as book:
        (2 * CLEAN).to_excel(book, sheet_name="twice")
    with pytest.raises(ValueError, match="data, twice.*sheet="):
        read_panel(tmp_path / "t.xlsx")
    check(read_panel(tmp_path / "t.xlsx", sheet="twice"), 2 * CLEAN)


def test_frenchs_mark_is_applied_aloud():
    text = CLEAN.to_csv(na_rep="-99.9900")
    with pytest.warns(fs.EstimationWarning, match="hold -99.99"):
        check(read(text))
    check(read(text, na_values=[-99.99]))
    check(read(text, na_values=[]), CLEAN.fillna(-99.99))


def test_options_settle_what_is_ambiguous():
    text = "d;a\n01/01/1960;1.234\n01/02/1960;2.000\n01/03/1960;3.500\n"
    with pytest.raises(ValueError, match="line 3: '01/02/1960' is ambiguous.*dayfirst"):
        read(text)
    with pytest.raises(ValueError, match="line 2, series a: '1.234' may hold.*decimal="):
        read(text, dayfirst=True)
    found = read(text, dayfirst=True, decimal=",")
    assert (list(found.index.month), list(found["a"])) == ([1, 2, 3], [1234, 2000, 3500])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT + "\nAnnual\ndate,a,b\n1960,1,2\n", "stacks several tables.*line 18"),
        (TEXT + TEXT.partition("\n")[2], "line 17.*appears twice"),
        (TEXT.replace("1236.5", "12x"), "line 4, series b c: '12x' is not a number"),
        (TEXT.replace("1236.5", '"1236,5"'), "line 4.*decimal mark"),
        (TEXT.replace("1236.5", "1236,5"), "line 4.*column that has no name"),
        (TEXT.replace("1960-03-01", "1960-13-01"), "line 6.*not a valid date"),
        (TEXT.replace("1961-01-01", "1961-0l-01"), "line 16.*not a date"),
        (TEXT.replace("1959-11-01", "l959-11-01"), "line 1 and line 2|line 2.*not a date"),
        (TEXT[:-12], "line 16.*cut off"),
        (TEXT.replace("b c", "Größe"), "repeats the names Größe"),
        (TEXT.partition("\n")[2], "no row of names"),
        ("a,b\nx,y\n", "no rows of numbers"),
        ("\n\n", "is empty"),
    ],
)
def test_what_cannot_be_read_names_the_line_and_cause(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
