"""Each condition that a regression has to tell of, with its level, its note and its sentence."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import stats

from fsvar_stats.data.checks import listing, plural
from fsvar_stats.data.dates.labels import is_dated
from fsvar_stats.data.notes import Note, detail, note, of_kind, warning, warnings_among, without
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.factors.selectors import SELECTORS, clear_of_the_noise
from fsvar_stats.numerics.linalg import lstsq_residuals
from fsvar_stats.numerics.regression.least_squares import least_squares
from fsvar_stats.numerics.variance import autocorrelations, spaced
from fsvar_stats.orders.factor_space import most_for_panel, selectors_note
from fsvar_stats.regression.design import Design
from fsvar_stats.regression.persistence import DRAWS, PersistentTerm
from fsvar_stats.regression.record import RegressionRecord
from fsvar_stats.regression.weights import CUT
from fsvar_stats.report.column import SIMULATED
from fsvar_stats.report.factors import (
    made_by_few_dates,
    outlier_notes,
    pass_factors,
    rotation_notes,
)

CONSTANT = "The constant shares the bias, and its test is not adjusted."
CORRECTED_PERSISTENCE = "The correction includes a persistent term's bias (Stambaugh, 1999)."
_MOST_DATES = 8  # that a warning says to exclude
# Volatility changes plainly if the sum of the autocorrelations over a year of months has such a t
# ratio, in a sample that is long enough for weights to pay.
_SPELL, _PLAINLY, _FEWEST_FOR_WEIGHTS = 12, 5, 100
_SAME = 0.05  # two correlations this close read as one
# The first-order bias can be half the true one, and a bias of half a standard error leaves a 95%
# interval covering 92%.
_NEGLIGIBLE_BIAS = 0.25  # standard errors
# A weak factor can be lost altogether. Its coefficient and first-order bias are then near zero.
_NEGLIGIBLE_NOISE = 0.05  # of a factor's variance; a rule of thumb


def regression_notes(record: RegressionRecord) -> list[str]:
    """All of them."""
    notes: list[str] = [
        *outlying_dates(record),
        *persistence_warnings(record),
        *_zeros_and_ones(record),
        *_persistent_terms(record),
        *weights_notes(record),
        *_controls_that_matter(record),
        *_noise_in_the_factors(record),
        *_selection(record),
        *_covariance(record),
        *design_notes(record),
    ]
    if of_kind(notes, "weak factors"):  # which says to take fewer
        raising = [one for one in of_kind(notes, "at the maximum") if one.names == ("factors",)]
        notes = [detail(one.kind, one) for one in raising] + [n for n in notes if n not in raising]
    return notes


def design_notes(design: Design) -> list[str]:
    """Those on the data and the factors, whatever the estimator."""
    sample, notes = design.sample, [*named_factor_notes(design), *_term_missing(design)]
    if design.components.count and len(sample.z) > len(design.y):
        text = (
            f"The factors use all {len(sample.z)} rows of the panel, "
            f"{sample.calendar.span(sample.index)}; {len(design.y)} are in the regression."
        )
        notes.append(detail("rows", text))
    rotation = rotation_notes(sample) if design.components.count else []
    chosen = design.factor_source in (*SELECTORS, "joint")
    selectors = selectors_note(sample, design.components.count) if chosen else ()
    return [*notes, *rotation, *selectors, *design.inputs.notes, *design.notes, *sample.notes]


def outlying_dates(record: RegressionRecord) -> tuple[Note, ...]:
    """One warning, if a few dates make up a factor or the errors."""
    texts = [*outlier_notes(record.sample, record.components), *_outlying_errors(record)]
    if not texts:
        return ()
    return (warning("outlying dates", " ".join([*texts, *_changing_volatility(record)])),)


def _zeros_and_ones(record: RegressionRecord) -> list[Note]:
    if not np.isin(record.y, (0, 1)).all():
        return []
    fitted = record.y - record.resid
    text = (
        f"{record.inputs.name} is 0 or 1, and {np.mean((fitted < 0) | (fitted > 1)):.0%} of the "
        "fitted values lie outside that range. For probabilities fit a probit, with "
        "FactorAugmentedProbit."
    )
    return [note("binary target", text)]


def _changing_volatility(record: RegressionRecord) -> list[Note]:
    """Of an unweighted fit, if the ranks of its errors' sizes plainly come in spells."""
    if (
        record.inputs.weighted
        or len(record.y) < _FEWEST_FOR_WEIGHTS
        or np.isin(record.y, (0, 1)).all()
    ):
        return []
    horizon = record.equation.horizon
    # Overlapping errors come in spells by construction, but their changes do not.
    errors = np.diff(record.resid, prepend=record.resid[1]) if horizon > 1 else record.resid
    ranks = stats.rankdata(np.abs(errors)) - (len(errors) + 1) / 2
    correlations = autocorrelations(spaced(ranks, record.equation.places), _SPELL)
    if correlations[1:].sum() * np.sqrt(len(errors) / (_SPELL - 1)) < _PLAINLY:
        return []
    text = (
        "The errors' volatility changes over time, so violent periods count for most. Pass "
        'weights="volatility", which is usually more precise.'
    )
    return [note("changing volatility", text)]


def weights_notes(record: RegressionRecord) -> list[Note]:
    """What the weights are; or else that there should be some, unless a warning has said so."""
    inputs, path = record.inputs, record.volatility_path
    if inputs.weights is not None:
        left_out = int((inputs.weights[inputs.horizon :] == 0).sum())
        text = "The measures of fit are weighted, by the weights that were given."
        text += f" {plural(left_out, 'date')} have a weight of 0." if left_out else ""
        return [detail("weights", text, sentence="Each observation has a given weight.")]
    if path is None:
        changing = _changing_volatility(record)
        return [] if changing and outlying_dates(record) else changing
    text = (
        "Rows are weighted by their inverse variance as known at the time, so calm ones count most."
    )
    if path.outliers.size:
        far_out = path.outliers[np.argsort(record.weights[path.outliers], kind="stable")]
        dates = [record.sample.calendar.label(date) for date in record.dates[far_out]]
        text += f" Cut further, as outliers: {listing(dates, 6)}."
    sentence = (
        "Observations are weighted by the inverse of their error variance as known at t, from a "
        "Beta-t-EGARCH model (Harvey and Chakravarty, 2008), with robust inference (Romano and "
        f"Wolf, 2017); {plural(path.outliers.size, 'outlier')} beyond {CUT:g} robust standard "
        "deviations are weighted down further."
    )
    return [note("weights", text, sentence=sentence)]


def _outlying_rows(record: RegressionRecord) -> Ints:
    """The rows to exclude, by their targets' dates, until no few make the errors' variance."""
    inputs, y = record.inputs, record.y
    fixed = record.regressors[0]  # selected series would fit those dates
    if inputs.single is not None and inputs.horizon > 1:  # a sum spreads a date over many rows
        y, fixed = record.equation.response(inputs.single), np.ones((len(y), 1))
    y, fixed = record.equation.scaled(y), record.equation.scaled(fixed)
    origins, rows = np.array(record.equation.rows), np.zeros(0, int)
    while len(rows) < _MOST_DATES:
        dates = origins[rows] + inputs.horizon
        kept = np.flatnonzero(~np.isin(origins, dates) & ~np.isin(origins + inputs.horizon, dates))
        errors = lstsq_residuals(y[kept], fixed[kept])
        # Once the warning is due, its remedy should leave room to spare.
        if not made_by_few_dates(errors[:, None], margin=0.2 if rows.size else 0).any():
            break
        rows = np.union1d(rows, kept[np.abs(errors).argmax()])
    return rows


def _outlying_errors(record: RegressionRecord) -> list[str]:
    """Least squares then fits those dates, and ``clip`` does not reach the target."""
    mostly_zero = np.mean(record.y == 0) > 0.5  # such a target has no ordinary dates to keep
    if mostly_zero or record.volatility_path or (rows := _outlying_rows(record)).size == 0:
        return []
    inputs = record.inputs
    calendar, dates = record.sample.calendar, record.dates[rows]
    labels = [*map(calendar.label, dates)] if is_dated(dates) else dates.tolist()
    more = "" if inputs.excluded is None else " beside those that are excluded"
    return [
        f"A few dates make most of the errors' variance in {inputs.name}, and so decide the "
        f"coefficients and their intervals. Pass exclude={labels}{more}."
    ]


def diagnosis(name: str, term: PersistentTerm) -> str:
    """The start of a sentence."""
    found = f"{name} is persistent (root {term.root:.3f})"
    value = term.correlation if term.net_correlation is None else term.net_correlation
    net = (
        ""
        if abs(value - term.correlation) < _SAME
        else ", net of the other persistent regressors',"
    )
    return f"{found} and its shocks{net} have a correlation of {value:.2f} with the errors"


def simulated_tests(record: RegressionRecord) -> tuple[Note, ...]:
    """The note on the terms whose p-values and intervals are simulated."""
    if not record.biases:
        return ()
    textbook = np.ravel(record.ols.each.pvalue)
    texts = [
        f"{diagnosis(record.names[j], term)}, which biases its coefficient: the median-unbiased "
        f"estimate is {record.params[j] - record.biases[j]:.4g}. So its p-value and interval are "
        f"simulated; the textbook p-value is {textbook[j]:.3f}."
        for term in record.persistent
        if (j := term.column) in record.biases
    ]
    if not record.equation.exposed.all():
        texts.append(CONSTANT)
    sentence = (
        f"Since {listing(record.names[list(record.biases)])} is persistent and its shocks are "
        "correlated with the errors (Stambaugh, 1999), its t statistic is instead compared with "
        f"{DRAWS:,} simulated from its autoregression, whose root is estimated under each null "
        "(Amihud and Hurvich, 2004), and the tests are inverted for an interval (Hansen, 1999)."
    )
    return (note("persistent term", f"{SIMULATED}: {' '.join(texts)}", sentence=sentence),)


def _persistent_terms(record: RegressionRecord) -> list[Note]:
    if not record.covariance.default:
        return []
    notes = [*simulated_tests(record)]
    others = {record.names[t.column]: t.correlation for t in record.persistent if not t.biased}
    if valid := [name for name, correlation in others.items() if not np.isnan(correlation)]:
        text = f"Persistent, but with little bias beside these regressors: {listing(valid)}."
        notes.append(detail("persistent term", text))
    if unknown := [name for name, correlation in others.items() if np.isnan(correlation)]:
        text = (
            "Persistent, and not adjusted because the correlation of its shocks with the errors "
            f"cannot be estimated from these rows and terms: {listing(unknown)}."
        )
        notes.append(note("persistent term", text))
    return notes


def persistence_warnings(record: RegressionRecord) -> tuple[Note, ...]:
    """Of persistent terms whose tests do not hold their level."""
    if record.covariance.default and record.equation.exposed.sum() < 2:
        return ()  # and nothing need be examined yet
    biased = {record.names[term.column]: term for term in record.persistent if term.biased}
    if biased and not record.covariance.default:
        causes = "; ".join(diagnosis(name, term) for name, term in biased.items())
        text = (
            f"{causes}. With an explicit cov_type the tests are the textbook ones, which then "
            "reject true nulls far too often. Leave cov_type out for simulated ones."
        )
    elif len(biased) > 1:
        text = (
            f"{listing(biased)} are all persistent, with shocks that move with the errors. Each "
            "one's simulated test holds the others fixed, and so rejects true nulls somewhat too "
            "often. Confirm a borderline result with one such term at a time."
        )
    else:
        return ()
    return (warning("persistent term", text),)


def of_bootstrap(
    biased: Sequence[PersistentTerm], names: pd.Index, estimand: str
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Notes on the terms that it corrects, and warnings of those that it does not."""
    causes = [diagnosis(names[term.column], term) for term in biased]
    if estimand != "bai":
        remedy = "The correction includes the bias that this causes."
        return tuple(note("persistent term", f"{cause}. {remedy}") for cause in causes), ()
    remedy = 'estimand="bai" holds it fixed, so its test rejects too often. Use the default.'
    return (), tuple(warning("persistent term", f"{cause}, but {remedy}") for cause in causes)


def lasting_warnings(record: RegressionRecord) -> tuple[Note, ...]:
    """The fit's warnings that hold for its bootstrap too: all but those of its standard errors."""
    notes = [*outlying_dates(record), *record.inputs.notes, *record.notes, *record.sample.notes]
    return tuple(warnings_among(without(notes, "covariance")))


def first_order_bias(record: RegressionRecord, noises: list[Floats]) -> Floats:
    """Each coefficient's absolute bias, if the factors' error is unrelated to other regressors.

    Noise attenuates a regressor's coefficient, but half of that is made up by scaling the
    estimated factor to unit variance.
    """
    fit = least_squares(*record.problem(record.controls))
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
        bias[own] += attenuation / record.scaled[1][:, own].var(axis=0) / 2
        found.append(np.abs(bias))
    return np.max(found, axis=0)


def _noise_in_the_factors(record: RegressionRecord) -> list[Note]:
    """Whether the bootstrap matters for this fit, and whether it has too many factors for that."""
    if record.components.count == 0:
        return []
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
        cause = ""
    ignored = f"{cause} These intervals ignore that. " if cause else ""
    r = record.components.count
    if (count := clear_of_the_noise(record.sample.z, r, most_for_panel(record.sample.z))) < r:
        text = (
            f"{ignored}The last factor may help to fit the panel, but is no stronger than its "
            "noise (Onatski, 2010), so its bias cannot be measured. "
            f"{pass_factors(count, record.last_named)}, and report bootstrap()."
        )
        return [note("weak factors", text)]
    if not cause:
        text = (
            "The factors are estimated precisely, and to first order bias no coefficient by more "
            "than a quarter of its standard error. So bootstrap() should change little."
        )
        return [detail("factor noise", text)]
    return [note("factor noise", f"{ignored}Report bootstrap() instead.")]


def named_factor_notes(record: Design) -> tuple[Note, ...]:
    """What a term that names factors means."""
    if record.named is None or record.sample.given_names:
        return ()
    what = "varimax factors" if record.sample.rotation else "principal components"
    text = (
        f"A term that names factors is about those {what}, in their order, signs and unit "
        "variance. Its interval is for the best fit on that function of the true factors nearest "
        "to them; another panel's F1 is another variable."
    )
    return (note("named factors", text),)


def _controls_that_matter(record: RegressionRecord) -> list[Note]:
    """For each term that its controls change much: the number without them, and those that matter.

    The change is split among the controls as in Gelbach (2016).
    """
    if record.controls.size == 0:
        return []
    count, (y, design) = len(record.names), record.problem(record.controls)
    plain = record.covariance.fit(y, design[:, :count], False)
    without, full = least_squares(y, design[:, :count]), least_squares(y, design)
    kept = (without.inverse**2).sum(axis=1) / (full.inverse[:count] ** 2).sum(axis=1)
    shifts = plain.params - record.params
    shares = without.influence.T @ design[:, count:] * full.params[count:]
    texts = []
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
        texts.append(
            f"The controls, chiefly {listing(chief)}, {change} {record.names[j]}. Without them "
            f"(sparse=False) it is {plain.params[j]:.3g} ({plain.bse[j]:.2g})."
        )
    return [note("controls", " ".join(texts))] if texts else []


def _selection(record: RegressionRecord) -> list[Note]:
    """What is true of every fit that selects series, and the lists of near twins."""
    if not record.equation.sparse:
        return []
    count, names = plural(len(record.controls), "idiosyncratic part"), record.candidate_names
    texts = [f"The coefficients control for {count}, chosen by double selection."]
    if record.chosen.size or record.controls.size:
        texts.append(
            "The measures of fit are the prediction equation's: the terms, the factors and the "
            "selected series, with the coefficients in forecast_params."
        )
    if record.chosen.size:
        scaled = record.sample.treatment.standardize
        units = "standard deviations of the series" if scaled else "its own units"
        texts.append(
            f"Each selected series enters by its idiosyncratic part, in {units}. coef predicts; "
            "estimate is de-biased; P adj. is Bonferroni's over all candidates."
        )
    else:
        texts.append("The lasso selected no series.")
    twins = [
        f"{record.names[term]} stands for its near twins, which are no candidates: "
        f"{listing(names[group], 30)}."
        for term, group in (record.equation.twins or {}).items()
        if group.size
    ]
    twins += [
        f"{name} is tested with its near twins: {listing(names[group])}."
        for name, group in zip(names[record.chosen], record.groups, strict=True)
        if group.size
    ]
    return [detail("selection", text) for text in texts] + [detail("near twins", t) for t in twins]


def _covariance(record: RegressionRecord) -> list[Note]:
    if record.covariance.corrects_ewc:
        text = "The cosine covariance is corrected for its bias under overlapping errors."
    elif record.covariance.corrects_hac(record.controls.size > 0):
        text = "The HAC errors' small-sample correction allows for the controls' persistence."
    else:
        return []
    return [detail("corrected covariance", text)]


def _term_missing(design: Design) -> list[Note]:
    """At an origin that would be forecast from."""
    sample, later = design.sample, np.arange(design.equation.stop, len(design.sample.z))
    if (lacking := np.setdiff1d(later, design.future_rows)).size == 0:
        return []
    missing = np.isnan(design.regressors_at(lacking[:1])[0][0])
    varying = missing & (np.ptp(design.regressors[0], axis=0) > 0)
    term = design.names[(varying if varying.any() else missing).argmax()]
    text = (
        f"{term} is missing at {sample.calendar.label(sample.index[lacking[0]])}. Terms are never "
        "filled, so forecasts start only from the dates that have them all."
    )
    return [detail("term missing", text)]
