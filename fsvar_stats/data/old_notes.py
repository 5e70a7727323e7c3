"""The kinds and levels of the notes that releases up to 0.3.0 saved or pickled as plain text."""

import re
from typing import Literal, NamedTuple

# A pattern that the text begins with, then its kind and level. Any other text is a note.
_PATTERNS: list[tuple[str, str, Literal["warning", "note", "detail"]]] = [
    # The panel
    (r"Dropped (?!as controls)", "dropped series", "note"),
    (r"Filled ", "filled values", "detail"),
    (r"Clipped |Not clipped", "clipped values", "detail"),
    (r"These series seem to have a trend", "trending series", "warning"),
    (r"These series have a lower frequency", "lower frequency", "warning"),
    (r"\d+ of the \d+ series are plainly seasonal", "seasonal series", "warning"),
    (r"Taken out of each series", "exogenous terms", "note"),
    (r"The index holds no dates|Rows are (intraday|trading)", "dates", "detail"),
    # Orders
    (r"\w+=\d+ is the largest value tried", "at the maximum", "note"),
    (r"With \d+ rows, |In choosing the panel's orders", "search", "detail"),
    # Regressions
    (r"Rows that read an excluded date|Observations that use an", "excluded dates", "note"),
    (r"Not controlled for", "omitted controls", "detail"),
    (r"Only a few dates .* so the errors' variance", "covariance", "note"),
    (
        r"Only a few dates decide the coefficient of .*, so its|The residuals have",
        "covariance",
        "warning",
    ),
    # Bootstraps
    # The panel model and its forecasts
    # Networks, responses, nowcasts and backtests
]
_MOST_NAMES = 10**6  # bounds the memory that a count in a damaged file can claim
_DROPPED = re.compile(r"Dropped (\d+) [a-z ]+: (.*?)(?: and \d+ more)?\.(?: Each lacks .*)?", re.S)


class Recognised(NamedTuple):
    """``names`` are those of dropped series. Any that the text left out are empty."""

    kind: str
    level: Literal["warning", "note", "detail"]
    names: list[str]


def recognised(text: str) -> Recognised:
    """What a note's text says of it."""
    names: list[str] = []
    if dropped := _DROPPED.fullmatch(text):
        count = min(int(dropped[1]), _MOST_NAMES)
        names = (dropped[2].split(", ") + [""] * count)[:count]
    for pattern, kind, level in _PATTERNS:
        if re.match(pattern, text):
            return Recognised(kind, level, names)
    return Recognised("other", "note", names)
