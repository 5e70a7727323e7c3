import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.signal import lfilter

import fsvar_stats as fs
from tests.bootstrap.test_sizes import strong

FAR, SYSTEM = fs.FactorAugmentedRegression, fs.FactorAugmentedSystem


@pytest.mark.slow
def test_each_equation_is_the_single_fit(panel):
    options = {"cumulative": "mean", "exclude": "2004-02", "clip": 3}
    formulas = {"y1": "y1 ~ y1", "D(y2)": "D(y2) ~ D(y2) + F1"}
    many = SYSTEM.from_formulas(list(formulas.values()), panel, horizons=[1, 4], **options)
    many = many.fit(penalty="lasso")
    assert list(many) == [("y1", 1), ("y1", 4), ("D(y2)", 1), ("D(y2)", 4)]
    for (target, h), far in many.items():
        alone = FAR.from_formula(formulas[target], panel, horizon=h, **options).fit(penalty="lasso")
        assert far.summary().as_csv() == alone.summary().as_csv()
        assert_allclose(many.params[target, h].dropna()[alone.params.index], alone.params)
        assert many.forecast().loc[alone.forecast().index[-1], target] == alone.forecast().iloc[-1]
    arrays = SYSTEM(panel.to_numpy()[:, :2], panel=panel, horizons=2).fit()
    assert_allclose(arrays["y2", 2].params, FAR(panel["y2"], panel=panel, horizon=2).fit().params)


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [1, 3])
def test_the_bootstrap_keeps_the_dependence_between_the_errors(horizon):
    rng, _, _, x = strong(400, 12)
    shocks = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 400)
    y = pd.DataFrame(lfilter(np.ones(horizon), [1], shocks, axis=0), columns=["a", "b"])
    many = SYSTEM(y, panel=x, horizons=horizon).fit(factors=1, sparse=False)
    boots = many.bootstrap(399, rng=0, lags=0)
    a, b = (boot.draws["const"] for boot in boots.values())
    assert a.corr(b) == pytest.approx(0.8, abs=0.1)
    spread = horizon * (0.4 / 400) ** 0.5  # of the difference between the constants
    gap = boots.corrected.loc["const"].diff().iloc[1] + 2 * spread
    test = boots.wald_test(f"const[b, {horizon}] - const[a,{horizon}] = {gap}")
    assert test.statistic == pytest.approx(4, rel=0.4)


@pytest.mark.slow
def test_horizons_of_one_target_share_their_shocks():
    rng, _, _, x = strong(400, 12)
    many = SYSTEM(pd.Series(rng.normal(size=400)), panel=x, horizons=[1, 4], cumulative="sum")
    many = many.fit(factors=1, sparse=False)
    boots = many.bootstrap(99, rng=0, lags=0)
    short, long = (boot.draws["const"] for boot in boots.values())
    assert short.corr(long) > 0.85
    again = many.bootstrap(99, rng=0, lags=0, n_jobs=2)
    assert_frame_equal(again.corrected, boots.corrected, check_exact=True)


def test_bad_input(panel):
    for formulas, horizons, message in (
        (["y1 ~ y1", "y1 ~ y2"], 1, r"Two equations have the label \('y1', 1\)"),
        (["y1 ~ 1"], [2, 2], "Two equations"),
        (["y1 ~ 1"], [0, 1], "would not share their factors"),
        (["y1 ~ 1"], [], "horizons is empty"),
    ):
        with pytest.raises(ValueError, match=message):
            SYSTEM.from_formulas(formulas, panel, horizons=horizons)
