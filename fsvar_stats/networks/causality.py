"""A test of Granger causality among the idiosyncratic parts, valid after selection."""

import math

import numpy as np
import pandas as pd
from scipy import stats

from fsvar_stats.data.checks import listing, plural
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.factors.pca import idiosyncratic_for_fitting
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.regression.augmented import stack_lags
from fsvar_stats.numerics.regression.double_selection import DoubleSelection
from fsvar_stats.numerics.regression.least_squares import orthonormalise
from fsvar_stats.report.hypothesis import HypothesisTest
from fsvar_stats.responses.shocks import Shocks


def _controls(y: Floats, past: Floats, tested: Ints, own: Ints, rank: int) -> Ints:
    """The own lags, and whatever predicts a caused series or a tested lag."""
    fixed, found = np.r_[own, tested], [own]
    exposed, most = np.isin(fixed, tested), min(math.ceil(rank / 2), (len(y) - len(fixed)) // 2)
    for column in y.T:
        selection = DoubleSelection(
            column, past[:, fixed], exposed, past, Penalty(), most, fixed, 0
        )
        found.append(selection.controls().kept)
    return np.unique(np.concatenate(found))


def causality_test(
    shocks: Shocks, names: pd.Index, caused: Ints, causing: Ints, alpha: float
) -> HypothesisTest:
    """An F test that all lags of ``causing`` have zero coefficients in the equations ``caused``."""
    system, width = shocks.forecaster.system, len(names)
    xi, p = idiosyncratic_for_fitting(shocks.forecaster.train, system.components)[1], system.lags
    y, past = xi[p:, caused], stack_lags(xi, range(p - 1, len(xi) - 1), p - 1)
    series = np.arange(width * p) % width
    tested = np.flatnonzero(np.isin(series, causing))
    controls = np.flatnonzero(np.isin(series, caused) & ~np.isin(series, causing))
    _triangle(past[:, np.r_[controls, tested]], y)
    if shocks.is_plain_var:
        controls = np.flatnonzero(~np.isin(series, causing))
    else:
        controls = _controls(y, past, tested, controls, (width - system.components.count) * p)
    first, count = len(controls), len(controls) + len(tested)
    triangle = _triangle(past[:, np.r_[controls, tested]], y)
    explained, left = triangle[first:count, count:], triangle[count:, count:]
    df = (
        len(tested) * len(caused),
        (len(y) - count) * (width if shocks.is_plain_var else len(caused)),
    )
    statistic = (np.linalg.solve(left.T, explained.T) ** 2).sum() * (len(y) - count) / df[0]
    notes = (
        "The test concerns the idiosyncratic parts: what passes through the factors is not tested.",
        f"F test on {plural(p, 'lag')}, for homoskedastic errors, with "
        f"{plural(first, 'control')}{'' if shocks.is_plain_var else ' from double selection'}.",
    )
    return HypothesisTest(
        title="Granger Causality Test",
        h0=f"{listing(names[causing])} does not Granger-cause {listing(names[caused])}",
        test_statistic=float(statistic),
        crit_value=float(stats.f.isf(alpha, *df)),
        pvalue=float(stats.f.sf(statistic, *df)),
        alpha=alpha,
        df=df,
        notes=notes,
    )


def _triangle(design: Floats, y: Floats) -> Floats:
    """R of the QR decomposition of (design, y), which must have full rank."""
    both = np.hstack([design, y])
    if both.shape[1] + 3 <= len(both):
        triangle = orthonormalise(both)[1]
        if (np.abs(np.diag(triangle)) > 1e-7 * np.linalg.norm(both, axis=0)).all():
            return triangle
    raise ValueError(
        "The series in caused and causing are collinear, or too many for the sample. Test fewer "
        "at a time: the idiosyncratic parts of N series have only N - r dimensions."
    )
