"""Align the target and the terms with the panel's rows, and find the estimation sample."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fsvar_stats.data import align, checks, frames
from fsvar_stats.data.aliases import Data, Name, Rotate
from fsvar_stats.data.checks import listing
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.dates.labels import in_zone
from fsvar_stats.data.panel import Panel
from fsvar_stats.data.rotation import Rotation
from fsvar_stats.data.sample import Treatment
from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.lags import lagged_columns, shifted
from fsvar_stats.numerics.linalg import lstsq_residuals, orthonormalise, residualise
from fsvar_stats.numerics.regression.augmented import twins
from fsvar_stats.regression.formulas.formula import Formula
from fsvar_stats.storage.codec import saved_as

TRENDS = {"n": (), "c": ("const",), "ct": ("const", "trend")}
# Rounding tolerances, for columns of unit length.
_COLLINEAR = 1e-9  # a diagonal entry of the QR factor
_ROUNDED = 1e-5  # the same, for an identity among numbers that were rounded to six digits
_NEGLIGIBLE = 1e-6  # a residual's norm, or a weight in a linear combination
_LAGS_SEARCHED = 12  # for the target among the terms: a year of monthly data
MIN_RESIDUAL_DF = 3  # a judgement: fewer leave next to nothing to estimate a variance from


@saved_as("subset of factor terms")
@dataclass(frozen=True)
class Subset:
    """Some ``columns`` of the terms that name factors, or of the factors and their ``lags``."""

    columns: Ints
    lags: int

    def __call__(self, terms: Floats) -> Floats:
        return lagged_columns(terms, range(self.lags + 1))[:, self.columns]


@saved_as("regression inputs")
@dataclass(frozen=True)
class Inputs:
    """The terms on the panel's T rows, and the target on those and ``horizon`` more, ``dates``.

    NaN marks what is unknown. ``sources`` names the columns behind each term of a formula, and
    ``exog`` the columns of the array interface. If the target is ``cumulative``, ``single`` is what
    it cumulates. ``excluded`` marks the panel's rows that the user left out, and ``reading`` the
    origins whose target or terms read such a date. The ``altered`` columns share a name with a
    series of the panel, but not its values; formats 1 and 2 do not say.

    After a search the last terms are the target's ``own_lags``, the factors' terms may be a
    ``subset``, and ``search`` holds the sentences that describe it. ``own_reading`` marks the rows
    at which the target's own series reads an excluded date. If some of the user's terms were left
    out, ``stated`` has them all.
    """

    name: str
    target: Floats
    terms: Floats
    term_names: tuple[str, ...]
    dates: pd.Index
    horizon: int
    trend: str
    exog: pd.Index
    formula: Formula | None
    sources: tuple[tuple[Any, ...], ...] | None
    notes: tuple[str, ...]
    cumulative: str | None = None
    single: Floats | None = None
    excluded: Bools | None = None
    reading: Bools | None = None
    altered: tuple[Name, ...] | None = None
    own_lags: tuple[int, ...] = ()
    own_reading: Bools | None = None
    subset: Subset | None = None
    search: tuple[str, ...] = ()
    stated: pd.DataFrame | None = None

    @property
    def stated_names(self) -> list[str]:
        """Of the terms that the user gave."""
        if self.stated is not None:
            return self.stated.columns.tolist()
        return list(self.term_names[: len(self.term_names) - len(self.own_lags)])

    @property
    def stated_terms(self) -> Floats:
        """Their values."""
        if self.stated is not None:
            return self.stated.to_numpy()
        return self.terms[:, : len(self.stated_names)]

    @property
    def left_out(self) -> Ints:
        """Those of them that the equation lacks."""
        return np.flatnonzero([name not in self.term_names for name in self.stated_names])

    @property
    def own(self) -> Floats:
        """The target's own series on the panel's rows, before any cumulating."""
        return (self.target if self.single is None else self.single)[: len(self.terms)]

    @property
    def label(self) -> str:
        """The target as a table names it."""
        return f"{self.cumulative} of {self.name}" if self.cumulative else self.name

    def pools(self, names: pd.Index) -> list[Ints | None]:
        """For each term, those of the series ``names`` that it reads; None if that is unknown."""
        if self.sources is None:
            return [None] * len(self.term_names)
        return [np.flatnonzero(names.isin(columns)) for columns in self.sources]


def as_frames(given: Mapping[str, Data]) -> dict[str, pd.DataFrame]:
    """The arguments as frames. An array has no dates, so it takes those of the first that has."""
    prefixes = {"exog": "x"}
    found = {k: frames.as_frame(v, k, prefixes.get(k, "y")) for k, v in given.items()}
    lead = next((k for k, v in given.items() if frames.is_labelled(v)), next(iter(given)))
    for name, value in given.items():
        if frames.is_labelled(value):
            continue
        if len(found[name]) != len(found[lead]):
            raise ValueError(
                f"{name} has {len(found[name])} rows and {lead} has {len(found[lead])}, and an "
                "array has no dates to align by. Pass the same rows, unshifted, or use pandas."
            )
        found[name].index = found[lead].index
    zone = found.get("panel", found[lead]).index
    for name, frame in found.items():
        frame.index = in_zone(zone, frame.index, name)
    return found


def altered_columns(
    read: pd.DataFrame, panel: pd.DataFrame, calendar: Calendar
) -> tuple[Name, ...]:
    """Those of the columns ``read`` that are named as a series of the panel, but differ from it."""
    names = [name for name in read if name in panel.columns and frames.is_numeric(read[name])]
    if not names:
        return ()
    return tuple(align.differing(align.on_dates(read[names], panel.index, calendar, "exog"), panel))


def trend_columns(trend: str, dates: pd.Index, origin: pd.Index, calendar: Calendar) -> Floats:
    """The constant, and a trend that is 1 at the first date of ``origin``."""
    columns = np.ones((len(dates), len(TRENDS[trend])))
    if trend == "ct":
        if calendar.is_counted:
            raise ValueError('trend="ct" needs evenly spaced dates. Pass a trend in exog instead.')
        columns[:, 1] += (calendar.keys(dates) - calendar.keys(origin[:1])) / calendar.step
    return columns


def checked_panel(
    frame: pd.DataFrame,
    target: pd.DataFrame,
    reads: list[Name],
    horizon: int,
    treatment: Treatment,
    rotation: Rotate | None = None,
) -> tuple[Panel, tuple[str, ...]]:
    """The panel; at horizon 0 without the target, which would explain itself."""
    notes: tuple[str, ...] = ()
    calendar = Calendar.of(frame.index, "panel")
    y = align.on_dates(target, frame.index, calendar, "endog", same_rows=True).to_numpy()[:, 0]
    if horizon == 0:
        own = frame.columns.isin(reads)
        own[twins(y, frames.float_values(frame, "panel"))] = True
        if own.all():
            raise ValueError("With horizon=0 the panel needs a series other than the target.")
        if own.any():
            names = listing(frame.columns[own])
            notes = (f"With horizon=0, {names} was taken out of the panel: it is the target.",)
            if rotation is not None:
                _refuse_in_rotation(Rotation.checked(rotation, frame.columns, ()), own, names)
            frame = frame.loc[:, ~own]
    return Panel.checked(frame, "panel", treatment).rotating(rotation), notes


def _refuse_in_rotation(rotation: Rotation, target: Bools, label: str) -> None:
    for name, group in zip(rotation.names, rotation.series, strict=True):
        if target[group].any():
            raise ValueError(
                f"With horizon=0 the target, {label}, is taken out of the panel, so it cannot "
                f"define {name}. Leave it out of rotation[{name!r}]."
            )


def _unit_columns(design: Floats) -> Floats:
    """Columns of unit length. Beside a constant they are centred, so a level hides nothing."""
    flat = frames.is_constant(design)
    if (flat & design.any(axis=0)).any():
        design = design - np.where(flat, 0, design.mean(axis=0))
    return design / np.maximum(np.linalg.norm(design, axis=0), 1e-300)


def unspanned(terms: Floats, columns: Floats) -> list[int]:
    """Those of some columns that the terms and the columns before them do not span."""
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


def warn_of_a_skipped_period(inputs: Inputs) -> None:
    """Lags of the target without its current value suggest that the user has shifted by hand."""
    y, terms = inputs.own, inputs.terms
    lagged = [i for lag in range(1, _LAGS_SEARCHED + 1) for i in twins(shifted(y, lag), terms)]
    if inputs.horizon == 0 or not lagged:
        return
    known = ~np.isnan(y) & ~np.isnan(terms).any(axis=1)
    if not known.any():
        return
    design = _unit_columns(np.column_stack([np.ones(known.sum()), terms[known], y[known]]))
    if np.linalg.norm(lstsq_residuals(design[:, -1], design[:, :-1])) > _NEGLIGIBLE:
        name = inputs.name
        checks.warn(
            f"{inputs.term_names[lagged[0]]} is a term but {name} at t is left out. The left side "
            f"is already {name} at t+{inputs.horizon}, so its latest known value is plain {name}."
        )


def cumulative_target(target: pd.DataFrame, how: str | None, horizon: int) -> pd.DataFrame:
    """The sum or mean of each row and the horizon - 1 before it."""
    if how is None:
        return target
    if horizon == 0:
        raise ValueError(
            f"cumulative={how!r} takes the target over t + 1 to t + horizon, which is empty at "
            "horizon=0. Use a horizon of 1 or more."
        )
    values = frames.float_values(target, "endog")[:, 0]
    values = np.pad(values, (horizon - 1, 0), constant_values=np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(values, horizon)
    return pd.DataFrame(getattr(windows, how)(axis=1), target.index, target.columns)


def check_design(y: Floats, fixed: Floats, names: list[str], target: str) -> None:
    """Refuse too few rows, collinear terms, and a target that the terms reproduce."""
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
        return
    j = dependent[0]
    weights = np.linalg.solve(triangle[:j, :j], triangle[:j, j])
    others = listing(name for name, w in zip(names, weights, strict=False) if abs(w) > _NEGLIGIBLE)
    if not exact.any():
        others = listing(n for n, w in zip(names, weights, strict=False) if abs(w) > 100 * _ROUNDED)
        checks.warn(
            f"The term {names[j]} is a combination of {others}, up to rounding. Their separate "
            "coefficients mean nothing. Drop one of them."
        )
        return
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
