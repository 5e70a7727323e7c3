"""Pick one of the tables that a file stacks, as Kenneth French's and the ONS's files do."""

from dataclasses import replace
from itertools import combinations

from fsvar_stats.data.checks import listing
from fsvar_stats.data.dates.parsing import date_fields, looks_like_date
from fsvar_stats.datasets.grid import FRED_ROWS, Grid, filled, matches, plain, stub
from fsvar_stats.datasets.numbers import is_missing, looks_numeric

_SYNONYMS = {"annual": "yearly", "year": "yearly", "quarter": "quarterly", "month": "monthly"}


def is_data(row: list[str]) -> bool:
    """A date followed by something like numbers. A title such as "2019" has no numbers."""
    return looks_like_date(row[0]) and any(looks_numeric(c) or is_missing(c) for c in row[1:] if c)


def _could_name(row: list[str]) -> bool:
    words = (not looks_numeric(cell) and not is_missing(cell) for cell in row[1:])
    return not row[0][:1].isdigit() and not looks_like_date(row[0]) and any(words)


def _title(grid: Grid, start: int, header: int) -> str:
    """The paragraph that ends above the header."""
    top = max(start, header - 1)
    while top > start and grid.lines[top - 1] == grid.lines[top] - 1:
        top -= 1
    return " ".join(" ".join(", ".join(filter(None, row)) for row in grid.rows[top:header]).split())


def _tables(grid: Grid) -> list[tuple[int, str]]:
    """The row at which each table starts, and its title."""
    rows, tables, last = grid.rows, list[tuple[int, str]](), -1
    names: list[str] = []
    for i in (i for i, row in enumerate(rows) if is_data(row)):
        gap = [k for k in range(last + 1, i) if stub(rows[k]) not in FRED_ROWS]
        headers = [k for k in gap if _could_name(rows[k]) or rows[k] == names]
        if not tables:
            header = max((k for k in gap if not looks_like_date(rows[k][0])), default=0)
            tables, names = [(0, _title(grid, 0, header))], rows[header]
        elif headers and 2 * filled(rows[headers[-1]][1:]) >= filled(rows[i][1:]):
            # Rows without values, or with a damaged date, still belong to the table above.
            start = headers[-1]
            while start > last + 1 and not _belongs_above(rows[start - 1]):
                start -= 1
            tables.append((start, _title(grid, start, headers[-1])))
        last = i
    return tables or [(0, "")]


def _belongs_above(row: list[str]) -> bool:
    return looks_like_date(row[0]) or (any(map(looks_numeric, row[1:])) and " " not in row[0])


def _frequencies(grid: Grid) -> tuple[dict[str, list[int]], bool]:
    """The rows of each frequency, as their dates are spelt, and whether two cover one month."""
    # A title or a footer such as "2019" stands alone, and is no yearly row.
    wide = [i for i, row in enumerate(grid.rows) if filled(row) > 1]
    last = next((i for i in reversed(wide) if is_data(grid.rows[i])), 0)
    while last + 1 < len(grid.rows) and looks_like_date(grid.rows[last + 1][0]):
        last += 1
    span = range(min(wide, default=0), last + 1)
    dates = {i: fields for i in span if (fields := date_fields(grid.rows[i][0]))}
    parts = [int(fields["part"]) for fields in dates.values() if "part" in fields]
    unit = "quarter" if len(parts) > 4 and max(parts) <= 4 else "month"
    by_day = any("day" in fields or "first" in fields for fields in dates.values())
    rows, covered = dict[str, list[int]](), dict[str, set[tuple[str, int]]]()
    for i, fields in dates.items():
        fields = fields | {unit: fields["part"]} if "part" in fields else fields
        if len(fields) == 1:
            kind, first, length = "yearly", 1, 12
        elif "quarter" in fields:
            kind, first, length = "quarterly", 3 * int(fields["quarter"]) - 2, 3
        else:
            kind = "dated by day" if by_day else "monthly"
            first, length = int(fields.get("month", 0)), 1
        rows.setdefault(kind, []).append(i)
        # A lone "2000" before "2000-02" is that January, spelt another way.
        months = range(first, first + (length if len(rows[kind]) > 1 else 1))
        covered.setdefault(kind, set()).update((fields["year"], month) for month in months)
    return rows, any(one & other for one, other in combinations(covered.values(), 2))


def _by_frequency(grid: Grid, wanted: str | None) -> list[tuple[str, int, Grid]]:
    """Each frequency, its first line, and its rows under the shared header; none if it is whole."""
    rows, overlap = _frequencies(grid)
    if not overlap and wanted not in rows:
        return []
    found = []
    for kind, own in rows.items():
        others = {i for other in rows.values() if other is not own for i in other}
        kept = [i for i in range(len(grid.rows)) if i not in others]
        part = replace(grid, rows=[grid.rows[i] for i in kept], lines=[grid.lines[i] for i in kept])
        found.append((kind, grid.lines[own[0]], part))
    return found


def one_table(grid: Grid, table: str | int | None) -> Grid:
    """The rows of the table with that position, title or frequency, or of the only one."""
    stacked, choices = _tables(grid), []
    stops = [start for start, _ in stacked[1:]] + [len(grid.rows)]
    for (start, title), stop in zip(stacked, stops, strict=True):
        whole, alone = grid.part(start, stop), len(stacked) == 1
        parts = _by_frequency(whole, _as_frequency(table) if alone else None)
        parts = [(kind if alone else f"{kind}, {title}", line, part) for kind, line, part in parts]
        choices += parts or [(title, grid.lines[start], whole)]
    several = "stacks several tables" if len(stacked) > 1 else "has rows of several frequencies"
    titled = [(title, line) for title, line, _ in choices]
    return choices[choose_table(grid.name, titled, table, several)][2]


def _as_frequency(table: str | int | None) -> str | None:
    return _SYNONYMS.get(plain(table), plain(table)) if isinstance(table, str) else None


def choose_table(
    name: str, choices: list[tuple[str, int]], table: str | int | None, several: str
) -> int:
    """Which of the titles, each with its first line, is meant. ``several`` says why one must be."""
    titles = [title for title, _ in choices]
    found = list(range(len(titles))) if table is None else matches("table", table, titles)
    if not found and isinstance(table, str) and not table.isdecimal():
        found = [i for i, title in enumerate(titles) if plain(table) in plain(title)]
        found = found or [i for i, title in enumerate(titles) if title == _as_frequency(table)]
    if len(found) == 1:
        return found[0]
    entries = (
        f"{i}: {title[:160] or 'no title'!r} (line {line})"
        for i, (title, line) in enumerate(choices)
    )
    listed = listing(entries, 30)
    cause = several if table is None else f"has no single table {table!r}"
    raise ValueError(f"{name} {cause}. Choose by position or title with table=, of {listed}.")
