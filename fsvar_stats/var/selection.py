"""The result of choosing r, p and q together."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fsvar_stats.data.aliases import Axes, Figure
from fsvar_stats.data.notes import detail, note
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.var.orders import OrderScores
from fsvar_stats.orders.factor_space import at_maximum
from fsvar_stats.plots import estimate_plots
from fsvar_stats.report.summary import SavedResult, Summary
from fsvar_stats.report.table import Table
from fsvar_stats.storage.codec import saved_as

ORDERS = ("factors", "lags", "factor_lags")
_FEW_SERIES = 20  # a rule of thumb: the criteria for r are justified only as N grows
_SCREEN_SERIES = 20  # the rows of orders by series that fit one screen


@saved_as("selection record")
@dataclass(frozen=True)
class SelectionRecord:
    """The scores and their labels. ``icp2`` is Bai and Ng's choice, if r was open."""

    criterion: str
    scores: OrderScores
    targets: pd.Index
    neqs: int
    span: str
    icp2: int | None
    notes: tuple[str, ...]


class OrderSelection(SavedResult, tag="order selection"):
    """Each candidate's scores and the orders chosen, from ``FactorSparseVAR.select_order``."""

    _record: SelectionRecord

    @property
    def criterion(self) -> str:
        """The criterion that chose: "innovation", "global" or "local"."""
        return self._record.criterion

    @property
    def nobs(self) -> int:
        """The number of rows on which all candidates were scored."""
        return self._record.scores.nobs

    @property
    def ics(self) -> pd.DataFrame:
        """The criteria: a DataFrame with a row per candidate, by (factors, lags, factor_lags).

        The columns are ``innovation``, ``factor_bic``, ``global`` and ``nonzero``, the number of
        links. For the local criterion there is one column per target instead.

        If ``fit`` dropped candidates on a sample, ``equations`` says on how many each was scored.
        For those with fewer than all, ``innovation`` is an estimate, and ``global`` and
        ``nonzero`` are NaN.
        """
        scores = self._record.scores
        index = pd.MultiIndex.from_arrays(scores.orders.T, names=ORDERS)
        if self.criterion == "local":
            return pd.DataFrame(scores.local, index, self._record.targets, copy=True)
        columns = {
            "innovation": scores.innovation,
            "factor_bic": scores.factor_bic,
            "global": scores.overall,
            "nonzero": scores.links.sum(axis=1),
        }
        if scores.sampled.any():
            columns["nonzero"] = np.where(scores.sampled, np.nan, columns["nonzero"])
            return pd.DataFrame(columns, index).assign(equations=scores.equations)
        return pd.DataFrame(columns, index)

    @property
    def selected_orders(self) -> dict[str, int] | pd.DataFrame:
        """The chosen ``factors``, ``lags`` and ``factor_lags``.

        They come as a dict, or for the local criterion as a DataFrame with a row per target.
        """
        scores = self._record.scores
        if self.criterion == "local":
            return pd.DataFrame(scores.best_local(), self._record.targets, list(ORDERS))
        return dict(zip(ORDERS, scores.best(self.criterion), strict=True))

    def summary(self, *, digits: int | None = None) -> Summary:
        """Summarise the best candidates, or for the local criterion each series' orders.

        Parameters
        ----------
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        record = self._record
        most = record.scores.orders.max(axis=0)
        facts = Table.facts(
            {"Criterion": self.criterion, "Scored on": record.span, "No. Observations": self.nobs},
            {
                "No. Series": record.neqs,
                "Candidates": len(record.scores.orders),
                "Largest r, p, q": ", ".join(map(str, most)),
            },
        )
        local = self.criterion == "local"
        tables = local_tables(record) if local else [ranking_table(record, 10)]
        return Summary("Order Selection", [facts, *tables], selection_notes(record), digits)

    def plot(self, *, ax: Axes | None = None, fig: Figure | None = None) -> Figure:
        """Plot the criterion against the orders, or for "local" how often each order was chosen.

        Parameters
        ----------
        ax : Axes or list of Axes, optional
            Where to draw: one of matplotlib's axes, or one for each panel.
        fig : Figure, optional
            A figure to draw in, in place of ``ax``. By default a new one.

        Returns
        -------
        Figure
            The matplotlib figure that was drawn on.
        """
        if self.criterion == "local":
            return estimate_plots.order_counts(self.selected_orders, ax, fig)
        values, sampled = self.ics[self.criterion], self._record.scores.sampled
        return estimate_plots.criterion_profiles(values, ax, fig, estimated=values[sampled])

    def _brief(self) -> str:
        chosen = f"{len(self._record.targets)} series"
        return f"{chosen if self.criterion == 'local' else self.selected_orders}"


def ranking_table(record: SelectionRecord, count: int) -> Table:
    """The best candidates, followed by those that the other criteria choose."""
    scores, criterion = record.scores, record.criterion
    ranking = scores.ranking(criterion)
    if criterion == "innovation":
        # It does not depend on q, so each (r, p) appears once, at its best q.
        _, firsts = np.unique(scores.orders[ranking, :2], axis=0, return_index=True)
        ranking = ranking[np.sort(firsts)]
    sampled = scores.sampled
    known = ("innovation",) if sampled.any() else ("innovation", "global")
    choices = {name: int(scores.ranking(name)[0]) for name in known}
    if record.icp2 is not None:
        choices["IC_p2 (r only)"] = int(ranking[scores.orders[ranking, 0] == record.icp2][0])
    columns: Mapping[str, Floats | list[str]]
    if sampled.any():  # few candidates have the other columns
        columns = {"scored on": [_scored_on(n, record.neqs) for n in np.asarray(scores.equations)]}
    else:
        columns = {"global": scores.overall, "links": scores.links.sum(axis=1)}
    rows = [
        (
            "*" if i == ranking[0] else "",
            *scores.orders[i],
            scores.innovation[i],
            *(column[i] for column in columns.values()),
            ", ".join(name for name, chosen in choices.items() if chosen == i),
        )
        for i in dict.fromkeys([*ranking[:count].tolist(), *choices.values()])
    ]
    title = f"Best of {len(scores.orders)} candidates by the {criterion} criterion (* selected)"
    return Table.of(title, ["", "r", "p", "q", "innovation", *columns, "chosen by"], rows)


def _scored_on(count: int, neqs: int) -> str:
    return "all equations" if count == neqs else f"sample of {count:,}"


def local_tables(record: SelectionRecord) -> list[Table]:
    """How often each order was chosen, and each series' own orders."""
    scores = record.scores
    chosen = scores.best_local()
    values = np.unique(chosen)
    counts = Table.of(
        "Number of series that choose each order",
        ["order", *ORDERS],
        ([str(value), *(chosen == value).sum(axis=0)] for value in values),
        screen_rows=10,
    )
    frame = pd.DataFrame(chosen, record.targets, list(ORDERS))
    frame["criterion"] = scores.local.min(axis=0)
    each = Table.from_frame("Orders by series", frame, ["series"], screen_rows=_SCREEN_SERIES)
    return [counts, each] if len(chosen) > _SCREEN_SERIES else [each]


def selection_notes(record: SelectionRecord) -> tuple[str, ...]:
    """What qualifies the choice."""
    scores, notes = record.scores, record.notes
    if record.criterion == "local":
        return notes
    best = scores.best(record.criterion)
    for name, chosen, tried in zip(ORDERS, best, scores.orders.T, strict=True):
        if chosen > tried.min():
            notes += at_maximum(name, chosen, tried.max())
    if scores.sampled.any():
        notes += (
            detail(
                "search",
                f"Of {len(scores.orders)} candidates, {scores.sampled.sum()} were clearly worse on "
                "a sample of the equations and were dropped, so their criteria are estimates. The "
                f"others were scored on all {record.neqs:,}. select_order() scores all in full.",
            ),
        )
    if record.icp2 is not None and 1 < record.neqs < _FEW_SERIES:
        notes += (
            note(
                "few series",
                f"With fewer than {_FEW_SERIES} series, criteria tend to choose too many factors. "
                "Consider fixing factors=.",
            ),
        )
    return notes
