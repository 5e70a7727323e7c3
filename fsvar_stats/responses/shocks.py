"""The model's moving-average form, with r factor shocks and then N idiosyncratic ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.factors.pca import idiosyncratic_for_fitting
from fsvar_stats.numerics.forecast.forecasters import SystemForecaster
from fsvar_stats.numerics.parallel import one_blas_thread
from fsvar_stats.numerics.var import covariance, dynamics
from fsvar_stats.numerics.var.likelihood import Expected, maximise
from fsvar_stats.numerics.var.system import residual_covariance

MOST_FOR_LIKELIHOOD = 2_000  # series


@dataclass(frozen=True)
class Shocks:
    """In model units. The two blocks of shocks are taken to be uncorrelated."""

    forecaster: SystemForecaster
    gaps: Bools | None = None

    @cached_property
    def parts(self) -> Expected:
        """The idiosyncratic parts and their lags, for tests of their links.

        The two-step parts mix the series that share a factor, so these are the likelihood's
        unless there are no factors, or too many series for it.
        """
        z, system = self.forecaster.train, self.forecaster.system
        if not self.uses_likelihood:
            return Expected.known(idiosyncratic_for_fitting(z, system.components)[1], system.lags)
        gaps = np.zeros(z.shape, bool) if self.gaps is None else self.gaps
        with one_blas_thread():
            return maximise(z, gaps, system.components, system.coef).expected()

    @property
    def uses_likelihood(self) -> bool:
        """Whether ``parts`` are the likelihood's."""
        width, r = self.forecaster.system.components.loadings.shape
        return r > 0 and width <= MOST_FOR_LIKELIHOOD

    @property
    def is_plain_var(self) -> bool:
        """Whether there are neither factors nor a penalty, so that statsmodels' results hold."""
        system = self.forecaster.system
        given = self.forecaster.penalty.unpenalised(*system.coef.shape)
        return system.components.count == 0 and bool(
            (given == system.coef.shape[1]).all() and system.lags
        )

    @cached_property
    def covariances(self) -> tuple[Floats, Floats]:
        """Sigma_u, and Sigma_v regularised unless the model is a plain VAR."""
        system = self.forecaster.system
        u, v = system.innovations(self.forecaster.train)
        sigma = residual_covariance(v, system.link_counts)
        if not (self.is_plain_var and covariance.is_positive_definite(sigma, 1e-12)):
            sigma = covariance.regularise(v, system.components.loadings).sigma
        return residual_covariance(u, system.factor_coef.shape[1]), sigma

    def responses(self, rows: Ints, count: int) -> Iterator[tuple[Floats, Floats]]:
        """For h = 0, ..., count - 1: how the series ``rows`` answer a unit u, and a unit v."""
        system = self.forecaster.system
        picked = np.zeros((system.coef.shape[0], len(rows)))
        picked[rows, np.arange(len(rows))] = 1
        common = dynamics.responses(
            dynamics.transposed(system.factor_coef), system.components.loadings[rows].T
        )
        own = dynamics.responses(dynamics.transposed(system.coef), picked)
        return ((f.T, xi.T) for f, xi in islice(zip(common, own, strict=True), count))

    def orthogonal(self, rows: Ints, count: int) -> Iterator[Floats]:
        """The same for shocks of one standard deviation, by each block's Cholesky factor."""
        roots = [np.linalg.cholesky(sigma) if sigma.size else sigma for sigma in self.covariances]
        return (np.hstack([f @ roots[0], xi @ roots[1]]) for f, xi in self.responses(rows, count))

    def connectedness(self, horizon: int) -> tuple[Floats, Floats]:
        """Diebold and Yilmaz's generalised shares: N x r and N x N, whose rows add up to one.

        The two blocks of shocks are orthogonal, so each has an exact share of the variance.
        Generalised shares overlap, and are scaled to that within each block.
        """
        sigmas, rows = self.covariances, np.arange(len(self.covariances[1]))
        shares = [np.zeros((len(rows), len(sigma))) for sigma in sigmas]
        variances = np.zeros((2, len(rows), 1))
        for blocks in self.responses(rows, horizon):
            for share, variance, block, sigma in zip(
                shares, variances, blocks, sigmas, strict=True
            ):
                moved = block @ sigma
                share += moved**2 / np.diag(sigma)
                variance += (moved * block).sum(axis=1, keepdims=True)
        common, own = (
            share
            * variance
            / variances.sum(axis=0)
            / np.maximum(share.sum(1, keepdims=True), 1e-300)
            for share, variance in zip(shares, variances, strict=True)
        )
        return common, own
