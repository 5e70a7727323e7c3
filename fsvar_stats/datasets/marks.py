"""What a forecast's numbers stand for, kept in its ``attrs`` so that its levels can be found.

pandas hands ``attrs`` on through arithmetic, so a mark repeats the numbers that it describes. It is
held as text, which pandas can compare, copy cheaply and write to a file.
"""

import json
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from fsvar_stats.data import align, checks
from fsvar_stats.data.aliases import Name
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.dates.labels import is_dated
from fsvar_stats.datasets.levels import (
    DIFFERENCES,
    bridge_start,
    bridged_note,
    interpolate,
    multiple,
    not_the_files,
    to_levels,
    warn_of_second_differences,
)
from fsvar_stats.numerics.arrays import Bools, Floats, Ints

_KEY, _SCENARIO_KEY = "fsvar_stats.forecast", "fsvar_stats.scenario"
_RECENT = 24  # of the target's values, which tell its units; a judgement, to keep marks short
_Labelled = TypeVar("_Labelled", pd.Series, pd.DataFrame)


class Mark(NamedTuple):
    """The forecasts ``values`` for ``days``, and the target's own ``seen`` values at ``seen_days``.

    Each forecast is for ``periods`` rows up to its date: their mean if ``mean``, else their sum.
    ``end`` is the last day of the model's sample, at which the target may be unknown.
    A forecast may be a ``quantile``.
    """

    name: str
    days: list[int]
    values: list[float]
    periods: list[int]
    mean: bool
    seen_days: list[int]
    seen: list[float]
    end: int | None = None
    quantile: bool = False


def marked(
    forecast: _Labelled,
    seen: pd.Series,
    calendar: Calendar,
    cumulative: str | None = None,
    horizon: int = 1,
    quantile: bool = False,
) -> _Labelled:
    """``forecast`` itself, which is of the one series ``seen``, with a mark if it has dates."""
    if calendar.unit in ("year", "quarter", "month", "week", "day") and is_dated(forecast.index):
        days = Calendar("day", zone=calendar.zone).keys
        end = max(days(seen.index[-1:]).tolist(), default=None)
        seen = seen.dropna().iloc[-_RECENT:]
        mark = Mark(
            name=str(seen.name),
            days=days(forecast.index).tolist(),
            values=forecast.to_numpy().ravel().tolist(),
            periods=[horizon if cumulative else 1] * len(forecast),
            mean=cumulative == "mean",
            seen_days=days(seen.index).tolist(),
            seen=seen.tolist(),
            end=end,
            quantile=quantile,
        )
        forecast.attrs[_KEY] = json.dumps([mark])
    return forecast


def marks_of(x: pd.Series | pd.DataFrame) -> list[Mark]:
    """Those that x carries."""
    return [Mark(*fields) for fields in json.loads(x.attrs.get(_KEY, "[]"))]


def marked_scenario(given: pd.DataFrame, transformed: pd.DataFrame) -> pd.DataFrame:
    """``given`` itself, with a mark of the series whose units it has."""
    calendar, marks = Calendar.of(transformed.index, "The FRED file"), []
    before = calendar.keys(transformed.index) < calendar.keys(given.index[:1])[0]
    for name, values in given.items():
        marks += marks_of(marked(values.dropna(), transformed.loc[before, name], calendar))
    given.attrs[_SCENARIO_KEY] = json.dumps(marks)
    return given


def scenario_scales(given: object, frame: pd.DataFrame, seen: pd.DataFrame) -> Floats:
    """What puts each of a scenario's columns in the units of the model's series ``seen``.

    It is 1 unless ``given``, which ``frame`` holds, is still as ``marked_scenario`` left it.
    """
    stored = json.loads(getattr(given, "attrs", {}).get(_SCENARIO_KEY, "[]"))
    marks, scales = {fields[0]: Mark(*fields) for fields in stored}, np.ones(frame.shape[1])
    for i, (name, values) in enumerate(frame.items()):
        mark = marks.get(str(name))
        if mark and is_dated(seen.index) and values.dropna().isin(mark.values).all():
            scales[i] = 1 / _scale(mark, seen.iloc[:, i], Calendar.of(seen.index, "The model"))
    return scales


def last_of_each(forecasts: list[pd.Series]) -> pd.DataFrame:
    """The last value of each forecast, as dates by names, with their marks."""
    columns: dict[str, list[pd.Series]] = {}
    found: dict[str, Mark] = {}
    for forecast in forecasts:
        columns.setdefault(forecast.name, []).append(forecast.iloc[-1:])
        for new in marks_of(forecast):
            mark = found.setdefault(new.name, new._replace(days=[], values=[], periods=[]))
            mark.days.append(new.days[-1])
            mark.values.append(new.values[-1])
            mark.periods.append(new.periods[-1])
    frame = pd.DataFrame({name: pd.concat(parts) for name, parts in columns.items()}).sort_index()
    frame.attrs = {_KEY: json.dumps(list(found.values()))} if found else {}
    return frame


def path_levels(
    raw: pd.DataFrame, codes: Ints, transformed: pd.DataFrame, path: pd.DataFrame, marks: list[Mark]
) -> pd.DataFrame:
    """The levels of ``path``, read as its marks say. ``raw`` has the same columns."""
    calendar = Calendar.of(raw.index, "The FRED file")
    calendar.comparable(raw.index, path.index, "x")
    path, direct, ends = path.copy(), {}, {}
    for name, code in zip(path.columns, codes, strict=True):
        given = path[name].dropna()
        if (mark := _mark_for(given, marks)) is None:
            continue
        if mark.end is not None:
            ends[name] = _keys([mark.end], calendar)[0]
        if mark.quantile and code not in (1, 4) and max(mark.periods) == 1 and len(given) > 1:
            raise ValueError(
                f"Quantiles of the changes in {name} do not add up to a quantile of its level. "
                'Fit with cumulative="sum", or at horizon 1 pass only the first forecast.'
            )
        scale = _scale(mark, transformed[name], calendar)
        if scale == 1 and max(mark.periods) == 1:
            continue
        own = pd.DataFrame({"value": mark.values, "periods": mark.periods})
        own = own.set_axis(_keys(mark.days, calendar)).sort_index()
        own["sum"] = own["value"] * (own["periods"] if mark.mean else 1) / scale
        # Sums from one origin over 1, 2, 3, ... rows give each row by their differences.
        origins = own.index - calendar.step * own["periods"]
        before = pd.Series(own["sum"].to_numpy(), [origins, own["periods"] + 1])
        before = before.reindex(pd.MultiIndex.from_arrays([origins, own["periods"]])).to_numpy()
        own["single"] = own["sum"] - np.where(own["periods"] == 1, 0, before)
        own = own.reindex(calendar.keys(given.index))
        if not _same(given, own["value"]):
            if _same(given, own["single"]):
                continue  # the caller has converted it
            raise ValueError(
                f"{name} was changed after it was forecast as a cumulative or rescaled series, so "
                "its units are unknown. Pass it unchanged or, if it is now as transform() gives "
                "it, call x.attrs.clear() first."
            )
        if (own["periods"] == 1).all() or list(own["periods"]) == [*range(1, len(own) + 1)]:
            path[name] = pd.Series(own["single"].to_numpy(), given.index)
        else:
            direct[name] = pd.Series(_after_sums(own, raw[name], code, calendar), given.index)
    rest = ~path.columns.isin(list(direct))
    if rest.any():
        _check_sizes(path.loc[:, rest], transformed.loc[:, rest], codes[rest])
        raw, codes, single = raw.loc[:, rest], codes[rest], path.loc[:, rest]
        raw, single, resumed = _after_gaps(raw, codes, transformed.loc[:, rest], single, ends)
        raw, bridged = bridge_start(raw, codes, single.index)
        bridged |= resumed
        direct |= to_levels(raw, codes, single)[0].items()
        if bridged.any():
            checks.warn(
                f"{bridged_note(single.columns[bridged])} This is rough: pass get_forecast() of "
                "fit_average or fit, whose forecasts then respond to that change."
            )
        steps = _new_values(single, transformed.loc[:, rest], calendar)
        warn_of_second_differences(single.columns, codes, steps)
    return pd.DataFrame(direct, path.index, path.columns)


def _after_gaps(
    raw: pd.DataFrame,
    codes: Ints,
    transformed: pd.DataFrame,
    path: pd.DataFrame,
    ends: dict[Name, int],
) -> tuple[pd.DataFrame, pd.DataFrame, Bools]:
    """``raw`` and ``path`` for forecasts that start in a gap, and the series that have one.

    A regression forecasts the changes that a gap hides, though the level after it is published.
    Such a level holds if it is dated within the model's sample, whose end is in ``ends``.
    """
    calendar = Calendar.of(raw.index, "The FRED file")
    keys = calendar.keys(path.index)
    rows = pd.Index(calendar.keys(raw.index)).get_indexer(keys)
    levels, values = raw.to_numpy(float, copy=True), path.to_numpy(float, copy=True)
    hidden = np.isnan(align.take(transformed.to_numpy(float), rows))
    published = np.logical_and.accumulate(hidden) & ~np.isnan(align.take(levels, rows) + values)
    resumed = np.zeros(len(codes), bool)
    for i, (name, code) in enumerate(zip(path.columns, codes, strict=True)):
        if name in ends and (found := np.flatnonzero(published[:, i] & (keys <= ends[name]))).size:
            last = found[-1]
            gap = np.arange(rows[0] - DIFFERENCES[code], rows[last])
            resumed[i] = interpolate(levels[: rows[last] + 1, i], code, gap)
            if resumed[i]:
                values[: last + 1, i] = np.nan
    raw = pd.DataFrame(levels, raw.index, raw.columns)
    return raw, pd.DataFrame(values, path.index, path.columns), resumed


def _new_values(path: pd.DataFrame, transformed: pd.DataFrame, calendar: Calendar) -> Ints:
    """How many of each series' values are not simply the file's own."""
    rows = pd.Index(calendar.keys(transformed.index)).get_indexer(calendar.keys(path.index))
    values, own = path.to_numpy(float), align.take(transformed.to_numpy(float), rows)
    return (~np.isclose(values, own, rtol=1e-5, atol=0) & ~np.isnan(values)).sum(axis=0)


def _same(given: pd.Series, values: pd.Series | Floats) -> bool:
    return bool(np.allclose(given.to_numpy(float), values, rtol=1e-6, atol=0))


def _keys(days: list[int], calendar: Calendar) -> Ints:
    return calendar.keys(pd.DatetimeIndex(np.array(days, "datetime64[D]")))


def _mark_for(given: pd.Series, marks: list[Mark]) -> Mark | None:
    """By its name or, if it was renamed, by its numbers."""
    named = (mark for mark in marks if mark.name == str(given.name))
    alike = (mark for mark in marks if given[given != 0].isin(mark.values).any())
    return next(named, None) or next(alike, None) if len(given) else None


def _scale(mark: Mark, transformed: pd.Series, calendar: Calendar) -> float:
    """Of the model's target, in units of the transformed series."""
    rows = pd.Index(calendar.keys(transformed.index)).get_indexer(_keys(mark.seen_days, calendar))
    seen, expected = np.array(mark.seen), align.take(transformed.to_numpy(), rows)
    if np.isfinite(scale := multiple(seen, expected)):
        return scale
    if not np.nanmean((seen - expected) ** 2) < np.nanvar(expected):
        raise not_the_files([transformed.name])
    checks.warn(
        f"The model's {transformed.name} is near this file's transform() but not equal to it, as "
        "another vintage would be. Its levels are right only if the units are the same."
    )
    return 1.0


def _after_sums(own: pd.DataFrame, raw: pd.Series, code: int, calendar: Calendar) -> Floats:
    """Each level from the published one at its origin, and the sum of the changes since."""
    if code not in (2, 5):
        raise ValueError(
            f"The forecast of {raw.name} is cumulative, and with its code, {code}, a sum over "
            "several rows does not give the level. Forecast with a FactorAugmentedSystem that has "
            "every horizon from 1, or with the code 2 or 5."
        )
    origins = own.index - calendar.step * own["periods"].to_numpy()
    rows = pd.Index(calendar.keys(raw.index)).get_indexer(origins)
    levels = raw.to_numpy(float, copy=True)
    if interpolate(levels, code, rows):
        checks.warn(bridged_note([raw.name]))
    start = align.take(levels, rows)
    if np.isnan(start).any():
        raise ValueError(
            f"The file lacks the level of {raw.name} from which a cumulative forecast starts. Use "
            "a file that reaches the forecast's origin."
        )
    sums = own["sum"].to_numpy()
    return start + sums if code == 2 else start * np.exp(sums)


def _check_sizes(path: pd.DataFrame, transformed: pd.DataFrame, codes: Ints) -> None:
    """Growth rates in percent give themselves away, even with no mark."""
    beyond = (path.abs() > transformed.abs().max()).sum() > path.count() / 2
    if (large := beyond.to_numpy() & (codes >= 5)).any():
        checks.warn(
            f"Most values of {checks.listing(path.columns[large])} are larger than any that "
            "transform() gives. If they are in percent, at an annual rate or cumulative, these "
            "levels are wrong: convert them first."
        )
