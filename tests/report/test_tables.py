import csv
import io
import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import fsvar_stats as fs
from fsvar_stats.bootstrap.diagnostics import large_corrections
from fsvar_stats.report.table import Table


@pytest.fixture
def fits(panel):
    far = fs.FactorAugmentedRegression.from_formula("y1 ~ y1", panel, horizon=2).fit(factors=1)
    ols = sm.OLS(panel["y1"], sm.add_constant(panel[["y2"]])).fit()
    return far, far.bootstrap(99, rng=0, method="wild"), ols


def rows_of(summary):
    return {row[0]: row[1:] for row in summary.tables[0].data}, summary.tables[0].data


@pytest.mark.slow
def test_regressions_bootstraps_and_ols_side_by_side(fits):
    far, boot, ols = fits
    named, rows = rows_of(fs.table(fits, names=["a", "b", "c"], labels={"F1": "Real & 5%"}))
    at = [row[0] for row in rows].index("Real & 5%")
    stars = ["*" * sum(fit.pvalues["F1"] < p for p in (0.1, 0.05, 0.01)) for fit in (far, boot)]
    assert rows[at][1:] == [
        f"{far.params['F1']:.3f}{stars[0]}",
        f"{boot.corrected['F1']:.3f}{stars[1]}",
        "",
    ]
    assert rows[at + 1][1:] == [f"({far.bse['F1']:.3f})", f"({boot.bse['F1']:.3f})", ""]
    assert named["Intercept"][2].rstrip("*") == f"{ols.params['const']:.3f}"
    assert (named["Horizon"], named["From"]) == (["2", "2", ""], ["2000-03", "2000-03", "2000-01"])
    assert (named["Observations"], named["Factors"]) == (["118", "118", "120"], ["1", "1", ""])
    assert named["R-squared"] == [f"{fit.rsquared:.3f}" for fit in (far, far, ols)]
    lower, upper = boot.conf_int().loc["F1"]
    _, rows = rows_of(fs.table(boot, stats="ci", keep="F1", digits=2, stars=False))
    assert [row[1] for row in rows[1:3]] == [
        f"{boot.corrected['F1']:.2f}",
        f"[{lower:.2f}, {upper:.2f}]",
    ]
    exported = list(
        csv.reader(io.StringIO(fs.table(ols, keep="y2").as_csv()), quoting=csv.QUOTE_NONNUMERIC)
    )
    assert (exported[3][:2], exported[4][1]) == (["y2", ols.params["y2"]], ols.bse["y2"])
    for bad, message in (({"keep": "F9"}, "keep: "), ({"names": ["a"]}, "each of the 3")):
        with pytest.raises(ValueError, match=message):
            fs.table(fits, **bad)


@pytest.mark.parametrize(
    ("values", "digits", "texts"),
    [
        ([0.001, 0.000595, -0.0002], None, ["0.00100", "0.00060", "-0.00020"]),
        ([12.3456, 0.05, 1e-9], 2, ["12.35", "0.05", "0.00"]),
        ([3e13, 1.5], None, ["3.00e+13", "1.50e+00"]),
    ],
)
def test_a_column_has_one_notation(values, digits, texts):
    table = Table.of("", ["x"], [[value] for value in values]).formatted(digits)
    assert [row[0].text for row in table.rows] == texts


@pytest.mark.slow
def test_a_summarys_tables_can_be_edited(fits):
    summary = fits[0].summary(digits=2)
    assert summary.tables[1].data[1][1] == f"{fits[0].params.iloc[0]:.2f}"
    summary.add_table_params(fits[2])
    summary.tables.pop(0)
    summary.tables[0].title, summary.tables[0][1][0].data = "MINE", "a_b"
    for text in (
        str(summary),
        summary.as_html(),
        summary.as_csv(),
        summary.as_latex().replace("\\_", "_"),
    ):
        assert all(part in text for part in ("MINE", "a_b", "const"))
        assert "Dep. Variable" not in text


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_nothing_passes_the_margin_of_a_12_point_article(fits, res, tmp_path):
    tables = [fs.table(fits * 4, stats=stats, digits=5) for stats in ("se", "ci")]
    body = "".join(
        s.as_latex() for s in (*tables, fits[0].summary(), fits[1].summary(), res.summary())
    )
    (tmp_path / "a.tex").write_text(
        rf"\documentclass[12pt]{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0
    assert not re.findall(r"Overfull \\hbox.*", done.stdout)


def test_what_the_factors_mean(panel, res):
    shares, groups = res.rsquared_by_factor, ["odd", "even"] * 12
    assert_allclose(shares["F2"], panel.corrwith(res.factors["F2"]) ** 2)
    bars = res.plot_rsquared(groups, fig=Figure()).axes[1].patches
    assert_allclose(
        [bar.get_height() for bar in bars], np.r_[shares["F2"][::2], shares["F2"][1::2]]
    )
    assert len({bar.get_facecolor() for bar in bars}) == 2


def test_a_table_says_when_few_draws_cap_its_stars(panel):
    far = fs.FactorAugmentedRegression(panel["y1"] + 1000, panel=panel, horizon=1).fit(factors=1)
    boot = far.bootstrap(39, rng=0, method="wild")
    with pytest.warns(fs.EstimationWarning, match="below 0.025.*Pass reps=99 or more"):
        notes = fs.table(boot).extra_txt
    assert "no p-value is below 0.025" in notes
    assert "Pass" not in notes + fs.table(boot, stars=False).extra_txt
    assert boot.pvalues.min() == pytest.approx(0.025)
    assert "no p-value" not in str(fs.table(far))


def test_a_coefficient_far_smaller_than_the_others_keeps_its_digits(panel):
    terms = 1e5 * panel[["y2"]]
    far = fs.FactorAugmentedRegression(panel["y1"], terms, panel=panel, horizon=1).fit(factors=2)
    line = next(line for line in str(fs.table(far)).splitlines() if line.startswith("y2"))
    assert float(line.split()[1].rstrip("*")) == pytest.approx(far.params["y2"], rel=0.06)


@pytest.mark.slow
def test_advice_is_a_warning_and_no_note_of_the_table(fits):
    far, boot, _ = fits
    note = large_corrections(pd.Index(["F1"]), *np.array([[1.0], [2.0], [0.5]]))
    large = type(boot)(replace(boot._record, notes=note))
    with pytest.warns(fs.EstimationWarning, match="^The bias.*columns 2 and 4 of the") as caught:
        found = fs.table([far, large, boot, large])
    assert [one.filename for one in caught] == [__file__]
    assert "larger than the estimate" not in found.extra_txt


def regression(formula, panel, horizon=1, **options):
    model = fs.FactorAugmentedRegression.from_formula(formula, panel, horizon=horizon)
    return model.fit(**{"factors": 1, "sparse": False} | options)


def stubs(summary):
    names = [row[0] for row in summary.tables[0].data[1:] if row[0]]
    return names[: min(names.index(fact) for fact in ("Horizon", "From") if fact in names)]


def test_a_column_says_what_it_controls_for_and_whose_fit_it_reports(panel):
    far = regression("y1 ~ y2", panel, 0, sparse=True, cov_type="HAC", cov_kwds={"maxlags": 6})
    plain = regression("y1 ~ y2", panel, 3, cov_type="EWC", cov_kwds={"terms": 9})
    ols = smf.ols("y1 ~ y2", panel).fit(cov_type="HAC", cov_kwds={"maxlags": 1})
    found = fs.table([far, plain, ols])
    named, _ = rows_of(found)
    assert len(far.controls) > 0
    assert named["Controls"] == [str(len(far.controls)), "0", ""]
    assert named["Adj. R-squared"] == [f"{fit.rsquared_adj:.3f}" for fit in (far, plain, ols)]
    assert named["Fit of equation"] == ["prediction", "as shown", "as shown"]
    assert named["Errors"] == ["HAC, 6 lags", "EWC, 9 terms", "HAC, 1 lag"]
    assert "least squares with the controls" in found.extra_txt
    assert "prediction" not in str(fs.table([plain, ols]))


@pytest.mark.parametrize(
    ("estimate", "error", "texts"),
    [
        (-0.0002, 0.00001, ["-0.000200***", "(0.000010)"]),
        (-0.0002, 0.003, ["-0.0002", "(0.0030)"]),
        (1e-17, 0.1, ["0.000", "(0.100)"]),
    ],
)
def test_only_a_negligible_coefficient_prints_as_zero(panel, estimate, error, texts):
    x = sm.add_constant(panel[["y2", "y3", "y4"]])
    first = sm.OLS(panel["y1"], x).fit()
    x["y2"] *= first.bse["y2"] / (error * 1.001)
    fit = sm.OLS(first.resid + x @ [1, estimate, 1, 1], x).fit()
    assert [row[1] for row in rows_of(fs.table(fit))[1][3:5]] == texts


def test_spellings_of_a_term_share_a_row(panel):
    one = regression("y1 ~ L(y2, 0) + y3:y4 + L(Q('y5')) + F1 + L(F1, 1)", panel)
    two = regression("y1 ~ y2 + y4:y3 + L(y5, k=1)", panel, factor_lags=1)
    found = fs.table([one, two], stars=False)
    assert len(stubs(found)) == 6
    named, _ = rows_of(found)
    assert named["y2"] == [f"{one.params['L(y2, 0)']:.3f}", f"{two.params['y2']:.3f}"]
    assert named["y3:y4"] == [f"{one.params['y3:y4']:.3f}", f"{two.params['y4:y3']:.3f}"]
    assert named["L1.F1"] == [f"{one.params['L(F1, 1)']:.3f}", f"{two.params['L1.F1']:.3f}"]
    alike = panel[["y2", "y3", "y4", "y5"]].set_axis(["a:b", "b:a", "F1", "Q('F1')"], axis=1)
    assert stubs(fs.table(sm.OLS(panel["y1"], alike).fit())) == [*alike]


def test_labels_serve_any_spelling_and_a_series_lags(panel):
    one = regression("y1 ~ L(y2, [0, 2, 3]) + y2:y3 + I(F1**3)", panel)
    labels = {"y2": "Jobs", "L(y2,3)": "Old", "I(F1**3)": "Cube", "const": "Constant"}
    expected = {"Constant", "Jobs", "Jobs, lag 2", "Old", "Jobs x y3", "Cube"}
    assert set(stubs(fs.table(one, labels=labels))) == expected
    two = regression("y1 ~ 1", panel, factor_lags=2)
    assert stubs(fs.table(two, labels={"F1": "Real"}))[1:] == ["Real", "Real, lag 1", "Real, lag 2"]
    with pytest.warns(fs.EstimationWarning, match="called 'F7'. Leave .* Intercept, F1"):
        fs.table(two, labels={"F7": "x", "y1": "Target", "L2.F1": "Dropped"}, drop="L2.F1")


@pytest.mark.slow
def test_drop(fits):
    assert stubs(fs.table(fits, drop=["const", "L(y2, 0)"])) == ["y1", "F1"]
    assert stubs(fs.table(fits, keep=["F1", "y2", "y1"], drop="y2")) == ["F1", "y1"]
    with pytest.raises(ValueError, match=r"drop: no column has the term 'F9'\. Choose among .*F1"):
        fs.table(fits, drop=["F1", "F9"])
    with pytest.raises(ValueError, match="leave no term"):
        fs.table(fits, keep="F1", drop="F1")


def test_only_the_users_words_go_unescaped(panel):
    far = regression("y1 ~ a_b + F1 + L(F1, 1) + F1:a_b", panel.rename(columns={"y2": "a_b"}))
    options = {"labels": {"F1": r"$\hat F_1$"}, "names": [r"$\Delta y$"]}
    raw = fs.table(far, escape=False, **options)
    for part in (r"$\hat F_1$, lag 1 &", r"$\hat F_1$ x a\_b &", "\na\\_b &", r"& $\Delta y$ \\"):
        assert part in raw.as_latex()
        assert part in raw.tables[0].as_latex_tabular()
    assert r"\hat" not in fs.table(far, **options).as_latex()
    assert raw.as_html() == fs.table(far, **options).as_html()


def test_a_dict_of_systems_keeps_its_keys(panel):
    model = fs.FactorAugmentedSystem.from_formulas(["y1 ~ y1", "y2 ~ y2"], panel, horizons=1)
    many = model.fit(factors=1, sparse=False)
    found = fs.table({"A": many, "B": many["y1", 1]}, labels={"y2": "Jobs"})
    assert found.tables[0].data[0][1:] == ["A: y1", "A: Jobs", "B"]


def test_statsmodels_other_fits_are_shown_or_refused_by_name(panel):
    arima = sm.tsa.ARIMA(panel["y1"].to_numpy(), order=(1, 0, 0)).fit()
    auto = sm.tsa.AutoReg(panel["y1"], 2).fit()
    named, _ = rows_of(fs.table([arima, auto], stars=False))
    assert named["ar.L1"] == [f"{arima.params[1]:.3f}", ""]
    assert named["y1.L2"] == ["", f"{auto.params['y1.L2']:.3f}"]
    assert (named["From"], named["Observations"]) == (["", "2000-03"], ["120", "118"])
    with pytest.raises(TypeError, match=r"one equation.*got VARResults"):
        fs.table(sm.tsa.VAR(panel[["y1", "y2"]]).fit(1))


def test_the_legend_agrees_with_a_p_value_at_its_level(panel):
    far = fs.FactorAugmentedRegression(panel["y1"] + 1000, panel=panel, horizon=1).fit(factors=1)
    boot = far.bootstrap(99, rng=0, method="wild")
    found = fs.table(boot)
    assert boot.pvalues.iloc[0] == 0.01
    assert found.tables[0].data[1][1].endswith("***")
    assert "*** p <= 0.01" in found.extra_txt
    assert r"$p \le$ 0.01" in found.as_latex()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
@pytest.mark.filterwarnings("ignore::fsvar_stats.EstimationWarning")
@pytest.mark.parametrize("points", [10, 11, 12])
def test_wide_tables_fit_an_article_in_one_piece(panel, tmp_path, points):
    long = "CONSUMER_PRICES_LESS_FOOD_AND_ENERGY"
    data = panel.rename(columns={"y2": long})
    far = regression(f"I(y1 / 1000) ~ L({long}, [0, 1])", data, factors=8)
    loadings = fs.FactorSparseVAR(data).fit(factors=8, lags=0, factor_lags=1)
    boot, loadings = (fit.bootstrap(39, rng=0, method="wild") for fit in (far, loadings))
    six = fs.table([regression("y1 ~ y1", panel, 3, sparse=True)] * 6, names=["sum of Jobs"] * 6)
    summaries = boot.summary(), loadings.summary(top=2), loadings.summary(wide=True), six
    texts = [summary.as_latex() for summary in summaries]
    assert [text.count("toprule") for text in texts] == [2, 2, 2, 1]
    assert str(six).count("Intercept") == 1
    head = rf"\documentclass[{points}pt]{{article}}\usepackage{{booktabs}}\begin{{document}}"
    (tmp_path / "a.tex").write_text(head + "".join(texts) + r"\end{document}")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "a.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0
    assert "Overfull" not in done.stdout


def test_a_term_that_a_foreign_fit_has_twice_is_named(panel):
    fit = sm.OLS(panel.iloc[:, 0], panel.iloc[:, 1:4].set_axis(["a", "b", "a"], axis=1)).fit()
    with pytest.raises(ValueError, match=r"more than one term called 'a'.*distinct names"):
        fs.table([fit])
