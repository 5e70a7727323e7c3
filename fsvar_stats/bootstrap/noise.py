"""Ways to draw idiosyncratic parts."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from fsvar_stats.numerics.arrays import Floats, Ints, kernel
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.numerics.var.covariance import symmetric_roots


@kernel
def _resample(pool: Floats, picks: Ints) -> Floats:
    out = np.empty(picks.shape, np.float32)
    for t in range(picks.shape[0]):
        for i in range(picks.shape[1]):
            out[t, i] = pool[i, picks[t, i]]
    return out


@dataclass(frozen=True)
class VarNoise:
    """A VAR driven by ``eta @ root * spread``; each series resamples its own row of ``pool``.

    Resampling whole rows of residuals would keep them orthogonal to the loadings, and the draws
    would lack the very bias that the bootstrap is for (Goncalves and Perron, 2020).
    """

    coef: sparse.csr_array
    root: Floats
    spread: Floats
    pool: Floats
    length: int
    burn: int

    @classmethod
    def of(
        cls, coef: sparse.csr_array, radius: float, sigma: Floats, errors: Floats, length: int
    ) -> Self:
        """With innovations of covariance ``sigma`` that are shaped like ``errors``."""
        root, inverse = symmetric_roots(sigma)
        pool = (errors - errors.mean(axis=0)) @ inverse
        pool /= np.maximum(pool.std(axis=0), 1e-100)
        burn = dynamics.memory(coef, radius)
        # Random shocks of unit size need no more than single precision, which is twice as fast.
        spread = np.sqrt(np.diag(sigma))
        root, pool = (np.ascontiguousarray(part, np.float32) for part in (root / spread, pool.T))
        return cls(coef, root, spread, pool, length, burn)

    def draw(self, random: np.random.Generator) -> Floats:
        """T x N."""
        width, size = self.pool.shape
        picks = random.integers(size, size=(self.burn + self.length, width), dtype=np.uint32)
        shocks = _resample(self.pool, picks) @ self.root * self.spread
        return dynamics.run(self.coef, shocks)[self.burn :]


@dataclass(frozen=True)
class WildNoise:
    """Each estimated idiosyncratic value times its own standard normal draw."""

    xi: Floats

    def draw(self, random: np.random.Generator) -> Floats:
        """T x N."""
        return self.xi * random.standard_normal(self.xi.shape)
