"""statsmodels' covariance types and the cosine one, checked and in a form that can be saved."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.regression.linear_model import OLS
from statsmodels.stats.contrast import ContrastResults

from fsvar_stats.data import checks, frames
from fsvar_stats.data.calendar import Calendar
from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.regression import overlap, robust
from fsvar_stats.numerics.regression.augmented import Equation
from fsvar_stats.numerics.regression.least_squares import (
    least_squares,
    newey_west_lags,
    orthonormalise,
)
from fsvar_stats.regression.estimates import Estimates
from fsvar_stats.report.codec import saved_as

OWN_NOTES = ("Only a few dates", "The residuals have")  # how the notes on a covariance start
_KERNEL = ("maxlags", "kernel", "weights_func", "use_correction")
_OPTIONS = {
    "nonrobust": (),
    "fixed scale": ("scale",),
    **dict.fromkeys(("HC0", "HC1", "HC2", "HC3"), ()),
    "HAC": _KERNEL,
    "EWC": ("terms",),
    "cluster": ("groups", "use_correction", "df_correction"),
    "hac-panel": ("groups", "time", "df_correction", *_KERNEL),
    "hac-groupsum": ("time", "df_correction", *_KERNEL),
}


@saved_as("covariance")
@dataclass(frozen=True)
class Covariance:
    """Arguments for ``OLS.fit``. A kernel function is held as its ``weights``.

    ``default`` says that the user left the choice to us. The rows of ``events`` take their
    variance from the others, whose errors may be correlated up to ``span`` - 1 rows apart.
    The rows have ``places`` if some between them are left out.
    """

    kind: str
    options: dict[str, Any]
    use_t: bool | None
    default: bool
    events: Bools | None = None
    span: int = 1
    places: Ints | None = None

    @property
    def completes(self) -> bool:
        """Whether what the cosine estimate is expected to miss is added to it."""
        return self.default and self.kind == "EWC"

    def widens(self, selected: bool) -> bool:
        """Whether the small-sample correction is ours: the default HAC, after a selection."""
        return selected and self.default and self.kind == "HAC"

    def _spaced(self, x: Floats) -> Floats:
        return robust.spaced(x, self.places)

    def _model(self, basis: Floats, resid: Floats) -> robust.WorkingModel:
        events = np.zeros((len(resid), 0), bool) if self.events is None else self.events
        return robust.WorkingModel.of(basis, resid, self.span, events, self.places)

    def fit(self, y: Floats, design: Floats, selected: bool) -> Estimates:
        """Least squares with this covariance, on a design that may hold ``selected`` columns."""
        basis, triangle = orthonormalise(design)
        constant = np.allclose(basis @ basis.sum(axis=0), 1, rtol=0, atol=1e-10)
        ols, options = OLS(y, basis, hasconst=constant), dict(self.options)
        if self.kind == "EWC" or self.events is not None:
            cosines = self.kind == "EWC"
            inner = ols.fit(use_t=cosines if self.use_t is None else self.use_t)._results
            inner.cov_params_default = self._own_covariance(basis, inner.resid)
            inner.df_resid_inference = options["terms"] if cosines else inner.df_resid
        else:
            if (weights := options.pop("weights", None)) is not None:
                options["weights_func"] = lambda _: weights
            inner = ols.fit(cov_type=self.kind, cov_kwds=options, use_t=self.use_t)._results
            if self.kind == "HAC" and self.places is not None:
                # Rows of zeros keep the distances, and change nothing else but the count of rows.
                apart = OLS(self._spaced(y), self._spaced(basis), hasconst=False)
                apart = apart.fit(cov_type="HAC", cov_kwds=options | {"use_correction": False})
                correction = len(y) / inner.df_resid if options.get("use_correction") else 1
                inner.cov_params_default = apart.cov_params() * correction
        if self.widens(selected):
            shortfall = overlap.hac_shortfall(
                self._spaced(design), self._spaced(inner.resid), options["maxlags"]
            )
            factors = np.sqrt(np.maximum(shortfall * inner.df_resid / inner.nobs, 1))
            stretch = np.linalg.solve(triangle.T, (triangle * factors).T).T
            inner.cov_params_default[:] = stretch @ inner.cov_params_default @ stretch.T
        return Estimates(inner, triangle)

    def _own_covariance(self, basis: Floats, resid: Floats) -> Floats:
        model, nobs = self._model(basis, resid), len(resid)
        basis, resid = model.basis, self._spaced(resid)
        scores = basis * (resid * model.calm)[:, None]
        if self.kind == "EWC":
            terms = self.options["terms"]
            rest = model.beyond_cosines(basis, terms) if self.default else model.of_events(basis)
            return robust.cosine_covariance(scores, terms) + rest
        if self.kind == "HC3":
            scores /= np.maximum(1 - (basis**2).sum(axis=1, keepdims=True), 1e-8)
        else:
            scores *= np.sqrt(nobs / (nobs - basis.shape[1]))
        seen = robust.bartlett_covariance(scores, self.options.get("maxlags", 0))
        return seen + model.of_events(basis)

    def single(self, y: Floats, design: Floats, column: int) -> tuple[float, float, float]:
        """One selected coefficient, its standard error, and degrees of freedom that allow for the
        noise in a robust variance."""
        plain, residual_df = least_squares(y, design), len(y) - design.shape[1]
        weights = self._spaced(plain.basis @ plain.inverse[column])
        if self.completes:
            # The few cosine terms leave no power so far out in the tails. This is Bartlett's
            # estimate, completed in the same way; what is added is far less noisy than the rest.
            model, lags = self._model(plain.basis, plain.resid), default_lags(self.span, len(y))
            calm = (weights * model.calm)[:, None]
            seen = robust.bartlett_covariance(
                calm * self._spaced(plain.resid)[:, None], lags
            ).item()
            expected = overlap.bartlett_expectation(model.basis, calm, model.autocovariances, lags)[
                1, 0
            ]
            true = max(model.variance(weights[:, None]).item(), expected)
            df = overlap.effective_df(weights, lags) * (true / expected) ** 2
            return plain.params[column], np.sqrt(seen + true - expected), min(df, residual_df)
        fit = self.fit(y, design, True)
        df = getattr(fit.inner, "df_resid_inference", residual_df)
        if self.kind.startswith(("HC", "HAC")):
            df = min(overlap.effective_df(weights, self.options.get("maxlags", 0)), residual_df)
        return fit.params[column], fit.bse[column], df

    def wald_test(
        self, fit: Estimates, matrix: Floats, values: Floats, use_f: bool | None, scalar: bool
    ) -> ContrastResults:
        """For the cosine estimate the F statistic is Hotelling's (Lazarus et al., 2018)."""
        if self.kind != "EWC":
            return fit.wald_test(matrix, values, use_f, scalar)
        count, terms, inner = len(matrix), self.options["terms"], fit.inner
        if self.default and 2 * count > terms:
            terms = min(2 * count, len(inner.resid) - 1)
            more = replace(self, options={"terms": terms})
            again = more.fit(inner.model.endog, inner.model.exog, False)
            fit = Estimates(again.inner, again.triangle @ fit.triangle)
        elif count > terms:
            raise ValueError(
                f"{terms} cosine terms cannot test {count} restrictions at once. Fit with "
                f"cov_kwds={{'terms': {2 * count}}}, or with the default covariance."
            )
        if not (inner.use_t if use_f is None else use_f):
            return fit.wald_test(matrix, values, False, scalar)
        test = fit.wald_test(matrix, values, True, scalar)
        test.df_denom = terms - test.df_num + 1
        test.statistic = test.fvalue = test.fvalue * test.df_denom / terms
        test.dist_args = test.df_num, test.df_denom
        test.pvalue = stats.f.sf(np.squeeze(test.fvalue), *test.dist_args)
        return test

    def __str__(self) -> str:
        for option, noun in (("maxlags", "lag"), ("terms", "term")):
            if option in self.options:
                return f"{self.kind}, {checks.plural(self.options[option], noun)}"
        return self.kind


def default_lags(horizon: int, nobs: int) -> int:
    """The default number of HAC lags."""
    return max(horizon, newey_west_lags(nobs))


def checked_covariance(
    cov_type: Any, cov_kwds: Any, use_t: Any, dates: pd.Index, equation: Equation
) -> Covariance:
    """From ``fit``'s arguments. ``dates`` are the panel's."""
    horizon, rows = equation.horizon, np.array(equation.rows)
    spellings = {name.lower(): name for name in _OPTIONS} | {"fixed_scale": "fixed scale"}
    if not isinstance(cov_kwds, dict | None):
        raise TypeError(f"cov_kwds must be a dict such as {{'maxlags': 4}}; got {cov_kwds!r}.")
    options = dict(cov_kwds or {})
    use_t, kind = options.pop("use_t", use_t), cov_type
    if cov_type is None:
        kind = (
            "HC3"
            if horizon == 1
            else "HAC"
            if horizon == 0 or options.keys() - {"terms"}
            else "EWC"
        )
    kind = checks.choice("cov_type", spellings.get(str(kind).lower(), kind), _OPTIONS)
    if unknown := options.keys() - set(_OPTIONS[kind]):
        taken = checks.listing(_OPTIONS[kind]) or "none"
        raise ValueError(f"cov_kwds has {checks.listing(unknown)}, but {kind} takes {taken}.")
    if kind.startswith("hac-") and equation.kept is not None:
        raise ValueError(
            f'cov_type={kind!r} cannot keep distances across left-out rows. Use "HAC".'
        )
    default = cov_type is None and options.keys() <= {"maxlags", "terms"}
    if kind in ("HAC", "EWC") and "maxlags" not in options and horizon >= len(rows):
        raise ValueError(
            f"Too few rows: horizon={horizon} leaves {len(rows)}, no more than the lags that its "
            "HAC errors need. Use a longer sample or a shorter horizon."
        )
    if kind == "EWC":
        terms = options.get("terms", robust.cosine_terms(len(rows)))
        options["terms"] = checks.count("terms", terms, 1, len(rows) - 1)
    if kind == "HAC" and (cov_type is None or "maxlags" not in options):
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
    return Covariance(
        kind,
        options,
        use_t,
        default,
        None,
        horizon or newey_west_lags(len(rows)) + 1,
        equation.places,
    )


def _labels(key: str, given: Any, dates: pd.Index, rows: Ints) -> Any:
    """Integer codes for the origins, from labels dated t."""
    if frames.is_labelled(given):
        frame = frames.as_frame(given, f"cov_kwds[{key!r}]").reindex(dates[rows])
    else:
        frame = pd.DataFrame(np.asarray(given))
        frame = frame.iloc[rows] if len(frame) == len(dates) else frame
    if len(frame) != len(rows) or frame.isna().any().any() or frame.nunique().min() < 2:
        raise ValueError(
            f"cov_kwds[{key!r}] needs at least two distinct labels, one for each of the panel's "
            f"{len(dates)} rows or the {len(rows)} used. A Series is aligned by the date t."
        )
    codes = np.column_stack([pd.factorize(column, sort=True)[0] for _, column in frame.items()])
    return codes[:, 0] if codes.shape[1] == 1 else codes


def allow_for_events(
    covariance: Covariance,
    y: Floats,
    design: Floats,
    names: Sequence[str],
    dates: pd.Index,
    calendar: Calendar,
) -> tuple[Covariance, tuple[str, ...]]:
    """A robust variance has nothing to go on where a term, among ``names``, marks a few dates."""
    events = robust.event_rows(design[:, : len(names)], covariance.span)
    exact = least_squares(y, design).leverage > 1 - 1e-8
    events = np.column_stack([events, exact & ~events.any(axis=1)])
    if not events.any() or covariance.kind in ("nonrobust", "fixed scale"):
        return covariance, ()
    rare = checks.listing(name for name, rows in zip(names, events.T, strict=False) if rows.any())
    cause = f"Only a few dates decide the coefficient of {rare or 'a term'}"
    if covariance.default or covariance.kind == "EWC":
        marked = checks.listing(map(calendar.label, dates[events.any(axis=1)]), 4)
        note = (
            f"{cause}, so the errors' variance at those dates is taken from the others. On the "
            f"left side they are {marked}."
        )
        return replace(covariance, events=events), (note,)
    if covariance.kind in ("HC2", "HC3") and exact.any():
        raise ValueError(
            f"{covariance.kind} is undefined, since a term fits "
            f"{calendar.label(dates[exact.argmax()])} exactly. Leave cov_type out."
        )
    message = (
        f"{cause}, so its {covariance.kind} standard error is far too small and its p-value means "
        "nothing. Leave cov_type out, and it is taken from the other dates."
    )
    checks.warn(message)
    return covariance, (message,)


def check_persistence(
    covariance: Covariance, y: Floats, design: Floats, count: int
) -> tuple[str, ...]:
    """At horizons 0 and 1, warn if the default misses half of a leading coefficient's variance."""
    if not covariance.default or covariance.kind == "EWC":
        return ()
    fit, lags = least_squares(y, design), covariance.options.get("maxlags", 0)
    reach = min(max(4 * lags, 12), len(y) // 8)
    if covariance.span > 1 + lags or reach <= lags:
        return ()
    weights = fit.influence[:, :count]
    if len(constant := np.flatnonzero(np.ptp(design, axis=0) == 0)):
        weights[:, constant] = 1  # the mean's, which no term's level can change
    rho = overlap.autocorrelations(robust.spaced(fit.resid, covariance.places), reach)
    products = (
        2
        * rho[:, None]
        * overlap.autocorrelations(robust.spaced(weights, covariance.places), reach)
    )
    away = np.arange(1, reach + 1)
    whole, seen = (1 + np.maximum(1 - away / (k + 1), 0) @ products for k in (reach, lags))
    if (whole < 2 * seen).all() or rho[0] < 4 / np.sqrt(len(y)):
        return ()
    message = (
        f"The residuals have an autocorrelation of {rho[0]:.2f}, so the {covariance.kind} standard "
        'errors are too small. Add the target\'s own lags, or pass cov_type="EWC". If you shifted '
        "the target yourself, pass it unshifted with its horizon."
    )
    checks.warn(message)
    return (message,)
