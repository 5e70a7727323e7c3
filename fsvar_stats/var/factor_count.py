"""The classical selectors of the number of factors, on their own."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fsvar_stats.data.aliases import Axes, Data, Figure, Missing
from fsvar_stats.data.notes import detail
from fsvar_stats.data.panel import Panel
from fsvar_stats.data.sample import Treatment
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.factors.selectors import SELECTORS, spectrum
from fsvar_stats.orders.factor_space import at_maximum, disagreement, factor_space
from fsvar_stats.plots import estimate_plots
from fsvar_stats.report.summary import SavedResult, Summary
from fsvar_stats.report.table import Table, cell, fixed
from fsvar_stats.storage.codec import saved_as

_RULES = {
    "minimised": "",
    "maximised": ", which is maximised",
    "the last of 1 or more": ", which takes the last value of 1 or more",
}


@saved_as("factor count record")
@dataclass(frozen=True)
class FactorCountRecord:
    """Each selector's values (a column each) and all eigenvalues. With gaps, ``shares`` are those
    of the observed cells' variance that r = 0, 1, ... factors explain."""

    values: Floats
    eigenvalues: Floats
    span: str
    shape: tuple[int, ...]
    notes: tuple[str, ...]
    selectors: tuple[str, ...] = ("icp1", "icp2", "icp3", "er", "abc")  # those of formats 1 and 2
    shares: Floats | None = None


class FactorSelection(SavedResult, tag="factor selection"):
    """The number of factors by each classical selector, from ``select_factors``."""

    _record: FactorCountRecord

    @property
    def ics(self) -> pd.DataFrame:
        """Each selector's values: a DataFrame with a row for r = 0, 1, and so on.

        The criteria are minimised and "er" is maximised. "ed" is the gap after each eigenvalue over
        Onatski's threshold, and chooses the last that is 1 or more.
        """
        frame = pd.DataFrame(self._record.values, columns=list(self._record.selectors), copy=True)
        return frame.rename_axis("factors")

    @property
    def selected_orders(self) -> dict[str, int]:
        """A dict from each selector's name to the number of factors that it chooses."""
        return {name: SELECTORS[name].best(c.to_numpy()) for name, c in self.ics.items()}

    @property
    def eigenvalues(self) -> pd.Series:
        """The eigenvalues of the panel's correlation matrix: a Series numbered from 1.

        They are the covariance matrix's if the panel was not standardised.

        With gaps, the k-th is the largest of what k - 1 factors leave of the observed cells.
        """
        values = self._record.eigenvalues
        return pd.Series(values, pd.RangeIndex(1, len(values) + 1), name="eigenvalue", copy=True)

    def summary(self, *, digits: int | None = None) -> Summary:
        """Summarise the selectors side by side, each one's choice starred.

        Parameters
        ----------
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        record, chosen = self._record, self.selected_orders
        shares = record.shares
        if shares is None:
            shares = np.cumsum([0, *record.eigenvalues]) / record.eigenvalues.sum()
        header = ["r", "cum. share", *(label for name in chosen for label in (name, ""))]
        rows = []
        for r, values in enumerate(record.values):
            row: list[object] = [r, fixed(shares[r])]
            for name, value in zip(chosen, values, strict=True):
                row += [cell(value), "*" if chosen[name] == r else ""]
            rows.append(row)
        facts = Table.facts(
            {"Sample": record.span, "No. Observations": record.shape[0]},
            {"No. Series": record.shape[1], "Largest r": len(rows) - 1},
        )
        picks = Table.of("", ["selector", *chosen], [["factors chosen", *chosen.values()]])
        notes = [
            *disagreement(chosen),
            *(
                detail("method", f"{name}: {SELECTORS[name].words}{_RULES[SELECTORS[name].rule]}.")
                for name in chosen
            ),
            *at_maximum("factors", max(chosen.values()), len(rows) - 1),
        ]
        table = Table.of("Criteria (* selected)", header, rows, screen_rows=30)
        return Summary("Number of Factors", [facts, picks, table], [*notes, *record.notes], digits)

    def plot(self, *, ax: Axes | None = None, fig: Figure | None = None) -> Figure:
        """Draw a scree plot beside the criteria that are minimised.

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
        minimised = [name for name in self.ics if SELECTORS[name].rule == "minimised"]
        return estimate_plots.scree(self.eigenvalues, self.ics[minimised], ax, fig)

    def _brief(self) -> str:
        return f"{self.selected_orders}"


def select_factors(
    endog: Data,
    max_factors: int | None = None,
    *,
    standardize: bool = True,
    missing: Missing = "raise",
    clip: float | None = None,
) -> FactorSelection:
    """Choose the number of factors by the classical selectors.

    Bai and Ng's criteria are ``log V(r) + r g(N, T)``, with V(r) the mean squared residual of r
    principal components. A panel with gaps is filled at each r, and V(r) and g count only the
    cells that were observed.

    Parameters
    ----------
    endog : DataFrame or array, T x N
        Stationary series in columns, the oldest row first.
    max_factors : int, optional
        The largest r tried. By default 8, but at most N/4 and T/10.
    standardize : bool
        Divide each series by its standard deviation. Series are always centred.
    missing : {"raise", "drop-col", "fill-em", "auto"}
        Refuse gaps, drop the series that have them, or fill them; see ``FactorSparseVAR``.
    clip : float, optional
        Winsorise each series at its median plus or minus this many interquartile ranges.

    Returns
    -------
    FactorSelection
        With each selector's choice in ``selected_orders``, and its values in ``ics``.

    Examples
    --------
    >>> import fsvar_stats as fs
    >>> data = fs.datasets.simulate(factors=3, lags=0, rng=0).data
    >>> fs.select_factors(data).selected_orders["icp2"]
    3
    """
    panel = Panel.checked(endog, "endog", Treatment.checked(standardize, missing, clip))
    space = factor_space(panel, "max_factors", max_factors)
    sample, length = space.sample, len(panel.values)
    components, fills, shares = space.components, space.fills, None
    values = [selector.values(sample.z, components, fills) for selector in SELECTORS.values()]
    if fills is not None:
        variances = fills.variances(components.count)
        shares = 1 - variances / variances[0]
    record = FactorCountRecord(
        values=np.column_stack(values),
        eigenvalues=spectrum(sample.z, components, fills) * length / (length - 1),
        span=sample.calendar.span(sample.index),
        shape=sample.z.shape,
        notes=space.notes + sample.notes,
        selectors=tuple(SELECTORS),
        shares=shares,
    )
    return FactorSelection(record)
