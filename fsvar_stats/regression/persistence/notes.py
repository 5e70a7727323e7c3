"""What summaries, tables and warnings say of persistent terms."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from fsvar_stats.data.checks import listing
from fsvar_stats.regression.covariance.estimates import Estimates
from fsvar_stats.regression.persistence.terms import PersistentTerm

CONSTANT = "The constant shares the bias, and its test is not adjusted."
_SAME = 0.05  # two correlations this close read as one


def diagnosis(name: str, term: PersistentTerm) -> str:
    """The start of a sentence."""
    found = f"{name} is persistent (root {term.root:.3f})"
    value = term.correlation if term.net_correlation is None else term.net_correlation
    net = ", net of the other persistent regressors'," * (not abs(value - term.correlation) < _SAME)
    return f"{found} and its shocks{net} have a correlation of {value:.2f} with the errors"


def summary_notes(
    terms: Sequence[PersistentTerm],
    biases: dict[int, float],
    names: pd.Index,
    ols: Estimates,
    constant: bool,
) -> list[str]:
    """For the default covariance."""
    textbook = np.ravel(ols.each.pvalue)
    notes = [
        f"{diagnosis(names[term.column], term)}, which biases its coefficient: the median-unbiased "
        f"estimate is {ols.params[term.column] - biases[term.column]:.4g}. So its p-value and "
        f"interval are simulated; the textbook p-value is {textbook[term.column]:.3f}."
        for term in terms
        if term.biased
    ]
    if notes and constant:
        notes[-1] += f" {CONSTANT}"
    others = [term for term in terms if not term.biased]
    if valid := [names[term.column] for term in others if not np.isnan(term.correlation)]:
        notes.append(f"Persistent, but with little bias beside these regressors: {listing(valid)}.")
    if unknown := [names[term.column] for term in others if np.isnan(term.correlation)]:
        notes.append(
            "Persistent, and not adjusted because the correlation of its shocks with the errors "
            f"cannot be estimated from these rows and terms: {listing(unknown)}."
        )
    return notes


def of_explicit_covariance(terms: Sequence[PersistentTerm], names: pd.Index) -> tuple[str, ...]:
    """A warning, if its tests do not hold their level."""
    if not (biased := [term for term in terms if term.biased]):
        return ()
    causes = "; ".join(diagnosis(names[term.column], term) for term in biased)
    text = (
        f"{causes}. With an explicit cov_type the tests are the textbook ones, which then reject "
        "true nulls far too often. Leave cov_type out for simulated ones."
    )
    return (text,)


def of_several(terms: Sequence[PersistentTerm], names: pd.Index) -> tuple[str, ...]:
    """A warning if more than one is adjusted."""
    if len(biased := [names[term.column] for term in terms if term.biased]) < 2:
        return ()
    return (
        f"{listing(biased)} are all persistent, with shocks that move with the errors. Each one's "
        "simulated test holds the others fixed, and so rejects true nulls somewhat too often. "
        "Confirm a borderline result with one such term at a time.",
    )


def of_bootstrap(
    biased: Sequence[PersistentTerm], names: pd.Index, estimand: str
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Notes on the terms that it corrects, and warnings of those that it does not."""
    causes = [diagnosis(names[term.column], term) for term in biased]
    if estimand != "bai":
        remedy = "The correction includes the bias that this causes."
        return tuple(f"{cause}. {remedy}" for cause in causes), ()
    remedy = 'estimand="bai" holds it fixed, so its test rejects too often. Use the default.'
    return (), tuple(f"{cause}, but {remedy}" for cause in causes)
