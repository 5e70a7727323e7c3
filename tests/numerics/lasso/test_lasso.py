import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.linear_model import Lasso

from fsvar_stats.numerics import lasso
from fsvar_stats.numerics.lasso import Gram, Penalty, solve_lasso
from fsvar_stats.numerics.var.sparse_var import fit_sparse_vars
from tests import literal

KINDS = ["plain", "wide", "duplicates", "identity", "ties", "zero weights", "scales"]


def solve(z, y, **penalty):
    n = len(y)
    gram = Gram.from_moments(z.T @ z / n, n)
    fit = solve_lasso(gram, y[None] @ z / n, np.array([y @ y / n]), Penalty(**penalty))
    return fit.coef[0], fit.lam[0], fit.mse[0]


def problem(kind, seed):
    rng = np.random.default_rng(seed)
    n, m = (20, 60) if kind == "wide" else (48, 16)
    z = rng.normal(size=(n, m)) + rng.normal(size=(n, 1))
    g = np.ones(m) if seed % 2 else rng.uniform(0.5, 2, m)
    if kind == "duplicates":
        z[:, 5:8] = z[:, :3] * [1, -1, 2]
    elif kind == "identity":
        z[:, 5] = z[:, 0] - z[:, 1]
    elif kind == "zero weights":
        g[[1, 4, 9]], z[:, 9] = 0, z[:, 4]
    y = z[:, :4] @ [2, -1, 1, 0.5] + rng.normal(size=n)
    if kind == "ties":
        z = rng.choice([-1.0, 1.0], size=(12, m))
        y = z[:, :3].sum(axis=1) + rng.integers(-1, 2, 12)
    elif kind == "scales":
        z *= 10.0 ** rng.integers(-5, 5, m)
    return z, y, g


def violation(z, y, b, lam, g):
    s = np.sqrt((z**2).mean(axis=0))
    score = 2 * z.T @ (y - z @ b) / len(y) / s
    return np.where(b != 0, np.abs(score - lam * g * np.sign(b)), np.abs(score) - lam * g).max()


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_optimality_conditions(kind):
    for seed in range(150):
        z, y, g = problem(kind, seed)
        for lam in (None, 5.0, 0.5, 0.05, 1e-4, 0.0):
            given = None if lam is None else np.array([lam])
            b, used, mse = solve(z, y, adaptive=False, lam=given, weights=g[None])
            assert violation(z, y, b, used, g) < 1e-8, (seed, lam)
            assert mse == pytest.approx(((y - z @ b) ** 2).mean(), abs=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_agrees_with_scikit_learn(kind):
    for seed in range(6):
        z, y, g = problem(kind, seed)
        b, _, _ = solve(z, y, adaptive=False, lam=np.array([0.3]), weights=g[None])
        free = g == 0
        rest = np.eye(len(y)) - z[:, free] @ np.linalg.pinv(z[:, free])
        design = rest @ (z / np.sqrt((z**2).mean(axis=0)))[:, ~free] / g[~free]
        other = Lasso(0.15, fit_intercept=False, tol=1e-13, max_iter=10**6).fit(design, rest @ y)
        # With duplicates the coefficients are not unique, but the fit is.
        assert_allclose(y - z @ b, rest @ y - other.predict(design), atol=1e-6)


@pytest.mark.parametrize("adaptive", [False, True])
@pytest.mark.parametrize("criterion", ["aic", "bic", "mbic"])
def test_each_criterion_picks_the_literal_knot(criterion, adaptive):
    for seed in range(10):
        z, y, _ = problem("plain", seed)
        bic = np.log(len(y))
        charge = {"aic": 2, "bic": bic, "mbic": bic * np.log(np.log(16))}[criterion]
        expected = (literal.adaptive_lasso if adaptive else literal.lasso)(z, y, charge)
        assert_allclose(solve(z, y, adaptive=adaptive, criterion=criterion)[0], expected, atol=1e-9)


def test_the_cap_binds_only_when_the_criterion_chooses():
    z, y, _ = problem("wide", 0)
    assert np.count_nonzero(solve(z, y, criterion="aic")[0]) <= 20 / np.log(20)
    assert np.count_nonzero(solve(z, y, lam=np.array([1e-6]))[0]) == 20


def test_an_infinite_weight_bars_a_regressor():
    z, y, g = problem("plain", 1)
    g[0] = np.inf
    b = solve(z, y, weights=g[None])[0]
    assert b[0] == 0
    assert_allclose(b[1:], solve(z[:, 1:], y)[0], atol=1e-10)


@pytest.mark.parametrize("copy_blocks", [True, False])
@pytest.mark.parametrize("horizon", [1, 3])
def test_the_block_toeplitz_gram_gives_the_explicit_regression(horizon, copy_blocks, monkeypatch):
    if not copy_blocks:
        monkeypatch.setattr(lasso.solve, "_TRANSPOSE_CELLS", 0)
    noise = np.random.default_rng(0).normal(size=(83, 5))
    x = noise[3:] + 0.8 * np.roll(noise[:-3], 1, axis=1) + 0.5 * noise[2:-1]
    fits = fit_sparse_vars(x, [0, 1, 3], Penalty(), start=4, horizon=horizon)
    for lags, fit in zip([0, 1, 3], fits, strict=True):
        assert_allclose(fit.coef.toarray(), literal.sparse_var(x, lags, 4, horizon), atol=1e-9)


def test_stopping_early_gives_the_whole_paths_answer(paper_panel, monkeypatch):
    xi = literal.components(literal.standardised(paper_panel), 8)[2]
    (early,) = fit_sparse_vars(xi, [4], Penalty())
    monkeypatch.setattr(lasso.solve, "PATIENCE", 1000)
    (whole,) = fit_sparse_vars(xi, [4], Penalty())
    assert_allclose(early.coef.toarray(), whole.coef.toarray())
