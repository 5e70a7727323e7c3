"""The law of the idiosyncratic parts: a stable VAR without shrinkage, and its innovations."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.covariance.regularised import SparseCovariance, regularise
from fsvar_stats.numerics.lags import stack_lags
from fsvar_stats.numerics.lasso.solve import refit
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.numerics.var.sparse_var import with_own_lag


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
    width, lags = xi.shape[1], dynamics.lag_order(selected)
    rows = np.ascontiguousarray(stack_lags(xi, range(lags, len(xi)), lags).T)
    fitted = refit(rows[:width], rows[width:], with_own_lag(selected))
    radius = dynamics.spectral_radius(fitted)
    innovations = regularise(dynamics.residuals(fitted, xi), loadings, family)
    return IdiosyncraticLaw(dynamics.limit_radius(fitted, radius=radius), radius, innovations)
