"""What a fitted regression holds, and the arrays that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.contrast import ContrastResults

from fsvar_stats.data import checks
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.linalg import orthonormalise, spans_constant
from fsvar_stats.numerics.regression.double_selection import DoubleSelection
from fsvar_stats.numerics.regression.least_squares import least_squares
from fsvar_stats.regression.covariance import Covariance, Estimates
from fsvar_stats.regression.design import Design
from fsvar_stats.regression.persistence import (
    AdjustedTests,
    PersistentTerm,
    SimulatedTest,
    persistent_terms,
)
from fsvar_stats.regression.weights import VolatilityPath
from fsvar_stats.storage.codec import saved_as

_Value = TypeVar("_Value")


class _Reported(cached_property[_Value]):
    """A number that users read. A saved record holds it, and does not compute it again."""

    def __init__(self, compute: Callable[["RegressionRecord"], _Value]) -> None:
        def recall(record: "RegressionRecord") -> _Value:
            name = compute.__name__
            return record.reported[name] if name in record.reported else compute(record)

        super().__init__(recall)


@saved_as("regression record")
@dataclass(frozen=True, kw_only=True)
class RegressionRecord(Design):
    """``coef`` is the lasso's, one per candidate; ``controls`` are double selection's.

    The fields are the saved format. Since format 4 that has what is ``reported``, so that no later
    release's lassos or simulations can change it.
    """

    coef: Floats
    controls: Ints
    covariance: Covariance
    volatility_path: VolatilityPath | None = None
    reported: dict[str, Any] = field(default_factory=dict)

    def completed(self) -> Self:
        """With all that it reports, for saving."""
        names = [name for name, member in vars(type(self)).items() if isinstance(member, _Reported)]
        return replace(self, reported={name: getattr(self, name) for name in names})

    @property
    def chosen(self) -> Ints:
        """The candidates that the lasso kept."""
        return np.flatnonzero(self.coef)

    def names_with(self, members: Ints) -> pd.Index:
        """Of the columns of ``design(members)``. A series that is also a term is marked."""
        series = self.candidate_names[members].tolist()
        apart = [f"{name} (panel)" if name in self.names else name for name in series]
        return pd.Index([*self.names, *apart])

    def design(self, members: Ints) -> Floats:
        """The fixed regressors beside some candidates."""
        return np.hstack([self.regressors[0], self.regressors[1][:, members]])

    def problem(self, members: Ints) -> tuple[Floats, Floats]:
        """The left side and ``design(members)`` as least squares takes them, with any weights."""
        y, fixed, candidates = self.scaled
        return y, np.hstack([fixed, candidates[:, members]])

    @cached_property
    def ols(self) -> Estimates:
        """The regression behind ``params``: on the fixed regressors and the controls."""
        return self.covariance.fit(*self.problem(self.controls), self.controls.size > 0)

    @cached_property
    def selection(self) -> DoubleSelection:
        """The lassos, for questions about single candidates."""
        return self.equation.selection(*self.scaled)

    @_Reported
    def params(self) -> Floats:
        """Of the fixed regressors."""
        return self.ols.params[: len(self.names)]

    @_Reported
    def cov_params(self) -> Floats:
        """Their covariance."""
        return self.ols.covariance(np.eye(len(self.names)))

    @_Reported
    def bse(self) -> Floats:
        """Their standard errors."""
        return self.ols.bse[: len(self.names)]

    @_Reported
    def pvalues(self) -> Floats:
        """Of their tests against zero."""
        return np.ravel(self.each.pvalue)

    @_Reported
    def bounds(self) -> Floats:
        """Of their 95% intervals."""
        return self.each.conf_int(0.05)

    @_Reported
    def candidate_count(self) -> int:
        """How many candidates the lasso could have kept: not the terms' own series or twins."""
        return int(self.selection.identified.sum()) if self.equation.sparse else 0

    def debiased(self, members: Ints) -> Floats:
        """For each of some candidates, beside the fixed terms and its own double selection: the
        coefficient, its standard error and its degrees of freedom."""
        if members.size == 0:
            return np.zeros((0, 3))
        equation, selection = self.equation, self.selection
        if equation.twins and np.isin(members, np.concatenate([*equation.twins.values()])).any():
            # A term stands for one of these, which can be told from it only by controlling for all.
            equation = replace(equation, twins=None)
            selection = equation.selection(*self.scaled)
        if not (identified := selection.identified[members]).all():
            raise ValueError(
                f"{checks.listing(self.candidate_names[members[~identified]])} is a combination of "
                "the terms and factors, so it has no coefficient of its own. See params instead."
            )
        controls = selection.controls_for(members, equation.groups(selection, members))
        problems = (self.problem(np.r_[j, c.kept]) for j, c in zip(members, controls, strict=True))
        return np.array([self.covariance.single(y, x, len(self.names)) for y, x in problems])

    @_Reported
    def debiased_chosen(self) -> Floats:
        """``debiased`` for the candidates that the lasso kept."""
        return self.debiased(self.chosen)

    def debiased_table(self, members: Ints, alpha: float) -> pd.DataFrame:
        """Some candidates' de-biased estimates, with their intervals and p-values."""
        if np.isin(members, self.chosen).all():
            estimate, se, df = self.debiased_chosen[self.chosen.searchsorted(members)].T
        else:
            estimate, se, df = self.debiased(members).T
        # Adjusting over many candidates reaches far into the tails, where the normal is too thin.
        margin, pvalue = stats.t.isf(alpha / 2, df) * se, 2 * stats.t.sf(abs(estimate / se), df)
        columns = {"estimate": estimate, "se": se, "lower": estimate - margin}
        columns |= {"upper": estimate + margin, "pvalue": pvalue}
        return pd.DataFrame(columns, self.candidate_names[members])

    def selected_table(self, alpha: float) -> pd.DataFrame:
        """The kept candidates, with Bonferroni's p-values over all that could have been kept."""
        table = self.debiased_table(self.chosen, alpha)
        table.insert(0, "coef", self.coef[self.chosen])
        table["pvalue_adj"] = np.minimum(table.pop("pvalue") * self.candidate_count, 1)
        return table

    @_Reported
    def groups(self) -> list[Ints]:
        """The near twins of each candidate that the lasso kept."""
        return self.equation.groups(self.selection, self.chosen) if self.chosen.size else []

    @cached_property
    def forecast_params(self) -> Floats:
        """For ``design(chosen)``: the lasso's coefficients, and least squares given them."""
        y, fixed, candidates = self.scaled
        given = least_squares(y - candidates @ self.coef, fixed).params
        return np.concatenate([given, self.coef[self.chosen]])

    @cached_property
    def resid(self) -> Floats:
        """Of the prediction equation."""
        return self.y - self.design(self.chosen) @ self.forecast_params

    @property
    def df_resid(self) -> int:
        """Rows less the prediction equation's coefficients."""
        return len(self.y) - len(self.forecast_params)

    @property
    def weights(self) -> Floats:
        """Of the sample's rows, with a mean of 1."""
        return np.ones(len(self.y)) if self.equation.weights is None else self.equation.weights

    @property
    def weights_label(self) -> str | None:
        """For tables: where the weights came from, if it has any."""
        if self.volatility_path is not None:
            return "volatility"
        return None if self.inputs.weights is None else "given"

    @cached_property
    def k_constant(self) -> int:
        """1 if the regressors span a constant."""
        return int(spans_constant(orthonormalise(self.design(self.controls))[0]))

    @property
    def ssr(self) -> float:
        """The prediction equation's weighted sum of squares."""
        return float(self.resid @ (self.weights * self.resid))

    def total_squares(self, centred: bool) -> float:
        """The target's weighted sum of squares, about its weighted mean or about zero."""
        y = self.y - np.average(self.y, weights=self.weights) if centred else self.y
        return float(y @ (self.weights * y))

    @property
    def rsquared(self) -> float:
        """The prediction equation's; uncentred if there is no constant."""
        return 1 - self.ssr / self.total_squares(centred=bool(self.k_constant))

    @property
    def rsquared_adj(self) -> float:
        """That, adjusted for ``df_resid``."""
        return 1 - (1 - self.rsquared) * (len(self.y) - self.k_constant) / self.df_resid

    def error_scales(self, own: Floats | None = None, expected: Floats | None = None) -> Floats:
        """Under weights by volatility, each origin's standard deviation over the root of the
        weighted mean squared error. For new rows, pass ``VolatilityPath.scales``' arguments."""
        path, horizon = self.volatility_path, self.equation.horizon
        if path is None:
            return np.ones(len(self.sample.z) if own is None else len(own))
        scales = path.scales(self.inputs.own, path.expected, horizon)
        uncut = np.delete(scales[self.equation.rows] * np.sqrt(self.weights), path.outliers)
        if own is not None and expected is not None:
            scales = path.scales(own, expected, horizon)
        return scales / uncut[0]

    @cached_property
    def _examined(self) -> list[tuple[PersistentTerm, SimulatedTest | None]]:
        design, span = self.design(self.controls), self.covariance.span
        span = max(span, self.covariance.lags + 1)
        return persistent_terms(self.inputs, self.equation, self.y, design, span)

    @_Reported
    def persistent(self) -> list[PersistentTerm]:
        """The terms that are nearly random walks."""
        return [term for term, _ in self._examined]

    @property
    def simulated_tests(self) -> dict[int, SimulatedTest]:
        """By column, for the terms whose textbook test fails."""
        return {term.column: test for term, test in self._examined if test}

    @cached_property
    def tests(self) -> AdjustedTests:
        """Those of ``ols``; under the default covariance, with persistent terms adjusted."""
        return AdjustedTests(self.ols, self.simulated_tests if self.covariance.default else {})

    @_Reported
    def biases(self) -> dict[int, float]:
        """By column, of the terms that are adjusted."""
        return {column: test.bias for column, test in self.tests.tests.items()}

    @cached_property
    def each(self) -> ContrastResults:
        """Each fixed regressor's test against zero."""
        count = len(self.names)
        return self.tests.t_test(np.eye(count), np.zeros((count, 1)), None)
