"""A fitted regression as the bootstrap needs it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fsvar_stats.bootstrap.regression.terms import Plan, Reading
from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.factors.pca import Components, idiosyncratic_for_fitting
from fsvar_stats.numerics.lags import stack_lags, take_rows
from fsvar_stats.numerics.regression.augmented import Equation
from fsvar_stats.numerics.regression.double_selection import DoubleSelection
from fsvar_stats.numerics.regression.least_squares import LeastSquares
from fsvar_stats.numerics.variance import bartlett_covariance, spaced


@dataclass(frozen=True)
class Fitted:
    """A fitted regression, as arrays.

    ``future`` are the origins to forecast from, and ``lags`` those of the studentising HAC.
    ``groups`` are the near twins of each ``chosen`` series, and ``events`` the rows of rare terms.
    ``named`` evaluates the terms of a formula that name factors. ``in_panel`` gives the target from
    the panel, if it is linear in that. With ``plain`` the errors are studentised as published.
    ``reach`` is half the width of each analytic 95% interval. ``persistent`` has, by column, the
    bias of each persistent term whose shocks move with the errors, and the reach of its simulated
    interval.
    """

    equation: Equation
    target: Floats
    terms: Floats
    z: Floats
    components: Components
    chosen: Ints
    groups: list[Ints]
    controls: Ints
    plan: Plan
    future: Ints
    lags: int
    events: Bools
    named: Callable[[Floats], Floats] | None
    in_panel: list[Reading]
    plain: bool
    reach: Floats
    persistent: dict[int, tuple[float, float]]

    @property
    def origins(self) -> range:
        """From the sample's first to the last that is forecast from."""
        return range(self.equation.first, self.future.max(initial=self.equation.stop - 1) + 1)

    @cached_property
    def kept(self) -> Ints:
        """Where the sample's rows stand among those."""
        return np.array(self.equation.rows) - self.equation.first

    @cached_property
    def y(self) -> Floats:
        """The left side."""
        return self.equation.response(self.target)

    def shaped(self, factors: Floats) -> Floats:
        """The regressors that these factors give at the origins: themselves and their lags, or the
        terms that name them."""
        named = factors if self.named is None else self.named(factors)
        return stack_lags(named, self.origins, self.equation.factor_lags)

    def regressors(self, factors: Floats, xi: Floats) -> tuple[Floats, Floats]:
        """The fixed regressors and the candidates in the estimation sample."""
        equation = self.equation
        fixed = np.hstack([take_rows(self.terms, equation.rows), self.shaped(factors)[self.kept]])
        return fixed, stack_lags(xi, equation.rows, equation.panel_lags)

    def on_the_data(self) -> tuple[Floats, Floats]:
        """Those from the data's own components."""
        return self.regressors(*idiosyncratic_for_fitting(self.z, self.components))

    @property
    def span(self) -> int:
        """Errors this many rows apart are taken to be uncorrelated."""
        return self.equation.horizon if self.equation.horizon > 1 else self.lags + 1

    def covariance(self, fit: LeastSquares, count: int) -> Floats:
        """The one that studentises the first ``count`` coefficients."""
        places = self.equation.places
        if self.plain:
            return fit.covariance(count, self.lags, places=places, kind="HC0")
        return fit.covariance(count, self.lags, self.events, self.span, places)

    def debias(self, selection: DoubleSelection) -> tuple[Floats, Floats]:
        """The de-biased estimates of the series that the data selected, and their errors."""
        if self.chosen.size == 0:
            return np.zeros(0), np.zeros(0)
        estimates, scores = selection.debiased(self.chosen, self.groups)
        variances = np.diag(bartlett_covariance(spaced(scores, self.equation.places), self.lags))
        return estimates, np.sqrt(variances)
