"""Find a table's header, data and series among a file's titles, footers and remarks."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from fsvar_stats.data import checks
from fsvar_stats.data.checks import listing
from fsvar_stats.data.dates.parsing import looks_like_date, parse_dates
from fsvar_stats.data.frames import as_list
from fsvar_stats.datasets import sdmx
from fsvar_stats.datasets.date_column import dates_first, is_plainly_a_date
from fsvar_stats.datasets.grid import Grid, Zoned, cell_at, check_padding
from fsvar_stats.datasets.header import find_header, refuse_undated
from fsvar_stats.datasets.numbers import is_missing, looks_numeric, parse_numbers
from fsvar_stats.datasets.stacks import is_data, one_table
from fsvar_stats.datasets.undated import labels_rows, numbered

_DAY_OR_MONTH = "Pass dayfirst=True or dayfirst=False, or write dates as 1960-01-31."
_WITH_UNIT = re.compile(r"\W*\d[\d\W]*\w{0,3}\W*|\w{3} [\d.,]+|#+")
_OFFSET = re.compile(r"(?:Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)$", re.I)
_LONGEST_NUMBER = 40  # characters matched, since the pattern backtracks on long text
_FLAGS = re.compile(r"(?:^|[\W_])flags?$", re.I)


@dataclass(frozen=True)
class Layout:
    """Which rows of a grid are the header and the data, and which columns hold series.

    The first column holds the dates or, if the table is not ``dated``, the rows' numbers.
    ``marks`` are the caller's marks for a missing value.
    """

    grid: Grid
    header: int
    body: range
    columns: list[int]
    dated: bool
    marks: list[str | float] | None

    @property
    def names(self) -> list[str]:
        """The series' names."""
        return [" ".join(self.grid.rows[self.header][j].split()) for j in self.columns]

    def cells(self, row: int) -> list[str]:
        """One row's cells under the names."""
        return [cell_at(self.grid.rows[row], j) for j in self.columns]

    def _labels(self) -> tuple[list[str], list[str]]:
        return [self.grid.rows[i][0] for i in self.body], [self.grid.place(i) for i in self.body]

    def local_dates(self, dayfirst: bool | None) -> pd.DatetimeIndex:
        """Dates that have UTC offsets, as the local clock shows them, oldest first."""
        texts, places = self._labels()
        local = [_OFFSET.sub("", text) for text in texts]
        return parse_dates(local, places, dayfirst, _DAY_OR_MONTH).sort_values()

    def frame(self, dayfirst: bool | None, decimal: str | None) -> pd.DataFrame:
        """The frame of floats, oldest row first."""
        dayfirst = None if dayfirst is None else checks.flag("dayfirst", dayfirst)
        decimal = None if decimal is None else checks.choice("decimal", decimal, (".", ","))
        names, (texts, places), marks = self.names, self._labels(), self.marks or []
        if self.dated:
            index = parse_dates(texts, places, dayfirst, _DAY_OR_MONTH).rename("date")
            if isinstance(texts[0], Zoned):
                index = index.tz_convert(texts[0].zone)
        else:
            index = pd.Index([int(text) for text in texts])
        if index.has_duplicates:
            i = int(index.duplicated().argmax())
            raise ValueError(
                f"{places[i]}: the date {texts[i]!r} appears twice. Keep one row per date, and "
                "pivot a long table to a column per series. If the dates are elsewhere, see date=."
            )
        values = parse_numbers(
            [self.cells(i) for i in self.body],
            lambda row, column: f"{places[row]}, series {names[column]}",
            decimal,
            self.grid.separator,
            {mark for mark in marks if isinstance(mark, str)},
        )
        values[np.isin(values, [mark for mark in marks if not isinstance(mark, str)])] = np.nan
        frame = pd.DataFrame(values, index, names).sort_index()
        if self.dated and len(frame) > 2:
            frame.index = _with_frequency(frame.index)
        elif not self.dated and frame.index[-1] - frame.index[0] == len(frame) - 1:
            frame.index = pd.RangeIndex(frame.index[0], frame.index[-1] + 1)
        return frame


def _with_frequency(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """pandas reads the "1985Q1" of a slice in a year that ends in the month of the index's freq.

    So quarters get December, where their dates allow it, whichever month pandas would infer.
    """
    dates = pd.DatetimeIndex(dates, freq="infer")
    kind, _, month = (dates.freqstr or "").partition("-")
    if "Q" not in kind or month not in ("MAR", "JUN", "SEP"):
        return dates
    try:
        return pd.DatetimeIndex(dates, freq=f"{kind}-DEC")
    except Exception:  # a zone skips or repeats a midnight; the error's type varies with pandas
        return pd.DatetimeIndex(dates, freq=None)


def find_table(
    grid: Grid,
    table: str | int | None = None,
    date: str | int | Literal[False] | None = None,
    na_values: Iterable[str | float] | None = None,
    header: str | int | None = None,
) -> Layout:
    """Locate the table, and refuse anything that would leave numbers unread."""
    marks = None if na_values is None else [m for m in as_list(na_values) if m is not None]
    if date is not False and (wide := sdmx.pivoted(grid, table, date)):
        series = list(range(1, len(wide.rows[0])))
        return Layout(wide, 0, range(1, len(wide.rows)), series, dated=True, marks=marks)
    arranged = dates_first(grid, date)
    dated = arranged is not None and (date is None or any(map(is_data, arranged.rows)))
    if arranged is not None and dated:
        grid = one_table(arranged, table)
        body = _dated_rows(grid)
    else:
        grid, body = numbered(arranged or grid, date)
        one_table(replace(grid, rows=grid.rows[:1]), table)
    grid, row = find_header(grid, body, header)
    columns = _series_columns(grid, row, body, set(marks or ()))
    return Layout(grid, row, body, columns, dated, marks)


def _dated_rows(grid: Grid) -> range:
    rows = grid.rows
    first = next((i for i, row in enumerate(rows) if is_data(row)), None)
    if first is None:
        raise ValueError(
            f"{grid.name} has no rows with a date and numbers. Give it a column of dates such as "
            "1960-01-31, and a column of numbers for each series."
        )
    last = next(i for i in reversed(range(len(rows))) if is_data(rows[i]))
    while first and looks_like_date(rows[first - 1][0]):
        first -= 1
    while last + 1 < len(rows) and looks_like_date(rows[last + 1][0]):
        last += 1
    for i in range(first, last):
        if not looks_like_date(rows[i][0]):
            raise ValueError(
                f"{grid.place(i)}: {listing(filter(None, rows[i]), 3)!r} interrupts the dated "
                "rows. Correct its date or, if the file stacks several tables, give each a header."
            )
    for i in range(last + 1, len(rows)):
        if not any(map(looks_numeric, rows[i][1:])):
            continue
        if rows[i][0][:1].isdigit() or not rows[i][0]:
            refuse_undated(grid, i)
        if re.search(r"\b[12]\d{3}\b", rows[i][0]):
            checks.warn(f"{grid.place(i)}: {rows[i][0]!r} is not a date, so its row is left out.")
    return range(first, last + 1)


def _is_remarks(cells: list[str], marks: Collection[str | float]) -> bool:
    """Text throughout. Numbers with a unit or a flag, such as "12 kg", are a series to correct."""
    if any(map(looks_numeric, cells)):
        return False
    texts = [cell for cell in cells if not is_missing(cell) and cell not in marks]
    words = [
        is_plainly_a_date(text) or not _WITH_UNIT.fullmatch(text[:_LONGEST_NUMBER])
        for text in texts
    ]
    return bool(words) and 2 * sum(words) >= len(words)


def _series_columns(
    grid: Grid, header: int, body: range, marks: Collection[str | float]
) -> list[int]:
    names = grid.rows[header]
    held: dict[int, list[str]] = {}
    for i in body:
        for j, cell in enumerate(grid.rows[i]):
            if j and cell:
                held.setdefault(j, []).append(cell)
    remarks = {j for j, cells in held.items() if _is_remarks(cells, marks)}
    flags = (j for j, name in enumerate(names) if j and _FLAGS.search(name))
    remarks.update(j for j in flags if all(map(is_missing, held.get(j, []))))
    skipped = set(remarks)
    if 1 in held and cell_at(names, 1) in ("", "Unnamed: 0") and labels_rows(held[1], len(body)):
        skipped.add(1)
    columns = [j for j in range(1, len(names)) if names[j] and j not in skipped]
    labels = pd.Index([" ".join(names[j].split()) for j in columns])
    if labels.has_duplicates:
        repeated = listing(labels[labels.duplicated()].unique())
        raise ValueError(f"{grid.place(header)} repeats the names {repeated}. Rename the copies.")
    if not columns:
        raise ValueError(f"{grid.place(header)} names no column of numbers. Check the header.")
    _check_rows(grid, body, columns, {0, *columns, *skipped})
    if remarks:
        left = listing(cell_at(names, j) or "one without a name" for j in sorted(remarks))
        checks.warn(f"Left out the columns of {grid.name} that hold text and no numbers: {left}.")
    return columns


def _check_rows(grid: Grid, body: range, columns: list[int], known: set[int]) -> None:
    short = [i for i in body if grid.separator and len(grid.rows[i]) <= columns[-1]]
    if short and (len(short) == 1 or not _trims_rows(grid, body)):
        raise ValueError(
            f"{grid.place(short[0])} has {len(grid.rows[short[0]])} fields, but the header has "
            f"{columns[-1] + 1}. The file may be cut off: complete the row or download it again."
        )
    check_padding(grid.name, len(body) * len(columns), sum(len(grid.rows[i]) for i in body))
    others = known.difference(columns, [0])
    for i in body:
        row = grid.rows[i]
        if stray := [cell for j, cell in enumerate(row) if cell and j not in known]:
            raise ValueError(
                f"{grid.place(i)}: {stray[0]!r} stands in a column that has no name. Name the "
                "column, or check the row for a stray separator."
            )
        if others and grid.separator and any(_swallows_rows(cell, grid.separator) for cell in row):
            raise ValueError(
                f"{grid.place(i)}: a quoted remark runs over rows of data. Close its quotes."
            )


def _swallows_rows(cell: str, separator: str) -> bool:
    lines = (line.split(separator) for line in cell.splitlines()[1:])
    return any(len(cells) > 1 and any(looks_numeric(c.strip()) for c in cells) for cells in lines)


def _trims_rows(grid: Grid, body: range) -> bool:
    """Whether the writer left out trailing empty cells throughout, so that short rows are fine."""
    return all(grid.rows[i][-1] for i in body)
