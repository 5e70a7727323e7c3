"""The world from which panels are drawn, and the estimation that each of them goes through."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fsvar_stats.bootstrap.noise import Noise
from fsvar_stats.data.sample import Treatment
from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.factors import adjustment, pca, scaling
from fsvar_stats.numerics.factors.observed import with_observed
from fsvar_stats.numerics.linalg import cholesky_and_inverse

_LEAST_NOISE = 0.005  # of each series' variance, for draws in single precision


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
