"""Choose the factors of a probit, logit or quantile regression, fit it, and say what is amiss."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.discrete.discrete_model import BinaryModel, Logit, Probit
from statsmodels.regression.quantile_regression import QuantReg

from fsvar_stats.data import checks
from fsvar_stats.data.checks import listing, plural
from fsvar_stats.data.notes import Note, issue, note, warning
from fsvar_stats.data.panel import Panel
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.lags import stack_lags
from fsvar_stats.numerics.linalg import lstsq_residuals, orthonormalise
from fsvar_stats.numerics.regression.augmented import Equation
from fsvar_stats.numerics.regression.losses import Binary, Loss, Quantile, score_variance, separates
from fsvar_stats.numerics.variance import effective_df, spaced
from fsvar_stats.orders.factor_space import at_maximum, factor_space
from fsvar_stats.regression.covariance import Covariance, checked_covariance
from fsvar_stats.regression.design import Design, Factors, estimate_factors, is_criterion
from fsvar_stats.regression.inputs import Inputs
from fsvar_stats.report.factors import outlier_notes
from fsvar_stats.storage.codec import saved_as

saved_as("binary loss")(Binary)
saved_as("quantile loss")(Quantile)
_STATSMODELS = {"probit": Probit, "logit": Logit}
_BINARY_ERRORS = ("nonrobust", "HC0", "HC1", "HC2", "HC3", "HAC", "cluster")
# Times the root of the rows: half of Lazarus, Lewis, Stock and Watson's (2018) bandwidth, since the
# working model supplies some caution too. The risks benchmark measures it.
_BANDWIDTH = 0.65
_FEWEST_SPELLS = 4  # a judgement: with fewer, a regressor need only mark those dates


@saved_as("risk record")
@dataclass(frozen=True, kw_only=True)
class RiskRecord(Design):
    """The estimates that minimise ``loss``. Their tests have ``df`` degrees of freedom."""

    loss: Loss
    params: Floats
    cov_params: Floats
    covariance: Covariance
    df: float
    prsquared: float

    @property
    def bse(self) -> Floats:
        """The standard errors."""
        return np.sqrt(np.diag(self.cov_params))

    @property
    def index(self) -> Floats:
        """The regressors times their coefficients."""
        return self.regressors[0] @ self.params

    @property
    def resid(self) -> Floats:
        """The left side less its probability or quantile."""
        return self.y - self.loss.predict(self.index)

    @property
    def estimator(self) -> str:
        """As "Probit" or "5% quantile"."""
        loss = self.loss
        return loss.link.title() if isinstance(loss, Binary) else f"{100 * loss.q:g}% quantile"


def dependence(design: Design) -> int:
    """The default lags of the HAC errors, and the rows in a block of the bootstrap."""
    nobs = len(design.y)
    return min(max(2 * design.equation.horizon, round(_BANDWIDTH * nobs**0.5)), nobs // 2)


def _most_coefficients(loss: Loss, nobs: int) -> float:
    """A quantile needs as many rows beyond it."""
    return nobs * min(loss.q, 1 - loss.q) + 1e-9 if isinstance(loss, Quantile) else nobs / 2


def chosen_factors(
    panel: Panel, inputs: Inputs, loss: Loss, factors: int | str, most: int | None, lags: int
) -> Factors:
    """For ``fit``'s arguments. A criterion's charge is times the horizon, as the rows overlap."""
    if not is_criterion(factors):
        return estimate_factors(panel, factors, most)
    if inputs.names_factors:
        found = estimate_factors(panel, "icp2", most)
        text = f"The formula names its factors, so {str(factors).upper()} has none to choose."
        return found._replace(notes=(*found.notes, note("no effect", text)))
    space = factor_space(panel, "max_factors", most)
    with checks.holding_warnings():  # the winner's fit will give them
        largest = Factors(space.sample, space.components, "fixed")
        common = Design.of(inputs, largest, Equation(factor_lags=lags))
    y, rows, terms = common.y, common.equation.rows, len(common.inputs.term_names)
    charge = {"bic": np.log(len(y)), "aic": 2, "hqic": 2 * np.log(np.log(len(y)))}[str(factors)]
    refilled, scores = space.refilled_factors(), {}
    for r in space.counts:
        paths = refilled[r] if refilled else common.factors[:, :r]
        x = np.hstack([common.regressors[0][:, :terms], stack_lags(paths, rows, lags)])
        if x.shape[1] > _most_coefficients(loss, len(y)):
            break
        try:
            if x.size:
                fit = loss.deviance(y, x @ loss.fit(y, x))
                scores[r] = fit + charge * max(inputs.horizon, 1) * x.shape[1]
        except np.linalg.LinAlgError:  # more factors would separate the target too
            break
    r = min(scores, key=scores.__getitem__, default=space.counts.start)
    text = f"{str(factors).upper()} chose the factors. The p-values take the choice as given."
    notes = (*space.notes, note("chosen regressors", text))
    if (tried := max(scores, default=r)) == space.components.count:
        notes += at_maximum("factors", r, tried)
    elif isinstance(loss, Binary) and x.shape[1] <= _most_coefficients(loss, len(y)):
        text = (
            f"With {plural(tried + 1, 'factor')} the regressors separate the target perfectly, so "
            "the search stopped short of that. Use fewer terms, or a sample with more events."
        )
        notes += (warning("separation", text),)
        if scores:  # or else the terms do, and the fit will refuse them
            checks.warn(text)
    else:
        text = f"The rows allow at most {plural(tried, 'factor')}, so the search stopped there."
        notes += (note("search", text),)
    sample, components = space.with_factors(panel, r)
    components = sample.rotated(components)
    if r < tried and not outlier_notes(sample, components):
        passed = "The search may have passed over that factor for this reason."
        spoilt = outlier_notes(space.sample, space.components.first(r + 1))
        issue(spoilt := tuple(one.reworded(f"{one} {passed}") for one in spoilt))
        notes += spoilt
    return Factors(sample, components, str(factors), notes)


def _estimate(design: Design, loss: Loss) -> Floats:
    """Or refuse, if the data do not determine the coefficients."""
    y, x, names = design.y, design.regressors[0], design.names
    if isinstance(loss, Quantile):
        if (beyond := _most_coefficients(loss, len(y))) < len(names):
            raise ValueError(
                f"q={loss.q:g} leaves about {beyond:.1f} of the {len(y)} rows beyond the quantile, "
                f"fewer than the {plural(len(names), 'coefficient')}. Use a q nearer to 0.5, fewer "
                "factors or terms, or a longer sample."
            )
        return loss.fit(y, x)
    try:
        if not separates(y, x):
            return loss.fit(y, x)
    except np.linalg.LinAlgError:
        pass
    needed = list(range(len(names)))
    varying = np.flatnonzero(np.ptp(x, axis=0) > 0)
    for j in varying[::-1]:
        if (others := [i for i in needed if i != j]) and separates(y, x[:, others]):
            needed = others
    culprits = names[np.intersect1d(needed, varying)]
    raise ValueError(
        f"Perfect separation: {listing(culprits)} can tell without error whether "
        f"{design.inputs.label} is 0 or 1, at all dates or at some, so the estimates would be "
        "infinite. Drop such a term, or use fewer factors or a sample with more events. For a "
        "dummy, leave its dates out with exclude=."
    )


def statsmodels_model(design: Design, loss: Binary, x: Floats | pd.DataFrame) -> BinaryModel:
    """Its Probit or Logit of the left side on these columns."""
    y = pd.Series(design.y, name=design.inputs.name)
    return _STATSMODELS[loss.link](y, x, check_rank=False)


def _checked_covariance(design: Design, loss: Loss, cov_type: Any, cov_kwds: Any) -> Covariance:
    known = _BINARY_ERRORS if isinstance(loss, Binary) else ("robust", "iid", "HAC")
    spelt = {name.lower(): name for name in known}.get(str(cov_type).lower(), cov_type)
    kind = "HAC" if cov_type is None else checks.choice("cov_type", spelt, known)
    if not isinstance(cov_kwds, dict | None):
        raise TypeError(f"cov_kwds must be a dict such as {{'maxlags': 4}}; got {cov_kwds!r}.")
    options = dict(cov_kwds or {})
    if "use_t" in options:
        raise ValueError("cov_kwds has use_t, but cov_type decides the distribution. Leave it out.")
    takes = {"robust": ["kernel", "bandwidth"], "iid": ["kernel", "bandwidth"]}.get(kind)
    if kind == "HAC":
        options = {"maxlags": dependence(design)} | options
        # Only statsmodels' own estimate, which does not know of left-out rows, takes more.
        if cov_type is None or isinstance(loss, Quantile) or design.equation.kept is not None:
            takes = ["maxlags"]
    if takes and (unknown := options.keys() - set(takes)):
        raise ValueError(
            f"cov_kwds has {listing(unknown)}, but {kind} takes {listing(takes)} here."
        )
    if kind in ("robust", "iid"):
        return Covariance(kind, options, use_t=True, default=False)
    checked = checked_covariance(kind, options, None, design.sample.index, design.equation)
    return replace(checked, default=cov_type is None)


def _quantreg_covariance(design: Design, q: float, covariance: Covariance) -> Floats:
    model = QuantReg(design.y, design.regressors[0])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of its iterations, whose estimates are not reported
        fit = model.fit(q, vcov=covariance.kind, max_iter=5000, **covariance.options)
    if not np.isfinite(matrix := fit.cov_params()).all():
        raise ValueError(
            f"With cov_type={covariance.kind!r} the density at q={q:g} cannot be estimated from "
            f"{len(design.y)} rows. Leave cov_type out, or use a q nearer to 0.5."
        )
    return matrix


def _inference(
    design: Design, loss: Loss, params: Floats, covariance: Covariance
) -> tuple[Floats, Floats, float]:
    """The estimates, their covariance and its degrees of freedom."""
    y, x, places = design.y, design.regressors[0], design.equation.places
    if isinstance(loss, Quantile) and covariance.kind != "HAC":
        return params, _quantreg_covariance(design, loss.q, covariance), len(y) - len(params)
    basis, triangle = orthonormalise(x)  # so that no term's units or level cost digits
    back, df = np.linalg.inv(triangle), np.inf
    own = covariance.default or isinstance(loss, Quantile)
    own = own or (covariance.kind == "HAC" and places is not None)
    if isinstance(loss, Binary):
        options = dict(covariance.options)
        if (weights := options.pop("weights", None)) is not None:
            options["weights_func"] = lambda _: weights
        errors: dict[str, Any] = {} if own else {"cov_type": covariance.kind}
        if options and not own:  # statsmodels warns of an empty dict
            errors["cov_kwds"] = options
        model = statsmodels_model(design, loss, basis)
        fit = model.fit(triangle @ params, disp=False, ridge_factor=0, **errors)
        params, matrix = back @ np.asarray(fit.params), np.asarray(fit.cov_params())
    if own:
        slopes = loss.slopes(y, x, params)
        bread = np.linalg.inv(basis.T * slopes.curvature @ basis)
        meat = score_variance(basis, slopes, covariance.lags, places, floor=covariance.default)
        matrix = bread @ meat @ bread
    if covariance.default:
        df = max(round(effective_df(spaced(np.ones(len(y)), places), covariance.lags)), 1)
    return params, back @ matrix @ back.T, df


def spells(y: Floats) -> int:
    """The number of runs of ones."""
    return int((np.diff(y, prepend=0) > 0).sum())


def _terms_in_the_factors(record: RiskRecord) -> list[Note]:
    """The panel often holds a term, as FRED-MD does the spread, and its sign may then turn."""
    x, count = record.regressors[0], len(record.inputs.term_names)
    varying = np.flatnonzero(record.equation.exposed)
    if count == x.shape[1] or varying.size == 0:
        return []
    left = lstsq_residuals(x[:, varying], np.column_stack([np.ones(len(x)), x[:, count:]]))
    shares = zip(
        record.names[varying], 1 - left.var(axis=0) / x[:, varying].var(axis=0), strict=True
    )
    if not (held := [f"{share:.0%} of {name}" for name, share in shares if share > 0.5]):
        return []
    text = (
        f"The factors explain {listing(held)}. Such a term's coefficient is only that of the "
        "rest of it; for its whole effect, pass factors=0."
    )
    return [note("term in the factors", text)]


def _rare_terms(record: RiskRecord, q: float) -> list[Note]:
    """A dummy's coefficient is the quantile of its own dates, which needs a row beyond it."""
    x = record.regressors[0]
    counts = (x != np.median(x, axis=0)).sum(axis=0)
    if not (rare := (counts > 0) & (counts * min(q, 1 - q) < 1 - 1e-9)).any():
        return []
    marks = zip(record.names[rare], counts[rare].tolist(), strict=True)
    text = (
        f"Too few dates decide the coefficient of "
        f"{listing(f'{name} ({count})' for name, count in marks)} to leave one beyond the "
        f"{record.estimator}, so its standard error is far too small and its p-value means "
        "nothing. Leave those dates out with exclude=."
    )
    return [warning("rare term", text)]


def _doubts(record: RiskRecord) -> list[Note]:
    y, name, count = record.y, record.inputs.label, len(record.names)
    notes = [*outlier_notes(record.sample, record.components), *_terms_in_the_factors(record)]
    if isinstance(record.loss, Quantile):
        notes += _rare_terms(record, record.loss.q)
        if (tied := np.mean(np.abs(record.resid) <= 1e-9 * y.std())) > 0.1 + count / len(y):
            text = (
                f"{name} lies exactly on its fitted quantile in {tied:.0%} of the rows, so it has "
                "no density there and the standard errors mean nothing. Use another q, or model "
                "an event with FactorAugmentedProbit."
            )
            notes.append(warning("tied target", text))
    elif (runs := min(spells(y), spells(1 - y))) < _FEWEST_SPELLS:
        text = (
            f"{name} has only {plural(runs, 'spell')}, too few to tell a predictor from a "
            "coincidence. Use a sample with more events."
        )
        notes.append(warning("few events", text))
    elif (missed := int(((record.index > 0) != y).sum())) <= count:
        text = (
            f"Nearly perfect separation: the fit puts only {plural(missed, 'row')} on the wrong "
            f"side of one half, no more than its {count} coefficients. So they are too large, and "
            "their tests mean little. Use fewer factors or terms, or a sample with more events."
        )
        notes.append(warning("separation", text))
    return notes


def fit_risk(
    inputs: Inputs,
    factors: Factors,
    loss: Loss,
    factor_lags: int,
    cov_type: str | None,
    cov_kwds: dict[str, Any] | None,
) -> RiskRecord:
    """The regression of the target on the terms and the factors, by ``loss``."""
    design = Design.of(inputs, factors, Equation(factor_lags=factor_lags))
    covariance = _checked_covariance(design, loss, cov_type, cov_kwds)
    params, matrix, df = _inference(design, loss, _estimate(design, loss), covariance)
    y, index = design.y, design.regressors[0] @ params
    if isinstance(loss, Quantile):  # Koenker and Machado's (1999), as statsmodels takes it
        share = loss.total(y - index) / loss.total(y - np.quantile(y, loss.q))
    else:
        share = loss.deviance(y, index) / loss.null_deviance(y)
    record = RiskRecord(
        **design.fields(),
        loss=loss,
        params=params,
        cov_params=matrix,
        covariance=covariance,
        df=float(df),
        prsquared=1 - share,
    )
    issue(doubts := _doubts(record))
    return replace(record, notes=(*doubts, *record.notes))
