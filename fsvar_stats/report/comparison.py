"""Regressions side by side, in a table that a paper can take."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from fsvar_stats.data import checks
from fsvar_stats.data.aliases import Names
from fsvar_stats.data.notes import by_equation
from fsvar_stats.report.column import Column, column_of
from fsvar_stats.report.latex import latex_text
from fsvar_stats.report.summary import Summary
from fsvar_stats.report.table import MAX_DIGITS, Cell, Number, Table, notation
from fsvar_stats.report.terms import Labels, Terms

_BELOW = {
    "se": "Standard errors in parentheses.",
    "t": "t statistics in parentheses.",
    "p": "p-values in parentheses.",
    "ci": "{level:g}% intervals in brackets.",
}
_STARS = {"*": 0.1, "**": 0.05, "***": 0.01}
_TWO_EQUATIONS = (
    "The prediction equation has the terms, the factors and the selected series. The coefficients "
    "shown are from least squares with the controls instead."
)


def _values(results: Any, column: Column, stats: str, alpha: float) -> pd.DataFrame:
    """The estimate and each of ``_BELOW``, by term."""
    parts = {
        "estimate": column.estimate,
        "se": results.bse,
        "t": results.tvalues,
        "p": results.pvalues,
    }
    if stats == "ci":
        parts["lower"], parts["upper"] = np.transpose(np.asarray(results.conf_int(alpha)))
    return pd.DataFrame({k: np.asarray(v) for k, v in parts.items()}, column.estimate.index)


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


def _cells(row: pd.Series, stats: str, stars: bool, form: str) -> tuple[Cell, Cell]:
    # A bootstrap's p-value can equal a level, and its interval then leaves out zero.
    mark = "*" * sum(row["p"] <= level for level in _STARS.values()) * stars
    form = _row_notation(row, form)
    top = Number(row["estimate"], format(row["estimate"], form), mark)
    if stats == "ci":
        return top, Number(np.nan, f"[{row['lower']:{form}}, {row['upper']:{form}}]")
    text = format(row[stats], {"se": form, "t": "z.2f", "p": ".3f"}[stats])
    return top, Number(row[stats], "(" + text, ")")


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
) -> Summary:
    """Set regressions side by side in one table. A bootstrap shows its corrected estimates.

    Parameters
    ----------
    results : one result, or a list or dict of them
        Our regressions, their bootstraps, systems of either, or statsmodels' fits of one equation.
    names : list of str, optional
        The columns' headings; by default a dict's keys, or the targets.
    digits : int
        Decimals. A column or a coefficient that they would hide gets more.
    stats : {"se", "ci", "t", "p"}
        What stands below each estimate.
    stars : bool
        Mark p-values of at most 0.1, 0.05 and 0.01.
    keep : name or list of names, optional
        The terms to show, in this order.
    drop : name or list of names, optional
        The terms to leave out.
    labels : dict, optional
        What to print for terms and targets. A series' label also serves its lags and interactions.
    escape : bool
        If False, ``labels`` and ``names``, or a dict's keys, pass into LaTeX as typed.
    alpha : float
        The significance level of the intervals, if ``stats`` is "ci".

    Returns
    -------
    Summary
        A column for each regression. It prints as text, and has ``as_latex``, ``as_html`` and
        ``as_csv``.

    Notes
    -----
    A term has one row however it is spelt: ``a:b`` and ``b:a``, ``x`` and ``L(x, 0)``, ``L(F1, 2)``
    and ``L2.F1``. ``keep``, ``drop`` and ``labels`` take any of these spellings. A label that
    matches nothing warns, and such a name in ``keep`` or ``drop`` is an error.

    A coefficient that ``digits`` would print as zero gets more decimals, unless its t statistic is
    0.00 too. Stars have their own column in CSV. A system's columns add their targets to the
    heading. The row "Fit of equation" appears only if some column has selection.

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
    if not (fits := _flattened(results)):
        raise ValueError("results is empty. Pass at least one fitted regression.")
    columns = [column_of(fit) for fit, _, _ in fits]
    if names is not None and (isinstance(names, str) or len(names) != len(columns)):
        raise ValueError(f"names must list one heading for each of the {len(columns)} columns.")
    terms = Terms([column.estimate.index.tolist() for column in columns])
    chosen = terms.chosen(keep, drop)
    words.warn_of_unused(terms.rows, [column.target for column in columns])

    def headings(plain: Callable[[str], str]) -> list[str]:
        if names is not None:
            return [*map(str, names)]
        return [
            ": ".join(keys if alone else (*keys, words.target(column.target, plain)))
            for (_, keys, alone), column in zip(fits, columns, strict=True)
        ]

    numbers = [
        _values(fit, column, stats, alpha).rename(terms.row).filter(chosen, axis=0)
        for (fit, _, _), column in zip(fits, columns, strict=True)
    ]
    forms = [notation(values[["estimate", "se"]].to_numpy().ravel(), digits) for values in numbers]
    stubs = [*map(words.term, chosen)]
    rows: list[list[object]] = []
    for term, stub in zip(chosen, stubs, strict=True):
        pairs = [
            _cells(values.loc[term], stats, stars, form) if term in values.index else ("", "")
            for values, form in zip(numbers, forms, strict=True)
        ]
        tops, bottoms = zip(*pairs, strict=True)
        rows += [[stub, *tops], ["", *bottoms]]
    body = Table.of("", ["", *headings(str)], rows + _facts(columns))
    if not escape:
        typed = [*headings(latex_text), *(words.term(term, latex_text) for term in chosen)]
        spelt = zip([*body.header[1:], *stubs], typed, strict=True)
        body = replace(body, latex=tuple(pair for pair in spelt if pair[1] != latex_text(pair[0])))
    body = replace(body, rule=len(rows))
    return Summary("Regression Results", [body], _notes(columns, stats, stars, alpha))


def _facts(columns: list[Column]) -> list[list[object]]:
    two_equations = any(column.has_two_equations for column in columns)
    facts = [column.facts(two_equations) for column in columns]
    return [
        [name, *("" if own[name] is None else own[name] for own in facts)]
        for name in facts[0]
        if any(own[name] is not None for own in facts)
    ]


def _notes(columns: list[Column], stats: str, stars: bool, alpha: float) -> list[str]:
    legend = ", ".join(f"{mark} p <= {level}" for mark, level in _STARS.items())
    notes = [_BELOW[stats].format(level=100 - 100 * alpha) + f" {legend}." * stars]
    notes += [_TWO_EQUATIONS] * any(column.has_two_equations for column in columns)
    notes += _bootstrap_notes([column for column in columns if column.floor], stars)
    distinct = len({(column.target, column.horizon) for column in columns}) == len(columns)
    return notes + by_equation(
        [
            (one.target if distinct else f"{one.target} (column {i})", one.horizon, one.warnings)
            for i, one in enumerate(columns, 1)
        ]
    )


def _bootstrap_notes(boots: list[Column], stars: bool) -> list[str]:
    if not boots:
        return []
    notes = [
        "Bootstrap estimates are corrected for their bias."
        + " A star means that the interval at that level leaves out zero." * stars
    ]
    least, reps = max(boot.floor for boot in boots if boot.floor)
    if stars and least > 0.01:
        notes.append(f"With {reps} draws no p-value is below {least:.2g}. Take more.")
    return notes + [note for boot in boots for note in boot.notes]
