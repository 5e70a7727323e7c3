"""A fitted nowcast."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Self

import numpy as np
import pandas as pd

from fsvar_stats.data import checks, frames, limits
from fsvar_stats.data.aliases import Axes, Data, Date, Figure
from fsvar_stats.data.dates import spans
from fsvar_stats.data.notes import Note, detail, issue, note, own_step, upgraded, warning, without
from fsvar_stats.nowcast.decomposition import checked_step, decomposed
from fsvar_stats.nowcast.news import Evolution, EvolutionRecord, News
from fsvar_stats.nowcast.record import NowcastRecord
from fsvar_stats.nowcast.vintages import in_order, updated, with_exog, with_months
from fsvar_stats.numerics.factors.scaling import median_and_spread
from fsvar_stats.regression.results import FactorAugmentedRegressionResults
from fsvar_stats.report.description import in_words, lasso_words
from fsvar_stats.report.factors import outlier_notes
from fsvar_stats.report.summary import DescribedResult, Summary
from fsvar_stats.report.table import Table, bound_labels, fixed
from fsvar_stats.var.description import system_sentences
from fsvar_stats.var.forecast import Intervals, TargetForecast
from fsvar_stats.var.results import FactorSparseVARResults

# A rule of thumb: with this share of the series clipped, the period is unusual as a whole.
_CLIPPED_SHARE = 0.1
_FAR = 5  # interquartile ranges from the median; a rule of thumb for a period that sways the fit
_AGGREGATIONS = {
    "growth": "with the weights of Mariano and Murasawa (2003) for growth rates",
    "mean": "by their mean",
    "sum": "by their sum",
    "last": "by taking the last",
}


def known_values(endog: Data) -> pd.Series:
    """The target as floats, with NaN where it is unknown."""
    frame = frames.as_frame(endog, "endog")
    if frame.shape[1] != 1:
        raise ValueError(f"endog has {frame.shape[1]} columns. Nowcast one target at a time.")
    name = frame.columns[0] if frames.is_named(endog) else "y"
    return pd.Series(frames.float_values(frame, "endog")[:, 0], frame.index, name=name)


class NowcastResults(DescribedResult, tag="nowcast"):
    """A fitted nowcast, from ``Nowcast.fit``.

    Step 1 is the first period whose target is unknown.
    """

    _record: NowcastRecord

    @property
    def panel_results(self) -> FactorSparseVARResults:
        """The monthly model's ``FactorSparseVARResults``, with factors, loadings and forecasts."""
        return FactorSparseVARResults(self._record.panel)

    @property
    def params(self) -> pd.Series:
        """The coefficients of the target's equation: a Series by name.

        They are those of the constant, the last value, any terms, the factors and the selected
        series.
        """
        return FactorAugmentedRegressionResults(self._record.bridge).forecast_params

    @property
    def fittedvalues(self) -> pd.Series:
        """The target's fit in the estimation sample, with all months known: a Series by period."""
        return FactorAugmentedRegressionResults(self._record.bridge).fittedvalues

    @property
    def resid(self) -> pd.Series:
        """The target less ``fittedvalues``: a Series by period."""
        return FactorAugmentedRegressionResults(self._record.bridge).resid

    def forecast(self, steps: int | Date = 1) -> pd.Series:
        """The nowcast, and the forecasts after it.

        Parameters
        ----------
        steps : int or date
            How many periods to predict, or the last of them. Step 1 is the first whose target is
            unknown.

        Returns
        -------
        Series
            In the target's units, dated by the period predicted.
        """
        return self.get_forecast(steps).predicted_mean.iloc[:, 0]

    def get_forecast(self, steps: int | Date = 1) -> Intervals:
        """The nowcast and later forecasts, with intervals that allow for the unknown months.

        Parameters
        ----------
        steps : int or date
            How many periods to predict, or the last of them. Step 1 is the first whose target is
            unknown.

        Returns
        -------
        TargetForecast
            The values of ``forecast``, with standard errors and intervals for the target itself.
        """
        record, calendar = self._record, self._record.periods.calendar
        count = spans.checked_steps(steps, record.target.index, calendar, limits.MAX_NOWCASTS)
        means, covariance = record.predict(count)
        notes = self._known_note(), *self._stale_notes(), *self._clipping_notes()
        notes += _outlier_notes(record)
        issue(notes)
        return TargetForecast(record.target, means, covariance, calendar, notes)

    def append(
        self, endog: Data | None = None, *, panel: Data | None = None, exog: Data | None = None
    ) -> Self:
        """The same parameters with new values of the target, the panel or the terms.

        All may repeat dates: a value then replaces the old one, and NaN leaves it. So a whole
        vintage can be passed as it is. A series that it lacks counts as unpublished, one that the
        model lacks is passed over, and one on a new base is converted. Other changes of units
        are refused, if three shared dates show them. A frame of the panel's series may also come
        first, on its own.

        Parameters
        ----------
        endog : Series, optional
            New or revised values of the target.
        panel : DataFrame, optional
            New or revised rows of the panel, with NaN for what is not yet published.
        exog : Series or DataFrame, optional
            New or revised values of the terms.

        Returns
        -------
        NowcastResults
            With the new data. This result is left as it is.
        """
        record = self._record
        if panel is None and endog is not None and _is_panel(record, endog):
            endog, panel = None, endog
        if endog is None and panel is None and exog is None:
            raise ValueError("There is nothing to append. Pass endog, panel or both.")
        if panel is not None:
            record = with_months(record, panel)
        if exog is not None:
            record = with_exog(record, exog)
        if endog is not None:
            old, new = record.target.to_frame(), known_values(endog).to_frame()
            target = updated(record.periods.calendar, old, new, "endog").iloc[:, 0]
            record = replace(record, target=target)
        return type(self)(record)

    def news(self, earlier: "NowcastResults", step: int = 1) -> News:
        """Why the nowcast of one period has moved since ``earlier``.

        Parameters
        ----------
        earlier : NowcastResults
            For the same target, from fewer data. This result may come from its ``append``, or from
            a new fit.
        step : int
            The period, counted as in this result's ``forecast``.

        Returns
        -------
        News
            The move, split into each new value's impact, revisions and new estimates.

        Examples
        --------
        >>> import pandas as pd
        >>> import fsvar_stats as fs
        >>> monthly = fs.datasets.simulate(239, 30, rng=0).data
        >>> monthly.index = pd.period_range("2000-01", periods=239, freq="M")
        >>> target = monthly.pop("y1").groupby(monthly.index.asfreq("Q")).mean().iloc[:-1]
        >>> now = fs.Nowcast(target, panel=monthly.iloc[:-1], aggregation="mean").fit()
        >>> now.append(panel=monthly).news(now).impacts.shape
        (29, 4)
        """
        if not isinstance(earlier, NowcastResults):
            raise TypeError(
                f"earlier must be a fitted nowcast; got a {type(earlier).__name__}. For a new "
                "vintage, call now.append(panel=vintage).news(now)."
            )
        return News(decomposed(self._record, earlier._record, step))

    def evolution(self, vintages: Mapping[Date, Data], step: int = 1) -> Evolution:
        """Follow one period's nowcast as vintages are appended, with the news that each brings.

        Parameters
        ----------
        vintages : dict
            Maps dates of release to panels, which are taken in the order of those dates. Keys that
            are no dates, such as names of months, keep their order.
        step : int
            The period, counted as in ``forecast``.

        Returns
        -------
        Evolution
            The nowcast, its interval and its news, by vintage.
        """
        if not isinstance(vintages, Mapping) or not vintages:
            raise ValueError(
                "vintages must be a dict from dates of release to panels, with at least one."
            )
        step, dates = checked_step(self._record, step), in_order(vintages)
        now, news, se = self, [], []
        for date in dates:
            earlier, now = now, now.append(panel=vintages[date])
            news.append(decomposed(now._record, earlier._record, step))
            se.append(now._record.predict(step)[1][-1, -1] ** 0.5)
        notes = (
            note(
                "empty vintage",
                f"The vintage {date} brings no new value, and may be older than the fit.",
            )
            for date, one in zip(dates, news, strict=True)
            if one.impacts.empty
        )
        index = pd.Index(dates, name="vintage", tupleize_cols=False)
        return Evolution(EvolutionRecord(index, tuple(news), np.array(se), tuple(notes)))

    def _known_note(self) -> str:
        sample, months = self._record.sample, self._record.months
        ahead = sample.calendar.after(sample.index, max(months.stop - len(sample.z), 1))
        dates = sample.index.append(ahead)[months]
        counts = np.pad((~sample.gaps).sum(axis=1), (0, len(ahead)))[months]
        known = ", ".join(
            f"{n} for {sample.calendar.label(d)}" for n, d in zip(counts, dates, strict=True)
        )
        return note(
            "known values", f"Of the panel's {len(sample.names)} series, the nowcast has {known}."
        )

    def _stale_notes(self) -> tuple[str, ...]:
        record, sample = self._record, self._record.sample
        if len(sample.z) > record.months.start - record.periods.rows:
            return ()
        message = (
            f"The panel ends in {sample.calendar.label(sample.index[-1])}, but the target is known "
            f"until {record.periods.calendar.label(record.target.index[-1])}. So this is a long "
            "forecast, and no nowcast. Cut the target, or append later months."
        )
        return (warning("stale panel", message),)

    def _clipping_notes(self) -> tuple[str, ...]:
        sample, months = self._record.sample, self._record.months
        clipped = (np.isnan(sample.measured()[months]) & ~sample.gaps[months]).any(axis=0)
        if clipped.mean() < _CLIPPED_SHARE:
            return ()
        message = (
            f"clip cut {clipped.sum()} series in the very months that are nowcast, so the nowcast "
            "understates how unusual the period is. Fit without clip."
        )
        return (warning("clipped period", message),)

    def _sentences(self) -> list[str]:
        return nowcast_sentences(self._record)

    def summary(self, alpha: float = 0.05, *, digits: int | None = None) -> Summary:
        """Summarise the nowcast with its interval, and the regression behind it.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        record, bridge, monthly = self._record, self._record.bridge, self.panel_results
        calendar, sample = record.periods.calendar, record.sample
        facts = Table.facts(
            {
                "Dep. Variable": str(record.target.name),
                "Sample": calendar.span(bridge.dates),
                "Panel": sample.calendar.span(sample.index),
                "Aggregation": record.periods.aggregation,
            },
            {
                "No. Observations": len(bridge.y),
                "Panel series": len(sample.names),
                "Monthly r, p, q": f"{monthly.k_factors}, {monthly.k_ar}, {monthly.k_factor_ar}",
                "R-squared": fixed(bridge.rsquared),
            },
        )
        forecast = self.get_forecast()
        now = forecast.summary_frame(alpha=alpha).rename(index=calendar.label)
        now.columns = ["nowcast", "std err", *bound_labels(alpha)]
        tables = [
            facts,
            Table.from_frame("", now, ["date"]),
            Table.from_frame("The target's equation", self.params.to_frame("coef"), screen_rows=30),
        ]
        notes = [
            *forecast._notes,
            detail(
                "method",
                "The interval is for the target itself, and allows for the months that are "
                "unknown.",
            ),
            detail(
                "method",
                "The factors, and the selected series' idiosyncratic parts, enter aggregated.",
            ),
            *map(_of_the_bridge, (*bridge.inputs.notes, *bridge.notes)),
            *record.panel.notes,
            *without(sample.notes, "new rows"),  # a nowcast's always have gaps
        ]
        return Summary("Nowcast Results", tables, notes, digits)

    def plot(
        self, steps: int | Date = 1, *, ax: Axes | None = None, fig: Figure | None = None
    ) -> Figure:
        """Plot the target's recent past and fitted values, and the nowcast in its intervals.

        Parameters
        ----------
        steps : int or date
            How many periods to predict, or the last of them. Step 1 is the first whose target is
            unknown.
        ax : Axes or list of Axes, optional
            Where to draw: one of matplotlib's axes, or one for each panel.
        fig : Figure, optional
            A figure to draw in, in place of ``ax``. By default a new one.

        Returns
        -------
        Figure
            The matplotlib figure that was drawn on.
        """
        return self.get_forecast(steps)._plot(0, self.fittedvalues, ax, fig)

    def _brief(self) -> str:
        target, calendar = self._record.target, self._record.periods.calendar
        date = calendar.label(calendar.after(target.index, 1)[0])
        return f"{target.name} for {date}"


def _is_panel(record: NowcastRecord, data: Data) -> bool:
    """Whether ``append``'s first argument holds the panel's series."""
    several = isinstance(data, pd.DataFrame) and data.columns.isin(record.sample.names).sum() > 1
    return several or record.sample.has_its_series(data)


def _of_the_bridge(text: str) -> Note:
    """A regression's warnings concern its tests, of which a nowcast shows none."""
    found = upgraded(text)
    return note(found.kind, found) if found.level == "warning" else found


def _outlier_notes(record: NowcastRecord) -> tuple[str, ...]:
    """On an earlier crisis in the target, and in the months."""
    bridge, sample, notes = record.bridge, record.panel.training_sample(), []
    median, spread = median_and_spread(bridge.y[:, None])
    if (far := np.abs(bridge.y - median) > _FAR * spread).any() and spread > 0:
        dates = [record.periods.calendar.label(date) for date in bridge.dates[far]]
        notes.append(
            note(
                "outlying target",
                f"The target is extreme in {checks.listing(dates)}, which sways its equation. "
                f"Unless the period that is nowcast is like those, pass exclude={dates}.",
            )
        )
    components = record.panel.forecaster.system.components
    if sample.treatment.clip is None and outlier_notes(sample, components):
        notes.append(
            note(
                "outlying dates",
                "A few outlying months widen the intervals, most of all for later periods. Unless "
                "this period is like them, pass clip=5 and exclude their periods.",
            )
        )
    return tuple(notes)


def nowcast_sentences(record: NowcastRecord) -> list[str]:
    """The panel's model, and then the bridge equation."""
    bridge, periods = record.bridge, record.periods
    terms = ["a constant", "its previous value"]
    terms += [] if record.exog is None else [str(name) for name in record.exog]
    if bridge.components.count:
        terms.append("the aggregated factors")
    found = [
        f"The nowcast of {record.target.name} comes from a bridge equation on a panel that is "
        f"observed {periods.rows} times a period and completed by a model.",
        *system_sentences(record.panel),
        "Values not yet published are replaced by their expectations under that model, given "
        "those that are (Waggoner and Zha, 1999).",
        f"The observations are aggregated within a period {_AGGREGATIONS[periods.aggregation]}.",
        f"The target is regressed on {in_words(terms)}, over the {len(bridge.y):,} periods "
        f"{periods.calendar.span(bridge.dates)}.",
    ]
    if (excluded := bridge.inputs.excluded) is not None and excluded.any():
        dates = in_words(map(periods.calendar.label, bridge.sample.index[excluded]))
        found.append(
            f"Observations that involve the target in {dates} are left out of that equation."
        )
    if bridge.equation.sparse:
        found.append(
            "Aggregated idiosyncratic components are candidates too, of which "
            f"{lasso_words(bridge.equation.penalty)}, keeps {bridge.chosen.size}."
        )
    return [
        *found,
        "The nowcast's variance adds those of the regression's error, of its coefficients and of "
        "the unpublished values.",
        own_step("the nowcast's variance"),
        own_step("the regularised covariance behind the expectations"),
    ]
