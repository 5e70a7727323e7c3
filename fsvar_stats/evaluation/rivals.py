"""The paper's benchmarks that are not special cases of its own forecaster."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from fsvar_stats.data.panel import Panel
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.factors.pca import principal_components
from fsvar_stats.numerics.forecast.forecasters import SystemForecaster
from fsvar_stats.numerics.lags import stack_lags
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.numerics.var.orders import factor_var_bic
from fsvar_stats.numerics.var.system import System
from fsvar_stats.orders.factor_space import factor_space
from fsvar_stats.orders.lag_grid import lags_to_try
from fsvar_stats.var.records import PanelRecord


@dataclass(frozen=True)
class Rival:
    """A system whose sparse VAR is diagonal and has an ``intercept``.

    Its intervals are those of the panel model ``_record``, which has the same coefficients.
    """

    _record: PanelRecord
    system: System
    intercept: Floats

    @classmethod
    def of(cls, sample: Sample, system: System, intercept: Floats) -> Self:
        """As it was fitted on this sample."""
        forecaster = SystemForecaster(sample.z, system, Penalty(), np.arange(len(sample.names)))
        span = sample.calendar.span(sample.index)
        return cls(PanelRecord(sample, forecaster, span, ()), system, intercept)

    def append(self, new: pd.DataFrame, exog: pd.DataFrame | None = None) -> Self:
        """The same parameters on a longer sample."""
        sample = self._record.sample.appended(new, exog=exog)
        return replace(self, _record=self._record.moved_to(sample))

    def forecast(self, steps: int, exog: pd.DataFrame | None = None) -> pd.DataFrame:
        """Iterated forecasts in the data's units."""
        sample = self._record.sample
        level, scale = sample.units(sample.ahead(steps, exog)[1])
        values = self.standardised_forecast(len(sample.z), steps)
        return pd.DataFrame(values * scale + level, columns=sample.names)

    def standardised_forecast(self, rows: int, steps: int) -> Floats:
        """Iterated forecasts in the model's units, from so many of the sample's first rows."""
        sample, system = self._record.sample, self.system
        z, gaps = sample.z[:rows].copy(), sample.gaps[:rows]
        if system.components.count == 0:  # each series fills its gaps from its own past
            for t in system.lags + np.flatnonzero(gaps[system.lags :].any(axis=1)):
                own = system.paths(z[:t], 1)[1][0] + self.intercept
                np.copyto(z[t], own, where=gaps[t])
        drift = dynamics.run(system.coef, np.tile(self.intercept, (steps, 1)))
        return np.add(*system.iterate(z, steps)) + drift


def _autoregressions(x: Floats, criterion: str) -> tuple[sparse.csr_array, Floats]:
    """Least squares with a constant, the order chosen on common rows and then refitted on all.

    Rows that read a NaN are left out.
    """
    length, width = x.shape
    most = lags_to_try("lags", None, None, length)[0][-1]

    def rows(series: Floats, lags: int) -> Floats:
        past = stack_lags(series[:, None], range(lags, length), lags)
        return past[~np.isnan(past).any(axis=1)]

    def regress(past: Floats) -> tuple[Floats, float]:
        design = np.column_stack([np.ones(len(past)), past[:, 1:]])
        coef = np.linalg.lstsq(design, past[:, 0], rcond=None)[0]
        return coef, math.log(max(np.mean((past[:, 0] - design @ coef) ** 2), 1e-300))

    coefs = np.zeros((width, most + 1))
    for row, series in zip(coefs, x.T, strict=True):
        tried = (rows(series, p) for p in range(most, -1, -1))
        common = next(past for past in tried if len(past) > 2 * past.shape[1] or past.shape[1] == 1)
        penalty = (math.log(len(common)) if criterion == "bic" else 2) / len(common)
        scores = [regress(common[:, : p + 1])[1] + p * penalty for p in range(common.shape[1])]
        lags = int(np.argmin(scores))
        row[: lags + 1] = regress(rows(series, lags))[0]
    blocks = [sparse.diags(column) for column in coefs.T[1:]]
    return sparse.csr_array(sparse.hstack(blocks, format="csr")), coefs[:, 0]


def autoregression(panel: Panel) -> Rival:
    """An AR for each series, with at most 4 lags chosen by BIC."""
    sample = panel.scaled(0)
    coef, intercept = _autoregressions(np.where(sample.gaps, np.nan, sample.z), "bic")
    no_factors = principal_components(sample.z, 0)
    system = System(no_factors, sparse.csr_array((0, 0)), coef, intercept * 0)
    return Rival.of(sample, system, intercept)


def factor_autoregression(panel: Panel) -> Rival:
    """Factors by IC_p1 with a VAR by BIC, and an AR by AIC for each idiosyncratic part."""
    space = factor_space(panel, "max_factors", None)
    sample, components = space.with_factors(panel, space.select("icp1"))
    factors, xi = components.split(sample.z)
    tried = lags_to_try("factor_lags", None, None, len(xi), max(components.count, 1))[0]
    fits = [dynamics.yule_walker(factors, q) for q in tried]
    bics = [factor_var_bic(dynamics.residuals(fits[q], factors, tried[-1]), q) for q in tried]
    coef, intercept = _autoregressions(xi, "aic")
    return Rival.of(
        sample, System(components, fits[np.argmin(bics)], coef, intercept * 0), intercept
    )
