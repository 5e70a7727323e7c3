"""A regression's covariance: its kinds, the choice among them, the estimate and where it fails.

A new ``cov_type`` needs only an entry in ``KINDS``.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import linalg, stats
from statsmodels.regression.linear_model import OLS, RegressionResults
from statsmodels.stats.contrast import ContrastResults

from fsvar_stats.data import checks, frames
from fsvar_stats.data.aliases import Data
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.notes import note, warning
from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.linalg import orthonormalise, scale_rows, spans_constant
from fsvar_stats.numerics.regression import overlap
from fsvar_stats.numerics.regression.augmented import Equation
from fsvar_stats.numerics.regression.least_squares import (
    LeastSquares,
    WorkingModel,
    event_rows,
    least_squares,
)
from fsvar_stats.numerics.variance import (
    autocorrelations,
    bartlett_covariance,
    bartlett_weights,
    cosine_covariance,
    cosine_terms,
    effective_df,
    newey_west_lags,
    spaced,
)
from fsvar_stats.storage.codec import saved_as

_FULL_RANK = 1e-13  # rounding tolerance for the QR factor of restrictions of unit length
_SANDWICHES: dict[str, Literal["HC0", "HC1", "HC3"]] = {"HC0": "HC0", "HC1": "HC1", "HC3": "HC3"}
_EXACT_FIT = 1 - 1e-8  # a leverage of 1, up to rounding
# Rules of thumb that keep the warning on persistence to clear cases.
_VARIANCE_RATIO = 2  # of the long-run variance over a wide bandwidth to that over the default's
_MIN_T_RATIO = 4  # of the residuals' first autocorrelation


@dataclass(frozen=True)
class Estimates:
    """statsmodels' ``inner`` fit on an orthonormal basis, where design = basis @ ``triangle``.

    On the design itself it would drop a direction once a term is very large.
    """

    inner: RegressionResults
    triangle: Floats

    def on_basis(self, rows: Floats) -> Floats:
        """Combinations of the leading coefficients, as combinations of the inner ones."""
        rows = np.pad(rows, [(0, 0), (0, len(self.triangle) - rows.shape[1])])
        # A row that lacks a term predicts NaN, with an error of NaN.
        return linalg.solve_triangular(self.triangle, rows.T, trans="T", check_finite=False).T

    @cached_property
    def each(self) -> ContrastResults:
        """Every coefficient's test against zero."""
        return self.t_test(np.eye(len(self.triangle)), np.zeros((len(self.triangle), 1)), None)

    @property
    def params(self) -> Floats:
        """The coefficients."""
        return np.ravel(self.each.effect)

    @property
    def bse(self) -> Floats:
        """Their standard errors."""
        return np.ravel(self.each.sd)

    @property
    def df(self) -> float:
        """The degrees of freedom behind the intervals; infinite for the normal."""
        if not self.inner.use_t:
            return np.inf
        return float(getattr(self.inner, "df_resid_inference", self.inner.df_resid))

    def covariance(self, rows: Floats) -> Floats:
        """Of some combinations."""
        rows = self.on_basis(rows)
        return rows @ self.inner.cov_params() @ rows.T

    def variances(self, rows: Floats) -> Floats:
        """The diagonal of that."""
        rows = self.on_basis(rows)
        return ((rows @ self.inner.cov_params()) * rows).sum(axis=1)

    def t_test(self, matrix: Floats, values: Floats, use_t: bool | None) -> ContrastResults:
        """Each row of R b = q on its own."""
        return self.inner.t_test((self.on_basis(matrix), values), use_t=use_t)

    def wald_test(
        self, matrix: Floats, values: Floats, use_f: bool | None, scalar: bool
    ) -> ContrastResults:
        """All rows at once."""
        rows = self.on_basis(matrix)
        sizes = np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300)
        rows, values = rows / sizes, values / sizes
        basis, triangle = np.linalg.qr(rows.T)
        if len(rows) <= rows.shape[1] and np.abs(np.diag(triangle)).min() > _FULL_RANK:
            rows, values = basis.T, np.linalg.solve(triangle.T, values)
        return self.inner.wald_test((rows, values), use_f=use_f, scalar=scalar)


_KERNEL = ("maxlags", "kernel", "weights_func", "use_correction")


@dataclass(frozen=True)
class Kind:
    """``words`` name the estimator in ``describe()``. It takes the ``options`` in ``cov_kwds``, and
    ``needs`` some of them. ``errors`` are those that it allows for.

    statsmodels computes it, unless ``estimate`` does: from the fit on an orthonormal design, whose
    coefficients' covariance it returns.
    """

    words: str
    errors: Literal["homoskedastic", "heteroskedastic", "autocorrelated", "grouped"]
    options: tuple[str, ...] = ()
    needs: tuple[str, ...] = ()
    estimate: Callable[[LeastSquares, "Covariance"], Floats] | None = None


def _cosine(fit: LeastSquares, covariance: "Covariance") -> Floats:
    model, terms = covariance.working_model(fit), covariance.options["terms"]
    weights = spaced(fit.influence, covariance.places)
    scores = weights * (spaced(fit.resid, covariance.places) * model.ordinary)[:, None]
    rest = model.beyond_cosines(weights, terms) if covariance.default else model.of_events(weights)
    return cosine_covariance(scores, terms) + rest


KINDS = {
    "nonrobust": Kind("the classical covariance for homoskedastic errors", "homoskedastic"),
    "fixed scale": Kind(
        "the classical covariance with a given error variance", "homoskedastic", ("scale",)
    ),
    "HC0": Kind("the heteroskedasticity-robust covariance of White (1980)", "heteroskedastic"),
    **{
        name: Kind(
            f"the heteroskedasticity-robust {name} covariance (MacKinnon and White, 1985)",
            "heteroskedastic",
        )
        for name in ("HC1", "HC2", "HC3")
    },
    "HAC": Kind("the HAC covariance of Newey and West (1987)", "autocorrelated", _KERNEL),
    "EWC": Kind(
        "the equal-weighted cosine covariance of Lazarus, Lewis, Stock and Watson (2018)",
        "autocorrelated",
        ("terms",),
        estimate=_cosine,
    ),
    "cluster": Kind(
        "a cluster-robust covariance",
        "grouped",
        ("groups", "use_correction", "df_correction"),
        ("groups",),
    ),
    "hac-panel": Kind(
        "the HAC covariance of Newey and West (1987) within groups",
        "grouped",
        ("groups", "time", "df_correction", *_KERNEL),
        ("maxlags",),
    ),
    "hac-groupsum": Kind(
        "the covariance of Driscoll and Kraay (1998)",
        "grouped",
        ("time", "df_correction", *_KERNEL),
        ("time", "maxlags"),
    ),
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
    def errors(self) -> str:
        """Those that it allows for; see ``Kind``."""
        return KINDS[self.kind].errors

    @property
    def uses_cosines(self) -> bool:
        """Whether it is the equal-weighted cosine estimate."""
        return self.kind == "EWC"

    @property
    def lags(self) -> int:
        """Those of its kernel; 0 if it has none."""
        return self.options.get("maxlags", 0)

    @property
    def bandwidth_label(self) -> str:
        """As "4 lags" or "12 terms"; empty if it has no bandwidth."""
        for option, noun in (("maxlags", "lag"), ("terms", "term")):
            if option in self.options:
                return checks.plural(self.options[option], noun)
        return ""

    def bartlett_lags(self, horizon: int, nobs: int) -> int:
        """For where only Bartlett's kernel will do, as in the bootstrap's draws."""
        if "maxlags" in self.options:
            return max(self.lags, horizon - 1)
        if horizon > 1 or self.errors in ("autocorrelated", "grouped"):
            return default_lags(horizon, nobs)
        return 0

    def as_sandwich(self, selected: bool) -> Literal["HC0", "HC1", "HC3"] | None:
        """The ``kind`` with which ``LeastSquares.covariance`` gives it at ``lags``, if any does."""
        if self.events is not None or self.corrects_hac(selected):
            return None
        if self.kind == "HAC" and self.options.keys() <= {"maxlags", "use_correction"}:
            return "HC1" if self.options.get("use_correction") else "HC0"
        return _SANDWICHES.get(self.kind)

    @property
    def corrects_ewc(self) -> bool:
        """Whether the cosine estimate is corrected for its bias under the working model."""
        return self.default and self.uses_cosines

    def corrects_hac(self, selected: bool) -> bool:
        """Whether HAC variances are corrected for their bias: by default, after selection."""
        return selected and self.default and self.kind == "HAC"

    def _spaced(self, x: Floats) -> Floats:
        return spaced(x, self.places)

    def working_model(self, fit: LeastSquares) -> WorkingModel:
        """Of the fit's errors."""
        events = np.zeros((len(fit.resid), 0), bool) if self.events is None else self.events
        return WorkingModel.of(fit.basis, fit.resid, self.span, events, self.places)

    def _sandwich(self, fit: LeastSquares) -> Floats:
        """The default HC3 or HAC beside events, which statsmodels cannot allow for."""
        lags = self.lags
        kind: Literal["HC1", "HC3"] = "HC3" if self.kind == "HC3" else "HC1"
        return fit.covariance(len(fit.params), lags, self.events, self.span, self.places, kind)

    def fit(self, y: Floats, design: Floats, selected: bool) -> Estimates:
        """Least squares with this covariance, on a design that may hold ``selected`` columns."""
        basis, triangle = orthonormalise(design)
        ols, options = OLS(y, basis, hasconst=spans_constant(basis)), dict(self.options)
        if (estimate := KINDS[self.kind].estimate) or self.events is not None:
            cosines = self.uses_cosines
            inner = ols.fit(use_t=cosines if self.use_t is None else self.use_t)._results
            plain = LeastSquares(inner.params, inner.resid, basis, np.eye(len(triangle)))
            inner.cov_params_default = estimate(plain, self) if estimate else self._sandwich(plain)
            inner.df_resid_inference = options["terms"] if cosines else inner.df_resid
        else:
            if (weights := options.pop("weights", None)) is not None:
                options["weights_func"] = lambda _: weights
            inner = ols.fit(cov_type=self.kind, cov_kwds=options, use_t=self.use_t)._results
            if self.kind == "HAC" and self.places is not None:
                # Rows of zeros keep the distances, and change nothing else but the count of rows.
                padded = OLS(self._spaced(y), self._spaced(basis), hasconst=False)
                padded = padded.fit(cov_type="HAC", cov_kwds=options | {"use_correction": False})
                correction = len(y) / inner.df_resid if options.get("use_correction") else 1
                inner.cov_params_default = padded.cov_params() * correction
        if self.corrects_hac(selected):
            shortfall = overlap.hac_shortfall(
                self._spaced(design), self._spaced(inner.resid), options["maxlags"]
            )
            factors = np.sqrt(np.maximum(shortfall * inner.df_resid / inner.nobs, 1))
            stretch = np.linalg.solve(triangle.T, (triangle * factors).T).T
            inner.cov_params_default[:] = stretch @ inner.cov_params_default @ stretch.T
        return Estimates(inner, triangle)

    def single(self, y: Floats, design: Floats, column: int) -> tuple[float, float, float]:
        """One selected coefficient, its standard error, and degrees of freedom that allow for the
        noise in a robust variance."""
        plain, residual_df = least_squares(y, design), len(y) - design.shape[1]
        weights = self._spaced(plain.basis @ plain.inverse[column])
        if self.corrects_ewc:
            # The few cosine terms leave no power so far out in the tails. This is Bartlett's
            # estimate with the same bias correction, which is far less noisy than the estimate.
            model, lags = self.working_model(plain), default_lags(self.span, len(y))
            ordinary = (weights * model.ordinary)[:, None]
            hac = bartlett_covariance(ordinary * self._spaced(plain.resid)[:, None], lags).item()
            gamma = model.autocovariances
            expected = overlap.bartlett_expectation(model.basis, ordinary, gamma, lags)[1, 0]
            true = max(model.variance(weights[:, None]).item(), expected)
            df = effective_df(weights, lags) * (true / expected) ** 2
            return plain.params[column], np.sqrt(hac + true - expected), min(df, residual_df)
        fit = self.fit(y, design, True)
        df = getattr(fit.inner, "df_resid_inference", residual_df)
        if self.kind == "HAC" or self.errors == "heteroskedastic":
            df = min(effective_df(weights, self.lags), residual_df)
        return fit.params[column], fit.bse[column], df

    def wald_test(
        self, fit: Estimates, matrix: Floats, values: Floats, use_f: bool | None, scalar: bool
    ) -> ContrastResults:
        """For the cosine estimate the F statistic is Hotelling's (Lazarus et al., 2018)."""
        if not self.uses_cosines:
            return fit.wald_test(matrix, values, use_f, scalar)
        count, terms, inner = len(matrix), self.options["terms"], fit.inner
        # A rule of thumb: two terms for each restriction leave the F test some degrees of freedom.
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
        return f"{self.kind}, {self.bandwidth_label}" if self.bandwidth_label else self.kind


def default_lags(horizon: int, nobs: int) -> int:
    """The default number of HAC lags."""
    return max(horizon, newey_west_lags(nobs))


def checked_covariance(
    cov_type: str | None,
    cov_kwds: object,
    use_t: object,
    dates: pd.Index,
    equation: Equation,
    *,
    lag_augmented: bool = False,
) -> Covariance:
    """From ``fit``'s arguments. ``dates`` are the panel's.

    If the regression is ``lag_augmented``, as a local projection is, its scores are uncorrelated
    over time though its errors overlap (Montiel Olea and Plagborg-Moller, 2021).
    """
    if lag_augmented and cov_type is None and not cov_kwds:
        one_step = checked_covariance(None, None, use_t, dates, replace(equation, horizon=1))
        return replace(one_step, span=equation.horizon)
    horizon, rows = equation.horizon, np.array(equation.rows)
    spellings = {name.lower(): name for name in KINDS} | {"fixed_scale": "fixed scale"}
    if not isinstance(cov_kwds, dict | None):
        raise TypeError(f"cov_kwds must be a dict such as {{'maxlags': 4}}; got {cov_kwds!r}.")
    options = dict(cov_kwds or {})
    use_t, kind = options.pop("use_t", use_t), cov_type
    if cov_type is None:
        overlapping = "HAC" if options.keys() - {"terms"} else "EWC"
        kind = {0: "HAC", 1: "HC3"}.get(horizon, overlapping)
    kind = checks.choice("cov_type", spellings.get(str(kind).lower(), kind), KINDS)
    if unknown := options.keys() - set(KINDS[kind].options):
        taken = checks.listing(KINDS[kind].options) or "none"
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
        terms = options.get("terms", cosine_terms(len(rows)))
        options["terms"] = checks.count("terms", terms, 1, len(rows) - 1)
    if kind == "HAC" and (cov_type is None or "maxlags" not in options):
        options = {"maxlags": default_lags(horizon, len(rows)), "use_correction": True} | options
    if absent := [key for key in KINDS[kind].needs if key not in options]:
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
    span = horizon or newey_west_lags(len(rows)) + 1
    return Covariance(kind, options, use_t, default, span=span, places=equation.places)


def _labels(key: str, given: Data, dates: pd.Index, rows: Ints) -> Ints:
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
    """A robust variance has too few residuals where a term, among ``names``, marks a few dates."""
    events = event_rows(design[:, : len(names)], covariance.span)
    exact = least_squares(y, design).leverage > _EXACT_FIT
    events = np.column_stack([events, exact & ~events.any(axis=1)])
    if not events.any() or covariance.errors == "homoskedastic":
        return covariance, ()
    rare = checks.listing(name for name, rows in zip(names, events.T, strict=False) if rows.any())
    cause = f"Only a few dates decide the coefficient of {rare or 'a term'}"
    if covariance.default or covariance.uses_cosines:
        marked = checks.listing(map(calendar.label, dates[events.any(axis=1)]), 4)
        text = (
            f"{cause}, so the errors' variance at those dates is taken from the others. On the "
            f"left side they are {marked}."
        )
        return replace(covariance, events=events), (note("covariance", text),)
    # All but these two heteroskedastic types divide by one less the leverage.
    scaled = covariance.errors == "heteroskedastic"
    if scaled and covariance.kind not in ("HC0", "HC1") and exact.any():
        raise ValueError(
            f"{covariance.kind} is undefined, since a term fits "
            f"{calendar.label(dates[exact.argmax()])} exactly. Leave cov_type out."
        )
    message = (
        f"{cause}, so its {covariance.kind} standard error is far too small and its p-value means "
        "nothing. Leave cov_type out, and it is taken from the other dates."
    )
    checks.warn(message)
    return covariance, (warning("covariance", message),)


def check_persistence(
    covariance: Covariance, y: Floats, design: Floats, count: int, root: Floats | None
) -> tuple[str, ...]:
    """At horizons 0 and 1, warn if the default misses half of a leading coefficient's variance.

    The rows are in their own units, and a weighted regression scales them by ``root``.
    """
    if not covariance.default or covariance.uses_cosines:
        return ()
    fit, lags = least_squares(scale_rows(y, root), scale_rows(design, root)), covariance.lags
    # A rule of thumb: well past the default's lags, yet short enough to estimate autocorrelations.
    bandwidth = min(max(4 * lags, 12), len(y) // 8)
    if covariance.span > 1 + lags or bandwidth <= lags:
        return ()
    weights = fit.influence[:, :count]
    if len(constant := np.flatnonzero(np.ptp(design, axis=0) == 0)):
        weights[:, constant] = 1  # as for the mean, so that the terms' levels do not matter
    rho = autocorrelations(spaced(fit.resid, covariance.places), bandwidth)
    products = 2 * rho[:, None] * autocorrelations(spaced(weights, covariance.places), bandwidth)
    orders = np.arange(1, bandwidth + 1)
    wide, narrow = (1 + bartlett_weights(orders, k) @ products for k in (bandwidth, lags))
    if (wide < _VARIANCE_RATIO * narrow).all() or rho[0] < _MIN_T_RATIO / np.sqrt(len(y)):
        return ()
    message = (
        f"The residuals have an autocorrelation of {rho[0]:.2f}, so the {covariance.kind} standard "
        'errors are too small. Add the target\'s own lags, or pass cov_type="EWC". If you shifted '
        "the target yourself, pass it unshifted with its horizon."
    )
    checks.warn(message)
    return (warning("covariance", message),)
