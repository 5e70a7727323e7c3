"""Why a nowcast moved: between two vintages, and over many."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from fsvar_stats.data import checks
from fsvar_stats.data.aliases import Axes, Figure, Groups
from fsvar_stats.data.names import groups_of
from fsvar_stats.data.notes import detail
from fsvar_stats.nowcast.decomposition import NewsRecord
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.plots import news_plots
from fsvar_stats.report.summary import SavedResult, Summary
from fsvar_stats.report.table import Table, bound_labels
from fsvar_stats.storage.codec import saved_as

_SHOWN = 10  # cells on a screen, and series in a plot
_PARTS = detail(
    "method",
    "An impact is a new value's weight times its surprise. Revisions are those of old values, with "
    "any newly known target or term. The remainder comes from clipping and filling.",
)


def _by(record: NewsRecord, groups: Groups) -> pd.Series:
    labels = groups_of(record.series, groups)
    own = labels.reindex(record.impacts.index.get_level_values("series")).to_numpy()
    sums = record.impacts["impact"].groupby(own).sum()
    return sums.reindex(labels.unique(), fill_value=0.0).rename_axis("group")


def _other_parts(record: NewsRecord) -> dict[str, float]:
    return {
        "revisions": record.revisions,
        "estimates": record.estimates,
        "remainder": record.remainder,
    }


class News(SavedResult, tag="news"):
    """Why a nowcast moved, in the target's units, from ``NowcastResults.news``.

    The impacts, ``revisions``, ``estimates`` and ``remainder`` sum to ``total``.
    """

    _record: NewsRecord

    @property
    def impacts(self) -> pd.DataFrame:
        """A DataFrame with a row for each new cell, by (date, series), up to the period's end.

        ``expected`` is from the earlier cells, as revised. ``impact`` is ``weight`` times
        ``actual`` less that.
        """
        return self._record.impacts.copy()

    @property
    def revisions(self) -> float:
        """The part of the move due to changed cells, or to a changed or new target or term."""
        return self._record.revisions

    @property
    def estimates(self) -> float:
        """The part of the move due to other parameters, if the model was fitted again."""
        return self._record.estimates

    @property
    def remainder(self) -> float:
        """The part of the move due to clipping and filling, which are not linear in the cells."""
        return self._record.remainder

    @property
    def total(self) -> float:
        """The whole move: the later nowcast less the earlier one, in the target's units."""
        return self._record.after - self._record.before

    def by(self, groups: Groups) -> pd.Series:
        """Sum the new values' impacts by group of series.

        Parameters
        ----------
        groups : mapping, Series or list
            Each series' group.

        Returns
        -------
        Series
            Each group's impact, in the target's units.
        """
        return _by(self._record, groups)

    def summary(
        self, *, groups: Groups | None = None, top: int | None = None, digits: int | None = None
    ) -> Summary:
        """Summarise the parts of the move, and the new values by the size of their impact.

        Parameters
        ----------
        groups : mapping, Series or list, optional
            Each series' group, by name or in order.
        top : int, optional
            Show only so many new values.
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        top = None if top is None else checks.count("top", top, 1)
        record, impacts = self._record, self._record.impacts
        facts = Table.facts(
            {"Dep. Variable": record.target, "Period": record.period, "New values": len(impacts)},
            {"Earlier nowcast": record.before, "Later nowcast": record.after, "Change": self.total},
        )
        news = [("news", impacts["impact"].sum())]
        news += [] if groups is None else [(f"news: {k}", v) for k, v in self.by(groups).items()]
        parts = [*news, *_other_parts(record).items(), ("total", self.total)]
        tables = [facts, Table.of("Parts of the change", ["", "impact"], parts)]
        if len(impacts):
            ranked = impacts.iloc[np.argsort(-impacts["impact"].abs().to_numpy(), kind="stable")]
            ranked = ranked.rename(index=record.calendar.label, level="date")
            stub, title = ["date", "series"], "New values, by the size of their impact"
            if top is not None and top < len(ranked):
                title = f"The {top} new values with the largest impact, of {len(ranked)}"
            tables.append(
                Table.from_frame(title, ranked.iloc[:top], stub, screen_rows=top or _SHOWN)
            )
        return Summary("News", tables, [_PARTS, *record.notes], digits)

    def plot(
        self, groups: Groups | None = None, *, ax: Axes | None = None, fig: Figure | None = None
    ) -> Figure:
        """Plot a bar for each group's impact, or for each of the series that mattered most.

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
        record = self._record
        if groups is None:
            sums = record.impacts["impact"].groupby(level="series").sum()
            sums = sums.iloc[np.argsort(-sums.abs().to_numpy(), kind="stable")]
            news = {str(name): value for name, value in sums.iloc[:_SHOWN].items()}
            news |= {"other series": sums.iloc[_SHOWN:].sum()} if len(sums) > _SHOWN else {}
        else:
            news = self.by(groups).to_dict()
        title = f"{record.target}, {record.period}: from {record.before:.3g} to {record.after:.3g}"
        return news_plots.bars(news, _other_parts(record), title, ax, fig)

    def _brief(self) -> str:
        return f"{self._record.target} for {self._record.period}, total={self.total:.4g}"


@saved_as("evolution record")
@dataclass(frozen=True)
class EvolutionRecord:
    """For each of the vintages' ``dates``: its ``news``, and the nowcast's standard error."""

    dates: pd.Index
    news: tuple[NewsRecord, ...]
    se: Floats
    notes: tuple[str, ...]


class Evolution(SavedResult, tag="nowcast evolution"):
    """One period's nowcast over several vintages, from ``NowcastResults.evolution``.

    Each vintage's news is since the one before it. All is in the target's units.
    """

    _record: EvolutionRecord

    @property
    def news(self) -> dict[object, News]:
        """A dict from each vintage to its ``News`` since the one before."""
        return dict(zip(self._record.dates, map(News, self._record.news), strict=True))

    @property
    def nowcast(self) -> pd.Series:
        """The nowcast after each vintage: a Series by vintage, in the target's units."""
        return pd.Series(
            [one.after for one in self._record.news], self._record.dates, name="nowcast"
        )

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """The nowcast's interval after each vintage.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            A row per vintage, with the columns ``lower`` and ``upper``.
        """
        margin = stats.norm.isf(checks.significance(alpha) / 2) * self._record.se
        return pd.DataFrame({"lower": self.nowcast - margin, "upper": self.nowcast + margin})

    def _frame(self, alpha: float) -> pd.DataFrame:
        parts = [
            {
                "news": one.impacts["impact"].sum(),
                "revisions": one.revisions,
                "remainder": one.remainder,
            }
            for one in self._record.news
        ]
        found = self.nowcast, self.conf_int(alpha), pd.DataFrame(parts, self._record.dates)
        return pd.concat(found, axis=1)

    @property
    def table(self) -> pd.DataFrame:
        """A DataFrame of the nowcast and what moved it, with a row per vintage.

        It has ``nowcast``, its 95% bounds ``lower`` and ``upper``, and the ``news``, ``revisions``
        and ``remainder``.
        """
        return self._frame(0.05)

    def by(self, groups: Groups) -> pd.DataFrame:
        """Sum each vintage's news by group of series.

        Parameters
        ----------
        groups : mapping, Series or list
            Each series' group.

        Returns
        -------
        DataFrame
            A row per vintage and a column per group, in the target's units.
        """
        rows = [_by(one, groups) for one in self._record.news]
        return pd.DataFrame(rows).set_axis(self._record.dates)

    @property
    def _labels(self) -> list[str]:
        return [str(date).removesuffix(" 00:00:00") for date in self._record.dates]

    def summary(
        self, alpha: float = 0.05, *, groups: Groups | None = None, digits: int | None = None
    ) -> Summary:
        """Summarise the nowcast after each vintage and, given groups, the news by group.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.
        groups : mapping, Series or list, optional
            Each series' group, by name or in order.
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        first, frame = self._record.news[0], self._frame(alpha).set_axis(self._labels)
        facts = Table.facts(
            {"Dep. Variable": first.target, "Period": first.period},
            {"Vintages": len(frame), "Nowcast before them": first.before},
        )
        frame = frame.rename(
            columns=dict(zip(["lower", "upper"], bound_labels(alpha), strict=True))
        )
        tables = [facts, Table.from_frame("", frame, ["vintage"], screen_rows=30)]
        if groups is not None:
            tables.append(
                Table.from_frame("News by group", self.by(groups).set_axis(self._labels).T)
            )
        return Summary("Evolution of the Nowcast", tables, [_PARTS, *self._record.notes], digits)

    def plot(
        self, groups: Groups | None = None, *, ax: Axes | None = None, fig: Figure | None = None
    ) -> Figure:
        """Plot the nowcast in its 68% and 95% intervals, above each vintage's stacked news.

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
        table, first = self.table, self._record.news[0]
        news = table[["news"]] if groups is None else self.by(groups)
        bands = {f"{100 - 100 * a:g}% interval": self.conf_int(a).to_numpy() for a in (0.05, 0.32)}
        other = (table["revisions"] + table["remainder"]).to_numpy()
        title = f"Nowcast of {first.target} for {first.period}"
        path = self.nowcast.set_axis(self._labels)
        return news_plots.evolution(
            path=path, bands=bands, news=news, other=other, title=title, ax=ax, fig=fig
        )

    def _brief(self) -> str:
        first, count = self._record.news[0], checks.plural(len(self._record.dates), "vintage")
        return f"{first.target} for {first.period}, {count}"
