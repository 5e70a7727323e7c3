"""Number the rows of a table that has no dates, unless a column may hold them after all."""

import re
from dataclasses import replace
from itertools import pairwise
from typing import Literal

from fsvar_stats.data import checks
from fsvar_stats.data.dates.parsing import looks_like_date
from fsvar_stats.datasets.date_column import WHICH_COLUMN, runs_like_time, says_time
from fsvar_stats.datasets.grid import HEAD_ROWS, Grid, cell_at, filled, plain
from fsvar_stats.datasets.numbers import is_missing, looks_numeric

_UNNAMED = ("", "unnamed: 0")
COUNTERS = ("t", "n", "no", "obs", "id", "index", "row", "#")


def _steps(cells: list[str]) -> set[int]:
    """The differences between whole numbers; a cell of any other kind gives a step of 0."""
    if not all(re.fullmatch(r"\d{1,9}", cell) for cell in cells):
        return {0}
    return {int(later) - int(cell) for cell, later in pairwise(cells)}


def counts_rows(cells: list[str], length: int) -> bool:
    """Whether these are the row numbers that pandas and R write before a table."""
    steps = _steps(cells)
    one_way = min(steps, default=1) > 0 or max(steps) < 0
    return len(cells) == length and one_way and (length == 1 or bool(steps & {1, -1}))


def labels_rows(cells: list[str], length: int) -> bool:
    """Whether these count the rows, or did so before frames were joined or sorted."""
    if counts_rows(cells, length):
        return True
    if len(cells) != length or _steps(cells) == {0}:
        return False
    numbers = list(map(int, cells))
    runs = sum(later == number + 1 for number, later in pairwise(numbers))
    return (2 * runs >= length and max(numbers) > 1) or sorted(numbers) == list(range(length))


def _is_value(cell: str) -> bool:
    return looks_numeric(cell) or is_missing(cell) or looks_like_date(cell)


def _body(grid: Grid) -> range:
    """From the first row that is mostly values to the last."""
    rows, least = grid.rows, min(2, max(map(filled, grid.rows)))
    counts = [sum(map(_is_value, filter(None, row))) for row in rows]
    valued = [i for i, row in enumerate(rows) if counts[i] and 2 * counts[i] >= filled(row)]
    for i in valued[:1]:
        names = rows[i][not rows[i][0] :]
        if len(names) > 1 and names == [str(j) for j in range(len(names))] and i == 0:
            valued.pop(0)  # pandas' default names
    # A title such as "2019", or "Monthly data, 1959", has names below it.
    text_rows = [i for i, row in enumerate(rows) if not counts[i] and filled(row) >= least]
    while (
        len(valued) > 1 and text_rows and valued[0] < text_rows[0] and filled(rows[valued[0]]) <= 2
    ):
        valued.pop(0)
    while valued and re.match(r"[^\W\d]+:", rows[valued[-1]][0]):
        valued.pop()  # "Source: a bureau, 2020"
    if not valued:
        raise ValueError(
            f"{grid.name} has no rows of numbers. Give it a row of names, and a column for each "
            "series, separated by commas, semicolons or tabs."
        )
    first, last = valued[0], valued[-1]
    while first > 1 and counts[first - 1] and text_rows and text_rows[0] < first - 1:
        first -= 1
    while last + 1 < len(rows) and counts[last + 1] and ":" not in rows[last + 1][0]:
        last += 1
    while first < last and not any(map(looks_numeric, rows[first])) and "-" in rows[first]:
        first += 1  # a row of units
    if first == 0:
        raise ValueError(f"{grid.place(0)}: no row of names stands above the data. Add one.")
    return range(first, last + 1)


def _refuse_hidden_dates(grid: Grid, body: range, names: list[str], start: int) -> None:
    top = [grid.rows[i] for i in body[:HEAD_ROWS]]
    for j in range(start, len(names)):
        cells = [cell for row in top if not is_missing(cell := cell_at(row, j))]
        labels = j == 0 and 2 * sum(map(looks_numeric, cells)) < len(cells)
        if cells and (says_time(names[j]) or labels or runs_like_time(cells)):
            raise ValueError(
                f"{grid.name}: the column {names[j]!r} may date the rows, but {cells[0][:60]!r} is "
                f"not a date such as 1960-01-31. {WHICH_COLUMN}"
            )


def numbered(grid: Grid, date: str | int | Literal[False] | None) -> tuple[Grid, range]:
    """The grid with the rows' numbers in its first column, and its rows of data.

    If ``date`` names a column, that column stands first already.
    """
    body = _body(grid)
    names = max(reversed(grid.rows[: body[0]]), key=filled)
    heading, cells = plain(names[0]), [grid.rows[i][0] for i in body]
    chosen = date is not None and date is not False
    if heading in _UNNAMED:
        has_counter = counts_rows(cells, len(body)) and len(names) > 1
    else:
        known = chosen or heading in COUNTERS or says_time(heading)
        has_counter = known and date is not False and _steps(cells) in ({1}, {-1})
    has_counter = has_counter and (date is not None or not runs_like_time(cells[:HEAD_ROWS]))
    if chosen and not has_counter:
        raise ValueError(
            f"{grid.place(body[0])}: {cells[0]!r} is not a date. Write dates as 1960-01-31, or "
            "name another column with date=."
        )
    if date is None:
        _refuse_hidden_dates(grid, body, names, int(has_counter))
    if has_counter:
        return grid, body
    lines = grid.lines[body[0] : body[-1] + 1]
    steps = [later - line for line, later in pairwise(lines)]
    if len(set(steps)) > 1:
        checks.warn(
            f"{grid.name} has no dates, and the empty row after line "
            f"{lines[steps.index(max(steps))]} was passed over. If it is a period, fill it with NA."
        )
    rows = [[str(i - body[0]) if i in body else "row", *row] for i, row in enumerate(grid.rows)]
    return replace(grid, rows=rows), body
