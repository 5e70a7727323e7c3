"""The results of a regression's bootstrap."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import stats

from fsvar_stats.bootstrap.intervals import equal_tails
from fsvar_stats.bootstrap.results.base import BootstrapResults, Kind
from fsvar_stats.bootstrap.results.wald import check_restrictions, wald_test
from fsvar_stats.data import checks
from fsvar_stats.data.aliases import Axes, Figure, Restrictions
from fsvar_stats.data.names import is_factor
from fsvar_stats.data.notes import detail, note, of_kind
from fsvar_stats.data.restrictions import factor_restrictions, read_restrictions
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.plots import estimate_plots
from fsvar_stats.regression.bootstrap.record import (
    EquationBootstrapRecord,
    RegressionBootstrapRecord,
    bootstrap_sentences,
)
from fsvar_stats.report.column import Column
from fsvar_stats.report.hypothesis import HypothesisTest
from fsvar_stats.report.summary import Summary
from fsvar_stats.report.table import Table, bound_labels

_COLUMNS = detail(
    "legend",
    "corrected is the estimate less its bias, and std err is its standard error. The analytic "
    "interval is the textbook one, which ignores the bias.",
)


@dataclass(frozen=True)
class _Labels:
    """``results.model``, as far as ``summary_col`` reads it."""

    endog_names: str
    exog_names: list[str]


class EquationBootstrap(BootstrapResults):
    """What the bootstraps of every estimator of one equation on factors have."""

    _record: EquationBootstrapRecord

    def _selected(self, alpha: float, kind: Kind | None) -> pd.DataFrame:
        return pd.DataFrame()

    @property
    def _terms(self) -> int:
        terms = self._record.terms
        return int((~is_factor(self._index)).sum()) if terms is None else terms

    @property
    def nobs(self) -> int | None:
        """The number of rows in the regression; None in a result that was saved in format 1."""
        return self._record.nobs

    @property
    def model(self) -> _Labels:
        """The labels ``endog_names`` and ``exog_names``, for statsmodels' ``summary_col``."""
        return _Labels(self._record.target, self._index.tolist())

    def cov_params(self) -> pd.DataFrame:
        """The covariance of the draws of the coefficients.

        Returns
        -------
        DataFrame
            Square, labelled on both sides like ``params``.
        """
        return self.draws.cov()

    def wald_test(self, constraints: Restrictions, *, alpha: float = 0.05) -> HypothesisTest:
        """Test linear restrictions jointly, with a p-value from the draws.

        Parameters
        ----------
        constraints : str, array or (R, q)
            Text such as "F1 = 0, F2 = 0", a matrix R, or (R, q) for R b = q.
        alpha : float
            The level of the test.

        Returns
        -------
        HypothesisTest
            Wald's statistic for ``corrected``, with its p-value and conclusion.

        Examples
        --------
        >>> import fsvar_stats as fs
        >>> panel = fs.datasets.simulate(100, 20, rng=0).data
        >>> far = fs.FactorAugmentedRegression(panel["y1"], panel=panel, horizon=1).fit(factors=1)
        >>> far.bootstrap(99, rng=0).wald_test("F1 = 100").conclusion
        'reject'
        """
        matrix, values = read_restrictions(constraints, self._index.tolist())
        h0 = constraints if isinstance(constraints, str) else "the restrictions hold"
        return self._wald("Bootstrap Wald Test", h0, matrix, values.ravel(), alpha)

    def test_factors(self, *, alpha: float = 0.05) -> HypothesisTest:
        """Test that no factor matters, at any lag, with a p-value from the draws.

        Parameters
        ----------
        alpha : float
            The level of the test.

        Returns
        -------
        HypothesisTest
            Wald's statistic for the factors' corrected coefficients, with its p-value.
        """
        matrix = factor_restrictions(len(self._index), self._terms)
        h0 = f"no factor helps to predict {self._record.target}"
        return self._wald("Bootstrap Test of the Factors", h0, matrix, np.zeros(len(matrix)), alpha)

    def _wald(
        self, title: str, h0: str, matrix: Floats, values: Floats, alpha: float
    ) -> HypothesisTest:
        if (corrected := self._record.corrected) is None:
            raise ValueError(*self._outdated)
        check_restrictions((matrix * self.bse.to_numpy()).T, self.reps)
        # Format 2 left out the correction's errors where every factor's coefficient is zero.
        factors = np.eye(len(self._index))[self._terms :]
        weights = np.linalg.lstsq(matrix.T, factors.T, rcond=None)[0].T
        vanish = np.allclose(weights @ matrix, factors) and not (weights @ values).round(12).any()
        errors = corrected.restricted(matrix, shifted=bool(self.estimand) or not vanish)
        departure = matrix @ corrected.estimate - values
        return wald_test(title, h0, departure, errors, alpha, self.estimand)

    def _analytic(self, alpha: float) -> tuple[pd.Series, pd.Series]:
        reach = stats.t.isf(alpha / 2, self._record.df) * self._record.bse
        return self._uncorrected - reach, self._uncorrected + reach

    def _tables(self, alpha: float, kind: Kind | None) -> list[Table]:
        """A summary's heading and coefficients."""
        record, frame = self._record, self._columns(alpha, kind)
        facts = self._facts(
            {"Dep. Variable": record.target, "Horizon": record.horizon, "Sample": record.span}, kind
        )
        frame["analytic lower"], frame["analytic upper"] = self._analytic(alpha)
        return [facts, replace(Table.from_frame("", frame, rounded=["P"]), unbroken=True)]

    def _notes(self, kind: Kind | None) -> list[str]:
        return [*super()._notes(kind), _COLUMNS]

    def plot(
        self, *, alpha: float = 0.05, ax: Axes | None = None, fig: Figure | None = None
    ) -> Figure:
        """Plot the corrected coefficients, each with its bootstrap and its analytic interval.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.
        ax : Axes or list of Axes, optional
            Where to draw: one of matplotlib's axes, or one for each panel.
        fig : Figure, optional
            A figure to draw in, in place of ``ax``. By default a new one.

        Returns
        -------
        Figure
            The matplotlib figure that was drawn on.
        """
        fixed = self.conf_int(alpha).assign(estimate=self.corrected)
        fixed["analytic lower"], fixed["analytic upper"] = self._analytic(alpha)
        groups = estimate_plots.coefficient_groups(fixed, self._terms, self._selected(alpha, None))
        title = f"{100 - 100 * alpha:g}% intervals: bootstrap (blue) and analytic (orange)"
        return estimate_plots.coefficients(groups, title, ax, fig)


class RegressionBootstrap(EquationBootstrap, tag="regression bootstrap"):
    """A regression's ``bootstrap``: corrected coefficients, intervals and tests.

    Each Series is indexed like the regression's ``params``.
    """

    _former_kind = "studentized"
    _record: RegressionBootstrapRecord

    @property
    def selected(self) -> pd.DataFrame:
        """A DataFrame with a row for each series that was selected in the data.

        It has the de-biased ``estimate``, the 95% bounds ``lower`` and ``upper``, the ``frequency``
        with which draws selected the series, and ``pvalue_adj``. Only that last is evidence that
        the series matters: it is adjusted for all candidates. The bounds of a series that was
        selected by chance nearly always leave out zero.
        """
        return self._selected(0.05, None)

    def _selected(self, alpha: float, kind: Kind | None) -> pd.DataFrame:
        record = self._record
        lower, upper = record.selected.interval(alpha, self._kind(kind or "studentized"))
        columns = {"estimate": record.selected.estimate, "lower": lower, "upper": upper}
        frame = pd.DataFrame(columns, record.selected_names)
        frame["frequency"] = record.frequency.reindex(record.selected_names)
        frame["pvalue_adj"] = np.nan if record.selected_pvalues is None else record.selected_pvalues
        return frame

    @property
    def selection_frequency(self) -> pd.Series:
        """The share of draws that selected each candidate: a Series by name."""
        return self._record.frequency.copy()

    def forecast_interval(self, alpha: float = 0.05, *, obs: bool = True) -> pd.DataFrame:
        """Bootstrap intervals around the regression's ``forecast()``.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.
        obs : bool
            Cover the observation. If False, only its conditional mean.

        Returns
        -------
        DataFrame
            A row per date predicted, with ``lower`` and ``upper`` in the target's units.
        """
        record = self._record
        if record.forecast.empty:
            raise ValueError("There is nothing to forecast: no origin lies past the sample's end.")
        errors = record.errors if checks.flag("obs", obs) else record.mean_errors
        lower, upper = equal_tails(record.forecast.to_numpy(), errors, checks.significance(alpha))
        return pd.DataFrame({"lower": lower, "upper": upper}, record.forecast.index)

    def _table_column(self) -> Column:
        held, has_factors = self._record, len(self._index) > self._terms
        return Column(
            target=held.target,
            estimate=self.corrected,
            errors="bootstrap",
            span=tuple(held.span.split(" to ", 1)),
            nobs=held.nobs,
            rsquared=held.rsquared,
            rsquared_adj=held.rsquared_adj,
            horizon=held.horizon,
            factors=held.factors,
            selected=len(held.selected_names),
            controls=held.controls,
            weights=held.weights,
            factors_pvalue=(lambda: self.test_factors().pvalue) if has_factors else None,
            warnings=self._table_warnings + of_kind(held.notes, "large correction"),
            drawn=replace(self._drawn, persistent=bool(held.persistent)),
        )

    def _sentences(self) -> list[str]:
        return [*self._record.description, *bootstrap_sentences([self._record])]

    def summary(
        self, alpha: float = 0.05, *, kind: Kind | None = None, digits: int | None = None
    ) -> Summary:
        """Summarise the coefficients with bootstrap and analytic intervals, and the selection.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.
        kind : {"symmetric", "studentized", "basic"}, optional
            The kind of bootstrap interval; see ``conf_int``.
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        record, tables = self._record, self._tables(alpha, kind)
        notes = [*record.persistent, *self._notes(kind)]
        if len(record.selected_names):
            kept = self._selected(alpha, kind)
            kept.columns = ["estimate", *bound_labels(alpha), "frequency", "P adj."]
            kept = kept.dropna(axis=1)
            title = "Selected series, de-biased"
            text = "A series that was selected by chance has an interval that leaves out zero too."
            if "P adj." in kept:
                title += ": only P adj. allows for the selection"
                text += " Judge by P adj., which allows for all the candidates."
            rounded = ["frequency", "P adj."]
            tables.append(Table.from_frame(title, kept, rounded=rounded, screen_rows=25))
            notes.append(detail("selection", text) if "P adj." in kept else note("selection", text))
        return Summary("Bootstrap of the Regression", tables, notes, digits)
