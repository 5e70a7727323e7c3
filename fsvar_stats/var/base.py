"""What every result of the panel model can do: predict, forecast and take new rows."""

from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from fsvar_stats.data import checks, limits
from fsvar_stats.data.aliases import Data
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.report.storage import Saveable
from fsvar_stats.report.table import Table
from fsvar_stats.var.forecast import Forecast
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
        values = forecaster.fitted(sample.wide) * self._scale + self._location
        return pd.DataFrame(values, sample.index[forecaster.start :], self._names)

    @property
    def resid(self) -> pd.DataFrame:
        """One-step errors in the data's units, against the data as filled and clipped."""
        sample, forecaster = self._record.sample, self._record.forecaster
        errors = sample.z[forecaster.start :, forecaster.targets] - forecaster.fitted(sample.wide)
        return pd.DataFrame(errors * self._scale, sample.index[forecaster.start :], self._names)

    def forecast(
        self, steps: int = 1, *, method: Literal["iterated", "direct"] = "iterated"
    ) -> pd.DataFrame:
        """The next ``steps`` rows, dated and in the data's units.

        "iterated" runs the one-step model forward. "direct" refits it on the estimation sample
        for each horizon, with the response that many rows ahead.
        """
        common, own = self._parts(*self._horizon(steps, method))
        return self._ahead(common + own)

    def get_forecast(
        self, steps: int = 1, *, method: Literal["iterated", "direct"] = "iterated"
    ) -> Forecast:
        """``forecast``, with standard errors, intervals and its common and idiosyncratic parts."""
        steps, direct = self._horizon(steps, method)
        sample, forecaster = self._record.sample, self._record.forecaster
        common, own = self._parts(steps, direct)
        with np.errstate(over="ignore", invalid="ignore"):
            se = np.sqrt(forecaster.variances(steps, direct)) * self._scale
        past = sample.z[:, forecaster.targets] * self._scale + self._location
        history = pd.DataFrame(past, sample.index, self._names)
        parts = self._ahead(common), self._ahead(own), self._ahead(se)
        return Forecast(*parts, history, sample.calendar, method)

    def append(self, new: Data, *, observed: Data | None = None) -> Self:
        """The same parameters on this sample followed by ``new``, whose columns match by name.

        Observed factors come in ``observed``, or as further columns of ``new``.
        """
        sample = self._record.sample.appended(new, observed)
        return type(self)(replace(self._record, sample=sample))

    def apply(self, other: Data, *, observed: Data | None = None) -> Self:
        """The same parameters, location and scale on another sample; see ``append``."""
        sample, needed = self._record.sample.applied(other, observed), self._record.forecaster.start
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
        forecaster = self._record.forecaster
        steps = checks.count("steps", steps, 1, limits.MAX_STEPS)
        limits.check_cells(
            "The forecasts", 4 * steps * len(self._record.sample.names), "Lower steps."
        )
        direct = checks.choice("method", method, ("iterated", "direct")) == "direct"
        if direct and steps > (most := max((len(forecaster.train) - forecaster.start) // 2, 1)):
            raise ValueError(
                f"steps={steps} leaves too few rows to fit a direct forecast. Use at most {most}, "
                'or method="iterated".'
            )
        return steps, direct

    def _parts(self, steps: int, direct: bool) -> tuple[Floats, Floats]:
        with np.errstate(over="ignore", invalid="ignore"):
            common, own = self._record.forecaster.forecast(self._record.sample.wide, steps, direct)
            return common * self._scale + self._location, own * self._scale

    def _ahead(self, values: Floats) -> pd.DataFrame:
        if not (finite := np.isfinite(values).all(axis=1)).all():
            raise ValueError(
                f"The forecasts overflow at step {finite.argmin() + 1}, because the fitted model "
                "is explosive. Ask for fewer steps, or difference the trending series."
            )
        sample = self._record.sample
        return pd.DataFrame(values, sample.calendar.after(sample.index, len(values)), self._names)

    def _facts(self, more: dict[str, Any]) -> Table:
        sample = self._record.sample
        left = {"Sample": sample.calendar.span(sample.index), "No. Observations": self.nobs}
        right = {"Targets": len(self._names), **more}
        return Table.facts(left | {"No. Series": len(sample.names)}, right)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {checks.plural(len(self._names), 'target')}>"
