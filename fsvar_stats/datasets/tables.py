"""Read any wide table of time series."""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
import pandas as pd

from fsvar_stats.data import checks
from fsvar_stats.data.aliases import Source
from fsvar_stats.datasets.layout import FRED_ROWS, find_table, stub
from fsvar_stats.datasets.source import Grid, read_grid

_FRENCH_MARKS = (-99.99, -999.0)


def read_panel(
    source: Source,
    *,
    dayfirst: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    na_values: Iterable[str | float] | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    timeout: float = 30,
) -> pd.DataFrame:
    """Read a CSV or xlsx table with dates in its first column and a series in each other.

    The encoding, separator, decimal mark and spelling of dates are detected, and title, footer
    and empty rows are passed over. What cannot be settled is an error that names the line.

    Parameters
    ----------
    source : path, URL or open file
    dayfirst : bool, optional
        Whether 01/02/1960 is in February. Needed only if the dates make sense both ways.
    decimal : {".", ","}, optional
        Needed only if every number reads both ways, as 1.234 does.
    na_values : list of text or numbers, optional
        Marks for a missing value besides empty cells, ``.``, ``NA``, ``#N/A`` and the like. By
        default -99.99, Kenneth French's mark, is read as missing with a warning, and then so is
        -999. Pass a list, even an empty one, to decide yourself.
    encoding : str, optional
        For text that is not UTF-8, UTF-16 or cp1252.
    sheet : str or int, optional
        For a workbook with several sheets.
    timeout : float
        Seconds to wait for a server.

    Returns
    -------
    DataFrame
        Floats, oldest row first. A month, quarter or year is dated by its first day.

    Examples
    --------
    >>> import io
    >>> import fsvar_stats as fs
    >>> fs.datasets.read_panel(io.StringIO("date;a;b\\n1960Q1;1,5;.\\n1960Q2;2,25;3"))
                   a    b
    date
    1960-01-01  1.50  NaN
    1960-04-01  2.25  3.0
    """
    grid = read_grid(source, encoding=encoding, sheet=sheet, timeout=timeout)
    return panel_from_grid(grid, dayfirst, decimal, na_values)


def panel_from_grid(
    grid: Grid, dayfirst: Any = None, decimal: Any = None, na_values: Any = None
) -> pd.DataFrame:
    """``read_panel``, for a file that has been fetched."""
    dayfirst = None if dayfirst is None else checks.flag("dayfirst", dayfirst)
    decimal = None if decimal is None else checks.choice("decimal", decimal, (".", ","))
    marks = list(na_values) if pd.api.types.is_list_like(na_values) else [na_values]
    layout = find_table(grid)
    frame = layout.frame(dayfirst, decimal, {mark for mark in marks if isinstance(mark, str)})
    if any(stub(row) == FRED_ROWS[0] for row in grid.rows[: layout.body[0]]):
        checks.warn(f"{grid.name} has transformation codes, which only read_fred applies.")
    if na_values is None and (frame.to_numpy() == _FRENCH_MARKS[0]).any():
        marks = list(_FRENCH_MARKS)
        checks.warn(
            f"{np.isin(frame, marks).sum():,} cells of {grid.name} hold -99.99 or -999 and were "
            "read as missing. Pass na_values=[-99.99, -999] to confirm, or [] to keep them."
        )
    numeric = [mark for mark in marks if mark is not None and not isinstance(mark, str)]
    return frame.mask(np.isin(frame, numeric))
