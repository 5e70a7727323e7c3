"""Turn text cells into numbers, whichever decimal mark they use."""

import re
from collections.abc import Callable, Collection

import numpy as np
import pandas as pd

from fsvar_stats.numerics.arrays import Floats

MISSING_MARKS = frozenset(
    {"", ".", "..", "...", "-", "--", ":", "na", "n/a", "n.a.", "nan", "nd", "null", "none", "<na>"}
    | {"#n/a", "#na", "#nv", "#n/a n/a", "\N{EN DASH}", "\N{EM DASH}"}
)
_SPACES = "[ '\u00a0\u202f\u2009\u2019]"
_GROUPED = re.compile(rf"(?<=\d){_SPACES}(?=\d{{3}}(?!\d))")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{thousands}]\d{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?")


_SPELLINGS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def _tidy(text: str) -> str:
    return _GROUPED.sub("", text.replace("\N{MINUS SIGN}", "-"))


def looks_numeric(text: str) -> bool:
    """Whether the text is a number with either decimal mark."""
    return any(pattern.fullmatch(_tidy(text)) for pattern in _SPELLINGS.values())


def parse_numbers(
    rows: list[list[str]],
    place: Callable[[int, int], str],
    decimal: str | None,
    separator: str,
    marks: Collection[str] = (),
) -> Floats:
    """The cells as floats, with NaN for missing marks. ``place`` names a cell in messages."""
    codes, texts = pd.factorize(np.array(rows, dtype=object).ravel())
    absent = [text.lower() in MISSING_MARKS or text in marks for text in texts]
    tidy = ["" if gone else _tidy(text) for text, gone in zip(texts, absent, strict=True)]

    def refuse(i: int, why: str) -> ValueError:
        row, column = divmod(int((codes == i).argmax()), len(rows[0]))
        return ValueError(f"{place(row, column)}: {texts[i]!r} {why}")

    misfits = {
        mark: [i for i, text in enumerate(tidy) if text and not _SPELLINGS[mark].fullmatch(text)]
        for mark in (decimal or ".,")
    }
    mark = min(misfits, key=lambda mark: len(misfits[mark]))
    if misfits[mark]:
        i = misfits[mark][0]
        if looks_numeric(tidy[i]):
            raise refuse(i, f"does not use the decimal mark {mark!r}. Use one mark throughout.")
        raise refuse(i, "is not a number. Correct it, or empty the cell if the value is missing.")
    if not any(misfits.values()) and decimal is None:
        # Every cell reads both ways, as 1.234 does. A comma separator settles it, and so does a
        # point in a file that is not separated by semicolons.
        doubtful = {",": "", ";": ".,"}.get(separator, ",")
        for i, text in enumerate(tidy):
            if any(char in text for char in doubtful):
                raise refuse(i, "may hold decimals or thousands. Pass decimal='.' or decimal=','.")
    thousands = "," if mark == "." else "."
    values = [float(t.replace(thousands, "").replace(mark, ".")) if t else np.nan for t in tidy]
    return np.array(values)[codes].reshape(len(rows), -1)
