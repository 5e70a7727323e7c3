"""The world beside observed factors Y: the estimate's common part, with the likelihood's noise.

The estimated factors F still hold some of Y, because the slow series' components are noisy. The
true ones are F - Y h, for the h at which the slow series do not load on Y. Every h gives the same
panels, but the draws' factors are compared with the true ones, so h decides what counts as bias.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fsvar_stats.bootstrap.likelihood_world import ROUGH, try_out
from fsvar_stats.bootstrap.world import World, trial_generators
from fsvar_stats.data.notes import note
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.factors.observed import observed_part
from fsvar_stats.numerics.factors.pca import Components
from fsvar_stats.numerics.linalg import lstsq_residuals

# A draw adds noise to factors that hold it once already. Even if their innovations were all noise,
# that would only double their variance.
_INNOVATION_RATIO = math.sqrt(2)
BARELY_IDENTIFIED = note(
    "barely identified",
    "The slow series barely tell some estimated factor from the observed ones, so the draws find "
    "only part of the bias that this causes. Try fewer factors, or more slow series.",
)


def observed_world(sample: Sample, components: Components, rest: World) -> World:
    """``rest`` is the world of what the observed factors leave of the panel, and gives the noise.

    The first h is taken whose trial panels reproduce the innovations of the data's factors, or else
    the closest. If the exact one does not, the world is ``doubtful``.
    """
    factors, r = sample.wide @ components.projection, components.estimated
    plain = replace(
        rest,
        factors=factors,
        loadings=components.loadings,
        components=components,
        treatment=sample.treatment,
        slow=sample.slow,
        paths=None,
    )
    if r == 0:
        return plain
    worlds, misfits = [], []
    for held in _held_parts(plain):
        worlds.append(_without(plain, held))
        misfits.append(innovation_misfit(worlds[-1], factors))
        if misfits[-1] <= 1:
            break
    best = int(np.argmin(misfits))
    notes = [one for one in rest.notes if one != ROUGH]
    if best > 0:
        notes.append(BARELY_IDENTIFIED)
    if max(misfits[best], try_out(worlds[best]).misfit) > 1:
        notes.append(ROUGH)
    return replace(worlds[best], notes=tuple(notes), doubtful=misfits[0] > 1)


def _held_parts(plain: World) -> Iterator[Floats]:
    """The m x r candidates for h, from the full correction to none.

    The exact one is what the estimator finds in the common part alone. That is total least squares
    of the slow series' loadings on Y on their other loadings, which grows without bound when they
    hardly load on some combination of the factors. Ordinary least squares does not.
    """
    r, slow = plain.components.estimated, plain.slow
    exact = observed_part(plain.factors[:, :r], plain.common, plain.factors[:, r:], slow)
    yield exact
    if slow is not None:
        yield -np.linalg.lstsq(plain.loadings[slow, :r], plain.loadings[slow, r:], rcond=None)[0].T
        yield np.zeros_like(exact)


def _without(plain: World, held: Floats) -> World:
    """The same common part, from the factors F - Y h."""
    r, factors, loadings = held.shape[1], plain.factors.copy(), plain.loadings.copy()
    factors[:, :r] -= factors[:, r:] @ held
    loadings[:, r:] += loadings[:, :r] @ held.T
    return replace(plain, factors=factors, loadings=loadings)


def innovation_misfit(world: World, factors: Floats) -> float:
    """How far the innovations of trial panels' factors, turned back, are from those of the data's
    ``factors``. Up to 1 is tolerated."""
    drawn = [_innovation_sizes(world.draw(random).factors) for random in trial_generators()]
    ratios = np.mean(drawn, axis=0) / _innovation_sizes(factors)
    return float(np.abs(np.log(ratios)).max() / math.log(_INNOVATION_RATIO))


def _innovation_sizes(factors: Floats) -> Floats:
    """The diagonal of the Cholesky factor of a VAR(1)'s errors, which is zero for a trend."""
    past = np.column_stack([np.ones(len(factors) - 1), factors[:-1]])
    errors = lstsq_residuals(factors[1:], past) / math.sqrt(len(past))
    return np.maximum(np.abs(np.diag(np.linalg.qr(errors, mode="r"))), 1e-8)
