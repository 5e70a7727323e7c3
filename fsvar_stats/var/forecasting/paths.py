"""Simulated futures of a forecast, and any function of them and their past."""

import warnings
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from fsvar_stats.data import checks, frames, limits
from fsvar_stats.data.aliases import Name, Names
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.notes import detail, note, of_kind
from fsvar_stats.datasets.levels import Levels, Undo
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.report.summary import Summary
from fsvar_stats.report.table import Cell, Number, Table, notation
from fsvar_stats.var.forecasting.base import Outlook

Function: TypeAlias = Callable[[pd.DataFrame], pd.DataFrame]

# To see which rows a function reads, it is called on so many draws, with so many more rows.
_PROBES, _FURTHER = 32, 24
_ROUNDING = 1e-9  # relative


class Source(NamedTuple):
    """The forecast that was drawn from: its mean in the drawn rows, and what gives its levels."""

    mean: Floats
    levels: Callable[[Undo], Levels]


class Paths(Outlook):
    """Simulated futures of a forecast's series, from its ``simulate``.

    ``paths[name]`` is a DataFrame of future dates by draws. A draw is one future for all the
    series, so ``((paths["a"] > 3) & (paths["b"] > 5)).mean(axis=1)`` is a joint probability.
    """

    def __init__(
        self,
        past: pd.DataFrame,
        dates: pd.Index,
        draws: Floats,
        ragged: int,
        calendar: Calendar,
        notes: Iterable[str],
        source: Source | None = None,
    ) -> None:
        # ``draws`` are dates x series x reps. Their first ``ragged`` rows are past but not all
        # published: functions read them, and nothing shows them.
        self._past, self._dates, self._draws, self._ragged = past, dates, draws, ragged
        self._calendar, self._notes, self._source = calendar, tuple(notes), source
        recent = pd.DataFrame(np.median(draws[:ragged], axis=2), dates[:ragged], past.columns)
        self._history = pd.concat([past, recent]) if ragged else past

    @property
    def names(self) -> list[Name]:
        """The list of the series."""
        return self._past.columns.tolist()

    def __getitem__(self, name: Name) -> pd.DataFrame:
        values = self._draws[self._ragged :, self._column(name)]
        draws = pd.RangeIndex(values.shape[1], name="draw")
        return pd.DataFrame(values, self._dates[self._ragged :], draws, copy=True)

    def _frame(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, self._dates[self._ragged :], self._past.columns)

    @property
    def mean(self) -> pd.DataFrame:
        """The mean of the draws: a DataFrame of future dates by series."""
        with np.errstate(invalid="ignore"):
            return self._frame(self._draws[self._ragged :].mean(axis=2))

    @property
    def median(self) -> pd.DataFrame:
        """The median of the draws: a DataFrame of future dates by series."""
        return self.quantile(0.5)

    def quantile(self, q: float) -> pd.DataFrame:
        """A quantile of the draws.

        Parameters
        ----------
        q : float
            From 0 to 1.

        Returns
        -------
        DataFrame
            Future dates by series.
        """
        share = checks.number("q", q, most=1)
        with np.errstate(invalid="ignore"):  # a function may have divided by zero
            return self._frame(np.quantile(self._draws[self._ragged :], share, axis=2))

    def _centre(self) -> pd.DataFrame:
        return self.median

    def _mean(self) -> pd.DataFrame:
        return self.mean

    def _is_in_levels(self) -> bool:
        return bool(of_kind(self._notes, "levels"))

    def _bounds(self, alpha: float) -> tuple[pd.DataFrame, pd.DataFrame]:
        tail = checks.significance(alpha) / 2
        return self.quantile(tail), self.quantile(1 - tail)

    def apply(self, function: Function | Mapping[Name, Function]) -> "Paths":
        """Transform each path together with its past, as into yearly rates or quarterly means.

        Parameters
        ----------
        function : callable or dict
            It gets one series' DataFrame of dates by draws, with the past above the future, and
            returns such a frame. A dict gives each series its own function, and keeps only those.

        Returns
        -------
        Paths
            From the first row that reads a future one. A row that would change if the paths ran
            further, such as a quarter that they cover in part, is left out.

        Notes
        -----
        Gaps inside the past are interpolated first. To see which rows it reads, the function is
        also called with other future values.

        Examples
        --------
        >>> import fsvar_stats as fs
        >>> res = fs.FactorSparseVAR(fs.datasets.simulate(120, 20, rng=0).data).fit()
        >>> sums = res.get_forecast(6).simulate(500, rng=0).apply(lambda x: x.rolling(12).sum())
        >>> sums["y1"].shape
        (6, 500)
        """
        index, names = self._past.index.append(self._dates), self._past.columns
        chosen = dict(function) if isinstance(function, Mapping) else dict.fromkeys(names, function)
        if not chosen or not all(map(callable, chosen.values())):
            raise TypeError(
                "function must be a function of a frame, such as lambda x: x.diff(12), or a dict "
                "from series to such functions."
            )
        columns = frames.positions(names, list(chosen), "function")
        reps, known = self._draws.shape[2], len(self._past) + self._ragged
        remedy = f"Simulate at most {limits.MAX_CELLS // len(index):,} reps."
        limits.check_cells("A series' paths with their past", len(index) * reps, remedy)
        further = index.append(self._calendar.after(index, _FURTHER))
        parts, gaps = [], np.zeros((len(index), len(names)), bool)
        for i, own in zip(columns, chosen.values(), strict=True):
            past = np.repeat(self._past.to_numpy(float)[:, [i]], reps, axis=1)
            values = np.vstack([past, self._draws[:, i]])
            gaps[_interpolate(values[: known + 1]), i] = True
            parts.append(_transformed(own, values, further, known))
        notes = self._notes
        if gaps.any():
            series = checks.listing(names[gaps.any(axis=0)], 4)
            dates = checks.listing(map(self._calendar.label, index[gaps.any(axis=1)][::-1]), 3)
            text = f"Gaps in the past of {series} are interpolated: {dates}."
            notes += (note("interpolated values", text),)
        calendar = self._calendar if parts[0].index.equals(index) else None
        return _joined(parts, names[columns], calendar, notes)

    def _in_levels(self, undo: Undo) -> "Paths":
        """For ``FredData.levels``."""
        if self._source is None:
            raise ValueError(
                "These paths are no longer the model's own series, so the codes cannot undo them. "
                "Pass the result of simulate() to levels() once, and call apply() after that."
            )
        levels, ragged = self._source.levels(undo), self._ragged
        draws, centre = np.empty_like(self._draws), self._source.mean
        for i in range(draws.shape[1]):
            draws[:, i] = levels.drawn(i, self._draws[:, i] - centre[:, [i]])
        # A level that was never published stays a gap, wherever it lies in the past.
        skipped = (levels.raw.isna() & levels.raw.bfill().notna()).to_numpy()
        draws[:ragged][skipped[len(self._past) :]] = np.nan
        notes = detail("levels", "Paths of the levels."), *levels.notes, *self._notes
        past = levels.raw.iloc[: len(self._past)]
        return Paths(past, self._dates, draws, ragged, self._calendar, notes)

    def summary(
        self, alpha: float = 0.05, *, series: Names | None = None, digits: int | None = None
    ) -> Summary:
        """A briefing table: each series' median and interval, with the dates across.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.
        series : name or list of names, optional
            The series to show; by default all.
        digits : int, optional
            The number of decimals to show; by default 2, or more for a small series.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        parts, names = (self.median, *self._bounds(alpha)), self._past.columns
        decimals = 2 if digits is None else checks.count("digits", digits)
        rows: list[list[Cell]] = []
        for i in frames.positions(names, series, "series"):
            values = np.array([part.iloc[:, i] for part in parts])
            form = notation(values.ravel(), decimals)  # by series, since their units differ
            labels = str(names[i]), f"{100 * alpha / 2:g}%", f"{100 * (1 - alpha / 2):g}%"
            for label, row in zip(labels, values, strict=True):
                rows.append(
                    [label, *("" if np.isnan(x) else Number(x, format(x, form)) for x in row)]
                )
        header = ["series", *map(self._calendar.label, parts[0].index)]
        legend = (
            f"The median of {self._draws.shape[2]:,} paths, and under it the bounds of a "
            f"{100 * (1 - alpha):g}% interval."
        )
        notes = [note("columns", legend), *self._notes, *self._calendar.notes]
        return Summary("Forecast Paths", [Table.of("", header, rows, 30)], notes, digits)

    def _brief(self) -> str:
        return f"{checks.plural(self._draws.shape[2], 'draw')} of {super()._brief()}"


def _interpolate(values: Floats) -> Ints:
    """Fill the empty rows that lie between others along straight lines, and say which they were."""
    empty = np.isnan(values).all(axis=1)
    full, rows = np.flatnonzero(~empty), np.flatnonzero(empty)
    rows = rows[(rows > full.min(initial=len(values))) & (rows < full.max(initial=0))]
    after = np.searchsorted(full, rows)
    first, last = full[after - 1], full[after]
    share = ((rows - first) / (last - first))[:, None]
    values[rows] = (1 - share) * values[first] + share * values[last]
    return rows


class _Part(NamedTuple):
    """One series after a function: its first draw in all the rows of ``index``, and every draw in
    the last rows. Those from ``start`` read the future, and those from ``stop`` are incomplete."""

    index: pd.Index
    first_draw: Floats
    draws: Floats
    start: int
    stop: int


def _called(function: Function, values: Floats, index: pd.Index) -> pd.DataFrame:
    draws = pd.RangeIndex(values.shape[1], name="draw")
    result = function(pd.DataFrame(values, index[: len(values)], draws, copy=True))
    if not (isinstance(result, pd.DataFrame) and result.columns.equals(draws)):
        shape = f" of shape {np.shape(result)}" if np.ndim(result) else ""
        raise ValueError(
            f"function returned a {type(result).__name__}{shape}, and must return a DataFrame of "
            "dates by draws, with the columns that it got. Work down the rows, as "
            "x.rolling(12).sum() does. To summarise the draws, use paths[name]."
        )
    if not (result.index.is_unique and result.index.is_monotonic_increasing):
        raise ValueError("function must return each date once, and in order. Sort its result.")
    return result


def _first_change(result: pd.DataFrame, other: pd.DataFrame) -> int:
    """The first of ``result``'s rows that differs in ``other``, or their number."""
    own, changed = result.to_numpy(float), other.reindex(result.index).to_numpy(float)
    same = np.isclose(own, changed, rtol=_ROUNDING, atol=0, equal_nan=True).all(axis=1)
    return int(np.r_[same, False].argmin())


def _transformed(function: Function, values: Floats, further: pd.Index, known: int) -> _Part:
    """``values`` are dates x reps, of which the first ``known`` are past."""
    result = _called(function, values, further)
    numbers = result.to_numpy(float)
    alike = (numbers == numbers[:, :1]) | (np.isnan(numbers) & np.isnan(numbers[:, :1]))
    # With a draw that differs in each row, so that a rare event, such as a narrow band, responds.
    few = values[:, np.r_[np.arange(_PROBES) % values.shape[1], np.unique(alike.argmin(axis=1))]]
    # Values of both signs and of all sizes, so that a maximum or a threshold responds too.
    rng, shape = np.random.default_rng(0), (len(further), few.shape[1])
    size = np.abs(values[np.isfinite(values[:, 0]), 0]).max(initial=0) or 1.0
    others = size * 10 ** rng.uniform(-3, 3, shape) * np.resize([1, -1], shape[1])
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the call above has given those that matter
        base = _called(function, few, further)
        changed = _called(function, np.vstack([few[:known], others[known : len(few)]]), further)
        longer = _called(function, np.vstack([few, others[len(few) :]]), further)
    start, stop = _first_change(base, changed), _first_change(base, longer)
    drawn = min(int(np.r_[alike.all(axis=1), False].argmin()), start)
    return _Part(result.index, numbers[:, 0].copy(), numbers[drawn:].copy(), start, stop)


def _joined(
    parts: list[_Part], names: pd.Index, calendar: Calendar | None, notes: Iterable[str]
) -> Paths:
    """On the rows that are complete for all the series. Other dates need another ``calendar``."""
    index = parts[0].index
    if not all(part.index.equals(index) for part in parts):
        raise ValueError(
            "The functions return different dates for different series. Apply them separately."
        )
    start, stop = min(part.start for part in parts), min(part.stop for part in parts)
    if start >= stop:
        raise ValueError(
            "function leaves no complete row that reads the future. Forecast enough steps to cover "
            "a whole period, and let each row read only its own period and earlier ones."
        )
    drawn = len(index) - max(len(part.draws) for part in parts)
    first_draws = np.column_stack([part.first_draw for part in parts])
    draws = np.repeat(first_draws[drawn:, :, None], parts[0].draws.shape[1], axis=2)
    for i, part in enumerate(parts):
        draws[len(draws) - len(part.draws) :, i] = part.draws
    past = pd.DataFrame(first_draws[:drawn], index[:drawn], names)
    calendar = calendar or Calendar.of(index, "What function returned")
    return Paths(past, index[drawn:stop], draws[: stop - drawn], start - drawn, calendar, notes)
