"""Plots of estimates: criteria, factors, loadings, links and coefficients."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fsvar_stats.data import checks, frames
from fsvar_stats.data.aliases import Axes, Figure, Groups
from fsvar_stats.data.names import groups_of
from fsvar_stats.report.canvas import (
    BLUE,
    GREY,
    MOST_LABELS,
    ORANGE,
    by_group,
    group_colours,
    group_legend,
    name_ticks,
    panels,
    plain,
    time_axis,
    whole_ticks,
)


def _star(ax: Any, x: float, y: float) -> None:
    ax.plot(x, y, "*", color="black", markersize=11, zorder=5)


def scree(
    eigenvalues: pd.Series, criteria: pd.DataFrame, ax: Axes | None, fig: Figure | None
) -> Figure:
    """The largest eigenvalues, beside the criteria with their minima starred."""
    fig, (left, right) = panels(ax, fig, 2, 2, (10, 4))
    left.plot(eigenvalues.iloc[: max(20, len(criteria))], "o-", color=BLUE, markersize=4)
    left.set(title="Scree plot", xlabel="component", ylabel="eigenvalue", ylim=(0, None))
    for name, values in criteria.items():
        right.plot(values, ".-", label=name)
        _star(right, values.idxmin(), values.min())
    right.set(title="Criteria (star: minimum)", xlabel="factors")
    right.legend(frameon=False)
    for panel in (left, right):
        whole_ticks(panel.xaxis)
    return fig


def criterion_profiles(values: pd.Series, ax: Axes | None, fig: Figure | None) -> Figure:
    """A criterion against r, with a line for each p at its best q."""
    fig, (panel,) = panels(ax, fig, 1, 1, (7, 4.5))
    for lags, line in values.groupby(["factors", "lags"]).min().unstack().items():
        panel.plot(line, ".-", label=checks.plural(lags, "lag"))
    _star(panel, values.idxmin()[0], values.min())
    panel.set(title=f"The {values.name} criterion (star: selected)", xlabel="factors")
    panel.legend(frameon=False, title="idiosyncratic")
    whole_ticks(panel.xaxis)
    return fig


def order_counts(orders: pd.DataFrame, ax: Axes | None, fig: Figure | None) -> Figure:
    """How many series choose each order."""
    fig, axes = panels(ax, fig, 3, 3, (10, 3.2), sharey=True)
    for panel, (name, chosen) in zip(axes, orders.items(), strict=True):
        counts = chosen.value_counts()
        panel.bar(counts.index, counts, color=BLUE)
        panel.set(xlabel=name, xticks=range(chosen.max() + 1))
    axes[0].set_ylabel("series")
    whole_ticks(axes[0].yaxis)
    return fig


def chosen_factors(names: pd.Index, factors: Any) -> pd.Index:
    """Those to plot; by default all."""
    if names.empty:
        raise ValueError("The model has no factors to plot. Fit it with factors=1 or more.")
    return names[frames.positions(names, factors, "factors")]


def factor_paths(factors: pd.DataFrame, ax: Axes | None, fig: Figure | None) -> Figure:
    """Each factor over time."""
    count = factors.shape[1]
    fig, axes = panels(ax, fig, count, 1, (9, 1 + 1.1 * count), sharex=True)
    for panel, (name, path) in zip(axes, factors.items(), strict=True):
        panel.axhline(0, color=GREY, linewidth=0.6)
        panel.plot(time_axis(factors.index), path.to_numpy(), color=BLUE, linewidth=0.8)
        panel.set_ylabel(name, rotation=0, labelpad=12)
        panel.margins(x=0.005)
    axes[0].set_title("Factors")
    return fig


def _rows(panel: Any, count: int) -> None:
    panel.axvline(0, color=GREY, linewidth=0.8)
    panel.set_ylim(count - 0.5, -0.5)
    panel.grid(axis="y", linewidth=0.3, alpha=0.5)
    panel.set_axisbelow(True)


def loadings(
    values: pd.DataFrame,
    bounds: tuple[pd.DataFrame, pd.DataFrame] | None,
    top: int | None,
    title: str,
    ax: Axes | None,
    fig: Figure | None,
    groups: Groups | None = None,
) -> Figure:
    """A panel per factor and a row per series, for each factor's ``top`` largest loadings."""
    if top is None:
        rows = np.sort(
            np.argsort(-values.abs().max(axis=1).to_numpy(), kind="stable")[:MOST_LABELS]
        )
    else:
        order = np.argsort(-values.abs().to_numpy(), axis=0, kind="stable")
        rows = np.unique(order[: checks.count("top", top, 1, 1000)])
    own, ours = [BLUE] * len(rows), ax is None and fig is None
    if groups is not None:
        labels = groups_of(values.index, groups).iloc[rows]
        rows, palette = rows[by_group(labels)], group_colours(labels)
        own = [palette[label] for label in labels.iloc[by_group(labels)]]
    count, place = values.shape[1], np.arange(len(rows))
    size = 2.5 + 1.5 * max(count, 2), 1.4 + len(rows) * (0.2 if len(rows) <= 40 else 0.105)
    fig, axes = panels(ax, fig, count, count, size, sharey=True)
    for panel, name in zip(axes, values.columns, strict=True):
        centre = values[name].to_numpy()[rows]
        ends = [b[name].to_numpy()[rows] for b in bounds] if bounds else [0 * centre, centre]
        clear = (ends[0] > 0) | (ends[1] < 0) | (bounds is None)
        colours = [colour if kept else GREY for colour, kept in zip(own, clear, strict=True)]
        panel.hlines(place, *ends, colors=colours, linewidth=1.2)
        panel.scatter(centre, place, s=9, c=colours, zorder=3)
        panel.set_title(name)
        panel.tick_params(axis="x", labelsize=8)
        panel.tick_params(axis="y", length=0)
        _rows(panel, len(rows))
    name_ticks(axes[0].yaxis, values.index[rows])
    if groups is not None:
        group_legend(fig, axes[-1], palette, ours)
    if ax is None:
        cut = f": the {len(rows)} largest of {len(values):,} series" * (len(rows) < len(values))
        fig.suptitle(title + cut)
    return fig


def variance_explained(
    shares: pd.DataFrame, groups: Groups | None, ax: Axes | None, fig: Figure | None
) -> Figure:
    """A panel per factor and a bar per series, with each factor's three largest named."""
    labels = pd.Series("", shares.index) if groups is None else groups_of(shares.index, groups)
    order, count, ours = by_group(labels), shares.shape[1], ax is None and fig is None
    palette, columns = {"": BLUE} if groups is None else group_colours(labels), 1 + (count > 4)
    size = 4 + 4 * columns, 1.2 + 1.6 * math.ceil(count / columns)
    fig, axes = panels(ax, fig, count, columns, size, sharey=True)
    for panel, (name, column) in zip(axes, shares.iloc[order].items(), strict=True):
        panel.bar(range(len(column)), column, 1, color=[palette[g] for g in labels.iloc[order]])
        largest = ", ".join(plain(series, 16) for series in column.nlargest(3).index)
        panel.set_title(
            f"{name}, {column.mean():.1%} on average: {largest}", fontsize=9, loc="left"
        )
        panel.set(xticks=[], xlim=(-1, len(column)), ylim=(0, 1), ylabel="R-squared")
    if groups is not None:
        group_legend(fig, axes[-1], palette, ours)
    return fig


def link_pattern(
    links: pd.DataFrame, names: pd.Index, lags: Sequence[int], ax: Axes | None, fig: Figure | None
) -> Figure:
    """A matrix of dots for each lag: the area shows a link's size and the colour its sign."""
    labelled = len(names) <= MOST_LABELS
    side = max(4.0, 1.5 + len(names) * (0.18 if len(names) <= 40 else 0.095)) if labelled else 7
    columns = min(len(lags), 2)
    size = side * columns, side * math.ceil(len(lags) / columns) + 0.3
    fig, axes = panels(ax, fig, len(lags), columns, size)
    full = max((60 * side / len(names)) ** 2, 4)
    for panel, lag in zip(axes, lags, strict=True):
        here = links[links["lag"] == lag]
        x, y = (names.get_indexer(here[column]) for column in ("regressor", "equation"))
        share = here["coef"].abs().clip(upper=1).to_numpy()
        colours = np.where(here["coef"] > 0, BLUE, ORANGE)
        panel.scatter(x, y, s=full * (0.15 + 0.85 * share), c=colours, linewidths=0)
        panel.set(xlim=(-1, len(names)), ylim=(len(names), -1), aspect="equal")
        title = f"Lag {lag}: {checks.plural(len(here), 'link')} (blue +, orange -)"
        panel.set(title=title, xlabel="regressor", ylabel="equation")
        if labelled:
            name_ticks(panel.xaxis, names, rotation=90)
            name_ticks(panel.yaxis, names)
            panel.grid(linewidth=0.2, alpha=0.5)
            panel.set_axisbelow(True)
    return fig


def coefficients(
    groups: dict[str, pd.DataFrame], title: str, ax: Axes | None, fig: Figure | None
) -> Figure:
    """Estimates with intervals. Each group has its own panel, as their units differ.

    The frames have ``estimate``, ``lower`` and ``upper``, and may add ``analytic lower`` and
    ``analytic upper``.
    """
    groups = {name: frame for name, frame in groups.items() if len(frame)}
    longest = max(map(len, groups.values()))
    size = 1 + 3.6 * len(groups), 1.8 + longest * (0.28 if longest <= 40 else 0.11)
    fig, axes = panels(ax, fig, len(groups), len(groups), size)
    for panel, (name, frame) in zip(axes, groups.items(), strict=True):
        place = np.arange(len(frame))
        panel.hlines(place, frame["lower"], frame["upper"], color=BLUE, linewidth=2)
        panel.scatter(frame["estimate"], place, s=22, color=BLUE, zorder=3)
        if "analytic lower" in frame:
            ends = frame["analytic lower"], frame["analytic upper"]
            panel.hlines(place + 0.22, *ends, color=ORANGE, linewidth=1.2)
        _rows(panel, len(frame))
        name_ticks(panel.yaxis, frame.index)
        panel.ticklabel_format(axis="x", scilimits=(-2, 4))
        panel.set_title(name, fontsize=10)
    if ax is None:
        fig.suptitle(title)
    return fig


def coefficient_groups(
    fixed: pd.DataFrame, terms: int, selected: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """A regression's rows, split for ``coefficients``."""
    return {"Terms": fixed.iloc[:terms], "Factors": fixed.iloc[terms:], "Selected series": selected}
