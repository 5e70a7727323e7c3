"""The rest of what users of statsmodels' OLS, and its diagnostics, expect of a result."""

import re
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
import pandas as pd
from statsmodels.iolib import summary2
from statsmodels.regression.linear_model import OLS, WLS, RegressionResultsWrapper
from statsmodels.stats.contrast import ContrastResults, WaldTestResults

from fsvar_stats.regression.record import RegressionRecord
from fsvar_stats.report.summary import Summary
from fsvar_stats.report.table import Number, Table
from fsvar_stats.storage import saving

if TYPE_CHECKING:
    from statsmodels.stats.outliers_influence import OLSInfluence


class _Unlabelled:
    """A result with arrays in place of pandas, as statsmodels' plots read one."""

    def __init__(self, results: RegressionResultsWrapper) -> None:
        self._labelled = results

    def __getattr__(self, name: str) -> Any:
        def plain(value: object) -> object:
            return value.to_numpy() if isinstance(value, pd.Series | pd.DataFrame) else value

        found = getattr(self._labelled, name)
        return (lambda *a, **k: plain(found(*a, **k))) if callable(found) else plain(found)


class _NoInverse:
    """Stands for a model's ``pinv_wexog``, which ``OLSInfluence`` reads past the result."""

    @property
    def T(self) -> NoReturn:
        raise ValueError(
            "Series were selected, so this result has two equations and no one measure of "
            "influence. Pass its ols, the one behind params, or fit with sparse=False."
        )


class _EscapedSummary(summary2.Summary):
    """statsmodels' exports pass names through as markup. These keep them as text."""

    def _as_ours(self) -> Summary:
        tables = []
        for frame, settings in zip(self.tables, self.settings, strict=True):
            form = settings["float_format"] or "%.4f"
            rows = frame.map(lambda x, f=form: Number(x, f % x) if isinstance(x, float) else str(x))
            header = [*map(str, frame.columns)] if settings["header"] else []
            if settings["index"]:
                rows = pd.concat([frame.index.to_series().map(str), rows], axis=1)
                header = ["", *header] if header else []
            tables.append(Table.of("", header, rows.to_numpy().tolist()))
        return Summary(self.title or "", tables, self.extra_txt)

    def as_html(self) -> str:
        return self._as_ours().as_html()

    def as_latex(
        self, label: str | None = "", *, caption: str | None = None, position: str | None = None
    ) -> str:
        """Always a float, and with the label first, as in statsmodels."""
        return self._as_ours().as_latex(caption, label or "", position)

    def as_markdown(self) -> str:
        return self._as_ours().as_markdown()


class OLSInterface(RegressionResultsWrapper):
    """statsmodels' diagnostics take only instances of its wrapper. Its forwarding is turned off."""

    _record: RegressionRecord
    __getattribute__ = object.__getattribute__
    __dir__ = object.__dir__
    load = staticmethod(saving.load)

    @property
    def _results(self) -> _Unlabelled:
        return _Unlabelled(self)

    @property
    def ols(self) -> RegressionResultsWrapper:
        """statsmodels' own results for the equation behind ``params``, for any tool that takes one.

        Its regressors are the terms, the factors and the ``controls``, by their names. Its
        ``params``, ``bse`` and ``cov_params`` for the terms and factors are ours, under our
        covariance. The rest is textbook least squares: ``HC0_se`` to ``HC3_se`` are statsmodels',
        its p-values are not adjusted for a ``persistent`` term, and the controls' own errors ignore
        that they were selected. Under ``weights`` it is a WLS fit.
        """
        record, ours = self._record, self._record.ols
        names = record.names_with(record.controls).map(str)
        y = pd.Series(record.y, record.dates, name=record.inputs.name, copy=True)
        regressors = pd.DataFrame(record.design(record.controls), record.dates, names)
        fit = self._least_squares(y, regressors).fit(use_t=self.use_t)
        if record.covariance.kind != "nonrobust":
            inner = fit._results
            inner.cov_type = record.covariance.kind
            inner.cov_kwds = {"description": f"Standard errors: {record.covariance}."}
            inner.cov_params_default = ours.covariance(np.eye(len(names)))
            inner.df_resid_inference = getattr(ours.inner, "df_resid_inference", fit.df_resid)
        return fit

    def _least_squares(self, y: pd.Series, regressors: pd.DataFrame) -> WLS:
        if self._record.inputs.weighted:
            weights = self._record.weights.copy()
            return WLS(y, regressors, weights, hasconst=bool(self.k_constant))
        return OLS(y, regressors, hasconst=bool(self.k_constant))

    @property
    def _selects(self) -> bool:
        return bool(self._record.controls.size or self._record.chosen.size)

    def __getattr__(self, name: str) -> Any:
        """Any other member of OLS's results is that of ``ols``, unless series were selected."""
        if name.startswith("_") or not hasattr(ols := self.ols, name):
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        if self._selects:
            raise AttributeError(
                f"Series were selected, so this result has two equations and no {name}. Use "
                f"ols.{name} for the one behind params, or fit with sparse=False."
            )
        return getattr(ols, name)

    @property
    def model(self) -> WLS:
        """An OLS model of the target on the terms and factors, as shifted and aligned.

        Unlike statsmodels' it has neither the controls nor the selected series, so after selection
        ``model.fit()`` is another regression than this one. ``ols.model`` is the one behind
        ``params``.
        """
        if not self._selects:
            return self.ols.model
        record = self._record
        y = pd.Series(record.y, record.dates, name=record.inputs.name, copy=True)
        fixed = pd.DataFrame(record.regressors[0], record.dates, record.names, copy=True)
        model = self._least_squares(y, fixed)
        # RESET fits this again, so it must not find the selected series' part unexplained.
        model.data.endog = record.y - record.regressors[1] @ record.coef
        model.pinv_wexog = _NoInverse()
        return model

    @property
    def k_constant(self) -> int:
        """1 if the terms hold a constant, and otherwise 0."""
        return self._record.k_constant

    @property
    def centered_tss(self) -> float:
        """The target's sum of squares about its mean."""
        return self._record.total_squares(centred=True)

    @property
    def uncentered_tss(self) -> float:
        """The target's sum of squares about zero."""
        return self._record.total_squares(centred=False)

    @property
    def ess(self) -> float:
        """The prediction equation's explained sum of squares."""
        return (self.centered_tss if self.k_constant else self.uncentered_tss) - self.ssr

    @property
    def mse_resid(self) -> float:
        """The prediction equation's residual variance, ``ssr / df_resid``."""
        return self.ssr / self.df_resid

    scale = mse_resid

    @property
    def mse_model(self) -> float:
        """The explained sum of squares per regressor, ``ess / df_model``."""
        return self.ess / self.df_model if self.df_model else np.nan

    @property
    def mse_total(self) -> float:
        """The total sum of squares over its degrees of freedom."""
        return (self.ess + self.ssr) / (self.df_model + self.df_resid)

    @property
    def resid_pearson(self) -> pd.Series:
        """The residuals over their standard deviation, the root of ``scale``: a Series by date."""
        return self.resid * np.sqrt(self._record.weights / self.mse_resid)

    @cached_property
    def _slopes_test(self) -> ContrastResults | None:
        fixed = self._record.regressors[0]
        varying = np.ptp(fixed, axis=0) > 0
        if not varying.any() or (self.k_constant and varying.all()):
            return None
        return self.f_test(np.eye(len(varying))[varying])

    @property
    def fvalue(self) -> float:
        """The F statistic, under this covariance, for all terms and factors but the constant."""
        return np.nan if self._slopes_test is None else float(self._slopes_test.fvalue)

    @property
    def f_pvalue(self) -> float:
        """The p-value of ``fvalue``, for the null that only the constant matters."""
        return np.nan if self._slopes_test is None else float(self._slopes_test.pvalue)

    def wald_test_terms(self, skip_single: bool = False) -> WaldTestResults:
        """Test each term of the formula jointly, such as all the dummies of ``C(month)``.

        Parameters
        ----------
        skip_single : bool
            Leave out the terms that have only one column.

        Returns
        -------
        WaldTestResults
            Its ``table`` has a row per term, with ``statistic``, ``pvalue`` and the degrees of
            freedom.
        """
        names = self._record.names
        terms, rows = np.array([re.sub(r"\[[^\[]*?\](?=:|$)", "", name) for name in names]), {}
        for term in dict.fromkeys(terms.tolist()):
            if (terms == term).sum() > skip_single:
                test = self.wald_test(np.eye(len(names))[terms == term])
                rows[term] = [float(test.statistic), float(test.pvalue), int((terms == term).sum())]
                if self.use_t:
                    rows[term].append(test.df_denom)
        columns = ["statistic", "pvalue", "df_constraint"]
        if self.use_t:
            columns.append("df_denom")
        table = pd.DataFrame.from_dict(rows, orient="index", columns=columns)
        return WaldTestResults(None, "F" if self.use_t else "chi2", None, table=table)

    def summary2(self, alpha: float = 0.05, float_format: str = "%.4f") -> summary2.Summary:
        """statsmodels' summary whose ``tables`` are frames. For a paper, use ``summary``.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.
        float_format : str
            The format of the numbers, such as "%.4f".

        Returns
        -------
        statsmodels.iolib.summary2.Summary
            The facts and the coefficients. Its HTML and LaTeX keep names as text.
        """
        found = _EscapedSummary()
        facts = {"Dependent Variable:": self._record.inputs.label, "Horizon:": self.horizon}
        facts |= {"No. Observations:": self.nobs, "Covariance Type:": self._record.covariance}
        found.add_dict({name: str(value) for name, value in facts.items()})
        params = summary2.summary_params(self, alpha=alpha, use_t=self.use_t)
        found.add_df(params, float_format=float_format)
        found.add_title("Factor-Augmented Regression Results")
        return found

    def _ols_fit(self, what: str) -> RegressionResultsWrapper:
        if self._selects:
            raise ValueError(
                f"{what} treats the regressors as fixed in advance, but series were selected with "
                "this target, and would be others without a row or a term. Fit with sparse=False, "
                "or call it on ols, which holds the controls fixed."
            )
        return self.model.fit()

    def get_influence(self) -> "OLSInfluence":
        """Each row's influence and leverage, as for OLS; only if no series was selected.

        Returns
        -------
        OLSInfluence
            statsmodels' measures, from plain least squares.
        """
        return self._ols_fit("get_influence").get_influence()

    def outlier_test(self, *args: Any, **options: Any) -> pd.DataFrame:
        """Test each row for being an outlier, as for OLS; only if no series was selected.

        Parameters
        ----------
        *args, **options
            Those of statsmodels' ``outlier_test``, such as ``method`` and ``alpha``.

        Returns
        -------
        DataFrame
            A row per date: the studentised residual, its p-value and the adjusted p-value.
        """
        return self._ols_fit("outlier_test").outlier_test(*args, **options)

    def compare_f_test(self, restricted: RegressionResultsWrapper) -> tuple[float, float, float]:
        """F test against a smaller model, as for OLS.

        It assumes homoskedastic errors, and is refused if series were selected.

        Parameters
        ----------
        restricted : results
            A fit on the same rows that this one nests: ours, or statsmodels' OLS.

        Returns
        -------
        tuple of float
            The F statistic, its p-value and the number of restrictions.
        """
        return self._ols_fit("compare_f_test").compare_f_test(_as_ols(restricted))

    def compare_lr_test(self, restricted: RegressionResultsWrapper) -> tuple[float, float, float]:
        """Likelihood ratio test against a smaller model, as for OLS.

        It assumes homoskedastic errors, and is refused if series were selected.

        Parameters
        ----------
        restricted : results
            A fit on the same rows that this one nests: ours, or statsmodels' OLS.

        Returns
        -------
        tuple of float
            The chi-squared statistic, its p-value and the number of restrictions.
        """
        return self._ols_fit("compare_lr_test").compare_lr_test(_as_ols(restricted))


def _as_ols(results: RegressionResultsWrapper) -> RegressionResultsWrapper:
    return results._ols_fit("A comparison") if isinstance(results, OLSInterface) else results
