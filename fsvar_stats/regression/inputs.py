"""Align a regression's target and terms with the panel's rows, from arrays or from a formula."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from fsvar_stats.data import align, checks, frames, limits
from fsvar_stats.data.aliases import Data, Dates, Name, Rotate, Weights
from fsvar_stats.data.checks import listing
from fsvar_stats.data.dates import spans
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.dates.labels import in_zone
from fsvar_stats.data.names import given_names, is_factor, refuse_taken
from fsvar_stats.data.notes import detail, note
from fsvar_stats.data.panel import Panel
from fsvar_stats.data.rotation import Rotation
from fsvar_stats.data.sample import Treatment
from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.lags import lagged_columns
from fsvar_stats.numerics.regression.augmented import same_series
from fsvar_stats.regression.formulas.formula import DesignBuilder, Formula, callers_names
from fsvar_stats.storage.codec import saved_as

TRENDS = {"n": (), "c": ("const",), "ct": ("const", "trend")}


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
    ``factor_subset``, and ``search`` holds the sentences that describe it. ``own_reading`` marks
    the rows at which the target's own series reads an excluded date. If some of the user's terms
    were left out, ``stated`` has them all. ``in_subset`` marks the origins that ``subset`` chose.
    The user's ``weights`` are on ``dates``; a row is out of the subset if its weight is 0.
    """

    name: str
    target: Floats
    terms: Floats
    term_names: tuple[str, ...]
    dates: pd.Index
    horizon: int
    trend: str
    exog: pd.Index = field(default_factory=lambda: pd.Index([]))
    formula: Formula | None = None
    sources: tuple[tuple[Any, ...], ...] | None = None
    notes: tuple[str, ...] = ()
    cumulative: str | None = None
    single: Floats | None = None
    excluded: Bools | None = None
    reading: Bools | None = None
    altered: tuple[Name, ...] | None = None
    own_lags: tuple[int, ...] = ()
    own_reading: Bools | None = None
    factor_subset: Subset | None = field(default=None, metadata={"saved as": "subset"})
    search: tuple[str, ...] = ()
    stated: pd.DataFrame | None = None
    in_subset: Bools | None = None
    weights: Floats | None = None
    by_volatility: bool = False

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
    def weighted(self) -> bool:
        """Whether the user asked for weights of either kind."""
        return self.by_volatility or self.weights is not None

    @property
    def names_factors(self) -> bool:
        """Whether a formula or a search says which functions of the factors enter."""
        return self.factor_subset is not None or bool(self.formula and self.formula.factors)

    @property
    def label(self) -> str:
        """The target as a table names it."""
        if self.cumulative == "any":
            return f"any {self.name}"
        return f"{self.cumulative} of {self.name}" if self.cumulative else self.name

    def pools(self, names: pd.Index) -> list[Ints | None]:
        """For each term, those of the series ``names`` that it reads; None if that is unknown."""
        if self.sources is None:
            return [None] * len(self.term_names)
        return [np.flatnonzero(names.isin(columns)) for columns in self.sources]


@dataclass(frozen=True, kw_only=True)
class DataOptions:
    """The arguments that every regression takes beside its data."""

    horizon: int
    standardize: bool = True
    missing: str = "raise"
    clip: float | None = None
    cumulative: str | None = None
    exclude: Dates | None = None
    subset: Dates | pd.Series | None = None
    rotation: Rotate | None = None
    weights: Weights | None = None
    binary: bool = False  # the model's, not the user's: its target must be 0 or 1


def from_arrays(
    endog: Data, exog: Data | None, panel: Data, trend: str, options: DataOptions
) -> tuple[Panel, Inputs]:
    """The checked panel, and the target and terms on its rows."""
    data = as_frames({"endog": endog, "panel": panel} | ({} if exog is None else {"exog": exog}))
    target = data["endog"]
    if target.shape[1] != 1:
        raise ValueError(f"endog has {target.shape[1]} columns. Fit one target at a time.")
    if not frames.is_named(endog):
        target.columns = ["y"]
    trend = checks.choice("trend", trend, TRENDS)
    terms = data.get("exog", target.iloc[:, :0])
    return _aligned(target, terms, data["panel"], trend, options, builder=None)


def from_formula(
    formula: str, data: pd.DataFrame, panel: Data | None, options: DataOptions
) -> tuple[Panel, Inputs]:
    """As ``from_arrays``. Without a ``panel``, that is the numeric columns of ``data``."""
    framed = as_frames({"data": data} | ({} if panel is None else {"panel": panel}))
    frame, factors = framed["data"], given_names(options.rotation)
    Calendar.of(frame.index, "data")
    refuse_taken(factors, frame.columns, "a column of the data")
    builder = DesignBuilder(formula, frame, callers_names(), given_names=factors)
    target, terms = builder.target(), builder.terms()
    builder.check_no_leads(factors=False)
    builder.check_left_side(target, checks.count("horizon", options.horizon))
    notes = [left_out_note(builder.empty_terms)] if builder.empty_terms else []
    if panel is None:
        numeric = np.array([frames.is_numeric(column) for _, column in frame.items()])
        framed["panel"] = frame.loc[:, numeric]
        if not numeric.all():
            text = f"Not numeric, and so not in the panel: {listing(frame.columns[~numeric])}."
            notes.append(detail("not numeric", text))
    checked, inputs = _aligned(target, terms, framed["panel"], "n", options, builder)
    return checked, replace(inputs, notes=(*inputs.notes, *notes))


def left_out_note(terms: Iterable[str]) -> str:
    """For terms whose effect the sample cannot show."""
    return note(
        "term left out",
        f"Left out, since no date of the sample tells of its effect: {listing(terms)}. "
        "Predictions take that effect as zero.",
    )


def _aligned(
    target: pd.DataFrame,
    exog: pd.DataFrame,
    series: pd.DataFrame,
    trend: str,
    options: DataOptions,
    builder: DesignBuilder | None,
) -> tuple[Panel, Inputs]:
    """``series`` are the panel's, and ``builder`` made the target and ``exog`` from a formula."""
    treatment = Treatment.checked(options.standardize, options.missing, options.clip)
    horizon = checks.count("horizon", options.horizon, most=limits.MAX_STEPS)
    if options.cumulative is not None:
        checks.choice(
            "cumulative", options.cumulative, ("any",) if options.binary else ("sum", "mean")
        )
    if options.binary:
        _check_zeros_and_ones(target)
    summed = cumulative_target(target, options.cumulative, horizon)
    reads = [] if builder is None else builder.sources()[0]
    panel, notes = checked_panel(series, target, reads, horizon, treatment, options.rotation)
    index, calendar = panel.index, panel.calendar
    terms = trend_columns(trend, index, index, calendar)
    if exog.shape[1]:
        argument = "exog" if builder is None else "The right side"
        placed = align.on_dates(exog, index, calendar, argument, same_rows=True)
        terms = np.hstack([terms, placed.to_numpy()])
    names = (*TRENDS[trend], *map(str, exog.columns))
    refuse_taken(given_names(options.rotation), [*names, *target.columns], "a term or the target")
    _check_term_names(names)
    dates = align.extend(index, calendar, horizon, target.index)

    def on_dates(frame: pd.DataFrame) -> Floats:
        return align.on_dates(frame, dates, calendar, "endog").to_numpy(copy=True)[:, 0]

    formula = None if builder is None else builder.as_formula()
    inputs = Inputs(
        name=str(target.columns[0]),
        target=on_dates(summed),
        terms=terms,
        term_names=names,
        dates=dates,
        horizon=horizon,
        trend=trend,
        exog=exog.columns,
        formula=formula,
        sources=None if builder is None else tuple(map(tuple, builder.sources()[1])),
        notes=notes,
        cumulative=options.cumulative,
        single=None if options.cumulative is None else on_dates(target),
        altered=altered_columns(exog if formula is None else formula.data, series, calendar),
    )
    if options.exclude is not None:
        inputs = excluding(inputs, options.exclude, target.index, builder, calendar)
    if (subset := options.subset) is not None:
        is_mask = isinstance(subset, list | np.ndarray) and np.asarray(subset).dtype == bool
        if is_mask and np.shape(np.asarray(subset)) == (len(target),):  # as statsmodels takes one
            subset = pd.Series(subset, target.index)
        inputs = within_subset(inputs, subset, calendar)
    if options.weights is not None:
        inputs = with_weights(inputs, options.weights, target.index, calendar)
    return panel, inputs


def _check_zeros_and_ones(target: pd.DataFrame) -> None:
    values = frames.float_values(target, "endog")
    if (others := np.setdiff1d(values[~np.isnan(values)], (0, 1))).size:
        raise ValueError(
            f"The target {target.columns[0]} must be 0 or 1, but it takes values such as "
            f"{others[0]:g}. Define the event, as in (y < 0).astype(float).where(y.notna()), or "
            "use FactorAugmentedRegression or FactorAugmentedQuantReg."
        )


def _check_term_names(names: tuple[str, ...]) -> None:
    for name in names:
        if is_factor([name])[0]:
            raise ValueError(
                f"The term {name} has the name of a factor, and factors are added for you. If "
                f'it is a series of yours, write Q("{name}") in a formula, or rename it.'
            )
        if names.count(name) > 1:
            raise ValueError(f'exog has a column {name}, as trend adds. Pass trend="n".')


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
        own[same_series(y, frames.float_values(frame, "panel"))] = True
        if own.all():
            raise ValueError("With horizon=0 the panel needs a series other than the target.")
        if own.any():
            names = listing(frame.columns[own])
            text = f"With horizon=0, {names} was taken out of the panel: it is the target."
            notes = (detail("target in the panel", text),)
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


def cumulative_target(target: pd.DataFrame, how: str | None, horizon: int) -> pd.DataFrame:
    """The sum or mean of each row and the horizon - 1 before it; or 1 if any of them is 1."""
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
    combined = getattr(windows, "max" if how == "any" else how)(axis=1)
    return pd.DataFrame(combined, target.index, target.columns)


def excluding(
    given: Inputs, exclude: Dates, own: pd.Index, design: DesignBuilder | None, calendar: Calendar
) -> Inputs:
    """``own`` are the target's dates, which a formula's data share."""
    length, h = len(given.terms), given.horizon
    exclude = spans.listed(exclude)
    rows = align.locate(given.dates, calendar, own, "endog")
    observed = (np.arange(len(rows)) < length) | (rows >= 0)  # not dates that are only forecast
    marked = np.zeros_like(observed)
    marked[observed] = spans.marked(given.dates[observed], exclude)
    if not marked.any():
        return given
    with checks.holding_warnings():  # given once already
        left = right = spans.marked(own, exclude, must_match=False)
    left[rows[marked & (rows >= 0)]] = True
    if design is not None:
        left, right = design.rows_reading(left)
    single = left
    if given.cumulative:
        left = np.convolve(left, np.ones(h))[: len(left)] > 0
    left, right, single = (marked | (side[rows] & (rows >= 0)) for side in (left, right, single))
    dates = spans.in_words(given.dates, marked, calendar)
    text = f"Observations that use an excluded date are left out: {dates}."
    text += " The factors are still estimated from them."
    return replace(
        given,
        excluded=marked[:length],
        reading=left[h:] | right[:length],
        own_reading=single[:length],
        notes=(*given.notes, note("excluded dates", text)),
    )


def within_subset(inputs: Inputs, subset: Dates | pd.Series, calendar: Calendar) -> Inputs:
    """With only the origins whose target has one of these dates."""
    if isinstance(subset, pd.Series) and pd.api.types.infer_dtype(subset) == "boolean":
        marks = subset.astype("boolean").fillna(False).astype(float).to_frame()
        marks.index = in_zone(inputs.dates, marks.index, "subset")
        chosen = align.on_dates(marks, inputs.dates, calendar, "subset").to_numpy()[:, 0] == 1
    elif isinstance(subset, pd.Series) and len(subset) > 2 and subset.isin([0, 1, np.nan]).all():
        raise TypeError("subset is a Series of 0 and 1. Pass True and False, as `x == 1` gives.")
    else:
        chosen = spans.marked(inputs.dates, spans.listed(subset, "subset"), argument="subset")
    chosen &= ~np.isnan(inputs.target) & (np.arange(len(chosen)) >= inputs.horizon)
    if not chosen.any():
        raise ValueError(
            f"subset names no date at which {inputs.name} is known. Give some of its dates, such "
            "as a slice, or a Series that is True at them."
        )
    dates = spans.in_words(inputs.dates, chosen, calendar)
    text = f"The regression takes the target at {dates}. Lags and factors use every row."
    sentence = "They are a subset of the target's dates; lags and factors use every row."
    notes = *inputs.notes, note("subset", text, sentence=sentence)
    return replace(inputs, in_subset=chosen[inputs.horizon :], notes=notes)


def with_weights(inputs: Inputs, weights: Weights, own: pd.Index, calendar: Calendar) -> Inputs:
    """``own`` are the target's dates as it was given, which an array of weights shares."""
    if isinstance(weights, str):
        checks.choice("weights, if not a Series or an array,", weights, ["volatility"])
        return replace(inputs, by_volatility=True)
    if np.ndim(weights) == 0 or (frame := frames.as_frame(weights, "weights")).shape[1] != 1:
        raise ValueError(
            'weights must be one Series or array, dated as the target, or "volatility".'
        )
    if not frames.is_labelled(weights):
        if len(frame) != len(own):
            raise ValueError(
                f"weights has {len(frame)} rows and the target {len(own)}, and an array has no "
                "dates to align by. Pass one for each of the target's rows, or a Series."
            )
        frame.index = own
    frame.index, frame.columns = in_zone(inputs.dates, frame.index, "weights"), ["weights"]
    if (infinite := frame["weights"].isin([np.inf, -np.inf])).any():
        dates = listing(map(calendar.label, frame.index[infinite]), 4)
        raise ValueError(f"weights is infinite at {dates}. Use finite numbers of 0 or more.")
    values = align.on_dates(frame, inputs.dates, calendar, "weights").to_numpy(copy=True)[:, 0]
    if (negative := values < 0).any():
        dates = listing(map(calendar.label, inputs.dates[negative]), 4)
        raise ValueError(f"weights is negative at {dates}. Use 0 or more; 0 leaves a row out.")
    counted = values[inputs.horizon :] != 0
    if not counted.all():
        counted &= True if inputs.in_subset is None else inputs.in_subset
        inputs = replace(inputs, in_subset=counted)
    return replace(inputs, weights=values)
