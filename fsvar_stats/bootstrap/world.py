"""How a panel is drawn: its random stream, its noise, its world, and the estimation it undergoes.

Each draw has its own stream, so no result depends on how draws are shared among workers.
"""

import numbers
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from scipy import sparse

from fsvar_stats.data import checks
from fsvar_stats.data.aliases import Seed
from fsvar_stats.data.sample import Treatment
from fsvar_stats.numerics.arrays import Bools, Floats, Ints, kernel
from fsvar_stats.numerics.covariance.matrices import second_moments, symmetric_roots
from fsvar_stats.numerics.factors import adjustment, pca, scaling
from fsvar_stats.numerics.factors.observed import with_observed
from fsvar_stats.numerics.factors.pca import principal_components
from fsvar_stats.numerics.linalg import cholesky_and_inverse
from fsvar_stats.numerics.var import dynamics

_LEAST_NOISE = 0.005  # of each series' variance, for draws in single precision
_PURPOSES = ("draw", "trial", "bias", "links")
_TRIALS = 12  # panels, to bound the time that a world's check takes


@dataclass(frozen=True)
class Seeds:
    """Streams spawned from one whole number."""

    seed: int

    @classmethod
    def of(cls, rng: Seed | None) -> Self:
        """Without a seed one is drawn, so that the summary can say how to repeat the run."""
        random = checks.generator(rng)
        return cls(int(rng if isinstance(rng, numbers.Integral) else random.integers(2**53)))

    def generator(self, purpose: str, i: int) -> np.random.Generator:
        """The stream for the i-th use."""
        key = _PURPOSES.index(purpose), i
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=key))


def trial_generators(count: int = _TRIALS) -> list[np.random.Generator]:
    """For the few panels that check a world. They never change, so no seed decides the world."""
    return [Seeds(0).generator("trial", i) for i in range(count)]


class Noise(Protocol):
    """The law of the idiosyncratic parts."""

    def draw(self, random: np.random.Generator) -> Floats:
        """T x N."""


@kernel
def _flipped(pool: Ints, words: Ints) -> Ints:
    """Flip the sign bit of each single-precision number, by a bit of ``words`` each."""
    out = np.empty_like(pool)
    for word in range(words.size):
        given, found = pool[32 * word : 32 * word + 32], out[32 * word : 32 * word + 32]
        for k in range(given.size):
            found[k] = given[k] ^ ((words[word] >> np.uint32(k)) << np.uint32(31))
    return out


@dataclass(frozen=True)
class VarNoise:
    """A VAR driven by ``(pool * signs) @ root * spread``, with a random sign for every cell.

    Resampling whole rows of residuals would keep them orthogonal to the loadings, and the draws
    would lack the very bias that the bootstrap is for (Goncalves and Perron, 2020). Each whitened
    cell stays at its date, so volatile dates stay volatile. The first ``burn`` rows are dropped.
    ``further`` is the T x N part of any factors beyond the fitted ones. It starts at a random date.
    """

    coef: sparse.csr_array
    root: Floats
    spread: Floats
    pool: Floats
    burn: int
    further: Floats | None = None

    @classmethod
    def of(
        cls, coef: sparse.csr_array, radius: float, sigma: Floats, errors: Floats, gaps: Bools
    ) -> Self:
        """With innovations of covariance ``sigma`` that are shaped like ``errors``.

        Those belong to the panel's last rows, and say nothing where it has ``gaps``.
        """
        root, inverse = symmetric_roots(sigma)
        pool, unknown = (errors - errors.mean(axis=0)) @ inverse, gaps[len(gaps) - len(errors) :]
        for i in np.flatnonzero(unknown.any(axis=0) & ~unknown.all(axis=0)):
            pool[unknown[:, i], i] = np.resize(pool[~unknown[:, i], i], unknown[:, i].sum())
        pool /= np.maximum(np.sqrt((pool**2).mean(axis=0)), 1e-100)
        burn = dynamics.memory(coef, radius) // 2
        pool = pool[np.abs(np.arange(len(pool) - len(gaps) - burn, len(pool))) % len(pool)]
        # Random shocks of unit size need no more than single precision, which is twice as fast.
        spread = np.sqrt(np.diag(sigma))
        root, pool = (np.ascontiguousarray(part, np.float32) for part in (root / spread, pool))
        return cls(coef, root, spread, pool, burn)

    def draw(self, random: np.random.Generator) -> Floats:
        """T x N."""
        words = random.integers(2**32, size=-(-self.pool.size // 32), dtype=np.uint32)
        shocks = _flipped(self.pool.view(np.uint32).ravel(), words).view(np.float32)
        shocks = shocks.reshape(self.pool.shape) @ self.root
        xi = dynamics.run(self.coef, shocks, scale=self.spread)[self.burn :]
        if self.further is not None:
            xi += np.roll(self.further, random.integers(len(xi)), axis=0)
        return xi


@dataclass(frozen=True)
class FactorNoise:
    """``own`` noise, plus drawn ``factors`` times their ``loadings``."""

    own: Noise
    factors: Noise
    loadings: Floats

    def draw(self, random: np.random.Generator) -> Floats:
        """T x N."""
        return self.own.draw(random) + self.factors.draw(random) @ self.loadings.T


def with_dated_volatility(noise: VarNoise) -> Noise:
    """A random start moves the further factors' volatile dates. Here they follow a VAR(1) instead,
    whose shocks stay at their dates like the others."""
    if noise.further is None:
        return noise
    components = principal_components(noise.further, np.linalg.matrix_rank(noise.further))
    paths = noise.further @ components.projection
    coef = dynamics.yule_walker(paths, 1)
    errors, gaps = dynamics.residuals(coef, paths), np.zeros(paths.shape, bool)
    factors = VarNoise.of(
        coef, dynamics.spectral_radius(coef), second_moments(errors), errors, gaps
    )
    return FactorNoise(replace(noise, further=None), factors, components.loadings)


@dataclass(frozen=True)
class WildNoise:
    """Each estimated idiosyncratic value times its own standard normal draw."""

    xi: Floats

    def draw(self, random: np.random.Generator) -> Floats:
        """T x N."""
        return self.xi * random.standard_normal(self.xi.shape)


@dataclass(frozen=True)
class NormalNoise:
    """``length`` independent normal rows with the covariance root'root."""

    root: Floats
    length: int

    def draw(self, random: np.random.Generator) -> Floats:
        """T x N."""
        return random.standard_normal((self.length, len(self.root))) @ self.root


@dataclass(frozen=True)
class Estimate:
    """A drawn panel ``z``, which was divided by ``scale``, and what was estimated from it.

    ``factors`` and ``loadings`` are the ``components`` in the rotation of the generating factors,
    so they can be compared with the truth as they stand. ``reliability`` is the R-squared of each
    estimated factor on the generating ones. ``moments`` is z'z / T, if the components came from it.
    """

    z: Floats
    scale: Floats
    components: pca.Components
    factors: Floats
    loadings: Floats
    reliability: Floats
    moments: Floats | None


@dataclass(frozen=True)
class World:
    """X* = factors @ loadings' + noise. Any observed factors come last.

    ``components`` are the data's, and ``root`` weights them if they were weighted. ``converged``
    is False if the likelihood behind the world was still rising. ``design`` holds any exogenous
    terms; the draws leave out their effects, which least squares would take out exactly.
    ``paths`` are factors with the true ones' autocovariances, where ``factors`` are too smooth.
    ``given_names`` are those of the first factors. A ``doubtful`` world measures the error of
    estimating the factors only roughly.
    """

    factors: Floats
    loadings: Floats
    noise: Noise
    components: pca.Components
    treatment: Treatment
    gaps: Bools | None
    root: Floats | None
    notes: tuple[str, ...] = ()
    converged: bool = True
    design: Floats | None = None
    slow: Ints | None = None
    estimand: str = "unit"
    paths: Floats | None = None
    given_names: tuple[str, ...] = ()
    doubtful: bool = False

    @cached_property
    def common(self) -> Floats:
        """T x N."""
        return self.factors @ self.loadings.T

    def draw(self, random: np.random.Generator, factors: Floats | None = None) -> Estimate:
        """A panel, estimated. It has the world's own factors, or these centred ones."""
        x = self.noise.draw(random)
        x += self.common if factors is None else factors @ self.loadings.T
        return self.estimate(x, factors, rough=self._noisy)

    @cached_property
    def _noisy(self) -> bool:
        """Whether each series' sampling error dwarfs its rounding in single precision."""
        length = len(self.factors)
        explained = (self.components.loadings**2).sum(axis=1) * length / (length - 1)
        plain = self.treatment.standardize and not self.components.observed
        return plain and bool(explained.max() < 1 - _LEAST_NOISE)

    def treated(self, x: Floats) -> scaling.Scaled:
        """A drawn panel with the data's gaps, adjusted, filled and scaled as they were.

        It is not clipped: the world was fitted to the clipped data. To clip again would cut the
        common part of dates like April 2020, and that loss would be corrected as a bias.
        """
        if self.gaps is not None:
            x = np.where(self.gaps, np.nan, x)
        x = adjustment.adjusted(x, self.design)
        return scaling.fill_and_rescale(x, self.components.estimated, self.treatment.standardize)

    def estimate(self, x: Floats, factors: Floats | None = None, rough: bool = False) -> Estimate:
        """Treat a drawn panel, and estimate it as the data were, at the same r.

        With ``rough`` the treated panel is held in single precision, which is twice as fast.
        """
        true = self.factors if factors is None else adjustment.adjusted(factors, self.design)
        scaled, r = self.treated(x), self.components.estimated
        z = wide = scaled.z.astype(np.float32) if rough else scaled.z
        if self.components.observed:
            wide = np.hstack([z, true[:, r:]])
        moments = pca.smaller_moments(z) if r and self.root is None else None
        components = with_observed(
            pca.principal_components(z, r, self.root, moments), wide, self.slow
        )
        estimated = np.asarray(wide @ components.projection.astype(wide.dtype), float)
        rotation, reliability = _unit_rotation(true, estimated, r, self.slow is None)
        if self.estimand == "bai":
            loadings = self.loadings / scaled.scale[:, None]
            weighted = loadings if self.root is None else self.root.T @ loadings
            rotation = pca.rotation(weighted, true, estimated, components.eigenvalues).T
        aligned = estimated @ np.linalg.inv(rotation), components.loadings @ rotation.T
        if rough or components.observed or z.shape[1] > len(z):
            moments = None
        return Estimate(z, scaled.scale, components, *aligned, reliability, moments)


def _unit_rotation(true: Floats, estimated: Floats, r: int, partial: bool) -> tuple[Floats, Floats]:
    """The R for which ``true @ R`` is closest to the estimated factors, given that it has their
    covariance; and the reliability of each of the first r.

    For factors of unit variance R is orthogonal. Observed factors, which follow the first r, stay
    as they are. With ``partial`` they were regressed out of the estimates, and so of the truth too.
    """
    rotation = np.eye(true.shape[1])
    if partial and 0 < r < len(rotation):
        rotation[r:, :r] = -np.linalg.lstsq(true[:, r:], true[:, :r], rcond=None)[0]
    if r == 0:
        return rotation, np.zeros(0)
    latent, found = true @ rotation[:, :r], estimated[:, :r]
    root, whiten = cholesky_and_inverse(latent.T @ latent)
    own_root, own_whiten = cholesky_and_inverse(found.T @ found)
    left, correlations, right = np.linalg.svd(whiten.T @ (latent.T @ found) @ own_whiten)
    rotation[:, :r] = rotation[:, :r] @ whiten @ left @ right @ own_root
    canonical = (root.T @ left) ** 2
    return rotation, canonical @ correlations**2 / canonical.sum(axis=1)
