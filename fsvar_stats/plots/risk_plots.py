"""Plots of probabilities and quantiles."""

import math

import numpy as np
import pandas as pd

from fsvar_stats.data.aliases import Axes, Figure
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.plots.canvas import (
    BLUE,
    GREY,
    ORANGE,
    date_ticks,
    legend_below,
    panels,
    plain,
    time_axis,
)


def probability(
    predicted: pd.Series, outcomes: pd.Series, title: str, ax: Axes | None, fig: Figure | None
) -> Figure:
    """A probability over time, with the events shaded. The two share their dates."""
    new_figure = ax is None
    fig, (panel,) = panels(ax, fig, 1, 1, (8, 3.6))
    dates, ahead = time_axis(predicted.index), outcomes.isna().to_numpy()
    shade = {"step": "mid", "color": GREY, "alpha": 0.35, "linewidth": 0}
    panel.fill_between(dates, 0, outcomes.fillna(0), label="events", **shade)
    panel.plot(dates, predicted.mask(ahead), color=BLUE, linewidth=1, label="probability")
    if (forecast := predicted.where(ahead)).notna().any():
        panel.plot(dates, forecast, ".-", color=ORANGE, markersize=3, label="forecast")
    panel.set_ylim(0, 1.01)
    panel.set_title(title, fontsize=10)
    date_ticks(panel.xaxis)
    legend_below(fig, panel, new_figure)
    return fig


def fan(
    quantiles: pd.DataFrame, outcomes: pd.Series, title: str, ax: Axes | None, fig: Figure | None
) -> Figure:
    """Bands between the columns, paired from the outside in, and a line for any that is left."""
    new_figure = ax is None
    fig, (panel,) = panels(ax, fig, 1, 1, (8, 3.6))
    dates, qs = time_axis(quantiles.index), quantiles.columns.tolist()
    pairs = len(qs) // 2
    for i, (low, high) in enumerate(zip(qs[:pairs], qs[::-1], strict=False)):
        style = {"color": BLUE, "alpha": 0.15 + 0.3 * i / pairs, "linewidth": 0}
        label = f"{100 * low:g}% to {100 * high:g}%"
        panel.fill_between(dates, quantiles[low], quantiles[high], label=label, **style)
    if len(qs) % 2:
        label = f"{100 * qs[pairs]:g}%"
        panel.plot(dates, quantiles[qs[pairs]], color=BLUE, linewidth=1, label=label)
    panel.plot(dates, outcomes, color=ORANGE, linewidth=0.8, label="outcomes")
    panel.set_title(title, fontsize=10)
    date_ticks(panel.xaxis)
    legend_below(fig, panel, new_figure)
    return fig


def by_quantile(
    params: pd.DataFrame, bounds: Floats, ax: Axes | None, fig: Figure | None
) -> Figure:
    """A panel for each row of ``params``. ``bounds`` is quantiles x coefficients x 2."""
    count, qs = len(params), params.columns.to_numpy(float)
    columns = min(count, 2 if count == 4 else 3)
    fig, axes = panels(ax, fig, count, columns, (2.8 * columns, 2.4 * math.ceil(count / columns)))
    for j, (panel, (name, values)) in enumerate(zip(axes, params.iterrows(), strict=True)):
        panel.axhline(0, color=GREY, linewidth=0.8)
        reach = np.abs(bounds[:, j].T - values.to_numpy())
        panel.errorbar(qs, values, reach, fmt="o-", color=BLUE, markersize=3, linewidth=1)
        panel.set_title(plain(name), fontsize=10)
        panel.set_xlabel("quantile")
    return fig
