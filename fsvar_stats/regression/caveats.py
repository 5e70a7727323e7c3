"""What a regression's summary, its table and its warnings say about it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fsvar_stats.data.checks import listing, plural
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.factors.selectors import SELECTORS
from fsvar_stats.numerics.regression.least_squares import least_squares
from fsvar_stats.orders.factor_space import selectors_note
from fsvar_stats.regression.covariance import Estimates
from fsvar_stats.regression.persistence import PersistentTerm
from fsvar_stats.regression.record import RegressionRecord
from fsvar_stats.report.factors import outlier_notes, rotation_notes

CONSTANT = "The constant shares the bias, and its test is not adjusted."
_SAME = 0.05  # two correlations this close read as one
# The first-order bias can be half the true one, and a bias of half a standard error leaves a 95%
# interval covering 92%.
_NEGLIGIBLE_BIAS = 0.25  # standard errors
# A weak factor can be lost altogether. Its coefficient and first-order bias are then near zero.
_NEGLIGIBLE_NOISE = 0.05  # of a factor's variance; a rule of thumb


def diagnosis(name: str, term: PersistentTerm) -> str:
    """The start of a sentence."""
    found = f"{name} is persistent (root {term.root:.3f})"
    value = term.correlation if term.net_correlation is None else term.net_correlation
    net = ", net of the other persistent regressors'," * (not abs(value - term.correlation) < _SAME)
    return f"{found} and its shocks{net} have a correlation of {value:.2f} with the errors"


def summary_notes(
    terms: Sequence[PersistentTerm],
    biases: dict[int, float],
    names: pd.Index,
    ols: Estimates,
    constant: bool,
) -> list[str]:
    """For the default covariance."""
    textbook = np.ravel(ols.each.pvalue)
    notes = [
        f"{diagnosis(names[term.column], term)}, which biases its coefficient: the median-unbiased "
        f"estimate is {ols.params[term.column] - biases[term.column]:.4g}. So its p-value and "
        f"interval are simulated; the textbook p-value is {textbook[term.column]:.3f}."
        for term in terms
        if term.biased
    ]
    if notes and constant:
        notes[-1] += f" {CONSTANT}"
    others = [term for term in terms if not term.biased]
    if valid := [names[term.column] for term in others if not np.isnan(term.correlation)]:
        notes.append(f"Persistent, but with little bias beside these regressors: {listing(valid)}.")
    if unknown := [names[term.column] for term in others if np.isnan(term.correlation)]:
        notes.append(
            "Persistent, and not adjusted because the correlation of its shocks with the errors "
            f"cannot be estimated from these rows and terms: {listing(unknown)}."
        )
    return notes


def of_explicit_covariance(terms: Sequence[PersistentTerm], names: pd.Index) -> tuple[str, ...]:
    """A warning, if its tests do not hold their level."""
    if not (biased := [term for term in terms if term.biased]):
        return ()
    causes = "; ".join(diagnosis(names[term.column], term) for term in biased)
    text = (
        f"{causes}. With an explicit cov_type the tests are the textbook ones, which then reject "
        "true nulls far too often. Leave cov_type out for simulated ones."
    )
    return (text,)


def of_several(terms: Sequence[PersistentTerm], names: pd.Index) -> tuple[str, ...]:
    """A warning if more than one is adjusted."""
    if len(biased := [names[term.column] for term in terms if term.biased]) < 2:
        return ()
    return (
        f"{listing(biased)} are all persistent, with shocks that move with the errors. Each one's "
        "simulated test holds the others fixed, and so rejects true nulls somewhat too often. "
        "Confirm a borderline result with one such term at a time.",
    )


def persistence_warnings(record: RegressionRecord) -> tuple[str, ...]:
    """Of persistent terms whose tests do not hold their level."""
    if not record.covariance.default:
        return of_explicit_covariance(record.persistent, record.names)
    if record.equation.exposed.sum() < 2:  # then nothing need be examined yet
        return ()
    return of_several(record.persistent, record.names)


def table_notes(record: RegressionRecord) -> tuple[str, ...]:
    """What a table must say of terms that are persistent."""
    if not record.biases:
        return persistence_warnings(record)
    names = listing(record.names[list(record.biases)])
    note = f"The p-value and interval of {names} are simulated, to allow for its persistence."
    if not record.equation.exposed.all():
        note += f" {CONSTANT}"
    return note, *persistence_warnings(record)


def of_bootstrap(
    biased: Sequence[PersistentTerm], names: pd.Index, estimand: str
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Notes on the terms that it corrects, and warnings of those that it does not."""
    causes = [diagnosis(names[term.column], term) for term in biased]
    if estimand != "bai":
        remedy = "The correction includes the bias that this causes."
        return tuple(f"{cause}. {remedy}" for cause in causes), ()
    remedy = 'estimand="bai" holds it fixed, so its test rejects too often. Use the default.'
    return (), tuple(f"{cause}, but {remedy}" for cause in causes)


def first_order_bias(record: RegressionRecord, noises: list[Floats]) -> Floats:
    """Each coefficient's absolute bias, if the factors' error is unrelated to other regressors.

    Noise attenuates a regressor's coefficient, but half of that is made up by scaling the
    estimated factor to unit variance.
    """
    fit = least_squares(record.y, record.design(record.controls))
    own, found = slice(len(record.inputs.term_names), len(record.names)), []
    for noise in noises:
        if record.named is None:
            noise = np.kron(np.eye(record.equation.factor_lags + 1), noise)
        else:  # a term that names factors counts as its linear approximation in them
            factors = record.factors[np.array(record.equation.rows)]
            slopes = np.linalg.lstsq(factors, record.regressors[0][:, own], rcond=None)[0]
            noise = slopes.T @ noise @ slopes
        attenuation = noise @ fit.params[own]
        bias = -len(record.y) * fit.inverse[: own.stop] @ (attenuation @ fit.inverse[own])
        bias[own] += attenuation / record.regressors[0][:, own].var(axis=0) / 2
        found.append(np.abs(bias))
    return np.max(found, axis=0)


def bias_note(record: RegressionRecord) -> str:
    """Whether the bootstrap matters for this fit."""
    noises = record.factor_noise
    ratios = first_order_bias(record, noises) / record.ols.bse[: len(record.names)]
    # The constant's bias only follows from that of the other coefficients.
    ratios[np.flatnonzero(~record.equation.exposed)] = 0
    shares = np.max([np.diag(noise) for noise in noises], axis=0)
    if (large := ratios > _NEGLIGIBLE_BIAS).any():
        order = np.argsort(-ratios, kind="stable")[: large.sum()]
        cause = (
            f"Noise in the estimated factors biases {listing(record.names[order], 4)}, to first "
            f"order by up to {ratios.max():.1f} standard errors."
        )
    elif (noisy := shares > _NEGLIGIBLE_NOISE).any():
        # The estimates mix the true factors, so those that a formula leaves out matter too.
        named = noisy & record.used_factors
        why = "which can" if named.any() else "which can leak into the named factors and"
        cause = (
            f"Noise makes up over {_NEGLIGIBLE_NOISE:.0%} of "
            f"{listing(record.factor_names[named if named.any() else noisy])}, {why} bias the "
            "coefficients."
        )
    else:
        return (
            "The factors are estimated precisely, and to first order bias no coefficient by more "
            "than a quarter of its standard error. So bootstrap() should change little."
        )
    return f"{cause} These intervals ignore that. Report bootstrap() instead."


def named_factor_notes(record: RegressionRecord) -> tuple[str, ...]:
    """What a term that names factors means."""
    if record.named is None or record.sample.given_names:
        return ()
    what = "varimax factors" if record.sample.rotation else "principal components"
    return (
        f"A term that names factors is about those {what}, in their order, signs and unit "
        "variance. Its interval is for the best fit on that function of the true factors nearest "
        "to them; another panel's F1 is another variable.",
    )


def controls_notes(record: RegressionRecord) -> list[str]:
    """For each term that its controls change much: the number without them, and those that matter.

    The change is split among the controls as in Gelbach (2016).
    """
    if record.controls.size == 0:
        return []
    count, design = len(record.names), record.design(record.controls)
    plain = record.covariance.fit(record.y, design[:, :count], False)
    without, full = least_squares(record.y, design[:, :count]), least_squares(record.y, design)
    kept = (without.inverse**2).sum(axis=1) / (full.inverse[:count] ** 2).sum(axis=1)
    shifts = plain.params - record.params
    shares = without.influence.T @ design[:, count:] * full.params[count:]
    notes = []
    for j in np.flatnonzero(record.equation.exposed):
        if abs(shifts[j]) > 2 * plain.bse[j]:
            change, parts = "move", shares[j] / shifts[j]
        elif kept[j] < 0.1:
            moments = full.inverse[count:] @ full.inverse[j]
            change = f"leave only {kept[j]:.0%} of the variation of"
            parts = moments**2 / (full.inverse[count:] ** 2).sum(axis=1)
        else:
            continue
        order = np.argsort(-parts, kind="stable")[:3]
        chief = record.candidate_names[record.controls[order[parts[order] > parts.max() / 3]]]
        notes.append(
            f"The controls, chiefly {listing(chief)}, {change} {record.names[j]}. Without them "
            f"(sparse=False) it is {plain.params[j]:.3g} ({plain.bse[j]:.2g})."
        )
    return notes


def regression_notes(record: RegressionRecord) -> list[str]:
    sample, equation, notes = record.sample, record.equation, []
    if equation.sparse:
        count = plural(len(record.controls), "idiosyncratic part")
        notes.append(f"The coefficients control for {count}, chosen by double selection.")
    if record.covariance.corrects_hac(record.controls.size > 0):
        notes[-1] += " The HAC errors' small-sample correction allows for their persistence."
    if record.chosen.size or record.controls.size:
        notes.append(
            "The measures of fit marked (p) are the prediction equation's: the terms, the factors "
            "and the selected series, with the coefficients in forecast_params."
        )
    notes += persistence_warnings(record)
    notes += controls_notes(record)
    if record.covariance.default:
        notes += summary_notes(
            record.persistent, record.biases, record.names, record.ols, not equation.exposed.all()
        )
    if record.covariance.corrects_ewc:
        notes.append("The cosine covariance is corrected for its bias under overlapping errors.")
    for term, group in (equation.twins or {}).items():
        if group.size:
            notes.append(
                f"{record.names[term]} stands for its near twins, which are no candidates: "
                f"{listing(record.candidate_names[group], 30)}."
            )
    if record.chosen.size:
        units = "standard deviations of the series" if sample.treatment.standardize else "its units"
        notes.append(
            f"Each selected series enters by its idiosyncratic part, in {units}. coef predicts; "
            "estimate is de-biased; P adj. is Bonferroni's over all candidates."
        )
    notes += named_factor_notes(record)
    notes += rotation_notes(sample) * (record.components.count > 0)
    if record.components.count:
        notes.append(bias_note(record))
    if record.components.count and len(sample.z) > len(record.y):
        notes.append(
            f"The factors use all {len(sample.z)} rows of the panel, "
            f"{sample.calendar.span(sample.index)}; {len(record.y)} are in the regression."
        )
    later = np.arange(equation.stop, len(sample.z))
    if (lacking := np.setdiff1d(later, record.future_rows)).size:
        missing = np.isnan(record.regressors_at(lacking[:1])[0][0])
        varying = missing & (np.ptp(record.regressors[0], axis=0) > 0)
        term = record.names[(varying if varying.any() else missing).argmax()]
        notes.append(
            f"{term} is missing at {sample.calendar.label(sample.index[lacking[0]])}. Terms are "
            "never filled, so forecasts start only from the dates that have them all."
        )
    if record.factor_source in (*SELECTORS, "joint"):
        notes += selectors_note(sample, record.components.count)
    notes += outlier_notes(sample, record.components)
    return [*notes, *record.inputs.notes, *record.notes, *sample.notes]
