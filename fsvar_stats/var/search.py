"""Run the joint choice of orders for a model's arguments."""

from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from fsvar_stats.data import checks, frames
from fsvar_stats.data.aliases import Criterion, Data, PenaltyName
from fsvar_stats.data.checks import checked_penalty
from fsvar_stats.data.names import lag_names
from fsvar_stats.data.panel import Panel
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.parallel import Workers
from fsvar_stats.numerics.var.orders import PAPER_C, OrderGrid, OrderScores, score_orders
from fsvar_stats.numerics.var.screening import screen_orders
from fsvar_stats.orders.factor_space import FactorSpace, at_maximum, factors_to_try
from fsvar_stats.orders.lag_grid import order_grid
from fsvar_stats.var.selection import OrderSelection, SelectionRecord


@dataclass(frozen=True)
class Search:
    """The candidates that the arguments and the data allow.

    ``sources`` says for r, p and q what sets it: "fixed", a selector, or "" for the criterion.
    """

    space: FactorSpace
    grid: OrderGrid
    penalty: Penalty
    sources: tuple[str, str, str]
    notes: tuple[str, ...]

    def run(
        self, criterion: str, workers: Workers, c: float = PAPER_C, targets: Ints | None = None
    ) -> OrderSelection:
        """Score every candidate. ``c`` is the paper's constant, by default at its value there."""
        wide, components = self.space.sample.wide, self.space.components
        scores = score_orders(
            wide,
            components,
            self.grid,
            self.penalty,
            c=c,
            equations=targets,
            workers=workers,
            fills=self.space.fills,
        )
        return OrderSelection(self._record(criterion, scores, targets))

    def choose(self, criterion: str, workers: Workers) -> SelectionRecord:
        """As ``run``, but on a wide panel the default criterion drops candidates on a sample."""
        if criterion != "innovation":
            return self.run(criterion, workers)._record
        wide, components = self.space.sample.wide, self.space.components
        scores = screen_orders(wide, components, self.grid, self.penalty, workers, self.space.fills)
        return self._record(criterion, scores, None)

    def _record(self, criterion: str, scores: OrderScores, targets: Ints | None) -> SelectionRecord:
        sample = self.space.sample
        return SelectionRecord(
            criterion=criterion,
            scores=scores,
            targets=sample.names if targets is None else sample.names[targets],
            neqs=len(sample.names),
            span=sample.calendar.span(sample.index[-scores.nobs :]),
            icp2=None if self.sources[0] else self.space.select("icp2"),
            notes=self.notes,
        )


@dataclass(frozen=True)
class Request:
    """A model's order and penalty arguments, as the user gave them."""

    factors: int | str | None = None
    lags: int | None = None
    factor_lags: int | None = None
    max_factors: int | None = None
    max_lags: int | None = None
    max_factor_lags: int | None = None
    penalty: PenaltyName = "adaptive"
    lam_ic: Criterion = "bic"
    lam: Data | None = None
    weights: Data | None = None

    @classmethod
    def among(cls, arguments: Mapping[str, Any]) -> Self:
        """Those of a method's arguments that have these names."""
        return cls(**{f.name: arguments[f.name] for f in fields(cls) if f.name in arguments})


def plan_search(panel: Panel, request: Request) -> Search:
    """Check the arguments against the data, and extract the components."""
    factors = request.factors
    space = factors_to_try(panel, factors, request.max_factors)
    most, notes = space.components.count, space.notes
    counts = space.counts if factors is None else range(most, most + 1)
    if isinstance(factors, str):
        r = space.select(factors)
        counts = range(r, r + 1)
        notes += at_maximum("factors", r, most)
        space = FactorSpace(*space.with_factors(panel, r), (), space.fills)
    grid, lag_notes = order_grid(
        panel.values.shape,
        counts,
        lags=request.lags,
        factor_lags=request.factor_lags,
        max_lags=request.max_lags,
        max_factor_lags=request.max_factor_lags,
        observed=0 if panel.observed is None else len(panel.observed.names),
    )
    r_source, p_source, q_source = (
        order if isinstance(order, str) else "" if order is None else "fixed"
        for order in (factors, request.lags, request.factor_lags)
    )
    penalty = _penalty(panel, request, grid.lags[-1])
    return Search(space, grid, penalty, (r_source, p_source, q_source), notes + lag_notes)


def _penalty(panel: Panel, request: Request, p: int) -> Penalty:
    names, lam, weights = panel.names, request.lam, request.weights
    tuning = replace(
        checked_penalty(request.penalty, request.lam_ic),
        lam=None if lam is None else checked_lam(lam, names),
        weights=None if weights is None else checked_weights(weights, names, request.lags),
    )
    rows, free = len(panel.values) - p, tuning.unpenalised(len(names), len(names) * p)
    if free.max() >= rows:
        raise ValueError(
            f"lam=0 or zero weights leave {free.max()} coefficients of {names[free.argmax()]} "
            f"unpenalised, but there are only {rows} rows. Use a penalty, or fewer lags."
        )
    return tuning


def checked_lam(lam: Data, names: pd.Index) -> Floats:
    """One penalty per series."""
    if np.ndim(lam) == 0:
        return np.full(len(names), checks.number("lam", np.asarray(lam).item()))
    if isinstance(lam, pd.Series):
        lam = _by_label("lam", lam, names, 0)
    return _non_negative("lam", lam, (len(names),), "a number, or one for each series")


def checked_weights(weights: Data, names: pd.Index, lags: int | None) -> Floats:
    """The paper's g, one row per equation."""
    if lags is None:
        raise ValueError("weights are shaped like params, so they need a fixed number of lags=.")
    if not isinstance(weights, pd.DataFrame) and frames.holds(weights, names[:0]):
        weights = _by_label("weights", frames.as_frame(weights, "weights"), names, 1).to_numpy()
    elif isinstance(weights, pd.DataFrame):
        rows = pd.Index(lag_names(names, range(1, lags + 1)))
        weights = _by_label("weights", _by_label("weights", weights, rows, 0), names, 1)
    shape = (len(names) * lags, len(names))
    return _non_negative("weights", weights, shape, f"shaped like params, {shape}", np.inf).T.copy()


def _by_label(
    argument: str, data: pd.DataFrame | pd.Series, labels: pd.Index, axis: int
) -> pd.DataFrame | pd.Series:
    found = data.axes[axis]
    if len(found) != len(labels) or not labels.isin(found).all():
        odd = [*labels[~labels.isin(found)], *found[~found.isin(labels)]]
        raise ValueError(
            f"The labels of {argument} differ from the model's at {checks.listing(odd)}. Label it "
            "as the results are labelled, or pass an array."
        )
    return data.take(found.get_indexer(labels), axis=axis)


def _non_negative(
    argument: str, data: Data, shape: tuple[int, ...], form: str, most: float = frames.LARGEST
) -> Floats:
    try:
        values = np.array(data, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{argument} must be numeric: {form}.") from None
    if values.shape != shape:
        raise ValueError(f"{argument} must be {form}; got the shape {values.shape}.")
    if not ((values >= 0) & (values <= most)).all():
        raise ValueError(f"{argument} has negative, missing or infinite values. Use 0 or more.")
    return values
