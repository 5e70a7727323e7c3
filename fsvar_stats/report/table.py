"""A table whose cells know whether they are text or numbers."""

import math
import numbers
import statistics
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import pandas as pd

MAX_DIGITS = 15  # the decimal digits that a double always holds


@dataclass(frozen=True)
class Number:
    """A number and the way it is shown. CSV keeps the value in full.

    ``mark``, such as stars, hangs to the right of the column's digits. A ``free`` number takes the
    notation of its column.
    """

    value: float
    text: str
    mark: str = ""
    free: bool = False

    @property
    def flag(self) -> str:
        """The part of the mark that refers to a note: all but a closing parenthesis."""
        return self.mark.removeprefix(")")

    @property
    def unflagged(self) -> str:
        """The number as it is read, without that."""
        return self.text + self.mark.removesuffix(self.flag)


Cell = str | Number


def fixed(value: float, decimals: int = 3) -> Number:
    """A number with so many decimals, for shares, test statistics and p-values."""
    return Number(float(value), f"{value:z.{decimals}f}")


def marked(number: Cell, mark: str) -> Cell:
    """The number with a mark, or with none."""
    return replace(number, mark=str(mark)) if isinstance(number, Number) else number


def cell(value: object) -> Cell:
    """Numbers get four decimals, or an exponent if that would hide them; the rest is text."""
    if isinstance(value, Number):
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return str(value)
    if isinstance(value, numbers.Integral):
        return Number(int(value), str(value))
    real = float(value)
    if math.isnan(real):
        return ""
    plain = real == 0 or 1e-3 <= abs(real) < 1e6
    return Number(real, f"{real:z.4f}" if plain else f"{real:.2e}", free=True)


def notation(values: Iterable[float], digits: int | None) -> str:
    """One format for a column: so many decimals, by default 4, or more if they would hide most of
    it. A column of very large or very small numbers gets exponents."""
    sizes = [abs(value) for value in values if value and math.isfinite(value)] or [1]
    decimals, usual = 4 if digits is None else digits, statistics.median_low(sizes)
    # The median keeps two significant digits, or with given digits at least 3 in the last place.
    if usual * 10**decimals < (10 if digits is None else 3):
        decimals = max(decimals, 1 - math.floor(math.log10(usual)))
    if max(sizes) >= 1e7 or decimals > max(8, digits or 0):
        return f".{2 if digits is None else digits}e"
    return f"z.{decimals}f"


def bound_labels(alpha: float) -> list[str]:
    """The headers of an interval's two columns, as statsmodels writes them."""
    return [f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]"]


def shown(value: Cell) -> str:
    """A cell as it is read."""
    return value.text + value.mark if isinstance(value, Number) else value


@dataclass(frozen=True)
class Table:
    """Rows of cells under a header. A screen shows ``screen_rows`` of them, and exports all."""

    title: str
    header: tuple[str, ...]
    rows: tuple[tuple[Cell, ...], ...]
    screen_rows: int | None = None
    rule: int | None = None  # the row that has a line above it
    latex: tuple[tuple[str, str], ...] = ()  # texts, each with the LaTeX that stands for it
    unbroken: bool = False  # whether LaTeX should use its smallest type sooner than split it
    numbers: tuple[str, ...] = ()  # of the columns, as "(1)", for a float and for Markdown

    @classmethod
    def of(
        cls,
        title: str,
        header: Iterable[object],
        rows: Iterable[Iterable[object]],
        screen_rows: int | None = None,
    ) -> Self:
        """From plain values. Pass names through ``str``, or the series 7 becomes a number."""
        cells = tuple(tuple(cell(value) for value in row) for row in rows)
        return cls(title, tuple(map(str, header)), cells, screen_rows)

    @classmethod
    def from_frame(
        cls,
        title: str,
        frame: pd.DataFrame,
        stub: Sequence[str] = ("",),
        rounded: Sequence[str] = (),
        screen_rows: int | None = None,
    ) -> Self:
        """The index becomes text under ``stub``; the ``rounded`` columns get three decimals."""
        labels = frame.index.tolist() if len(stub) > 1 else [(x,) for x in frame.index.tolist()]
        columns = [map(fixed, c) if name in rounded else c.tolist() for name, c in frame.items()]
        rows = ((*map(str, label), *row) for label, *row in zip(labels, *columns, strict=True))
        return cls.of(title, [*stub, *frame.columns], rows, screen_rows)

    @classmethod
    def facts(cls, left: Mapping[str, object], right: Mapping[str, object]) -> Self:
        """The two columns of labelled values that open a summary."""
        depth = max(len(left), len(right))
        sides = [
            [(f"{key}:", value) for key, value in side.items()] + [("", "")] * (depth - len(side))
            for side in (left, right)
        ]
        return cls.of("", (), (a + b for a, b in zip(*sides, strict=True)))

    def in_parts(self, widths: Sequence[float], room: float) -> list[Self]:
        """Side by side tables that each fit in ``room``, and each repeat the first column."""
        groups: list[list[int]] = [[0]]
        for i in range(1, len(widths)):
            too_wide = sum(widths[j] for j in [*groups[-1], i]) > room
            if self.header and len(groups[-1]) > 1 and too_wide:
                groups.append([0])
            groups[-1].append(i)
        if len(groups) == 1:
            return [self]
        return [
            replace(
                self,
                title="" if k else self.title,
                header=tuple(self.header[i] for i in group),
                rows=tuple(tuple(row[i] for i in group) for row in self.rows),
                numbers=tuple(self.numbers[i] for i in group) if self.numbers else (),
            )
            for k, group in enumerate(groups)
        ]

    def without_empty_terms(self) -> Self:
        """A part of ``fs.table``, less the pairs of rows above the rule that it has nothing in."""
        if self.rule is None or self.rule % 2 or self.rule > len(self.rows):
            return self
        pairs = [self.rows[i : i + 2] for i in range(0, self.rule, 2)]
        kept = [row for pair in pairs if any(pair[0][1:] + pair[1][1:]) for row in pair]
        return replace(self, rows=(*kept, *self.rows[self.rule :]), rule=len(kept))

    def folded(self) -> Self:
        """Narrower: among numbers, a text such as "HAC, 6 lags" goes on in a row of its own."""
        rows: list[tuple[Cell, ...]] = []
        rule = None
        for i, row in enumerate(self.rows):
            rule = len(rows) if i == self.rule else rule
            halves = [
                value.replace(", ", ",\n", 1).partition("\n")[::2]
                if right and self.header and isinstance(value, str)
                else (value, "")
                for value, right in zip(row, self.right_aligned, strict=True)
            ]
            upper, lower = zip(*halves, strict=True)
            rows += [upper, lower] if any(lower) else [upper]
        return replace(self, rows=tuple(rows), rule=rule)

    def formatted(self, digits: int | None) -> Self:
        """With one notation in each column of free numbers."""
        if not self.header:
            return self
        forms = [
            notation((v.value for v in column if isinstance(v, Number) and v.free), digits)
            for column in zip(*self.rows, strict=True)
        ]

        def styled(value: Cell, form: str) -> Cell:
            if isinstance(value, Number) and value.free:
                return replace(value, text=format(value.value, form))
            return value

        return replace(self, rows=tuple(tuple(map(styled, row, forms)) for row in self.rows))

    @cached_property
    def right_aligned(self) -> list[bool]:
        """For each column, whether it is set to the right."""
        if not self.header:
            return [i % 2 == 1 for i in range(len(self.rows[0]) if self.rows else 0)]
        return [
            any(isinstance(row[i], Number) for row in self.rows) for i in range(len(self.header))
        ]
