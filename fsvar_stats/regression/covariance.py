"""The covariance types of statsmodels' OLS, checked and in a form that can be saved."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS, RegressionResultsWrapper

from fsvar_stats.data import checks
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.regression.least_squares import least_squares, newey_west_lags
from fsvar_stats.numerics.regression.overlap import effective_df, hac_shortfall
from fsvar_stats.report.codec import saved_as

_KERNEL = ("maxlags", "kernel", "weights_func", "use_correction")
_OPTIONS = {
    "nonrobust": (),
    "fixed scale": ("scale",),
    **dict.fromkeys(("HC0", "HC1", "HC2", "HC3"), ()),
    "HAC": _KERNEL,
    "cluster": ("groups", "use_correction", "df_correction"),
    "hac-panel": ("groups", "time", "df_correction", *_KERNEL),
    "hac-groupsum": ("time", "df_correction", *_KERNEL),
}


@saved_as("covariance")
@dataclass(frozen=True)
class Covariance:
    """Arguments for ``OLS.fit``. A kernel function is held as its ``weights``.

    ``default`` says that the user left the choice to us.
    """

    kind: str
    options: dict[str, Any]
    use_t: bool | None
    default: bool

    def widens(self, selected: bool) -> bool:
        """Whether the small-sample correction is ours: the default HAC, after a selection."""
        return selected and self.default and self.kind == "HAC"

    def fit(self, y: Floats, design: Floats, selected: bool) -> RegressionResultsWrapper:
        """Least squares with this covariance, on a design that may hold ``selected`` columns."""
        options = dict(self.options)
        if (weights := options.pop("weights", None)) is not None:
            options["weights_func"] = lambda _: weights
        fit = OLS(y, design).fit(cov_type=self.kind, cov_kwds=options, use_t=self.use_t)
        if self.widens(selected):
            shortfall = hac_shortfall(design, fit.resid, options["maxlags"])
            factors = np.sqrt(np.maximum(shortfall * fit.df_resid / fit.nobs, 1))
            fit.cov_params_default[:] *= np.outer(factors, factors)
        return fit

    def degrees_of_freedom(self, fit: RegressionResultsWrapper, column: int) -> float:
        """For one coefficient's t statistic, allowing for the noise in a robust variance."""
        if not self.kind.startswith(("HC", "HAC")):
            return getattr(fit, "df_resid_inference", fit.df_resid)
        weights = fit.model.pinv_wexog[column]
        return min(effective_df(weights, self.options.get("maxlags", 0)), fit.df_resid)

    def __str__(self) -> str:
        lags = self.options.get("maxlags")
        return self.kind if lags is None else f"{self.kind}, {checks.plural(lags, 'lag')}"


def default_lags(horizon: int, nobs: int) -> int:
    """The default number of HAC lags."""
    return max(horizon, newey_west_lags(nobs))


def checked_covariance(
    cov_type: Any, cov_kwds: Any, use_t: Any, horizon: int, dates: pd.Index, rows: range
) -> Covariance:
    """From ``fit``'s arguments. ``dates`` are the panel's and ``rows`` the origins among them."""
    spellings = {name.lower(): name for name in _OPTIONS} | {"fixed_scale": "fixed scale"}
    kind = ("HC3" if horizon == 1 else "HAC") if cov_type is None else cov_type
    kind = checks.choice("cov_type", spellings.get(str(kind).lower(), kind), _OPTIONS)
    if not isinstance(cov_kwds, dict | None):
        raise TypeError(f"cov_kwds must be a dict such as {{'maxlags': 4}}; got {cov_kwds!r}.")
    options = dict(cov_kwds or {})
    use_t = options.pop("use_t", use_t)
    if unknown := options.keys() - set(_OPTIONS[kind]):
        taken = checks.listing(_OPTIONS[kind]) or "none"
        raise ValueError(f"cov_kwds has {checks.listing(unknown)}, but {kind} takes {taken}.")
    default = cov_type is None and options.keys() <= {"maxlags"}
    if kind == "HAC" and (cov_type is None or "maxlags" not in options):
        if "maxlags" not in options and horizon >= len(rows):
            raise ValueError(
                f"Too few rows: horizon={horizon} leaves {len(rows)}, no more than the lags that "
                "its HAC errors need. Use a longer sample or a shorter horizon."
            )
        options = {"maxlags": default_lags(horizon, len(rows)), "use_correction": True} | options
    needed = {"cluster": ["groups"], "hac-panel": ["maxlags"], "hac-groupsum": ["time", "maxlags"]}
    if absent := [key for key in needed.get(kind, []) if key not in options]:
        raise ValueError(f"cov_type={kind!r} needs {checks.listing(absent)} in cov_kwds.")
    if "maxlags" in options:
        options["maxlags"] = checks.count("maxlags", options["maxlags"], most=len(rows) - 1)
    for key in ("kernel", "weights_func"):
        if callable(options.get(key)):
            options["weights"] = np.asarray(options.pop(key)(options["maxlags"]), dtype=float)
        elif key in options:
            options["kernel"] = checks.choice(key, options.pop(key), ("bartlett", "uniform"))
    for key in options.keys() & {"groups", "time"}:
        options[key] = _labels(key, options[key], dates, rows)
    use_t = None if use_t is None else checks.flag("use_t", use_t)
    return Covariance(kind, options, use_t, default)


def _labels(key: str, given: Any, dates: pd.Index, rows: range) -> Any:
    """Integer codes for the origins, from labels dated t."""
    if isinstance(given, pd.Series | pd.DataFrame):
        frame = pd.DataFrame(given).reindex(dates[rows.start : rows.stop])
    else:
        frame = pd.DataFrame(np.asarray(given))
        frame = frame.iloc[rows.start : rows.stop] if len(frame) == len(dates) else frame
    if len(frame) != len(rows) or frame.isna().any().any() or frame.nunique().min() < 2:
        raise ValueError(
            f"cov_kwds[{key!r}] needs at least two distinct labels, one for each of the panel's "
            f"{len(dates)} rows or the {len(rows)} used. A Series is aligned by the date t."
        )
    codes = np.column_stack([pd.factorize(column, sort=True)[0] for _, column in frame.items()])
    return codes[:, 0] if codes.shape[1] == 1 else codes


def allow_for_leverage(
    covariance: Covariance, y: Floats, design: Floats, labels: list[str]
) -> tuple[Covariance, tuple[str, ...]]:
    """HC2 and HC3 divide by zero at a row that a dummy fits exactly."""
    if covariance.kind not in ("HC2", "HC3"):
        return covariance, ()
    exact = np.flatnonzero(least_squares(y, design).leverage > 1 - 1e-8)
    if exact.size == 0:
        return covariance, ()
    cause = f"{covariance.kind} is undefined, since a term fits {labels[exact[0]]} exactly"
    if not covariance.default:
        raise ValueError(f'{cause}. Use cov_type="HC1".')
    return replace(covariance, kind="HC1"), (f"{cause}; HC1 is used instead.",)
