"""The nowcast's model class: it lines up two frequencies and calls the other models."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from fsvar_stats.data import align, checks, frames, limits
from fsvar_stats.data.aliases import Criterion, Data, Dates, Missing, PenaltyName
from fsvar_stats.data.dates import spans
from fsvar_stats.data.notes import issue, without
from fsvar_stats.data.panel import FEWEST_ROWS
from fsvar_stats.nowcast.periods import AGGREGATIONS, Periods
from fsvar_stats.nowcast.record import NowcastRecord
from fsvar_stats.nowcast.results import NowcastResults, known_values
from fsvar_stats.nowcast.vintages import on_periods
from fsvar_stats.numerics.forecast.conditioning import WIDEST
from fsvar_stats.orders.factor_space import most_for_width
from fsvar_stats.regression.design import Factors, usable
from fsvar_stats.regression.fit import FitOptions, fit_equation
from fsvar_stats.regression.inputs import DataOptions, from_arrays
from fsvar_stats.regression.record import RegressionRecord
from fsvar_stats.report.summary import Brief
from fsvar_stats.var.model import FactorSparseVAR
from fsvar_stats.var.records import SystemRecord

# A rule of thumb for the default max_factors: the target's periods for each factor, which
# keeps the bridge equation small beside its sample.
_PERIODS_PER_FACTOR = 8


class Nowcast(Brief):
    """A quarterly or yearly target, predicted from the months that are known so far.

    The factor model completes the period's months. They are aggregated, and the target is regressed
    on its last value, the aggregated factors and a few selected series.

    Parameters
    ----------
    endog : Series
        The target, with one row per period. Month ends close a period, and month starts open one,
        except in the last month of a calendar period. Use a ``PeriodIndex`` to be explicit.
    panel : DataFrame
        Monthly series, or quarterly ones for a yearly target. NaN marks what is not yet published.
    aggregation : {"growth", "mean", "sum", "last"}
        How months make the target: it is the growth rate of a period's total, where the panel has
        monthly growth rates; or their mean, their sum or the last of them.
    exog : Series or DataFrame, optional
        Terms for the target's equation, at its frequency and dated as it is. They must be known
        for the periods that are nowcast.
    exclude : date, slice of dates, or list of these, optional
        Periods to leave out of the equation, with the one after each. The months stay in the panel.
    standardize, missing, clip
        As for ``FactorSparseVAR``. They apply to the panel alone.

    Notes
    -----
    The target's dates say which months make a period, whatever their ``freq``:

    - A date in a month's last week, such as 30 June, ends the period with that month.
    - One in the first week of a calendar period's last month, as in FRED-QD, means that period.
    - One in the first week of another month, such as 1 July, starts the period with that month,
      with a warning unless that is a calendar period.
    - Any other date means the calendar period that holds it.

    Examples
    --------
    >>> import pandas as pd
    >>> import fsvar_stats as fs
    >>> monthly = fs.datasets.simulate(239, 30, rng=0).data
    >>> monthly.index = pd.period_range("2000-01", periods=239, freq="M")
    >>> target = monthly.pop("y1").groupby(monthly.index.asfreq("Q")).mean().iloc[:-1]
    >>> fs.Nowcast(target, panel=monthly, aggregation="mean").fit().forecast().index[0]
    Period('2019Q4', 'Q-DEC')
    """

    # A model that was pickled by an earlier release lacks these.
    _exog: pd.DataFrame | None = None
    _exclude: Dates | None = None
    _given: pd.DataFrame | None = None

    def __init__(
        self,
        endog: Data,
        *,
        panel: Data,
        aggregation: Literal["growth", "mean", "sum", "last"] = "growth",
        exog: Data | None = None,
        exclude: Dates | None = None,
        standardize: bool = True,
        missing: Missing = "auto",
        clip: float | None = None,
    ) -> None:
        aggregation_name = checks.choice("aggregation", aggregation, AGGREGATIONS)
        frame, target = frames.as_frame(panel, "panel"), known_values(endog)
        if (published := np.flatnonzero(frame.notna().any(axis=1))).size:
            frame = frame.iloc[: published[-1] + 1]  # the months to come may be there, but empty
        periods = Periods.of(target.index, frame.index, aggregation_name)
        if (last := target.last_valid_index()) is None:
            raise ValueError("endog has no values. Check its dates and column.")
        self._target, self._periods = target.loc[:last], periods
        if exog is not None:
            self._exog = _checked_exog(exog, self._target, periods)
        if exclude is not None:
            self._exclude = spans.listed(exclude)
        ends = periods.end(np.arange(1, len(self._target)))
        self._usable = 1 + np.flatnonzero((ends >= len(periods.weights) - 1) & (ends < len(frame)))
        if len(self._usable) < 2 * FEWEST_ROWS:
            raise ValueError(
                f"The panel covers {checks.plural(len(self._usable), 'period')} of endog that "
                f"follow another, too few. Use at least {2 * FEWEST_ROWS}, and check both indexes."
            )
        # Months after the first unknown period must not reach its nowcast through the estimates.
        stop = int(periods.end(len(self._target))) + 1
        self._later = frame.iloc[stop:].copy()
        self._given = None if clip is None else frame.copy()
        limits.check_width("Nowcast", frame.shape[1], WIDEST, "Choose among the series.")
        self._model = FactorSparseVAR(
            frame.iloc[:stop], standardize=standardize, missing=missing, clip=clip
        )

    def fit(
        self,
        *,
        factors: int | str = "icp2",
        max_factors: int | None = None,
        lags: int | None = None,
        factor_lags: int | None = None,
        sparse: bool = True,
        penalty: PenaltyName = "adaptive",
        lam_ic: Criterion = "bic",
    ) -> NowcastResults:
        """Fit the monthly model, and then the target's regression.

        Parameters
        ----------
        factors, max_factors, lags, factor_lags
            The monthly model's, as for ``FactorSparseVAR.fit``.
        sparse, penalty, lam_ic
            The selection of series for the target, as for ``FactorAugmentedRegression.fit``.

        Returns
        -------
        NowcastResults
            The nowcast with its interval, the target's equation and the monthly model.
        """
        if max_factors is None and not isinstance(factors, int | np.integer):
            by_width = most_for_width(self._model.endog.shape[1])
            max_factors = min(by_width, len(self._usable) // _PERIODS_PER_FACTOR)
        with checks.holding_warnings():
            monthly = self._model.fit(
                factors=factors,
                max_factors=max_factors,
                lags=lags,
                factor_lags=factor_lags,
                progress=False,
            )
        # Clipping spoils the nowcast of a period like the outlying ones, so the results have their
        # own note on those.
        record = monthly._record
        sample = replace(record.sample, notes=without(record.sample.notes, "outlying dates"))
        monthly = type(monthly)(replace(record, sample=sample))
        issue(record.notes)
        bridge = self._bridge(
            monthly._record, FitOptions(sparse=sparse, penalty=penalty, lam_ic=lam_ic)
        )
        monthly = monthly.append(self._later) if len(self._later) else monthly
        given = self._given
        unclipped = None if given is None else frames.float_values(given[monthly.names], "panel")
        parts = self._target, self._periods, monthly._record, bridge, self._exog, unclipped
        return NowcastResults(NowcastRecord(*parts))

    def _bridge(self, monthly: SystemRecord, options: FitOptions) -> RegressionRecord:
        sample = monthly.sample
        target = self._target.iloc[self._usable[0] - 1 : self._usable[-1] + 1]
        z, dates = self._periods.aggregated(sample.z, self._usable), target.index[:-1]
        rows = {"index": dates, "calendar": self._periods.calendar, "notes": ()}
        shared = replace(sample, z=z, gaps=np.zeros(z.shape, bool), excess=None, **rows)
        terms = target.to_frame(f"L({target.name}, 1)").iloc[:-1]
        if self._exog is not None:
            own = align.take(
                self._exog.to_numpy(), np.where(self._usable < len(self._exog), self._usable, -1)
            )
            terms = pd.concat([terms, pd.DataFrame(own, dates, self._exog.columns)], axis=1)
        with checks.holding_warnings():  # the monthly model has given those that apply
            aggregated = pd.DataFrame(z, dates, sample.names)
            timing = DataOptions(horizon=1, exclude=self._exclude)
            panel, inputs = from_arrays(target, terms, aggregated, "c", timing)
            options.check(len(panel.names))
            factors = Factors(shared, monthly.forecaster.system.components, source="icp2")
            return fit_equation(usable(inputs, panel.calendar), factors, options)

    def _brief(self) -> str:
        return f"{self._target.name} from {self._model._brief()}"


def _checked_exog(exog: Data, target: pd.Series, periods: Periods) -> pd.DataFrame:
    """With a row for each period from the target's first on."""
    frame = frames.as_frame(exog, "exog", "x")
    if not frames.is_labelled(exog):
        raise ValueError(
            "exog needs dates, since it goes on after the target. Pass it with pandas."
        )
    found = on_periods(
        periods.calendar, pd.DataFrame(np.nan, target.index, frame.columns), frame, "exog"
    )
    if (empty := found.iloc[: len(target)].count() < 2 * FEWEST_ROWS).any():
        raise ValueError(
            f"exog has {checks.listing(frame.columns[empty])} for fewer than {2 * FEWEST_ROWS} of "
            "the target's periods. Check its dates, or leave it out."
        )
    return found
