"""Persistent terms: their selection, their simulated tests, and the bootstrap's correction."""

import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import signal, stats
from statsmodels.tsa.adfvalues import mackinnonp

import fsvar_stats as fs

FAR = fs.FactorAugmentedRegression


def world(seed=0, length=300, root=0.98, correlation=-0.95, width=20, noise_root=0.0):
    rng = np.random.default_rng(seed)
    r, own = rng.normal(size=(2, length))
    shocks = correlation * r + np.sqrt(1 - correlation**2) * own
    data = pd.DataFrame({"r": r, "dp": signal.lfilter([1], [1, -root], shocks)})
    noise = signal.lfilter([1], [1, -noise_root], rng.normal(size=(length, width)), axis=0)
    panel = pd.DataFrame(3 * rng.normal(size=(length, 1)) + noise).add_prefix("s")
    return data.assign(w=rng.normal(size=length)), panel


def fit(formula="r ~ dp + w", horizon=1, model=None, data=None, **options):
    data, panel = data or world()
    made = FAR.from_formula(formula, data, panel=panel, horizon=horizon, **(model or {}))
    return made.fit(**{"factors": 1} | options)


def test_the_table_has_the_root_and_the_correlation():
    data, _ = world()
    found = fit(sparse=False, factors=0).persistent
    ar = sm.OLS(data["dp"].values[1:-1], sm.add_constant(data["dp"].values[:-2])).fit()
    assert list(found.index) == ["dp"] and found["adjusted"].all()
    assert_allclose(found["root"], ar.params[1], rtol=1e-9)
    assert_allclose(found["correlation"], -0.95, atol=0.02)


@pytest.mark.slow
def test_a_random_walks_own_change_gets_dickey_and_fullers_pvalue():
    for seed in 0, 2, 3:
        data, panel = world(seed, 500, root=1)
        far = FAR(data["dp"].diff().rename("change"), data["dp"], panel=panel, horizon=1)
        far = far.fit(factors=0, sparse=False)
        left = mackinnonp(far.model.fit().tvalues["dp"])
        assert_allclose(far.pvalues["dp"], 2 * min(left, 1 - left), atol=0.08)


@pytest.mark.slow
def test_the_pvalue_agrees_with_a_literal_simulation_at_the_true_root():
    def t_ratio(data):
        x, y = data["dp"].values[:-1] - data["dp"].values[:-1].mean(), data["r"].values[1:]
        slope = x @ y / (x @ x)
        return slope * np.sqrt(x @ x) / (y - slope * x).std()

    design = {"length": 200, "correlation": -0.99, "width": 4}
    null = np.array([t_ratio(world(1000 + seed, **design)[0]) for seed in range(600)])
    for seed in range(4):
        data = world(seed, **design)
        above = (null > t_ratio(data[0])).mean()
        found = fit("r ~ dp", data=data, factors=0, sparse=False).pvalues["dp"]
        assert_allclose(found / 2, min(above, 1 - above), atol=0.06)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("horizon", "model"),
    [(1, {}), (6, {"cumulative": "sum"}), (1, {"exclude": slice(100, 120)})],
)
def test_tests_and_intervals_agree_and_other_numbers_stay(horizon, model):
    far, plain = (
        fit(horizon=horizon, model=model, sparse=False, persistence=how)
        for how in ("adjust", "ignore")
    )
    assert plain.persistent.empty and far.persistent.loc["dp", "adjusted"]
    assert_allclose([far.params, far.bse, far.tvalues], [plain.params, plain.bse, plain.tvalues])
    assert_allclose(far.conf_int().drop("dp"), plain.conf_int().drop("dp"))
    assert_allclose(far.pvalues.drop("dp"), plain.pvalues.drop("dp"))
    bounds = far.conf_int(0.1).loc["dp"]
    assert bounds.mean() < far.params["dp"] - 0.3 * far.bse["dp"]
    for bound in bounds:
        tests = [far.t_test(f"-2 * dp = {-2 * bound:.14f}"), far.wald_test(f"dp = {bound:.14f}")]
        assert_allclose([float(test.pvalue) for test in tests], 0.1, rtol=1e-5)
    assert_allclose(far.t_test("-2 * dp").conf_int(0.1)[0], -2 * bounds[::-1])
    mixed = far.t_test("dp + w")
    assert_allclose(far.t_test(f"dp + w = {mixed.conf_int()[0, 0]:.14f}").pvalue, 0.05, rtol=1e-5)
    assert_allclose(far.f_test("dp = 0, w = 0").pvalue, far.f_test("dp + w = 0, dp = w").pvalue)


@pytest.mark.slow
def test_units_signs_and_saving_change_nothing(tmp_path):
    far = fit()
    other = fit("r ~ I(7 - 1000 * dp) + w")
    assert_allclose(other.pvalues.iloc[1], far.pvalues["dp"], rtol=1e-6)
    assert_allclose(-1000 * other.conf_int().iloc[1, ::-1], far.conf_int().loc["dp"], rtol=1e-6)
    far.save(tmp_path / "far")
    assert_allclose(fs.load(tmp_path / "far").conf_int(), far.conf_int())


def test_what_is_left_alone():
    data, panel = world(correlation=0)
    assert fit(data=(data, panel)).persistent["adjusted"].tolist() == [False]
    data = data.assign(time=np.arange(300), late=(np.arange(300) > 150) * 1.0)
    assert fit("dp ~ dp + L(dp, 1) + time + late", data=(data, panel)).persistent.empty


def test_the_reports_name_the_term():
    far = fit()
    textbook = 2 * stats.norm.sf(abs(far.tvalues["dp"]))
    assert f"the textbook p-value is {textbook:.3f}" in " ".join(
        str(far.summary(notes="all")).split()
    )
    assert "interval of dp are simulated" in " ".join(fs.table([far]).as_text().split())
    assert "Stambaugh, R. F. (1999)" in far.describe()


def test_an_explicit_covariance_keeps_the_textbook_test_and_warns():
    for make in lambda: fit(cov_type="HC1"), lambda: fit().get_robustcov_results("HC1"):
        with pytest.warns(fs.EstimationWarning, match="dp is persistent.*Leave cov_type out"):
            far = make()
        assert_allclose(far.pvalues, 2 * stats.norm.sf(far.tvalues.abs()))
        assert not far.persistent["adjusted"].any()
    with pytest.raises(ValueError, match="persistence"):
        fit(persistence="no")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:These series seem to have a trend")
def test_selection_is_not_spurious_but_finds_a_confounder():
    data, panel = world(1, width=40, noise_root=0.97)
    assert len(fit(data=(data, panel), persistence="ignore").controls) > 5
    assert len(fit(data=(data, panel)).controls) <= 1
    confounded = data.assign(dp=data["dp"] + panel["s3"] - panel.mean(axis=1))
    assert "s3" in fit(data=(confounded, panel)).controls
    kept = {"adjust": 0, "ignore": 0}
    for seed, how in itertools.product(range(6), kept):
        data, few = world(seed, width=8, noise_root=0.9)
        noise = data, few.join(world(seed, width=60)[1].add_suffix("w"))
        kept[how] += len(fit("r ~ 1", 12, {"cumulative": "sum"}, noise, persistence=how).selected)
    assert kept["adjust"] < kept["ignore"] / 2


@pytest.mark.slow
def test_the_bootstrap_corrects_the_bias():
    far, plain = fit(sparse=False), fit(sparse=False, persistence="ignore")
    boot, held = (one.bootstrap(99, rng=0, lags=0) for one in (far, plain))
    moved = held.corrected - boot.corrected
    # Stambaugh's formula: the errors' slope on the shocks, times Kendall's bias.
    assert_allclose(moved["dp"], 0.95 * (1 + 3 * 0.98) / 300, rtol=0.35)
    mean = world()[0]["dp"].iloc[:-1].mean()
    assert_allclose(moved["Intercept"], -mean * moved["dp"], rtol=0.05)
    assert np.ptp(boot.conf_int().loc["dp"]) >= np.ptp(far.conf_int().loc["dp"])
    assert "dp is persistent" in str(boot.summary(notes="all")) and "Stambaugh" in boot.describe()
    with pytest.warns(fs.EstimationWarning, match="holds it fixed"):
        far.bootstrap(39, rng=0, lags=0, estimand="bai")


@pytest.mark.filterwarnings("ignore:These series seem to have a trend")
def test_the_equity_premium(real_data):
    data = fs.datasets.read_panel(real_data / "studies/equity-premium.csv")
    y, panel = data.pop("premium"), data
    assert round(FAR(y, panel=panel, horizon=1).fit(factors=3, sparse=False).rsquared, 4) == 0.0118
    for name in "DP", "DY":  # DY divides by last month's price, so its shocks come a month late
        far = FAR(y, panel[name], panel=panel, horizon=1).fit(factors=0, sparse=False)
        assert far.tvalues[name] > 1.96 and far.pvalues[name] > 0.2


def test_two_adjusted_terms_warn():
    data, panel = world(root=1, correlation=-0.8)
    data["ep"] = signal.lfilter([1], [1, -0.99], 0.8 * data["r"] + 0.6 * data["w"])
    with pytest.warns(fs.EstimationWarning, match="dp, ep are all persistent"):
        assert fit("r ~ dp + ep", data=(data, panel)).persistent["adjusted"].all()
