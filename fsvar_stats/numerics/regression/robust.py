"""Robust covariances, and the part of the variance that they cannot see.

A robust covariance reads the residuals. But least squares has emptied them along the regressors:
wholly at the date of a dummy, and at the low frequencies of a persistent term. That part is
taken from a working model, in which the errors have one variance and overlap. The rest stays
robust. ``weights`` are orthonormal columns in the design's span, so no result depends on the
terms' units or levels.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import fft, ndimage

from fsvar_stats.numerics.arrays import Bools, Floats, Ints

_FEW = 8  # dates, or spans of the overlap: from so few no variance of their own can be had


def spaced(x: Floats, places: Ints | None) -> Floats:
    """Rows at their true distances, given their ``places`` from 0 on, with zeros between them."""
    if places is None:
        return x
    found = np.zeros((places[-1] + 1, *x.shape[1:]), x.dtype)
    found[places] = x
    return found


def cosine_terms(nobs: int) -> int:
    """Lazarus, Lewis, Stock and Watson's (2018) rule."""
    return max(int(0.4 * nobs ** (2 / 3) + 1e-9), 1)


def cosine_covariance(scores: Floats, terms: int) -> Floats:
    """The equal-weighted cosine estimate of the variance of the rows' sum."""
    low = fft.dct(scores, axis=0, norm="ortho")[1 : terms + 1]
    return low.T @ low * len(scores) / terms


def bartlett_covariance(scores: Floats, lags: int) -> Floats:
    """Newey and West's estimate of the same, from the moving sums of lags + 1 rows."""
    if lags:
        sums = np.cumsum(np.pad(scores, [(lags + 1, lags), (0, 0)]), axis=0)
        scores = sums[lags + 1 :] - sums[: -lags - 1]
    return scores.T @ scores / (lags + 1)


def event_rows(terms: Floats, span: int) -> Bools:
    """For each term, the rows of its event: the few at which it leaves its usual value.

    A last column holds a rare reference level, the few rows at which every dummy is low. Events
    take at most a quarter of the rows, the rarest first.
    """
    nobs, low = len(terms), terms == terms.min(axis=0)
    dummies = (low | (terms == terms.max(axis=0))).all(axis=0) & ~low.all(axis=0)
    reference = (
        low[:, dummies].all(axis=1) & (low[:, dummies].sum(axis=1) >= dummies.sum() - 1).all()
    )
    unusual = np.column_stack([terms != np.median(terms, axis=0), reference])
    found = np.zeros_like(unusual)
    few = np.array([len(np.unique(np.flatnonzero(rows) // span)) <= _FEW for rows in unusual.T])
    counts = unusual.sum(axis=0)
    for count in np.unique(counts[few]):
        more = unusual & few & (counts <= count)
        found = more if more.any(axis=1).sum() <= nobs / 4 else found
    return found


def smooth(x: Floats, autocovariances: Floats) -> Floats:
    """Omega @ x, for errors with these autocovariances."""
    both = np.r_[autocovariances[:0:-1], autocovariances]
    return ndimage.convolve1d(x, both, axis=0, mode="constant")


def _positive_part(matrix: Floats) -> Floats:
    roots, vectors = np.linalg.eigh((matrix + matrix.T) / 2)
    return vectors * np.maximum(roots, 0) @ vectors.T


@dataclass(frozen=True)
class WorkingModel:
    """Errors with these ``autocovariances``, in a design with the orthonormal ``basis``.

    ``calm`` marks the rows outside every event. ``turbulence`` is 1 there; in an event whose own
    residuals are the larger, it is their size over the usual one. Rows are ``spaced``, and so are
    the weights that the methods take.
    """

    basis: Floats
    autocovariances: Floats
    calm: Bools
    turbulence: Floats

    @classmethod
    def of(
        cls, basis: Floats, resid: Floats, span: int, events: Bools, places: Ints | None = None
    ) -> Self:
        """White noise plus a moving sum of ``span`` shocks, by unbiased moments of calm rows."""
        nobs, count = basis.shape
        basis, resid, events, present = (
            spaced(x, places) for x in (basis, resid, events, np.ones(nobs))
        )
        calm = present > events.sum(axis=1)
        span, own = min(span, nobs // 2), resid * calm
        shape = 1 - np.arange(span) / span
        smoothed = smooth(basis, shape)
        inner = basis.T @ smoothed
        squares = present @ smooth(present, shape**2)
        cross = nobs - np.trace(inner)
        system = [
            [nobs - count, cross],
            [cross, squares - 2 * (smoothed**2).sum() + (inner**2).sum()],
        ]
        room = present - np.einsum("ij,ij->i", basis, basis)
        found = np.array([own @ own, own @ smooth(own, shape)]) * room.sum() / room[calm].sum()
        white, summed = np.linalg.lstsq(system, found, rcond=1e-10)[0]
        if white < 0 or summed < 0:  # one part alone then has the residuals' variance
            white, summed = (0, found[0] / cross) if white < 0 else (found[0] / room.sum(), 0)
        autocovariances, turbulence = (
            summed * shape + white * (np.arange(span) == 0),
            np.ones(len(calm)),
        )
        for rows in events.T[events.any(axis=0)]:
            ratio = resid[rows] @ resid[rows] / max(room[rows].sum(), 1e-6) / autocovariances[0]
            turbulence[rows] = np.maximum(turbulence[rows], np.sqrt(ratio))
        return cls(basis, autocovariances, calm, turbulence)

    def variance(self, weights: Floats) -> Floats:
        """Of weights' errors."""
        weights = weights * self.turbulence[:, None]
        return weights.T @ smooth(weights, self.autocovariances)

    def of_events(self, weights: Floats) -> Floats:
        """What a covariance that reads only the calm rows leaves out."""
        return _positive_part(self.variance(weights) - self.variance(weights * self.calm[:, None]))

    def beyond_cosines(self, weights: Floats, terms: int) -> Floats:
        """The variance less the expected cosine estimate of it, from the calm rows."""
        nobs, expected = len(weights), 0
        for j in range(1, terms + 1):
            cosine = np.cos(np.pi * j * (np.arange(nobs) + 0.5) / nobs) * self.calm
            read = weights * cosine[:, None]
            read -= self.basis @ (self.basis.T @ read)
            expected += read.T @ smooth(read, self.autocovariances) * 2 / terms
        return _positive_part(self.variance(weights) - expected)
