"""Centre, scale, clip and fill a panel."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from fsvar_stats.numerics.arrays import Bools, Floats, lean_kernel
from fsvar_stats.numerics.factors.pca import principal_components

_PASSES, _TOLERANCE = 50, 1e-6  # as in McCracken and Ng's MATLAB code
# A judgement: so large a share of wandering series makes a panel one of levels. A wide panel of
# published transformations has a tenth.
_MANY_WANDER = 0.25
_JUMP = 5  # a judgement: so many typical changes a row are too many to reach a filled level


@dataclass(frozen=True)
class Scaled:
    """z = (x - location) / scale, without gaps."""

    z: Floats
    location: Floats
    scale: Floats


@lean_kernel
def _rescale(x: Floats, z: Floats, moments: Floats, standardize: bool) -> None:
    """The rows of ``moments`` start at zero, and become the location, the scale and its inverse."""
    (length, width), location, scale, inverse = x.shape, moments[0], moments[1], moments[2]
    for t in range(length):
        for i in range(width):
            location[i] += x[t, i]
    for i in range(width):
        location[i] /= length
    for t in range(length):
        for i in range(width):
            scale[i] += (x[t, i] - location[i]) * (x[t, i] - location[i])
    for i in range(width):
        scale[i] = np.sqrt(scale[i] / (length - 1)) if standardize else 1.0
        inverse[i] = 1 / scale[i]
    for t in range(length):
        given, found = x[t], z[t]
        for i in range(width):
            found[i] = (given[i] - location[i]) * inverse[i]


def rescale(x: Floats, standardize: bool) -> Scaled:
    """Centre a complete panel and, if asked, divide by the standard deviations (ddof 1)."""
    z, moments = np.empty(x.shape), np.zeros((3, x.shape[1]))
    _rescale(np.require(x, float, ["C", "W"]), z, moments, standardize)
    return Scaled(z, moments[0].copy(), moments[1].copy())


def median_and_spread(x: Floats) -> tuple[Floats, Floats]:
    """Each column's median and interquartile range, with McCracken and Ng's (Hazen) quantiles."""
    quantile = np.nanquantile if np.isnan(x).any() else np.quantile
    low, median, high = quantile(x, [0.25, 0.5, 0.75], axis=0, method="hazen")
    return median, high - low


def clip_bounds(x: Floats, width: float | None) -> Floats:
    """Rows (lower, upper): the median -+ ``width`` interquartile ranges.

    A column whose range is zero has no bounds, as they would make it constant; nor has a dummy.
    """
    if width is None:
        return np.repeat([[-np.inf], [np.inf]], x.shape[1], axis=1)
    median, spread = median_and_spread(x)
    between = (x > np.nanmin(x, axis=0)) & (x < np.nanmax(x, axis=0))
    reach = np.where((spread > 0) & between.any(axis=0), width * spread, np.inf)
    return np.array([median - reach, median + reach])


def looks_trending(x: Floats) -> Bools:
    """For each column, whether a straight line or a unit root describes it well.

    The bound on T (1 - rho) is near the 10% point of Dickey and Fuller's distribution. The other
    bounds are rules of thumb.
    """
    length = len(x)
    z = x - x.mean(axis=0)
    if np.isnan(z[0]).any():
        z = x - np.nanmean(x, axis=0)
    change = np.diff(z, axis=0)
    pairs: Floats | float = 1.0
    if (gaps := np.isnan(z)).any():
        # Only neighbouring rows show persistence, and a series may have few or none.
        seen = (~np.isnan(change)).sum(axis=0)
        pairs = np.where(seen >= 5, ((~gaps).sum(axis=0) - 1) / np.maximum(seen, 1), np.nan)
        z[gaps], change[np.isnan(change)] = 0, 0
    squares = np.einsum("ij,ij->j", z, z)
    one_less_rho = np.einsum("ij,ij->j", change, change) * pairs / (2 * squares)
    time = np.arange(length) - (length - 1) / 2
    explained = (time @ z) ** 2 / (time @ time * squares)
    wandering = one_less_rho < min(0.1, 12 / length)
    return wandering | (explained > max(0.6, min(0.9, 15 / length)))


def in_levels(x: Floats) -> Bools:
    """In a panel of levels, the series that wander. Their means say nothing of a missing value."""
    with np.errstate(invalid="ignore"):  # a few rows may be constant
        trending = looks_trending(x)
    return trending & (trending.mean() >= _MANY_WANDER)


def fill_and_rescale(x: Floats, r: int, standardize: bool) -> Scaled:
    """As ``rescale``, after filling any gaps by McCracken and Ng's EM procedure with r factors.

    A series ``in_levels`` is interpolated instead, and held at either end, if there are no factors
    or wherever they would make it jump.
    """
    gaps = np.isnan(x)
    if not gaps.any():
        return rescale(x, standardize)
    filled = np.where(gaps, np.nanmean(x, axis=0), x)
    previous = None
    for _ in range(_PASSES + 1):
        scaled = rescale(filled, standardize)
        if r == 0:
            break
        components = principal_components(scaled.z, r)
        common = scaled.z @ components.projection @ components.loadings.T
        if previous is not None:
            change = common - previous
            if np.vdot(change, change) < _TOLERANCE * np.vdot(previous, previous):
                break
        np.copyto(filled, common * scaled.scale + scaled.location, where=gaps)
        previous = common
    changed = False
    for i in np.flatnonzero(in_levels(x) & gaps.any(axis=0)):
        guess, reach = _between_neighbours(x[:, i])
        jumps = gaps[:, i] & ((np.abs(filled[:, i] - guess) > reach) | (r == 0))
        filled[jumps, i] = guess[jumps]
        changed |= bool(jumps.any())
    return rescale(filled, standardize) if changed else scaled


def _between_neighbours(series: Floats) -> tuple[Floats, Floats]:
    """The series interpolated, and how far from that a value can plausibly lie."""
    rows, seen = np.arange(len(series)), np.flatnonzero(~np.isnan(series))
    change = np.sqrt(np.mean((np.diff(series[seen]) / np.diff(seen)) ** 2))
    distance = ndimage.distance_transform_cdt(np.isnan(series))
    return np.interp(rows, seen, series[seen]), _JUMP * change * distance


def fill_rows(z: Floats, loadings: Floats) -> Floats:
    """Fill gaps in new rows by the same passes with the loadings held fixed.

    Each row is filled from its own values alone, so later rows cannot change it.
    """
    rows = np.flatnonzero(np.isnan(z).any(axis=1))
    if rows.size == 0:
        return z
    gaps = np.isnan(z[rows])
    part = np.where(gaps, 0.0, z[rows])
    basis = np.linalg.qr(loadings)[0]
    for _ in range(_PASSES):
        np.copyto(part, part @ basis @ basis.T, where=gaps)
    filled = z.copy()
    filled[rows] = part
    return filled
