"""``test_factors``: the score test by default, and statsmodels' F test for a named covariance."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

import fsvar_stats as fs
from fsvar_stats.numerics.regression.least_squares import least_squares
from fsvar_stats.regression.covariance import Covariance
from fsvar_stats.regression.inference import score_test

FAR = fs.FactorAugmentedRegression


def under_the_null(far):
    """The target's and the factors' residuals on everything else, and the count of those."""
    record = far._record
    design = record.design(record.controls)
    tested = [record.names.get_loc(name) for name in ("F1", "F2")]
    others = np.delete(design, tested, axis=1)
    rest = np.eye(len(design)) - others @ np.linalg.pinv(others)
    return rest @ record.y, rest @ design[:, tested], others.shape[1]


def test_one_step_ahead_it_is_wooldridges_regression_of_ones_on_the_scores(panel):
    far = FAR.from_formula("y1 ~ y2", panel, horizon=1).fit(factors=2)
    errors, factors, others = under_the_null(far)
    n, test = len(errors), far.test_factors()
    auxiliary = sm.OLS(np.ones(n), factors * errors[:, None], hasconst=False).fit()
    assert far._record.controls.size
    assert test.statistic == pytest.approx(auxiliary.fvalue * (n - others) / n)
    assert test.df == (2, n - 2)
    assert "(HC1) from the residuals under H0" in test.notes[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "horizon", "options", "cov_kwds", "lags"),
    [
        ("y1 ~ y2", 0, {}, None, 4),
        ("y1 ~ y2", 6, {"cumulative": "sum"}, None, 6),
        ("y1 ~ y2", 6, {"cumulative": "sum"}, {"maxlags": 2}, 2),
        ("y1 ~ y2 + event", 6, {"cumulative": "sum"}, None, 6),
        ("y1 ~ y2", 6, {"cumulative": "sum", "exclude": slice("2004-01", "2004-02")}, None, 6),
    ],
)
def test_with_lags_it_is_the_literal_one(panel, formula, horizon, options, cov_kwds, lags):
    data = panel.assign(event=np.isin(np.arange(len(panel)), [30, 31, 70]) * 1.0)
    model = FAR.from_formula(formula, data, panel=panel, horizon=horizon, **options)
    far = model.fit(factors=2, cov_kwds=cov_kwds)
    errors, factors, others = under_the_null(far)
    record, n = far._record, len(errors)
    places = panel.index.get_indexer(record.dates)
    distance = np.abs(places[:, None] - places)
    kernel = np.maximum(1 - distance / (lags + 1), 0)
    basis = np.linalg.qr(factors)[0]
    scores = basis * errors[:, None]
    centred = scores - scores.mean(axis=0)
    working = record.covariance.working_model(
        least_squares(record.y, record.design(record.controls))
    )
    scaled = basis * working.volatility[places - places[0], None]
    omega = np.pad(working.autocovariances, (0, len(panel)))[distance]
    values, vectors = np.linalg.eigh(scaled.T @ (omega * (1 - kernel)) @ scaled)
    variance = centred.T @ kernel @ centred * n / (n - others)
    variance += vectors * np.maximum(values, 0) @ vectors.T
    rows, total = round(n**2 / (kernel**2).sum()), scores.sum(axis=0)
    statistic = total @ np.linalg.solve(variance, total) * (rows - 2) / (2 * rows)
    test = far.test_factors()
    assert (test.statistic, test.df) == (pytest.approx(statistic), (2, rows - 2))
    assert test.pvalue == pytest.approx(stats.f.sf(statistic, 2, rows - 2))
    assert f"HAC, {lags} lags" in test.notes[0]


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC3"])
def test_a_named_covariance_gives_statsmodels_f_test(panel, cov_type):
    far = FAR.from_formula("y1 ~ y2", panel, horizon=1).fit(
        factors=2, sparse=False, cov_type=cov_type
    )
    theirs = sm.OLS(far.model.endog, far.model.exog).fit(cov_type=cov_type).f_test(np.eye(4)[2:])
    test = far.test_factors()
    assert (test.statistic, test.pvalue) == pytest.approx((theirs.fvalue, theirs.pvalue))


@pytest.mark.slow
def test_outliers_shared_with_the_factors_do_not_raise_its_size():
    rng, found = np.random.default_rng(0), []
    covariance = Covariance("HAC", {"maxlags": 4}, None, True, span=5)
    for _ in range(400):
        draws = rng.normal(size=(200, 5)) * np.exp(0.6 * rng.normal(size=(200, 1)))
        y, design = draws[:, 0], sm.add_constant(draws[:, 1:])
        score = score_test(covariance, y, design, np.arange(1, 5))
        wald = covariance.fit(y, design, False).wald_test(
            np.eye(5)[1:], np.zeros((4, 1)), True, True
        )
        found.append([stats.f.sf(score.statistic, *score.df), wald.pvalue])
    score, wald = (np.array(found) <= 0.05).mean(axis=0)
    assert score <= 0.08 < 0.15 < wald


def test_strong_factors_are_found_in_a_sample_of_few_horizons():
    rng = np.random.default_rng(0)
    factors = rng.normal(size=(132, 8))
    panel = pd.DataFrame(factors @ rng.normal(size=(8, 60)) + rng.normal(size=(132, 60)))
    y = pd.Series(np.roll(factors[:, 0], 12) + 0.3 * rng.normal(size=132))
    model = FAR(y, panel=panel, horizon=12)
    assert model.fit(factors=8, sparse=False).test_factors().pvalue < 0.01
    few, many = (model.fit(factors=r, sparse=False).test_factors().notes for r in (2, 8))
    assert len(few) == 1
    assert "too short for 8 restrictions" in many[1]


def test_a_regression_of_factors_alone_is_tested(panel):
    far = FAR.from_formula("y1 ~ 0 + F1 + F2", panel, horizon=1).fit(factors=2, sparse=False)
    scores = far.model.exog * far.model.endog[:, None]
    auxiliary = sm.OLS(np.ones(len(scores)), scores, hasconst=False).fit()
    assert far.test_factors().pvalue == pytest.approx(auxiliary.f_pvalue)
