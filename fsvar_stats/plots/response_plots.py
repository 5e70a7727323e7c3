"""Plots of responses to shocks, and of variance shares."""

import math
import textwrap
from collections.abc import Sequence
from itertools import cycle
from typing import TYPE_CHECKING

import numpy as np

from fsvar_stats.data.aliases import Axes, Figure, Name
from fsvar_stats.numerics.arrays import Bools, Floats
from fsvar_stats.plots.canvas import BLUE, ORANGE, legend_below, panels, plain, whole_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Subplot

_MOST_PANELS = 144
_OWN = "#e8d3b0"
_OBSERVED = "#009E73", "#CC79A7", "#F0E442", "#56B4E9", "#000000"


def _unbounded(
    panel: "Subplot", periods: Sequence[int], marked: Bools, label: str, level: int
) -> None:
    """Hatch the whole height at the marked periods."""
    if not marked.any():
        return
    middles = np.add(periods[:-1], periods[1:]) / 2
    edges = np.r_[periods[0], middles, max(periods[-1], periods[0] + 0.5)]
    panel.fill_between(
        edges.repeat(2)[1:-1],
        0,
        1,
        where=marked.repeat(2),
        hatch=("//", "\\\\")[level % 2],
        transform=panel.get_xaxis_transform(),
        label=label,
        facecolor="none",
        edgecolor=BLUE,
        alpha=0.35,
        linewidth=0,
    )


def grid(
    values: Floats,
    bands: dict[float, Floats],
    labels: Sequence[str],
    title: str,
    columns: int,
    ax: Axes | None,
    fig: Figure | None,
    periods: Sequence[int] | None = None,
) -> Figure:
    """``values`` is periods x panels. ``bands`` has each alpha's two bounds, the widest first."""
    count, new_figure = len(labels), ax is None and fig is None
    if count > _MOST_PANELS:
        raise ValueError(f"A plot shows at most {_MOST_PANELS} responses; got {count}. Name fewer.")
    rows, narrow = math.ceil(count / columns), columns > 4
    width, height = max(min(2.9, 12 / columns), 1.6), 1.5 if narrow or rows > 4 else 2
    size = max(0.8 + width * columns, 5.5), max(1.3 + height * rows, 3.8)
    fig, axes = panels(ax, fig, count, columns, size)
    periods = range(len(values)) if periods is None else periods
    shape = "-" if len(periods) > 1 else "o"
    if periods[-1] - periods[0] >= len(periods):  # some are skipped
        shape = "o-"
    for i, (panel, label) in enumerate(zip(axes, labels, strict=True)):
        for k, (alpha, (lower, upper)) in enumerate(bands.items()):
            style = {"color": BLUE, "alpha": 0.15 + 0.1 * min(k, 2), "linewidth": 0}
            name = f"{100 - 100 * alpha:g}% band"
            bounded = np.isfinite(upper[:, i] - lower[:, i])
            panel.fill_between(
                periods, *np.where(bounded, [lower[:, i], upper[:, i]], np.nan), label=name, **style
            )
            _unbounded(panel, periods, ~bounded, f"{name}, unbounded", k)
        panel.axhline(0, color="black", linewidth=0.6)
        panel.plot(periods, values[:, i], shape, color=BLUE, label="estimate")
        lines = label.splitlines()
        if narrow:
            lines = [part for line in lines for part in textwrap.wrap(line, 20)]
        panel.set_title("\n".join(plain(line, 36) for line in lines), fontsize=8 if narrow else 9)
        panel.tick_params(labelsize=7 if narrow else 8)
        panel.ticklabel_format(axis="y", scilimits=(-3 if narrow else -4, 5), useOffset=False)
        panel.yaxis.get_offset_text().set_fontsize(7 if narrow else 8)
        panel.margins(x=0)
        whole_ticks(panel.xaxis)
        if i >= count - columns:
            panel.set_xlabel("periods" if narrow else "periods after the shock", fontsize=8)
    if bands:
        fullest = max(axes, key=lambda panel: len(panel.get_legend_handles_labels()[1]))
        legend_below(fig, fullest, new_figure)
    if ax is None:
        fig.suptitle("\n".join(plain(line, 90) for line in title.splitlines()), fontsize=11)
    return fig


def variance_shares(
    parts: Floats,
    names: Sequence[Name],
    observed: Sequence[str],
    title: str,
    ax: Axes | None,
    fig: Figure | None,
) -> Figure:
    """``parts`` is series x steps x (estimated factors, each of ``observed``, own, others)."""
    new_figure = ax is None and fig is None
    columns = 2 if len(names) <= 4 else 3
    size = 3 + 3 * min(len(names), columns), 1.4 + 2.2 * math.ceil(len(names) / columns)
    fig, axes = panels(ax, fig, len(names), columns, size)
    steps = np.arange(1, parts.shape[1] + 1)
    colours = [
        ("the estimated factors" if observed else "the factors", BLUE),
        *zip(map(plain, observed), cycle(_OBSERVED)),
        ("its own shock", _OWN),
        ("other series' shocks", ORANGE),
    ]
    for panel, name, shares in zip(axes, names, parts, strict=True):
        for k, (label, colour) in enumerate(colours):
            below = shares[:, :k].sum(axis=1)
            panel.bar(steps, shares[:, k], 1, bottom=below, color=colour, label=label)
        panel.set(title=plain(name), xlabel="steps ahead", ylim=(0, 1))
        panel.margins(x=0)
        panel.yaxis.set_major_formatter("{x:.0%}")
        whole_ticks(panel.xaxis)
    legend_below(fig, axes[0], new_figure)
    if ax is None:
        fig.suptitle(title, fontsize=11)
    return fig
