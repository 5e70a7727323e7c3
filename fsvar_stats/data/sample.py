"""A panel in model units, and how new rows are treated alike."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
from scipy import sparse

from fsvar_stats.data import checks, frames
from fsvar_stats.data.aliases import Data
from fsvar_stats.data.checks import listing
from fsvar_stats.data.covariates import Observed
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.dates.labels import in_zone
from fsvar_stats.data.exogenous import Exogenous
from fsvar_stats.data.gaps import MISSING, cells
from fsvar_stats.data.names import factor_names
from fsvar_stats.data.notes import detail, note, of_kind, warning
from fsvar_stats.data.rotation import Rotation
from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.factors import scaling
from fsvar_stats.numerics.factors.gaps import Explained, Fills
from fsvar_stats.numerics.factors.pca import Components

_RTOL, _ATOL = 1e-9, 1e-12  # rounding tolerances, for values that were scaled and scaled back


@dataclass(frozen=True)
class Treatment:
    """What is done to a panel before estimation.

    With ``ragged``, forecasts condition on the cells known in the last rows. Results of format 1
    lack it, and take those rows as they were filled.
    """

    standardize: bool = True
    missing: str = "raise"
    clip: float | None = None
    ragged: bool = False

    @property
    def fills(self) -> bool:
        """Whether gaps are allowed."""
        return self.missing in ("fill-em", "auto")

    @classmethod
    def checked(cls, standardize: object, missing: object, clip: object) -> Self:
        """From a model's arguments."""
        return cls(
            checks.flag("standardize", standardize),
            checks.choice("missing", missing, MISSING),
            None if clip is None else checks.number("clip", clip, positive=True),
            True,
        )


def _net_values(frame: pd.DataFrame, argument: str, terms: Exogenous | None) -> Floats:
    values = frames.float_values(frame, argument)
    return values if terms is None else values - terms.design @ terms.coef


def excess_over(bounds: Floats, values: Floats) -> sparse.csr_array:
    """What clipping takes off each value."""
    return sparse.csr_array(np.nan_to_num(values - np.clip(values, *bounds)))


@dataclass(frozen=True)
class Sample:
    """Complete rows ``z`` in model units, and all that is needed to treat new rows alike.

    ``gaps`` marks the filled cells, ``basis`` holds the loadings that filled them, and
    ``bounds`` the clipping limits in the data's units. All are net of any ``exogenous`` terms.
    ``excess`` is what clipping took off, in the data's units; formats 1 to 3 lack it.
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
    exogenous: Exogenous | None = None
    rotation: Rotation | None = None
    excess: sparse.csr_array | None = None

    @property
    def design(self) -> Floats | None:
        """The exogenous terms on the estimation rows."""
        return None if self.exogenous is None else self.exogenous.train

    def units(self, terms: Exogenous | None) -> tuple[Floats, Floats]:
        """The level and scale that put ``wide`` in the data's units, on the rows of ``terms``."""
        parts: list[Sample | Observed] = [self] if self.observed is None else [self, self.observed]
        level = np.concatenate([part.location for part in parts])[None]
        if terms is not None:
            level = level + terms.design @ self.effects
        return level, np.concatenate([part.scale for part in parts])

    @property
    def effects(self) -> Floats:
        """The exogenous terms' coefficients, with a column for each of ``wide``'s."""
        if self.exogenous is None:
            return np.zeros((0, self.wide.shape[1]))
        more = [] if self.observed is None else [self.observed.effects]
        return np.hstack([self.exogenous.coef, *more])

    def ahead(self, steps: int, exog: Data | None) -> tuple[pd.Index, Exogenous | None]:
        """The next dates, and the exogenous terms at them."""
        dates = self.calendar.after(self.index, steps)
        return dates, self._terms(exog, None, dates, None)

    def _terms(
        self, exog: Data | None, data: Data | None, dates: pd.Index, among: pd.Index | None
    ) -> Exogenous | None:
        if exog is not None and (self.exogenous is None or self.exogenous.names.empty):
            raise ValueError("exog was given, but the model was fitted without. Leave it out.")
        return self.exogenous and self.exogenous.at(exog, data, dates, self.calendar, among)

    @property
    def wide(self) -> Floats:
        """``z``, followed by any observed factors."""
        return self.z if self.observed is None else np.hstack([self.z, self.observed.values])

    @property
    def wide_names(self) -> pd.Index:
        """The names of those columns."""
        return self.names if self.observed is None else self.names.append(self.observed.names)

    @property
    def open_cells(self) -> Bools:
        """The gaps that forecasts treat as unknown, if they lie in a ragged end."""
        return self.gaps & self.treatment.ragged

    @property
    def slow(self) -> Ints | None:
        """The series that do not respond to the observed factors within the period."""
        return None if self.observed is None else self.observed.slow

    @property
    def given_names(self) -> tuple[str, ...]:
        """Those that the rotation gives to the first factors."""
        return () if self.rotation is None else self.rotation.names

    def rotated(self, components: Components) -> Components:
        """The model's factors, from principal components."""
        if self.rotation is None or components.count == 0:
            return components
        return components.rotated(self.rotation.matrix(components.loadings))

    def fills(self) -> Fills | None:
        """To fill the gaps from other numbers of factors; None if there are no gaps."""
        return Fills.of(np.where(self.gaps, np.nan, self.z), self.treatment.standardize)

    def explained(self, components: Components) -> Explained:
        """What these factors explain of the observed cells."""
        wide = self.wide if components.observed else self.z
        return Explained.of(wide, components, self.gaps, self.treatment.standardize)

    def misleading_names(self, components: Components) -> tuple[str, ...]:
        """Warn of named factors that explain little of their series, and return the notes."""
        if self.rotation is None:
            return ()
        if notes := self.rotation.misleading(self.explained(components), self.names):
            checks.warn(" ".join(notes))
        return tuple(warning("misleading name", text) for text in notes)

    def factor_names(self, r: int) -> pd.Index:
        """Of r estimated factors, and then the observed ones."""
        names = factor_names(r, self.given_names)
        return names if self.observed is None else names.append(self.observed.names)

    def factor_units(self, r: int) -> tuple[Floats, Floats]:
        """The location and scale that put those in their own units."""
        if self.observed is None:
            return np.zeros(r), np.ones(r)
        return np.r_[np.zeros(r), self.observed.location], np.r_[np.ones(r), self.observed.scale]

    def with_values(self, wide: Floats, gaps: Bools) -> Self:
        """With these values in place of its own."""
        width, observed = len(self.names), self.observed
        if observed is None:
            return replace(self, z=wide, gaps=gaps, excess=None)
        observed = replace(observed, values=wide[:, width:])
        return replace(self, z=wide[:, :width], gaps=gaps, observed=observed, excess=None)

    def head(self, rows: int) -> Self:
        """The first rows of a sample without observed factors or exogenous terms."""
        excess = None if self.excess is None else self.excess[:rows]
        first = replace(self, z=self.z[:rows], gaps=self.gaps[:rows], index=self.index[:rows])
        return replace(first, excess=excess)

    def published(self) -> Floats:
        """``z`` as it was given: not clipped, and NaN where it was filled."""
        z = np.where(self.gaps, np.nan, self.z)
        return z if self.excess is None else z + self.excess.toarray() / self.scale

    def frame(self, values: Floats) -> pd.DataFrame:
        """Label a T x N array."""
        return pd.DataFrame(values, index=self.index, columns=self.names, copy=True)

    def measured(self) -> Floats:
        """The data in their own units, with NaN where a value was filled or clipped."""
        x = self.z * self.scale + self.location
        margin = _RTOL * np.ptp(x, axis=0)
        inside = (x > self.bounds[0] + margin) & (x < self.bounds[1] - margin)
        return np.where(inside & ~self.gaps, x, np.nan)

    def _as_rows(self, data: Data) -> Data:
        """One row, as ``data.loc[date]`` gives it, becomes a frame."""
        if isinstance(data, pd.Series) and set(self.names) <= set(data.index):
            return data.to_frame().T
        return data

    def has_its_series(self, data: Data) -> bool:
        """Whether these are rows of the panel, by their names."""
        return frames.holds(self._as_rows(data), self.names)

    def match(self, data: Data, argument: str) -> pd.DataFrame:
        """The model's series from new data: by name, or by position in an array."""
        data = self._as_rows(data)
        by_position = not (frames.is_labelled(data) or frames.is_named(data))
        if by_position and np.ndim(data) == 1 and len(self.names) > 1:
            data = np.atleast_2d(data)
        frame = frames.as_frame(data, argument)
        frame.index = in_zone(self.index, frame.index, argument)
        # A model that was fitted on an array has no names of the user's to match by.
        numbered = self.names.tolist() == [f"y{i + 1}" for i in range(frame.shape[1])]
        if numbered and not frames.is_labelled(data):
            by_position = not set(frame.columns) & set(self.names) or by_position
        if by_position and frame.shape[1] == len(self.names):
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

    def convert(
        self, frame: pd.DataFrame, argument: str, terms: Exogenous | None = None
    ) -> tuple[Floats, Bools, tuple[str, ...]]:
        """Matched rows in model units, their gaps, and notes on what was done to them."""
        values = _net_values(frame, argument, terms)
        gaps = np.isnan(values)
        if gaps.any() and not self.treatment.fills:
            raise ValueError(
                f"{argument} has missing values in {frames.where(gaps, frame, self.calendar)}. "
                'Fill them, or fit the model with missing="auto" or "fill-em".'
            )
        clipped = np.clip(values, *self.bounds)
        z = scaling.fill_rows((clipped - self.location) / self.scale, self.basis)
        if self.treatment.ragged and gaps.any():
            self._reuse_imputations(z, gaps, frame.index)
        span = self.calendar.span(frame.index)
        changes = (("Filled", gaps), ("Clipped", (clipped != values) & ~gaps))
        notes = tuple(
            detail(
                f"{verb.lower()} values",
                f"{verb} {cells(marked, self.names)} in the new rows {span}.",
            )
            for verb, marked in changes
            if marked.any()
        )
        return z, gaps, notes

    def _reuse_imputations(self, z: Floats, gaps: Bools, dates: pd.Index) -> None:
        """A row that is one of the sample's own gets the values that it has there."""
        rows = self.index.get_indexer(dates)
        alike = (self.gaps[rows] == gaps) & (gaps | np.isclose(self.z[rows], z, _RTOL, _ATOL))
        same = (rows >= 0) & alike.all(axis=1)
        z[same] = self.z[rows[same]]

    def _hold_levels(self, z: Floats, gaps: Bools, dates: pd.Index, follows: bool) -> None:
        """Without factors, a new gap in a series that wanders takes the level before it."""
        if self.basis.shape[1] or not gaps.any() or len(self.z) < 2:
            return
        columns = scaling.in_levels(self.z)
        before = np.where(follows, self.z[-1], np.nan)
        rows = pd.DataFrame(np.vstack([before, np.where(gaps, np.nan, z)])[:, columns])
        z[:, columns] = rows.ffill().bfill().fillna(0).to_numpy()[1:]
        self._reuse_imputations(z, gaps, dates)

    def _check_stand_ins(
        self, part: Exogenous | Observed | None, given: Data | None, argument: str
    ) -> None:
        """A series named as one of the panel's is another one, so that column cannot stand in."""
        dropped = {name for note in of_kind(self.notes, "dropped series") for name in note.names}
        names = [] if part is None or given is not None else part.names
        if clashes := [name for name in names if name in self.names or str(name) in dropped]:
            raise ValueError(
                f"In the fit, {argument} had {listing(clashes)}, which was not the panel's series "
                f"of that name. Pass its new values as {argument}=, made in the same way."
            )

    def treated(
        self,
        frame: pd.DataFrame,
        data: Data,
        argument: str,
        observed: Data | None,
        exog: Data | None,
        follows: bool = False,
    ) -> Self:
        """The rows ``frame``, which ``match`` took from ``data``, treated as this sample's were."""
        data, dates = self._as_rows(data), frame.index
        self._check_stand_ins(self.exogenous, exog, "exog")
        self._check_stand_ins(self.observed, observed, "observed")
        terms = self._terms(exog, data, dates, None if follows else self.index)
        factors = None
        if self.observed is not None:
            design = None if terms is None else terms.design
            factors = self.observed.at(observed, data, dates, self.calendar, design)
        elif observed is not None:
            raise ValueError("observed was given, but the model has no observed factors.")
        z, gaps, notes = self.convert(frame, argument, terms)
        if self.treatment.ragged:
            self._hold_levels(z, gaps, dates, follows)
        if notes and not of_kind(self.notes, "new rows"):
            text = 'In the new rows, values were filled or clipped. notes="all" names the series.'
            notes += (note("new rows", text),)
        notes, excess = self.notes + notes, None
        if self.treatment.clip is not None:
            excess = excess_over(self.bounds, _net_values(frame, argument, terms))
        rows = replace(self, z=z, gaps=gaps, index=dates, excess=excess)
        return replace(rows, notes=notes, observed=factors, exogenous=terms)

    def appended(self, data: Data, observed: Data | None = None, exog: Data | None = None) -> Self:
        """This sample, followed by new rows."""
        frame = self.match(data, "new")
        if not frames.is_labelled(data):
            frame.index = self.calendar.after(self.index, len(frame))
        index = self.calendar.join(self.index, frame.index, "new")
        new = self.treated(frame, data, "new", observed, exog, follows=True)
        if self.exogenous and new.exogenous:
            design = np.vstack([self.exogenous.design, new.exogenous.design])
            new = replace(new, exogenous=replace(new.exogenous, design=design))
        wide, gaps = np.vstack([self.wide, new.wide]), np.vstack([self.gaps, new.gaps])
        joined = replace(new, index=index).with_values(wide, gaps)
        if new.excess is None:
            return joined
        before = sparse.csr_array(self.z.shape) if self.excess is None else self.excess
        return replace(joined, excess=sparse.csr_array(sparse.vstack([before, new.excess])))

    def applied(self, data: Data, observed: Data | None = None, exog: Data | None = None) -> Self:
        """Other rows, treated as this sample's were."""
        frame = self.match(data, "other")
        calendar = self.calendar.for_other(self.index, frame.index, "other")
        found = replace(self, calendar=calendar).treated(frame, data, "other", observed, exog)
        timed = self.exogenous and (self.exogenous.trend or self.exogenous.period)
        if timed and not frames.is_labelled(data) and not np.allclose(found.z[0], self.z[0]):
            raise ValueError(
                "The model has a trend or seasons, and an array does not say where its rows stand. "
                "Pass a frame indexed as in the fit, an array from the first row on, or use "
                "append()."
            )
        return found
