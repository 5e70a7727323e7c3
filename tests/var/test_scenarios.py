import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fsvar_stats as fs
from fsvar_stats.data import limits
from fsvar_stats.numerics.forecast.var_form import error_covariance

STEPS = 4


@pytest.fixture(params=["fit", "fit_average"])
def fitted(request, panel):
    return getattr(fs.FactorSparseVAR(panel.iloc[:-6], missing="auto"), request.param)()


def scenario(res, cells, size=0.5):
    plain = res.get_forecast(STEPS)
    given = plain.predicted_mean * np.nan
    for step, column in cells:
        moved = plain.predicted_mean + size * plain.se_mean * (-1) ** step
        given.iloc[step, column] = moved.iloc[step, column]
    return plain, given


def stacked(res):
    """The covariance of all the future cells, from the coefficients that users see."""
    loadings, width = res.loadings.to_numpy(), res.neqs
    projection = np.linalg.pinv(loadings)
    system = np.eye(STEPS * width)
    for lag, coef in enumerate(res.coefs, 1):
        system -= np.kron(np.eye(STEPS, k=-lag), coef @ (np.eye(width) - loadings @ projection))
    for lag, coef in enumerate(res.factor_coefs, 1):
        system -= np.kron(np.eye(STEPS, k=-lag), loadings @ coef @ projection)
    root = np.linalg.solve(system, np.kron(np.eye(STEPS), res._record.as_var.root))
    root *= np.tile(res.scale, STEPS)[:, None]
    return root @ root.T


@pytest.mark.parametrize(
    "factors, cells", [(2, [(0, 1), (0, 5), (2, 1), (3, 7)]), (0, [(0, 2), (1, 2), (1, 3)])]
)
def test_a_scenario_is_literal_conditioning_of_the_stacked_vector(panel, factors, cells):
    res = fs.FactorSparseVAR(panel).fit(factors=factors, lags=2, factor_lags=1)
    (plain, given), cov = scenario(res, cells), stacked(res)
    known = given.notna().to_numpy().ravel()
    gain = cov[:, known] @ np.linalg.inv(cov[known][:, known])
    shift = gain @ (given - plain.predicted_mean).to_numpy().ravel()[known]
    left = 1 - np.diag(gain @ cov[known]) / np.diag(cov)
    found = res.get_forecast(STEPS, given=given.dropna(axis=1, how="all").dropna(how="all"))
    assert_allclose(np.ravel(found.predicted_mean - plain.predicted_mean), shift, atol=1e-9)
    assert_allclose(np.ravel(found.se_mean / plain.se_mean) ** 2, left, atol=1e-9)
    assert np.abs(shift[~known]).max() > 0.1 and (np.ravel(found.se_mean)[known] == 0).all()


def test_fixing_cells_at_their_forecasts_moves_no_mean(fitted, panel):
    ragged = panel.iloc[-6:-4].copy()
    ragged.iloc[1, :9] = ragged.iloc[0, :2] = np.nan
    for res in (fitted, fitted.append(ragged)):
        plain, given = scenario(res, [(0, 0), (1, 0), (1, 4)], size=0)
        found = res.get_forecast(STEPS, given=given)
        assert_allclose(found.predicted_mean, plain.predicted_mean, atol=1e-9)
        assert_allclose(found.factors, plain.factors, atol=1e-9)
        assert (found.se_mean <= plain.se_mean + 1e-12).all().all()
        assert found.se_mean.iloc[1, 1:4].sum() < 0.99 * plain.se_mean.iloc[1, 1:4].sum()


@pytest.mark.slow
@pytest.mark.parametrize("rows", [1, 3])
def test_a_ragged_end_is_a_scenario_from_the_last_complete_row(fitted, panel, rows):
    ragged = fitted.forecast(rows) + 0.3 * (panel.iloc[-6:][:rows] - fitted.forecast(rows))
    ragged.iloc[-1, ::2] = ragged.iloc[:, 3] = np.nan
    found, asked = (
        fitted.append(ragged).get_forecast(2),
        fitted.get_forecast(rows + 2, given=ragged),
    )
    assert_allclose(found.predicted_mean, asked.predicted_mean.iloc[rows:], atol=1e-8)
    assert_allclose(found.se_mean, asked.se_mean.iloc[rows:], rtol=0.15)
    whole = fitted.append(panel.iloc[-6:][:rows]).get_forecast(2)
    assert (found.se_mean >= whole.se_mean).all().all() and "ragged end" in str(found.summary())
    assert (found.se_mean / whole.se_mean).iloc[0].max() > 1.02


@pytest.mark.slow
def test_a_last_row_is_treated_alike_in_the_fit_and_as_new_data(panel):
    whole = panel.copy()
    panel.iloc[-1, 1:20] = panel.iloc[-2, 1:4] = panel.iloc[-4, 2] = np.nan
    res = fs.FactorSparseVAR(panel, missing="auto").fit(factors=2, lags=4)
    assert_allclose(res.apply(panel).forecast(2), res.forecast(2), atol=1e-9)
    for formula in ("y1 ~ y1", "y1 ~ y1 + F1 + I(F2**2)"):
        far, complete = (
            fs.FactorAugmentedRegression.from_formula(formula, data, horizon=1, missing="auto").fit(
                factors=2, panel_lags=1
            )
            for data in (panel, whole)
        )
        own = far.get_prediction().summary_frame()
        for data in (panel, panel.iloc[-1:]):
            assert_allclose(far.get_prediction(data).summary_frame().iloc[-1:], own, atol=1e-8)
        assert own["mean_se"].iloc[0] > 1.05 * complete.get_prediction().se_mean.iloc[0]


def test_a_missing_cell_is_predicted_by_its_own_past():
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(2000, 12)) + rng.normal(size=(2000, 1))).add_prefix("x")
    data["x0"] = pd.Series(rng.normal(size=2000)).ewm(alpha=0.1, adjust=False).mean()
    data.iloc[-2, 0], data.iloc[-1] = 2.0, [np.nan] + [0.0] * 11
    res = fs.FactorSparseVAR(data, missing="auto").fit(factors=0, lags=1)
    assert res.forecast()["x0"].iloc[0] == pytest.approx(2 * 0.9**2, abs=0.1)


def test_the_factors_forecasts(res, panel):
    found = res.get_forecast(2)
    assert_allclose(found.factors.iloc[0], res.factor_coefs[0] @ res.factors.iloc[-1])
    moved = res.get_forecast(2, given=found.predicted_mean.iloc[:1, :12] + 1)
    for one in (found, moved):
        assert_allclose(one.factors @ res.loadings.T * res.scale + res.location, one.common)
    assert_allclose(moved.factors.iloc[1], res.factor_coefs[0] @ moved.factors.iloc[0], atol=0.05)
    local = fs.FactorSparseVAR(panel).fit_local("y1", factors=2, factor_lags=1)
    assert_allclose(local.get_forecast(2).factors, found.factors)


def test_an_observed_factor_can_be_given(panel):
    rate = 5 + panel.pop("y1")
    res = fs.FactorSparseVAR(panel, observed=rate).fit(factors=1, lags=1, factor_lags=1)
    plain = res.get_forecast(3)
    found = res.get_forecast(3, given=plain.factors["y1"] + 1)
    assert_allclose(found.factors["y1"], plain.factors["y1"] + 1)
    moved = (found.predicted_mean - plain.predicted_mean).iloc[0] / res.scale
    assert np.corrcoef(moved, res.loadings["y1"])[0, 1] > 0.7


def test_later_cells_count_and_forecasts_pickle(res):
    _, given = scenario(res, [(1, 0)])
    found = res.get_forecast(1, given=given)
    assert_allclose(found.predicted_mean, res.forecast(STEPS, given=given.to_numpy()).iloc[:1])
    assert not np.allclose(found.predicted_mean, res.forecast())
    assert_allclose(pickle.loads(pickle.dumps(found)).conf_int(), found.conf_int())


def test_conditioning_on_most_of_a_row_does_not_fit_noise():
    rng = np.random.default_rng(3)
    loadings = rng.normal(size=(100, 2))
    rows = rng.normal(size=(3200, 2)) @ loadings.T + rng.normal(size=(3200, 100))
    precision = np.linalg.inv(error_covariance(rows[:200], 2, np.ones(100)))
    assert np.mean((rows[200:] @ precision) ** 2 / np.diag(precision)) == pytest.approx(1, abs=0.08)


def test_bad_scenarios_are_named(res, panel, monkeypatch):
    path = res.forecast(2)
    for given, words in [
        (path.rename(columns={"y2": "yy2"}), "given: there is no series 'yy2'"),
        (panel.iloc[-1:], "given has a value at 2009-12, which is not one of the future rows"),
        (path.reset_index(drop=True), "given is indexed by labels such as"),
        (path["y1"].rename(None), "without a name"),
        (np.ones((2, 3)), "an array with 3 columns"),
    ]:
        with pytest.raises(ValueError, match=words):
            res.forecast(2, given=given)
    with pytest.raises(ValueError, match="iterated"):
        res.forecast(2, given=path, method="direct")
    with pytest.raises(ValueError, match="Use fit or fit_average"):
        fs.FactorSparseVAR(panel).fit_local("y1").forecast(given=path)
    tied = fs.FactorSparseVAR(panel.assign(total=panel["y1"] + panel["y2"])).fit(factors=2, lags=1)
    given = pd.DataFrame({"y1": 1.0, "y2": 2.0, "total": 3.0}, path.index)
    assert_allclose(tied.forecast(2, given=given)[given.columns], given)
    with pytest.raises(ValueError, match="more cells than the model can meet.*y1, y2, total"):
        tied.forecast(2, given=given.assign(total=9.0))
    monkeypatch.setattr(limits, "MAX_FIXED", 40)
    with pytest.raises(ValueError, match="given fixes 48 cells"):
        res.forecast(2, given=path)


def test_a_regressions_interval_holds_the_variance_of_a_missing_cell():
    rng = np.random.default_rng(2)
    data = pd.DataFrame(rng.normal(size=(1500, 6))).add_prefix("x")
    y = 2 * data["x0"].shift() + rng.normal(size=1500)
    data.iloc[-1, 0] = np.nan
    far = fs.FactorAugmentedRegression(y, panel=data, horizon=1, missing="auto").fit(factors=0)
    assert far.get_prediction().se_obs.iloc[0] == pytest.approx(5**0.5, rel=0.05)


def test_a_scenario_in_the_wrong_units_warns(res):
    with pytest.warns(fs.EstimationWarning, match="changes rather than levels"):
        res.forecast(2, given=res.forecast(2)["y1"] + 100)


@pytest.mark.parametrize("method", ["fit", "fit_local", "fit_average"])
def test_intervals_that_a_few_dates_make_warn_until_they_are_clipped(panel, method):
    panel = panel.iloc[:, :8].copy()
    panel.iloc[60, 1] = 200
    plain, clipped = (
        getattr(fs.FactorSparseVAR(panel, clip=clip), method)(max_factors=0, max_lags=1)
        for clip in (None, 5)
    )
    with pytest.warns(fs.EstimationWarning, match="variance for y2, so .* clip=5"):
        assert "too wide" in plain.get_forecast().summary().extra_txt
    assert "too wide" not in clipped.get_forecast().summary(notes="all").extra_txt


def test_a_scenario_tells_of_its_largest_shock(panel):
    res = fs.FactorSparseVAR(panel.iloc[:, :3]).fit(factors=0, lags=1, lam=0)
    plain = res.get_forecast(9)
    first = plain.predicted_mean["y1"].iloc[:1] + 6 * plain.se_mean["y1"].iloc[:1]
    path = res.forecast(9, given=first)["y1"]  # one shock of 6, and eight of 0
    notes = " ".join(res.get_forecast(9, given=path).summary().extra_txt.split())
    assert "2.0 standard deviations on average" in notes and "the largest is 6.0" in notes


def test_a_local_forecast_warns_of_a_date_that_reaches_it_through_another_series():
    x = np.random.default_rng(0).normal(size=(200, 4))
    x[100, 0] = 60
    x[1:, 1] += 0.9 * x[:-1, 0]
    res = fs.FactorSparseVAR(pd.DataFrame(x, columns=list("abcd"))).fit_local(
        ["b"], max_factors=0, max_lags=1
    )
    assert "warning" not in set(res.get_forecast(1).notes["level"])
    with pytest.warns(fs.EstimationWarning, match="variance for b, so .* clip="):
        se = res.get_forecast(2).se_mean["b"]
    assert se.iloc[1] > 3 * se.iloc[0]
