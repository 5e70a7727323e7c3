"""Probit, logit and quantile regressions, against statsmodels and literal versions."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import linalg, stats
from sklearn.linear_model import QuantileRegressor

import fsvar_stats as fs
from fsvar_stats.datasets.fred import FredData
from fsvar_stats.numerics.regression.losses import Binary, Quantile
from fsvar_stats.regression.risk import bootstrap
from tests.report.test_describe import check

Probit, QuantReg = fs.FactorAugmentedProbit, fs.FactorAugmentedQuantReg
BINARY = [(Probit, sm.Probit), (fs.FactorAugmentedLogit, sm.Logit)]
HAC = {"cov_type": "HAC", "cov_kwds": {"maxlags": 5}}


@pytest.fixture(scope="module")
def world():
    """A panel of one noisy factor, and targets that follow it and a term by two months."""
    rng, dates = np.random.default_rng(0), pd.date_range("1990-01", periods=300, freq="MS")
    f, w, errors = rng.normal(size=(3, 300))
    panel = pd.DataFrame(f[:, None] + 1.3 * rng.normal(size=(300, 12)), dates).add_prefix("x")
    y = np.roll(f + 0.5 * w, 2) + errors
    return pd.DataFrame({"y": y, "event": (y > 1).astype(float), "w": w}, dates), panel


def built(kind, world, formula=None, **options):
    formula = formula or ("y ~ w" if kind is QuantReg else "event ~ w")
    return kind.from_formula(formula, world[0], panel=world[1], **{"horizon": 2} | options)


def by_hand(fit, target, data):
    x = pd.concat([data["w"], fit.factors], axis=1).shift(2).iloc[2:]
    return target.iloc[2:], sm.add_constant(x).rename(columns={"const": "Intercept"})


@pytest.mark.slow
@pytest.mark.parametrize(("ours", "theirs"), BINARY)
@pytest.mark.parametrize("errors", [{"cov_type": "nonrobust"}, {"cov_type": "HC1"}, HAC])
def test_binary_fits_are_statsmodels(world, ours, theirs, errors):
    fit = built(ours, world).fit(factors=2, **errors)
    y, x = by_hand(fit, world[0]["event"], world[0])
    expected = theirs(y, x).fit(disp=False, **errors)
    for name in ("params", "bse", "tvalues", "pvalues", "llf", "llnull", "prsquared", "nobs"):
        assert_allclose(getattr(fit, name), getattr(expected, name), rtol=1e-6, err_msg=name)
    assert_allclose(fit.conf_int(0.1), expected.conf_int(0.1), rtol=1e-6)
    effects = [one.get_margeff(at="mean").summary_frame() for one in (fit, expected)]
    pd.testing.assert_frame_equal(*effects, rtol=1e-5)
    tests = [one.wald_test("w = 0.4, F2 = 0", scalar=True) for one in (fit, expected)]
    assert_allclose(*([test.statistic, test.pvalue] for test in tests), rtol=1e-6)
    assert fit.predict().index.equals(y.index)
    assert_allclose(fit.predict(), expected.predict(), rtol=1e-6)
    last = np.c_[[1, 1], world[0]["w"].iloc[-2:], fit.factors.iloc[-2:]]
    assert_allclose(fit.forecast(), expected.predict(last), rtol=1e-6)
    assert_allclose(fit.predict(world[0][-2:], panel=world[1][-2:]), fit.forecast())
    assert fit.forecast().index[-1] == pd.Timestamp("2015-02")


@pytest.mark.parametrize("vcov", ["robust", "iid"])
def test_quantiles_are_the_linear_programs(world, vcov):
    fit = built(QuantReg, world).fit(0.1, factors=2, cov_type=vcov)
    y, x = by_hand(fit, world[0]["y"], world[0])
    exact = QuantileRegressor(quantile=0.1, alpha=0, fit_intercept=False).fit(x, y)
    expected = sm.QuantReg(y, x).fit(0.1, vcov=vcov)
    assert_allclose(fit.params, exact.coef_, rtol=1e-9)
    assert_allclose(fit.bse, expected.bse, rtol=1e-6)
    assert_allclose(fit.conf_int(), expected.conf_int(), atol=1e-3)
    assert_allclose(fit.prsquared, expected.prsquared, rtol=1e-5)


def test_vulnerable_growth(real_data):
    data = fs.datasets.read_panel(real_data / "studies/vulnerable-growth.csv").loc[:"2015"]
    model = QuantReg.from_formula("growth ~ growth + nfci", data, horizon=4, cumulative="mean")
    found = model.fit_quantiles([0.05, 0.5], factors=0).params.loc["nfci"]
    assert_allclose(found, [-1.981, -0.745], atol=5e-4)


@pytest.mark.parametrize("loss", [Binary("probit"), Binary("logit"), Quantile(0.3)])
def test_a_weight_repeats_a_row(world, loss):
    y = world[0]["event" if isinstance(loss, Binary) else "y"].to_numpy()
    x, counts = sm.add_constant(world[1].to_numpy()[:, :2]), 1 + np.arange(300) % 4
    repeated = loss.fit(y.repeat(counts), x.repeat(counts, axis=0))
    assert_allclose(loss.fit(y, x, counts * 1.0, start=np.ones(3)), repeated)


def literal_variances(x, u, v, rows):
    """Of x'u at 11 lags: Newey and West's, and the larger of that and the working model's."""
    apart = np.abs(np.subtract.outer(rows, rows))
    kernel, rho = np.maximum(1 - apart / 12, 0), np.bincount(apart.ravel(), np.outer(u, u).ravel())
    rho = np.r_[1, rho[1:] / 2 / rho[0]][apart]
    robust = (x.T * u) @ kernel @ (x.T * u).T
    working = (x.T * v**0.5) @ (kernel * rho) @ (x.T * v**0.5).T
    ratios, vectors = linalg.eigh(robust, working)
    return robust, working @ (vectors * np.maximum(ratios, 1)) @ vectors.T @ working


@pytest.mark.parametrize(
    ("q", "exclude"), [(None, None), (0.2, None), (0.01, None), (None, slice("2000", "2000-04"))]
)
def test_the_default_covariance_literally(world, q, exclude):
    """A logit, or a quantile. At 1% the bandwidth must be halved to stay inside 0 to 1."""
    model = built(QuantReg if q else fs.FactorAugmentedLogit, world, exclude=exclude)
    options = {"factors": 1} if q is None else {"q": q, "factors": int(q > 0.1)}
    fit = model.fit(**options)
    p, (y, x) = fit.predict(), by_hand(fit, world[0]["y" if q else "event"], world[0])
    rows = y.index.get_indexer(p.index)
    n, p, y, x = len(p), p.to_numpy(), y.to_numpy()[rows], x.to_numpy()[rows]
    u, v, curvature = y - p, p * (1 - p), p * (1 - p)
    if q:
        z = stats.norm.ppf(q)
        h = (1.959964**2 * 1.5 * stats.norm.pdf(z) ** 2 / (2 * z * z + 1) / n) ** (1 / 3)
        h /= 2 if h > q else 1
        width = min(u.std(ddof=1), stats.iqr(u) / 1.34) * np.ptp(stats.norm.ppf([q - h, q + h]))
        curvature, exact = stats.norm.pdf(u / width) / width, abs(u) < 1e-9
        u, v = np.where(exact, 0, q - (u < 0)), np.full(n, q * (1 - q))
        u[exact] = np.linalg.solve(x[exact].T, -u @ x)
    bread, meats = np.linalg.inv(x.T * curvature @ x), literal_variances(x, u, v, rows)
    assert not np.allclose(*meats)
    for one, meat in zip([model.fit(cov_type="HAC", **options), fit], meats, strict=True):
        assert_allclose(one.cov_params(), bread @ meat @ bread, rtol=1e-5)
    assert_allclose(fit.pvalues, 2 * stats.t.sf(abs(fit.tvalues), 37), rtol=1e-9)
    assert_allclose(fit.wald_test("w = 0").pvalue, fit.pvalues["w"])


def test_the_score_test_literally(world):
    """The factors' scores in the logit without them, in Hotelling's form for 37 degrees."""
    fit = built(fs.FactorAugmentedLogit, world).fit(factors=2)
    y, x = map(np.array, by_hand(fit, world[0]["event"], world[0]))
    p = sm.Logit(y, x[:, :2]).fit(disp=False).predict()
    v = p * (1 - p)
    tested = np.column_stack([sm.WLS(f, x[:, :2], weights=v).fit().resid for f in x.T[2:]])
    score, variance = (y - p) @ tested, literal_variances(tested, y - p, v, np.arange(298))[1]
    statistic = score @ np.linalg.solve(variance, score) * 36 / (2 * 37)
    test = fit.test_factors()
    assert_allclose([test.statistic, test.pvalue], [statistic, stats.f.sf(statistic, 2, 36)], 1e-6)


def test_the_default_lags_are_twice_a_long_horizon(world):
    default = built(Probit, world, horizon=9).fit(factors=0)
    named = built(Probit, world, horizon=9).fit(factors=0, cov_kwds={"maxlags": 18})
    assert_allclose(default.bse, named.bse)


def test_spells_are_counted_from_the_first_row(world):
    event = np.isin(np.arange(300) // 10, [0, 9, 20]) * 1.0
    with pytest.warns(fs.EstimationWarning, match="only 3 spells"):
        built(Probit, (world[0].assign(event=event), world[1])).fit(factors=0)


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [0, 2])
def test_each_criterion_charges_a_quantiles_check_loss(world, horizon):
    """The factor's effect grows in steps, and each criterion takes it at its own."""
    factor, taken = built(QuantReg, world).fit(factors=1).factors["F1"], set()
    noise = np.random.default_rng(1).normal(size=300)
    for effect in np.array([0.03, 0.055, 0.075, 0.1]) * (2 if horizon else 1):
        data = world[0].assign(y=effect * factor.shift(horizon) + noise)
        model = built(QuantReg, (data, world[1]), horizon=horizon)
        errors = [model.fit(0.3, factors=r).resid for r in (0, 1)]
        n, losses = len(errors[0]), [np.maximum(0.3 * e, -0.7 * e).mean() for e in errors]
        charges = {"aic": 2, "hqic": 2 * np.log(np.log(n)), "bic": np.log(n)}
        gain = 2 * n * np.log(losses[0] / losses[1]) / max(horizon, 1)
        found = [model.fit(0.3, factors=name, max_factors=1).k_factors for name in charges]
        assert found == [gain > charge for charge in charges.values()]
        taken.add(sum(found))
    assert taken == {0, 1, 2, 3}


def test_the_median_chooses_the_factors_of_all_quantiles(world):
    """This factor moves only the target's spread."""
    factor = built(QuantReg, world).fit(factors=1).factors["F1"].shift(2)
    y = np.exp(factor / 2) * np.random.default_rng(0).normal(size=300)
    model = built(QuantReg, (world[0].assign(y=y), world[1]))
    assert model.fit(0.1).k_factors > model.fit_quantiles([0.1, 0.9])[0.1].k_factors == 0


def test_the_score_test_is_near_walds_under_the_null(world):
    data = world[0].assign(event=np.roll(world[0]["event"], 100))
    fit = built(Probit, (data, world[1])).fit(factors=1)
    assert_allclose(fit.test_factors().statistic, fit.tvalues["F1"] ** 2, rtol=0.2)
    assert built(Probit, world).fit(factors=1).test_factors().pvalue < 0.001


@pytest.mark.slow
@pytest.mark.parametrize("horizon", [1, 2])
def test_bic_charges_for_the_horizon(world, horizon):
    data = world[0].assign(event=world[0]["event"].shift(horizon - 2))
    model = built(Probit, (data, world[1]), horizon=horizon)
    for criterion, charge in {"bic": np.log(298), "aic": 2}.items():
        scores = [-2 * model.fit(factors=r).llf + horizon * r * charge for r in range(4)]
        assert model.fit(factors=criterion).k_factors == np.argmin(scores)
    weak = data.assign(event=(data["y"].shift(horizon - 2) > 1.0).astype(float))
    far = built(Probit, (weak.shift(20 - horizon), world[1]), horizon=20)
    assert far.fit().k_factors == 0 < far.fit(factors="aic").k_factors


def test_any_is_a_one_at_any_date_of_the_horizon(world):
    data = world[0].assign(event=world[0]["event"].rolling(2).max())
    found = built(Probit, world, cumulative="any").fit(factors=1)
    assert_allclose(found.params, built(Probit, (data, world[1])).fit(factors=1).params)
    check(found, ["probit for event in any of the next h periods"])


def test_a_note_tells_of_a_term_that_the_factors_hold(world):
    data = world[0].assign(s=world[1].iloc[:, :4].mean(axis=1))
    fit = built(Probit, (data, world[1]), "event ~ w + s").fit(factors=1)
    share = data["s"][:-2].corr(fit.factors["F1"]) ** 2
    assert any(f"explain {share:.0%} of s." in text for text in fit.notes["text"])


def test_a_formula_may_name_its_factors(world):
    fit = built(Probit, world, "event ~ w + F1 + I(F1**2)").fit()
    y, x = by_hand(fit, world[0]["event"], world[0])
    assert_allclose(fit.params, sm.Probit(y, x.assign(s=x["F1"] ** 2)).fit(disp=False).params)
    assert fit.bootstrap(39, method="wild", rng=0).corrected.index.equals(fit.params.index)


def test_several_quantiles_share_factors_and_never_cross(world):
    model = built(QuantReg, world)
    fits = model.fit_quantiles([0.52, 0.1, 0.5])
    assert list(fits) == list(fits.params) == [0.1, 0.5, 0.52]
    assert_allclose(fits.params[0.1], model.fit(0.1, factors=model.fit().k_factors).params)
    raw = np.column_stack([one.predict() for one in fits.values()])
    assert (np.diff(raw) < 0).any()
    assert_allclose(fits.predict(), np.sort(raw))
    assert_allclose(pickle.loads(pickle.dumps(fits)).forecast(), fits.forecast())
    check(fits, ["Koenker and Bassett", "Powell", "Galichon"])
    assert "52% quantile" in str(fs.table(fits))
    assert len(fits.plot_coefs().axes) == 3
    assert_allclose(fits.plot().axes[0].lines[0].get_ydata()[:-2], fits.predict()[0.5])


def test_the_plot_shows_the_probability_and_then_its_forecast(world):
    fit = built(Probit, world).fit()
    inside, ahead = (line.get_ydata() for line in fit.plot().axes[0].lines)
    assert_allclose(np.r_[inside[:-2], ahead[-2:]], np.r_[fit.predict(), fit.forecast()])


@pytest.mark.slow
@pytest.mark.parametrize("kind", [Probit, QuantReg])
def test_the_bootstrap_undoes_attenuation(world, kind):
    """The factor's reliability is 12 / (12 + 1.69), so its coefficient shrinks by 6% or more."""
    fit = built(kind, world).fit(factors=1)
    boot = fit.bootstrap(199, rng=0)
    assert_allclose(boot.reliability, 12 / 13.69, atol=0.02)
    assert 1.04 < boot.corrected["F1"] / fit.params["F1"] < 1.25
    widths = np.diff(boot.conf_int()) / np.diff(fit.conf_int())
    assert ((widths > 0.95) & (widths < 1.7)).all()
    assert boot.test_factors().pvalue < 0.02
    check(boot, ["exponential weight"], ["percentile-t"])


@pytest.mark.slow
def test_blocks_of_random_weights_give_newey_and_wests_variance(world, monkeypatch):
    """Before the draws are widened. Blocks that start at random have Bartlett's kernel."""
    monkeypatch.setattr(bootstrap, "widening", lambda *_: 1)
    lasting = world[0].rolling(8, min_periods=1).mean()
    data = lasting.assign(event=(lasting["y"] > 0) * 1.0)
    fit = built(fs.FactorAugmentedLogit, (data, world[1])).fit(factors=0)
    logit = sm.Logit(*by_hand(fit, data["event"], data))
    expected = logit.fit(disp=False, cov_type="HAC", cov_kwds={"maxlags": 10}).bse
    assert (expected > 1.4 * logit.fit(disp=False).bse).all()
    assert_allclose(fit.bootstrap(599, method="wild", rng=0).bse, expected, rtol=0.12)


def test_the_correction_has_an_error_of_half_its_size(world, monkeypatch):
    monkeypatch.setattr(bootstrap, "widening", lambda *_: 1e-6)  # no sampling error
    fit = built(Probit, world).fit(factors=1)
    boot = fit.bootstrap(39, method="wild", rng=0)
    assert_allclose(boot.bse, (boot.corrected - fit.params).abs() / 2, rtol=0.03)
    assert boot.wald_test(([[0, 0, 1]], [boot.corrected["F1"]])).pvalue > 0.9


def test_without_factors_a_quantile_has_nothing_to_correct(world):
    fit = built(QuantReg, world).fit(0.1, factors=0)
    assert_allclose(fit.bootstrap(39, method="wild", rng=0).corrected, fit.params)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "formula", "message"),
    [
        ({}, "y ~ w", "y must be 0 or 1"),
        ({"event": 0.0}, "event ~ w", "constant in the sample"),
        ({"s": lambda d: d["y"].shift(-2)}, "event ~ w + s", "separation: s can"),
        ({"s": lambda d: 1.0 * (d["y"].shift(-2) > 3)}, "event ~ w + s", "separation: s can"),
    ],
)
@pytest.mark.parametrize("kind", [Probit, fs.FactorAugmentedLogit])
def test_bad_binary_targets(world, kind, change, formula, message):
    with pytest.raises(ValueError, match=message):
        built(kind, (world[0].assign(**change), world[1]), formula).fit()


@pytest.mark.slow
def test_separation_by_the_factors_and_in_the_draws(world):
    factor = built(Probit, world).fit(factors=1).factors["F1"].shift(2)
    event = (factor > 1).astype(float)
    model = built(Probit, (world[0].assign(event=event), world[1]))
    with pytest.raises(ValueError, match="separation: F1 can"):
        model.fit(factors=1)
    with pytest.warns(fs.EstimationWarning, match="separate the target perfectly"):
        assert model.fit().k_factors == 0
    sharp = world[1].mul(0.02).add(world[1].mean(axis=1), axis=0)
    factor = built(Probit, (world[0], sharp)).fit(factors=1).factors["F1"].shift(2)
    high = factor[factor > 0.5].sort_values()
    closest = high.diff().argmin()  # these two alone overlap, and a draw may swap them
    event = (factor >= high.iloc[closest - 1]).astype(float)
    event[high.index[closest]] = 0
    with pytest.warns(fs.EstimationWarning, match="Nearly perfect"):
        fit = built(Probit, (world[0].assign(event=event), sharp), "event ~ 1").fit(factors=1)
    assert fit.pvalues["F1"] > 0.001
    with pytest.raises(ValueError, match="draws failed.*separate the zeros"):
        fit.bootstrap(99, method="wild", rng=0)


def test_bad_quantiles_and_options(world):
    model = built(QuantReg, world)
    with pytest.raises(ValueError, match=r"about 3.0 of the 298 rows .* 4 coefficients"):
        model.fit(0.99, factors=2)
    with pytest.raises(ValueError, match="between 0 and 1"):
        model.fit(5)
    with pytest.raises(ValueError, match="cov_kwds has kernel"):
        model.fit(cov_kwds={"kernel": "gau"})
    with pytest.raises(ValueError, match="cov_kwds has use_t"):
        built(Probit, world).fit(cov_type="HC0", cov_kwds={"use_t": True})
    with pytest.raises(ValueError, match="cumulative"):
        built(Probit, world, cumulative="sum")
    with pytest.raises(ValueError, match="cumulative"):
        built(QuantReg, world, cumulative="any")
    with pytest.warns(fs.EstimationWarning, match="no density"):
        built(QuantReg, world, "event ~ w").fit(0.3, factors=0)


def test_a_search_says_if_outliers_spoil_the_factor_that_it_passes_over(world):
    panel = world[1].copy()
    panel.iloc[world[0]["event"].to_numpy()[2:].argmin()] += 300
    with pytest.warns(fs.EstimationWarning, match="Pass clip=.* passed over"):
        assert built(Probit, (world[0], panel)).fit(max_factors=1).k_factors == 0


@pytest.mark.slow
@pytest.mark.parametrize("cumulative", [None, "any"])
def test_a_backtest_gives_brier_scores(world, cumulative):
    data, panel = world

    def probit(train):
        return built(Probit, (train, train[panel.columns]), cumulative=cumulative).fit(factors=1)

    options = {"start": "2014-07", "horizons": 2, "refit_every": 6, "targets": "event"}
    test = fs.backtest(data.join(panel), {"probit": probit}, alpha=0.1, **options)
    assert test.coverage["probit"].isna().all()
    assert list(test.msfe) == ["mean", "probit"]
    found = probit(data.join(panel)[:"2014-06"]).predict(data.join(panel))["2014-08":"2014-12"]
    actual = data["event"].rolling(2 if cumulative else 1).max()
    assert_allclose(test.msfe["probit"], ((found - actual) ** 2).mean())
    models = {"tail": lambda train: built(QuantReg, (train, train[panel.columns])).fit(factors=0)}
    with pytest.raises(ValueError, match="FactorAugmentedQuantReg"):
        fs.backtest(data.join(panel), models, **options)


def test_a_linear_fit_of_zeros_and_ones_mentions_the_probit(world):
    for target, mentioned in {"event": True, "y": False}.items():
        fit = built(fs.FactorAugmentedRegression, world, f"{target} ~ w").fit(
            factors=1, sparse=False
        )
        assert ("FactorAugmentedProbit" in fit.summary().extra_txt) == mentioned


def test_a_dummy_needs_a_row_beyond_the_quantile(world):
    model = built(QuantReg, (world[0].assign(d=np.arange(300) // 10 == 9), world[1]), "y ~ d")
    with pytest.warns(fs.EstimationWarning, match=r"\(10\) to leave one beyond the 95%"):
        fits = model.fit_quantiles([0.1, 0.95], factors=1)
    assert "warning" not in set(fits[0.1].notes["level"])
    assert fits.notes["level"][0] == "warning"


def test_only_the_quantile_of_a_sum_has_a_level(world):
    raw = world[0][["y"]].cumsum()
    fred = FredData(raw, pd.Series({"y": 2}), None)
    summed = built(QuantReg, world, cumulative="sum").fit(0.1, factors=1).forecast()
    assert_allclose(fred.levels(summed), raw["y"].to_numpy()[-2:] + summed)
    with pytest.raises(ValueError, match='do not add up.*cumulative="sum"'):
        fred.levels(built(QuantReg, world).fit(0.1, factors=1).forecast())
