"""A test of Granger causality among the idiosyncratic parts, valid after selection."""

import math

import numpy as np
import pandas as pd
from scipy import stats

from fsvar_stats.data.checks import listing, plural
from fsvar_stats.data.notes import detail, issue, note, warning
from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.factors.pca import idiosyncratic_for_fitting
from fsvar_stats.numerics.lags import stack_lags
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.linalg import orthonormalise, residualise
from fsvar_stats.numerics.regression.double_selection import DoubleSelection
from fsvar_stats.numerics.var.debiased import in_identities
from fsvar_stats.numerics.var.likelihood import Expected
from fsvar_stats.report.hypothesis import HypothesisTest
from fsvar_stats.responses.shocks import REDUNDANT, Shocks

# Rules of thumb for ``spurious_links``. A t statistic counts as insignificant below the first, and
# as changed if it moves by more. The screen applies if the given share of the links between series,
# and at least the given number, are both.
_CRITICAL_T = 2
_MIXED_SHARE, _FEWEST_MIXED = 0.25, 5
_SPARE_ROWS = 3  # beyond the columns; a judgement, so that the error variance can be estimated
_RANK_TOLERANCE = 1e-7  # a column's residual over its norm, below which it is rounding error


def _controls(y: Floats, past: Floats, tested: Ints, own: Ints, rank: int) -> Ints:
    """The own lags, and whatever predicts a caused series or a tested lag."""
    fixed, found = np.r_[own, tested], [own]
    exposed, most = np.isin(fixed, tested), min(math.ceil(rank / 2), (len(y) - len(fixed)) // 2)
    for column in y.T:
        selection = DoubleSelection(
            column,
            past[:, fixed],
            past,
            exposed=exposed,
            penalty=Penalty(),
            most=most,
            barred=fixed,
            overlap=0,
        )
        found.append(selection.controls().kept)
    return np.unique(np.concatenate(found))


def causality_test(
    shocks: Shocks, names: pd.Index, caused: Ints, causing: Ints, alpha: float
) -> HypothesisTest:
    """An F test that all lags of ``causing`` have zero coefficients in the equations ``caused``."""
    system, width, plain = shocks.forecaster.system, len(names), shocks.is_plain_var
    xi, p = idiosyncratic_for_fitting(shocks.forecaster.train, system.components)[1], system.lags
    y, past = xi[p:, caused], stack_lags(xi, range(p - 1, len(xi) - 1), p - 1)
    series = np.arange(width * p) % width
    tested = np.flatnonzero(np.isin(series, causing))
    controls = np.flatnonzero(np.isin(series, caused) & ~np.isin(series, causing))
    _triangle(past[:, np.r_[controls, tested]], y)  # only to refuse collinear series
    nobs, y, past = len(y), shocks.parts.now[caused].T, shocks.parts.past.T
    if plain:
        controls = np.flatnonzero(~np.isin(series, causing))
    else:
        controls = _controls(y, past, tested, controls, (width - system.components.estimated) * p)
    first, count = len(controls), len(controls) + len(tested)
    triangle = _triangle(past[:, np.r_[controls, tested]], y)
    explained, left = triangle[first:count, count:], triangle[count:, count:]
    df_resid = nobs - count - system.has_intercept
    df = len(tested) * len(caused), df_resid * (width if plain else len(caused))
    statistic = (np.linalg.solve(left.T, explained.T) ** 2).sum() * df_resid / df[0]
    if not plain:
        statistic /= _robust_variance_ratio(past[:, controls], past[:, tested], y, nobs)
    errors = "for homoskedastic errors" if plain else "allowing for changing variances"
    notes: tuple[str, ...] = (
        note(
            "hypothesis",
            "The test concerns the idiosyncratic parts: what passes through the factors is not "
            "tested.",
        ),
        detail(
            "method",
            f"F test on {plural(p, 'lag')}, {errors}, with "
            f"{plural(first, 'control')}{'' if plain else ' from double selection'}.",
        ),
    )
    if not plain and in_identities(shocks.parts, tested).any():
        notes += (
            warning(
                "redundant series",
                "The test is unreliable: the tested lags cannot be told from others, as "
                f"{REDUNDANT}. Drop the redundant series.",
            ),
        )
    if system.components.estimated and not shocks.uses_likelihood:
        notes += (
            note(
                "wide panel",
                "With so many series the test rejects too often within a small factor's group.",
            ),
        )
    issue(notes)
    return HypothesisTest(
        title="Granger Causality Test",
        h0=f"{listing(names[causing])} does not Granger-cause {listing(names[caused])}",
        test_statistic=float(statistic),
        crit_value=float(stats.f.isf(alpha, *df)),
        pvalue=float(stats.f.sf(statistic, *df)),
        alpha=alpha,
        df=df,
        remarks=notes,
    )


def _robust_variance_ratio(controls: Floats, tested: Floats, y: Floats, nobs: int) -> float:
    """The ratio of the scores' heteroskedasticity-robust variance to their homoskedastic one."""
    basis = orthonormalise(controls)[0]
    parts = (orthonormalise(residualise(x, basis))[0][:nobs] for x in (tested, y))
    lags, errors = ((part**2).sum(axis=1) for part in parts)
    return float(lags @ errors * nobs / (lags.sum() * errors.sum()))


def spurious_links(shocks: Shocks) -> Bools:
    """For each of the lasso's links, whether it comes only from estimating the factors.

    The two-step parts mix the series that share a factor. That shows where a quarter of the links
    between series are plainly larger on those parts than on the likelihood's moments, and
    insignificant there. Only in such a panel is any link marked: each one that BIC would not keep
    on those moments.
    """
    system = shocks.forecaster.system
    coef, found, mixed = system.coef, np.zeros(system.coef.nnz, bool), 0
    if not shocks.uses_likelihood or coef.nnz == 0:
        return found
    xi = idiosyncratic_for_fitting(shocks.forecaster.train, system.components)[1]
    two_step, width = Expected.known(xi, system.lags), xi.shape[1]
    for i in range(width):
        links = slice(*coef.indptr[i : i + 2])
        columns, statistics = np.union1d(coef.indices[links], [i]), []
        for parts in (two_step, shocks.parts):
            x, y = parts.past[columns], parts.now[i]
            inverse = np.linalg.pinv(x @ x.T, hermitian=True)
            params = inverse @ (x @ y)
            variance = ((y - params @ x) ** 2).sum() / (len(xi) - system.lags)
            t = params / np.sqrt(np.maximum(variance * np.diag(inverse), 1e-300))
            statistics.append(t[np.searchsorted(columns, coef.indices[links])])
        before, after = statistics
        cross = coef.indices[links] % width != i
        found[links] = cross & (after**2 < math.log(len(xi)))
        vanishes = (np.abs(after) < _CRITICAL_T) & (np.abs(before - after) > _CRITICAL_T)
        mixed += int((cross & vanishes).sum())
    between = np.count_nonzero(coef.indices % width != coef.tocoo().row)
    return found & (mixed >= max(_MIXED_SHARE * between, _FEWEST_MIXED))


def _triangle(design: Floats, y: Floats) -> Floats:
    """R of the QR decomposition of (design, y), which must have full rank."""
    both = np.hstack([design, y])
    if both.shape[1] + _SPARE_ROWS <= len(both):
        triangle = orthonormalise(both)[1]
        if (np.abs(np.diag(triangle)) > _RANK_TOLERANCE * np.linalg.norm(both, axis=0)).all():
            return triangle
    raise ValueError(
        "The series in caused and causing are collinear, or too many for the sample. Test fewer "
        "at a time: the idiosyncratic parts of N series have only N - r dimensions."
    )
