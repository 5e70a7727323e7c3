"""The results of probit, logit and quantile regressions, in statsmodels' vocabulary."""

import math
from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.discrete.discrete_margins import DiscreteMargins
from statsmodels.stats.contrast import ContrastResults

from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.data import checks
from fsvar_stats.data.aliases import Axes, BootstrapMethod, Data, Figure, Restrictions, Seed
from fsvar_stats.data.notes import note, warnings_among
from fsvar_stats.data.restrictions import factor_restrictions
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.linalg import orthonormalise
from fsvar_stats.numerics.regression.losses import Binary, Quantile, score_variance
from fsvar_stats.plots import risk_plots
from fsvar_stats.plots.canvas import plain
from fsvar_stats.regression import prediction, summaries
from fsvar_stats.regression.caveats import design_notes
from fsvar_stats.regression.results import EquationResults
from fsvar_stats.regression.risk.bootstrap import RiskBootstrap, bootstrap_risk
from fsvar_stats.regression.risk.description import risk_sentences
from fsvar_stats.regression.risk.fit import RiskRecord, spells, statsmodels_model
from fsvar_stats.report.column import Column
from fsvar_stats.report.comparison import equations_table
from fsvar_stats.report.hypothesis import HypothesisTest
from fsvar_stats.report.summary import DescribedResult, Summary
from fsvar_stats.report.table import Table, fixed

_AS_OBSERVED = note(
    "factor noise", "These intervals treat the factors as observed. Report bootstrap() instead."
)


def _f_form(record: RiskRecord, departure: Floats, variance: Floats) -> tuple[float, int, float]:
    """An F statistic and its degrees of freedom. The default covariance is as noisy as one from
    ``df`` independent rows, so the statistic is Hotelling's, with two rows for each restriction."""
    count, df, se = len(departure), record.df, np.sqrt(np.diag(variance))
    if (se == 0).any() or np.linalg.matrix_rank(variance / np.outer(se, se)) < count:
        raise ValueError(f"The {count} restrictions repeat one another. State each once.")
    squared = float(departure / se @ np.linalg.solve(variance / np.outer(se, se), departure / se))
    if not record.covariance.default:
        return (
            squared / count,
            count,
            df if math.isfinite(df) else len(record.y) - len(record.names),
        )
    df = max(df, 2 * count - 1)
    return squared / count * (df - count + 1) / df, count, df - count + 1


def _scores_under_the_null(record: RiskRecord) -> tuple[Floats, Floats]:
    """The sum of the factors' scores in the fit without them, and its variance."""
    y, terms = record.y, len(record.inputs.term_names)
    kept, tested = np.hsplit(orthonormalise(record.regressors[0])[0], [terms])
    slopes = record.loss.slopes(y, kept, record.loss.fit(y, kept) if terms else np.zeros(0))
    weighted = kept.T * slopes.curvature
    tested = tested - kept @ np.linalg.solve(weighted @ kept, weighted @ tested)
    variance = score_variance(tested, slopes, record.covariance.lags, record.equation.places)
    return slopes.score @ tested, variance


def _title(record: RiskRecord, what: str) -> str:
    h = record.equation.horizon
    ahead = f" {'over the next' if record.inputs.cumulative else 'in'} {checks.plural(h, 'period')}"
    return f"{what} of {plain(record.inputs.label)}{ahead if h else ''}, by the date predicted"


class RiskResults(EquationResults):
    """What the results of a probit, a logit and a quantile regression share."""

    _record: RiskRecord

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values of ``params``: a Series by name."""
        return self._fixed(2 * stats.t.sf(self.tvalues.abs(), self._record.df))

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Confidence intervals for ``params``, which treat the factors as observed.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            A row for each of ``params``, with the bounds in columns 0 and 1 as in statsmodels.
        """
        reach = stats.t.isf(checks.significance(alpha) / 2, self._record.df) * self.bse
        return pd.concat([self.params - reach, self.params + reach], axis=1)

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
        departure = matrix @ record.params - values.ravel()
        variance = matrix @ record.cov_params @ matrix.T
        statistic, count, df = _f_form(record, departure, variance)
        shaped = float if scalar else np.atleast_2d
        if self.use_t if use_f is None else use_f:
            return ContrastResults(F=shaped(statistic), df_denom=df, df_num=count)
        squared = shaped(departure @ np.linalg.solve(variance, departure))
        return ContrastResults(
            chi2=squared, df_denom=count, statistic=squared, distribution="chi2", distargs=(count,)
        )

    def test_factors(self, *, alpha: float = 0.05) -> HypothesisTest:
        """Test that no factor matters, at any lag. Under that null the factors cause no bias.

        With the default covariance it is a score test, and with an explicit ``cov_type`` Wald's.

        Parameters
        ----------
        alpha : float
            The level of the test.

        Returns
        -------
        HypothesisTest
            The F statistic with its p-value, degrees of freedom and conclusion.
        """
        record, alpha = self._record, checks.significance(alpha)
        matrix = factor_restrictions(len(record.names), len(record.inputs.term_names))
        kind, moments = "Wald", (matrix @ record.params, matrix @ record.cov_params @ matrix.T)
        if record.covariance.default:
            kind, moments = "Score", _scores_under_the_null(record)
        statistic, count, df = _f_form(record, *moments)
        return HypothesisTest(
            title="Test of the Factors",
            h0=f"no factor helps to predict {record.inputs.name}",
            test_statistic=statistic,
            crit_value=float(stats.f.isf(alpha, count, df)),
            pvalue=float(stats.f.sf(statistic, count, df)),
            alpha=alpha,
            df=(count, int(df)),
            remarks=(f"{kind} test in F form, with the covariance {record.covariance}.",),
        )

    @property
    def prsquared(self) -> float:
        """The pseudo R-squared: McFadden's, or for a quantile Koenker and Machado's."""
        return self._record.prsquared

    @property
    def df_resid(self) -> int:
        """The residual degrees of freedom: ``nobs`` less the number of ``params``."""
        return self.nobs - len(self._record.names)

    @property
    def cov_type(self) -> str:
        """The name of the covariance behind ``bse``, such as "HAC"."""
        return self._record.covariance.kind

    @property
    def use_t(self) -> bool:
        """Whether ``pvalues`` come from the t distribution rather than the normal."""
        return math.isfinite(self._record.df)

    def _at(self, origins: prediction.Origins) -> pd.Series:
        record = self._record
        values = record.loss.predict(origins.design @ record.params)
        if isinstance(record.loss, Binary):
            return pd.Series(values, origins.dates, name=record.inputs.name)
        return origins.labelled(record, values, quantile=True)

    def forecast(self) -> pd.Series:
        """Forecast past the end of the sample, from the origins that the data hold.

        Returns
        -------
        Series
            The probability, or the quantile in the target's units, dated by the period predicted.
        """
        return self._at(prediction.future_origins(self._record))

    def predict(
        self, data: Data | None = None, *, panel: Data | None = None, exog: Data | None = None
    ) -> pd.Series:
        """Predict from each row of new data, or without arguments from those of the sample.

        Parameters
        ----------
        data, panel, exog : DataFrame, optional
            As for the ``predict`` of ``FactorAugmentedRegression``'s results.

        Returns
        -------
        Series
            The probability, or the quantile in the target's units, dated t + horizon.
        """
        record, data = self._record, prediction.data_or_exog(data, exog)
        if data is None and panel is None:
            return pd.Series(
                record.loss.predict(record.index), record.dates, name=record.inputs.name
            )
        return self._at(prediction.new_origins(record, data, panel))

    def bootstrap(
        self,
        reps: int = 999,
        *,
        method: BootstrapMethod = "sparse-var",
        rng: Seed | None = None,
        lags: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> RiskBootstrap:
        """Bootstrap intervals that allow for the bias from estimating the factors.

        They are for the true factors at unit variance, rotated towards the estimated ones.

        Parameters
        ----------
        reps, method, rng, lags, n_jobs, progress
            As for the ``bootstrap`` of ``FactorAugmentedRegression``'s results.

        Returns
        -------
        RiskBootstrap
            Corrected coefficients with their intervals and tests.
        """
        record, workers = self._record, checks.workers(n_jobs, progress)
        run = Run.checked(reps, method, rng, workers, record.sample.z.shape, 4 * len(record.names))
        return RiskBootstrap(bootstrap_risk(record, run, lags))

    def _over_time(self) -> tuple[pd.Series, pd.Series]:
        """The predictions, followed by any forecasts; and the outcomes."""
        record = self._record
        parts = [self.predict(), *([self.forecast()] if record.future_rows.size else [])]
        dates = record.inputs.dates
        dates = dates[dates.get_loc(parts[0].index[0]) : dates.get_loc(parts[-1].index[-1]) + 1]
        outcomes = pd.Series(record.inputs.target, record.inputs.dates)
        return pd.concat(parts).reindex(dates), outcomes.reindex(dates)

    def _has_factors(self) -> bool:
        return len(self._record.names) > len(self._record.inputs.term_names)

    def _all_notes(self) -> list[str]:
        return [*([_AS_OBSERVED] if self._has_factors() else []), *design_notes(self._record)]

    def _table_column(self) -> Column:
        record = self._record
        return Column(
            target=record.inputs.label,
            estimate=self.params,
            errors="kernel" if self.cov_type in ("robust", "iid") else str(record.covariance),
            span=tuple(map(record.sample.calendar.label, record.dates[[0, -1]])),
            nobs=self.nobs,
            pseudo_rsquared=self.prsquared,
            estimator=record.estimator,
            horizon=self.horizon,
            factors=self.k_factors,
            factors_pvalue=(lambda: self.test_factors().pvalue) if self._has_factors() else None,
            warnings=warnings_among(self._all_notes()),
        )

    def _sentences(self) -> list[str]:
        return risk_sentences([self._record])

    def _summary(
        self, name: str, facts: dict[str, object], alpha: float, digits: int | None
    ) -> Summary:
        record = self._record
        model = summaries.design_facts(record) | {"Covariance Type": str(record.covariance)}
        fit = {"No. Observations": self.nobs, "Df Residuals": self.df_resid} | facts
        if record.covariance.default:
            fit["Df of the t tests"] = int(record.df)
        frame = summaries.coefficient_frame(self, checks.significance(alpha))
        rounded = frame.columns[2:4].tolist()
        coefficients = Table.from_frame(summaries.equation_text(record), frame, rounded=rounded)
        tables = [Table.facts(model, fit), coefficients, *summaries.rotated_factors(record)]
        title = f"Factor-Augmented {name} Regression Results"
        return Summary(title, tables, self._all_notes(), digits)


class BinaryResults(RiskResults, tag="binary regression"):
    """The results of ``FactorAugmentedProbit.fit`` and ``FactorAugmentedLogit.fit``."""

    @property
    def _loss(self) -> Binary:
        assert isinstance(self._record.loss, Binary)
        return self._record.loss

    @property
    def llf(self) -> float:
        """The log-likelihood, as if the rows were independent."""
        return -self._loss.deviance(self._record.y, self._record.index) / 2

    @property
    def llnull(self) -> float:
        """That of a constant alone."""
        return -self._loss.null_deviance(self._record.y) / 2

    def get_margeff(
        self,
        at: str = "overall",
        method: str = "dydx",
        atexog: dict[int, float] | None = None,
        dummy: bool = False,
        count: bool = False,
    ) -> DiscreteMargins:
        """The effects of the terms and factors on the probability, with this fit's covariance.

        Parameters
        ----------
        at, method, atexog, dummy, count
            As in statsmodels. By default, each derivative's mean over the sample.

        Returns
        -------
        DiscreteMargins
            statsmodels' results, with ``margeff``, ``summary`` and ``summary_frame``. Its tests use
            the normal distribution.
        """
        record = self._record
        columns = pd.DataFrame(record.regressors[0], columns=record.names, copy=True)
        fit = statsmodels_model(record, self._loss, columns).fit(record.params, disp=False)
        fit._results.params = record.params.copy()
        fit._results.cov_params_default = record.cov_params.copy()
        return fit.get_margeff(at, method, atexog, dummy, count)

    def summary(self, alpha: float = 0.05, *, digits: int | None = None) -> Summary:
        """Summarise the equation, the sample and the coefficients.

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
        y = self._record.y
        facts: dict[str, object] = {
            "Ones; their spells": f"{int(y.sum())}; {spells(y)}",
            "Pseudo R-squ.": fixed(self.prsquared),
            "Log-Likelihood": fixed(self.llf, 2),
            "LL-Null": fixed(self.llnull, 2),
        }
        return self._summary(self._record.estimator, facts, alpha, digits)

    def plot(self, *, ax: Axes | None = None, fig: Figure | None = None) -> Figure:
        """Plot the probability over time, with its forecasts, and shade the events.

        Parameters
        ----------
        ax, fig : Axes or Figure, optional
            Where to draw. By default in a new figure.

        Returns
        -------
        Figure
            The matplotlib figure that was drawn on.
        """
        title = _title(self._record, "Probability")
        return risk_plots.probability(*self._over_time(), title, ax, fig)


class QuantileResults(RiskResults, tag="quantile regression"):
    """The results of ``FactorAugmentedQuantReg.fit``, for one quantile."""

    @property
    def q(self) -> float:
        """The quantile, between 0 and 1."""
        assert isinstance(self._record.loss, Quantile)
        return self._record.loss.q

    @property
    def fittedvalues(self) -> pd.Series:
        """The quantile in the sample, in the target's units: a Series dated t + horizon."""
        return self.predict()

    @property
    def resid(self) -> pd.Series:
        """The target less ``fittedvalues``: a Series dated t + horizon."""
        return pd.Series(self._record.resid, self._record.dates)

    def summary(self, alpha: float = 0.05, *, digits: int | None = None) -> Summary:
        """Summarise the equation, the sample and the coefficients.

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
        facts: dict[str, object] = {
            "Quantile": f"{self.q:g}",
            "Pseudo R-squared": fixed(self.prsquared),
        }
        return self._summary("Quantile", facts, alpha, digits)

    def plot(self, *, ax: Axes | None = None, fig: Figure | None = None) -> Figure:
        """Plot the quantile over time, with its forecasts and the outcomes.

        Parameters
        ----------
        ax, fig : Axes or Figure, optional
            Where to draw. By default in a new figure.

        Returns
        -------
        Figure
            The matplotlib figure that was drawn on.
        """
        return QuantileFits((self._record,)).plot(ax=ax, fig=fig)


def _sorted(columns: dict[float, pd.Series]) -> pd.DataFrame:
    """Each row in rising order (Chernozhukov, Fernandez-Val and Galichon, 2010)."""
    frame = pd.DataFrame(columns)
    return pd.DataFrame(np.sort(frame, axis=1), frame.index, frame.columns.rename("q"))


class QuantileFits(DescribedResult, Mapping[float, QuantileResults], tag="quantile regressions"):
    """The results of ``fit_quantiles``: a mapping from each q to its ``QuantileResults``."""

    _record: tuple[RiskRecord, ...]

    def __getitem__(self, q: float) -> QuantileResults:
        for results in map(QuantileResults, self._record):
            if isinstance(q, float) and math.isclose(results.q, q):
                return results
        raise KeyError(f"q={q!r} was not fitted. Choose among {checks.listing(self, 20)}.")

    def __iter__(self) -> Iterator[float]:
        return (QuantileResults(record).q for record in self._record)

    def __len__(self) -> int:
        return len(self._record)

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients: a DataFrame with a row for each regressor and a column for each q."""
        return pd.DataFrame({q: one.params for q, one in self.items()}).rename_axis(columns="q")

    def forecast(self) -> pd.DataFrame:
        """Forecast the quantiles past the end of the sample.

        Returns
        -------
        DataFrame
            A row per date predicted and a column for each q, sorted so that they never cross.
        """
        return _sorted({q: one.forecast() for q, one in self.items()})

    def predict(
        self, data: Data | None = None, *, panel: Data | None = None, exog: Data | None = None
    ) -> pd.DataFrame:
        """Predict from each row of new data, or without arguments from those of the sample.

        Parameters
        ----------
        data, panel, exog : DataFrame, optional
            As for the ``predict`` of ``FactorAugmentedRegression``'s results.

        Returns
        -------
        DataFrame
            A row per date predicted and a column for each q, sorted so that they never cross.
        """
        return _sorted({q: one.predict(data, panel=panel, exog=exog) for q, one in self.items()})

    def summary(self, alpha: float | None = None, *, digits: int = 3) -> Summary:
        """Set the quantiles' coefficients side by side.

        Parameters
        ----------
        alpha : float, optional
            Show intervals at this significance level, in place of standard errors.
        digits : int
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        table = equations_table(self, alpha, digits)
        table.add_extra_txt(QuantileResults(self._record[0])._all_notes())
        return table

    def plot(self, *, ax: Axes | None = None, fig: Figure | None = None) -> Figure:
        """Plot the quantiles over time as a fan, with their forecasts and the outcomes.

        Parameters
        ----------
        ax, fig : Axes or Figure, optional
            Where to draw. By default in a new figure.

        Returns
        -------
        Figure
            The matplotlib figure that was drawn on.
        """
        paths = {q: one._over_time() for q, one in self.items()}
        quantiles = _sorted({q: predicted for q, (predicted, _) in paths.items()})
        title = _title(self._record[0], "Quantiles" if len(self) > 1 else "A quantile")
        return risk_plots.fan(quantiles, paths[min(paths)][1], title, ax, fig)

    def plot_coefs(
        self, alpha: float = 0.05, *, ax: Axes | None = None, fig: Figure | None = None
    ) -> Figure:
        """Plot each coefficient against q, with its analytic intervals.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.
        ax, fig : Axes or Figure, optional
            Where to draw: one of matplotlib's axes for each coefficient, or a figure.

        Returns
        -------
        Figure
            The matplotlib figure that was drawn on.
        """
        bounds = np.array([one.conf_int(alpha) for one in self.values()])
        return risk_plots.by_quantile(self.params, bounds, ax, fig)

    def _sentences(self) -> list[str]:
        return [
            *risk_sentences(self._record),
            "All quantiles share their factors, which any criterion chooses at the median.",
            "Predictions are sorted so that they do not cross (Chernozhukov, Fernández-Val and "
            "Galichon, 2010).",
        ]

    def _brief(self) -> str:
        return (
            f"{QuantileResults(self._record[0])._brief()}, {checks.plural(len(self), 'quantile')}"
        )
