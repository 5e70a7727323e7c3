"""The series of local projections, checked and put on one set of dates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from fsvar_stats.data import align, frames
from fsvar_stats.data.aliases import Data
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.numerics.arrays import Bools, Floats
from fsvar_stats.regression.design import MIN_RESIDUAL_DF

_SINGLE = "shock", "instrument", "state"


class Series(NamedTuple):
    """One series. Row ``lags`` + i of its ``values`` is the origin t - 1 of regression row i."""

    name: str
    values: Floats


@dataclass(frozen=True)
class Specification:
    """What a projection has beside its response and its shock."""

    controls: tuple[Series, ...] = ()
    exog: tuple[Series, ...] = ()
    instrument: Series | None = None
    state: Series | None = None
    size: float = 1.0


def check_dates(
    found: Mapping[str, pd.DataFrame], index: pd.Index, calendar: Calendar, lags: int
) -> None:
    """Refuse arguments that do not fit ``index``, which is the panel's or else the responses'."""
    for argument, frame in found.items():
        if argument in _SINGLE and frame.shape[1] != 1:
            raise ValueError(f"{argument} has {frame.shape[1]} columns. Pass one at a time.")
        if argument == "panel":
            continue
        is_surprise = argument in ("shock", "instrument")
        try:
            values = align.on_dates(frame, index, calendar, argument, same_rows=True).to_numpy()
        except ValueError as error:
            if is_surprise and (present := _irregular_rows(frame, index, calendar)) is not None:
                raise _lacks_values(argument, frame, present, index, calendar) from None
            if "panel" in found:
                raise
            raise ValueError(str(error).replace("the panel", "endog")) from None
        known = ~np.isnan(values[:, 0])
        windows = (np.convolve(known, np.ones(lags + 1)) > lags).sum()
        if is_surprise and windows < 2 * (lags + 1) + MIN_RESIDUAL_DF and _holes(known).any():
            raise _lacks_values(argument, frame, known, index, calendar)
        if argument == "state":
            _check_state(values[:, 0], index, calendar)


def _holes(present: Bools) -> Bools:
    """The absent rows between the first and the last that is present."""
    return ~present & (present.cumsum() > 0) & (present[::-1].cumsum()[::-1] > 0)


def _irregular_rows(frame: pd.DataFrame, index: pd.Index, calendar: Calendar) -> Bools | None:
    """Which of ``index`` the frame has, if it skips some, and not as a lower frequency would."""
    try:
        present = align.locate(index, calendar, frame.index, "") >= 0
    except ValueError:
        return None
    return present if len(set(np.diff(np.flatnonzero(present)))) > 1 else None


def _lacks_values(
    argument: str, frame: pd.DataFrame, present: Bools, index: pd.Index, calendar: Calendar
) -> ValueError:
    holes, inside = _holes(present), _holes(present) | present
    rows = f"{calendar.unit}s" if calendar.unit in ("month", "quarter", "week", "year") else "dates"
    remedy = "reindex(endog.index).fillna(0), cut to the dates that it covers"
    if isinstance(frame.index, pd.DatetimeIndex) and calendar.unit in ("month", "quarter"):
        remedy = f'dropna().resample("{calendar.unit[0].upper()}S").sum()'
    return ValueError(
        f"{argument} lacks a value for {holes.sum():,} of the {inside.sum():,} {rows} of "
        f"{calendar.span(index[inside])}; the first is {calendar.label(index[holes.argmax()])}. If "
        f"nothing happened then, as in {rows} without a meeting, fill them with zeros: "
        f"{argument}.{remedy}."
    )


def _check_state(values: Floats, index: pd.Index, calendar: Calendar) -> None:
    if (outside := (values < 0) | (values > 1)).any():
        raise ValueError(
            f"state must lie from 0 to 1, but is {values[outside.argmax()]:g} at "
            f"{calendar.label(index[outside.argmax()])}. Pass an indicator, such as "
            "(x > x.median()).where(x.notna()), or a logistic function of the series."
        )


def name_of(given: Data, frame: pd.DataFrame, argument: str) -> str:
    """Of an argument that is a single series."""
    return str(frame.columns[0]) if frames.is_named(given) else f"the {argument}"


def on_rows(
    frame: pd.DataFrame, dates: pd.Index, calendar: Calendar, earlier: int, argument: str
) -> Floats:
    """The values at ``dates``, after so many ``earlier`` rows."""
    rows = align.locate(dates, calendar, frame.index, argument)
    before = np.maximum(rows[0] - np.arange(earlier, 0, -1), -1)
    return align.take(frames.float_values(frame, argument), np.r_[before, rows])
