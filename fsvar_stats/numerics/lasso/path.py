"""The compiled lasso kernel: the exact piecewise-linear path on a Gram matrix.

With G = Z'Z/n and c = Z'y/n the problem is min b'Gb - 2 c'b + 2 mu sum_j w_j |b_j|. For an active
set A with signs s, let G_AA = LL', Q = L^-1 G_A., u = L^-1 c_A and z = L^-1 (w s)_A. Then

    b_A(mu) = L'^-1 (u - mu z),        RSS(mu)/n = y'y/n - u'u + mu^2 z'z,
    c - G b(mu) = level + mu slope,    level = c - Q'u,    slope = Q'z,

so regressor j enters at mu = |level_j| / (w_j - sign(level_j) slope_j). Entering adds one row to
Q, which reads one row of G; leaving rotates one row out.

G is never formed. It is a block Toeplitz matrix minus ``edges'edges`` (see ``lasso.Gram``), and
the edges are simply the first rows of the array that holds Q.
"""

import numpy as np

from fsvar_stats.numerics.arrays import Floats, Ints, inner_kernel, lean_kernel

CLOSED = 1e200  # the weight of a regressor that may not enter
SINGULAR = 1e-11  # share of a regressor's variance that the active set must leave unexplained
TIED_ULPS = 2**18  # a relative difference of about 5e-11
NOISE = 1e-14  # correlations below this are rounding error


@inner_kernel
def _load_row(blocks: Floats, transposed: Floats, j: int, row: Floats) -> None:
    """Copy row j of the block Toeplitz matrix."""
    width = blocks.shape[1]
    lag, series = j // width, j % width
    for other in range(row.size // width):
        part = row[other * width : (other + 1) * width]
        if other >= lag:
            for i in range(width):
                part[i] = blocks[other - lag, series, i]
        elif transposed.shape[0]:
            for i in range(width):
                part[i] = transposed[lag - other - 1, series, i]
        else:
            for i in range(width):
                part[i] = blocks[lag - other, i, series]


@inner_kernel
def _project_out(q: Floats, rows: int, j: int) -> None:
    """Subtract from q[rows] each earlier row times its entry j, four rows to a pass."""
    row = q[rows]
    for k in range(0, rows - 3, 4):
        q0, q1, q2, q3 = q[k], q[k + 1], q[k + 2], q[k + 3]
        l0, l1, l2, l3 = q0[j], q1[j], q2[j], q3[j]
        for i in range(row.size):
            row[i] = row[i] - l0 * q0[i] - l1 * q1[i] - l2 * q2[i] - l3 * q3[i]
    for k in range(rows - rows % 4, rows):
        q0 = q[k]
        l0 = q0[j]
        for i in range(row.size):
            row[i] -= l0 * q0[i]


@inner_kernel
def _next_entry(
    level: Floats, slope: Floats, gate: Floats, rms: Floats, noise: float, entry: Floats, bits: Ints
) -> int:
    """Fill ``entry`` with the penalty at which each regressor would enter; return the first.

    ``bits`` is the same memory as integers.
    """
    for i in range(level.size):
        toward = slope[i] if level[i] > 0 else -slope[i]
        room = gate[i] - toward
        entry[i] = (abs(level[i]) - noise * rms[i]) / (room if room > 1e-100 else 1e-100)
    # Positive doubles sort as their bits do, and integer reductions vectorise.
    top = bits[0]
    for i in range(bits.size):
        top = max(top, bits[i])
    # Among near-ties the first wins, so that rounding does not choose between duplicates.
    first, top = bits.size, top - (TIED_ULPS if top > 0 else 0)
    for i in range(bits.size):
        first = min(first, i if bits[i] >= top else bits.size)
    return first


@inner_kernel
def _rotate_out(
    q: Floats, chol: Floats, u: Floats, z: Floats, position: np.int64, size: np.int64
) -> None:
    """Remove an active regressor by Givens rotations; its direction ends up in the last row."""
    for k in range(position, size - 1):
        for i in range(k + 2):
            chol[k, i] = chol[k + 1, i]
    for k in range(position, size - 1):
        norm = np.sqrt(chol[k, k] ** 2 + chol[k, k + 1] ** 2)
        cos, sin = chol[k, k] / norm, chol[k, k + 1] / norm
        for i in range(k, size - 1):
            left, right = chol[i, k], chol[i, k + 1]
            chol[i, k], chol[i, k + 1] = cos * left + sin * right, cos * right - sin * left
        u[k], u[k + 1] = cos * u[k] + sin * u[k + 1], cos * u[k + 1] - sin * u[k]
        z[k], z[k + 1] = cos * z[k] + sin * z[k + 1], cos * z[k + 1] - sin * z[k]
        upper, lower = q[k], q[k + 1]
        for i in range(upper.size):
            left, right = upper[i], lower[i]
            upper[i], lower[i] = cos * left + sin * right, cos * right - sin * left


@lean_kernel
def follow_paths(
    blocks: Floats,
    transposed: Floats,
    rms: Floats,
    crosses: Floats,
    totals: Floats,
    weights: Floats,
    targets: Floats,
    adaptive_floor: float,
    charge: float,
    max_df: int,
    patience: int,
    n_edges: int,
    work: tuple[Floats, Floats, Floats, Floats, Ints, Ints],
    coefs: Floats,
    out: Floats,
) -> None:
    """Follow the path of each row of ``crosses``, and with ``adaptive_floor > 0`` a second one.

    The coefficients go to ``coefs``, which start at zero, and mu and RSS/n to ``out``. With a
    target of 0 or more the last path ends there. Otherwise the result is the knot that minimises
    log(RSS/n) + charge * df, among those before df passes ``max_df`` or the best df so far plus
    ``patience``. A negative mu says that the path cycled.

    It is one function because every caller would compile all of it again.
    """
    q, chol, wide, small, members, bits = work
    m, room, stages = rms.size, chol.shape[0], 2 if adaptive_floor > 0 else 1
    level, slope, gate, entry, weight = wide[0], wide[1], wide[2], wide[3], wide[4]
    sign, u, z, ols, drift, kept_coef = small[0], small[1], small[2], small[3], small[4], small[5]
    active, kept = members[0], members[1]
    for job in range(totals.size * stages):
        e, stage = job // stages, job % stages
        total, coef, given = totals[e], coefs[e], weights[e % weights.shape[0]]
        if total <= 0:
            continue
        target, unit = targets[e] if stage == stages - 1 else -1.0, 1.0 / np.sqrt(total)
        for i in range(m):
            if stage == 0:
                weight[i] = min(given[i] * rms[i], CLOSED) if rms[i] > 0 else CLOSED
            elif weight[i] < CLOSED:
                weight[i] /= abs(coef[i]) * rms[i] * unit + adaptive_floor
        for i in range(m):
            level[i], slope[i], gate[i], coef[i] = crosses[e, i], 0.0, weight[i], 0.0
        noise = NOISE * np.sqrt(total)
        size, n_kept, best_df, forced, barred = 0, 0, 0, 0, -1
        mu, best_mu, best_rss, best_score = np.inf, -1.0, total, np.inf

        for _ in range(m + 50 * room + 1000):
            while forced < m and weight[forced] > 0:
                forced += 1
            leaving = -1
            if forced < m:
                j = forced
                forced += 1
            else:
                j = _next_entry(level, slope, gate, rms, noise, entry, bits)
                knot = entry[j] if gate[j] < CLOSED and entry[j] > 0 and size < room else 0.0
                if barred >= 0:
                    gate[barred], barred = weight[barred], -1

                explained, curvature = 0.0, 0.0
                for k in range(size):
                    ols[k], drift[k] = u[k], z[k]
                    explained += u[k] * u[k]
                    curvature += z[k] * z[k]
                for k in range(size - 1, -1, -1):
                    inverse = 1.0 / chol[k, k]
                    at_zero, rate = ols[k] * inverse, drift[k] * inverse
                    ols[k], drift[k] = at_zero, rate
                    for i in range(k):
                        ols[i] -= at_zero * chol[k, i]
                        drift[i] -= rate * chol[k, i]
                    if sign[k] * at_zero * rms[active[k]] < -noise:
                        crossing = at_zero / rate if sign[k] * rate < 0 else mu
                        if crossing > knot:
                            knot, leaving = crossing, k

                mu = min(mu, knot)
                if mu < target:
                    mu, leaving = target, -1
                rss = max(total - explained + mu * mu * curvature, NOISE * total)
                df = size - (leaving >= 0)
                score = np.log(rss) + charge * df
                if mu == target or (target < 0 and score < best_score):
                    best_score, best_mu, best_rss, best_df, n_kept = score, mu, rss, df, size
                    for k in range(size):
                        kept[k] = active[k]
                        kept_coef[k] = 0.0 if k == leaving else ols[k] - mu * drift[k]
                if mu <= max(target, 0.0):
                    break
                if target < 0 and leaving < 0 and size >= min(max_df, best_df + patience):
                    break

            if leaving >= 0:
                j, old_sign = active[leaving], sign[leaving]
                _rotate_out(q[n_edges:], chol, u, z, np.int64(leaving), np.int64(size))
                size -= 1
                for k in range(leaving, size):
                    active[k], sign[k] = active[k + 1], sign[k + 1]
                row, along, turn = q[n_edges + size], u[size], z[size]
                for i in range(m):
                    level[i] += along * row[i]
                    slope[i] -= turn * row[i]
                    gate[i] = weight[i]  # a regressor skipped as singular may fit again
                for k in range(size):
                    gate[active[k]] = CLOSED
                if level[j] * old_sign > 0:  # only rounding could bring it straight back
                    gate[j], barred = CLOSED, j
                continue

            gate[j] = CLOSED
            if size == room:
                continue
            row = q[n_edges + size]
            _load_row(blocks, transposed, j, row)
            _project_out(q, n_edges + size, j)
            if row[j] <= SINGULAR * rms[j] ** 2:
                continue
            pivot = np.sqrt(row[j])
            for k in range(size):
                chol[size, k] = q[n_edges + k, j]
            chol[size, size], active[size] = pivot, j
            sign[size] = 0.0 if weight[j] == 0 else (1.0 if level[j] > 0 else -1.0)
            inverse = 1.0 / pivot
            along, turn = level[j] * inverse, (weight[j] * sign[size] - slope[j]) * inverse
            u[size], z[size] = along, turn
            for i in range(m):
                value = row[i] * inverse
                row[i] = value
                level[i] -= along * value
                slope[i] += turn * value
            size += 1
        else:
            out[e, 0] = -1.0
            return

        for k in range(n_kept):
            if abs(kept_coef[k]) * rms[kept[k]] > 10 * noise:
                coef[kept[k]] = kept_coef[k]
        out[e, 0], out[e, 1] = best_mu, best_rss
