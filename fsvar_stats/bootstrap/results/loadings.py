"""The results of the loadings' bootstrap."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fsvar_stats.bootstrap.results.base import BootstrapResults, Kind
from fsvar_stats.bootstrap.results.description import loadings_sentences
from fsvar_stats.data import checks, frames
from fsvar_stats.data.aliases import Axes, Figure, Groups, Names
from fsvar_stats.data.notes import note
from fsvar_stats.plots import estimate_plots
from fsvar_stats.report.column import Column
from fsvar_stats.report.summary import Summary
from fsvar_stats.report.table import Table, cell, marked


class LoadingsBootstrap(BootstrapResults, tag="loadings bootstrap"):
    """Corrected loadings and their intervals, from ``FactorSparseVARResults.bootstrap``.

    The estimates are in model units, and indexed by (series, factor).
    """

    _former_kind = "symmetric"

    @property
    def _factors(self) -> pd.Index:
        names, observed = self.reliability.index, self._record.observed
        return names if observed is None else names.append(observed)

    @property
    def _index(self) -> pd.Index:
        return frames.product_index(series=self._record.names, factor=self._factors)

    def _by_factor(self, column: pd.Series) -> pd.DataFrame:
        names = self._factors
        return pd.DataFrame(column.to_numpy().reshape(-1, len(names)), self._record.names, names)

    def _table_columns(self) -> list[Column]:
        record, loadings = self._record, self._by_factor(self.corrected).rename(str)
        return [
            Column(
                target=str(factor),
                estimate=loadings.iloc[:, j],
                errors="bootstrap",
                span=tuple(record.span.split(" to ", 1)),
                series=len(record.names),
                reliability=self.reliability.get(factor),
                warnings=self._table_warnings,
                drawn=self._drawn,
                part=tuple(range(j, loadings.size, len(self._factors))),
            )
            for j, factor in enumerate(self._factors)
        ]

    def _sentences(self) -> list[str]:
        return [*self._record.description, *loadings_sentences(self._record)]

    def summary(
        self,
        alpha: float = 0.05,
        *,
        kind: Kind | None = None,
        top: int | None = None,
        series: Names | None = None,
        wide: bool = False,
        digits: int | None = None,
    ) -> Summary:
        """The loadings with their intervals. The screen shows 30 rows, and exports all.

        Parameters
        ----------
        alpha, kind
            As for ``conf_int``.
        top : int, optional
            Only each factor's so many largest loadings, factor by factor.
        series : name or list of names, optional
            Only these series, in this order. With ``top``, the largest among them.
        wide : bool
            A row per series and a column per factor, starred where the interval leaves out zero.
        digits : int, optional
            Decimals, as in every summary.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        record, frame, r = self._record, self._columns(alpha, kind), len(self._factors)
        rows = frames.positions(record.names, series, "series")
        cells = rows[:, None] * r + np.arange(r)
        if top is not None:
            order = np.argsort(-np.abs(record.draws.estimate[cells]), axis=0, kind="stable")
            cells = np.take_along_axis(cells, order[: checks.count("top", top, 1)], axis=0).T
        facts = self._facts(
            {"Sample": record.span, "No. Series": len(record.names), "Factors": r}, kind
        )
        notes = self._notes(kind)
        if checks.flag("wide", wide):
            starred = (frame.iloc[:, 3] > 0) | (frame.iloc[:, 4] < 0)
            values = [*map(marked, map(cell, frame["corrected"]), np.where(starred, "*", ""))]
            shown = dict.fromkeys((cells.ravel() // r).tolist())
            body = ([str(record.names[i]), *values[i * r : (i + 1) * r]] for i in shown)
            table = Table.of("", ["series", *self._factors], body, screen_rows=30)
            star = f"* The {100 - 100 * alpha:g}% interval leaves out zero."
            notes.insert(0, note("legend", f"The loadings are corrected for their bias. {star}"))
        else:
            part = frame.iloc[cells.ravel()]
            table = Table.from_frame("", part, ["series", "factor"], ["P"], screen_rows=30)
        tables = [facts, replace(table, unbroken=True)]
        return Summary("Bootstrap of the Loadings", tables, notes, digits)

    def plot(
        self,
        factors: Names | None = None,
        *,
        alpha: float = 0.05,
        top: int | None = None,
        groups: Groups | None = None,
        ax: Axes | None = None,
        fig: Figure | None = None,
    ) -> Figure:
        """Plot the corrected loadings with their intervals. Those that hold zero are grey.

        Parameters
        ----------
        factors : name or list of names, optional
            The factors to show; by default all.
        alpha : float
            The significance level: 0.05 gives 95% intervals.
        top : int, optional
            Show only each factor's so many largest loadings.
        groups : mapping, Series or list, optional
            Each series' group, by name or in order.
        ax : Axes or list of Axes, optional
            Where to draw: one of matplotlib's axes, or one for each panel.
        fig : Figure, optional
            A figure to draw in, in place of ``ax``. By default a new one.

        Returns
        -------
        Figure
            The matplotlib figure that was drawn on.
        """
        names, bounds = self._factors, self.conf_int(alpha)
        values, lower, upper = map(
            self._by_factor, (self.corrected, bounds["lower"], bounds["upper"])
        )
        title = f"Corrected loadings with {100 - 100 * alpha:g}% bootstrap intervals"
        shown = values[estimate_plots.chosen_factors(names, factors)]
        return estimate_plots.loadings(
            values=shown, bounds=(lower, upper), top=top, title=title, ax=ax, fig=fig, groups=groups
        )
