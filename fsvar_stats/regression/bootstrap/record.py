"""What a regression's bootstrap holds, and the sentences that it adds to a methods paragraph."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from fsvar_stats.bootstrap.diagnostics import correction_sentences
from fsvar_stats.bootstrap.intervals import Draws
from fsvar_stats.bootstrap.results.description import SYMMETRIC, draw_sentences, estimand_sentences
from fsvar_stats.bootstrap.results.records import BootstrapRecord
from fsvar_stats.data.notes import own_step
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.regression.bootstrap.correction import Corrected
from fsvar_stats.regression.caveats import CORRECTED_PERSISTENCE
from fsvar_stats.storage.codec import saved_as


@dataclass(frozen=True, kw_only=True)
class EquationBootstrapRecord(BootstrapRecord):
    """Also the equation's labels, its analytic errors, and the statistic that is tested."""

    target: str
    horizon: int
    bse: Floats
    df: float
    nobs: int | None = None
    corrected: Corrected | None = None
    terms: int | None = None  # how many of the names come before the factors'


@saved_as("regression bootstrap record")
@dataclass(frozen=True, kw_only=True)
class RegressionBootstrapRecord(EquationBootstrapRecord):
    """Also the sparse part and the forecasts."""

    selected: Draws
    selected_names: pd.Index
    frequency: pd.Series
    forecast: pd.Series
    mean_errors: Floats
    errors: Floats
    selected_pvalues: Floats | None = None
    rsquared: float | None = None
    system: tuple[str, ...] = ()  # in a system's first equation: the description of the system
    controls: int | None = None
    weights: str | None = None  # where they came from
    rsquared_adj: float | None = None
    persistent: tuple[str, ...] = ()  # sentences on the terms that were corrected for persistence


def bootstrap_sentences(records: Sequence[RegressionBootstrapRecord]) -> list[str]:
    """For one regression's bootstrap, or a system's."""
    record, sentences = records[0], draw_sentences(records[0])
    if record.draws.estimand is None:
        return sentences
    if len(records) > 1:
        sentences.append("All equations share each draw, and their errors stay dependent.")
    if record.draws.estimand == "bai":
        overlapping = any(one.horizon > 1 for one in records)
        blocks = ", in blocks (Djogbenou, Gonçalves and Perron, 2015)" if overlapping else ""
        return [
            *sentences,
            f"The regression's residuals are multiplied by standard normal numbers{blocks}, and "
            "the other regressors are held fixed.",
            "Intervals are equal-tailed percentile-t for the coefficients in the rotation of Bai "
            "(2003), as in Gonçalves and Perron (2014).",
            *estimand_sentences(record),
        ]
    sentences += [
        f"The estimates are corrected for bias (MacKinnon and Smith, 1998), {SYMMETRIC}.",
        own_step("the bootstrap's design"),
        *estimand_sentences(record),
    ]
    if any(one.persistent for one in records):
        sentences.append(CORRECTED_PERSISTENCE)
    return sentences + correction_sentences(text for one in records for text in one.warnings)
