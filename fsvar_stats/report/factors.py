"""What each factor is, and the outlying dates that dominate a factor or a series' errors."""

from collections.abc import Callable, Iterable

import numpy as np
import pandas as pd

from fsvar_stats.data.checks import listing
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.notes import Note, issue, note, of_kind, warning
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Bools, Floats
from fsvar_stats.numerics.factors import pca, scaling
from fsvar_stats.numerics.factors.pca import Components
from fsvar_stats.numerics.factors.scaling import median_and_spread
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.numerics.var.system import System
from fsvar_stats.report.table import Table, fixed

_CLIPS = (5, 4, 3, 2)  # the values of clip that a warning may suggest
CLIP_MARGIN = 0.1  # the room that a suggested clip must leave, as the refit differs a little
_FAR = 4.0  # interquartile ranges; a normal variable is that far out once in 15 million rows
# Rules of thumb, which decide only whether the note is shown and which dates it names.
_FEW = 5  # outlying rows counted for each factor
_SHARE = 1 / 3  # of the factor's variance that they must hold together
_NAMED_SHARE = 0.04  # and that a row must hold to be named
# For errors: the share of the dates that counts as few, and the number of errors below which normal
# ones could be as uneven by chance.
_FEW_DATES, _FEWEST_ERRORS = 0.01, 50


def made_by_few_dates(errors: Floats, margin: float = 0) -> Bools:
    """For each column, whether 1% of the rows, or three, hold most of its sum of squares, or come
    within a ``margin`` of that."""
    if len(errors) < _FEWEST_ERRORS:
        return np.zeros(errors.shape[1], bool)
    squares, count = np.sort(errors**2, axis=0), max(3, round(len(errors) * _FEW_DATES))
    share = 0.5 if len(errors) >= 2 * _FEWEST_ERRORS else 0.6
    return squares[-count:].sum(axis=0) > (1 - margin) * share * squares.sum(axis=0)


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
        so_far = [fixed(shares[: k + 1].sum())] if cumulative else []
        rows.append([str(name), fixed(shares[k]), *so_far, largest])
    header = ["", "share", *(["cumulative"] if cumulative else []), "largest loadings"]
    return Table.of("Factors and their shares of the variance", header, rows, screen_rows=10)


def rotation_notes(sample: Sample) -> list[str]:
    """What the factors' names mean."""
    if (rotation := sample.rotation) is None:
        return []
    if not rotation.names:
        return [note("rotation", "The factors are rotated by varimax.")]
    parts = [
        f"{name} is that of {listing(sample.names[group])}"
        for name, group in zip(rotation.names, rotation.series, strict=True)
    ]
    later = ", net of the factors before it" if len(parts) > 1 else ""
    text = f"A named factor is a common part, at unit variance{later}: {'; '.join(parts)}."
    return [note("rotation", text)]


def pass_factors(count: int, named: int) -> str:
    """Advice to take fewer factors, for a call that names the first ``named``."""
    if count >= named:
        return f"Pass factors={count}"
    later = f" after the first {count}" if count else ""
    return f"Name no factor{later}, and pass factors={count}"


def _outlying_shares(factors: Floats) -> Floats:
    """Dates x factors: the share of the factor's variance at each of its few outlying dates."""
    median, spread = median_and_spread(factors)
    distances, squares = np.abs(factors - median), (factors - factors.mean(axis=0)) ** 2
    among_few = distances >= np.sort(distances, axis=0)[-_FEW:][0]
    return squares / squares.sum(axis=0) * (among_few & (distances > _FAR * spread))


def mildest_clip(
    sample: Sample, rows: Floats, is_dominated: Callable[[Floats, Bools], bool]
) -> float | None:
    """The mildest ``clip`` below the sample's that cures ``rows``, whose first columns are its
    series. ``is_dominated`` judges the clipped rows, and is told which series have bounds."""
    width = len(sample.names)
    for clip in (k for k in _CLIPS if k < (sample.treatment.clip or np.inf)):
        bounds, clipped = scaling.clip_bounds(rows[:, :width], clip), rows.copy()
        clipped[:, :width] = np.clip(rows[:, :width], *bounds)
        if not is_dominated(clipped, np.isfinite(bounds[0])):
            return clip
    return None


def refit_is_dominated(system: System, rows: Floats, counted: Bools) -> bool:
    """Whether a few dates would make the ``counted`` errors of a small VAR without factors, if it
    were fitted to ``rows``. Outliers sway its coefficients too much for the old ones to tell."""
    if system.components.count or 2 * rows.shape[1] * system.lags > len(rows):
        return False
    try:
        errors = dynamics.fit_var(rows, system.lags)[2]
    except np.linalg.LinAlgError:  # collinear series, which only the lasso can fit
        return False
    return bool((counted & made_by_few_dates(errors, CLIP_MARGIN)).any())


def _sufficient_clip(sample: Sample, count: int) -> float | None:
    """The mildest with which no few dates dominate any of so many factors, with room to spare."""

    def is_dominated(clipped: Floats, _: Bools) -> bool:
        z = scaling.fill_and_rescale(clipped, 0, sample.treatment.standardize).z
        factors = z @ pca.principal_components(z, count).projection
        return _outlying_shares(factors).sum(axis=0).max() >= (1 - CLIP_MARGIN) * _SHARE

    return mildest_clip(sample, sample.z, is_dominated)


def outlier_notes(sample: Sample, components: Components) -> tuple[Note, ...]:
    """A warning of the outlying dates that hold a third of an estimated factor's variance."""
    if (count := components.estimated) == 0:
        return ()
    shares = _outlying_shares(sample.wide @ components.projection[:, :count])
    dominated = np.flatnonzero(shares.sum(axis=0) > _SHARE)
    if dominated.size == 0:
        return ()
    names = sample.factor_names(count)
    made = listing(f"{shares[:, k].sum():.0%} of {names[k]}" for k in dominated)
    rows = shares[:, dominated].max(axis=1) > _NAMED_SHARE
    dates = listing(map(sample.calendar.label, sample.index[rows]))
    clip = _sufficient_clip(sample, count)
    remedy = "End the sample before them" if clip is None else f"Pass clip={clip}"
    text = f"A few outlying dates make {made}, by variance: {dates}. {remedy}."
    return (warning("outlying dates", text),)


def spoilt_by_outliers(sample: Sample, text: str, remedy: Callable[[], str]) -> tuple[Note, ...]:
    """What a later result says of the outlying dates that ``text`` tells of.

    If the fit has warned, that warning and its remedy stand for both, and ``text`` is a note.
    """
    if warned := of_kind(sample.notes, "outlying dates"):
        return (*warned, note("outlying dates", text))
    return (warning("outlying dates", f"{text} {remedy()}"),)


def issue_unless_inherited(notes: Iterable[str], sample: Sample) -> None:
    """Issue the warnings that the fit has not."""
    issue(one for one in notes if one not in sample.notes)
