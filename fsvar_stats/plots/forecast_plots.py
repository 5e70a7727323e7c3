"""Plots of forecasts and of their accuracy."""

import math
from typing import Any

import numpy as np
import pandas as pd

from fsvar_stats.data.aliases import Axes, Figure
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.plots.canvas import (
    BLUE,
    GREY,
    date_ticks,
    distinct_colours,
    legend_below,
    name_ticks,
    panels,
    plain,
    time_axis,
)

# Judgements: a past value is huge from so many interquartile ranges off the median, and it flattens
# a chart if all else would fill less than this share of the height.
_HUGE, _FLAT = 4.0, 0.5


def _leave_off_huge_dates(panel: Any, time: np.ndarray, past: Floats, forecasts: Floats) -> None:
    """Scale the chart to the ordinary past and all ``forecasts``. A triangle at the edge marks
    each date beyond it, and the farthest on each side has its value."""
    known = past[np.isfinite(past)]
    if known.size == 0:
        return
    first, median, third = np.percentile(known, [25, 50, 75])
    kept = np.r_[known[np.abs(known - median) <= _HUGE * (third - first)], forecasts]
    kept = kept[np.isfinite(kept)]
    if kept.size == 0 or not 0 < np.ptp(kept) < _FLAT * np.ptp(np.r_[known, kept]):
        return
    low, high = kept.min() - 0.15 * np.ptp(kept), kept.max() + 0.15 * np.ptp(kept)
    panel.set_ylim(low, high)
    for edge, sign, marker, align in ((low, -1, "v", "bottom"), (high, 1, "^", "top")):
        beyond = np.flatnonzero(sign * (past - edge) > 0)
        if beyond.size == 0:
            continue
        panel.scatter(time[beyond], [edge] * beyond.size, 25, "black", marker=marker, clip_on=False)
        farthest = beyond[np.argmax(sign * past[beyond])]
        early = farthest < len(past) / 2
        panel.annotate(
            f"off the scale: {past[farthest]:.3g}",
            (time[beyond[-1] if early else beyond[0]], edge),
            xytext=(14 if early else -14, -2 * sign),
            textcoords="offset points",
            ha="left" if early else "right",
            va=align,
            fontsize=8,
        )


def fan_chart(
    past: pd.Series,
    mean: pd.Series,
    bands: dict[int, list[pd.Series]],
    fitted: pd.Series | None,
    ax: Axes | None,
    fig: Figure | None,
) -> Figure:
    """The past, then the forecasts inside nested intervals: the widest first, by level."""
    new_figure = ax is None and fig is None
    fig, (panel,) = panels(ax, fig, 1, 1, (8, 4))
    time = time_axis(past.index.append(mean.index))
    last = past.to_numpy()[-1:]  # where the fan starts; a function of paths may leave no past
    ahead, centre = time[len(past) - len(last) :], np.r_[last, mean]
    for (level, bounds), shade in zip(bands.items(), (0.14, 0.22, 0.32), strict=True):
        style = {"color": BLUE, "alpha": shade, "linewidth": 0, "label": f"{level}%"}
        panel.fill_between(ahead, *(np.r_[last, bound] for bound in bounds), **style)
    panel.plot(time[: len(past)], past.to_numpy(), color="black", linewidth=1)
    if fitted is not None:
        style = {"color": BLUE, "linewidth": 1, "linestyle": "--", "label": "fitted"}
        panel.plot(time[: len(past)], fitted.reindex(past.index).to_numpy(), **style)
    panel.plot(ahead, centre, color=BLUE, label="forecast")
    shown = [centre, *(bound for bounds in bands.values() for bound in bounds)]
    _leave_off_huge_dates(panel, time[: len(past)], past.to_numpy(), np.concatenate(shown))
    panel.set_title(plain(mean.name, 60))
    date_ticks(panel.xaxis)
    legend_below(fig, panel, new_figure)
    return fig


def relative_errors(
    relative: pd.DataFrame, benchmark: str, ax: Axes | None, fig: Figure | None
) -> Figure:
    """For each horizon and model, a dot per series, and a bar at the median."""
    horizons, models = relative.index.unique("horizon"), relative.columns
    rows = math.ceil(len(horizons) / 3)
    size = 2 + 4 * min(len(horizons), 3), 0.4 + (1.3 + 0.5 * len(models)) * rows
    fig, axes = panels(ax, fig, len(horizons), 3, size, sharex=True, sharey=True)
    for panel, horizon in zip(axes, horizons, strict=True):
        for place, (_, ratios) in enumerate(relative.loc[horizon].items()):
            # Multiples of the golden ratio spread the dots evenly without random numbers.
            offsets = 0.5 * (np.arange(len(ratios)) * 0.618 % 1 - 0.5) * (len(ratios) > 1)
            panel.scatter(ratios, place + offsets, s=9, color=BLUE, alpha=0.5, linewidths=0)
            if ratios.notna().any():
                panel.vlines(ratios.median(), place - 0.35, place + 0.35, color="black")
        panel.axvline(1, color=GREY, linewidth=0.8)
        panel.set(title=f"Horizon {horizon}", xlabel=f"MSFE over that of {plain(benchmark)}")
        panel.tick_params(labelbottom=True)
        name_ticks(panel.yaxis, models)
        panel.set_ylim(len(models) - 0.5, -0.5)
    known = np.r_[relative.to_numpy()[relative.to_numpy() > 0], 1]
    if known.max() > 4 * known.min():
        for panel in axes:
            panel.set_xscale("log", base=2)
            panel.xaxis.set_major_formatter("{x:g}")
            panel.xaxis.set_minor_formatter("")
    if ax is None:
        fig.suptitle(
            "A dot for each series, and a bar at the median. Below 1 is better.", fontsize=10
        )
    return fig


def cumulated_gains(
    errors: pd.DataFrame, benchmark: str, target: str, ax: Axes | None, fig: Figure | None
) -> Figure:
    """One series' squared errors under the benchmark's, summed over time: a panel per horizon.

    ``errors`` is indexed by (horizon, date), with a column per model. A line is in percent of the
    benchmark's total on the dates that both forecast, so it ends at 100 (1 - relative MSFE).
    """
    horizons, new_figure = errors.index.unique("horizon"), ax is None and fig is None
    colours = distinct_colours([name for name in errors if name != benchmark] or [benchmark])
    columns = 2 if len(horizons) == 4 else min(len(horizons), 3)
    size = max(1 + 4 * columns, 7), 1.2 + 3 * math.ceil(len(horizons) / columns)
    fig, axes = panels(ax, fig, len(horizons), columns, size)
    for panel, horizon in zip(axes, horizons, strict=True):
        losses = errors.loc[horizon] ** 2
        panel.axhline(0, color="black", linewidth=0.6)
        for model, colour in colours.items():
            gains = losses[benchmark] - losses[model]
            total = losses[benchmark][gains.notna()].sum() or np.nan
            path, known = (100 * gains.cumsum() / total).to_numpy(), np.flatnonzero(gains.notna())
            style = {"color": colour, "marker": "o", "markersize": 4, "markevery": list(known[-1:])}
            panel.plot(time_axis(losses.index), path, label=" " + plain(model), **style)
        panel.set_title(f"Horizon {horizon}", fontsize=10)
        date_ticks(panel.xaxis)
    for panel in axes[::columns]:
        panel.set_ylabel(f"% of {plain(benchmark)}'s total squared error")
    legend_below(fig, axes[0], new_figure)
    if ax is None:
        title = f"{plain(target)}: cumulated gain over {plain(benchmark)}"
        fig.suptitle(f"{title}\na line rises while its model forecasts better", fontsize=11)
    return fig
