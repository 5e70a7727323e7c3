"""What every estimator starts from: the factors, the rows that can be used, and the regressors.

An *origin* is a row t of the panel. Its regressors are dated t, and its target t + horizon.
"""

import dataclasses
import itertools
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from fsvar_stats.data import checks, frames, limits
from fsvar_stats.data.checks import listing
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.names import lag_names
from fsvar_stats.data.notes import Note, issue, note, warning
from fsvar_stats.data.panel import Panel
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.covariance.matrices import hard_threshold, threshold_level
from fsvar_stats.numerics.factors.pca import Components, idiosyncratic_for_fitting
from fsvar_stats.numerics.factors.selectors import SELECTORS
from fsvar_stats.numerics.forecast import var_form
from fsvar_stats.numerics.forecast.forecasters import SystemForecaster
from fsvar_stats.numerics.lags import shifted, take_rows
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.linalg import lstsq_residuals, orthonormalise, residualise
from fsvar_stats.numerics.regression.augmented import Equation, same_series
from fsvar_stats.numerics.regression.order_scores import CRITERIA
from fsvar_stats.numerics.var.system import estimate_system
from fsvar_stats.orders.factor_space import at_maximum, factors_to_try, warn_of_no_factor
from fsvar_stats.orders.lag_grid import NO_FACTOR_LAGS, joint_orders
from fsvar_stats.regression.formulas.factor_terms import evaluator, named_factors
from fsvar_stats.regression.inputs import Inputs, left_out_note

# Of the origins. Fewer gaps leave a term's persistence plain to see on the rows that remain.
_MANY_GAPS = 0.05
# Rounding tolerances, for columns of unit length.
_COLLINEAR = 1e-9  # a diagonal entry of the QR factor
_ROUNDED = 1e-5  # the same, for an identity among numbers that were rounded to six digits
_NEGLIGIBLE = 1e-6  # a residual's norm, or a weight in a linear combination
_LAGS_SEARCHED = 12  # for the target among the terms: a year of monthly data
MIN_RESIDUAL_DF = 3  # a judgement: fewer leave next to nothing to estimate a variance from
_ROWS_FOR_TWO_LAGS = 100  # in the VAR that fills a ragged end; a rule of thumb against overfitting


def _unit_columns(design: Floats) -> Floats:
    """Columns of unit length. Beside a constant they are centred, so a level hides nothing."""
    flat = frames.is_constant(design)
    if (flat & design.any(axis=0)).any():
        design = design - np.where(flat, 0, design.mean(axis=0))
    return design / np.maximum(np.linalg.norm(design, axis=0), 1e-300)


def independent_columns(terms: Floats, columns: Floats) -> list[int]:
    """Indices of the columns that are linearly independent of ``terms`` and of earlier columns."""
    count, design = terms.shape[1], _unit_columns(np.hstack([terms, columns]))
    triangle = orthonormalise(design)[1] if len(design) > design.shape[1] else design
    if len(triangle) < len(design) and (np.abs(np.diag(triangle)) > _NEGLIGIBLE).all():
        return list(range(columns.shape[1]))
    basis, kept = triangle[:, :0], []
    for j, column in enumerate(triangle.T):
        left = residualise(residualise(column, basis), basis)  # twice, against rounding
        if (size := np.linalg.norm(left)) > _NEGLIGIBLE:
            basis = np.column_stack([basis, left / size])
            kept.append(j - count)
    return [j for j in kept if j >= 0]


def _skipped_period(inputs: Inputs) -> tuple[Note, ...]:
    """Lags of the target without its current value suggest that the user has shifted by hand."""
    y, terms = inputs.own, inputs.terms
    lagged = [
        i for lag in range(1, _LAGS_SEARCHED + 1) for i in same_series(shifted(y, lag), terms)
    ]
    if inputs.horizon == 0 or not lagged:
        return ()
    known = ~np.isnan(y) & ~np.isnan(terms).any(axis=1)
    if not known.any():
        return ()
    design = _unit_columns(np.column_stack([np.ones(known.sum()), terms[known], y[known]]))
    if np.linalg.norm(lstsq_residuals(design[:, -1], design[:, :-1])) > _NEGLIGIBLE:
        name = inputs.name
        text = (
            f"{inputs.term_names[lagged[0]]} is a term but {name} at t is left out. The left side "
            f"is already {name} at t+{inputs.horizon}, so its latest known value is plain {name}."
        )
        return (warning("skipped period", text),)
    return ()


def check_design(y: Floats, fixed: Floats, names: list[str], target: str) -> tuple[Note, ...]:
    """Refuse too few rows, collinear terms, and a target that the terms reproduce. Warn of terms
    that are collinear up to rounding."""
    nobs, count = fixed.shape
    if count == 0:
        raise ValueError("The regression has no terms and no factors. Add a constant.")
    if nobs < count + MIN_RESIDUAL_DF:
        raise ValueError(
            f"Too few rows: {nobs} are left after the horizon and lags, for {count} coefficients "
            f"({listing(names)}). Use a longer sample, or fewer terms, factors or lags."
        )
    if np.ptp(y) == 0:
        raise ValueError(f"The target {target} is constant in the sample. Choose other dates.")
    triangle = orthonormalise(_unit_columns(np.column_stack([fixed, y])))[1]
    sizes = np.abs(np.diag(triangle))
    exact = sizes < _COLLINEAR
    dependent = np.flatnonzero(exact if exact.any() else sizes[:-1] < _ROUNDED)
    if dependent.size == 0:
        return ()
    j = dependent[0]
    weights = np.linalg.solve(triangle[:j, :j], triangle[:j, j])
    others = listing(name for name, w in zip(names, weights, strict=False) if abs(w) > _NEGLIGIBLE)
    if not exact.any():
        others = listing(n for n, w in zip(names, weights, strict=False) if abs(w) > 100 * _ROUNDED)
        text = (
            f"The term {names[j]} is a combination of {others}, up to rounding. Their separate "
            "coefficients mean nothing. Drop one of them."
        )
        checks.warn(text)
        return (warning("collinear terms", text),)
    if j == count:
        raise ValueError(
            f"{target} is an exact combination of {others}. Drop that term, or raise the horizon."
        )
    if not others:
        raise ValueError(
            f"The term {names[j]} is zero at every date of the right side, which ends a horizon "
            "before the target does. Drop it."
        )
    hint = ' or pass trend="n"' if others == "const" else ""
    raise ValueError(f"The term {names[j]} is collinear with {others}. Drop one of them{hint}.")


def allowed_origins(inputs: Inputs, lags: int) -> Bools:
    """The origins that read no excluded date, with ``lags`` lags of the factors."""
    length = len(inputs.terms)
    if inputs.excluded is None or inputs.reading is None:
        return np.ones(length, bool)
    reached = np.convolve(inputs.excluded, np.ones(lags + 1))[:length] > 0
    return ~inputs.reading & ~reached


def _wanted_origins(inputs: Inputs, lags: int) -> Bools:
    """The allowed origins that are in any subset."""
    allowed = allowed_origins(inputs, lags)
    return allowed if inputs.in_subset is None else allowed & inputs.in_subset


def _has_many_gaps(inputs: Inputs, lags: int, kept: Ints | None) -> bool:
    """Whether missing values or a subset cost the sample more than a few of its origins."""
    if kept is None:
        return False
    allowed = allowed_origins(inputs, lags)[kept[0] : kept[-1] + 1]
    return len(kept) < (1 - _MANY_GAPS) * allowed.sum()


def _without_idle_terms(inputs: Inputs, rows: range | Ints) -> Inputs:
    """Without the terms that these origins say nothing of: those that are zero in all of them, and
    the first dummy of a set whose base category is not among them."""
    terms, known = take_rows(inputs.terms, rows), inputs.terms[~np.isnan(inputs.terms).any(axis=1)]
    idle = np.count_nonzero(terms, axis=0) == 0
    if inputs.term_names[:1] == ("Intercept",):  # a dummy that is still 1 throughout
        idle[1:] |= (terms[:, 1:] == 1).all(axis=0)
    is_dummy = np.isin(known, (0, 1)).all(axis=0) & (np.ptp(known, axis=0) > 0)
    if is_dummy.any() and len(terms) < len(known):
        others, dummies = ~is_dummy & ~idle, np.flatnonzero(is_dummy)[::-1]
        everywhere, here = (
            independent_columns(x[:, others], x[:, dummies]) for x in (known, terms)
        )
        if len(terms) >= terms.shape[1] + MIN_RESIDUAL_DF:
            idle[dummies[np.setdiff1d(everywhere, here).astype(int)]] = True
    if not idle.any() or idle.all():
        return inputs
    names = np.array(inputs.term_names, object)
    return replace(
        inputs,
        terms=inputs.terms[:, ~idle],
        term_names=tuple(names[~idle]),
        sources=inputs.sources and tuple(itertools.compress(inputs.sources, ~idle)),
        stated=pd.DataFrame(inputs.stated_terms, columns=inputs.stated_names),
        notes=(*inputs.notes, left_out_note(names[idle])),
    )


def estimation_rows(
    inputs: Inputs, calendar: Calendar, lags: int, named: pd.DataFrame | None = None
) -> tuple[range, Ints | None, tuple[str, ...]]:
    """The origins from the first complete one to the last, those kept if not all are, and notes
    on any that are incomplete. ``named`` are the terms that name factors."""
    length, h = len(inputs.terms), inputs.horizon
    named = pd.DataFrame(index=range(length)) if named is None else named
    unknown = np.isnan(np.column_stack([inputs.target[h:], inputs.terms, named]))
    complete = np.flatnonzero(~unknown.any(axis=1) & (np.arange(length) >= lags))
    names = [inputs.name, *inputs.term_names, *named]
    if complete.size == 0:
        empty = [name for name, column in zip(names, unknown.T, strict=True) if column.all()]
        if any(re.search(r"\b(bs|cr|cc|te)\(.*\b[LD]\(", name) for name in empty):
            raise ValueError(
                f"{empty[0]} is empty: a spline cannot place its knots in a series that starts "
                "with missing values. Lag the spline instead, as in L(bs(x, df=4), 1)."
            )
        raise ValueError(
            f"No date has {listing(empty or names)} and the panel together at horizon {h}. "
            "Check the dates, the lags and the horizon."
        )
    rows, wanted = range(complete[0], complete[-1] + 1), _wanted_origins(inputs, lags)
    kept, notes = complete[wanted[complete]], []
    if len(kept) < min(len(complete), len(names) + MIN_RESIDUAL_DF):
        left = f"leaves {checks.plural(len(kept), 'row')}, too few."
        if inputs.weights is not None and (inputs.weights == 0).any():
            raise ValueError(f"weights, which is 0 at some dates, {left} Give more a weight.")
        if inputs.in_subset is not None:
            raise ValueError(f"subset {left} Give it more dates, or use fewer terms.")
        raise ValueError(f"exclude {left} Exclude less.")
    if inputs.weights is not None and (lacking := kept[np.isnan(inputs.weights[kept + h])]).size:
        undated = listing(map(calendar.label, inputs.dates[lacking + h]), 4)
        raise ValueError(
            f"weights has no value at {undated}. Date it as the target, and give 0 to a row that "
            "is to be left out."
        )
    row, column = np.nonzero((unknown & wanted[:, None])[rows.start : rows.stop])
    if row.size:
        # The earliest date that is missing is the cause; its lags only follow from it.
        dates = rows.start + row + h * (column == 0)
        text = (
            f"Left out {checks.plural(len(set(row)), 'row')} inside the sample for a missing "
            f"target or term; the first is {names[column[dates.argmin()]]} at "
            f"{calendar.label(inputs.dates[dates.min()])}. They are never filled."
        )
        notes.append(note("rows left out", text))
    return rows, None if len(kept) == len(rows) else kept, tuple(notes)


def is_criterion(factors: int | str) -> bool:
    """Whether ``fit``'s ``factors`` asks for a search on the target, not on the panel alone."""
    names = (*SELECTORS, "joint", *CRITERIA)
    name = isinstance(factors, str) and checks.choice("factors, if not a number,", factors, names)
    return name in CRITERIA


class Factors(NamedTuple):
    """The panel in model units, its factors, what chose their number, and notes on that choice."""

    sample: Sample
    components: Components
    source: str
    notes: tuple[str, ...] = ()


def estimate_factors(panel: Panel, factors: int | str, most: int | None) -> Factors:
    """For ``fit``'s arguments ``factors`` and ``max_factors``."""
    if factors is None:
        raise TypeError('factors must be a number or a name such as "icp2"; got None.')
    if is_criterion(factors):
        raise ValueError(
            f"factors={factors!r} chooses for one target and horizon, but here all regressions "
            'share their factors. Pass a number, or a selector such as "icp2".'
        )
    space = factors_to_try(panel, factors, most, (*SELECTORS, "joint"))
    r, notes = space.components.count, space.notes
    if factors == "joint":
        (r, _, _), screened = joint_orders(
            space.sample.z, space.components, space.counts, Penalty(), space.fills
        )
        notes += screened + warn_of_no_factor(r, space.select("icp2"))
    elif isinstance(factors, str):
        r = space.select(factors)
    if isinstance(factors, str):
        notes += at_maximum("factors", r, space.components.count)
    sample, components = space.with_factors(panel, r)
    source = factors if isinstance(factors, str) else "fixed"
    return Factors(sample, sample.rotated(components), source, notes)


def usable(inputs: Inputs, calendar: Calendar) -> Inputs:
    """A new model's inputs, refused if they leave no rows, and without terms that say nothing."""
    rows, kept, _ = estimation_rows(inputs, calendar, 0)
    inputs = _without_idle_terms(inputs, rows if kept is None else kept)
    issue(skipped := _skipped_period(inputs))
    return replace(inputs, notes=inputs.notes + skipped)


@dataclass(frozen=True, kw_only=True)
class Design:
    """One equation's data. An estimator's record extends it, so these fields are saved.

    The *fixed* regressors are the terms and the factors, or the terms that name factors, which are
    ``named`` on the panel's rows. The *candidates* are the idiosyncratic parts.
    """

    inputs: Inputs
    sample: Sample
    components: Components
    equation: Equation
    factor_source: str
    notes: tuple[str, ...]
    named: pd.DataFrame | None = None

    @staticmethod
    def of(inputs: Inputs, factors: Factors, shape: Equation) -> "Design":
        """``shape`` gives the lags and the tuning, to which this adds the rows and the terms."""
        sample, components, source, notes = factors
        if shape.factor_lags and components.count == 0:
            shape = replace(shape, factor_lags=0)
            notes += (NO_FACTOR_LAGS,)
        named, depth = None, max(shape.factor_lags, shape.panel_lags)
        if inputs.names_factors:
            paths = idiosyncratic_for_fitting(sample.z, components)[0]
            inputs, named = named_factors(inputs, sample, paths, shape.factor_lags)
        if inputs.factor_subset is not None:
            depth = max(depth, inputs.factor_subset.lags)
        span, kept, gaps = estimation_rows(inputs, sample.calendar, depth, named)
        if gaps:
            checks.warn(*gaps)
        rows = span if kept is None else kept
        inputs = _without_idle_terms(inputs, rows)
        equation = replace(
            shape,
            horizon=inputs.horizon,
            first=span.start,
            stop=span.stop,
            kept=kept,
            exposed=np.ptp(take_rows(inputs.terms, rows), axis=0) > 0,
            factors=None if named is None else components.count,
            bridges_gaps=_has_many_gaps(inputs, depth, kept),
        )
        design = Design(
            inputs=inputs,
            sample=sample,
            components=components,
            equation=equation,
            factor_source=source,
            notes=gaps + notes + sample.misleading_names(components),
            named=named,
        )
        rounded = check_design(design.y, design.regressors[0], design.names.tolist(), inputs.name)
        return replace(design, notes=design.notes + rounded) if rounded else design

    def fields(self) -> dict[str, Any]:
        """The keyword arguments with which a record extends this design."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(Design)}

    @cached_property
    def names(self) -> pd.Index:
        """Of the fixed regressors."""
        if self.named is not None:
            return pd.Index([*self.inputs.term_names, *self.named])
        lagged = lag_names(self.factor_names, range(self.equation.factor_lags + 1))
        return pd.Index([*self.inputs.term_names, *lagged])

    @property
    def factor_names(self) -> pd.Index:
        """Of all the estimated factors."""
        return self.sample.factor_names(self.components.count)

    @property
    def used_factors(self) -> Bools:
        """Those that the equation holds: all, unless its formula names some."""
        named = self.inputs.formula.factors if self.inputs.formula else ()
        return np.asarray(self.factor_names.isin(named or self.factor_names))

    @property
    def last_named(self) -> int:
        """The number of the last factor that the formula or the rotation names; 0 if none is."""
        count = len(self.sample.given_names)
        if self.inputs.formula and self.inputs.formula.factors:
            return max(count, 1 + int(np.flatnonzero(self.used_factors).max(initial=-1)))
        return count

    @cached_property
    def candidate_names(self) -> pd.Index:
        """Of the candidates."""
        names = lag_names(self.sample.names, range(self.equation.panel_lags + 1))
        return pd.Index(names, tupleize_cols=False)

    @property
    def chosen(self) -> Ints:
        """The candidates that predictions read: none, unless an estimator selects some."""
        return np.zeros(0, int)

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

    @cached_property
    def scaled(self) -> tuple[Floats, Floats, Floats]:
        """The left side, the fixed regressors and the candidates, each row scaled by its weight."""
        scaled, (fixed, candidates) = self.equation.scaled, self.regressors
        return scaled(self.y), scaled(fixed), scaled(candidates)

    def factor_terms(self) -> Callable[[Floats], Floats] | None:
        """What evaluates ``named`` for other factors."""
        if self.named is None:
            return None
        return evaluator(self.inputs, self.sample, self.factors, self.named)

    @cached_property
    def future_rows(self) -> Ints:
        """The origins past the estimation sample at which the terms are known."""
        rows = np.arange(self.equation.stop, len(self.sample.z))
        return rows[~np.isnan(self.regressors_at(rows)[0]).any(axis=1)]

    @cached_property
    def factor_noise(self) -> list[Floats]:
        """Estimates of the covariance of the factors' error, projection' xi. Take the larger.

        The sample covariance of xi is zero along the loadings by construction. Thresholding frees
        it of that only in part, so the diagonal estimate is a floor.
        """
        xi, weights = self.components.split(self.sample.z)[1], self.components.projection
        estimates = [weights.T * (xi**2).mean(axis=0) @ weights]
        if xi.shape[1] <= limits.MAX_DENSE_SERIES:
            moments = hard_threshold(xi.T @ xi / len(xi), threshold_level(*xi.shape))
            estimates.append(weights.T @ moments @ weights)
        return estimates
