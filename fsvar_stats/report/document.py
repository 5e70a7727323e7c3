"""A whole report as one file."""

import base64
import html
import io
from collections.abc import Callable, Sequence
from pathlib import Path

from fsvar_stats.data.aliases import Figure
from fsvar_stats.data.optional import require
from fsvar_stats.report import exports
from fsvar_stats.report.files import write_atomically
from fsvar_stats.report.summary import Summary

SUFFIXES = (".txt", ".tex", ".csv", ".html")
_STYLE = """
body { font: 15px/1.4 system-ui, sans-serif; color: #222; max-width: 62em; margin: 2em auto; }
table { border-collapse: collapse; margin: 1.2em 0; border-block: 2px solid #222; min-width: 70%; }
caption { text-align: left; font-weight: 600; padding-bottom: 0.3em; }
td, th { padding: 0.15em 0.7em; font-variant-numeric: tabular-nums; }
th { border-bottom: 1px solid #222; }
tr:nth-child(even) { background: #f5f5f5; }
p { margin: 0.3em 0; }
h3 { margin-top: 2em; }
img { max-width: 100%; display: block; margin: 2em 0; }
"""


def check_destination(path: Path) -> None:
    """Refuse, before any work is done, a report that could not be written."""
    if path.suffix.lower() not in SUFFIXES:
        raise ValueError(f"Cannot write {path.name}: end its name in {', '.join(SUFFIXES)}.")
    if not path.parent.is_dir():
        raise ValueError(f"The folder {path.parent} does not exist. Create it first.")
    if path.suffix.lower() == ".html":
        require("matplotlib", "plot").use("Agg")


def _image(name: str, draw: Callable[[], Figure]) -> str:
    figure, stream = draw(), io.BytesIO()
    figure.savefig(stream, format="png", dpi=100, metadata={"Software": None})
    require("matplotlib.pyplot", "plot").close(figure)
    encoded = base64.b64encode(stream.getvalue()).decode()
    return f'<img alt="{html.escape(name)}" src="data:image/png;base64,{encoded}">'


def write_report(
    path: Path, origin: str, summaries: Sequence[Summary], figures: dict[str, Callable[[], Figure]]
) -> None:
    """Text, a LaTeX document, CSV, or a self-contained HTML page, which alone has the figures."""
    suffix = path.suffix.lower()
    if suffix == ".txt":
        parts = [origin + "\n", *(summary.as_text(whole=True) + "\n" for summary in summaries)]
    elif suffix == ".csv":
        parts = [exports.csv_rows([[origin]]), *(summary.as_csv() for summary in summaries)]
    elif suffix == ".tex":
        parts = [
            "\\documentclass{article}\n\\usepackage[margin=2cm]{geometry}\n\\usepackage{booktabs}",
            "\\begin{document}\n\\noindent " + exports.latex_text(origin) + "\n",
            *(summary.as_latex() for summary in summaries),
            "\\end{document}\n",
        ]
    else:
        parts = [
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
            f"<title>fsvar_stats report</title><style>{_STYLE}</style></head><body>",
            f"<p>{html.escape(origin)}</p>",
            *(summary.as_html() for summary in summaries),
            *(_image(name, draw) for name, draw in figures.items()),
            "</body></html>\n",
        ]
    # Spreadsheets read a CSV file as UTF-8 only if it is marked as such.
    text = "\n".join(parts)
    write_atomically(
        path, text.encode("utf-8-sig" if suffix == ".csv" and not text.isascii() else "utf-8")
    )
