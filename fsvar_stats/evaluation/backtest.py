"""Check a backtest's arguments, and run its windows."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from fsvar_stats.data import align, checks, frames, limits
from fsvar_stats.data.aliases import Data, Date, Missing, Names, Trend
from fsvar_stats.data.dates import spans
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.exogenous import Terms
from fsvar_stats.data.panel import FEWEST_ROWS, Panel
from fsvar_stats.data.sample import Treatment
from fsvar_stats.evaluation import rivals
from fsvar_stats.evaluation.historical_mean import prevailing_means
from fsvar_stats.evaluation.results import BacktestRecord, BacktestResults
from fsvar_stats.evaluation.targets import Fit, find_targets
from fsvar_stats.evaluation.windows import Window
from fsvar_stats.var.base import PanelResults
from fsvar_stats.var.model import FactorSparseVAR

MODELS = ("ar", "factor-ar", "sparse-var", "system", "local", "average")
_BUILT_IN = (*MODELS, "mean")
# A rule of thumb: a late series joins once it has one row in so many, so that it is not all filled.
_ROWS_PER_VALUE = 10


def _idle(exog: pd.DataFrame, dates: pd.Index) -> pd.Index:
    """The columns that do not vary at these dates, as a dummy for a later episode."""
    return exog.columns[frames.is_constant(exog.loc[dates].to_numpy(float))]


def _fit_built_in(
    name: str, treatment: Treatment, terms: Terms, targets: pd.Index, train: pd.DataFrame
) -> rivals.Rival | PanelResults:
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
    models: Sequence[str] | Mapping[str, str | Fit], benchmark: str
) -> dict[str, str | Fit]:
    """Each name with its function, or with the name of a built-in model."""
    listed = [models] if isinstance(models, str) or callable(models) else models
    named: dict = dict(listed) if isinstance(listed, Mapping) else {name: name for name in listed}
    if not named or not all(isinstance(name, str) for name in named):
        raise TypeError("models must be built-in names, or a dict from names to functions.")
    if benchmark not in named:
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
    names = checks.listing(name for name, is_given in given.items() if is_given)
    return (f'"mean" is the plain mean of the data as given, without {names}.',) * bool(names)


def backtest(
    data: Data,
    models: Sequence[str] | Mapping[str, str | Fit] = MODELS,
    *,
    start: Date,
    horizons: int | Sequence[int] = (1,),
    window: int | None = None,
    refit_every: int = 1,
    targets: Names | None = None,
    benchmark: str = "ar",
    standardize: bool = True,
    missing: Missing = "raise",
    clip: float | None = None,
    exog: Data | None = None,
    trend: Trend = "c",
    seasonal: bool | int = False,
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
    benchmark : str
        The model that the others are measured against. A built-in one is added if absent.
    standardize, missing, clip, exog, trend, seasonal
        For the built-in models other than "mean", as for ``FactorSparseVAR``; applied to each
        window alone. Future values of ``exog`` count as known, and also go to your own models
        that have one.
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
    numeric = frame.columns[[frames.is_numeric(column) for _, column in frame.items()]]
    first = _first_row(frame.index, calendar, start)
    every = checks.count("refit_every", refit_every, 1)
    count = len(frame) - first
    steps = tuple(sorted({checks.count("A horizon", h, 1) for h in np.ravel(horizons).tolist()}))
    if not steps or steps[-1] > count:
        raise ValueError(
            f"horizons must hold numbers from 1 to {count}, the rows from start on; got "
            f"{horizons!r}. Use shorter horizons or an earlier start."
        )
    rows = first if window is None else checks.count("window", window, FEWEST_ROWS)
    if not FEWEST_ROWS <= rows <= first:
        raise ValueError(
            f"Only {first} rows lie before start, and the window needs {max(rows, FEWEST_ROWS)}. "
            "Start later, or use a shorter window."
        )
    own = {name: model for name, model in named.items() if callable(model)}
    derived, notes = find_targets(own, frame.iloc[first - rows : first], steps)
    extra = [label for label in derived if label not in numeric]
    labels = pd.Index([*numeric, *extra], tupleize_cols=False) if extra else numeric
    names = labels[frames.positions(labels, targets, "targets")]
    derived = {label: target for label, target in derived.items() if label in names}
    read = [*names[names.isin(numeric)], *(name for one in derived.values() for name in one.reads)]
    series = pd.Index(list(dict.fromkeys(read)), tupleize_cols=False)
    cells = len(named) * len(steps) * count * len(names)
    limits.check_cells("The forecasts", cells, "Use fewer targets or horizons.")
    if exog is not None:
        skipped = first - rows if frames.is_labelled(exog) else 0
        exog = align.on_dates(
            exog, frame.index[skipped:], calendar, "exog", same_rows=True, complete=True
        )
    terms = Terms(exog, trend, seasonal)
    means = [k for k, model in enumerate(named.values()) if model == "mean"]
    plain = _plain_mean_notes(treatment, terms) if means else ()
    if len(own) + len(means) == len(named):
        notes, plain = notes + plain, ()  # no built-in model takes those options, so this warns
    else:
        Panel.checked(frame.iloc[first - rows :], "data", treatment, terms)
        ends = range(first, len(frame), every) if exog is not None else ()
        windows = (frame.index[0 if window is None else end - window : end] for end in ends)
        if idle := dict.fromkeys(name for dates in windows for name in _idle(exog, dates)):
            plain += (
                f"Left out of the windows in which it does not vary: {checks.listing(idle)}.",
            )

    fits = {
        name: model if callable(model) else partial(_fit_built_in, model, treatment, terms, series)
        for name, model in named.items()
    }
    plan = [
        (k, end)
        for end in range(first, len(frame), every)
        for k in range(len(fits))
        if k not in means
    ]
    jobs = []
    for k, end in plan:
        begin = 0 if window is None else end - window
        known = frame.iloc[begin : min(end + every, len(frame)) - 1]
        fit = list(fits.values())[k]
        jobs.append(
            Window(
                fit, known, end - begin, steps, names, calendar, derived, exog, list(fits)[k] in own
            )
        )
    forecasts = np.full((len(fits), len(steps), count + steps[-1], len(names)), np.nan)
    failures = []
    done = [*workers.map(Window.run, jobs, "Backtest", where="processes")] if jobs else []
    for k in means:
        plan.append((k, first))
        done.append((prevailing_means(frame, first, window, steps, names, derived), []))
    for (k, end), (found, failed) in zip(plan, done, strict=True):
        for j, horizon in enumerate(steps):
            forecasts[k, j, end - first + horizon - 1 :][: len(found)] = found[:, j]
        failures += [(list(fits)[k], frame.index[end - 1 + i], error) for i, error in failed]
    actual = frames.float_values(frame.reindex(columns=names).iloc[first:], "data")
    if derived:
        actual = np.repeat(actual[None], len(steps), axis=0)
        for label, target in derived.items():
            actual[..., names.tolist().index(label)] = target.values(frame, steps)[:, first:]
    cumulative = tuple(
        f"{label} is scored on its {target.cumulative} over the horizon."
        for label, target in derived.items()
        if target.cumulative
    )
    record = BacktestRecord(
        forecasts[:, :, :count],
        actual,
        tuple(named),
        steps,
        frame.index[first:],
        names,
        calendar,
        benchmark,
        window,
        every,
        tuple(failures),
        cumulative + notes + plain,
    )
    if failures or notes:
        checks.warn(" ".join([*notes, *record.failure_notes()]))
    return BacktestResults(record)
