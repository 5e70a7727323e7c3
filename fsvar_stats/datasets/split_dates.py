"""Join dates that are split over columns: year and month or quarter, or date and time."""

import re
from dataclasses import replace

from fsvar_stats.data.dates.parsing import date_fields
from fsvar_stats.datasets.grid import Grid, cell_at, filled, plain

_YEAR = "year|yr|yyyy|jahr|année|annee|año|ano|anno"
_HEADINGS = {
    "month": "month|mon|mo|mth|mm|m|monat|mois|mes|mese",
    "quarter": "quarter|qtr|qq|q|quartal|trimestre",
    "period": "period|per",
    "day": "day|dd|tag|jour|día|dia",
    "time": r"(?:\w+ )?time(?: .*)?|uhrzeit|zeit|heure|hora",
    "hour": "hour|hr|hh",
    "minute": "minute|min",
}
_ROMAN = {"I": "1", "II": "2", "III": "3", "IV": "4"}
_CLOCK = re.compile(r"\d\d?:\d\d.*")


def names_a_part(heading: str) -> bool:
    """Whether a heading such as "yr" or "month" is that of a part of a date."""
    return any(re.fullmatch(pattern, plain(heading)) for pattern in (_YEAR, *_HEADINGS.values()))


def _columns(row: list[str]) -> dict[str, int]:
    """The first column under each of the headings."""
    names = [plain(re.sub(r"[\W_]", " ", cell)) for cell in row]
    return {
        unit: j
        for j in range(len(row) - 1, 0, -1)
        for unit, pattern in _HEADINGS.items()
        if re.fullmatch(pattern, names[j])
    }


def _cells(grid: Grid, rows: list[int], column: int) -> list[str]:
    return [re.sub(r"^(\d+)[.,]0+$", r"\1", cell_at(grid.rows[i], column)).upper() for i in rows]


def _merged(grid: Grid, dates: dict[int, str], used: list[int]) -> Grid:
    rows = [
        [dates.get(i, row[0]), *(cell for j, cell in enumerate(row) if j and j not in used)]
        for i, row in enumerate(grid.rows)
    ]
    return replace(grid, rows=rows)


def _period(year: str, part: str, unit: str) -> str:
    """The part may be a number, a month's name, or such as M01, Q1 and IV."""
    if unit == "quarter":
        return f"{year}Q{_ROMAN.get(part, part.strip('Q '))}"
    return f"{year}-{part}"


def _with_periods(grid: Grid) -> Grid:
    headers = (i for i, row in enumerate(grid.rows) if re.fullmatch(_YEAR, plain(row[0])))
    top = next((i for i in headers if _columns(grid.rows[i])), None)
    if top is None:
        return grid
    columns = _columns(grid.rows[top])
    units = [unit for unit in ("month", "quarter", "period") if unit in columns]
    if not units:
        return grid
    unit = min(units, key=lambda unit: len(grid.rows[top][columns[unit]]) == 1)  # M may be money
    years, year = {}, ""
    for i, row in enumerate(grid.rows[top + 1 :], top + 1):
        # Printed tables give the year only in its first row.
        if row[0] or not cell_at(row, columns[unit]):
            year = row[0][:4] if re.fullmatch(r"\d{4}(?:[.,]0+)?", row[0]) else ""
        if year:
            years[i] = year
    if len(set(years.values())) == len(years):
        return grid
    rows, used = list(years), [columns[unit]]
    parts = _cells(grid, rows, columns[unit])
    if unit == "period" and all(part.isdecimal() for part in parts):
        if (last := max(parts, key=float).lstrip("0")) not in ("4", "12"):
            return grid
        unit = "quarter" if last == "4" else "month"
    dates = [_period(years[i], part, unit) for i, part in zip(rows, parts, strict=True)]
    if unit == "month" and "day" in columns:
        used.append(columns["day"])
        months = [(date_fields(date) or {}).get("month", date[5:]) for date in dates]
        days = zip(years.values(), months, _cells(grid, rows, columns["day"]), strict=True)
        dates = ["-".join(day) for day in days]
    return _merged(grid, dict(zip(rows, dates, strict=True)), used)


def _with_times(grid: Grid) -> Grid:
    top = next((i for i, row in enumerate(grid.rows) if _is_day(row[0]) and filled(row) > 1), 0)
    columns = {u: j for row in grid.rows[:top] for u, j in _columns(row).items()}
    unit = next((unit for unit in ("time", "hour") if unit in columns), None)
    if unit is None:
        return grid
    rows = [i for i in range(top, len(grid.rows)) if _is_day(grid.rows[i][0])]
    days = [grid.rows[i][0].removesuffix(" 00:00:00") for i in rows]
    times, used = _cells(grid, rows, columns[unit]), [columns[unit]]
    if not any(map(_CLOCK.fullmatch, times)):
        # Whole numbers are a series, unless the days need them to tell their rows apart.
        if len(set(days)) == len(days) or not all(time.isdecimal() for time in times):
            return grid
        width = max(map(len, times))
        if 3 <= width <= 6:  # 930 and 93000
            times = [":".join(re.findall("..", t.zfill(width + width % 2))) for t in times]
        elif unit == "hour":
            used += [columns["minute"]] if "minute" in columns else []
            minutes = _cells(grid, rows, used[1]) if used[1:] else ["0"] * len(rows)
            times = [f"{hour}:{minute:0>2}" for hour, minute in zip(times, minutes, strict=True)]
        else:
            return grid
    dates = {
        i: f"{day} {time or '(no time)'}" for i, day, time in zip(rows, days, times, strict=True)
    }
    return _merged(grid, dates, used)


def _is_day(text: str) -> bool:
    fields = date_fields(text.removesuffix(" 00:00:00")) or {}
    return "time" not in fields and ("day" in fields or "first" in fields)


def joined(grid: Grid) -> Grid:
    """The grid with whole dates in its first column, and without the columns of their parts."""
    return _with_times(_with_periods(grid))
