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
    (r".* (is|are) mostly noise[,:]", "weak factors", "warning"),
    (r"The likelihood behind the draws did not", "not converged", "warning"),
    (r"Some combination of the factors is nearly", "singular correction", "warning"),
    (r"Fully corrected, the factors would", "bounded correction", "warning"),
    (r"The intervals were widened", "widened", "detail"),
    (r"Only a few dates decide the coefficient of a term, so with", "rare events", "warning"),
    (r'.*, but estimand="bai" holds it', "persistent term", "warning"),
    (r".* The correction includes the bias that", "persistent term", "note"),
    (r"The bias correction is larger", "large correction", "note"),
    (r"The drawn panels reproduce", "rough draws", "note"),
    (r"The slow series barely tell", "barely identified", "note"),
    (r"Not linear in the panel", "held fixed", "note"),
    (r"This bootstrap was saved by an earlier", "outdated", "warning"),
    (r"The idiosyncratic parts follow a VAR|The draws keep the data's GLS", "draws", "detail"),
    (r"The data appear to have \d+ factors, so the boot|The likelihood drifted", "draws", "detail"),
    # The panel model and its forecasts
    (r"The joint search chose no factor", "no factor", "warning"),
    (r".* so its name misleads", "misleading name", "warning"),
    (r"The VAR's coefficients are not identified", "not identified", "warning"),
    (r"The lags of exog ", "lags of exog", "warning"),
    (r"A few dates .*make most of the (past )?errors'", "outlying dates", "warning"),
    (r"The file's codes difference", "second differences", "warning"),
    (r".* has no effect|There are no factors, so|\"mean\" is the plain", "no effect", "note"),
    (r"The data have a ragged end|The gaps in the last row", "ragged end", "note"),
    (
        r"(Iterated|Direct) forecasts in|The draws keep the data's GLS|F test on \d+ lag",
        "method",
        "detail",
    ),
    # Networks, responses, nowcasts and backtests
    (r"Many edges may reflect", "outlying dates", "warning"),
    (r"The test is unreliable|[\d,]+ links? from .* cannot be told", "redundant series", "warning"),
    (r"The idiosyncratic shocks of .* have no bands", "redundant series", "warning"),
    (r"Edges are the de-biased", "edges", "detail"),
    (r"Left out of some of the \d+ windows", "changing series", "warning"),
    (r"window=\d+ leaves", "short window", "warning"),
    (r"\d+ of \d+ windows warned", "windows warned", "warning"),
    (r"They (allow for estimating|correct the bias)|Bands for idiosyncratic", "bands", "detail"),
    (r"The variation of .* lies in a few dates", "few events", "warning"),
    (r"cumulate names .* the shock's own series", "no effect", "warning"),
    (r"cumulate sums ", "summed levels", "warning"),
    (r"The panel ends in .* no nowcast", "stale panel", "warning"),
    (r"clip cut \d+ series", "clipped period", "warning"),
    (r".* was not fitted for horizon", "missing horizon", "warning"),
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
