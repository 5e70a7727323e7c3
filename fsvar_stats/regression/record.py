"""What a fitted regression holds, and the arrays that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd
from statsmodels.stats.contrast import ContrastResults

from fsvar_stats.data import checks
from fsvar_stats.data.names import lag_names
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.factors.pca import Components, idiosyncratic_for_fitting
from fsvar_stats.numerics.forecast import var_form
from fsvar_stats.numerics.forecast.forecasters import SystemForecaster
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.regression.augmented import Equation
from fsvar_stats.numerics.regression.double_selection import DoubleSelection
from fsvar_stats.numerics.regression.least_squares import least_squares
from fsvar_stats.numerics.var.system import estimate_system
from fsvar_stats.regression.covariance.estimates import Estimates
from fsvar_stats.regression.covariance.estimator import Covariance
from fsvar_stats.regression.formulas.factor_terms import evaluator
from fsvar_stats.regression.inputs import Inputs
from fsvar_stats.regression.persistence import notes as persistence_notes
from fsvar_stats.regression.persistence.adjusted_tests import AdjustedTests
from fsvar_stats.regression.persistence.simulated_test import SimulatedTest
from fsvar_stats.regression.persistence.terms import PersistentTerm, persistent_terms
from fsvar_stats.storage.codec import saved_as

_Value = TypeVar("_Value")
_ROWS_FOR_TWO_LAGS = 100  # in the VAR that fills a ragged end; a rule of thumb against overfitting


def fixed_names(
    inputs: Inputs, factors: pd.Index, factor_lags: int, named: pd.DataFrame | None
) -> list[str]:
    """The terms' names, then those of the terms that name factors, or the factors' lag by lag."""
    if named is not None:
        return [*inputs.term_names, *named]
    return [*inputs.term_names, *lag_names(factors, range(factor_lags + 1))]


class _Reported(cached_property[_Value]):
    """A number that users read. A saved record holds it, and does not compute it again."""

    def __init__(self, compute: Callable[["RegressionRecord"], _Value]) -> None:
        def recall(record: "RegressionRecord") -> _Value:
            name = compute.__name__
            return record.reported[name] if name in record.reported else compute(record)

        super().__init__(recall)


@saved_as("regression record")
@dataclass(frozen=True)
class RegressionRecord:
    """``coef`` is the lasso's, one per candidate; ``controls`` are double selection's.

    ``named`` are the terms of a formula that name factors, on the panel's rows.

    The fields are the saved format. Since format 4 that has what is ``reported``, so that no later
    release's lassos or simulations can change it.
    """

    inputs: Inputs
    sample: Sample
    components: Components
    equation: Equation
    coef: Floats
    controls: Ints
    covariance: Covariance
    factor_source: str
    notes: tuple[str, ...]
    named: pd.DataFrame | None = None
    reported: dict[str, Any] = field(default_factory=dict)

    def completed(self) -> Self:
        """With all that it reports, for saving."""
        names = [name for name, member in vars(type(self)).items() if isinstance(member, _Reported)]
        return replace(self, reported={name: getattr(self, name) for name in names})

    @cached_property
    def names(self) -> pd.Index:
        """Of the fixed regressors."""
        lags = self.equation.factor_lags
        return pd.Index(fixed_names(self.inputs, self.factor_names, lags, self.named))

    @property
    def factor_names(self) -> pd.Index:
        """Of all the estimated factors."""
        return self.sample.factor_names(self.components.count)

    @property
    def used_factors(self) -> Bools:
        """Those that the equation holds: all, unless its formula names some."""
        named = self.inputs.formula.factors if self.inputs.formula else ()
        return np.asarray(self.factor_names.isin(named or self.factor_names))

    @cached_property
    def candidate_names(self) -> pd.Index:
        """Of the candidates."""
        names = lag_names(self.sample.names, range(self.equation.panel_lags + 1))
        return pd.Index(names, tupleize_cols=False)

    @property
    def chosen(self) -> Ints:
        """The candidates that the lasso kept."""
        return np.flatnonzero(self.coef)

    @property
    def y(self) -> Floats:
        """The left side."""
        return self.equation.response(self.inputs.target)

    @property
    def dates(self) -> pd.Index:
        """Those of the left side."""
        return self.equation.response(self.inputs.dates)

    @property
    def factors(self) -> Floats:
        """T x r, on the panel's rows."""
        return self.sample.z @ self.components.projection

    @cached_property
    def panel_dynamics(self) -> var_form.VarForm:
        """A system on these factors, for the gaps in a ragged end."""
        z, lags = self.sample.z, 1 + (len(self.sample.z) >= _ROWS_FOR_TWO_LAGS)
        system = estimate_system(z, self.components, lags, lags, Penalty())
        return var_form.of_system(SystemForecaster(z, system, Penalty(), np.arange(z.shape[1])))

    def regressors_at(self, rows: range | Ints) -> tuple[Floats, Floats]:
        """The fixed regressors and the candidates at some of the panel's rows."""
        factors, xi = idiosyncratic_for_fitting(self.sample.z, self.components)
        factor_terms = factors if self.named is None else self.named.to_numpy()
        return self.equation.regressors(self.inputs.terms, factor_terms, xi, rows)

    @cached_property
    def regressors(self) -> tuple[Floats, Floats]:
        """Those of the estimation sample."""
        return self.regressors_at(self.equation.rows)

    def factor_terms(self) -> Callable[[Floats], Floats] | None:
        """What evaluates ``named`` for other factors."""
        if self.named is None:
            return None
        return evaluator(self.inputs, self.sample, self.factors, self.named)

    def design(self, members: Ints) -> Floats:
        """The fixed regressors beside some candidates."""
        return np.hstack([self.regressors[0], self.regressors[1][:, members]])

    @cached_property
    def ols(self) -> Estimates:
        """The regression behind ``params``: on the fixed regressors and the controls."""
        return self.covariance.fit(self.y, self.design(self.controls), self.controls.size > 0)

    @cached_property
    def selection(self) -> DoubleSelection:
        """The lassos, for questions about single candidates."""
        return self.equation.selection(self.y, *self.regressors)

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
            selection = equation.selection(self.y, *self.regressors)
        if not (identified := selection.identified[members]).all():
            raise ValueError(
                f"{checks.listing(self.candidate_names[members[~identified]])} is a combination of "
                "the terms and factors, so it has no coefficient of its own. See params instead."
            )
        controls = selection.controls_for(members, equation.groups(selection, members))
        designs = (
            self.design(np.r_[j, one.kept]) for j, one in zip(members, controls, strict=True)
        )
        return np.array([self.covariance.single(self.y, x, len(self.names)) for x in designs])

    @_Reported
    def debiased_chosen(self) -> Floats:
        """``debiased`` for the candidates that the lasso kept."""
        return self.debiased(self.chosen)

    @_Reported
    def groups(self) -> list[Ints]:
        """The near twins of each candidate that the lasso kept."""
        return self.equation.groups(self.selection, self.chosen) if self.chosen.size else []

    @cached_property
    def forecast_params(self) -> Floats:
        """For ``design(chosen)``: the lasso's coefficients, and least squares given them."""
        fixed, candidates = self.regressors
        given = least_squares(self.y - candidates @ self.coef, fixed).params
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
    def rsquared(self) -> float:
        """The prediction equation's; uncentred if there is no constant."""
        ols = self.ols.inner
        total = ols.centered_tss if ols.k_constant else ols.uncentered_tss
        return float(1 - self.resid @ self.resid / total)

    @property
    def rsquared_adj(self) -> float:
        """That, adjusted for ``df_resid``."""
        return 1 - (1 - self.rsquared) * (len(self.y) - self.ols.inner.k_constant) / self.df_resid

    @cached_property
    def _examined(self) -> list[tuple[PersistentTerm, SimulatedTest | None]]:
        design, span = self.design(self.controls), self.covariance.span
        span = max(span, self.covariance.options.get("maxlags", 0) + 1)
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

    @property
    def persistence_warnings(self) -> tuple[str, ...]:
        """Of persistent terms whose tests do not hold their level."""
        if not self.covariance.default:
            return persistence_notes.of_explicit_covariance(self.persistent, self.names)
        several = self.equation.exposed.sum() > 1  # otherwise nothing need be examined yet
        return persistence_notes.of_several(self.persistent, self.names) if several else ()

    def warn_of_persistent_terms(self) -> None:
        """Issue those warnings."""
        for text in self.persistence_warnings:
            checks.warn(text)

    @property
    def table_notes(self) -> tuple[str, ...]:
        """What a table must say of terms that are persistent."""
        names = checks.listing(self.names[list(self.biases)])
        note = f"The p-value and interval of {names} are simulated, to allow for its persistence."
        note += f" {persistence_notes.CONSTANT}" * (not self.equation.exposed.all())
        return (note,) * bool(self.biases) + self.persistence_warnings
