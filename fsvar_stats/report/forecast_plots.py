"""Plots of forecasts and of their accuracy."""

import numpy as np
import pandas as pd

from fsvar_stats.data.aliases import Axes, Figure
from fsvar_stats.report.canvas import BLUE, GREY, name_ticks, panels, plain, time_axis


def fan_chart(
    past: pd.Series,
    mean: pd.Series,
    bands: dict[int, list[pd.Series]],
    fitted: pd.Series | None,
    ax: Axes | None,
    fig: Figure | None,
) -> Figure:
    """The past, then the forecasts inside nested intervals: the widest first, by level."""
    fig, (panel,) = panels(ax, fig, 1, 1, (8, 4))
    time = time_axis(past.index.append(mean.index))
    ahead = time[len(past) - 1 :]
    centre = np.r_[past.iloc[-1], mean]
    for (level, bounds), shade in zip(bands.items(), (0.14, 0.22, 0.32), strict=True):
        style = {"color": BLUE, "alpha": shade, "linewidth": 0, "label": f"{level}%"}
        panel.fill_between(ahead, *(np.r_[past.iloc[-1], bound] for bound in bounds), **style)
    panel.plot(time[: len(past)], past.to_numpy(), color="black", linewidth=1)
    if fitted is not None:
        style = {"color": BLUE, "linewidth": 1, "linestyle": "--", "label": "fitted"}
        panel.plot(time[: len(past)], fitted.reindex(past.index).to_numpy(), **style)
    panel.plot(ahead, centre, color=BLUE, label="forecast")
    panel.set_title(plain(mean.name, 60))
    panel.legend(frameon=False, ncols=5, loc="upper left", fontsize=8)
    return fig


def relative_errors(
    relative: pd.DataFrame, benchmark: str, ax: Axes | None, fig: Figure | None
) -> Figure:
    """For each horizon and model, a dot per series on a log scale, and a bar at the median."""
    horizons, models = relative.index.unique("horizon"), relative.columns
    size = 2 + 4 * min(len(horizons), 3), (1.3 + 0.5 * len(models)) * -(-len(horizons) // 3)
    fig, axes = panels(ax, fig, len(horizons), 3, size, sharey=True)
    for panel, horizon in zip(axes, horizons, strict=True):
        for place, (_, ratios) in enumerate(relative.loc[horizon].items()):
            offsets = 0.5 * (np.arange(len(ratios)) * 0.618 % 1 - 0.5) * (len(ratios) > 1)
            panel.scatter(ratios, place + offsets, s=9, color=BLUE, alpha=0.5, linewidths=0)
            if ratios.notna().any():
                panel.vlines(ratios.median(), place - 0.35, place + 0.35, color="black")
        panel.axvline(1, color=GREY, linewidth=0.8)
        panel.set_xscale("log", base=2)
        panel.xaxis.set_major_formatter("{x:g}")
        panel.xaxis.set_minor_formatter("")
        if np.ptp(np.log2(panel.get_xlim())) < 2.5:
            panel.set_xscale("linear")
        panel.set(title=f"Horizon {horizon}", xlabel=f"MSFE over that of {plain(benchmark)}")
        name_ticks(panel.yaxis, models)
        panel.set_ylim(len(models) - 0.5, -0.5)
    return fig
