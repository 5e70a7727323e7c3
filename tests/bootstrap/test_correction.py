"""The bias correction, against closed forms and what must hold whatever the truth is."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fsvar_stats as fs
from fsvar_stats.regression.bootstrap.correction import Ceiling, correct
from fsvar_stats.regression.bootstrap.regressors import DistributedLag, TermCalibration
from fsvar_stats.regression.panel_terms import Reading
from tests.benchmarks.worlds import autoregressions
from tests.conftest import weak_factors

FAR = fs.FactorAugmentedRegression
ROOMY = Ceiling(np.eye(2), 1e9)


def noisy_factor(length=6000, width=20, size=0.45, root=0.0):
    rng = np.random.default_rng(0)
    f, xi = autoregressions(rng, [root], length)[:, 0], rng.normal(size=(length, width))
    f = (f - f.mean()) / f.std()
    return rng, f, xi, pd.DataFrame(size * f[:, None] + xi).add_prefix("x")


def test_the_correction_inverts_the_mean_of_the_estimates():
    columns, offset = np.array([[0.2, 0.1], [0.9, 0.06], [0.015, 0.6]]), np.array([0.1, 0, -0.2])
    matrix, truth = np.c_[[1, 0, 0], columns], np.array([0.3, -1, 2])
    found = correct(matrix @ truth + offset, columns, offset, ROOMY)
    assert_allclose(found.estimate, truth)
    assert_allclose(found.slope @ matrix, np.eye(3), atol=1e-12)
    assert not (found.singular or found.bounded)


def test_a_singular_direction_is_at_most_doubled_and_the_ceiling_takes_from_the_weakest():
    found = correct(np.ones(2), np.diag([0.8, -0.01]), np.zeros(2), ROOMY)
    assert_allclose(found.estimate, [1.25, 2])
    assert found.singular
    found = correct(np.ones(2), np.diag([0.8, 0.55]), np.zeros(2), Ceiling(np.eye(2), 1.25**2 + 2))
    assert_allclose([found.estimate, found.unbounded], [[1.25, 2**0.5], [1.25, 1 / 0.55]], 1e-5)
    assert found.bounded


def test_a_distributed_lag_reads_leads_and_lags():
    x = np.arange(12.0).reshape(6, 2)
    lag = DistributedLag.of(
        [Reading(0, 1, 2, 1.0), Reading(1, 0, -1, 2.0), Reading(1, 1, 2, 1.0)], 2
    )
    assert lag(x, range(1, 6)).tolist() == [[0, 8], [1, 13], [3, 19], [5, 25], [7, 7]]


def test_calibrated_terms_have_the_datas_moments():
    rng = np.random.default_rng(0)
    true = rng.normal(size=(40_000, 2))
    estimated = 0.9 * true + 0.19**0.5 * rng.normal(size=true.shape)
    data, drawn = (
        np.c_[np.ones(40_000), 50 + true @ slopes + rng.normal(size=true.shape) @ [[1, 3], [0, 2]]]
        for slopes in ([[1.5, 0], [0.2, 2]], [[1, 0], [0, 1]])
    )
    found = TermCalibration.of(np.arange(1, 3), (data, estimated), (drawn, estimated, true))
    moved = found(drawn, true)
    assert_allclose(np.cov(moved.T, estimated.T), np.cov(data.T, estimated.T), atol=0.02)
    assert_allclose(moved.mean(axis=0), drawn.mean(axis=0))


@pytest.mark.slow
def test_a_term_that_moves_with_the_factor_gives_back_what_it_took():
    rng, f, _, x = noisy_factor()
    w = pd.Series(0.8 * f + 0.6 * rng.normal(size=len(f)), name="w")
    y = pd.Series(f).shift() + 0.3 * rng.normal(size=len(f))
    far = FAR(y, w, panel=x, horizon=1).fit(factors=1, sparse=False)
    assert far.params["w"] > 0.3
    assert_allclose(far.bootstrap(39, rng=0, lags=0).corrected, [0, 0, 1], atol=0.05)


@pytest.mark.slow
def test_a_term_from_outside_that_shares_the_factors_noise():
    """Taken to be free of that noise, it would be corrected far past its truth."""
    rng, f, xi, x = noisy_factor()
    w = pd.Series(f + 0.5 * xi[:, :5].sum(axis=1) + 0.3 * rng.normal(size=len(f)), name="w")
    y = pd.Series(f).shift() + 0.3 * rng.normal(size=len(f))
    boot = FAR(y, w, panel=x, horizon=1).fit(factors=1, sparse=False).bootstrap(39, rng=0, lags=0)
    assert_allclose(boot.corrected, [0, 0, 1], atol=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("where", ["in the panel", "summed", "summed by hand", "outside"])
def test_a_target_that_shares_the_factors_noise(where):
    """Four series share a persistent part that has nothing to do with the factor."""
    rng, f, _, x = noisy_factor(width=30, size=0.7, root=0.5)
    block = autoregressions(rng, [0.9] * 5, len(f))
    x.iloc[:, :4] = 0.7 * f[:, None] + 0.8 * block[:, :1] + 0.6 * block[:, 1:]
    y, timing = x["x0"], {"horizon": 1}
    if where.startswith("summed"):
        y = y if where == "summed" else y.rolling(2).sum()
        timing = {"horizon": 2, "cumulative": "sum" if where == "summed" else None}
    panel = x.drop(columns="x0") if where == "outside" else x
    far = FAR(y, panel=panel, **timing).fit(factors=1, sparse=False, cov_type="EWC")
    truth = np.polyfit(f[: far.nobs], far.model.endog, 1)[0]
    corrected = far.bootstrap(39, rng=0, lags=1).corrected["F1"]
    assert abs(corrected - truth) < 0.2 * (far.params["F1"] - truth)


@pytest.mark.slow
def test_a_dummy_for_an_outlier_of_a_target_in_the_panel(panel):
    panel.iloc[60, 0] += 12 * panel["y1"].std()
    dummy = pd.Series(np.arange(120) == 59, panel.index, dtype=float, name="event")
    far = FAR(panel["y1"], dummy, panel=panel, horizon=1).fit(factors=2, sparse=False)
    assert far.bootstrap(99, rng=0).bse["event"] == pytest.approx(far.bse["event"], rel=0.35)
    with pytest.warns(fs.EstimationWarning, match="far too short"):
        far.bootstrap(39, rng=0, method="wild", estimand="bai")


@pytest.mark.slow
def test_a_correction_alone_earns_no_star():
    rng, f, _, x = noisy_factor()
    w = 0.8 * f + 0.6 * rng.normal(size=len(f))
    y = pd.Series(f).shift() + 0.3 * rng.normal(size=len(f))
    taken = FAR(y, w, panel=x, horizon=1).fit(factors=1, sparse=False).params["x1"]
    far = FAR(y - taken * np.roll(w, 1), w, panel=x, horizon=1).fit(factors=1, sparse=False)
    boot = far.bootstrap(199, rng=0, lags=0)
    assert far.pvalues["x1"] > 0.99 and abs(boot.corrected["x1"]) > 20 * far.bse["x1"]
    assert abs(boot.tvalues["x1"]) == pytest.approx(2, abs=0.05)


def test_the_factors_never_explain_more_than_everything():
    """The target is the estimated factor itself, noise and all."""
    rng, _, _, x = noisy_factor(300)
    y = x.mean(axis=1).shift() + 0.02 * rng.normal(size=300)
    far = FAR(y, panel=x, horizon=1).fit(factors=1, sparse=False)
    with pytest.warns(fs.EstimationWarning, match="more than all of the target's variance"):
        boot = far.bootstrap(99, rng=0, lags=0)
    assert 0.99 < boot.corrected["F1"] ** 2 / y.var() < 1
    assert ((boot.conf_int().to_numpy() - far.conf_int().to_numpy()) * [-1, 1] >= 0).all()


@pytest.mark.slow
def test_a_nearly_singular_attenuation_warns_and_holds_the_analytic_interval():
    rng, f, _, x = noisy_factor(400)
    w = f + 0.1 * rng.normal(size=400)
    far = FAR(pd.Series(f).shift() + rng.normal(size=400), w, panel=x, horizon=1)
    far = far.fit(factors=1, sparse=False)
    with pytest.warns(fs.EstimationWarning, match="cannot be measured"):
        boot = far.bootstrap(199, rng=0, lags=0)
    assert ((boot.conf_int().to_numpy() - far.conf_int().to_numpy()) * [-1, 1] >= 0).all()
    assert 1 < boot.corrected["F1"] / far.params["F1"] < 2.2
    assert boot.pvalues["F1"] > 0.05


def test_loadings_are_corrected_towards_the_true_correlations():
    _, f, _, x = noisy_factor()
    boot = fs.FactorSparseVAR(x).fit(factors=1, lags=0).bootstrap(39, rng=0)
    truth = x.corrwith(pd.Series(f)).mean()
    assert boot.params.mean() > truth + 0.04
    assert boot.corrected.mean() == pytest.approx(truth, abs=0.005)


@weak_factors
def test_a_loading_that_is_a_correlation_stays_within_one():
    _, f, xi, x = noisy_factor(100, 12, 0.6)
    x["exact"] = f + 0.01 * xi[:, 0]
    boot = fs.FactorSparseVAR(x).fit(factors=2, lags=0).bootstrap(99, rng=0)
    for kind in ("symmetric", "studentized", "basic"):
        assert boot.conf_int(kind=kind).abs().max().max() == 1
    lower, upper = boot.conf_int().to_numpy().T
    assert ((lower <= boot.corrected) & (boot.corrected <= upper) & (lower < upper)).all()
    plain = fs.FactorSparseVAR(3 * x, standardize=False).fit(factors=1, lags=0)
    assert plain.bootstrap(39, rng=0).conf_int()["upper"].min() > 1


@weak_factors
def test_the_papers_panel_gives_numbers_that_can_be_true(paper_panel):
    y = paper_panel["INDPRO"]
    far = FAR(y, panel=paper_panel, horizon=12, cumulative="sum").fit(factors=6, sparse=False)
    share = (far.bootstrap(39, rng=0).corrected.iloc[1:] ** 2).sum() / y.rolling(12).sum().var()
    assert far.rsquared < share < 0.8
    bounds = fs.FactorSparseVAR(paper_panel).fit(factors=8).bootstrap(39, rng=0).conf_int()
    assert 0.5 < bounds.loc[("S&P 500", "F7")].min() < bounds.loc[("S&P 500", "F7")].max() < 1


def test_the_intercept_is_that_at_the_sample_mean_of_persistent_controls():
    rng = np.random.default_rng(0)
    panel = pd.DataFrame(autoregressions(rng, [0.85] * 8, 300)).add_prefix("x")
    y = (panel["x0"] + 0.5 * rng.normal(size=300)).rename("y")
    far = FAR(y, panel=panel, horizon=0).fit(factors=0)
    boot = far.bootstrap(99, rng=0)
    assert "x0" in far.controls
    assert boot.bse["const"] == pytest.approx(0.5 / np.sqrt(300), rel=0.35)
    assert "true factors" not in boot.describe()


def test_a_date_that_decides_a_coefficient_does_not_shorten_its_interval():
    rng, _, _, panel = noisy_factor(200, size=2)
    y = rng.normal(size=200) + 80 * (np.arange(200) == 50)  # every draw's t statistic is near +-1
    with pytest.warns(fs.EstimationWarning, match="A few dates"):
        far = FAR(y, panel=panel.to_numpy(), horizon=1).fit(factors=1, sparse=False)
    widths = (np.ptp(one.conf_int().to_numpy()[0]) for one in (far.bootstrap(199, rng=0), far))
    assert np.divide(*widths) == pytest.approx(1, abs=0.04)
