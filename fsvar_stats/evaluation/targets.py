"""Targets that are no column of the data: a regression's left side, or its sum over the horizon.

Every other model is scored on the same target, by applying the left side to its forecast path.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from fsvar_stats.data import checks
from fsvar_stats.data.aliases import Name
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.notes import warning
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.regression.formulas.formula import DesignBuilder, Formula
from fsvar_stats.regression.inputs import cumulative_target
from fsvar_stats.regression.results import FactorAugmentedRegressionResults
from fsvar_stats.regression.risk.results import BinaryResults, QuantileFits, QuantileResults
from fsvar_stats.regression.system_results import FactorAugmentedSystemResults

Fit: TypeAlias = Callable[[pd.DataFrame], object]
"""From a training frame to results of any kind."""


Regression: TypeAlias = FactorAugmentedRegressionResults | BinaryResults


def regressions_in(results: object) -> list[Regression]:
    """A system's equations, the one regression, or none."""
    if isinstance(results, QuantileResults | QuantileFits):
        raise ValueError(
            "backtest scores squared errors, which cannot judge the quantiles of a "
            "FactorAugmentedQuantReg. Leave that model out, and score its predict() on later rows "
            "by the check loss."
        )
    if isinstance(results, FactorAugmentedSystemResults):
        return list(results.values())
    return [results] if isinstance(results, Regression) else []


@dataclass(frozen=True)
class Derived:
    """``formula``'s left side or else the one column that it ``reads``, perhaps ``cumulative``."""

    formula: Formula | None
    reads: tuple[Name, ...]
    cumulative: str | None

    @cached_property
    def _design(self) -> DesignBuilder | None:
        return None if self.formula is None else self.formula.design({})

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_design"}

    def values(self, data: pd.DataFrame, horizons: tuple[int, ...]) -> Floats:
        """A row for each horizon, and a column for each of the data's dates."""
        single = data[list(self.reads)] if self._design is None else self._design.target(data)
        return np.array(
            [cumulative_target(single, self.cumulative, h).iloc[:, 0] for h in horizons], float
        )

    def from_path(
        self, past: pd.DataFrame, path: pd.DataFrame, horizons: tuple[int, ...], calendar: Calendar
    ) -> Floats:
        """Its forecasts by a model whose next rows are ``path``; NaN if that lacks a series.

        A path of means does not give the probability of an event at any of several dates.
        """
        if self.cumulative == "any":
            first = (
                path.reindex(columns=list(self.reads)).iloc[0, 0]
                if self.formula is None
                else np.nan
            )
            return np.where(np.array(horizons) == 1, first, np.nan)
        if not all(name in path.columns for name in self.reads):
            return np.full(len(horizons), np.nan)
        ahead = path[list(self.reads)].set_axis(calendar.after(past.index, len(path)))
        values = self.values(pd.concat([past[list(self.reads)], ahead]), horizons)
        return values[range(len(horizons)), len(past) - 1 + np.array(horizons)]


def _derived(results: Regression, columns: pd.Index) -> Derived | None:
    """None for a target that the data cannot give."""
    given = results._record.inputs
    if own := [name for name in columns if str(name) == given.name]:
        return Derived(None, (own[0],), given.cumulative)
    if given.formula is None:
        return None
    reads = tuple(given.formula.design({}).sources()[0])
    known = reads and all(name in columns for name in reads)
    return Derived(given.formula, reads, given.cumulative) if known else None


def find_targets(
    fits: Mapping[str, Fit], train: pd.DataFrame, horizons: tuple[int, ...]
) -> tuple[dict[Name, Derived], tuple[str, ...], bool]:
    """Fit the user's models once: the derived targets by label, notes on missing horizons, and
    whether any model gives probabilities."""
    found: dict[Name, Derived] = {}
    notes, kinds = [], dict[Name, set[str | None]]()
    binary = False
    for model, fit in fits.items():
        try:
            with checks.holding_warnings():
                trial = fit(train.copy())
        except Exception:  # the windows report it
            continue
        equations, binary = regressions_in(trial), binary or isinstance(trial, BinaryResults)
        for results in equations:
            if (target := _derived(results, train.columns)) is not None:
                label = target.reads[0] if target.formula is None else results._record.inputs.name
                if results.horizon > 1:
                    kinds.setdefault(label, set()).add(target.cumulative)
                is_derived = target.formula or (target.cumulative and results.horizon > 1)
                if is_derived and (label not in found or target.cumulative):
                    found[label] = target
        fitted = {results.horizon for results in equations}
        if fitted & set(horizons) and (absent := sorted(set(horizons) - fitted)):
            notes.append(
                warning(
                    "missing horizon",
                    f"{model} was not fitted for horizon {checks.listing(absent)}, and has no "
                    "forecasts there. A FactorAugmentedSystem takes several horizons.",
                )
            )
    if mixed := [label for label, kind in kinds.items() if len(kind) > 1]:
        raise ValueError(
            f"The regressions of {checks.listing(mixed)} differ in cumulative=, so they forecast "
            "different things. Give them separate backtests."
        )
    return found, tuple(notes), binary
