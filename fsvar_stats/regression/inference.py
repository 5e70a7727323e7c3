"""Inference on the candidates: de-biased estimates, and a test that none of them matters."""

import numpy as np
import pandas as pd
from scipy import stats

from fsvar_stats.data import checks
from fsvar_stats.data.restrictions import factor_restrictions
from fsvar_stats.numerics.arrays import Ints
from fsvar_stats.numerics.regression.augmented import largest_score_test
from fsvar_stats.numerics.variance import spaced
from fsvar_stats.regression.covariance.score import score_test
from fsvar_stats.regression.record import RegressionRecord
from fsvar_stats.report.hypothesis import HypothesisTest

# B blocks have 2^(B-1) sign patterns up to a common sign, so with fewer no p-value is below 5%.
_MIN_BLOCKS = 6
_TIE = 1e-12  # a draw that equals the statistic up to rounding counts as reaching it


def debiased_table(record: RegressionRecord, members: Ints, alpha: float) -> pd.DataFrame:
    """Some candidates' de-biased estimates, with their intervals and p-values."""
    if np.isin(members, record.chosen).all():
        estimate, se, df = record.debiased_chosen[record.chosen.searchsorted(members)].T
    else:
        estimate, se, df = record.debiased(members).T
    # Adjusting over many candidates reaches far into the tails, where the normal is too thin.
    margin, pvalue = stats.t.isf(alpha / 2, df) * se, 2 * stats.t.sf(abs(estimate / se), df)
    columns = {"estimate": estimate, "se": se, "lower": estimate - margin}
    columns |= {"upper": estimate + margin, "pvalue": pvalue}
    return pd.DataFrame(columns, record.candidate_names[members])


def selected_table(record: RegressionRecord, alpha: float) -> pd.DataFrame:
    """The kept candidates, with Bonferroni's p-values over all that could have been kept."""
    table = debiased_table(record, record.chosen, alpha)
    table.insert(0, "coef", record.coef[record.chosen])
    table["pvalue_adj"] = np.minimum(table.pop("pvalue") * record.candidate_count, 1)
    return table


def sparse_test(
    record: RegressionRecord, reps: int, alpha: float, random: np.random.Generator
) -> HypothesisTest:
    """Compare the candidates' largest score with a multiplier bootstrap."""
    selection, horizon, nobs = record.selection, record.equation.horizon, len(record.y)
    if not selection.identified.any():
        raise ValueError("The terms and factors span the whole panel, so there is nothing to test.")
    candidates = selection.residualise(record.regressors[1][:, selection.identified])
    # n^(1/3) is the usual rate for a block bootstrap; 2h, a rule of thumb, spans the overlap.
    block = 1 if horizon == 1 else max(2 * horizon, round(nobs ** (1 / 3)))
    if (blocks := -(-nobs // block)) < _MIN_BLOCKS:
        raise ValueError(
            f"{nobs} rows make only {blocks} blocks at horizon {horizon}, too few for test_sparse. "
            "Use a longer sample or a shorter horizon."
        )
    errors = spaced(selection.residualise(record.y), record.equation.places)
    candidates = spaced(candidates, record.equation.places)
    scores, draws = largest_score_test(errors, candidates, block, reps, random)
    best = np.abs(scores).argmax()
    statistic = float(abs(scores[best]))
    return HypothesisTest(
        title="Test of the Sparse Part",
        h0=f"no idiosyncratic part helps to predict {record.inputs.name}; the factors suffice",
        test_statistic=statistic,
        crit_value=float(np.quantile(draws, 1 - alpha, method="higher")),
        pvalue=float((1 + (draws >= statistic - _TIE).sum()) / (reps + 1)),
        alpha=alpha,
        df=None,
        notes=(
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
        design = record.design(record.controls)
        score = score_test(covariance, record.y, design, matrix.argmax(axis=1))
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
        notes=tuple(notes),
    )
