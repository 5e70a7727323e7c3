"""Undo the attenuation of a regression's coefficients, and carry the error of doing so.

An estimated factor is signal plus noise, so the estimates' mean is M b, where b is the estimand.
A term is measured without error, so its column of M is that of the identity. Only the factors'
columns are kept here: a row for each term, then a square block.
"""

from dataclasses import dataclass

import numpy as np

from fsvar_stats.bootstrap.intervals import Draws
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.report.codec import saved_as

SMALLEST = 0.05  # an attenuation below this is taken for this
# Of the mean attenuation. Else the few draws that lose a factor would set the intervals' ends.
_SMALLEST_IN_A_DRAW = 0.3
_DOUBT, _DOUBT_OF_NOISE = 0.25, 0.7
_PAIRINGS = 20_000


def inverse(
    columns: Floats, floor: float = SMALLEST, order: Ints | None = None
) -> tuple[Floats, Floats]:
    """M^-1 for one matrix or a stack, and its smallest attenuation before any was raised.

    The factors are eliminated in ``order``, by default the most reliable first. Each pivot is a
    factor's attenuation given those before it, so raising one leaves those alone.
    """
    count, m = columns.shape[-2:]
    matrix = np.zeros((*columns.shape[:-1], count)) + np.eye(count)
    matrix[..., count - m :] = columns
    left, smallest = columns[..., count - m :, :].copy(), np.ones(columns.shape[:-2])
    for k in np.argsort(-np.diag(left)) if order is None else order:
        pivot, smallest = np.maximum(left[..., k, k], floor), np.minimum(smallest, left[..., k, k])
        matrix[..., count - m + k, count - m + k] += pivot - left[..., k, k]
        left -= left[..., k, None] * left[..., None, k, :] / pivot[..., None, None]
    return np.linalg.inv(matrix), smallest


def trusted(estimate: Floats, covariance: Floats) -> Floats:
    """The share of each estimate that is not chance. An error in M multiplies only that."""
    return np.sqrt(np.maximum(1 - 2 * np.diag(covariance) / np.maximum(estimate**2, 1e-300), 0))


def doubts(reliability: Floats, reps: int, settled: bool, random: np.random.Generator) -> Floats:
    """For each draw and factor, the true correction over the estimated one, less 1.

    The world is estimated too, and its noise may be too small or too large. The ratio is taken as
    log-normal, half of it shared by all factors, and the wider the more of a factor is noise.
    """
    spread = (_DOUBT + _DOUBT_OF_NOISE * (1 - np.clip(reliability, 0, 1))) * (1 if settled else 2)
    normal = random.standard_normal((reps, 1 + len(spread)))
    return np.expm1(np.minimum(spread, 1.2) * (0.2 + (normal[:, :1] + normal[:, 1:]) / np.sqrt(2)))


def standard_errors(covariances: Floats) -> Floats:
    """Of one covariance matrix or a stack."""
    return np.sqrt(np.einsum("...ii->...i", covariances))


@saved_as("corrected draws")
@dataclass(frozen=True)
class Corrected:
    """The statistic M^-1 b-hat, ``estimate``, and its errors in the draws.

    ``noise`` is what the regression's errors add to it, with the estimated ``covariances`` of that
    in each draw and the data's ``covariance``. ``shifts`` are the correction's own errors.
    """

    estimate: Floats
    covariance: Floats
    noise: Floats
    covariances: Floats
    shifts: Floats

    def restricted(self, matrix: Floats, shifted: bool) -> Floats:
        """The errors of ``matrix @ estimate``, studentised jointly; with or without ``shifts``."""
        units = matrix / standard_errors(matrix @ self.covariance @ matrix.T)[:, None]
        roots = [_root(units @ part @ units.T) for part in (self.covariance, self.covariances)]
        errors = np.linalg.solve(roots[1], (self.noise @ units.T)[..., None])[..., 0] @ roots[0]
        errors *= standard_errors(matrix @ self.covariance @ matrix.T)
        return errors + self.shifts @ matrix.T * shifted


def _root(matrices: Floats) -> Floats:
    roots, vectors = np.linalg.eigh(matrices)
    return vectors * np.sqrt(np.maximum(roots, 1e-12))[..., None, :] @ vectors.swapaxes(-1, -2)


def correct(
    estimate: Floats,
    covariance: Floats,
    *,
    noise: Floats,
    covariances: Floats,
    columns: Floats,
    settled: bool,
    random: np.random.Generator,
) -> tuple[Draws, Corrected]:
    """From the plain estimates. Draw b says that the estimand is M_b^-1 (b-hat - noise_b)."""
    reps, terms, average = len(noise), len(estimate) - columns.shape[2], columns.mean(axis=0)
    reliability, trust = np.diag(average[terms:]), trusted(estimate, covariance)[terms:]
    # A factor that is nearly all noise moves the other factors only if it plainly matters.
    across = np.pad(~np.eye(len(trust), dtype=bool), [(terms, 0), (0, 0)])
    proven = np.maximum(trusted(estimate / 2, covariance)[terms:], (reliability - 0.15) / 0.2)
    columns = columns * np.where(across, proven.clip(0, 1), 1)
    average = columns.mean(axis=0)
    mean = inverse(average)[0]
    # Scaling a factor's own coefficient cannot change its sign, so that error counts in full.
    own = np.eye(len(mean))[:, terms:]
    trust = np.maximum(trust, own)
    relative = own + mean @ (columns - average) * trust
    each = inverse(relative, _SMALLEST_IN_A_DRAW, np.argsort(-reliability))[0] @ mean
    true = estimate - noise * standard_errors(covariance) / standard_errors(covariances)

    def shifts(order: Ints) -> Floats:
        change, doubt = each[order] - mean, doubts(reliability, reps, settled, random)
        change[..., terms:] += (mean[:, terms:] - own) * trust * doubt[:, None]
        return -np.einsum("bij,bj->bi", change, true)

    found = Corrected(
        mean @ estimate,
        mean @ covariance @ mean.T,
        noise @ mean.T,
        mean @ covariances @ mean.T,
        shifts(np.arange(reps)),
    )
    se, spreads = standard_errors(found.covariance), standard_errors(found.covariances)
    # A weak factor's interval has a long tail, in which a few draws would let the seed decide.
    # The draws' parts are independent, so many pairings of them give each margin more exactly.
    others = [shifts(random.permutation(reps)) for _ in range(_PAIRINGS // reps)]
    shifted = np.array([found.shifts, *others])
    studentised = _with_margins(found.noise * se / spreads + shifted)
    # Regressors can be less collinear in the draws than in the data. Pivots do not mind, but
    # plain errors would be too small, so they are scaled as the standard errors differ.
    errors = found.noise * se / np.sqrt((spreads**2).mean(axis=0))
    plain = _with_margins(errors + shifted)
    plain += errors.mean(axis=0) - plain.mean(axis=0)
    correction = estimate - found.estimate
    return Draws(estimate, se, plain + correction, (studentised + correction) / se), found


def _with_margins(sets: Floats) -> Floats:
    """The first set of draws, moved to the quantiles of all the sets. Their order stays."""
    count, reps, width = sets.shape
    ordered = np.sort(sets.reshape(-1, width), axis=0)
    quantiles = ordered[np.arange(1, reps + 1) * count * reps // (reps + 1)]
    return np.take_along_axis(quantiles, sets[0].argsort(axis=0).argsort(axis=0), axis=0)
