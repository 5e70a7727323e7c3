"""Turn an SDMX table, with a row for each observation, into one with a column for each series."""

import datetime
import re
from collections.abc import Iterable
from contextlib import suppress

import pandas as pd

from fsvar_stats.data import checks
from fsvar_stats.data.dates.parsing import date_fields, looks_like_date
from fsvar_stats.datasets.grid import Grid, cell_at, check_padding, filled
from fsvar_stats.datasets.numbers import is_missing, looks_numeric
from fsvar_stats.datasets.stacks import choose_table

TOP_ROWS = 20  # searched for the header; the BIS writes three lines above it
_TIME, _VALUE = "TIME_PERIOD", "OBS_VALUE"
# Columns that describe a row and not its series; pandas' row numbers are among them.
_ABOUT_A_ROW = re.compile(
    r"OBS_.*|CONF_STATUS|ACTION|LAST.UPDATE|DECIMALS|UNIT.MULT.*|TIME_FORMAT|INDEX|UNNAMED|"
)
_WHOLE_KEYS = re.compile(r"(?:SERIES_)?KEY|SERIES_CODE|DATAFLOW.*|STRUCTURE.*|TITLE.*")
_CODE = r"[\w@$-]+"
_FREQUENCIES = {
    "A": "yearly", "S": "half-yearly", "H": "half-yearly", "Q": "quarterly", "M": "monthly",
    "W": "weekly", "D": "daily", "B": "daily",
}  # fmt: skip


class _Pivoted(Grid):
    """Its rows gather many lines of the file, so messages name the period."""

    def place(self, row: int) -> str:
        return f"{self.name}, period {self.rows[row][0]}"


def _id(heading: str) -> str:
    """The FREQ of "FREQ: Frequency"."""
    return heading.partition(":")[0].strip(' "').upper()


def is_header(cells: Iterable[str]) -> bool:
    """Whether these are the headings of an SDMX table."""
    return {_TIME, _VALUE} <= set(map(_id, cells))


def pivoted(grid: Grid, table: str | int | None, date: str | int | None) -> Grid | None:
    """A row of names, then a row for each period. None if the grid is no SDMX table."""
    top = next((i for i, row in enumerate(grid.rows[:TOP_ROWS]) if is_header(row)), None)
    if top is None:
        return None
    headings = grid.rows[top]
    ids = [_id(heading) for heading in headings]
    time, value = ids.index(_TIME), ids.index(_VALUE)
    if date is not None and _id(str(date)) not in (_TIME, str(time)):
        return None
    rows = _observations(grid, top, time, value)
    if _has_other_series(rows, headings, time, value):
        return None
    rows = _of_one_frequency(grid, rows, ids, table)
    dates, names = rows[time].map(_readable), _names(rows, headings, time, value)
    if (repeated := pd.concat([dates, names], axis=1).duplicated()).any():
        i = repeated.idxmax()
        raise ValueError(
            f"{grid.place(i)}: the period {rows[time][i]!r} of {names[i]} appears twice. Keep one "
            "row for each series and period, with the series' codes before OBS_VALUE."
        )
    _check_multipliers(grid, rows, ids, names)
    check_padding(grid.name, dates.nunique() * names.nunique(), rows.size)
    columns = {name: j for j, name in enumerate(names.unique(), 1)}
    wide = {day: [day, *[""] * len(columns)] for day in dates.unique()}
    for day, name, cell in zip(dates, names, rows[value], strict=True):
        wide[day][columns[name]] = cell
    lines = [grid.lines[i] for i in (top, *dates.drop_duplicates().index)]
    return _Pivoted(grid.name, [[_TIME, *columns], *wide.values()], lines, grid.separator)


def _observations(grid: Grid, top: int, time: int, value: int) -> pd.DataFrame:
    """The cells of the rows that have a period, by their positions in the grid."""
    headings, kept = grid.rows[top], {}
    for i, row in enumerate(grid.rows[top + 1 :], top + 1):
        period = cell_at(row, time)
        empty = len(row) > value and is_missing(period) and is_missing(row[value])
        if empty or is_header(row[j] for j in (time, value) if j < len(row)):
            continue  # the IMF lists series without observations; downloads may have been joined
        if looks_like_date(_readable(period)):
            kept[i] = row
        elif filled(row) > 2 or looks_numeric(cell_at(row, value)):
            raise ValueError(
                f"{grid.place(i)}: the period {period[:60]!r} is not a date such as 2020-01 or "
                "2020-Q1. Correct it, or check the row for a stray separator."
            )
    if not kept:
        raise ValueError(f"{grid.name} has no observations. Check the query that made it.")
    *above, last = (len(row) for row in kept.values())
    if grid.separator and len(set(above)) == 1 and last < above[0]:
        raise ValueError(
            f"{grid.place(max(kept))} has {last} fields, but the others have {above[0]}. The file "
            "may be cut off: complete the row or download it again."
        )
    for i, row in kept.items():
        if any(row[len(headings) :]):
            raise ValueError(
                f"{grid.place(i)} has more fields than the header. Check it for a stray separator."
            )
    check_padding(grid.name, len(kept) * len(headings), sum(map(len, kept.values())))
    cells = [[cell_at(row, j) for j in range(len(headings))] for row in kept.values()]
    return pd.DataFrame(cells, index=list(kept), dtype=object)


def _readable(period: str) -> str:
    """SDMX's weeks, which are ISO's, and its half-years, by their first days."""
    if found := re.fullmatch(r"(\d{4})-?W(\d\d?)", period):
        with suppress(ValueError):
            return str(datetime.date.fromisocalendar(int(found[1]), int(found[2]), 1))
    if found := re.fullmatch(r"(\d{4})-?[SH]([12])", period):
        return f"{found[1]}-{6 * int(found[2]) - 5:02}-01"
    return period


def _has_other_series(rows: pd.DataFrame, headings: list[str], time: int, value: int) -> bool:
    """Whether it is a wide table after all, in which one series is called OBS_VALUE."""
    if rows[time].duplicated().any():
        return False
    for j, heading in enumerate(headings):
        if _ABOUT_A_ROW.fullmatch(_id(heading)) or rows[j].equals(rows[time]):
            continue
        numbers = {cell for cell in rows[j] if looks_numeric(cell)}
        if len(numbers) > max(1, len(rows) / 2) and not rows[j].equals(rows[value]):
            return True
    return False


def _frequency(period: str) -> str:
    if found := re.search(r"([SHQW])\d", period):
        return _FREQUENCIES[found[1]]
    fields = date_fields(period) or {}
    if "day" in fields or "first" in fields:
        return "daily"
    return "yearly" if len(fields) == 1 else "monthly"


def _of_one_frequency(
    grid: Grid, rows: pd.DataFrame, ids: list[str], table: str | int | None
) -> pd.DataFrame:
    """By the column that states it or, without one, by how the periods are spelt."""
    stated = [j for j, name in enumerate(ids) if name in ("FREQ", "FREQUENCY")]
    if stated:
        kinds = rows[stated[0]].map(lambda code: _FREQUENCIES.get(code[:1].upper(), code))
    else:
        periods = rows[ids.index(_TIME)]
        kinds = periods.map({period: _frequency(period) for period in periods.unique()})
    firsts = kinds.drop_duplicates()
    choices = [(kind, grid.lines[i]) for i, kind in firsts.items()]
    chosen = choose_table(grid.name, choices, table, "has rows of several frequencies")
    return rows[kinds == firsts.iloc[chosen]]


def _codes(cells: pd.Series) -> pd.Series:
    """The DE of each "DE: Germany", where that loses no distinction."""
    cells = cells.map({cell: " ".join(cell.split()) for cell in cells.unique()})
    labels = set(cells) - {""}
    codes = {label: found[1] for label in labels if (found := re.match(f"({_CODE}):", label))}
    return cells.map(codes | {"": ""}) if len(set(codes.values())) == len(labels) else cells


def _names(rows: pd.DataFrame, headings: list[str], time: int, value: int) -> pd.Series:
    """Each row's series: the codes that vary, then any label or key that tells more series apart.

    SDMX puts the dimensions before the value. Their headings are in one case, unlike a label's.
    """
    codes, others = list[pd.Series](), list[pd.Series]()
    for j, heading in enumerate(headings[:value]):
        name, cells = heading.partition(":")[0].strip(), _codes(rows[j])
        is_label = not re.fullmatch(r"[A-Z\d_.]+|[a-z\d_.]+", name)
        if j == time or _ABOUT_A_ROW.fullmatch(_id(heading)) or cells.nunique() == 1:
            continue
        if is_label and j == time + 1 and _groups([cells, rows[time]]) == rows[time].nunique():
            continue  # the period, in words
        coded = all(re.fullmatch(_CODE, cell) for cell in cells.unique())
        if coded and not is_label and not _WHOLE_KEYS.fullmatch(_id(heading)):
            codes.append(cells)
        else:
            others.append(cells)
    for cells in sorted(others, key=lambda cells: cells.nunique()):
        if _groups([*codes, cells]) > _groups(codes):
            codes.append(cells)
    if not codes:
        return pd.Series(headings[value], rows.index, dtype=object)
    codes.sort(key=lambda cells: cells.name)
    names = [".".join(parts) or headings[value] for parts in zip(*codes, strict=True)]
    return pd.Series(names, rows.index, dtype=object)


def _groups(columns: list[pd.Series]) -> int:
    """How many combinations of their cells occur."""
    return len(set(zip(*columns, strict=True))) or 1


def _check_multipliers(grid: Grid, rows: pd.DataFrame, ids: list[str], names: pd.Series) -> None:
    for j in [j for j, name in enumerate(ids) if re.fullmatch("UNIT.MULT.*", name)][:1]:
        stated = rows[j][(rows[j] != "") & ~rows[ids.index(_VALUE)].map(is_missing)]
        counts = stated.groupby(names).nunique()
        if (counts > 1).any():
            checks.warn(
                f"In {grid.name}, the unit multiplier of {checks.listing(counts.index[counts > 1])}"
                " changes over time. It was not applied, so put the values in one unit."
            )
