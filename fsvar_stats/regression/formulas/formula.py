"""Evaluate a patsy formula on dated rows without ever dropping one."""

import ast
import builtins
import copy
import inspect
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import patsy
import patsy.builtins

from fsvar_stats.data import checks, frames
from fsvar_stats.data.aliases import Name
from fsvar_stats.data.names import is_factor
from fsvar_stats.numerics.arrays import Bools, Floats
from fsvar_stats.regression.formulas.operators import (
    Functions,
    compared,
    for_removal,
    is_row_by_row,
    written_out,
)
from fsvar_stats.storage.codec import saved_as

Scope = Mapping[str, object]  # the variables that a formula can read, by name
_HANDLES_GAPS = re.compile(r"\b(fillna|ffill|nan_to_num|isna|notna|isnan|isnull|notnull)\b")
_MIN_ROWS = 4  # to look for leads, which cuts the rows at a third and at three quarters
_UNCHANGED = 1e-9  # rounding tolerance, as a share of the left side's range


@saved_as("formula")
@dataclass(frozen=True)
class Formula:
    """A formula's text, with the columns and plain constants that it used.

    Functions are code and are never saved; after loading they are looked up where ``predict`` is
    called. ``factors`` are the columns that stand for estimated factors, of which the first have
    the ``given_names``. Up to format 3 a change in True and False was a category, and not a number.
    """

    text: str
    data: pd.DataFrame
    constants: dict[str, object]
    functions: dict[str, object] = field(default_factory=dict, metadata={"saved": False})
    factors: tuple[str, ...] = ()
    given_names: tuple[str, ...] = ()
    numeric_changes: bool = False

    @property
    def factor_columns(self) -> dict[str, int]:
        """Where each of ``factors`` stands among all the estimated ones."""
        return {name: _factor_column(name, self.given_names) for name in self.factors}

    @property
    def reads_no_later_row(self) -> bool:
        """Whether that is certain from its text, whatever the data."""
        parts = patsy.ModelDesc.from_formula(self.text)
        codes = (f.code for term in parts.lhs_termlist + parts.rhs_termlist for f in term.factors)
        return not self.functions and all(map(is_row_by_row, codes))

    def __deepcopy__(self, memo: dict[int, Any]) -> "Formula":
        """The functions are shared: among them are modules, which cannot be copied."""
        data, constants = copy.deepcopy((self.data, self.constants), memo)
        return replace(self, data=data, constants=constants, functions=dict(self.functions))

    def check_unchanged(self, again: Floats, fitted: Floats) -> None:
        """Refuse terms that differ from the fitted ones, wherever both are known."""
        if (
            again.shape != fitted.shape
            or not np.isclose(again, fitted)[~np.isnan(again + fitted)].all()
        ):
            raise ValueError(
                f"The formula {self.text!r} no longer gives the terms that were fitted: one of its "
                "functions has changed. Restore it, or fit the model again."
            )

    def with_callers_functions(self) -> "Formula":
        """With those that were not saved, looked up where the package was called."""
        return replace(self, functions=self.design(callers_names()).as_formula().functions)

    def design(self, names: Scope) -> "DesignBuilder":
        """Built again. ``names`` supplies the functions that were not saved."""
        scope = {**names, **self.functions, **self.constants}
        return DesignBuilder(
            self.text, self.data, scope, self.factors, self.given_names, self.numeric_changes
        )


def _factor_column(name: str, given_names: tuple[str, ...]) -> int:
    if name in given_names:
        return given_names.index(name)
    if (column := int(name[1:]) - 1) < len(given_names):
        raise ValueError(f"the rotation calls {name} {given_names[column]}. Write that instead")
    return column


def callers_names() -> Scope:
    """The variables of the nearest caller outside this package."""
    frame = inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("fsvar_stats."):
        frame = frame.f_back
    return {**frame.f_globals, **frame.f_locals} if frame else {}


def _plain_columns(data: pd.DataFrame) -> pd.DataFrame:
    """Nullable columns become ones that patsy can read."""
    plain = data.copy(deep=False)
    for name, dtype in data.dtypes.items():
        if isinstance(dtype, np.dtype | pd.CategoricalDtype):
            if dtype.kind == "O" and frames.is_numeric(data[name]) and not _is_boolean(data[name]):
                plain[name] = data[name].astype(float)
        elif dtype.kind in "iuf":
            plain[name] = data[name].to_numpy(float, na_value=np.nan)
        elif dtype.kind != "M":
            plain[name] = data[name].astype(object).where(data[name].notna(), None)
    return plain


def _is_boolean(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column) == "boolean"


def _is_constant(value: object) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_constant, value))
    return isinstance(value, str | int | float | np.number)


def _names(term: patsy.Term) -> tuple[list[str], set[str]]:
    """The names that a term reads, and those that it calls."""
    nodes = [n for f in term.factors for n in ast.walk(ast.parse(f.code.strip(), mode="eval"))]
    calls = [n.func for n in nodes if isinstance(n, ast.Call) and isinstance(n.func, ast.Name)]
    read = [n.id for n in nodes if isinstance(n, ast.Name) and n not in calls]
    return list(dict.fromkeys(read)), {call.id for call in calls}


def _quoted(term: patsy.Term) -> list[object]:
    """The names that a term reads through Q."""
    nodes = [n for f in term.factors for n in ast.walk(ast.parse(f.code.strip(), mode="eval"))]
    calls = [n for n in nodes if isinstance(n, ast.Call) and getattr(n.func, "id", "") == "Q"]
    return [arg.value for call in calls for arg in call.args if isinstance(arg, ast.Constant)]


class DesignBuilder:
    """Both sides of a formula, with the codings and means learnt from ``data``.

    A name such as F1 that is neither a column nor a variable is a factor, and so is any of the
    ``given_names``. It gets a stand-in column unless it is among ``factors``, which ``data``
    already holds. Those are None for a new formula; a stored one keeps the terms that it had.
    """

    def __init__(
        self,
        text: str,
        data: pd.DataFrame,
        scope: Scope,
        factors: tuple[str, ...] | None = None,
        given_names: tuple[str, ...] = (),
        numeric_changes: bool = True,
    ) -> None:
        if not isinstance(text, str):
            raise TypeError(f"formula must be text such as 'y ~ y + L(y, 1)'; got {text!r}.")
        self._text, self._data = text, _plain_columns(data)
        self._functions = Functions(self._data, numeric_changes)
        self.factors, self._given_names = list(factors or ()), given_names
        self._captured: dict[str, object] = {}
        self._columns: dict[patsy.Term, list[Name]] = {}
        with self._formula_errors():
            evaluate = partial(self._lags, scope)
            self._text = for_removal(text, evaluate) if factors is None else text
            parts = patsy.ModelDesc.from_formula(self._text)
            left = written_out(parts.lhs_termlist, evaluate)
            right = written_out(parts.rhs_termlist, evaluate)
            if len(left) != 1:
                raise ValueError("a regression has one target; FactorAugmentedSystem takes several")
            known = vars(builtins) | vars(patsy.builtins) | {"np": np, "pd": pd}
            own = self._functions.namespace()
            self._called: dict[str, object] = {}
            for term in (*left, *right):
                self._resolve(term, own, scope, known)
            self._environment = patsy.EvalEnvironment([own, self._captured, {"np": np, "pd": pd}])
            variables = self._variables(self._data, list(self._columns))
            self._left, self._right = patsy.design_matrix_builders(
                [left, right], lambda: iter([variables]), self._environment
            )
        if len(self._left.column_names) != 1:
            raise ValueError(f"The left side of {text!r} must be numeric. Convert it with astype.")
        if self._reads_factors(left[0]):
            raise ValueError(f"The left side of {text!r} names a factor. Put factors on the right.")

    def _lags(self, scope: Scope, node: ast.expr) -> object:
        """The value of a lag's expression. The caller's variables in it are remembered."""
        names = [n.id for n in ast.walk(node) if isinstance(n, ast.Name)]
        if any(name in self._data.columns for name in names):
            return None
        for name in (name for name in names if name in scope):
            value = scope[name]
            listed = isinstance(value, range | np.ndarray)
            self._captured[name] = np.ravel(np.asarray(value)).tolist() if listed else value
        return eval(compile(ast.Expression(node), "<lag>", "eval"), {"np": np, **self._captured})

    def _reads_factors(self, term: patsy.Term) -> bool:
        return any(name in self.factors for name in self._columns[term])

    def _resolve(self, term: patsy.Term, own: dict, scope: Scope, known: dict) -> None:
        """Find each of a term's names among the columns, or else among the caller's variables."""
        read, called = _names(term)
        named = [name for name in self._given_names if name in read or name in _quoted(term)]
        for name in (name for name in named if name not in self.factors):
            self._add_factor(name)
        for name in (*called, *(name for name in read if name not in self._data.columns)):
            if name in own or (name in vars(patsy.builtins) and name in called):
                self._called[name] = own.get(name, known.get(name))
            elif name not in scope and name not in called and is_factor([name])[0]:
                self._add_factor(name)
            elif name not in scope:
                if name not in known:
                    raise NameError(name=name)
                self._called[name] = known[name]
            elif isinstance(value := scope[name], pd.Series):
                self._data[name] = _plain_columns(frames.as_frame(value, name)).iloc[:, 0]
            elif isinstance(value, np.ndarray) and value.shape == (len(self._data),):
                self._data[name] = value
            else:
                self._captured[name] = self._called[name] = value
        self._columns[term] = [n for n in dict.fromkeys(read + named) if n in self._data.columns]

    def _add_factor(self, name: str) -> None:
        """The stand-in is irregular, differs by factor, and uses no random numbers."""
        phase = 1 + _factor_column(name, self._given_names)
        self._data[name] = 2 * np.sin(np.arange(len(self._data)) ** 2.0 + phase)
        self.factors.append(name)

    def _variables(self, data: pd.DataFrame, terms: list[patsy.Term]) -> dict[str, pd.Series]:
        self._functions.use(data)
        read = [name for term in terms for name in _names(term)[0] if name in self._columns[term]]
        if absent := [name for name in read if name not in data.columns]:
            raise NameError(name=absent[0])
        return self._functions.variables(read, self._called)

    @contextmanager
    def _formula_errors(self, data: pd.DataFrame | None = None) -> Iterator[None]:
        try:
            with np.errstate(all="ignore"):
                yield
        except (patsy.PatsyError, NameError, SyntaxError, ValueError) as error:
            cause = error.__cause__ or error
            if isinstance(cause, NameError):
                columns = (self._data if data is None else data).columns
                columns = pd.Index([*self._given_names, *columns]).unique()
                why = (
                    f"{cause.name!r} is neither a column of the data nor a name known here. "
                    f'{frames.suggest(cause.name, columns)} Write odd names as Q("S&P 500")'
                )
            else:
                origin = getattr(error, "origin", None)
                term = f"at {origin.relevant_code()!r}, " if origin else ""
                why = term + str(getattr(cause, "message", cause)).rstrip(".")
            raise ValueError(f"In the formula {self._text!r}: {why}.") from cause

    def _evaluate(
        self, info: patsy.DesignInfo, data: pd.DataFrame, factors: bool = False
    ) -> Floats:
        """Term by term, so that a missing value marks only the term that lacks it. Only the terms
        that read ``factors`` are evaluated, or only the others."""
        values = np.ones((len(data), len(info.column_names)))
        for term, columns in info.term_slices.items():
            if data is not self._data and term.name() in self.empty_terms:
                continue  # so a category that the sample lacked is no error
            if term.factors and self._reads_factors(term) == factors:
                part = info.subset([term])
                values[:, columns] = self._term(part, data)
                values[self._nan_as_false(part, data, values[:, columns]), columns] = np.nan
        return values

    def _term(self, info: patsy.DesignInfo, data: pd.DataFrame) -> Floats:
        (term,), functions, rows = info.terms, self._functions, _KeepRows()
        with self._formula_errors(data):
            (block,) = patsy.build_design_matrices([info], self._variables(data, [term]), rows)
            if len(rows.kept) != len(data):
                raise ValueError(f"{term.name()} does not give one value for each row")
        self._columns[term] = list(dict.fromkeys(self._columns[term] + functions.read))
        values = np.full((len(data), block.shape[1]), np.nan)
        values[rows.kept] = block
        for unknown in functions.unknown:
            values[unknown] = np.nan
        if not _HANDLES_GAPS.search(term.name()):
            for code in (code for factor in term.factors for code in compared(factor.code)):
                with self._formula_errors(data):
                    operand = self._environment.eval(
                        code, inner_namespace=self._variables(data, [term])
                    )
                if np.shape(operand) == (len(data),):
                    values[np.asarray(pd.isna(operand))] = np.nan
        return values

    def _nan_as_false(self, info: patsy.DesignInfo, data: pd.DataFrame, values: Floats) -> Bools:
        """The rows at which a term has a value only because it took a missing one for False.

        They are found by filling the gaps with low and with high values, to see what moves.
        """
        (term,), affected = info.terms, np.zeros(len(data), dtype=bool)
        incomplete = [name for name in self._columns[term] if 0 < data[name].count() < len(data)]
        if not incomplete or _HANDLES_GAPS.search(term.name()):
            return affected
        gaps = data[incomplete].isna().any(axis=1).astype(float)
        reached = gaps.rolling(self._functions.reach + 1, min_periods=1).max().to_numpy() > 0
        for end in (0, -1):
            filled = data.copy(deep=False)
            for name in incomplete:
                extreme = data[name].dropna().sort_values().iloc[end]
                filled[name] = data[name].where(data[name].notna(), extreme)
            affected |= ~np.isclose(self._term(info, filled), values, atol=0).all(axis=1)
        return affected & reached

    def terms(self, data: pd.DataFrame | None = None, factors: bool = False) -> pd.DataFrame:
        """The right side on the original rows or new ones, with NaN where it is unknown: the terms
        that name ``factors``, or the others."""
        data, info = self._data if data is None else _plain_columns(data), self._right
        wanted = np.zeros(len(info.column_names), bool)
        for term, columns in info.term_slices.items():
            wanted[columns] = self._reads_factors(term) == factors
        frame = pd.DataFrame(self._evaluate(info, data, factors), data.index, info.column_names)
        return frame.loc[:, wanted]

    @property
    def empty_terms(self) -> list[str]:
        """The terms that have no column, since their data have only one category."""
        slices = self._right.term_name_slices
        return [name for name, columns in slices.items() if columns.stop == columns.start]

    def factor_term_widths(self) -> dict[str, int]:
        """How many columns each term that names factors has. One with a single column is named
        as that column is."""
        info = self._right
        return {
            term.name() if span.stop > span.start + 1 else info.column_names[span.start]: (
                span.stop - span.start
            )
            for term, span in info.term_slices.items()
            if self._reads_factors(term)
        }

    def factor_values(self, data: pd.DataFrame) -> Floats:
        """The terms that name factors, without the checks that a bootstrap's draws can spare."""
        found = []
        for term in filter(self._reads_factors, self._right.terms):
            info = self._right.factor_infos[term.factors[0]]
            if len(term.factors) == 1 and info.type == "numerical":
                values = info.factor.eval(info.state, self._variables(data, [term]))
                found.append(np.asarray(values, float).reshape(len(data), -1))
            else:
                found.append(self._term(self._right.subset([term]), data))
        return np.hstack(found)

    def target(self, data: pd.DataFrame | None = None) -> pd.DataFrame:
        """The left side, at its own dates."""
        data = self._data if data is None else _plain_columns(data)
        return pd.DataFrame(self._evaluate(self._left, data), data.index, self._left.column_names)

    def rows_reading(self, marked: Bools) -> tuple[Bools, Bools]:
        """The rows at which the left side, and the right, read one of the ``marked`` rows."""
        blank = self._data[self.as_formula().data.columns]
        blank = blank.astype(dict.fromkeys(blank.select_dtypes("bool"), object))
        blank = blank.where(pd.Series(~marked, blank.index), axis=0)

        def lost(info: patsy.DesignInfo, factors: bool) -> Bools:
            without, whole = (self._evaluate(info, data, factors) for data in (blank, self._data))
            return np.asarray((np.isnan(without) & ~np.isnan(whole)).any(axis=1))

        return lost(self._left, False), lost(self._right, False) | lost(self._right, True)

    def check_no_leads(self, factors: bool) -> None:
        """Evaluate the terms without the last rows, which must not change the earlier ones."""
        terms = self.terms(factors=factors)
        known = np.flatnonzero(terms.notna().all(axis=1))
        if known.size < _MIN_ROWS:
            return
        cut = known[3 * len(known) // 4]
        whole, part = terms.to_numpy()[:cut], self.terms(self._data.iloc[:cut], factors).to_numpy()
        if (lost := (np.isnan(part) & ~np.isnan(whole)).any(axis=0)).any():
            raise ValueError(
                f"{checks.listing(terms.columns[lost])} is a lead: it reads later rows. Remove it; "
                "the left side is already ahead by the horizon."
            )
        if (moved := ~np.isclose(part, whole, atol=0, equal_nan=True).all(axis=0)).any():
            checks.warn(
                f"{checks.listing(terms.columns[moved])} depends on later rows, so predictions "
                "would look ahead. Use center() or standardize(), which remember the sample."
            )

    def check_left_side(self, target: pd.DataFrame, horizon: int) -> None:
        """Refuse a lead there: the errors would overlap for longer than the covariance allows."""
        if reach := self._lead_length(target.to_numpy()):
            ahead = horizon + reach
            raise ValueError(
                f"The left side, {target.columns[0]}, is a lead: it reads "
                f"{checks.plural(reach, 'row')} ahead, which the standard errors would not allow "
                f'for. Date it by its last row and pass horizon={ahead}: "y ~ ..." for y itself, '
                f'or "D(y, {reach}) ~ ..." for its change.'
            )

    def _lead_length(self, whole: Floats) -> int:
        """How many rows ahead the left side reads, seen by changing the data from some row on.

        They are cut off there, or that row swaps with a later extreme. A swap also moves an
        indicator, and leaves a statistic of the whole sample as it was.
        """
        known, data, reach = np.flatnonzero(~np.isnan(whole)), self._data, 0
        if known.size < _MIN_ROWS:
            return 0
        margin, first = _UNCHANGED * np.ptp(whole[known]), known[0]
        read = data[self._columns[self._left.terms[0]]].select_dtypes(["number", "bool"])
        for cut in known[[len(known) // 3, 3 * len(known) // 4]]:
            changed, later = [data.iloc[:cut]], read.iloc[cut:].to_numpy(float).T
            later = later[~np.isnan(later).all(axis=1)]
            for row in {cut + int(pick(x)) for x in later for pick in (np.nanargmin, np.nanargmax)}:
                order = np.arange(len(data))
                order[[cut, row]] = row, cut
                changed.append(data.iloc[order].set_axis(data.index))
            for frame in changed:
                part = self._evaluate(self._left, frame)[:cut, 0]
                moved = ~np.isclose(part, whole[:cut, 0], rtol=0, atol=margin, equal_nan=True)
                # A statistic of the whole sample moves rows all over, and a lead only the last.
                back = cut - int(np.r_[moved, True].argmax())
                cut_off = len(frame) == cut
                if np.isnan(part[moved]).all() if cut_off else 2 * back < cut - first:
                    reach = max(reach, back)
        return reach

    def sources(self) -> tuple[list[Name], list[list[Name]]]:
        """The columns that the left side reads, and those that each right-side column reads."""
        right = [
            self._columns[term]
            for term, columns in self._right.term_slices.items()
            for _ in range(columns.start, columns.stop)
            if not self._reads_factors(term)
        ]
        return self._columns[self._left.terms[0]], right

    def as_formula(self) -> Formula:
        """What is needed to build this design again."""
        used = list(dict.fromkeys(name for names in self._columns.values() for name in names))
        constants = {k: v for k, v in self._captured.items() if _is_constant(v)}
        functions = {k: v for k, v in self._captured.items() if k not in constants}
        data, factors = self._data[used].copy(), tuple(self.factors)
        return Formula(
            text=self._text,
            data=data,
            constants=constants,
            functions=functions,
            factors=factors,
            given_names=self._given_names,
            numeric_changes=self._functions.numeric_changes,
        )


class _KeepRows(patsy.NAAction):
    """patsy's dropping of incomplete rows, with a record of which ones it kept."""

    def handle_NA(self, values: list, is_NAs: list, origins: list) -> list:
        self.kept = ~np.any(is_NAs, axis=0)
        return super().handle_NA(values, is_NAs, origins)
