"""Choose which of many candidates a regression must control for (Belloni et al., 2014).

A series' *near twins* are the few others that explain most of its idiosyncratic part: a total's
components, or another measure of the same thing. Controlling for them leaves next to nothing of
it, and asks a question that nobody meant.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from fsvar_stats.numerics.arrays import Bools, Floats, Ints, kernel, lean_kernel
from fsvar_stats.numerics.lasso import Gram, Penalty, solve_lasso
from fsvar_stats.numerics.linalg import mean_squares, orthonormalise, residualise, scale_rows
from fsvar_stats.numerics.regression.least_squares import LeastSquares, WorkingModel, least_squares
from fsvar_stats.numerics.regression.overlap import score_inflation
from fsvar_stats.numerics.regression.persistence import differences, neighbours, wandering
from fsvar_stats.numerics.variance import autocorrelations, newey_west_lags, spaced

# The share of a term's own variation that the controls must leave it. A term that is a series of
# the panel keeps more: the others span it by construction, whether they confound it or not.
# Rules of thumb, measured by regression_inference and default_tests twins.
_KEPT, _KEPT_IN_PANEL = 0.002, 0.05
_SAME_SERIES = 0.7  # the correlation above which a term is taken for a barred candidate: R^2 of 1/2
_LEAST_PIVOT = 1e-5  # the share of a control's length that the columns before it must leave
# Rules of thumb, measured by default_tests twins.
TWINS_SHARE = 0.5  # the share that twins explain between them
_LEAST_GAIN = 0.04  # of the variance, for each of them
_SIZE = 8  # the most series in one set of twins


def _best_few(column: Floats, others: Floats, allowed: Bools) -> list[int]:
    """Forward selection on columns of unit length; none, unless they explain most of it."""
    nobs, found = len(column), []
    chance = (2 * math.log(max(others.shape[1], 1)) + 4) / nobs
    persistence = autocorrelations(others, 1)[0]
    left, room, basis = column.copy(), allowed.astype(float), np.zeros((nobs, 0))
    # The parts of N series have rank N - r, so enough of them explain any other exactly.
    for _ in range(min(_SIZE, others.shape[1] // 3)):
        gains = np.where(room > 1e-8, (left @ others) ** 2 / np.maximum(room, 1e-8), 0)
        # Two persistent series correlate by chance far more than others do.
        both = np.clip(persistence * autocorrelations(left, 1)[0], 0, 0.99)
        needed = np.minimum(chance * (1 + both) / (1 - both), TWINS_SHARE) * (left @ left)
        gains[gains < np.maximum(needed, _LEAST_GAIN)] = 0
        best = int(gains.round(10).argmax())
        if gains[best] == 0:
            break
        direction = residualise(others[:, best], basis)
        direction /= np.linalg.norm(direction)
        left -= direction * (direction @ left)
        room -= (direction @ others) ** 2
        basis = np.column_stack([basis, direction])
        found.append(best)
    return found if left @ left < 1 - TWINS_SHARE else []


def near_twins(column: Floats, others: Floats, allowed: Bools) -> Ints:
    """Among the ``allowed`` others, set after set until no few of the rest explain most of it."""
    column = column / np.linalg.norm(column)
    others = others / np.maximum(np.linalg.norm(others, axis=0), 1e-300)
    found, allowed = [], allowed.copy()
    while few := _best_few(column, others, allowed):
        found += few
        allowed[few] = False
    return np.array(found, dtype=int)


@dataclass(frozen=True)
class Controls:
    """The candidates to control for, and those left out because a term would lose its variation."""

    kept: Ints
    skipped: Ints


class DoubleSelection:
    """The lassos of a regression of y on ``fixed`` terms and a few of the ``candidates``.

    ``exposed`` marks the fixed terms that candidates may confound; the rest (a constant, the
    factors) are uncorrelated with them. No lasso keeps more than ``most`` candidates, or any of
    ``barred``. Errors ``overlap`` rows apart may be correlated. The controls leave each of the
    ``sparing`` terms at least half its variation. The rows have ``places`` if they have gaps.
    ``moments`` are the candidates' mean products, if the caller has them. In a weighted
    regression, each row has been scaled by its ``root``.

    A lasso of one persistent series on others is a spurious regression, and each control that it
    keeps acts as a fitted trend. With ``persistence`` such a lasso runs on first differences, as
    those of the ``differenced`` terms do in any case.
    """

    def __init__(
        self,
        y: Floats,
        fixed: Floats,
        candidates: Floats,
        *,
        exposed: Bools,
        penalty: Penalty,
        most: int,
        barred: Ints,
        overlap: int,
        sparing: Sequence[int] = (),
        places: Ints | None = None,
        persistence: bool = False,
        differenced: Sequence[int] = (),
        moments: Floats | None = None,
        root: Floats | None = None,
    ) -> None:
        self._root = root
        self._y, self._fixed, self._exposed, self._candidates = y, fixed, exposed, candidates
        self._penalty, self._most = penalty, most
        self._nobs = nobs = len(y)
        self._safe = int((~exposed).sum())
        order = np.argsort(exposed, kind="stable")
        self._basis, triangle = orthonormalise(fixed[:, order])
        # Each exposed term's own direction, given the other terms, in that basis.
        own = np.linalg.inv(triangle)[self._safe :]
        self._own = np.ascontiguousarray(own / np.linalg.norm(own, axis=1, keepdims=True))
        self._sparing, self._differenced = (
            np.array([j in some for j in np.flatnonzero(exposed)], bool)
            for some in (sparing, differenced)
        )
        self._directions = self._basis.T @ candidates / math.sqrt(nobs)
        moments = candidates.T @ candidates / nobs if moments is None else moments
        self._raw = Gram.from_moments(moments, nobs)
        self._gram = self._raw.partialled(self._directions)
        self._gram.rms[barred] = 0
        self._overlap, self._places, self._persistence = overlap, places, persistence

    @property
    def identified(self) -> Bools:
        """The candidates that do not lie in the span of the fixed terms."""
        return self._gram.rms > 0

    def residualise(self, columns: Floats, terms: int | None = None) -> Floats:
        """What the fixed terms, or only the first so many of the basis, leave of some columns."""
        return residualise(columns, self._basis[:, :terms])

    def _lasso(
        self,
        gram: Gram,
        responses: Floats,
        penalty: Penalty,
        terms: int | None = None,
        of_target: bool = False,
    ) -> Floats:
        """Coefficients given the first so many ``terms`` of the basis, which ``gram`` lacks.

        With ``of_target`` the first response is y, whose overlap is no persistence, and any others
        are the exposed terms.
        """
        resid, every = self.residualise(responses, terms), np.arange(responses.shape[1])
        if not self._persistence:
            return self._solve(gram, self._candidates, resid, penalty)
        lags = 1 + self._overlap * of_target * (every == 0)
        apart = wandering(self._unscaled(responses), self._unscaled(resid), lags, self._places)
        if of_target and len(every) > 1 and self._differenced.any():
            apart = np.union1d(apart, 1 + np.flatnonzero(self._differenced))
        coefs = np.zeros((len(every), len(gram.rms)))
        if (level := np.delete(every, apart) if apart.size else every).size:
            own = penalty.for_responses(level)
            coefs[level] = self._solve(gram, self._candidates, resid[:, level], own)
        if lags[0] > 1 and coefs[0].any():
            chosen = np.flatnonzero(coefs[0])
            if len(kept := self._pruned(resid[:, 0], chosen, terms)) < len(chosen):
                fewer = replace(gram, rms=gram.rms * np.isin(range(len(gram.rms)), kept))
                coefs[0] = self._solve(fewer, self._candidates, resid[:, :1], penalty)[0]
        if apart.size == 0:
            return coefs
        changes, moments = self._changes
        fixed = self._differences(self._basis[:, :terms])
        drift = scale_rows(np.ones(len(fixed)), self._roots_of_changes)
        basis = linalg.orth(np.column_stack([drift / math.sqrt(len(fixed)), fixed]), 1e-8)
        moments = moments.partialled(basis.T @ changes / math.sqrt(len(changes)))
        coefs[apart] = self._solve(
            replace(moments, rms=moments.rms * (gram.rms > 0)),
            changes,
            residualise(self._differences(responses[:, apart]), basis),
            replace(penalty.for_responses(apart), strictness=self._penalty.strictness),
        )
        return coefs

    def _unscaled(self, rows: Floats) -> Floats:
        return rows if self._root is None else scale_rows(rows, 1 / self._root)

    @cached_property
    def _roots_of_changes(self) -> Floats | None:
        """A change counts as the lighter of its two rows, so a date that was cut stays so."""
        if self._root is None:
            return None
        return np.minimum(self._root[1:], self._root[:-1])[neighbours(len(self._y), self._places)]

    def _differences(self, rows: Floats) -> Floats:
        return scale_rows(differences(self._unscaled(rows), self._places), self._roots_of_changes)

    def _pruned(self, y: Floats, chosen: Ints, terms: int | None) -> Ints:
        """Those that pay the criterion's charge with their own t ratio under overlapping errors.

        The lasso charges all candidates alike, but persistent ones fit such errors far better.
        """
        charge = self._penalty.charge(self._nobs, self._candidates.shape[1])
        no_events, span = np.zeros((self._nobs, 0), bool), self._overlap + 1

        def regression(members: Ints) -> tuple[LeastSquares, WorkingModel]:
            fit = least_squares(
                y, np.hstack([self._basis[:, :terms], self._candidates[:, members]])
            )
            return fit, WorkingModel.of(fit.basis, fit.resid, span, no_events, self._places)

        fit, model = regression(chosen)
        while chosen.size:
            weights = spaced(fit.basis @ fit.inverse[-chosen.size :].T, self._places)
            squares = fit.params[-chosen.size :] ** 2
            weakest = (squares / np.diag(model.variance(weights))).argmin()
            # As in a score test, the errors' variance is that without the candidate.
            fit, model = regression(others := np.delete(chosen, weakest))
            if squares[weakest] >= charge * model.variance(weights)[weakest, weakest]:
                break
            chosen = others
        return chosen

    def _solve(self, gram: Gram, candidates: Floats, resid: Floats, penalty: Penalty) -> Floats:
        cross = resid.T @ candidates / len(resid)
        return solve_lasso(gram, cross, mean_squares(resid), penalty, self._most).coef

    @cached_property
    def _changes(self) -> tuple[Floats, Gram]:
        """The candidates' first differences, and their Gram matrix."""
        changes = self._differences(self._candidates)
        return changes, Gram.from_moments(changes.T @ changes / len(changes), len(changes))

    @cached_property
    def coef(self) -> Floats:
        """The lasso of y on the candidates, with the fixed terms unpenalised."""
        return self._lasso(self._gram, self._y[:, None], self._tuned, of_target=True)[0]

    @cached_property
    def _tuned(self) -> Penalty:
        """Overlapping errors make chance correlations larger, so each coefficient costs more."""
        if self._overlap == 0 or not self.identified.any():
            return self._penalty
        inflation = score_inflation(
            spaced(self.residualise(self._y), self._places),
            spaced(self._candidates, self._places),
            self._overlap,
        )
        return replace(self._penalty, strictness=float(inflation[self.identified].mean()))

    def controls(self) -> Controls:
        """For the fixed terms: what predicts y, with and without them, or any one of them."""
        chosen = np.flatnonzero(self.coef)
        if not self._exposed.any():
            return Controls(chosen, chosen[:0])
        gram = self._raw.partialled(self._directions[: self._safe])
        gram = replace(gram, rms=gram.rms * self.identified)
        responses = np.column_stack([self._y, self._fixed[:, self._exposed]])
        left = self.residualise(responses, self._safe)
        sizes, penalty = np.linalg.norm(left, axis=0), replace(self._tuned, adaptive=False)
        coefs = self._lasso(gram, responses / sizes, penalty, self._safe, of_target=True)
        kept = np.full(len(self._own), _KEPT)
        if not self.identified.all():
            own = self._candidates[:, ~self.identified]
            alike = np.abs((left / sizes)[:, 1:].T @ own) > _SAME_SERIES * np.linalg.norm(
                own, axis=0
            )
            kept[alike.any(axis=1)] = _KEPT_IN_PANEL
        kept[self._sparing] = 1 - TWINS_SHARE
        return self._admitted(chosen, np.abs(coefs).max(axis=0) * gram.rms, self._own, kept)

    def twins_of(self, members: Ints) -> list[Ints]:
        """For each of some candidates, its near twins among the others, given the fixed terms."""
        parts, others = self.residualise(self._candidates), np.arange(len(self.coef))
        return [near_twins(parts[:, j], parts, self.identified & (others != j)) for j in members]

    def controls_for(self, members: Ints, twins: Sequence[Ints]) -> list[Controls]:
        """For each of some candidates: the others that predict y or it, but for its ``twins``."""
        chosen, weights = np.flatnonzero(self.coef), np.ones((len(members), len(self.coef)))
        for row, member, group in zip(weights, members, twins, strict=True):
            row[member] = row[group] = np.inf
        # Persistent series correlate by chance, and needless controls cost power.
        lags = newey_west_lags(self._nobs)
        typical = autocorrelations(spaced(self._candidates, self._places), lags)
        typical = typical[:, self.identified].mean(axis=1)
        strictness = 1 + 2 * float(typical @ typical)
        penalty = replace(self._penalty, adaptive=False, weights=weights, strictness=strictness)
        coefs = self._lasso(self._gram, self._candidates[:, members], penalty)
        strengths, others = np.abs(coefs) * self._gram.rms, weights[:, chosen] == 1
        strengths[:, chosen] = np.where(others, np.inf, strengths[:, chosen])
        # A selected candidate is known to keep its variation beside the other selected ones.
        certain = others & (self.coef[members] != 0)[:, None]
        own, share = np.eye(1, len(self._directions) + 1, len(self._directions)), np.array([_KEPT])
        return [
            self._admitted(chosen[known], strength, own, share, member)
            for member, known, strength in zip(members.tolist(), certain, strengths, strict=True)
        ]

    def debiased(self, members: Ints, twins: Sequence[Ints]) -> tuple[Floats, Floats]:
        """Those candidates' coefficients beside their ``controls_for``, and a column of HC3 scores
        for each. It is least squares on the shared moments, for the bootstrap's many draws."""
        pairs = zip(self.controls_for(members, twins), members[:, None], strict=True)
        sets = [np.concatenate([controls.kept, j]) for controls, j in pairs]
        used = np.flatnonzero(np.bincount(np.concatenate(sets)))
        along = self._directions[:, used] * math.sqrt(self._nobs)
        moments = self._raw.blocks[0][used].take(used, 1) * self._nobs - along.T @ along
        parts = along.T @ self._basis.T
        np.subtract(self._candidates.T[used], parts, out=parts)
        y, leverage = self.residualise(self._y), np.einsum("ij,ij->i", self._basis, self._basis)
        scores = np.empty((len(sets), self._nobs))
        estimates = [
            last_coefficient(parts, moments, used.searchsorted(one), y, leverage, row)
            for one, row in zip(sets, scores, strict=True)
        ]
        return np.array(estimates), scores.T

    def _admitted(
        self, certain: Ints, strength: Floats, own: Floats, shares: Floats, member: int = -1
    ) -> Controls:
        """``certain``, then others from the strongest down while ``member``, or else each exposed
        term, keeps its share."""
        shared = self._raw.blocks[0], self._directions, self._nobs
        return Controls(*admitted(*shared, member, certain, strength, own, shares))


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
    """
    leading, left = int(member >= 0), strength.copy()
    left[certain] = 0
    others = np.flatnonzero(left > 0)
    others = others[np.argsort(-left[others], kind="stable")]
    columns = np.concatenate([np.full(leading, member), certain, others]).astype(np.int64)
    room = max((nobs - len(directions) - leading) // 2, len(certain))
    places = np.zeros((2, len(columns)), np.int64)
    work = np.zeros((len(columns) + 2, len(columns) + len(directions) + len(own)))
    limits = leading, leading + len(certain), room
    size = _admit(moments, directions, columns, limits, own, shares, work, places)
    return places[0, leading:size], places[1, : len(columns) - size]


@lean_kernel
def _admit(
    moments: Floats,
    directions: Floats,
    columns: Ints,
    limits: tuple[int, int, int],
    own: Floats,
    shares: Floats,
    work: Floats,
    places: Ints,
) -> int:
    """Fill ``places`` with the columns that are taken and skipped, and count the former.

    Each one adds a row to the Cholesky factor of the design's moments, and to its inverse.
    """
    (leading, certain, room), taken, skipped = limits, places[0], places[1]
    terms, count, size = len(directions), len(columns), 0
    # Of the candidates' rows only the part beside the basis is held: the rest is ``along``.
    root, along, loads = work[:, :count], work[:, count : count + terms], work[:, count + terms :]
    first, variance = loads[count], loads[count + 1]
    for k in range(len(own)):
        for t in range(terms):
            first[k] += own[k, t] * own[k, t]
        variance[k] = first[k]
    for place in range(count):
        j, row = columns[place], root[size]
        left = moments[j, j]
        for t in range(terms):
            along[size, t] = directions[t, j]
            left -= directions[t, j] * directions[t, j]
        for i in range(size):
            shared = moments[taken[i], j]
            for t in range(terms):
                shared -= along[i, t] * along[size, t]
            for t in range(i):
                shared -= root[i, t] * row[t]
            row[i] = shared / root[i, i]
            left -= row[i] * row[i]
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
        if not fits and place >= certain:
            skipped[place - size] = j
            continue
        for k in range(len(own)):
            variance[k] += loads[size, k] ** 2
            if place < leading:
                first[k] = variance[k]
        taken[size], size = j, size + 1
    return size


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
