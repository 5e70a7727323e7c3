import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from statsmodels.iolib.summary import Summary
from statsmodels.tsa.api import VAR

import fsvar_stats as fs
from tests import literal


@pytest.mark.parametrize("standardize", [False, True])
@pytest.mark.parametrize("penalty", ["adaptive", "lasso"])
def test_without_factors_or_penalty_it_is_statsmodels_var(panel, standardize, penalty):
    data = panel.iloc[:, :5]
    model = fs.FactorSparseVAR(data, standardize=standardize)
    res = model.fit(factors=0, lags=3, lam=0, penalty=penalty)
    centred = data - data.mean()
    var = VAR(centred).fit(3, trend="n")
    assert_allclose(res.coefs * np.outer(res.scale, 1 / res.scale), var.coefs, atol=1e-10)
    assert_allclose(res.forecast(7) - data.mean(), var.forecast(centred.values, 7), atol=1e-10)
    assert_allclose(res.resid, var.resid, atol=1e-10)
    assert_allclose(res.sigma_u, var.sigma_u)
    assert list(res.params.index) == list(var.params.index)
    assert (res.nobs, res.is_stable()) == (var.nobs, var.is_stable())


@pytest.mark.slow
def test_estimates_equal_the_literal_two_steps(panel, res):
    f, loadings, xi = literal.components(literal.standardised(panel), 2)
    a, pi = literal.sparse_var(xi, 2, 2), literal.yule_walker(f, 1)
    assert_allclose(res.idiosyncratic, xi, atol=1e-10)
    assert_allclose(res.common + res.idiosyncratic, (panel - res.location) / res.scale, atol=1e-12)
    assert_allclose(res.params.T, a, atol=1e-9)
    assert_allclose(res.rsquared, 1 - xi.var(axis=0, ddof=1))
    common = literal.lagged(f, 1, 2) @ pi.T @ loadings.T
    expected = (common + literal.lagged(xi, 2, 2) @ a.T) * res.scale.values + res.location.values
    assert_allclose(res.fittedvalues, expected, atol=1e-8)
    assert_frame_equal(res.fittedvalues + res.resid, panel.iloc[2:])
    for _ in range(4):
        f, xi = np.vstack([f, pi @ f[-1]]), np.vstack([xi, a @ np.r_[xi[-1], xi[-2]]])
    expected = (f @ loadings.T + xi)[-4:] * res.scale.values + res.location.values
    assert_allclose(res.forecast(4), expected, atol=1e-8)


def test_innovation_covariances(res):
    f, xi = res.factors.to_numpy(), res.idiosyncratic.to_numpy()
    u = f[2:] - f[1:-1] @ res.factor_coefs[0].T
    v = xi[2:] - literal.lagged(xi, 2, 2) @ res.params.to_numpy()
    assert_allclose(res.sigma_factor, u.T @ u / (118 - 2))
    divisors = 118 - (res.params != 0).sum()
    assert_allclose(np.diag(res.sigma_idiosyncratic), (v**2).sum(axis=0) / divisors)


def test_nonzero_lists_the_coefficients(res):
    assert len(res.nonzero) == np.count_nonzero(res.coefs) > 0
    for link in res.nonzero.itertuples():
        assert res.params.loc[f"L{link.lag}.{link.regressor}", link.equation] == link.coef


@pytest.mark.parametrize("penalty", ["adaptive", "lasso"])
def test_a_refit_at_the_chosen_penalties_is_the_same(panel, penalty):
    options = {"factors": 2, "lags": 2, "factor_lags": 1, "penalty": penalty}
    res = fs.FactorSparseVAR(panel).fit(**options)
    again = fs.FactorSparseVAR(panel).fit(lam=res.lam.iloc[::-1], **options)
    assert_frame_equal(again.nonzero, res.nonzero)


def test_zero_weights_free_the_own_lags(panel):
    weights = 1 - np.eye(24)
    res = fs.FactorSparseVAR(panel).fit(factors=1, lags=1, lam=1e4, weights=weights)
    xi = res.idiosyncratic.to_numpy()
    own = (xi[1:] * xi[:-1]).sum(axis=0) / (xi[:-1] ** 2).sum(axis=0)
    assert_allclose(res.coefs[0], np.diag(own), atol=1e-12)


def test_weights_are_shaped_like_params(panel, res):
    weights = res.params * 0 + 1
    weights.loc["L2.y3", "y7"] = 0
    fit = fs.FactorSparseVAR(panel).fit(factors=2, lags=2, lam=1e4, weights=weights.iloc[::-1])
    assert fit.nonzero.iloc[:, :3].values.tolist() == [["y7", "y3", 2]]


def test_the_result_does_not_depend_on_n_jobs():
    data = fs.datasets.simulate(80, 300, rng=0).data
    one, two = (fs.FactorSparseVAR(data).fit(max_factors=2, max_lags=1, n_jobs=n) for n in (1, 2))
    assert_frame_equal(one.order_selection.ics, two.order_selection.ics, check_exact=True)
    assert_frame_equal(one.nonzero, two.nonzero, check_exact=True)


def test_append_apply_and_transform_keep_the_parameters(panel):
    res = fs.FactorSparseVAR(panel.iloc[:100]).fit(factors=2, lags=2, factor_lags=1)
    longer = res.append(panel.iloc[100]).append(panel.iloc[101:, ::-1])
    assert_frame_equal(longer.params, res.params)
    assert_allclose(longer.fittedvalues.iloc[98], res.forecast().iloc[0])
    assert_frame_equal(longer.forecast(2), res.apply(panel.iloc[-2:]).forecast(2))
    assert_frame_equal(longer.forecast(2), res.append(panel.iloc[100:].to_numpy()).forecast(2))
    z = ((panel - res.location) / res.scale).iloc[[110, 3]]
    expected = np.linalg.lstsq(res.loadings, z.T, rcond=None)[0].T
    assert_allclose(res.transform(panel.iloc[[110, 3], ::-1]), expected)
    assert "estimated on 2000-01 to 2008-04" in str(longer.summary())
    assert len(res.factors) == 100


@pytest.mark.parametrize(
    ("rows", "message"), [(slice(99, 105), "overlaps"), (slice(101, 105), "gap.*2008-05")]
)
def test_append_refuses_an_overlap_or_a_gap(panel, rows, message):
    res = fs.FactorSparseVAR(panel.iloc[:100]).fit(factors=1, lags=1)
    with pytest.raises(ValueError, match=message):
        res.append(panel.iloc[rows])


def test_changing_inputs_or_outputs_changes_no_result(panel):
    original = panel.copy()
    res = fs.FactorSparseVAR(panel).fit(factors=1, lags=1)
    assert_frame_equal(panel, original)
    before = res.forecast(2)
    for handed_out in (panel, res.loadings, res.scale, res.location, res.lam):
        handed_out.iloc[:] = 0.0
    assert_frame_equal(res.forecast(2), before)


@pytest.mark.slow
def test_the_summary_is_one_screen_with_the_winner_starred():
    res = fs.FactorSparseVAR(fs.datasets.simulate(100, 300, rng=0).data).fit()
    assert isinstance(res.summary(), Summary)
    lines = str(res.summary()).splitlines()
    assert len(lines) <= 50
    assert max(map(len, lines)) <= 100
    (starred,) = (line.split() for line in lines if line.startswith("*"))
    assert starred[1:4] == [str(res.k_factors), str(res.k_ar), str(res.k_factor_ar)]
    (links,) = (line.split() for line in lines if line.startswith("L1"))
    assert int(links[1]) == np.count_nonzero(res.coefs[0])


def test_an_equations_summary_lists_its_links(res):
    link = res.nonzero.iloc[0]
    text = " ".join(str(res.summary(equation=link.equation)).split())
    assert f"L{link.lag}.{link.regressor} {link.coef:.4f}" in text
    assert f"F2 {res.loadings.loc[link.equation, 'F2']:.4f}" in text
    with pytest.raises(ValueError, match="no series 'Y3'. Did you mean 'y3'"):
        res.summary(equation="Y3")


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"factors": 24}, ValueError, "factors=24 is too many.*at most 23"),
        ({"factors": "bai"}, ValueError, "'icp1'"),
        ({"factors": 1.5}, TypeError, "factors must be a whole number"),
        ({"factors": 3, "max_factors": 2}, ValueError, "above max_factors"),
        ({"lags": -1}, ValueError, "lags must be at least 0"),
        ({"lags": True}, TypeError, "lags"),
        ({"max_lags": 70}, ValueError, "max_lags=70 is too many for 120 rows"),
        ({"factors": 20, "factor_lags": 6}, ValueError, "factor_lags=6"),
        ({"criterion": "local"}, ValueError, "fit_local"),
        ({"lam": -1}, ValueError, "lam must be at least 0"),
        ({"lam": [1, 2]}, ValueError, "one for each series"),
        ({"lam": pd.Series({"y1": 1.0})}, ValueError, "labels of lam"),
        ({"lam": 0, "lags": 5}, ValueError, "120 coefficients"),
        ({"weights": np.ones((24, 24))}, ValueError, "lags="),
        ({"weights": np.ones((24, 48)), "lags": 2}, ValueError, r"\(48, 24\)"),
        ({"n_jobs": 0}, ValueError, "n_jobs"),
        ({"alpha": 0.1}, TypeError, "alpha"),
    ],
)
def test_bad_arguments_are_named(panel, options, error, message):
    with pytest.raises(error, match=message):
        fs.FactorSparseVAR(panel).fit(**options)
