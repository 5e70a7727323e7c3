"""A joint test from the draws of some restrictions' errors."""

import numpy as np

from fsvar_stats.bootstrap.intervals import (
    check_enough,
    equal_tailed_pvalues,
    monte_carlo_pvalues,
    tail_rank,
    wald_statistics,
)
from fsvar_stats.data import checks
from fsvar_stats.data.notes import note
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.report.hypothesis import HypothesisTest


def check_restrictions(columns: Floats, reps: int) -> None:
    """``columns`` has one for each restriction, and must have full rank."""
    count = columns.shape[1]
    if reps < 4 * count:
        raise ValueError(f"{count} restrictions need reps={4 * count} or more; got {reps}.")
    if np.linalg.matrix_rank(columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)) < count:
        raise ValueError(f"The {count} restrictions repeat one another. State each once.")


def wald_test(
    title: str, h0: str, departure: Floats, errors: Floats, alpha: float, estimand: str | None
) -> HypothesisTest:
    """``departure`` is the estimate's from the null, and ``errors`` has a row for each draw."""
    reps, alpha = len(errors), checks.significance(alpha)
    check_enough(reps, min(2 * alpha, 1))
    check_restrictions(errors, reps)
    statistic, drawn = wald_statistics(departure, errors, biased=estimand != "unit")
    critical = np.sort(drawn)[-tail_rank(reps, alpha)]
    pvalue = float(monte_carlo_pvalues(statistic, drawn))
    if estimand == "bai" and len(departure) == 1:  # equal tails, as in its intervals
        check_enough(reps, alpha)
        side = np.sign(departure - errors.mean()) * (errors[:, 0] - errors.mean())
        critical = (np.sort(side)[-tail_rank(reps, alpha / 2)] / errors.std(ddof=1)) ** 2
        pvalue = equal_tailed_pvalues(departure, errors)[0]
    return HypothesisTest(
        title=title,
        h0=h0,
        test_statistic=statistic,
        crit_value=float(critical),
        pvalue=float(pvalue),
        alpha=alpha,
        df=None,
        remarks=(note("run", f"{checks.plural(len(departure), 'restriction')}; {reps} draws."),),
    )
