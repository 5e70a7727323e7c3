"""The methods paragraphs of regressions, as lists of sentences."""

from collections.abc import Callable, Sequence

import numpy as np

from fsvar_stats.data.checks import plural
from fsvar_stats.data.names import with_lags
from fsvar_stats.data.notes import of_kind, own_step, sentences
from fsvar_stats.regression.caveats import simulated_tests, weights_notes
from fsvar_stats.regression.covariance import KINDS
from fsvar_stats.regression.design import Design
from fsvar_stats.regression.record import RegressionRecord
from fsvar_stats.report import description as words
from fsvar_stats.report.description import PAPER, in_words

DOUBLE_SELECTION = "double selection (Belloni, Chernozhukov and Hansen, 2014)"
EWC_CORRECTION = own_step("the small-sample correction of the cosine estimate")
HAC_CORRECTION = own_step("the small-sample correction of the HAC variances")
DIFFERENCED = own_step("the selection of a persistent series' controls on first differences")
_TERMS = {"const": "a constant", "Intercept": "a constant", "trend": "a linear trend"}


def target_words(record: Design) -> str:
    """The left side, for a horizon h."""
    name, how = record.inputs.name, record.inputs.cumulative
    if how == "any":
        return f"{name} in any of the next h periods"
    return f"the {how} of {name} over the next h periods" if how else name


def equation_sentences(record: Design) -> list[str]:
    equation, inputs, span = record.equation, record.inputs, record.sample.calendar.span
    terms = [_TERMS.get(name, name) for name in inputs.term_names]
    if record.named is not None:
        terms += list(record.named)
    elif r := record.components.count:
        terms.append(with_lags("the factors" if r > 1 else "the factor", equation.factor_lags))
    if equation.sparse:
        terms.append(with_lags("selected idiosyncratic components", equation.panel_lags))
    found = [
        f"The target at t + h is regressed on {in_words(terms, 24)}, all at t.",
        f"There are {len(record.y):,} observations, with the target dated {span(record.dates)}.",
        *inputs.search,
        *sentences(inputs.notes),
        *(
            sentences(weights_notes(record))
            if isinstance(record, RegressionRecord) and inputs.weighted
            else []
        ),
    ]
    if inputs.excluded is not None and inputs.excluded.any():
        dates = record.sample.index[inputs.excluded]
        named = in_words(map(record.sample.calendar.label, dates))
        named = named if len(dates) < 4 else f"{len(dates)} excluded dates within {span(dates)}"
        found.append(
            f"Observations that involve {named} are left out of the regression, though not of "
            "the panel."
        )
    return found


def _estimation(record: RegressionRecord) -> list[str]:
    equation = record.equation
    if not equation.sparse:
        return ["The coefficients are estimated by least squares."]
    controls = f"after {DOUBLE_SELECTION}" if equation.exposed.any() else "on those"
    found = [
        f"Following {PAPER}, {words.lasso_words(equation.penalty)}, selects components for "
        "prediction.",
        f"The coefficients come from least squares {controls}.",
    ]
    if equation.horizon > 1:
        found.append(own_step("the lasso's criterion under overlap"))
    if equation.persistence and record.persistent:
        found.append(DIFFERENCED)
    if any(group.size for group in [*(equation.twins or {}).values(), *record.groups]):
        found.append(own_step("the rule for near twins"))
    return found


def _inference(record: RegressionRecord) -> list[str]:
    covariance, options, df = record.covariance, record.covariance.options, record.ols.df
    estimator, size = KINDS[covariance.kind].words, covariance.bandwidth_label
    if "weights" in options or options.get("kernel") == "uniform":
        size += f" and {'given' if 'weights' in options else 'uniform'} weights, not Bartlett's"
    law = "normal distribution" if np.isinf(df) else f"t({df:g}) distribution"
    estimator += f" with {size}" if size else ""
    found = [f"Standard errors use {estimator}, and tests the {law}."]
    if covariance.corrects_ewc:
        found.append(EWC_CORRECTION)
    if covariance.corrects_hac(record.controls.size > 0):
        found.append(HAC_CORRECTION)
    if covariance.events is not None:
        found.append(own_step("the variance of a dummy for a few dates, taken from the others"))
    if simulated := sentences(simulated_tests(record)):
        found += [*simulated, own_step("the combination of these steps for a persistent term")]
    return found


def panel_and_factors(record: Design) -> list[str]:
    r = record.components.count
    found = words.panel_sentences(record.sample) + words.factor_sentences(r, record.factor_source)
    return found + words.rotation_sentences(record.sample) if r else found


def as_observed(record: Design, bootstrapped: bool) -> list[str]:
    sentence = (
        "The standard errors treat the estimated factors as observed, which is valid if sqrt(T)/N "
        "is small (Bai and Ng, 2006); here it is "
        f"{np.sqrt(len(record.sample.z)) / len(record.sample.names):.2f}."
    )
    return [sentence] if record.components.count and not bootstrapped else []


def _sections(bootstrapped: bool) -> list[Callable[[RegressionRecord], list[str]]]:
    return (
        [equation_sentences, _estimation]
        if bootstrapped
        else [equation_sentences, _estimation, _inference]
    )


def regression_sentences(record: RegressionRecord, bootstrapped: bool = False) -> list[str]:
    """One equation. If ``bootstrapped``, the asymptotic standard errors are left out."""
    kind = "factor-augmented regression (Stock and Watson, 2002)"
    found = [
        f"The model is a {kind if record.components.count else 'regression'} for "
        f"{target_words(record)}, at the horizon h = {record.equation.horizon}.",
        *panel_and_factors(record),
        *(step for section in _sections(bootstrapped) for step in section(record)),
        *as_observed(record, bootstrapped),
    ]
    if record.equation.sparse and not bootstrapped:
        found.append(
            f"The lasso keeps {record.chosen.size} of {record.candidate_count:,} candidates, and "
            f"least squares has {plural(record.controls.size, 'control')}."
        )
    return found


def system_sentences(records: Sequence[RegressionRecord], bootstrapped: bool = False) -> list[str]:
    """Several equations. A step that only some of them take is prefixed with their names."""
    keys = [(one.inputs.name, one.equation.horizon) for one in records]
    widest = max(records, key=lambda one: one.components.count)
    equations_of: dict[str, list[tuple[str, int]]] = {}
    for section in _sections(bootstrapped):
        for key, record in zip(keys, records, strict=True):
            for step in section(record):
                equations_of.setdefault(step, []).append(key)
    found = [
        f"A regression is estimated for {in_words(dict.fromkeys(map(target_words, records)))} at "
        f"h = {in_words(dict.fromkeys(h for _, h in keys))}, each equation on its own.",
        *panel_and_factors(widest),
    ]
    for step, some in equations_of.items():
        names, horizons = (dict.fromkeys(side) for side in zip(*some, strict=True))
        if some == keys or of_kind([step], "own step"):
            found.append(step)
            continue
        if some == [key for key in keys if key[1] in horizons]:
            which = f"At h = {in_words(horizons)}"
        elif some == [key for key in keys if key[0] in names]:
            which = f"For {in_words(names)}"
        else:
            which = f"For {in_words(f'{name} at h = {h}' for name, h in some)}"
        found.append(f"{which}, {step[0].lower()}{step[1:]}")
    return found + as_observed(widest, bootstrapped)
