import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.iolib.summary2 import summary_col

import fsvar_stats as fs
from fsvar_stats.bootstrap.intervals import wald_statistics
from tests.bootstrap.test_sizes import spread, strong
from tests.report.make_stored import STORED

FAR = fs.FactorAugmentedRegression


def words(summary):
    return " ".join(str(summary).split())


@pytest.fixture(scope="module")
def fits():
    rng, f, _, x = strong()
    terms = pd.DataFrame(rng.normal(size=(400, 2)), columns=["a b", "ab"])
    y = (0.1 * terms["a b"] + 0.4 * f).shift() + rng.normal(size=400)
    far = FAR(y, terms, panel=x, horizon=1).fit(factors=1, sparse=False)
    return far, far.bootstrap(999, rng=0, lags=0)


@pytest.mark.slow
def test_wald_tests_agree_with_the_analytic_ones_where_there_is_no_bias(fits):
    far, boot = fits
    for constraints in ("a b = 0.05", "ab = 0, const = 0", (np.eye(4)[1:3], [0.1, 0.05])):
        ours, theirs = boot.wald_test(constraints), far.wald_test(constraints)
        assert ours.pvalue == pytest.approx(theirs.pvalue, abs=0.05)
        assert ours.statistic == pytest.approx(theirs.statistic, rel=0.2, abs=0.05)
    assert ours.crit_value == pytest.approx(stats.chi2.isf(0.05, 2), rel=0.2)
    assert boot.test_factors().statistic == boot.wald_test("F1 = 0").statistic
    assert boot.test_factors().pvalue == 0.001
    assert far.test_factors().pvalue < 0.001
    with pytest.raises(ValueError, match="repeat one another"):
        boot.wald_test("ab = 0, 2 * ab = 0")


def test_the_wald_statistic_is_the_distance_from_the_draws():
    errors, point = np.random.default_rng(0).normal(size=(30, 2)), np.array([1.0, -2])
    gap = point - errors.mean(axis=0)
    expected = gap @ np.linalg.solve(np.cov(errors.T), gap)
    assert wald_statistics(point, errors)[0] == pytest.approx(expected)


def test_summary_col_takes_a_bootstrap(fits):
    far, boot = fits
    assert boot.nobs == far.nobs
    assert_allclose(boot.tvalues * boot.bse, boot.params - boot.bias)
    column = summary_col([boot, far], stars=True).tables[0].iloc[:, 0].tolist()
    assert column[6:8] == [f"{boot.params['F1']:.4f}***", f"({boot.bse['F1']:.4f})"]


@pytest.mark.slow
def test_a_spurious_factor_is_named_and_wide_and_spares_the_real_one():
    rng, f, _, x = strong(150, 30)
    model = FAR(pd.Series(f).shift() + rng.normal(size=150), panel=x, horizon=1)
    fits = [model.fit(factors=r, sparse=False) for r in (1, 2)]
    right = fits[0].bootstrap(199, rng=0)
    with pytest.warns(fs.EstimationWarning, match="F2 is mostly noise"):
        boot = fits[1].bootstrap(199, rng=0)
    assert boot.reliability["F2"] < 0.4 < 0.95 < boot.reliability["F1"]
    assert "F2 is mostly noise" in words(boot.summary())
    assert "mostly noise" not in words(right.summary())
    assert spread(boot.conf_int())["F2"] > 1.5 * fits[1].bse["F2"]
    with pytest.warns(fs.EstimationWarning, match="F2 is mostly noise.*column 2"):
        assert "mostly noise" not in words(fs.table([right, boot]))
    assert spread(boot.conf_int())["F1"] < 1.3 * spread(right.conf_int())["F1"]


@pytest.mark.slow
def test_a_series_selected_by_chance_is_no_evidence():
    rng, _, _, x = strong(200, 100)
    far = FAR(rng.normal(size=200), panel=x, horizon=1).fit(factors=1, lam_ic="aic")
    boot = far.bootstrap(399, rng=0, lags=0)
    table = boot.selected
    assert ((table["lower"] > 0) | (table["upper"] < 0)).any()
    assert table["pvalue_adj"].min() > 0.05
    assert_allclose(table["pvalue_adj"], far.selected["pvalue_adj"], atol=0.5)
    assert "only P adj. allows for the selection" in words(boot.summary())


def test_a_loadings_summary_for_a_paper(res):
    boot, loadings = res.bootstrap(39, rng=0), res.loadings
    top = [row[:2] for row in boot.summary(top=2).tables[1].data[1:]]
    assert top == [[name, f] for f in loadings for name in loadings[f].abs().nlargest(2).index]
    wide = boot.summary(0.1, series=["y7", "y2"], wide=True, digits=3)
    zero = (boot.conf_int(0.1).prod(axis=1) <= 0).unstack()
    loadings = boot.corrected.unstack()
    assert wide.tables[1].data[1:] == [
        [name, *(f"{loadings.loc[name, f]:.3f}" + "*" * (not zero.loc[name, f]) for f in loadings)]
        for name in ("y7", "y2")
    ]
    assert r"\rlap{$^{*}$}" in wide.as_latex()
    assert len(boot.summary(wide=True).tables[1].data) == 1 + 24
    assert f"Reliability: {boot.reliability.min():.2f} to" in words(wide)
    with pytest.raises(ValueError, match="no series 'gdp'"):
        boot.summary(series="gdp")


OLD = [
    *sorted(STORED.glob("format-[12]/*bootstrap.fsvar")),
    STORED / "format-2" / "impulse-responses.fsvar",
]


@pytest.mark.slow
@pytest.mark.parametrize("path", OLD, ids=lambda path: "/".join(path.parts[-2:]))
def test_a_bootstrap_of_an_earlier_release_says_what_it_was_for(path, fits):
    old = fs.load(path)
    assert words(old.summary()).count("should be drawn again") == 1
    assert "less than unit variance" in words(old.summary())
    assert "drawn again" not in words(fits[1].summary())
    if "regression" in path.name:
        with pytest.warns(fs.EstimationWarning) as caught:
            assert "less than unit variance" in words(fs.table(old))
        assert any("should be drawn again" in str(one.message) for one in caught)
    if path.parent.name == "format-1":
        assert old.reliability.isna().all()
    if path == STORED / "format-1" / "regression-bootstrap.fsvar":
        with pytest.raises(ValueError, match="drawn again"):
            old.test_factors()


def test_a_bootstrap_of_format_2_keeps_its_tests():
    """The numbers are those that its own release gives."""
    old = fs.load(STORED / "format-2" / "regression-bootstrap.fsvar")
    found = [old.test_factors().statistic, old.wald_test("y1 = 0, F1 = 1").statistic]
    assert_allclose(
        [*found, old.corrected["F1"], old.reliability["F1"]],
        [2.3182893316, 9.2987385027, -2.4558777964, 0.7169031587],
    )


@pytest.mark.slow
@pytest.mark.parametrize("estimand", ["unit", "bai"])
@pytest.mark.parametrize("horizon", [1, 3])
def test_one_bootstrap_tells_one_story(panel, estimand, horizon):
    model = fs.FactorAugmentedSystem.from_formulas(
        ["y1 ~ y1 + y5", "y2 ~ y3"], panel, horizons=horizon
    )
    many = model.fit(factors=2, factor_lags=1).bootstrap(199, rng=0, estimand=estimand)
    for (target, _), boot in many.items():
        cells = fs.table(boot).tables[0].data[1::2]
        dots = [x for ax in boot.plot().axes for part in ax.collections for x in part.get_offsets()]
        for (name, p), (_, cell) in zip(boot.pvalues.items(), cells, strict=False):
            bounds = [boot.conf_int(alpha).loc[name] for alpha in (0.1, 0.05, 0.01)]
            assert cell.count("*") == sum(lower * upper > 0 for lower, upper in bounds)
            assert float(cell.rstrip("*")) == pytest.approx(boot.corrected[name], abs=1e-3)
            assert bounds[0]["lower"] < boot.corrected[name] < bounds[0]["upper"]
            assert np.isclose(np.array(dots)[:, 0], boot.corrected[name]).any()
            test = boot.wald_test(f"{name} = 0")
            assert test.pvalue == p == many.wald_test(f"{name}[{target}, {horizon}] = 0").pvalue
            assert (test.statistic > test.crit_value) == (p <= 0.05)
            assert test.statistic == pytest.approx(boot.tvalues[name] ** 2)
            assert abs(2 * stats.norm.sf(abs(boot.tvalues[name])) - p) < 0.1


@pytest.mark.slow
def test_a_bootstrap_describes_itself(fits, res):
    far, boot = fits
    text = boot.describe()
    assert all(part in text for part in ("999 draws", "unit variance", "MacKinnon, J. G.", "own"))
    assert "HC3" not in text
    published = far.bootstrap(39, rng=0, method="wild", estimand="bai").describe()
    assert "equal-tailed" in published and "Gonçalves, S." in published
    assert "package's own" not in published and "MacKinnon" not in published
    assert "cut at -1 and 1" in res.bootstrap(39, rng=0).describe()


def test_a_noisy_factor_matters_though_the_formula_leaves_it_out():
    rng = np.random.default_rng(0)
    common = rng.normal(size=(500, 2)) * [9, 0.5] @ rng.normal(size=(2, 20))
    data = pd.DataFrame(common + rng.normal(size=(500, 20))).add_prefix("x")
    model = FAR.from_formula("y ~ F1", data.assign(y=rng.normal(size=500)), panel=data, horizon=1)
    assert "should change little" in " ".join(model.fit(factors=1, sparse=False).notes["text"])
    assert "5% of F2, which can leak" in words(model.fit(factors=2, sparse=False).summary())


def test_the_analytic_summary_says_when_the_bootstrap_matters():
    rng = np.random.default_rng(0)
    f, noise = rng.normal(size=2000), rng.normal(size=(2000, 20))
    w = pd.Series(f + 0.5 * rng.normal(size=2000), name="w")
    y = pd.Series(f).shift() + rng.normal(size=2000)
    precise, noisy = (
        FAR(y, w, panel=size * f[:, None] + noise, horizon=1).fit(factors=1, sparse=False)
        for size in (9, 1)
    )
    assert "should change little" in words(precise.summary(notes="all"))
    # The term and the estimated factor weight the true one by their precisions, 4 and 20.
    said = re.search(
        r"biases w, F1, to first order by up to (\S+) standard", words(noisy.summary())
    )
    assert float(said[1]) == pytest.approx(4 / 25 / noisy.bse["w"], rel=0.3)
