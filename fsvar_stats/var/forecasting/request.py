"""One call for forecasts, from its arguments to numbers in the data's units."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from fsvar_stats.data import checks, limits
from fsvar_stats.data.aliases import Data, Date
from fsvar_stats.data.dates import spans
from fsvar_stats.data.exogenous import Exogenous
from fsvar_stats.data.notes import Note, detail, note, warning
from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.factors.adjustment import leverage
from fsvar_stats.numerics.forecast import average, conditioning, uncertainty, var_form
from fsvar_stats.numerics.forecast.average import AverageForecaster
from fsvar_stats.numerics.forecast.conditioning import ConditionalForecast
from fsvar_stats.numerics.forecast.forecasters import (
    Forecaster,
    LocalForecaster,
    SystemForecaster,
    one_step_errors,
)
from fsvar_stats.numerics.forecast.var_form import VarForm
from fsvar_stats.numerics.volatility import FEWEST_ERRORS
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
    volatility: bool = False

    @classmethod
    def checked(
        cls,
        record: PanelRecord,
        steps: Date,
        method: str,
        exog: Data | None,
        given: Data | None,
        volatility: bool = False,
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
        return cls(record, steps, direct, *ahead, read, checks.flag("volatility", volatility))

    @cached_property
    def _conditional(self) -> ConditionalForecast | None:
        """Given the ragged end and any scenario; None for the local forecaster."""
        model = self.record.as_var
        return None if model is None else self._conditioned(model)

    def _conditioned(self, model: VarForm) -> ConditionalForecast:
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

    @cached_property
    def _spreads(self) -> list[tuple[ConditionalForecast, Ints]]:
        """How errors spread: one model with the targets, or each local one with its own."""
        sample, forecaster, steps = self.record.sample, self.record.forecaster, len(self.dates)
        if (conditional := self._conditional) is not None:
            if self.volatility:
                with checks.holding_warnings():  # the forecast itself has warned
                    conditional = self._conditioned(conditional.model.ordinary)
            return [(conditional, forecaster.targets)]
        assert isinstance(forecaster, LocalForecaster)
        spreads, complete = [], np.zeros_like(sample.gaps)
        for member in forecaster.members:
            model = var_form.of_system(member, steps)
            model = model.ordinary if self.volatility else model
            spreads.append(
                (ConditionalForecast.of(model, sample.z, complete, steps), member.targets)
            )
        return spreads

    def _gathered(self, part: Callable[[ConditionalForecast, Ints], Floats]) -> Floats:
        """What each of ``_spreads`` gives, with the targets along the second axis."""
        parts, forecaster = [part(*spread) for spread in self._spreads], self.record.forecaster
        return forecaster.gather(parts) if isinstance(forecaster, LocalForecaster) else parts[0]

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

    def published(self) -> pd.DataFrame:
        """The targets so far as they were given, with NaN in their gaps."""
        sample, targets = self.record.sample, self.record.forecaster.targets
        level, scale = sample.units(sample.exogenous)
        values = sample.published()[:, targets] * scale[targets] + level[:, targets]
        return pd.DataFrame(values, sample.index, sample.names[targets])

    @property
    def df(self) -> Floats:
        """The degrees of freedom of each target's errors; infinite if they are normal."""
        if not self.volatility:
            return np.full(len(self.record.forecaster.targets), np.inf)
        return np.array([model.nu if model else np.inf for model in self.record.volatilities])

    def _volatile(self) -> tuple[Floats, Floats]:
        """The variances from a complete row, starting from each target's volatility, and the
        first step's over that of ordinary times."""
        sample, forecaster, steps = self.record.sample, self.record.forecaster, len(self.dates)

        def mean_squares(conditional: ConditionalForecast, columns: Ints) -> Floats:
            model = conditional.model
            squares = (model.responses(model.sample_root, steps, columns) ** 2).sum(axis=2)
            return np.vstack([model.inflation[columns], squares])

        self._check_size()
        inflation, spread = np.split(self._gathered(mean_squares), [1])
        errors = uncertainty.published_errors(forecaster, sample.wide, sample.published())
        found, steady = np.empty_like(spread), np.isinf(self.df)
        for i, model in enumerate(self.record.volatilities):
            if model is not None:
                shocks = model.variances_ahead(model.log_scales(errors[:, i])[-1], steps)
                found[:, i] = uncertainty.accumulated(shocks, spread[:, i]) * inflation[0, i]
        if self.direct:
            found *= forecaster.variances(steps, True) / forecaster.variances(steps, False)
        if steady.any():
            found[:, steady] = forecaster.variances(steps, self.direct)[:, steady]
        return found, found[0] / np.maximum(spread[0] * inflation[0], 1e-300)

    @cached_property
    def _deviations(self) -> Floats:
        """The errors' standard deviations, in the ragged rows too."""
        forecaster, terms = self.record.forecaster, self.terms
        with np.errstate(over="ignore", invalid="ignore"):
            if self.volatility:
                found, ratio = self._volatile()
            else:
                found, ratio = forecaster.variances(len(self.dates), self.direct), np.ones(1)
            if terms is not None:  # their coefficients were estimated too
                length, count = terms.train.shape
                inflation = 1 + leverage(terms.design, terms.train) + count / (length - count)
                found = found * inflation[:, None]
            if self._conditional is not None:
                found = self._spreads[0][0].variances(found, forecaster.targets, ratio)
            return np.sqrt(found) * self.record.sample.scale[forecaster.targets]

    def se(self) -> pd.DataFrame:
        """The standard deviations of the forecasts' errors."""
        return self._frame(self._deviations[self.depth :])

    def _check_size(self, partners: int = 0) -> None:
        """Of an array that pairs each step and target with the shocks, or with ``partners``."""
        forecaster = self.record.forecaster
        cells = len(self.dates) * len(forecaster.targets) * max(partners, len(forecaster.train))
        limits.check_cells("The errors' paths", cells, "Lower steps, or forecast fewer targets.")

    def covariances(self) -> Floats:
        """For each target, those of its errors in the ragged rows and the steps."""
        size = self.depth + self.steps
        self._check_size(len(self.dates))
        found = self._gathered(lambda model, columns: model.correlations(columns).swapaxes(0, 1))
        sd = self._deviations.T[:, :size]
        return found.swapaxes(0, 1)[:, :size, :size] * sd[:, :, None] * sd[:, None]

    def errors(self, reps: int, rng: np.random.Generator) -> Floats:
        """Draws of the errors: the ragged rows and the steps x targets x reps."""
        sample, targets = self.record.sample, self.record.forecaster.targets
        given = self.given
        fixed = 0 if given is None else int((~np.isnan(given.fixed)).any(axis=0).sum())
        shocks = len(self.record.forecaster.train if given is None else sample.wide_names)
        check_paths(max((self.depth + len(self.dates)) * (len(targets) + fixed), shocks), reps)
        self._check_size(len(self.dates))
        # The local forecaster's members share their shocks, and so their errors' dependence.
        seed, uniform, shared = rng.integers(2**63), rng.random(reps), len(self._spreads) > 1
        errors = self._gathered(
            lambda model, columns: model.draws(columns, reps, np.random.default_rng(seed), shared)
        )
        errors *= self._deviations[:, :, None]
        errors *= uncertainty.tail_scales(self.df, uniform)
        uncertainty.centre(errors)
        if given is not None and given.periods is not None:
            scenario.keep_means(errors[self.depth :], given.fixed[:, targets], given.periods)
        return errors[: self.depth + self.steps]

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

    def warnings(self) -> tuple[Note, ...]:
        """On intervals that are not what was asked for, or that a few dates set."""
        if not self.volatility:
            return self._outlier_warnings()
        if not (steady := np.isinf(self.df)).any():
            return ()
        names = self.record.sample.names[self.record.forecaster.targets[steady]]
        text = (
            f"No volatility could be estimated for {checks.listing(names, 4)}, so their intervals "
            f"are normal, with a constant variance. It takes {FEWEST_ERRORS} one-step errors, most "
            "of them not 0. Use a longer sample, or leave volatility out."
        )
        return (warning("no effect", text),)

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
            detail(
                "forecaster",
                "These forecasts come from fit(). On real panels those of fit_average() are "
                "usually more accurate.",
            )
        ]

    def _past_errors(self, rows: Floats) -> Floats:
        """What each date's shocks add to the targets' errors.

        A local equation can fit a date like April 2020 from the lags of other series. Their errors
        at that date then reach it in the second step.
        """
        forecaster = self.record.forecaster
        errors = one_step_errors(forecaster, rows)
        if not isinstance(forecaster, LocalForecaster) or self.steps == 1:
            return errors
        later = []
        for member in forecaster.members:
            model = var_form.of_system(member, steps=2)
            shocks = model.innovations(rows)[-len(errors) :]
            later.append(model.responses(shocks.T, 2, member.targets)[1].T)
        return np.hypot(errors, forecaster.gather(later))

    def _outlier_warnings(self) -> tuple[Note, ...]:
        """If a few dates make most of a target's error variance."""
        sample, forecaster = self.record.sample, self.record.forecaster
        past = self._past_errors(forecaster.train)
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
            errors = self._past_errors(rows)[:, bounded[forecaster.targets]]
            return bool(made_by_few_dates(errors, CLIP_MARGIN).any())

        helps = all(self.record.volatilities[i] for i in np.flatnonzero(dominated))

        def remedy() -> str:
            fit = "Or fit" if helps else "Fit"
            if (clip := mildest_clip(sample, forecaster.train, is_dominated)) is not None:
                return f"{fit} with clip={clip}."
            index, dates = sample.index[: len(forecaster.train)], "those dates"
            if sample.calendar.span(index) == self.record.span:  # apply() brings other dates
                dates = largest_dates(past[:, dominated], index[-len(past) :], sample.calendar)
            return f"{fit} without those series, or on a sample without {dates}."

        names = checks.listing(sample.names[forecaster.targets[dominated]], 4)
        text = (
            f"A few dates make most of the past errors' variance for {names}, so the "
            f"intervals are too wide for ordinary times."
        )
        if helps:
            text += " Pass volatility=True to get_forecast."
        return spoilt_by_outliers(sample, text, remedy)


def check_paths(cells: int, reps: int) -> None:
    """Refuse too many draws of so many numbers each."""
    remedy = f"Lower reps to {limits.MAX_CELLS // cells:,}, or forecast fewer steps or targets."
    limits.check_cells("The paths", cells * reps, remedy)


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
