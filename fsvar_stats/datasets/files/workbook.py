"""Read the sheet of an xlsx or xls workbook that holds the data."""

import datetime
import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from fsvar_stats.data import checks
from fsvar_stats.data.dates.parsing import looks_like_date
from fsvar_stats.data.optional import require
from fsvar_stats.datasets.grid import EPOCH, HEAD_ROWS, Grid, matches
from fsvar_stats.datasets.numbers import Stored, is_missing, looks_numeric

XLS_START = b"\xd0\xcf\x11\xe0"  # and that of any locked workbook
_DATE_MODE = re.compile(rb"\x22\x00\x02\x00([\x00\x01])\x00")  # an xls record; 1 counts from 1904
_LAST_ROW = 2**20  # Excel's
_FREE_CELLS = 2**23  # a memory bound: past it, a workbook may have one cell for each of its bytes
_NOTES = re.compile(r"read[ _-]?me|about|info|metadata|documentation", re.I)
_UNCALCULATED = re.compile(rb'<c (?![^<>]*t="str")[^<>]*><f[^<>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


class _TooSparse(Exception):
    """Cells lie so far out that the empty ones before them would fill the memory."""


@contextmanager
def _parsing(name: str, kind: str = "xlsx") -> Iterator[None]:
    try:
        yield
    except (MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except _TooSparse:
        raise ValueError(
            f"{name} has cells far outside its table. Delete them, or save the table as CSV."
        ) from None
    except BaseException as error:  # damage may cause anything, and calamine's is no Exception
        locked = ", or has a password" if kind == "xls" else ""
        raise ValueError(
            f"{name} is not a whole {kind} workbook{locked}. Save it again."
        ) from error


def read_sheet(name: str, parts: dict[str, bytes], sheet: str | int | None) -> Grid:
    """The sheet asked for or, by default, the only one that holds a table."""
    openpyxl = require("openpyxl", "all")
    file = io.BytesIO()
    with _parsing(name):
        # openpyxl gets the parts as they were measured, and so unpacks nothing itself.
        with zipfile.ZipFile(file, "w") as archive:
            for path, content in parts.items():
                if b"<!ENTITY" in content:
                    raise ValueError("No spreadsheet writes XML entities.")
                archive.writestr(path, content)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        sheets = book.worksheets
    titles = [str(one.title) for one in sheets]
    wanted = _wanted(name, titles, sheet)
    grids, room = {}, [max(_FREE_CELLS, file.getbuffer().nbytes)]
    with _parsing(name):
        for i in wanted:
            sheets[i].reset_dimensions()  # some programs write wrong ones
            grids[titles[i]] = Grid.of(name, _rows(sheets[i].rows, room), "", book.epoch)
    title = _only_table(name, titles, grids)
    path = getattr(sheets[titles.index(title)], "_worksheet_path", "")
    if _UNCALCULATED.search(parts.get(path, b"")):
        checks.warn(
            f"{name} has formulas that were never calculated, and were read as missing. Open it "
            "in a spreadsheet and save it."
        )
    return grids[title]


def read_xls_sheet(name: str, content: bytes, sheet: str | int | None) -> Grid:
    """``read_sheet``, for the format that Excel wrote until 2007."""
    calamine = require("python_calamine", "all")
    with _parsing(name, "xls"):
        book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
        kind = calamine.SheetTypeEnum.WorkSheet
        titles = [one.name for one in book.sheets_metadata if one.typ == kind]
    mode = _DATE_MODE.search(content)
    epoch = datetime.datetime(1904, 1, 1) if mode and mode[1] == b"\x01" else EPOCH
    wanted, grids, room = _wanted(name, titles, sheet), {}, max(_FREE_CELLS, len(content))
    with _parsing(name, "xls"):
        for i in wanted:
            cells = book.get_sheet_by_name(titles[i])
            room -= (cells.total_height + 1) * (cells.total_width + 1)
            if room < 0:
                raise _TooSparse
            rows = (list(map(as_text, row)) for row in cells.to_python(skip_empty_area=False))
            grids[titles[i]] = Grid.of(name, enumerate(rows, 1), "", epoch)
    return grids[_only_table(name, titles, grids)]


def _choose_a_sheet(name: str, titles: list[str]) -> ValueError:
    return ValueError(
        f"{name} has the sheets {checks.listing(titles, 30)}. Choose one with sheet=."
    )


def _wanted(name: str, titles: list[str], sheet: str | int | None) -> list[int]:
    """The positions of the sheets to read."""
    wanted = list(range(len(titles))) if sheet is None else matches("sheet", sheet, titles)[:1]
    if not wanted:
        raise _choose_a_sheet(name, titles)
    return wanted


def _only_table(name: str, titles: list[str], grids: dict[str, Grid]) -> str:
    """The title of the one sheet, of those that were read, that is neither empty nor notes."""
    used = [title for title, grid in grids.items() if grid.rows] or list(grids)[:1]
    if len(used) == 1:
        return used[0]
    tables = [t for t in used if not _NOTES.fullmatch(t.strip()) and _holds_a_table(grids[t])]
    if len(tables) != 1:
        raise _choose_a_sheet(name, titles)
    checks.warn(
        f"Read the sheet {tables[0]} of {name}, and left out "
        f"{checks.listing(t for t in used if t != tables[0])} as notes. Pass sheet= to confirm."
    )
    return tables[0]


def _rows(rows: Iterable[tuple], room: list[int]) -> Iterator[tuple[int, list[str]]]:
    """Numbered rows of text. ``room`` counts down the cells that the workbook may still have."""
    for line, row in enumerate(rows, 1):
        room[0] -= len(row) + 1
        if line > _LAST_ROW or room[0] < 0:
            raise _TooSparse
        if row:
            yield line, ["#N/A" if cell.data_type == "e" else as_text(cell.value) for cell in row]


def as_text(value: object) -> str:
    """A stored value as a cell of a grid."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(int(value) if value % 1 == 0 else value)
    if (
        isinstance(value, datetime.datetime)
        and not value.tzinfo
        and value.time() == datetime.time()
    ):
        value = value.date()
    return "" if value is None else str(value)


def _holds_a_table(grid: Grid) -> bool:
    """Whether it is mostly numbers, or has rows of a date and a number."""
    rows = [[cell for cell in row if not is_missing(cell)] for row in grid.rows[:HEAD_ROWS]]
    values = [[c for c in row if looks_numeric(c) or looks_like_date(c)] for row in rows]
    dated = any(len(row) > 1 and any(map(looks_like_date, row)) for row in values)
    return dated or 2 * sum(map(len, values)) > sum(map(len, rows))
