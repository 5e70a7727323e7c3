"""``ols``, the rest of OLS's members, ``subset``, and the names that statsmodels' users type."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from statsmodels.stats.outliers_influence import OLSInfluence
from statsmodels.stats.sandwich_covariance import cov_hac

import fsvar_stats as fs

regression = fs.FactorAugmentedRegression.from_formula


@pytest.fixture
def selecting(panel):
    data = panel.assign(y=panel["y1"] + panel["y5"].shift(2))
    return regression("y ~ y2", data, panel=panel, horizon=2)


@pytest.mark.slow
@pytest.mark.parametrize("cov_type", [None, "nonrobust", "HC1", "HAC"])
def test_ols_is_the_equation_behind_params(selecting, cov_type):
    far = selecting.fit(factors=2, cov_type=cov_type)
    ols, names = far.ols, far.params.index
    assert far.controls and ols.params.index.tolist() == [*names, *far.controls]
    for member in ("params", "bse", "pvalues"):
        assert_allclose(getattr(ols, member)[names], getattr(far, member), atol=1e-12)
    assert_allclose(ols.model.fit().params[names], far.params)
    assert str(ols.cov_type) in str(ols.summary())
    with pytest.raises(AttributeError, match=r"ols\.wresid.*sparse=False"):
        cov_hac(far)
    with pytest.raises(ValueError, match="Pass its ols"):
        OLSInfluence(far).summary_frame()


def test_without_selection_the_other_members_are_those_of_ols(selecting):
    far = selecting.fit(factors=2, sparse=False)
    plain = sm.OLS(far.model.endog, far.model.exog).fit()
    assert_allclose(cov_hac(far, nlags=3), cov_hac(plain, nlags=3))
    assert_allclose(far.HC2_se, plain.HC2_se)
    assert_allclose(far.condition_number, plain.condition_number)
    assert_allclose(OLSInfluence(far).cooks_distance[0], OLSInfluence(plain).cooks_distance[0])
    assert not hasattr(far, "no_such_member")


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["slice", "series", "shorter series", "mask"])
def test_subset_picks_the_targets_dates(panel, kind):
    chosen = pd.Series((panel.index >= "2003") & (panel.index < "2008"), panel.index)
    subset = {
        "slice": slice("2003", "2007"),
        "series": chosen,
        "shorter series": chosen.loc["2002":"2008"],
        "mask": chosen.to_numpy(),
    }[kind]
    options = {"factors": 2, "sparse": False, "cov_type": "HAC", "cov_kwds": {"maxlags": 4}}
    whole = regression("y1 ~ L(y2, 3)", panel, horizon=2).fit(**options)
    far = regression("y1 ~ L(y2, 3)", panel, horizon=2, subset=subset).fit(**options)
    rows = whole.forecast_exog.loc["2003":"2007"]
    expected = sm.OLS(panel["y1"][chosen], rows).fit(cov_type="HAC", cov_kwds={"maxlags": 4})
    assert_allclose([far.params, far.bse], [expected.params, expected.bse])
    assert_frame_equal(far.factors, whole.factors)
    assert far.forecast().index.equals(whole.forecast().index)
    assert_series_equal(pickle.loads(pickle.dumps(far)).resid, far.resid)


@pytest.mark.slow
def test_subset_reaches_the_search_the_system_and_the_bootstrap(panel):
    options = {"subset": slice("2003", None), "exclude": "2005-06"}
    model = regression("y1 ~ y1", panel, horizon=1, **options)
    far = model.fit(factors=1)
    assert model.select_order().nobs <= far.nobs == 82
    many = fs.FactorAugmentedSystem.from_formulas("y1 ~ y1", panel, horizons=[1, 2], **options)
    assert_series_equal(many.fit(factors=1)["y1", 1].params, far.params)
    assert far.bootstrap(39, rng=0, method="wild").nobs == 82
    assert "subset" in far.describe()


@pytest.mark.parametrize(
    ("subset", "message"),
    [
        ("2030", "subset='2030' matches no date"),
        (slice("2003-01", "2003-02"), "subset leaves 2 rows, too few. Give it more"),
        (np.zeros(120, bool), "subset names no date"),
    ],
)
def test_a_bad_subset(panel, subset, message):
    with pytest.raises(ValueError, match=message):
        regression("y1 ~ y1", panel, horizon=1, subset=subset)


def test_a_subset_of_zeros_and_ones_is_refused_as_such(panel):
    with pytest.raises(TypeError, match="True and False"):
        regression("y1 ~ y1", panel, horizon=1, subset=1 * (panel["y2"] > 0))


def test_exog_is_another_name_for_data(panel):
    far = regression("y1 ~ y2", panel, horizon=1).fit(factors=1)
    assert_series_equal(far.predict(exog=panel), far.predict(panel))
    assert_series_equal(far.get_prediction(exog=panel).se_obs, far.get_prediction(panel).se_obs)
    with pytest.raises(TypeError, match="only one"):
        far.predict(panel, exog=panel)


def test_a_system_has_intervals(panel):
    many = fs.FactorAugmentedSystem(panel[["y1", "y2"]], panel=panel, horizons=1).fit(factors=1)
    for results in (many, many.bootstrap(39, rng=0, method="wild")):
        one = results["y2", 1]
        assert_allclose(results.conf_int(0.1)["y2", 1], one.conf_int(0.1))
        assert_allclose(results.tvalues["y2", 1], one.tvalues)
        text = str(results.summary(alpha=0.1))
        assert "90% intervals" in text and f"{one.conf_int(0.1).iloc[1, 0]:.3f}" in text


def test_summary2_keeps_names_as_text(panel):
    term = panel["y2"].rename(r"<b>\bad{x}")
    found = fs.FactorAugmentedRegression(panel["y1"], term, panel=panel, horizon=1).fit().summary2()
    assert "&lt;b&gt;" in found.as_html() and "<b>" not in found._repr_html_()
    assert r"\bad{" not in found.as_latex() and term.name in found.as_text()
    assert term.name in found.tables[1].index
