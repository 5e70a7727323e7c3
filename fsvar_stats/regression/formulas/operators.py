"""What a formula can do besides patsy's: lags, lists of them, and comparisons across gaps."""

import ast
import copy
import itertools
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
import patsy
from patsy.parse_formula import parse_formula

from fsvar_stats.data import checks, frames
from fsvar_stats.data.aliases import Data, Name
from fsvar_stats.numerics.arrays import Bools

# Those that learn from the data remember the fit's sample.
_ROW_BY_ROW = {"L", "D", "Q", "I", "C", "center", "standardize", "scale", "abs", "range"}


class _Center:
    """patsy's ``center``, but passing over the NaN that every lag starts with."""

    def memorize_chunk(self, x: Data, **_: object) -> None:
        self._values = np.asarray(x, dtype=float)

    def memorize_finish(self) -> None:
        self._mean = np.nanmean(self._values, axis=0)

    def transform(self, x: Data) -> Data:
        return x - self._mean


class _Standardize(_Center):
    """patsy's ``standardize``, likewise."""

    def transform(self, x: Data, center: bool = True, rescale: bool = True, ddof: int = 0) -> Data:
        spread = np.nanstd(self._values, axis=0, ddof=ddof) if rescale else 1
        return (x - self._mean * center) / spread


class _CallableColumn(pd.Series):
    """A column that shares its name with a function, so that ``L(L, 1)`` means what it says."""

    _metadata = ["_name", "function"]  # noqa: RUF012

    def __call__(self, *args: object, **kwargs: object) -> object:
        return self.function(*args, **kwargs)


class Functions:
    """``L``, ``D`` and ``Q`` for one frame. They record what they read and what they left empty."""

    def __init__(self, data: pd.DataFrame, numeric_changes: bool) -> None:
        self.numeric_changes = numeric_changes
        self.use(data)

    def use(self, data: pd.DataFrame) -> None:
        """Start afresh on a frame. ``reach`` will be the sum of the lags taken."""
        self._data, self.reach = data, 0
        self.read: list[Name] = []
        self.unknown: list[Bools] = []

    def lag(self, x: Any, k: int = 1) -> Any:
        """``L(x, k)``: x as it was k rows earlier."""
        if isinstance(k, int | np.integer) and k < 0:
            raise ValueError(
                "a negative lag is a lead, which looks into the future. The left side is already "
                "ahead by the horizon"
            )
        k = checks.count("the lag", k)
        if hasattr(x, "contrast"):  # the box that C() returns
            return patsy.builtins.C(self.lag(x.data, k), x.contrast, x.levels)
        self.reach += k
        if frames.is_labelled(x):
            moved = x.shift(k)
        else:
            array = np.asarray(x)
            moved = pd.DataFrame(array).shift(k).to_numpy().reshape(array.shape)
        self.unknown.append(pd.DataFrame(moved).isna().any(axis=1).to_numpy())
        return moved

    def difference(self, x: Any, k: int = 1) -> Any:
        """``D(x, k)``: x less its value k rows earlier."""
        if self.numeric_changes and pd.api.types.infer_dtype(np.ravel(x)) == "boolean":
            x = x.astype(float)
        return x - self.lag(x, k)

    def quoted(self, name: Name) -> pd.Series:
        """``Q("name")``: a column whose name is not a Python name."""
        by_text = {str(column): column for column in self._data.columns.tolist()}
        if str(name) not in by_text:
            raise NameError(name=str(name))
        self.read.append(by_text[str(name)])
        return self._data[self.read[-1]]

    def namespace(self) -> dict[str, object]:
        """By the names that formulas use."""
        scale = patsy.stateful_transform(_Standardize)
        names = {"L": self.lag, "D": self.difference, "Q": self.quoted, "standardize": scale}
        return names | {"scale": scale, "center": patsy.stateful_transform(_Center)}

    def variables(self, names: list[str], called: Mapping[str, object]) -> dict[str, pd.Series]:
        """What patsy looks names up in: these columns, callable if they hide a function."""
        columns = {name: self._data[name] for name in names}
        for name in columns.keys() & called.keys():
            columns[name] = _CallableColumn(columns[name])
            columns[name].function = called[name]
        return columns


def _expansions(code: str, evaluate: Callable[[ast.expr], object]) -> list[str]:
    """``code``, once for each choice from its lists of lags."""
    text = code.strip().encode()  # ast counts bytes
    for call in ast.walk(ast.parse(text, mode="eval")):
        if not (isinstance(call, ast.Call) and getattr(call.func, "id", None) == "L"):
            continue
        for lags in [*call.args[1:], *(word.value for word in call.keywords if word.arg == "k")]:
            if isinstance(found := evaluate(lags), list | tuple | range | np.ndarray):
                if len(found) == 0:
                    raise ValueError(f"{code} has an empty list of lags")
                start, end = text[: lags.col_offset].decode(), text[lags.end_col_offset :].decode()
                return [one for k in found for one in _expansions(f"{start}{k}{end}", evaluate)]
    return [code]


def written_out(
    terms: list[patsy.Term], evaluate: Callable[[ast.expr], object]
) -> list[patsy.Term]:
    """``evaluate`` gives the value of a lag's expression."""
    found = []
    for term in terms:
        origins = [factor.origin for factor in term.factors]
        for codes in itertools.product(*(_expansions(f.code, evaluate) for f in term.factors)):
            found.append(patsy.Term(list(map(patsy.EvalFactor, codes, origins))))
    return list(dict.fromkeys(found))


def for_removal(formula: str, evaluate: Callable[[ast.expr], object]) -> str:
    """If the formula removes terms: with each list of lags as a sum, from which patsy can do so."""
    nodes, pending = [], [parse_formula(formula)]
    while pending:
        nodes.append(pending.pop())
        pending += nodes[-1].args
    if not any(node.type == "-" and node.args[-1].type not in ("ZERO", "ONE") for node in nodes):
        return formula
    tokens = (node.token for node in nodes if node.type == "PYTHON_EXPR")
    for token in sorted(tokens, key=lambda token: -token.origin.start):
        if (codes := _expansions(token.extra, evaluate)) != [token.extra]:
            formula = (
                f"{formula[: token.origin.start]}({' + '.join(codes)}){formula[token.origin.end :]}"
            )
    return formula


def _has_method(node: ast.AST) -> bool:
    calls = (n.func for n in ast.walk(node) if isinstance(n, ast.Call))
    return any(isinstance(f, ast.Attribute) and getattr(f.value, "id", "") != "np" for f in calls)


def _lagged(call: ast.Call, operand: ast.expr) -> ast.expr:
    """``operand``, moved as this call moves its series."""
    call = copy.copy(call)
    if getattr(call.func, "id", None) in ("L", "D"):
        call.args = [operand, *call.args[1:]]
    elif getattr(call.func, "attr", None) == "shift":
        call.func = ast.Attribute(operand, "shift")
    else:
        return operand
    return call


def _operands(node: ast.AST) -> Iterator[ast.expr]:
    if isinstance(node, ast.Compare):
        yield from filter(_has_method, [node.left, *node.comparators])
    for child in ast.iter_child_nodes(node):
        for operand in _operands(child):
            yield _lagged(node, operand) if isinstance(node, ast.Call) else operand


@cache
def compared(code: str) -> tuple[str, ...]:
    """The compared expressions that call a method, such as ``x.shift(3)``, at the term's dates.

    A missing value compares as False without a trace.
    ``L`` and ``D`` record the rows that they leave empty, but pandas' methods do not.
    """
    return tuple(map(ast.unparse, _operands(ast.parse(code.strip(), mode="eval"))))


def is_row_by_row(code: str) -> bool:
    """Whether an expression has only arithmetic, lags, codings and numpy's elementwise functions.

    A method, an index or any other function may read later rows, as ``x.mean()`` does.
    """
    for node in ast.walk(ast.parse(code.strip(), mode="eval")):
        if isinstance(node, ast.Attribute):
            function = (
                getattr(np, node.attr, None) if getattr(node.value, "id", "") == "np" else None
            )
            if not (isinstance(function, np.ufunc) and function.signature is None):
                return False
        elif isinstance(node, ast.Call) and not isinstance(node.func, ast.Attribute):
            if getattr(node.func, "id", "") not in _ROW_BY_ROW:
                return False
        elif isinstance(node, ast.Subscript | ast.MatMult | ast.comprehension | ast.Starred):
            return False
    return True
