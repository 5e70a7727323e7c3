import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import linalg
from statsmodels.tsa.statespace.mlemodel import MLEModel

import fsvar_stats as fs
from fsvar_stats.numerics.covariance import graph
from fsvar_stats.numerics.factors.pca import principal_components
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.var import dynamics, likelihood
from fsvar_stats.numerics.var.likelihood import smooth_factors
from fsvar_stats.numerics.var.sparse_var import fit_sparse_vars


def start(x, r, p):
    z = np.asarray(x - x.mean(axis=0))
    components = principal_components(z, r)
    coef = fit_sparse_vars(components.split(z)[1], [p], Penalty())[0].coef
    return z, np.zeros(z.shape, bool), components, coef


def ascent(x, r, p, hold=False):
    z, gaps, components, coef = start(x, r, p)
    return likelihood.EM(z, gaps, likelihood.starting_values(z, components, coef), hold), z


@pytest.mark.parametrize("p", [1, 2])
def test_the_smoother_and_the_likelihood_are_statsmodels(p):
    sim = fs.datasets.simulate(50, 7, lags=p, sparsity=2, sigma_sparsity=3, rng=0)
    em, z = ascent(sim.data, 2, p)
    em.step(True)
    v, size = em.values, 2 * (p + 1)
    links = dynamics.to_lag_matrices(v.coef)
    filtered = z[p:] - sum(z[p - j - 1 : -j - 1] @ a.T for j, a in enumerate(links))
    model = MLEModel(filtered, k_states=size, k_posdef=2)
    model["design"] = np.hstack([v.loadings, *(-a @ v.loadings for a in links)])
    model["transition"] = step = np.vstack(
        [np.c_[v.transition, np.zeros((2, 2))], np.eye(2 * p, size)]
    )
    model["selection"], model["state_cov"] = np.eye(size, 2), v.sigma_factor
    model["obs_cov"] = v.innovations.sigma
    first = step @ step.T + linalg.block_diag(v.sigma_factor, np.zeros((2 * p, 2 * p)))
    model.ssm.initialize_known(np.zeros(size), first)
    model.ssm.tolerance = 0
    theirs = model.ssm.smooth()
    assert_allclose(em.factors.mean[p:], theirs.smoothed_state[:2].T, atol=1e-8)
    assert_allclose(em.factors.covariance(p), theirs.smoothed_state_cov.sum(axis=2), atol=1e-7)
    assert em.factors.loglike == pytest.approx(theirs.llf_obs.sum())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("r", "p", "hold"), [(2, 1, 0), (1, 3, 0), (2, 0, 0), (0, 2, 0), (2, 1, 1)]
)
@pytest.mark.parametrize("seed", range(3))
def test_the_likelihood_never_falls_on_fixed_supports(r, p, hold, seed):
    data = fs.datasets.simulate(90, 20, lags=max(p, 1), sigma_sparsity=4, rng=seed).data
    em, _ = ascent(data.assign(spread=data["y1"] - data["y2"]), r, p, hold)
    em.step(True)
    path = [em.objective]
    for _ in range(12):
        em.step(False)
        path.append(em.objective)
    assert np.diff(path).min() > -1e-4
    assert path[-1] > path[0] + 0.01


def test_the_dependence_along_the_loadings_is_recovered():
    """The two-step residuals have none, and their VAR is biased."""
    rng = np.random.default_rng(0)
    sigma, loadings = linalg.toeplitz(0.5 ** np.arange(20)), rng.uniform(0.5, 1, (20, 1))
    coef = dynamics.from_lag_matrices(np.diag(np.tile([0.0, 0.8], 10))[None])
    xi = dynamics.run(coef, rng.multivariate_normal(np.zeros(20), sigma, 3000))
    x = rng.normal(size=(3000, 1)) @ loadings.T + xi
    found = likelihood.maximise(*start(x, 1, 1))
    assert found.converged
    assert np.abs((found.values.coef - coef).toarray()).max() < 0.07
    along = [(loadings.T @ s @ loadings).item() for s in (found.values.innovations.sigma, sigma)]
    assert along[0] == pytest.approx(along[1], rel=0.1)


def test_the_estimate_does_not_depend_on_the_order_of_the_series():
    data = fs.datasets.simulate(120, 20, sigma_sparsity=4, rng=1).data
    one, other = (likelihood.maximise(*start(x, 2, 1)) for x in (data, data.iloc[:, ::-1]))
    assert_allclose(other.factors.mean, one.factors.mean, atol=1e-4)


def test_a_group_is_found_whole_though_no_pair_stands_out():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(200, 45))
    x[:, :15] += 0.6 * rng.normal(size=(200, 1)) * rng.choice([-1, 1], 15)
    found = graph.select_graph(np.cov(x.T), 200)
    assert found[:15, :15].mean() > 0.85
    assert found[15:].mean() < 0.05


def test_drawn_paths_have_the_smoothers_covariance():
    rng = np.random.default_rng(0)
    found = smooth_factors(
        rng.normal(size=(3000, 2)), np.eye(2) + 0.3, 0, np.diag([0.8, 0.3]), np.eye(2)
    )
    errors = found.draw(rng) - found.mean
    pairs = np.c_[errors[1:], errors[:-1]]
    assert_allclose(pairs.T @ pairs / 2999, found.covariance(1) / 2999, atol=0.04)
