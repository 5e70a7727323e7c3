"""The methods paragraphs of probit, logit and quantile regressions."""

import math
from collections.abc import Sequence

from fsvar_stats.data.notes import own_step
from fsvar_stats.numerics.regression.losses import Binary
from fsvar_stats.numerics.regression.order_scores import CRITERIA
from fsvar_stats.regression import description
from fsvar_stats.regression.covariance import KINDS
from fsvar_stats.regression.risk.fit import RiskRecord
from fsvar_stats.report.description import in_words

_OF_QUANTREG = {
    "robust": "the heteroskedasticity-robust covariance of statsmodels' QuantReg",
    "iid": "the covariance for independent errors of one density",
}


def _inference(record: RiskRecord) -> list[str]:
    covariance = record.covariance
    words = _OF_QUANTREG.get(covariance.kind) or KINDS[covariance.kind].words
    if covariance.kind == "nonrobust":
        words = "the inverse of the information matrix"
    elif covariance.kind.startswith("HC"):  # statsmodels makes no difference among them
        words = KINDS["HC0"].words
    elif covariance.kind == "HAC":
        words += f" with {covariance.bandwidth_label}"
        if not isinstance(record.loss, Binary):
            words += ", Powell's (1991) density at the bandwidth of Hall and Sheather (1988)"
    law = "normal distribution" if math.isinf(record.df) else f"t({record.df:g}) distribution"
    found = [f"Standard errors use {words}, and tests the {law}."]
    if covariance.default:
        found.append(own_step("the lower bound on the HAC covariance"))
    return found


def risk_sentences(records: Sequence[RiskRecord], bootstrapped: bool = False) -> list[str]:
    """Of one fit, or of several quantiles. If ``bootstrapped``, without the analytic errors."""
    record, target = records[0], description.target_words(records[0])
    if isinstance(record.loss, Binary):
        model = f"a {record.loss.link} for {target}, estimated by maximum likelihood"
    else:
        quantiles = in_words(one.estimator for one in records)
        model = f"a quantile regression (Koenker and Bassett, 1978) for the {quantiles} of {target}"
    found = [
        f"The model is {model}, at the horizon h = {record.equation.horizon}.",
        *description.panel_and_factors(record),
        *description.equation_sentences(record),
    ]
    if record.factor_source in CRITERIA and record.equation.horizon > 1:
        found.append(own_step("the multiplication of the criterion's charge by h"))
    if bootstrapped:
        return found
    return [*found, *_inference(record), *description.as_observed(record, bootstrapped)]
