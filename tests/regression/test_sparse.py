import json

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import fsvar_stats as fs
from tests import literal
from tests.report.make_stored import STORED

FAR = fs.FactorAugmentedRegression


@pytest.fixture(scope="module")
def confounded():
    """w leans on y1 and y2, which move y weakly; y3 moves it strongly."""
    sim = fs.datasets.simulate(200, 60, lags=0, rng=3)
    xi, noise = sim.idiosyncratic / sim.idiosyncratic.std(), np.random.default_rng(0).normal
    w = xi["y1"] + xi["y2"] + 0.5 * noise(size=200)
    y = (0.5 * w + 0.2 * (xi["y1"] + xi["y2"]) + xi["y3"]).shift(fill_value=0) + noise(size=200)
    return FAR(y.rename("y"), w.rename("w"), panel=sim.data, horizon=1).fit(factors=2)


def test_the_prediction_equation_is_the_literal_lasso(confounded):
    far, y, fixed = confounded, confounded.model.endog, confounded.model.exog
    xi = far.idiosyncratic.iloc[:-1]
    rest = np.eye(199) - fixed @ np.linalg.pinv(fixed)
    coef = pd.Series(literal.adaptive_lasso(rest @ xi.values, rest @ y, np.log(199)), xi.columns)
    assert_allclose(far.selected["coef"], coef[coef != 0])
    design = np.hstack([fixed, xi[far.selected.index]])
    assert_allclose(design @ far.forecast_params, far.fittedvalues)
    assert_allclose(far.forecast_exog @ far.forecast_params, far.fittedvalues)
    assert_allclose(fixed.T @ far.resid, 0, atol=1e-9)


def test_params_control_for_the_confounders_that_the_lasso_misses(confounded):
    far = confounded
    assert {"y1", "y2", "y3"} <= set(far.controls)
    assert not {"y1", "y2"} <= set(far.selected.index)
    design = np.hstack([far.model.exog, far.idiosyncratic[far.controls].iloc[:-1]])
    ols = sm.OLS(far.model.endog, design).fit(cov_type="HC3")
    assert_allclose(far.params, ols.params[:4])
    assert_allclose(far.bse, ols.bse[:4])
    assert far.t_test("w = 0.5").pvalue > 0.05


def test_debiased_estimates_and_adjusted_pvalues(confounded):
    everything, kept = confounded.debiased(), confounded.selected
    assert len(everything) == 60
    assert_allclose(kept["pvalue_adj"], np.minimum(60 * everything["pvalue"][kept.index], 1))
    assert list(kept.index[kept["pvalue_adj"] < 0.05]) == ["y3"]
    pd.testing.assert_frame_equal(confounded.debiased(["y9", "y3"]), everything.loc[["y9", "y3"]])
    truth = 1 / confounded.idiosyncratic["y3"].std()
    assert kept.loc["y3", "lower"] < truth < kept.loc["y3", "upper"]


def test_test_sparse(confounded, panel):
    found = confounded.test_sparse(rng=0)
    assert found.pvalue == 1 / 2000
    assert "that of y3" in str(found.summary(notes="all"))
    noise = np.random.default_rng(0).normal(size=120)
    null = FAR(noise, panel=panel, horizon=3).fit()
    assert null.test_sparse(1).pvalue == null.test_sparse(1).pvalue > 0.1


def test_a_second_fit_leaves_the_first_unchanged(panel):
    model = FAR.from_formula("y1 ~ y1", panel, horizon=1)
    first = model.fit(factors=1)
    before = str(first.summary(notes="all"))
    model.fit(factors=3, factor_lags=2, cov_type="nonrobust")
    assert str(first.summary(notes="all")) == before
    assert first.model.exog_names == ["Intercept", "y1", "F1"]


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"clip": 1.0}, {"missing": "fill-em"}])
def test_predictions_use_no_later_rows(panel, options):
    formula = "y1 ~ y1 + center(L(y2, 2))"
    model = FAR.from_formula(formula, panel.iloc[:100], horizon=3, **options)
    far = model.fit(factors=2, factor_lags=1, panel_lags=1)
    predicted = far.predict(panel)
    assert_allclose(predicted[far.fittedvalues.index], far.fittedvalues)
    assert_allclose(predicted[far.forecast().index], far.forecast())
    assert (len(far.forecast()), predicted.index[-1]) == (3, pd.Timestamp("2010-03-01"))
    changed = panel.copy()
    changed.iloc[110:] *= -7
    assert_allclose(far.predict(changed)[:"2009-05"], predicted[:"2009-05"])
    assert_allclose(far.predict(panel.iloc[100:101, ::-1]), predicted["2008-08":"2008-08"])
    assert "y1" not in far.debiased().index


def test_at_horizon_zero_the_target_leaves_the_panel(panel):
    data = panel.assign(copy=3 * panel["y1"] + 1)
    far = FAR.from_formula("y1 ~ 1", data, horizon=0).fit(factors=2)
    expected = FAR(panel["y1"], panel=panel.drop(columns="y1"), horizon=0).fit(factors=2)
    assert_allclose(far.params, expected.params)
    assert "y1, copy was taken out" in str(far.summary(notes="all"))
    with pytest.raises(ValueError, match="nothing to forecast"):
        far.forecast()


def test_factor_choices(panel):
    model = FAR(panel["y1"], panel=panel, horizon=1)
    assert model.fit(factors="joint").k_factors == fs.FactorSparseVAR(panel).fit().k_factors
    assert model.fit().k_factors == fs.select_factors(panel).selected_orders["icp2"]


def check_target_in_panel(data, name, horizon):
    model = FAR.from_formula(f"{name} ~ {name} + L({name}, 1)", data, horizon=horizon)
    far = model.fit()
    errors = [model.fit(sparse=s, cov_type="nonrobust").bse[name] for s in (True, False)]
    assert name not in far.controls
    assert errors[0] < 1.75 * errors[1]
    assert np.isfinite(far.selected.to_numpy()).all()
    assert max(map(len, str(far.summary(notes="all")).splitlines())) <= 100
    with pytest.raises(ValueError, match="no coefficient of its own"):
        far.debiased(name)


@pytest.mark.parametrize("horizon", [1, 12])
def test_the_target_inside_the_papers_panel(paper_panel, horizon):
    check_target_in_panel(paper_panel, "INDPRO", horizon)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["realgdp", "realinv", "unemp", "infl"])
def test_the_target_inside_a_dozen_series(name):
    macro = sm.datasets.macrodata.load_pandas().data.iloc[:, 2:]
    rates = ["tbilrate", "unemp", "infl", "realint"]
    data = np.log(macro.drop(columns=rates)).join(macro[rates]).diff().iloc[2:]
    check_target_in_panel(data, name, 1)


def test_identities_and_a_series_named_like_a_factor(panel):
    data = panel.assign(spread=panel["y2"] - panel["y3"]).rename(columns={"y4": "F1"})
    data["y"] = (data["F1"] + data["spread"]).shift(fill_value=0) + np.cos(np.arange(120) ** 2)
    far = FAR.from_formula("y ~ spread", data, horizon=1).fit(factors=2)
    assert "F1 (panel)" in far.forecast_params.index
    assert far.params["spread"] == pytest.approx(1, abs=3 * far.bse["spread"])
    assert far.bse["spread"] < 0.1


def test_a_short_target_is_still_found_in_the_panel():
    data = fs.datasets.simulate(750, 20, rng=0).data
    assert "y1" not in FAR(data["y1"].iloc[-40:], panel=data, horizon=0).fit().loadings.index


def test_without_a_constant_a_terms_own_part_is_no_candidate(panel):
    y = 1 + 0.5 * panel["y2"].shift(fill_value=0) + np.cos(np.arange(120) ** 2)
    far = FAR(y, panel["y2"], panel=panel, horizon=1, trend="n").fit(factors=2)
    assert "y2" not in far.debiased().index


def test_maxlags_alone_gives_the_first_releases_errors():
    old = fs.load(STORED / "format-1/regression.fsvar")
    data = old._record.inputs.formula.data
    panel = pd.DataFrame(old._record.sample.z, old.factors.index, old.loadings.index)
    model = FAR.from_formula("y1 ~ y1 + L(y2, 1) + C(half)", data, panel=panel, horizon=2)
    far = model.fit(factors=1, lam_ic="aic", cov_kwds={"maxlags": 3}, near_twins="control")
    expected = json.loads((STORED / "format-1/regression.json").read_text())["bse"]
    assert_allclose(far.bse, expected)
