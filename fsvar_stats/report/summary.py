"""The object that every ``summary()`` returns."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from statsmodels.iolib import summary, table

from fsvar_stats.report import exports, text
from fsvar_stats.report.table import Table, shown


class _SummaryTable(table.SimpleTable):
    """One of ``Summary.tables``: statsmodels' class, with exports that escape names."""

    def __init__(self, source: Table) -> None:
        rows = [[shown(value) for value in row] for row in source.rows]
        super().__init__(rows or [[""] * len(source.header)], headers=list(source.header) or None)
        self._source = source

    def as_text(self, **_: Any) -> str:
        return text.render("", [self._source], [])

    def as_latex_tabular(self, center: bool = True, **_: Any) -> str:
        body = exports.latex_table(self._source)
        return f"\\begin{{center}}\n{body}\n\\end{{center}}" if center else body

    def as_html(self, **_: Any) -> str:
        return exports.html_table(self._source)

    def as_csv(self, **_: Any) -> str:
        return exports.csv_table(self._source)


class Summary(summary.Summary):
    """Tables and notes, for the screen or for export.

    statsmodels' own exports do not escape names, so all four are replaced.
    """

    def __init__(self, title: str, tables: Iterable[Table], notes: Iterable[str] = ()) -> None:
        self._title = title
        self._tables = list(tables)
        self._notes = list(dict.fromkeys(notes))

    @property
    def tables(self) -> list[table.SimpleTable]:
        """The tables one by one, each with its own exports."""
        return [_SummaryTable(source) for source in self._tables]

    @property
    def extra_txt(self) -> str | None:
        """The notes."""
        return "\n".join(self._notes) or None

    def add_extra_txt(self, etext: Iterable[str]) -> None:
        """Add notes of your own."""
        self._notes += [etext] if isinstance(etext, str) else etext

    def as_text(self, *, whole: bool = False) -> str:
        """Plain text, within 100 columns. Long names are cut, and long tables unless ``whole``."""
        tables = [replace(t, screen_rows=None) if whole else t for t in self._tables]
        return text.render(self._title, tables, self._notes)

    def as_latex(self) -> str:
        r"""A LaTeX fragment that needs ``\usepackage{booktabs}``."""
        return exports.latex(self._title, self._tables, self._notes)

    def as_html(self) -> str:
        """An HTML fragment."""
        return exports.html_fragment(self._title, self._tables, self._notes)

    def as_csv(self) -> str:
        """CSV with numbers at full precision. A would-be formula gets a leading apostrophe."""
        return exports.csv_text(self._title, self._tables, self._notes)

    def __repr__(self) -> str:
        return self.as_text()
