"""What a test of stable loadings gives."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from fsvar_stats.bootstrap.intervals import monte_carlo_pvalues
from fsvar_stats.bootstrap.methods import METHODS
from fsvar_stats.data import checks
from fsvar_stats.data.aliases import Axes, Date, Figure
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.notes import detail, note, own_step
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.plots import stability_plots
from fsvar_stats.report.summary import DescribedResult, Summary
from fsvar_stats.report.table import Table, fixed
from fsvar_stats.storage.codec import saved_as

METHOD = "sparse-var"


@saved_as("stability record")
@dataclass(frozen=True, kw_only=True)
class StabilityRecord:
    """``path`` is the panel's statistic at the ``dates``, and its test is that at ``place``.

    Each series has one of the ``statistics``, at one of the ``places`` among the dates; NaN if it
    was not tested. ``panel_draws`` and ``largest_draws`` hold each draw's statistic for the panel,
    and its largest for a series. ``factors`` counts any observed ones.
    """

    names: pd.Index
    statistics: Floats
    pvalues: Floats
    places: Ints
    dates: pd.Index
    path: Floats
    place: int
    searched: bool
    panel_draws: Floats
    largest_draws: Floats
    calendar: Calendar
    span: str
    factors: int
    lags: int
    seed: int
    asked: int
    notes: tuple[str, ...]
    description: tuple[str, ...]


def _critical_value(draws: Floats, alpha: float) -> float:
    """What a statistic must exceed for a p-value of at most alpha."""
    rank = int((np.arange(1, len(draws) + 1) / (len(draws) + 1) <= alpha).sum())
    return float(np.sort(draws)[-rank]) if rank else math.inf


class StabilityTest(DescribedResult, tag="stability test"):
    """The result of ``test_stability``. The null is that no series' loadings changed."""

    _record: StabilityRecord

    @property
    def table(self) -> pd.DataFrame:
        """A DataFrame of each series' ``statistic``, ``pvalue``, ``pvalue_adj`` and ``date``.

        ``pvalue_adj`` allows for the number of series. ``date`` is the one that was given, or else
        that of the series' largest statistic. A series that could not be tested has missing values.
        """
        record = self._record
        tested = ~np.isnan(record.statistics)
        adjusted = monte_carlo_pvalues(record.statistics, record.largest_draws[:, None])
        columns = {
            "statistic": record.statistics,
            "pvalue": record.pvalues,
            "pvalue_adj": np.where(tested, adjusted, np.nan),
            "date": pd.Series(record.dates[record.places], record.names).where(tested),
        }
        return pd.DataFrame(columns, record.names, copy=True)

    @property
    def statistic(self) -> float:
        """The panel's test statistic: the mean of the series' statistics at ``date``."""
        return float(self._record.path[self._record.place])

    test_statistic = statistic

    @property
    def pvalue(self) -> float:
        """The p-value for the whole panel.

        It allows for any search over dates, and is at least 1 / (reps + 1).
        """
        return float(monte_carlo_pvalues(self.statistic, self._record.panel_draws))

    @property
    def date(self) -> Date:
        """The first date after the break: as given, or where the panel's statistic is largest."""
        return self._record.dates[self._record.place]

    @property
    def by_date(self) -> pd.Series:
        """The panel's statistic: a Series over the sample's middle 70%, and any date given."""
        return pd.Series(self._record.path, self._record.dates, name="statistic", copy=True)

    @property
    def reps(self) -> int:
        """The number of draws that succeeded."""
        return len(self._record.panel_draws)

    @property
    def seed(self) -> int:
        """The integer that repeats these draws when it is passed as ``rng``."""
        return self._record.seed

    @property
    def _least_stable(self) -> pd.DataFrame:
        return self.table.dropna().sort_values("statistic", ascending=False, kind="stable")

    @property
    def _when(self) -> str:
        record = self._record
        if not record.searched:
            return f"from {record.calendar.label(self.date)} on"
        dates = checks.plural(len(record.dates), "date")
        return f"at any of {dates}, {record.calendar.span(record.dates)}"

    def summary(self, alpha: float = 0.05, *, digits: int | None = None) -> Summary:
        """Summarise the panel's test, and the series from the least stable down.

        Parameters
        ----------
        alpha : float
            The level at which rejections are counted.
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        record, table, alpha = self._record, self._least_stable, checks.significance(alpha)
        level, label = f"{100 * alpha:g}%", record.calendar.label
        failed = f" ({record.asked - self.reps} more failed)" if record.asked > self.reps else ""
        facts = Table.facts(
            {
                "Sample": record.span,
                "Likeliest break" if record.searched else "Break": label(self.date),
                "Factors": record.factors,
                "Series tested": len(table),
                "Draws": f"{self.reps}{failed}",
            },
            {
                "Panel's statistic": fixed(self.statistic),
                "p-value": fixed(self.pvalue),
                f"Series rejected at {level}": int((table["pvalue"] <= alpha).sum()),
                "After adjustment": int((table["pvalue_adj"] <= alpha).sum()),
            },
        )
        places = record.places[record.names.get_indexer(table.index)]
        table["date"] = [label(date) for date in record.dates[places]]
        table = table if record.searched else table.drop(columns="date")
        each = Table.from_frame("", table, ["series"], ["pvalue", "pvalue_adj"], screen_rows=10)
        notes = [
            note("hypothesis", f"H0: no loadings changed. H1: some did, {self._when}."),
            detail(
                "method",
                f"Score statistics with HAC errors ({checks.plural(record.lags, 'lag')}); the "
                "panel's is their mean. A change of means or of volatility is no break.",
            ),
            detail(
                "draws",
                f"P-values are from {self.reps} draws{failed}, seed {record.seed}, so none is "
                f"below {1 / (self.reps + 1):.2g}. pvalue_adj allows for the number of series.",
            ),
            *record.notes,
        ]
        return Summary("Test of Stable Loadings", [facts, each], notes, digits)

    def plot(
        self,
        top: int = 15,
        *,
        alpha: float = 0.05,
        ax: Axes | None = None,
        fig: Figure | None = None,
    ) -> Figure:
        """Plot ``by_date`` and the least stable series, with critical values.

        Parameters
        ----------
        top : int
            How many series to show.
        alpha : float
            The level of the critical values.
        ax : Axes or list of Axes, optional
            Where to draw: one of matplotlib's axes, or one for each panel.
        fig : Figure, optional
            A figure to draw in, in place of ``ax``. By default a new one.

        Returns
        -------
        Figure
            The matplotlib figure that was drawn on.
        """
        record, alpha = self._record, checks.significance(alpha)
        series = self._least_stable["statistic"].iloc[: checks.count("top", top, 1)]
        critical = (
            _critical_value(record.panel_draws, alpha),
            _critical_value(record.largest_draws, alpha),
        )
        return stability_plots.stability(
            path=self.by_date,
            place=record.place,
            searched=record.searched,
            series=series,
            critical=critical,
            alpha=alpha,
            ax=ax,
            fig=fig,
        )

    def _sentences(self) -> list[str]:
        record = self._record
        search = "Each test takes its largest statistic over those dates (Andrews, 1993)."
        sentences = [
            f"The loadings are tested for a change {self._when}, series by series, as in Breitung "
            "and Eickmeier (2011).",
            "Each series is regressed on a constant and the whole sample's factors, before the "
            "date and from it on.",
            "The score statistic for equal slopes has each period's Newey and West (1987) "
            f"covariance, with {checks.plural(record.lags, 'lag')}, from the residuals of the "
            "regression without a break.",
            "The panel's statistic is the mean of the series' statistics.",
            *([search] if record.searched else []),
            f"P-values come from a residual bootstrap with {self.reps:,} draws (seed "
            f"{record.seed}), in which the loadings are constant and the factors are estimated "
            "again.",
            "Each replication holds the common component fixed, and draws the idiosyncratic "
            f"components {METHODS[METHOD].words}.",
            *METHODS[METHOD].own_steps,
            "The shocks stay at their dates and take random signs, which keeps any change in "
            "volatility.",
            "Adjusted p-values compare each series with the draws' largest statistic (Westfall and "
            "Young, 1993).",
            own_step("the panel's test"),
            own_step("this use of the bootstrap"),
        ]
        return [*record.description, *sentences]

    def _brief(self) -> str:
        return f"a change {self._when}, pvalue={self.pvalue:.3f}"
