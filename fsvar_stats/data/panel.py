"""The checked panel, in the data's units."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import sparse

from fsvar_stats.data import checks, frames
from fsvar_stats.data.aliases import Data, Names, Rotate
from fsvar_stats.data.checks import listing, plural
from fsvar_stats.data.covariates import Observed
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.exogenous import Exogenous, Terms, seasonal_notes
from fsvar_stats.data.gaps import cells, usable_series
from fsvar_stats.data.names import refuse_taken
from fsvar_stats.data.notes import Note, detail, note, of_kind, upgraded, warning
from fsvar_stats.data.rotation import Rotation
from fsvar_stats.data.sample import Sample, Treatment, excess_over
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.factors import scaling
from fsvar_stats.numerics.factors.gaps import Fills
from fsvar_stats.numerics.factors.pca import principal_components

_SERIES_PER_TREND = 20  # a judgement: one persistent series among more makes no factor
FEWEST_ROWS = 10  # a judgement; the default search allows one factor for every ten rows


@dataclass(frozen=True)
class Panel:
    """Checked and clipped data in their own units, with NaN where a cell is to be filled.

    ``excess`` is what clipping took off.
    """

    values: Floats
    index: pd.Index
    names: pd.Index
    calendar: Calendar
    treatment: Treatment
    bounds: Floats
    notes: tuple[str, ...]
    observed: Observed | None = None
    exogenous: Exogenous | None = None
    rotation: Rotation | None = None
    excess: sparse.csr_array | None = None

    @classmethod
    def checked(
        cls, data: Data, argument: str, treatment: Treatment, terms: Terms | None = None
    ) -> Self:
        """The one way in for a panel. ``terms`` are given by the models that offer them."""
        frame = frames.as_frame(data, argument)
        calendar = Calendar.of(frame.index, argument)
        values = frames.float_values(frame, argument)
        if len(values) < FEWEST_ROWS:
            raise ValueError(
                f"{argument} has {plural(len(values), 'row')}, too few to estimate anything. "
                f"Use at least {FEWEST_ROWS}, with dates in rows and series in columns."
            )
        kept, notes = usable_series(values, frame, calendar, argument, treatment.missing)
        names = frame.columns
        if not kept.all():
            values, names = np.ascontiguousarray(values[:, kept]), names[kept]
        exogenous = None
        if terms is not None:
            usable = pd.DataFrame(values, frame.index, names, copy=False)
            if exogenous := Exogenous.fitted(terms, usable, calendar, treatment.clip):
                values, notes = values - exogenous.design @ exogenous.coef, (*notes, exogenous.note)
            notes += seasonal_notes(values, frame.index, names, calendar)
        bounds, excess = scaling.clip_bounds(values, treatment.clip), None
        if treatment.clip is not None:
            notes += _clipping_notes(values, bounds, names, treatment.clip)
            values, excess = np.clip(values, *bounds), excess_over(bounds, values)
        notes += _trend_notes(values, names) + calendar.notes
        made = cls(
            values=values,
            index=frame.index,
            names=names,
            calendar=calendar,
            treatment=treatment,
            bounds=bounds,
            notes=notes,
        )
        return replace(made, exogenous=exogenous, excess=excess)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, notes=tuple(map(upgraded, state["notes"])))

    def observing(self, observed: Data | None, slow: Names | None, offered: pd.Index) -> Self:
        """With observed factors. ``offered`` are the series before any were dropped."""
        if observed is None:
            if slow is not None:
                raise ValueError(
                    "slow only serves to identify observed factors. Pass observed too."
                )
            return self
        columns = None
        if slow is not None:
            named = offered[frames.positions(offered, slow, "slow")]
            columns = np.flatnonzero(self.names.isin(named))
        frame = pd.DataFrame(self.values, self.index, self.names, copy=False)
        design = None if self.exogenous is None else self.exogenous.design
        found = Observed.checked(observed, frame, self.calendar, columns, design)
        return replace(self, observed=found)

    def rotating(self, rotation: Rotate | None) -> Self:
        """With the factors that this argument asks for."""
        if rotation is None:
            return self
        found = Rotation.checked(rotation, self.names, self.notes)
        if self.observed is not None:
            refuse_taken(found.names, self.observed.names, "an observed factor")
        return replace(self, rotation=found)

    @property
    def fewest_factors(self) -> int:
        """One for each name."""
        return 0 if self.rotation is None else len(self.rotation.names)

    def scaled(self, factors: int, fills: Fills | None = None) -> Sample:
        """In model units, with any gaps filled from this many factors. ``fills`` are this panel's,
        if the caller has them."""
        if fills is None:
            scaled = scaling.fill_and_rescale(self.values, factors, self.treatment.standardize)
            basis = principal_components(scaled.z, factors * self.treatment.fills)
        else:
            scaled, basis, _ = fills.at(factors)
        gaps, notes = np.isnan(self.values), self.notes
        if gaps.any():
            how = f"by EM with {plural(factors, 'factor')}" if factors else "with their means"
            if (scaling.in_levels(self.values) & gaps.any(axis=0)).any():
                how += " or, where that would make a level jump, from its neighbours"
            notes = (
                detail("filled values", f"Filled {cells(gaps, self.names, 12)} {how}."),
                *notes,
            )
            if (empty := gaps.all(axis=1)).any():
                dates = listing(map(self.calendar.label, self.index[empty]), 4)
                text = f"No series is observed at {dates}; those rows are all filled."
                notes += (note("empty rows", text),)
        notes = self._counted(int(gaps.sum())) + notes
        return Sample(
            z=scaled.z,
            gaps=gaps,
            index=self.index,
            names=self.names,
            calendar=self.calendar,
            treatment=self.treatment,
            location=scaled.location,
            scale=scaled.scale,
            bounds=self.bounds,
            basis=basis.loadings,
            notes=notes,
            observed=self.observed,
            exogenous=self.exogenous,
            rotation=self.rotation,
            excess=self.excess,
        )

    def _counted(self, filled: int) -> tuple[Note, ...]:
        """One line on what was done to the data. The details have the names."""
        clipped = int(((self.values == self.bounds[0]) | (self.values == self.bounds[1])).sum())
        dropped = sum(len(one.names) for one in of_kind(self.notes, "dropped series"))
        done = [f"{plural(filled, 'value')} filled"] if filled else []
        if clipped:
            done.append(f"{plural(clipped, 'value')} clipped")
        if dropped:
            done.append(f"{dropped:,} series dropped")
        if not done:
            return ()
        return (note("data", f'In the panel: {", ".join(done)}. notes="all" names the series.'),)


def _clipping_notes(values: Floats, bounds: Floats, names: pd.Index, k: float) -> tuple[str, ...]:
    outside = (values < bounds[0]) | (values > bounds[1])
    changed = cells(outside, names) if outside.any() else "no values"
    texts = [f"Clipped {changed} at the median +- {k:g} interquartile ranges."]
    if (unclipped := np.isinf(bounds[0])).any():
        texts.append(
            f"Not clipped, being dummies or of interquartile range 0: {listing(names[unclipped])}."
        )
    return tuple(detail("clipped values", text) for text in texts)


def _trend_notes(values: Floats, names: pd.Index) -> tuple[str, ...]:
    trending = scaling.looks_trending(values)
    if not trending.any():
        return ()
    text = f"These series seem to have a trend or a unit root: {listing(names[trending])}."
    # Published transformations leave a few such series in a wide panel, as spreads and permits.
    if len(names) >= 4 * _SERIES_PER_TREND and trending.sum() * _SERIES_PER_TREND <= len(names):
        return (detail("trending series", f"{text} They are too few to sway the factors."),)
    text += " The model is for stationary data, so consider differencing them."
    checks.warn(text)
    return (warning("trending series", text),)
