"""The rows of ``fs.table``: which spellings are one term, and what each is called."""

import ast
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from fsvar_stats.data import checks
from fsvar_stats.data.names import is_factor


class _Variable(NamedTuple):
    """``level`` is patsy's suffix for one column of several, such as ``[T.b]``."""

    series: str
    lag: int = 0
    level: str = ""


_Key = tuple[_Variable, ...]


def _interacted(name: str) -> list[str]:
    """``name`` cut at the colons that stand outside brackets and quotes."""
    parts, depth = [""], 0
    for token in re.findall(r""""[^"]*"|'[^']*'|.""", name, re.S):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == ":" and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return [part.strip() for part in parts] if len(parts) > 1 else parts


def _of_code(node: ast.expr) -> _Variable:
    match node:
        case ast.Call(ast.Name("Q"), [ast.Constant(name)], []) if not is_factor([str(name)])[0]:
            return _Variable(str(name))
        case ast.Call(ast.Name("L"), [inner], []):
            lag = 1
        case ast.Call(ast.Name("L"), [inner, ast.Constant(int(lag))], []) | ast.Call(
            ast.Name("L"), [inner], [ast.keyword("k", ast.Constant(int(lag)))]
        ):
            pass
        case _:
            return _Variable(ast.unparse(node))
    found = _of_code(inner)
    return found._replace(lag=found.lag + lag)


def _variable(text: str) -> _Variable:
    if lagged := re.fullmatch(r"L(\d+)\.(.+)", text):
        found = _variable(lagged[2])
        return found._replace(lag=found.lag + int(lagged[1]))
    if call := re.fullmatch(r"([\w.]+\s*\(.*?\))(\[.*\])?", text):
        try:
            return _of_code(ast.parse(call[1], mode="eval").body)._replace(level=call[2] or "")
        except (SyntaxError, ValueError):  # a column's name that only looks like code
            pass
    return _Variable("Intercept" if text == "const" else text)


def _meaning(name: str) -> _Key:
    return tuple(sorted(map(_variable, _interacted(name))))


class Terms:
    """The terms of several columns, each once. ``rows`` holds the shortest spelling of each.

    ``literal`` names are those of series, which have only one spelling.
    """

    def __init__(self, columns: Sequence[Sequence[str]], literal: bool = False) -> None:
        # Names that one regression has side by side are different terms, however alike they read.
        self._literal: set[str] = set()
        for names in columns:
            counts = Counter(map(_meaning, names))
            self._literal |= {name for name in names if literal or counts[_meaning(name)] > 1}
        order: list[_Key] = []
        self._spelling: dict[_Key, str] = {}
        for names in columns:
            at = len(order)  # a new term goes before those that it precedes in its own column
            for name in reversed(names):
                if (key := self._key(name)) in self._spelling:
                    at = min(at, order.index(key))
                else:
                    order.insert(at, key)
                name = "Intercept" if key == (_Variable("Intercept"),) else name
                self._spelling[key] = min(self._spelling.get(key, name), name, key=len)
        self.rows = [self._spelling[key] for key in order]

    def _key(self, name: str) -> _Key:
        return (_Variable(name, level="literal"),) if name in self._literal else _meaning(name)

    def row(self, name: str) -> str:
        """The row of a term, however it is spelt."""
        return self._spelling[self._key(name)]

    def _named(self, argument: str, given: object) -> list[str]:
        listed = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
        names = [*map(str, listed)]
        if unknown := [name for name in names if self._key(name) not in self._spelling]:
            raise ValueError(
                f"{argument}: no column has the term {checks.listing(map(repr, unknown))}. "
                f"Choose among {checks.listing(self.rows, 30)}."
            )
        return [*map(self.row, names)]

    def chosen(self, keep: object, drop: object) -> list[str]:
        """The rows that ``keep`` names, in its order, less those that ``drop`` names."""
        kept = self.rows if keep is None else self._named("keep", keep)
        if len(set(kept)) < len(kept):
            raise ValueError(f"keep names a term twice: {checks.listing(kept)}. Name each once.")
        dropped = [] if drop is None else self._named("drop", drop)
        if not (rows := [row for row in kept if row not in dropped]):
            raise ValueError("keep and drop leave no term to show. Keep at least one.")
        return rows


class Labels:
    """The user's words for terms and targets. A series' label serves its lags and interactions."""

    def __init__(self, labels: Mapping[str, str]) -> None:
        self._given = {str(name): str(label) for name, label in labels.items()}
        self._names = {_meaning(name): name for name in self._given}
        self._used: set[_Key] = set()

    def _find(self, key: _Key) -> str | None:
        self._used.add(key)
        return self._given[self._names[key]] if key in self._names else None

    def _of_variable(self, variable: _Variable, plain: Callable[[str], str]) -> str | None:
        own, series = self._find((variable,)), self._find((_Variable(variable.series),))
        if own is not None or series is None:
            return own
        lag = f", lag {variable.lag}" if variable.lag > 0 else ""
        return series + (plain(variable.level) if variable.level else "") + lag

    def term(self, name: str, plain: Callable[[str], str] = str) -> str:
        """What to print. Whatever is not the user's own label goes through ``plain``."""
        parts, whole = _interacted(name), self._find(_meaning(name))
        found = [self._of_variable(_variable(part), plain) for part in parts]
        if whole is not None:
            return self._given.get(name, whole)
        if all(label is None for label in found):
            return plain(name)
        pairs = zip(parts, found, strict=True)
        return " x ".join(plain(part) if label is None else label for part, label in pairs)

    def target(self, name: str, plain: Callable[[str], str] = str) -> str:
        """As ``term``, for a target that may be a sum or a mean over the horizon."""
        how, of, series = name.partition(" of ")
        if how in ("sum", "mean") and of and self._find(_meaning(name)) is None:
            return how + of + self.term(series, plain)
        return self.term(name, plain)

    def warn_of_unused(self, terms: Sequence[str], targets: Sequence[str]) -> None:
        """Of labels that name none of these, shown or not."""
        for term in terms:
            self.term(term)
        for target in targets:
            self.target(target)
        if unused := [name for name in self._given if _meaning(name) not in self._used]:
            checks.warn(
                f"labels: no term or target is called {checks.listing(map(repr, unused))}. Leave "
                f"that out, or use one of {checks.listing(dict.fromkeys([*terms, *targets]), 30)}."
            )
