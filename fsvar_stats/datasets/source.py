"""Fetch a table from a path, URL or open file, as rows of text cells."""

import codecs
import csv
import datetime
import http.client
import io
import os
import urllib.error
import urllib.request
import zipfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from fsvar_stats.data import checks
from fsvar_stats.data.optional import require

_LARGEST_FILE = 2**30
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything, as trimmed text, each with its line number.

    ``separator`` is empty for a spreadsheet, whose numeric cells are spelt as Python spells them.
    """

    name: str
    rows: list[list[str]]
    lines: list[int]
    separator: str

    def place(self, row: int) -> str:
        """Where a row stands, for messages."""
        return f"{self.name}, line {self.lines[row]}"


def read_grid(
    source: Any, *, encoding: str | None = None, sheet: Any = None, timeout: float = 30
) -> Grid:
    """Read a delimited text file or an xlsx workbook, whatever its name says it is."""
    name, content = _fetch(source, checks.number("timeout", timeout, positive=True))
    separator = ""
    if isinstance(content, bytes) and content.startswith(b"PK\x03\x04"):
        numbered = _workbook_rows(name, content, sheet)
    elif sheet is not None:
        raise ValueError(f"sheet= is for xlsx workbooks, and {name} is not one. Leave it out.")
    else:
        text = content if isinstance(content, str) else _decode(name, content, encoding)
        separator, numbered = _text_rows(name, text.lstrip("\ufeff").rstrip("\x1a"))
    cleaned = [
        (line, [cell.replace("\u200b", "").strip() for cell in row]) for line, row in numbered
    ]
    kept = [(line, row) for line, row in cleaned if any(row)]
    if not kept:
        raise ValueError(f"{name} is empty. Check the file, or download it again.")
    margin = min(next(i for i, cell in enumerate(row) if cell) for _, row in kept)
    return Grid(name, [row[margin:] for _, row in kept], [line for line, _ in kept], separator)


def _fetch(source: Any, timeout: float) -> tuple[str, bytes | str]:
    if hasattr(source, "read"):
        name = Path(str(getattr(source, "name", "the file"))).name
        try:
            return name, source.read()
        except UnicodeDecodeError:
            raise ValueError(f"{name} is not in that encoding. Open it with mode 'rb'.") from None
    if not isinstance(source, str | os.PathLike):
        raise TypeError(
            f"source must be a path, a URL or an open file; got {type(source).__name__}."
        )
    if str(source).lower().startswith(("http://", "https://")):
        return str(source), _download(str(source), timeout)
    path = Path(source).expanduser()
    _check_size(path.name, path.stat().st_size)
    return path.name, path.read_bytes()


def _check_size(name: str, size: int) -> None:
    if size > _LARGEST_FILE:
        raise ValueError(f"{name} is past the limit of 1 GiB. Read it with pandas instead.")


def _download(url: str, timeout: float) -> bytes:
    try:
        with urllib.request.urlopen(url, timeout=timeout) as response:
            body = response.read(_LARGEST_FILE + 1)
            _check_size(url, len(body))
            if response.length:
                raise http.client.IncompleteRead(body)
            return body
    except urllib.error.HTTPError as error:
        error.close()
        cause = f"the server answered {error.code} {error.reason}"
    except http.client.IncompleteRead:
        cause = "the download was cut off before its end"
    except (OSError, http.client.HTTPException) as error:
        reason = getattr(error, "reason", error)
        slow = isinstance(reason, TimeoutError)
        cause = f"it timed out after {timeout:g} s (see timeout=)" if slow else str(reason)
    raise ValueError(f"Could not read {url}: {cause}. Check the address, or download the file.")


def _decode(name: str, content: bytes, encoding: str | None) -> str:
    if content.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF")):
        raise ValueError(f"{name} is an old xls, compressed or PDF file. Save it as xlsx or CSV.")
    marked = [codec for bom, codec in _BOMS.items() if content.startswith(bom)]
    head = content[:400]
    if not marked and head.count(0) > len(head) / 4:
        marked = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    for codec in [encoding] if encoding else marked[:1] or ["utf-8", "cp1252"]:
        try:
            text = content.decode(codec)
        except UnicodeDecodeError:
            continue
        except LookupError:
            raise ValueError(f"encoding={codec!r} is unknown. Try 'utf-8' or 'cp1252'.") from None
        if "\0" not in text:
            return text
    raise ValueError(
        f"{name} is not text in a known encoding. Pass encoding=, or save it as UTF-8."
    )


def _text_rows(name: str, text: str) -> tuple[str, list[tuple[int, list[str]]]]:
    if text.lstrip()[:20].lower().startswith(("<!doctype", "<html", "<?xml", "<head", "<body")):
        raise ValueError(f"{name} is an HTML page, not a table. Use the link to the file itself.")
    separator = _separator(text)
    # pandas' parser loses the line numbers that messages need, and refuses ragged title rows.
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        return separator, [(reader.line_num, row) for row in reader]
    except csv.Error as error:
        raise ValueError(f"{name}, line {reader.line_num}: {error}. Check its quotes.") from None


def _separator(text: str) -> str:
    """The one that most lines hold equally often. Commas come last: they may be decimal marks."""
    lines = [line for line in text.splitlines() if line.strip()]
    lines = lines[:: max(1, len(lines) // 200)]
    for separator in "\t;|":
        counts = Counter(line.count(separator) for line in lines)
        if counts and counts.most_common(1)[0][0] > 0:
            return separator
    return ","


def _workbook_rows(name: str, content: bytes, sheet: Any) -> list[tuple[int, list[str]]]:
    require("openpyxl", "all")
    try:
        sheets = pd.read_excel(
            io.BytesIO(content), None, header=None, dtype=object, na_filter=False, engine="openpyxl"
        )
    except (zipfile.BadZipFile, KeyError, OSError, ValueError):
        raise ValueError(
            f"{name} is not a whole xlsx workbook. Unzip it or save it again."
        ) from None
    filled = [title for title, table in sheets.items() if table.size]
    if isinstance(sheet, int) and 0 <= sheet < len(sheets):
        sheet = list(sheets)[sheet]
    if sheet is None and len(filled) < 2:
        sheet = (filled or list(sheets))[0]
    if sheet not in sheets:
        raise ValueError(f"{name} has the sheets {checks.listing(sheets)}. Choose one with sheet=.")
    rows = sheets[sheet].to_numpy().tolist()
    return [(line, [_spell(value) for value in row]) for line, row in enumerate(rows, 1)]


def _spell(value: Any) -> str:
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        value = value.date()
    return "" if pd.isna(value) else str(value)
