import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats.mstats import mquantiles

import fsvar_stats as fs
from fsvar_stats.bootstrap import world
from tests import literal

ORDERS = {"factors": 2, "lags": 1, "factor_lags": 1}


@pytest.fixture
def holed(panel):
    data = panel.copy()
    data.iloc[:30, 0] = data.iloc[50:53, 5] = data.iloc[-1, 10:14] = np.nan
    return data


def in_units(res):
    return (res.common + res.idiosyncratic) * res.scale + res.location


def test_mccracken_and_ngs_matlab_results(real_data):
    found = fs.datasets.read_fred(real_data / "fred/md-2019-09.csv").transform(outliers=10).iloc[2:]
    read = {"header": None}
    expected = pd.read_csv(real_data / "reference/matlab-2019-09-transformed.csv", **read).values
    assert (found.isna().values == np.isnan(expected)).all()
    assert_allclose(found, expected, rtol=6e-5, atol=1e-12)
    factors = fs.FactorSparseVAR(found, missing="fill-em").fit(factors=8, lags=0).factors
    twins = pd.read_csv(real_data / "reference/matlab-2019-09-factors.csv", **read).values
    assert np.abs(np.diag(np.corrcoef(factors.T, twins.T), 8)).min() > 0.999


def test_filling_equals_the_literal_procedure(holed):
    x, previous = holed.fillna(holed.mean()), None
    while True:
        z = literal.standardised(x)
        common = z - literal.components(z, 2)[2]
        if previous is not None and ((common - previous) ** 2).sum() < 1e-6 * (previous**2).sum():
            break
        x, previous = holed.where(holed.notna(), common * x.std().values + x.mean().values), common
    res = fs.FactorSparseVAR(holed, missing="fill-em").fit(**ORDERS)
    assert_allclose(in_units(res), x)
    assert res.forecast().index[0] == pd.Timestamp("2010-01-01")
    assert "Filled 37 values in 6 series (y1: 30" in str(res.summary(notes="all"))


def test_after_choosing_r_the_panel_is_filled_again(holed):
    model = fs.FactorSparseVAR(holed, missing="fill-em")
    for res in (model.fit(), model.fit(factors="icp2")):
        assert_allclose(in_units(res), in_units(model.fit(factors=res.k_factors)))


def test_appended_rows_are_filled_from_their_own_values(holed):
    res = fs.FactorSparseVAR(holed.iloc[:110], missing="fill-em").fit(**ORDERS)
    longer = res.append(holed.iloc[110:])
    z = ((holed - res.location) / res.scale).iloc[-1].dropna()
    expected = np.linalg.lstsq(res.loadings.loc[z.index], z, rcond=None)[0]
    assert_allclose(longer.factors.iloc[-1], expected)
    assert "Filled 4 values" in str(longer.summary(notes="all"))
    with pytest.raises(ValueError, match=r"y11 \(first at 2009-12\).*fill-em"):
        fs.FactorSparseVAR(holed.iloc[60:110]).fit(**ORDERS).append(holed.iloc[110:])


def test_clip_winsorises_old_and_new_rows_at_the_same_bounds(panel):
    data = panel.assign(dummy=np.arange(120) % 3 == 0, rare=np.arange(120) % 9 // 7 * panel["y1"])
    data.iloc[[40, 115], 2] = 1e4
    by_hand = data.astype(float)
    low, median, high = np.array(
        mquantiles(by_hand.values[:110, :24], alphap=0.5, betap=0.5, axis=0)
    )
    reach = 0.8 * (high - low)
    by_hand.iloc[:, :24] = np.clip(by_hand.values[:, :24], median - reach, median + reach)
    res = fs.FactorSparseVAR(data.iloc[:110], clip=0.8).fit(**ORDERS)
    expected = fs.FactorSparseVAR(by_hand.iloc[:110]).fit(**ORDERS)
    assert_allclose(res.append(data.iloc[110:]).resid, expected.append(by_hand.iloc[110:]).resid)
    assert "range 0: dummy, rare" in " ".join(str(res.summary(notes="all")).split())


@pytest.mark.slow
def test_each_draw_blanks_and_fills_the_same_cells(holed, monkeypatch):
    seen, original = [], world.scaling.fill_and_rescale
    res = fs.FactorSparseVAR(holed, missing="fill-em").fit(**ORDERS)

    def watched(x, *args):
        seen.append((np.isnan(x) == holed.isna().values).all())
        return original(x, *args)

    monkeypatch.setattr(world.scaling, "fill_and_rescale", watched)
    res.bootstrap(39, rng=0)
    assert seen == [True] * (12 + 39)  # the trial panels, then the draws


@pytest.mark.slow
def test_a_regression_fills_the_panel_and_never_the_target(holed):
    far = fs.FactorAugmentedRegression.from_formula("y1 ~ y1", holed, horizon=1, missing="fill-em")
    far = far.fit(factors=2)
    assert_allclose(far.model.endog, holed["y1"].iloc[31:])
    assert (len(far.factors), far.bootstrap(39, rng=0).reps) == (120, 39)
    assert "Filled 37 values" in str(far.summary(notes="all"))
    dropped = fs.FactorAugmentedRegression(holed["y1"], panel=holed, horizon=1, missing="drop-col")
    assert len(dropped.fit().loadings) == 18
