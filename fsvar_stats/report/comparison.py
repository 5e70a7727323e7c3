"""Regressions side by side, in a table that a paper can take."""

import math
import numbers
import re
from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from fsvar_stats.data import checks
from fsvar_stats.data.aliases import Names
from fsvar_stats.data.notes import by_equation, note
from fsvar_stats.report.column import FACTORS_PVALUE, SIMULATED, Column, columns_of
from fsvar_stats.report.latex import latex_text
from fsvar_stats.report.summary import Summary
from fsvar_stats.report.table import MAX_DIGITS, Cell, Number, Table, cell, notation
from fsvar_stats.report.terms import Labels, Terms

_BELOW = {
    "se": "Standard errors in parentheses.",
    "t": "t statistics in parentheses.",
    "p": "p-values in parentheses.",
    "ci": "{level:g}% intervals in brackets.",
}
_STARS = {"*": 0.1, "**": 0.05, "***": 0.01}
_ERRORS = {
    "nonrobust": "are the classical ones",
    **dict.fromkeys(("HC0", "HC1", "HC2", "HC3"), "are robust to heteroskedasticity ({})"),
    "HAC": "are robust to heteroskedasticity and autocorrelation ({})",
    "EWC": "are robust to heteroskedasticity and autocorrelation, by equal-weighted cosines ({})",
    "cluster": "are clustered",
    "kernel": "use a kernel estimate of the residuals' density",
}
_Spell = Callable[[str], str]  # applied to whatever is not the user's own words


@dataclass(frozen=True, kw_only=True)
class _Style:
    """How the numbers are shown: the arguments of ``table``."""

    digits: int
    stats: str = "se"
    stars: bool = True
    alpha: float = 0.05


def _values(results: Any, column: Column, style: _Style) -> pd.DataFrame:
    """The estimate and each of ``_BELOW``, by term."""
    parts = {"se": results.bse, "t": results.tvalues, "p": results.pvalues}
    if style.stats == "ci":
        parts["lower"], parts["upper"] = np.transpose(np.asarray(results.conf_int(style.alpha)))
    own = slice(None) if column.part is None else list(column.part)
    values = pd.DataFrame({k: np.asarray(v)[own] for k, v in parts.items()}, column.estimate.index)
    return values.assign(estimate=column.estimate)


def _flattened(results: object) -> list[tuple[object, tuple[str, ...], bool]]:
    """Each fit, the dicts' keys that lead to it, and whether they lead to it alone."""
    if isinstance(results, dict):
        groups = [(str(key), _flattened(part)) for key, part in results.items()]
        return [
            (fit, (key, *keys), alone or len(group) == 1)
            for key, group in groups
            for fit, keys, alone in group
        ]
    if isinstance(results, Mapping):  # a system, whose keys the table shows anyway
        results = list(results.values())
    if isinstance(results, list | tuple):
        return [one for part in results for one in _flattened(part)]
    return [(results, (), False)]


def _row_notation(row: pd.Series, form: str) -> str:
    """The column's, unless it would print the estimate or its standard error as zero."""
    size, error = abs(row["estimate"]), row["se"]
    # An estimate whose t statistic prints as 0.00 may be rounding error, as after demeaning.
    hidden = size > 0.005 * error and float(format(size, form)) == 0
    if error > 0 and float(format(error, form)) == 0:
        return notation([error, size * hidden], None)
    return f"z.{-math.floor(math.log10(size))}f" if hidden else form


def _cells(row: pd.Series, style: _Style, form: str, simulated: bool) -> tuple[Cell, Cell]:
    # A bootstrap's p-value can equal a level, and its interval then leaves out zero.
    stars = "*" * sum(row["p"] <= level for level in _STARS.values()) if style.stars else ""
    form, flag = _row_notation(row, form), SIMULATED if simulated else ""
    top = Number(row["estimate"], format(row["estimate"], form), stars)
    if style.stats == "ci":
        return top, Number(np.nan, f"[{row['lower']:{form}}, {row['upper']:{form}}]", flag)
    text = format(row[style.stats], {"se": form, "t": "z.2f", "p": ".3f"}[style.stats])
    return top, Number(row[style.stats], "(" + text, ")" + flag)


class _Comparison:
    """The columns, with the terms that are shown and their labels."""

    def __init__(
        self, results: object, style: _Style, words: Labels, keep: object, drop: object
    ) -> None:
        self.style, self.words = style, words
        self.columns: list[Column] = []
        self._sources: list[tuple[object, tuple[str, ...], bool]] = []
        for fit, keys, alone in _flattened(results):
            columns = columns_of(fit)
            self.columns += columns
            self._sources += [(fit, keys, alone and len(columns) == 1)] * len(columns)
        if not self.columns:
            raise ValueError("results has nothing to show. Pass at least one fitted regression.")
        self.of_loadings = self.columns[0].series is not None
        if any((column.series is not None) != self.of_loadings for column in self.columns):
            raise ValueError("results mixes loadings and regressions. Make a table of each.")
        names = [column.estimate.index.tolist() for column in self.columns]
        self.terms = Terms(names, literal=self.of_loadings)
        self.chosen = self.terms.chosen(keep, drop)

    @property
    def title(self) -> str:
        return "Factor Loadings" if self.of_loadings else "Regression Results"

    def headings(self, plain: _Spell) -> list[str]:
        return [
            ": ".join(keys if alone else (*keys, self.words.target(column.target, plain)))
            for (_, keys, alone), column in zip(self._sources, self.columns, strict=True)
        ]

    def stubs(self, plain: _Spell) -> list[str]:
        return [self.words.term(term, plain) for term in self.chosen]

    def _simulated(self, column: Column) -> list[str]:
        return [row for row in map(self.terms.row, column.simulated) if row in self.chosen]

    def table(self, headings: Sequence[str], foot: Mapping[str, Sequence[object]]) -> Table:
        """Two rows for each term, and then the ``foot``."""
        cells = []
        for (fit, _, _), column in zip(self._sources, self.columns, strict=True):
            values = _values(fit, column, self.style).rename(self.terms.row)
            values, simulated = values.filter(self.chosen, axis=0), self._simulated(column)
            form = notation(values[["estimate", "se"]].to_numpy().ravel(), self.style.digits)
            cells.append(
                {t: _cells(row, self.style, form, t in simulated) for t, row in values.iterrows()}
            )
        rows: list[list[object]] = []
        for term, stub in zip(self.chosen, self.stubs(str), strict=True):
            tops, bottoms = zip(*(own.get(term, ("", "")) for own in cells), strict=True)
            rows += [[stub, *tops], ["", *bottoms]]
        below = [[label, *values] for label, values in foot.items()]
        body = replace(Table.of("", ["", *headings], rows + below), rule=len(rows))
        numbered = any(re.match(r"\(\w+\)", heading) for heading in headings)
        if numbered or len(headings) == 1 or self.of_loadings:
            return body
        return replace(body, numbers=("", *(f"({i})" for i in range(1, len(headings) + 1))))

    def foot(self, rows: object, added: Mapping[str, list[Cell]]) -> dict[str, Sequence[object]]:
        """The ``rows`` that are asked for, or those that say something; then the ``added`` ones."""
        choices = [*dict.fromkeys([*self.columns[0].facts(), *added])]
        asked = [] if rows is None else _texts("rows", rows)
        if unknown := [label for label in asked if label not in choices]:
            raise ValueError(
                f"rows: there is no row {checks.listing(map(repr, unknown))}. Choose among "
                f"{', '.join(map(repr, choices))}, or give a row of your own in add_rows."
            )
        if len(set(asked)) < len(asked):
            raise ValueError(
                f"rows names a row twice: {checks.listing(asked, 30)}. Name each once."
            )
        facts = [column.facts(asked) for column in self.columns]
        own = {label: [one[label] for one in facts] for label in facts[0]}
        if rows is None:
            asked = [label for label, values in own.items() if any(v is not None for v in values)]
            if not any(column.selected or column.controls for column in self.columns):
                of_selection = ("Selected series", "Controls", "Fit of equation")
                asked = [label for label in asked if label not in of_selection]
        return {
            label: added.get(label) or ["" if value is None else value for value in own[label]]
            for label in (*asked, *added)
        }

    def _by_column(self, sentence: Callable[[Column], str | None]) -> list[str]:
        """Each sentence once. Its "{where}" names its columns, unless it holds for all."""
        groups: dict[str, list[int]] = {}
        for number, column in enumerate(self.columns, 1):
            if text := sentence(column):
                groups.setdefault(text, []).append(number)
        return [text.replace("{where}", self._where(group)) for text, group in groups.items()]

    def _where(self, group: Sequence[int]) -> str:
        if len(group) == len(self.columns):
            return ""
        *others, last = map(str, group)
        return f" in columns {', '.join(others)} and {last}" if others else f" in column {last}"

    def notes(self, foot: Iterable[str]) -> list[str]:
        """For the paper's reader."""
        style, shown = self.style, set(foot)
        legend = _BELOW[style.stats].format(level=100 - 100 * style.alpha)
        if style.stars:
            legend += f" {', '.join(f'{mark} p <= {level}' for mark, level in _STARS.items())}."
        notes = [
            legend,
            *self._by_column(lambda column: _on_errors(column, "Errors" in shown)),
            *self._by_column(lambda column: _on_bootstrap(column, style.stars)),
            *self._by_column(_on_estimand),
            *self._by_column(_on_persistence),
            *self._by_column(lambda column: _on_selection(column, shown)),
        ]
        if FACTORS_PVALUE in shown:
            notes.append(f"{FACTORS_PVALUE} tests that all the factors' coefficients are zero.")
        if "Reliability" in shown and self.of_loadings:
            notes.append("Reliability is the share of an estimated factor that is signal.")
        return notes + self.on_simulated(str)

    def on_simulated(self, plain: _Spell) -> list[str]:
        """The one note that has labels, if any term is marked."""
        rows = dict.fromkeys(row for column in self.columns for row in self._simulated(column))
        if not rows:
            return []
        labels = checks.listing((self.words.term(row, plain) for row in rows), 30)
        text = (
            f"{SIMULATED}: The p-value and interval of {labels} are simulated, to allow for "
            f"{'its' if len(rows) == 1 else 'their'} persistence."
        )
        if "Intercept" in self.chosen and any(column.constant_biased for column in self.columns):
            text += " The constant shares the bias, and its test is not adjusted."
        return [text]

    def _advice(self, column: Column) -> list[str]:
        """For the author."""
        drawn, warnings = column.drawn, [*dict.fromkeys(column.warnings)]
        if drawn and warnings:
            warnings = [" ".join(warnings)]  # a bootstrap issues them as one
        if not (drawn and self.style.stars and drawn.least_pvalue > _STARS["***"]):
            return warnings
        enough = round(drawn.least_pvalue * (drawn.reps + 1) / _STARS["***"]) - 1
        text = (
            f"With {drawn.reps} draws no p-value is below {drawn.least_pvalue:.2g}, so none gets "
            f"three stars. Pass reps={enough} or more to bootstrap()."
        )
        return [*warnings, text]

    def warn(self) -> None:
        """Each piece of advice once. It begins as the fit's warning did, for filters."""
        groups: dict[str, list[int]] = {}
        for number, column in enumerate(self.columns, 1):
            for text in self._advice(column):
                groups.setdefault(text, []).append(number)
        for text, group in groups.items():
            where = self._where(group)
            checks.warn(f"{text} That is{where} of the table." if where else str(text))


def _on_errors(column: Column, has_row: bool) -> str | None:
    """The row "Errors", if it is there, gives the lags."""
    if column.errors is None or column.drawn:
        return None
    kind = column.errors.partition(",")[0]
    how = _ERRORS.get(kind, "are of the type {}").format(kind if has_row else column.errors)
    return f"Standard errors{{where}} {how}."


def _on_bootstrap(column: Column, stars: bool) -> str | None:
    if not (drawn := column.drawn):
        return None
    text = (
        "Estimates{where} are corrected for their bias, and their inference is from "
        f"{drawn.reps:,} draws of the {drawn.method} bootstrap"
    )
    if not stars:
        return text + "."
    text += ": a star means that the interval at that level leaves out zero."
    if drawn.least_pvalue > _STARS["***"]:
        text += f" With so few draws no p-value is below {drawn.least_pvalue:.2g}."
    return text


def _on_estimand(column: Column) -> str | None:
    if not column.drawn or column.drawn.unit_variance:
        return None
    return (
        "The true factors{where} have less than unit variance, so the numbers are not per standard "
        "deviation."
    )


def _on_persistence(column: Column) -> str | None:
    if not (column.drawn and column.drawn.persistent):
        return None
    return "The correction{where} includes the bias from a persistent regressor."


def _on_selection(column: Column, shown: Set[str]) -> str | None:
    if not (column.selected or column.controls):
        return None
    text = (
        "The coefficients{where} are from least squares with the controls, idiosyncratic parts "
        "chosen by double selection."
    )
    if column.has_two_equations and shown & {"R-squared", "Adj. R-squared", "Fit of equation"}:
        text += (
            " The fit is that of the prediction equation, which has the selected series instead."
        )
    return text


def _texts(name: str, given: object) -> list[str]:
    """One string, or several in an order."""
    if isinstance(given, str):
        return [given]
    if isinstance(given, Iterable) and not isinstance(given, Mapping | set | frozenset):
        texts = list(given)
        if all(isinstance(text, str) for text in texts):
            return texts
    raise TypeError(f"{name} must be a list of strings; got {given!r}.")


def _added_cell(value: object, digits: int) -> Cell:
    if value is None or (pd.api.types.is_scalar(value) and pd.isna(value)):
        return ""
    if isinstance(value, bool | np.bool_):
        return "Yes" if value else "No"
    if isinstance(value, numbers.Integral):
        return cell(value)
    if isinstance(value, numbers.Real):
        return Number(float(value), format(float(value), notation([float(value)], digits)))
    return str(value)


def _added_rows(given: object, headings: Sequence[str], digits: int) -> dict[str, list[Cell]]:
    if not isinstance(given, Mapping):
        raise TypeError(
            f"add_rows must be a dict from a row's label to a list of its values; got {given!r}."
        )
    rows = {}
    for label, values in given.items():
        listed = isinstance(values, Iterable) and not isinstance(values, str | Mapping | set)
        cells = [_added_cell(value, digits) for value in values] if listed else []
        if len(cells) != len(headings):
            raise ValueError(
                f"add_rows: {label!r} needs a list of {checks.plural(len(headings), 'value')}, one "
                f"for each column ({checks.listing(headings, 30)}); got "
                f"{len(cells) if listed else repr(values)}. None leaves a cell empty."
            )
        rows[str(label)] = cells
    return rows


def table(
    results: Any,
    *,
    names: Sequence[str] | None = None,
    digits: int = 3,
    stats: Literal["se", "ci", "t", "p"] = "se",
    stars: bool = True,
    keep: Names | None = None,
    drop: Names | None = None,
    labels: Mapping[str, str] | None = None,
    escape: bool = True,
    alpha: float = 0.05,
    rows: Sequence[str] | None = None,
    add_rows: Mapping[str, Sequence[object]] | None = None,
    notes: Sequence[str] | None = None,
) -> Summary:
    """Set regressions side by side in one table. A bootstrap shows its corrected estimates.

    Parameters
    ----------
    results : one result, or a list or dict of them
        Our regressions, their bootstraps, systems of either, or statsmodels' fits of one equation.
        Or bootstrapped loadings, which get a row for each series and a column for each factor.
    names : list of str, optional
        The columns' headings; by default a dict's keys, or the targets.
    digits : int
        Decimals. A column or a coefficient that they would hide gets more.
    stats : {"se", "ci", "t", "p"}
        What stands below each estimate.
    stars : bool
        Mark p-values of at most 0.1, 0.05 and 0.01.
    keep : name or list of names, optional
        The terms or series to show, in this order.
    drop : name or list of names, optional
        The terms to leave out.
    labels : dict, optional
        What to print for terms and targets. A series' label also serves its lags and interactions.
    escape : bool
        If False, your own words pass into LaTeX as typed: ``labels``, ``names`` or a dict's keys,
        ``add_rows``, ``notes`` and the caption. Markdown then keeps their ``$...$``.
    alpha : float
        The significance level of the intervals, if ``stats`` is "ci".
    rows : list of str, optional
        The rows at the foot, by their labels and in this order, such as "Observations". "Factors'
        p-value", that of each column's ``test_factors``, is shown only if it is named here.
    add_rows : dict, optional
        Rows of your own: for each label, a list with a value for each column. None is an empty
        cell. They come last, unless ``rows`` names them, and replace a row of the same label.
    notes : list of str, optional
        Replaces the table's own notes, which tell the paper's reader how to read it.

    Returns
    -------
    Summary
        A column for each regression. It prints as text, and has ``as_latex``, ``as_markdown``,
        ``as_html`` and ``as_csv``.

    Warns
    -----
    EstimationWarning
        If a column is unfit to publish. The table itself holds no advice to its author.

    Notes
    -----
    A term has one row however it is spelt: ``a:b`` and ``b:a``, ``x`` and ``L(x, 0)``, ``L(F1, 2)``
    and ``L2.F1``. ``keep``, ``drop`` and ``labels`` take any of these spellings. A label that
    matches nothing warns, and such a name in ``keep`` or ``drop`` is an error.

    A coefficient that ``digits`` would print as zero gets more decimals, unless its t statistic is
    0.00 too. Stars have their own column in CSV. A system's columns add their targets to the
    heading. By default the rows on selection appear only if some column has any.

    Examples
    --------
    >>> import fsvar_stats as fs
    >>> panel = fs.datasets.simulate(rng=0).data
    >>> far = fs.FactorAugmentedRegression.from_formula("y1 ~ y1", panel, horizon=1).fit()
    >>> "Own value" in fs.table([far, far], keep=["y1"], labels={"y1": "Own value"}).as_latex()
    True
    """
    checks.choice("stats", stats, _BELOW)
    if checks.significance(alpha) != 0.05 and stats != "ci":
        raise ValueError('alpha is the level of the intervals. Pass stats="ci" too.')
    digits, stars = checks.count("digits", digits, most=MAX_DIGITS), checks.flag("stars", stars)
    if not isinstance(labels, Mapping | None):
        raise TypeError(f"labels must be a dict from names to text; got {labels!r}.")
    escape, words = checks.flag("escape", escape), Labels(labels or {})
    style = _Style(digits=digits, stats=stats, stars=stars, alpha=alpha)
    made = _Comparison(results, style, words, keep, drop)
    count = len(made.columns)
    if names is not None and (isinstance(names, str) or len(names) != count):
        raise ValueError(f"names must list one heading for each of the {count} columns.")
    headings = made.headings(str) if names is None else [*map(str, names)]
    added = {} if add_rows is None else _added_rows(add_rows, headings, digits)
    foot = made.foot(rows, added)
    texts = made.notes(foot) if notes is None else _texts("notes", notes)
    body = made.table(headings, foot)
    typed_notes = {}
    if not escape:
        own = [*added, *(v for values in added.values() for v in values if isinstance(v, str))]
        typed = [
            *(made.headings(latex_text) if names is None else headings),
            *made.stubs(latex_text),
        ]
        spelt = zip([*headings, *made.stubs(str), *own], [*typed, *own], strict=True)
        body = replace(body, latex=tuple(pair for pair in spelt if pair[1] != latex_text(pair[0])))
        if notes is None:
            typed_notes = dict(
                zip(made.on_simulated(str), made.on_simulated(latex_text), strict=True)
            )
        else:
            typed_notes = {text: text for text in texts}
    words.warn_of_unused(made.terms.rows, [column.target for column in made.columns])
    made.warn()
    found = Summary(made.title, [body], [note("table", text) for text in texts])
    found._escape, found._typed, found._in_paper = escape, typed_notes, True
    return found


def equations_table(system: object, alpha: float | None, digits: int) -> Summary:
    """For a system's summary: its ``table``, with the warnings as notes, not issued again."""
    style = _Style(digits=checks.count("digits", digits, most=MAX_DIGITS))
    if alpha is not None:
        style = replace(style, stats="ci", alpha=checks.significance(alpha))
    made = _Comparison(system, style, Labels({}), keep=None, drop=None)
    foot = made.foot(rows=None, added={})
    advice = by_equation([(one.target, one.horizon, one.warnings) for one in made.columns])
    notes = [*advice, note("table", " ".join(made.notes(foot)))]
    return Summary(made.title, [made.table(made.headings(str), foot)], notes)
