"""One call for forecasts, from its arguments to numbers in the data's units."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from fsvar_stats.data import checks, limits
from fsvar_stats.data.aliases import Data, Date
from fsvar_stats.data.dates import spans
from fsvar_stats.data.exogenous import Exogenous
from fsvar_stats.data.notes import Note, note
from fsvar_stats.numerics.arrays import Bools, Floats
from fsvar_stats.numerics.factors.adjustment import leverage
from fsvar_stats.numerics.forecast import average, conditioning, var_form
from fsvar_stats.numerics.forecast.average import AverageForecaster
from fsvar_stats.numerics.forecast.conditioning import ConditionalForecast
from fsvar_stats.numerics.forecast.forecasters import (
    Forecaster,
    LocalForecaster,
    SystemForecaster,
    one_step_errors,
)
from fsvar_stats.report.factors import (
    CLIP_MARGIN,
    largest_dates,
    made_by_few_dates,
    mildest_clip,
    refit_is_dominated,
    spoilt_by_outliers,
)
from fsvar_stats.var.forecasting import scenario
from fsvar_stats.var.records import PanelRecord


@dataclass(frozen=True)
class ForecastRequest:
    """The rows ``dates``, of which the first ``steps`` were asked for; a scenario may go further.

    ``terms`` are the exogenous ones at those dates, and ``given`` is any scenario.
    """

    record: PanelRecord
    steps: int
    direct: bool
    dates: pd.Index
    terms: Exogenous | None
    given: scenario.Scenario | None

    @classmethod
    def checked(
        cls, record: PanelRecord, steps: Date, method: str, exog: Data | None, given: Data | None
    ) -> Self:
        """From the arguments of ``get_forecast``."""
        sample, forecaster = record.sample, record.forecaster
        steps = spans.checked_steps(steps, sample.index, sample.calendar, limits.MAX_STEPS)
        limits.check_cells("The forecasts", 4 * steps * len(sample.names), "Lower steps.")
        direct = checks.choice("method", method, ("iterated", "direct")) == "direct"
        if direct and steps > (most := max((len(forecaster.train) - forecaster.start) // 2, 1)):
            raise ValueError(
                f"steps={steps} leaves too few rows to fit a direct forecast. Use at most {most}, "
                'or method="iterated".'
            )
        if given is not None and record.as_var is None:
            raise ValueError(
                "given needs one model for all the series, and fit_local has one for each. Use "
                "fit or fit_average."
            )
        if given is not None and direct:
            raise ValueError('given needs one model for all the steps. Use method="iterated".')
        read = None if given is None else scenario.read_scenario(given, sample, steps)
        ahead = sample.ahead(steps if read is None else len(read.fixed), exog)
        return cls(record, steps, direct, *ahead, read)

    @cached_property
    def _conditional(self) -> ConditionalForecast | None:
        """Given the ragged end and any scenario; None for the local forecaster."""
        if (model := self.record.as_var) is None:
            return None
        sample = self.record.sample
        with np.errstate(over="ignore", invalid="ignore"):
            found = ConditionalForecast.of(
                model, sample.wide, sample.open_cells, len(self.dates), self.direct
            )
        if self.given is None:
            return found
        _finite(found.mean[found.depth :])
        level, scale = sample.units(self.terms)
        fixed = (self.given.fixed - level) / scale
        return scenario.impose(found, fixed, self.given.periods, sample.wide_names)

    @property
    def depth(self) -> int:
        """The number of ragged rows."""
        return 0 if self._conditional is None else self._conditional.depth

    def _frame(self, values: Floats, names: pd.Index | None = None) -> pd.DataFrame:
        names = self.record.sample.names[self.record.forecaster.targets] if names is None else names
        return pd.DataFrame(_finite(values[: self.steps]), self.dates[: self.steps], names)

    def parts(self) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The common part, with the level, and the idiosyncratic one."""
        sample, forecaster = self.record.sample, self.record.forecaster
        conditional = self._conditional
        targets, (level, scale) = forecaster.targets, sample.units(self.terms)
        with np.errstate(over="ignore", invalid="ignore"):
            if conditional is None:
                common, own = forecaster.forecast(sample.wide, self.steps, self.direct)
            else:
                common = conditional.factors[self.depth :] @ conditional.model.loadings[targets].T
                own = conditional.mean[self.depth :, targets] - common
            common, own = common * scale[targets] + level[:, targets], own * scale[targets]
        return self._frame(common), self._frame(own)

    def factors(self) -> pd.DataFrame:
        """Of a local forecaster, those of the member that has the most."""
        sample, forecaster = self.record.sample, self.record.forecaster
        if self._conditional is None:
            assert isinstance(forecaster, LocalForecaster)
            values = forecaster.widest.paths(sample.wide, self.steps, self.direct)[0]
        else:
            values = self._conditional.factors[self.depth :].copy()
        if sample.rotation is not None and not isinstance(forecaster, SystemForecaster):
            values = values @ sample.rotation.matrix(_principal_loadings(forecaster))
        width, (level, scale) = len(sample.names), sample.units(self.terms)
        r = values.shape[1] - len(scale[width:])
        values[:, r:] = values[:, r:] * scale[width:] + level[:, width:]
        return self._frame(values, sample.factor_names(r))

    def history(self) -> pd.DataFrame:
        """The targets so far, with the ragged end completed."""
        sample, targets = self.record.sample, self.record.forecaster.targets
        z, (level, scale) = sample.z[:, targets], sample.units(sample.exogenous)
        if self._conditional is not None and self.depth:
            z[-self.depth :] = self._conditional.mean[: self.depth, targets]
        values = z * scale[targets] + level[:, targets]
        return pd.DataFrame(values, sample.index, sample.names[targets])

    @cached_property
    def _deviations(self) -> Floats:
        """The errors' standard deviations, in the ragged rows too."""
        forecaster, terms = self.record.forecaster, self.terms
        with np.errstate(over="ignore", invalid="ignore"):
            found = forecaster.variances(len(self.dates), self.direct)
            if terms is not None:  # their coefficients were estimated too
                length, count = terms.train.shape
                inflation = 1 + leverage(terms.design, terms.train) + count / (length - count)
                found = found * inflation[:, None]
            if self._conditional is not None:
                found = self._conditional.variances(found, forecaster.targets)
            return np.sqrt(found) * self.record.sample.scale[forecaster.targets]

    def se(self) -> pd.DataFrame:
        """The standard deviations of the forecasts' errors."""
        return self._frame(self._deviations[self.depth :])

    def covariances(self) -> Floats:
        """For each target, those of its errors in the ragged rows and the steps."""
        sample, forecaster = self.record.sample, self.record.forecaster
        size, steps = self.depth + self.steps, len(self.dates)
        cells = steps * len(sample.names) * max(steps, len(forecaster.train))
        limits.check_cells("The errors' paths", cells, "Lower steps.")
        if self._conditional is not None:
            found = self._conditional.correlations(forecaster.targets)
        else:
            assert isinstance(forecaster, LocalForecaster)
            parts, complete = [], np.zeros_like(sample.gaps)
            for member in forecaster.members:
                model = var_form.of_system(member, steps)
                conditional = ConditionalForecast.of(model, sample.z, complete, steps)
                parts.append(conditional.correlations(member.targets).transpose(1, 0, 2))
            found = forecaster.gather(parts).transpose(1, 0, 2)
        sd = self._deviations.T[:, :size]
        return found[:, :size, :size] * sd[:, :, None] * sd[:, None]

    def notes(self) -> tuple[str, ...]:
        """What the forecasts were conditioned on, and how they could be better."""
        sample, conditional, notes = self.record.sample, self._conditional, []
        if self.depth:
            count = checks.plural(int(sample.gaps[-self.depth :].sum()), "value")
            first = sample.calendar.label(sample.index[-self.depth])
            notes.append(
                note(
                    "ragged end",
                    f"The data have a ragged end, lacking {count} from {first} on. The forecasts "
                    "are conditional on the rest, and their intervals allow for what is unknown.",
                )
            )
        elif sample.gaps[-1].any():
            notes.append(
                note(
                    "ragged end",
                    "The gaps in the last row count as they were filled, and do not widen the "
                    "intervals. fit and fit_average allow for them, with up to "
                    f"{conditioning.WIDEST:,} series.",
                )
            )
        if self.given is not None and conditional is not None and conditional.on_scenario.size:
            known = ~np.isnan(self.given.fixed)
            what = "value" if self.given.periods is None else "mean"
            notes.append(
                note(
                    "scenario",
                    f"Given {checks.plural(conditional.on_scenario.shape[2], what)} of "
                    f"{checks.listing(sample.wide_names[known.any(axis=0)], 4)}. To reach them "
                    f"takes shocks of {conditional.shock_size:.1f} standard deviations on average, "
                    f"where 1 is usual, and the largest is {conditional.largest_shock:.1f}. The "
                    "other series are what goes with that path, not what it causes.",
                )
            )
        return (*notes, *self._forecaster_notes())

    def _forecaster_notes(self) -> list[str]:
        """Recommend ``fit_average`` over the system, unless it would refuse the model."""
        sample, forecaster = self.record.sample, self.record.forecaster
        if not isinstance(forecaster, SystemForecaster) or forecaster.is_plain_var:
            return []
        width = len(sample.names)
        _, lags = average.lag_lengths(len(sample.z), forecaster.start)
        too_wide = (lags * (width + limits.MAX_FACTORS)) ** 2 > limits.MAX_CELLS
        if too_wide or len(sample.wide_names) > width:
            return []
        return [
            note(
                "forecaster",
                "These forecasts come from fit(). On real panels those of fit_average() are "
                "usually more accurate.",
            )
        ]

    def outlier_warnings(self) -> tuple[Note, ...]:
        """If a few dates make most of a target's error variance."""
        sample, forecaster = self.record.sample, self.record.forecaster
        past = one_step_errors(forecaster, forecaster.train)
        dominated = made_by_few_dates(past)
        if sample.treatment.clip is not None:
            # A series without bounds is a dummy, or nearly: rare jumps are all that it does.
            dominated &= np.isfinite(sample.bounds[0, forecaster.targets])
        if not dominated.any():
            return ()

        def is_dominated(rows: Floats, bounded: Bools) -> bool:
            if isinstance(forecaster, SystemForecaster) and refit_is_dominated(
                forecaster.system, rows, bounded
            ):
                return True
            errors = one_step_errors(forecaster, rows)[:, bounded[forecaster.targets]]
            return bool(made_by_few_dates(errors, CLIP_MARGIN).any())

        def remedy() -> str:
            if (clip := mildest_clip(sample, forecaster.train, is_dominated)) is not None:
                return f"Fit with clip={clip}."
            index, dates = sample.index[: len(forecaster.train)], "those dates"
            if sample.calendar.span(index) == self.record.span:  # apply() brings other dates
                dates = largest_dates(past[:, dominated], index[-len(past) :], sample.calendar)
            return f"Fit without those series, or on a sample without {dates}."

        names = checks.listing(sample.names[forecaster.targets[dominated]], 4)
        text = (
            f"A few dates make most of the past errors' variance for {names}, so the "
            f"intervals are too wide for ordinary times."
        )
        return spoilt_by_outliers(sample, text, remedy)


def _finite(values: Floats) -> Floats:
    if not (finite := np.isfinite(values).all(axis=1)).all():
        raise ValueError(
            f"The forecasts overflow at step {finite.argmin() + 1}, because the fitted model "
            "is explosive. Ask for fewer steps, or difference the trending series."
        )
    return values


def _principal_loadings(forecaster: Forecaster) -> Floats:
    """Of the factors that the local or the average forecaster gives, in model units."""
    if isinstance(forecaster, LocalForecaster):
        return forecaster.widest.system.components.loadings
    assert isinstance(forecaster, AverageForecaster)
    return forecaster.components.loadings * forecaster.winsorise.scale[:, None]
