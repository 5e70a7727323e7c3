"""What one result puts in its column of ``fs.table``."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fsvar_stats.data import checks
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.dates.labels import is_dated
from fsvar_stats.numerics.variance import newey_west_lags
from fsvar_stats.report.table import fixed

_OF_A_FIT = ("nobs", "params", "bse", "tvalues", "pvalues", "conf_int")


@dataclass(frozen=True, kw_only=True)
class Column:
    """From a result's ``_table_column()``. None stands for what it lacks.

    The ``warnings`` are printed with the equation's name, and the ``notes`` without it. A bootstrap
    has the ``floor`` of its p-values, with its draws.
    """

    target: str
    estimate: pd.Series
    errors: str | None
    span: tuple[str, ...]
    nobs: int | None
    rsquared: float | None
    rsquared_adj: float | None
    horizon: int | None = None
    factors: int | None = None
    selected: int | None = None
    controls: int | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    floor: tuple[float, int] | None = None

    @property
    def has_two_equations(self) -> bool:
        """Whether the R-squared is the prediction equation's, and the estimates another's."""
        return self.rsquared is not None and bool(self.selected or self.controls)

    def facts(self, name_equation: bool) -> dict[str, object]:
        """The rows below the coefficients."""
        first, last = self.span or (None, None)
        equation = "prediction" if self.has_two_equations else "as shown"
        return {
            "Horizon": self.horizon,
            "From": first,
            "To": last,
            "Observations": self.nobs,
            "Factors": self.factors,
            "Selected series": self.selected,
            "Controls": self.controls,
            "R-squared": None if self.rsquared is None else fixed(self.rsquared),
            "Adj. R-squared": None if self.rsquared_adj is None else fixed(self.rsquared_adj),
            "Fit of equation": equation if name_equation and self.rsquared is not None else None,
            "Errors": self.errors,
        }


def column_of(results: Any) -> Column:
    """For one of our results, or any of statsmodels' that has one vector of coefficients."""
    if hasattr(results, "_table_column"):
        return results._table_column()
    fitted = hasattr(getattr(results, "model", None), "data")
    fitted = fitted and all(hasattr(results, name) for name in _OF_A_FIT)
    # A mixed model's params hold its variances on another scale than its summary's.
    if not fitted or np.ndim(results.params) != 1 or hasattr(results, "fe_params"):
        raise TypeError(
            "results must be fitted regressions, their bootstraps, systems, or statsmodels' fits "
            f"of one equation, such as OLS, Logit or ARIMA; got {type(results).__name__}."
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
    )


def _measure(results: object, name: str) -> float | None:
    value = float(getattr(results, name, np.nan))
    return None if np.isnan(value) else value


def _covariance(results: Any) -> str | None:
    options = getattr(results, "cov_kwds", None) or {}
    if "maxlags" not in options:
        return getattr(results, "cov_type", None)  # AutoReg does not keep it
    lags = newey_west_lags(int(results.nobs)) if options["maxlags"] is None else options["maxlags"]
    return f"{results.cov_type}, {checks.plural(lags, 'lag')}"
