"""The sentences that the methods paragraphs of responses share.

A record keeps its ``fit``'s own sentences. Those of format 2 lack them, and say what they show.
"""

from collections.abc import Sequence

import pandas as pd

from fsvar_stats.bootstrap.methods import METHODS
from fsvar_stats.bootstrap.responses.factor_shocks import DynamicsDraws
from fsvar_stats.data.notes import own_step
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Ints
from fsvar_stats.numerics.var.system import System
from fsvar_stats.report import description as words
from fsvar_stats.report.description import in_words

_ESTIMANDS = {
    "unit": "at unit variance, rotated orthogonally towards the estimated ones",
    None: "after a regression on them",  # format 2
}


def model_sentences(sample: Sample | None, span: str, system: System, weighted: bool) -> list[str]:
    """The panel, the factors and their VAR."""
    return [
        *([] if sample is None else words.panel_sentences(sample, span)),
        *words.factor_sentences(system.components.estimated, weighted=weighted),
        *words.rotation_sentences(sample),
        *words.factor_var_sentences(sample, system),
    ]


def band_sentences(draws: DynamicsDraws, system: System) -> list[str]:
    """For shocks to factors, or to a plain VAR."""
    var, reps = "factors' VAR" if system.components.count else "VAR", len(draws.coef)
    sentences = [
        f"Pointwise percentile bands for shocks to the {var} come from {reps:,} bootstrap draws.",
        "Each draw resamples that VAR's residuals in blocks with random signs, and its least-"
        "squares coefficients are corrected for their bias as in Kilian (1998).",
    ]
    if not system.components.count:
        return sentences
    noise = METHODS[draws.method].words if draws.method else "anew"
    sentences.append(
        f"A panel is built on the drawn factors, with idiosyncratic parts drawn {noise}."
    )
    sentences += METHODS[draws.method].own_steps if draws.method else ()
    if system.components.estimated:
        sentences.append(
            "The factors are estimated again in each draw (Yamamoto, 2019) and compared with the "
            f"draw's true factors {_ESTIMANDS[draws.estimand]}. The resulting error is "
            "subtracted from the estimates."
        )
        sentences.append(own_step("the bands' correction for estimated factors"))
    return sentences


def cumulated_sentences(names: pd.Index, cumulate: Ints) -> list[str]:
    """Which responses were summed."""
    return [
        f"The responses of {in_words(summed, 6)} are cumulated {how}."
        for times, how in ((1, "once"), (2, "twice"))
        if len(summed := names[cumulate == times])
    ]


def horizons_in_words(horizons: Sequence[int]) -> str:
    """As in "0 to 12", or "0, 6 and 12"."""
    if isinstance(horizons, range):
        return f"0 to {horizons[-1]}"
    return in_words(horizons)
