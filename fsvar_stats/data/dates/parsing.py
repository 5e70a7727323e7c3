"""Turn dates written as text into timestamps, refusing to guess."""

import re
from collections.abc import Sequence

import pandas as pd

_CLOCK = r"(?:\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?|(?<=T)\d\d(?:\d\d){0,2})"
_TIME = rf"(?:[ T]+(?P<time>{_CLOCK}) ?(?P<offset>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?)?"
_YEAR = r"(?P<year>[12]\d{3})"
_NAME = r"(?P<name>[A-Z]{3,9})\.?"
_SPELLINGS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}(?:\.0+)?",
        rf"{_YEAR}(?P<month>\d\d)(?:(?P<day>\d\d){_TIME})?(?:\.0+)?",
        rf"{_YEAR}[-:/ ]?Q0?(?P<quarter>[1-4])",
        rf"Q(?P<quarter>[1-4])[-/ ]?{_YEAR}",
        rf"{_YEAR}(?:[-:/ ]?M|[-/])(?P<month>\d\d?)",
        rf"{_YEAR}[:.](?P<part>\d\d?)",
        rf"(?P<month>\d\d?)[-/.]{_YEAR}",
        rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_TIME}",
        rf"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.](?P<year>\d{{4}}|\d\d){_TIME}",
        rf"(?:(?P<day>\d\d?)\.?[- ]?)?{_NAME}[- ]?(?P<year>\d{{4}}|\d\d){_TIME}",
        rf"{_NAME} (?P<day>\d\d?),? {_YEAR}{_TIME}",
        rf"{_YEAR}[- ]?{_NAME}",
    )
]
_MONTHS = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER"


def date_fields(text: str) -> dict[str, str] | None:
    """The parts of a date, by the names in ``_SPELLINGS``; None if the text is no date."""
    text = " ".join(text.upper().split())
    match = next(filter(None, (spelling.fullmatch(text) for spelling in _SPELLINGS)), None)
    fields = {key: value for key, value in match.groupdict().items() if value} if match else {}
    if "name" not in fields:
        return fields or None
    months = (i for i, name in enumerate(_MONTHS.split(), 1) if name.startswith(fields["name"]))
    return next((fields | {"month": str(month)} for month in months), None)


def looks_like_date(text: str) -> bool:
    """Whether the text has the shape of a date."""
    return date_fields(text) is not None


def _regular(dates: pd.DatetimeIndex) -> bool:
    """Whether the dates move in one direction by about equal steps."""
    gaps = pd.Series(dates).diff().dropna().dt.days
    one_way = (gaps >= 0).all() or (gaps <= 0).all()
    return bool(one_way and not gaps.abs().max() > 2 * gaps.abs().median() + 10)


def _read(rows: list[dict[str, str]], years: list[int], dayfirst: bool) -> pd.DatetimeIndex | int:
    """The dates in one order of day and month, or the row at which that order fails."""
    quarters = len(rows) > 4 and all(int(row.get("part", 5)) <= 4 for row in rows)
    day_key, month_key = ("first", "second") if dayfirst else ("second", "first")
    stamps = []
    for i, (row, year) in enumerate(zip(rows, years, strict=True)):
        month = int(row.get("month") or row.get(month_key) or row.get("part") or 1)
        if quarters or "quarter" in row:
            month = 3 * int(row.get("quarter", month)) - 2
        try:
            stamp = pd.Timestamp(year, month, int(row.get("day") or row.get(day_key) or 1))
            if "time" in row:
                stamp = pd.Timestamp(f"{stamp.date()}T{row['time']}{row.get('offset', '')}")
        except ValueError:
            return i
        stamps.append(stamp)
    dates = pd.to_datetime(stamps, utc=any("offset" in row for row in rows))
    offsets = {stamp.utcoffset() for stamp in stamps}
    return dates.tz_convert(stamps[0].tz) if len(offsets) == 1 and any(offsets) else dates


def _years(rows: list[dict[str, str]]) -> list[int]:
    """Full years. Two-digit ones run on unbroken, and the latest is not in the future."""
    years = [int(row["year"]) for row in rows]
    if all(len(row["year"]) == 4 for row in rows):
        return years
    for i in range(1, len(years)):
        if len(rows[i]["year"]) == 2:
            years[i] = years[i - 1] + (years[i] - years[i - 1] + 50) % 100 - 50
    if any(len(row["year"]) == 4 for row in rows):
        anchor = next(year for year, row in zip(years, rows, strict=True) if len(row["year"]) == 4)
        return [year if year > 999 else anchor + (year - anchor + 50) % 100 - 50 for year in years]
    century = (pd.Timestamp.now().year + 1 - max(years)) // 100 * 100
    return [year + century for year in years]


def parse_dates(
    texts: Sequence[str], places: Sequence[str], dayfirst: bool | None, remedy: str
) -> pd.DatetimeIndex:
    """Each text as the first moment of its period. ``places`` name the rows in messages.

    01/02/1960 is read in the one order that makes all the dates valid or, failing that, evenly
    spaced. If both orders do, or neither, ``dayfirst`` has to say; ``remedy`` tells the user how.
    Dates that share a UTC offset keep it, and those with several come back in UTC.
    """
    rows = []
    for text, place in zip(texts, places, strict=True):
        if (fields := date_fields(text)) is None:
            raise ValueError(f"{place}: {text!r} is not a date. Write dates as 1960-01-31.")
        rows.append(fields)
        if ("offset" in fields) != ("offset" in rows[0]):
            raise ValueError(
                f"{place}: only one of {text!r} and {texts[0]!r} has a UTC offset, so they cannot "
                "be put in order. Give all the dates an offset, or none."
            )
    years = _years(rows)
    if all(int(r.get("month", -1)) == (int(r["year"]) + 1) % 100 and len(r) == 2 for r in rows[1:]):
        rows = rows if len(rows) < 3 else [{} for _ in rows]  # fiscal years, as in 2000-01
    ambiguous = [i for i, r in enumerate(rows) if int(r.get("first", 0)) != int(r.get("second", 0))]
    orders = [False, True] if dayfirst is None and ambiguous else [bool(dayfirst)]
    readings = [_read(rows, years, order) for order in orders]
    valid = [reading for reading in readings if not isinstance(reading, int)]
    if not valid:
        i = max(readings)
        raise ValueError(f"{places[i]}: {texts[i]!r} is not a valid date. Correct it.")
    if len(valid) == 2:
        valid = [reading for reading in valid if _regular(reading)]
    if len(valid) != 1:
        i = ambiguous[0]
        raise ValueError(
            f"{places[i]}: {texts[i]!r} is ambiguous: it could be day/month or month/day. {remedy}"
        )
    return valid[0]
