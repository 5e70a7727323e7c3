"""The plot of a test of stable loadings."""

import math

import pandas as pd

from fsvar_stats.data.aliases import Axes, Figure
from fsvar_stats.plots.canvas import BLUE, GREY, ORANGE, date_ticks, name_ticks, panels, time_axis


def stability(
    path: pd.Series,
    place: int,
    searched: bool,
    series: pd.Series,
    critical: tuple[float, float],
    alpha: float,
    ax: Axes | None,
    fig: Figure | None,
) -> Figure:
    """The panel's statistic by date, marked at ``place``, beside these series' statistics.

    The ``critical`` values are the panel's, which holds at ``place`` alone unless the date was
    ``searched``, and the series' adjusted one.
    """
    fig, (left, right) = panels(ax, fig, 2, 2, (10, max(4, 1 + 0.2 * len(series))))
    dates, level = time_axis(path.index), f"{100 * alpha:g}% critical value"
    left.plot(dates, path.to_numpy(), color=BLUE)
    label = "largest" if searched else "date tested"
    left.plot(dates[place], path.iloc[place], "o", color=ORANGE, label=label)
    if math.isfinite(critical[0]) and searched:
        left.axhline(critical[0], color="black", linestyle="--", linewidth=1, label=level)
    elif math.isfinite(critical[0]):
        left.plot(dates[place], critical[0], "_", color="black", markersize=18, label=level)
    left.set(title="The panel, by date of the break", ylabel="mean score statistic", ylim=(0, None))
    date_ticks(left.xaxis)
    left.legend(frameon=False)
    colours = [BLUE if value > critical[1] else GREY for value in series]
    right.barh(range(len(series)), series.to_numpy(), color=colours)
    name_ticks(right.yaxis, series.index)
    right.set(title="The least stable series", ylim=(len(series) - 0.5, -0.5))
    line = f" (dashed: adjusted {level})" * math.isfinite(critical[1])
    right.set_xlabel(f"score statistic{line}")
    if line:
        right.axvline(critical[1], color="black", linestyle="--", linewidth=1)
    return fig
