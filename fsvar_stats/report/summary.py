"""The object that every ``summary()`` returns, and the base classes of all results."""

import functools
import inspect
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any, Literal

import pandas as pd
from statsmodels.iolib import summary, table

from fsvar_stats.data import checks
from fsvar_stats.data.notes import LEVELS, ordered
from fsvar_stats.report import exports, latex, text
from fsvar_stats.report.references import with_references
from fsvar_stats.report.table import MAX_DIGITS, Cell, Number, Table, shown
from fsvar_stats.storage.saving import Saveable


class _SummaryTable(table.SimpleTable):
    """One of ``Summary.tables``: statsmodels' class, with exports that escape names."""

    def __init__(self, source: Table) -> None:
        rows = source.rows or (("",) * len(source.header),)
        texts = [[shown(value) for value in row] for row in rows]
        super().__init__(texts, headers=list(source.header) or None, title=source.title)
        self._source = source
        for row, values in zip(self[bool(source.header) :], rows, strict=True):
            for cell, value in zip(row, values, strict=True):
                cell.source = value

    def as_text(self, **_: object) -> str:
        return text.render("", [_to_table(self)], [])

    def as_latex_tabular(self, center: bool = True, **_: object) -> str:
        body = latex.latex_table(_to_table(self))
        return f"\\begin{{center}}\n{body}\n\\end{{center}}" if center else body

    def as_html(self, **_: object) -> str:
        return exports.html_table(_to_table(self))

    def as_csv(self, **_: object) -> str:
        return exports.csv_table(_to_table(self))


def _read_cell(cell: table.Cell) -> Cell:
    source, written = getattr(cell, "source", None), str(cell.data).strip()
    if source is not None and shown(source) == cell.data:
        return source
    try:
        return Number(float(written), written)
    except ValueError:
        return written


def _to_table(edited: table.SimpleTable) -> Table:
    """One of our tables after the user's edits, or one of statsmodels' own."""
    source = getattr(edited, "_source", Table("", (), ()))
    width = max(map(len, edited), default=0)
    headed = bool(edited) and edited[0].datatype == "header"
    header = [str(cell.data) for cell in edited[0]] if headed else []
    rows = [(*map(_read_cell, row), *[""] * (width - len(row))) for row in edited[headed:]]
    header += [""] * (width - len(header)) * headed
    if len(source.numbers) != width:
        source = replace(source, numbers=())
    return replace(source, title=edited.title or "", header=tuple(header), rows=tuple(rows))


class Summary(summary.Summary):
    """Tables and notes for the screen or for export, from any ``summary`` or ``fs.table``.

    statsmodels' own exports do not escape names, so they are all replaced.
    """

    _edited: list[table.SimpleTable] | None = None
    # Set by ``fs.table``.
    _escape = True  # whether a caption is text
    _typed: Mapping[str, str] = MappingProxyType({})  # notes, each with its LaTeX
    _in_paper = False  # where the author gives it a caption, so that Markdown has no title

    def __init__(
        self,
        title: str,
        tables: Iterable[Table],
        notes: Iterable[str] = (),
        digits: int | None = None,
    ) -> None:
        digits = None if digits is None else checks.count("digits", digits, most=MAX_DIGITS)
        self._title = title
        self._tables = [source.formatted(digits) for source in tables]
        self._notes: list[str] = [*ordered(notes)]

    @property
    def tables(self) -> list[table.SimpleTable]:
        """A list of the tables, each with its own exports. Edits to them show in the summary."""
        if self._edited is None:
            self._edited = [_SummaryTable(source) for source in self._tables]
        return self._edited

    @tables.setter
    def tables(self, tables: Iterable[table.SimpleTable]) -> None:
        self._edited = list(tables)

    @property
    def _current(self) -> list[Table]:
        if self._edited is None:
            return self._tables
        return [found for found in map(_to_table, self._edited) if found.header or found.rows]

    @property
    def extra_txt(self) -> str | None:
        """The notes as one string with a line for each, or None if there are none."""
        return "\n".join(self._notes) or None

    @extra_txt.setter
    def extra_txt(self, notes: str | None) -> None:
        self._notes = notes.splitlines() if notes else []

    def add_extra_txt(self, etext: Iterable[str]) -> None:
        """Add notes of your own below the tables.

        Parameters
        ----------
        etext : str or list of str
            One note, or several.
        """
        self._notes += [etext] if isinstance(etext, str) else etext

    def as_text(self, *, whole: bool = False) -> str:
        """The summary as plain text, within 100 columns. Long names are cut.

        Parameters
        ----------
        whole : bool
            Show every row of a long table.

        Returns
        -------
        str
            The title, the tables and the notes.
        """
        tables = [replace(t, screen_rows=None) if whole else t for t in self._current]
        return text.render(self._title, tables, self._notes)

    def as_latex(
        self, caption: str | None = None, label: str | None = None, position: str | None = None
    ) -> str:
        r"""The summary as LaTeX. With any argument it is a ``table`` float.

        Parameters
        ----------
        caption : str, optional
            By default the title. It is text, unless ``fs.table`` had ``escape=False``.
        label : str, optional
            The key for ``\ref``, such as "tab:inflation".
        position : str, optional
            Where the float may go, such as "htbp".

        Returns
        -------
        str
            A fragment that needs only ``\usepackage{booktabs}``. A float has its notes under it,
            at its width. What no page could hold goes on in further floats, marked "continued".

        Examples
        --------
        >>> import fsvar_stats as fs
        >>> counts = fs.select_factors(fs.datasets.simulate(60, 20, rng=0).data)
        >>> print(counts.summary().as_latex("Factors & 5%", label="tab:r"))  # doctest: +ELLIPSIS
        \begin{table}
        \centering
        \caption{Factors \& 5\%}
        \label{tab:r}
        ...
        """
        if caption is None and label is None and position is None:
            return latex.latex_fragment(self._title, self._current, self._notes, self._typed)
        latex.check_float(caption, label, position)
        if caption is None or self._escape:
            caption = latex.latex_text(self._title if caption is None else caption)
        return latex.latex_float(
            self._current, self._notes, self._typed, caption=caption, label=label, position=position
        )

    def as_markdown(self) -> str:
        """The summary as Markdown, for Quarto, or through pandoc for Word.

        Returns
        -------
        str
            Pipe tables, then the notes as a paragraph. Names are escaped.
        """
        title = "" if self._in_paper else self._title
        return exports.markdown(title, self._current, self._notes, self._typed)

    def as_html(self) -> str:
        """The summary as HTML.

        Returns
        -------
        str
            A fragment for a page or a notebook, with names escaped.
        """
        return exports.html_fragment(self._title, self._current, self._notes)

    def as_csv(self) -> str:
        """The summary as CSV, with numbers at full precision.

        Returns
        -------
        str
            The tables one below another. A would-be formula gets a leading apostrophe.
        """
        return exports.csv_text(self._title, self._current, self._notes)

    def __repr__(self) -> str:
        return self.as_text()


class Brief:
    """A model or a result, whose ``repr`` is one line: its class, then ``_brief()``."""

    def _brief(self) -> str:
        raise NotImplementedError

    def __repr__(self) -> str:
        return " ".join(f"<{type(self).__name__}: {self._brief()}>".splitlines())


class Result(Brief):
    """A result with a ``summary``.

    A subclass writes ``summary`` with its own arguments. The keywords of ``_finish`` are added to
    it here, with their lines in the signature and the docstring.
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if own := vars(cls).get("summary"):
            cls.summary = _with_shared_keywords(own)  # type: ignore[attr-defined]

    def _all_notes(self) -> Sequence[str]:
        return self.summary(notes="all")._notes  # type: ignore[attr-defined]

    @property
    def notes(self) -> pd.DataFrame:
        """All that the summary has to say, worst first: ``level``, ``kind`` and ``text``.

        A "warning" says that a number is unfit to publish, and what to pass instead. A "note" says
        how to read this result. A "detail" is printed only by ``summary(notes="all")``.
        """
        rows = [(one.level, one.kind, str(one)) for one in ordered(self._all_notes())]
        return pd.DataFrame(rows, columns=["level", "kind", "text"])


_SHOWN = {"main": LEVELS[:2], "all": LEVELS, "none": ()}


def _finish(
    made: Summary, *, title: str | None = None, notes: Literal["main", "all", "none"] = "main"
) -> Summary:
    """Apply the keywords that every ``summary`` takes. ``_SHARED_DOC`` describes them."""
    if title is not None:
        if not isinstance(title, str):
            raise TypeError(f"title must be text; got {title!r}. Pass a string, or leave it out.")
        made._title = title
    levels = _SHOWN[checks.choice("notes", notes, _SHOWN)]
    made._notes = [one for one in ordered(made._notes) if one.level in levels]
    return made


_SHARED = list(inspect.signature(_finish).parameters.values())[1:]
_SHARED_DOC = """\
title : str, optional
    Replaces the summary's own title.
notes : {"main", "all", "none"}
    Which of ``notes`` to print: the warnings and notes, the details too, or nothing."""


def _with_shared_keywords(own: Callable[..., Summary]) -> Callable[..., Summary]:
    @functools.wraps(own)
    def method(*arguments: Any, **named: Any) -> Summary:
        shared = {key.name: named.pop(key.name) for key in _SHARED if key.name in named}
        return _finish(own(*arguments, **named), **shared)

    signature = inspect.signature(own)
    parameters = [*signature.parameters.values(), *_SHARED]
    method.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    # The lines go at the end of Parameters, which is where Returns begins.
    doc = inspect.getdoc(own) or ""
    method.__doc__ = re.sub(r"(?=\n\nReturns\n)", f"\n{_SHARED_DOC}", doc, count=1)
    return method


class SavedResult(Result, Saveable):
    """A result that has ``save`` and ``load``."""


class DescribedResult(SavedResult):
    """A result that can also describe its method, from ``_sentences()``."""

    def _sentences(self) -> list[str]:
        raise NotImplementedError

    def describe(self) -> str:
        """A methods paragraph for a paper, with this result's settings.

        Returns
        -------
        str
            The paragraph, then the works that it cites, one a line.
        """
        return with_references(self._sentences())
