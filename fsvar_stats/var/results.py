"""The estimates of one factor + sparse VAR system."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fsvar_stats.bootstrap import diagnostics
from fsvar_stats.bootstrap.diagnostics import Trials, common_fields, with_remedies
from fsvar_stats.bootstrap.loadings import draw_loadings
from fsvar_stats.bootstrap.methods import build_world
from fsvar_stats.bootstrap.results.loadings import LoadingsBootstrap
from fsvar_stats.bootstrap.results.records import BootstrapRecord
from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.data import checks, frames
from fsvar_stats.data.aliases import (
    Axes,
    BootstrapMethod,
    Data,
    Date,
    Estimand,
    Figure,
    Groups,
    Name,
    Names,
    Seed,
)
from fsvar_stats.data.names import lag_names
from fsvar_stats.data.notes import warnings_among
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.parallel import one_blas_thread
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.numerics.var.sparse_var import fit_sparse_vars
from fsvar_stats.numerics.var.system import System, residual_covariance
from fsvar_stats.plots import estimate_plots
from fsvar_stats.report.factors import outlier_notes
from fsvar_stats.report.summary import Summary
from fsvar_stats.var import summaries
from fsvar_stats.var.dependence import DependenceTools
from fsvar_stats.var.description import system_sentences
from fsvar_stats.var.records import SystemRecord
from fsvar_stats.var.selection import OrderSelection
from fsvar_stats.var.stability import stability_test
from fsvar_stats.var.stability_results import StabilityTest
from fsvar_stats.var.whiteness import WhitenessTest, whiteness_test


class FactorSparseVARResults(DependenceTools, tag="system"):
    """A fitted factor model with a sparse VAR, from ``FactorSparseVAR.fit``.

    Estimates are in model units, ``(x - location) / scale`` less any exogenous terms. Predictions,
    residuals and forecasts are in the data's units. Each attribute is a fresh copy.
    """

    _record: SystemRecord

    @property
    def _system(self) -> System:
        return self._record.forecaster.system

    @property
    def k_factors(self) -> int:
        """The number of estimated factors, r."""
        return self._system.components.estimated

    @property
    def _factor_names(self) -> pd.Index:
        return self._record.sample.factor_names(self.k_factors)

    @property
    def _factor_scale(self) -> Floats:
        return self._record.sample.factor_units(self.k_factors)[1]

    def _factors_of(self, sample: Sample) -> pd.DataFrame:
        location, scale = sample.factor_units(self.k_factors)
        values = sample.wide @ self._system.components.projection * scale + location
        if sample.exogenous and sample.observed:
            values[:, self.k_factors :] += sample.exogenous.design @ sample.observed.effects
        return pd.DataFrame(values, sample.index, self._factor_names)

    @property
    def k_ar(self) -> int:
        """The number of lags in the idiosyncratic parts' sparse VAR, p."""
        return self._system.lags

    @property
    def k_factor_ar(self) -> int:
        """The number of lags in the factors' VAR, q."""
        return self._system.factor_lags

    @property
    def neqs(self) -> int:
        """The number of series, N."""
        return len(self._record.sample.names)

    @property
    def location(self) -> pd.Series:
        """Each series' mean in the estimation sample: a Series, in the data's units."""
        return pd.Series(self._location, self._names, name="location")

    @property
    def scale(self) -> pd.Series:
        """Each series' standard deviation (ddof 1), or 1 if it was not standardised: a Series."""
        return pd.Series(self._scale, self._names, name="scale")

    @property
    def factors(self) -> pd.DataFrame:
        """The factors: a T x r DataFrame, with F'F/T = I in the estimation sample.

        Observed factors follow, in their own units. The others are then principal components less
        the observed factors' part, and are no longer orthonormal.
        """
        return self._factors_of(self._record.sample)

    @property
    def loadings(self) -> pd.DataFrame:
        """The loadings: an N x r DataFrame, in model units.

        A named factor is signed as its first series, and any other's largest loading is positive.
        Observed factors follow.
        """
        values = self._system.components.loadings / self._factor_scale
        return pd.DataFrame(values, self._names, self._factor_names)

    @property
    def common(self) -> pd.DataFrame:
        """The common parts, centred factors times loadings: a T x N DataFrame in model units."""
        sample, components = self._record.sample, self._system.components
        return sample.frame(sample.wide @ components.projection @ components.loadings.T)

    @property
    def idiosyncratic(self) -> pd.DataFrame:
        """The series less their common parts: a T x N DataFrame in model units."""
        sample = self._record.sample
        return sample.frame(self._system.components.split(sample.wide)[1])

    @property
    def coefs(self) -> Floats:
        """The sparse VAR's A_1, ..., A_p: a (p, N, N) array, by [lag, equation, regressor]."""
        return dynamics.to_lag_matrices(self._system.coef)

    @property
    def factor_coefs(self) -> Floats:
        """The factor VAR's Pi_1, ..., Pi_q: a (q, r, r) array, by [lag, equation, regressor]."""
        scale = self._factor_scale
        return dynamics.to_lag_matrices(self._system.factor_coef) * (scale[:, None] / scale)

    @property
    def params(self) -> pd.DataFrame:
        """The sparse VAR's coefficients: an Np x N DataFrame, with equations in columns."""
        rows = lag_names(self._names, range(1, self.k_ar + 1))
        return pd.DataFrame(self._system.coef.toarray().T, rows, self._names, copy=False)

    @property
    def nonzero(self) -> pd.DataFrame:
        """A DataFrame of the selected links: ``equation``, ``regressor``, ``lag`` and ``coef``."""
        coef, names = self._system.coef, self._names
        columns = {
            "equation": names.repeat(self._system.link_counts),
            "regressor": names[coef.indices % self.neqs],
            "lag": coef.indices.astype(int) // self.neqs + 1,
            "coef": coef.data,
        }
        return pd.DataFrame(columns)

    @property
    def lam(self) -> pd.Series:
        """Each equation's penalty in the last lasso stage: a Series by name."""
        return pd.Series(self._system.lam, self._names, name="lam", copy=True)

    @property
    def sigma_factor(self) -> pd.DataFrame:
        """The r x r covariance of the factor innovations u, with divisor n - rq.

        Observed factors count in r, and their VAR's constant is charged too.
        """
        names, used = self._factor_names, self._system.factor_regressors
        u, _ = self._system.innovations(self._record.forecaster.train)
        return pd.DataFrame(residual_covariance(u * self._factor_scale, used), names, names)

    @property
    def sigma_idiosyncratic(self) -> pd.DataFrame:
        """The N x N covariance of the idiosyncratic innovations v, in model units.

        Each divisor is n less the equation's coefficients.
        """
        _, v = self._system.innovations(self._record.forecaster.train)
        return self._square(residual_covariance(v, self._system.series_regressors))

    @property
    def sigma_u(self) -> pd.DataFrame:
        """The N x N covariance of ``resid`` in the estimation sample, in the data's units.

        Each divisor is n less the equation's coefficients.
        """
        forecaster = self._record.forecaster
        train = forecaster.train
        errors = train[forecaster.start :, : self.neqs] - forecaster.fitted(train)
        used = self._system.series_regressors
        return self._square(residual_covariance(errors * self._scale, used))

    @property
    def order_selection(self) -> OrderSelection | None:
        """The ``OrderSelection`` behind the fit, or None if no order was left to the criterion."""
        return None if self._record.selection is None else OrderSelection(self._record.selection)

    @property
    def rsquared(self) -> pd.Series:
        """The common part's share of each series' variance in the estimation sample: a Series.

        For a series with gaps it is the R-squared of its observed cells on the factors.
        """
        shares = summaries.variance_shares(self._record).sum(axis=1)
        return pd.Series(shares, self._names, name="rsquared")

    @property
    def rsquared_by_factor(self) -> pd.DataFrame:
        """Each factor's share of each series' variance: N x r, whose rows sum to ``rsquared``.

        With observed factors, or for a series with gaps, it is what each adds to those before it.
        """
        shares = summaries.variance_shares(self._record)
        return pd.DataFrame(shares, self._names, self._factor_names)

    def is_stable(self) -> bool:
        """Check that the factors' VAR and the sparse VAR are both stable.

        Returns
        -------
        bool
            True if all roots of both companion matrices lie inside the unit circle.
        """
        coefs = self._system.coef, self._system.factor_coef
        return max(map(dynamics.spectral_radius, coefs)) < 1

    def test_whiteness(self, nlags: int = 10, *, alpha: float = 0.05) -> WhitenessTest:
        """Test each series' ``resid`` for autocorrelation, adjusting for the number of series.

        Parameters
        ----------
        nlags : int
            The last lag of the autocorrelations tested.
        alpha : float
            The level of the test, for the whole panel.

        Returns
        -------
        WhitenessTest
            The panel's p-value, and each series' test in ``table``.
        """
        return whiteness_test(self._record, nlags, checks.significance(alpha))

    def test_stability(
        self,
        date: Date | None = None,
        *,
        reps: int = 199,
        rng: Seed | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> StabilityTest:
        """Test whether the loadings changed, for each series and for the whole panel.

        A change of means or of volatility is no break. Loadings on observed factors are tested
        with the others. After ``append`` or ``apply``, fit the model again first.

        Parameters
        ----------
        date : date, optional
            The first of the later period. By default, any in the middle 70% of the sample.
        reps : int
            The number of bootstrap draws. No p-value is below 1 / (reps + 1).
        rng : seed or Generator, optional
            The source of the random numbers. The same seed gives the same result.
        n_jobs, progress
            As for ``fit``.

        Returns
        -------
        StabilityTest
            The panel's p-value and the date of the break, and each series' test in ``table``.

        Examples
        --------
        >>> import fsvar_stats as fs
        >>> res = fs.FactorSparseVAR(fs.datasets.simulate(100, 20, rng=0).data).fit(factors=2)
        >>> res.test_stability(reps=39, rng=0).table.columns.tolist()
        ['statistic', 'pvalue', 'pvalue_adj', 'date']
        """
        return stability_test(self._record, date, reps, rng, checks.workers(n_jobs, progress))

    def transform(
        self, data: Data, *, observed: Data | None = None, exog: Data | None = None
    ) -> pd.DataFrame:
        """Compute the factors of any rows, with the fitted loadings.

        Parameters
        ----------
        data : DataFrame or array
            Rows in the data's units, which need not be consecutive. Columns match by name.
        observed : Series or DataFrame, optional
            The observed factors for those rows, unless they come as further columns.
        exog : Series or DataFrame, optional
            The exogenous series for those rows, unless they come as further columns.

        Returns
        -------
        DataFrame
            A row for each of those, and a column for each factor.
        """
        sample = self._record.sample
        rows = sample.match(data, "data")
        return self._factors_of(sample.treated(rows, data, "data", observed, exog))

    def bootstrap(
        self,
        reps: int = 999,
        *,
        method: BootstrapMethod = "sparse-var",
        estimand: Estimand = "unit",
        rng: Seed | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> LoadingsBootstrap:
        """Intervals for the loadings on the true factors that are nearest to the estimated ones.

        Parameters
        ----------
        reps : int
            The number of draws.
        method : {"sparse-var", "var-implied", "threshold", "wild"}
            How the idiosyncratic parts are drawn. Only the default keeps their dependence over
            time, which the loadings' errors depend on.
        estimand : {"unit", "bai"}
            The true factors at unit variance, rotated towards the estimated ones, with a bias
            correction; or Bai's rotation, with the published percentile-t and nothing added.
        rng : seed or Generator, optional
            The source of the random numbers. The same seed gives the same result.
        n_jobs, progress
            As for ``fit``. ``joblib.parallel_config(backend="dask")`` sends the draws to a cluster.

        Returns
        -------
        LoadingsBootstrap
            The corrected loadings and their intervals, by (series, factor).

        Examples
        --------
        >>> import fsvar_stats as fs
        >>> res = fs.FactorSparseVAR(fs.datasets.simulate(100, 20, rng=0).data).fit(factors=1)
        >>> res.bootstrap(99, rng=0).conf_int().shape
        (20, 2)
        """
        shape, workers = self._record.forecaster.train.shape, checks.workers(n_jobs, progress)
        kept = 2 * self._system.components.loadings.size
        run = Run.checked(
            reps=reps,
            method=method,
            rng=rng,
            workers=workers,
            shape=shape,
            kept=kept,
            estimand=estimand,
        )
        return bootstrap_loadings(self._record, run)

    def _sentences(self) -> list[str]:
        return system_sentences(self._record)

    def summary(self, equation: Name | None = None, *, digits: int | None = None) -> Summary:
        """Summarise the whole model, or one series' equation, on one screen.

        Parameters
        ----------
        equation : name, optional
            The series whose equation to show.
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        if equation is None:
            return summaries.system_summary(self._record, digits)
        row = frames.position(self._names, equation, "equation")
        return summaries.equation_summary(self._record, row, digits)

    def plot_factors(
        self, factors: Names | None = None, *, ax: Axes | None = None, fig: Figure | None = None
    ) -> Figure:
        """Plot the factors over time.

        Parameters
        ----------
        factors : name or list of names, optional
            The factors to show; by default all.
        ax : Axes or list of Axes, optional
            Where to draw: one of matplotlib's axes, or one for each panel.
        fig : Figure, optional
            A figure to draw in, in place of ``ax``. By default a new one.

        Returns
        -------
        Figure
            The matplotlib figure that was drawn on.
        """
        chosen = estimate_plots.chosen_factors(self._factor_names, factors)
        return estimate_plots.factor_paths(self.factors[chosen], ax, fig)

    def plot_loadings(
        self,
        factors: Names | None = None,
        *,
        top: int | None = None,
        groups: Groups | None = None,
        ax: Axes | None = None,
        fig: Figure | None = None,
    ) -> Figure:
        """Plot each factor's loadings, coloured by any groups.

        Parameters
        ----------
        factors : name or list of names, optional
            The factors to show; by default all.
        top : int, optional
            Show only each factor's so many largest. By default up to 150 series show.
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
        values = self.loadings[estimate_plots.chosen_factors(self._factor_names, factors)]
        return estimate_plots.loadings(
            values=values, bounds=None, top=top, title="Loadings", ax=ax, fig=fig, groups=groups
        )

    def plot_rsquared(
        self, groups: Groups | None = None, *, ax: Axes | None = None, fig: Figure | None = None
    ) -> Figure:
        """Plot ``rsquared_by_factor`` as McCracken and Ng do, sorted and coloured by any groups.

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
        chosen = estimate_plots.chosen_factors(self._factor_names, None)
        return estimate_plots.variance_explained(self.rsquared_by_factor[chosen], groups, ax, fig)

    def plot_coefs(
        self, lag: int | None = None, *, ax: Axes | None = None, fig: Figure | None = None
    ) -> Figure:
        """Plot the pattern of links in the sparse VAR.

        Parameters
        ----------
        lag : int, optional
            Show this lag alone, which fits more names. By default each lag has a panel.
        ax : Axes or list of Axes, optional
            Where to draw: one of matplotlib's axes, or one for each panel.
        fig : Figure, optional
            A figure to draw in, in place of ``ax``. By default a new one.

        Returns
        -------
        Figure
            The matplotlib figure that was drawn on.
        """
        if self.k_ar == 0:
            raise ValueError("The model has no idiosyncratic lags to plot. Fit it with lags=1.")
        lags = range(1, self.k_ar + 1) if lag is None else [checks.count("lag", lag, 1, self.k_ar)]
        return estimate_plots.link_pattern(self.nonzero, self._names, lags, ax, fig)

    def _square(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, self._names, self._names, copy=False)

    def _brief(self) -> str:
        return (
            f"{self.neqs} series, factors={self.k_factors}, "
            f"lags={self.k_ar}, factor_lags={self.k_factor_ar}"
        )


def bootstrap_loadings(record: SystemRecord, run: Run) -> LoadingsBootstrap:
    """For the estimation sample."""
    sample, system = record.training_sample(), record.forecaster.system
    components = system.components
    if components.count == 0:
        raise ValueError(
            "The model has no factors, so no loadings to bootstrap. Fit it with factors=1 or more."
        )
    with one_blas_thread():
        world = build_world(
            sample, components, lambda _: system.coef, run.method, record.root, run.estimand
        )
        draws, reliability, warnings = draw_loadings(sample.wide, world, run)
        trials = Trials(
            sample,
            run,
            lambda _, xi: fit_sparse_vars(xi, [system.lags], record.forecaster.penalty)[0].coef,
            lambda world, run: draw_loadings(sample.wide, world, run)[2],
            record.root,
            named=len(sample.given_names),
        )
        warnings = with_remedies(warnings, trials.remedies(warnings, reliability))
    units = np.tile(sample.factor_units(components.estimated)[1], len(sample.names))
    draws = replace(
        draws, estimate=draws.estimate / units, se=draws.se / units, errors=draws.errors / units
    )
    diagnostics.warn(warnings)
    fields = common_fields(run, world, record.span, reliability, warnings)
    fields["notes"] += () if record.root is None else (diagnostics.GLS_WEIGHTS,)
    fields["notes"] += tuple(warnings_among([*outlier_notes(sample, components), *sample.notes]))
    fields["observed"] = None if sample.observed is None else sample.observed.names
    fields["description"] = tuple(system_sentences(record))
    return LoadingsBootstrap(BootstrapRecord(draws=draws, names=sample.names, **fields))
