"""Choose which of many candidates a regression must control for (Belloni et al., 2014)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.lasso import Gram, Penalty, solve_lasso
from fsvar_stats.numerics.linalg import mean_squares, orthonormalise, residualise
from fsvar_stats.numerics.regression import near_twins
from fsvar_stats.numerics.regression.control_sets import admitted, last_coefficient
from fsvar_stats.numerics.regression.least_squares import LeastSquares, least_squares
from fsvar_stats.numerics.regression.overlap import score_inflation
from fsvar_stats.numerics.regression.persistence import differences, wandering
from fsvar_stats.numerics.regression.working_model import WorkingModel
from fsvar_stats.numerics.variance import autocorrelations, newey_west_lags, spaced

# The share of a term's own variation that the controls must leave it. A term that is a series of
# the panel keeps more: the others span it by construction, whether they confound it or not.
# Rules of thumb, measured by regression_inference and default_tests twins.
_KEPT, _KEPT_IN_PANEL = 0.002, 0.05
_SAME_SERIES = 0.7  # the correlation above which a term is taken for a barred candidate: R^2 of 1/2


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
    ``moments`` are the candidates' mean products, if the caller has them.

    A lasso of one persistent series on others is a spurious regression, and each control that it
    keeps acts as a fitted trend. With ``persistence`` such a lasso runs on first differences, as
    those of the ``differenced`` terms do in any case.
    """

    def __init__(
        self,
        y: Floats,
        fixed: Floats,
        exposed: Bools,
        candidates: Floats,
        penalty: Penalty,
        most: int,
        barred: Ints,
        overlap: int,
        sparing: Sequence[int] = (),
        places: Ints | None = None,
        persistence: bool = False,
        differenced: Sequence[int] = (),
        moments: Floats | None = None,
    ) -> None:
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
        apart = wandering(responses, resid, lags, self._places)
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
        fixed = differences(self._basis[:, :terms], self._places)
        basis = linalg.orth(
            np.column_stack([np.ones(len(fixed)) / math.sqrt(len(fixed)), fixed]), 1e-8
        )
        moments = moments.partialled(basis.T @ changes / math.sqrt(len(changes)))
        coefs[apart] = self._solve(
            replace(moments, rms=moments.rms * (gram.rms > 0)),
            changes,
            residualise(differences(responses[:, apart], self._places), basis),
            replace(penalty.for_responses(apart), strictness=self._penalty.strictness),
        )
        return coefs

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
        changes = differences(self._candidates, self._places)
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
        kept[self._sparing] = 1 - near_twins.MOST
        return self._admitted(chosen, np.abs(coefs).max(axis=0) * gram.rms, self._own, kept)

    def twins_of(self, members: Ints) -> list[Ints]:
        """For each of some candidates, its near twins among the others, given the fixed terms."""
        parts, others = self.residualise(self._candidates), np.arange(len(self.coef))
        return [
            near_twins.near_twins(parts[:, j], parts, self.identified & (others != j))
            for j in members
        ]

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
