"""Forecasters in model units. Each keeps its training rows, to fit further equations on demand."""

from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Protocol

import numpy as np

from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.factors.pca import Components
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.lasso.optimism import SELECTED_LINK, optimism
from fsvar_stats.numerics.linalg import mean_squares
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.numerics.var.system import System, estimate_system


class Forecaster(Protocol):
    """What the results classes need of a forecaster. Every output has a column per target."""

    @property
    def train(self) -> Floats:
        """The rows that it was estimated on."""

    @property
    def targets(self) -> Ints:
        """The series that are forecast."""

    @property
    def start(self) -> int:
        """How many rows a prediction needs."""

    def fitted(self, z: Floats) -> Floats:
        """One-step predictions of the rows from ``start`` on."""

    def forecast(self, z: Floats, steps: int, direct: bool) -> tuple[Floats, Floats]:
        """The common and idiosyncratic parts of the ``steps`` rows after z."""

    def variances(self, steps: int, direct: bool) -> Floats:
        """The variances of those forecasts' errors."""


def one_step_errors(forecaster: Forecaster, z: Floats) -> Floats:
    """Of the targets, from row ``start`` on."""
    return z[forecaster.start :, forecaster.targets] - forecaster.fitted(z)


@dataclass(frozen=True)
class SystemForecaster:
    """Forecasts from one (r, p, q). ``system`` holds the equations of ``targets`` at least."""

    train: Floats
    system: System
    penalty: Penalty
    targets: Ints
    _iterated: list = field(default_factory=list, init=False, repr=False, compare=False)
    _direct: dict = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def start(self) -> int:
        return self.system.start

    @property
    def is_plain_var(self) -> bool:
        """Whether there are neither factors nor a penalty, so that statsmodels' results hold."""
        system = self.system
        given = self.penalty.unpenalised(*system.coef.shape)
        unpenalised = bool((given == system.coef.shape[1]).all())
        return system.components.count == 0 and system.lags > 0 and unpenalised

    def _estimate(self, equations: Ints, horizon: int) -> System:
        system = self.system
        return estimate_system(
            self.train,
            system.components,
            system.lags,
            system.factor_lags,
            self.penalty,
            equations=np.sort(equations),
            horizon=horizon,
            intercept=system.has_intercept,
        )

    def reaching(self, steps: int) -> System:
        """The system with each equation that the targets depend on within so many steps."""
        width = self.system.coef.shape[0]
        stages: list[tuple[System, Bools]] = self._iterated
        if not stages:
            stages.append((self.system, np.isin(np.arange(width), self.targets)))
        while len(stages) < steps:
            system, fitted = stages[-1]
            missing = np.setdiff1d(system.coef.indices % width, np.flatnonzero(fitted))
            if missing.size == 0:
                break
            more = self._estimate(missing, 1)
            system = replace(system, coef=system.coef + more.coef, lam=system.lam + more.lam)
            stages.append((system, fitted | np.isin(np.arange(width), missing)))
        return stages[min(steps, len(stages)) - 1][0]

    def _ahead(self, horizon: int) -> System:
        """The targets' equations with the response ``horizon`` rows ahead."""
        if horizon not in self._direct:
            self._direct[horizon] = (
                self._estimate(self.targets, horizon) if horizon > 1 else self.system
            )
        return self._direct[horizon]

    def fitted(self, z: Floats) -> Floats:
        common, own = self.system.predict(z)
        return (common + own)[:-1, self.targets]

    def paths(self, z: Floats, steps: int, direct: bool) -> tuple[Floats, Floats]:
        """The factors and all the idiosyncratic parts of the ``steps`` rows after z."""
        if not direct:
            return self.reaching(steps).paths(z, steps)
        factors, own = zip(*(self._ahead(h + 1).paths(z, 1) for h in range(steps)), strict=True)
        return np.vstack(factors), np.vstack(own)

    def forecast(self, z: Floats, steps: int, direct: bool) -> tuple[Floats, Floats]:
        factors, own = self.paths(z, steps, direct)
        return factors @ self.system.components.loadings[self.targets].T, own[:, self.targets]

    def used(self, system: System) -> Floats:
        """How many coefficients each series' prediction has fitted, allowing for selection."""
        given = self.penalty.unpenalised(*system.coef.shape)
        chosen = np.maximum(system.link_counts - given, 0)
        return system.series_regressors + (SELECTED_LINK - 1) * chosen + system.components.count

    def variances(self, steps: int, direct: bool) -> Floats:
        if direct:
            return np.array([self._direct_variance(h + 1) for h in range(steps)])
        system = self.reaching(steps)
        u, v = system.innovations(self.train)
        nobs, loadings = len(v), system.components.loadings[self.targets]
        u = u * np.sqrt(optimism(nobs, system.factor_regressors))
        v = v * np.sqrt(optimism(nobs, self.used(system)))
        # Passing the innovations themselves through the moving-average form keeps their joint
        # covariance, and never forms an N x N matrix.
        paths = zip(
            dynamics.responses(system.factor_coef, u.T),
            dynamics.responses(system.coef, v.T),
            strict=True,
        )
        terms = [
            mean_squares((loadings @ f + xi[self.targets]).T) for f, xi in islice(paths, steps)
        ]
        return np.cumsum(terms, axis=0)

    def _direct_variance(self, horizon: int) -> Floats:
        system = self._ahead(horizon)
        predicted = np.add(*system.predict(self.train))[:-horizon]
        errors = self.train[-len(predicted) :, : predicted.shape[1]] - predicted
        used = self.used(system) + system.factor_regressors
        return (mean_squares(errors) * optimism(len(errors), used))[self.targets]


@dataclass(frozen=True)
class LocalForecaster:
    """The paper's forecaster: each of ``members`` serves the targets that chose its orders."""

    members: tuple[SystemForecaster, ...]
    targets: Ints

    @property
    def train(self) -> Floats:
        return self.members[0].train

    @property
    def start(self) -> int:
        return max(member.start for member in self.members)

    @property
    def widest(self) -> SystemForecaster:
        """The member with the most factors."""
        return max(self.members, key=lambda member: member.system.components.count)

    def gather(self, parts: list[Floats]) -> Floats:
        """The members' columns, in the order of the targets."""
        served = np.concatenate([member.targets for member in self.members])
        order = np.argsort(served)
        return np.hstack(parts)[:, order[np.searchsorted(served[order], self.targets)]]

    def fitted(self, z: Floats) -> Floats:
        return self.gather([m.fitted(z)[self.start - m.start :] for m in self.members])

    def forecast(self, z: Floats, steps: int, direct: bool) -> tuple[Floats, Floats]:
        common, own = zip(*(m.forecast(z, steps, direct) for m in self.members), strict=True)
        return self.gather(list(common)), self.gather(list(own))

    def variances(self, steps: int, direct: bool) -> Floats:
        return self.gather([member.variances(steps, direct) for member in self.members])


def fit_local(
    z: Floats, components: Components, chosen: Ints, targets: Ints, penalty: Penalty
) -> LocalForecaster:
    """``chosen`` has each target's (r, p, q). Only the targets' own equations are fitted."""
    members = []
    for r, p, q in np.unique(chosen, axis=0).tolist():
        served = np.sort(targets[(chosen == (r, p, q)).all(axis=1)])
        system = estimate_system(z, components.first(r), p, q, penalty, equations=served)
        members.append(SystemForecaster(z, system, penalty, served))
    return LocalForecaster(tuple(members), targets)
