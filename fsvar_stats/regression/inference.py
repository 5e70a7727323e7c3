"""A regression's joint tests: that no factor matters, and that no idiosyncratic part does."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from fsvar_stats.bootstrap.intervals import monte_carlo_pvalues
from fsvar_stats.data import checks
from fsvar_stats.data.restrictions import factor_restrictions
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.linalg import positive_part
from fsvar_stats.numerics.regression.augmented import largest_score_test
from fsvar_stats.numerics.regression.least_squares import least_squares
from fsvar_stats.numerics.variance import (
    bartlett_covariance,
    bartlett_weights,
    effective_df,
    spaced,
)
from fsvar_stats.regression.covariance import Covariance, default_lags
from fsvar_stats.regression.record import RegressionRecord
from fsvar_stats.report.hypothesis import HypothesisTest

# B blocks have 2^(B-1) sign patterns up to a common sign, so with fewer no p-value is below 5%.
_MIN_BLOCKS = 6
_TIE = 1e-12  # a draw that equals the statistic up to rounding counts as reaching it


@dataclass(frozen=True)
class ScoreTest:
    """An F ``statistic``, whose variance has ``lags`` of Bartlett's kernel.

    It is ``crowded`` if the sample is worth fewer than two independent rows for each restriction.
    """

    statistic: float
    df: tuple[int, int]
    lags: int
    crowded: bool


def score_test(covariance: Covariance, y: Floats, design: Floats, tested: Ints) -> ScoreTest:
    """Of the ``tested`` columns, in a regression with the default ``covariance``.

    A Wald test reads its variance from the full fit's residuals. Where a few dates carry the
    variance, that fit has bent towards them, so the variance is smallest just when the estimate is
    largest. The residuals under the null cannot bend (Wooldridge, 1991).
    """
    nobs, count, places = len(y), len(tested), covariance.places
    fit = least_squares(y, np.hstack([np.delete(design, tested, axis=1), design[:, tested]]))
    weights = fit.basis[:, -count:]
    total = y @ weights
    scores = weights * (fit.resid + weights @ total)[:, None]
    # The few cosine terms would leave little power, so overlapping errors get Bartlett's kernel.
    overlap = default_lags(covariance.span, nobs) if covariance.uses_cosines else 0
    lags = covariance.options.get("maxlags", overlap)
    # Uncentred, the statistic could not pass nobs / (lags + 1), however strong the effect.
    variance = bartlett_covariance(spaced(scores - total / nobs, places), lags)
    variance *= nobs / (nobs - design.shape[1] + count)
    # The working model supplies the share of each autocovariance that the kernel tapers away.
    model = covariance.working_model(fit)
    gamma = model.autocovariances
    tapered = replace(
        model, autocovariances=gamma * (1 - bartlett_weights(np.arange(len(gamma)), lags))
    )
    variance += positive_part(tapered.variance(spaced(weights, places)))
    # Hotelling's F, for the number of independent rows that would give as noisy a variance. As in
    # the Wald test, there are at least two for each restriction.
    worth = round(effective_df(spaced(np.ones(nobs), places), lags))
    rows = min(max(worth, 2 * count), nobs)
    squared = total @ np.linalg.lstsq(variance, total, rcond=None)[0]
    statistic = float(squared * (rows - count) / (rows * count))
    return ScoreTest(statistic, (count, rows - count), lags, worth < rows)


def sparse_test(
    record: RegressionRecord, reps: int, alpha: float, random: np.random.Generator
) -> HypothesisTest:
    """Compare the candidates' largest score with a multiplier bootstrap."""
    selection, horizon, nobs = record.selection, record.equation.horizon, len(record.y)
    if not selection.identified.any():
        raise ValueError("The terms and factors span the whole panel, so there is nothing to test.")
    candidates = selection.residualise(record.scaled[2][:, selection.identified])
    # n^(1/3) is the usual rate for a block bootstrap; 2h, a rule of thumb, spans the overlap.
    block = 1 if horizon == 1 else max(2 * horizon, round(nobs ** (1 / 3)))
    if (blocks := -(-nobs // block)) < _MIN_BLOCKS:
        raise ValueError(
            f"{nobs} rows make only {blocks} blocks at horizon {horizon}, too few for test_sparse. "
            "Use a longer sample or a shorter horizon."
        )
    errors = spaced(selection.residualise(record.scaled[0]), record.equation.places)
    candidates = spaced(candidates, record.equation.places)
    scores, draws = largest_score_test(errors, candidates, block, reps, random)
    best = np.abs(scores).argmax()
    statistic = float(abs(scores[best]))
    return HypothesisTest(
        title="Test of the Sparse Part",
        h0=f"no idiosyncratic part helps to predict {record.inputs.name}; the factors suffice",
        test_statistic=statistic,
        crit_value=float(np.quantile(draws, 1 - alpha, method="higher")),
        pvalue=float(monte_carlo_pvalues(statistic - _TIE, draws)),
        alpha=alpha,
        df=None,
        remarks=(
            f"The largest of {len(scores)} scores is that of "
            f"{record.candidate_names[selection.identified][best]}.",
            f"Multiplier bootstrap: {reps} draws, in blocks of {checks.plural(block, 'row')}.",
        ),
    )


def factor_test(record: RegressionRecord, alpha: float) -> HypothesisTest:
    """That no factor matters at any lag: a score test under the default covariance, else Wald's."""
    covariance = record.covariance
    matrix = factor_restrictions(len(record.names), len(record.inputs.term_names))
    if covariance.default:
        score = score_test(covariance, *record.problem(record.controls), matrix.argmax(axis=1))
        statistic, df = score.statistic, score.df
        robust = f"HAC, {checks.plural(score.lags, 'lag')}" if score.lags else "HC1"
        notes = [f"Score test in F form, with the variance ({robust}) from the residuals under H0."]
        if score.crowded:
            notes.append(
                f"The sample is too short for {checks.plural(df[0], 'restriction')}, so the "
                "p-value is rough. Use fewer factors or factor_lags."
            )
    else:
        wald = covariance.wald_test(record.ols, matrix, np.zeros((len(matrix), 1)), True, True)
        statistic, df = float(wald.fvalue), (int(wald.df_num), int(wald.df_denom))
        notes = [f"F test, with the covariance {covariance}."]
    return HypothesisTest(
        title="Test of the Factors",
        h0=f"no factor helps to predict {record.inputs.name}",
        test_statistic=statistic,
        crit_value=float(stats.f.isf(alpha, *df)),
        pvalue=float(stats.f.sf(statistic, *df)),
        alpha=alpha,
        df=df,
        remarks=tuple(notes),
    )
