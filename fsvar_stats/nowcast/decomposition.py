"""Split the move of a nowcast between two vintages (Banbura and Modugno, 2014)."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from fsvar_stats.data import align, checks, frames, limits
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.notes import note
from fsvar_stats.nowcast.record import NowcastRecord
from fsvar_stats.nowcast.vintages import in_units_of, on_periods
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.storage.codec import saved_as

# Judgements: a revision leaves a target this well correlated with itself, and about as large.
_SAME_TARGET, _SIZE_RATIO = 0.7, 1.5
_ROUNDING = 1e-13
_CELLS_AT_ONCE = 500  # of the new ones, to bound the memory


@saved_as("news record")
@dataclass(frozen=True)
class NewsRecord:
    """The nowcast of ``period`` went from ``before`` to ``after``. ``series`` and ``calendar`` are
    the panel's."""

    target: str
    period: str
    before: float
    after: float
    impacts: pd.DataFrame
    revisions: float
    estimates: float
    series: pd.Index
    calendar: Calendar
    notes: tuple[str, ...]

    @property
    def remainder(self) -> float:
        explained = self.impacts["impact"].sum() + self.revisions + self.estimates
        left = float(self.after - self.before - explained)
        return left if abs(left) > _ROUNDING * max(abs(self.before), abs(self.after)) else 0.0


def checked_step(record: NowcastRecord, step: int) -> int:
    """Step 1 is the first period whose target is unknown."""
    if isinstance(step, int | np.integer) and -len(record.target) < step < 1:
        label = record.periods.calendar.label
        raise ValueError(
            f"step={step} is {label(record.target.index[step - 1])}, whose target is already "
            f"known. step=1 is {label(record.dates(1)[0])}."
        )
    return checks.count("step", step, 1, limits.MAX_NOWCASTS)


def _as_later(later: NowcastRecord, like: pd.DataFrame, given: pd.DataFrame) -> pd.DataFrame:
    """The earlier target or terms on the later one's periods."""
    return on_periods(
        later.periods.calendar, like * np.nan, given.reindex(columns=like.columns), "earlier"
    )


def _earlier_target(later: NowcastRecord, earlier: NowcastRecord) -> pd.Series:
    """On the later one's periods, once it is clear that both are for the same thing."""
    ours, theirs = later.periods, earlier.periods
    if ours.aggregation != theirs.aggregation:
        raise ValueError(
            f"earlier has aggregation={theirs.aggregation!r}, and this nowcast "
            f"{ours.aggregation!r}. Fit both with the same."
        )
    remedy = "News compares two nowcasts of one target, in the same units."
    what = [
        f"{one.target.name} with a row every {one.periods.calendar.spacing}"
        for one in (earlier, later)
    ]
    if what[0] != what[1] or ours.rows != theirs.rows:
        raise ValueError(f"earlier is for {what[0]}, and this nowcast for {what[1]}. {remedy}")
    found = _as_later(later, later.target.to_frame(), earlier.target.to_frame()).iloc[:, 0]
    both = pd.concat([found, later.target], axis=1).dropna().to_numpy()
    sizes = both.std(axis=0) if len(both) > 2 else np.zeros(2)
    if not (
        0 < sizes.max() < _SIZE_RATIO * sizes.min() and np.corrcoef(both.T)[0, 1] > _SAME_TARGET
    ):
        raise ValueError(
            f"The two series named {later.target.name} are different targets. {remedy}"
        )
    if len(found) > len(later.target):
        raise ValueError(
            "earlier knows more than this nowcast: its target is already known for "
            f"{ours.calendar.label(found.index[-1])}. Call later.news(earlier), in that order."
        )
    return found.loc[: found.last_valid_index()]


def _earlier_panel(later: NowcastRecord, earlier: NowcastRecord) -> tuple[pd.DataFrame, list[str]]:
    """On the later one's rows and columns and in its units, with the series that were rebased."""
    sample, now, old = later.sample, later.published, earlier.published
    rows = align.locate(sample.index, sample.calendar, old.index, "earlier")
    values = align.take(old.reindex(columns=sample.names).to_numpy(), rows)
    found, shared = sample.frame(values), sample.names.isin(old.columns)
    known = old.index[old.notna().any(axis=1)]
    dates = sample.calendar.comparable(sample.index, known[-1:], "earlier")
    beyond = sample.calendar.keys(dates)[0] > sample.calendar.keys(sample.index[-1:])[0]
    # Only the recent rows count, since a longer history is no news.
    lost, gained = (
        (a.notna() & b.isna()).to_numpy()[rows.argmax() // 2 :, shared].sum()
        for a, b in ((found, now), (now, found))
    )
    if beyond or lost > gained:
        raise ValueError(
            "earlier knows more than this nowcast: its panel has recent values that this one "
            "lacks. Call later.news(earlier), in that order."
        )
    return in_units_of(now, found)


def _given(record: NowcastRecord, panel: pd.DataFrame) -> NowcastRecord:
    """The same parameters with other cells on the same rows."""
    sample = replace(record.sample, treatment=replace(record.sample.treatment, missing="auto"))
    z, gaps, _ = sample.convert(panel, "earlier")
    return replace(record, panel=replace(record.panel, sample=replace(sample, z=z, gaps=gaps)))


def _same_parameters(first: NowcastRecord, second: NowcastRecord) -> bool:
    return np.array_equal(first.bridge.forecast_params, second.bridge.forecast_params) and (
        np.array_equal(first.panel.forecaster.train, second.panel.forecaster.train)
    )


def _weights(later: NowcastRecord, step: int, rows: Ints, columns: Ints) -> Floats:
    """Of some known cells in the nowcast, per model unit. Cells far back have none."""
    _, weights, conditional = later.completion(step)
    start = len(weights) - len(conditional.mean) - conditional.model.lags
    start = max(min(start, int(weights.any(axis=1).argmax())), 0)
    found, reach = np.zeros(len(rows)), np.flatnonzero(rows >= start)
    for part in np.array_split(reach, len(reach) // _CELLS_AT_ONCE + 1):
        found[part] = conditional.slopes(weights[start:], rows[part] - start, columns[part])
    return found


def decomposed(later: NowcastRecord, earlier: NowcastRecord, step: int) -> NewsRecord:
    """First the parameters change, then the cells that both know, and then the new cells come."""
    step, sample, now = checked_step(later, step), later.sample, later.published
    target, (old, rebased) = _earlier_target(later, earlier), _earlier_panel(later, earlier)
    former_step = step + len(later.target) - len(target)
    before = refitted = earlier.mean(former_step)[0]
    notes = []
    if not _same_parameters(later, earlier):
        exog = later.exog
        if exog is not None and earlier.exog is not None:
            exog = _as_later(later, exog, earlier.exog).fillna(exog)
        same_information = replace(_given(later, old), target=target, exog=exog)
        refitted = same_information.mean(former_step)[0]
        notes.append(
            note(
                "fitted again",
                "The model was fitted again. The news and revisions use the later parameters.",
            )
        )
    if rebased:
        notes.append(note("rebased", f"Rebased, which is no revision: {checks.listing(rebased)}."))
    completion = (revised := _given(later, now.where(old.notna()))).completion(step)
    rows, columns = np.nonzero((now.notna() & old.isna()).to_numpy()[: len(completion.rows)])
    scale, actual = sample.scale[columns], now.to_numpy()[rows, columns]
    expected = completion.rows[rows, columns] * scale + sample.location[columns]
    weights = _weights(later, step, rows, columns) / scale
    index = frames.product_index(date=sample.index, series=sample.names)
    impacts = pd.DataFrame(
        {
            "expected": expected,
            "actual": actual,
            "weight": weights,
            "impact": weights * (actual - expected),
        },
        index[rows * len(sample.names) + columns].remove_unused_levels(),
    )
    return NewsRecord(
        target=str(later.target.name),
        period=later.periods.calendar.label(later.dates(step)[-1]),
        before=before,
        after=later.mean(step)[0],
        impacts=impacts,
        revisions=revised.mean(step, completion)[0] - refitted,
        estimates=refitted - before,
        series=sample.names,
        calendar=sample.calendar,
        notes=tuple(notes),
    )
