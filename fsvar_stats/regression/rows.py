"""Which rows a regression uses: those that are complete, and that read no excluded date."""

import itertools
import re
from dataclasses import replace

import numpy as np
import pandas as pd

from fsvar_stats.data import align, checks
from fsvar_stats.data.aliases import Dates
from fsvar_stats.data.checks import listing
from fsvar_stats.data.dates import spans
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.notes import Note
from fsvar_stats.numerics.arrays import Bools, Ints
from fsvar_stats.numerics.lags import take_rows
from fsvar_stats.regression.formulas.formula import DesignBuilder
from fsvar_stats.regression.inputs import MIN_RESIDUAL_DF, Inputs, unspanned

# Of the origins. Fewer gaps leave a term's persistence plain to see on the rows that remain.
_MANY_GAPS = 0.05


def not_excluded(inputs: Inputs, lags: int) -> Bools:
    """The origins that read no excluded date, with so many ``lags`` of the factors."""
    length = len(inputs.terms)
    if inputs.excluded is None or inputs.reading is None:
        return np.ones(length, bool)
    return ~inputs.reading & (np.convolve(inputs.excluded, np.ones(lags + 1))[:length] == 0)


def has_many_gaps(inputs: Inputs, lags: int, kept: Ints | None) -> bool:
    """Whether missing values cost the sample more than a few of its origins."""
    if kept is None:
        return False
    return len(kept) < (1 - _MANY_GAPS) * not_excluded(inputs, lags)[kept[0] : kept[-1] + 1].sum()


def without_idle_terms(inputs: Inputs, rows: range | Ints) -> Inputs:
    """Without the terms that these origins say nothing of: those that are zero in all of them, and
    the first dummy of a set whose base category is not among them."""
    terms, known = take_rows(inputs.terms, rows), inputs.terms[~np.isnan(inputs.terms).any(axis=1)]
    idle = ~terms.any(axis=0)
    if inputs.term_names[:1] == ("Intercept",):  # a dummy that is still 1 throughout
        idle[1:] |= (terms[:, 1:] == 1).all(axis=0)
    is_dummy = np.isin(known, (0, 1)).all(axis=0) & (np.ptp(known, axis=0) > 0)
    if is_dummy.any() and len(terms) < len(known):
        others, dummies = ~is_dummy & ~idle, np.flatnonzero(is_dummy)[::-1]
        everywhere, here = (unspanned(x[:, others], x[:, dummies]) for x in (known, terms))
        if len(terms) >= terms.shape[1] + MIN_RESIDUAL_DF:
            idle[dummies[np.setdiff1d(everywhere, here).astype(int)]] = True
    if not idle.any() or idle.all():
        return inputs
    names = np.array(inputs.term_names, object)
    note = (
        f"Left out, since no date of the sample tells of its effect: {listing(names[idle])}."
        " Predictions take that effect as zero."
    )
    return replace(
        inputs,
        terms=inputs.terms[:, ~idle],
        term_names=tuple(names[~idle]),
        sources=inputs.sources and tuple(itertools.compress(inputs.sources, ~idle)),
        stated=pd.DataFrame(inputs.stated_terms, columns=inputs.stated_names),
        notes=(*inputs.notes, note),
    )


def estimation_rows(
    inputs: Inputs, calendar: Calendar, lags: int, named: pd.DataFrame | None = None
) -> tuple[range, Ints | None, tuple[str, ...]]:
    """The origins from the first complete one to the last, those kept if not all are, and notes
    on any that are incomplete. ``named`` are the terms that name factors."""
    length, h = len(inputs.terms), inputs.horizon
    named = pd.DataFrame(index=range(length)) if named is None else named
    unknown = np.isnan(np.column_stack([inputs.target[h:], inputs.terms, named]))
    complete = np.flatnonzero(~unknown.any(axis=1) & (np.arange(length) >= lags))
    names = [inputs.name, *inputs.term_names, *named]
    if complete.size == 0:
        empty = [name for name, column in zip(names, unknown.T, strict=True) if column.all()]
        if any(re.search(r"\b(bs|cr|cc|te)\(.*\b[LD]\(", name) for name in empty):
            raise ValueError(
                f"{empty[0]} is empty: a spline cannot place its knots in a series that starts "
                "with missing values. Lag the spline instead, as in L(bs(x, df=4), 1)."
            )
        raise ValueError(
            f"No date has {listing(empty or names)} and the panel together at horizon {h}. "
            "Check the dates, the lags and the horizon."
        )
    rows, wanted = range(complete[0], complete[-1] + 1), not_excluded(inputs, lags)
    kept, notes = complete[wanted[complete]], []
    if len(kept) < min(len(complete), len(names) + MIN_RESIDUAL_DF):
        raise ValueError(
            f"exclude leaves {checks.plural(len(kept), 'row')}, too few. Exclude less."
        )
    row, column = np.nonzero((unknown & wanted[:, None])[rows.start : rows.stop])
    if row.size:
        # The earliest date that is missing is the cause; its lags only follow from it.
        dates = rows.start + row + h * (column == 0)
        notes.append(
            f"Left out {checks.plural(len(set(row)), 'row')} inside the sample for a missing "
            f"target or term; the first is {names[column[dates.argmin()]]} at "
            f"{calendar.label(inputs.dates[dates.min()])}. They are never filled."
        )
    return rows, None if len(kept) == len(rows) else kept, tuple(notes)


def excluding(
    given: Inputs, exclude: Dates, own: pd.Index, design: DesignBuilder | None, calendar: Calendar
) -> Inputs:
    """``own`` are the target's dates, which a formula's data share."""
    length, h = len(given.terms), given.horizon
    exclude = spans.listed(exclude)
    rows = align.locate(given.dates, calendar, own, "endog")
    observed = (np.arange(len(rows)) < length) | (rows >= 0)  # not dates that are only forecast
    marked = np.zeros_like(observed)
    marked[observed] = spans.marked(given.dates[observed], exclude)
    if not marked.any():
        return given
    with checks.holding_warnings():  # given once already
        left = right = spans.marked(own, exclude, must_match=False)
    left[rows[marked & (rows >= 0)]] = True
    if design is not None:
        left, right = design.rows_reading(left)
    single = left
    if given.cumulative:
        left = np.convolve(left, np.ones(h))[: len(left)] > 0
    left, right, single = (marked | (side[rows] & (rows >= 0)) for side in (left, right, single))
    dates = spans.in_words(given.dates, marked, calendar)
    note = f"Observations that use an excluded date are left out: {dates}."
    note += " The factors are still estimated from them."
    return replace(
        given,
        excluded=marked[:length],
        reading=left[h:] | right[:length],
        own_reading=single[:length],
        notes=(*given.notes, Note(note, "excluded dates")),
    )
