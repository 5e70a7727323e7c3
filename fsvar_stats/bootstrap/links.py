"""Find the terms that are linear in lags of the target or of panel series, to rebuild them.

This is done on the numbers, so it serves arrays as well as formulas, and never evaluates one.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fsvar_stats.data.panel import Sample
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.augmented import Equation, correlations, shifted, twins

_LONGEST_LAG = 24


@dataclass(frozen=True)
class Link:
    """A term holds ``weight`` times column ``source`` as it was ``lag`` rows earlier."""

    term: int
    source: int
    lag: int
    weight: float


@dataclass(frozen=True)
class Plan:
    """How a draw rebuilds the terms.

    ``panel_links`` read the panel in model units. The target is generated recursively: its
    departures from ``target`` pass through the filter 1 / ``feedback``, enter the terms through
    ``target_links``, and enter the panel's ``column``, if it has one, times ``slope``.
    """

    panel_links: list[Link]
    target_links: list[Link]
    target: Floats
    feedback: Floats
    column: int | None
    slope: float

    @property
    def rebuilt(self) -> set[int]:
        """The terms that change from draw to draw."""
        return {link.term for link in self.panel_links + self.target_links}


def plan_terms(
    sample: Sample,
    target: Floats,
    terms: Floats,
    pools: Sequence[Ints | None],
    equation: Equation,
    selectable: Ints,
    theta: Floats,
) -> tuple[Plan, tuple[str, ...]]:
    """``pools`` are the panel series that each term reads, where a formula has said so.

    ``theta`` starts with the terms' coefficients, and the lasso may choose among ``selectable``.
    """
    length, width = sample.z.shape
    y, known = target[:length], sample.untouched()
    column = next(iter(twins(y, known).tolist()), None)
    # The target is the last source, and takes the place of its own column.
    sources = np.column_stack([(known - sample.location) / sample.scale, y])
    slope, target = 0.0, target.copy()
    if column is not None:
        both = ~np.isnan(sources[:, [column, width]]).any(axis=1)
        slope, intercept = np.polyfit(y[both], sample.z[both, column], 1)
        target[:length] = np.where(np.isnan(y), (sample.z[:, column] - intercept) / slope, y)
        sources[:, column] = np.nan
    pools = [p if p is None else np.append(p[p != column], width) for p in pools]
    links = find_links(terms, sources, pools)
    panel_links = [link for link in links if link.source < width]
    target_links = [link for link in links if link.source == width]
    feedback = np.zeros(1 + equation.horizon + _LONGEST_LAG)
    feedback[0] = 1
    for link in target_links:
        feedback[equation.horizon + link.lag] -= theta[link.term] * link.weight
    feedback = np.trim_zeros(feedback, "b")
    stable = np.abs(np.roots(feedback)).max(initial=0) < 1
    if column is None or (stable and column not in selectable % width):
        return Plan(panel_links, target_links, target, feedback, column, slope), ()
    # A generated target does not load on the factors of its own date as the real one does. Its
    # idiosyncratic part would be another variable, and shift the factors' coefficients.
    panel_links += [replace(k, source=column, weight=k.weight / slope) for k in target_links]
    note = "The target's past is drawn with the rest of the panel, not from the regression."
    return Plan(panel_links, [], target, np.ones(1), None, 0.0), (note,)


def find_links(terms: Floats, sources: Floats, pools: Sequence[Ints | None]) -> list[Link]:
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
                    Link(j, int(pool[k % len(pool)]), int(k // len(pool)), float(weights[k]))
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
