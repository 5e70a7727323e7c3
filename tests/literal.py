"""Slow versions of the formulas, to be read beside the paper. They use none of our code."""

import numpy as np
from sklearn.linear_model import lars_path


def standardised(x):
    x = np.asarray(x, dtype=float)
    return (x - x.mean(axis=0)) / x.std(axis=0, ddof=1)


def components(z, r):
    u = np.linalg.svd(z, full_matrices=False)[0]
    factors = np.sqrt(len(z)) * u[:, :r]
    loadings = z.T @ factors / len(z)
    return factors, loadings, z - factors @ loadings.T


def lagged(x, lags, start, horizon=1):
    """Rows (x_t, ..., x_t-lags+1) for the origins t = start - 1, ..., T - 1 - horizon."""
    origins = range(start - 1, len(x) - horizon)
    rows = [[value for j in range(lags) for value in x[t - j]] for t in origins]
    return np.array(rows).reshape(len(origins), lags * x.shape[1])


def yule_walker(f, lags, horizon=1):
    def gamma(h):
        if h < 0:
            return gamma(-h).T
        return sum(np.outer(f[t + h], f[t]) for t in range(len(f) - h)) / len(f)

    if lags == 0 or f.shape[1] == 0:
        return np.zeros((f.shape[1], 0))
    moments = np.block([[gamma(j - i) for j in range(lags)] for i in range(lags)])
    return np.hstack([gamma(horizon + j) for j in range(lags)]) @ np.linalg.inv(moments)


def lasso(z, y, charge, g=1.0):
    """The knot of scikit-learn's whole path that minimises the criterion."""
    n = len(y)
    w = np.sqrt((z**2).mean(axis=0)) * g
    path = lars_path(z / w, y, method="lasso")[2] / w[:, None]
    path[np.abs(path) < 1e-12] = 0
    df = (path != 0).sum(axis=0)
    scores = np.log(((y[:, None] - z @ path) ** 2).mean(axis=0)) + charge * df / n
    scores[np.maximum.accumulate(df) > n / np.log(n)] = np.inf
    return path[:, scores.argmin()]


def adaptive_lasso(z, y, charge):
    first = lasso(z, y, charge) * np.sqrt((z**2).mean(axis=0) / (y**2).mean())
    return lasso(z, y, charge, 1 / (np.abs(first) + len(y) ** -0.5))


def sparse_var(xi, lags, start, horizon=1):
    z, y = lagged(xi, lags, start, horizon), xi[start - 1 + horizon :]
    if lags == 0:
        return np.zeros((xi.shape[1], 0))
    return np.array([adaptive_lasso(z, column, np.log(len(y))) for column in y.T])
