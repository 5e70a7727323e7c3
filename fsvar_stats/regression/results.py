"""The results of a factor-augmented regression, in the vocabulary of statsmodels' OLS."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from statsmodels.stats.contrast import ContrastResults

from fsvar_stats.data import checks, frames
from fsvar_stats.data.aliases import (
    Axes,
    BootstrapMethod,
    Data,
    Estimand,
    Figure,
    Name,
    Names,
    Restrictions,
    Seed,
)
from fsvar_stats.data.restrictions import read_restrictions
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.plots import estimate_plots
from fsvar_stats.plots.canvas import plain
from fsvar_stats.regression import inference, prediction
from fsvar_stats.regression.bootstrap.results import RegressionBootstrap
from fsvar_stats.regression.bootstrap.run import bootstrap_regressions, checked_run
from fsvar_stats.regression.description import regression_sentences
from fsvar_stats.regression.fit import FitOptions, with_covariance
from fsvar_stats.regression.ols_interface import OLSInterface
from fsvar_stats.regression.record import RegressionRecord
from fsvar_stats.regression.summaries import regression_summary, table_column
from fsvar_stats.report.column import Column
from fsvar_stats.report.hypothesis import HypothesisTest
from fsvar_stats.report.summary import DescribedResult, Summary


@dataclass(frozen=True)
class FittedDesign:
    """What ``results.model`` was in 0.1.0, kept so that its pickles open."""

    endog: Floats
    exog: Floats
    endog_names: str
    exog_names: list[str]


class EquationResults(DescribedResult):
    """What the results of every estimator of one equation on factors have."""

    _record: Any  # a ``Design`` with ``params``, ``bse`` and ``cov_params``

    def _fixed(self, values: Floats) -> pd.Series:
        return pd.Series(values[: len(self._record.names)], self._record.names, copy=True)

    @property
    def params(self) -> pd.Series:
        """The coefficients of the constant, the terms and the factors: a Series by name."""
        return self._fixed(self._record.params)

    @property
    def bse(self) -> pd.Series:
        """The standard errors of ``params``, valid after any selection: a Series by name."""
        return self._fixed(self._record.bse)

    @property
    def tvalues(self) -> pd.Series:
        """The t statistics, ``params / bse``: a Series by name."""
        return self.params / self.bse

    def cov_params(self) -> pd.DataFrame:
        """The covariance of ``params``, of the kind that ``cov_type`` names.

        Returns
        -------
        DataFrame
            Square, labelled on both sides like ``params``.
        """
        names = self._record.names
        return pd.DataFrame(self._record.cov_params, names, names, copy=True)

    def _restrictions(self, given: Restrictions) -> tuple[Floats, Floats]:
        return read_restrictions(given, self._record.names.tolist())

    @property
    def horizon(self) -> int:
        """The number of rows, h, by which the target lies ahead of the regressors."""
        return self._record.equation.horizon

    @property
    def nobs(self) -> int:
        """The number of rows in the regression."""
        return len(self._record.y)

    @property
    def k_factors(self) -> int:
        """The number of estimated factors, r."""
        return self._record.components.count

    @property
    def loadings(self) -> pd.DataFrame:
        """The loadings of the panel's series: an N x r DataFrame, in model units."""
        values, names = self._record.components.loadings, self._record.sample.names
        return pd.DataFrame(values, names, self._record.factor_names, copy=True)

    @property
    def factors(self) -> pd.DataFrame:
        """The estimated factors: a T x r DataFrame on the panel's dates, not shifted."""
        record = self._record
        return pd.DataFrame(record.factors, record.sample.index, self._record.factor_names)

    def _brief(self) -> str:
        return f"{self._record.inputs.name}, horizon={self.horizon}, factors={self.k_factors}"


class FactorAugmentedRegressionResults(EquationResults, OLSInterface, tag="regression"):
    """The results of a factor-augmented regression, from ``FactorAugmentedRegression.fit``.

    ``params`` and its errors and tests concern the terms fixed in advance, and come from least
    squares with double selection's controls. ``fittedvalues``, ``resid``, the measures of fit and
    all predictions come from the prediction equation, ``forecast_params``. With ``sparse=False``
    the two are the same.
    """

    _record: RegressionRecord

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of ``params``: a Series by name.

        They are simulated for the terms that ``persistent`` marks as adjusted.
        """
        return self._fixed(self._record.pvalues)

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals for ``params``.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            A row for each of ``params``, with the bounds in columns 0 and 1 as for OLS.
        """
        record, alpha = self._record, checks.significance(alpha)
        bounds = record.bounds if alpha == 0.05 else record.each.conf_int(alpha)
        return pd.DataFrame(bounds, record.names, copy=True)

    @property
    def persistent(self) -> pd.DataFrame:
        """A DataFrame of the terms that are nearly random walks, other than the target's lags.

        ``root`` is the largest of its autoregression, and ``correlation`` that of its shocks with
        the errors. Together they bias its coefficient (Stambaugh, 1999). If that matters, its
        p-value and interval are ``adjusted`` by simulation; ``params`` and ``bse`` never are.
        """
        record, terms = self._record, self._record.persistent
        columns = {
            "root": np.array([term.root for term in terms], float),
            "correlation": np.array([term.correlation for term in terms], float),
            "adjusted": np.array([term.column in record.biases for term in terms], bool),
        }
        return pd.DataFrame(columns, record.names[[term.column for term in terms]])

    def t_test(self, r_matrix: Restrictions, use_t: bool | None = None) -> ContrastResults:
        """Test linear restrictions on ``params`` one by one.

        Parameters
        ----------
        r_matrix : str, array or (R, q)
            Text such as "F1 = 0, F2 = 0", a matrix R, or (R, q) for ``R @ params = q``.
        use_t : bool, optional
            Use the t distribution and not the normal. By default as in the fit.

        Returns
        -------
        ContrastResults
            statsmodels' results, with an effect, standard error and p-value for each restriction.
        """
        return self._record.tests.t_test(*self._restrictions(r_matrix), use_t)

    def f_test(self, r_matrix: Restrictions) -> ContrastResults:
        """Test linear restrictions on ``params`` jointly, with an F statistic.

        Parameters
        ----------
        r_matrix : str, array or (R, q)
            Text such as "F1 = 0, F2 = 0", a matrix R, or (R, q) for ``R @ params = q``.

        Returns
        -------
        ContrastResults
            statsmodels' results, with ``fvalue``, ``pvalue``, ``df_num`` and ``df_denom``.
        """
        return self.wald_test(r_matrix, use_f=True)

    def wald_test(
        self, r_matrix: Restrictions, use_f: bool | None = None, scalar: bool = True
    ) -> ContrastResults:
        """Test linear restrictions on ``params`` jointly, with a chi-squared or F statistic.

        Parameters
        ----------
        r_matrix : str, array or (R, q)
            Text such as "F1 = 0, F2 = 0", a matrix R, or (R, q) for ``R @ params = q``.
        use_f : bool, optional
            Use the F distribution and not the chi-squared. By default it follows ``use_t``.
        scalar : bool
            Give the statistic as a number and not as an array.

        Returns
        -------
        ContrastResults
            statsmodels' results, with ``statistic`` and ``pvalue``.
        """
        record, (matrix, values) = self._record, self._restrictions(r_matrix)
        values = record.tests.shifted(matrix, values, np.inf if use_f is False else record.ols.df)
        return record.covariance.wald_test(record.ols, matrix, values, use_f, scalar)

    def test_factors(self, *, alpha: float = 0.05) -> HypothesisTest:
        """Test that no factor matters, at any lag. Under that null the factors cause no bias.

        With the default covariance it is a robust score test (Wooldridge, 1991), and with an
        explicit ``cov_type`` the Wald F test.

        Parameters
        ----------
        alpha : float
            The level of the test.

        Returns
        -------
        HypothesisTest
            The F statistic with its p-value, degrees of freedom and conclusion.
        """
        return inference.factor_test(self._record, checks.significance(alpha))

    def get_robustcov_results(
        self, cov_type: str = "HC1", use_t: bool | None = None, **cov_kwds: Any
    ) -> Self:
        """The same fit with another covariance. This result is left as it is.

        Parameters
        ----------
        cov_type : str
            One of those that ``fit`` takes, such as "HC1", "HAC" or "EWC".
        use_t : bool, optional
            Use the t distribution and not the normal. By default as in the fit.
        **cov_kwds
            The covariance's options, such as ``maxlags=12`` for "HAC".

        Returns
        -------
        FactorAugmentedRegressionResults
            With the same ``params``, and new standard errors and tests.
        """
        record = self._record
        use_t = self.use_t if use_t is None and cov_type != "EWC" else use_t
        options = FitOptions(cov_type=cov_type, cov_kwds=cov_kwds, use_t=use_t)
        return type(self)(with_covariance(record, options.covariance(record)))

    @property
    def selected(self) -> pd.DataFrame:
        """A DataFrame of the series that the lasso kept, per unit of their idiosyncratic parts.

        ``coef`` is used to predict. ``estimate``, ``se`` and the 95% bounds ``lower`` and ``upper``
        are de-biased, and ``pvalue_adj`` is adjusted for all candidates. A series that has
        ``twins`` is not controlled for them, so all but its ``coef`` speak of the group.
        """
        return self._record.selected_table(0.05)

    def debiased(self, names: Names | None = None, *, alpha: float = 0.05) -> pd.DataFrame:
        """De-biased coefficients of candidate series, whether or not the lasso kept them.

        Parameters
        ----------
        names : name or list of names, optional
            The candidates; by default all that the terms and factors do not span.
        alpha : float
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            A row per candidate, with ``estimate``, ``se``, ``lower``, ``upper`` and ``pvalue``, per
            unit of its idiosyncratic part.
        """
        record = self._record
        if names is None:
            members = np.flatnonzero(record.selection.identified)
        else:
            members = frames.positions(record.candidate_names, names, "names")
        return record.debiased_table(members, checks.significance(alpha))

    def test_sparse(
        self, rng: Seed | None = None, *, reps: int = 1999, alpha: float = 0.05
    ) -> HypothesisTest:
        """Test that the terms and factors suffice, so that no idiosyncratic part matters.

        Parameters
        ----------
        rng : seed or Generator, optional
            The source of the random numbers. The same seed gives the same result.
        reps : int
            The number of bootstrap draws.
        alpha : float
            The level of the test.

        Returns
        -------
        HypothesisTest
            The candidates' largest score, with a p-value from a multiplier bootstrap.
        """
        reps, alpha = checks.count("reps", reps, 19, 10**6), checks.significance(alpha)
        return inference.sparse_test(self._record, reps, alpha, checks.generator(rng))

    @property
    def controls(self) -> list[Name]:
        """The list of candidate series that double selection controls for."""
        return self._record.candidate_names[self._record.controls].tolist()

    @property
    def twins(self) -> dict[Name, list[Name]]:
        """A dict from each term or selected series with near twins to the list of those twins."""
        record, names = self._record, self._record.candidate_names
        terms = {record.names[j]: group for j, group in (record.equation.twins or {}).items()}
        found = terms | dict(zip(names[record.chosen], record.groups, strict=True))
        return {name: names[group].tolist() for name, group in found.items() if group.size}

    @property
    def forecast_params(self) -> pd.Series:
        """The prediction equation's coefficients: a Series by name.

        The terms and factors come first, and then the selected idiosyncratic parts.
        """
        record = self._record
        return pd.Series(record.forecast_params, record.names_with(record.chosen), copy=True)

    @property
    def forecast_exog(self) -> pd.DataFrame:
        """The prediction equation's regressors: a DataFrame dated t + horizon.

        Times ``forecast_params`` they give ``fittedvalues``.
        """
        record = self._record
        return pd.DataFrame(
            record.design(record.chosen), record.dates, record.names_with(record.chosen)
        )

    @property
    def fittedvalues(self) -> pd.Series:
        """In-sample predictions in the target's units: a Series dated t + horizon."""
        return pd.Series(self._record.y - self._record.resid, self._record.dates)

    @property
    def resid(self) -> pd.Series:
        """The target less ``fittedvalues``: a Series dated t + horizon."""
        return pd.Series(self._record.resid, self._record.dates, copy=True)

    @property
    def weights(self) -> pd.Series:
        """The weight of each row, dated as the target, with a mean of 1; without weights, 1."""
        return pd.Series(self._record.weights, self._record.dates, name="weights", copy=True)

    @property
    def volatility(self) -> pd.Series | None:
        """The standard deviation of each row's error as known at its origin, in the target's units.

        It is dated as the target, and is None unless the model has ``weights="volatility"``.
        """
        record = self._record
        if not record.inputs.by_volatility:
            return None
        values = record.error_scales()[record.equation.rows] * np.sqrt(self.mse_resid)
        return pd.Series(values, record.dates, name="volatility")

    @property
    def outliers(self) -> pd.Index:
        """The target's dates whose weight ``weights="volatility"`` cut further, as an Index.

        Their errors lie more than four robust standard deviations out, given their volatility.
        """
        record, path = self._record, self._record.volatility_path
        return record.dates[:0] if path is None else record.dates[path.outliers]

    def plot_volatility(self, *, ax: Axes | None = None, fig: Figure | None = None) -> Figure:
        """Plot the errors within two of their standard deviations, and mark the ``outliers``.

        Parameters
        ----------
        ax : Axes, optional
            The axes to draw on.
        fig : Figure, optional
            The figure to draw on.

        Returns
        -------
        Figure
            The matplotlib figure.
        """
        if (volatility := self.volatility) is None:
            raise ValueError(
                'This fit has no volatility. Build the model with weights="volatility".'
            )
        title = f"{plain(self._record.inputs.label)}: errors and their volatility"
        return estimate_plots.volatility(self.resid, volatility, self.outliers, title, ax, fig)

    @property
    def df_resid(self) -> int:
        """The residual degrees of freedom: ``nobs`` less the number of ``forecast_params``."""
        return self._record.df_resid

    @property
    def df_model(self) -> int:
        """The number of ``forecast_params``, not counting a constant."""
        return self.nobs - self.df_resid - self._record.k_constant

    @property
    def ssr(self) -> float:
        """The sum of squared ``resid``."""
        return self._record.ssr

    @property
    def rsquared(self) -> float:
        """The prediction equation's R-squared; uncentred if there is no constant."""
        return self._record.rsquared

    @property
    def rsquared_adj(self) -> float:
        """The prediction equation's R-squared, adjusted for ``df_resid``."""
        return self._record.rsquared_adj

    @property
    def llf(self) -> float:
        """The prediction equation's Gaussian log-likelihood."""
        plain = -self.nobs / 2 * (math.log(2 * math.pi * self.ssr / self.nobs) + 1)
        return plain + float(np.log(self._record.weights).sum()) / 2

    @property
    def aic(self) -> float:
        """Akaike's criterion as for OLS, with a charge for each of ``forecast_params``."""
        return -2 * self.llf + 2 * (self.nobs - self.df_resid)

    @property
    def bic(self) -> float:
        """Schwarz's criterion as for OLS, with a charge for each of ``forecast_params``."""
        return -2 * self.llf + math.log(self.nobs) * (self.nobs - self.df_resid)

    @property
    def cov_type(self) -> str:
        """The name of the covariance behind ``bse``, such as "HC3", "HAC" or "EWC"."""
        return self._record.covariance.kind

    @property
    def use_t(self) -> bool:
        """Whether ``pvalues`` come from the t distribution rather than the normal."""
        return bool(self._record.ols.inner.use_t)

    @property
    def idiosyncratic(self) -> pd.DataFrame:
        """The candidates: the panel in model units less factors times loadings, a T x N frame."""
        sample = self._record.sample
        return sample.frame(self._record.components.split(sample.z)[1])

    def forecast(self) -> pd.Series:
        """Forecast the target past the end of the sample, from the origins that the data hold.

        Returns
        -------
        Series
            In the target's units, dated by the period predicted.
        """
        return prediction.future_origins(self._record).mean(self._record)

    def predict(
        self, data: Data | None = None, *, panel: Data | None = None, exog: Data | None = None
    ) -> pd.Series:
        """Predict the target from each row of new data.

        Lags that reach before the first row come from the fitted sample if that adjoins it;
        otherwise the first rows give no prediction. Without arguments these are ``fittedvalues``,
        as for OLS.

        Parameters
        ----------
        data : DataFrame, optional
            New rows at their own dates, with the terms' columns and, unless ``panel`` is given, the
            panel's.
        panel : DataFrame or array, optional
            The panel's new rows, if ``data`` does not hold them.
        exog : DataFrame, optional
            statsmodels' name for ``data``. Pass only one of the two.

        Returns
        -------
        Series
            In the target's units, dated t + horizon.
        """
        data = prediction.data_or_exog(data, exog)
        if data is None and panel is None:
            return self.fittedvalues
        return prediction.new_origins(self._record, data, panel).mean(self._record)

    def get_prediction(
        self, data: Data | None = None, *, panel: Data | None = None, exog: Data | None = None
    ) -> prediction.Prediction:
        """Predictions with intervals that allow for the error of the estimated factors.

        With data they are those of ``predict``. Without arguments they are those of ``forecast()``,
        past the sample's end, whereas statsmodels' ``get_prediction()`` covers the sample. For the
        sample, pass its data.

        Parameters
        ----------
        data : DataFrame, optional
            New rows at their own dates, with the terms' columns and, unless ``panel`` is given, the
            panel's.
        panel : DataFrame or array, optional
            The panel's new rows, if ``data`` does not hold them.
        exog : DataFrame, optional
            statsmodels' name for ``data``. Pass only one of the two.

        Returns
        -------
        Prediction
            The predictions, their standard errors and intervals, dated by the period predicted.
        """
        record, data = self._record, prediction.data_or_exog(data, exog)
        if data is None and panel is None:
            return prediction.with_intervals(record, prediction.future_origins(record))
        return prediction.with_intervals(record, prediction.new_origins(record, data, panel))

    def bootstrap(
        self,
        reps: int = 999,
        *,
        method: BootstrapMethod = "sparse-var",
        estimand: Estimand = "unit",
        rng: Seed | None = None,
        lags: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> RegressionBootstrap:
        """Bootstrap intervals that allow for the bias from estimating the factors.

        Each draw estimates the factors and selects again.

        Parameters
        ----------
        reps : int
            The number of bootstrap draws.
        method : {"sparse-var", "var-implied", "threshold", "wild"}
            How the idiosyncratic parts are drawn. Only the default keeps their dependence over
            time.
        estimand : {"unit", "bai"}
            The true factors at unit variance, rotated towards the estimated ones; or in Bai's
            rotation.
        rng : seed or Generator, optional
            The source of the random numbers. The same seed gives the same result.
        lags : int, optional
            The order of the idiosyncratic VAR; by default the innovation criterion's.
        n_jobs : int, optional
            The number of workers, as in joblib. The result does not depend on it.
        progress : bool, optional
            Show a bar. By default one shows on a terminal or in a notebook.

        Returns
        -------
        RegressionBootstrap
            Corrected coefficients with their intervals and tests, and intervals for the forecasts.

        Examples
        --------
        >>> import fsvar_stats as fs
        >>> panel = fs.datasets.simulate(100, 20, rng=0).data
        >>> far = fs.FactorAugmentedRegression(panel["y1"], panel=panel, horizon=1).fit(factors=1)
        >>> list(far.bootstrap(99, rng=0).conf_int().index)
        ['const', 'F1']
        """
        workers = checks.workers(n_jobs, progress)
        run = checked_run([self._record], reps, method, estimand, rng, workers)
        return RegressionBootstrap(*bootstrap_regressions([self._record], run, lags))

    def _table_column(self) -> Column:
        return table_column(self, self._record)

    def _sentences(self) -> list[str]:
        return regression_sentences(self._record)

    def summary(self, alpha: float = 0.05, *, digits: int | None = None) -> Summary:
        """Summarise the equation, the sample, the coefficients and the selected series.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        return regression_summary(self, self._record, checks.significance(alpha), digits)

    def plot_coefs(
        self, alpha: float = 0.05, *, ax: Axes | None = None, fig: Figure | None = None
    ) -> Figure:
        """Plot the coefficients and the selected series' de-biased estimates, with intervals.

        A panel with more than 40 shows the 40 most significant.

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
        fixed = self.conf_int(alpha).set_axis(["lower", "upper"], axis=1)
        selected = self._record.selected_table(alpha)
        groups = estimate_plots.coefficient_groups(
            fixed.assign(estimate=self.params), len(self._record.inputs.term_names), selected
        )
        title = f"{plain(self._record.inputs.name)}: coefficients, {100 - 100 * alpha:g}% intervals"
        return estimate_plots.coefficients(groups, title, ax, fig)
