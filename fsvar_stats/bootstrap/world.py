"""The world from which panels are drawn, and the estimation that each of them goes through."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fsvar_stats.bootstrap.noise import VarNoise, WildNoise
from fsvar_stats.data.sample import Treatment
from fsvar_stats.numerics.arrays import Bools, Floats
from fsvar_stats.numerics.factors import adjustment, pca, scaling

_LOST_FACTOR = 0.3  # H's singular values are near one for the factors that a draw recovers


def floored(rotation: Floats) -> Floats:
    """A draw can lose a weak factor. H is then nearly singular, and its plain inverse would swamp
    the errors of the strong factors too."""
    if rotation.size == 0:
        return rotation
    left, sizes, right = np.linalg.svd(rotation)
    return left * np.maximum(sizes, _LOST_FACTOR) @ right


@dataclass(frozen=True)
class Estimate:
    """A drawn panel in its own model units, with its components.

    The draw's factors estimate H f, with its own H. ``turn`` is the orthogonal matrix that lines
    them up with the data's, undoing swaps and signs, so errors times ``turn`` can be compared
    across draws. ``wind`` is H' ``turn``: the estimand b of coefficients has ``wind @ b = beta``.
    ``truth`` are the generating loadings in the draw's units, and ``attenuation`` maps b to the
    mean of its estimate when the factors are the only regressors.
    """

    z: Floats
    scale: Floats
    components: pca.Components
    factors: Floats
    truth: Floats
    turn: Floats
    wind: Floats
    attenuation: Floats

    @property
    def estimand(self) -> Floats:
        """The true loadings in the rotation of the draw's factors, lined up with the data's."""
        return self.truth @ np.linalg.inv(floored(self.wind)).T


@dataclass(frozen=True)
class World:
    """X* = factors @ loadings' + noise.

    ``components`` are the data's, and ``root`` weights them if they were weighted. ``settled``
    is False if the likelihood behind the world was still rising. ``design`` holds any exogenous
    terms; the draws leave out their effects, which least squares would take out exactly.
    """

    factors: Floats
    loadings: Floats
    noise: VarNoise | WildNoise
    components: pca.Components
    treatment: Treatment
    gaps: Bools | None
    root: Floats | None
    notes: tuple[str, ...] = ()
    settled: bool = True
    design: Floats | None = None

    @cached_property
    def common(self) -> Floats:
        """T x N."""
        return self.factors @ self.loadings.T

    def draw(self, random: np.random.Generator) -> Estimate:
        """A panel, estimated."""
        x = self.noise.draw(random)
        x += self.common
        return self.estimate(x)

    def treated(self, x: Floats) -> scaling.Scaled:
        """A drawn panel with the data's gaps, adjusted, clipped, filled and scaled as they were."""
        r, treatment = self.factors.shape[1], self.treatment
        if self.gaps is not None:
            x = np.where(self.gaps, np.nan, x)
        x = adjustment.adjusted(x, self.design)
        if treatment.clip is not None:
            x = np.clip(x, *scaling.clip_bounds(x, treatment.clip))
        return scaling.fill_and_rescale(x, r, treatment.standardize)

    def estimate(self, x: Floats) -> Estimate:
        """Do to a drawn panel all that was done to the data, at the same r."""
        scaled = self.treated(x)
        components = pca.principal_components(scaled.z, self.factors.shape[1], self.root)
        factors = scaled.z @ components.projection
        # The estimand is the loadings over the sample's standard deviations, here the draw's.
        truth = self.loadings / scaled.scale[:, None]
        weighted = truth if self.root is None else self.root.T @ truth
        turn = pca.nearest_rotation(
            self.components.projection * np.sqrt(self.components.eigenvalues),
            components.loadings / np.sqrt(components.eigenvalues),
        )
        wind = pca.rotation(weighted, self.factors, factors, components.eigenvalues).T @ turn
        attenuation = turn.T @ (factors.T @ self.factors) @ wind / len(x)
        return Estimate(scaled.z, scaled.scale, components, factors, truth, turn, wind, attenuation)
