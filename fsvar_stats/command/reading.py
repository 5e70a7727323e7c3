"""The panel that the flags name."""

import argparse

import pandas as pd

from fsvar_stats import datasets
from fsvar_stats.command.flags import with_flags
from fsvar_stats.data import checks
from fsvar_stats.data.dates import spans
from fsvar_stats.data.dates.parsing import parse_dates
from fsvar_stats.datasets.files.source import TIMEOUT, read_grid
from fsvar_stats.datasets.fred import LOST_ROWS, FredData, fred_from_layout, has_codes
from fsvar_stats.datasets.layout import find_table
from fsvar_stats.datasets.tables import panel_from_layout


def _read_file(args: argparse.Namespace) -> tuple[pd.DataFrame, pd.Index, str, FredData | None]:
    """The panel, its dates as the file writes them, their origin, and any FRED file."""
    timeout = TIMEOUT if args.timeout is None else args.timeout
    checks.number("--timeout", timeout, positive=True)
    grid = read_grid(args.file, encoding=args.encoding, sheet=args.sheet, timeout=timeout)
    layout = find_table(grid, args.table, args.date, args.na_values, args.header)
    if args.appendix is not None and not has_codes(grid):
        raise ValueError(
            f"--appendix lists a FRED file's series, and {grid.name} is none. Drop it."
        )
    if has_codes(grid):
        listed = None if args.appendix is None else read_grid(args.appendix, timeout=timeout)
        fred = fred_from_layout(layout, args.dayfirst, args.decimal, listed, args.max_differences)
        data = fred.transform().iloc[LOST_ROWS:]
        origin = f"Data: {grid.name}, a FRED file, transformed by its codes"
        if args.max_differences == 1:
            origin += ", with 2 and 5 for 3 and 6"
        return data, data.index, f"{origin}.", fred
    data = panel_from_layout(layout, args.dayfirst, args.decimal)
    if not layout.dated:
        origin = f"Data: {grid.name}, without dates; the top row is the oldest."
        return data, data.index, origin, None
    dates = data.index if data.index.tz is None else layout.local_dates(args.dayfirst)
    return data, dates, f"Data: {grid.name}.", None


def read_data(args: argparse.Namespace) -> tuple[pd.DataFrame, str, FredData | None]:
    """The panel between the dates, a sentence on where it came from, and any FRED file."""
    if args.file is None:
        data, fred = datasets.simulate(rng=args.seed).data, None
        data.index = dates = pd.date_range("2000-01-01", periods=len(data), freq="MS")
        origin = "No file was given, so this is a simulated panel with r = 2, p = 1 and q = 1."
    else:
        try:
            with checks.holding_warnings() as held:
                data, dates, origin, fred = _read_file(args)
        except ValueError as error:
            raise ValueError(with_flags(str(error))) from None
        for message in held:
            checks.warn(with_flags(message))
    if args.levels and fred is None and args.nowcast is None:
        raise ValueError("--levels undoes a FRED file's codes, and these data have none. Drop it.")
    if args.max_differences and fred is None and args.nowcast is None:
        raise ValueError(
            "--max-differences changes a FRED file's codes, and these data have none. Drop it."
        )
    return _between(data, dates, args), origin, fred


def _between(data: pd.DataFrame, dates: pd.Index, args: argparse.Namespace) -> pd.DataFrame:
    if not (args.start or args.end):
        return data
    if not isinstance(dates, pd.DatetimeIndex):
        raise ValueError("--start and --end need dates, and the file has none. Drop them.")
    for flag, text in (("--start", args.start), ("--end", args.end)):
        # An ambiguous date is refused here, where a flag can settle it. Five digits are a quarter.
        if text and not (text.isdigit() and len(text) == 5):
            parse_dates([text], [flag], args.dayfirst, "Write it as 1960-01-31.")
    wanted = slice(args.start or None, args.end or None)
    rows = spans.rows_between(dates, wanted, "--start or --end", args.dayfirst)
    if len(rows) == 0:
        span = " to ".join(dates[[0, -1]].strftime("%Y-%m-%d")) if len(data) else "nothing"
        raise ValueError(f"No rows lie between --start and --end. The data cover {span}.")
    return data.iloc[rows]
