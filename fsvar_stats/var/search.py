"""Run the joint choice of orders for a model's arguments."""

from dataclasses import dataclass
from typing import Any

from fsvar_stats.data.factor_space import FactorSpace, factors_to_try
from fsvar_stats.data.lag_grid import at_maximum, order_grid
from fsvar_stats.data.panel import Panel
from fsvar_stats.numerics.arrays import Ints
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.parallel import Workers
from fsvar_stats.numerics.var.orders import OrderGrid, score_orders
from fsvar_stats.var.selection import OrderSelection, SelectionRecord


@dataclass(frozen=True)
class Search:
    """The candidates that the arguments and the data allow.

    ``sources`` says for r, p and q what settles it: "fixed", a selector, or "" for the criterion.
    """

    space: FactorSpace
    grid: OrderGrid
    sources: tuple[str, str, str]
    notes: tuple[str, ...]

    def run(
        self,
        criterion: str,
        penalty: Penalty,
        workers: Workers,
        c: float = 0.5,
        targets: Ints | None = None,
    ) -> OrderSelection:
        """Score every candidate."""
        sample, components = self.space.sample, self.space.components
        scores = score_orders(
            sample.z, components, self.grid, penalty, c=c, equations=targets, workers=workers
        )
        record = SelectionRecord(
            criterion=criterion,
            scores=scores,
            targets=sample.names if targets is None else sample.names[targets],
            neqs=len(sample.names),
            span=sample.calendar.span(sample.index[-scores.nobs :]),
            icp2=None if self.sources[0] else self.space.select("icp2"),
            notes=self.notes,
        )
        return OrderSelection(record)


def plan_search(
    panel: Panel,
    factors: Any = None,
    lags: Any = None,
    factor_lags: Any = None,
    max_factors: Any = None,
    max_lags: Any = None,
    max_factor_lags: Any = None,
) -> Search:
    """Check the order arguments against the data, and extract the components."""
    space = factors_to_try(panel, factors, max_factors)
    most, notes = space.components.count, space.notes
    counts = range(most + 1) if factors is None else range(most, most + 1)
    if isinstance(factors, str):
        r = space.select(factors)
        counts = range(r, r + 1)
        notes += at_maximum("factors", r, most)
        space = FactorSpace(*space.narrowed(panel, r), ())
    grid, lag_notes = order_grid(
        panel.values.shape, counts, lags, factor_lags, max_lags, max_factor_lags
    )
    r_source, p_source, q_source = (
        order if isinstance(order, str) else "" if order is None else "fixed"
        for order in (factors, lags, factor_lags)
    )
    return Search(space, grid, (r_source, p_source, q_source), notes + lag_notes)
