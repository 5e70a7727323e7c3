"""The factor-augmented regression on arrays: y_t+h on terms, factors and idiosyncratic parts."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.lags import stack_lags, take_rows
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.linalg import orthonormalise, residualise, scale_rows
from fsvar_stats.numerics.regression.double_selection import Controls, DoubleSelection, near_twins
from fsvar_stats.numerics.regression.overlap import score_inflation


@dataclass(frozen=True)
class Equation:
    """The shape of a regression whose origins t are the panel's rows ``first`` to ``stop - 1``.

    ``exposed`` marks the terms other than the constant. ``barred`` are the candidates that are
    a term's own series. ``twins`` maps each term that is a series of the panel to the candidates
    that it stands for; it is None if series are controlled for their near twins.
    ``kept`` lists the origins if some are left out. If a formula names the factors, its terms take
    their place, and ``factors`` is r. With ``persistence`` the selection and the tests allow for
    persistent series; the controls of the ``differenced`` terms are then always selected on first
    differences. With ``bridges_gaps``, a term's persistence is judged at all the dates that it has.
    The origins may have ``weights``, and the methods that select then take ``scaled`` rows.
    """

    horizon: int = 1
    first: int = 0
    stop: int = 0
    factor_lags: int = 0
    panel_lags: int = 0
    sparse: bool = False
    penalty: Penalty = field(default_factory=Penalty)
    exposed: Bools = field(default_factory=lambda: np.zeros(0, bool))
    barred: Ints = field(default_factory=lambda: np.zeros(0, int))
    twins: dict[int, Ints] | None = None
    kept: Ints | None = None
    factors: int | None = None
    persistence: bool = False
    differenced: tuple[int, ...] = ()
    bridges_gaps: bool = False
    weights: Floats | None = None

    @property
    def rows(self) -> range | Ints:
        """The origins in the estimation sample."""
        return range(self.first, self.stop) if self.kept is None else self.kept

    @property
    def places(self) -> Ints | None:
        """Their distances from the first one, if some rows between them are left out."""
        return None if self.kept is None else self.kept - self.kept[0]

    @cached_property
    def root(self) -> Floats | None:
        """The weights' square roots."""
        return None if self.weights is None else np.sqrt(self.weights)

    def scaled(self, rows: Floats) -> Floats:
        """The sample's rows as weighted least squares sees them."""
        return scale_rows(rows, self.root)

    def unscaled(self, rows: Floats) -> Floats:
        """The inverse of ``scaled``."""
        return rows if self.root is None else scale_rows(rows, 1 / self.root)

    def response(self, target: Floats) -> Floats:
        """y_t+h for those origins."""
        return take_rows(target, self.rows, self.horizon)

    def regressors(
        self, terms: Floats, factors: Floats, xi: Floats, rows: range | Ints
    ) -> tuple[Floats, Floats]:
        """The fixed regressors (terms, then ``factors`` lag by lag) and the candidates."""
        fixed = [take_rows(terms, rows), stack_lags(factors, rows, self.factor_lags)]
        return np.concatenate(fixed, axis=1), stack_lags(xi, rows, self.panel_lags)

    def selection(
        self, y: Floats, fixed: Floats, candidates: Floats, moments: Floats | None = None
    ) -> DoubleSelection:
        """The lassos for this equation. ``moments`` are the candidates', if they are at hand."""
        exposed = np.zeros(fixed.shape[1], dtype=bool)
        exposed[: len(self.exposed)] = self.exposed
        # The idiosyncratic parts have rank N - r, so enough of them span any other exactly.
        factors = self.factors or (fixed.shape[1] - len(self.exposed)) // (self.factor_lags + 1)
        rank = candidates.shape[1] - factors * (self.panel_lags + 1)
        most = min(math.ceil(rank / 2), (len(y) - fixed.shape[1]) // 2)
        overlap = max(self.horizon - 1, 0)
        twins = self.twins or {}
        barred = np.concatenate([self.barred, *twins.values()])
        return DoubleSelection(
            y,
            fixed,
            candidates,
            exposed=exposed,
            penalty=self.penalty,
            most=most,
            barred=barred,
            overlap=overlap,
            sparing=list(twins),
            places=self.places,
            persistence=self.persistence,
            differenced=self.differenced,
            moments=moments,
            root=self.root,
        )

    def with_twins(self, terms: Ints, fixed: Floats, candidates: Floats) -> Self:
        """With each of these terms standing for its near twins, given the other regressors."""
        found = {}
        for j in terms.tolist():
            basis = orthonormalise(np.delete(fixed, j, axis=1))[0]
            own, parts = (residualise(x, basis) for x in (fixed[:, j], candidates))
            allowed = (parts**2).sum(axis=0) > 1e-9 * (candidates**2).sum(axis=0)
            allowed[self.barred] = False
            found[j] = near_twins(own, parts, allowed)
        return replace(self, twins=found)

    def groups(self, selection: DoubleSelection, members: Ints) -> list[Ints]:
        """For each of some candidates, the twins that are tested with it."""
        return [members[:0]] * len(members) if self.twins is None else selection.twins_of(members)

    def select(self, y: Floats, fixed: Floats, candidates: Floats) -> tuple[Floats, Controls]:
        """The lasso's coefficients and the controls; none of either unless ``sparse``."""
        if not self.sparse:
            none = np.zeros(0, dtype=int)
            return np.zeros(candidates.shape[1]), Controls(none, none)
        selection = self.selection(y, fixed, candidates)
        return selection.coef, selection.controls()


def largest_score_test(
    errors: Floats, candidates: Floats, block: int, reps: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Each candidate's studentised score, and draws of the largest one under the null.

    Scores are summed within blocks of rows, and each draw flips the blocks' signs at random. That
    leaves the studentisation as it is, so the test is close to an exact randomisation test. The
    scores are deflated for the dependence between blocks, which the draws lack.
    """
    sums = np.add.reduceat(errors[:, None] * candidates, range(0, len(errors), block))
    sums /= np.linalg.norm(sums, axis=0)
    sums = sums[sums.any(axis=1)]  # a block may lie wholly in a gap
    draws = [
        np.abs(random.choice([-1.0, 1.0], (min(256, reps - done), len(sums))) @ sums).max(axis=1)
        for done in range(0, reps, 256)
    ]
    scores, inflation = sums.sum(axis=0), score_inflation(errors, candidates, block // 2, block)
    # This divides the t statistic of the block sums by the root of the inflation.
    scores /= np.sqrt(inflation - (inflation - 1) * scores**2 / len(sums))
    return scores, np.concatenate(draws)


def correlations(column: Floats, others: Floats) -> Floats:
    """Absolute correlations with each of ``others``, over the rows at which both are known."""
    column, others = column[~np.isnan(column)], others[~np.isnan(column)]
    both = ~np.isnan(others)
    counts = both.sum(axis=0)
    pair = [np.where(both, x, 0) for x in (column[:, None], others)]
    left, right = (np.where(both, x - x.sum(axis=0) / np.maximum(counts, 1), 0) for x in pair)
    spread = np.linalg.norm(left, axis=0) * np.linalg.norm(right, axis=0)
    enough = (counts > max(4, min(len(column) // 10, 20))) & (spread > 0)
    return np.where(enough, np.abs((left * right).sum(axis=0)) / np.where(enough, spread, 1), 0)


def same_series(column: Floats, others: Floats) -> Ints:
    """Which of ``others`` are the same series as ``column``, in whatever units."""
    return np.flatnonzero(correlations(column, others) > 1 - 1e-10)
