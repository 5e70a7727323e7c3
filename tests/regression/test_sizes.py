"""The analytic intervals and tests, against a truth that is known in closed form."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import fsvar_stats as fs
from tests.bootstrap.test_sizes import spread, strong

FAR = fs.FactorAugmentedRegression


def test_coefficients_candidates_and_predictions():
    rng, f, xi, x = strong(1600)
    w = pd.Series(2 * rng.normal(size=1600), name="w")
    y = (0.5 * w + 3 * f + 0.7 * xi[:, 3]).shift() + rng.normal(size=1600)
    far = FAR(y, w, panel=x, horizon=1, standardize=False).fit(factors=1)
    true = np.array([1, 0.5, 1]) / 40 * np.sqrt(1 + (3 + 0.7 * 2) ** 2 / 160)
    assert_allclose([far.bse, far.conf_int().diff(axis=1)[1] / 3.92], [true, true], rtol=0.12)
    for table in (far.selected.loc[[3]], far.debiased([3, 8])):
        assert_allclose([table["se"], spread(table)], true[0], rtol=0.15)
    prediction, row = far.get_prediction(), np.r_[1, w.iloc[-1] / 2, f[-1], xi[-1, 3]]
    mean = np.sqrt(row @ row / 1600 + (3 + 0.7 * 2) ** 2 / 160)  # mostly the factor's error
    assert_allclose([prediction.se_mean, spread(prediction.conf_int())], mean, rtol=0.12)
    observed = [prediction.se_obs, spread(prediction.conf_int(obs=True))]
    assert_allclose(observed, np.sqrt(1 + mean**2), rtol=0.1)


@pytest.mark.slow
def test_overlapping_errors():
    found = []
    for seed in range(8):
        rng, _, _, x = strong(1000, 10, seed)
        w = lfilter([0.6], [1, -0.8], rng.normal(size=1000))
        y = lfilter(np.ones(4), [1], rng.normal(size=1000))
        far = FAR(y, w, panel=x, horizon=4, standardize=False).fit(factors=1)
        found.append([*far.bse.iloc[:2], far.debiased(3)["se"].item()])
    variances = np.array([16, 4 + 2 * (3 * 0.8 + 2 * 0.8**2 + 0.8**3), 4 / 0.9]) / 1000
    assert_allclose(np.mean(found, axis=0), np.sqrt(variances), rtol=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [1, 3])
def test_joint_tests_have_uniform_pvalues_under_the_null(horizon):
    x, found = strong(200, 20)[3], []
    for seed in range(60):
        y = lfilter(np.ones(horizon), [1], np.random.default_rng(seed + 1).normal(size=200))
        far = FAR(y, panel=x, horizon=horizon).fit(factors=2, sparse=False)
        found.append([far.test_factors().pvalue, far.test_sparse(seed, reps=199).pvalue])
    assert_allclose(np.mean(found, axis=0), 0.5, atol=0.1)
