"""Read Stata and parquet files through pandas, as rows of text cells."""

import datetime
import decimal
import io
import re

import numpy as np
import pandas as pd

from fsvar_stats.data.dates.parsing import looks_like_date
from fsvar_stats.datasets.files.workbook import as_text
from fsvar_stats.datasets.grid import Grid, Zoned

# Before Stata 13 a file starts with its format's number, its byte order and a 1.
_SIGNATURES = {"Stata": rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01\x00", "parquet": rb"PAR1\x15"}
_FREE_CELLS, _CELLS_PER_BYTE = 2**23, 10  # a memory bound, since every cell is held as text


def binary_kind(content: bytes) -> str | None:
    """Whether the first bytes are those of a Stata or a parquet file."""
    return next((kind for kind, start in _SIGNATURES.items() if re.match(start, content)), None)


def read_binary(name: str, content: bytes, kind: str) -> Grid:
    """The names are line 0, so that a line's number is the observation's."""
    file = io.BytesIO(content)
    try:
        if kind == "Stata":
            frame = pd.read_stata(file, convert_categoricals=False)
        else:
            frame = pd.read_parquet(file)
    except ImportError as error:
        raise ImportError(
            f"{name} is a parquet file, which needs pyarrow. Run: pip install pyarrow"
        ) from error
    except Exception as error:  # pandas passes on whatever a damaged file causes
        raise ValueError(f"{name} is not a whole {kind} file. Save it again.") from error
    if frame.size > max(_FREE_CELLS, _CELLS_PER_BYTE * len(content)):
        raise ValueError(f"{name} has too many cells for its size. Read it with pandas instead.")
    levels = [frame.index.get_level_values(k) for k in range(frame.index.nlevels)]
    if _is_left_by_concat(frame.index):
        levels = []
    columns = [
        [_name(label), *map(_cell, values.to_numpy() if values.dtype == "f4" else values)]
        for label, values in [*((level.name, level) for level in levels), *frame.items()]
        if label not in (None, "index") or list(values) != list(range(len(frame)))
    ]
    # An observation without any value is still a period.
    rows = (list(row) if any(row) else ["NA"] * len(row) for row in zip(*columns, strict=True))
    return Grid.of(name, enumerate(rows), "", epoch=None)


def _is_left_by_concat(index: pd.Index) -> bool:
    """Whether it numbers the rows of several frames. Years that repeat are no such numbers."""
    counts = index.name is None and index.dtype.kind in "iu" and index.has_duplicates
    return counts and not looks_like_date(str(index.min()))


def _name(label: object) -> str:
    parts = label if isinstance(label, tuple) else [label]
    return " ".join(str(part) for part in parts if part is not None)


def _cell(value: object) -> str:
    if pd.isna(value) is True:
        return ""
    if isinstance(value, datetime.datetime) and value.tzinfo:
        text = Zoned(value)
        text.zone = value.tzinfo
        return text
    if isinstance(value, pd.Period):
        value = value.start_time
    elif isinstance(value, np.floating | decimal.Decimal):
        value = float(str(value))  # single precision holds 1871.01 as 1871.010009765625
    elif isinstance(value, bool | np.bool_ | np.integer):
        value = int(value)
    return as_text(value)
