"""Which series are kept when some have gaps, and notes on what was done."""

import numpy as np
import pandas as pd

from fsvar_stats.data import frames
from fsvar_stats.data.checks import listing, plural
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.notes import Note, detail, issue, note, of_kind, warning
from fsvar_stats.numerics.arrays import Bools, Floats, Ints

MISSING = ("raise", "drop-col", "fill-em", "auto")
# What a series may lack under "auto": a judgement, which allows for differencing and late releases.
_FEW_ROWS, _FEW_PERCENT = 3, 2
_MOSTLY_MISSING = 0.6  # a quarterly series lacks two thirds of a monthly panel's rows
_OPTIONS = (
    'Pass missing="auto" to fill short gaps and drop the other series, "fill-em" to fill all or '
    '"drop-col" to drop all; or choose dates at which all are observed.'
)


def cells(marked: Bools, names: pd.Index, most: int = 4) -> str:
    """As in "3 values in 2 series (a: 2, b: 1)"."""
    counts = marked.sum(axis=0)
    worst = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts)]
    worst_names = listing((f"{names[i]}: {counts[i]}" for i in worst), most)
    return f"{plural(int(counts.sum()), 'value')} in {len(worst)} series ({worst_names})"


def _lower_frequency(gaps: Bools, names: pd.Index) -> tuple[Note, ...]:
    """A warning on series that are only ever observed a whole number of quarters or years apart."""
    found = []
    for i in np.flatnonzero(gaps.mean(axis=0) > _MOSTLY_MISSING):
        apart = np.diff(np.flatnonzero(~gaps[:, i]))
        if len(apart) > 3 and np.gcd.reduce(apart) >= 3:
            found.append(names[i])
    if not found:
        return ()
    text = (
        f"These series have a lower frequency than the panel: {listing(found)}. To predict one "
        "from the others, take it out of the panel and use Nowcast."
    )
    return (warning("lower frequency", text),)


def usable_series(
    values: Floats, frame: pd.DataFrame, calendar: Calendar, argument: str, missing: str
) -> tuple[Bools, tuple[str, ...]]:
    """The series to keep, and notes on the others."""
    gaps, flat, names = np.isnan(values), frames.is_constant(values), frame.columns
    slower = _lower_frequency(gaps, names)
    if missing in ("raise", "fill-em"):
        if flat.any():
            raise ValueError(
                f"{argument} has constant or empty series: {listing(names[flat])}. Drop them, or "
                'pass missing="drop-col" or "auto".'
            )
        if missing == "raise" and gaps.any():
            found = frames.where(gaps, frame, calendar)
            remedy = slower[0] if slower else _OPTIONS
            raise ValueError(f"{argument} has missing values in {found}. {remedy}")
        issue(slower)
        return ~flat, slower
    allowed = max(_FEW_ROWS, len(values) * _FEW_PERCENT // 100) if missing == "auto" else 0
    incomplete = (gaps.sum(axis=0) > allowed) & ~flat
    lacking = f" Each lacks more than {allowed} rows." if allowed else ""
    if (flat | incomplete).all():
        raise ValueError(
            f'Every series of {argument} is constant or has gaps, so missing="{missing}" leaves '
            'none. Choose other dates, or pass missing="fill-em".'
        )
    notes: tuple[str, ...] = ()
    for reason, dropped, why in (
        ("constant or empty", flat, ""),
        ("incomplete", incomplete, lacking),
    ):
        if dropped.any():
            text = f"Dropped {dropped.sum()} {reason} series: {listing(names[dropped], 30)}.{why}"
            notes += (detail("dropped series", text, names=names[dropped]),)
    return ~(flat | incomplete), notes + tuple(note(one.kind, one) for one in slower)


def among_kept(names: pd.Index, notes: tuple[str, ...], wanted: object, argument: str) -> Ints:
    """``frames.positions``, but a series that the ``notes`` call dropped is no misspelling."""
    try:
        return frames.positions(names, wanted, argument)
    except ValueError:
        for name in wanted if isinstance(wanted, list) else [wanted]:
            for dropped in of_kind(notes, "dropped series"):
                if str(name) in dropped.names:
                    raise ValueError(
                        f"{argument}: {name} is not in the model. {dropped} To keep it, pass "
                        'missing="fill-em" or choose other dates.'
                    ) from None
        raise
