"""Sets of controls, worked out from the moments that they all share."""

import numpy as np

from fsvar_stats.numerics.arrays import Floats, Ints, kernel

_LEAST_PIVOT = 1e-5  # the share of a control's length that the columns before it must leave


@kernel
def _in_order(member: int, certain: Ints, strength: Floats) -> Ints:
    """Any ``member``, then ``certain``, then the others of any strength from the strongest down."""
    columns, left, count = np.empty(len(strength) + 1, np.int64), strength.copy(), int(member >= 0)
    columns[0] = member
    for j in certain:
        columns[count], left[j], count = j, 0.0, count + 1
    first = count
    for j in range(len(left)):
        if left[j] > 0:
            place, count = count, count + 1
            while place > first and left[columns[place - 1]] < left[j]:
                columns[place], place = columns[place - 1], place - 1
            columns[place] = j
    return columns[:count]


@kernel
def admitted(
    moments: Floats,
    directions: Floats,
    nobs: int,
    member: int,
    certain: Ints,
    strength: Floats,
    own: Floats,
    shares: Floats,
) -> tuple[Ints, Ints]:
    """The candidates to keep and to skip: ``certain``, then others from the strongest down.

    The candidates have these ``moments``, and the covariances ``directions`` with an orthonormal
    basis of the fixed terms. A ``member`` other than -1 counts as the last of those terms, and each
    row of ``own`` weights their coefficients. A candidate is kept if half the degrees of freedom
    remain, and the variance of each weighted sum rises at most by 1 / its share.

    Each one adds a row to the Cholesky factor of the design's moments, and to its inverse.
    """
    columns, leading = _in_order(member, certain, strength), int(member >= 0)
    room = max((nobs - len(directions) - leading) // 2, len(certain))
    terms, count = len(directions), len(columns)
    # Of the candidates' rows only the part beside the basis is held: the rest is ``along``.
    root, along = np.zeros((count, count)), np.zeros((count, terms))
    loads, first, taken = np.zeros((count, len(own))), np.zeros(len(own)), np.zeros(count, np.int64)
    for k in range(len(own)):
        for t in range(terms):
            first[k] += own[k, t] ** 2
    variance, skipped, size = first.copy(), np.empty(count, np.int64), 0
    for place in range(count):
        j, row = columns[place], root[size]
        left = moments[j, j]
        for t in range(terms):
            along[size, t] = directions[t, j]
            left -= directions[t, j] ** 2
        for i in range(size):
            shared = moments[taken[i], j]
            for t in range(terms):
                shared -= along[i, t] * along[size, t]
            for t in range(i):
                shared -= root[i, t] * row[t]
            row[i] = shared / root[i, i]
            left -= row[i] ** 2
        row[size] = np.sqrt(max(left, 0.0))
        fits = row[size] > _LEAST_PIVOT * np.sqrt(moments[j, j]) and size - leading < room
        for k in range(len(own)):
            load = own[k, terms + place] if place < leading else 0.0
            for t in range(terms):
                load -= along[size, t] * own[k, t]
            for i in range(size):
                load -= row[i] * loads[i, k]
            loads[size, k] = load / row[size]
            fits = fits and (variance[k] + loads[size, k] ** 2) * shares[k] <= first[k]
        if not fits and place >= leading + len(certain):
            skipped[place - size] = j
            continue
        for k in range(len(own)):
            variance[k] += loads[size, k] ** 2
            if place < leading:
                first[k] = variance[k]
        taken[size], size = j, size + 1
    return taken[leading:size], skipped[: count - size]


@kernel
def last_coefficient(
    parts: Floats, moments: Floats, columns: Ints, y: Floats, leverage: Floats, scores: Floats
) -> float:
    """The coefficient of the last of ``columns`` in least squares, or NaN if they are collinear.
    Its ``scores`` for HC3 are filled in.

    The fixed terms, which have this ``leverage``, are already out of y and of the rows of
    ``parts``, whose sums of products are ``moments``.
    """
    count, length = len(columns), len(y)
    # Padded to whole groups of four, which share a pass over the dates.
    basis, root = np.zeros((count + 3, length)), np.zeros((count, count + 3))
    resid, leverage, along = y.copy(), leverage.copy(), 0.0
    for i in range(count):
        row, own, given = root[i], basis[i], parts[columns[i]]
        left = moments[columns[i], columns[i]]
        for k in range(i):
            shared = moments[columns[i], columns[k]]
            for j in range(k):
                shared -= row[j] * root[k, j]
            row[k] = shared / root[k, k]
            left -= row[k] ** 2
        for t in range(length):
            scores[t] = given[t]
        for k in range(0, i, 4):
            a, b, c, d = basis[k], basis[k + 1], basis[k + 2], basis[k + 3]
            wa, wb, wc, wd = row[k], row[k + 1], row[k + 2], row[k + 3]
            for t in range(length):
                scores[t] = scores[t] - wa * a[t] - wb * b[t] - wc * c[t] - wd * d[t]
        row[i] = np.sqrt(left) if left > 0 else np.nan
        inverse = 1 / row[i]
        along = np.dot(scores, y) * inverse
        for t in range(length):
            own[t] = value = scores[t] * inverse
            resid[t] -= along * value
            leverage[t] += value * value
    last, pivot = basis[count - 1], root[count - 1, count - 1]
    for t in range(length):
        scores[t] = last[t] * resid[t] / (pivot * max(1 - leverage[t], 1e-8))
    return along / pivot
