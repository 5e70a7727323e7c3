"""What every result of the panel model can do: predict, forecast and take new rows."""

from dataclasses import replace
from typing import Any, Literal, Self

import pandas as pd

from fsvar_stats.data import checks, limits
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.report.storage import Saveable
from fsvar_stats.var.records import PanelRecord


class PanelResults(Saveable):
    """Predictions and forecasts of the targets, in the data's units."""

    _record: PanelRecord

    @property
    def names(self) -> list[Any]:
        """The series that are predicted."""
        return self._names.tolist()

    @property
    def nobs(self) -> int:
        """The number of rows that have a one-step prediction."""
        return len(self._record.sample.z) - self._record.forecaster.start

    @property
    def fittedvalues(self) -> pd.DataFrame:
        """One-step predictions in the data's units, dated by the period predicted."""
        sample, forecaster = self._record.sample, self._record.forecaster
        values = forecaster.fitted(sample.z) * self._scale + self._location
        return pd.DataFrame(values, sample.index[forecaster.start :], self._names)

    @property
    def resid(self) -> pd.DataFrame:
        """One-step errors in the data's units, against the data as filled and clipped."""
        sample, forecaster = self._record.sample, self._record.forecaster
        errors = sample.z[forecaster.start :, forecaster.targets] - forecaster.fitted(sample.z)
        return pd.DataFrame(errors * self._scale, sample.index[forecaster.start :], self._names)

    def forecast(
        self, steps: int = 1, *, method: Literal["iterated", "direct"] = "iterated"
    ) -> pd.DataFrame:
        """The next ``steps`` rows, dated and in the data's units.

        "iterated" runs the one-step model forward. "direct" refits it on the estimation sample
        for each horizon, with the response that many rows ahead.
        """
        steps, direct = self._horizon(steps, method)
        sample = self._record.sample
        common, own = self._record.forecaster.forecast(sample.z, steps, direct)
        values = (common + own) * self._scale + self._location
        return pd.DataFrame(values, sample.calendar.after(sample.index, steps), self._names)

    def append(self, new: Any) -> Self:
        """The same parameters on this sample followed by ``new``, whose columns match by name."""
        return type(self)(replace(self._record, sample=self._record.sample.appended(new)))

    def apply(self, other: Any) -> Self:
        """The same parameters, location and scale on another sample."""
        sample, needed = self._record.sample.applied(other), self._record.forecaster.start
        if len(sample.z) < needed:
            raise ValueError(
                f"other has {checks.plural(len(sample.z), 'row')}, but the model's lags need at "
                f"least {needed}. Pass more rows, or use append() to continue the sample."
            )
        return type(self)(replace(self._record, sample=sample))

    @property
    def _names(self) -> pd.Index:
        return self._record.sample.names[self._record.forecaster.targets]

    @property
    def _location(self) -> Floats:
        return self._record.sample.location[self._record.forecaster.targets]

    @property
    def _scale(self) -> Floats:
        return self._record.sample.scale[self._record.forecaster.targets]

    def _horizon(self, steps: Any, method: Any) -> tuple[int, bool]:
        steps = checks.count("steps", steps, 1, limits.MAX_STEPS)
        direct = checks.choice("method", method, ("iterated",)) == "direct"
        return steps, direct
