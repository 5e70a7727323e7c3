"""What one result puts in its column of ``fs.table``."""

from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.quantile_regression import QuantReg

from fsvar_stats.data import checks
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.dates.labels import is_dated
from fsvar_stats.numerics.variance import newey_west_lags
from fsvar_stats.report.table import Number, fixed

FACTORS_PVALUE = "Factors' p-value"
SIMULATED = "s"  # the mark of a p-value that is not the one of its t statistic
_OF_A_FIT = ("nobs", "params", "bse", "tvalues", "pvalues", "conf_int")


@dataclass(frozen=True, kw_only=True)
class Drawn:
    """How a column was bootstrapped. None of its p-values can be below ``least_pvalue``."""

    method: str
    reps: int
    least_pvalue: float
    unit_variance: bool  # of the true factors that the intervals are for
    persistent: bool = False  # whether the correction includes the bias of a persistent term


@dataclass(frozen=True, kw_only=True)
class Column:
    """From a result's ``_table_column()``. None stands for what it lacks.

    ``warnings`` are for the author. ``simulated`` names the terms whose p-value is not the one of
    their t statistic. A result with several columns has ``_table_columns()``, and ``part`` then
    picks each one's entries from its ``bse``, ``pvalues`` and the like.
    """

    target: str
    estimate: pd.Series
    errors: str | None
    span: tuple[str, ...]
    nobs: int | None = None
    rsquared: float | None = None
    rsquared_adj: float | None = None
    pseudo_rsquared: float | None = None
    estimator: str | None = None  # if it is not least squares
    horizon: int | None = None
    factors: int | None = None
    selected: int | None = None
    controls: int | None = None
    weights: str | None = None
    factors_pvalue: Callable[[], float] | None = None
    series: int | None = None  # only a column of loadings has it
    reliability: float | None = None
    simulated: tuple[str, ...] = ()
    constant_biased: bool = False  # by those terms, with a test that does not allow for it
    warnings: tuple[str, ...] = ()
    drawn: Drawn | None = None
    part: tuple[int, ...] | None = None

    @property
    def has_two_equations(self) -> bool:
        """Whether the R-squared is the prediction equation's, and the estimates another's."""
        return self.rsquared is not None and bool(self.selected or self.controls)

    def facts(self, asked: Collection[str] = ()) -> dict[str, object]:
        """The rows below the coefficients. The factors are tested only if that is ``asked``."""
        first, last = self.span or (None, None)
        equation = "prediction" if self.has_two_equations else "as shown"
        pvalue = self.factors_pvalue() if self.factors_pvalue and FACTORS_PVALUE in asked else None
        of_both = {"From": first, "To": last}
        if self.series is not None:
            own = {"Series": self.series, "Reliability": _rounded(self.reliability)}
            return {**of_both, **own, "Errors": self.errors}
        return {
            "Model": self.estimator,
            "Horizon": self.horizon,
            **of_both,
            "Observations": self.nobs,
            "Factors": self.factors,
            FACTORS_PVALUE: _rounded(pvalue),
            "Selected series": self.selected,
            "Controls": self.controls,
            "R-squared": _rounded(self.rsquared),
            "Adj. R-squared": _rounded(self.rsquared_adj),
            "Pseudo R-squared": _rounded(self.pseudo_rsquared),
            "Fit of equation": None if self.rsquared is None else equation,
            "Weights": self.weights,
            "Errors": self.errors,
        }


def _rounded(value: float | None) -> Number | None:
    return None if value is None or np.isnan(value) else fixed(value)


def columns_of(results: Any) -> list[Column]:
    """For one of our results, or any of statsmodels' that has one vector of coefficients."""
    if hasattr(results, "_table_columns"):
        return results._table_columns()
    if hasattr(results, "_table_column"):
        return [results._table_column()]
    return [_of_statsmodels(results)]


def _of_statsmodels(results: Any) -> Column:
    fitted = hasattr(getattr(results, "model", None), "data")
    fitted = fitted and all(hasattr(results, name) for name in _OF_A_FIT)
    # A mixed model's params hold its variances on another scale than its summary's.
    if not fitted or np.ndim(results.params) != 1 or hasattr(results, "fe_params"):
        raise TypeError(
            "results must be fitted regressions, their bootstraps, systems, bootstrapped "
            "loadings, or statsmodels' fits of one equation, such as OLS, Logit or ARIMA; got "
            f"{type(results).__name__}."
        )
    data, nobs, span = results.model.data, int(results.nobs), tuple[str, ...]()
    if is_dated(data.row_labels):
        rows = data.row_labels[-nobs:]  # AutoReg's labels include the rows that only give lags
        monthly = len(set(rows.astype(str).str[:7])) == len(rows)
        span = tuple(map(Calendar("month" if monthly else "day").label, rows[[0, -1]]))
    names = results.params.index if isinstance(results.params, pd.Series) else data.param_names
    names = [*map(str, names)]
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(
            f"The {type(results.model).__name__} fit has more than one term called "
            f"{checks.listing(map(repr, twice))}, and a table has one row for each name. Give its "
            "regressors distinct names, and fit it again."
        )
    return Column(
        target=checks.listing(np.ravel(results.model.endog_names)),
        estimate=pd.Series(np.asarray(results.params), names),
        errors=_covariance(results),
        span=span,
        nobs=nobs,
        rsquared=_measure(results, "rsquared"),
        rsquared_adj=_measure(results, "rsquared_adj"),
        pseudo_rsquared=_measure(results, "prsquared"),
    )


def _measure(results: object, name: str) -> float | None:
    value = float(getattr(results, name, np.nan))
    return None if np.isnan(value) else value


def _covariance(results: Any) -> str | None:
    if isinstance(results.model, QuantReg):
        return "kernel"  # its cov_type is "nonrobust" whatever its vcov
    options = getattr(results, "cov_kwds", None) or {}
    if "maxlags" not in options:
        return getattr(results, "cov_type", None)  # AutoReg does not keep it
    lags = newey_west_lags(int(results.nobs)) if options["maxlags"] is None else options["maxlags"]
    return f"{results.cov_type}, {checks.plural(lags, 'lag')}"
