"""Forecasts given some cells: those published in a ragged end, and those that a scenario fixes.

The rows after the last complete one are jointly normal, so both are plain conditioning (Waggoner
and Zha, 1999). A ragged end has few unknown cells and is solved for those, by its precision. A
scenario has few known ones and is solved for those, by its covariance.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import linalg

from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.forecast.var_form import VarForm

DEEPEST = 6  # rows, to bound the time; earlier gaps stay as they were filled
WIDEST = 1_000  # series; past that the covariance costs far more than the fit
# Estimation errors last through all the steps. The mean's is like that of a constant; the slopes'
# errors, and their bias towards zero, each add about as much again to a long sum. Measured by
# conditional_coverage, in levels.
_LASTING = 3


def ragged_depth(gaps: Bools, lags: int) -> int:
    """How many rows have come since the last complete one, as far as they are conditioned on."""
    most = min(DEEPEST, len(gaps) - lags) if gaps.shape[1] <= WIDEST else 0
    return int(np.r_[~gaps[::-1][: max(most, 0)].any(axis=1), True].argmax())


def _innovations(model: VarForm, changes: Floats) -> Floats:
    """What changes to the last rows, each W x K, do to those rows' one-step errors."""
    return np.array([changes[t] - model.carried(changes[:t], 1)[0] for t in range(len(changes))])


def _whitened(model: VarForm, errors: Floats) -> Floats:
    """The rows' errors as independent standard normal variables, one row below the other."""
    return np.vstack([linalg.solve_triangular(model.root, row, lower=True) for row in errors])


def completed(
    model: VarForm, z: Floats, gaps: Bools, depth: int | None = None
) -> tuple[Floats, Floats]:
    """The D ragged rows with their unknown cells' means, and a D x W x U root of their variance."""
    depth = ragged_depth(gaps, model.lags) if depth is None else depth
    tail, width = z[len(z) - depth - model.lags :], z.shape[1]
    row, column = np.nonzero(gaps[len(gaps) - depth :])
    changes = np.zeros((depth, width, len(row)))
    if depth == 0:
        return tail[:0], changes
    changes[row, column, np.arange(len(row))] = 1
    free = np.vstack([tail[: model.lags], model.run(tail[: model.lags], depth, False)[0]])
    tail = tail.copy()
    tail[model.lags + row, column] = free[model.lags + row, column]
    errors = model.innovations(tail) - model.innovations(free)
    white = _whitened(model, np.dstack([_innovations(model, changes), errors]))
    root = np.linalg.inv(np.linalg.cholesky(white[:, :-1].T @ white[:, :-1])).T
    tail[model.lags + row, column] -= root @ (root.T @ (white[:, :-1].T @ white[:, -1]))
    return tail[model.lags :], changes @ root


@dataclass(frozen=True)
class ConditionalForecast:
    """The ``depth`` ragged rows and the rows after them, in model units.

    ``unknown`` loads each cell on the ragged end's unknowns, and ``on_scenario`` on a scenario's
    shocks; both kinds are independent and standard normal. ``shock_size`` is the scenario's
    distance from the forecast, in standard deviations for each fixed cell. ``largest_shock`` is
    the largest distance of one cell from its forecast given the earlier ones. The scenario's
    shocks are ``whitening`` times the errors in its ``fixed_cells``, which are rows and columns.
    """

    model: VarForm
    past: Floats
    depth: int
    mean: Floats
    factors: Floats
    unknown: Floats
    on_scenario: Floats
    shock_size: float = 0.0
    largest_shock: float = 0.0
    fixed_cells: tuple[Ints, Ints] | None = None
    whitening: Floats | None = None

    @classmethod
    def of(
        cls,
        model: VarForm,
        z: Floats,
        gaps: Bools,
        steps: int,
        direct: bool = False,
        depth: int | None = None,
    ) -> Self:
        """Without a scenario. By default the ragged rows are those after the last complete one."""
        rows, root = completed(model, z, gaps, depth)
        depth = len(rows)
        past = z[len(z) - depth - model.lags : len(z) - depth]
        unknown = np.concatenate([root, model.carried(root, steps)])
        if direct:
            ahead = model.run(np.vstack([past, rows]), steps, True)
            mean, factors = map(np.vstack, zip((rows, rows @ model.projection), ahead, strict=True))
            return cls(
                model=model,
                past=past,
                depth=depth,
                mean=mean,
                factors=factors,
                unknown=unknown,
                on_scenario=unknown[:, :, :0],
            )
        free = model.run(past, depth + steps, False)
        return cls(model, past, depth, *free, unknown, unknown[:, :, :0])._through(rows)

    def _through(self, rows: Floats) -> Self:
        """With these first rows. Their change is carried on as it is among them, unless the
        forecaster would clip it."""
        count, model = len(rows), self.model
        mean, factors, left = self.mean.copy(), self.factors.copy(), len(self.mean) - len(rows)
        if model.linear:
            change = model.carried((rows - mean[:count])[:, :, None], left)[:, :, 0]
            mean[count:] += change
            factors[count:] += change @ model.projection
        elif count and left:
            new, old = (
                model.run(np.vstack([self.past, first]), left, False)
                for first in (rows, mean[:count])
            )
            mean[count:] += new[0] - old[0]
            factors[count:] += new[1] - old[1]
        factors[:count] += (rows - mean[:count]) @ model.projection
        mean[:count] = rows
        return replace(self, mean=mean, factors=factors)

    def _spread(self, root: Floats) -> Floats:
        return self.model.responses(root, len(self.mean) - self.depth)

    def loadings(self, weights: Floats) -> Floats:
        """Of the error in ``(weights * rows).sum()`` on independent standard normal variables."""
        spread, ahead = self._spread(self.model.root), weights[self.depth :]
        shocks = [
            np.einsum("hi,hik->k", ahead[s:], spread[: len(ahead) - s]) for s in range(len(ahead))
        ]
        return np.concatenate([np.einsum("hi,hik->k", weights, self.unknown), *shocks])

    def slopes(self, weights: Floats, rows: Ints, columns: Ints) -> Floats:
        """The derivatives of ``(weights * rows).sum()`` in some cells that are known.

        ``weights`` ends where ``mean`` does, and may start earlier; ``rows`` count from its start.
        A cell acts directly, on the later rows, and on the means of the unknown cells.
        """
        model, steps = self.model, len(self.mean) - self.depth
        known, before = len(weights) - steps, len(weights) - len(self.mean)
        changes = np.zeros((known, weights.shape[1], len(rows)))
        changes[rows, columns, np.arange(len(rows))] = 1
        found = np.einsum(
            "hi,hik->k", weights, np.concatenate([changes, model.carried(changes, steps)])
        )
        if self.depth == 0:
            return found
        # The unknown cells' covariance with the sum.
        shared = self.unknown[: self.depth] @ np.einsum("hi,hik->k", weights[before:], self.unknown)
        white = _whitened(model, _innovations(model, shared[:, :, None]))[:, 0]
        return found - white @ _whitened(model, _innovations(model, changes)[before:])

    def given(self, fixed: Floats, periods: Ints | None = None) -> Self:
        """``fixed`` has the rows after the ragged ones, with NaN in each free cell.

        If each of its rows is numbered by one of ``periods``, only a series' mean in each is fixed.
        """
        step, column = np.nonzero(~np.isnan(fixed))
        if step.size == 0:
            return self
        spread, row = self._spread(self.model.root), step + self.depth
        cross = self.unknown @ self.unknown[row, column].T
        for s in range(step.max() + 1):
            later = np.searchsorted(step, s)
            reached = spread[step[later:] - s, column[later:]]
            cross[self.depth + s :, :, later:] += spread[: len(spread) - s] @ reached.T
        distance, among = fixed[step, column] - self.mean[row, column], cross[row, column]
        sums = np.eye(len(step))
        if periods is not None:
            groups = np.unique(periods[step] * fixed.shape[1] + column, return_inverse=True)[1]
            sums = np.equal.outer(groups, np.arange(groups.max() + 1)).astype(float)
            cross, distance, among = cross @ sums, distance @ sums, sums.T @ among @ sums
        root = np.linalg.cholesky(among)
        flat = linalg.solve_triangular(root, cross.reshape(-1, len(root)).T, lower=True)
        on_scenario = flat.T.reshape(cross.shape)
        shocks = linalg.solve_triangular(root, distance, lower=True)
        rows = (self.mean + on_scenario @ shocks)[: row.max() + 1]
        if periods is None:
            rows[row, column] = fixed[step, column]
        return replace(
            self._through(rows),
            on_scenario=on_scenario,
            shock_size=float(np.sqrt(np.mean(shocks**2))),
            largest_shock=float(np.abs(shocks).max()),
            fixed_cells=(row, column),
            whitening=linalg.solve_triangular(root, sums.T, lower=True),
        )

    def variances(self, plain: Floats, columns: Ints, ragged_ratio: Floats | float = 1.0) -> Floats:
        """Of these columns, where ``plain`` are the forecaster's own from a complete row.

        What the ragged end adds is multiplied by ``ragged_ratio``.
        """
        ragged = (self.unknown[:, columns] ** 2).sum(axis=2)
        found = ragged * ragged_ratio + np.pad(plain, ((self.depth, 0), (0, 0)))
        if self.on_scenario.size == 0:
            return found
        before = ragged
        before[self.depth :] += (self._responses(columns) ** 2).sum(2).cumsum(0)
        left = 1 - (self.on_scenario[:, columns] ** 2).sum(axis=2) / np.maximum(before, 1e-300)
        return found * np.where(left > 1e-10, left, 0)

    def _responses(self, columns: Ints, by_date: bool = False) -> Floats:
        # Without a scenario the sample's errors serve, and no W x W matrix is needed.
        model = self.model
        if self.on_scenario.size:
            root = model.root
        elif by_date:
            root = np.pad(model.errors.T, ((0, 0), (model.lags, 0))) / np.sqrt(len(model.errors))
        else:
            root = model.sample_root
        return model.responses(root, len(self.mean) - self.depth, columns)

    def _covariances(self, columns: Ints, responses: Floats) -> tuple[Floats, Floats]:
        """For each of these columns, those of its errors in all the rows, and their deviations."""

        def gram(part: Floats) -> Floats:
            own = part.transpose(1, 0, 2)
            return own @ own.transpose(0, 2, 1)

        ahead = gram(responses)
        drift = _LASTING * ahead.cumsum(axis=1).cumsum(axis=2) / len(self.model.errors)
        for h in range(1, ahead.shape[1]):
            ahead[:, h, 1:] += ahead[:, h - 1, :-1]
        found = gram(self.unknown[:, columns]) - gram(self.on_scenario[:, columns])
        found[:, self.depth :, self.depth :] += ahead + drift
        return found, np.sqrt(np.maximum(np.einsum("ihh->ih", found), 1e-300))

    def correlations(self, columns: Ints) -> Floats:
        """For each of these columns, those among its errors in all the rows."""
        found, size = self._covariances(columns, self._responses(columns))
        return np.clip(found / size[:, :, None] / size[:, None], -1, 1)

    def draws(
        self, columns: Ints, reps: int, rng: np.random.Generator, by_date: bool = False
    ) -> Floats:
        """Rows x columns x reps: normal errors with unit variances, and those ``correlations``.

        A draw meets a scenario once its regression on the fixed cells' errors is taken off.
        ``by_date`` gives each date of the sample a shock, so that several models can share them.
        """
        rows, fixed = self.fixed_cells or (columns[:0], columns[:0])
        needed = np.r_[columns, np.setdiff1d(fixed, columns)]
        responses, count = self._responses(needed, by_date), len(columns)
        steps, _, shocks = responses.shape
        errors = self.unknown[:, needed] @ rng.standard_normal((self.unknown.shape[2], reps))
        lasting = rng.standard_normal((shocks, reps)) * np.sqrt(_LASTING / len(self.model.errors))
        for step in range(steps):
            reached = responses[: steps - step].reshape(-1, shocks)
            moved = reached @ rng.standard_normal((shocks, reps))
            errors[self.depth + step :] += moved.reshape(steps - step, -1, reps)
        if self.whitening is not None:
            places = np.equal.outer(fixed, needed).argmax(axis=1)
            errors -= self.on_scenario[:, needed] @ (self.whitening @ errors[rows, places])
        errors, responses = errors[:, :count], responses[:, :count]
        errors[self.depth :] += responses.cumsum(axis=0) @ lasting
        errors /= self._covariances(columns, responses)[1].T[:, :, None]
        return errors


def broken_identity(rows: Floats, row: Floats) -> Ints:
    """The columns of an exact identity among the centred ``rows`` that ``row`` does not meet."""
    size = np.linalg.norm(rows, axis=0)
    if 1 < len(size) < len(rows) // 2:
        _, roots, vectors = np.linalg.svd(rows / size, full_matrices=False)
        null = vectors[roots < 1e-7]
        off = null.T @ (null @ (row / size)) * np.sqrt(len(rows))
        return np.flatnonzero(np.abs(off) > 0.01)
    return np.zeros(0, int)
