"""What a bootstrap found out about the factors, in plain words."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from fsvar_stats.data import checks
from fsvar_stats.data.checks import listing
from fsvar_stats.data.names import factor_names
from fsvar_stats.numerics.arrays import Floats

UNSETTLED = (
    "The likelihood behind the draws did not settle, so the size of the bias is in doubt and the "
    "intervals were widened. Check that the series are stationary, or use fewer factors."
)
SINGULAR = (
    "Some combination of the factors is nearly all noise, so its bias cannot be measured. If a "
    "true factor was lost in it, any factor's interval may be too short. Use fewer factors."
)


def noisy_factors(reliability: Floats) -> tuple[str, ...]:
    """A note on those that are less than half signal."""
    names = factor_names(len(reliability))[reliability < 0.5]
    if names.empty:
        return ()
    verb, whose = ("is", "Its") if len(names) == 1 else ("are", "Their")
    return (
        f"{listing(names, 20)} {verb} mostly noise: chance and the links among a few series "
        f"explain more than anything common to the panel does. {whose} intervals are wide for "
        "that reason. Consider fewer factors.",
    )


def large_corrections(names: pd.Index, params: Floats, bias: Floats, se: Floats) -> tuple[str, ...]:
    """A warning of those above the estimate. One within a standard error changes no conclusion."""
    large = np.abs(bias) > np.maximum(np.abs(params), se)
    if not large.any():
        return ()
    return (
        f"The bias correction is larger than the estimate for {listing(names[large])}. Such a "
        "number rests on the model of the noise more than on the regression: trust it only if "
        'other numbers of factors, and method="wild", lead to the same conclusion.',
    )


def warn(warnings: Iterable[str], settled: bool) -> None:
    """Issue them as one."""
    if found := dict.fromkeys([*warnings, *[UNSETTLED] * (not settled)]):
        checks.warn(" ".join(found))
