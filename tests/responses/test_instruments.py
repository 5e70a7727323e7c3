"""A VAR's shock from an instrument, its history, and historical decompositions."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

import fsvar_stats as fs
from fsvar_stats.bootstrap.responses.factor_shocks import ratio_percentiles

weak = pytest.mark.filterwarnings("ignore:The first stage's F")
levels = pytest.mark.filterwarnings("ignore:.*(a trend or a unit root|is not stable)")


def as_observed(series, lags):
    noise = np.random.default_rng(0).normal(size=(len(series), 3))
    panel = pd.DataFrame(noise, series.index).add_prefix("noise")
    return fs.FactorSparseVAR(panel, observed=series).fit(factors=0, lags=0, factor_lags=lags)


@pytest.fixture
def favar(panel):
    rate = panel.pop("y24")
    res = fs.FactorSparseVAR(panel, observed=rate, trend="ct").fit(factors=2, lags=1, factor_lags=2)
    noise = np.random.default_rng(1).normal(size=120)
    return res, (rate / rate.std() + 0.5 * noise).rename("z").iloc[20:]


def test_against_statsmodels_with_a_shorter_instrument(panel):
    series = panel.iloc[:, :3]
    var, noise = VAR(series).fit(2), np.random.default_rng(0).normal(size=120)
    z = (var.resid["y2"] + 3 * noise[2:] + 5).iloc[30:-10]
    found = as_observed(series, 2).shock_response("y2", 5, instrument=z, size=0.25, response=["y1"])
    u = var.resid.loc[z.index]
    impact = 0.25 * u.apply(z.cov) / z.cov(u["y2"])
    assert_allclose(found.irfs["y1"], (var.ma_rep(5) @ impact.to_numpy())[:, 0])
    stage = sm.OLS(u["y2"], sm.add_constant(z.to_numpy())).fit(cov_type="HC1")
    assert_allclose(found.first_stage, [stage.tvalues.iloc[1] ** 2] * 6)
    shocks = var.resid @ np.linalg.solve(var.sigma_u, impact)
    assert_allclose(found.shocks, shocks / np.sqrt(shocks @ shocks / var.df_resid), atol=1e-9)


def test_a_model_without_factors_shocks_a_series(plain):
    res, var = plain
    z = var.resid["y2"].rename("z")
    found = res.shock_response("y2", 4, instrument=z)
    impact = var.resid.apply(z.cov) / z.var()
    assert_allclose(found.irfs, var.ma_rep(4) @ impact.to_numpy())
    assert_allclose(res.shock_response("y1", 4, order="first").irfs, var.orth_ma_rep(4)[:, :, 0])
    assert_allclose(res.shock_response("y4", 4).irfs, var.orth_ma_rep(4)[:, :, 3], atol=1e-12)
    bands = found.bootstrap(99, rng=0).conf_int().loc[0]
    assert_allclose(bands[["lower y2", "upper y2"]], 1)
    assert bands["lower y1"] < impact["y1"] < bands["upper y1"]


@weak
@levels
def test_the_oil_market(real_data):
    data = pd.read_csv(real_data / "studies/oil.csv")
    theirs = pd.read_csv(real_data / "reference/svariv-oil-responses.csv")
    theirs = theirs.pivot(index="period", columns="series")
    z, names = data.pop("instrument"), list(theirs["response"])
    res = as_observed(data, 24)
    found = res.shock_response("production", len(theirs) - 1, instrument=z, response=names)
    assert_allclose(found.irfs, theirs["response"], atol=1e-6)
    bands = found.bootstrap(199, rng=0, method="wild").conf_int(0.32)
    assert np.isfinite(bands.to_numpy()).all()
    bands = found.bootstrap(199, rng=0, method="wild").conf_int()
    assert ((bands["lower price"] < 0) & (bands["upper price"] > 0)).all()
    assert ((theirs["lower", "price"] < 0) & (theirs["upper", "price"] > 0)).all()


@levels
def test_gertler_and_karadis_first_stage(real_data):
    data = pd.read_csv(real_data / "studies/gertler-karadi.csv", index_col=0, parse_dates=True)
    z = data.pop("ff4").loc["1991":]
    found = as_observed(data, 12).shock_response("gs1", 24, instrument=z)
    assert found.first_stage[0] == pytest.approx(17.5, abs=0.05)
    assert found.irfs.loc[0, "ebp"] > 0 > found.irfs.loc[24, "logip"]


@levels
def test_a_plain_var_of_wandering_series_gets_a_constant(panel):
    series = panel.iloc[:, :3].cumsum()
    var, res = VAR(series).fit(2), fs.FactorSparseVAR(series).fit(factors=0, lags=2, lam=0)
    found = res.shock_response("y1", 6, order="first")
    assert_allclose(found.irfs, var.orth_ma_rep(6)[:, :, 0], rtol=1e-6)
    assert_allclose(found.shocks, var.resid["y1"] / np.sqrt(var.sigma_u.iloc[0, 0]), atol=1e-6)


def test_ratio_bounds_invert_the_test():
    rng = np.random.default_rng(0)
    top = rng.normal(1, 1, (199, 1))
    for mean in 9, 2.3, -2.3:
        bottom = rng.normal(mean, 1, (199, 1))
        grid = np.sort(top / bottom + [-1e-9, 1e-9], axis=None)
        above = (top - grid * bottom > 0).sum(axis=0)
        kept = grid[(above >= 5) & (above <= 194)]
        found = ratio_percentiles(top / bottom, np.sign(bottom[:, 0]), 0.05)[:, 0]
        assert_allclose(found, kept[[0, -1]], atol=1e-8)


@pytest.mark.slow
def test_a_weak_instrument_warns_and_is_unbounded(favar, tmp_path):
    res, z = favar
    noise = pd.Series(np.random.default_rng(2).normal(size=len(z)), z.index, name="noise")
    with pytest.warns(fs.EstimationWarning, match="noise is a weak instrument"):
        found = res.shock_response("y24", 3, instrument=noise, response=["y1", "y24"])
    found.bootstrap(59, rng=0, method="wild").save(tmp_path / "weak")
    found = fs.load(tmp_path / "weak")
    assert found.conf_int().loc[0].tolist() == pytest.approx([-np.inf, 1, np.inf, 1])
    assert "too weak to bound" in " ".join(str(found.summary()).split())
    assert "95% band, unbounded" in [t.get_text() for t in found.plot().legends[0].get_texts()]
    strong = res.shock_response("y24", 3, instrument=z).bootstrap(59, rng=0, method="wild")
    other = res.shock_response("y24", 3, instrument=3 - 2 * z).bootstrap(59, rng=0, method="wild")
    assert np.isfinite(strong.conf_int().to_numpy()).all() and "Jentsch" in strong.describe()
    assert_allclose(strong.conf_int(), other.conf_int())


def test_the_contribution_convolves_the_shocks_with_their_responses(favar):
    res, z = favar
    found = res.shock_response("y24", 117, instrument=z, size=-2)
    summed = res.shock_response("y24", 3, instrument=z, cumulate=2)
    assert_allclose(summed.contribution, found.contribution)
    per_unit = res.shock_response("y24", 0, order="first")  # its shocks are the scaled errors
    errors = per_unit.shocks * per_unit.irfs.loc[0, "y24"]
    scale = found.shocks @ errors / (118 - 7) / -2
    for name in "y1", "y24":
        expected = np.convolve(found.shocks, found.irfs[name])[:118] * scale
        assert_allclose(found.contribution[name], expected, atol=1e-9)


@pytest.mark.parametrize("order", ["first", "last"])
@pytest.mark.parametrize("options", [{"lags": 6, "lam": 0}, {"lags": 2}], ids=["plain", "lasso"])
def test_shocks_times_responses_are_the_contribution(panel, order, options):
    res = fs.FactorSparseVAR(panel.iloc[:, :5]).fit(factors=0, **options)
    found = res.shock_response("y1", 120, order=order)
    built = np.convolve(found.shocks, found.irfs["y2"])[: len(found.shocks)]
    assert_allclose(built, found.contribution["y2"], atol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("rows", [slice(1, 81), slice(60, 70), slice(0, 120), None])
def test_shocks_keep_their_dates_after_new_rows(panel, rows, tmp_path):
    rate = panel.pop("y24")
    z = rate + np.random.default_rng(0).normal(size=120)
    res = fs.FactorSparseVAR(panel[:80], observed=rate, trend="ct").fit(factors=1, lags=1)
    moved = res.append(panel[80:90], observed=rate)
    if rows is not None:
        moved = moved.apply(panel[rows], observed=rate)
    moved.save(tmp_path / "moved.fsvar")
    before, after = (
        fit.shock_response("y24", 2, instrument=z)
        for fit in (res, fs.load(tmp_path / "moved.fsvar"))
    )
    pd.testing.assert_series_equal(after.shocks, before.shocks)
    pd.testing.assert_frame_equal(after.contribution, before.contribution)
    pd.testing.assert_frame_equal(after.irfs, before.irfs)

    # As an older release stored it: appended rows leave the dates known, and others do not.
    older = type(res)(replace(moved._record, estimated_on=None))
    found, expected = (fit.shock_response("y24", 2, order="first").shocks for fit in (older, res))
    assert_allclose(found, expected)
    known = rows is None or rows.start == 0
    assert found.index.equals(expected.index) if known else found.index.dtype.kind == "i"


def test_a_decomposition_needs_a_row_after_the_lags(panel):
    res = fs.FactorSparseVAR(panel).fit(factors=1, lags=2, factor_lags=1)
    with pytest.raises(ValueError, match="at least 3, or use append"):
        res.apply(panel[:2]).historical_decomposition("y1")
    table = res.apply(panel[:3]).historical_decomposition("y1").table
    assert_allclose(table.sum(axis=1), panel["y1"].iloc[2:3])


@pytest.mark.parametrize("name", ["y3", "y24"])
def test_a_decomposition_sums_to_its_series(panel, name, tmp_path):
    rate = panel.pop("y24")
    model = fs.FactorSparseVAR(panel[:-5], observed=rate, slow=panel.columns[:9], trend="ct")
    res = model.fit(factors=2, lags=1, factor_lags=2)
    found = res.append(panel[-5:], observed=rate).historical_decomposition(name)
    found.save(tmp_path / "history")
    table = fs.load(tmp_path / "history").table
    assert list(table) == ["F1", "F2", "y24", "idiosyncratic", "baseline"]
    assert_allclose(table.sum(axis=1), panel.join(rate)[name].iloc[2:])
    for shock, order in ("y24", "last"), ("F1", "first"):
        own = res.shock_response(shock, order=order).contribution[name]
        assert_allclose(table[shock].iloc[:-5], own, atol=0.02 * own.std())
    # Once the starting values have died out, the baseline is the trend.
    assert_allclose(np.diff(table["baseline"].iloc[-30:], 2), 0, atol=1e-6)
    assert f"{name} (sum)" in str(found.summary())
    assert len(found.plot().axes[0].collections) == 8


def test_an_observed_factor_in_cumulate_gets_a_note(favar):
    res, _ = favar
    for cumulate, said in ({"y24": 1}, True), ({"y24": 0, "y1": 1}, False), (1, False):
        found = res.shock_response("y24", order="first", cumulate=cumulate)
        assert ("never summed" in " ".join(str(found.summary()).split())) == said


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda z: 0 * z, {}, "instrument is constant"),
        (lambda z: z.shift(300, freq="MS"), {}, "no dates in common"),
        (lambda z: z.resample("QS").mean(), {}, "every 1 quarter"),
        (lambda z: z.iloc[-8:], {}, "only 8 rows"),
        (lambda z: z.to_numpy(), {}, "an array has no dates"),
        (lambda z: pd.concat([z, z.rename("w")], axis=1), {}, "Pass one series"),
        (lambda z: z, {"order": "last"}, "Leave one out"),
    ],
)
def test_bad_instruments(favar, change, options, message):
    res, z = favar
    with pytest.raises(ValueError, match=message):
        res.shock_response("y24", instrument=change(z), **options)
