"""Rows, notes, floats and Markdown: what takes a table into a paper."""

import html
import pickle
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.iolib.summary2 import summary_col

import fsvar_stats as fs
from tests.conftest import weak_factors
from tests.report.test_exports import NAMES
from tests.report.test_tables import regression, rows_of

pytestmark = weak_factors
needs_tex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
AWKWARD = [*NAMES[:-1], "a|b", "@key", "`x`", "a--b...", "Q('x')", "![a](b)", "&amp;", "_a_"]


@pytest.fixture(scope="module")
def data():
    return fs.datasets.simulate(120, 24, rng=0).data


@pytest.fixture(scope="module")
def far(data):
    return regression("y1 ~ y1", data, factors=2)


@pytest.fixture(scope="module")
def boot(far):
    return far.bootstrap(99, rng=0, method="wild")


@pytest.fixture(scope="module")
def loadings(data):
    named = data.rename(columns={"y2": "const", "y3": "a:b", "y4": "b:a"})
    fit = fs.FactorSparseVAR(named).fit(factors=2, lags=0, factor_lags=1)
    return fit.bootstrap(99, rng=0, method="wild")


def compiled(body, folder, points=12):
    """The number of pages, once pdflatex has had no complaint."""
    head = rf"\documentclass[{points}pt]{{article}}\usepackage{{booktabs}}\begin{{document}}"
    (folder / "a.tex").write_text(head + body + r"\end{document}", encoding="utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "a.tex"]
    done = subprocess.run(command, cwd=folder, capture_output=True, errors="replace")
    assert done.returncode == 0, done.stdout[-1500:]
    assert not re.findall("Overfull.*|Float too large.*", done.stdout)
    return int(re.search(r"\((\d+) page", done.stdout)[1])


@pytest.mark.slow
def test_rows_are_picked_ordered_and_added(data, far, boot):
    fits = [regression("y7 ~ y7", data), boot, regression("y1 ~ y1", data, factors=0)]
    added = {"Own lags": [4, None, np.int64(12)], "Mine": [True, 0.12345, "a"]}
    rows = ["Factors' p-value", "Mine", "Observations"]
    assert rows_of(fs.table(fits, rows=rows, add_rows=added))[1][-4:] == [
        [rows[0], *(f"{fit.test_factors().pvalue:.3f}" for fit in fits[:2]), ""],
        ["Mine", "Yes", "0.123", "a"],
        ["Observations", "119", "119", "119"],
        ["Own lags", "4", "", "12"],
    ]
    assert "Factors' p-value" not in str(fs.table(fits))
    bare = fs.table(far, keep="F1", rows=[], notes=["Filled by hand.", "Mine."])
    assert len(bare.tables[0].data) == 3
    assert bare.extra_txt == "Filled by hand.\nMine."
    assert fs.table(far, notes=[]).extra_txt is None


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"rows": ["N"]}, ValueError, "no row 'N'. Choose among .*Observations.*Factors' p-value"),
        ({"rows": ["To", "To"]}, ValueError, "twice"),
        ({"rows": 3}, TypeError, "rows must be a list"),
        ({"add_rows": {"a": [1]}}, ValueError, r"2 values, one for each column \(y1, y1\); got 1"),
        ({"add_rows": {"a": "no"}}, ValueError, "list of 2 values"),
        ({"add_rows": [1, 2]}, TypeError, "add_rows must be a dict"),
        ({"notes": False}, TypeError, "notes must be a list"),
    ],
)
def test_bad_rows_and_notes_are_refused(far, options, error, message):
    with pytest.raises(error, match=message):
        fs.table([far, far], **options)


def test_notes_say_how_each_columns_errors_were_made(data, far, boot):
    hac = regression("y1 ~ y1", data, cov_type="HAC", cov_kwds={"maxlags": 6})
    notes = fs.table([far, boot, hac, far], rows=[]).extra_txt
    assert "errors in columns 1 and 4 are robust to heteroskedasticity (HC3)." in notes
    assert "in column 3 are robust to heteroskedasticity and autocorrelation (HAC, 6 lags)" in notes
    assert re.search("Estimates in column 2 are corrected.* 99 draws of the wild", notes)


def test_a_simulated_pvalue_is_marked_and_its_note_has_the_label(data):
    shocks = np.random.default_rng(0).standard_normal((2, len(data)))
    ratio = pd.Series(shocks[0], data.index, name="d_p").cumsum()
    target = pd.Series(0.3 * shocks[1] - shocks[0], data.index, name="r")
    model = fs.FactorAugmentedRegression(target, ratio, panel=data, horizon=1)
    fit = model.fit(factors=1, sparse=False)
    found = fs.table(fit, labels={"d_p": "$d-p$"}, stats="p", escape=False)
    marked = [row[1] for row in found.tables[0].data if row[1].endswith(")s")]
    assert marked == [f"({fit.pvalues['d_p']:.3f})s"]
    for text in (str(found), found.as_latex(), found.as_latex(caption="a"), found.as_markdown()):
        assert "s: The p-value and interval of $d-p$ are simulated" in text
    assert ")$^{s}$" in found.as_latex()
    assert ")^s^" in found.as_markdown()
    assert ',"s"' in found.as_csv()
    assert "simulated" not in str(fs.table(fit, drop="d_p"))


def test_a_fits_warning_is_issued_by_a_table_and_shown_by_a_systems_summary(data):
    spiked = data.copy()
    spiked.iloc[60, 0] += 500
    model = fs.FactorAugmentedSystem.from_formulas(["y1 ~ 1", "y2 ~ 1"], spiked, horizons=1)
    with pytest.warns(fs.EstimationWarning, match="A few dates"):
        system = model.fit(factors=1, sparse=False)
    with pytest.warns(fs.EstimationWarning, match="Pass exclude=.*in column 1 of the table"):
        assert "exclude" not in str(fs.table(system))
    assert "Pass exclude=" in system.summary().extra_txt.splitlines()[0]  # and it does not warn
    assert system.notes["level"][0] == "warning"


def test_loadings_have_series_down_the_side_and_factors_across(loadings, far):
    keep = ["b:a", "const", "y1"]
    found = fs.table(loadings, keep=keep, stats="ci", stars=False, labels={"F2": "Prices"})
    named, rows = rows_of(found)
    assert rows[0] == ["", "F1", "Prices"]
    for i, series in enumerate(keep):
        bounds = loadings.conf_int().loc[series].to_numpy()
        assert rows[1 + 2 * i] == [series, *(f"{x:.3f}" for x in loadings.corrected[series])]
        assert rows[2 + 2 * i][1:] == [f"[{lower:.3f}, {upper:.3f}]" for lower, upper in bounds]
    assert named["Reliability"] == [f"{x:.3f}" for x in loadings.reliability]
    _, rows = rows_of(fs.table({"A": loadings}, keep="y5"))
    assert rows[0][1:] == ["A: F1", "A: F2"]
    assert rows[2][1:] == [f"({x:.3f})" for x in loadings.bse["y5"]]
    with pytest.raises(ValueError, match="mixes loadings and regressions"):
        fs.table([loadings, far])


def test_probit_logit_and_quantile_fits_get_their_pseudo_rsquared(data):
    x, y = sm.add_constant(data[["y2"]]), data["y1"]
    fits = [model(1 * (y > 0), x).fit(disp=0) for model in (sm.Probit, sm.Logit)]
    fits.append(sm.QuantReg(y, x).fit(0.25))
    named, _ = rows_of(fs.table([*fits, sm.OLS(y, x).fit()]))
    assert named["Pseudo R-squared"] == [*(f"{fit.prsquared:.3f}" for fit in fits), ""]
    assert named["R-squared"][:3] == ["", "", ""]
    assert named["Errors"][2] == "kernel"


def test_as_corrected_changes_params_alone_and_is_kept(boot, loadings, tmp_path):
    for plain in (boot, loadings):
        made = plain.as_corrected().as_corrected()
        made.save(tmp_path / "a.fsvar")
        for one in (made, fs.load(tmp_path / "a.fsvar"), pickle.loads(pickle.dumps(made))):
            assert one.params.equals(plain.corrected)
            assert one.corrected.equals(plain.corrected)
            assert one.summary().as_csv() == plain.summary().as_csv()
        assert not plain.params.equals(plain.corrected)
    printed = summary_col([boot, boot.as_corrected()], float_format="%.6f").tables[0].loc["F1"]
    assert printed.tolist() == [f"{boot.params['F1']:.6f}", f"{boot.corrected['F1']:.6f}"]


def test_a_systems_bootstrap_has_as_corrected_too(data):
    model = fs.FactorAugmentedSystem.from_formulas(["y1 ~ 1", "y2 ~ 1"], data, horizons=1)
    boots = model.fit(factors=1, sparse=False).bootstrap(39, method="wild", rng=0)
    assert pickle.loads(pickle.dumps(boots.as_corrected())).params.equals(boots.corrected)


def test_any_argument_makes_one_float(far):
    for summary in (fs.table(far), far.summary(), far.summary2()):
        text = summary.as_latex(caption="S&P, 5%", label="tab:a_1", position="htbp")
        assert text.startswith("\\begin{table}[htbp]\n\\centering\n\\caption{S\\&P, 5\\%}\n")
        assert (text.count(r"\begin{table}"), text.count(r"\label{tab:a_1}")) == (1, 1)
    assert r"\caption{Regression Results}" in fs.table(far).as_latex(label="a")
    assert r"\begin{table}" not in fs.table(far).as_latex()
    assert r"\label{a}" in far.summary2().as_latex("a")
    raw = fs.table(far, escape=False, add_rows={"$p$": ["$q$"]}, notes=[r"See \cite{a}."])
    text = pickle.loads(pickle.dumps(raw)).as_latex(caption=r"$\pi$")
    assert all(part in text for part in (r"\caption{$\pi$}", "$p$ & $q$", r"See \cite{a}."))
    for bad in ({"label": "a}b"}, {"position": "here"}):
        with pytest.raises(ValueError, match=next(iter(bad))):
            raw.as_latex(**bad)
    with pytest.raises(TypeError, match="caption must be text"):
        raw.as_latex(caption=1)


@needs_tex
def test_five_regressions_with_their_bootstraps_take_one_page(far, boot, tmp_path):
    added = {name: [name, *[1] * 9] for name in AWKWARD[:4]}
    names = [name for name in "ABCDE" for _ in range(2)]
    found = fs.table([far, boot] * 5, names=names, add_rows=added)
    text = found.as_latex(caption=" ".join(AWKWARD), label="tab:a_b")
    assert text.count(r"\begin{table}") == 1
    assert re.findall(r"\\multicolumn\{2\}\{c\}\{(.)\}", text) == [*"ABCDE"]
    assert compiled(text, tmp_path) == 1


@needs_tex
def test_a_float_that_no_page_holds_goes_on_and_loses_no_row(far, loadings, tmp_path):
    added = {f"row {i}.": [i] for i in range(120)}
    text = fs.table(far, add_rows=added).as_latex(caption="Long")
    assert all(text.count(label) == 1 for label in (*added, r"\caption", "Notes:"))
    others = (far.summary(notes="all"), far.summary2(), fs.table(loadings, stats="ci"))
    assert compiled(text + "".join(one.as_latex(position="p") for one in others), tmp_path) > 3


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pandoc"), reason="pandoc is not installed")
def test_pandoc_reads_awkward_names_as_text(far):
    added = {name: [name] for name in AWKWARD}
    found = fs.table(far, names=["a|b"], rows=[], add_rows=added, notes=["1. " + " ".join(AWKWARD)])
    text = found.as_markdown() + "\n" + far.summary().as_markdown()
    done = subprocess.run(
        ["pandoc", "--wrap=none"], input=text, capture_output=True, encoding="utf-8", check=True
    )
    first = done.stdout.partition("</table>")[0]
    cells = [html.unescape(cell) for cell in re.findall(r"<t[dh] [^>]*>(.*)</t[dh]>", first)]
    assert cells == [cell for row in found.tables[0].data for cell in row]
    assert found.extra_txt in html.unescape(done.stdout)
    assert done.stdout.count("<table") == 3
