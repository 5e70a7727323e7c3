"""Series that go with a panel row by row, and have no gaps: observed factors and exog."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from fsvar_stats.data import align, frames
from fsvar_stats.data.aliases import Data
from fsvar_stats.data.checks import listing
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.names import is_factor
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.factors import adjustment, scaling
from fsvar_stats.numerics.regression.augmented import same_series

# Rounding tolerances for a column's residual from least squares, relative to the column.
_COLLINEAR = 1e-7
EXACT_FIT = 1e-9


def new_rows(
    names: pd.Index,
    given: Data | None,
    data: Data | None,
    dates: pd.Index,
    calendar: Calendar,
    argument: str,
) -> Floats:
    """The series ``names`` at new dates: from ``given``, or else from the new ``data`` itself."""
    if given is None and not frames.holds(data, names):
        raise ValueError(
            f"The model has {argument}={listing(names)}. Pass their values for "
            f"{calendar.span(dates)} too, as {argument}=."
        )
    if given is None or frames.holds(given, names):
        frame = frames.as_frame(data if given is None else given, argument)[names]
        given = frame if frames.is_labelled(given) else frame.to_numpy()
    named = frames.is_named(given)
    if not (named or frames.is_labelled(given)) and np.size(given) == len(dates) * len(names):
        given = np.reshape(given, (len(dates), -1)) if np.ndim(given) < 2 else given
    found = align.on_dates(given, dates, calendar, argument, complete=True)
    if found.shape[1] != len(names) or (named and not found.columns.equals(names)):
        raise ValueError(
            f"{argument} must have the columns {listing(names)}, as in the fit; got "
            f"{listing(found.columns)}."
        )
    return found.to_numpy()


def check_independent(values: Floats, names: pd.Index, argument: str) -> None:
    """Refuse centred columns of which one is a combination of the others."""
    unit = values / np.linalg.norm(values, axis=0)
    residual = np.abs(np.diag(np.linalg.qr(unit, mode="r")))
    if len(residual) < len(names) or residual.min() < _COLLINEAR:
        raise ValueError(
            f"{names[min(int(residual.argmin()), len(names) - 1)]} in {argument} is a "
            "combination of the columns before it. Drop one of them."
        )


@dataclass(frozen=True)
class Observed:
    """Observed factors, standardised. ``slow`` are positions among the panel's series.

    Any exogenous terms are taken out of them too, with the coefficients ``effects``.
    """

    values: Floats
    names: pd.Index
    location: Floats
    scale: Floats
    slow: Ints | None
    effects: Floats

    @classmethod
    def checked(
        cls,
        observed: Data,
        panel: pd.DataFrame,
        calendar: Calendar,
        slow: Ints | None,
        design: Floats | None,
    ) -> Self:
        """On the rows of the checked ``panel``."""
        frame = align.on_dates(
            observed, panel.index, calendar, "observed", same_rows=True, complete=True
        )
        values, names = frame.to_numpy(), frame.columns
        if (flat := frames.is_constant(values)).any():
            raise ValueError(f"observed has constant series: {listing(names[flat])}. Drop them.")
        if (taken := is_factor(map(str, names))).any():
            raise ValueError(
                f"observed has {listing(names[taken])}, an estimated factor's name. Rename it."
            )
        effects = np.zeros((0, len(names)))
        if design is not None:
            spread, effects = values.std(axis=0), adjustment.effects(values, design)
            values = values - design @ effects
            if (explained := values.std(axis=0) < EXACT_FIT * spread).any():
                raise ValueError(
                    f"exog, trend and seasonal leave nothing of the observed factor "
                    f"{names[explained][0]}. Use it as one or the other."
                )
        for name, column in zip(names, values.T, strict=True):
            copies = panel.columns[same_series(column, panel.to_numpy())].tolist()
            if name in panel.columns:
                copies = [name]
            if copies:
                raise ValueError(
                    f"The observed factor {name} is also in the panel, as {copies[0]}. Take it out "
                    f"with panel.drop(columns={copies[0]!r})."
                )
        scaled = scaling.rescale(values, True)
        check_independent(scaled.z, names, "observed")
        return cls(scaled.z, names, scaled.location, scaled.scale, slow, effects)

    def at(
        self,
        given: Data | None,
        data: Data | None,
        dates: pd.Index,
        calendar: Calendar,
        design: Floats | None,
    ) -> Self:
        """On other rows, at which the exogenous terms are ``design``."""
        values = new_rows(self.names, given, data, dates, calendar, "observed")
        if design is not None:
            values = values - design @ self.effects
        return replace(self, values=(values - self.location) / self.scale)
