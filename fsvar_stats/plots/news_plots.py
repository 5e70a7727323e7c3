"""What moved a nowcast."""

import textwrap
from collections.abc import Mapping

import numpy as np
import pandas as pd

from fsvar_stats.data.aliases import Axes, Figure
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.plots.canvas import BLUE, GREY, distinct_colours, group_legend, panels, plain

_MOST_TICKS = 14
_LABEL_WIDTH = 36  # characters in a line of a bar's label
_ROUNDING = 1e-9  # of the largest part


def bars(
    news: Mapping[str, float],
    others: Mapping[str, float],
    title: str,
    ax: Axes | None,
    fig: Figure | None,
) -> Figure:
    """The news in blue, and below it the other parts in grey. A part of no size has no row."""
    least = _ROUNDING * max(map(abs, [*news.values(), *others.values()]))
    news, others = (
        {name: value for name, value in parts.items() if abs(value) > least}
        for parts in (news, others)
    )
    if not (news or others):
        others = {"no change": 0.0}
    labels = [
        textwrap.fill(str(name), _LABEL_WIDTH, max_lines=4).replace("$", r"\$")
        for name in [*news, *others]
    ]
    lines = max(label.count("\n") for label in labels) + 1
    fig, (panel,) = panels(ax, fig, 1, 1, (7, 1.2 + (0.13 + 0.15 * lines) * len(labels)))
    colours = [BLUE] * len(news) + [GREY] * len(others)
    panel.barh(range(len(labels)), [*news.values(), *others.values()], color=colours)
    panel.axvline(0, color="black", linewidth=0.6)
    panel.set_yticks(range(len(labels)), labels, fontsize=9)
    panel.tick_params(axis="y", length=0)
    panel.set(
        ylim=(len(labels) - 0.5, -0.5), xlabel="impact on the nowcast", title=plain(title, 80)
    )
    return fig


def evolution(
    path: pd.Series,
    bands: Mapping[str, Floats],
    news: pd.DataFrame,
    other: Floats,
    title: str,
    ax: Axes | None,
    fig: Figure | None,
) -> Figure:
    """Each of ``bands`` has a column for each bound. ``news`` has one for each group."""
    new_figure = ax is None and fig is None
    fig, (top, bottom) = panels(ax, fig, 2, 1, (8.5, 6.5), sharex=True)
    steps = np.arange(len(path))
    for k, (label, bounds) in enumerate(bands.items()):
        top.vlines(steps, *bounds.T, color=BLUE, alpha=0.2 + 0.15 * k, linewidth=7, label=label)
    top.plot(steps, path.to_numpy(), "D-", color="black", linewidth=1, markersize=4)
    top.set(title=plain(title, 80), ylabel="nowcast")
    top.legend(frameon=False, fontsize=8, ncols=2, loc="lower center")
    top.margins(y=0.2)
    colours = distinct_colours(news.columns) | {"revisions and remainder": GREY}
    edges = np.zeros((2, len(path)))
    for values, colour in zip([*news.to_numpy().T, other], colours.values(), strict=True):
        side = (values < 0).astype(int)
        bottom.bar(steps, values, 0.6, bottom=edges[side, steps], color=colour)
        edges[side, steps] += values
    bottom.axhline(0, color="black", linewidth=0.6)
    bottom.use_sticky_edges = False
    bottom.set_ylabel("impact of the vintage")
    shown = steps[:: -(-len(path) // _MOST_TICKS)]
    bottom.set_xticks(shown, map(plain, path.index[shown]), rotation=30, ha="right", fontsize=8)
    group_legend(fig, bottom, colours, new_figure)
    return fig
