"""Draws of the statistics for a break in the loadings, from a world that has none."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.bootstrap.world import VarNoise, World, with_dated_volatility
from fsvar_stats.numerics.arrays import Bools, Floats
from fsvar_stats.numerics.factors.breaks import Breaks


class Largest(NamedTuple):
    """The largest statistic over the dates: each series' own, and that of their mean."""

    series: Floats
    panel: Floats


def panel_means(statistics: Floats, testable: Bools) -> Floats:
    """At each date, the mean over the series that are tested there; 0 if none is."""
    return statistics.sum(axis=1) / np.maximum(testable.sum(axis=1), 1)


def _draw(world: World, breaks: Breaks, testable: Bools, random: np.random.Generator) -> Largest:
    found = world.draw(random)
    statistics = breaks.statistics(found.factors, np.asarray(found.z, float))
    return Largest(statistics.max(axis=0), panel_means(statistics, testable).max())


def draw_largest(world: World, breaks: Breaks, run: Run) -> Largest:
    """With a row for each draw. The factors and each date's volatility stay as they are."""
    if isinstance(world.noise, VarNoise):
        world = replace(world, noise=with_dated_volatility(world.noise))
    return run.collect(partial(_draw, world, breaks, breaks.testable(len(world.loadings))))
