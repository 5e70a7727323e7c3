"""What each factor is, and the outlying dates that dominate a factor or a series' errors."""

import numpy as np
import pandas as pd

from fsvar_stats.data.checks import listing
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Bools, Floats
from fsvar_stats.numerics.factors.pca import Components
from fsvar_stats.numerics.factors.scaling import median_and_spread
from fsvar_stats.report.table import Table, fixed

_FAR = 4.0  # interquartile ranges; a normal variable is that far out once in 15 million rows
# Rules of thumb, which decide only whether the note is shown and which dates it names.
_FEW = 5  # outlying rows counted for each factor
_SHARE = 1 / 3  # of the factor's variance that they must hold together
_NAMED_SHARE = 0.04  # and that a row must hold to be named
# For errors: the share of the dates that counts as few, and the number of errors below which normal
# ones could be as uneven by chance.
_FEW_DATES, _FEWEST_ERRORS = 0.01, 50


def made_by_few_dates(errors: Floats) -> Bools:
    """For each column, whether 1% of the rows, or three, hold most of its sum of squares."""
    if len(errors) < _FEWEST_ERRORS:
        return np.zeros(errors.shape[1], bool)
    squares, count = np.sort(errors**2, axis=0), max(3, round(len(errors) * _FEW_DATES))
    share = 0.5 if len(errors) >= 2 * _FEWEST_ERRORS else 0.6
    return squares[-count:].sum(axis=0) > share * squares.sum(axis=0)


def largest_dates(errors: Floats, dates: pd.Index, calendar: Calendar) -> str:
    """Those at which the columns have their largest errors, for a message."""
    shares = (errors**2 / (errors**2).sum(axis=0)).max(axis=1)
    rows = np.argsort(-shares)[:_FEW]
    rows = rows[shares[rows] >= min(_NAMED_SHARE, shares.max())]
    return listing(map(calendar.label, dates[np.sort(rows)]))


def factor_table(
    loadings: pd.DataFrame, shares: Floats, cumulative: bool = True, sizes: Floats | None = None
) -> Table:
    """``shares`` are the factors' of the panel's variance. ``sizes`` rank the loadings, if they
    are not to go by their own; see ``Explained``."""
    rows, sizes = [], np.abs(loadings.to_numpy()) if sizes is None else sizes
    for k, (name, column) in enumerate(loadings.items()):
        top = column.iloc[np.argsort(-sizes[:, k], kind="stable")[:3]]
        largest = ", ".join(f"{series} {value:.2f}" for series, value in top.items())
        rows.append([str(name), fixed(shares[k]), *[fixed(shares[: k + 1].sum())] * cumulative])
        rows[-1].append(largest)
    header = ["", "share", *["cumulative"] * cumulative, "largest loadings"]
    return Table.of("Factors and their shares of the variance", header, rows, screen_rows=10)


def rotation_notes(sample: Sample) -> list[str]:
    """What the factors' names mean."""
    if (rotation := sample.rotation) is None:
        return []
    if not rotation.names:
        return ["The factors are rotated by varimax."]
    parts = [
        f"{name} is that of {listing(sample.names[group])}"
        for name, group in zip(rotation.names, rotation.series, strict=True)
    ]
    later = ", net of the factors before it" * (len(parts) > 1)
    return [f"A named factor is a common part, at unit variance{later}: {'; '.join(parts)}."]


def outlier_notes(sample: Sample, components: Components) -> tuple[str, ...]:
    """Name the outlying rows that hold a third of an estimated factor's variance."""
    if components.estimated == 0:
        return ()
    factors = sample.wide @ components.projection[:, : components.estimated]
    median, spread = median_and_spread(factors)
    squares, found, dates = (factors - factors.mean(axis=0)) ** 2, [], set[int]()
    for k, distance in enumerate(np.abs(factors - median).T):
        rows = np.argsort(-distance)[:_FEW]
        rows = rows[distance[rows] > _FAR * spread[k]]
        if rows.size and (share := squares[rows, k].sum() / squares[:, k].sum()) > _SHARE:
            found.append(f"{share:.0%} of {sample.factor_names(components.estimated)[k]}")
            dates.update(rows[squares[rows, k] > _NAMED_SHARE * squares[:, k].sum()].tolist())
    if not found:
        return ()
    named = listing(map(sample.calendar.label, sample.index[sorted(dates)]))
    remedy = "Pass clip=5" if sample.treatment.clip is None else "Lower clip"
    return (
        f"A few outlying dates make {listing(found)}, by variance: {named}. {remedy}, or end the "
        "sample before them.",
    )
