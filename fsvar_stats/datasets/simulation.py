"""Simulate the model, with the random designs of the paper's section on numerical results."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from scipy import linalg, sparse, stats

from fsvar_stats.data import checks, limits
from fsvar_stats.data.aliases import Seed
from fsvar_stats.data.names import factor_names
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.var import dynamics

_LOADINGS = ("dense", "half", "block")
# The paper's design: t(3) coefficients, with 0.4 added to the diagonal of A_1.
_DEGREES, _DIAGONAL = 3, 0.4
# The burn-in lets the starting values decay to a negligible share; a convention.
_LEAST_BURN_IN, _DECAY = 100, 1e-6
_LARGEST_RADIUS = 0.999  # keeps that burn-in under 14,000 rows
# The secant search: a rounding tolerance, a cap on steps, and a floor against huge steps.
_TOLERANCE, _MOST_STEPS, _LEAST_SLOPE = 1e-9, 60, 0.1


@dataclass(frozen=True, repr=False)
class Simulation:
    """A panel from ``simulate``, and the truth behind it.

    Attributes
    ----------
    data, idiosyncratic : DataFrame, T x N
        The panel, ``factors @ loadings.T + idiosyncratic``, and its idiosyncratic parts.
    factors, loadings : DataFrame
        The true factors, T x r, and their loadings, N x r.
    coefs, factor_coefs : ndarray
        The VARs' coefficients, (p, N, N) and (q, r, r), indexed [lag, equation, regressor].
    sigma_factor, sigma_idiosyncratic : ndarray
        The covariances of the Gaussian innovations, r x r and N x N.
    """

    data: pd.DataFrame
    factors: pd.DataFrame
    loadings: pd.DataFrame
    idiosyncratic: pd.DataFrame
    coefs: Floats
    factor_coefs: Floats
    sigma_factor: Floats
    sigma_idiosyncratic: Floats

    def __repr__(self) -> str:
        return f"<Simulation: {len(self.data)} rows of {self.data.shape[1]} series>"


def simulate(
    nobs: int = 200,
    neqs: int = 100,
    *,
    factors: int = 2,
    lags: int = 1,
    factor_lags: int = 1,
    sparsity: int = 5,
    sigma_sparsity: int = 1,
    loadings: Literal["dense", "half", "block"] = "dense",
    radius: float = 0.8,
    own_lags: bool = False,
    rng: Seed | None = None,
) -> Simulation:
    """Draw a model at random, and a panel from it.

    VAR coefficients are t(3) draws, with 0.4 added to the diagonal of A_1. The largest are kept,
    and all lags are scaled by one number so that the largest root is ``radius``. Innovation
    covariances have eigenvalues between 1 and 10, and loadings are uniform on [-1, 1].

    Parameters
    ----------
    nobs, neqs : int
        T and N.
    factors, lags, factor_lags : int
        r, p and q.
    sparsity : int
        The most nonzero coefficients in a row, and in a column, of (A_1, ..., A_p).
    sigma_sparsity : int
        Nonzero entries in a row of the idiosyncratic innovations' covariance, which is block
        diagonal. The paper uses N/10 and N.
    loadings : {"dense", "half", "block"}
        "half" zeroes the smaller half of each factor's loadings. "block" gives each half of the
        series its own half of the factors, independent of the others.
    radius : float
        The largest root of each VAR, below 1.
    own_lags : bool
        Scale the draws to a largest root of ``radius`` before 0.4 is added, so that most series
        keep their own first lag. Added to the raw draws, 0.4 keeps hardly more own lags than
        chance would. The paper can be read either way. A seed gives both the same factors,
        loadings and innovations.
    rng : seed or Generator, optional
        The source of the random numbers. The same seed gives the same result.

    Returns
    -------
    Simulation
        The T x N panel in ``data``, with the factors and parameters behind it.

    Examples
    --------
    >>> import fsvar_stats as fs
    >>> sim = fs.datasets.simulate(120, 30, factors=1, lags=2, rng=0)
    >>> sim.data.shape, sim.coefs.shape
    ((120, 30), (2, 30, 30))
    """
    nobs, neqs = checks.count("nobs", nobs, 1), checks.count("neqs", neqs, 1)
    r = checks.count("factors", factors, most=limits.MAX_FACTORS)
    p = checks.count("lags", lags, most=limits.MAX_LAGS)
    q = checks.count("factor_lags", factor_lags, most=limits.MAX_LAGS) if r else 0
    sparsity = checks.count("sparsity", sparsity, 1)
    block = checks.count("sigma_sparsity", sigma_sparsity, 1)
    checks.choice("loadings", loadings, _LOADINGS)
    radius = checks.number("radius", radius, positive=True, most=_LARGEST_RADIUS)
    own_lags = checks.flag("own_lags", own_lags)
    cells = neqs * max(nobs, neqs * max(p, 1))
    limits.check_cells("The simulation", cells, "Use fewer rows, series or lags.")
    random = checks.generator(rng)

    halves = loadings == "block" and r > 1
    factor_block = math.ceil(r / 2) if halves else r
    group = np.arange(r) >= factor_block
    weights = random.uniform(-1, 1, (neqs, r))
    if loadings == "half":
        weights[np.abs(weights) < np.median(np.abs(weights), axis=0)] = 0
    elif halves:
        weights *= (np.arange(neqs) >= neqs // 2)[:, None] == group
    linked = np.tile(group[:, None] == group, q)
    factor_draws = random.standard_t(_DEGREES, (r, r * q)) * linked
    factor_coef = _with_radius(sparse.csr_array(factor_draws), radius)
    draws = _draws(neqs, p, radius if own_lags else None, random)
    coef = _with_radius(_sparse_coefficients(draws, neqs, p, sparsity), radius)
    burn = max(_LEAST_BURN_IN, math.ceil(math.log(_DECAY) / math.log(radius)))
    u, sigma_u = _innovations(burn + nobs, r, factor_block, random)
    v, sigma_v = _innovations(burn + nobs, neqs, block, random)
    f, xi = dynamics.run(factor_coef, u)[burn:], dynamics.run(coef, v)[burn:]

    names = [f"y{i + 1}" for i in range(neqs)]
    return Simulation(
        data=pd.DataFrame(f @ weights.T + xi, columns=names),
        factors=pd.DataFrame(f, columns=factor_names(r)),
        loadings=pd.DataFrame(weights, names, factor_names(r)),
        idiosyncratic=pd.DataFrame(xi, columns=names),
        coefs=dynamics.to_lag_matrices(coef),
        factor_coefs=dynamics.to_lag_matrices(factor_coef),
        sigma_factor=sigma_u,
        sigma_idiosyncratic=sigma_v,
    )


def _draws(
    width: int, lags: int, radius: float | None, random: np.random.Generator
) -> Iterable[Floats]:
    """The rows of a dense (A_1, ..., A_p): one at a time, or all scaled to a largest root."""
    if radius is None:
        return (random.standard_t(_DEGREES, width * lags) for _ in range(width))
    dense = sparse.csr_array(random.standard_t(_DEGREES, (width, width * lags)))
    return _with_radius(dense, radius).toarray()


def _sparse_coefficients(
    draws: Iterable[Floats], width: int, lags: int, most: int
) -> sparse.csr_array:
    """Add 0.4 I; keep the largest entries in each row, then the largest of those in each column."""
    if lags == 0:
        return sparse.csr_array((width, 0))
    kept = min(most, width * lags)
    columns, values = np.empty((width, kept), dtype=int), np.empty((width, kept))
    for i, row in enumerate(draws):
        row[i] += _DIAGONAL
        columns[i] = np.argpartition(-np.abs(row), kept - 1)[:kept]
        values[i] = row[columns[i]]
    order = np.lexsort((-np.abs(values.ravel()), columns.ravel()))
    sorted_columns = columns.ravel()[order]
    order = order[np.arange(len(order)) - np.searchsorted(sorted_columns, sorted_columns) < most]
    entries = values.ravel()[order], (order // kept, columns.ravel()[order])
    return sparse.csr_array(entries, shape=(width, width * lags))


def _with_radius(coef: sparse.csr_array, radius: float) -> sparse.csr_array:
    """Scale all lags by one number, found by the secant method on the log of the root."""
    current = dynamics.spectral_radius(coef)
    if current == 0:
        return coef
    scale, miss, slope = 0.0, math.log(current / radius), 1.0
    low, high = -math.inf, math.inf
    for _ in range(_MOST_STEPS):
        if abs(miss) < _TOLERANCE:
            break
        low, high = (scale, high) if miss < 0 else (low, scale)
        trial = scale - miss / slope
        trial = trial if low < trial < high else (low + high) / 2
        new_miss = math.log(dynamics.spectral_radius(coef * math.exp(trial)) / radius)
        slope = max((new_miss - miss) / (trial - scale), _LEAST_SLOPE)
        scale, miss = trial, new_miss
    return coef * math.exp(scale)


def _innovations(
    length: int, width: int, block: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Gaussian rows, and their block diagonal covariance with random eigenvectors."""
    shocks, roots = random.standard_normal((length, width)), []
    for first in range(0, width, max(block, 1)):
        size = min(block, width - first)
        basis = stats.ortho_group.rvs(size, random_state=random) if size > 1 else np.ones((1, 1))
        roots.append(basis * np.sqrt(random.uniform(1, 10, size)))
        shocks[:, first : first + size] = shocks[:, first : first + size] @ roots[-1].T
    blocks = [root @ root.T for root in roots]
    return shocks, linalg.block_diag(*blocks) if blocks else np.zeros((0, 0))
