"""Choose which of many candidates a regression must control for (Belloni et al., 2014)."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.lasso import Gram, Penalty, solve_lasso
from fsvar_stats.numerics.regression.least_squares import newey_west_lags, orthonormalise
from fsvar_stats.numerics.regression.overlap import autocorrelations, score_inflation

# The share of a term's own variation that the controls must leave it. A term that is a series of
# the panel keeps more: the others span it by construction, whether they confound it or not.
_KEPT, _KEPT_IN_PANEL = 0.002, 0.05


@dataclass(frozen=True)
class Controls:
    """The candidates to control for, and those left out because a term would lose its variation."""

    kept: Ints
    skipped: Ints


class DoubleSelection:
    """The lassos of a regression of y on ``fixed`` terms and a few of the ``candidates``.

    ``exposed`` marks the fixed terms that candidates may confound; the rest (a constant, the
    factors) are uncorrelated with them. No lasso keeps more than ``most`` candidates, or any of
    ``barred``. Errors ``overlap`` rows apart may be correlated.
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
    ) -> None:
        self._y, self._fixed, self._exposed, self._candidates = y, fixed, exposed, candidates
        self._penalty, self._most = penalty, most
        self._nobs = nobs = len(y)
        self._safe = int((~exposed).sum())
        self._basis = orthonormalise(fixed[:, np.argsort(exposed, kind="stable")])[0]
        self._directions = self._basis.T @ candidates / math.sqrt(nobs)
        self._raw = Gram.from_moments(candidates.T @ candidates / nobs, nobs)
        self._gram = self._raw.partialled(self._directions)
        self._gram.rms[barred] = 0
        self._overlap = overlap

    @property
    def identified(self) -> Bools:
        """The candidates that do not lie in the span of the fixed terms."""
        return self._gram.rms > 0

    def residualise(self, columns: Floats, terms: int | None = None) -> Floats:
        """What the fixed terms, or only the first so many of the basis, leave of some columns."""
        basis = self._basis[:, :terms]
        return columns - basis @ (basis.T @ columns)

    def _lasso(self, gram: Gram, responses: Floats, penalty: Penalty) -> Floats:
        """Coefficients for responses that are orthogonal to what ``gram`` has partialled out."""
        cross = responses.T @ self._candidates / self._nobs
        total = np.einsum("ij,ij->j", responses, responses) / self._nobs
        return solve_lasso(gram, cross, total, penalty, self._most).coef

    @cached_property
    def coef(self) -> Floats:
        """The lasso of y on the candidates, with the fixed terms unpenalised."""
        return self._lasso(self._gram, self.residualise(self._y[:, None]), self._tuned)[0]

    @cached_property
    def _tuned(self) -> Penalty:
        """Overlapping errors make chance correlations larger, so each coefficient costs more."""
        if self._overlap == 0 or not self.identified.any():
            return self._penalty
        inflation = score_inflation(self.residualise(self._y), self._candidates, self._overlap)
        return replace(self._penalty, strictness=float(inflation[self.identified].mean()))

    def controls(self) -> Controls:
        """For the fixed terms: what predicts y, with and without them, or any one of them."""
        chosen = np.flatnonzero(self.coef)
        if not self._exposed.any():
            return Controls(chosen, chosen[:0])
        gram = self._raw.partialled(self._directions[: self._safe])
        gram = replace(gram, rms=gram.rms * self.identified)
        responses = np.column_stack([self._y, self._fixed[:, self._exposed]])
        responses = self.residualise(responses, self._safe)
        responses /= np.linalg.norm(responses, axis=0)
        coefs = self._lasso(gram, responses, replace(self._tuned, adaptive=False))
        kept = np.full(len(self._exposed), _KEPT)
        if not self.identified.all():
            own = self._candidates[:, ~self.identified]
            alike = np.abs(responses[:, 1:].T @ own) > 0.7 * np.linalg.norm(own, axis=0)
            kept[self._exposed] = np.where(alike.any(axis=1), _KEPT_IN_PANEL, _KEPT)
        return self._merge(self._fixed, kept, chosen, np.abs(coefs).max(axis=0) * gram.rms)

    def controls_for(self, members: Ints) -> list[Controls]:
        """For each of some candidates: the others that predict y, or predict it."""
        chosen = np.flatnonzero(self.coef)
        weights = np.ones((len(members), len(self.coef)))
        weights[np.arange(len(members)), members] = np.inf
        own = self._candidates[:, members]
        # Persistent series correlate by chance, and needless controls cost power.
        lags = newey_west_lags(self._nobs)
        typical = autocorrelations(self._candidates[:, self.identified], lags).mean(axis=1)
        strictness = 1 + 2 * float(typical @ typical)
        penalty = replace(self._penalty, adaptive=False, weights=weights, strictness=strictness)
        coefs = self._lasso(self._gram, self.residualise(own), penalty)
        found, kept = [], np.append(np.zeros(len(self._exposed)), _KEPT)
        for member, column, coef in zip(members, own.T, coefs, strict=True):
            strength = np.abs(coef) * self._gram.rms
            strength[chosen], strength[member] = np.inf, 0
            # A selected candidate is known to keep its variation beside the other selected ones.
            certain = chosen[chosen != member] if self.coef[member] else chosen[:0]
            terms = np.column_stack([self._fixed, column])
            found.append(self._merge(terms, kept, certain, strength))
        return found

    def _merge(self, terms: Floats, shares: Floats, certain: Ints, strength: Floats) -> Controls:
        """``certain``, then others from the strongest down while each term keeps its share."""
        strength[certain] = 0
        further = np.argsort(-strength, kind="stable")[: np.count_nonzero(strength)]
        if further.size == 0:
            return Controls(certain, further)
        members = np.concatenate([certain, further])
        count = terms.shape[1]
        room = max((self._nobs - count) // 2, len(certain))
        design = np.hstack([terms, self._candidates[:, members]])
        moments = design.T @ design
        spread = np.sqrt(np.diag(moments))
        moments /= np.outer(spread, spread)
        alone = np.diag(np.linalg.inv(moments[:count, :count]))

        def safe(columns: list[int] | range) -> bool:
            if len(columns) > count + room:
                return False
            try:
                root = np.linalg.cholesky(moments[columns][:, columns])
            except np.linalg.LinAlgError:
                return False
            inflation = (np.linalg.inv(root)[:, :count] ** 2).sum(axis=0)
            return np.diag(root)[count:].min() > 1e-5 and (inflation * shares <= alone).all()

        if safe(range(len(moments))):
            return Controls(members, members[:0])
        columns = list(range(count + len(certain)))
        for column in range(len(columns), len(moments)):
            if safe([*columns, column]):
                columns.append(column)
        kept = np.isin(np.arange(count, len(moments)), columns)
        return Controls(members[kept], members[~kept])
