"""Local projections with the user's own controls, an instrument or a state."""

import pickle
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose
from scipy import signal, stats

import fsvar_stats as fs

SHORT = {"horizons": 2, "lags": 2}
HAC = {"cov_type": "HAC", "cov_kwds": {"maxlags": 3}}


@pytest.fixture(scope="module")
def d():
    """y answers s by 1 in the low state and by 2 in the high one. z is an instrument for s."""
    rng = np.random.default_rng(1)
    own, other, noise, x, w, cycle = rng.normal(size=(6, 240))
    smooth = stats.norm.cdf(np.convolve(cycle, np.ones(6) / 2, "same"))
    s, high = own + other, 1.0 * (smooth > 0.5)
    found = {"y": s * (1 + np.roll(high, 1)) + 2 * other + w + np.roll(x, 1), "s": s}
    found |= {"z": own + 0.7 * noise, "x": x, "w": w, "high": high, "smooth": smooth}
    return pd.DataFrame(found, pd.date_range("2000-01-01", periods=240, freq="MS"))


def lags_of(frame):
    return pd.concat([frame.shift(j).add_suffix(f".{j}") for j in (1, 2)], axis=1).assign(const=1.0)


def ols(left, *right, **options):
    return sm.OLS(left, pd.concat(right, axis=1, sort=True), missing="drop").fit(**options)


def test_rameys_responses(real_data):
    data = pd.read_csv(real_data / "studies/ramey-monetary.csv", index_col=0, parse_dates=True)
    data = data["1969-03":]
    current = data[["LIP", "UNEMP", "LCPI", "LPCOM"]]
    found = fs.LocalProjections(
        100 * data["LIP"], data["RRORIG"], controls=data, exog=current, lags=2
    ).fit()
    assert_allclose(found.irfs["LIP"][[6, 12]], [-0.62, -1.51], atol=0.005)
    assert not found.conf_int().loc[0].any() and "L1.LIP" in str(found.summary())


@pytest.mark.parametrize("lags", [0, 2])
def test_controls_are_lagged_and_exog_is_not(d, lags):
    more = {"controls": d["x"]} if lags else {}
    model = fs.LocalProjections(d["y"], d["s"], exog=d["w"], horizons=2, lags=lags, size=-2, **more)
    found, past = model.fit(cov_type="HC1"), lags_of(d[["y", "s", "x"] if lags else []])
    for h in range(3):
        right = ols(d["y"].shift(-h), d[["s", "w"]], past, cov_type="HC1")
        assert_allclose(found.irfs["y"][h], -2 * right.params["s"])
        assert_allclose(found.conf_int().loc[h], -2 * right.conf_int().loc["s"].iloc[::-1])


def test_repeated_controls_change_nothing(d):
    plain = fs.LocalProjections(d["y"], d["s"], controls=d["x"], **SHORT).fit()
    controls = d[["x", "y"]].assign(total=d["x"] + d["s"], flat=3.0)
    found = fs.LocalProjections(d["y"], d["s"], controls=controls, exog=2 * d["s"], **SHORT).fit()
    assert_allclose(found.conf_int(), plain.conf_int())
    assert "L1.total" in str(found.summary()) and "Dropped" not in str(plain.summary())


def test_a_level_on_its_own_change(d):
    level = d["s"].cumsum().rename("level")
    found = fs.LocalProjections(level, d["s"], panel=d[["x", "w"]], **SHORT).fit(factors=0)
    assert_allclose(found.conf_int().loc[0], 1)
    right = ols(level.shift(-2), d["s"], lags_of(d[["s"]]), level.shift())
    assert_allclose(found.irfs["level"][2], right.params["s"])


@pytest.mark.slow
@pytest.mark.parametrize("options", [{"cov_type": "HC3"}, {"cov_type": "nonrobust"}, HAC])
def test_two_stages_and_anderson_and_rubins_test_by_hand(d, options):
    z = d["z"]["2003":]
    model = fs.LocalProjections(
        d[["y", "s"]], d["s"], instrument=z, controls=d["x"], exog=d["w"], **SHORT
    )
    found, past = model.fit(**options), lags_of(d[["y", "s", "x"]].join(z)).join(d["w"])
    assert_allclose(found.conf_int().loc[0, ["lower s", "upper s"]], 1)
    for h in (0, 2):
        y = d["y"].shift(-h)
        first = ols(d["s"].where(y.notna()), z, past, cov_type="HC1")
        second = ols(y, first.fittedvalues.rename("s"), past)
        assert_allclose(found.irfs["y"][h], second.params["s"])
        own = ols(d["s"].where(y.notna()), z, past.drop(columns=["y.1", "y.2"]), cov_type="HC1")
        assert_allclose(found.first_stage[h], min(first.tvalues["z"], own.tvalues["z"]) ** 2)
        for alpha in (0.05, 0.32):
            for end in found.conf_int(alpha).loc[h, ["lower y", "upper y"]]:
                assert_allclose(ols(y - end * d["s"], z, past, **options).pvalues["z"], alpha)


def test_a_weak_instrument_warns_and_can_bound_nothing(d):
    with pytest.warns(fs.EstimationWarning, match="x is a weak instrument"):
        found = fs.LocalProjections(d["y"], d["s"], instrument=d["x"], **SHORT).fit(cov_type="HC1")
    level = stats.chi2.sf(found.first_stage[0], 1)
    assert found.conf_int(0.99 * level).loc[0].tolist() == [-np.inf, np.inf]
    assert np.isfinite(found.conf_int(1.01 * level).loc[0]).all()
    assert "weak instrument" in str(found.summary())


def test_a_shock_that_is_its_own_instrument_is_least_squares(d):
    found = fs.LocalProjections(d["y"], d["s"], instrument=d["s"], **SHORT).fit()
    assert_allclose(found.conf_int(), fs.LocalProjections(d["y"], d["s"], **SHORT).fit().conf_int())


@pytest.mark.parametrize("predicted", ["z", "s"])
def test_what_predicts_the_instrument_or_the_shock_is_selected(d, predicted):
    panel = pd.DataFrame(np.random.default_rng(0).normal(size=(240, 6)), d.index)
    e = d.assign(**{predicted: d[predicted] + 2 * panel[3].shift().fillna(0)})
    model = fs.LocalProjections(e["w"], e["s"], instrument=e["z"], panel=panel, horizons=0, lags=2)
    right = [e["z"], lags_of(e[["w", "s", "z"]]), panel[3].shift()]
    ratio = ols(e["w"], *right).params["z"] / ols(e["s"], *right).params["z"]
    assert_allclose(model.fit(factors=0).irfs["w"][0], ratio)


@pytest.mark.parametrize("instrumented", [False, True])
def test_a_state_of_0_and_1_is_two_separate_regressions(d, instrumented):
    z, bands = "z" if instrumented else "s", {}
    more = {"state": d["high"], "instrument": d["z"] if instrumented else None}
    found = fs.LocalProjections(d["y"], d["s"], controls=d["x"], **more, **SHORT).fit(
        cov_type="HC3"
    )
    past = lags_of(d[list({"y", "s", "x", z})])
    for side, value in (("high", 1), ("low", 0)):
        y = d["y"].shift(-1).where(d["high"].shift() == value)
        slope = ols(y, d[z], past).params[z] / ols(d["s"].where(y.notna()), d[z], past).params[z]
        assert_allclose(found[side].irfs["y"][1], slope)
        bands[side] = found[side].conf_int().loc[1].to_numpy()
        for end in bands[side]:
            assert_allclose(ols(y - end * d["s"], d[z], past, cov_type="HC3").pvalues[z], 0.05)
    assert_allclose(found["difference"].irfs, found["high"].irfs - found["low"].irfs)
    if not instrumented:
        width = np.hypot(*map(np.ptp, bands.values()))
        assert_allclose(np.ptp(found["difference"].conf_int().loc[1].to_numpy()), width)


def test_a_smooth_state_splits_every_regressor(d):
    found = fs.LocalProjections(d["y"], d["s"], state=d["smooth"], trend="ct", **SHORT).fit(**HAC)
    terms, weight = lags_of(d[["y", "s"]]).assign(s=d["s"], t=range(240)), d["smooth"].shift()
    high, low = terms.mul(weight, axis=0).add_prefix("h_"), terms.mul(1 - weight, axis=0)
    right = ols(d["y"].shift(-2), high, low, **HAC)
    for side, contrast in (("high", "h_s"), ("low", "s"), ("difference", "h_s - s")):
        assert_allclose(found[side].conf_int().loc[2], right.t_test(contrast).conf_int()[0])


def test_the_band_of_two_instrumented_states_tests_a_determinant(d):
    model = fs.LocalProjections(
        d["y"], d["s"], instrument=d["z"], state=d["smooth"], horizons=0, lags=0
    )
    found, weight = model.fit(cov_type="HC0"), d["smooth"].shift().to_numpy()[1:, None]
    y, s, z = d[["y", "s", "z"]].to_numpy()[1:].T[:, :, None]
    both = np.hstack([weight, 1 - weight])
    design, left = np.hstack([z * both, both]), np.hstack([y, s * both])
    influence = np.linalg.pinv(design)
    coefs, resid = (influence @ left)[:2], left - design @ influence @ left
    slopes = np.linalg.solve(coefs[:, 1:], coefs[:, 0])
    assert_allclose(found["difference"].irfs["y"][0], slopes[0] - slopes[1])
    for end in found["difference"].conf_int().loc[0]:
        # Under the null y - end * s_high has one coefficient, on s_high + s_low.
        null = np.array([[1, 0], [-end, 1], [0, 1]])
        matrix = coefs @ null
        gradient = np.linalg.det(matrix) * np.linalg.inv(matrix).T
        scores = ((influence[:2].T @ gradient) * (resid @ null)).sum(axis=1)
        assert_allclose(abs(np.linalg.det(matrix)) / np.linalg.norm(scores), stats.norm.isf(0.025))


def test_each_state_selects_its_own_confounders(d):
    panel = pd.DataFrame(np.random.default_rng(0).normal(size=(240, 6)), d.index)
    cause = (2 * panel[3] * (2 * d["high"] - 1)).shift().fillna(0)  # it cancels over the states
    model = fs.LocalProjections(
        d["w"] + cause, d["x"] + cause, panel=panel, state=d["high"], horizons=0, lags=1
    )
    for side in ("high", "low"):
        assert abs(model.fit(factors=0)[side].irfs.iloc[0, 0]) < 0.25
        assert model.fit(factors=0, sparse=False)[side].irfs.iloc[0, 0] > 0.6


def test_the_result_for_states(d, tmp_path):
    model = fs.LocalProjections(d[["y", "s"]], d["s"], instrument=d["z"], state=d["high"], **SHORT)
    found = pickle.loads(pickle.dumps(model)).fit()
    found.save(tmp_path / "states")
    again = fs.load(tmp_path / "states")
    assert list(again) == ["high", "low", "difference"]
    assert_allclose(again["difference"].conf_int(), found["difference"].conf_int())
    assert_allclose(again["difference"].conf_int().loc[0, ["lower s", "upper s"]], 0)
    assert str(again.summary()) == str(found.summary()) and "y, high less low" in str(
        found.summary()
    )
    assert "Zubairy" in found.describe() and "Anderson" in found["low"].describe()
    axes = found.plot(["s", "y"]).axes
    assert_allclose(axes[4].lines[-1].get_ydata(), found["low"].irfs["y"])
    assert axes[3].get_ylim() == axes[5].get_ylim()
    plt.close("all")
    with pytest.raises(AttributeError, match="Pick"):
        _ = found.irfs


def meetings(d):
    return d["z"][d.index.month % 3 != 1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (lambda d: {"instrument": 0 * d["z"]}, "instrument is constant"),
        (lambda d: {"instrument": d["z"].shift(300, "MS")}, "and endog .* no dates in common"),
        (lambda d: {"instrument": d["z"].iloc[::3]}, "Resample"),
        (lambda d: {"instrument": d["z"].iloc[-15:]}, "only 13 rows"),
        (lambda d: {"instrument": d[["z", "x"]]}, "2 columns"),
        (lambda d: {"instrument": d["y"].shift()}, "never a surprise"),
        (
            lambda d: {"instrument": meetings(d)},
            "instrument lacks a value for 79 of the 239 months",
        ),
        (lambda d: {"shock": meetings(d)}, r"shock lacks a value .*resample"),
        (lambda d: {"shock": meetings(d).reindex(d.index)}, "fill them with zeros"),
        (lambda d: {"state": d["x"]}, "from 0 to 1"),
        (lambda d: {"state": d.index.month + d.index.year < 2004}, r"high .* only 5 rows"),
        (lambda d: {"state": 1 + 0 * d["x"]}, r"low .* only 0 rows"),
        (lambda d: {"controls": d["x"], "lags": 0}, "pass them as exog"),
        (lambda d: {"clip": 4.0}, "Without a panel, clip"),
        (lambda d: {"size": 0}, "size"),
    ],
)
def test_bad_input(d, arguments, message):
    with pytest.raises(ValueError, match=message):
        fs.LocalProjections(d["y"], **{"shock": d["s"], **SHORT, **arguments(d)}).fit()


def test_options_that_cannot_apply_are_refused(d):
    model = fs.LocalProjections(d["y"], d["s"], instrument=d["z"], **SHORT)
    with pytest.raises(ValueError, match="Without a panel, factors, panel_lags"):
        model.fit(factors=2, panel_lags=1)
    with pytest.raises(ValueError, match="fixed scale"):
        model.fit(cov_type="fixed scale")


def test_summing_the_shock_warns_and_the_remedy_gives_the_multiplier():
    news, u, e = np.random.default_rng(2).normal(size=(3, 3000))
    g = signal.lfilter([1], [1, -0.7], news + 0.5 * np.roll(news, 1) + u)
    data = pd.DataFrame({"output": 0.7 * g + u + e, "spending": g, "news": news})
    options = {"shock": data["spending"], "instrument": data["news"], "horizons": 4, "lags": 2}
    with pytest.warns(fs.EstimationWarning, match="names spending.* It summed output"):
        fs.LocalProjections(data["output"], cumulate={"output": 1, "spending": 1}, **options)
    fs.LocalProjections(data["output"], cumulate={"output": 1, "spending": 0}, **options)
    sums = fs.LocalProjections(data[["output", "spending"]], cumulate=1, **options).fit().irfs
    assert_allclose(sums["output"] / sums["spending"], 0.7, atol=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("moved", ["y", "s", "z"])
@pytest.mark.parametrize("state", [None, "high", "smooth"])
def test_a_large_level_changes_nothing(d, moved, state):
    def bands(e):
        more = {"instrument": e["z"] if moved == "z" else None, "state": e.get(state)}
        found = fs.LocalProjections(e["y"], e["s"], **more, **SHORT).fit()
        return (found["high"] if state else found).conf_int()

    assert_allclose(bands(d.assign(**{moved: d[moved] + 1e7})), bands(d), atol=1e-5)


def test_an_instrument_of_a_few_dates_warns(d):
    def said(z, **more):
        with warnings.catch_warnings(record=True, action="always") as caught:
            fs.LocalProjections(d["y"], d["s"], instrument=z, **more, **SHORT).fit()
        return " ".join(str(w.message) for w in caught)

    event = pd.Series(1.0 * (d.index == "2005-03"), d.index, name="event")
    assert "event lies in a few dates (2005-03)" in said(event)
    assert "a few dates (2005-03)" in said(3 + event + 0.01 * d["x"])
    assert "a few dates" in said(d["z"].where(np.arange(240) % 40 == 9, 0))
    assert "a few dates" not in said(d["z"].where(np.arange(240) % 5 == 0, 0))
    rare = d["z"].where((d["high"].shift() == 0) | (np.arange(240) % 23 == 5), 0)
    assert "z in the high state lies in a few dates" in said(rare, state=d["high"])
