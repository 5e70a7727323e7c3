"""Local projections (Jorda, 2005), with a wide panel's factors and selected series as controls."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from fsvar_stats.data import align, checks, frames, limits
from fsvar_stats.data.aliases import (
    Criterion,
    Cumulate,
    Data,
    Dates,
    Missing,
    PenaltyName,
    Persistence,
)
from fsvar_stats.data.checks import plural
from fsvar_stats.data.dates import spans
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.names import with_lags
from fsvar_stats.data.notes import issue, note, upgraded, warning
from fsvar_stats.data.panel import Panel
from fsvar_stats.data.sample import Sample, Treatment
from fsvar_stats.numerics.factors.pca import idiosyncratic_for_fitting
from fsvar_stats.numerics.regression.augmented import Equation
from fsvar_stats.regression import inputs
from fsvar_stats.regression.description import DOUBLE_SELECTION
from fsvar_stats.regression.design import estimate_factors
from fsvar_stats.regression.fit import FitOptions
from fsvar_stats.report import description as words
from fsvar_stats.report.description import in_words
from fsvar_stats.report.summary import Brief
from fsvar_stats.responses.local.design import SIDES
from fsvar_stats.responses.local.record import ProjectionRecord
from fsvar_stats.responses.local.regressions import HorizonRegressions, Projected
from fsvar_stats.responses.local.series import Series, Specification, check_dates, name_of, on_rows
from fsvar_stats.responses.local.states import StateRecord, StateResponses
from fsvar_stats.responses.results import Responses, checked_cumulate

_LEVEL_AUTOCORRELATION = 0.95  # a rule of thumb: above it a series is hardly a difference
_MOST_MESSAGES = 3  # of the responses' warnings, and of their notes, so that they stay readable


class LocalProjections(Brief):
    """Responses to an observed shock, by one regression for each response and horizon.

    ::

        y_t+h = a + b_h s_t + (lags of y, s and controls) + d' exog_t + c' f_t-1 + g' xi_t-1 + e_t+h

    g is sparse. b_h is the response to a shock of 1. It is causal only if, given those controls,
    s_t or its instrument is unrelated to every other shock. A control that repeats others is
    dropped, with a note.

    Parameters
    ----------
    endog : Series, DataFrame or array
        The responses y. They may also be columns of the panel.
    shock : Series or array
        s, at its own dates. It may cover a shorter time than the rest.
    panel : DataFrame or array, T x N, optional
        Without it there are no factors f and no selected series xi.
    controls : Series, DataFrame or array, optional
        They enter with ``lags`` lags.
    exog : Series, DataFrame or array, optional
        They enter as dated, at t. The shock is then assumed not to move them within the period.
    instrument : Series or array, optional
        For s_t, by two-stage least squares. Its lags are controls too, and it may cover a shorter
        time than the rest. The bands are Anderson and Rubin's, and hold even if it is weak.
    state : Series or array, optional
        From 0 to 1, and unlagged. Every regressor is split by its value at t - 1, and ``fit``
        returns a mapping of ``"high"``, ``"low"`` and ``"difference"`` to responses.
    size : float
        How far s moves on impact.
    horizons : int or list of int
        The last horizon, the first being 0; or a list of the only horizons to report.
    lags : int
        Of the response, the shock, the instrument and ``controls``.
    cumulate : {0, 1, 2} or mapping by response
        How often the left side is summed over t to t + h, to turn differences into levels. A
        mapping never sums the shock's own series, and warns if it is asked to.
    exclude, trend, standardize, missing, clip
        As for ``FactorAugmentedRegression``.

    Examples
    --------
    >>> import fsvar_stats as fs
    >>> panel = fs.datasets.simulate(200, 30, rng=0).data
    >>> shock = panel.pop("y30")
    >>> fs.LocalProjections(panel[["y1", "y2"]], shock, panel=panel, horizons=6).fit().irfs.shape
    (7, 2)
    >>> model = fs.LocalProjections(panel["y1"], shock, controls=panel["y2"], state=panel["y3"] > 0)
    >>> list(model.fit())
    ['high', 'low', 'difference']
    """

    # Defaults for the models that earlier releases pickled.
    _more = Specification()
    _listed: tuple[int, ...] = ()
    _calendar: Calendar | None = None

    def __init__(
        self,
        endog: Data,
        shock: Data,
        *,
        panel: Data | None = None,
        controls: Data | None = None,
        exog: Data | None = None,
        instrument: Data | None = None,
        state: Data | None = None,
        size: float = 1.0,
        horizons: int | Sequence[int] = 12,
        lags: int = 4,
        cumulate: Cumulate = 0,
        exclude: Dates | None = None,
        trend: Literal["c", "ct", "n"] = "c",
        standardize: bool = True,
        missing: Missing = "raise",
        clip: float | None = None,
    ) -> None:
        given = {"endog": endog, "shock": shock, "panel": panel, "controls": controls}
        given |= {"exog": exog, "instrument": instrument, "state": state}
        found = inputs.as_frames(
            {k: v for k, v in given.items() if v is not None or k in ("endog", "shock")}
        )
        self._shock_name = name_of(shock, found["shock"], "shock")
        self._horizons, self._listed = _checked_horizons(horizons)
        self._lags = checks.count("lags", lags, most=limits.MAX_LAGS)
        if controls is not None and self._lags == 0:
            raise ValueError(
                "controls enter with their lags, but lags=0. Raise lags, or pass them as exog, "
                "which enters at t."
            )
        self._names = found["endog"].columns
        others = [name for frame in found.values() for name in frame.columns]
        self._cumulate = checked_cumulate(cumulate, self._names, others)
        self._trend = checks.choice("trend", trend, inputs.TRENDS)
        treatment = Treatment.checked(standardize, missing, clip)
        self._panel = None if panel is None else Panel.checked(found["panel"], "panel", treatment)
        if self._panel is None:
            _refuse(standardize=not standardize, missing=missing != "raise", clip=clip is not None)
            index = found["endog"].index
            calendar = self._calendar = Calendar.of(index, "endog")
        else:
            index, calendar = self._panel.index, self._panel.calendar
        dates = align.extend(index, calendar, self._horizons + 1, found["endog"].index)
        check_dates(found, index, calendar, self._lags)
        # Without a panel the first date can be a shock's, so an origin is put before it.
        added = int(panel is None)
        self._dates = dates[:added].append(dates)
        values = {
            argument: on_rows(frame, dates, calendar, self._lags + added, argument)
            for argument, frame in found.items()
            if argument != "panel"
        }
        self._endog, self._shock = values["endog"], values["shock"]

        def several(argument: str) -> tuple[Series, ...]:
            if argument not in found:
                return ()
            return tuple(map(Series, map(str, found[argument].columns), values[argument].T))

        def single(argument: str) -> Series | None:
            if argument not in found:
                return None
            return Series(
                name_of(given[argument], found[argument], argument), values[argument][:, 0]
            )

        self._more = Specification(
            several("controls"), several("exog"), single("instrument"), single("state"),
            checks.nonzero("size", size),
        )  # fmt: skip
        self._notes: tuple[str, ...] = ()
        if isinstance(cumulate, Mapping | pd.Series):
            label = found["shock"].columns[0]
            is_named = frames.is_named(shock) and label not in self._names
            self._notes = self._review_cumulate(is_named and bool(cumulate.get(label, 0)))
        self._excluded = np.zeros(len(self._dates), bool)
        if exclude is not None:
            has_response = ~np.isnan(self._endog[self._lags + added :]).all(axis=1)
            seen = (np.arange(len(dates)) < len(index)) | has_response
            self._excluded[added:][seen] = spans.marked(dates[seen], spans.listed(exclude))

    def _review_cumulate(self, names_shock: bool) -> tuple[str, ...]:
        """Warn that the shock's own series stays unsummed, and of others that seem to be in levels.

        A mapping goes by name, and cannot know how a series was transformed.
        """
        notes, levels, shock = [], [], self._shock[:, 0]
        own = self._shock_name if names_shock else None
        for i in np.flatnonzero(self._cumulate):
            y, name = self._endog[:, i], self._names[i]
            both, seen = ~np.isnan(y + shock), y[~np.isnan(y)]
            if both.any() and np.array_equal(y[both], shock[both]):
                self._cumulate[i], own = 0, str(name)
            elif (
                seen.size > 2
                and np.diff(seen).var() < 2 * (1 - _LEVEL_AUTOCORRELATION) * seen.var()
            ):
                levels.append(name)
        if own is not None:
            summed = checks.listing(self._names[self._cumulate > 0]) or "nothing"
            notes.append(
                warning(
                    "no effect",
                    f"cumulate names {own}, the shock's own series, which a dict never sums. It "
                    f"summed {summed}, so the responses are to a move of {own} on impact, and are "
                    f"no cumulative multipliers. For those, make {own} one of the responses, pass "
                    f"cumulate=1, and divide the others' irfs by its own. Otherwise map {own} to "
                    "0.",
                )
            )
        if levels:
            notes.append(
                warning(
                    "summed levels",
                    f"cumulate sums {checks.listing(levels)}, which seem to be in levels already. "
                    "If so, map them to 0.",
                )
            )
        issue(notes)
        return tuple(notes)

    def fit(
        self,
        *,
        factors: int | str = "icp2",
        max_factors: int | None = None,
        factor_lags: int = 0,
        panel_lags: int = 0,
        sparse: bool = True,
        penalty: PenaltyName = "adaptive",
        lam_ic: Criterion = "bic",
        cov_type: str | None = None,
        cov_kwds: dict[str, Any] | None = None,
        use_t: bool | None = None,
        near_twins: Literal["omit", "control"] = "control",
        persistence: Persistence = "adjust",
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Responses | StateResponses:
        """Estimate the factors once, then select the controls and fit each regression.

        Without a panel the arguments about factors and selection are refused.

        Parameters
        ----------
        factors : int or str
            The number of factors, or a selector such as "icp2".
        max_factors : int, optional
            The most that are tried; by default 8, but at most N/4 and T/10.
        factor_lags, panel_lags : int
            Further lags of the factors, and of the candidate series.
        sparse : bool
            If False no series are selected as controls.
        penalty, lam_ic, persistence
            The lasso's settings, as for ``FactorAugmentedRegression.fit``.
        cov_type, cov_kwds, use_t
            By default the errors are HC3 at every horizon, which the lags make enough, and the
            bands correct the small-sample bias. An explicit ``cov_type`` gives statsmodels'
            intervals.
        near_twins : {"control", "omit"}
            By default near twins of the lags are candidates, since only the shock's coefficient is
            read.
        n_jobs : int, optional
            The number of workers, as in joblib. The result does not depend on it.
        progress : bool, optional
            Show a bar. By default one shows on a terminal or in a notebook.

        Returns
        -------
        Responses or StateResponses
            The responses by horizon, with bands. With a ``state``, a mapping of "high", "low" and
            "difference" to such responses.
        """
        workers, more = checks.workers(n_jobs, progress), self._more
        fit, notes = control_sentences(more, self._lags), tuple[str, ...]()
        options = FitOptions(
            factor_lags=factor_lags,
            panel_lags=panel_lags,
            sparse=sparse,
            penalty=penalty,
            lam_ic=lam_ic,
            cov_type=cov_type,
            cov_kwds=cov_kwds,
            use_t=use_t,
            near_twins=near_twins,
            persistence=persistence,
        )
        if self._panel is None:
            changed = options.changed(
                "factor_lags", "panel_lags", "penalty", "lam_ic", "persistence"
            )
            _refuse(
                factors=factors not in ("icp2", 0),
                max_factors=max_factors is not None,
                near_twins=near_twins != "control",
                **dict.fromkeys(changed, True),
            )
            assert self._calendar is not None
            calendar, shape = self._calendar, Equation()
            index = self._dates[1 : -self._horizons - 1]  # the shock's dates
            f = xi = np.zeros((len(index), 0))
        else:
            options.check(len(self._panel.names))
            sample, components, source, notes = estimate_factors(self._panel, factors, max_factors)
            r, index, calendar = components.count, sample.index, self._panel.calendar
            shape = replace(options.shape, factors=r, factor_lags=int(factor_lags) if r else 0)
            f, xi = idiosyncratic_for_fitting(sample.z, components)
            notes += sample.notes
            fit += projection_fit(sample, r, source, shape)
        design = HorizonRegressions(
            shape=shape,
            factors=f,
            xi=xi,
            shock=Series(self._shock_name, self._shock[:, 0]),
            more=more,
            lags=self._lags,
            horizons=self._horizons,
            excluded=self._excluded,
            dates=self._dates,
            calendar=calendar,
            trends=inputs.trend_columns(self._trend, index, index, calendar),
            trend=self._trend,
            options=options,
        )
        responses = map(Series, map(str, self._names), self._endog.T)
        jobs = list(zip(responses, self._cumulate.tolist(), strict=True))
        done = workers.map(design.project, jobs, "Responses", where="processes")
        return self._results(done, calendar, f.shape[1], notes, tuple(fit))

    def _results(
        self,
        done: list[Projected],
        calendar: Calendar,
        factors: int,
        notes: tuple[str, ...],
        fit: tuple[str, ...],
    ) -> Responses | StateResponses:
        more, held = self._more, _first_distinct(found.warnings for found in done)
        warnings: tuple[str, ...] = tuple(warning(upgraded(text).kind, text) for text in held)
        notes += _first_distinct(found.notes for found in done)
        if dropped := dict.fromkeys(name for found in done for name in found.dropped):
            names = checks.listing(dropped)
            notes += (
                note(
                    "dropped controls",
                    f"Dropped as controls, since the regression holds them already: {names}.",
                ),
            )
        if self._excluded.any():
            span = spans.in_words(self._dates, self._excluded, calendar)
            text = f"Observations that use an excluded date are left out: {span}."
            notes += (note("excluded dates", text),)
        first, last = min(found.first for found in done), max(found.last for found in done)
        estimates = np.stack([found.estimates for found in done], axis=3)
        instrumented = np.stack([found.instrumented for found in done], axis=3)
        if self._listed:  # the others were fitted too, since each horizon's bias needs the earlier
            estimates = estimates.take(self._listed, axis=2)
            instrumented = instrumented.take(self._listed, axis=2)
        records = [
            ProjectionRecord(
                names=self._names,
                cumulate=self._cumulate,
                estimates=estimates[k],
                shock=self._shock_name,
                span=calendar.span(self._dates[first : last + 1]),
                lags=self._lags,
                factors=factors,
                covariance=done[0].covariance,
                notes=warnings + self._notes + notes,
                fit=fit,
                size=more.size,
                has_panel=self._panel is not None,
                exog=tuple(x.name for x in more.exog),
                instrument=more.instrument.name if more.instrument else None,
                instrumented=instrumented[k] if more.instrument else None,
                state=more.state.name if more.state else None,
                side=SIDES[k] if more.state else None,
                listed=self._listed,
            )
            for k in range(len(estimates))
        ]
        if warnings := warnings + tuple(text for one in records[:2] for text in one.weakness):
            checks.warn(" ".join(warnings))
        return StateResponses(StateRecord(*records)) if more.state else Responses(records[0])

    def _brief(self) -> str:
        return f"{len(self._names)} series on {self._shock_name}, horizons up to {self._horizons}"


def _checked_horizons(horizons: int | Sequence[int]) -> tuple[int, tuple[int, ...]]:
    """The last horizon and, if a list was given, its horizons in order."""
    if np.ndim(horizons) == 0:
        return checks.count("horizons", horizons, most=limits.MAX_PERIODS), ()
    given = np.ravel(horizons).tolist()
    listed = sorted({checks.count("horizons", h, most=limits.MAX_PERIODS) for h in given})
    if not listed:
        raise ValueError("horizons is empty. Give the last horizon, or a list such as [0, 6, 12].")
    return listed[-1], tuple(listed)


def _refuse(**given: bool) -> None:
    """Those of a panel's options that were given without one."""
    if names := checks.listing(name for name, is_given in given.items() if is_given):
        raise ValueError(
            f"Without a panel, {names} can have no effect. Leave it out, or pass panel."
        )


def _first_distinct(messages: Iterable[list[str]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(text for some in messages for text in some))[:_MOST_MESSAGES]


def control_sentences(more: Specification, lags: int) -> list[str]:
    """The part of ``fit`` that names the user's own controls."""
    parts = []
    if more.controls:
        parts.append(f"{plural(lags, 'lag')} of {in_words([x.name for x in more.controls], 8)}")
    if more.exog:
        parts.append(f"the current {in_words([x.name for x in more.exog], 8)}")
    return [f"The controls include {', and '.join(parts)}."] if parts else []


def projection_fit(sample: Sample, r: int, source: str, shape: Equation) -> list[str]:
    """The ``fit`` of local projections: what ``LocalProjections.fit`` knows beyond its record."""
    sentences = [*words.panel_sentences(sample), *words.factor_sentences(r, source)]
    if r:
        sentences.append(
            f"The controls include {with_lags('the factors at t - 1', shape.factor_lags)}."
        )
    if shape.sparse:
        parts = with_lags("the idiosyncratic components at t - 1", shape.panel_lags)
        sentences.append(
            f"Further controls are chosen among {parts} by {DOUBLE_SELECTION}, starting from "
            f"{words.lasso_words(shape.penalty)}."
        )
    return sentences
