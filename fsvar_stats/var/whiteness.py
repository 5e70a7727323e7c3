"""Which series have autocorrelated residuals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg, stats
from statsmodels.stats.multitest import multipletests

from fsvar_stats.data import checks
from fsvar_stats.data.notes import detail, note
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.lags import stack_lags
from fsvar_stats.numerics.lasso.solve import supports
from fsvar_stats.numerics.linalg import residualise
from fsvar_stats.report.summary import SavedResult, Summary
from fsvar_stats.report.table import Table, fixed
from fsvar_stats.storage.codec import saved_as
from fsvar_stats.var.records import SystemRecord

_ROWS_PER_LAG = 4  # by convention: autocorrelations up to a quarter of the sample


@saved_as("whiteness record")
@dataclass(frozen=True)
class WhitenessRecord:
    """Each series' chi-squared statistic on ``nlags`` degrees of freedom."""

    statistics: Floats
    names: pd.Index
    nlags: int
    alpha: float


class WhitenessTest(SavedResult, tag="whiteness test"):
    """The result of ``test_whiteness``.

    The null is that no series' residuals are autocorrelated.
    """

    _record: WhitenessRecord

    @property
    def table(self) -> pd.DataFrame:
        """A DataFrame of each series' ``statistic``, ``pvalue`` and Holm's ``pvalue_adj``."""
        record = self._record
        plain = stats.chi2.sf(record.statistics, record.nlags)
        holm = multipletests(plain, method="holm")[1]
        columns = {"statistic": record.statistics, "pvalue": plain, "pvalue_adj": holm}
        return pd.DataFrame(columns, record.names)

    @property
    def rejected(self) -> pd.Index:
        """An Index of the series whose adjusted p-value is at most ``alpha``."""
        return self._record.names[self.table["pvalue_adj"].to_numpy() <= self.alpha]

    @property
    def test_statistic(self) -> float:
        """The largest of the series' chi-squared statistics."""
        return float(self._record.statistics.max())

    statistic = test_statistic

    @property
    def crit_value(self) -> float:
        """The value that ``test_statistic`` must exceed at ``alpha``, for the whole panel."""
        return float(stats.chi2.isf(self.alpha / len(self._record.names), self.df))

    @property
    def pvalue(self) -> float:
        """The p-value for the whole panel: the smallest of the series' adjusted ones."""
        return float(self.table["pvalue_adj"].min())

    @property
    def alpha(self) -> float:
        """The significance level of the test, for the whole panel."""
        return self._record.alpha

    @property
    def df(self) -> int:
        """The degrees of freedom of each series' statistic, which equal ``nlags``."""
        return self._record.nlags

    @property
    def conclusion(self) -> str:
        """The verdict on the null at the level ``alpha``: "reject" or "fail to reject"."""
        return "reject" if self.pvalue <= self.alpha else "fail to reject"

    def summary(self, *, digits: int | None = None) -> Summary:
        """Summarise the conclusion, and the series from the most autocorrelated down.

        Parameters
        ----------
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        table = self.table.sort_values("statistic", ascending=False, kind="stable")
        facts = Table.facts(
            {"Lags": self.df, "No. Series": len(table), "Autocorrelated": len(self.rejected)},
            {"p-value": fixed(self.pvalue), f"At {100 * self.alpha:g}%": self.conclusion},
        )
        each = Table.from_frame("", table, ["series"], ["pvalue", "pvalue_adj"], screen_rows=10)
        notes = [
            note("hypothesis", f"H0: no series' residuals are autocorrelated up to lag {self.df}."),
            detail(
                "method",
                "Breusch-Godfrey tests that allow for changing variances, adjusted by Holm's "
                "method.",
            ),
        ]
        if self.conclusion == "reject":
            notes.append(note("autocorrelated", "More lags or factor_lags may help."))
        return Summary("Whiteness Test", [facts, each], notes, digits)

    def _brief(self) -> str:
        counts = f"{len(self.rejected)} of {len(self._record.names)} series"
        return f"{counts} rejected, pvalue={self.pvalue:.3f}"


def _statistic(errors: Floats, regressors: Floats, nlags: int) -> float:
    """Wooldridge's (1991) robust score test. Errors before the sample count as zero."""
    design = np.column_stack([np.ones(len(errors)), regressors])
    basis = linalg.orth(design / np.maximum(np.linalg.norm(design, axis=0), 1e-300))
    padded = np.r_[np.zeros(nlags), errors][:, None]
    past = stack_lags(padded, range(nlags - 1, len(padded) - 1), nlags - 1)
    errors, past = (residualise(x, basis) for x in (errors, past))
    return float((linalg.orth(past * errors[:, None]).sum(axis=0) ** 2).sum())


def whiteness_test(record: SystemRecord, nlags: int, alpha: float) -> WhitenessTest:
    """Each series' one-step errors on their own lags, beside the regressors that predicted it.

    Those include its own p lags, unless the user set the penalty. Else every own lag that the
    lasso found too weak would count as a fault of the orders.
    """
    rows, system = record.sample.wide, record.forecaster.system
    start, width = system.start, len(record.sample.names)
    errors = rows[start:, :width] - record.forecaster.fitted(rows)
    if checks.count("nlags", nlags, 1) > (most := len(errors) // _ROWS_PER_LAG):
        raise ValueError(f"nlags={nlags} is too many for {len(errors)} rows. Use at most {most}.")
    factors, xi = system.components.split(rows)
    dates = np.arange(start, len(rows))[:, None]
    common = factors[dates - 1 - np.arange(system.factor_lags)].reshape(len(errors), -1)
    statistics, penalty = [], record.forecaster.penalty
    for i, links in enumerate(supports(system.coef)):
        if penalty.lam is None and penalty.weights is None:
            links = np.union1d(links, np.arange(i, system.coef.shape[1], width))
        own = xi[dates - 1 - links // width, links % width]
        statistics.append(_statistic(errors[:, i], np.hstack([common, own]), nlags))
    names = record.sample.names
    return WhitenessTest(WhitenessRecord(np.array(statistics), names, int(nlags), alpha))
