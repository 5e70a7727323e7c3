"""Which terms are persistent, and whether their shocks' correlation with the errors matters."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fsvar_stats.bootstrap.regression.terms import is_distributed_lag
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.linalg import orthonormalise
from fsvar_stats.numerics.regression import persistence
from fsvar_stats.numerics.regression.augmented import Equation
from fsvar_stats.numerics.regression.persistence import PERSISTENT, Autoregression, Feedback
from fsvar_stats.numerics.variance import autocorrelations, spaced
from fsvar_stats.regression.inputs import Inputs
from fsvar_stats.regression.persistence.simulated_test import SimulatedTest
from fsvar_stats.regression.rows import not_excluded
from fsvar_stats.storage.codec import saved_as

_NEGLIGIBLE_BIAS = 0.25  # standard errors; it raises a 5% test's size to 5.7%
# A term with a smaller autocorrelation is not examined. Its bias is at most 1.3 / sqrt(T) standard
# errors for each other regressor that is as persistent.
_EXAMINED = 0.5


@saved_as("persistent term")
@dataclass(frozen=True)
class PersistentTerm:
    """The ``correlation`` is that of its shocks with the errors; NaN if it could not be estimated.

    If that biases its t statistic, ``net_correlation`` is the same net of the other persistent
    regressors' shocks.
    """

    column: int
    root: float
    correlation: float
    net_correlation: float | None = None

    @property
    def biased(self) -> bool:
        """Whether the textbook test fails."""
        return self.net_correlation is not None


class _Dates(NamedTuple):
    """The regressors at the dates on which a term's own law is estimated, and their places."""

    design: Floats
    places: Ints | None


def _own_dates(given: Inputs, equation: Equation, design: Floats, column: int) -> _Dates:
    """The regression's rows or, if it ``bridges_gaps``, all at which the term is known."""
    if not equation.bridges_gaps:
        return _Dates(design, equation.places)
    rows = np.array(equation.rows)
    span = np.arange(rows[0], rows[-1] + 1)
    span = span[~np.isnan(given.terms[span, column]) & not_excluded(given, 0)[span]]
    # The other regressors serve only to take out the persistent part that they share with it.
    bridged = np.column_stack([np.interp(span, rows, one) for one in design.T])
    terms = given.terms[span]
    np.copyto(bridged[:, : terms.shape[1]], terms, where=~np.isnan(terms))
    return _Dates(bridged, span - span[0])


def _first_autocorrelation(x: Floats, places: Ints | None) -> float:
    return autocorrelations(spaced(x - x.mean(), places), 1)[0]


def _autocorrelated(given: Inputs, equation: Equation, design: Floats) -> list[int]:
    """The terms to examine. The target's own lags are not among them."""
    if not equation.persistence:
        return []
    found = []
    for j in np.flatnonzero(equation.exposed).tolist():
        regressors, places = _own_dates(given, equation, design, j)
        if equation.bridges_gaps:  # from one known value to the next, however far apart
            places = None
        if _first_autocorrelation(regressors[:, j], places) > _EXAMINED:
            found.append(j)
    return [j for j in found if not is_distributed_lag(given.terms[:, j], given.own)]


def _examined(
    given: Inputs, equation: Equation, y: Floats, design: Floats, column: int, span: int
) -> tuple[PersistentTerm, SimulatedTest | None] | None:
    """None for a dummy or a trend."""
    regressors, own_places = _own_dates(given, equation, design, column)
    horizon, places = equation.horizon, equation.places
    if own_places is not None and places is not None:
        # A term that is known at every third date, say, has its law at that frequency.
        step = int(np.gcd.reduce(own_places))
        own_places, places = own_places // step, places // step
        horizon, span = math.ceil(horizon / step), math.ceil(span / step)
    if (law := Autoregression.of(regressors[:, column], own_places)) is None:
        return None
    plain = Feedback.of(law, y, design, column, horizon, span, places)
    term = PersistentTerm(column, law.root, np.nan if plain is None else plain.correlation)
    own = persistence.own_part(regressors, column, own_places)
    if own is None:
        return term, None
    others = np.delete(design, column, axis=1)
    own_law = Autoregression.of(own, own_places, persistence.spans_trend(others, places))
    feedback = own_law and Feedback.of(own_law, y, design, column, horizon, span, places)
    if not feedback or abs(feedback.bias(orthonormalise(others)[0])) < _NEGLIGIBLE_BIAS:
        return term, None
    test = SimulatedTest(y, design, column, feedback, span, places)
    return replace(term, net_correlation=feedback.correlation), test


def persistent_terms(
    given: Inputs, equation: Equation, y: Floats, design: Floats, span: int
) -> list[tuple[PersistentTerm, SimulatedTest | None]]:
    """Those that are nearly random walks, or that need the simulated test though they are not.

    Errors may be correlated up to ``span`` - 1 rows apart.
    """
    columns = _autocorrelated(given, equation, design)
    examined = filter(None, (_examined(given, equation, y, design, j, span) for j in columns))
    return [(term, test) for term, test in examined if test or term.root >= PERSISTENT]


def with_differenced_terms(
    equation: Equation, given: Inputs, y: Floats, fixed: Floats, span: int
) -> Equation:
    """Controls selected in levels would add to a term's bias, even if its root is moderate."""
    if not equation.sparse:
        return equation
    moderate = [
        j
        for j in _autocorrelated(given, equation, fixed)
        if _first_autocorrelation(fixed[:, j], equation.places) < PERSISTENT
    ]
    examined = filter(None, (_examined(given, equation, y, fixed, j, span) for j in moderate))
    return replace(equation, differenced=tuple(term.column for term, test in examined if test))
