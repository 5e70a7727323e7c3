"""The methods paragraph of local projections."""

from typing import TYPE_CHECKING

import numpy as np

from fsvar_stats.data.checks import plural
from fsvar_stats.data.names import with_lags
from fsvar_stats.data.notes import of_kind
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.regression.augmented import Equation
from fsvar_stats.regression.covariance import KINDS
from fsvar_stats.regression.description import DOUBLE_SELECTION, EWC_CORRECTION, HAC_CORRECTION
from fsvar_stats.report import description as words
from fsvar_stats.report.description import OWN, in_words
from fsvar_stats.responses.description import cumulated_sentences
from fsvar_stats.responses.local.series import Specification

if TYPE_CHECKING:
    from fsvar_stats.responses.local.record import ProjectionRecord


def control_sentences(more: Specification, lags: int) -> list[str]:
    """The part of ``fit`` that names the user's own controls."""
    parts = []
    if more.controls:
        parts.append(f"{plural(lags, 'lag')} of {in_words([x.name for x in more.controls], 8)}")
    if more.exog:
        parts.append(f"the current {in_words([x.name for x in more.exog], 8)}")
    return [f"The controls include {', and '.join(parts)}."] * bool(parts)


def _identification(record: "ProjectionRecord") -> list[str]:
    found = []
    if record.state is not None:
        found.append(
            f"Every regressor is interacted with {record.state} at t - 1 and with one less it, as "
            "in Ramey and Zubairy (2018)."
        )
        if record.estimates[5].any():
            found.append("Controls are selected within each state.")
    if record.instrument is not None:
        found += [
            f"{record.instrument} is the instrument for {record.shock} (Stock and Watson, 2018), "
            f"and the first stage's robust F statistic is {record.strength}"
            f"{' for the two states jointly' * (record.side == 'difference')}.",
            "The bands invert the test of Anderson and Rubin (1949), and so are valid for a weak "
            "instrument.",
        ]
        if record.estimates[5].any():
            found.append("Controls are selected for the instrument and the shock alike.")
        if record.state is not None:
            found.append(
                "Where both states' first stages matter, the test is of a determinant, with its "
                f"variance from the delta method; this extension is {OWN}."
            )
    return found


def projection_fit(sample: Sample, r: int, source: str, shape: Equation) -> list[str]:
    """The ``fit`` of local projections: what ``LocalProjections.fit`` knows beyond its record."""
    found = [*words.panel_sentences(sample), *words.factor_sentences(r, source)]
    if r:
        found.append(
            f"The controls include {with_lags('the factors at t - 1', shape.factor_lags)}."
        )
    if shape.sparse:
        parts = with_lags("the idiosyncratic components at t - 1", shape.panel_lags)
        found.append(
            f"Further controls are chosen among {parts} by {DOUBLE_SELECTION}, starting from "
            f"{words.lasso_words(shape.penalty)}."
        )
    return found


def projection_sentences(record: "ProjectionRecord") -> list[str]:
    """For ``LocalProjections.fit``."""
    bias, _, df, nobs, controls = record.estimates[1:]
    counts = " to ".join(f"{n:,.0f}" for n in sorted({nobs.min(), nobs.max()}))
    shock = "a unit shock" if record.size == 1 else f"a shock of {record.size:g}"
    found = [
        f"The responses of {in_words(record.names, 6)} to {shock} to {record.shock} are "
        f"estimated by local projections (Jordà, 2005) at horizons 0 to {len(nobs) - 1}.",
        f"The shocks are dated {record.span}, and the regressions have {counts} observations.",
        *cumulated_sentences(record),
    ]
    if of_kind(record.notes, "excluded dates"):
        found.append("Observations that involve an excluded date are left out.")
    if record.lags:
        lagged = ", the shock and the instrument" if record.instrument else " and the shock"
        found.append(f"Each controls for {plural(record.lags, 'lag')} of the response{lagged}.")
    found += [*record.fit, *_identification(record)]
    if record.factors and not record.fit:
        components = plural(record.factors, "lagged principal component")
        found.append(f"The controls include {components} of a panel.")
    if controls.any() and not record.fit:
        found.append(f"Lagged idiosyncratic components are added by {DOUBLE_SELECTION}.")
    kind, _, size = record.covariance.partition(", ")
    default = bool(bias.any())  # an explicit cov_type turns every correction off
    size = f" with {size} at the last horizon" * bool(size)
    found.append(f"Pointwise bands use {KINDS[kind].words}{size}.")
    if KINDS[kind].errors == "heteroskedastic" and record.lags:
        found.append(
            "Given the lags, no correction for serial correlation is needed (Montiel Olea and "
            "Plagborg-Møller, 2021)."
        )
    if default and kind == "HC3" and (df[np.isfinite(df)] % 1).any():
        found.append("The bands take their degrees of freedom from Satterthwaite (1946).")
    found += [EWC_CORRECTION] * (default and kind == "EWC")
    found += [HAC_CORRECTION] * (default and kind == "HAC" and bool(controls.any()))
    centre = "The bands' centres are corrected for bias as in Herbst and Johannsen (2024)."
    return found + [centre] * default
