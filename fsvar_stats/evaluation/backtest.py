"""Check a backtest's arguments, and run its windows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from fsvar_stats.data import align, checks, frames, limits
from fsvar_stats.data.aliases import Data, Date, Missing, Name, Names, Trend
from fsvar_stats.data.dates import spans
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.exogenous import Terms
from fsvar_stats.data.notes import note, warning
from fsvar_stats.data.panel import FEWEST_ROWS, Panel
from fsvar_stats.data.sample import Treatment
from fsvar_stats.evaluation import rivals
from fsvar_stats.evaluation.intervals import Wanted, mean_margins
from fsvar_stats.evaluation.results import BacktestRecord, BacktestResults
from fsvar_stats.evaluation.targets import Derived, Fit, find_targets
from fsvar_stats.evaluation.windows import Window
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.parallel import Workers
from fsvar_stats.numerics.volatility import FEWEST_ERRORS
from fsvar_stats.var.base import PanelResults
from fsvar_stats.var.model import FactorSparseVAR

MODELS = ("ar", "factor-ar", "sparse-var", "system", "local", "average")
_BUILT_IN = (*MODELS, "mean")
# A rule of thumb: a late series joins once it has one row in so many, so that it is not all filled.
_ROWS_PER_VALUE = 10
_USUAL_LAGS = 4  # the most that the built-in models take from a short window


def prevailing_means(
    data: pd.DataFrame,
    first: int,
    window: int | None,
    horizons: tuple[int, ...],
    targets: pd.Index,
    derived: dict[Name, Derived],
) -> Floats:
    """Origins x horizons x targets, from the origin before row ``first``. Gaps are skipped.

    A derived target gets the mean of its own values: the mean of a log is not the log of the mean.
    This is the benchmark of Campbell and Thompson's (2008) out-of-sample R-squared.
    """
    past = pd.DataFrame(frames.float_values(data.reindex(columns=targets).iloc[:-1], "data"))
    means = past.rolling(window or len(past), min_periods=1).mean().to_numpy()[first - 1 :]
    found = np.repeat(means[:, None], len(horizons), axis=1)
    for label, target in derived.items():
        column, read = targets.tolist().index(label), data[list(target.reads)]
        for i, end in enumerate(range(first, len(data))):
            values = target.values(read.iloc[end - (window or end) : end], horizons)
            counts = (~np.isnan(values)).sum(axis=1)
            found[i, :, column] = np.nansum(values, axis=1) / np.where(counts, counts, np.nan)
    return found


def _idle(exog: pd.DataFrame, dates: pd.Index) -> pd.Index:
    """The columns that do not vary at these dates, as a dummy for a later episode."""
    return exog.columns[frames.is_constant(exog.loc[dates].to_numpy(float))]


def _fit_built_in(
    name: str, treatment: Treatment, terms: Terms, targets: pd.Index, train: pd.DataFrame
) -> rivals.Rival | PanelResults:
    if name == "ar" and (own := train.loc[:, train.columns.isin(targets)]).notna().all(axis=None):
        # It reads no other series. Whether one with gaps or no variation stays is for the panel.
        train = own if own.size and (own.nunique() > 1).all() else train
    if treatment.fills:
        train = train.loc[:, train.count() >= max(FEWEST_ROWS, len(train) // _ROWS_PER_VALUE)]
    if isinstance(terms.exog, pd.DataFrame):
        varying = terms.exog.drop(columns=_idle(terms.exog, train.index))
        terms = terms._replace(exog=varying if varying.shape[1] else None)
    if name in ("ar", "factor-ar"):
        fit = rivals.autoregression if name == "ar" else rivals.factor_autoregression
        return fit(Panel.checked(train, "data", treatment, terms))
    options = {key: getattr(treatment, key) for key in ("standardize", "missing", "clip")}
    model = FactorSparseVAR(train, **options, **terms._asdict())
    if name == "system":
        return model.fit(progress=False)
    if (kept := targets[targets.isin(model.endog.columns)]).empty:
        raise ValueError(f"the window has too many gaps in {checks.listing(targets)}")
    if name == "average":
        return model.fit_average(kept, progress=False)
    return model.fit_local(kept, max_factors=0 if name == "sparse-var" else None, progress=False)


def _named_models(
    models: Sequence[str] | Mapping[str, str | Fit], benchmark: str | None
) -> dict[str, str | Fit]:
    """Each name with its function, or with the name of a built-in model."""
    listed = [models] if isinstance(models, str) or callable(models) else models
    named: dict = dict(listed) if isinstance(listed, Mapping) else {name: name for name in listed}
    if not named or not all(isinstance(name, str) for name in named):
        raise TypeError("models must be built-in names, or a dict from names to functions.")
    if benchmark is not None and benchmark not in named:
        checks.choice("benchmark", benchmark, [*dict.fromkeys([*named, *_BUILT_IN])])
        named = {benchmark: benchmark} | named
    for model in named.values():
        if not callable(model):
            checks.choice("Each built-in model", model, _BUILT_IN)
    return named


def _first_row(index: pd.Index, calendar: Calendar, start: Date) -> int:
    """The row of the first date predicted."""
    first = len(index) - len(spans.rows_between(index, slice(start, None), "start"))
    if not 0 < first < len(index):
        raise ValueError(
            f"start={start!r} is not inside the sample, {calendar.span(index)}. Give the first "
            'date to predict, such as "2015-04", with enough rows before it to fit on.'
        )
    return first


def _plain_mean_notes(treatment: Treatment, terms: Terms) -> tuple[str, ...]:
    """On the options that would change a mean, and that "mean" does not take."""
    given = {
        "clip": treatment.clip is not None,
        "exog": terms.exog is not None,
        "trend": terms.trend != "c",
        "seasonal": bool(terms.seasonal),
    }
    if names := checks.listing(name for name, is_given in given.items() if is_given):
        return (
            note("no effect", f'"mean" is the plain mean of the data as given, without {names}.'),
        )
    return ()


def _checked_horizons(horizons: int | Sequence[int], dates: int) -> tuple[int, ...]:
    steps = tuple(sorted({checks.count("A horizon", h, 1) for h in np.ravel(horizons).tolist()}))
    if not steps or steps[-1] > dates:
        raise ValueError(
            f"horizons must hold numbers from 1 to {dates}, the rows from start on; got "
            f"{horizons!r}. Use shorter horizons or an earlier start."
        )
    return steps


def _check_window(window: int | None, first: int) -> None:
    rows = first if window is None else checks.count("window", window, FEWEST_ROWS)
    if not FEWEST_ROWS <= rows <= first:
        raise ValueError(
            f"Only {first} rows lie before start, and the window needs {max(rows, FEWEST_ROWS)}. "
            "Start later, or use a shorter window."
        )


def _wanted_intervals(alpha: float | None, volatility: bool) -> Wanted | None:
    if checks.flag("volatility", volatility) and alpha is None:
        raise ValueError("volatility changes only the intervals. Pass alpha too, such as 0.05.")
    return None if alpha is None else Wanted(checks.significance(alpha), bool(volatility))


class _Scored(NamedTuple):
    """The targets, those of them that are derived, and the columns that they are made from."""

    names: pd.Index
    derived: dict[Name, Derived]
    series: pd.Index
    binary: bool  # whether a model gives probabilities

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(
            note(
                "cumulative target",
                f"{label} is scored on its {target.cumulative.replace('any', 'largest value')} "
                "over the horizon.",
            )
            for label, target in self.derived.items()
            if target.cumulative
        )


@dataclass(frozen=True)
class _Plan:
    """The models and their windows. ``first`` is the row of the first date predicted."""

    frame: pd.DataFrame
    calendar: Calendar
    models: dict[str, str | Fit]
    first: int
    window: int | None
    every: int
    steps: tuple[int, ...]
    intervals: Wanted | None

    @property
    def ends(self) -> range:
        """For each refit, the row after its window."""
        return range(self.first, len(self.frame), self.every)

    def begin(self, end: int) -> int:
        """The first row of the window that stops before ``end``."""
        return 0 if self.window is None else end - self.window

    def scored(self, targets: Names | None) -> tuple[_Scored, tuple[str, ...]]:
        """What the forecasts are scored on, and any warnings about the user's own models."""
        frame, first = self.frame, self.first
        numeric = frame.columns[[frames.is_numeric(column) for _, column in frame.items()]]
        own = {name: model for name, model in self.models.items() if callable(model)}
        derived, notes, binary = find_targets(
            own, frame.iloc[self.begin(first) : first], self.steps
        )
        extra = [label for label in derived if label not in numeric]
        labels = pd.Index([*numeric, *extra], tupleize_cols=False) if extra else numeric
        names = labels[frames.positions(labels, targets, "targets")]
        derived = {label: target for label, target in derived.items() if label in names}
        read = [*names[names.isin(numeric)]]
        read += [name for target in derived.values() for name in target.reads]
        series = pd.Index(list(dict.fromkeys(read)), tupleize_cols=False)
        cells = len(self.models) * len(self.steps) * (len(frame) - first) * len(names)
        cells *= 1 if self.intervals is None else 3
        limits.check_cells("The forecasts", cells, "Use fewer targets or horizons.")
        return _Scored(names, derived, series, binary), notes

    def idle_notes(self, exog: pd.DataFrame | None) -> tuple[str, ...]:
        """On the columns of ``exog`` that are constant in some window."""
        if exog is None:
            return ()
        windows = (self.frame.index[self.begin(end) : end] for end in self.ends)
        if idle := dict.fromkeys(name for dates in windows for name in _idle(exog, dates)):
            return (
                note(
                    "idle terms",
                    f"Left out of the windows in which it does not vary: {checks.listing(idle)}.",
                ),
            )
        return ()

    def volatility_notes(self) -> tuple[str, ...]:
        """On the models and the windows that ``volatility`` does not reach."""
        notes = []
        if own := [name for name, model in self.models.items() if callable(model)]:
            text = (
                f"volatility applies to {checks.listing(own)} only if fitted by FactorSparseVAR. A "
                'regression needs weights="volatility".'
            )
            notes.append(note("no effect", text))
        if (self.window or self.first) < FEWEST_ERRORS + _USUAL_LAGS:
            text = (
                f"volatility has no effect in a window with fewer than {FEWEST_ERRORS} one-step "
                "errors. Use longer windows."
            )
            notes.append(note("no effect", text))
        return tuple(notes)

    def _job(
        self, model: str | Fit, end: int, scored: _Scored, treatment: Treatment, terms: Terms
    ) -> Window:
        if callable(model):
            fit = model
        else:
            fit = partial(_fit_built_in, model, treatment, terms, scored.series)
        return Window(
            fit=fit,
            rows=self.frame.iloc[self.begin(end) : min(end + self.every, len(self.frame)) - 1],
            train=end - self.begin(end),
            horizons=self.steps,
            targets=scored.names,
            calendar=self.calendar,
            derived=scored.derived,
            exog=terms.exog,
            foreign=callable(model),
            intervals=self.intervals,
        )

    def _means(self, scored: _Scored) -> Floats:
        """What a ``Window`` gives, for "mean" at all the origins."""
        frame, window, steps = self.frame, self.window, self.steps
        means = prevailing_means(frame, self.first, window, steps, scored.names, scored.derived)
        if self.intervals is None:
            return means[:, None]
        targets = (scored.derived.get(name, name) for name in scored.names)
        margins = np.dstack(
            [mean_margins(frame, self.ends, window, steps, x, self.intervals) for x in targets]
        )
        return np.stack([means, means - margins, means + margins], axis=1)

    def forecast(
        self, scored: _Scored, treatment: Treatment, terms: Terms, workers: Workers
    ) -> tuple[Floats, list[tuple[str, Name, str]]]:
        """The record's ``forecasts`` above any ``bounds``, and its ``failures``."""
        frame, first, steps, names = self.frame, self.first, self.steps, list(self.models)
        means = [name for name in names if self.models[name] == "mean"]
        runs = [(name, end) for end in self.ends for name in names if name not in means]
        jobs = [self._job(self.models[name], end, scored, treatment, terms) for name, end in runs]
        done = [*workers.map(Window.run, jobs, "Backtest", where="processes")] if jobs else []
        for name in means:
            runs.append((name, first))
            done.append((self._means(scored), []))
        dates, failures = len(frame) - first, []
        shape = len(names), len(steps), dates + steps[-1], len(scored.names)
        layers = np.full((1 if self.intervals is None else 3, *shape), np.nan)
        for (name, end), (values, failed) in zip(runs, done, strict=True):
            for j, horizon in enumerate(steps):
                start = end - first + horizon - 1
                own = layers[:, names.index(name), j]
                own[:, start : start + len(values)] = values[:, :, j].swapaxes(0, 1)
            failures += [(name, frame.index[end - 1 + i], error) for i, error in failed]
        return layers[:, :, :, :dates], failures

    def actual(self, scored: _Scored) -> Floats:
        """The record's ``actual``."""
        frame, first, names = self.frame, self.first, scored.names.tolist()
        actual = frames.float_values(frame.reindex(columns=scored.names).iloc[first:], "data")
        if scored.derived:
            actual = np.repeat(actual[None], len(self.steps), axis=0)
            for label, target in scored.derived.items():
                actual[..., names.index(label)] = target.values(frame, self.steps)[:, first:]
        return actual


def backtest(
    data: Data,
    models: Sequence[str] | Mapping[str, str | Fit] = MODELS,
    *,
    start: Date,
    horizons: int | Sequence[int] = (1,),
    window: int | None = None,
    refit_every: int = 1,
    targets: Names | None = None,
    benchmark: str | None = None,
    standardize: bool = True,
    missing: Missing = "raise",
    clip: float | None = None,
    exog: Data | None = None,
    trend: Trend = "c",
    seasonal: bool | int = False,
    alpha: float | None = None,
    volatility: bool = False,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> BacktestResults:
    """Compare forecasters out of sample. Each forecast uses only the rows up to its origin.

    Parameters
    ----------
    data : DataFrame or array, T x N
        The series in columns, the oldest row first.
    models : list of names, or dict
        "ar", "factor-ar" and "sparse-var" are the paper's rivals; "system", "local" and "average"
        are ``fit``, ``fit_local`` and ``fit_average``; "mean" is the target's mean in the window,
        taken afresh at every origin. A dict maps your names to those, or to functions from a
        training frame to results: a regression's or a system's, statsmodels' VAR's, or any with
        ``forecast(steps)`` and, for use between refits, ``append(rows)``. All models are scored
        on a regression's target, be it transformed or cumulative.
    start : label
        The first date predicted. The first origin is the row before it, for every horizon.
    horizons : int or list of int
        How many rows ahead of each origin to forecast.
    window : int, optional
        The rows of a rolling window. By default the window expands.
    refit_every : int
        Between refits the parameters are kept and new rows appended.
    targets : name or list of names, optional
        The series to score; by default all.
    benchmark : str, optional
        The model that the others are measured against. A built-in one is added if absent. By
        default "ar", or "mean" beside a probit or logit, whose squared error is the Brier score.
    standardize, missing, clip, exog, trend, seasonal
        For the built-in models other than "mean", as for ``FactorSparseVAR``; applied to each
        window alone. Future values of ``exog`` count as known, and also go to your own models
        that have one.
    alpha : float, optional
        Also keep prediction intervals at this significance level, for ``coverage`` and
        ``interval_score``. A regression's are those for an observation. Your other models need
        ``get_forecast(steps).conf_int(alpha)``.
    volatility : bool
        As in ``get_forecast``, for the intervals of the built-in models and of your own panel
        models. A regression follows its own ``weights``.
    n_jobs, progress
        joblib's workers, and whether to show a bar.

    Returns
    -------
    BacktestResults
        Each model's forecasts and errors, and tests against the benchmark.

    Notes
    -----
    Under ``missing="fill-em"``, a series that starts late joins the built-in models once a window
    has it in a tenth of its rows. "ar" reads only a series' own past, with or without gaps.

    Your own models get the future ``exog`` if they were fitted with it, and statsmodels' find their
    columns by name. A regression has no forecasts at a horizon that it was not fitted for, which
    gives a warning.

    "mean" skips gaps. For a regression's transformed or cumulative target it is the mean of that
    target, such as that of the window's overlapping 12-month sums.

    Examples
    --------
    >>> import fsvar_stats as fs
    >>> data = fs.datasets.simulate(140, 20, rng=0).data
    >>> test = fs.backtest(data, ["ar", "system"], start=120, refit_every=10)
    >>> bool(test.relative_msfe["system"].mean() < 1)
    True
    """
    frame = frames.as_frame(data, "data")
    calendar, named = Calendar.of(frame.index, "data"), _named_models(models, benchmark)
    treatment = Treatment.checked(standardize, missing, clip)
    workers = checks.workers(n_jobs, progress)
    first = _first_row(frame.index, calendar, start)
    every = checks.count("refit_every", refit_every, 1)
    steps = _checked_horizons(horizons, len(frame) - first)
    _check_window(window, first)
    intervals = _wanted_intervals(alpha, volatility)
    plan = _Plan(
        frame,
        calendar,
        named,
        first=first,
        window=window,
        every=every,
        steps=steps,
        intervals=intervals,
    )
    scored, notes = plan.scored(targets)
    if benchmark is None:
        benchmark = "mean" if scored.binary else "ar"
        named = _named_models(named, benchmark)
        plan = replace(plan, models=named)
    if exog is not None:
        skipped = plan.begin(first) if frames.is_labelled(exog) else 0
        exog = align.on_dates(
            exog, frame.index[skipped:], calendar, "exog", same_rows=True, complete=True
        )
    terms = Terms(exog, trend, seasonal)
    option_notes = _plain_mean_notes(treatment, terms) if "mean" in named.values() else ()
    if all(callable(model) or model == "mean" for model in named.values()):
        # No model takes those options, so warn.
        notes, option_notes = notes + tuple(warning("no effect", one) for one in option_notes), ()
    else:
        Panel.checked(frame.iloc[plan.begin(first) :], "data", treatment, terms)
        option_notes += plan.idle_notes(exog)
    layers, failures = plan.forecast(scored, treatment, terms, workers)
    if volatility:
        option_notes += plan.volatility_notes()
    record = BacktestRecord(
        forecasts=layers[0],
        actual=plan.actual(scored),
        models=tuple(named),
        horizons=steps,
        dates=frame.index[first:],
        targets=scored.names,
        calendar=calendar,
        benchmark=benchmark,
        window=window,
        refit_every=every,
        failures=tuple(failures),
        notes=scored.notes + notes + option_notes,
        alpha=None if intervals is None else intervals.alpha,
        bounds=None if intervals is None else layers[1:],
    )
    if failures or notes:
        checks.warn(" ".join([*notes, *record.failure_notes()]))
    return BacktestResults(record)
