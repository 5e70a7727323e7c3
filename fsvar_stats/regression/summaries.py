"""The summary of a regression, in the look of OLS's."""

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import RegressionResultsWrapper

from fsvar_stats.data.checks import listing, plural
from fsvar_stats.numerics.factors.selectors import SELECTORS
from fsvar_stats.numerics.regression.least_squares import least_squares
from fsvar_stats.orders.factor_space import selectors_note
from fsvar_stats.regression.description import with_lags
from fsvar_stats.regression.factor_noise import bias_note
from fsvar_stats.regression.inference import selected_table
from fsvar_stats.regression.persistence.notes import summary_notes
from fsvar_stats.regression.prediction import future_rows
from fsvar_stats.regression.record import RegressionRecord
from fsvar_stats.report.factor_table import factor_table, rotation_notes
from fsvar_stats.report.outliers import outlier_notes
from fsvar_stats.report.summary import Summary
from fsvar_stats.report.table import Table, bound_labels, fixed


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


def _rotated_factors(record: RegressionRecord) -> list[Table]:
    """Those that the equation uses, with their largest loadings."""
    if record.components.rotation is None:
        return []
    names, loadings, used = record.factor_names, record.components.loadings, record.used_factors
    fit = record.sample.explained(record.components)
    frame = pd.DataFrame(loadings, record.sample.names, names).loc[:, used]
    return [factor_table(frame, fit.overall[used], cumulative=False, sizes=fit.sizes[:, used])]


def equation_text(record: RegressionRecord) -> str:
    """The equation with its timing."""
    equation, r = record.equation, record.components.count
    parts = [*record.inputs.term_names, *([] if record.named is None else record.named)]
    if r and record.named is None:
        given = record.sample.given_names
        rest = record.factor_names[len(given) :].tolist()
        factors = [*given, *(rest if len(rest) < 2 else [f"{rest[0]}..{rest[-1]}"])]
        text = " + ".join(factors)
        text = f"({text})" if equation.factor_lags and len(factors) > 1 else text
        parts.append(with_lags(text, equation.factor_lags))
    if equation.sparse:
        parts.append(with_lags("selected series", equation.panel_lags))
    ahead = f"t+{equation.horizon}" if equation.horizon else "t"
    ahead = f"over t+1 to {ahead}" if record.inputs.cumulative else f"at {ahead}"
    return f"{record.inputs.label} {ahead} on {' + '.join(parts)} at t"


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


def _notes(record: RegressionRecord) -> list[str]:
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
    notes += record.persistence_warnings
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
    if (lacking := np.setdiff1d(later, future_rows(record))).size:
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


def regression_summary(
    results: RegressionResultsWrapper, record: RegressionRecord, alpha: float, digits: int | None
) -> Summary:
    """``results`` are those of ``record``."""
    sample, rows, span = record.sample, record.equation.rows, record.sample.calendar.span
    mark = " (p)" if record.chosen.size or record.controls.size else ""
    facts = Table.facts(
        {
            "Dep. Variable": record.inputs.label,
            "Horizon": results.horizon,
            "Sample": span(record.dates),
            "Right side dated": span(sample.index[np.array(rows)]),
            "Panel series": len(sample.names),
            "Factors": f"{results.k_factors} ({record.factor_source})",
            "Covariance Type": str(record.covariance),
        },
        {
            "No. Observations": results.nobs,
            f"Df Residuals{mark}": results.df_resid,
            f"R-squared{mark}": fixed(results.rsquared),
            f"Adj. R-squared{mark}": fixed(results.rsquared_adj),
            f"Log-Likelihood{mark}": fixed(results.llf, 2),
            f"AIC{mark}": fixed(results.aic, 1),
            f"BIC{mark}": fixed(results.bic, 1),
        },
    )
    z, bounds = "t" if results.use_t else "z", bound_labels(alpha)
    columns = [results.params, results.bse, results.tvalues, results.pvalues]
    frame = pd.concat([*columns, results.conf_int(alpha)], axis=1)
    frame.columns = ["coef", "std err", z, f"P>|{z}|", *bounds]
    tables = [facts, Table.from_frame(equation_text(record), frame, rounded=frame.columns[2:4])]
    tables, notes = tables + _rotated_factors(record), _notes(record)
    if record.chosen.size:
        kept = selected_table(record, alpha)
        kept.columns = ["coef", "estimate", "std err", *bounds, "P adj."]
        if any(group.size for group in record.groups):
            kept["twins"] = [group.size for group in record.groups]
            notes += [
                f"{name} is tested with its near twins: {listing(record.candidate_names[group])}."
                for name, group in zip(kept.index, record.groups, strict=True)
                if group.size
            ]
        tried = plural(record.candidate_count, "candidate")
        title = f"Selected series: {len(kept)} of {tried}"
        tables.append(Table.from_frame(title, kept, rounded=["P adj."], screen_rows=25))
    elif record.equation.sparse:
        notes.insert(0, "The lasso selected no series.")
    return Summary("Factor-Augmented Regression Results", tables, notes, digits)
