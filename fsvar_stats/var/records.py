"""What the panel model's results hold. These fields are the saved format."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.notes import Note, note
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Bools, Floats
from fsvar_stats.numerics.factors.pca import Components
from fsvar_stats.numerics.factors.scaling import looks_trending
from fsvar_stats.numerics.forecast import var_form
from fsvar_stats.numerics.forecast.average import AverageForecaster
from fsvar_stats.numerics.forecast.forecasters import Forecaster, LocalForecaster, SystemForecaster
from fsvar_stats.numerics.forecast.uncertainty import published_errors
from fsvar_stats.numerics.volatility import Volatility
from fsvar_stats.report.factors import outlier_notes
from fsvar_stats.storage.codec import saved_as
from fsvar_stats.var.selection import SelectionRecord


@dataclass(frozen=True)
class PanelRecord:
    """A forecaster estimated over the dates ``span``, and the sample it is now applied to.

    ``train_published`` is the estimation sample's ``published()``, once ``sample`` is another.
    """

    sample: Sample
    forecaster: Forecaster
    span: str
    notes: tuple[str, ...]
    train_published: Floats | None = field(default=None, kw_only=True, repr=False)
    _cache: dict = field(default_factory=dict, kw_only=True, repr=False, metadata={"saved": False})

    @property
    def as_var(self) -> var_form.VarForm | None:
        """None for the local forecaster, whose targets share no model."""
        if "VAR" not in self._cache and isinstance(self.forecaster, SystemForecaster):
            self._cache["VAR"] = var_form.of_system(self.forecaster)
        if "VAR" not in self._cache and isinstance(self.forecaster, AverageForecaster):
            self._cache["VAR"] = var_form.of_average(self.forecaster)
        return self._cache.get("VAR")

    @property
    def volatilities(self) -> list[Volatility | None]:
        """The model of each target's one-step errors in the estimation sample, if it has one."""
        if "volatilities" not in self._cache:
            errors = published_errors(self.forecaster, self.forecaster.train, self._published())
            self._cache["volatilities"] = [Volatility.fitted(column) for column in errors.T]
        return self._cache["volatilities"]

    def _published(self) -> Floats:
        if self.train_published is not None:
            return self.train_published
        train = self.forecaster.train
        if np.array_equal(self.sample.wide[: len(train)], train):
            return self.sample.published()[: len(train)]
        return train  # an earlier release's ``apply`` kept no more

    def moved_to(self, sample: Sample) -> Self:
        """The same parameters on another sample."""
        return replace(self, sample=sample, train_published=self._published())

    @property
    def is_moved(self) -> bool:
        """Whether the parameters come from other dates than the sample's."""
        return self.span != self.sample.calendar.span(self.sample.index)

    def sample_notes(self) -> tuple[str, ...]:
        """Notes on the data, and on parameters that come from another sample."""
        notes = self.notes + self.sample.notes
        if not self.is_moved:
            return notes
        return (note("other sample", f"The parameters were estimated on {self.span}."), *notes)

    def outlier_notes(self, components: Components) -> tuple[Note, ...]:
        """Of the present sample. Rows that came after the fit spoil none of its estimates."""
        found = outlier_notes(self.sample, components)
        if self.is_moved:
            return tuple(note(one.kind, one) for one in found if one not in self.sample.notes)
        return found


@saved_as("system record")
@dataclass(frozen=True)
class SystemRecord(PanelRecord):
    """One system for the whole panel. ``sources`` is that of ``Search``.

    ``root`` is that of the components' weights, if they were weighted. ``counts_filled`` marks
    the results of formats 1 to 3, whose shares of the variance count filled cells as data.
    They also lack the two fields after it. ``estimated_on`` is the estimation sample, once
    ``sample`` is another.
    """

    forecaster: SystemForecaster
    selection: SelectionRecord | None
    sources: tuple[str, str, str]
    root: Floats | None
    train_gaps: Bools
    counts_filled: bool = True
    estimated_on: Sample | None = None
    intercept_decided: bool = False

    @property
    def lacks_constant(self) -> bool:
        """Whether this is an older release's VAR of wandering series, which that release's
        ``shock_response`` fitted again with a constant."""
        if self.intercept_decided or not self.forecaster.is_plain_var:
            return False
        return bool(looks_trending(self.forecaster.train).any())

    def moved_to(self, sample: Sample) -> Self:
        return replace(super().moved_to(sample), estimated_on=self.training_sample())

    def training_sample(self) -> Sample:
        """The rows that the parameters came from, whatever ``append`` or ``apply`` did since."""
        if self.estimated_on is not None:
            return self.estimated_on
        sample, train = self.sample, self.forecaster.train
        index, calendar = sample.index[: len(train)], sample.calendar
        if calendar.span(index) != self.span:
            # An older release's ``apply`` lost the dates, so the rows are numbered.
            index = pd.RangeIndex(len(train))
            calendar = Calendar.of(index, "The estimation sample")
        terms = sample.exogenous and replace(sample.exogenous, design=sample.exogenous.train)
        sample = replace(sample, index=index, calendar=calendar, exogenous=terms)
        return sample.with_values(train, self.train_gaps)


@saved_as("local record")
@dataclass(frozen=True)
class LocalRecord(PanelRecord):
    """The paper's forecaster and the scores that chose its orders."""

    forecaster: LocalForecaster
    selection: SelectionRecord


@saved_as("average record")
@dataclass(frozen=True)
class AverageRecord(PanelRecord):
    """The recommended forecaster."""

    forecaster: AverageForecaster
