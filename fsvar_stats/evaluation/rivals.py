"""The paper's rivals that are not special cases of its own forecaster."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from fsvar_stats.data.factor_space import factor_space
from fsvar_stats.data.lag_grid import lags_to_try
from fsvar_stats.data.panel import Panel, Sample
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.factors.pca import principal_components
from fsvar_stats.numerics.regression.augmented import stack_lags
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.numerics.var.orders import factor_var_bic
from fsvar_stats.numerics.var.system import System


@dataclass(frozen=True)
class Rival:
    """A system whose sparse VAR is diagonal and has an ``intercept``."""

    sample: Sample
    system: System
    intercept: Floats

    def append(self, new: pd.DataFrame) -> Self:
        """The same parameters on a longer sample."""
        return replace(self, sample=self.sample.appended(new))

    def forecast(self, steps: int) -> pd.DataFrame:
        """Iterated forecasts in the data's units."""
        sample = self.sample
        drift = dynamics.run(self.system.coef, np.tile(self.intercept, (steps, 1)))
        values = np.add(*self.system.iterate(sample.z, steps)) + drift
        return pd.DataFrame(values * sample.scale + sample.location, columns=sample.names)


def _autoregressions(x: Floats, criterion: str) -> tuple[sparse.csr_array, Floats]:
    """Least squares with a constant, the order chosen on common rows and then refitted on all."""
    length, width = x.shape
    most = lags_to_try("lags", None, None, length)[0][-1]

    def regress(series: Floats, lags: int, start: int) -> tuple[Floats, float]:
        past = stack_lags(series[:, None], range(start, length), lags)
        design = np.column_stack([np.ones(len(past)), past[:, 1:]])
        coef = np.linalg.lstsq(design, past[:, 0], rcond=None)[0]
        return coef, math.log(max(np.mean((past[:, 0] - design @ coef) ** 2), 1e-300))

    charge = (math.log(length - most) if criterion == "bic" else 2) / (length - most)
    coefs = np.zeros((width, most + 1))
    for row, series in zip(coefs, x.T, strict=True):
        lags = int(np.argmin([regress(series, p, most)[1] + p * charge for p in range(most + 1)]))
        row[: lags + 1] = regress(series, lags, lags)[0]
    blocks = [sparse.diags(column) for column in coefs.T[1:]]
    return sparse.csr_array(sparse.hstack(blocks, format="csr")), coefs[:, 0]


def autoregression(panel: Panel) -> Rival:
    """An AR for each series, with at most 4 lags chosen by BIC."""
    sample = factor_space(panel, "max_factors", None if panel.has_gaps else 0).sample
    coef, intercept = _autoregressions(sample.z, "bic")
    system = System(
        principal_components(sample.z, 0), sparse.csr_array((0, 0)), coef, intercept * 0
    )
    return Rival(sample, system, intercept)


def factor_autoregression(panel: Panel) -> Rival:
    """Factors by IC_p1 with a VAR by BIC, and an AR by AIC for each idiosyncratic part."""
    space = factor_space(panel, "max_factors", None)
    sample, components = space.narrowed(panel, space.select("icp1"))
    factors, xi = components.split(sample.z)
    tried = lags_to_try("factor_lags", None, None, len(xi), max(components.count, 1))[0]
    fits = [dynamics.yule_walker(factors, q) for q in tried]
    bics = [factor_var_bic(dynamics.residuals(fits[q], factors, tried[-1]), q) for q in tried]
    coef, intercept = _autoregressions(xi, "aic")
    return Rival(sample, System(components, fits[np.argmin(bics)], coef, intercept * 0), intercept)
