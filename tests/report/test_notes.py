"""The notes of results other than regressions: their levels, their number and their remedies."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import fsvar_stats as fs
from fsvar_stats.__main__ import main
from fsvar_stats.data.notes import LEVELS
from fsvar_stats.data.old_notes import recognised
from tests.report.make_stored import STORED

ORDERS = {"factors": 2, "lags": 1, "factor_lags": 1}


def recorded(make):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = make()
    return result, [str(one.message) for one in caught]


def texts(result, level):
    return result.notes.query("level == @level")["text"].tolist()


def shown(result, **options):
    return (result.summary(**options).extra_txt or "").splitlines()


@pytest.fixture
def crash(panel):
    panel = panel.copy()
    panel.iloc[80] -= 25 * panel.std()
    return panel


@pytest.mark.parametrize("clip", [None, 5])
@pytest.mark.parametrize("file", ["md-2025-12.csv", "qd-2023.csv"])
def test_real_fits_and_forecasts_show_few_notes_and_every_warning(real_data, file, clip):
    fred, _ = recorded(lambda: fs.datasets.read_fred(real_data / "fred" / file))
    data, _ = recorded(fred.transform)

    def fit(clip):
        return fs.FactorSparseVAR(data.loc["1960":], missing="auto", clip=clip).fit()

    results, issued = recorded(lambda: (res := fit(clip), res.get_forecast(4)))
    assert issued or clip
    assert issued == texts(results[0], "warning")
    for result in results:
        assert len(shown(result)) <= 5
        assert shown(result) == texts(result, "warning") + texts(result, "note")
        assert texts(result, "warning") == issued
    assert len(shown(recorded(lambda: fred.levels(results[1]))[0])) <= 5
    if clip is None:
        fit(int(re.search(r"Pass clip=(\d)\.$", issued[0])[1]))  # a warning would fail


@pytest.mark.slow
def test_outlying_dates_are_warned_of_once_and_the_remedy_works(crash):
    def everything(clip):
        res = fs.FactorSparseVAR(crash, clip=clip).fit(**ORDERS)
        return (
            res,
            res.get_forecast(2),
            res.irf(2),
            res.shock_response("F1"),
            res.network("granger"),
        )

    results, (message,) = recorded(lambda: everything(None))
    for result in results:
        assert shown(result)[0] == message
        assert texts(result, "warning") == [message]
    assert "too wide for ordinary times." in " ".join(texts(results[1], "note"))
    for result in everything(int(re.search(r"clip=(\d)", message)[1])):
        assert "outlying dates" not in result.notes["kind"].tolist()


def test_the_local_fit_warns_too_but_not_in_a_backtest(crash):
    with pytest.warns(fs.EstimationWarning, match="A few outlying dates make"):
        fs.FactorSparseVAR(crash).fit_local(["y1"], **ORDERS)
    done = fs.backtest(crash.iloc[:, :8], ["ar", "system"], start=crash.index[-1], targets=["y1"])
    assert not texts(done, "warning")


def test_a_crash_after_the_fit_is_no_warning(crash):
    before = fs.FactorSparseVAR(crash.iloc[:70]).fit(**ORDERS)
    crash.iloc[80] = (before.loadings["F1"] * 50 * crash.iloc[:70].std()).to_numpy()
    res = before.append(crash.iloc[70:])
    assert res.notes.query("kind == 'outlying dates'")["level"].tolist() == ["note"]


def test_a_forecast_has_its_own_warning_where_the_fit_has_none(crash):
    def forecast(clip):
        return (
            fs.FactorSparseVAR(crash.iloc[:, :3], clip=clip).fit(factors=0, lags=1).get_forecast()
        )

    result, (message,) = recorded(lambda: forecast(None))
    assert texts(result, "warning") == [message]
    assert not texts(forecast(int(re.search(r"clip=(\d)", message)[1])), "warning")


def test_levels_choose_what_is_shown(res):
    units = "Loadings and coefficients refer to the standardised series."
    assert shown(res) == shown(res, notes="none") == []
    assert shown(res, notes="all") == [units]
    with pytest.raises(ValueError, match="notes must be one of 'main', 'all', 'none'; got 'some'"):
        res.summary(notes="some")


def test_an_argument_without_effect_is_shown(panel):
    res = fs.FactorSparseVAR(panel).fit(factors=0, lags=1, factor_lags=1, factor_method="gls")
    assert res.notes.query("level == 'note'")["kind"].tolist() == ["no effect"] * 2


@pytest.mark.parametrize("folder", ["format-1", "format-2", "format-3"])
def test_the_results_of_earlier_releases_have_levels(folder):
    for name in ("system", "local", "average", "network", "backtest", "factor-selection"):
        levels = [
            LEVELS.index(x) for x in fs.load(STORED / folder / f"{name}.fsvar").notes["level"]
        ]
        assert levels == sorted(levels)
    notes = fs.load(STORED / folder / "system.fsvar").notes
    assert set(notes.query("kind == 'filled values'")["level"]) == {"detail"}
    assert "other" not in notes["kind"].tolist()


def test_warnings_that_were_saved_as_text_are_known_again(panel):
    def make():
        unpenalised = fs.FactorSparseVAR(panel.iloc[:, :6]).fit(**ORDERS, lam=0)
        rolling = fs.rolling_connectedness(panel.iloc[:, :4], 12, step=60, factors=0, lags=1, lam=0)
        summed = fs.LocalProjections(
            panel["y1"].cumsum(), panel["y2"], horizons=1, cumulate={"y1": 1}
        )
        return unpenalised, rolling, summed.fit()

    results, issued = recorded(make)
    for result in results:
        assert texts(result, "warning")
        for text, kind in result.notes.query("level == 'warning'")[["text", "kind"]].to_numpy():
            assert recognised(text)[:2] == (kind, "warning")
            assert issued.count(text) == 1


def test_own_steps_are_named_in_one_sentence(panel):
    paragraph = fs.FactorSparseVAR(panel).fit(max_lags=1).irf(2).describe().split("\n")[0]
    assert paragraph.count("package's own") == 1
    assert "The innovation criterion and the regularisation of the innovations'" in paragraph


def test_the_command_line_puts_the_details_last(panel, tmp_path, capsys):
    panel.iloc[5, 2] = np.nan
    panel.to_csv(tmp_path / "panel.csv")
    assert main([str(tmp_path / "panel.csv"), "--factors", "2"]) == 0
    body, details = " ".join(capsys.readouterr().out.split()).split(" Details ")
    assert "1 value filled. The details name the series." in body
    assert "Filled 1 value" in details and "Filled 1 value" not in body


def test_a_huge_date_does_not_flatten_the_chart(crash, res):
    crash.iloc[110] = crash.iloc[80]
    crash.iloc[80] = crash.iloc[79]
    forecast = res.apply(crash).get_forecast(3)
    (axes,) = forecast.plot("y1").axes
    (low, high), ordinary = axes.get_ylim(), crash["y1"].drop(crash.index[110]).iloc[-30:]
    assert crash["y1"].min() < low < min(ordinary.min(), forecast.conf_int().iloc[:, 0].min())
    assert high > ordinary.max()
    assert [text.get_text() for text in axes.texts] == [f"off the scale: {crash['y1'].min():.3g}"]
    assert not res.get_forecast(3).plot("y1").axes[0].texts


def test_the_news_chart_has_whole_labels_and_no_empty_rows(panel):
    target = panel.pop("y1").groupby(panel.index.to_period("Q")).mean().iloc[:-1]
    earlier = fs.Nowcast(target, panel=panel.iloc[:-2], aggregation="mean").fit(**ORDERS)
    name = "Consumption, orders, and inventories of $ and more $"
    news = earlier.append(panel=panel.iloc[-2:-1]).news(earlier)
    (axes,) = news.plot(pd.Series(name, panel.columns)).axes
    labels = [" ".join(label.get_text().split()) for label in axes.get_yticklabels()]
    assert labels == [name.replace("$", r"\$")]
