"""A regression's weights: the user's, or the inverse of each error's variance as known beforehand.

A weighted fit is the ordinary fit of rows that ``Equation.scaled`` has scaled. Weights that look
ahead would bias it (Johnson, 2019), so a row's volatility reads only earlier errors.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fsvar_stats.data import checks
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.notes import Note, warning
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.regression.least_squares import least_squares
from fsvar_stats.numerics.volatility import FEWEST_ERRORS, Volatility
from fsvar_stats.regression.design import independent_columns
from fsvar_stats.regression.inputs import Inputs
from fsvar_stats.storage.codec import saved_as

saved_as("volatility")(Volatility)
_ROUNDS = 3  # of estimating the coefficients and then the volatility
CUT = 4.0  # robust standard deviations, beyond which a row's weight falls with the error's square
_NORMAL_MAD = 0.6745  # the median of a standard normal's absolute value
_EXACT_FIT = 1e-8  # one less a leverage, up to rounding
# A judgement: a policy rate that moves in steps has 3 to 8 times the mean weight while it rests.
_PEGGED = 10
_NEARLY_ALL = 0.99  # of the weight; on FRED-MD the calmest third of a policy rate's rows has 0.94


@saved_as("volatility path")
@dataclass(frozen=True)
class VolatilityPath:
    """The one-step regression on the fixed regressors and some candidates, ``members``, and the
    ``model`` of its errors. ``expected`` are its fitted values by origin, NaN where excluded.

    ``outliers`` are the places in the sample of the rows whose weight was cut.
    """

    model: Volatility
    members: Ints
    params: Floats
    expected: Floats
    outliers: Ints

    def scales(self, own: Floats, expected: Floats, horizon: int) -> Floats:
        """For each origin, the root of the mean variance that is forecast over the horizon, up to
        a constant. ``own`` is the target's single period at the origins' own dates."""
        logs = self.model.log_scales(_one_step_ahead(own, horizon) - expected)[:-1]
        return np.sqrt((self.model.scales_ahead(logs, max(horizon, 1)) ** 2).mean(axis=1))


class Weighting(NamedTuple):
    """``weights`` have a mean of 1 over the sample's rows, and are None if all are equal."""

    weights: Floats | None
    path: VolatilityPath | None = None
    notes: tuple[Note, ...] = ()


def _one_step_ahead(own: Floats, horizon: int) -> Floats:
    """By origin. At horizon 0 the errors are the regression's own."""
    return np.r_[own[1:], np.nan] if horizon else own


def _one_step_origins(inputs: Inputs, regressors: Floats) -> Floats:
    """1 at the origins whose one-step error counts, and NaN at the others."""
    usable = ~np.isnan(regressors).any(axis=1)
    if inputs.reading is not None and inputs.own_reading is not None:
        usable &= ~inputs.reading & (_one_step_ahead(inputs.own_reading, inputs.horizon) != 1)
    return np.where(usable, 1.0, np.nan)


def _weighted_fit(y: Floats, design: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The coefficients, and each row's error from the fit without it. A date like May 2020, whose
    regressors are far out, bends the fit towards itself and would have a small residual."""
    root = np.sqrt(weights)
    fit = least_squares(y * root, design * root[:, None])
    room = 1 - fit.leverage
    return fit.params, np.where(
        room > _EXACT_FIT, fit.resid / np.maximum(room, _EXACT_FIT), 0
    ) / root


def _weights(errors: Floats, scales: Floats) -> tuple[Floats, Ints]:
    """The inverse variances with a mean of 1, and the rows at which they were cut further."""
    sizes = np.abs(errors / scales)
    sizes /= max(np.median(sizes) / _NORMAL_MAD, 1e-300)
    weights = (CUT / np.maximum(sizes, CUT) / scales) ** 2
    return weights / weights.mean(), np.flatnonzero(sizes > CUT)


def _constant_variance(cause: str, remedy: str = "Leave it out.") -> Weighting:
    text = f'{cause}, so weights="volatility" has no effect, and all rows count alike. {remedy}'
    checks.warn(text)
    return Weighting(None, notes=(warning("no effect", text),))


def _pegged(inputs: Inputs, rows: Ints, weights: Floats) -> Ints:
    """Of the target's ``rows``, those at which it barely moves, if they take most of the weight.

    Coefficients of 0 fit a still spell exactly, as they do the oil price of the 1960s. Its variance
    then shrinks with every round, and takes the estimates and their errors to 0 with it. Under a
    peg that is not exact, the calmest third of the rows leave the others no say.
    """
    still = (np.diff(inputs.own, prepend=np.nan) == 0)[rows]
    share, due = weights @ still / len(rows), still.mean()
    if share > 0.5 and share * (1 - due) > _PEGGED * due * (1 - share):
        return rows[still & (weights >= weights[still].mean())]
    if np.sort(weights)[-len(rows) // 3 :].sum() > _NEARLY_ALL * len(rows):
        return rows[weights > 1]
    return rows[:0]


def _few_count(weights: Floats, regressors: Floats) -> tuple[Note, ...]:
    """A warning if Kish's effective number of rows is below that of the coefficients."""
    if (effective := len(weights) / np.mean(weights**2)) > regressors.shape[1]:
        return ()
    text = (
        f"The weights are so uneven that the sample is worth {effective:.1f} rows, so the robust "
        "errors are far too small. Cap the largest weights."
    )
    checks.warn(text)
    return (warning("weights", text),)


def weighting(
    inputs: Inputs,
    regressors: Floats,
    rows: Ints,
    calendar: Calendar,
    start: VolatilityPath | None = None,
) -> Weighting:
    """For the sample's origins ``rows``, from the ``regressors`` at all of the panel's.

    From a ``start``, one more round is taken.
    """
    if inputs.weights is not None:
        weights = inputs.weights[rows + inputs.horizon]
        weights = weights / weights.mean()
        return Weighting(
            weights if np.ptp(weights) else None, notes=_few_count(weights, regressors)
        )
    horizon, counted = inputs.horizon, _one_step_origins(inputs, regressors)
    next_value = _one_step_ahead(inputs.own, horizon)
    own_rows = rows[~np.isnan((next_value * counted)[rows])]
    if len(own_rows) < max(FEWEST_ERRORS, 2 * regressors.shape[1]):
        return _constant_variance(f"{len(own_rows)} rows are too few to estimate a volatility")
    # Gaps can leave the one-step regression without the dates of a dummy.
    columns = independent_columns(regressors[own_rows, :0], regressors[own_rows])
    y, design = next_value[own_rows], regressors[np.ix_(own_rows, columns)]
    model, weights, params = None, np.ones(len(y)), np.zeros(regressors.shape[1])
    if start is not None:
        errors, model = y - start.expected[own_rows], start.model
        weights = _weights(
            errors, start.scales(inputs.own, start.expected, min(horizon, 1))[own_rows]
        )[0]
    for _ in range(_ROUNDS if start is None else 1):
        params[columns], left_out = _weighted_fit(y, design, weights)
        expected, errors = regressors @ params * counted, np.full(len(regressors), np.nan)
        errors[own_rows] = y - expected[own_rows]
        if (model := Volatility.fitted(errors[own_rows[0] :], model)) is None:
            return _constant_variance("The likelihood of the volatility did not converge")
        path = VolatilityPath(model, rows[:0], params.copy(), expected, rows[:0])
        one_step = path.scales(inputs.own, expected, min(horizon, 1))
        weights = _weights(left_out, one_step[own_rows])[0]
    if (pegged := _pegged(inputs, own_rows + min(horizon, 1), weights)).size:
        return _constant_variance(
            f"{inputs.name} barely moves for long spells, as in "
            f"{calendar.span(inputs.dates[pegged])}, which would take nearly all the weight",
            "Leave it out, or keep only the years in which the target moves, with subset=.",
        )
    scales = path.scales(inputs.own, expected, horizon)[rows]
    weights = scales**-2.0
    for _ in range(_ROUNDS):
        errors = _weighted_fit(inputs.target[rows + horizon], regressors[rows], weights)[1]
        weights, outliers = _weights(errors, scales)
    return Weighting(weights, replace(path, outliers=outliers))
