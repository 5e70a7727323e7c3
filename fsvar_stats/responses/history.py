"""What each recursive shock did to one series, date by date."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fsvar_stats.data import checks, frames
from fsvar_stats.data.aliases import Axes, Figure, Name
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.notes import Note, note
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.numerics.var.system import System
from fsvar_stats.plots import history_plots
from fsvar_stats.report.summary import DescribedResult, Summary
from fsvar_stats.report.table import Table
from fsvar_stats.responses.shocked_var import ShockedVar
from fsvar_stats.responses.shocks import finite
from fsvar_stats.storage.codec import saved_as

_LAST_COLUMNS = ["idiosyncratic", "baseline"]
_LATEST = 6  # dates in a summary


@saved_as("history record")
@dataclass(frozen=True)
class HistoryRecord:
    """``fit`` are the sentences that describe the fit."""

    response: str
    table: pd.DataFrame
    calendar: Calendar
    notes: tuple[str, ...]
    fit: tuple[str, ...]


class HistoricalDecomposition(DescribedResult, tag="historical decomposition"):
    """One series split into what each shock did to it, from ``historical_decomposition``."""

    _record: HistoryRecord

    @property
    def table(self) -> pd.DataFrame:
        """The parts, in the data's units: dates by (each factor, "idiosyncratic", "baseline").

        Each row sums to the series. The baseline holds the mean, the exogenous terms and what is
        left of the starting values. The first rows, which only serve as lags, are left out.
        """
        return self._record.table.copy()

    def _sentences(self) -> list[str]:
        sentence = (
            f"{self._record.response} is decomposed into the cumulative effects of the factors' "
            "shocks, which are identified recursively in the factors' order, those of the "
            "idiosyncratic shocks, and a baseline (Burbidge and Harrison, 1985)."
        )
        return [*self._record.fit, sentence]

    def summary(self, *, digits: int | None = None) -> Summary:
        """Summarise each part's standard deviation, and its values at the latest dates.

        Parameters
        ----------
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        record, table = self._record, self._record.table
        parts = table.T.set_axis(map(record.calendar.label, table.index), axis=1).iloc[:, -_LATEST:]
        parts.insert(0, "std. dev.", table.std(ddof=0))
        parts.loc[record.response + " (sum)"] = np.r_[
            table.sum(axis=1).std(ddof=0), parts.iloc[:, 1:].sum()
        ]
        facts = Table.facts(
            {"Series": record.response}, {"Sample": record.calendar.span(table.index)}
        )
        title = f"Historical Decomposition of {record.response}"
        return Summary(title, [facts, Table.from_frame("", parts)], record.notes, digits)

    def plot(self, *, ax: Axes | None = None, fig: Figure | None = None) -> Figure:
        """Plot the shocks' parts stacked, under the series less its baseline.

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
        return history_plots.stacked(self.table.iloc[:, :-1], self._record.response, ax, fig)

    def _brief(self) -> str:
        record = self._record
        return f"{record.response}, {len(record.table)} dates"


def _notes(var: ShockedVar) -> list[Note]:
    if not var.of_factors:
        return [
            note(
                "no factors",
                "The model has no factors, so all shocks are idiosyncratic. For what one series' "
                "shock did, take shock_response(name).contribution.",
            )
        ]
    notes = [
        note(
            "identification",
            f"The shocks are recursive, in the order {checks.listing(var.names, 20)}: none moves "
            "an earlier factor within the period. The baseline holds the mean, any exogenous terms "
            "and the starting values.",
        )
    ]
    if var.sample.observed and var.sample.slow is None and var.system.components.estimated:
        notes.append(
            note(
                "identification",
                "Without slow series, an observed factor's shock has no causal meaning here.",
            )
        )
    return notes


def historical_decomposition(
    sample: Sample, training: Sample, system: System, response: Name, fit: tuple[str, ...]
) -> HistoricalDecomposition:
    """Of the rows of ``sample``, with the shocks' covariance from the estimation sample."""
    if len(sample.z) <= system.start:
        raise ValueError(
            f"The sample's {checks.plural(len(sample.z), 'row')} only serve as lags, so none is "
            f"left to decompose. Give apply() at least {system.start + 1}, or use append()."
        )
    row, var = frames.position(sample.wide_names, response, "response"), ShockedVar(sample, system)
    (u, v), rows = system.innovations(sample.wide), np.array([row])
    names = list(var.names) if var.of_factors else []
    parts = np.zeros((len(u), len(names) + 2))
    level, scale = sample.units(sample.exogenous)
    with np.errstate(over="ignore", invalid="ignore"):
        if names:
            root = np.linalg.cholesky(ShockedVar(training, system).sigma)
            for k, shocks in enumerate(np.linalg.solve(root, u.T)):
                parts[:, k] = var.effects(np.outer(shocks, root[:, k]), rows)[:, 0]
        if row < len(sample.names):
            parts[:, -2] = dynamics.run(system.coef, v)[:, row] * scale[row]
    series = (sample.wide[:, row] * scale[row] + level[:, row])[system.start :]
    parts[:, -1] = series - finite(parts).sum(axis=1)
    table = pd.DataFrame(parts, var.dates, [*names, *_LAST_COLUMNS])
    notes = *_notes(var), *sample.notes
    return HistoricalDecomposition(HistoryRecord(str(response), table, sample.calendar, notes, fit))
