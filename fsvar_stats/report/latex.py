"""Summaries as LaTeX that fits an article's page, with every name kept as text."""

import itertools
import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from fsvar_stats.report.table import Cell, Number, Table


@dataclass(frozen=True)
class _Layout:
    """What an article's page holds at 10 to 12 points: a ``line`` of so many ems, and ``lines``.

    ``between`` columns lie so many ems. Text wraps to ``narrowest`` ems at most, a judgement of
    what stays legible. A ``tight`` table has wide headings on two lines, and lets wide text reach
    into the room for the marks.
    """

    commands: str
    line: float
    lines: int
    between: float = 1.0
    narrowest: float = 11
    tight: bool = False
    star: float = 0.4  # the ems of a mark's character
    least: float = 0  # ems; in a narrower float the notes would take too many lines


_USUAL = _Layout("", 38.5, 40)
_SMALL = _Layout(r"\scriptsize", 43.0, 50)
_TIGHT = _Layout(r"\scriptsize\setlength{\tabcolsep}{2.5pt}", 43.0, 50, 0.6, 7, True)
_TINY = _Layout(r"\tiny\setlength{\tabcolsep}{2pt}", 50.0, 65, 0.55, 6, True)
# A float has the page to itself, and must hold its caption and notes too.
_FLOAT_USUAL = _Layout("", 39.5, 45, least=30)
_FLOAT_SMALL = replace(_SMALL, line=45.0, lines=57, least=38)
_FLOAT_TIGHT = replace(_TIGHT, line=45.0, lines=57, narrowest=10, least=38)
_FLOAT_TINY = _Layout(r"\tiny\setlength{\tabcolsep}{2.5pt}", 52.0, 77, 0.75, 10, True, star=0.6)
_IN_FLOATS = (
    _FLOAT_USUAL,
    replace(_FLOAT_USUAL, tight=True),
    _FLOAT_SMALL,
    replace(_FLOAT_SMALL, tight=True),
    _FLOAT_TIGHT,
    _FLOAT_TINY,
)
# Sooner than take a second page, a float reaches into the margins, to about an inch from the edge.
_OVERHANGING = replace(_FLOAT_TINY, line=74.0)
_CAPTION = 4  # the lines that it takes, with the space about it
_IN_MATH = {
    "R-squared": "$R^2$",
    "Adj. R-squared": "Adj.\\ $R^2$",
    "Pseudo R-squared": "Pseudo $R^2$",
    "Factors' p-value": "Factors' $p$-value",
}
_SLACK = 1e-9  # rounding tolerance, so that a column fits the width computed from it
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


def _char_ems(char: str, in_number: bool) -> float:
    if char in " .,:;[]il!'":
        return 0.29
    wide = char in "mw%&<>|+=" or char.isupper() or (in_number and char == "-")
    return 0.8 if wide else 0.53


def _ems(value: Cell) -> float:
    """About how wide Computer Modern sets it, with characters classed as narrow, usual or wide."""
    text = value.text if isinstance(value, Number) else value  # a mark hangs outside
    return sum(_char_ems(char, isinstance(value, Number)) for char in text)


def _stacked(heading: str) -> list[str]:
    """On two lines of about the same width, if it has a space."""
    cuts = [[heading[: m.start()], heading[m.end() :]] for m in re.finditer(" ", heading)]
    return min(cuts, key=lambda lines: max(map(_ems, lines)), default=[heading])


def _breakable(text: str, room: float) -> str:
    """LaTeX in which a word that is wider than ``room`` can break, at punctuation if possible."""

    def pieces(word: str) -> list[str]:
        if _ems(word) <= room:
            return [word]
        parts = re.findall(r"[^(_:.]+[(_:.]*|[(_:.]+", word)
        return [piece for part in parts for piece in ([part] if _ems(part) <= room else part)]

    words = unicodedata.normalize("NFC", text).split()
    return " ".join(r"\allowbreak{}".join(map(latex_text, pieces(word))) for word in words)


def _spans(table: Table) -> list[range]:
    """The columns under each heading. Numbered neighbours with the same heading share it."""
    groups = itertools.groupby(
        range(len(table.header)), lambda i: table.header[i] if table.numbers and i else i
    )
    return [range(own[0], own[-1] + 1) for own in (list(group) for _, group in groups)]


class _Tabular:
    """A table in one layout. Its widest text wraps to ``room`` ems."""

    def __init__(self, table: Table, layout: _Layout, room: float | None = None) -> None:
        self.table, self.layout = table.folded() if layout.tight else table, layout
        self._typed = dict(table.latex)
        columns = [*zip(*self.table.rows, strict=True)] or [()] * len(table.header)
        self._marks = [
            max((len(v.mark) for v in column if isinstance(v, Number)), default=0)
            for column in columns
        ]
        self._sides = [  # an estimate stands over the middle of its interval
            "c" if any(isinstance(v, Number) and v.text[:1] == "[" for v in column) else "lr"[right]
            for column, right in zip(columns, table.right_aligned, strict=True)
        ]
        self._digits = [
            max((_ems(v) for v in column if isinstance(v, Number)), default=0) for column in columns
        ]
        self._shared = {i: len(span) for span in _spans(table) for i in span}
        texts = [
            max(
                max(map(self._ems, self._heading_lines(i))) / self._shared.get(i, 1),
                max((self._ems(v) for v in column if isinstance(v, str)), default=0),
            )
            for i, column in enumerate(columns)
        ]

        def widths(room: float) -> list[float]:
            inner = (
                max(min(t, room) - self._reach(t, i), self._digits[i]) for i, t in enumerate(texts)
            )
            return [
                w + layout.between + layout.star * n
                for w, n in zip(inner, self._marks, strict=True)
            ]

        self.natural = sum(widths(math.inf))
        if room is None:
            room = max(layout.line - self.natural + max(texts), layout.narrowest)
        self.room, self.widths = room, widths(room)
        self._padding = max(layout.least - sum(self.widths), 0) / max(len(columns) - 1, 1)
        self.widths[1:] = [width + self._padding for width in self.widths[1:]]
        self.fits = sum(self.widths) <= layout.line + _SLACK

    def _ems(self, text: str) -> float:
        typed = text in self._typed  # a command counts as one character
        return _ems(re.sub(r"[${}_^]", "", re.sub(r"\\[A-Za-z]+", "x", text)) if typed else text)

    def _reach(self, ems: float, column: int) -> float:
        """How far a text of that width goes beyond the column's digits."""
        return self.layout.tight * min(
            max(ems - self._digits[column], 0), self.layout.star * self._marks[column]
        )

    def _heading_lines(self, column: int) -> list[str]:
        heading = self.table.header[column] if self.table.header else ""
        wide = self.layout.tight and _ems(heading) > self._digits[column] * self._shared.get(
            column, 1
        )
        return _stacked(heading) if wide and heading not in self._typed else [heading]

    def _cell(self, value: Cell) -> str:
        if isinstance(value, Number):
            text = re.sub(r"(?<!e)-", "$-$", value.text).replace("[", "{[}")
            mark = value.mark.removesuffix(value.flag)
            if value.flag:
                mark += f"$^{{{value.flag}}}$"
            return text + (rf"\rlap{{{mark}}}" if mark else "")
        if value in self._typed:  # after \\ a bracket or a star would be read as its option
            text = "{}" * value.lstrip().startswith(("[", "*")) + self._typed[value]
        else:
            text = _breakable(value, self.room + _SLACK)
        if self._ems(value) <= self.room + _SLACK:
            return text
        width = f"{self.room / min(self.layout.line, _TINY.line):.3f}"
        return rf"\parbox[t]{{{width}\linewidth}}{{\raggedright {text}\strut}}"

    def _placed(self, lines: Sequence[Cell], column: int) -> str:
        """One cell, which may have two lines."""
        text, side = r"\\".join(map(self._cell, lines)), self._sides[column]
        if len(lines) > 1:
            text = rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{text}\end{{tabular}}"
        reach = self._reach(max(self._ems(v) if isinstance(v, str) else 0 for v in lines), column)
        return text + (rf"\kern-{reach:.2f}em" if reach else "")

    def _heading(self, span: range) -> str:
        lines = self._heading_lines(span[0])
        if len(span) == 1:
            return self._placed(lines, span[0])
        text = r"\\".join(map(self._cell, lines))
        if len(lines) > 1:
            text = rf"\begin{{tabular}}[b]{{@{{}}c@{{}}}}{text}\end{{tabular}}"
        return rf"\multicolumn{{{len(span)}}}{{c}}{{{text}}}"

    def _lines(self, row: Sequence[Cell]) -> int:
        widest = max((self._ems(v) for v in row if isinstance(v, str)), default=0)
        return 1 if widest <= self.room + _SLACK else round(widest / self.room) + 1

    def height(self, rows: Sequence[int] | None = None) -> int:
        """In lines, with the title, the headings and the rules."""
        table = self.table
        headings = max((len(self._heading_lines(i)) for i in range(len(table.header))), default=0)
        frame = 2 + headings + bool(table.numbers) + math.ceil(_ems(table.title) / self.layout.line)
        shown = table.rows if rows is None else [table.rows[i] for i in rows]
        return frame + sum(map(self._lines, shown))

    def pages(self, most: int | None = None) -> list[list[int]]:
        """The rows of each tabular of at ``most`` so many lines, since one cannot break across
        pages. An estimate keeps its standard error."""
        pages, used = [list[int]()], 0
        for i, row in enumerate(self.table.rows):
            lines = self._lines(row)
            below_estimate = self.table.rule is not None and row[0] == "" and i % 2 == 1
            if pages[-1] and used + lines > (most or self.layout.lines) and not below_estimate:
                pages, used = [*pages, []], 0
            pages[-1].append(i)
            used += lines
        return pages

    def tabular(self, rows: Sequence[int]) -> str:
        """Of some of the rows."""
        table, gap = self.table, self.layout.between
        after = [self.layout.star * mark + gap / 2 if mark else 0 for mark in self._marks]
        if self._padding:
            after[:-1] = [(room or gap) + self._padding for room in after[:-1]]
        columns = "".join(
            side + (rf"@{{\hspace{{{room:.1f}em}}}}" if room else "")
            for side, room in zip(self._sides, after, strict=True)
        )
        lines = [rf"{{{self.layout.commands}\begin{{tabular}}{{{columns}}}", r"\toprule"]
        if table.header:
            spans = _spans(table)
            lines.append(" & ".join(map(self._heading, spans)) + r" \\")
            lines += [rf"\cmidrule(lr){{{s.start + 1}-{s.stop}}}" for s in spans if len(s) > 1]
            if table.numbers:
                lines.append(" & ".join(table.numbers) + r" \\")
            lines.append(r"\midrule")
        for i in rows:
            if i == table.rule and i != rows[0]:
                lines.append(r"\midrule")
            cells = (self._placed([value], j) for j, value in enumerate(table.rows[i]))
            lines.append(" & ".join(cells) + r" \\")
        return "\n".join([*lines, r"\bottomrule", r"\end{tabular}}"])

    def title(self, continued: bool) -> str:
        """As LaTeX."""
        return latex_text(self.table.title + (" (continued)" if continued else ""))

    def typeset(self) -> str:
        """A tabular for each page."""
        lines = []
        for k, page in enumerate(self.pages()):
            if title := self.title(k > 0):
                lines.append(rf"{title}\par\nopagebreak\smallskip")
            lines.append(self.tabular(page) + r"\par\medskip")
        return "\n".join(lines)


def latex_table(table: Table) -> str:
    """One booktabs tabular, in the largest type that fits. Long text wraps, and a table that is
    still too long or too wide becomes several."""
    table = replace(table, numbers=())
    usual, small = _Tabular(table, _USUAL), _Tabular(table, _SMALL)
    if usual.natural <= _USUAL.line:
        saves_a_break = len(usual.pages()) > len(small.pages()) == 1
        return (small if saves_a_break else usual).typeset()
    tighter = [_Tabular(table, layout) for layout in (_TIGHT, _TINY)[: 1 + table.unbroken]]
    if whole := [one for one in (small, *tighter) if one.fits]:
        return whole[0].typeset()
    parts = table.in_parts(small.widths, _SMALL.line + _SLACK)
    return "\n".join(_Tabular(part, _SMALL, small.room).typeset() for part in parts)


def _note(text: str, typed: Mapping[str, str]) -> str:
    if text in typed:
        return typed[text]
    legend = r"((?:\{\*\})+) p \\textless\{\}= "
    return re.sub(legend, lambda m: f"$^{{{'*' * m[1].count('*')}}}$~$p \\le$ ", latex_text(text))


def latex_fragment(
    title: str, tables: Sequence[Table], notes: Sequence[str], typed: Mapping[str, str]
) -> str:
    """For a document that loads booktabs. ``typed`` has the LaTeX of some notes."""
    lines = [r"\begin{center}\footnotesize\setlength{\tabcolsep}{4pt}"]
    lines += [rf"\textbf{{{latex_text(title)}}}\par\nopagebreak\smallskip"]
    lines += [*map(latex_table, tables), r"\end{center}"]
    for i, note in enumerate(notes, 1):
        lines.append(
            rf"{{\footnotesize\raggedright\noindent {{[}}{i}{{]}} {_note(note, typed)}\par}}"
        )
    return "\n".join(lines) + "\n"


def _panels(table: Table, layout: _Layout) -> list[_Tabular]:
    """The table whole, or if it is too wide, as few panels as fit, of about the same width."""
    whole = _Tabular(table, layout)
    if whole.fits:
        return [whole]
    widths = list(whole.widths)
    for span in _spans(table)[1:]:  # a shared heading's columns stay together, if they can
        if widths[0] + (total := sum(widths[i] for i in span)) <= layout.line:
            widths[span.start : span.stop] = [total, *[0.0] * (len(span) - 1)]
    parts = table.in_parts(widths, layout.line + _SLACK)
    for room in range(int(layout.line), math.ceil(widths[0] + max(widths)), -1):
        if len(narrower := table.in_parts(widths, room)) > len(parts):
            break
        parts = narrower
    return [_Tabular(part.without_empty_terms(), layout, whole.room) for part in parts]


def _note_lines(panels: Sequence[_Tabular], notes: Sequence[str]) -> int:
    """How many of the panels' lines the notes take. They are never set below scriptsize."""
    if not notes:
        return 0
    width = max((sum(panel.widths) for panel in panels), default=_SMALL.line)
    larger = 1.4 if panels and panels[0].layout.lines == _FLOAT_TINY.lines else 1
    return math.ceil(1.1 * larger * _ems(" ".join(notes)) / width) + 1


def _on_one_page(tables: Sequence[Table], notes: Sequence[str]) -> list[_Tabular] | None:
    """The most legible layout that fits: whole before panels, and panels before tiny type."""

    def fit(panels: Sequence[_Tabular], layout: _Layout) -> bool:
        height = _CAPTION + sum(panel.height() for panel in panels) + _note_lines(panels, notes)
        return height <= layout.lines and all(panel.fits for panel in panels)

    options = []
    for rank, layout in enumerate(_IN_FLOATS):
        if fit(panels := [panel for table in tables for panel in _panels(table, layout)], layout):
            options.append(((layout is _FLOAT_TINY, len(panels), rank), panels))
    if options:
        return min(options, key=lambda option: option[0])[1]
    panels = [panel for table in tables for panel in _panels(table, _OVERHANGING)]
    return panels if fit(panels, _OVERHANGING) else None


_Piece = tuple[_Tabular, list[int]]  # some rows of a panel


def _float_pages(tables: Sequence[Table], notes: Sequence[str]) -> list[list[_Piece]]:
    """What each float holds. LaTeX would cut off one that is longer than the page."""
    if (panels := _on_one_page(tables, notes)) is not None:
        return [[(panel, [*range(len(panel.table.rows))]) for panel in panels]]
    layout = _FLOAT_TIGHT
    panels = [panel for table in tables for panel in _panels(table, layout)]
    room = max(layout.lines - _CAPTION - _note_lines(panels, notes), layout.lines // 4)
    pages, used = [list[_Piece]()], 0
    for panel in panels:
        for rows in panel.pages(room - panel.height([])):
            if pages[-1] and used + panel.height(rows) > room:
                pages, used = [*pages, []], 0
            pages[-1].append((panel, rows))
            used += panel.height(rows)
    return pages


def _boxed(pieces: Sequence[_Piece]) -> str:
    """The tabulars one below another, in a box whose width the notes can take."""
    parts = []
    for panel, rows in pieces:
        part = panel.tabular(rows)
        if panel.table.title:
            title = panel.title(continued=bool(rows) and rows[0] > 0)
            if _ems(panel.table.title) > _USUAL.line - 6:  # with room for "(continued)"
                title = rf"\parbox[b]{{\linewidth}}{{\centering {title}\strut}}"
            part = f"{title} \\\\\n{part}"
        parts.append(part)
    body = " \\\\\n\\addlinespace\n".join(parts)
    if len(pieces) != 1 or pieces[0][0].table.title:
        body = f"\\begin{{tabular}}{{@{{}}c@{{}}}}\n{body}\n\\end{{tabular}}"
    return f"\\sbox0{{%\n{body}}}"


def _opening(caption: str, label: str | None, position: str | None, continued: bool) -> list[str]:
    lines = [r"\begin{table}" + (f"[{position}]" if position else ""), r"\centering"]
    if continued:
        return [*lines, r"\tablename~\thetable\ (continued)\par"]
    return [*lines, rf"\caption{{{caption}}}", *([rf"\label{{{label}}}"] if label else [])]


def check_float(caption: object, label: object, position: object) -> None:
    """Refuse what LaTeX would not compile."""
    for name, value in {"caption": caption, "label": label, "position": position}.items():
        if not isinstance(value, str | None):
            raise TypeError(f"{name} must be text; got {value!r}. Pass a string, or leave it out.")
    if isinstance(label, str) and (re.search(r"[\\{}%#~]", label) or not label.isprintable()):
        raise ValueError(
            f"label={label!r} cannot be a key for \\ref. Leave out \\ {{ }} % # ~ and line breaks, "
            'as in "tab:inflation".'
        )
    if isinstance(position, str) and not re.fullmatch(r"[htbp!]*[htbp]!?|H", position):
        raise ValueError(
            'position must be made of h, t, b, p and !, as in "htbp", or be the float package\'s '
            f'"H"; got {position!r}.'
        )


def latex_float(
    tables: Sequence[Table],
    notes: Sequence[str],
    typed: Mapping[str, str],
    *,
    caption: str,
    label: str | None,
    position: str | None,
) -> str:
    """A table float with its notes at its width. The ``caption`` is LaTeX already."""
    in_math = tuple(_IN_MATH.items())
    pages = _float_pages([replace(one, latex=in_math + one.latex) for one in tables], notes)
    lines = []
    for k, pieces in enumerate(pages):
        lines += _opening(caption, label, position if len(pages) == 1 else "p", continued=k > 0)
        lines += [r"\medskip\footnotesize\setlength{\tabcolsep}{4pt}", _boxed(pieces)]
        layout = pieces[0][0].layout if pieces else _USUAL
        block = [r"\begin{minipage}{\wd0}\usebox0\par"]
        if notes and k == len(pages) - 1:
            block.append(r"\smallskip" + (r"\scriptsize" if layout.commands else ""))
            block += [r"\textit{Notes:}", *(_note(note, typed) for note in notes)]
        text = "\n".join([*block, r"\end{minipage}"])
        lines.append(rf"\makebox[\linewidth]{{{text}}}" if layout is _OVERHANGING else text)
        lines.append(r"\end{table}")
    return "\n".join(lines) + "\n"
