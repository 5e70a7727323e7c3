"""Find the column that dates a file's rows, and put it first."""

import datetime
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

import numpy as np

from fsvar_stats.data.checks import listing
from fsvar_stats.data.dates.parsing import looks_like_date
from fsvar_stats.datasets.grid import (
    FRED_ROWS,
    HEAD_ROWS,
    Grid,
    cell_at,
    filled,
    matches,
    plain,
    stub,
)
from fsvar_stats.datasets.numbers import is_missing, looks_numeric
from fsvar_stats.datasets.numeric_dates import DECIMAL_YEAR, spelt_out, year_and_digits
from fsvar_stats.datasets.split_dates import joined

_DATE = re.compile(r"(?<!to )\b(?:(?:sas|cal|obs|trade)?date(?:s|time)?|datum|fecha)\b|^month$")
_PERIOD = re.compile(
    r"year|yr|quarter|qtr|week|day|period|time|timestamp|time period|yyyy(?:mm)?(?:dd)?|yyyyq"
    r"|yearmonth|jahr|monat|année|annee|mois|año|ano|anno"
)
_SERIAL = re.compile(r"(\d{2,5})(?:[.,]\d+)?")
_CALENDAR_STEPS = (1, 7, 28, 29, 30, 31, 89, 90, 91, 92, 365, 366, 3600, 86400)
# Rules of thumb for numbers that may be dates.
_REGULAR_SHARE = 0.6  # of the steps are a calendar's, which leaves room for weekends and holidays
_BAD_MONTH_SHARE = 0.2  # of numbers such as 196013 may be typing errors; more make it a series
_YEAR_STEP, _YEAR_ROUNDING = 0.6, 0.02  # fractional years: half a year at most, to two decimals
_LAST_YEAR = 2999
_FIRST_SERIAL = 61  # 1 March 1900; Excel counts a 29 February before it
_FIVE_DIGITS, _FIVE_DIGITS_AND_A_YEAR = 10_000, 10_400
WHICH_COLUMN = "Name the column of dates with date=, or pass date=False if there is none."


def _words(heading: str) -> str:
    return plain(re.sub(r"(?<=[a-z])(?=[A-Z])|[_.-]", " ", heading))


def _says_date(heading: str) -> bool:
    return _DATE.search(_words(heading)) is not None


def says_time(heading: str) -> bool:
    """Whether a heading such as "Date" or "year" promises dates."""
    return _says_date(heading) or _PERIOD.fullmatch(_words(heading)) is not None


def is_plainly_a_date(text: str) -> bool:
    """A date that could not be a number, as 1960 and 196001 could."""
    return looks_like_date(text) and not looks_numeric(text)


def _as_floats(texts: list[str]) -> np.ndarray:
    plainly = (text for text in texts if re.fullmatch(r"\d{1,20}(?:[.,]\d+)?", text))
    return np.array([float(text.replace(",", ".")) for text in plainly])


def runs_like_time(texts: list[str]) -> bool:
    """Whether numbers move as serial dates, Unix times or fractional years do."""
    values = _as_floats(texts)
    if len(values) < max(len(texts), 3) or values.min() < 1000:
        return False
    steps = np.diff(values) * np.sign(values[-1] - values[0])
    even = np.ptp(steps) < _YEAR_ROUNDING and 0 < steps.min() < _YEAR_STEP
    if values.max() < _LAST_YEAR + 1 and even:
        return True
    usual = np.isin(steps, _CALENDAR_STEPS) | np.isin(steps / 86400, _CALENDAR_STEPS)
    return bool(steps.min() > 0 and usual.mean() > _REGULAR_SHARE)


@dataclass(frozen=True)
class _Column:
    """The top of a column: its heading, and its cells from the first number or date on."""

    position: int
    heading: str
    cells: list[str]

    @classmethod
    def of(cls, head: list[list[str]], position: int) -> "_Column":
        cells = [cell_at(row, position) for row in head]
        valued = [looks_numeric(cell) or looks_like_date(cell) for cell in cells]
        start = valued.index(True) if any(valued) else len(cells)
        start = next((i for i, pair in enumerate(pairwise(valued)) if all(pair)), start)
        above = [cell for cell in cells[:start] if stub([cell]) not in FRED_ROWS][:-4:-1]
        time_headed = (cell for cell in above if says_time(cell) and len(cell.split()) < 5)
        heading = next(time_headed, above[0] if above else "")
        return cls(position, heading, [cell for cell in cells[start:] if cell])

    def _mostly(self, test: Callable[[str], bool]) -> bool:
        return 2 * sum(map(test, self.cells)) > len(self.cells)

    @property
    def serial(self) -> bool:
        """Whether it holds a spreadsheet's days. Only five digits tell them from years."""
        found = [match[1] for match in map(_SERIAL.fullmatch, self.cells) if match]
        past_years = len(found) > 12 and min(map(int, found)) > _LAST_YEAR
        return past_years or any(len(days) == 5 for days in found)

    @property
    def date_shaped(self) -> bool:
        return self._mostly(looks_like_date)

    @property
    def plainly_dates(self) -> bool:
        return self._mostly(is_plainly_a_date)

    @property
    def certain(self) -> bool:
        """Whether the cells are plainly dates, or the heading says that they are."""
        by_heading = says_time(self.heading) and self.date_shaped
        return self.plainly_dates or by_heading or (_says_date(self.heading) and self.serial)

    @property
    def coded(self) -> bool:
        """Whether it holds such as 19701 or 1959.0833, and its heading or steps make them dates."""
        shaped = year_and_digits(self.cells) or self._mostly(
            lambda c: bool(DECIMAL_YEAR.fullmatch(c))
        )
        timed = says_time(self.heading) or (len(self.cells) > 4 and runs_like_time(self.cells))
        return bool(shaped) and timed

    @property
    def one_way(self) -> bool:
        steps = np.diff(_as_floats(self.cells))
        return bool((steps > 0).all() or (steps < 0).all())

    @property
    def repeats(self) -> bool:
        return any(one == other for one, other in pairwise(self.cells))


def _numbers_are_dates(grid: Grid, column: _Column) -> bool:
    """Whether 1960 or 196001, under a heading that does not tell, is a date and not a value."""
    dates = [cell for cell in column.cells if looks_like_date(cell)]
    values = _as_floats(dates)
    if not column.date_shaped or not column.heading or len(values) < 3:
        return column.date_shaped
    gaps = np.diff(np.unique(values)).round(6)
    months = np.where(values < 1e5, 1, np.where(values < 1e7, values, values // 100) % 100)
    if ((months < 1) | (months > 12)).mean() > _BAD_MONTH_SHARE:
        return False
    if values.min() > 1e7 or 2 * max(Counter(gaps).values(), default=0) > len(gaps):
        return True
    steps = np.diff(values)
    if len(dates) == len(column.cells) and ((steps > 0).all() or (steps < 0).all()):
        raise ValueError(
            f"{grid.name}: the column {column.heading!r} could hold dates or a series. "
            f"{WHICH_COLUMN}"
        )
    return False


def _named_date(head: list[list[str]], first: _Column) -> _Column | None:
    """A later column that is headed "date", and gives each of the first's rows its own."""
    headed = {j for row in head[:20] for j, cell in enumerate(row) if plain(cell) == "date"}
    if len(headed) != 1 or 0 in headed:
        return None
    column = _Column.of(head, headed.pop())
    whole = len(set(column.cells)) >= sum(map(looks_like_date, first.cells))
    return column if column.certain and whole else None


def _detected(grid: Grid, head: list[list[str]]) -> _Column | None:
    first = _Column.of(head, 0)
    if first.certain and not first.repeats:
        return _named_date(head, first) or first
    probes = head[:: -max(1, len(head) // 7)]
    time_headed = {j for row in head[:20] for j, cell in enumerate(row) if says_time(cell)}
    plainly_dates = {j for row in probes for j, cell in enumerate(row) if is_plainly_a_date(cell)}
    others = [_Column.of(head, j) for j in sorted((time_headed | plainly_dates) - {0})]
    found = [column for column in [first, *others] if column.certain]
    found = [column for column in found if not column.repeats] or found
    named = [column for column in found if plain(column.heading) == "date"]
    better = named or (first.heading and any(c.plainly_dates and not c.repeats for c in found))
    if not better and not first.repeats and _numbers_are_dates(grid, first):
        return first
    if len(found) > 1 and found[0] is not first:
        if len(named) != 1:
            raise ValueError(
                f"{grid.name} has dates in the columns {listing(c.heading for c in found)}. "
                "Choose one with date=."
            )
        return named[0]
    if found:
        return found[0]
    dated = any(is_plainly_a_date(row[0]) and any(map(looks_numeric, row)) for row in grid.rows)
    if dated or _numbers_are_dates(grid, first):
        return first
    return next((column for column in [first, *others] if column.coded), None)


def _named(grid: Grid, head: list[list[str]], date: str | int) -> _Column:
    names = max(head, key=lambda row: sum(not looks_numeric(c) and not is_missing(c) for c in row))
    found = matches("date", date, names)
    for row in head if isinstance(date, str) and not date.isdecimal() else []:
        found = found or matches("date", date, row)
    if not found and str(date).isdecimal() and int(date) < max(map(len, head)):
        found = [int(date)]
    if len(found) != 1:
        raise ValueError(
            f"date={date!r} does not name one column of {grid.name}, which has "
            f"{listing(filter(None, names))}."
        )
    return _Column.of(head, found[0])


def _from_serials(grid: Grid, column: _Column) -> Grid:
    """Days since the spreadsheet's epoch, in the first column, as ISO dates."""
    if grid.epoch is None:
        raise ValueError(
            f"{grid.name}: {column.heading!r} counts days, but from no known date. Store it as "
            "dates; in Stata, give it the format %td."
        )
    days = _as_floats([row[0] for row in grid.rows if _SERIAL.fullmatch(row[0])])
    # Shorter numbers are days only if the column runs on from them; else they may be years.
    runs_on = ((days > _LAST_YEAR) & (days < _FIVE_DIGITS_AND_A_YEAR)).any()
    least = _FIRST_SERIAL if runs_on else _FIVE_DIGITS
    rows = []
    for row in grid.rows:
        if _SERIAL.fullmatch(row[0]) and (count := _as_floats(row[:1])[0]) >= least:
            moment = grid.epoch + datetime.timedelta(seconds=round(count * 86400))
            row = [str(moment), *row[1:]]
        elif _SERIAL.fullmatch(row[0]) and any(map(looks_numeric, row[1:])):
            raise ValueError(
                f"{grid.name}: {row[0]!r} stands among the serial dates of {column.heading!r}. "
                "Write dates as 1960-01-31."
            )
        rows.append(row)
    return replace(grid, rows=rows)


def _moved(row: list[str], position: int) -> list[str]:
    """A title or a footer, such as "Source: a bureau, 2020", stays as it is."""
    date, rest = cell_at(row, position), row[:position] + row[position + 1 :]
    wordy = not looks_numeric(row[0]) and not is_missing(row[0])
    note = wordy and (filled(rest) == 1 or ": " in row[0])
    note = note and not (date and looks_like_date(f"{row[0]} {date}"))  # "Jan, 2020" has no value
    return row if note and (not date or looks_numeric(date)) else [date, *rest]


def dates_first(grid: Grid, date: str | int | Literal[False] | None) -> Grid | None:
    """The grid with its dates in the first column, or None if it has no dates."""
    if date is False:
        return None
    head = [row for row in grid.rows if filled(row) > 1][:HEAD_ROWS] or grid.rows[:HEAD_ROWS]
    column = _detected(grid, head) if date is None else _named(grid, head, date)
    if column is None:
        return None
    if column.position:
        grid = replace(grid, rows=[_moved(row, column.position) for row in grid.rows])
    trusted = date is not None or not column.heading or says_time(column.heading)
    if (trusted or column.one_way) and (spelt := spelt_out(grid, WHICH_COLUMN)):
        return spelt
    if column.serial and (date is not None or _says_date(column.heading)):
        grid = _from_serials(grid, column)
    return joined(grid)
