"""select_order against loops over statsmodels' OLS, and its fits against models written by hand."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy.linalg import toeplitz

import fsvar_stats as fs
from fsvar_stats.numerics.regression.order_scores import error_correlations
from tests.conftest import weak_factors

FAR = fs.FactorAugmentedRegression
FITTED = 150


def factors_of(panel, count):
    return FAR(panel["y1"], panel=panel, horizon=1).fit(factors=count, sparse=False).factors


@pytest.fixture(scope="module")
def data():
    """The target y follows its last two values, and the second factor now and a month ago."""
    panel = fs.datasets.simulate(170, 24, factors=3, sparsity=2, radius=0.4, rng=3).data
    panel.index = pd.period_range("2000-01", periods=170, freq="M")
    f, rng = factors_of(panel, 3)["F2"].to_numpy(), np.random.default_rng(0)
    y = rng.normal(size=170)
    for t in range(2, 170):
        y[t] += 0.3 * y[t - 1] - 0.5 * y[t - 2] + f[t - 1] + f[t - 2]
    return panel.assign(y=y, w=rng.normal(size=170))


def split(data, rows=slice(FITTED)):
    return data.iloc[rows], data.iloc[rows, :-2]


def lagged(frame, lags):
    return [frame.shift(k) for k in lags]


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [0, 1])
def test_the_criteria_are_those_of_ols_on_common_rows(data, horizon):
    data, panel = split(data)
    choice = FAR(data["y"], data["w"], panel=panel, horizon=horizon).select_order(3, 3, 2)
    f, y, first = factors_of(panel, 3), data["y"].shift(-horizon), 1 - horizon
    rows, expected = slice(2 + first, FITTED - horizon), {}
    for r, p, q in itertools.product(range(4), range(4), range(3)):
        if r or not q:
            own = lagged(data["y"], range(first, first + p))
            x = pd.concat([data["w"], *own, *lagged(f.iloc[:, :r], range(q + 1))], axis=1)
            ols = sm.OLS(y.iloc[rows].to_numpy(), sm.add_constant(x.iloc[rows].to_numpy())).fit()
            expected[r, p, q] = ols.aic, ols.bic, ols.info_criteria("hqic"), len(ols.params)
    assert choice.ics.index.tolist() == list(expected)
    assert_allclose(choice.ics, list(expected.values()), rtol=1e-10)
    assert choice.nobs == ols.nobs
    assert tuple(choice.selected_orders.values()) == min(expected, key=lambda k: expected[k][1])


@pytest.mark.slow
@pytest.mark.parametrize("criterion", ["aic", "bic", "hqic"])
def test_each_criterion_takes_its_own_minimum(data, criterion):
    choice = FAR(data["y5"], panel=data, horizon=1).select_order(criterion=criterion)
    assert tuple(choice.selected_orders.values()) == choice.ics[criterion].idxmin()
    assert choice.ics["aic"].idxmin() != choice.ics["bic"].idxmin()


@pytest.mark.slow
def test_subsets_of_named_terms_equal_a_loop(data):
    data, panel = split(data)
    terms = ["F1", "I(F1 ** 3)", "F2", "L(F2, 1)", "bs(F3, df=3)"]
    model = FAR.from_formula("y ~ w + " + " + ".join(terms), data, panel=panel, horizon=1)
    choice = model.select_order(3, 2, subsets=True)
    full = model.fit(factors=3, sparse=False)
    x, y = full.forecast_exog, full.model.endog
    own = np.column_stack(lagged(data["y"], range(2)))[1:-1]
    for (size, p, _), row in choice.ics.iterrows():
        found = {}
        for some in itertools.combinations(terms, size):
            kept = x.loc[:, x.columns.str.startswith(("Intercept", "w", *some))]
            found[" + ".join(some)] = sm.OLS(y, np.hstack([kept, own[:, :p]])).fit().bic
        assert row["terms"] == min(found, key=found.get)
        assert_allclose(row["bic"], min(found.values()), rtol=1e-10)
    assert len(choice.ics) == 6 * 3
    assert choice.selected_terms == ["F2", "L(F2, 1)"]


def test_overlap_is_charged_by_the_trace_at_the_rows_true_distances(data):
    data, panel = split(data)
    model = FAR(data["y"], panel=panel, horizon=4, cumulative="sum", exclude="2005-06")
    choice = model.select_order(2, 2, 0)
    ahead = data["y"].rolling(4).sum().shift(-4)
    x = sm.add_constant(np.column_stack([*lagged(data["y"], range(2)), factors_of(panel, 2)]))
    rows = np.setdiff1d(np.arange(1, FITTED - 4), np.arange(61, 67))  # 2005-06 is row 65
    y, x = ahead.to_numpy()[rows], x[rows]
    correlations = error_correlations(y, x, 4, rows - 1)
    omega = toeplitz(np.pad(correlations, (0, FITTED - 4)))[np.ix_(rows, rows)]
    for (r, p, _), row in choice.ics.iterrows():
        design = x[:, [*range(1 + p), *range(3, 3 + r)]]
        resid = sm.OLS(y, design[:, : 1 + p]).fit().resid
        own = np.linalg.qr(design)[0][:, 1 + p :]
        kernel = np.maximum(1 - np.abs(np.subtract.outer(rows, rows)) / 9, 0)
        scores = own * resid[:, None] - (own * resid[:, None]).sum(axis=0) / len(y)
        robust = np.trace(scores.T @ kernel @ scores) / np.mean(resid**2)
        count = 1 + p + max(np.trace(own.T @ omega @ own), robust)
        bic = -2 * sm.OLS(y, design).fit().llf + np.log(len(y)) * count
        assert_allclose(row[["bic", "parameters"]], [bic, count], rtol=1e-8)


def test_a_slow_factor_beside_sums_of_h_shocks_costs_h_parameters():
    rng = np.random.default_rng(1)
    panel = np.sin(np.arange(3000) / 50)[:, None] + 0.01 * rng.normal(size=(3000, 8))
    with pytest.warns(fs.EstimationWarning, match="unit root"):
        model = FAR(rng.normal(size=3000), panel=panel, horizon=6, cumulative="sum")
    choice = model.select_order(1, 0, 0)
    assert_allclose(choice.ics["parameters"], [1, 7], rtol=0.1)
    assert choice.selected_orders == {"factors": 0, "lags": 0, "factor_lags": 0}


def assert_same_fit(found, expected, new, panel):
    assert_allclose(found.params, expected.params, atol=1e-9)
    assert_allclose(found.bse, expected.bse, atol=1e-9)
    for arguments in ({}, {"data": new, "panel": panel}):
        one, other = (x.get_prediction(**arguments).summary_frame() for x in (found, expected))
        pd.testing.assert_frame_equal(one, other)


@pytest.mark.slow
@weak_factors
@pytest.mark.parametrize("subsets", [False, True])
@pytest.mark.parametrize("interface", ["arrays", "formula", "named"])
def test_the_winner_is_the_model_written_by_hand(data, interface, subsets, tmp_path):
    (old, panel), new = split(data), split(data, slice(FITTED, None))
    options = {"panel": panel, "horizon": 1, "exclude": "2005-06"}
    named = " + F1 + F2 + L(F2, 1)"
    if interface == "arrays":
        model = FAR(old["y"], old["w"], **options)
    else:
        model = FAR.from_formula("y ~ w" + named * (interface == "named"), old, **options)
    choice = model.select_order(3, 3, int(interface != "named"), subsets=subsets)
    choice.save(tmp_path / "choice")
    loaded = fs.load(tmp_path / "choice")
    assert str(loaded.summary()) == str(choice.summary(notes="all"))
    loaded.fit().save(tmp_path / "fit")
    found = fs.load(tmp_path / "fit")
    text, orders = "y ~ w + y + L(y, 1)", {"factors": 2, "factor_lags": 1}
    if subsets or interface == "named":
        text, orders = text + (" + F2 + L(F2, 1)" if subsets else named), {"factors": 3}
    expected = FAR.from_formula(text, old, **options).fit(**orders)
    assert found.params.index[1:4].tolist() == ["w", "y", "L(y, 1)"]
    assert_same_fit(found, expected, *new)
    one, other = (x.bootstrap(39, method="wild", rng=0) for x in (found, expected))
    assert_allclose(one.conf_int(), other.conf_int(), atol=1e-8)
    assert "The p-values take the choice as given." in found.summary().extra_txt
    assert ("Ludvigson, S. C." in one.describe()) == subsets
    with pytest.warns(fs.EstimationWarning, match="With 39 draws"):
        assert "L(y, 1)" in str(fs.table([found, one]))


@pytest.mark.slow
def test_own_lags_are_single_periods_of_the_left_side_and_skip_what_the_terms_span(data):
    data = data.assign(level=data["y"].cumsum())
    old, new = data.iloc[:FITTED], data.iloc[FITTED:]
    options = {"panel": old.iloc[:, :-3], "horizon": 2, "cumulative": "sum", "exclude": "2005-06"}
    choice = FAR.from_formula("D(level) ~ I(2 * D(level) + 1)", old, **options).select_order(0, 2)
    assert choice.ics.index.get_level_values("lags").tolist() == [0, 2]
    assert "already hold D(level) at t," in choice.summary(notes="all").extra_txt
    text = "D(level) ~ I(2 * D(level) + 1) + L(D(level), 1)"
    expected = FAR.from_formula(text, old, **options).fit(factors=0)
    assert_same_fit(choice.fit(), expected, new, new.iloc[:, :-3])


@pytest.mark.slow
def test_new_values_of_the_target_are_found_in_its_own_units(data):
    old, new = data.iloc[:FITTED], data.iloc[FITTED:]
    found = FAR(100 * old["y"] + 5, panel=old, horizon=1).select_order(0, 2).fit(sparse=False)
    expected = FAR.from_formula("y ~ y + L(y, 1)", old, horizon=1).fit(factors=0, sparse=False)
    assert_allclose(found.predict(new), 100 * expected.predict(new) + 5)
    assert_allclose(found.predict(new.iloc[0]), found.predict(new).iloc[:1])
    panel = old.drop(columns="y")
    found = FAR(100 * old["y"], old["y"], panel=panel, horizon=1).select_order(0, 2)
    assert_allclose(found.fit(sparse=False).predict(new), 100 * expected.predict(new))
    found = FAR(old["y"], panel=panel, horizon=1).select_order(0, 2).fit(sparse=False)
    assert_allclose(found.predict(new), expected.predict(new))
    with pytest.raises(ValueError, match="lags of its target.*the column y"):
        found.predict(new.drop(columns="y"))


@pytest.mark.slow
@pytest.mark.parametrize("formula", ["w ~ 1", "w ~ F1 + I(F2**2)"])
def test_an_empty_subset_is_a_regression_without_factors(data, formula):
    data, panel = split(data)
    choice = FAR.from_formula(formula, data, panel=panel, horizon=1).select_order(subsets=True)
    far = choice.fit(sparse=False)
    assert (choice.selected_terms, far.k_factors) == ([], 0)
    assert_allclose(far.predict(data, panel=panel), data["w"].iloc[1:].mean())
    assert far.bootstrap(39, method="wild", rng=0).params.index.tolist() == ["Intercept"]


@pytest.mark.slow
@weak_factors
def test_factors_by_a_criterion_in_fits_and_systems(data):
    data, panel = split(data)
    model = FAR(data["y"], panel=panel, horizon=1)
    far = model.fit(factors="bic", factor_lags=1)
    assert far.k_factors == model.select_order(None, 0, 1).selected_orders["factors"] == 2
    assert_allclose(far.params, model.fit(factors=2, factor_lags=1).params)
    system = fs.FactorAugmentedSystem(data[["w", "y"]], panel=panel, horizons=1)
    many = system.fit(factors="bic", factor_lags=1)
    assert [one.k_factors for one in many.values()] == [0, 2]
    assert_allclose(many["y", 1].params, far.params)
    assert "For y, the choice has 2 factors." in many.describe()
    with pytest.raises(ValueError, match=r"factors='bic'.*\(0, 2\).*factors=2"):
        many.bootstrap(39)
    alike = fs.FactorAugmentedSystem(data["y"], panel=panel, horizons=1)
    found, expected = (alike.fit(factors=r).bootstrap(39, method="wild", rng=0) for r in ("bic", 2))
    assert_allclose(found.corrected, expected.corrected)


@pytest.mark.slow
def test_a_backtest_chooses_in_each_window(data):
    def chosen(rows):
        return FAR(rows["y"], panel=rows, horizon=1).select_order().fit()

    test = fs.backtest(
        data,
        {"mean": "mean", "chosen": chosen},
        start="2013-06",
        targets="y",
        benchmark="mean",
        refit_every=5,
    )
    assert test.relative_msfe["chosen"].item() < 0.7


def test_open_maxima_shrink_in_a_short_sample(data):
    choice = FAR(data["y"].iloc[-20:], panel=data, horizon=1).select_order()
    assert 2 * choice.ics["parameters"].max() <= choice.nobs
    assert "rows, the search had max_factors=" in choice.summary(notes="all").extra_txt
    with pytest.warns(fs.EstimationWarning, match="favour the largest"):
        FAR(data["y"].iloc[-20:], panel=data, horizon=1).select_order(4, 2, 1)


def test_the_plot_stars_the_winner(data):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    choice = FAR(data["y"], panel=data, horizon=1).select_order(3, 2, 1)
    *lines, star = choice.plot().axes[0].lines
    assert len(lines) == 3
    assert_allclose(
        star.get_xydata(), [[choice.selected_orders["factors"], choice.ics["bic"].min()]]
    )
    pyplot.close()


@pytest.mark.slow
def test_bad_input(data):
    data, panel = split(data)
    model = FAR(data["y"], panel=panel, horizon=1)
    short = FAR(data["y"].iloc[:50], panel=panel, horizon=1)
    named = FAR.from_formula("y ~ F3 + L(F1, range(16))", data, panel=panel, horizon=1)
    projections = fs.LocalProjections(data["y"], data["w"], panel=panel, horizons=1, lags=1)
    for call, message in [
        (lambda: model.select_order(17, subsets=True), "at most 16 terms.*Lower max_factors"),
        (lambda: named.select_order(subsets=True), "there are 17.*Name fewer"),
        (lambda: model.select_order(8, 40, 10), "max_lags=40.* 110 rows for up to 129.*Lower"),
        (lambda: short.select_order(2, 60, 0), "max_lags=60.* 0 rows"),
        (lambda: model.fit(factors="bic", max_factors=8, factor_lags=20), " factor_lags=20 leave"),
        (lambda: model.select_order(max_lags=-1), "max_lags"),
        (lambda: model.select_order(criterion="mbic"), "criterion must be one of"),
        (lambda: named.select_order(2), "names F3. Pass max_factors=3"),
        (lambda: named.select_order(max_factor_lags=1), "leave max_factor_lags out"),
        (lambda: named.fit(factors="bic"), "names its own"),
        (lambda: projections.fit(factors="bic"), "factors='bic' chooses for one target"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    with pytest.raises(TypeError, match="has decided factor_lags"):
        model.select_order().fit(factor_lags=1)
