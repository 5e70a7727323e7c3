"""The law of the idiosyncratic parts: a stable VAR without shrinkage, and its innovations."""

from dataclasses import dataclass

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
    """``coef`` is least squares on the support, scaled if its root, ``radius``, was above 0.98."""

    coef: sparse.csr_array
    radius: float
    innovations: SparseCovariance


def fit_law(
    xi: Floats, loadings: Floats, selected: sparse.csr_array, family: str | None = None
) -> IdiosyncraticLaw:
    """Refit the ``selected`` links, with each series' own first lag, and regularise Sigma_v."""
    support = (selected.toarray() != 0) | (np.eye(*selected.shape) == 1)
    refit = Penalty(adaptive=False, weights=np.where(support, 0.0, np.inf))
    fitted = fit_sparse_vars(xi, [dynamics.lag_order(selected)], refit)[0].coef
    radius = dynamics.spectral_radius(fitted)
    innovations = regularise(dynamics.residuals(fitted, xi), loadings, family)
    return IdiosyncraticLaw(
        dynamics.limit_radius(fitted, radius, LARGEST_ROOT), radius, innovations
    )
