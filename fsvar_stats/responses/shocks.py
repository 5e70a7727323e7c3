"""The model's moving-average form, with r factor shocks and then N idiosyncratic ones."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np
from scipy import sparse

from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.covariance import regularised
from fsvar_stats.numerics.covariance.matrices import is_positive_definite
from fsvar_stats.numerics.factors.pca import idiosyncratic_for_fitting
from fsvar_stats.numerics.forecast.forecasters import SystemForecaster
from fsvar_stats.numerics.parallel import one_blas_thread
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.numerics.var.debiased import Debiasing
from fsvar_stats.numerics.var.likelihood import Expected, maximise
from fsvar_stats.numerics.var.system import residual_covariance
from fsvar_stats.storage.codec import saved_as

MOST_FOR_LIKELIHOOD = 2_000  # series; a bound on time and memory, as its matrices are dense
SINGULAR = 1e-12  # a rounding tolerance for the residual covariance of a plain VAR
REDUNDANT = (
    "some series are exact combinations of the rest and their lags, or nearly so (such as a total "
    "beside its parts, or a spread beside differenced rates)"
)


def finite(responses: Floats) -> Floats:
    """The responses, unless they overflowed."""
    if not np.isfinite(responses).all():
        raise ValueError("The responses overflow, as the VAR is explosive. Use fewer periods.")
    return responses


@saved_as("shocks")
@dataclass(frozen=True)
class Shocks:
    """In model units. The two blocks of shocks are taken to be uncorrelated."""

    forecaster: SystemForecaster
    sample: Sample | None = None  # the estimation sample; a pickle of 0.1.0 lacks it

    @cached_property
    def _fit(self) -> tuple[Expected, sparse.csr_array]:
        """``parts``, and the links that were selected on them. There is always one lag."""
        system = self.forecaster.system
        z, components = system.components.latent(self.forecaster.train)
        coef = system.coef if system.lags else sparse.csr_array((z.shape[1], z.shape[1]))
        if not self.uses_likelihood:
            xi = idiosyncratic_for_fitting(self.forecaster.train, system.components)[1]
            return Expected.known(xi, dynamics.lag_order(coef), system.has_intercept), coef
        gaps = np.zeros(z.shape, bool) if self.sample is None else self.sample.gaps
        with one_blas_thread():
            fit = maximise(z, gaps, components, coef)
            return fit.expected(), fit.values.coef

    @property
    def parts(self) -> Expected:
        """The idiosyncratic parts and their lags, for tests of their links.

        The two-step parts mix the series that share a factor, so these are the likelihood's
        unless no factors are estimated, or there are too many series for it.
        """
        return self._fit[0]

    @cached_property
    def debiasing(self) -> Debiasing:
        """The de-biasing of the lasso's links."""
        with one_blas_thread():
            return Debiasing.of(*self._fit, robust=not self.is_plain_var)

    @property
    def uses_likelihood(self) -> bool:
        """Whether ``parts`` are the likelihood's."""
        width, r = self.forecaster.system.components.null_space.shape
        return r > 0 and width <= MOST_FOR_LIKELIHOOD

    @property
    def is_plain_var(self) -> bool:
        """That of the forecaster."""
        return self.forecaster.is_plain_var

    @cached_property
    def covariances(self) -> tuple[Floats, Floats]:
        """Sigma_u, and Sigma_v regularised unless the model is a plain VAR."""
        system = self.forecaster.system
        u, v = system.innovations(self.forecaster.train)
        sigma = residual_covariance(v, system.series_regressors)
        if not (self.is_plain_var and is_positive_definite(sigma, SINGULAR)):
            sigma = regularised.regularise(v, system.components.null_space).sigma
        return residual_covariance(u, system.factor_regressors), sigma

    def responses(self, rows: Ints, count: int) -> Iterator[tuple[Floats, Floats]]:
        """For h = 0, ..., count - 1: how the series ``rows`` respond to a unit u and a unit v."""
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
