"""Find the one dated table among a file's title, header, data and footer rows."""

from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd

from fsvar_stats.data.checks import listing
from fsvar_stats.data.dates import looks_like_date, parse_dates
from fsvar_stats.datasets.numbers import MISSING_MARKS, looks_numeric, parse_numbers
from fsvar_stats.datasets.source import Grid

FRED_ROWS = ("transform", "factors")


def stub(row: list[str]) -> str:
    """A row's first cell, without case or a colon."""
    return row[0].lower().rstrip(": ")


def _is_data(row: list[str]) -> bool:
    """A date followed by something like numbers. A title such as "2019" has no numbers."""
    cells = (looks_numeric(c) or c.lower() in MISSING_MARKS for c in row[1:] if c)
    return looks_like_date(row[0]) and any(cells)


@dataclass(frozen=True)
class Layout:
    """Which rows of a grid are the header and the data, and which columns hold series."""

    grid: Grid
    header: int
    body: range
    columns: list[int]

    @property
    def names(self) -> list[str]:
        """The series' names."""
        return [" ".join(self.grid.rows[self.header][j].split()) for j in self.columns]

    def cells(self, row: int) -> list[str]:
        """One row's cells under the names; a row may omit trailing empty ones."""
        cells = self.grid.rows[row]
        return [cells[j] if j < len(cells) else "" for j in self.columns]

    def frame(
        self, dayfirst: bool | None, decimal: str | None, marks: Collection[str] = ()
    ) -> pd.DataFrame:
        """The dated frame of floats, oldest row first."""
        grid, names = self.grid, self.names
        texts, places = [grid.rows[i][0] for i in self.body], [grid.place(i) for i in self.body]
        remedy = "Pass dayfirst=True or dayfirst=False, or write dates as 1960-01-31."
        dates = parse_dates(texts, places, dayfirst, remedy)
        if dates.has_duplicates:
            i = int(dates.duplicated().argmax())
            raise ValueError(
                f"{places[i]}: the date {texts[i]!r} appears twice. Keep one row per date; if the "
                "file stacks several tables, keep one."
            )
        values = parse_numbers(
            [self.cells(i) for i in self.body],
            lambda row, column: f"{places[row]}, series {names[column]}",
            decimal,
            grid.separator,
            marks,
        )
        frame = pd.DataFrame(values, dates.rename("date"), names).sort_index()
        if len(frame) > 2:
            frame.index = pd.DatetimeIndex(frame.index, freq="infer")
        return frame


def find_table(grid: Grid) -> Layout:
    """Locate the table, and refuse anything that would leave numbers unread."""
    rows = grid.rows
    data = [i for i, row in enumerate(rows) if _is_data(row)]
    if not data:
        raise ValueError(
            f"{grid.name} has no rows that start with a date and go on with numbers. Put dates "
            "such as 1960-01-31 in the first column and one series in each other column."
        )
    first, last = data[0], data[-1]
    while first and looks_like_date(rows[first - 1][0]):
        first -= 1
    while last + 1 < len(rows) and looks_like_date(rows[last + 1][0]):
        last += 1
    for i in range(first, last):
        if not looks_like_date(rows[i][0]):
            raise ValueError(
                f"{grid.place(i)}: {listing(filter(None, rows[i]), 3)!r} interrupts the dated "
                "rows. Correct its date or, if the file stacks several tables, keep only one."
            )
    for i in range(last + 1, len(rows)):
        if rows[i][0][:1].isdigit() or not rows[i][0]:
            _refuse_undated(grid, i)
    header = _find_header(grid, first)
    body = range(first, last + 1)
    return Layout(grid, header, body, _series_columns(grid, header, body))


def _refuse_undated(grid: Grid, i: int) -> None:
    if any(map(looks_numeric, grid.rows[i][1:])):
        raise ValueError(
            f"{grid.place(i)}: the row holds numbers, but {grid.rows[i][0]!r} is not a date. "
            "Correct the date or remove the row."
        )


def _find_header(grid: Grid, first: int) -> int:
    """Of the fullest rows above the data, the one that names each series differently."""
    above = [i for i in range(first) if stub(grid.rows[i]) not in FRED_ROWS]
    filled = {i: [cell for cell in grid.rows[i][1:] if cell] for i in above}
    most = max(map(len, filled.values()), default=0)
    if most == 0:
        raise ValueError(f"{grid.place(first)}: no row of names stands above the data. Add one.")
    full = [i for i in above if len(filled[i]) == most]
    for i in range(full[0] + 1, first):
        if stub(grid.rows[i]) not in FRED_ROWS and not grid.rows[i][0][:1].isalpha():
            _refuse_undated(grid, i)
    distinct = [i for i in full if len(set(filled[i])) == most]
    if most == 1:
        return full[-1]  # a title with a comma in it is as wide as such a table
    if len(distinct) > 1:
        raise ValueError(
            f"{grid.place(distinct[0])} and line {grid.lines[distinct[1]]} could both hold the "
            "names. Keep one header row."
        )
    return (distinct or full)[0]


def _series_columns(grid: Grid, header: int, body: range) -> list[int]:
    names = grid.rows[header]
    columns = [j for j in range(1, len(names)) if names[j]]
    labels = pd.Index([" ".join(names[j].split()) for j in columns])
    if labels.has_duplicates:
        repeated = listing(labels[labels.duplicated()].unique())
        raise ValueError(f"{grid.place(header)} repeats the names {repeated}. Rename the copies.")
    named = {0, *columns}
    short = [i for i in body if len(grid.rows[i]) <= columns[-1]]
    if short and (len(short) == 1 or not _trims_rows(grid, body)):
        raise ValueError(
            f"{grid.place(short[0])} has {len(grid.rows[short[0]])} fields, but the header has "
            f"{columns[-1] + 1}. The file may be cut off: complete the row or download it again."
        )
    for i in body:
        stray = [cell for j, cell in enumerate(grid.rows[i]) if cell and j not in named]
        if stray:
            raise ValueError(
                f"{grid.place(i)}: {stray[0]!r} stands in a column that has no name. Name the "
                "column, or check the row for a stray separator."
            )
    return columns


def _trims_rows(grid: Grid, body: range) -> bool:
    """Whether the writer left out trailing empty cells throughout, so that short rows are fine."""
    return all(grid.rows[i][-1] for i in body)
