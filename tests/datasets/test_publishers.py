"""Made-up files in the layouts that publishers use."""

import io
import re
import sys

import numpy as np
import pandas as pd
import pytest

import fsvar_stats as fs
from fsvar_stats.command.flags import with_flags
from fsvar_stats.datasets import read_fred, read_panel
from tests.datasets.test_read_panel import CLEAN, check, read

MONTHS = pd.date_range("1970-03-01", periods=15, freq="MS")
QUARTERS = pd.date_range("1970-07-01", periods=15, freq="QS")
HOURS = pd.date_range("2020-01-13 20:00", periods=15, freq="h")
FED = (
    "Series Description,Short yield,Long yield\nUnit:,Percent,Percent\nMultiplier:,1,100\n"
    "Currency:,NA,NA\nUnique Identifier: ,H/Y1,H/Y9\nTime Period,Y1,Y9\n"
    "2020-01,1.5,2.5\n2020-02,ND,…\n"
)
ONS = (
    "Title,Quarterly output,Monthly prices\nCDID,AB12,CD34\nPreUnit,,£\nUnit,m,\n"
    "Release date,13-02-2021,14-02-2021\nNext release,12 May 2021,To be announced\n"
    "Important notes,,\n2019,1,2\n2020,3,4\n2020 Q1,5,6\n2020 Q2,7,8\n2020 JAN,,9\n2020 FEB,,10\n"
)


def narrow(text):
    return re.sub(r",[^,\n]*\n", "\n", text)


def check_dates(heading, spell, dates, separator=",", **options):
    rows = [f"{spell(date)}{separator}{i}" for i, date in enumerate(dates)]
    for order in (rows, rows[::-1]):
        found = read("\n".join([f"{heading}{separator}a", *order]), **options)
        assert list(found.index) == list(dates)
        assert found.to_dict("list") == {"a": list(range(len(dates)))}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("dates", "spell"),
    [
        (QUARTERS, lambda d: f"{d.year}{d.quarter}"),
        (QUARTERS, lambda d: f"{d.year}{d.quarter}.0"),
        (QUARTERS, lambda d: f"{d.year}0{d.quarter}"),
        (QUARTERS, lambda d: f"{d.year + (d.quarter - 1) / 4:g}"),
        (QUARTERS, lambda d: f"{d.year + (d.quarter - 0.5) / 4}"),
        (QUARTERS[:-1:2], lambda d: f"{d.year + (d.quarter - 1) / 4}"),
        (MONTHS, lambda d: f"{d.year}{d.month}"),
        (MONTHS, lambda d: f"{d.year + d.month / 100:g}"),
        (MONTHS[7:10], lambda d: f"{d.year + d.month / 100:g}"),
        (MONTHS, lambda d: f"{d.year}.{d.month}"),
        (MONTHS, lambda d: f"{d.year}.{d.month}".rstrip("0")),
        (MONTHS, lambda d: f"{d.year + (d.month - 1) / 12:.4f}"),
        (MONTHS, lambda d: f"{d.year + (d.month - 1) / 12:g}"),
        (MONTHS, lambda d: f"{d.year + (d.month - 1) / 12}"),
        (MONTHS, lambda d: f"{d.year + (d.month - 0.5) / 12:.2f}"),
    ],
)
def test_dates_written_as_numbers(dates, spell):
    for heading in ("DATES", "period", "year"):
        check_dates(heading, spell, dates)
    check_dates("x", spell, dates, date="x")
    check_dates("date", lambda d: spell(d).replace(".", ","), dates, ";")


@pytest.mark.parametrize("freq", ["D", "B", "W", "MS", "QS", "YS"])
def test_serial_days_of_1953_stay_days(freq):
    dates = pd.date_range("1953-12-08", periods=12, freq=freq)
    check_dates("date", lambda d: (d - pd.Timestamp("1899-12-30")).days, dates)


@pytest.mark.parametrize("parts", ["0 1 2 3", "0 2 5 8", "000 019 038 058", "000 003 005"])
def test_decimal_years_that_are_no_months(parts):
    text = "date,a\n" + "".join(f"{y}.{p},1\n" for y in (1970, 1971) for p in parts.split())
    with pytest.raises(ValueError, match="not months or quarters.*date=False"):
        read(text)
    assert list(read(text, date=False)) == ["date", "a"]


def test_decimal_years_that_may_end_their_periods():
    with pytest.warns(fs.EstimationWarning, match="1971.0 was read as the start"):
        read("date,a\n1970.25,1\n1970.5,2\n1970.75,3\n1971,4\n")


@pytest.mark.parametrize(
    ("heading", "dates", "spell"),
    [
        ("Year,Month", MONTHS, lambda d: f"{d:%Y,%B}"),
        ("month,year", MONTHS, lambda d: f"{d:%b,%Y}"),
        ("yr,mo", MONTHS, lambda d: f"{d.year}.0,{d.month}.0"),
        ("Year,Period", MONTHS, lambda d: f"{d:%Y,M%m}"),
        ("year,period", QUARTERS, lambda d: f"{d.year},{d.quarter}"),
        ("q,year", QUARTERS, lambda d: f"Q{d.quarter},{d.year}"),
        ("year,quarter", QUARTERS, lambda d: f"{d.year},{['I', 'II', 'III', 'IV'][d.quarter - 1]}"),
        ("Date,Time", HOURS, lambda d: f"{d:%m/%d/%Y,%I:%M %p}"),
        ("time,date", HOURS, lambda d: f"{d:%H:%M:%S,%Y-%m-%d}"),
        ("<DATE>,<TIME>", HOURS, lambda d: f"{d:%Y%m%d},{d.hour * 10000}"),
        ("year,month,day,hour", HOURS, lambda d: f"{d:%Y,%b,%d},{d.hour}"),
    ],
)
def test_dates_split_over_columns(heading, dates, spell):
    check_dates(heading, spell, dates)


def test_a_year_that_is_given_once():
    found = read("year,quarter,a\n1970,3,1\n,4,2\n1971,1,3\n,2,4\n")
    assert list(found.index) == list(QUARTERS[:4])


@pytest.mark.parametrize(
    "cell", ["Jan 2020*", "Jan 2020 (p)", "Jam 2020", "2020-01p", "?", "NA", ""]
)
@pytest.mark.parametrize(
    "names", ["date,x\n{},1.5", ",x\n{},1", "date,x,y\n{},1,1", "T,x,y\n{},1,"]
)
def test_a_damaged_first_date_is_named(cell, names):
    rest = ",2" * (names.count(",") // 2)
    text = f"{names.format(cell)}\nFeb 2020{rest}\nMar 2020{rest}\nApr 2020{rest}"
    for header in (None, 0):
        with pytest.raises(ValueError, match=f"line 2.*{re.escape(repr(cell))} is not a date"):
            read(text, header=header)


@pytest.mark.parametrize("top", ["date,x\nJan 2020*,NA", "Jan 2020*,1.5", "date,x\nunknown,1.5"])
def test_a_row_of_data_is_never_the_header(top):
    with pytest.raises(ValueError, match="'(Jan 2020.|unknown)' is not a date"):
        read(top + "\nFeb 2020,2\nMar 2020,3\nApr 2020,4")


def test_several_header_rows():
    assert read(FED).fillna(0).to_dict("list") == {"Y1": [1.5, 0], "Y9": [2.5, 0]}
    assert list(read(narrow(FED))) == ["Y1"]
    for header in (0, "0", "series description"):
        assert list(read(FED, header=header)) == ["Short yield", "Long yield"]
    with pytest.raises(ValueError, match="header=6.*4: 'Unique Identifier"):
        read(FED, header=6)
    assert list(read("Real output,All prices\ngdp,cpi\n1.5,2\n2.5,3\n")) == ["gdp", "cpi"]
    assert list(read("date,gdp,cpi\n,bn,index\n2000,1,2\n")) == ["gdp", "cpi"]
    with pytest.warns(fs.EstimationWarning, match="header=, of 0: 'gdp, cpi'"):
        read(",gdp,cpi\n,bn,index\n2000,1,2\n")
    text = "Name,Real output,All prices\nsasdate,A,B\nTransform:,1,2\n1/1/1959,1,5\n"
    assert read_fred(io.StringIO(text)).tcodes.to_dict() == {"A": 1, "B": 2}
    assert read_fred(io.StringIO(text), header=0).tcodes["All prices"] == 2


def test_names_that_run_over_rows():
    text = "A title,,,\n,,Real,Total\nDate,P,Price,Price\n1871.01,1,2,3\n"
    assert list(read(text)) == ["P", "Real Price", "Total Price"]
    frame = pd.concat({"US": CLEAN, "UK": CLEAN}, axis=1)
    assert list(read(frame.to_csv())) == [" ".join(pair) for pair in frame]


def test_frequencies_under_one_header():
    with pytest.raises(ValueError, match="table=.*0: 'yearly'.*1: 'quarterly'.*2: 'monthly'"):
        read(ONS)
    for table, values in {"annual": [2, 4], "Quarterly": [6, 8], 1: [6, 8], 2: [9, 10]}.items():
        assert list(read(ONS, table=table)["CD34"]) == values
    assert list(read(ONS, table="monthly").index.month) == [1, 2]
    assert read(narrow(ONS), table="quarterly").to_dict("list") == {"AB12": [5, 7]}
    assert list(read(narrow(ONS), table="yearly", header="Title")) == ["Quarterly output"]


def stata(frame, **options):
    file = io.BytesIO()
    frame.to_stata(file, **options)
    return io.BytesIO(file.getvalue())


@pytest.mark.parametrize("version", [114, 118])
def test_stata(version):
    frame = CLEAN.set_axis(["a", "b"], axis=1)
    check(read_panel(stata(frame, version=version, convert_dates={"date": "tm"})), frame)
    single = frame.assign(date=MONTHS.year + MONTHS.month / 100).astype("f4").reset_index(drop=True)
    check(read_panel(stata(single, version=version)), frame.set_axis(MONTHS.rename("date")))
    with pytest.raises(ValueError, match="not a whole Stata file"):
        read_panel(io.BytesIO(stata(frame, version=version).read(200)))


def test_statas_days_are_not_a_spreadsheets():
    with pytest.raises(ValueError, match="%td"):
        read_panel(stata(pd.DataFrame({"date": 18263 + np.arange(20), "a": 1.5})))


def test_parquet():
    pytest.importorskip("pyarrow")
    for frame in (CLEAN, CLEAN.reset_index(), CLEAN.to_period(), CLEAN.rename_axis(None)):
        check(read_panel(io.BytesIO(frame.to_parquet())))
    zoned = CLEAN.set_axis(HOURS.tz_localize("Asia/Tokyo"))
    assert list(read_panel(io.BytesIO(zoned.to_parquet())).index) == list(zoned.index)


def test_parquet_without_pyarrow(monkeypatch):
    for module in ("pyarrow", "fastparquet"):
        monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match="pip install pyarrow"):
        read_panel(io.BytesIO(b"PAR1\x15\x04"))


def test_one_date_in_another_spelling_is_no_second_frequency():
    assert list(read("date,a\n2000,1\n2000-02,2\n2000-03,3\n").index.month) == [1, 2, 3]


def test_a_number_as_the_only_name_needs_header():
    text = "Yields, yearly\nmaturity,10\n2000,1\n2001,2\n"
    with pytest.raises(ValueError, match="header=1"):
        read(text)
    assert read(text, header=1).to_dict("list") == {"10": [1, 2]}


@pytest.mark.filterwarnings("ignore:Left out the columns")
def test_the_ecbs_months():
    check(read(CLEAN[::-1].to_csv(date_format="%Y%b")))
    titles = "Data Source in SDW: a link\n,M.U2,M.DE\n,Euro area,Germany\nPeriod\\Unit:,[%],[%]\n"
    assert read(titles + "2015May,2,4\n2015Apr,1,3\n")["M.DE"].tolist() == [3, 4]
    check(read(CLEAN.assign(**{"TIME PERIOD": CLEAN.index.strftime("%Y%b")}).to_csv()))


@pytest.mark.parametrize("freq", ["QS-MAR", "QE-MAR"])
@pytest.mark.filterwarnings("ignore:Parsing .* as a quarterly string")
def test_any_files_quarters_are_sliced_as_the_calendar_has_them(freq):
    dates = pd.date_range("1980-03", periods=12, freq=freq, name="date")
    frame = pd.DataFrame({"a": dates.year + dates.quarter / 10 + 0.01}, dates)
    stata = io.BytesIO()
    frame.to_stata(stata, convert_dates={"date": "td"})
    sdmx = frame.to_csv(index_label="TIME_PERIOD", header=["OBS_VALUE"])
    for content in (frame.to_csv().encode(), sdmx.encode(), stata.getvalue()):
        found = read_panel(io.BytesIO(content)).loc["1981Q1":"1981Q2"]
        assert found.iloc[:, 0].round(2).tolist() == [1981.11, 1981.21]


def test_the_federal_reserves_mark_for_a_gap():
    text = "date,a\n2000,-999.99\n2001,-999\n2002,1"
    with pytest.warns(fs.EstimationWarning, match=r"na_values=\[-999.99\]") as caught:
        assert read(text)["a"].fillna(0).tolist() == [0, -999, 1]
    assert "--na-values=-999.99 to" in with_flags(str(caught[0].message))
    assert read(text, na_values=[])["a"].tolist() == [-999.99, -999, 1]


def test_the_bundesbanks_flags_are_left_out_even_if_empty():
    text = '"",A,A_FLAGS,B,B_FLAGS,C\nunit,%,,%,,%\n2020-01,1,,.,No value,\n2020-02,2,,3,,\n'
    with pytest.warns(fs.EstimationWarning, match="A_FLAGS, B_FLAGS"):
        assert list(read(text)) == ["A", "B", "C"]
    assert list(read("date,flag\n2000,0\n2001,1")) == ["flag"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "zone", ["Africa/Cairo", "Europe/Berlin", "Asia/Tokyo", "America/Asuncion"]
)
@pytest.mark.parametrize("freq", ["MS", "QS-DEC", "QS"])
def test_parquet_keeps_its_zone(zone, freq):
    pytest.importorskip("pyarrow")
    dates = pd.date_range("2000", "2018", freq=freq)
    dates = dates.tz_localize(zone, nonexistent="shift_forward", ambiguous=True)
    frame = pd.DataFrame({"a": np.arange(len(dates)) / 2}, dates.rename("date"))
    for saved in (frame, frame.reset_index()[["a", "date"]]):
        check(read_panel(io.BytesIO(saved.to_parquet())), frame)


def test_row_numbers_that_concat_repeated_are_no_series():
    pytest.importorskip("pyarrow")
    joined = pd.concat([CLEAN[:9].reset_index(), CLEAN[9:].reset_index()])
    check(read_panel(io.BytesIO(joined.to_parquet())))
    check(read(joined.to_csv()))
    check(read(CLEAN.reset_index().sample(frac=1, random_state=0).to_csv()))
    undated = read_panel(io.BytesIO(joined[["Größe"]].to_parquet()))
    check(undated, CLEAN[["Größe"]].reset_index(drop=True))
    with pytest.raises(ValueError, match="appears twice"):
        read_panel(io.BytesIO(pd.DataFrame({"a": [1.5, 2, 3]}, [2000, 2001, 2000]).to_parquet()))


@pytest.mark.filterwarnings("ignore:Left out the columns")
@pytest.mark.parametrize("heading", ["date", "DATE"])
def test_of_several_columns_of_dates_the_one_named_date_wins(heading):
    frame = CLEAN.rename_axis(heading).reset_index()
    frame.insert(0, "released", CLEAN.index + pd.Timedelta(days=45))
    check(read(frame.to_csv(index=False)))
    check(read(frame.to_csv()))
    assert read(frame.to_csv(index=False), date="released").index[0] == frame["released"][0]
    frame[heading] = "2024-01-01"  # of the download
    assert read(frame.to_csv(index=False)).index[0] == frame["released"][0]


def test_columns_that_repeat_the_dates_or_count_the_rows_draw_a_warning():
    dates = CLEAN.index
    more = CLEAN.assign(Year=dates.year, month=dates.month, qtr=dates.quarter, index=range(4, 19))
    with pytest.warns(fs.EstimationWarning, match="columns Year, month, qtr, index of"):
        check(read(more[::-1].to_csv()), more.astype(float))
    series = CLEAN.assign(month=CLEAN["b c"], index=CLEAN["b c"])
    check(read(series.to_csv()), series)


def test_an_unknown_layout_is_told_how_to_pass_a_frame():
    with pytest.raises(ValueError, match="appears twice.*with pandas, and pass the model a frame"):
        read("date,country,value\n2000,1,1\n2000,2,2")
