"""Undo FRED's transformation codes, and say how each level depends on each transformed value."""

from collections.abc import Callable, Iterable
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from fsvar_stats.data import align, checks, frames
from fsvar_stats.data.aliases import Name
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.notes import note, warning
from fsvar_stats.numerics.arrays import Bools, Floats, Ints

DIFFERENCES = {1: 0, 2: 1, 3: 2, 4: 0, 5: 1, 6: 2, 7: 2}  # by code
_ROUNDING = 1e-6  # of a series' range; loose enough for data kept in single precision
_FEW_STEPS = 3  # beyond them, forecasts of FRED-MD's prices are far better from first differences
_LAST_ROWS = 12  # of a file: enough to start levels from, and to tell its calendar
_NEWTON_STEPS = 4  # levels are so nearly linear in a few changes that these reach rounding


class Levels(NamedTuple):
    """``slopes[i, t, s]`` is d level[t] / d transformed[s] for series i, for the delta method.

    ``raw`` holds the published levels up to the sample's end, and ``logged`` marks codes 4 to 6.
    ``covariances`` are those of the transformed values' errors, given the published levels.
    ``path`` has their means, in the file's units, and ``carry[i]`` turns the model's errors into
    theirs. The levels start from ``known``, which is ``raw`` in the file's own rows.
    """

    values: pd.DataFrame
    slopes: Floats
    raw: pd.DataFrame
    logged: Bools
    covariances: Floats
    notes: tuple[str, ...]
    path: pd.DataFrame
    carry: Floats
    known: pd.DataFrame
    codes: Ints

    def drawn(self, i: int, errors: Floats) -> Floats:
        """Series i's levels, from draws of the model's errors; both are rows x draws."""
        reps, ragged = errors.shape[1], int(self.path.index.isin(self.raw.index).sum())
        paths = pd.DataFrame(self.path.to_numpy()[:, [i]] + self.carry[i] @ errors, self.path.index)
        known = self.known.iloc[-ragged - _LAST_ROWS :, i]
        raw = pd.DataFrame(np.repeat(known.to_numpy(float)[:, None], reps, axis=1), known.index)
        with checks.holding_warnings():  # ``values`` has given them
            return to_levels(raw, np.full(reps, self.codes[i]), paths, ragged)[0].to_numpy()


Undo: TypeAlias = Callable[[pd.DataFrame, pd.DataFrame, Floats], Levels]
"""From a forecast's path, ragged rows first, the data that the model saw, and the covariances of
each series' errors along the path."""


def _next(codes: Ints, x: Floats, last: Floats, before: Floats) -> tuple[Floats, Floats]:
    """The next level, and its derivatives with respect to x and the two levels before it."""
    zero, one, growth = np.zeros_like(x), np.ones_like(x), last / before
    logs = np.exp(x), last * np.exp(x), last * growth * np.exp(x)
    cases = {
        1: (x, one, zero, zero),
        2: (last + x, one, one, zero),
        3: (2 * last - before + x, one, 2 * one, -one),
        4: (logs[0], logs[0], zero, zero),
        5: (logs[1], logs[1], logs[1] / last, zero),
        6: (logs[2], logs[2], 2 * logs[2] / last, -logs[2] / before),
        7: (last * (growth + x), last, 2 * growth + x, -(growth**2)),
    }
    found = np.array(list(cases.values()))[codes - 1, :, np.arange(len(x))].T
    return found[0], found[1:]


def to_levels(
    raw: pd.DataFrame, codes: Ints, path: pd.DataFrame, published: int = 0, slopes: bool = False
) -> tuple[pd.DataFrame, Floats]:
    """The levels of ``path``, from the rows of ``raw`` before it, and if asked their slopes.

    ``raw`` itself is used wherever the path gives nothing, and first in the ``published`` rows.
    """
    calendar, length = Calendar.of(raw.index, "The FRED file"), len(path)
    calendar.comparable(raw.index, path.index, "x")
    keys, known = calendar.keys(path.index), calendar.keys(raw.index)
    anchored = known[0] <= keys[0] <= known[-1] + calendar.step
    if (np.diff(keys) != calendar.step).any() or not anchored:
        raise ValueError(
            f"x runs from {calendar.span(path.index)} and the FRED file from "
            f"{calendar.span(raw.index)}. Levels need consecutive rows of the file's frequency, "
            "which start inside it or straight after it."
        )
    wanted = keys[0] + calendar.step * np.arange(-2, length)
    levels = align.take(raw.to_numpy(float), pd.Index(known).get_indexer(wanted))
    found = np.zeros((length + 2, len(codes), length * slopes))
    with np.errstate(all="ignore"):
        for t, x in enumerate(frames.float_values(path, "x")):
            level, (own, last, before) = _next(codes, x, levels[t + 1], levels[t])
            used = np.isnan(levels[t + 2]) if t < published else np.ones(len(x), bool)
            used &= np.isfinite(level)
            levels[t + 2, used] = level[used]
            if slopes:
                row = last[:, None] * found[t + 1] + before[:, None] * found[t]
                row[:, t] += own
                found[t + 2, used] = row[used]
    if (lost := np.isnan(levels[2:]).all(axis=0) & path.notna().any().to_numpy()).any():
        remedy = "" if slopes else " For a ragged end pass get_forecast(), which bridges it."
        checks.warn(
            f"The file lacks a level of {checks.listing(path.columns[lost])} just before "
            f"{calendar.label(path.index[0])}, so theirs are NaN.{remedy}"
        )
    return pd.DataFrame(levels[2:], path.index, path.columns), found[2:].transpose(1, 0, 2)


def bridge_start(
    raw: pd.DataFrame, codes: Ints, dates: pd.Index, published: int = 0
) -> tuple[pd.DataFrame, Bools]:
    """``raw`` with the levels that a path starts from interpolated, and the series that needed it.

    Only gaps between two published levels are filled, in logs where the code takes them. Of the
    path's own ``dates``, only the first ``published`` are read.
    """
    calendar = Calendar.of(raw.index, "The FRED file")
    start = int(np.searchsorted(calendar.keys(raw.index), calendar.keys(dates[:1])[0]))
    levels, bridged = raw.to_numpy(float, copy=True), np.zeros(len(codes), bool)
    for i, code in enumerate(codes):
        rows = np.arange(max(start - DIFFERENCES[code], 0), start)
        bridged[i] = interpolate(levels[: start + published, i], code, rows)
    return pd.DataFrame(levels, raw.index, raw.columns), bridged


def interpolate(column: Floats, code: int, rows: Ints) -> bool:
    """Fill in place those ``rows`` that are gaps between two levels, and say whether any is."""
    logged = 4 <= code <= 6
    known = np.flatnonzero(column > 0 if logged else ~np.isnan(column))
    gaps = rows[(rows > known.min(initial=len(column))) & (rows < known.max(initial=0))]
    gaps = gaps[np.isnan(column[gaps])]
    if gaps.size and logged:
        column[gaps] = np.exp(np.interp(gaps, known, np.log(column[known])))
    elif gaps.size:
        column[gaps] = np.interp(gaps, known, column[known])
    return gaps.size > 0


def bridged_note(names: Iterable[Name]) -> str:
    """For series with a gap just before their last level."""
    return note(
        "bridged level",
        f"The file lacks a level of {checks.listing(names, 4)} shortly before the forecast starts. "
        "It is estimated so that the published change across the gap holds.",
    )


def warn_of_second_differences(names: pd.Index, codes: Ints, steps: Ints | int) -> tuple[str, ...]:
    """Warn of levels that sum many forecasts twice, and return the notes."""
    twice = np.isin(codes, (3, 6)) & (steps > _FEW_STEPS)
    if not twice.any():
        return ()
    message = (
        f"The file's codes difference {checks.listing(names[twice], 4)} twice, so these levels "
        f"carry the latest change on for ever. Beyond {_FEW_STEPS} steps they are inaccurate, with "
        "very wide intervals. Read the file with max_differences=1, and fit again."
    )
    checks.warn(message)
    return (warning("second differences", message),)


def multiple(seen: Floats, expected: Floats) -> float:
    """What one series was multiplied by to give another, at most dates that both have; else NaN."""
    both = np.isfinite(seen + expected) & ((seen != 0) | (expected != 0))
    seen, expected = seen[both], expected[both]
    ratios = seen[expected != 0] / expected[expected != 0]
    if seen.size == 0:
        return 1.0
    # With fewer than three dates, one that agrees with its own ratio would be enough.
    for scale in (1.0, float(np.median(ratios))) if ratios.size > 2 else (1.0,):
        if scale and np.mean(np.abs(seen - scale * expected) <= _ROUNDING * np.ptp(seen)) >= 0.5:
            return scale
    return np.nan


def not_the_files(names: Iterable[Name]) -> ValueError:
    """For a model of series that the codes did not make."""
    return ValueError(
        f"The model's {checks.listing(list(names), 4)} are not as this file's transform() gives "
        "them, nor multiples of that, so its codes cannot undo them. Fit the series from the same "
        "file and tcodes."
    )


def forecast_levels(
    raw: pd.DataFrame,
    codes: Ints,
    transformed: pd.DataFrame,
    path: pd.DataFrame,
    seen: pd.DataFrame,
    covariances: Floats,
) -> Levels:
    """Of a forecast. The model's data, ``seen``, must be multiples of ``transformed``."""
    calendar = Calendar.of(raw.index, "The FRED file")
    rows = align.locate(seen.index, calendar, raw.index, "The forecast")
    expected = align.take(transformed.to_numpy(), rows)
    scales = np.array(list(map(multiple, seen.to_numpy(float).T, expected.T)))
    if np.isnan(scales).any():
        raise not_the_files(seen.columns[np.isnan(scales)])
    past = pd.DataFrame(align.take(raw.to_numpy(float), rows), seen.index, seen.columns)
    ragged = int(path.index.isin(seen.index).sum())
    # Rows of the file after the sample's end must not be read: the forecast stands in for them.
    known = raw.iloc[: rows.max() + 1] if rows.max() >= 0 else raw
    known, bridged = bridge_start(known, codes, path.index, ragged)
    path, covariances = path / scales, covariances / scales[:, None, None] ** 2
    # A level that follows a gap is published, but the model saw no change that leads to it.
    unseen = np.isnan(expected[len(seen) - ragged :]) & (codes != 1) & (codes != 4)
    after_gap = unseen & past.iloc[len(seen) - ragged :].notna().to_numpy()
    carry = np.eye(len(path)) / scales[:, None, None]
    with checks.holding_warnings():
        for i in np.flatnonzero(after_gap.any(axis=0)):
            path.iloc[:, i], covariances[i], left = _given_levels(
                known.iloc[:, [i]], codes[[i]], path.iloc[:, [i]], covariances[i], after_gap[:, i]
            )
            carry[i] = left / scales[i]
    values, slopes = to_levels(known, codes, path, ragged, True)
    notes = warn_of_second_differences(path.columns, codes, len(path) - ragged)
    if (bridged := bridged | after_gap.any(axis=0)).any():
        notes += (bridged_note(path.columns[bridged]),)
    logged = (codes >= 4) & (codes <= 6)
    return Levels(
        values=values,
        slopes=slopes,
        raw=past,
        logged=logged,
        covariances=covariances,
        notes=notes,
        path=path,
        carry=carry,
        known=known,
        codes=codes,
    )


def _given_levels(
    raw: pd.DataFrame, code: Ints, path: pd.DataFrame, covariance: Floats, published: Bools
) -> tuple[Floats, Floats, Floats]:
    """One series' path and its errors' covariance, given its levels in some of the ragged rows;
    and the matrix that gives what is left of an error.

    This is normal conditioning, by Gauss and Newton's steps since a level may be nonlinear in the
    path. ``published`` marks those among the ragged rows.
    """
    rows, ragged = np.flatnonzero(published), len(published)
    calendar = Calendar.of(raw.index, "The FRED file")
    places = np.searchsorted(calendar.keys(raw.index), calendar.keys(path.index[rows]))
    target, hidden = raw.to_numpy(float)[places, 0], raw.copy()
    hidden.iloc[places] = np.nan
    # If the user filled the gap, the model takes its changes for known. They must still give way.
    slack = 1e-12 * covariance.diagonal().max() * (np.arange(len(path)) < ragged)
    covariance = covariance + np.diag(slack)
    x = prior = path.to_numpy(float)[:, 0]
    for _ in range(_NEWTON_STEPS):
        levels, slopes = to_levels(hidden, code, pd.DataFrame(x, path.index), ragged, True)
        miss = target - levels.to_numpy()[rows, 0]
        miss, slopes = miss[np.isfinite(miss)], slopes[0, rows[np.isfinite(miss)]]
        gain = np.linalg.solve(slopes @ covariance @ slopes.T, slopes @ covariance).T
        x = prior + gain @ (miss + slopes @ (x - prior))
    return x, covariance - gain @ slopes @ covariance, np.eye(len(x)) - gain @ slopes
