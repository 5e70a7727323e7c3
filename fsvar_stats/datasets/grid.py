"""A file's cells as text, before anything is known of what they mean."""

import datetime
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

FRED_ROWS = ("transform", "factors")
EPOCH = datetime.datetime(1899, 12, 30)  # Excel's
HEAD_ROWS = 300  # from which a column's or sheet's kind is judged; it bounds the work
# A memory bound: past so many cells, a table may be only so many times what its rows hold.
_FREE_CELLS, _MOST_PADDING = 2**22, 50


class Zoned(str):
    """A stored date, spelt with its UTC offset, that remembers the zone which the offset hides."""

    zone: datetime.tzinfo


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything, as trimmed text, each with its line number.

    ``separator`` is empty unless the file is text. ``epoch`` is day 0 of a spreadsheet's serial
    dates, and None for a file that no spreadsheet wrote.
    """

    name: str
    rows: list[list[str]]
    lines: list[int]
    separator: str
    epoch: datetime.datetime | None = EPOCH

    @classmethod
    def of(
        cls,
        name: str,
        numbered: Iterable[tuple[int, list[str]]],
        separator: str,
        epoch: datetime.datetime | None = EPOCH,
    ) -> "Grid":
        """The grid of these lines, without empty rows or an empty left margin."""
        rows, lines = [], []
        for line, cells in numbered:
            # A subclass of str marks a stored value, and trimming would lose the mark.
            row = [c.replace("\u200b", "").strip() if type(c) is str else c for c in cells]
            if any(row):
                rows.append(row)
                lines.append(line)
        margin = min((next(j for j, cell in enumerate(row) if cell) for row in rows), default=0)
        rows = [row[margin:] for row in rows] if margin else rows
        return cls(name, rows, lines, separator, epoch)

    def place(self, row: int) -> str:
        """Where a row stands, for messages."""
        return f"{self.name}, line {self.lines[row]}"

    def part(self, start: int, stop: int) -> "Grid":
        """Some of the rows."""
        return replace(self, rows=self.rows[start:stop], lines=self.lines[start:stop])


def cell_at(row: list[str], column: int) -> str:
    """A row may omit its trailing empty cells."""
    return row[column] if column < len(row) else ""


def check_padding(name: str, cells: int, held: int) -> None:
    """Refuse to make a table of so many cells from a file that holds far fewer."""
    if cells > max(_FREE_CELLS, _MOST_PADDING * held):
        raise ValueError(f"{name} has far more names than its rows have cells. Check its header.")


def filled(row: list[str]) -> int:
    """How many cells hold anything."""
    return len(row) - row.count("")


def stub(row: list[str]) -> str:
    """A row's first cell, without case or a colon."""
    return row[0].lower().rstrip(": ")


def plain(text: str) -> str:
    """Text without case or repeated spaces."""
    return " ".join(text.casefold().split())


def matches(argument: str, wanted: object, titles: Sequence[str]) -> list[int]:
    """The positions that a title or a position stands for. Digits are tried as a title first."""
    if isinstance(wanted, bool) or not isinstance(wanted, str | numbers.Integral):
        raise TypeError(f"{argument} must be a name or a position from 0; got {wanted!r}.")
    if not isinstance(wanted, str):
        return [int(wanted)] if 0 <= int(wanted) < len(titles) else []
    found = [i for i, title in enumerate(titles) if title == wanted]
    found = found or [i for i, title in enumerate(titles) if plain(title) == plain(wanted)]
    return found or (matches(argument, int(wanted), titles) if wanted.isdecimal() else [])
