import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from statsmodels.tsa.api import ARIMA, VAR, AutoReg
from statsmodels.tsa.ar_model import ar_select_order

import fsvar_stats as fs
from fsvar_stats.evaluation.results import diebold_mariano

OPTIONS = {"start": "2009-01", "horizons": (1, 3), "refit_every": 5, "window": 100}


def at(test, horizon, date):
    return test.forecasts.xs((horizon, pd.Timestamp(date)), level=("horizon", "date"))


@pytest.mark.slow
@pytest.mark.parametrize("missing", ["fill-em", "auto"])
def test_the_benchmarks_forecast_alike_at_once_and_origin_by_origin(panel, missing):
    data = panel.iloc[:, :10].copy()
    data.iloc[[20, 109, 110, 114], [1, 2]] = np.nan
    options = OPTIONS | {"missing": missing, "clip": 1.5, "targets": ["y5", "y2", "y1"]}
    at_once = fs.backtest(data, ["factor-ar"], **options)
    singly = fs.backtest(data, ["factor-ar"], alpha=0.05, **options)  # intervals take the long way
    assert_frame_equal(at_once.forecasts, singly.forecasts, rtol=1e-10)


@pytest.mark.slow
def test_data_after_an_origin_change_no_forecast_made_from_it(panel):
    data = panel.iloc[:, :10].copy()
    data.iloc[[20, 109, 110, 114], [1, 2]] = np.nan
    changed = data.copy()
    changed.loc["2009-04":] *= -30
    options = OPTIONS | {"missing": "fill-em", "clip": 1.5}
    before, after = (fs.backtest(d, **options).forecasts for d in (data, changed))
    index = before.index.to_frame()
    early = index["date"].dt.month - index["horizon"] <= 3
    assert before.notna().all().all()
    assert_frame_equal(before[early], after[early], check_exact=True)
    assert (before[~early] != after[~early]).any().all()


@pytest.mark.slow
def test_built_in_models_are_the_public_ones_on_the_stated_rows(panel):
    test = fs.backtest(panel, targets=["y3", "y1"], **OPTIONS)
    model = fs.FactorSparseVAR(panel.iloc[13:113])  # the second refit, then one appended row
    fits = {"system": model.fit(), "local": model.fit_local(), "average": model.fit_average()}
    for name, res in (fits | {"sparse-var": model.fit_local(max_factors=0)}).items():
        expected = res.append(panel.iloc[113:114]).forecast(3).iloc[2]
        assert_allclose(at(test, 3, "2009-09")[name], expected[["y3", "y1"]])
    losses = (panel["y3"].iloc[110:] - test.forecasts.loc[3, "y3"]["average"]) ** 2
    assert test.msfe.loc[(3, "y3"), "average"] == pytest.approx(losses.mean())
    assert_frame_equal(test.relative_msfe, test.msfe.div(test.msfe["ar"], axis=0))


@pytest.mark.slow
def test_the_autoregressions_are_statsmodels(panel):
    test = fs.backtest(panel, ["ar", "factor-ar"], start="2009-10", horizons=3, refit_every=9)
    train, found = panel.iloc[:117], at(test, 3, "2009-12")

    def forecast(series, ic):
        lags = ar_select_order(series.to_numpy(), 4, ic=ic).ar_lags
        return AutoReg(series.to_numpy(), lags).fit().forecast(3)[-1]

    assert_allclose(found["ar"], [forecast(column, "bic") for _, column in train.items()])
    res = fs.FactorSparseVAR(train).fit(factors="icp1", lags=0)
    own = res.idiosyncratic.apply(forecast, args=("aic",)) * res.scale
    assert_allclose(found["factor-ar"], res.forecast(3).iloc[2] + own)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*was not fitted for horizon")
def test_users_models_on_two_workers(panel):
    def regression(train):
        return fs.FactorAugmentedRegression.from_formula("y1 ~ y1", train, horizon=3).fit()

    models = {
        "far": regression,
        "var": lambda train: VAR(train[["y1", "y2"]]).fit(1),
        "arima": lambda train: ARIMA(train["y2"], order=(1, 0, 0)).fit(),
    }
    test = fs.backtest(panel, models, targets=["y1", "y2"], **OPTIONS)
    assert_frame_equal(
        test.forecasts,
        fs.backtest(panel, models, targets=["y1", "y2"], n_jobs=2, **OPTIONS).forecasts,
    )
    train, found = panel.iloc[8:108], at(test, 3, "2009-04")
    assert found.loc["y1", "far"] == pytest.approx(
        regression(train).predict(panel.iloc[:109]).iloc[-1]
    )
    assert_allclose(found["var"], models["var"](train).forecast(panel.values[108:109, :2], 3)[-1])
    arima = models["arima"](train).append(panel["y2"].iloc[108:109]).forecast(3).iloc[-1]
    assert found.loc["y2", "arima"] == pytest.approx(arima)
    assert test.relative_msfe["far"].notna().tolist() == [False, False, True, False]
    assert test.failures.empty


@pytest.mark.slow
def test_a_failure_is_reported_with_its_date_and_the_rest_is_kept(panel):
    def fragile(train):
        if len(train) == 110:
            raise RuntimeError("no luck")
        return fs.FactorSparseVAR(train).fit(factors=1, lags=0)

    with pytest.warns(fs.EstimationWarning, match=r"mine failed at 1 origin \(2009-02\).*no luck"):
        test = fs.backtest(panel, {"mine": fragile}, start="2009-01", targets="y1")
    assert test.forecasts.isna().sum().to_dict() == {"ar": 0, "mine": 1}
    losses = (test.errors**2).dropna().mean()
    assert test.relative_msfe["mine"].iloc[0] == pytest.approx(losses["mine"] / losses["ar"])
    assert "2009-02" in str(test.summary())


def test_diebold_mariano():
    differences = np.random.default_rng(0).normal(0.3, size=40)
    # At one step the corrected statistic is exactly Student's.
    assert_allclose(diebold_mariano(differences, 1), stats.ttest_1samp(differences, 0))
    centred = differences - differences.mean()
    variance = (centred @ centred + 2 * centred[1:] @ centred[:-1]) / 40**2
    expected = differences.mean() / variance**0.5 * ((41 - 4 + 2 / 40) / 40) ** 0.5
    assert diebold_mariano(differences, 2)[0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "2030"}, "not inside the sample"),
        ({"start": "1990"}, "not inside the sample"),
        ({"start": "soon"}, "not inside the sample"),
        ({"start": 100}, "not inside the sample"),
        ({"start": "2000-05"}, "Only 4 rows"),
        ({"window": 3}, "window must be at least 10"),
        ({"window": 500}, "shorter window"),
        ({"targets": "gdp"}, "no series 'gdp'"),
        ({"horizons": (0,)}, "horizon must be at least 1"),
        ({"benchmark": "walk"}, "benchmark must be one of"),
    ],
)
def test_bad_input_is_refused_before_any_work(panel, options, message):
    with pytest.raises(ValueError, match=message):
        fs.backtest(panel, {"never": pytest.fail}, **({"start": "2009"} | options))


def test_a_model_of_changed_columns_is_not_fed_raw_rows(panel):
    def regression(train):
        changed = np.tanh(train[["y2"]])
        return fs.FactorAugmentedRegression(train["y1"], changed, panel=train, horizon=1).fit()

    models = {
        "far": regression,
        "var": lambda train: VAR(train[["y1"]].assign(y2=np.tanh(train["y2"]))).fit(1),
        "trend": lambda train: VAR(train[["y1", "y2"]]).fit(1, trend="ct"),
    }
    with pytest.warns(fs.EstimationWarning, match="refit_every=1"):
        test = fs.backtest(panel, models, start="2009-11", refit_every=2, targets="y1")
    direct = regression(panel.iloc[:118]).forecast().iloc[0]  # with any number of BLAS threads
    assert test.forecasts["far"].iloc[0] == pytest.approx(direct, rel=1e-12)
    assert test.forecasts[list(models)].notna().values.tolist() == [[True] * 3, [False] * 3]


def test_a_forecast_from_an_earlier_origin_is_a_failure(panel):
    models = {"late": lambda train: fs.FactorSparseVAR(train.iloc[:-1]).fit(factors=1, lags=0)}
    with pytest.warns(fs.EstimationWarning, match="dated 2009-11, not 1 after"):
        assert fs.backtest(panel, models, start="2009-12").forecasts["late"].isna().all()


@pytest.mark.slow
@pytest.mark.parametrize("term", ["L(y2, [0, 1]) + np.tanh(y3)", "I(y2 - y2.mean())", "y4.bfill()"])
def test_a_regression_gives_what_each_origins_own_rows_do(panel, term):
    data = panel.copy()
    data.iloc[[110, 113], [3, 7]] = np.nan

    def fit(train):
        formula, options = f"y1 ~ y1 + {term}", {"horizon": 2, "missing": "fill-em"}
        return fs.FactorAugmentedRegression.from_formula(formula, train, **options).fit(factors=2)

    def alone(far, end):
        try:
            predicted = far.get_prediction(data.iloc[:end]).summary_frame()
        except ValueError:
            return np.nan
        return predicted["mean"].iloc[-1]

    with warnings.catch_warnings(action="ignore"):
        options = {"horizons": 2, "refit_every": 12, "targets": "y1", "benchmark": "far"}
        test = fs.backtest(data, {"far": fit}, start=data.index[108], **options)
        far = fit(data.iloc[:108])
        expected = [far.forecast().iloc[-1], *(alone(far, end) for end in range(109, 119))]
    assert_allclose(test._record.forecasts[0, 0, 1:, 0], expected)
