"""Plots of estimates: criteria, factors, loadings, links and coefficients."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from fsvar_stats.data import checks, frames
from fsvar_stats.data.aliases import Axes, Figure, Groups, Names
from fsvar_stats.data.names import groups_of
from fsvar_stats.numerics.arrays import Ints
from fsvar_stats.plots.canvas import (
    BLUE,
    GREY,
    MOST_LABELS,
    ORANGE,
    by_group,
    date_ticks,
    distinct_colours,
    group_legend,
    legend_below,
    name_ticks,
    panels,
    plain,
    share_rows,
    time_axis,
    whole_ticks,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Subplot

_MOST_COEFFICIENTS = 40
_MOST_INCHES = 16.0


def _star(ax: "Subplot", x: float, y: float) -> None:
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


def criterion_profiles(
    values: pd.Series,
    ax: Axes | None,
    fig: Figure | None,
    title: str | None = None,
    counted: str = "factors",
    lagged: str = "idiosyncratic",
    estimated: pd.Series | None = None,
) -> Figure:
    """A criterion against r, with a line for each p at its best q. r counts the ``counted``, and p
    the lags of the ``lagged``. Those values that are only ``estimated`` get hollow marks."""
    title = title or f"The {values.name} criterion"
    fig, (panel,) = panels(ax, fig, 1, 1, (7, 4.5))
    hollow = set() if estimated is None else {orders[:2] for orders in estimated.index}
    for lags, line in values.groupby(["factors", "lags"]).min().unstack().items():
        (drawn,) = panel.plot(line, ".-", label=checks.plural(lags, "lag"))
        if marked := [r for r in line.index if (r, lags) in hollow]:
            panel.plot(line.loc[marked], "o", color=drawn.get_color(), markerfacecolor="white")
    key = "star: selected; hollow: sampled equations" if hollow else "star: selected"
    _star(panel, values.idxmin()[0], values.min())
    panel.set(title=f"{title} ({key})", xlabel=counted)
    panel.set_ylabel("criterion, at the best number of factor lags")
    panel.legend(frameon=False, title=lagged)
    whole_ticks(panel.xaxis)
    return fig


def order_counts(orders: pd.DataFrame, ax: Axes | None, fig: Figure | None) -> Figure:
    """How many series choose each order."""
    fig, axes = panels(ax, fig, 3, 3, (10, 3.2), sharey=True)
    for panel, (name, chosen) in zip(axes, orders.items(), strict=True):
        counts = chosen.value_counts()
        panel.bar(counts.index, counts, color=BLUE)
        panel.set(xlabel=str(name).replace("_", " "), xticks=range(chosen.max() + 1))
    axes[0].set_ylabel("series")
    whole_ticks(axes[0].yaxis)
    if ax is None:
        fig.suptitle("The orders that the series choose")
    return fig


def chosen_factors(names: pd.Index, factors: Names | None) -> pd.Index:
    """Those to plot; by default all."""
    if names.empty:
        raise ValueError("The model has no factors to plot. Fit it with factors=1 or more.")
    return names[frames.positions(names, factors, "factors")]


def factor_paths(factors: pd.DataFrame, ax: Axes | None, fig: Figure | None) -> Figure:
    """Each factor over time."""
    count = factors.shape[1]
    fig, axes = panels(ax, fig, count, 1, (9, min(1 + 1.1 * count, _MOST_INCHES)), sharex=True)
    for panel, (name, path) in zip(axes, factors.items(), strict=True):
        panel.axhline(0, color=GREY, linewidth=0.6)
        panel.plot(time_axis(factors.index), path.to_numpy(), color=BLUE, linewidth=0.8)
        panel.set_ylabel(plain(name, 16), rotation=0, ha="right", va="center")
        panel.margins(x=0.005)
        date_ticks(panel.xaxis)
    axes[0].set_title("Factors")
    if ax is None:
        fig.align_ylabels(axes)
    return fig


def _rows(panel: "Subplot", count: int) -> None:
    panel.axvline(0, color=GREY, linewidth=0.8)
    panel.set_ylim(count - 0.5, -0.5)
    panel.grid(axis="y", linewidth=0.3, alpha=0.5)
    panel.set_axisbelow(True)


def _loading_rows(
    values: pd.DataFrame, top: int | None, labels: pd.Series, shared: bool
) -> list[Ints]:
    """Each factor's ``top`` series by size, or on a ``shared`` axis those of all, by group."""
    sizes, order = values.abs().to_numpy(), by_group(labels)
    if top is None:
        largest = np.argsort(-sizes.max(axis=1), kind="stable")[:MOST_LABELS]
    else:
        largest = np.argsort(-sizes, axis=0, kind="stable")[:top]
    return [order[np.isin(order, largest)]] * values.shape[1] if shared else list(largest.T)


def loadings(
    values: pd.DataFrame,
    bounds: tuple[pd.DataFrame, pd.DataFrame] | None,
    top: int | None,
    title: str,
    ax: Axes | None,
    fig: Figure | None,
    groups: Groups | None = None,
) -> Figure:
    """A panel per factor and a row per series. With ``top``, each panel has its own series."""
    top = None if top is None else checks.count("top", top, 1, 1000)
    labels = pd.Series("", values.index) if groups is None else groups_of(values.index, groups)
    palette = {"": BLUE} if groups is None else distinct_colours(labels)
    shared = top is None or share_rows(ax)
    chosen, count = _loading_rows(values, top, labels, shared), values.shape[1]
    length, new_figure = len(chosen[0]), ax is None and fig is None
    height = length * (0.2 if length <= 40 else 0.105)
    if top is None:
        columns, size = count, (2.5 + 1.5 * max(count, 2), 1.4 + height)
    else:
        tiers = math.ceil(count / 4) if length <= 20 else 1
        columns = math.ceil(count / tiers)
        size = max(3.1 * columns, 6), 1.2 + tiers * (0.6 + height)
    fig, axes = panels(ax, fig, count, columns, size, sharey=shared)
    for panel, name, rows in zip(axes, values.columns, chosen, strict=True):
        centre, place = values[name].to_numpy()[rows], np.arange(length)
        ends = [b[name].to_numpy()[rows] for b in bounds] if bounds else [0 * centre, centre]
        clear = (ends[0] > 0) | (ends[1] < 0) | (bounds is None)
        colours = [
            palette[label] if kept else GREY
            for label, kept in zip(labels.iloc[rows], clear, strict=True)
        ]
        panel.hlines(place, *ends, colors=colours, linewidth=1.2)
        panel.scatter(centre, place, s=9, c=colours, zorder=3)
        panel.set_title(plain(name))
        panel.tick_params(axis="x", labelsize=8)
        panel.tick_params(axis="y", length=0)
        _rows(panel, length)
        if not shared or panel is axes[0]:
            name_ticks(panel.yaxis, values.index[rows])
    drawn = set(labels.iloc[np.concatenate(chosen)])
    key = {} if groups is None else {name: c for name, c in palette.items() if name in drawn}
    if bounds:
        key["interval holds zero"] = GREY
    if key:
        group_legend(fig, axes[-1], key, new_figure)
    if ax is None:
        whose = "the" if top is None else "each factor's"
        if length < len(values):
            title += f"\n{whose} {length} largest of {len(values):,} series"
        fig.suptitle(title)
    return fig


def variance_explained(
    shares: pd.DataFrame, groups: Groups | None, ax: Axes | None, fig: Figure | None
) -> Figure:
    """A panel per factor and a bar per series, with each factor's three largest named."""
    labels = pd.Series("", shares.index) if groups is None else groups_of(shares.index, groups)
    order, count, new_figure = by_group(labels), shares.shape[1], ax is None and fig is None
    palette, columns = {"": BLUE} if groups is None else distinct_colours(labels), 1 + (count > 4)
    size = 4 + 4 * columns, 1.2 + 1.6 * math.ceil(count / columns)
    fig, axes = panels(ax, fig, count, columns, size, sharey=True)
    for panel, (name, column) in zip(axes, shares.iloc[order].items(), strict=True):
        panel.bar(range(len(column)), column, 1, color=[palette[g] for g in labels.iloc[order]])
        largest = ", ".join(plain(series, 16) for series in column.nlargest(3).index)
        panel.set_title(
            f"{plain(name)}, {column.mean():.1%} on average: {largest}", fontsize=9, loc="left"
        )
        panel.set(xticks=[], xlim=(-1, len(column)), ylim=(0, 1), ylabel="R-squared")
    if groups is not None:
        group_legend(fig, axes[-1], palette, new_figure)
    return fig


def link_pattern(
    links: pd.DataFrame, names: pd.Index, lags: Sequence[int], ax: Axes | None, fig: Figure | None
) -> Figure:
    """A matrix of dots for each lag: the area shows a link's size and the colour its sign."""
    count, new_figure = len(names), ax is None and fig is None
    columns = len(lags) if len(lags) <= 3 else math.ceil(math.sqrt(len(lags)))
    wanted = 1.5 + count * (0.18 if count <= 40 else 0.095) if count <= MOST_LABELS else 7
    side = min(max(4.0, wanted), (_MOST_INCHES if len(lags) == 1 else 13) / columns)
    size = side * columns, side * math.ceil(len(lags) / columns) + 0.3
    fig, axes = panels(ax, fig, len(lags), columns, size)
    room = max(side - 1.5, 1)
    step = math.ceil(round(count * 0.095 / room, 6))
    step = step if step == 1 else math.ceil(count * 0.14 / room)
    full = max((72 * room / count) ** 2, 12)
    for panel, lag in zip(axes, lags, strict=True):
        here = links[links["lag"] == lag]
        x, y = (names.get_indexer(here[column]) for column in ("regressor", "equation"))
        share = here["coef"].abs().clip(upper=1).to_numpy()
        colours = np.where(here["coef"] > 0, BLUE, ORANGE)
        panel.scatter(x, y, s=full * (0.15 + 0.85 * share), c=colours, linewidths=0)
        panel.set(xlim=(-1, count), ylim=(count, -1), aspect="auto" if new_figure else "equal")
        panel.set_title(f"Lag {lag}: {checks.plural(len(here), 'link')}", fontsize=10)
        panel.set(xlabel="regressor", ylabel="equation")
        ticks, shown = range(0, count, step), [plain(name) for name in names[::step]]
        points = 9 if room / count >= 0.17 else 6.5
        panel.set_xticks(ticks, shown, fontsize=points, rotation=90)
        panel.set_yticks(ticks, shown, fontsize=points)
        panel.tick_params(length=2 * (step > 1))
        panel.grid(linewidth=0.2, alpha=0.5)
        panel.set_axisbelow(True)
    if ax is None:
        cut = f"\none series in {step} is named" if step > 1 else ""
        fig.suptitle(f"Links in the sparse VAR (blue +, orange -){cut}", fontsize=11)
    return fig


def _most_significant(frame: pd.DataFrame) -> pd.DataFrame:
    """The rows farthest from zero for the width of their intervals, in their order."""
    distance = (frame["estimate"].abs() / (frame["upper"] - frame["lower"])).to_numpy()
    return frame.iloc[np.sort(np.argsort(-distance, kind="stable")[:_MOST_COEFFICIENTS])]


def coefficients(
    groups: dict[str, pd.DataFrame], title: str, ax: Axes | None, fig: Figure | None
) -> Figure:
    """Estimates with intervals. Each group has its own panel, as their units differ.

    The frames have ``estimate``, ``lower`` and ``upper``, and may add ``analytic lower`` and
    ``analytic upper``.
    """
    groups = {name: frame for name, frame in groups.items() if len(frame)}
    longest = min(max(map(len, groups.values())), _MOST_COEFFICIENTS)
    size = max(1 + 3.6 * len(groups), 6.5), 1.8 + min(0.28 * longest, 8)
    fig, axes = panels(ax, fig, len(groups), len(groups), size)
    for panel, (name, whole) in zip(axes, groups.items(), strict=True):
        frame = _most_significant(whole)
        place = np.arange(len(frame))
        panel.hlines(place, frame["lower"], frame["upper"], color=BLUE, linewidth=2)
        panel.scatter(frame["estimate"], place, s=22, color=BLUE, zorder=3)
        if "analytic lower" in frame:
            ends = frame["analytic lower"], frame["analytic upper"]
            panel.hlines(place + 0.22, *ends, color=ORANGE, linewidth=1.2)
        _rows(panel, len(frame))
        name_ticks(panel.yaxis, frame.index)
        panel.ticklabel_format(axis="x", scilimits=(-4, 5))
        panel.locator_params(axis="x", nbins=4)
        panel.tick_params(axis="x", labelsize=9)
        cut = ""
        if len(frame) < len(whole):
            cut = f"\nthe {len(frame)} most significant of {len(whole):,}"
        panel.set_title(name + cut, fontsize=10)
    if ax is None:
        fig.suptitle(title)
    return fig


def coefficient_groups(
    fixed: pd.DataFrame, terms: int, selected: pd.DataFrame
) -> dict[str, pd.DataFrame]:
    """A regression's rows, split for ``coefficients``."""
    return {"Terms": fixed.iloc[:terms], "Factors": fixed.iloc[terms:], "Selected series": selected}


def volatility(
    errors: pd.Series,
    deviations: pd.Series,
    outliers: pd.Index,
    title: str,
    ax: Axes | None,
    fig: Figure | None,
) -> Figure:
    """Errors inside a band of two standard deviations. Far outliers stand at the chart's edge."""
    fig, (panel,) = panels(ax, fig, 1, 1, (8, 3.6))
    dates, far_out = time_axis(errors.index), errors.index.isin(outliers)
    reach = 4 * deviations.quantile(0.97)  # so that one crash does not flatten the rest
    band = "two standard deviations"
    panel.fill_between(dates, -2 * deviations, 2 * deviations, color=BLUE, alpha=0.25, label=band)
    panel.plot(dates, errors.mask(far_out), color=BLUE, linewidth=0.6, label="errors")
    if far_out.any():
        shown = errors[far_out].clip(-reach, reach)
        label = "outliers, at the edge if beyond it"
        panel.scatter(dates[far_out], shown, s=16, color=ORANGE, zorder=3, label=label)
    panel.set_ylim(-1.05 * reach, 1.05 * reach)
    panel.set_title(title, fontsize=10)
    date_ticks(panel.xaxis)
    legend_below(fig, panel, ax is None)
    return fig
