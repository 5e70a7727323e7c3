import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import fsvar_stats as fs
from fsvar_stats.plots import canvas, estimate_plots
from fsvar_stats.report import document


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def rows(panel):
    return [label.get_text() for label in panel.get_yticklabels()]


def key(figure):
    (legend,) = figure.legends
    entries = zip(legend.get_texts(), legend.legend_handles, strict=True)
    return {text.get_text().strip(): mark for text, mark in entries}


def fits(figure):
    figure.draw_without_rendering()
    box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    return min(box.x0, box.y0, width - box.x1, height - box.y1) > -0.02


def test_top_is_within_each_factor(res):
    for panel, (_, column) in zip(res.plot_loadings(top=3).axes, res.loadings.items(), strict=True):
        largest = column.abs().nlargest(3).index
        assert rows(panel) == list(largest)
        assert_allclose(panel.collections[1].get_offsets()[:, 0], column[largest])


def test_top_names_the_right_rows_on_axes_that_share_them(res):
    axes = Figure().subplots(1, 2, sharey=True)
    res.plot_loadings(top=3, ax=axes)
    names = rows(axes[0])
    assert set(names) == {n for _, f in res.loadings.items() for n in f.abs().nlargest(3).index}
    assert_allclose(axes[1].collections[1].get_offsets()[:, 0], res.loadings["F2"][names])


def test_a_group_keeps_its_colour_and_is_never_grey(res):
    groups = [f"g{i // 2}" for i in range(24)]
    whole, part = key(res.plot_rsquared(groups)), key(res.plot_loadings(top=2, groups=groups))
    assert len(part) < len(whole) == 12
    assert all(mark.get_color() == whole[name].get_color() for name, mark in part.items())
    assert all(np.ptp(mark.get_color()) > 0.05 for mark in whole.values())


def test_grey_is_explained(res):
    values = res.loadings
    figure = estimate_plots.loadings(values, (values - 0.3, values + 0.3), None, "", None, None)
    assert key(figure)["interval holds zero"].get_color() == canvas.GREY


@pytest.mark.slow
def test_one_target_shows_gains_that_end_at_the_relative_error(panel):
    models = {"ar": "ar", "_mine $x$": "factor-ar"}
    test = fs.backtest(panel, models, start="2008", horizons=[1, 3], targets="y2", refit_every=50)
    figure = test.plot()
    assert list(key(figure)) == [r"_mine \$x\$"] and fits(figure)
    ends = [axes.lines[-1].get_ydata()[-1] for axes in figure.axes]
    assert_allclose(ends, 100 * (1 - test.relative_msfe["_mine $x$"]))
    alone = fs.backtest(panel, ["ar"], start="2009-12", targets="y2")
    assert not alone.plot().axes[0].lines[-1].get_ydata().any()


def test_horizons_share_a_scale(panel):
    test = fs.backtest(panel, ["ar", "factor-ar"], start="2008", horizons=[1, 3], refit_every=50)
    first, second = test.plot().axes
    assert first.get_xlim() == second.get_xlim()


@pytest.mark.slow
def test_the_links_of_a_wide_panel_fit_a_page():
    data = fs.datasets.simulate(150, 120, rng=0).data
    res = fs.FactorSparseVAR(data).fit(factors=1, lags=4, factor_lags=1)
    figure = res.plot_coefs()
    assert max(figure.get_size_inches()) < 14 and fits(figure)
    panel = figure.axes[0]
    assert rows(panel) == list(data.columns[panel.get_yticks()])
    assert "one series in 4 is named" in figure.get_suptitle()
    assert rows(res.plot_coefs(1).axes[0]) == list(data.columns)


def test_many_coefficients_are_cut_to_the_most_significant():
    estimate = pd.Series(np.arange(220.0)).rename(str)
    frame = pd.DataFrame({"estimate": estimate, "lower": estimate - 1, "upper": estimate + 1})
    figure = estimate_plots.coefficients({"Selected series": frame}, "", None, None)
    assert figure.get_figheight() < 10
    assert rows(figure.axes[0]) == list(frame.index[-40:])
    assert "40 most significant of 220" in figure.axes[0].get_title()


@pytest.mark.slow
def test_legends_and_labels_stay_on_the_page(res):
    groups = [f"A group with a long name, {i % 8}" for i in range(24)]
    for figure in (
        res.fevd(6).plot("y1"),
        res.get_forecast(3).plot("y1"),
        res.plot_loadings("F1", top=20, groups=groups),
        res.network("granger").plot(groups),
    ):
        assert figure.legends and fits(figure)


def test_many_shocks_make_narrow_panels(res):
    assert res.irf(4).plot().get_figwidth() < 13


@pytest.mark.slow
def test_a_report_puts_its_figures_before_long_tables(res, tmp_path):
    path, summaries = tmp_path / "report.html", [res.summary(), res.get_forecast(6).summary()]
    document.write_report(path, "", summaries, {"<b>Factors": res.plot_factors})
    page = path.read_text(encoding="utf-8")
    assert page.index("<table") < page.index("<img") < page.index("<h3>Forecasts")
    assert page.count('<div class="long"') == 1 and page.count("<tr>") > 6 * 24
    assert re.findall(r'href="#(.*?)"', page) == re.findall(r'<section id="(.*?)"', page)
    assert "<b>" not in page and "<figcaption>&lt;b&gt;Factors" in page
