"""A table whose cells know whether they are text or numbers."""

import math
import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import pandas as pd


@dataclass(frozen=True)
class Number:
    """A number and the way it is shown. CSV keeps the value in full.

    ``mark``, such as stars, hangs to the right of the column's digits.
    """

    value: float
    text: str
    mark: str = ""


Cell = str | Number


def fixed(value: float, decimals: int = 3) -> Number:
    """A number with so many decimals, for shares, test statistics and p-values."""
    return Number(float(value), f"{value:z.{decimals}f}")


def marked(number: Number, mark: str) -> Number:
    """The number with a mark, or with none."""
    return replace(number, mark=str(mark))


def cell(value: Any) -> Cell:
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
    return Number(real, f"{real:z.4f}" if plain else f"{real:.2e}")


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

    @classmethod
    def of(
        cls,
        title: str,
        header: Iterable[Any],
        rows: Iterable[Iterable[Any]],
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
    def facts(cls, left: dict[str, Any], right: dict[str, Any]) -> Self:
        """The two columns of labelled values that open a summary."""
        depth = max(len(left), len(right))
        sides = [
            [(f"{key}:", value) for key, value in side.items()] + [("", "")] * (depth - len(side))
            for side in (left, right)
        ]
        return cls.of("", (), (a + b for a, b in zip(*sides, strict=True)))

    @cached_property
    def right_aligned(self) -> list[bool]:
        """For each column, whether it is set to the right."""
        if not self.header:
            return [False, True, False, True]
        return [
            any(isinstance(row[i], Number) for row in self.rows) for i in range(len(self.header))
        ]
