"""The sentences that the models' methods paragraphs share."""

from collections.abc import Iterable

from fsvar_stats.data.checks import plural
from fsvar_stats.data.notes import of_kind, own_step
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.factors.selectors import SELECTORS
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.var.system import System

PAPER = "Krampe and Margaritella (2025)"
OWN = "the fsvar_stats package's own, with no published source"

_INNOVATION = (
    "the innovation criterion, which applies Bai and Ng's (2002) IC_p2 to the innovations of a "
    "sparse VAR of the idiosyncratic components"
)
CHOOSERS = {
    **{name: selector.words for name, selector in SELECTORS.items()},
    "innovation": _INNOVATION,
    "joint": _INNOVATION,
    "global": f"the global criterion of {PAPER}",
    "local": f"the local criterion of {PAPER}",
    "aic": "AIC (Akaike, 1974)",
    "bic": "BIC (Schwarz, 1978)",
    "hqic": "the criterion of Hannan and Quinn (1979)",
    "mbic": "the modified BIC of Wang, Li and Leng (2009)",
}


def in_words(items: Iterable[object], most: int = 12) -> str:
    """As in "a, b and c". A long list is cut and counted."""
    texts = [str(item) for item in items]
    if len(texts) > most + 1:
        texts[most:] = [f"{len(texts) - most} others"]
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def chosen_by(source: str) -> str:
    """How an order came about; ``source`` is "fixed" or a key of ``CHOOSERS``."""
    return "set in advance" if source == "fixed" else f"chosen by {CHOOSERS[source]}"


def own_choice(source: str) -> list[str]:
    """The step, if that way of choosing is the package's own."""
    return [own_step("the innovation criterion")] if CHOOSERS.get(source) == _INNOVATION else []


def panel_sentences(sample: Sample, span: str | None = None) -> list[str]:
    """The panel's size and treatment. ``span`` replaces its dates, and "" leaves them out."""
    span = sample.calendar.span(sample.index) if span is None else span
    size = f"N = {len(sample.names):,} series over T = {len(sample.z):,} periods"
    size += f", {span}" if span else ""
    if dropped := sum(len(note.names) for note in of_kind(sample.notes, "dropped series")):
        size += f", after dropping {dropped:,} incomplete or constant series"
    found, treatment, steps = [f"The panel has {size}."], sample.treatment, []
    if (terms := sample.exogenous) is not None:
        taken = ["a linear trend"] if terms.trend else []
        taken += [f"dummies for {terms.period} seasons"] if terms.period else []
        taken += terms.names.tolist()
        found.append(f"Each series is replaced by its least-squares residual on {in_words(taken)}.")
    if treatment.clip is not None:
        steps.append(f"winsorised at {treatment.clip:g} interquartile ranges from their medians")
    steps.append("standardised" if treatment.standardize else "centred but not scaled")
    treated = f"The series are {in_words(steps)}"
    if filled := int(sample.gaps.sum()):
        r = sample.basis.shape[1]
        how = f"by EM with {plural(r, 'factor')} (Stock and Watson, 2002)"
        treated += f", with {plural(filled, 'missing value')} filled "
        treated += how if r else "with their series' means"
    return [*found, f"{treated}."]


def factor_sentences(r: int, source: str = "", weighted: bool = False) -> list[str]:
    """The principal components, and how their number came about if ``source`` says."""
    taken = f"The factors are the panel's first {r} principal components"
    if r < 2:
        taken = ("No factor is estimated", "The factor is the panel's first principal component")[r]
    found = [f"{taken}, as {chosen_by(source)}." if source else f"{taken}."]
    if weighted:
        found.append(
            "The components are weighted (Boivin and Ng, 2006) by the inverse of the idiosyncratic "
            f"covariance that the sparse VAR implies, and iterated, as {PAPER} propose."
        )
        found.append(own_step("the regularisation of the weights' covariance"))
    return found + own_choice(source)


def rotation_sentences(sample: Sample | None) -> list[str]:
    """How the factors follow from the components."""
    if sample is None or (rotation := sample.rotation) is None:
        return []
    if not rotation.names:
        return ["The components are rotated by varimax, with the normalisation of Kaiser (1958)."]
    pairs = zip(rotation.names, rotation.series, strict=True)
    groups = "; ".join(f"{name}: {in_words(sample.names[group], 24)}" for name, group in pairs)
    return [
        "The components are rotated orthogonally, so that each named factor is the first principal "
        "component of its series' common parts, after the earlier factors are taken out "
        f"({groups})."
    ]


def factor_var_sentences(sample: Sample | None, system: System) -> list[str]:
    """Any observed factors, and the factors' VAR."""
    found, how = [], "the Yule-Walker equations"
    if sample is not None and sample.observed is not None:
        how = "least squares with a constant"
        found.append(
            f"The observed factors ({in_words(sample.observed.names)}) make the model a "
            "factor-augmented VAR (Bernanke, Boivin and Eliasz, 2005)."
        )
        if system.components.estimated:
            found.append("Their part is removed from the principal components by a regression")
            if sample.slow is not None:
                slow = f"{len(sample.slow)} slow-moving series"
                found[-1] += f" that controls for the components of {slow}"
            found[-1] += "."
    if q := system.factor_lags:
        return [*found, f"The factors follow a VAR({q}), estimated by {how}."]
    if system.components.count:
        return [*found, "The factors' VAR has no lags."]
    return found


def lasso_words(penalty: Penalty) -> str:
    """The estimator and its tuning, as a phrase."""
    name = "adaptive lasso (Zou, 2006)" if penalty.adaptive else "lasso (Tibshirani, 1996)"
    tuning = chosen_by(penalty.criterion if penalty.lam is None else "fixed")
    if penalty.lam is not None:
        low, high = penalty.lam.min(), penalty.lam.max()
        tuning += f" at {low:g} to {high:g}" if high > low else f" at {low:g}"
    if penalty.weights is not None:
        tuning += " and given weights on the coefficients"
    return f"the {name}, with a penalty {tuning}"


def sparse_var_sentence(system: System, penalty: Penalty) -> str:
    """The VAR of the idiosyncratic components, which without factors are the series."""
    parts = "The idiosyncratic components" if system.components.count else "The series"
    if not (p := system.lags):
        return f"{parts} are given no lags."
    order = f"VAR({p}) with a constant" if system.has_intercept else f"VAR({p})"
    if (penalty.unpenalised(*system.coef.shape) == system.coef.shape[1]).all():
        return f"{parts} follow a {order}, estimated by least squares."
    width, size = system.coef.shape
    return (
        f"{parts} follow a sparse {order}, estimated equation by equation by "
        f"{lasso_words(penalty)}; {system.coef.nnz:,} of its {width * size:,} coefficients are "
        "nonzero."
    )
