"""The bootstrap of cumulative targets, excluded dates and a cubed factor; tests of systems.

python -m tests.benchmarks.diffusion_index [--jobs 2] [STUDY[:SAMPLES] ...]
"""

from functools import partial

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import fsvar_stats as fs
from fsvar_stats.evaluation.comparison import clark_west
from tests.benchmarks import worlds
from tests.benchmarks.bootstrap_worlds import REPS, judged
from tests.benchmarks.common import each, header, paper_panel, rate, row, run_studies, seconds

FAR, SYSTEM = fs.FactorAugmentedRegression, fs.FactorAugmentedSystem


def cumulative(world, rng):
    """The target's sum over the next 12 rows is f_t' beta plus a sum of 12 shocks."""
    sums = np.roll(world.factors @ world.beta * 4, 12) + np.convolve(
        rng.normal(size=len(world.y) + 11), np.ones(12), "valid"
    )
    y = np.diff(sums, prepend=0)
    for t in range(12, len(y)):
        y[t] += y[t - 12]
    far = FAR(y, panel=world.panel, horizon=12, cumulative="sum").fit(factors=len(world.beta))
    return far, 4 * world.rotated(far.factors)[1]


def excluded(world, rng):
    first, y = rng.integers(10, len(world.y) - 20), world.y.copy()
    y[first : first + 10] += 20 * rng.normal(size=10)
    model = FAR(y, panel=world.panel, horizon=1, exclude=slice(first, first + 9))
    far = model.fit(factors=len(world.beta))
    return far, world.rotated(far.factors)[1]


def cubed(world, rng):
    """The first true factor in the estimates' rotation enters with its cube."""
    r, estimated = len(world.beta), world.regression(sparse=False).factors
    turn, beta = world.rotation(estimated)[0], world.rotated(estimated)[1]
    first, gamma = (world.factors - world.factors.mean(axis=0)) @ turn[:, 0], rng.uniform(-0.3, 0.3)
    data = world.panel.assign(y=world.y + gamma * np.roll(first**3, 1))
    formula = "y ~ I(F1**3) + " + " + ".join(estimated)
    far = FAR.from_formula(formula, data, panel=world.panel, horizon=1).fit(factors=r)
    return far, np.r_[gamma, beta]


def covered(make, seed):
    far, truth = make(worlds.random_world(seed), np.random.default_rng([seed, 8]))
    fits = far.bootstrap(REPS, rng=seed), far
    return [judged(fit.conf_int().iloc[1:], truth)[0].mean() for fit in fits]


def coverage(seeds, jobs):
    header("random worlds", "bootstrap", "analytic")
    for make in (cumulative, excluded, cubed):
        row(make.__name__, *map(rate, np.transpose(each(partial(covered, make), seeds, jobs))))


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
    run_studies(coverage=(150, coverage), tests=(200, tests), speed=(199, speed))
