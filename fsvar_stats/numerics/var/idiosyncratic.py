"""The law of the idiosyncratic parts: a stable VAR without shrinkage, and its innovations."""

from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import sparse

from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.numerics.var.covariance import SparseCovariance, regularise
from fsvar_stats.numerics.var.sparse_var import fit_sparse_vars

LARGEST_ROOT = 0.98


@dataclass(frozen=True)
class IdiosyncraticLaw:
    """``fitted`` is least squares on the support, which ``refit`` describes, with ``errors``.

    ``coef`` is the same VAR, scaled if its largest root, ``radius``, was above 0.98.
    """

    refit: Penalty
    fitted: sparse.csr_array
    errors: Floats
    coef: sparse.csr_array
    radius: float
    innovations: SparseCovariance

    @property
    def memory(self) -> int:
        """After how many rows a shock has faded."""
        return dynamics.memory(self.coef, min(self.radius, LARGEST_ROOT))

    def variance_along(self, weights: Floats) -> float:
        """The trace of weights' Gamma(0) weights, without forming Gamma(0)."""
        backwards = dynamics.responses(dynamics.transposed(self.coef), weights)
        terms = np.hstack(list(islice(backwards, self.memory + 1)))
        return float(np.vdot(terms, self.innovations.sigma @ terms))


def least_squares_var(xi: Floats, refit: Penalty, lags: int) -> tuple[sparse.csr_array, Floats]:
    """The VAR on a support, and its errors."""
    coef = fit_sparse_vars(xi, [lags], refit)[0].coef
    return coef, dynamics.residuals(coef, xi)


def fit_law(
    xi: Floats, loadings: Floats, selected: sparse.csr_array, family: str | None = None
) -> IdiosyncraticLaw:
    """Refit the ``selected`` links, with each series' own first lag, and regularise Sigma_v."""
    lags = dynamics.lag_order(selected)
    support = (selected.toarray() != 0) | (np.eye(*selected.shape) == 1)
    refit = Penalty(adaptive=False, weights=np.where(support, 0.0, np.inf))
    fitted, errors = least_squares_var(xi, refit, lags)
    radius = dynamics.spectral_radius(fitted)
    coef = dynamics.limit_radius(fitted, radius, LARGEST_ROOT)
    return IdiosyncraticLaw(
        refit, fitted, errors, coef, radius, regularise(errors, loadings, family)
    )
