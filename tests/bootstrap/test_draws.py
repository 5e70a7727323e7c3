from dataclasses import replace

import joblib
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import fsvar_stats as fs
from fsvar_stats.bootstrap import loadings, world
from fsvar_stats.bootstrap.intervals import Draws
from fsvar_stats.bootstrap.runs import METHODS
from fsvar_stats.data.sample import Treatment
from fsvar_stats.numerics.factors import pca
from fsvar_stats.numerics.factors.observed import with_observed
from fsvar_stats.regression.panel_terms import Reading, find_readings
from tests.benchmarks.designs import DESIGNS, Design, draw
from tests.benchmarks.truth import unit_rotation
from tests.conftest import weak_factors

FAR = fs.FactorAugmentedRegression


@pytest.fixture
def far(panel):
    panel["y1"] += 0.5 * panel["y1"].std() / panel["y9"].std() * panel["y9"].shift(2, fill_value=0)
    model = FAR.from_formula("y1 ~ y1 + D(y2)", panel, horizon=2)
    return model.fit(factors=2, factor_lags=1, panel_lags=1)


@pytest.mark.slow
def test_the_same_seed_gives_the_same_intervals_on_any_workers(res, far):
    from distributed import Client, LocalCluster

    def intervals(**options):
        return [fit.bootstrap(59, rng=3, **options).conf_int() for fit in (res, far)]

    found = [intervals(), intervals(n_jobs=2)]
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            found.append(intervals(n_jobs=2))
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    for other in found[1:]:
        for ours, theirs in zip(found[0], other, strict=True):
            assert_frame_equal(ours, theirs, check_exact=True)
    assert not found[0][0].equals(res.bootstrap(59, rng=4).conf_int())


@pytest.mark.slow
def test_threads_on_a_large_panel_and_the_reported_seed():
    res = fs.FactorSparseVAR(fs.datasets.simulate(400, 100, rng=0).data).fit(factors=2, lags=1)
    first = res.bootstrap(41, rng=np.random.default_rng(0))
    assert_frame_equal(
        res.bootstrap(41, rng=first.seed, n_jobs=2).draws, first.draws, check_exact=True
    )


@pytest.mark.slow
def test_swapped_and_flipped_factors_change_nothing(res, far, monkeypatch):
    expected = [fit.bootstrap(39, method="wild", rng=0) for fit in (res, far)]
    original = pca.principal_components

    def shuffled(z, r, root=None, moments=None):
        found, turn = original(z, r, root), np.array([[0.0, -1], [1, 0]])
        turned = {"loadings": found.loadings @ turn, "projection": found.projection @ turn}
        return replace(found, eigenvalues=found.eigenvalues[::-1], **turned)

    monkeypatch.setattr(world.pca, "principal_components", shuffled)
    for fit, before in zip((res, far), expected, strict=True):
        assert_frame_equal(fit.bootstrap(39, method="wild", rng=0).conf_int(), before.conf_int())


@pytest.mark.parametrize("estimand", ["unit", "bai"])
def test_without_noise_the_rotation_recovers_the_truth_exactly(estimand):
    rng = np.random.default_rng(0)
    factors, truth = rng.normal(size=(50, 3)), rng.normal(size=(12, 3))
    factors = np.linalg.qr(factors - factors.mean(axis=0))[0] * 50**0.5
    components = pca.principal_components(factors @ truth.T, 3)
    quiet = world.World(
        factors, truth, None, components, Treatment(), None, None, estimand=estimand
    )
    found = quiet.estimate(factors @ truth.T)
    assert_allclose(found.factors, factors, atol=1e-9)
    assert_allclose(found.loadings * found.scale[:, None], truth, atol=1e-9)
    assert_allclose(found.reliability, 1)


@pytest.mark.parametrize("slow", [None, np.arange(8)])
def test_the_rotation_beside_an_observed_factor_is_the_literal_one(slow):
    rng = np.random.default_rng(0)
    f, truth = rng.normal(size=(80, 3)) @ rng.normal(size=(3, 3)), rng.normal(size=(15, 3))
    f -= f.mean(axis=0)
    x = f @ truth.T + rng.normal(size=(80, 15))
    wide = np.c_[x - x.mean(axis=0), f[:, 2]]
    components = with_observed(pca.principal_components(wide[:, :15], 2), wide, slow)
    found = world.World(
        f, truth, None, components, Treatment(standardize=False), None, None, slow=slow
    ).estimate(x)
    estimated, rotation = wide @ components.projection, np.eye(3)
    if slow is None:
        rotation[2, :2] = -f[:, 2] @ f[:, :2] / (f[:, 2] @ f[:, 2])
    rotation[:, :2] @= unit_rotation(f @ rotation[:, :2], estimated[:, :2])
    assert_allclose(found.factors @ rotation, estimated, atol=1e-9)
    assert_allclose(found.factors @ found.loadings.T, estimated @ components.loadings.T, atol=1e-9)


@pytest.mark.slow
def test_draws_show_the_known_attenuation():
    """With independent noise, a factor's reliability is s / (1 + s), where s = sum l^2."""
    sample = draw(Design(40, 2000), 0)
    far, strength = sample.regression(), (sample.loadings**2).sum()
    boot, rho = far.bootstrap(39, rng=0, lags=0), (strength / (1 + strength)) ** 0.5
    assert 1 - boot.reliability["F1"] == pytest.approx(1 - rho**2, rel=0.15)
    assert 1 - far.params["F1"] / boot.corrected["F1"] == pytest.approx(1 - rho, rel=0.2)
    published = far.bootstrap(99, rng=0, lags=0, estimand="bai")
    assert -published.bias["F1"] / far.params["F1"] == pytest.approx(rho**-4 - 1, rel=0.25)


@pytest.mark.slow
def test_only_the_cross_sectional_methods_see_the_bias_from_correlation():
    far = draw(DESIGNS["B"], 0).regression()
    bias = {m: far.bootstrap(59, method=m, rng=0).bias["F1"] for m in METHODS}
    assert bias["sparse-var"] < 1.8 * bias["wild"] < 0
    assert max(bias["threshold"], bias["var-implied"]) > bias["sparse-var"]


@pytest.mark.slow
def test_draws_show_the_bias_of_an_own_lag():
    rng = np.random.default_rng(0)
    y = np.zeros(60)
    for t in range(1, 60):
        y[t] = 0.6 * y[t - 1] + rng.normal()
    far = FAR(y, y, panel=rng.normal(size=(60, 5)), horizon=1).fit(factors=0, sparse=False)
    kendall = -(1 + 3 * far.params["x1"]) / 59
    assert far.bootstrap(999, rng=0).bias["x1"] == pytest.approx(kendall, rel=0.35)


def test_a_selected_own_series_does_not_shift_the_factors_coefficients():
    sample = draw(Design(60, 400, dynamic=True, noise=0.3), 1)
    name = sample.panel.columns[sample.loadings.argmax()]
    far = FAR(sample.panel[name], panel=sample.panel, horizon=1).fit(factors=1)
    assert name in far.selected.index
    assert abs(far.bootstrap(39, rng=0).bias["F1"]) < far.bse["F1"]


def test_what_terms_read_is_found_from_the_numbers():
    x = np.random.default_rng(0).normal(size=(60, 3))
    lagged = np.vstack([np.full((2, 3), np.nan), x[:-2]])
    terms = np.column_stack(
        [np.ones(60), 2 * lagged[:, 1] + 5, x[:, 0] - lagged[:, 0], x[:, 2] ** 2]
    )
    found = find_readings(terms, x, [None, None, np.array([0, 2]), np.array([2])])
    rounded = [link._replace(weight=round(link.weight, 9)) for link in found]
    assert rounded == [Reading(1, 1, 2, 2.0), Reading(2, 0, 0, 1.0), Reading(2, 0, 2, -1.0)]


def test_intervals_take_the_stated_ranks():
    errors = np.random.default_rng(0).permutation(np.arange(-49.0, 150))[:, None]
    draws = Draws(np.array([10.0]), np.array([2.0]), errors, errors / 4)
    assert_allclose(draws.interval(0.05, "basic"), [[10 - 145], [10 + 45]])
    assert_allclose(draws.interval(0.05, "studentized"), [[10 - 145 / 2], [10 + 45 / 2]])
    assert_allclose(draws.interval(0.05, "symmetric"), [[10 - 140 / 2], [10 + 140 / 2]])
    unit = replace(draws, estimand="unit", limit=50)
    assert_allclose(unit.interval(0.05, "symmetric"), [[-50], [10 - 25 + 95 / 2]])


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_results_have_the_documented_shapes(res, far, method):
    for fit, index in ((res, res.loadings.stack().index), (far, far.params.index)):
        boot = fit.bootstrap(39, method=method, rng=0)
        bounds = boot.conf_int(0.1)
        assert (list(bounds.index), list(bounds.columns)) == (list(index), ["lower", "upper"])
        assert boot.draws.shape == (39, len(index))
        assert_allclose(boot.draws.mean() - boot.params, boot.bias, atol=1e-12)
        assert list(boot.pvalues <= 0.1) == list((bounds.lower > 0) | (bounds.upper < 0))
        assert f"Method {method}, 39 draws, seed 0" in str(boot.summary(notes="all"))
    assert_allclose(boot.params, far.params)
    assert_allclose(boot.selected["estimate"], far.selected["estimate"])
    assert boot.selected.loc["y9", "frequency"] > 0.5
    interval = boot.forecast_interval(0.1)
    assert ((interval.lower < far.forecast()) & (far.forecast() < interval.upper)).all()


def test_a_long_table_is_cut_on_screen_only(res):
    summary = res.bootstrap(39, rng=0).summary()
    assert "showing 30 of 48 rows" in str(summary)
    assert "y24" not in str(summary)
    assert all("y24" in text for text in (summary.as_latex(), summary.as_html(), summary.as_csv()))


@pytest.mark.slow
@weak_factors
def test_awkward_panels(panel):
    tied = panel.assign(twice=2 * panel["y1"], spread=panel["y2"] - panel["y3"])
    for data, r, p in ((tied, 2, 1), (panel.iloc[:20], 1, 0), (panel.iloc[:, :3], 1, 2)):
        boot = fs.FactorSparseVAR(data).fit(factors=r, lags=p).bootstrap(39, rng=0)
        assert (boot.conf_int().diff(axis=1)["upper"] > 0).all()
        far = FAR(data["y1"], panel=data, horizon=0).fit(factors=r)
        assert (far.bootstrap(39, rng=0).conf_int().diff(axis=1)["upper"] > 0).all()


def test_an_explosive_var_is_repaired_and_named(panel):
    with pytest.warns(fs.EstimationWarning):
        model = fs.FactorSparseVAR(panel.assign(boom=1.03 ** np.arange(120)))
    notes = model.fit(factors=1, lags=1).bootstrap(39, rng=0).notes
    assert notes["text"].str.contains("lowered from").any()


def test_bad_input(panel, res):
    with pytest.raises(ValueError, match="38 draws are too few.*reps=39"):
        res.bootstrap(38, method="wild", rng=0).conf_int()
    with pytest.raises(ValueError, match="no factors"):
        fs.FactorSparseVAR(panel).fit(factors=0).bootstrap()
    with pytest.raises(ValueError, match="method must be one of"):
        res.bootstrap(method="pairs")
    far = FAR(panel["y1"], panel=panel, horizon=1).fit(factors=1)
    for result in (res, far, res.irf(2), res.shock_response("F1")):
        with pytest.raises(ValueError, match="estimand must be one of 'unit', 'bai'; got 'H'"):
            result.bootstrap(estimand="H")
    favar = fs.FactorSparseVAR(panel.iloc[:, 1:], observed=panel["y1"]).fit(factors=1)
    for result in (favar, res.irf(2), res.shock_response("F1")):
        with pytest.raises(ValueError, match='estimand="bai".*Leave estimand out'):
            result.bootstrap(estimand="bai")


@pytest.mark.parametrize(("every", "message"), [(25, "96 draws (4 more failed)"), (10, None)])
def test_failed_draws_are_counted_or_refused(res, monkeypatch, every, message):
    calls, original = iter(range(1000)), loadings._draw

    def failing(*arguments):
        if next(calls) % every == 0:
            raise np.linalg.LinAlgError
        return original(*arguments)

    monkeypatch.setattr(loadings, "_draw", failing)
    if message is None:
        with pytest.raises(ValueError, match="10 of 100 draws failed"):
            res.bootstrap(100, method="wild", rng=0)
    else:
        assert message in str(res.bootstrap(100, method="wild", rng=0).summary())


def test_an_interrupt_stops_the_draws_and_leaves_the_result_usable(res, monkeypatch, capsys):
    def interrupt(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patched, pytest.raises(KeyboardInterrupt):
        patched.setattr(loadings, "_draw", interrupt)
        res.bootstrap(10_000, method="wild")
    assert capsys.readouterr().err == ""
    assert res.bootstrap(39, method="wild", progress=True).reps == 39
    assert "Bootstrap" in capsys.readouterr().err


@pytest.mark.slow
def test_the_intercept_varies_when_the_target_is_in_the_panel(panel):
    panel["y1"] = np.random.default_rng(0).normal(size=120)
    boot = FAR.from_formula("y1 ~ 1", panel, horizon=1).fit(factors=2).bootstrap(199, rng=0, lags=1)
    width = boot.conf_int().diff(axis=1).iloc[0, 1]
    for size in (boot.bse.iloc[0], width / 3.92):
        assert size == pytest.approx(panel["y1"].std() / 119**0.5, rel=0.25)


@pytest.mark.slow
@weak_factors
def test_a_spurious_factor_does_not_swamp_the_others():
    far = FAR.from_formula("y1 ~ y1", fs.datasets.simulate(80, 12, rng=0).data, horizon=1)
    far = far.fit(factors=3)
    assert far.bootstrap(99, rng=0, lags=1).bse["F1"] < 4 * far.bse["F1"]


@pytest.mark.slow
@weak_factors
def test_forecast_intervals_are_as_wide_as_the_residuals_in_a_tiny_panel():
    data = fs.datasets.simulate(80, 12, rng=0).data.iloc[:, :3]
    far = FAR.from_formula("y1 ~ y1", data, horizon=1).fit()
    width = far.bootstrap(399, rng=0, lags=1).forecast_interval().diff(axis=1).iloc[0, 1]
    assert width == pytest.approx(3.92 * far.resid.std(), rel=0.15)
