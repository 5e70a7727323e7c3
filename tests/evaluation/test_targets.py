import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import fsvar_stats as fs

OPTIONS = {"start": "2008-01", "horizons": (1, 3), "refit_every": 12}


def system(formulas, **options):
    def fit(train):
        many = fs.FactorAugmentedSystem.from_formulas(formulas, train, horizons=[1, 3], **options)
        return many.fit(factors=2)

    return fit


@pytest.mark.slow
def test_all_models_are_scored_on_a_cumulative_target(panel):
    mine = system(["y1 ~ y1"], cumulative="sum")
    test = fs.backtest(panel, {"mine": mine}, targets="y1", **OPTIONS)
    assert test.failures.empty
    actual = (test.errors + test.forecasts).loc[3, "y1"]["mine"]
    assert_allclose(actual, panel["y1"].rolling(3).sum()["2008-03":])
    paths = fs.backtest(panel, ["ar"], targets="y1", **OPTIONS | {"horizons": (1, 2, 3)}).forecasts
    summed = sum(paths.loc[h, "y1"]["ar"].to_numpy()[:22] for h in (1, 2, 3))
    assert_allclose(test.forecasts.loc[3, "y1"]["ar"], summed)
    expected = mine(panel[:"2007"])["y1", 3].predict(panel[:"2008-11"])[-12:]
    assert_allclose(test.forecasts.loc[3, "y1"]["mine"][:12], expected)


@pytest.mark.slow
def test_a_transformed_target_gets_its_own_row(panel):
    test = fs.backtest(panel, {"mine": system(["D(y1, 2) ~ y1"])}, targets="D(y1, 2)", **OPTIONS)
    actual = (test.errors + test.forecasts).loc[1, "D(y1, 2)"]
    assert_allclose(actual["mine"], panel["y1"].diff(2)["2008":])
    plain = fs.backtest(panel, ["ar"], targets="y1", **OPTIONS)
    assert_allclose(test.errors.loc[1, "D(y1, 2)"]["ar"], plain.errors.loc[1, "y1"]["ar"])


@pytest.mark.slow
def test_a_missing_horizon_and_mixed_targets_are_named(panel):
    def one(train):
        return fs.FactorAugmentedRegression.from_formula("y1 ~ y1", train, horizon=3).fit()

    with pytest.warns(fs.EstimationWarning, match="one was not fitted for horizon 1"):
        assert "not fitted" in str(fs.backtest(panel, {"one": one}, **OPTIONS).summary())
    with pytest.raises(ValueError, match="differ in cumulative="):
        fs.backtest(panel, {"one": one, "two": system("y1 ~ 1", cumulative="sum")}, **OPTIONS)


@pytest.mark.slow
def test_clark_west_is_the_t_test_of_the_adjusted_losses(panel):
    test = fs.backtest(panel, ["system"], targets="y1", **OPTIONS)
    errors, forecasts = test.errors.loc[1, "y1"], test.forecasts.loc[1, "y1"]
    adjusted = (
        errors["ar"] ** 2 - errors["system"] ** 2 + (forecasts["ar"] - forecasts["system"]) ** 2
    )
    theirs, ours = stats.ttest_1samp(adjusted, 0, alternative="greater"), test.clark_west()
    assert_allclose(ours.loc[1, "y1"].xs("system", level=1), [theirs.statistic, theirs.pvalue])
    assert ours.columns.equals(test.diebold_mariano().columns)
    assert np.isnan(ours["pvalue", "ar"]).all()
