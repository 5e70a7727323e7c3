"""Tests across the equations of a system and of nested forecasts, and a system's speed.

python -m tests.benchmarks.diffusion_index [--jobs 2] [STUDY[:SAMPLES] ...]
"""

from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import fsvar_stats as fs
from fsvar_stats.evaluation.results import clark_west
from tests.benchmarks import worlds
from tests.benchmarks.common import each, header, paper_panel, rate, row, run_studies, seconds

SYSTEM = fs.FactorAugmentedSystem


def rejected(horizon, seed):
    """Two targets with the same coefficients, whose shocks have a correlation of 0.7."""
    world, rng = worlds.random_world(seed), np.random.default_rng([seed, 9])
    shocks = rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], len(world.y) + horizon - 1)
    errors = (
        pd.DataFrame(shocks, columns=["a", "b"])
        .rolling(horizon)
        .sum()
        .dropna()
        .reset_index(drop=True)
    )
    y = errors.add(np.roll(world.factors @ world.beta, horizon), axis=0)
    many = SYSTEM(y, panel=world.panel, horizons=horizon).fit(factors=len(world.beta), sparse=False)
    equal = [f"{f}[a, {horizon}] = {f}[b, {horizon}]" for f in many.params.index[1:]]
    return many.bootstrap(99, rng=seed).wald_test(equal).pvalue <= 0.05


def nested(horizon, seed):
    """Recursive forecasts of a sum of noise: its mean, against two useless persistent terms."""
    rng = np.random.default_rng([seed, horizon, 10])
    x = np.c_[np.ones(400), worlds.autoregressions(rng, [0.7, 0.7], 400)]
    y = np.convolve(rng.normal(size=400 + horizon - 1), np.ones(horizon), "valid")
    errors = [
        [
            y[t]
            - x[t, :k] @ np.linalg.lstsq(x[: t - horizon + 1, :k], y[: t - horizon + 1], None)[0]
            for t in range(250, 400)
        ]
        for k in (3, 1)
    ]
    return clark_west(*np.array(errors), horizon)[1] <= 0.05


def tests(seeds, jobs):
    header("true nulls rejected at 5%", "h = 1", "h = 6")
    row("across equations", *(rate(each(partial(rejected, h), seeds, jobs)) for h in (1, 6)))
    many = range(seeds.start, seeds.start + 4 * len(seeds))
    row("Clark and West", *(rate(each(partial(nested, h), many, jobs)) for h in (1, 6)))


def speed(seeds, _):
    formulas = [f"{y} ~ {y}" for y in ("INDPRO", "PAYEMS", "CPIAUCSL", "RPI")]
    many = SYSTEM.from_formulas(
        formulas, paper_panel(), horizons=[1, 6, 12], cumulative="sum"
    ).fit()
    many.bootstrap(2, rng=0)
    with threadpool_limits(1):
        together = seconds(lambda: many.bootstrap(len(seeds), rng=0))
        apart = seconds(lambda: [far.bootstrap(len(seeds), rng=0) for far in many.values()])
    print(f"\n{len(seeds)} draws of 12 equations: {together / apart:.2f} of the time one by one.")


if __name__ == "__main__":
    run_studies(tests=(200, tests), speed=(199, speed))
