"""A weighted graph on the series."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from fsvar_stats.data import checks
from fsvar_stats.data.aliases import Axes, Figure, Groups
from fsvar_stats.data.names import groups_of
from fsvar_stats.data.notes import detail
from fsvar_stats.data.optional import require
from fsvar_stats.networks.connectedness import directional, total_notes
from fsvar_stats.numerics.arrays import Bools, Floats
from fsvar_stats.plots import network_plots
from fsvar_stats.report.summary import SavedResult, Summary
from fsvar_stats.report.table import Number, Table, fixed
from fsvar_stats.storage.codec import saved_as

# Each kind's smallest default threshold. Rules of thumb: weaker links are mostly estimation noise.
KINDS = {"partial-coherence": 0.1, "granger": 0.0, "connectedness": 0.01}
_MOST_IN_MATRIX = 12  # series whose whole matrix of shares still fits across a page
_MOST_IN_HEADINGS = 4 * _MOST_IN_MATRIX  # characters of names, past which columns are numbered


def default_threshold(kind: str, weights: Floats) -> float:
    """The level that keeps the N strongest edges, a graph sparse enough to read.

    Granger links have been selected already, so all of them stay.
    """
    width = len(weights)
    pairs = np.tri(width, k=-1, dtype=bool) if kind == "partial-coherence" else np.eye(width) == 0
    if kind == "granger" or pairs.sum() <= width:
        return KINDS[kind]
    return max(KINDS[kind], float(np.partition(weights[pairs], -width)[-width]))


def _percent(shares: Iterable[float], digits: int | None) -> list[Number]:
    decimals = 1 if digits is None else checks.count("digits", digits, most=15)
    return [fixed(100 * share, decimals) for share in shares]


def percentages(title: str, table: pd.DataFrame, digits: int | None) -> Table:
    """A connectedness table, with the largest net senders first."""
    ordered = table.sort_values("net", ascending=False, kind="stable")
    rows = (
        [str(name), *_percent(row, digits)]
        for name, row in zip(ordered.index, ordered.to_numpy(), strict=True)
    )
    return Table.of(title, ["series", *table.columns], rows, screen_rows=15)


@saved_as("network record")
@dataclass(frozen=True)
class NetworkRecord:
    """``weights[i, j]`` is the strength of j for i. ``common`` is connectedness' factor part,
    and ``alpha`` the false discovery rate at which Granger links were tested. ``classical`` is
    the call for Diebold and Yilmaz's table, where the weights are known to differ from it."""

    kind: str
    weights: Floats
    threshold: float
    common: Floats | None
    names: pd.Index
    span: str
    notes: tuple[str, ...]
    alpha: float | None = None
    classical: str = ""


class Network(SavedResult, tag="network"):
    """A graph of which series depend on which, from ``FactorSparseVARResults.network``.

    In its matrices a row receives and a column sends.
    """

    _record: NetworkRecord

    @property
    def kind(self) -> str:
        """What the weights measure: "partial-coherence", "granger" or "connectedness"."""
        return self._record.kind

    @property
    def directed(self) -> bool:
        """Whether the edges have a direction, as all but those of partial coherence do."""
        return self.kind != "partial-coherence"

    @property
    def threshold(self) -> float:
        """The weight that an edge must reach."""
        return self._record.threshold

    @property
    def weights(self) -> pd.DataFrame:
        """The strength of each column's series for each row's, before the threshold: N x N.

        For connectedness these are the idiosyncratic shocks' shares of variance.
        """
        record = self._record
        return pd.DataFrame(record.weights, record.names, record.names, copy=True)

    @property
    def common(self) -> pd.Series | None:
        """The factors' share of each series' variance: a Series for connectedness, or else None.

        With a row of ``weights`` it adds up to one.
        """
        record = self._record
        if record.common is None:
            return None
        return pd.Series(record.common, record.names, name="common", copy=True)

    @property
    def table(self) -> pd.DataFrame:
        """For connectedness, a DataFrame by series of ``to``, ``from``, ``net`` and ``factors``.

        ``from`` is the share of its variance that others' idiosyncratic shocks cause, and ``to``
        the sum of the shares of theirs that it causes. The threshold plays no part.
        """
        record = self._record
        if record.common is None:
            raise AttributeError('Only a network of kind="connectedness" has a table and a total.')
        return directional(record.weights, record.common, record.names)

    @property
    def total(self) -> float:
        """The total connectedness: the mean of ``table["from"]``, which leaves out the factors."""
        return float(self.table["from"].mean())

    @property
    def _linked(self) -> Bools:
        weights = self._record.weights
        return (weights >= self.threshold) & (weights > 0) & ~np.eye(len(weights), dtype=bool)

    @property
    def adjacency(self) -> pd.DataFrame:
        """An N x N DataFrame of the edges' weights, with zero elsewhere and on the diagonal."""
        return self.weights * self._linked

    @property
    def edges(self) -> pd.DataFrame:
        """A DataFrame of each edge's ``source``, ``target`` and ``weight``, the strongest first."""
        record = self._record
        targets, sources = np.nonzero(self._linked if self.directed else np.tril(self._linked))
        columns = {"source": record.names[sources], "target": record.names[targets]}
        frame = pd.DataFrame(columns | {"weight": record.weights[targets, sources]})
        return frame.sort_values("weight", ascending=False, kind="stable", ignore_index=True)

    @property
    def active(self) -> pd.Index:
        """An Index of the series that have an edge."""
        return self._record.names[(self._linked | self._linked.T).any(axis=1)]

    def to_networkx(self) -> Any:
        """Convert the network for networkx, which must be installed.

        Returns
        -------
        networkx.Graph or networkx.DiGraph
            A node for every series, and each edge with its ``weight``.
        """
        networkx = require("networkx", "plot")
        graph = networkx.DiGraph() if self.directed else networkx.Graph()
        graph.add_nodes_from(self._record.names.tolist())
        graph.add_weighted_edges_from(self.edges.itertuples(index=False))
        return graph

    def summary(self, groups: Groups | None = None, *, digits: int | None = None) -> Summary:
        """Summarise the strongest edges and, given each series' group, counts by group.

        For connectedness it has ``table`` too, around the whole matrix for up to 12 series.

        Parameters
        ----------
        groups : mapping, Series or list, optional
            Each series' group, by name or in order.
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        record, edges = self._record, self.edges
        left: dict[str, object] = {"Kind": self.kind, "Sample": record.span}
        left["Threshold"] = fixed(self.threshold)
        if record.alpha is not None:
            left["False discovery rate"] = f"{100 * record.alpha:g}%"
        linked = "Connected" if record.common is None else "With an edge"
        right: dict[str, object] = {"No. Series": len(record.names), linked: len(self.active)}
        right["Edges"] = len(edges)
        if record.common is not None:
            left["Share of the factors, %"] = fixed(100 * record.common.mean(), 1)
            total = "Total without factors" if record.common.any() else "Total connectedness"
            right[f"{total}, %"] = fixed(100 * self.total, 1)
        tables = [Table.facts(left, right)]
        notes = record.notes
        if record.common is not None:
            tables.append(self._shares_table(digits))
            notes = (
                *total_notes(record.common, record.classical),
                *notes,
                detail(
                    "edges",
                    "Edges are only the shares that reach the threshold. The percentages count "
                    "every share, so a series without an edge can still send and receive much.",
                ),
            )
        if groups is not None:
            tables.append(self._group_table(groups_of(self._record.names, groups)))
        rows = ([str(one), str(other), fixed(weight)] for one, other, weight in edges.values)
        tables.append(Table.of("Edges, the strongest first", edges.columns, rows, screen_rows=15))
        return Summary("Dependence Network", tables, notes, digits)

    def _shares_table(self, digits: int | None) -> Table:
        """For a few series the whole matrix, with its margins as Diebold and Yilmaz set them."""
        record, table = self._record, self.table
        if len(table) > _MOST_IN_MATRIX:
            return percentages("Connectedness in percent", table, digits)
        margins = ["from", "factors"] if table["factors"].any() else ["from"]
        shares = np.column_stack([record.weights, table[margins]])
        stubs = headings = [str(name) for name in record.names]
        if sum(map(len, stubs)) > _MOST_IN_HEADINGS:
            headings = [str(i) for i in range(1, len(stubs) + 1)]
            stubs = [f"{number} {name}" for number, name in zip(headings, stubs, strict=True)]
        rows = [[stub, *_percent(row, digits)] for stub, row in zip(stubs, shares, strict=True)]
        rows += [[n, *_percent(table[n], digits), *[""] * len(margins)] for n in ("to", "net")]
        title = "Connectedness in percent: a row receives and a column sends"
        matrix = Table.of(title, ["series", *headings, *margins], rows)
        return replace(matrix, rule=len(table), unbroken=True)

    def _group_table(self, groups: pd.Series) -> Table:
        edges, active = self.edges, groups.index.isin(self.active)
        labels = groups.to_numpy()
        sources = labels[groups.index.get_indexer(edges["source"])]
        targets = labels[groups.index.get_indexer(edges["target"])]
        rows = []
        for group in groups.unique():
            sends, receives = sources == group, targets == group
            members = (groups == group).to_numpy()
            counts = members, members & active, sends & receives, sends ^ receives
            rows.append([group, *(count.sum() for count in counts)])
        header = ["group", "series", "connected", "edges within", "edges across"]
        return Table.of("By group", header, rows, screen_rows=20)

    def plot(
        self, groups: Groups | None = None, *, ax: Axes | None = None, fig: Figure | None = None
    ) -> Figure:
        """Plot the series around a circle, sorted and coloured by group, with edges as chords.

        Parameters
        ----------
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
        labels = None if groups is None else groups_of(self._record.names, groups)
        parts, alpha = [f"{self.kind.capitalize()} network", self._record.span], self._record.alpha
        if alpha is not None:
            parts.append(f"false discovery rate {100 * alpha:g}%")
        if self.threshold or self.kind != "granger":
            parts.append(f"threshold {self.threshold:.2g}")
        return network_plots.chords(self.to_networkx(), labels, ", ".join(parts), ax, fig)

    def _brief(self) -> str:
        return f"{self.kind}, {len(self.edges)} edges on {len(self.active)} series"
