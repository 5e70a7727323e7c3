"""The checked panel, and the same panel in model units."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from fsvar_stats.data import checks, frames
from fsvar_stats.data.calendar import Calendar
from fsvar_stats.data.checks import listing, plural
from fsvar_stats.data.companions import Observed
from fsvar_stats.data.names import factor_names
from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.factors import scaling
from fsvar_stats.numerics.factors.pca import principal_components

MISSING = ("raise", "drop-col", "fill-em")
FEWEST_ROWS = 10
_GAP_OPTIONS = (
    'Pass missing="fill-em" to fill the gaps or missing="drop-col" to drop those series, or '
    "choose dates at which all are observed."
)


@dataclass(frozen=True)
class Treatment:
    """What is done to a panel before estimation."""

    standardize: bool = True
    missing: str = "raise"
    clip: float | None = None

    @classmethod
    def checked(cls, standardize: Any, missing: Any, clip: Any) -> Self:
        """From a model's arguments."""
        return cls(
            checks.flag("standardize", standardize),
            checks.choice("missing", missing, MISSING),
            None if clip is None else checks.number("clip", clip, positive=True),
        )


@dataclass(frozen=True)
class Sample:
    """Complete rows ``z`` in model units, and all that is needed to treat new rows alike.

    ``gaps`` marks the filled cells, ``basis`` holds the loadings that filled them, and
    ``bounds`` the clipping limits in the data's units.
    """

    z: Floats
    gaps: Bools
    index: pd.Index
    names: pd.Index
    calendar: Calendar
    treatment: Treatment
    location: Floats
    scale: Floats
    bounds: Floats
    basis: Floats
    notes: tuple[str, ...]
    observed: Observed | None = None

    @property
    def wide(self) -> Floats:
        """``z``, followed by any observed factors."""
        return self.z if self.observed is None else np.hstack([self.z, self.observed.values])

    @property
    def slow(self) -> Ints | None:
        """The series that do not answer the observed factors within the period."""
        return None if self.observed is None else self.observed.slow

    def factor_names(self, r: int) -> pd.Index:
        """Of r estimated factors, and then the observed ones."""
        names = factor_names(r)
        return names if self.observed is None else names.append(self.observed.names)

    def factor_units(self, r: int) -> tuple[Floats, Floats]:
        """The location and scale that put those in their own units."""
        if self.observed is None:
            return np.zeros(r), np.ones(r)
        return np.r_[np.zeros(r), self.observed.location], np.r_[np.ones(r), self.observed.scale]

    def holding(self, wide: Floats, gaps: Bools) -> Self:
        """With these values in place of its own."""
        width, observed = len(self.names), self.observed
        if observed is None:
            return replace(self, z=wide, gaps=gaps)
        observed = replace(observed, values=wide[:, width:])
        return replace(self, z=wide[:, :width], gaps=gaps, observed=observed)

    def frame(self, values: Floats) -> pd.DataFrame:
        """Label a T x N array."""
        return pd.DataFrame(values, index=self.index, columns=self.names, copy=True)

    def untouched(self) -> Floats:
        """The data in their own units, with NaN where a value was filled or clipped."""
        x = self.z * self.scale + self.location
        margin = 1e-9 * np.ptp(x, axis=0)
        inside = (x > self.bounds[0] + margin) & (x < self.bounds[1] - margin)
        return np.where(inside & ~self.gaps, x, np.nan)

    def _as_rows(self, data: Any) -> Any:
        """One row, as ``data.loc[date]`` gives it, becomes a frame."""
        is_row = isinstance(data, pd.Series) and self.names.isin(data.index).all()
        return data.to_frame().T if is_row else data

    def match(self, data: Any, argument: str) -> pd.DataFrame:
        """The model's series from new data: by name, or by position in an array."""
        data = self._as_rows(data)
        if not frames.is_labelled(data) and np.ndim(data) == 1 and len(self.names) > 1:
            data = np.atleast_2d(data)
        frame = frames.as_frame(data, argument)
        if not frames.is_labelled(data) and frame.shape[1] == len(self.names):
            return frame.set_axis(self.names, axis=1)
        if frame.columns.equals(self.names):
            return frame
        found = frame.columns.get_indexer(self.names)
        if (found < 0).any():
            raise ValueError(
                f"{argument} lacks the series {listing(self.names[found < 0])}. It needs all "
                f"{len(self.names)} that the model was fitted on."
            )
        return frame.iloc[:, found]

    def convert(self, frame: pd.DataFrame, argument: str) -> tuple[Floats, Bools, tuple[str, ...]]:
        """Matched rows in model units, their gaps, and notes on what was done to them."""
        values = frames.float_values(frame, argument)
        gaps = np.isnan(values)
        if gaps.any() and self.treatment.missing != "fill-em":
            raise ValueError(
                f"{argument} has missing values in {frames.where(gaps, frame, self.calendar)}. "
                'Fill them, or fit the model with missing="fill-em".'
            )
        clipped = np.clip(values, *self.bounds)
        z = scaling.fill_rows((clipped - self.location) / self.scale, self.basis)
        changes = (("Filled", gaps), ("Clipped", (clipped != values) & ~gaps))
        notes = tuple(
            f"{verb} {_cells(cells, self.names)} in the new rows {self.calendar.span(frame.index)}."
            for verb, cells in changes
            if cells.any()
        )
        return z, gaps, notes

    def treated(self, frame: pd.DataFrame, data: Any, argument: str, observed: Any) -> Self:
        """The rows ``frame``, which ``match`` took from ``data``, treated as this sample's were."""
        if self.observed is not None:
            observed = self.observed.at(observed, self._as_rows(data), frame.index, self.calendar)
        elif observed is not None:
            raise ValueError("observed was given, but the model has no observed factors.")
        z, gaps, notes = self.convert(frame, argument)
        return replace(
            self, z=z, gaps=gaps, index=frame.index, notes=self.notes + notes, observed=observed
        )

    def appended(self, data: Any, observed: Any = None) -> Self:
        """This sample, followed by new rows."""
        frame = self.match(data, "new")
        if not frames.is_labelled(data):
            frame.index = self.calendar.after(self.index, len(frame))
        index = self.calendar.join(self.index, frame.index, "new")
        new = self.treated(frame, data, "new", observed)
        wide, gaps = np.vstack([self.wide, new.wide]), np.vstack([self.gaps, new.gaps])
        return replace(new, index=index).holding(wide, gaps)

    def applied(self, data: Any, observed: Any = None) -> Self:
        """Other rows, treated as this sample's were."""
        frame = self.match(data, "other")
        calendar = self.calendar.for_other(self.index, frame.index, "other")
        return replace(self, calendar=calendar).treated(frame, data, "other", observed)


@dataclass(frozen=True)
class Panel:
    """Checked and clipped data in their own units, with NaN where a cell is to be filled."""

    values: Floats
    index: pd.Index
    names: pd.Index
    calendar: Calendar
    treatment: Treatment
    bounds: Floats
    notes: tuple[str, ...]
    observed: Observed | None = None

    @classmethod
    def checked(cls, data: Any, argument: str, treatment: Treatment) -> Self:
        """The one way in for a panel."""
        frame = frames.as_frame(data, argument)
        calendar = Calendar.of(frame.index, argument)
        values = frames.float_values(frame, argument)
        if len(values) < FEWEST_ROWS:
            raise ValueError(
                f"{argument} has {plural(len(values), 'row')}, too few to estimate anything. "
                f"Use at least {FEWEST_ROWS}, with dates in rows and series in columns."
            )
        kept, notes = _usable_series(values, frame, calendar, argument, treatment.missing)
        names = frame.columns
        if not kept.all():
            values, names = np.ascontiguousarray(values[:, kept]), names[kept]
        bounds = scaling.clip_bounds(values, treatment.clip)
        if treatment.clip is not None:
            notes += _clipping_notes(values, bounds, names, treatment.clip)
            values = np.clip(values, *bounds)
        notes += _trend_notes(values, names) + calendar.notes
        return cls(values, frame.index, names, calendar, treatment, bounds, notes)

    def observing(self, observed: Any, slow: Any, offered: pd.Index) -> Self:
        """With observed factors. ``offered`` are the series before any were dropped."""
        if observed is None:
            if slow is not None:
                raise ValueError(
                    "slow only serves to identify observed factors. Pass observed too."
                )
            return self
        if slow is not None:
            slow = np.flatnonzero(self.names.isin(offered[frames.positions(offered, slow, "slow")]))
        frame = pd.DataFrame(self.values, self.index, self.names, copy=False)
        return replace(self, observed=Observed.checked(observed, frame, self.calendar, slow))

    @property
    def has_gaps(self) -> bool:
        """Whether anything has to be filled."""
        return bool(np.isnan(self.values).any())

    def scaled(self, factors: int) -> Sample:
        """In model units, with any gaps filled from this many factors."""
        scaled = scaling.fill_and_rescale(self.values, factors, self.treatment.standardize)
        gaps, notes = np.isnan(self.values), self.notes
        basis = principal_components(scaled.z, factors * (self.treatment.missing == "fill-em"))
        if gaps.any():
            how = f"by EM with {plural(factors, 'factor')}" if factors else "with their means"
            notes = (f"Filled {_cells(gaps, self.names)} {how}.", *notes)
            if (empty := gaps.all(axis=1)).any():
                dates = listing(map(self.calendar.label, self.index[empty]), 4)
                notes = (*notes, f"No series is observed at {dates}; those rows are all filled.")
        return Sample(
            scaled.z, gaps, self.index, self.names, self.calendar, self.treatment,
            scaled.location, scaled.scale, self.bounds, basis.loadings, notes, self.observed,
        )  # fmt: skip


def _cells(cells: Bools, names: pd.Index) -> str:
    counts = cells.sum(axis=0)
    worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    detail = listing((f"{names[i]}: {counts[i]}" for i in worst), 4)
    return f"{plural(int(counts.sum()), 'value')} in {len(worst)} series ({detail})"


def _usable_series(
    values: Floats, frame: pd.DataFrame, calendar: Calendar, argument: str, missing: str
) -> tuple[Bools, tuple[str, ...]]:
    gaps, flat, names = np.isnan(values), frames.is_constant(values), frame.columns
    if missing != "drop-col":
        if flat.any():
            raise ValueError(
                f"{argument} has constant or empty series: {listing(names[flat])}. Drop them, or "
                'pass missing="drop-col".'
            )
        if missing == "raise" and gaps.any():
            found = frames.where(gaps, frame, calendar)
            raise ValueError(f"{argument} has missing values in {found}. {_GAP_OPTIONS}")
        return ~flat, ()
    incomplete = gaps.any(axis=0) & ~flat
    if (flat | incomplete).all():
        raise ValueError(
            f'Every series of {argument} is constant or has gaps, so missing="drop-col" leaves '
            'none. Choose other dates, or pass missing="fill-em".'
        )
    notes = tuple(
        f"Dropped {dropped.sum()} {reason} series: {listing(names[dropped], 30)}."
        for reason, dropped in (("constant or empty", flat), ("incomplete", incomplete))
        if dropped.any()
    )
    return ~(flat | incomplete), notes


def _clipping_notes(values: Floats, bounds: Floats, names: pd.Index, k: float) -> tuple[str, ...]:
    outside = (values < bounds[0]) | (values > bounds[1])
    changed = _cells(outside, names) if outside.any() else "no values"
    notes = [f"Clipped {changed} at the median +- {k:g} interquartile ranges."]
    if (spared := np.isinf(bounds[0])).any():
        notes.append(
            f"Not clipped, being dummies or of interquartile range 0: {listing(names[spared])}."
        )
    return tuple(notes)


def _trend_notes(values: Floats, names: pd.Index) -> tuple[str, ...]:
    trending = scaling.looks_trending(values)
    if not trending.any():
        return ()
    message = (
        f"These series seem to have a trend or a unit root: {listing(names[trending])}. The model "
        "is for stationary data, so consider differencing them."
    )
    checks.warn(message)
    return (message,)
