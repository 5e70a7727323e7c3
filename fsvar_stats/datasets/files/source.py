"""Fetch a table from a path, URL or open file, as rows of text cells."""

import codecs
import csv
import http.client
import io
import os
import urllib.error
import urllib.parse
import urllib.request
from collections import Counter
from pathlib import Path

from fsvar_stats.data import checks
from fsvar_stats.data.aliases import Source
from fsvar_stats.datasets import sdmx
from fsvar_stats.datasets.files.archives import LARGEST_FILE, read_at_most, unpack
from fsvar_stats.datasets.files.binary import binary_kind, read_binary
from fsvar_stats.datasets.files.workbook import XLS_START, read_sheet, read_xls_sheet
from fsvar_stats.datasets.grid import Grid

TIMEOUT = 30  # seconds; a convention
# Samples from which the encoding and the separator are guessed; they bound the work.
_SAMPLE_BYTES, _SAMPLE_LINES = 400, 200
_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_grid(
    source: Source,
    *,
    encoding: str | None = None,
    sheet: str | int | None = None,
    timeout: float = TIMEOUT,
) -> Grid:
    """Read delimited text, Excel, Stata or parquet, packed or not, whatever its name says it is."""
    name, fetched, charset = _fetch(source, checks.number("timeout", timeout, positive=True))
    if len(fetched) > LARGEST_FILE:
        raise _too_large(name)
    content = fetched if isinstance(fetched, str) else unpack(name, fetched)
    if isinstance(content, dict):
        grid = read_sheet(name, content, sheet)
    elif isinstance(content, bytes) and content.startswith(XLS_START):
        grid = read_xls_sheet(name, content, sheet)
    elif sheet is not None:
        raise ValueError(
            f"sheet= is for xls and xlsx workbooks, and {name} is not one. Leave it out."
        )
    elif isinstance(content, bytes) and (kind := binary_kind(content)):
        grid = read_binary(name, content, kind)
    else:
        text = content if isinstance(content, str) else _decode(name, content, encoding, charset)
        grid = _text_grid(name, text.lstrip("\ufeff").rstrip("\x1a"))
    if not grid.rows:
        raise ValueError(f"{name} is empty. Check the file, or download it again.")
    return grid


def _fetch(source: Source, timeout: float) -> tuple[str, bytes | str, str | None]:
    """The name for messages, the content, and any charset that a server declared."""
    if hasattr(source, "read"):
        name = Path(str(getattr(source, "name", "the file"))).name
        try:
            return name, source.read(), None
        except UnicodeDecodeError:
            raise ValueError(f"{name} is not in that encoding. Open it with mode 'rb'.") from None
    if not isinstance(source, str | os.PathLike):
        raise TypeError(
            f"source must be a path, a URL or an open file; got {type(source).__name__}."
        )
    if str(source).lower().startswith(("http://", "https://")):
        return str(source), *_download(str(source), timeout)
    path = Path(source).expanduser()
    if path.stat().st_size > LARGEST_FILE:
        raise _too_large(path.name)
    with path.open("rb") as file:
        return path.name, read_at_most(file, LARGEST_FILE + 1), None


def _too_large(name: str) -> ValueError:
    return ValueError(f"{name} is past the limit of 1 GiB. Read it with pandas instead.")


def _in_ascii(url: str) -> str:
    """The address as a browser sends it. What is escaped already stays so."""
    parts = urllib.parse.urlsplit(url.strip())
    host = parts.netloc if parts.netloc.isascii() else parts.netloc.encode("idna").decode()
    return urllib.parse.quote(parts._replace(netloc=host).geturl(), safe="%/:=&?#+!$,;'@()*[]|")


def _download(url: str, timeout: float) -> tuple[bytes, str | None]:
    try:
        with urllib.request.urlopen(_in_ascii(url), timeout=timeout) as response:
            if (response.length or 0) > LARGEST_FILE:
                raise _too_large(url)
            body = read_at_most(response, LARGEST_FILE + 1)
            if response.length:
                raise http.client.IncompleteRead(body)
            return body, response.headers.get_content_charset()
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


def _declared(charset: str | None) -> list[str]:
    """A server's charset, if Python knows it. As in browsers, Latin-1 stands for cp1252."""
    try:
        b"ab".decode(charset or "", "ignore")
    except (LookupError, ValueError):
        return []
    codec = codecs.lookup(charset or "").name
    return ["cp1252", codec] if codec == "iso8859-1" else [codec]


def _decode(name: str, content: bytes, encoding: str | None, charset: str | None) -> str:
    if content.startswith(b"%PDF"):
        raise ValueError(f"{name} is a PDF file. Save its table as xlsx or CSV.")
    marked = [codec for bom, codec in _BOMS.items() if content.startswith(bom)]
    head = content[:_SAMPLE_BYTES]
    if not marked and head.count(0) > len(head) / 4:
        marked = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    # Servers declare a default charset for any file, while valid UTF-8 is hardly ever an accident.
    likely = marked[:1] or ["utf-8", *_declared(charset), "cp1252"]
    for codec in [encoding] if encoding else likely:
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


def _text_grid(name: str, text: str) -> Grid:
    if text.lstrip()[:20].lower().startswith(("<!doctype", "<html", "<?xml", "<head", "<body")):
        raise ValueError(f"{name} is an HTML page, not a table. Use the link to the file itself.")
    separator = _separator(text)
    # pandas' parser loses the line numbers that messages need, and refuses ragged title rows.
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    try:
        return Grid.of(name, ((reader.line_num, row) for row in reader), separator)
    except csv.Error as error:
        raise ValueError(f"{name}, line {reader.line_num}: {error}. Check its quotes.") from None


def _separator(text: str) -> str:
    """The one that most lines hold equally often. Commas come last: they may be decimal marks."""
    lines = [line for line in text.splitlines() if line.strip()]
    for separator in ",\t;|":
        # Every row of an SDMX table may repeat a title that has a semicolon in it.
        if any(sdmx.is_header(line.split(separator)) for line in lines[: sdmx.TOP_ROWS]):
            return separator
    lines = lines[:: max(1, len(lines) // _SAMPLE_LINES)]
    for separator in "\t;|":
        counts = Counter(line.count(separator) for line in lines)
        if counts and counts.most_common(1)[0][0] > 0:
            return separator
    return ","
