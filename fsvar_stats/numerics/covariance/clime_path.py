"""CLIME's solutions as its bound falls, by the parametric dual simplex method.

The problem is min |b|_1 subject to |e_j - S b|_max <= bound, and its dual is max y_j - bound |y|_1
subject to |S y|_max <= 1. A basis pairs k nonzero ``entries`` of b with k ``tight`` constraints,
and only the inverse of that k x k block of S is kept. On a basis b is linear in the bound. Where an
entry reaches zero or another constraint binds, y moves until one of its own entries reaches zero
or one of its own constraints binds, which gives the next basis.
"""

import numpy as np

from fsvar_stats.numerics.arrays import Floats, Ints, dot, inner_kernel, kernel

_ROUNDING = 1e-11  # a rate of change below this is taken for zero
_TOLERANCE = 1e-7  # of the conditions for an optimum, as in HiGHS
_LONGEST = 1e9  # a bound that needs a larger |b|_1 counts as infeasible
_REFINED = 50  # pivots between refinements, which then cost a tenth of the time
_PIVOTS = 50  # per series; a path this long is cycling


@inner_kernel
def _combine(rows: Floats, which: Ints, weights: Floats, count: int, out: Floats) -> None:
    """The weighted sum of the first ``count`` rows that ``which`` names."""
    for i in range(out.size):
        out[i] = 0.0
    for a in range(0, count - 3, 4):  # four rows to a pass
        r0, r1, r2, r3 = rows[which[a]], rows[which[a + 1]], rows[which[a + 2]], rows[which[a + 3]]
        w0, w1, w2, w3 = weights[a], weights[a + 1], weights[a + 2], weights[a + 3]
        for i in range(out.size):
            out[i] += w0 * r0[i] + w1 * r1[i] + w2 * r2[i] + w3 * r3[i]
    for a in range(count - count % 4, count):
        weight, row = weights[a], rows[which[a]]
        for i in range(out.size):
            out[i] += weight * row[i]


@inner_kernel
def _times(inverse: Floats, vector: Floats, size: int, out: Floats) -> None:
    for a in range(size):
        out[a] = dot(inverse[a, :size], vector)


@kernel
def _is_optimal(
    s: Floats, j: int, bound: float, entries: Ints, b: Floats, tight: Ints, y: Floats, size: int
) -> bool:
    """Whether b and y are feasible and their objectives equal, which proves both optimal."""
    errors, prices = np.empty(len(s)), np.empty(len(s))
    _combine(s, entries, b, size, errors)
    _combine(s, tight, y, size, prices)
    errors[j] -= 1.0
    for i in range(len(s)):
        if not (abs(errors[i]) <= bound + _TOLERANCE and abs(prices[i]) <= 1 + _TOLERANCE):
            return False
    primal, dual = 0.0, 0.0
    for a in range(size):
        primal += abs(b[a])
        dual += y[a] * (tight[a] == j) - bound * abs(y[a])
    return abs(primal - dual) <= _TOLERANCE * (1 + primal)


@kernel
def _refine(
    s: Floats,
    j: int,
    level: float,
    inverse: Floats,
    basis: Ints,
    small: Floats,
    wide: Floats,
    size: int,
) -> None:
    """Take out the rounding that the pivots have left in b and y, and in their errors and prices.

    On a nearly singular S it would otherwise grow until no answer could be proved right.
    """
    entries, tight, b, y, sign, side = basis[0], basis[1], small[0], small[1], small[2], small[3]
    missed, errors, prices = small[6], wide[0], wide[2]
    for step in range(3):
        _combine(s, entries, b, size, errors)
        _combine(s, tight, y, size, prices)
        for i in range(len(s)):
            errors[i] = (i == j) - errors[i]
        if step == 2:
            return
        for a in range(size):
            missed[a] = errors[tight[a]] - side[a] * level
        for a in range(size):
            b[a] += dot(inverse[a, :size], missed)
            short = sign[a] - prices[entries[a]]
            for c in range(size):
                y[c] += short * inverse[a, c]


@kernel
def follow_bounds(s: Floats, j: int, bounds: Floats, found: Floats) -> int:
    """Write the solution for each of the falling ``bounds`` to a row of ``found``, which is zero.

    Returns how many are feasible, or 0 if rounding kept it from proving all that it found.
    """
    n = len(s)
    inverse, every = np.empty((n + 1, n + 1)), np.arange(n + 1)
    basis = np.empty((2, n + 1), np.int64)
    entries, tight = basis[0], basis[1]
    small, wide = np.zeros((8, n + 1)), np.zeros((4, n))
    b, y, sign, side = small[0], small[1], small[2], small[3]
    growth, turn, column, image = small[4], small[5], small[6], small[7]
    errors, drift, prices, change = wide[0], wide[1], wide[2], wide[3]
    is_entry, is_tight = np.zeros(n, np.bool_), np.zeros(n, np.bool_)
    errors[j], level, size, done = 1.0, max(1.0, bounds[0]), 0, 0

    for pivots in range(1, _PIVOTS * n + len(bounds)):
        if pivots % _REFINED == 0:
            _refine(s, j, level, inverse, basis, small, wide, size)
        _times(inverse, side, size, growth)
        _combine(s, entries, growth, size, drift)
        fall, leaving, binding, toward = level - bounds[done], -1, -1, 0.0
        for a in range(size):
            rate = -sign[a] * growth[a]
            if rate > _ROUNDING and sign[a] * b[a] < fall * rate:
                fall, leaving = max(sign[a] * b[a] / rate, 0.0), a
        for i in range(n):
            for way in (1.0, -1.0):
                rate, room = 1 - way * drift[i], level - way * errors[i]
                if room < fall * rate and rate > _ROUNDING and not is_tight[i]:
                    fall, leaving, binding, toward = max(room / rate, 0.0), size, i, way
        level -= fall
        for a in range(size):
            b[a] += fall * growth[a]
        for i in range(n):
            errors[i] -= fall * drift[i]
        if leaving < 0:
            _refine(s, j, level, inverse, basis, small, wide, size)
            if not _is_optimal(s, j, bounds[done], entries, b, tight, y, size):
                return 0
            for a in range(size):
                found[done, entries[a]] = b[a]
            done += 1
            if done == len(bounds):
                return done
            continue

        if binding < 0:
            is_entry[entries[leaving]], toward = False, -sign[leaving]
        else:  # The constraint joins the basis with its slack variable, which then leaves.
            for a in range(size):
                column[a], inverse[a, size] = -s[binding, entries[a]], 0.0
            _combine(inverse, every, column, size, inverse[size, :size])
            inverse[size, size], tight[size], side[size], y[size] = 1.0, binding, toward, 0.0
            is_tight[binding] = True
            size += 1

        for a in range(size):
            turn[a] = toward * inverse[leaving, a]
        _combine(s, tight, turn, size, change)
        # Farkas: any feasible b has |b|_1 |change|_max >= gain.
        gain, largest = 0.0, 0.0
        for a in range(size):
            gain += turn[a] * (tight[a] == j) - bounds[done] * abs(turn[a])
        for i in range(n):
            largest = max(largest, abs(change[i]))
        if largest * _LONGEST < gain:
            return done
        step, freed, entering = np.inf, -1, -1
        for a in range(size):
            rate = -side[a] * turn[a]
            if rate > _ROUNDING and side[a] * y[a] < step * rate:
                step, freed = max(side[a] * y[a] / rate, 0.0), a
        for i in range(n):
            rate, room = abs(change[i]), 1 - (prices[i] if change[i] > 0 else -prices[i])
            if room < step * rate and rate > _ROUNDING and not is_entry[i]:
                step, entering = max(room / rate, 0.0), i
        if step == np.inf:
            return 0
        for a in range(size):
            y[a] += step * turn[a]
            column[a] = s[entering, tight[a]] if entering >= 0 else 1.0 * (a == freed)
        for i in range(n):
            prices[i] += step * change[i]

        _times(inverse, column, size, image)
        pivot = inverse[leaving]
        for c in range(size):
            pivot[c] /= image[leaving]
        for a in range(size):
            if a != leaving:
                row, weight = inverse[a], image[a]
                for c in range(size):
                    row[c] -= weight * pivot[c]
        if entering >= 0:
            entries[leaving], sign[leaving], b[leaving] = entering, np.sign(change[entering]), 0.0
            is_entry[entering] = True
        else:  # A slack variable came in, and takes its constraint out of the basis.
            size -= 1
            is_tight[tight[freed]] = False
            entries[leaving], sign[leaving], b[leaving] = entries[size], sign[size], b[size]
            tight[freed], side[freed], y[freed] = tight[size], side[size], y[size]
            for c in range(size + 1):
                pivot[c] = inverse[size, c]
            for a in range(size):
                inverse[a, freed] = inverse[a, size]
    return 0
