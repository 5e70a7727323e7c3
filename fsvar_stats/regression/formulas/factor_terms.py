"""The terms of a formula that name factors, which have to be evaluated for any factors given."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from fsvar_stats.data import align, checks
from fsvar_stats.data.names import lag_names
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.regression.formulas.formula import DesignBuilder, Formula
from fsvar_stats.regression.inputs import Inputs, Subset


@dataclass(frozen=True)
class FactorTerms:
    """Maps T x r factors on the panel's rows to those terms. ``formula`` holds the fitted factors,
    and ``rows`` is where each of the panel's dates stands in its data. A search may have kept only
    a ``subset`` of the terms."""

    formula: Formula
    rows: Ints
    subset: Subset | None = None

    @classmethod
    def of(
        cls, formula: Formula, sample: Sample, factors: Floats, subset: Subset | None
    ) -> "FactorTerms":
        """With the sample's own factors in the formula's data."""
        columns = formula.factor_columns
        if beyond := [name for name in columns if columns[name] >= factors.shape[1]]:
            raise ValueError(
                f"The formula names {checks.listing(beyond)}, but the fit has "
                f"{checks.plural(factors.shape[1], 'factor')}. Pass factors="
                f"{max(columns.values()) + 1} or more."
            )
        rows = align.locate(sample.index, sample.calendar, formula.data.index, "data")
        data = with_factors(formula, formula.data, rows, factors)
        return cls(replace(formula, data=data), rows, subset)

    @cached_property
    def design(self) -> DesignBuilder:
        """Built when it is first needed, since patsy's objects cannot be sent to a worker."""
        return self.formula.design({})

    def __getstate__(self) -> dict[str, object]:
        return {"formula": self.formula, "rows": self.rows, "subset": self.subset}

    def __call__(self, factors: Floats) -> Floats:
        data = with_factors(self.formula, self.formula.data, self.rows, factors)
        values = align.take(self.design.factor_values(data), self.rows)
        return values if self.subset is None else self.subset(values)


def with_factors(formula: Formula, data: pd.DataFrame, rows: Ints, factors: Floats) -> pd.DataFrame:
    """``data`` with the factors that the formula names, NaN at the dates that the panel lacks."""
    placed = np.full((len(data), factors.shape[1]), np.nan)
    placed[rows[rows >= 0]] = factors[rows >= 0]
    return data.assign(**{name: placed[:, k] for name, k in formula.factor_columns.items()})


def named_factors(
    given: Inputs, sample: Sample, factors: Floats, factor_lags: int
) -> tuple[Inputs, pd.DataFrame | None]:
    """The inputs with the fitted factors in their formula, and the terms that name those."""
    if (subset := given.factor_subset) is not None and subset.columns.size == 0:
        return given, None
    if given.formula is None or not given.formula.factors:
        if subset is None:
            return given, None
        names = pd.Index(lag_names(sample.factor_names(factors.shape[1]), range(subset.lags + 1)))
        return given, pd.DataFrame(subset(factors), columns=names[subset.columns])
    if factor_lags:
        raise ValueError(
            "The formula names its factors, so write their lags in it, as L(F1, 1), and leave "
            "factor_lags out."
        )
    found = FactorTerms.of(given.formula, sample, factors, subset)
    found.design.check_no_leads(factors=True)
    terms = found.design.terms(factors=True)
    named = pd.DataFrame(align.take(terms.to_numpy(), found.rows), columns=terms.columns)
    named = named if subset is None else named.iloc[:, subset.columns]
    return replace(given, formula=found.formula), named


def evaluator(
    given: Inputs, sample: Sample, factors: Floats, named: pd.DataFrame
) -> Callable[[Floats], Floats] | None:
    """What gives a fit's ``named`` terms for other factors than its own."""
    if given.formula is None or not given.formula.factors:
        return given.factor_subset
    found = FactorTerms.of(
        given.formula.with_callers_functions(), sample, factors, given.factor_subset
    )
    given.formula.check_unchanged(found(factors), named.to_numpy())
    return found
