"""Read linear restrictions as statsmodels takes them, on names of any spelling."""

import re
from collections.abc import Mapping

import numpy as np
import patsy

from fsvar_stats.data import checks
from fsvar_stats.data.aliases import Restrictions
from fsvar_stats.numerics.arrays import Floats

_OPERATOR = r"[=+\-*/,]"
_NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")


def _exact(name: str) -> str:
    """A name as it is spelt. The space that is usual beside an operator is no part of a name."""
    before = rf"(?<!{_OPERATOR})" * name[:1].isspace()
    return before + re.escape(name) + rf"(?!{_OPERATOR}\s)" * name[-1:].isspace()


def _loose(name: str) -> str:
    """A name however its punctuation is spaced or quoted: patsy respells L(y,1) as L(y, 1)."""
    tokens = (re.escape(t) for t in re.findall(r"\w+(?:\s+\w+)*|\S", name))
    return r"\s*".join("[\"']" if token in "\"'" else token for token in tokens)


def _substituted(text: str, names: list[str], loosely: bool) -> str:
    """``text`` with each name replaced by one that patsy cannot mistake, the longest first."""
    spellings = [(_exact, True), (_loose, False)] if loosely else [(_exact, True)]
    patterns = [
        (re.compile(spell(name) + (r"(?![\w.])" if re.search(r"\w\s*$", name) else "")), exact, i)
        for i, name in enumerate(names)
        for spell, exact in spellings
        if spell(name) and not _NUMBER.fullmatch(name.strip())
    ]
    pieces, at = [], 0
    while at < len(text):
        found = [(m.end(), e, i) for pattern, e, i in patterns if (m := pattern.match(text, at))]
        best = [i for *rank, i in found if tuple(rank) == max(found)[:2]]
        if len(best) > 1:
            raise ValueError(f"spell exactly one of {checks.listing(repr(names[i]) for i in best)}")
        if best:
            pieces.append(f" <{best[0]}> ")
            at = max(found)[0]
        elif known := _NUMBER.match(text, at) or re.compile(rf"{_OPERATOR}|[\s()]").match(text, at):
            pieces.append(known[0])
            at = known.end()
        else:
            raise ValueError(f"no name starts {text[at : at + 20]!r}")
    return ",".join(_with_a_name(part, names) for part in "".join(pieces).split(","))


def _with_a_name(restriction: str, names: list[str]) -> str:
    """A number is a number, unless nothing else makes sense of a term with that name: as the
    second of two numbers in "0.5 * 2020", or at the start of "2020 = 0", which names no other."""

    def named(found: re.Match) -> str:
        return f"{found[1]} <{names.index(found[2])}> " if found[2] in names else found[0]

    restriction = re.sub(rf"(\d\s*\*)\s*({_NUMBER.pattern})", named, restriction)
    return (
        restriction
        if "<" in restriction
        else re.sub(rf"^(\s*)({_NUMBER.pattern})", named, restriction)
    )


def read_restrictions(given: Restrictions, names: list[str]) -> tuple[Floats, Floats]:
    """R and q, a column, of R b = q."""
    if isinstance(given, list | tuple) and given and all(isinstance(text, str) for text in given):
        given = ", ".join(given)  # type: ignore[arg-type]
    known = names if isinstance(given, Mapping) else [f"<{i}>" for i in range(len(names))]
    for loosely in (False, True):
        try:
            renamed = _substituted(given, names, loosely) if isinstance(given, str) else given
            found = patsy.DesignInfo(known).linear_constraint(renamed)
            return found.coefs, found.constants
        except (patsy.PatsyError, ValueError) as error:
            cause = getattr(error, "message", error)
    raise ValueError(
        f"Cannot read the restriction {given!r}: {cause}. It may use {checks.listing(names, 30)}."
    )


def factor_restrictions(count: int, terms: int) -> Floats:
    """The R that sets every coefficient after the terms', that is the factors', to zero."""
    if count == terms:
        raise ValueError("The regression has no factors to test. Fit it with factors=1 or more.")
    return np.eye(count)[terms:]
