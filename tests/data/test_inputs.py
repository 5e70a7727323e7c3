"""The inputs that users bring, for the panel model."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fsvar_stats as fs

ORDERS = {"factors": 2, "lags": 2, "factor_lags": 1}


@pytest.mark.parametrize(
    ("value", "error", "message"),
    [
        (1.5, ValueError, "constant or empty series: odd.*drop-col"),
        (np.nan, ValueError, "constant or empty series: odd"),
        (None, ValueError, "constant or empty series: odd"),
        ("text", TypeError, "not numeric: odd"),
        (pd.Timestamp("2000"), TypeError, "not numeric: odd.*set_index"),
        (1j, TypeError, "not numeric: odd"),
        (np.r_[np.arange(119) % 7, np.inf], ValueError, r"infinite.*odd \(first at 2009-12"),
        (np.r_[1, 2, np.nan, np.arange(117) % 7], ValueError, r"odd \(first at 2000-03\).*fill-em"),
    ],
)
def test_an_unusable_column_is_named(panel, value, error, message):
    for enter in (fs.FactorSparseVAR, fs.select_factors):
        with pytest.raises(error, match=message):
            enter(panel.assign(odd=value))


def test_repeated_names_and_wrong_shapes(panel):
    with pytest.raises(ValueError, match="repeats the names y1"):
        fs.FactorSparseVAR(panel.rename(columns={"y2": "y1"}))
    with pytest.raises(ValueError, match="5 rows, too few"):
        fs.FactorSparseVAR(panel.iloc[:5])
    with pytest.raises(ValueError, match="shape"):
        fs.FactorSparseVAR(np.zeros((20, 2, 2)))
    with pytest.raises(TypeError, match="DataFrame"):
        fs.FactorSparseVAR("current.csv")


def test_drop_col_drops_and_names(panel, res):
    messy = panel.assign(flat=1.0, empty=np.nan, holed=panel["y1"].shift())
    dropped = fs.FactorSparseVAR(messy, missing="drop-col").fit(**ORDERS)
    assert_allclose(dropped.forecast(2), res.forecast(2))
    assert "constant or empty series: flat, empty" in str(dropped.summary(notes="all"))
    assert "incomplete series: holed" in str(dropped.summary(notes="all"))


def test_units_and_column_order_do_not_change_the_fit(panel):
    res = fs.FactorSparseVAR(panel).fit()
    moved = panel.assign(y3=panel["y3"] * 1000 + 500).iloc[:, ::-1]
    other = fs.FactorSparseVAR(moved).fit()
    assert_allclose(other.params.loc[res.params.index, res.names], res.params, atol=1e-9)
    assert_allclose(other.loadings.loc[res.names], res.loadings, atol=1e-9)
    assert_allclose(other.forecast(3)["y3"], res.forecast(3)["y3"] * 1000 + 500)


def test_every_numeric_container_gives_the_float64_fit(panel):
    whole = panel.round().to_numpy()
    expected = fs.FactorSparseVAR(whole).fit(**ORDERS).forecast(2)
    assert list(expected.columns[:2]) == ["y1", "y2"]
    frozen = whole.copy()
    frozen.flags.writeable = False
    framed = [pd.DataFrame(whole).astype(t) for t in (int, "float32", "Int64", "Float64", object)]
    strided = np.repeat(whole, 2, axis=1)[:, ::2]
    for data in (*framed, frozen, np.asfortranarray(whole), strided, whole.tolist()):
        res = fs.FactorSparseVAR(data).fit(**ORDERS)
        assert_allclose(res.forecast(2), expected)
        assert "Loadings" in str(res.summary(equation=res.names[0]))


def test_nullable_and_masked_gaps_are_gaps(panel):
    nullable = panel.astype("Float64")
    nullable.iloc[3, 1] = pd.NA
    for data in (nullable, np.ma.masked_equal(panel.to_numpy(), panel.iloc[3, 1])):
        with pytest.raises(ValueError, match="missing values in y2"):
            fs.FactorSparseVAR(data)


@pytest.mark.parametrize("shape", [(40, 60), (120, 3), (120, 2), (120, 1), (10, 30)])
def test_small_panels_fit_with_smaller_maxima(shape):
    data = fs.datasets.simulate(*shape, radius=0.5, rng=0).data
    res = fs.FactorSparseVAR(data).fit()
    assert res.k_factors <= max(shape[1] // 4, shape[1] > 1)
    assert np.isfinite(res.forecast(3).to_numpy()).all()
    assert (f"With {shape[0]} rows" in str(res.summary(notes="all"))) == (shape[0] < 80)
    assert "icp1" in str(fs.select_factors(data).summary())


def test_exact_identities_fit(panel):
    data = panel.assign(twice=2 * panel["y1"], spread=panel["y2"] - panel["y3"])
    with pytest.warns(fs.EstimationWarning, match="not identified"):
        unpenalised = fs.FactorSparseVAR(data).fit(lam=0, lags=1)
    for res in (fs.FactorSparseVAR(data).fit(), unpenalised):
        assert_allclose(res.forecast(3)["twice"], 2 * res.forecast(3)["y1"])
        assert "26" in str(res.summary())
    with pytest.raises(ValueError, match="exact combinations.*at most 1"):
        fs.FactorSparseVAR(data[["y2", "y3", "spread"]]).fit(factors=2)


@pytest.mark.slow
@pytest.mark.parametrize("orders", list(itertools.product([0, 2], [0, 3], [0, 1])))
@pytest.mark.parametrize("lam", [None, 1e4])
def test_zero_orders_and_empty_selections(panel, orders, lam):
    r, p, q = orders
    res = fs.FactorSparseVAR(panel).fit(factors=r, lags=p, factor_lags=q, lam=lam)
    q *= r > 0
    assert (res.coefs.shape, res.factor_coefs.shape) == ((p, 24, 24), (q, r, r))
    assert (res.params.shape, res.nobs) == ((24 * p, 24), 120 - max(p, q))
    assert res.sigma_factor.shape == (r, r)
    assert res.is_stable()
    for steps in (1, 12):
        assert res.forecast(steps).shape == (steps, 24)
    if q == 0 and res.nonzero.empty:
        assert_allclose(res.forecast(2).iloc[1], panel.mean())
    for summary in (res.summary(), res.summary(equation="y1")):
        assert "nan" not in str(summary)


def test_trends_and_unit_roots_give_one_warning_that_names_them(panel):
    noise = np.random.default_rng(0).normal(size=120)
    data = panel.assign(walk=noise.cumsum(), trend=np.arange(120) + 10 * noise)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        res = fs.FactorSparseVAR(data).fit()
    (warning,) = caught
    assert "unit root: walk, trend." in str(warning.message)
    assert (warning.category, warning.filename) == (fs.EstimationWarning, __file__)
    assert np.isfinite(res.forecast(12).to_numpy()).all()
