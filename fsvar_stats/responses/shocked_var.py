"""The VAR in which a shock is identified: the factors', or the series' if there are no factors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from fsvar_stats.data import checks
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.factors.scaling import median_and_spread
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.numerics.var.system import System, residual_covariance
from fsvar_stats.report.factors import (
    CLIP_MARGIN,
    largest_dates,
    made_by_few_dates,
    mildest_clip,
    refit_is_dominated,
    spoilt_by_outliers,
)


@dataclass(frozen=True)
class ShockedVar:
    """A response's row is its place among the series and, after them, the observed factors."""

    sample: Sample
    system: System

    def with_constant(self) -> "ShockedVar":
        """The series' VAR by least squares, for fits that were stored before ``intercept``."""
        coef, intercept, _ = dynamics.fit_var(self.sample.z, self.system.lags)
        system = replace(self.system, coef=sparse.csr_array(coef), intercept=intercept)
        return ShockedVar(self.sample, system)

    @property
    def of_factors(self) -> bool:
        return self.system.components.count > 0

    @property
    def names(self) -> pd.Index:
        """Of its variables."""
        r = self.system.components.estimated
        return self.sample.factor_names(r) if self.of_factors else self.sample.names

    @property
    def units(self) -> Floats:
        """What puts those in their own units."""
        r = self.system.components.estimated
        return self.sample.factor_units(r)[1] if self.of_factors else self.sample.scale

    @property
    def coef(self) -> sparse.csr_array:
        return self.system.factor_coef if self.of_factors else self.system.coef

    @property
    def dates(self) -> pd.Index:
        """Those of the errors."""
        return self.sample.index[self.system.start :]

    @cached_property
    def errors(self) -> Floats:
        return self.system.innovations(self.sample.wide)[not self.of_factors]

    @cached_property
    def sigma(self) -> Floats:
        used = self.system.factor_regressors if self.of_factors else self.system.series_regressors
        return residual_covariance(self.errors, used)

    def outlier_warnings(self) -> tuple[str, ...]:
        """A warning if a few dates make most of a variable's errors.

        Observed factors do not count, nor do series that mostly stay put: a measured shock may
        well be a few events.
        """
        if self.of_factors:
            counted = np.arange(len(self.names)) < self.system.components.estimated
        else:
            counted = median_and_spread(self.sample.z)[1] > 0
        dominated = counted & made_by_few_dates(self.errors)
        if not dominated.any():
            return ()
        dates = largest_dates(self.errors[:, dominated], self.dates, self.sample.calendar)

        def is_dominated(rows: Floats, _: Bools) -> bool:
            if refit_is_dominated(self.system, rows, counted):
                return True
            errors = self.system.innovations(rows)[0 if self.of_factors else 1]
            return bool((counted & made_by_few_dates(errors, CLIP_MARGIN)).any())

        def remedy() -> str:
            if (clip := mildest_clip(self.sample, self.sample.wide, is_dominated)) is None:
                return "End the sample before them."
            return f"End the sample before them or, if the series are stationary, pass clip={clip}."

        text = (
            f"A few dates ({dates}) make most of the errors' variance for "
            f"{checks.listing(self.names[dominated], 4)}, so the responses mostly describe that "
            f"episode."
        )
        return spoilt_by_outliers(self.sample, text, remedy)

    def loadings(self, rows: Ints) -> Floats:
        """Those of the series among ``rows`` on its variables."""
        series = rows[rows < len(self.sample.names)]
        if self.of_factors:
            return self.system.components.loadings[series]
        return (series[:, None] == np.arange(len(self.sample.names))).astype(float)

    def weights(self, rows: Ints, loadings: Floats) -> Floats:
        """What gives the responses, in the data's units, from its variables. ``loadings`` may be a
        stack of draws."""
        width, r = len(self.sample.names), self.system.components.estimated
        found, observed = (
            np.zeros((*loadings.shape[:-2], len(rows), len(self.units))),
            rows >= width,
        )
        found[..., ~observed, :] = loadings * self.sample.scale[rows[~observed], None]
        if observed.any():
            found[..., observed, :] = np.diag(self.units)[rows[observed] - width + r]
        return found

    def effects(self, errors: Floats, rows: Ints) -> Floats:
        """Dates x responses: what a series of errors does, from a start at zero."""
        return dynamics.run(self.coef, errors) @ self.weights(rows, self.loadings(rows)).T
