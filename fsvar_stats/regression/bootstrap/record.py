"""What a regression's bootstrap holds, and the sentences that it adds to a methods paragraph."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from fsvar_stats.bootstrap.intervals import Draws
from fsvar_stats.bootstrap.results.description import (
    ALLOWANCE,
    UNIT,
    draw_sentences,
    reliability_sentences,
    remedy_sentences,
)
from fsvar_stats.bootstrap.results.records import BootstrapRecord
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.regression.bootstrap.correction import Corrected
from fsvar_stats.report.description import OWN
from fsvar_stats.storage.codec import saved_as

_PERSISTENT = (
    "The correction includes the bias of a persistent term whose shocks are correlated with the "
    "errors (Stambaugh, 1999), which is simulated from the term's autoregression. That term's "
    "interval is at least as wide as the one that inverts the simulated tests."
)


@saved_as("regression bootstrap record")
@dataclass(frozen=True, kw_only=True)
class RegressionBootstrapRecord(BootstrapRecord):
    """Also the analytic errors, the sparse part and the forecasts."""

    target: str
    horizon: int
    bse: Floats
    df: float
    selected: Draws
    selected_names: pd.Index
    frequency: pd.Series
    forecast: pd.Series
    mean_errors: Floats
    errors: Floats
    nobs: int | None = None
    corrected: Corrected | None = None
    selected_pvalues: Floats | None = None
    terms: int | None = None  # how many of the names come before the factors'
    rsquared: float | None = None
    system: tuple[str, ...] = ()  # in a system's first equation: the description of the system
    controls: int | None = None
    weights: str | None = None  # where they came from
    rsquared_adj: float | None = None
    persistent: tuple[str, ...] = ()  # sentences on the terms that were corrected for persistence


def bootstrap_sentences(records: Sequence[RegressionBootstrapRecord]) -> list[str]:
    """For one regression's bootstrap, or a system's."""
    record, overlapping = records[0], any(one.horizon > 1 for one in records)
    found = draw_sentences(
        record, f"{'The factors, any' if record.factors else 'Any'} selection and the coefficients"
    )
    if record.draws.estimand is None:
        return found
    together = ["All equations share each draw, and their errors stay dependent."] * (
        len(records) > 1
    )
    if record.draws.estimand == "bai":
        blocks = ", in blocks (Djogbenou, Gonçalves and Perron, 2015)" * overlapping
        return [
            *found,
            f"The regression's residuals are multiplied by standard normal numbers{blocks}, and "
            "the other regressors are held fixed.",
            *together,
            "Intervals are equal-tailed percentile-t for the coefficients in the rotation of Bai "
            "(2003), as in Gonçalves and Perron (2014).",
            *reliability_sentences(record),
        ]
    errors = "are its residuals with random signs"
    if overlapping:
        errors = "come from a moving average that is fitted to the residuals"
    return [
        *found,
        f"The regression's errors {errors}, and the target and the terms keep their dependence on "
        "the panel.",
        *together,
        *[UNIT, "A factor's coefficient is thus the effect of one standard deviation."]
        * (record.factors > 0),
        "The estimates' mean is linear in the true coefficients, and the draws give that function; "
        "the corrected estimates invert it (MacKinnon and Smith, 1998).",
        *[_PERSISTENT] * any(one.persistent for one in records),
        ALLOWANCE,
        "The critical value for the sampling error is never below the normal's.",
        f"These two rules{', the estimand' * (record.factors > 0)} and the way the regression is "
        f"drawn are {OWN}.",
        *reliability_sentences(record),
        *remedy_sentences(records),
    ]
