"""Summaries as LaTeX, HTML and CSV, with every name kept as text."""

import csv
import html
import io
import re
import unicodedata
from collections.abc import Sequence

from fsvar_stats.report.table import Cell, Number, Table, shown

_LINE = 84  # about so many characters fit on an article's line
_ROWS_PER_TABULAR = 45  # a tabular cannot break across pages
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_LATEX = {
    **{char: "\\" + char for char in "&%$#_{}"},
    **{char: "{" + char + "}" for char in "[]*"},  # after \\ they would be read as its options
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "\N{MINUS SIGN}": "$-$",
    "\N{LESS-THAN OR EQUAL TO}": r"$\le$",
    "\N{GREATER-THAN OR EQUAL TO}": r"$\ge$",
    **{
        unicodedata.lookup(
            f"GREEK {'CAPITAL' if name[0].isupper() else 'SMALL'} LETTER "
            + name.upper().replace("LAMBDA", "LAMDA")
        ): f"$\\{name}$"
        for name in _GREEK.split()
    },
}
# What pdflatex sets without further packages: these signs, and Latin letters with these accents.
_SETTABLE = set("ßæÆøØœŒłŁ£€¥°±µ§©®²³½¼¾·÷…") | set("\u00d7\u2013\u2014\u2018\u2019\u201c\u201d")
_ACCENTS = set("\u0300\u0301\u0302\u0303\u0306\u0307\u0308\u030a\u030b\u030c\u0327")


def _latex_char(char: str) -> str:
    if char in _LATEX:
        return _LATEX[char]
    base, *marks = list(unicodedata.normalize("NFD", char))
    accented = ord(char) < 0x180 and base.isascii() and _ACCENTS.issuperset(marks)
    if char in _SETTABLE or (accented and char.isprintable()):
        return char
    return f"{{[}}U+{ord(char):04X}{{]}}"


def latex_text(text: str) -> str:
    """Text that pdflatex sets as it reads. A character that it lacks becomes its code point."""
    text = unicodedata.normalize("NFC", " ".join(text.split()))
    return re.sub(r"([-'])(?=\1)", r"\1{}", "".join(map(_latex_char, text)))


def _latex_cell(value: Cell, room: int) -> str:
    if isinstance(value, Number):
        text = "$-$" + value.text[1:] if value.text.startswith("-") else value.text
        return text + (rf"\rlap{{$^{{{value.mark}}}$}}" if value.mark else "")
    if len(value) <= room:
        return latex_text(value)
    width = f"{room / _LINE:.2f}"
    return rf"\parbox[t]{{{width}\linewidth}}{{\raggedright {latex_text(value)}\strut}}"


def latex_table(table: Table) -> str:
    """One booktabs tabular, or several for a long table. Long text wraps."""
    rows = [row for row in (table.header, *table.rows) if row]
    lengths = [max(len(shown(value)) for value in column) + 2 for column in zip(*rows, strict=True)]
    room = max(_LINE - sum(lengths) + max(lengths), 24)
    size = r"\scriptsize" if sum(min(length, room) for length in lengths) > _LINE else ""
    layout = "".join("lr"[right] for right in table.right_aligned)
    parts = []
    for first in range(0, max(len(table.rows), 1), _ROWS_PER_TABULAR):
        title = latex_text(table.title + (" (continued)" if first else ""))
        lines = [rf"{title}\par\nopagebreak\smallskip"] if title else []
        lines += [rf"{{{size}\begin{{tabular}}{{{layout}}}", r"\toprule"]
        if table.header:
            lines += [" & ".join(map(latex_text, table.header)) + r" \\", r"\midrule"]
        for row in table.rows[first : first + _ROWS_PER_TABULAR]:
            lines.append(" & ".join(_latex_cell(value, room) for value in row) + r" \\")
        parts.append("\n".join([*lines, r"\bottomrule", r"\end{tabular}}\par\medskip"]))
    return "\n".join(parts)


def latex(title: str, tables: Sequence[Table], notes: Sequence[str]) -> str:
    """A fragment for a document that loads booktabs."""
    lines = [r"\begin{center}\footnotesize\setlength{\tabcolsep}{4pt}"]
    lines += [rf"\textbf{{{latex_text(title)}}}\par\nopagebreak\smallskip"]
    lines += [*map(latex_table, tables), r"\end{center}"]
    for i, note in enumerate(notes, 1):
        lines.append(rf"{{\footnotesize\noindent {latex_text(f'[{i}] {note}')}\par}}")
    return "\n".join(lines) + "\n"


def html_table(table: Table) -> str:
    """One table element."""

    def line(tag: str, row: Sequence[Cell]) -> str:
        cells = (
            f'<{tag} style="text-align:{"right" if right else "left"}">'
            f"{html.escape(shown(value))}</{tag}>"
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


def _csv_cell(value: Cell) -> str | float:
    if isinstance(value, Number):
        return value.value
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
    """The title, the header and the rows."""
    return csv_rows([row for row in ((table.title,), table.header) if any(row)] + list(table.rows))


def csv_text(title: str, tables: Sequence[Table], notes: Sequence[str]) -> str:
    """The tables one below another, with an empty line between them."""
    parts = [csv_rows([[title]]), *map(csv_table, tables), csv_rows([[note] for note in notes])]
    return "\n".join(part for part in parts if part)
