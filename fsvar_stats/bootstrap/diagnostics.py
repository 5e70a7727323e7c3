"""Each condition that a bootstrap has to tell of, with its level, its note and its sentence.

The warnings that fewer factors can end get their remedy from ``remedies``.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from fsvar_stats.bootstrap.likelihood_world import ROUGH
from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.bootstrap.world import World
from fsvar_stats.data import checks
from fsvar_stats.data.checks import listing
from fsvar_stats.data.names import factor_names
from fsvar_stats.data.notes import Note, detail, note, of_kind, warning, warnings_among
from fsvar_stats.numerics.arrays import Floats

UNRELIABLE = 0.5  # the reliability below which a factor is more noise than signal
_WIDER = "The intervals are widened to hold the analytic ones."
NOT_CONVERGED = warning(
    "not converged",
    "The likelihood behind the draws did not converge, so the size of the bias is in doubt. Check "
    "that the series are stationary.",
    sentence="The EM algorithm did not converge.",
)
SINGULAR = warning(
    "singular correction",
    "Some combination of the factors is nearly all noise, given the other regressors, so its bias "
    f"cannot be measured and is corrected only in part. {_WIDER}",
    sentence="Part of the bias cannot be measured.",
)
BOUNDED = warning(
    "bounded correction",
    "Fully corrected, the factors would explain more than all of the target's variance. The "
    f"correction was cut to that bound, so it is in doubt. {_WIDER}",
    sentence="The correction is cut where the factors would explain all of the variance.",
)
WIDENED = detail(
    "widened", "The intervals were widened to hold the analytic ones.", sentence=_WIDER
)
RARE = warning(
    "rare events",
    'Only a few dates decide the coefficient of a term, so with estimand="bai" its interval is far '
    "too short. Leave estimand out.",
)
# The kinds that fewer factors can end.
CURABLE = ("weak factors", SINGULAR.kind, BOUNDED.kind, NOT_CONVERGED.kind)
GLS_WEIGHTS = detail("draws", "The draws keep the data's GLS weights.")
TRUTHS = {
    "unit": detail(
        "estimand",
        "The intervals are for the true factors at unit variance, rotated to lie nearest to the "
        "estimated ones.",
        sentence="They refer to the nearest true factors of unit variance.",
    ),
    "bai": note(
        "estimand",
        'With estimand="bai" the true factors have less than unit variance, so the numbers '
        "overstate the effect of one standard deviation.",
    ),
}


def of_the_world(reliability: Floats, world: World) -> tuple[str, ...]:
    """Warnings that hold for everything drawn from a world."""
    names = factor_names(len(reliability), world.given_names)[reliability < UNRELIABLE]
    warnings = () if world.converged else (NOT_CONVERGED,)
    if names.empty:
        return warnings
    text = (
        f"{listing(names, 20)} {'is' if len(names) == 1 else 'are'} mostly noise, or specific to a "
        "group of series: less than half is common to the whole panel. A criterion may count such "
        "a factor, as it helps to fit the panel, but little can be read into its estimates."
    )
    return (warning("weak factors", text, names=names), *warnings)


def bounded_loadings(count: int) -> tuple[str, ...]:
    """A warning if the corrected loadings of so many series had to be scaled down."""
    text = (
        f"Fully corrected, the factors would explain more than all of the variance of {count} "
        "series. Their corrected loadings were scaled down to that bound, so they are in doubt."
    )
    return (BOUNDED.reworded(text),) if count else ()


def large_corrections(names: pd.Index, params: Floats, bias: Floats, se: Floats) -> tuple[str, ...]:
    """A note on those above the estimate. One within a standard error changes no conclusion."""
    large = np.abs(bias) > np.maximum(np.abs(params), se)
    if not large.any():
        return ()
    text = (
        f"The bias correction is larger than the estimate for {listing(names[large])}. Such a "
        "number rests on the model of the noise more than on the regression, and its interval is "
        "wide for that reason."
    )
    return (note("large correction", text),)


def outdated(fault: str = "") -> Note:
    """The note on a bootstrap of format 1 or 2, with a sentence on any further ``fault``."""
    sentences = (
        "This bootstrap was saved by an earlier release. Its numbers are for a rotation of the "
        "true factors that has less than unit variance, so they are not per standard deviation.",
        fault,
        "It should be drawn again: call bootstrap() once more.",
    )
    sentence = (
        "These bootstrap results come from an earlier release of fsvar_stats and should be "
        "drawn again; they are for the rotation of Bai (2003)."
    )
    return warning("outdated", " ".join(filter(None, sentences)), sentence=sentence)


def correction_sentences(notes: Iterable[str]) -> list[str]:
    """What limited the correction. Notes that were saved without a sentence get their kind's."""
    notes = list(notes)
    conditions = NOT_CONVERGED, SINGULAR, BOUNDED, WIDENED
    return [one.sentence for one in conditions if of_kind(notes, one.kind)]


def warn(notes: Iterable[str]) -> None:
    """Issue the warnings among them as one."""
    if warnings := warnings_among(notes):
        checks.warn(" ".join(warnings))


def common_fields(
    run: Run, world: World, span: str, reliability: Floats, warnings: tuple[str, ...]
) -> dict[str, Any]:
    """The fields of a record that describe the run. Each warning becomes a note."""
    notes = world.notes
    if any(of_kind(warnings, kind) for kind in CURABLE):  # which tell of the same trouble
        notes = tuple(detail(ROUGH.kind, one) if one == ROUGH else one for one in notes)
    return {
        "method": run.method,
        "seed": run.seeds.seed,
        "asked": run.reps,
        "span": span,
        "factors": len(reliability),
        "given_names": world.given_names,
        "reliability": reliability,
        "warnings": warnings,
        "notes": warnings + notes,
    }
