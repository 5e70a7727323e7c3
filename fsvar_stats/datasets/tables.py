"""Read any table of time series."""

from collections.abc import Iterable
from typing import Literal

import numpy as np
import pandas as pd

from fsvar_stats.data import checks
from fsvar_stats.data.aliases import Source
from fsvar_stats.datasets.date_column import says_time
from fsvar_stats.datasets.files.source import TIMEOUT, read_grid
from fsvar_stats.datasets.grid import FRED_ROWS, plain, stub
from fsvar_stats.datasets.layout import Layout, find_table
from fsvar_stats.datasets.split_dates import names_a_part
from fsvar_stats.datasets.undated import COUNTERS, labels_rows

_PASS_A_FRAME = (
    "Or read the file with pandas, and pass the model a frame with a row for each date and a "
    "column for each series."
)


def read_panel(
    source: Source,
    *,
    table: str | int | None = None,
    header: str | int | None = None,
    date: str | int | Literal[False] | None = None,
    dayfirst: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    na_values: Iterable[str | float] | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    timeout: float = TIMEOUT,
) -> pd.DataFrame:
    """Read a CSV, Excel, Stata or parquet table with a row per date and a column per series.

    The encoding, separator, decimal mark, column of dates and their spelling are detected, and
    title, footer and empty rows are passed over. Columns and sheets of text are left out with a
    warning. What cannot be settled is an error that names the line.

    An SDMX table, with a row for each ``TIME_PERIOD`` and ``OBS_VALUE``, gives a column for each
    series, named by the codes that vary, as in ``DEU.CPI``. A lone series is called ``OBS_VALUE``.

    Parameters
    ----------
    source : path, URL or open file
        It may be packed by zip or gzip. Parquet needs pyarrow.
    table : str or int, optional
        One of several stacked tables: its position from 0, its title, or a part of the title.
        Where rows of several frequencies share a header: "yearly", "quarterly" or "monthly".
    header : str or int, optional
        The row of names: its first cell, or its position from 0 among the table's rows that are
        not empty. By default it is the row with unique names, and codes go before descriptions.
    date : str, int or False, optional
        The column of dates, by name or position from 0. False says that there is none. Of several,
        the default is the one named "date".
    dayfirst : bool, optional
        Whether 01/02/1960 is in February. Needed only if the dates make sense both ways.
    decimal : {".", ","}, optional
        Needed only if every number reads both ways, as 1.234 does.
    na_values : list of text or numbers, optional
        Marks for a missing value besides empty cells, ``.``, ``NA``, ``#N/A`` and the like. By
        default -99.99 and -999.99 are read as missing with a warning, and so is -999 in a file
        that has -99.99. Pass a list, even an empty one, to decide yourself.
    encoding : str, optional
        For text that is not UTF-8, UTF-16 or cp1252.
    sheet : str or int, optional
        For a workbook with several sheets of data.
    timeout : float
        Seconds to wait for a server.

    Returns
    -------
    DataFrame
        Floats, oldest row first. A month, quarter or year is dated by its first day. A parquet
        file's dates keep their zone. Others that share a UTC offset keep it, and those with several
        are in UTC. Rows without dates are numbered.

    Notes
    -----
    ``1960:1`` and ``1960.1`` mean quarters if no part is above 4, and a run such as ``2000-01,
    2001-02`` means fiscal years. Two-digit years run on unbroken and end no later than next year.
    ``01/02/1960`` is read in the one order that makes all the dates valid or, failing that, evenly
    spaced. If dates come back in UTC, ``.tz_convert("Europe/Berlin")`` or the like restores their
    zone. Serial numbers are always a spreadsheet's, never Stata's or SAS's.

    Dates that are written as numbers are read by their whole column:

    - ``19703, 19704, 19711`` and ``197003, 197004, 197101`` are quarters.
    - ``1871.09, 1871.1, 1871.11``, as in Shiller's data, are months, and ``1871.1`` is October.
    - ``1959.0, 1959.0833`` are months and ``1959.0, 1959.25`` quarters, from January as in R.
    - ``1959.042, 1959.125`` and ``1959.125, 1959.375`` are the middles of months and quarters.
    - Other decimal years, such as days or weeks, are an error.

    Of several header rows, the names come from one in which they are unique. The row that heads
    the dates (``Date``, ``Time Period``) goes first, then one labelled as codes (``CDID``, ``Series
    ID``), then one without spaces. If that leaves several, the lowest is taken with a warning. If
    no row is unique, a repeated name is joined to the words above it, as in ``Real Price``.

    Stata's dates need a date format, such as ``%td`` or ``%tq``, and its value labels are ignored.
    In messages about a Stata or parquet file, a line is an observation, counted from 1.

    A file may have 1 GiB. An archive or workbook may unpack to 100 times its size, or to 8 MiB if
    that is more.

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
    try:
        layout = find_table(grid, table, date, na_values, header)
        return panel_from_layout(layout, dayfirst, decimal)
    except ValueError as error:
        if grid.name not in str(error):
            raise  # an argument is at fault, and not the file
        raise ValueError(f"{error} {_PASS_A_FRAME}") from None


def panel_from_layout(layout: Layout, dayfirst: bool | None, decimal: str | None) -> pd.DataFrame:
    """``read_panel``, for a table that has been found."""
    grid, frame = layout.grid, layout.frame(dayfirst, decimal)
    if any(stub(row) == FRED_ROWS[0] for row in grid.rows[: layout.body[0]]):
        checks.warn(f"{grid.name} has transformation codes, which only read_fred applies.")
    if bookkeeping := [name for name, values in frame.items() if _repeats_index(name, values)]:
        checks.warn(
            f"The columns {checks.listing(bookkeeping)} of {grid.name} only repeat the dates or "
            "count the rows. They were kept as series: drop them unless you mean to model them."
        )
    return frame if layout.marks is not None else _without_marks(frame, grid.name)


def _repeats_index(name: str, values: pd.Series) -> bool:
    """Whether a column is named as a counter or as a part of the date, and is just that."""
    if len(values) < 3:
        return False
    if plain(name) in COUNTERS:
        return labels_rows([f"{value:.12g}" for value in values], len(values))
    if not isinstance(values.index, pd.DatetimeIndex) or not (
        says_time(name) or names_a_part(name)
    ):
        return False
    values = values.dropna()
    dates = values.index
    yyyymm = 100 * dates.year + dates.month
    parts = dates.year, dates.quarter, dates.month, dates.day
    wholes = 10 * dates.year + dates.quarter, yyyymm, 100 * yyyymm + dates.day
    return len(values) > 0 and any(np.array_equal(values, part) for part in (*parts, *wholes))


def _without_marks(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    """Kenneth French's marks for a missing value, and the Federal Reserve's."""
    marks: list[float] = []
    if (frame.to_numpy() == -99.99).any():
        marks += [-99.99, -999]
    if (frame.to_numpy() == -999.99).any():
        marks += [-999.99]
    if not marks:
        return frame
    marked = np.isin(frame, marks)
    checks.warn(
        f"{marked.sum():,} cells of {name} hold {' or '.join(map(str, marks))} and were read as "
        f"missing. Pass na_values={marks} to confirm, or na_values=[] to keep them."
    )
    return frame.mask(marked)
