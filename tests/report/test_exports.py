import csv
import io
import shutil
import subprocess
import sys
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from matplotlib.figure import Figure

import fsvar_stats as fs
from tests.conftest import weak_factors

pytestmark = weak_factors
NAMES = ["S&P 500", "y_1", "10%", "a<b", "=1+1", "L(y, 1)", "Größe", "L", "$x^2$", "a\\b{c}~"]
NAMES += ["[x]", "*", 'say "a,b"', "-2", "<b>#1</b>", "Δπ", "x" * 150]


@pytest.fixture(scope="module")
def results():
    data = fs.datasets.simulate(120, len(NAMES), sparsity=2, rng=1).data.set_axis(NAMES, axis=1)
    model = fs.FactorSparseVAR(data)
    res = model.fit(factors=2, max_lags=1)
    formula = 'Q("10%") ~ Q("10%") + Q("a<b") + L(L, 1)'
    far = fs.FactorAugmentedRegression.from_formula(formula, data, horizon=1).fit(lam_ic="aic")
    return {
        "loadings": res.bootstrap(39, rng=0),
        "system": res,
        "regression": far,
        "coefficients": far.bootstrap(39, rng=0),
        "forecast": model.fit_average("$x^2$").get_forecast(3),
        "average": model.fit_average(),
        "local": model.fit_local(max_lags=1),
        "backtest": fs.backtest(data, {"a_b%": "factor-ar"}, start=110, refit_every=10),
        "network": res.network("granger"),
        "fevd": res.fevd(3),
        "causality": res.test_causality("a<b", ["10%", "y_1"]),
        "test": far.test_sparse(0),
        "orders": res.order_selection,
        "local orders": model.select_order(criterion="local", max_lags=1),
        "factors": fs.select_factors(data),
    }


class Cells(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.texts, self.tags = set(), set()
        self.feed(text)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.add(data)


@pytest.mark.slow
def test_text_stays_within_100_columns(results):
    summaries = [result.summary() for result in results.values()]
    for summary in [*summaries, results["system"].summary(equation=NAMES[-1])]:
        assert max(map(len, summary.as_text(whole=True).splitlines())) <= 100


def test_markdown_has_a_line_for_every_row(results):
    for summary in (result.summary() for result in results.values()):
        lines = [line for line in summary.as_markdown().splitlines() if line.startswith("|")]
        assert len(lines) == sum(2 + len(table.rows) for table in summary._tables)


def test_names_stay_text_in_html(results):
    summary = results["loadings"].summary()
    assert summary._repr_html_() == summary.as_html()
    for text in (summary.as_html(), summary.tables[1].as_html()):
        assert set(NAMES) <= Cells(text).texts
    assert all("b" not in Cells(result.summary().as_html()).tags for result in results.values())


def test_csv_keeps_names_as_text_and_numbers_as_numbers(results):
    boot = results["loadings"]
    rows = csv.reader(io.StringIO(boot.summary().as_csv()), quoting=csv.QUOTE_NONNUMERIC)
    first = [row for row in rows if row[1:2] == ["F1"]]
    assert [row[0] for row in first] == ["'" * (name[0] in "=-") + name for name in NAMES]
    assert [row[2] for row in first] == boot.params.xs("F1", level="factor").tolist()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_every_summary_compiles_under_pdflatex(results, tmp_path):
    summaries = [result.summary() for result in results.values()]
    summaries += [results["system"].summary(equation=name) for name in NAMES[:-1]]
    summaries[0].add_extra_txt(["95% of it, and 物価"])
    body = "".join(summary.as_latex() for summary in summaries)
    body += summaries[0].tables[1].as_latex_tabular()
    body += "".join(one.as_latex(caption=NAMES[0]) + "\\clearpage" for one in summaries[:15])
    head = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "t.tex").write_text(head + body + r"\end{document}", encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "t.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]
    assert "Float too large" not in done.stdout
    for escaped in (r"S\&P 500", r"y\_1", r"a\textless{}b", r"95\% of it", "Größe", "U+7269"):
        assert escaped in body


@pytest.mark.slow
def test_every_plot_draws_on_a_new_figure_a_given_one_or_an_axes(results):
    plots = [
        getattr(result, name)
        for result in results.values()
        for name in dir(result)
        if name.startswith("plot") and name != "plot_volatility"
    ]
    data = fs.datasets.simulate(120, 10, rng=1).data
    model = fs.FactorAugmentedRegression(data["y1"], panel=data, horizon=1, weights="volatility")
    plots.append(model.fit(factors=1).plot_volatility)
    assert len(plots) >= 9
    for plot in plots:
        made = plot()
        made.savefig(io.BytesIO(), dpi=30)
        plt.close(made)
        given, ax = Figure(), Figure().add_subplot()
        assert (plot(fig=given), plot(ax=ax)) == (given, ax.figure)
        assert any(panel.has_data() for panel in given.axes)


def test_plots_show_the_estimates_and_keep_names_as_text(results):
    boot = results["loadings"]
    panel = boot.plot("F2", fig=Figure()).axes[0]
    drawn = pd.DataFrame([segment[:, 0] for segment in panel.collections[0].get_segments()])
    assert drawn.values.tolist() == boot.conf_int().xs("F2", level="factor").values.tolist()
    assert r"\$x^2\$" in [label.get_text() for label in panel.get_yticklabels()]
    links = results["system"].plot_coefs(fig=Figure()).axes[0].collections[0].get_offsets()
    assert all(results["system"].coefs[0, int(y), int(x)] != 0 for x, y in links)


def test_a_missing_extra_is_named(results, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"fsvar_stats\[plot\]"):
        results["system"].plot_factors()
