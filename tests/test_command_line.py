import inspect
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import fsvar_stats as fs
from fsvar_stats.__main__ import main
from fsvar_stats.command.flags import flag_each, parser_of_flags
from fsvar_stats.command.reading import read_data
from tests.datasets.files import FRENCH, workbook


@pytest.fixture
def table(panel, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    panel.to_csv("panel.csv")
    return "panel.csv"


@pytest.mark.slow
def test_without_a_file_it_simulates_and_says_so():
    done = subprocess.run([sys.executable, "-m", "fsvar_stats"], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    assert "simulated panel" in done.stdout
    assert "2 (innovation)" in done.stdout


@pytest.mark.slow
def test_it_prints_what_the_library_gives(panel, table, capsys):
    assert (
        main([table, "--start", "2001Q2", "--end", "2008", "--bootstrap", "39", "--seed", "5"]) == 0
    )
    res = fs.FactorSparseVAR(panel.loc["2001-04":"2008"]).fit()
    assert f"{res.summary()}\n\n{res.bootstrap(39, rng=5).summary()}" in capsys.readouterr().out
    assert main([table, "--formula", "y1 ~ y1", "--horizon", "2", "--end", "2008-06"]) == 0
    far = fs.FactorAugmentedRegression.from_formula("y1 ~ y1", panel[:"2008-06"], horizon=2).fit()
    assert str(far.summary()) in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("suffix", "mark"),
    [("txt", "y24 "), ("tex", r"\end{document}"), ("csv", '"y24","F1"'), ("html", "image/png")],
)
def test_reports(table, tmp_path, suffix, mark):
    assert (
        main([table, "--bootstrap", "39", "--forecast", "2", "--output", f"report.{suffix}"]) == 0
    )
    text = (tmp_path / f"report.{suffix}").read_text()
    assert mark in text
    assert "2010-02" in text
    assert "http" not in text.partition("base64")[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["absent.csv"], "absent.csv: No such file"),
        (["."], "Is a directory"),
        (["panel.csv", "--start", "2030"], "cover 2000-01-01 to 2009-12-01"),
        (["panel.csv", "--end", "soon"], "--end: 'soon' is not a date"),
        (["panel.csv", "--formula", "y1 ~ y1"], "--horizon"),
        (["panel.csv", "--formula", "y1 ~ nope", "--horizon", "1"], "'nope'"),
        (["panel.csv", "--formula", "y1 ~ y2.nope()", "--horizon", "1"], "nope"),
        (["panel.csv", "--forecast", "1", "--levels"], "these data have none"),
        (["panel.csv", "--forecast", "1", "--series", "yy1"], "--series: there is no series"),
        (["panel.csv", "--series", "y1"], "Give --forecast too"),
        (["panel.csv", "--volatility"], "--volatility is for forecasts"),
        (["panel.csv", "--bootstrap", "5"], "at least 39"),
        (["panel.csv", "--output", "report.pdf"], ".html"),
        (["panel.csv", "--output", "absent/report.txt"], "does not exist"),
        (["panel.csv", "--output", "panel.csv"], "overwrite"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(table, capsys, arguments, message):
    assert main(arguments) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err


def test_the_main_job_on_fred_md(real_data, capsys):
    assert main([str(real_data / "fred/md-2021-05.csv"), "--start", "1960", "--end", "2019"]) == 0
    out = capsys.readouterr().out
    for part in ("1960-01 to 2019-12", " 123 ", "7 (innovation)", "5 incomplete series: ACOGNO"):
        assert part in out
    assert len(out.splitlines()) <= 50


@pytest.mark.parametrize(
    "name",
    [
        "fred/md-2019-09",
        "fred/md-2021-05",
        "fred/md-2024-12",
        "fred/qd-2023",
        "french-100-portfolios",
    ],
)
@pytest.mark.parametrize("missing", ["drop-col", "fill-em"])
def test_every_real_panel_runs_to_a_report(real_data, tmp_path, name, missing):
    report = tmp_path / "report.tex"
    assert main([f"{real_data / name}.csv", "--missing", missing, "--output", str(report)]) == 0
    assert "largest loadings" in report.read_text()
    assert " nan " not in report.read_text()


@pytest.mark.slow
def test_several_formulas_and_horizons(capsys):
    spelt = (
        ["--formula", "y1 ~ y1", "--formula", "y2 ~ 1", "--horizon", "1,3"],
        ["--horizon", "1", "3", "--formula", "y1 ~ y1", "y2 ~ 1"],
    )
    printed = []
    for flags in spelt:
        assert main([*flags, "--cumulative", "sum"]) == 0
        printed.append(" ".join(capsys.readouterr().out.split()))
    assert printed[0] == printed[1]
    assert "sum of y2" in printed[0]
    assert "Horizon 1 3 1 3" in printed[0]
    assert main(["--cumulative", "sum"]) == 2


@pytest.mark.slow
def test_forecasts_in_levels_from_a_file_with_a_late_gap(panel, tmp_path, capsys):
    raw = 100 + panel.cumsum()
    raw.iloc[-2, :3] = None
    lines = raw.to_csv(date_format="%m/%d/%Y", index_label="sasdate").splitlines()
    (path := tmp_path / "fred.csv").write_text(
        "\n".join([lines[0], "Transform:" + ",2" * 24, *lines[1:]])
    )
    fred = fs.datasets.read_fred(path)
    model = fs.FactorSparseVAR(fred.transform().iloc[2:], missing="auto", clip=5, seasonal=True)
    flags = ["--forecast", "2", "--clip", "5", "--levels", "--series", "y2,y5", "y1", "--seasonal"]
    system = ["--forecaster", "system", "--volatility"]
    for more, res in (([], model.fit_average()), (system, model.fit())):
        assert main([*more, *flags, str(path)]) == 0
        expected = fred.levels(res.get_forecast(2, volatility=bool(more)))
        expected = expected.summary(series=["y2", "y5", "y1"])
        assert str(expected.tables[0]) in capsys.readouterr().out
    assert main([str(path), "--formula", "y1 ~ y1", "--horizon", "1"]) == 0


def test_a_panel_too_wide_for_the_average_gets_the_system(table, capsys, monkeypatch):
    monkeypatch.setattr("fsvar_stats.numerics.forecast.average.lag_lengths", lambda *_: (1, 1000))
    assert main([table, "--forecast", "1"]) == 0
    assert "too wide for fit_average" in " ".join(capsys.readouterr().out.split())


def printed(capsys, *arguments):
    """The report, without its first line on where the data came from."""
    assert main(arguments) == 0
    return capsys.readouterr().out.partition("\n")[2]


def test_a_file_without_dates(panel, table, capsys):
    panel.to_csv(table, index=False)
    res = fs.FactorSparseVAR(panel.reset_index(drop=True)).fit()
    assert str(res.summary()) in printed(capsys, table, "--forecast", "1")
    assert main([table, "--start", "2001"]) == 2
    assert "need dates" in capsys.readouterr().err


def test_start_and_end_go_by_the_files_own_clock(panel, table):
    panel.tz_localize("Europe/Berlin").to_csv(table)
    data = read_data(parser_of_flags().parse_args([table, "--start", "2001", "--end", "2008-06"]))[
        0
    ]
    assert list(data.index) == list(panel.tz_localize("Europe/Berlin")["2001":"2008-06"].index)


@pytest.mark.slow
def test_every_reader_option_has_a_flag(panel, table, capsys):
    options = set(inspect.signature(fs.datasets.read_panel).parameters) - {"source"}
    assert options <= set(vars(parser_of_flags().parse_args([])))
    expected = printed(capsys, table)
    dated = panel.assign(когда=panel.index.strftime("%d/%m/%Y"), gone=-99)
    text = dated.to_csv(index=False, sep=";", decimal=",")
    Path("two.csv").write_bytes(f"One\n{text}\nTwo\n{text}".encode("cp1251"))
    flags = "--table two --date когда --dayfirst --decimal , --encoding cp1251 --na-values -99,x"
    data = read_data(parser_of_flags().parse_args(flag_each([*flags.split(), "two.csv"])))[0]
    assert data.pop("gone").isna().all()
    assert (list(data.index), data.to_numpy().tolist()) == (
        list(panel.index),
        panel.values.tolist(),
    )
    Path("two.xlsx").write_bytes(workbook({"2020": [["d", "a"], [2000, 1.5]], "b": [[2000, 1]]}))
    assert main(["two.xlsx"]) == 2
    assert "Choose one with --sheet." in capsys.readouterr().err
    assert read_data(parser_of_flags().parse_args(["two.xlsx", "--sheet", "2020"]))[0].shape == (
        1,
        1,
    )
    assert printed(capsys, table, "--table", "0") == expected


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (FRENCH, "with --table,"),
        ("d,a\n01/01/1960,1\n01/02/1960,2\n", "--dayfirst or --no-dayfirst"),
        ("d;a\n1960;1.234\n", "--decimal '.' or --decimal ','"),
        ("x,a\n36526,1\n36557,2\n36586,3\n", "with --date, or pass --no-dates"),
        ("d,a\n1960,1\n1961,x\n", "see --na-values."),
        ("d,a\0\n1960,1\n", "Pass --encoding,"),
    ],
)
def test_a_readers_errors_name_the_flag(table, capsys, text, flags):
    Path(table).write_bytes(text.encode())
    assert main([table]) == 2
    assert flags in capsys.readouterr().err


def test_max_differences_lowers_the_codes(tmp_path, capsys):
    dates = pd.date_range("1990", periods=80, freq="MS")
    raw = fs.datasets.simulate(80, 6, rng=0).data.cumsum().set_axis(dates)
    flags, reports = ["--factors", "1", "--forecast", "2", "--forecaster", "system"], []
    for code, more in (("3", ["--max-differences", "1"]), ("2", []), ("3", [])):
        top = f"sasdate,{','.join(raw)}\nTransform:{f',{code}' * 6}\n"
        (path := tmp_path / "fred.csv").write_text(top + raw.to_csv(header=False))
        assert main([str(path), *flags, *more]) == 0
        reports.append(capsys.readouterr().out.split("\n", 1)[1])
    assert reports[0] == reports[1] != reports[2]
    assert main(["--max-differences", "1"]) != 0
    assert "these data have none" in capsys.readouterr().err
