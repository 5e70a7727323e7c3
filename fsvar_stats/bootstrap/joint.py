"""The world with any observed factors in it, and the estimation that its panels go through.

Here a draw's estimated factors are turned back onto the generating ones, by regressing them on
those. Its loadings and dynamics can then be compared with the truth as they stand.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from fsvar_stats.bootstrap.methods import build_world
from fsvar_stats.bootstrap.world import World, floored
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.factors import adjustment, pca
from fsvar_stats.numerics.factors.observed import observed_part, with_observed
from fsvar_stats.numerics.var.system import System


class Aligned(NamedTuple):
    """A drawn panel ``z``, which was divided by ``scale``, with its factors and loadings."""

    z: Floats
    scale: Floats
    factors: Floats
    loadings: Floats


@dataclass(frozen=True)
class JointWorld:
    """X* = factors @ loadings' + the noise of ``plain``.

    ``factors`` are what the data's estimates would be without their noise. So whatever the slow
    series leave of the observed factors in them is there too, and does not count as a bias.
    """

    plain: World
    factors: Floats
    loadings: Floats
    slow: Ints | None

    @classmethod
    def of(cls, sample: Sample, system: System, method: str, root: Floats | None) -> Self:
        """For the estimation sample."""
        components, z, observed = system.components, sample.z, sample.wide[:, len(sample.names) :]
        if not components.observed:
            plain = build_world(sample, components, lambda _: system.coef, method, root)
            signal = floored(plain.loadings.T @ components.projection)
            loadings = plain.loadings @ np.linalg.inv(signal).T
            return cls(plain, plain.factors @ signal, loadings, None)
        # The likelihood's factors need not span the components and the observed factors, as the
        # estimates do. So it gives the noise alone.
        r, untreated = components.estimated, replace(sample.treatment, standardize=False, clip=None)
        rest = z - observed @ np.linalg.lstsq(observed, z, rcond=None)[0]
        start, others = (
            pca.principal_components(rest, r),
            replace(sample, z=rest, treatment=untreated),
        )
        plain = build_world(others, start, lambda _: system.coef, method)
        factors, loadings = sample.wide @ components.projection, components.loadings.copy()
        held = observed_part(factors[:, :r], factors @ loadings.T, observed, sample.slow)
        factors[:, :r] -= observed @ held
        loadings[:, r:] += loadings[:, :r] @ held.T
        return cls(replace(plain, treatment=sample.treatment), factors, loadings, sample.slow)

    def draw(self, factors: Floats, random: np.random.Generator) -> Aligned:
        """A panel with these centred factors, estimated as the data were."""
        x, r = self.plain.noise.draw(random), self.plain.factors.shape[1]
        x += factors @ self.loadings.T
        scaled, factors = self.plain.treated(x), adjustment.adjusted(factors, self.plain.design)
        wide = scaled.z if r == factors.shape[1] else np.hstack([scaled.z, factors[:, r:]])
        components = pca.principal_components(scaled.z, r, self.plain.root)
        components = with_observed(components, wide, self.slow)
        estimated, rotation = wide @ components.projection, np.eye(factors.shape[1])
        rotation[:, :r] = np.linalg.solve(factors.T @ factors, factors.T @ estimated[:, :r])
        rotation[:r, :r] = floored(rotation[:r, :r])
        if self.slow is not None:  # the observed factors' part is identified, so its error counts
            rotation[r:, :r] = 0
        return Aligned(
            scaled.z,
            scaled.scale,
            estimated @ np.linalg.inv(rotation),
            components.loadings @ rotation.T,
        )
