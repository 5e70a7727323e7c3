"""Summaries as plain text, within 100 columns."""

import textwrap
import unicodedata
from collections.abc import Sequence

from fsvar_stats.report.table import Number, Table, shown

WIDEST = 100
_NARROWEST = 78  # the width of statsmodels' summaries
_GAP = 2
# Judgements of what stays legible.
_MIN_COLUMN = 6  # characters to which text is cut
_MAX_COLUMN = 30  # characters allowed for a column when a table is split
_MAX_CUT = 3  # columns that are cut before the table is split instead


def _length(text: str) -> int:
    if text.isascii():
        return len(text)
    wide = sum(unicodedata.east_asian_width(char) in "WF" for char in text)
    return len(text) + wide - sum(bool(unicodedata.combining(char)) for char in text)


def _span(widths: list[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)


def _fit(text: str, width: int, right: bool) -> str:
    keep = width - 2
    whole = text
    while _length(text) > width:
        # Long names tend to differ at their ends, so the middle goes.
        text, keep = whole[: (keep + 1) // 2] + ".." + whole[len(whole) - keep // 2 :], keep - 1
    padding = " " * (width - _length(text))
    return padding + text if right else text + padding


def _grid(table: Table) -> tuple[list[list[str]], list[int]]:
    rows = table.rows[: table.screen_rows]
    lines = [
        [" ".join(shown(value).split()) for value in row] for row in (table.header, *rows) if row
    ]
    marks = [[v.mark if isinstance(v, Number) else "" for v in row] for row in rows]
    hanging = [max(map(len, column)) for column in zip(*marks, strict=True)]
    for line, own in zip(lines[bool(table.header) :], marks, strict=True):
        line[:] = [t + " " * (n - len(m)) for t, n, m in zip(line, hanging, own, strict=True)]
    if table.header and rows:
        lines[0] = [text + " " * n for text, n in zip(lines[0], hanging, strict=True)]
    widths = [max(map(_length, column)) for column in zip(*lines, strict=True)]
    if _span(widths) > WIDEST:  # long texts then reach into the room for the marks
        widths = [max(_length(t.rstrip()) for t in column) for column in zip(*lines, strict=True)]
        for line, row in zip(lines[bool(table.header) :], rows, strict=True):
            for i, value in enumerate(row):
                widths[i] = max(widths[i], len(line[i]) * isinstance(value, Number))
        lines = [
            [t[: max(w, len(t.rstrip()))] for t, w in zip(line, widths, strict=True)]
            for line in lines
        ]
    floors = [
        max([_MIN_COLUMN, *(len(shown(row[i])) for row in rows if isinstance(row[i], Number))])
        for i in range(len(widths))
    ]
    while _span(widths) > WIDEST:
        spare = [width - floor for width, floor in zip(widths, floors, strict=True)]
        if max(spare) <= 0:
            break
        widths[spare.index(max(spare))] -= 1
    return lines, widths


def _block(table: Table, lines: list[list[str]], widths: list[int], width: int) -> list[str]:
    right = table.right_aligned
    spare = width - _span(widths)
    gaps = [0] + [_GAP] * (len(widths) - 1)
    # Spare room goes before the columns that are set to the right, so that tables fill the page.
    stretched = [i for i in range(1, len(widths)) if right[i]]
    if not table.header and spare > 1:
        gaps[2], spare = gaps[2] + 2, spare - 2
    for k, i in enumerate(stretched):
        gaps[i] += (max(spare, 0) + k) // len(stretched)
    body = [
        "".join(
            " " * g + _fit(t, w, r) for g, t, w, r in zip(gaps, line, widths, right, strict=True)
        )
        for line in lines
    ]
    if table.rule is not None and table.rule < len(table.rows):
        body.insert(table.rule + bool(table.header), "-" * width)
    if table.header:
        body.insert(1, "-" * width)
    if table.screen_rows is not None and len(table.rows) > table.screen_rows:
        body.append(
            f"... showing {table.screen_rows} of {len(table.rows):,} rows; "
            "the LaTeX, HTML and CSV exports hold all."
        )
    return [*textwrap.wrap(table.title, width), *body, "=" * width]


def _whole_widths(table: Table) -> list[int]:
    return [max(map(_length, column)) for column in zip(*_grid(table)[0], strict=True)]


def _fitting(table: Table) -> list[Table]:
    """A table whose numbers alone are too wide goes on below itself."""
    if _span(_whole_widths(table)) > WIDEST and table.screen_rows is None:
        table = table.folded()
    whole, widths = _whole_widths(table), _grid(table)[1]
    cut = sum(before > after for before, after in zip(whole, widths, strict=True))
    if cut <= _MAX_CUT and _span(widths) <= WIDEST:
        return [table]
    return table.in_parts([min(width, _MAX_COLUMN) + _GAP for width in whole], WIDEST + _GAP)


def render(title: str, tables: Sequence[Table], notes: Sequence[str]) -> str:
    """Tables of one width, under a title and above numbered notes."""
    tables = [part for table in tables for part in _fitting(table)]
    grids = [_grid(table) for table in tables]
    width = max([_NARROWEST, *(_span(w) for _, w in grids)])
    page = [*(line.center(width) for line in textwrap.wrap(title, width)), "=" * width]
    for table, (lines, widths) in zip(tables, grids, strict=True):
        page += _block(table, lines, widths, width)
    for i, note in enumerate(notes, 1):
        page += textwrap.wrap(f"[{i}] {note}", width, subsequent_indent="    ")
    return "\n".join(line.rstrip() for line in page)
