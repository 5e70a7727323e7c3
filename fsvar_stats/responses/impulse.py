"""Impulse responses and variance decompositions, shaped as those of statsmodels' VAR."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fsvar_stats.data import checks, frames, limits
from fsvar_stats.data.aliases import Axes, Figure, Names
from fsvar_stats.data.names import factor_names
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.report import network_plots
from fsvar_stats.report.summary import Summary
from fsvar_stats.report.table import Table, fixed
from fsvar_stats.responses.shocks import Shocks

_SHOWN = 4  # series and shocks in a plot that names none


class _ByShock:
    """Some series' reactions to the r + N shocks."""

    def __init__(self, shocks: Shocks, names: pd.Index, periods: int, response: Names) -> None:
        self._shocks, self._rows = shocks, frames.positions(names, response, "response")
        self._factors = shocks.forecaster.system.components.count
        factors = [f"{f} (factor)" if f in names else f for f in factor_names(self._factors)]
        self.periods = periods
        self.names = names[self._rows].tolist()
        self.shock_names = [*factors, *names.tolist()]
        cells = (periods + 1) * len(self._rows) * len(self.shock_names)
        limits.check_cells("The responses", cells, "Name a few series with response=.")

    def _check_width(self) -> None:
        width = len(self.shock_names) - self._factors
        limits.check_width("Orthogonalising", width, limits.MAX_DENSE_SERIES, "Use irfs.")

    @staticmethod
    def _pick(names: list[Any], wanted: Any, argument: str, default: int = _SHOWN) -> list[int]:
        found = frames.positions(pd.Index(names, tupleize_cols=False), wanted, argument).tolist()
        if wanted is not None and len(found) > 12:
            raise ValueError(f"A plot shows at most 12 of {argument}; got {len(found)}.")
        return found[:default] if wanted is None else found


def _finite(values: Floats) -> Floats:
    if not np.isfinite(values).all():
        raise ValueError("The responses overflow, as the VAR is explosive. Use fewer periods.")
    return values


class ImpulseResponses(_ByShock):
    """What ``irf`` returns. Arrays are indexed [period, response, shock], in the data's units.

    Attributes
    ----------
    names, shock_names : list
        The responding series; the factors' shocks, then each series' idiosyncratic one.
    periods : int
        The last period; the first is 0.
    """

    def __init__(
        self, shocks: Shocks, names: pd.Index, scale: Floats, periods: int, response: Names
    ) -> None:
        super().__init__(shocks, names, periods, response)
        self._scale = scale

    @cached_property
    def irfs(self) -> Floats:
        """Responses to a factor shock of 1, or an idiosyncratic shock of 1 in the series' units."""
        blocks = self._shocks.responses(self._rows, self.periods + 1)
        values = np.array([np.hstack([f, xi / self._scale]) for f, xi in blocks])
        return _finite(values * self._scale[self._rows, None])

    @cached_property
    def orth_irfs(self) -> Floats:
        """Responses to orthogonalised shocks. Within each block they depend on the order."""
        self._check_width()
        values = np.array(list(self._shocks.orthogonal(self._rows, self.periods + 1)))
        return _finite(values * self._scale[self._rows, None])

    @property
    def cum_effects(self) -> Floats:
        """``irfs``, cumulated."""
        return self.irfs.cumsum(axis=0)

    @property
    def orth_cum_effects(self) -> Floats:
        """``orth_irfs``, cumulated."""
        return self.orth_irfs.cumsum(axis=0)

    def plot(
        self,
        orth: bool = False,
        *,
        impulse: Names | None = None,
        response: Names | None = None,
        cumulative: bool = False,
        ax: Axes | None = None,
        fig: Figure | None = None,
    ) -> Figure:
        """A row for each ``response`` and a column for each ``impulse``: by default the first 4."""
        rows = self._pick(self.names, response, "response")
        columns = self._pick(self.shock_names, impulse, "impulse")
        values = (self.orth_irfs if checks.flag("orth", orth) else self.irfs)[:, rows][..., columns]
        values = values.cumsum(axis=0) if checks.flag("cumulative", cumulative) else values
        labels = [self.names[i] for i in rows], [self.shock_names[j] for j in columns]
        return network_plots.impulse_responses(values, *labels, ax, fig)


class VarianceDecomposition(_ByShock):
    """What ``fevd`` returns.

    Attributes
    ----------
    decomp : array
        Indexed [series, step, shock]: each orthogonalised shock's share of the forecast error's
        variance, from one step ahead to ``periods``.
    names, shock_names : list
    """

    def __init__(self, shocks: Shocks, names: pd.Index, periods: int, response: Names) -> None:
        super().__init__(shocks, names, periods, response)
        self._check_width()
        squares = np.cumsum([block**2 for block in shocks.orthogonal(self._rows, periods)], axis=0)
        self.decomp = (_finite(squares) / squares.sum(axis=2, keepdims=True)).transpose(1, 0, 2)

    def _parts(self) -> Floats:
        """Series x steps x (factors, own, other series)."""
        common = self.decomp[:, :, : self._factors].sum(axis=2)
        own = self.decomp[np.arange(len(self._rows)), :, self._factors + self._rows]
        return np.stack([common, own, np.maximum(1 - common - own, 0)], axis=2)

    def summary(self, *, digits: int | None = None) -> Summary:
        """The shares of the factors, the series' own shock and the others', first and last."""
        parts = self._parts()
        rows = (
            [str(name), step, *map(fixed, parts[i, step - 1])]
            for i, name in enumerate(self.names)
            for step in sorted({1, self.periods})
        )
        table = Table.of("", ["series", "step", "factors", "own", "others"], rows, screen_rows=30)
        note = "The split between own and others depends on the order of the series."
        return Summary("Forecast Error Variance Decomposition", [table], [note], digits)

    def plot(
        self, response: Names | None = None, *, ax: Axes | None = None, fig: Figure | None = None
    ) -> Figure:
        """Those three shares by step, for the series named or the first 4."""
        rows = self._pick(self.names, response, "response")
        return network_plots.variance_shares(
            self._parts()[rows], [self.names[i] for i in rows], ax, fig
        )
