"""Find the terms that are linear in lags of the target or of panel series, to rebuild them.

This is done on the numbers, so it serves arrays as well as formulas, and never evaluates one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.lags import shifted
from fsvar_stats.numerics.regression.augmented import correlations, twins
from fsvar_stats.numerics.regression.reproduction import Reproduction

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


def plan_terms(sample: Sample, y: Floats, terms: Floats, pools: Sequence[Ints | None]) -> Plan:
    """``pools`` are the panel series that each term reads, where a formula has said so. A term
    that they do not give exactly is looked for in the whole panel, whatever it is called."""
    width, known = len(sample.names), sample.measured()
    column = next(iter(twins(y, known).tolist()), None)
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
