"""Fit one equation on given factors: select among the idiosyncratic parts, then least squares."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from fsvar_stats.data import checks, limits
from fsvar_stats.data.notes import Note, detail, issue, note, without
from fsvar_stats.numerics.arrays import Ints
from fsvar_stats.numerics.lags import lagged_columns
from fsvar_stats.numerics.regression.augmented import Equation, same_series
from fsvar_stats.regression.caveats import outlying_dates, persistence_warnings
from fsvar_stats.regression.covariance import (
    Covariance,
    allow_for_events,
    check_persistence,
    checked_covariance,
)
from fsvar_stats.regression.design import Design, Factors
from fsvar_stats.regression.inputs import Inputs
from fsvar_stats.regression.panel_terms import plan_terms
from fsvar_stats.regression.persistence import with_differenced_terms
from fsvar_stats.regression.record import RegressionRecord
from fsvar_stats.regression.weights import VolatilityPath, weighting


@dataclass(frozen=True, kw_only=True)
class FitOptions:
    """The arguments of ``FactorAugmentedRegression.fit`` but those that count the factors."""

    factor_lags: int = 0
    panel_lags: int = 0
    sparse: bool = True
    penalty: str = "adaptive"
    lam_ic: str = "bic"
    cov_type: str | None = None
    cov_kwds: dict[str, Any] | None = None
    use_t: bool | None = None
    near_twins: str = "omit"
    persistence: str = "adjust"

    def __post_init__(self) -> None:
        checks.count("factor_lags", self.factor_lags, most=limits.MAX_LAGS)
        checks.count("panel_lags", self.panel_lags, most=limits.MAX_LAGS)
        checks.checked_penalty(self.penalty, self.lam_ic)
        checks.flag("sparse", self.sparse)
        checks.choice("near_twins", self.near_twins, ("omit", "control"))
        checks.choice("persistence", self.persistence, ("adjust", "ignore"))

    @classmethod
    def of(cls, options: dict[str, Any]) -> Self:
        """From the keywords that a ``fit`` passes on."""
        known = [field.name for field in fields(cls)]
        if unknown := [name for name in options if name not in known]:
            raise TypeError(
                f"fit() got an unexpected keyword argument {unknown[0]!r}. It takes "
                f"{checks.listing(known, len(known))}."
            )
        return cls(**options)

    def changed(self, *names: str) -> list[str]:
        """Those of some options that are not at their defaults."""
        return [name for name in names if getattr(self, name) != getattr(FitOptions, name)]

    def check(self, width: int) -> None:
        """Before any work on a panel of so many series: its size, and options without effect."""
        for text in self.notes:
            checks.warn(text)
        if self.sparse:
            cells = (width * (self.panel_lags + 1)) ** 2
            limits.check_cells("The candidates' Gram matrix", cells, "Lower panel_lags.")

    @property
    def notes(self) -> tuple[Note, ...]:
        """On options that have no effect."""
        if self.sparse or not (unused := self.changed("panel_lags", "penalty", "lam_ic")):
            return ()
        text = (
            f"With sparse=False no series is selected, so {checks.listing(unused)} has no effect."
        )
        return (note("no effect", f"{text} Leave it out."),)

    @property
    def shape(self) -> Equation:
        """An equation that has no rows or terms yet."""
        return Equation(
            factor_lags=int(self.factor_lags),
            panel_lags=int(self.panel_lags) if self.sparse else 0,
            sparse=bool(self.sparse),
            penalty=checks.checked_penalty(self.penalty, self.lam_ic),
            persistence=self.persistence == "adjust",
        )

    def covariance(self, design: Design) -> Covariance:
        """The one that these options ask for."""
        return checked_covariance(
            self.cov_type, self.cov_kwds, self.use_t, design.sample.index, design.equation
        )


def fit_equation(inputs: Inputs, factors: Factors, options: FitOptions) -> RegressionRecord:
    """The regression of the target on the terms, the factors and a few idiosyncratic parts."""
    design = Design.of(inputs, factors, options.shape)
    covariance, path = options.covariance(design), None
    design = replace(design, equation=replace(design.equation, barred=_own_series(design)))
    if inputs.weighted:
        design, path = _weighted(design)
    equation, (y, fixed, candidates) = design.equation, design.scaled
    if options.near_twins == "omit":
        equation = equation.with_twins(_made_of_the_panel(design), fixed, candidates)
    equation = with_differenced_terms(
        equation, design.inputs, design.y, design.regressors[0], covariance.span
    )
    coef, controls = equation.select(y, fixed, candidates)
    notes = design.notes + options.notes
    if controls.skipped.size:
        skipped = checks.listing(design.candidate_names[controls.skipped])
        text = f"Not controlled for, to leave each term some variation: {skipped}."
        notes += (detail("omitted controls", text),)
    record = RegressionRecord(
        **replace(design, equation=equation, notes=notes).fields(),
        coef=coef,
        controls=controls.kept,
        covariance=covariance,
        volatility_path=path,
    )
    record = with_covariance(record, covariance)
    issue(outlying_dates(record))
    return record


def with_covariance(record: RegressionRecord, covariance: Covariance) -> RegressionRecord:
    """The same estimates with this covariance, and with warnings of where it fails."""
    y, regressors = record.y, record.design(record.controls)
    covariance, notes = allow_for_events(
        covariance, y, regressors, record.inputs.term_names, record.dates, record.sample.calendar
    )
    notes += check_persistence(covariance, y, regressors, len(record.names), record.equation.root)
    notes = without(record.notes, "covariance") + notes
    record = replace(record, covariance=covariance, notes=notes, reported={})
    issue(persistence_warnings(record))
    return record


def _weighted(design: Design) -> tuple[Design, VolatilityPath | None]:
    """With the rows' weights. The errors whose volatility gives them are net of selected series."""
    inputs, equation = design.inputs, design.equation
    rows, depth = np.array(equation.rows), max(equation.factor_lags, equation.panel_lags)
    fixed, candidates = (
        np.pad(columns, [(depth, 0), (0, 0)], constant_values=np.nan)
        for columns in design.regressors_at(range(depth, len(inputs.terms)))
    )
    found = weighting(inputs, fixed, rows, design.sample.calendar)
    equation = replace(equation, weights=found.weights)
    if found.path is not None and equation.sparse and equation.horizon <= 1:
        scaled = map(equation.scaled, (design.y, *design.regressors))
        if (members := np.flatnonzero(equation.selection(*scaled).coef)).size:
            regressors = np.hstack([fixed, candidates[:, members]])
            found = weighting(inputs, regressors, rows, design.sample.calendar, found.path)
            found = found._replace(path=found.path and replace(found.path, members=members))
            equation = replace(equation, weights=found.weights)
    return replace(design, equation=equation, notes=design.notes + found.notes), found.path


def _own_series(design: Design) -> Ints:
    """The candidates that are a term's own series, though clipping, filling or centring hide it."""
    series = lagged_columns(design.sample.measured(), range(design.equation.panel_lags + 1))
    return np.unique([j for x in design.inputs.terms.T for j in same_series(x, series)]).astype(int)


def _made_of_the_panel(design: Design) -> Ints:
    """The terms that are linear in series of the panel, now or lagged."""
    if not design.equation.sparse:
        return np.zeros(0, int)
    plan = plan_terms(design.sample, design.inputs)
    return np.unique([reading.term for reading in plan.from_panel]).astype(int)
