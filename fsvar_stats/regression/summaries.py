"""The summary of a regression, in the look of OLS's."""

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import RegressionResultsWrapper

from fsvar_stats.data.checks import plural
from fsvar_stats.data.names import with_lags
from fsvar_stats.data.notes import warnings_among
from fsvar_stats.regression.caveats import regression_notes
from fsvar_stats.regression.design import Design
from fsvar_stats.regression.record import RegressionRecord
from fsvar_stats.report.column import SIMULATED, Column
from fsvar_stats.report.factors import factor_table
from fsvar_stats.report.summary import Summary
from fsvar_stats.report.table import Table, bound_labels, fixed, marked


def rotated_factors(record: Design) -> list[Table]:
    """Those that the equation uses, with their largest loadings."""
    if record.components.rotation is None:
        return []
    names, loadings, used = record.factor_names, record.components.loadings, record.used_factors
    fit = record.sample.explained(record.components)
    frame = pd.DataFrame(loadings, record.sample.names, names).loc[:, used]
    return [factor_table(frame, fit.overall[used], cumulative=False, sizes=fit.sizes[:, used])]


def equation_text(record: Design) -> str:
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


def design_facts(design: Design) -> dict[str, object]:
    """The start of a summary's heading."""
    sample, span = design.sample, design.sample.calendar.span
    return {
        "Dep. Variable": design.inputs.label,
        "Horizon": design.equation.horizon,
        "Sample": span(design.dates),
        "Right side dated": span(sample.index[np.array(design.equation.rows)]),
        "Panel series": len(sample.names),
        "Factors": f"{design.components.count} ({design.factor_source})",
    }


def coefficient_frame(results: RegressionResultsWrapper, alpha: float) -> pd.DataFrame:
    """The columns of statsmodels' table of coefficients."""
    z = "t" if results.use_t else "z"
    columns = [results.params, results.bse, results.tvalues, results.pvalues]
    frame = pd.concat([*columns, results.conf_int(alpha)], axis=1)
    return frame.set_axis(["coef", "std err", z, f"P>|{z}|", *bound_labels(alpha)], axis=1)


def regression_summary(
    results: RegressionResultsWrapper, record: RegressionRecord, alpha: float, digits: int | None
) -> Summary:
    """``results`` are those of ``record``."""
    model = design_facts(record) | {"Covariance Type": str(record.covariance)}
    fit = {
        "No. Observations": results.nobs,
        "Df Residuals": results.df_resid,
        "R-squared": fixed(results.rsquared),
        "Adj. R-squared": fixed(results.rsquared_adj),
        "Log-Likelihood": fixed(results.llf, 2),
        "AIC": fixed(results.aic, 1),
        "BIC": fixed(results.bic, 1),
    }
    if record.weights_label:
        model["Method"] = "WLS"
        fit["Weights"] = record.weights_label
    if record.equation.sparse:
        model["Selected; controls"] = f"{record.chosen.size}; {record.controls.size}"
        two_equations = record.chosen.size or record.controls.size
        fit["Fit of equation"] = "prediction" if two_equations else "as shown"
    z, bounds = "t" if results.use_t else "z", bound_labels(alpha)
    frame = coefficient_frame(results, alpha)
    frame[f"P>|{z}|"] = [
        marked(fixed(pvalue), SIMULATED if j in record.biases else "")
        for j, pvalue in enumerate(results.pvalues)
    ]
    coefficients = Table.from_frame(equation_text(record), frame, rounded=[z])
    tables = [Table.facts(model, fit), coefficients, *rotated_factors(record)]
    if record.chosen.size:
        kept = record.selected_table(alpha)
        kept.columns = ["coef", "estimate", "std err", *bounds, "P adj."]
        if any(group.size for group in record.groups):
            kept["twins"] = [group.size for group in record.groups]
        title = f"Selected series: {len(kept)} of {plural(record.candidate_count, 'candidate')}"
        title += ", by their idiosyncratic parts"
        tables.append(Table.from_frame(title, kept, rounded=["P adj."], screen_rows=25))
    return Summary("Factor-Augmented Regression Results", tables, regression_notes(record), digits)


def table_column(results: RegressionResultsWrapper, record: RegressionRecord) -> Column:
    """``results`` are those of ``record``."""
    has_factors = len(record.names) > len(record.inputs.term_names)
    return Column(
        target=record.inputs.label,
        estimate=results.params,
        errors=str(record.covariance),
        span=tuple(map(record.sample.calendar.label, record.dates[[0, -1]])),
        nobs=results.nobs,
        rsquared=results.rsquared,
        rsquared_adj=results.rsquared_adj,
        horizon=results.horizon,
        factors=results.k_factors,
        selected=record.chosen.size,
        controls=record.controls.size,
        weights=record.weights_label,
        factors_pvalue=(lambda: results.test_factors().pvalue) if has_factors else None,
        simulated=tuple(record.names[list(record.biases)]),
        constant_biased=bool(record.biases) and not record.equation.exposed.all(),
        warnings=warnings_among(regression_notes(record)),
    )
