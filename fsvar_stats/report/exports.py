"""Summaries as HTML, Markdown and CSV, with every name kept as text."""

import csv
import html
import io
import math
import re
from collections.abc import Mapping, Sequence

from fsvar_stats.report.table import Cell, Number, Table, shown


def html_table(table: Table) -> str:
    """One table element."""

    def content(value: Cell) -> str:
        if not isinstance(value, Number) or not value.mark:
            return html.escape(shown(value))
        hanging = f'<span style="display:inline-block;width:0;text-align:left">{value.mark}</span>'
        return html.escape(value.text) + hanging

    def line(tag: str, row: Sequence[Cell]) -> str:
        cells = (
            f'<{tag} style="text-align:{"right" if right else "left"}">{content(value)}</{tag}>'
            for value, right in zip(row, table.right_aligned, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    lines = ['<table class="simpletable">']
    if table.title:
        lines.append(f"<caption>{html.escape(table.title)}</caption>")
    if table.header:
        lines.append(f"<thead>{line('th', table.header)}</thead>")
    return "\n".join([*lines, *(line("td", row) for row in table.rows), "</table>"])


def html_fragment(title: str, tables: Sequence[Table], notes: Sequence[str]) -> str:
    """A fragment for a page or a notebook, whose MathJax is told to leave names alone."""
    lines = ['<div class="fsvar-summary tex2jax_ignore mathjax_ignore">']
    lines += [f"<h3>{html.escape(title)}</h3>", *map(html_table, tables)]
    lines += [f"<p><small>[{i}] {html.escape(note)}</small></p>" for i, note in enumerate(notes, 1)]
    return "\n".join([*lines, "</div>"])


def _markdown_text(text: str, latex: str = "") -> str:
    """Text that pandoc reads as it is. Mathematics stays, if the text's ``latex`` has it too."""
    parts = re.split(r"(\$[^$]+\$)", " ".join(text.split()))
    markup = r"""[\\`*_{}\[\]<>#|$^~&@"]|(?<![A-Za-z])'|'(?![A-Za-z ])|-(?=-)|\.(?=\.\.)"""
    return "".join(
        part if i % 2 and part in latex else re.sub(markup, r"\\\g<0>", part)
        for i, part in enumerate(parts)
    )


def _markdown_table(table: Table) -> str:
    """A pipe table, under its title."""
    typed = dict(table.latex)

    def content(value: Cell) -> str:
        if not isinstance(value, Number):
            return _markdown_text(value, typed.get(value, ""))
        flag = f"^{value.flag}^" if value.flag.isalpha() else _markdown_text(value.flag)
        return _markdown_text(value.unflagged) + flag

    right = table.right_aligned
    header = [*map(content, table.header)] or [""] * len(right)
    if table.numbers:
        header = [f"{n} {text}".strip() for n, text in zip(table.numbers, header, strict=True)]
    rows = [header, *([*map(content, row)] for row in table.rows)]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rule = [
        "-" * (w - 1) + ":" if r else ":" + "-" * (w - 1)
        for w, r in zip(widths, right, strict=True)
    ]
    lines = [f"*{_markdown_text(table.title)}*", ""] if table.title else []
    for row in (rows[0], rule, *rows[1:]):
        cells = (
            t.rjust(w) if r else t.ljust(w) for t, w, r in zip(row, widths, right, strict=True)
        )
        lines.append(f"| {' | '.join(cells)} |")
    return "\n".join(lines)


def markdown(
    title: str, tables: Sequence[Table], notes: Sequence[str], typed: Mapping[str, str]
) -> str:
    """The notes are one paragraph. ``typed`` has the LaTeX of those that hold the user's own."""
    parts = [f"**{_markdown_text(title)}**"] if title else []
    parts += map(_markdown_table, tables)
    if notes:
        text = " ".join(_markdown_text(note, typed.get(note, "")) for note in notes)
        parts.append("*Notes:* " + text.replace(r"\* p \<= ", r"\* *p* &le; "))
    return "\n\n".join(parts) + "\n"


def _csv_cell(value: Cell) -> str | float:
    if isinstance(value, Number):
        return value.text if math.isnan(value.value) else value.value
    # A spreadsheet would run such text as a formula.
    risky = value.lstrip().startswith(("=", "+", "-", "@")) or value.startswith(("\t", "\r"))
    return "'" + value if risky else value


def csv_rows(rows: Sequence[Sequence[Cell]]) -> str:
    """Text is quoted and numbers are not."""
    stream = io.StringIO()
    writer = csv.writer(stream, quoting=csv.QUOTE_NONNUMERIC, lineterminator="\n")
    writer.writerows([_csv_cell(value) for value in row] for row in rows)
    return stream.getvalue()


def csv_table(table: Table) -> str:
    """The title, the header and the rows. Stars and other flags get a column of their own."""

    def stars(value: Cell) -> str:
        return value.flag if isinstance(value, Number) else ""

    rows = [row for row in (table.header, *table.rows) if row]
    starred = [any(map(stars, column)) for column in zip(*rows, strict=True)]
    lines: list[list[Cell]] = [[table.title]] if table.title else []
    for row in rows:
        lines.append([])
        for value, has_stars in zip(row, starred, strict=True):
            lines[-1] += [value, stars(value)] if has_stars else [value]
    return csv_rows(lines)


def csv_text(title: str, tables: Sequence[Table], notes: Sequence[str]) -> str:
    """The tables one below another, with an empty line between them."""
    parts = [csv_rows([[title]]), *map(csv_table, tables), csv_rows([[note] for note in notes])]
    return "\n".join(part for part in parts if part)
