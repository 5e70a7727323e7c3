from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fsvar_stats as fs
from fsvar_stats.__main__ import main
from fsvar_stats.datasets.fred import FredData

FLAGS = ["now.csv", "--nowcast", "GDP", "--quarterly", "q.csv", "--factors", "2"]


@pytest.fixture(scope="module")
def economy():
    panel = fs.datasets.simulate(240, 13, sparsity=2, radius=0.6, rng=4).data
    panel.index = pd.date_range("2000", periods=240, freq="MS")
    logs = (0.002 + 0.003 * panel.pop("y1")).cumsum().rolling(3).mean().iloc[2::3]
    return panel, FredData(100 * np.exp(logs).to_frame("GDP"), pd.Series({"GDP": 5}), None)


def fit(economy, scale=400, months=230):
    panel, fred = economy
    target = scale * fred.transform()["GDP"].loc[:"2018"]
    return fs.Nowcast(target, panel=panel.iloc[:months]).fit(factors=2, lags=1, factor_lags=1)


def test_a_nowcast_of_annualised_growth_gives_the_level(economy):
    fred, now = economy[1], fit(economy)
    forecast, path = now.get_forecast(3), now.forecast(3)
    right = fred.raw.loc["2018-12-01", "GDP"] * np.exp(path.cumsum() / 400)
    found = fred.levels(forecast).summary_frame()
    for levels in (found["mean"], fred.levels(path), fred.levels(path / 400)):
        assert_allclose(levels, right)
    first = right.iloc[0] * np.exp((forecast.conf_int().iloc[0] - path.iloc[0]) / 400)
    assert_allclose(found.iloc[0, 2:], first)
    assert_allclose(fred.levels(fit(economy, 1).get_forecast(3)).summary_frame(), found)


@pytest.mark.slow
@pytest.mark.parametrize("months", [229, 232])
def test_the_steps_errors_covary_as_their_sources_do(economy, months):
    """Each source of error is moved in turn, and its effect on every step is read off."""
    now = fit(economy, months=months)
    record, effects = now._record, []
    bridge, sample = record.bridge, record.sample
    for month in range(months, 237):
        ahead = now.panel_results.forecast(month + 1 - months)
        base = now.append(panel=ahead).forecast(3).to_numpy()
        for shock in (record.panel.as_var.root * sample.scale[:, None]).T:
            moved = ahead.copy()
            moved.iloc[-1] += shock
            later = now.append(panel=moved)._record
            effects.append([later.mean(step)[0] for step in (1, 2, 3)] - base)
    known = np.transpose(effects) @ effects
    slopes = np.array([record.mean(step)[1] for step in (1, 2, 3)])
    fitted = bridge.covariance.fit(bridge.y, bridge.design(bridge.chosen), bridge.chosen.size > 0)
    known += fitted.covariance(slopes)
    carried = np.tril(now.params.iloc[1] ** np.abs(np.subtract.outer(range(3), range(3))))
    noise = now.get_forecast().se_mean.iloc[0, 0] ** 2 - known[0, 0]
    covariance = known + noise * carried @ carried.T
    levels = economy[1].levels(now.get_forecast(3))
    right = np.sqrt([covariance[:k, :k].sum() for k in (1, 2, 3)]) / 400
    assert_allclose((levels.se_mean / levels.predicted_mean)["GDP"], right, rtol=1e-6)


@pytest.fixture
def files(economy, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    panel, fred = economy
    panel.iloc[:230].to_csv("now.csv")
    panel.iloc[:229].to_csv("then.csv")
    Path("q.csv").write_text("sasdate,GDP\ntransform,5\n" + fred.raw.to_csv(header=False))


@pytest.mark.slow
def test_the_command_prints_the_librarys_nowcast_and_news(economy, files, capsys):
    panel, fred = economy
    more = "--since then.csv --scale 400 --start 2002 --exclude 2008 2010Q1..2010Q3 --levels"
    assert main([*FLAGS, *more.split(), "--forecast", "2", "--output", "report.html"]) == 0
    target, exclude = 400 * fred.transform()["GDP"][:"2018"], ["2008", slice("2010Q1", "2010Q3")]
    then = fs.Nowcast(target, panel=panel["2002":"2019-01"], exclude=exclude).fit(factors=2)
    now, out = then.append(panel=panel.iloc[:230]), capsys.readouterr().out
    for result in (now, now.news(then), fred.levels(now.get_forecast(2))):
        assert str(result.summary()) in out
    assert "from 2019Q1 on are left out" in out
    assert Path("report.html").read_text().count("image/png") == 3


@pytest.mark.slow
def test_the_period_is_that_of_the_last_month_unless_the_file_ends_with_it(economy, files, capsys):
    assert main([*FLAGS, "--end", "2016-06"]) == 0
    assert "12 for 2016-06." in " ".join(capsys.readouterr().out.split())
    economy[0].to_csv("now.csv")
    assert main(FLAGS) == 0
    assert "0 for 2020-01" in " ".join(capsys.readouterr().out.split())


@pytest.mark.slow
def test_the_command_advises_a_flag_that_it_takes(economy, files, capsys):
    raw = economy[1].raw.copy()
    raw.iloc[40] *= 0.5
    Path("q.csv").write_text("sasdate,GDP\ntransform,5\n" + raw.to_csv(header=False))
    assert main(FLAGS) == 0
    dates = ",".join(map(str, raw.index[40:42].to_period("Q")))
    assert f"pass --exclude {dates}." in " ".join(capsys.readouterr().out.split())
    assert main([*FLAGS, "--exclude", dates]) == 0
    assert "is extreme" not in capsys.readouterr().out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (FLAGS[:3], "needs the monthly FILE, and --quarterly"),
        (["now.csv", "--since", "then.csv"], "--since is for a nowcast"),
        ([*FLAGS, "--bootstrap", "99"], "--bootstrap is not for a nowcast"),
        ([*FLAGS, "--nowcast", "GNP"], "--nowcast"),
        ([*FLAGS, "--scale", "0"], "--scale must"),
        ([*FLAGS, "--exclude", "1950"], "--exclude 1950 matches no period"),
        ([*FLAGS, "--output", "q.csv"], "overwrite the data"),
        (["then.csv", *FLAGS[1:], "--since", "now.csv"], "Swap the two"),
    ],
)
def test_bad_flags_are_named(files, capsys, arguments, message):
    assert main(arguments) == 2
    assert message in capsys.readouterr().err
