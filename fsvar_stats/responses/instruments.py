"""The argument ``instrument``, and what is said of its strength."""

import numpy as np
import pandas as pd

from fsvar_stats.data import align, checks, frames
from fsvar_stats.data.aliases import Data
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.notes import Note, warning
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.regression.least_squares import FEW_DATES

WEAK = 10  # the first stage's F below which an instrument is weak (Staiger and Stock, 1997)
_FEWEST_ROWS = 20  # a judgement: fewer give no usable robust variance


def checked_instrument(instrument: Data, dates: pd.Index, calendar: Calendar) -> tuple[str, Floats]:
    """Its name, and its values on ``dates`` with NaN where it has none."""
    found = align.on_dates(instrument, dates, calendar, "instrument", same_rows=True)
    if found.shape[1] != 1:
        raise ValueError(f"instrument has {found.shape[1]} columns. Pass one series.")
    name = str(found.columns[0]) if frames.is_named(instrument) else "the instrument"
    return name, found.to_numpy(copy=True)[:, 0]


def check_overlap(values: Floats, dates: pd.Index, calendar: Calendar) -> None:
    """Refuse an instrument that says too little about the rows ``dates``, which a fit uses."""
    known = values[~np.isnan(values)]
    if len(known) < _FEWEST_ROWS:
        raise ValueError(
            f"instrument has values for only {checks.plural(len(known), 'row')} of "
            f"{calendar.span(dates)}, which are left after the lags. It needs at least "
            f"{_FEWEST_ROWS}: check its dates, or use a longer sample."
        )
    if np.ptp(known) == 0:
        raise ValueError(
            f"instrument is constant in {calendar.span(dates)}, so it identifies nothing. Check "
            "its dates, or pass another series."
        )


def few_dates_notes(
    name: str, values: Floats, dates: pd.Index, calendar: Calendar
) -> tuple[str, ...]:
    """A warning if an instrument leaves its usual value at a few dates only, or nearly so.

    The first stage then fits those dates almost exactly, and its robust variance lacks their
    errors. Dates of unequal size count as (sum d^2)^2 / sum d^4 equal ones, for the deviations d.
    That is 10 to 18 for the instruments of the three studies that the manual repeats.
    """
    squares = np.nan_to_num(values - np.nanmedian(values)) ** 2
    if not squares.any():
        return ()
    shares = squares / squares.sum()
    if np.count_nonzero(shares) > FEW_DATES and 1 / (shares @ shares) >= FEW_DATES / 2:
        return ()
    largest = np.argsort(-shares, kind="stable")[:FEW_DATES]
    largest = largest[shares[largest] > shares.max() / 100]
    return (
        warning(
            "few events",
            f"The variation of {name} lies in a few dates "
            f"({checks.listing(map(calendar.label, dates[largest]), 4)}). The responses then mix "
            "the shock with whatever else happened at those dates, and the first stage's F and the "
            "bands are unreliable, however large F is. Use an instrument with more events.",
        ),
    )


def weak_notes(name: str, first_stage: Floats) -> tuple[Note, ...]:
    """A warning if the first stage's F, by period, is ever below 10."""
    if (least := np.nanmin(first_stage)) >= WEAK:
        return ()
    size = f"{'is' if least == np.nanmax(first_stage) else 'falls to'} {least:.1f}"
    return (
        warning(
            "weak instrument",
            f"The first stage's F {size}, below {WEAK}, so {name} is a weak instrument. The "
            "estimates are then unreliable. Go by the bands, which allow for that and can be "
            "unbounded.",
        ),
    )
