"""A VAR without factors, with a constant in each equation."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso
from statsmodels.tsa.api import VAR

import fsvar_stats as fs
from fsvar_stats.numerics.factors.scaling import fill_and_rescale

pytestmark = pytest.mark.filterwarnings("ignore:.*(a trend or a unit root|is not stable)")
PLAIN = {"factors": 0, "lags": 2, "lam": 0}


@pytest.fixture
def levels(panel):
    return (panel.iloc[:, :3] - panel.iloc[:, :3].mean() + 0.5).cumsum()


@pytest.mark.parametrize("wanders", [True, False])
def test_everything_comes_from_statsmodels_var(panel, levels, wanders, tmp_path):
    data = levels if wanders else panel.iloc[:, :3]
    fs.FactorSparseVAR(data).fit(**PLAIN, intercept=None if wanders else True).save(tmp_path / "f")
    res, var = fs.load(tmp_path / "f"), VAR(data).fit(2)
    assert_allclose(res.resid, var.resid, atol=1e-7)
    assert_allclose(res.sigma_u, var.sigma_u)
    assert_allclose(res.forecast(6), var.forecast(data.to_numpy(), 6), atol=1e-7)
    assert_allclose(res.irf(6).orth_irfs, var.orth_ma_rep(6), atol=1e-8)
    assert_allclose(res.fevd(6).decomp, var.fevd(6).decomp, atol=1e-8)
    assert_allclose(res.shock_response("y1", 6, order="first").irfs, var.orth_ma_rep(6)[:, :, 0])
    ours, theirs = res.test_causality("y1", "y2"), var.test_causality("y1", "y2")
    assert_allclose([ours.statistic, ours.pvalue], [theirs.test_statistic, theirs.pvalue])
    links = res.debiased("y1", "y2")
    assert_allclose(links["estimate"] / links["se"], var.tvalues.loc[["L1.y2", "L2.y2"], "y1"])
    baseline = res.historical_decomposition("y1").table["baseline"]
    assert_allclose(baseline, var.forecast(data.to_numpy()[:2], 118)[:, 0], atol=1e-6)
    assert "VAR(2) with a constant" in " ".join(res.describe().split())


def test_without_one_the_series_are_centred(panel, levels):
    for data, intercept in (levels, False), (panel.iloc[:, :3], None):
        res = fs.FactorSparseVAR(data).fit(**PLAIN, intercept=intercept)
        expected = VAR(data - data.mean()).fit(2, trend="n").orth_ma_rep(6)
        assert_allclose(res.irf(6).orth_irfs, expected, atol=1e-8)
        assert_allclose(res.shock_response("y1", 6, order="first").irfs, expected[:, :, 0])


def test_direct_forecasts_have_it_too(levels):
    res, x = fs.FactorSparseVAR(levels).fit(**PLAIN), levels.to_numpy()
    past = sm.add_constant(np.hstack([x[1:], x[:-1]]))
    expected = past[-1] @ sm.OLS(x[4:, 0], past[:-3]).fit().params
    assert res.forecast(3, method="direct").iloc[-1, 0] == pytest.approx(expected)


def test_a_lasso_leaves_it_unpenalised(levels):
    model = fs.FactorSparseVAR(levels)
    res = model.fit(factors=0, lags=1, lam=0.05, penalty="lasso", intercept=True)
    z = ((levels - levels.mean()) / levels.std()).to_numpy()
    spread = z[:-1].std(axis=0)
    lasso = Lasso(0.05 / 2, tol=1e-12, max_iter=10**5).fit(z[:-1] / spread, z[1:, 0])
    assert_allclose(res.coefs[0, 0], lasso.coef_ / spread, atol=1e-6)
    assert_allclose(res.resid.mean(), 0, atol=1e-9)


def test_an_older_releases_fit_keeps_its_shock_response(levels):
    res = fs.FactorSparseVAR(levels).fit(**PLAIN, intercept=False)
    older = type(res)(replace(res._record, intercept_decided=False))
    found = older.shock_response("y1", 6, order="first").irfs
    assert_allclose(found, VAR(levels).fit(2).orth_ma_rep(6)[:, :, 0])


def test_it_is_refused_beside_factors(panel):
    with pytest.raises(ValueError, match="intercept=True is for a model without factors"):
        fs.FactorSparseVAR(panel).fit(factors=1, lags=1, factor_lags=1, intercept=True)


def test_a_gap_in_a_level_is_interpolated_and_not_filled_with_the_mean(levels):
    holed = levels.copy()
    holed.iloc[[10, 100], 0] = holed.iloc[-1, 1] = np.nan
    res = fs.FactorSparseVAR(holed, missing="auto").fit(**PLAIN)
    assert_allclose(res.irf(6).irfs, VAR(holed.interpolate()).fit(2).ma_rep(6), atol=1e-8)


def test_factors_fill_a_level_unless_that_makes_it_jump():
    random = np.random.default_rng(0)
    x = random.normal(size=(300, 1)).cumsum(axis=0) + 0.05 * random.normal(size=(300, 6))
    x[:, 5] = np.arange(300) + 0.05 * random.normal(size=300)  # the factor misses this one
    holed = x.copy()
    holed[298, [0, 5]] = np.nan
    scaled = fill_and_rescale(holed, 1, True)
    filled = scaled.z[298] * scaled.scale + scaled.location
    between = x[[297, 299]].mean(axis=0)
    assert filled[5] == pytest.approx(between[5])
    assert filled[0] != pytest.approx(between[0]) and abs(filled[0] - x[298, 0]) < 2


def test_a_gap_in_new_rows_takes_the_level_before_it(levels):
    res = fs.FactorSparseVAR(levels.iloc[:100], missing="auto").fit(**PLAIN)
    holed = levels.copy()
    holed.iloc[[100, 105], 0] = np.nan
    for method, first in (res.append, 100), (res.apply, 90):
        found, expected = (method(x.iloc[first:]) for x in (holed, holed.ffill()))
        assert_allclose(found.fittedvalues, expected.fittedvalues)
