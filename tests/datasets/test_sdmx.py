"""SDMX tables, with the headings that each publisher gives them and made-up numbers."""

import io

import numpy as np
import pandas as pd
import pytest

import fsvar_stats as fs
from fsvar_stats.__main__ import main
from fsvar_stats.datasets import read_panel
from tests.datasets.files import workbook
from tests.datasets.test_read_panel import check, read

MONTHS = pd.date_range("2023-11", periods=4, freq="MS", name="date")
PANEL = pd.DataFrame({"DE": [1.5, 2.5, 3.5, 4.5], "FR": [np.nan, -1.0, 0.25, 7.0]}, MONTHS)
LABELS = {"DE": "Germany", "FR": "France"}
LAYOUTS = {
    "ECB": (
        "KEY,FREQ,REF_AREA,STS_INSTITUTION,TIME_PERIOD,OBS_VALUE,OBS_STATUS,OBS_PRE_BREAK,DECIMALS,"
        "TITLE_COMPL,UNIT_MULT",
        "ICP.M.{code}.4,M,{code},4,{date:%Y-%m},{value},{flag},{value},1,{label}; index; raw,0",
    ),
    "OECD": (
        "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,ACTION,REF_AREA,Reference area,FREQ,Frequency of "
        "observation,TIME_PERIOD,Time period,OBS_VALUE,Observation value,OBS_STATUS,BASE_PER",
        'DATAFLOW,OECD:P(1.0),"Prices, all",I,{code},{label},M,Monthly,{date:%Y-%m},,{value},,'
        "{flag},2015",
    ),
    "OECD, with every label filled": (
        "REF_AREA,Reference area,TIME_PERIOD,Time period,OBS_VALUE,Observation value",
        "{code},{label},{date:%Y-%m},{date:%b %Y},{value},{value}",
    ),
    "IMF": (
        "STRUCTURE[;],STRUCTURE_ID,ACTION,COUNTRY,FREQUENCY,TIME_PERIOD,OBS_VALUE,SCALE\n"
        "dataflow,IMF.STA:CPI(5.0.0),R,IT,Q,,,",
        "dataflow,IMF.STA:CPI(5.0.0),R,{code},M,{date:%Y-M%m},{value},0",
    ),
    "BIS": (
        "FREQ,REF_AREA,UNIT_MULT,COMPILATION,TITLE,TIME_PERIOD,OBS_VALUE,OBS_STATUS",
        "M,{code},0,From {label}; then others,{label},{date:%Y-%m},{value},{flag}",
    ),
    "BIS, from its portal": (
        "Time Series Search Export,Search term,Downloaded at\n,,2024-03-01\n\n"
        "DATAFLOW_ID:Dataflow ID,KEY:Timeseries Key,FREQ:Frequency,REF_AREA:Reference area,Unit,"
        "TIME_PERIOD:Period,OBS_STATUS:Status,OBS_VALUE:Value",
        '"BIS,WS,1.0",M.{code},M:Monthly,{code}:{label},Index,{date:%Y-%m-%d},{flag}:Flag,{value}',
    ),
    "Eurostat": (
        "DATAFLOW,LAST UPDATE,freq,unit,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG,CONF_STATUS",
        "ESTAT:PRC(1.0),06/02/24 23:00:00,M,I15,{code},{date:%Y-%m},{value},{flag},",
    ),
}


def served(publisher, panel=PANEL):
    """Newest first, and without a row for what is missing."""
    header, row = LAYOUTS[publisher]
    rows = [
        row.format(code=code, label=LABELS[code], date=date, value=value, flag="AE"[date.month % 2])
        for code in panel
        for date, value in panel[code].dropna()[::-1].items()
    ]
    return "\n".join([header, *rows])


def table(header, *rows):
    return "\n".join([f"{header},TIME_PERIOD,OBS_VALUE", *rows])


@pytest.mark.parametrize("publisher", LAYOUTS)
def test_a_column_for_each_series(publisher):
    found = read(served(publisher))
    check(found, PANEL)
    assert found.index.freqstr == "MS"
    check(read(served(publisher), date="TIME_PERIOD"), PANEL)
    ((name, values),) = read(served(publisher, PANEL[["DE"]])).items()
    assert name.startswith("OBS_VALUE")
    assert list(values) == list(PANEL["DE"])


def test_a_table_that_was_saved_again():
    frame = pd.read_csv(io.StringIO(served("Eurostat")))
    check(read(frame.to_csv()), PANEL)
    check(read(frame.to_csv(sep=";", decimal=",", index=False) + "Source: Eurostat"), PANEL)
    check(read(frame[:3].to_csv(index=False) + frame[3:].to_csv(index=False)), PANEL)
    rows = [list(frame.dropna(axis=1)), *frame.dropna(axis=1).to_numpy().tolist()]
    check(read_panel(io.BytesIO(workbook({"t": rows}))), PANEL)


def test_names():
    text = table("AREA,UNIT,ITEM", "111,I,CPI,2020,1", "111,I,GDP,2020,2", "134,I,GDP,2020,3")
    assert read(text).iloc[0].to_dict() == {"111.CPI": 1, "111.GDP": 2, "134.GDP": 3}
    assert list(read(table("KEY,FREQ", "X.A,A,2020,1", "X.B,A,2020,2"))) == ["X.A", "X.B"]
    assert list(read(table("geo", "NA,2020,1", "ZA,2020,2"))) == ["NA", "ZA"]  # Namibia
    assert read(table("geo", "Euro area,2020,1", "Euro\u00a0area,2021,2")).shape == (2, 1)
    # Series that share no date are not spliced, nor are labels cut to what they share.
    assert list(read(table("geo", "West Germany,1990,1", "Germany,1991,2"))) == [
        "West Germany",
        "Germany",
    ]
    assert read(table("unit", "Index: 2010,2020,1", "Index: 2015,2020,2")).shape == (1, 2)


@pytest.mark.parametrize(
    ("periods", "dates"),
    [
        (["2020-Q4", "2021-Q1"], ["2020-10-01", "2021-01-01"]),
        (["2020-S2", "2021-S1"], ["2020-07-01", "2021-01-01"]),
        (["2020-W53", "2021-W01"], ["2020-12-28", "2021-01-04"]),
    ],
)
def test_periods(periods, dates):
    found = read(table("AREA", *(f"DE,{period},1" for period in periods)))
    assert list(found.index) == list(pd.to_datetime(dates))


@pytest.mark.parametrize("heading", ["FREQ", "SERIES"])
def test_several_frequencies_need_a_choice(heading):
    rows = "A,DE,2020,1", "Q,DE,2020-Q1,2", "Q,FR,2020-Q1,3", "M,IT,2020-01,4"
    text = table(f"{heading},AREA", *rows)
    with pytest.raises(ValueError, match="several frequencies.*table=.*1: 'quarterly' .line 3"):
        read(text)
    assert read(text, table="quarterly").to_dict("list") == {"DE": [2], "FR": [3]}
    assert read(text, table="annual").to_numpy().tolist() == [[1]]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["DE,2020,1", "FR,2020,2", "FR,2020,3"], "line 4: the period '2020' of FR appears twice"),
        (["DE,2020,1", "DE,20x1,2"], "line 3: the period '20x1' is not a date"),
        (["DE,2020,1", "DE,,2"], "line 3: the period '' is not a date"),
        (["DE,2020,1", "FR,2020,x"], "period 2020, series FR: 'x' is not a number"),
        (["DE,2020,1", "DE,2021,2,5"], "line 3 has more fields"),
        (["DE,2020,1", "DE,2021,2", "DE,2022"], "line 4 has 2 fields.*cut off"),
        (["DE,,"], "no observations"),
    ],
)
def test_damage(rows, message):
    with pytest.raises(ValueError, match=message):
        read(table("AREA", *rows))


def test_a_multiplier_that_changes():
    with pytest.warns(fs.EstimationWarning, match="multiplier of DE changes"):
        read(table("AREA,UNIT_MULT", "DE,3,2020,1000", "DE,6,2021,1", "FR,0,2020,1"))


def test_a_wide_table_keeps_its_other_series():
    found = read("TIME_PERIOD,OBS_VALUE,gdp\n2020,1,5\n2021,2,6\n2022,3,8")
    assert found.to_dict("list") == {"OBS_VALUE": [1, 2, 3], "gdp": [5, 6, 8]}


def test_the_command_reads_it_as_the_wide_table(tmp_path, capsys):
    quarters = pd.period_range("2000Q1", periods=60, freq="Q")
    wide = fs.datasets.simulate(60, 6, rng=0).data.set_axis(quarters)
    long = wide.rename_axis(index="TIME_PERIOD", columns="AREA").unstack().rename("OBS_VALUE")
    reports = []
    for data in (wide, long):
        data.to_csv(tmp_path / "t.csv")
        assert main([str(tmp_path / "t.csv"), "--factors", "1", "--start", "2001"]) == 0
        reports.append(capsys.readouterr().out)
    assert reports[0] == reports[1]
