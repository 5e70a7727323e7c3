"""The estimated model in model units: factors with a VAR, idiosyncratic parts with a sparse one."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.factors.pca import Components, idiosyncratic_for_fitting
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.parallel import SERIAL, Workers
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.numerics.var.sparse_var import fit_sparse_vars, fit_with_intercept


@dataclass(frozen=True)
class System:
    """``factor_coef`` is r x rq and ``coef`` N x Np. An equation that was not fitted is zero.

    Only a factor VAR with observed factors has a ``constant``, and only a model without factors
    may have an ``intercept`` in each series' equation.
    """

    components: Components
    factor_coef: sparse.csr_array
    coef: sparse.csr_array
    lam: Floats
    constant: Floats | float = 0.0
    intercept: Floats | None = None

    @property
    def lags(self) -> int:
        """p."""
        return dynamics.lag_order(self.coef)

    @property
    def factor_lags(self) -> int:
        """q."""
        return dynamics.lag_order(self.factor_coef)

    @property
    def start(self) -> int:
        """How many rows a prediction needs."""
        return max(self.lags, self.factor_lags)

    @property
    def factor_regressors(self) -> int:
        """How many coefficients each of the factors' equations has."""
        return self.factor_coef.shape[1] + (self.components.observed > 0)

    @property
    def link_counts(self) -> Ints:
        """The number of nonzero coefficients in each idiosyncratic equation."""
        return np.diff(self.coef.indptr)

    @property
    def has_intercept(self) -> bool:
        """Whether each series' equation has a constant."""
        return self.intercept is not None

    @property
    def series_regressors(self) -> Ints:
        """How many coefficients each idiosyncratic equation has, with any intercept."""
        return self.link_counts + self.has_intercept

    @property
    def _drift(self) -> Floats | float:
        return 0.0 if self.intercept is None else self.intercept

    def predict(self, z: Floats) -> tuple[Floats, Floats]:
        """The predicted common and idiosyncratic parts, from every origin with enough lags."""
        factors, xi = self.components.split(z)
        expected = dynamics.predict(self.factor_coef, factors, self.start) + self.constant
        own = dynamics.predict(self.coef, xi, self.start) + self._drift
        return expected @ self.components.loadings.T, own

    def paths(self, z: Floats, steps: int) -> tuple[Floats, Floats]:
        """The factors and the idiosyncratic parts of the next ``steps`` rows."""
        factors, xi = self.components.split(z[len(z) - self.start :])
        drift = np.zeros((steps, factors.shape[1])) + self.constant
        own = dynamics.run(self.coef, np.zeros((steps, xi.shape[1])) + self._drift, xi)
        return dynamics.run(self.factor_coef, drift, factors), own

    def iterate(self, z: Floats, steps: int) -> tuple[Floats, Floats]:
        """Their common and idiosyncratic parts."""
        factors, own = self.paths(z, steps)
        return factors @ self.components.loadings.T, own

    def innovations(self, z: Floats) -> tuple[Floats, Floats]:
        """u_t and v_t, from row ``start`` on."""
        factors, xi = self.components.split(z)
        u = dynamics.residuals(self.factor_coef, factors, self.start) - self.constant
        return u, dynamics.residuals(self.coef, xi, self.start) - self._drift


def residual_covariance(errors: Floats, used: Ints | int) -> Floats:
    """E'E with entry (i, j) divided by sqrt((n - used_i)(n - used_j)), as OLS would."""
    scaled = errors / np.sqrt(np.maximum(len(errors) - used, 1))
    return scaled.T @ scaled


def factor_var(
    factors: Floats, lags: int, observed: int, horizon: int = 1
) -> tuple[sparse.csr_array, Floats | float]:
    """The coefficients and the constant. With ``observed`` factors they come by least squares,
    since Yule-Walker shrinks a root near one, such as an interest rate's, too much."""
    if not observed:
        return dynamics.yule_walker(factors, lags, horizon), 0.0
    coef, constant, _ = dynamics.fit_var(factors, lags, horizon)
    return sparse.csr_array(coef), constant


def estimate_system(
    z: Floats,
    components: Components,
    lags: int,
    factor_lags: int,
    penalty: Penalty,
    *,
    equations: Ints | None = None,
    horizon: int = 1,
    intercept: bool = False,
    workers: Workers = SERIAL,
) -> System:
    """Fit both VARs, with the response ``horizon`` rows ahead. ``equations`` must be sorted.

    With ``intercept`` there must be no factors, and all the equations are fitted.
    """
    if intercept:
        fit, constants = fit_with_intercept(z, lags, penalty, horizon)
        return System(components, sparse.csr_array((0, 0)), fit.coef, fit.lam, intercept=constants)
    factors, xi = idiosyncratic_for_fitting(z, components)
    (fit,) = fit_sparse_vars(
        xi, [lags], penalty, equations=equations, horizon=horizon, workers=workers
    )
    coef, lam = fit.coef, fit.lam
    if equations is not None:
        width = xi.shape[1]
        counts, lam = np.zeros(width + 1, dtype=int), np.zeros(width)
        counts[equations + 1], lam[equations] = np.diff(coef.indptr), fit.lam
        coef = sparse.csr_array((coef.data, coef.indices, counts.cumsum()), (width, width * lags))
    factor_coef, constant = factor_var(factors, factor_lags, components.observed, horizon)
    return System(components, factor_coef, coef, lam, constant)
