"""Find the terms that are linear in lags of the target or of the panel's series.

Such a term is not controlled for its own parts, and the bootstrap rebuilds it in each draw. All
is done on the numbers, so a term gets one answer under any name.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.lags import shifted
from fsvar_stats.numerics.regression.augmented import correlations, same_series
from fsvar_stats.regression.inputs import Inputs

Column = tuple[int, int]  # the lag and the series
_FEW = 8  # the most columns, as in a set of near twins
_SPARE_STEPS = 2  # that the search may waste on columns which later ones make needless
# The shares of a term's variance, and of that of its changes, that the columns may leave.
_LEFT_OF_LEVELS, _LEFT_OF_CHANGES = 0.01, 0.1
_ROUNDING = 1e-10  # a share of the variance
_ROWS_PER_COLUMN = 5
_LONGEST_LAG = 24  # two years of months; it bounds the search


class Reading(NamedTuple):
    """A term holds ``weight`` times column ``source`` as it was ``lag`` rows earlier."""

    term: int
    source: int
    lag: int
    weight: float


@dataclass(frozen=True)
class Plan:
    """How a draw rebuilds the terms.

    ``from_panel`` read the panel in model units. A target that is the panel's ``column`` has its
    past drawn with the panel, which keeps it as collinear with the factors and the other series
    as it is in the data. Any other target is generated recursively, through ``from_target``.
    """

    from_panel: list[Reading]
    from_target: list[Reading]
    column: int | None

    @property
    def rebuilt(self) -> set[int]:
        """The terms that change from draw to draw."""
        return {reading.term for reading in self.from_panel + self.from_target}


def plan_terms(sample: Sample, inputs: Inputs) -> Plan:
    """A term is tried on the series that its formula reads, and then on the whole panel."""
    y, terms, pools = inputs.own, inputs.terms, inputs.pools(sample.names)
    width, known = len(sample.names), sample.measured()
    column = next(iter(same_series(y, known).tolist()), None)
    sources = np.column_stack([(known - sample.location) / sample.scale, y])
    if column is not None:
        sources = sources[:, :width]
    own = width if column is None else column
    readings = find_readings(
        terms, sources, [p if p is None else np.union1d(p, [own]) for p in pools]
    )
    search = Reproduction(sources, min(_LONGEST_LAG, len(terms) // 4))
    explained = {reading.term for reading in readings}
    for j, term in enumerate(terms.T):
        if j not in explained and np.nanmax(term) > np.nanmin(term):
            parts = [Reading(j, *part) for part in search.of(term)]
            if any(part.source < width for part in parts):
                readings += parts
    from_panel = [reading for reading in readings if reading.source < width]
    return Plan(from_panel, [reading for reading in readings if reading.source == width], column)


def target_readings(sample: Sample, y: Floats, plan: Plan) -> list[Reading]:
    """The target as a distributed lag of one series of the panel, if it is that."""
    pool = None if plan.column is None else np.array([plan.column])
    return find_readings(y[:, None], (sample.measured() - sample.location) / sample.scale, [pool])


def is_distributed_lag(term: Floats, series: Floats) -> bool:
    """Whether a term is linear in the series' current and past values."""
    lags = range(min(_LONGEST_LAG, len(term) // 4) + 1)
    return _exact_weights(term, np.column_stack([shifted(series, k) for k in lags])) is not None


def find_readings(terms: Floats, sources: Floats, pools: Sequence[Ints | None]) -> list[Reading]:
    """Each term may draw on its pool of ``sources``; None means the one it most resembles."""
    longest = min(_LONGEST_LAG, len(terms) // 4)
    found = []
    for j, (term, pool) in enumerate(zip(terms.T, pools, strict=True)):
        if np.nanmax(term) == np.nanmin(term):
            continue
        if pool is None:
            alike = [correlations(term, shifted(sources, lag)) for lag in range(longest + 1)]
            pool = np.max(alike, axis=0).round(9).argmax(keepdims=True)
        for lags in range(1, longest + 2):
            design = np.hstack([shifted(sources[:, pool], lag) for lag in range(lags)])
            if (weights := _exact_weights(term, design)) is not None:
                found += [
                    Reading(j, int(pool[k % len(pool)]), int(k // len(pool)), float(weights[k]))
                    for k in np.flatnonzero(weights)
                ]
                break
    return found


def _exact_weights(term: Floats, design: Floats) -> Floats | None:
    known = ~np.isnan(term) & ~np.isnan(design).any(axis=1)
    if known.sum() < design.shape[1] + 5:
        return None
    y, x = term[known] - term[known].mean(), design[known] - design[known].mean(axis=0)
    size, spread = np.linalg.norm(y), np.maximum(np.linalg.norm(x, axis=0), 1e-300)
    weights = np.linalg.lstsq(x / spread, y, rcond=None)[0]
    if np.linalg.norm(y - x / spread @ weights) >= 1e-6 * size:
        return None
    return np.where(np.abs(weights) > 1e-5 * size, weights / spread, 0)


class Reproduction:
    """Finds the few *columns*, or series at lags, that reproduce a term, if there are such.

    The search is forward selection on first differences, since persistent series follow one
    another's levels by chance. ``measured`` is the panel, with NaN where it was clipped or filled.
    """

    def __init__(self, measured: Floats, longest_lag: int) -> None:
        self._measured, self._longest_lag = measured, longest_lag

    @cached_property
    def _changes(self) -> Floats:
        """Of unit length, with zeros where they are unknown."""
        return _unit_length(np.nan_to_num(np.diff(self._measured, axis=0)))

    @cached_property
    def _own_changes(self) -> Floats:
        """What the other series leave of each, by ridge regression. A spread hardly moves with
        either of its two rates, but closely with what sets them apart."""
        changes = self._changes
        ridge = 0.01 * np.eye(min(changes.shape))  # small beside the columns' unit length
        if len(changes) > changes.shape[1]:
            return _unit_length(changes @ np.linalg.inv(changes.T @ changes + ridge))
        return _unit_length(np.linalg.solve(changes @ changes.T + ridge, changes))

    def of(self, term: Floats) -> list[tuple[int, int, float]]:
        """The series, lag and weight of each column that makes up ``term``; empty if none do."""
        changes = np.diff(term)
        known = np.abs(changes[~np.isnan(changes)])
        if len(known) < 2 * _ROWS_PER_COLUMN:
            return []
        # A date like April 2020 must not decide the search.
        changes[np.abs(changes) > np.quantile(known, 0.98)] = np.nan
        starts = [
            _largest(np.abs(self._products(np.nan_to_num(changes), columns)))
            for columns in (self._own_changes, self._changes)
        ]
        for start in dict.fromkeys(starts):
            columns = self._pruned(changes, self._forward(changes, start))
            design = self._design(columns)
            weights, left = _regress(term, design)
            left_of_changes = _regress(np.diff(term), np.diff(design, axis=0))[1]
            few = len(columns) <= _FEW
            if few and left < _LEFT_OF_LEVELS and left_of_changes < _LEFT_OF_CHANGES:
                return [(j, lag, float(w)) for (lag, j), w in zip(columns, weights, strict=True)]
        return []

    def _design(self, columns: list[Column]) -> Floats:
        return np.column_stack([shifted(self._measured[:, j], lag) for lag, j in columns])

    def _products(self, x: Floats, series: Floats) -> Floats:
        """Lags x series: the sum over t of x_t times each series at t - lag."""
        leads = sliding_window_view(np.pad(x, (0, self._longest_lag)), len(x))
        return np.ascontiguousarray(leads) @ series

    def _forward(self, changes: Floats, start: Column) -> list[Column]:
        """Add the column that explains most of what is left, while that is more than chance."""
        columns, squares = [start], self._changes**2
        while len(columns) < _FEW + _SPARE_STEPS:
            design = np.diff(self._design(columns), axis=0)
            rows = ~np.isnan(changes) & ~np.isnan(design).any(axis=1)
            if rows.sum() < _ROWS_PER_COLUMN * (len(columns) + 2):
                break
            basis, y = np.zeros_like(design), np.where(rows, changes, 0)
            basis[rows] = np.linalg.qr(design[rows])[0]
            left = y - basis @ (y @ basis)
            # The largest of a few parts come first, and each holds its share at least.
            on_course = 1 - (len(columns) - _SPARE_STEPS) / _FEW
            if not _ROUNDING * (y @ y) < left @ left <= on_course * (y @ y):
                break
            sizes = self._products(rows * 1.0, squares)
            room = sizes - sum(self._products(one, self._changes) ** 2 for one in basis.T)
            usable = room > 1e-8 * sizes
            gains = self._products(left, self._changes) ** 2 * usable / np.where(usable, room, 1)
            if gains.max() < _chance(rows.sum()) * (left @ left):
                break
            columns.append(_largest(gains))
        return columns

    def _pruned(self, changes: Floats, columns: list[Column]) -> list[Column]:
        """Without those that later ones made needless."""
        design = np.diff(self._design(columns), axis=0)
        rows = ~np.isnan(changes) & ~np.isnan(design).any(axis=1)
        y, design, columns = changes[rows], design[rows], list(columns)
        while len(columns) > 1 and (left := _regress(y, design)[1]) < _LEFT_OF_CHANGES:
            without = [_regress(y, np.delete(design, k, axis=1))[1] for k in range(len(columns))]
            weakest = int(np.argmin(without))
            # Rounding in published values leaves a trace that is not worth a column.
            if without[weakest] - left > max(_chance(len(y)) * left, _LEFT_OF_LEVELS / 100):
                break
            design = np.delete(design, weakest, axis=1)
            del columns[weakest]
        return columns


def _chance(nobs: int) -> float:
    """The share of what is left that the best of many columns may gain by chance: four times the
    charge of BIC."""
    return 4 * math.log(nobs) / nobs


def _largest(scores: Floats) -> Column:
    return divmod(int(scores.argmax()), scores.shape[1])


def _unit_length(columns: Floats) -> Floats:
    return columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)


def _regress(y: Floats, x: Floats) -> tuple[Floats, float]:
    """The slopes, and the share of y's variance that is left, over the rows that are known."""
    rows = ~np.isnan(y) & ~np.isnan(x).any(axis=1)
    if rows.sum() < _ROWS_PER_COLUMN * (x.shape[1] + 1) or np.ptp(y[rows]) == 0:
        return np.zeros(x.shape[1]), 1.0
    y, x = y[rows] - y[rows].mean(), x[rows] - x[rows].mean(axis=0)
    slopes = np.linalg.lstsq(x, y, rcond=None)[0]
    return slopes, float(np.sum((y - x @ slopes) ** 2) / (y @ y))
