"""What a bootstrap found out about the factors, as notes and warnings."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.bootstrap.world import World
from fsvar_stats.data import checks
from fsvar_stats.data.checks import listing
from fsvar_stats.data.names import factor_names
from fsvar_stats.data.notes import Note
from fsvar_stats.numerics.arrays import Floats

UNRELIABLE = 0.5  # the reliability below which a factor is more noise than signal
NOT_CONVERGED = Note(
    "The likelihood behind the draws did not converge, so the size of the bias is in doubt. Check "
    "that the series are stationary, or use fewer factors.",
    "not converged",
)
_REMEDY = "Drop a term that nearly repeats a factor, or use fewer factors or lags of them."
SINGULAR = Note(
    "Some combination of the factors is nearly all noise, given the other regressors, so its bias "
    f"cannot be measured and is corrected only in part. {_REMEDY}",
    "singular correction",
)
BOUNDED = Note(
    "Fully corrected, the factors would explain more than all of the target's variance. The "
    f"correction was cut to that bound, so it is in doubt. {_REMEDY}",
    "bounded correction",
)
RARE = (
    'Only a few dates decide the coefficient of a term, so with estimand="bai" its interval is far '
    "too short. Leave estimand out."
)
WIDENED = Note("The intervals were widened to hold the analytic ones.", "widened")


def of_the_world(reliability: Floats, world: World) -> tuple[str, ...]:
    """Warnings that hold for everything drawn from a world."""
    noisy = factor_names(len(reliability), world.given_names)[reliability < UNRELIABLE]
    return _noisy_factors(noisy) + (NOT_CONVERGED,) * (not world.converged)


def _noisy_factors(names: pd.Index) -> tuple[str, ...]:
    if names.empty:
        return ()
    verb, whose = ("is", "its") if len(names) == 1 else ("are", "their")
    return (
        f"{listing(names, 20)} {verb} mostly noise, or specific to a group of series: "
        f"less than half is common to the whole panel. Read little into {whose} "
        "estimates, or use fewer factors.",
    )


def bounded_loadings(count: int) -> tuple[str, ...]:
    """A warning if the corrected loadings of so many series had to be scaled down."""
    text = (
        f"Fully corrected, the factors would explain more than all of the variance of {count} "
        "series. Their corrected loadings were scaled down to that bound, so they are in doubt. "
        "Try another number of factors."
    )
    return (Note(text, "bounded correction"),) * (count > 0)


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
    return (Note(text, "large correction"),)


def outdated(fault: str = "") -> str:
    """The note on a bootstrap of format 1 or 2, with a sentence on any further ``fault``."""
    sentences = (
        "This bootstrap was saved by an earlier release. Its numbers are for a rotation of the "
        "true factors that has less than unit variance, so they are not per standard deviation.",
        fault,
        "It should be drawn again: call bootstrap() once more.",
    )
    return " ".join(filter(None, sentences))


def warn(warnings: Iterable[str]) -> None:
    """Issue them as one."""
    if found := dict.fromkeys(warnings):
        checks.warn(" ".join(found))


def common_fields(
    run: Run, world: World, span: str, reliability: Floats, warnings: tuple[str, ...]
) -> dict[str, Any]:
    """The fields of a record that describe the run. Each warning becomes a note."""
    return {
        "method": run.method,
        "seed": run.seeds.seed,
        "asked": run.reps,
        "span": span,
        "factors": len(reliability),
        "given_names": world.given_names,
        "reliability": reliability,
        "warnings": warnings,
        "notes": warnings + world.notes,
    }
