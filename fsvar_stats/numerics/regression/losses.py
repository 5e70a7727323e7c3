"""Probit, logit and quantile regressions on arrays. Each minimises a sum of losses of x_t' b.

With the ``Slopes`` u and c of a row's loss, an estimate's error is (X' c X)^-1 X' u to first order.
"""

from dataclasses import dataclass
from typing import NamedTuple

import highspy
import numpy as np
from scipy import optimize, special, stats
from statsmodels.regression.quantile_regression import hall_sheather

from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.linalg import matrix_power, orthonormalise, positive_part
from fsvar_stats.numerics.regression.least_squares import omega_times
from fsvar_stats.numerics.variance import (
    autocorrelations,
    bartlett_covariance,
    bartlett_weights,
    spaced,
)

# Newton's method needs under 15 steps where a maximum exists. Under separation they never shrink.
_MOST_STEPS, _LAST_STEP = 30, 1e-6
_ON_THE_PLANE = 1e-9  # a residual over the target's spread, or a separating margin: rounding


class Slopes(NamedTuple):
    """For each row: its ``score``, the ``curvature`` of its loss, and the score's ``variance`` if
    the model is right."""

    score: Floats
    curvature: Floats
    variance: Floats


@dataclass(frozen=True)
class Binary:
    """Minus the log-likelihood of a target of zeros and ones. ``link`` is "probit" or "logit"."""

    link: str

    def predict(self, index: Floats) -> Floats:
        """The probability of a 1."""
        return special.ndtr(index) if self.link == "probit" else special.expit(index)

    def _logs(self, margin: Floats) -> Floats:
        return special.log_ndtr(margin) if self.link == "probit" else special.log_expit(margin)

    def _derivatives(self, margin: Floats, logs: Floats) -> tuple[Floats, Floats]:
        """The first of ``logs``, and minus the second."""
        if self.link == "logit":
            first = special.expit(-margin)
            return first, first * (1 - first)
        first = np.exp(-(margin**2) / 2 - logs) / np.sqrt(2 * np.pi)
        return first, first * (first + margin)

    def deviance(self, y: Floats, index: Floats) -> float:
        """Minus twice the log-likelihood."""
        return float(-2 * self._logs((2 * y - 1) * index).sum())

    def null_deviance(self, y: Floats) -> float:
        """That of a constant alone."""
        return float(2 * len(y) * special.entr([y.mean(), 1 - y.mean()]).sum())

    def slopes(self, y: Floats, design: Floats, params: Floats) -> Slopes:
        """At these estimates."""
        signs = 2 * y - 1
        margin = signs * (design @ params)
        first, second = self._derivatives(margin, self._logs(margin))
        other = self._derivatives(-margin, self._logs(-margin))[0]
        return Slopes(signs * first, second, first * other)

    def fit(
        self, y: Floats, design: Floats, weights: Floats | None = None, start: Floats | None = None
    ) -> Floats:
        """By Newton's method. It raises ``LinAlgError`` if the likelihood has no maximum."""
        basis, triangle = orthonormalise(design)
        signed = basis * (2 * y - 1)[:, None]
        weights = np.ones(len(y)) if weights is None else weights
        params = np.zeros(len(triangle)) if start is None else triangle @ start
        logs = self._logs(signed @ params)
        for _ in range(_MOST_STEPS):
            first, second = self._derivatives(signed @ params, logs)
            hessian = signed.T * (weights * second) @ signed
            step = np.linalg.solve(hessian, (weights * first) @ signed)
            if np.abs(signed @ step).max() < _LAST_STEP:
                return np.linalg.solve(triangle, params + step)
            least = weights @ logs * (1 + 1e-12)
            while weights @ (logs := self._logs(signed @ (params + step))) < least:
                step /= 2
            params = params + step
        raise np.linalg.LinAlgError("The regressors separate the zeros from the ones.")


def separates(y: Floats, design: Floats) -> bool:
    """Whether some combination of the columns is never negative at a 1 and never positive at a 0.

    The likelihood then has no maximum (Albert and Anderson, 1984).
    """
    signed = orthonormalise(design)[0] * (2 * y - 1)[:, None]
    best = optimize.linprog(-signed.sum(axis=0), -signed, np.zeros(len(y)), bounds=(-1, 1))
    return bool(best.success and -best.fun > np.sqrt(_ON_THE_PLANE))


@dataclass(frozen=True)
class Quantile:
    """Koenker and Bassett's (1978) check loss for the quantile ``q``."""

    q: float

    def predict(self, index: Floats) -> Floats:
        """The quantile."""
        return index

    def total(self, errors: Floats) -> float:
        """The sum of the losses."""
        return float(errors @ (self.q - (errors < 0)))

    def deviance(self, y: Floats, index: Floats) -> float:
        """Minus twice the asymmetric Laplace log-likelihood, up to a constant."""
        return float(2 * len(y) * np.log(self.total(y - index) / len(y)))

    def slopes(self, y: Floats, design: Floats, params: Floats) -> Slopes:
        """The curvature is Powell's (1991) kernel estimate, at Hall and Sheather's (1988) width."""
        q, errors = self.q, y - design @ params
        fitted = np.abs(errors) <= _ON_THE_PLANE * y.std()
        # The rows that are fitted exactly take the scores that make all of them sum to zero.
        score = np.where(fitted, 0, q - (errors < 0))
        basis = orthonormalise(design)[0]
        score[fitted] = np.linalg.lstsq(basis[fitted].T, -score @ basis, rcond=None)[0]
        width = hall_sheather(len(y), q)
        while width >= min(q, 1 - q):
            width /= 2
        spread = min(errors.std(ddof=1), stats.iqr(errors) / 1.34) or errors.std(ddof=1)
        width = spread * (special.ndtri(q + width) - special.ndtri(q - width))
        return Slopes(score, stats.norm.pdf(errors, scale=width), np.full(len(y), q * (1 - q)))

    def fit(
        self, y: Floats, design: Floats, weights: Floats | None = None, start: Floats | None = None
    ) -> Floats:
        """A vertex of the linear program, from its dual: the largest y'a with X'a = 0 and each a_t
        between q - 1 and q times its weight. A ``start`` only saves steps."""
        (nobs, count), (basis, triangle) = design.shape, orthonormalise(design)
        weights = np.ones(nobs) if weights is None else weights
        origin = y @ basis if start is None else triangle @ start
        errors = y - basis @ origin
        scale, root, zeros = np.abs(errors).mean(), np.sqrt(nobs), np.zeros(count)
        solver = highspy.Highs()
        for option, value in _HIGHS.items():
            solver.setOptionValue(option, value)
        none = np.zeros(0, np.int32)
        solver.addRows(count, zeros, zeros, 0, none, none, np.zeros(0))
        starts = count * np.arange(nobs, dtype=np.int32)
        rows = np.tile(np.arange(count, dtype=np.int32), nobs)
        bounds = (self.q - 1) * weights, self.q * weights
        solver.addCols(
            nobs, -errors / scale, *bounds, rows.size, starts, rows, root * basis.ravel()
        )
        solver.run()
        if solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            raise np.linalg.LinAlgError("The linear program has no solution.")
        change = -scale * root * np.array(solver.getSolution().row_dual)
        return np.linalg.solve(triangle, origin + change)


_HIGHS: dict[str, bool | float | str] = {
    "output_flag": False,
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "dual_feasibility_tolerance": 1e-10,
    "small_matrix_value": 1e-12,
}
Loss = Binary | Quantile


def score_variance(
    columns: Floats, slopes: Slopes, lags: int, places: Ints | None, floor: bool = True
) -> Floats:
    """Of ``columns' score``: Newey and West's; with ``floor``, never below a working model's.

    The scores are large at a few events or in one tail, and a robust variance knows the columns
    only there. In the working model the scores have their own autocorrelations and the variance
    that the fit implies, so every row counts.
    """
    score = spaced(slopes.score, places)
    robust = bartlett_covariance(spaced(columns, places) * score[:, None], lags)
    if not floor:
        return robust
    shape = np.r_[1, autocorrelations(score, lags)] * bartlett_weights(np.arange(lags + 1), lags)
    scaled = spaced(columns * np.sqrt(slopes.variance)[:, None], places)
    working = scaled.T @ omega_times(scaled, shape)
    root, inverse = (matrix_power(working, power, 1e-300) for power in (0.5, -0.5))
    return working + root @ positive_part(inverse @ (robust - working) @ inverse) @ root
