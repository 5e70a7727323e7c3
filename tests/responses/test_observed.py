"""Observed factors through the model, against a literal FAVAR."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

import fsvar_stats as fs


def literal(panel, rate, slow, lags):
    """statsmodels' VAR of the factors, and the panel's constant and loadings in its own units."""
    z = ((panel - panel.mean()) / panel.std()).to_numpy()
    whole = np.linalg.svd(z, full_matrices=False)[0][:, :2]
    design = np.column_stack([rate, np.ones(len(z))])
    if slow:
        part = np.linalg.svd(z[:, panel.columns.isin(slow)], full_matrices=False)[0][:, :2]
        design = np.hstack([design, part])
    held = np.linalg.lstsq(design, whole, rcond=None)[0][0]
    factors = np.column_stack([whole - np.outer(rate, held), rate])
    loadings = np.linalg.lstsq(np.c_[np.ones(len(z)), factors], panel, rcond=None)[0]
    return VAR(factors).fit(lags), loadings[0], loadings[1:]


def test_a_policy_shock_matches_the_literal_version(economy, favar):
    var, _, loadings = literal(*economy, 2)
    moves = var.orth_ma_rep(10)[:, :, 2]
    expected = np.column_stack([moves @ loadings, moves[:, 2]])
    found = favar.shock_response("rate", 10)
    assert found.names == [*economy[0], "rate"]
    assert_allclose(found.irfs, expected, atol=1e-9)
    cut = favar.shock_response("rate", 10, size=-0.25, response=["rate", "y3"])
    assert_allclose(cut.irfs, -0.25 * expected[:, [24, 2]] / moves[0, 2], atol=1e-9)
    assert_allclose(favar.irf(10).orth_irfs[:, :, 2], expected[:, :24], atol=1e-9)
    assert_allclose(favar.irf(10).irfs[:, :, 2], expected[:, :24] / moves[0, 2], atol=1e-9)


def test_an_external_shock_needs_no_slow_series(economy):
    panel, rate, _ = economy
    var, _, loadings = literal(panel, rate, None, 2)
    res = fs.FactorSparseVAR(panel, observed=rate).fit(factors=2, lags=1, factor_lags=2)
    moves = var.ma_rep(6) @ var.sigma_u[:, 2] / var.sigma_u[2, 2] ** 0.5
    found = res.shock_response("rate", 6, order="first").irfs
    assert_allclose(found[panel.columns], moves @ loadings, atol=1e-9)
    assert_allclose(res.factors.corr()["rate"].iloc[:2], 0, atol=1e-10)
    with pytest.raises(ValueError, match="slow="):
        res.shock_response("rate")


def test_cumulating_spares_the_observed_factor(favar):
    plain = favar.shock_response("rate", 5).irfs
    times = {"y1": 1, "y2": 2, "rate": 2, "other": 9}
    with pytest.warns(fs.EstimationWarning, match="'other'"):
        found = favar.shock_response("rate", 5, cumulate=times).irfs
    assert_allclose(found["y1"], plain["y1"].cumsum())
    assert_allclose(found["y2"], plain["y2"].cumsum().cumsum())
    assert_allclose(found[["y3", "rate"]], plain[["y3", "rate"]])
    assert_allclose(favar.shock_response("rate", 5, cumulate=1).irfs["rate"], plain["rate"])


def test_the_reference_responses(real_data):
    fred = fs.datasets.read_fred(
        real_data / "fred/md-2021-05.csv", appendix=real_data / "fred/md-appendix.csv"
    )
    panel = fred.transform().loc["1960":"2007"].dropna(axis=1).drop(columns="FEDFUNDS")
    slow = [n for n in panel if fred.groups[n] in ("Output and income", "Labor market", "Prices")]
    model = fs.FactorSparseVAR(panel, observed=fred.raw["FEDFUNDS"], slow=slow)
    res = model.fit(factors=3, lags=1, factor_lags=13)
    expected = pd.read_csv(real_data / "reference/favar-2021-05-responses.csv", index_col=0)
    found = res.shock_response("FEDFUNDS", len(expected) - 1, size=0.25).irfs[expected.columns]
    assert ((found - expected).abs().max() < 1e-5 * expected.abs().max()).all()
    levels = res.shock_response("FEDFUNDS", 24, size=0.25, cumulate=fred.integration).irfs
    assert_allclose(levels["INDPRO"][[12, 24]], [-0.0030, -0.0037], atol=5e-5)
    assert fred.integration[["HOUST", "UNRATE", "CPIAUCSL", "NONBORRES"]].tolist() == [0, 1, 2, 2]


def test_estimates_and_forecasts_are_in_the_factors_own_units(economy):
    panel, rate, slow = economy
    var, constant, loadings = literal(*economy, 2)
    res = fs.FactorSparseVAR(panel, observed=rate, slow=slow).fit(factors=2, lags=0, factor_lags=2)
    assert res.k_factors == 2 and list(res.factors) == ["F1", "F2", "rate"]
    assert_allclose(res.factors["rate"], rate)
    assert_allclose(res.loadings["rate"] * res.scale, loadings[2], atol=1e-9)
    assert_allclose(res.factor_coefs, VAR(res.factors).fit(2).coefs, atol=1e-9)
    assert_allclose(res.sigma_factor, VAR(res.factors).fit(2).sigma_u)
    assert_allclose(res.forecast(3), constant + var.forecast(var.endog, 3) @ loadings)
    assert_allclose(res.fittedvalues, constant + var.fittedvalues @ loadings)
    assert_allclose(res.rsquared, 1 - res.idiosyncratic.var())
    assert_allclose(res.forecast(1, method="direct"), res.forecast(1))
    assert np.isfinite(res.get_forecast(3, method="direct").se_mean).all().all()


def test_no_result_depends_on_the_observed_factors_units(economy, favar):
    panel, rate, slow = economy
    model = fs.FactorSparseVAR(panel, observed=1e9 * rate + 1e11, slow=slow)
    res = model.fit(factors=2, lags=1, factor_lags=2)
    assert_allclose(res.get_forecast(3).conf_int(), favar.get_forecast(3).conf_int(), rtol=1e-7)
    ours, theirs = (x.bootstrap(39, method="wild", rng=0).conf_int() for x in (res, favar))
    assert_allclose(1e9 * ours.xs("rate", level=1), theirs.xs("rate", level=1), rtol=1e-5)


@pytest.mark.slow
def test_the_search_counts_only_estimated_factors(economy):
    panel, rate, slow = economy
    assert fs.FactorSparseVAR(panel, observed=rate, slow=slow).fit().k_factors == 2
    assert fs.FactorSparseVAR(panel, observed=rate, slow=slow[:1]).fit().k_factors == 1
    alone = fs.FactorSparseVAR(panel, observed=rate).fit(factors=0)
    assert alone.k_factor_ar > 0
    assert alone.shock_response("rate", 3).bootstrap(39, rng=0).conf_int().shape == (4, 50)


def test_new_rows_bring_the_observed_factor(economy):
    panel, rate, slow = economy
    res = fs.FactorSparseVAR(panel[:150], observed=rate, slow=slow).fit(factors=2, lags=1)
    whole = res.apply(panel, observed=rate)
    for longer in (
        res.append(panel[150:], observed=rate),
        res.append(panel.assign(rate=rate)[150:]),
        res.append(panel[150:].to_numpy(), observed=rate[150:].to_numpy()),
        res.append(panel[150:159], observed=rate).append(panel.assign(rate=rate).iloc[159]),
    ):
        assert_allclose(longer.forecast(2), whole.forecast(2))
        assert_allclose(longer.factors["rate"], rate)
        assert_allclose(longer.shock_response("rate").irfs, res.shock_response("rate").irfs)
    assert_allclose(res.transform(panel[::7], observed=rate), whole.factors[::7])
    with pytest.raises(ValueError, match="observed=rate"):
        res.append(panel[150:])
    with pytest.raises(ValueError, match="must have the columns rate"):
        res.append(panel[150:], observed=rate.rename("other"))


@pytest.mark.slow
def test_the_other_tools_take_observed_factors(economy, favar):
    network = favar.network("connectedness", horizon=5)
    assert_allclose(network.common, favar.fevd(5).decomp[:, -1, :3].sum(axis=1))
    assert favar.network().weights.shape == (24, 24)
    assert 0 <= favar.test_causality("y1", "y2").pvalue <= 1
    assert "rate" in str(favar.summary()) and "rate" in str(favar.summary("y20"))
    boot = favar.bootstrap(99, rng=0)
    bounds = boot.conf_int().xs("rate", level="factor")
    excluded = (bounds["lower"] > 0) | (bounds["upper"] < 0)
    assert excluded[economy[2]].sum() <= 2 and excluded.sum() >= 4
    assert "rate" in str(boot.summary(wide=True)) and len(boot.plot().axes) == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda p, r, s: (p.assign(rate=r.diff().fillna(0)), r, s), "also in the panel, as rate"),
        (lambda p, r, s: (p.assign(copy=2 * r + 1), r, s), "also in the panel, as copy"),
        (lambda p, r, s: (p, r[1:], s), r"lacks values of rate \(first at 2000-01"),
        (lambda p, r, s: (p, r.mask(r.index == "2003-05"), s), "first at 2003-05"),
        (lambda p, r, s: (p, r[::3], s), "Resample"),
        (lambda p, r, s: (p, r.to_numpy()[1:], s), "159 rows"),
        (lambda p, r, s: (p, r.rename("F1"), s), "Rename"),
        (lambda p, r, s: (p, 0 * r, s), "constant"),
        (lambda p, r, s: (p, r.to_frame().assign(twice=2 * r), s), "twice in observed"),
        (lambda p, r, s: (p, r * 0 + np.arange(160), s), "lags are collinear"),
        (lambda p, r, s: (p, r, [*s, "y99"]), "slow: there is no series 'y99'"),
        (lambda p, r, s: (p, r, s[:1]), "slow names only 1 series"),
        (lambda p, r, s: (p, None, s), "Pass observed too"),
    ],
)
def test_bad_observed_factors(economy, change, message):
    panel, rate, slow = change(*economy)
    with pytest.raises(ValueError, match=message):
        fs.FactorSparseVAR(panel, observed=rate, slow=slow).fit(factors=2, lags=1, factor_lags=2)


def test_what_cannot_take_them_refuses(economy, favar):
    model = fs.FactorSparseVAR(economy[0], observed=economy[1])
    for call in (model.fit_local, model.fit_average, lambda: model.fit(factor_method="gls")):
        with pytest.raises(ValueError, match="does not take observed"):
            call()
    for options, message in [
        ({"shock": "y1"}, "pass it as observed="),
        ({"size": 0}, "size"),
        ({"cumulate": {"y1": 5}}, "not its tcodes"),
    ]:
        with pytest.raises(ValueError, match=message):
            favar.shock_response(**{"shock": "rate"} | options)


@pytest.mark.slow
def test_an_unstable_factor_var_warns(economy):
    panel, rate, slow = economy
    model = fs.FactorSparseVAR(panel, observed=rate + 1.04 ** np.arange(160), slow=slow)
    res = model.fit(factors=2, lags=1, factor_lags=1)
    with pytest.warns(fs.EstimationWarning, match="not stable"):
        policy = res.shock_response("rate")
    assert "Difference a trending" in " ".join(policy.bootstrap(39, rng=0).summary()._notes)
