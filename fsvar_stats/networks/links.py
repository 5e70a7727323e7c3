"""De-biased links, with p-values that are adjusted for all of them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special, stats

from fsvar_stats.data import checks, frames, limits
from fsvar_stats.data.aliases import Names
from fsvar_stats.data.notes import detail, issue, warning
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.parallel import one_blas_thread
from fsvar_stats.numerics.var.debiased import Links
from fsvar_stats.responses.shocks import MOST_FOR_LIKELIHOOD, REDUNDANT, Shocks


@dataclass(frozen=True)
class LinkTests:
    """For all pN^2 links of the idiosyncratic VAR, in model units."""

    shocks: Shocks
    names: pd.Index

    @cached_property
    def links(self) -> Links:
        """Their estimates and errors."""
        width, lags = len(self.names), self.shocks.forecaster.system.lags
        if lags == 0:
            raise ValueError("The model has no idiosyncratic lags to test. Fit it with lags=1.")
        limits.check_width("De-biasing", width, MOST_FOR_LIKELIHOOD, "Use test_causality.")
        limits.check_cells("The links' Gram matrix", (lags * width) ** 2, "Use fewer lags.")
        with one_blas_thread():
            return self.shocks.debiasing.links

    @cached_property
    def pvalues(self) -> tuple[Floats, Floats]:
        """Plain, and Benjamini and Hochberg's."""
        estimate, se, df = self.links
        plain = 2 * special.stdtr(df, -np.abs(estimate / se))
        adjusted = stats.false_discovery_control(np.nan_to_num(plain, nan=1), axis=None)
        return plain, np.where(np.isnan(plain), np.nan, adjusted.reshape(plain.shape))

    def _collinearity_note(self, columns: Ints, outcome: str) -> str:
        senders = self.names[np.unique(columns % len(self.names))]
        return warning(
            "redundant series",
            f"{checks.plural(len(columns), 'link')} from {checks.listing(senders)} cannot be told "
            f"from others, as {REDUNDANT}. {outcome} Drop the redundant series.",
        )

    def table(self, equation: Names | None, regressor: Names | None, alpha: float) -> pd.DataFrame:
        """The lasso's links or, given either name, every lag of those regressors in those
        equations."""
        coef, names, width = self.shocks.forecaster.system.coef, self.names, len(self.names)
        if equation is None and regressor is None:
            rows, columns = np.repeat(np.arange(width), np.diff(coef.indptr)), coef.indices
        else:
            series = frames.positions(names, regressor, "regressor")
            wanted = (np.arange(0, coef.shape[1], width)[:, None] + series).ravel()
            equations = frames.positions(names, equation, "equation")
            rows, columns = np.repeat(equations, len(wanted)), np.tile(wanted, len(equations))
        estimate, se, df, plain, adjusted = (
            part[rows, columns] for part in (*self.links, *self.pvalues)
        )
        if (collinear := np.isnan(se)).any():
            issue([self._collinearity_note(columns[collinear], "They are NaN.")])
        margin = stats.t.isf(alpha / 2, df) * se
        return pd.DataFrame({
            "equation": names[rows],
            "regressor": names[columns % width],
            "lag": columns.astype(int) // width + 1,
            "coef": coef.toarray()[rows, columns],
            "estimate": estimate,
            "se": se,
            "lower": estimate - margin,
            "upper": estimate + margin,
            "pvalue": plain,
            "pvalue_adj": adjusted,
        })  # fmt: skip

    def discoveries(self, alpha: float) -> tuple[Floats, tuple[str, ...]]:
        """A Granger network's weights, from the pairs that pass at a false discovery rate.

        The rate is that of the edges. So a pair is one test over all its lags, and own lags, which
        are nearly all true and would loosen the cut-off for the rest, are not among the tests.
        """
        width = len(self.names)
        estimate, plain, adjusted = (
            part.reshape(width, -1, width) for part in (self.links.estimate, *self.pvalues)
        )
        between = ~np.eye(width, dtype=bool)
        within = stats.false_discovery_control(np.nan_to_num(plain, nan=1), axis=1)
        pairs = within.min(axis=1)[between]  # Simes's p-values
        passed = pairs[stats.false_discovery_control(pairs) <= alpha]
        kept = np.where(between[:, None], within <= passed.max(initial=-1), adjusted <= alpha)
        joined = (
            f"Simes's test joins a pair's {plain.shape[1]} lags, and " if plain.shape[1] > 1 else ""
        )
        notes: tuple[str, ...] = (
            detail(
                "edges",
                "Edges are the de-biased links among the idiosyncratic parts that pass at a false "
                f"discovery rate of {100 * alpha:g}%. {joined}Benjamini and Hochberg's adjustment "
                f"is over the {len(pairs):,} ordered pairs of different series.",
            ),
        )
        if (collinear := np.nonzero(np.isnan(self.links.se))[1]).size:
            notes += (self._collinearity_note(collinear, "They are not tested, and make no edge."),)
            issue(notes)
        return np.linalg.norm(np.where(kept, estimate, 0), axis=1), notes
