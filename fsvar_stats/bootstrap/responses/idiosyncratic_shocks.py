"""De-biased responses to idiosyncratic shocks (after Krampe, Paparoditis and Trenkler, 2023).

A response h periods on is corrected by what a link's instrument still explains of the fitted VAR's
h-step errors. That finds whatever travels along links that the lasso dropped, and is near normal.
Draws from the fitted VAR give its bias and standard error, so only two sums over them are kept.
"""

import functools
from dataclasses import dataclass
from itertools import islice
from typing import Self

import numpy as np
from scipy import linalg, sparse, stats

from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.bootstrap.world import VarNoise
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.factors.adjustment import adjusted
from fsvar_stats.numerics.lasso.optimism import search_df
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.numerics.var.debiased import Debiasing
from fsvar_stats.numerics.var.dynamics import LARGEST_ROOT
from fsvar_stats.numerics.var.likelihood import Expected
from fsvar_stats.storage.codec import saved_as

_BATCHES = 8  # fixed, so that rounding does not depend on n_jobs


@dataclass(frozen=True)
class _Corrector:
    """``psi`` holds the responding rows of the moving-average matrices of ``coef``."""

    coef: sparse.csr_array
    psi: Floats
    predictors: sparse.csr_array
    root: Floats

    @classmethod
    def of(
        cls, coef: sparse.csr_array, fit: Debiasing, root: Floats, rows: Ints, periods: int
    ) -> Self:
        picked = (np.arange(len(root))[:, None] == rows).astype(float)
        found = islice(dynamics.responses(dynamics.transposed(coef), picked), periods + 1)
        return cls(coef, np.array([psi.T for psi in found]), fit.predictors[: len(root)], root)

    def corrections(self, parts: Expected, surprise: Floats) -> Floats:
        """Of the plain and the orthogonalised responses. ``surprise`` is how far the covariance
        of the whitened innovations is from the identity."""
        width, nobs = len(self.root), parts.nobs
        errors, latest = parts.now - self.coef @ parts.past, parts.past[:width]
        instruments = latest - self.predictors @ parts.past
        slopes = np.einsum("it,it->i", instruments, latest)
        instruments /= np.where(slopes > 0, slopes, np.inf)[:, None]
        plain, ahead = np.zeros_like(self.psi), np.zeros((self.psi.shape[1], nobs + 1))
        for h in range(1, len(plain)):
            passed, left = self.psi[h - 1] @ errors, nobs - h + 1
            ahead = ahead[:, 1:] + passed[:, :left]
            plain[h] = ahead @ instruments[:, :left].T * (nobs / left)
            plain[h] += passed[:, nobs:] @ instruments[:, nobs:].T
        moved = self.root @ (np.tril(surprise) - np.diag(np.diag(surprise)) / 2)
        return np.array([plain, plain @ self.root + self.psi @ moved])


@saved_as("propagation bands")
@dataclass(frozen=True)
class PropagationBands:
    """``centre`` is [orth, period, response, shock], and ``se`` [cumulative, orth, ...]."""

    centre: Floats
    se: Floats

    def bounds(self, alpha: float, orth: bool, cumulative: bool) -> Floats:
        """Lower and upper."""
        centre = self.centre[int(orth)].cumsum(axis=0) if cumulative else self.centre[int(orth)]
        reach = stats.norm.isf(alpha / 2) * self.se[int(cumulative), int(orth)]
        return np.array([centre - reach, centre + reach])


def draw_propagation(
    fit: Debiasing, sigma: Floats, sample: Sample, rows: Ints, periods: int, run: Run
) -> PropagationBands:
    """In model units. ``sigma`` is the Sigma_v that orthogonalises the estimates."""
    parts, root, nobs = fit.parts, np.linalg.cholesky(sigma), fit.parts.nobs
    errors, radius = parts.now - fit.coef @ parts.past, dynamics.spectral_radius(fit.coef)
    errors *= np.sqrt(nobs / np.maximum(nobs - np.diff(fit.coef.indptr), 1))[:, None]
    white = linalg.solve_triangular(root, errors, lower=True)
    data = _Corrector.of(fit.coef, fit, root, rows, periods)
    centre = data.corrections(parts, white @ white.T / nobs - np.eye(len(root)))
    centre += [data.psi, data.psi @ root]

    stable = dynamics.limit_radius(fit.coef, radius=radius)
    world, white = _Corrector.of(stable, fit, root, rows, periods), white[:, :nobs]
    noise = VarNoise.of(stable, min(radius, LARGEST_ROOT), sigma, errors[:, :nobs].T, sample.gaps)
    moments = white @ white.T / nobs

    def sums(batch: range) -> tuple[Floats, Floats]:
        total, squares = np.zeros(centre.shape), np.zeros((2, *centre.shape))
        for i in batch:
            random = run.seeds.generator("links", i)
            xi = adjusted(noise.draw(random), sample.design)
            # The noise keeps every innovation's size, so the covariance's error is drawn apart.
            signs = 2.0 * random.integers(2, size=nobs) - 1
            surprise = (white * signs) @ white.T / nobs - signs.mean() * moments
            drawn = Expected.known(xi - xi.mean(axis=0), len(xi) - nobs, parts.centred)
            found = world.corrections(drawn, surprise)
            total += found
            squares[0] += found**2
            squares[1] += found.cumsum(axis=1) ** 2
        return total, squares

    batches = [range(first, run.reps, _BATCHES) for first in range(min(_BATCHES, run.reps))]
    done = run.workers.map(sums, batches, "Idiosyncratic shocks", sizes=[*map(len, batches)])
    bias, squares = (functools.reduce(np.add, part) / run.reps for part in zip(*done, strict=True))
    variance = np.maximum(squares - np.array([bias, bias.cumsum(axis=1)]) ** 2, 0)
    # The draws know the factors, and what the data fitted by searching among the links.
    searched = np.maximum(np.diff(fit.coef.indptr) - 1, 0) * search_df(fit.coef.shape[1]) / nobs
    variance *= ((1 + searched) / fit.observed_information)[rows, None] / fit.observed_information
    return PropagationBands(centre - bias, np.sqrt(variance * (run.reps + 1) / (run.reps - 1)))
