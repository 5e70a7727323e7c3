from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fsvar_stats as fs
from fsvar_stats.bootstrap import likelihood_world, methods
from fsvar_stats.bootstrap.likelihood_world import try_out
from fsvar_stats.bootstrap.world import VarNoise
from fsvar_stats.numerics.var import dynamics, likelihood


def world_of(res):
    system = res._system
    return methods.build_world(
        res._record.sample, system.components, lambda _: system.coef, "sparse-var"
    )


def test_the_drawn_panels_reproduce_the_datas_components():
    res = fs.FactorSparseVAR(fs.datasets.simulate(150, 40, rng=0).data).fit(factors=2)
    world, rng = world_of(res), np.random.default_rng(0)
    drawn = [world.draw(rng) for _ in range(40)]
    roots = np.mean([found.components.eigenvalues for found in drawn], axis=0)
    assert_allclose(roots, (res.loadings**2).sum(), rtol=0.08)
    loadings = np.mean([found.loadings for found in drawn], axis=0)
    assert np.diag(np.corrcoef(loadings.T, res.loadings.T), 2).min() > 0.9
    assert try_out(world).misfit < 1
    for wrong in (1.2 * world.loadings, world.loadings[::-1]):
        assert try_out(replace(world, loadings=wrong)).misfit > 1


def test_too_few_factors_do_not_turn_the_first_one_into_noise(paper_panel):
    boot = fs.FactorSparseVAR(paper_panel).fit(factors=1, lags=2).bootstrap(39, rng=0)
    assert boot.reliability["F1"] > 0.75
    assert "panels do too. Each is fitted with 1" in " ".join(boot.notes["text"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spoilt", "words"), [({False}, "drifted"), ({False, True}, "only roughly")]
)
def test_a_world_that_fails_the_check_falls_back_and_says_so(res, monkeypatch, spoilt, words):
    def drifting(*args):
        fit = likelihood.maximise(*args)
        loadings = fit.values.loadings * (1.5 if args[-1] in spoilt else 1)
        return replace(fit, values=replace(fit.values, loadings=loadings))

    assert words not in " ".join(world_of(res).notes)
    monkeypatch.setattr(likelihood_world, "maximise", drifting)
    assert words in " ".join(res.bootstrap(39, rng=0).notes["text"])


@pytest.mark.slow
def test_a_likelihood_that_does_not_converge_warns_and_widens(panel, monkeypatch):
    far = fs.FactorAugmentedRegression(panel["y1"].shift(-1) + panel["y2"], panel=panel, horizon=0)
    far = far.fit(factors=1, sparse=False)
    analytic = far.conf_int().to_numpy()
    assert "widened" not in str(far.bootstrap(39, rng=0, lags=1).summary())
    monkeypatch.setattr(likelihood, "_TOLERANCE", 0)
    with pytest.warns(fs.EstimationWarning, match="did not converge"):
        boot = far.bootstrap(199, rng=0, lags=1)
    assert "did not converge" in str(boot.summary())
    assert ((boot.conf_int().to_numpy() - analytic) * [-1, 1] >= 0).all()
    assert "widened" in str(boot.summary(notes="all"))


def test_the_noise_has_its_covariance_and_keeps_turbulent_dates():
    rng, sigma = np.random.default_rng(0), np.array([[4, 1.2], [1.2, 1]])
    errors = rng.multivariate_normal([0, 0], sigma, 500) * np.repeat([0.5, 1.5], 250)[:, None]
    coef = dynamics.from_lag_matrices(0.6 * np.eye(2)[None])
    noise = VarNoise.of(coef, 0.6, sigma, errors[1:], np.zeros((500, 2), bool))
    xi = np.array([noise.draw(rng) for _ in range(60)])
    assert_allclose(np.cov(xi.reshape(-1, 2).T), sigma / (1 - 0.36), rtol=0.04)
    assert xi[:, 250:].std() / xi[:, :250].std() == pytest.approx(3, rel=0.1)
