"""The default bootstrap on samples that it was not built on.

    python -m tests.benchmarks.bootstrap_worlds [--jobs 2] [STUDY[:SAMPLES] ...]

The method was developed on seeds from 10,000 up (``--first``), and is reported on those from 0.
"""

import functools
from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd

import fsvar_stats as fs
from fsvar_stats.regression import resampling
from tests.benchmarks import worlds
from tests.benchmarks.common import each, header, rate, real_panels, row, run_studies

REPS = 199


def judged(bounds, truth):
    """For each interval: whether it covers, whether it misses by half its width, and that width."""
    lower, upper = np.asarray(bounds).T
    beyond = np.maximum(lower - truth, truth - upper)
    return beyond <= 0, beyond > (upper - lower) / 2, upper - lower


def outcome(make, twice, seed):
    world = make(seed)
    far, res = world.regression(), world.system()
    boot, (loadings, beta) = far.bootstrap(REPS, rng=seed), world.rotated(far.factors)
    bounds, truth = boot.conf_int(), np.r_[world.intercept, beta]
    covered, gross, width = judged(bounds, truth)
    analytic = judged(far.conf_int(), truth)
    found = {
        "coefficients": covered[1:].mean(),
        "gross misses": gross[1:].mean(),
        "analytic": analytic[0][1:].mean(),
        "loadings": judged(res.bootstrap(REPS, rng=seed).conf_int(), loadings.ravel())[0].mean(),
        "intercept": covered[0],
        # The target's first value is the one that follows the factors' last.
        "forecast": judged(boot.forecast_interval(), world.y.iloc[0])[0][0],
        "its mean": judged(boot.forecast_interval(obs=False), 1 + world.factors[-1] @ world.beta)[
            0
        ][0],
        "widths": (width / analytic[2])[1:],
    }
    if twice:
        other = far.bootstrap(REPS, rng=seed + 10**6).conf_int()
        mean_width = (width + judged(other, truth)[2]) / 2
        found["seed moves"] = ((other - bounds).abs().max(axis=1) > 0.4 * mean_width).any()
    return found | world.traits


def coverage(make, seeds, jobs, twice=False):
    found = pd.DataFrame(each(functools.partial(outcome, make, twice), seeds, jobs))
    traits = list(make(0).traits)
    rates = [name for name in found if name not in (*traits, "widths")]
    header(make.__name__, "samples", *rates, "median width")
    groups = [(f"{t} = {value}", part) for t in traits for value, part in found.groupby(t)]
    for name, part in [("all", found), *groups]:
        width = np.median(np.concatenate(part["widths"].tolist()))
        row(name, len(part), *(rate(part[column]) for column in rates), f"{width:.2f}")


def with_a_true_series(seed):
    world, rng = worlds.random_world(seed), np.random.default_rng([seed, 6])
    j = rng.integers(world.panel.shape[1])
    series = world.panel.iloc[:, j]
    xi = series.to_numpy() - world.factors @ world.loadings[j]
    gamma = rng.uniform(0.4, 0.8) / xi.std()
    far = replace(world, y=world.y + gamma * np.roll(xi, 1)).regression()
    table = far.bootstrap(REPS, rng=seed).selected
    starred = table.index[table["pvalue_adj"] < 0.05]
    bounds = table.reindex([series.name])[["lower", "upper"]]
    covered = judged(bounds, gamma * series.std())[0][0] if series.name in table.index else np.nan
    return covered, series.name in starred, starred.difference([series.name]).size > 0


def selected(seeds, jobs):
    found = pd.DataFrame(each(with_a_true_series, seeds, jobs))
    header("a true series: covered when selected", "starred", "another one starred")
    row(*(rate(column.dropna()) for _, column in found.items()))


_WORLDS, _build_world = {}, resampling.build_world


def _same_world(sample, components, *rest):
    """A world depends on the panel alone, so each is built once."""
    key = sample.z.shape, components.count
    if key not in _WORLDS:
        _WORLDS[key] = _build_world(sample, components, *rest)
    return _WORLDS[key]


def placebo_outcome(name, r, seed):
    panel = real_panels()[name]
    y = pd.Series(np.random.default_rng([seed, r, 7]).normal(size=len(panel)), panel.index)
    far = fs.FactorAugmentedRegression(y, panel=panel, horizon=1).fit(factors=r)
    with mock.patch.object(resampling, "build_world", _same_world):
        boot = far.bootstrap(REPS, rng=seed)
    tests = boot.test_factors().pvalue, far.test_factors().pvalue
    return np.r_[tests, boot.pvalues.iloc[1:]] <= 0.05


def placebos(seeds, jobs):
    header("panel", "r", "factors starred", "the worst factor", "test_factors", "analytic")
    for name in real_panels():
        for r in (4, 8):
            found = np.array(each(functools.partial(placebo_outcome, name, r), seeds, jobs))
            stars = found[:, 2:]
            worst = stars[:, stars.mean(axis=0).argmax()]
            row(name, r, *map(rate, (stars.mean(axis=1), worst, found[:, 0], found[:, 1])))


if __name__ == "__main__":
    run_studies(
        random=(400, functools.partial(coverage, worlds.random_world, twice=True)),
        simulated=(300, functools.partial(coverage, worlds.simulated, twice=True)),
        real=(300, functools.partial(coverage, worlds.real_noise)),
        blocks=(200, functools.partial(coverage, worlds.block_factors)),
        selected=(300, selected),
        placebos=(150, placebos),
    )
