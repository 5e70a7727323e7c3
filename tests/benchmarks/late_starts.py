"""The number of factors when half the series start late, against that of the whole panel.

python -m tests.benchmarks.late_starts [--jobs 2] [--first 0] [STUDY[:SAMPLES] ...]
"""

import numpy as np
import pandas as pd

import fsvar_stats as fs
from tests.benchmarks import worlds
from tests.benchmarks.common import data_file, each, header, rate, row, run_studies

MAXIMA = (4, 8, 15)


def starting_late(panel, seed):
    """A random half of the series lack between a quarter and three quarters of the rows."""
    rng, (length, width) = np.random.default_rng([seed, 31]), panel.shape
    starts = rng.integers(length // 4, 3 * length // 4, width)
    starts[rng.permutation(width)[width // 2 :]] = 0
    return panel.mask(np.arange(length)[:, None] < starts)


def counts(world, panel, most):
    chosen = fs.select_factors(panel, most, missing="fill-em").selected_orders
    system = fs.FactorSparseVAR(panel, missing="fill-em").fit(max_factors=most, progress=False)
    regression = fs.FactorAugmentedRegression(
        world.y, world.term, panel=panel, horizon=world.horizon, missing="fill-em"
    )
    search = regression.select_order(max_factors=most, criterion="bic").selected_orders
    return pd.Series(chosen | {"default fit": system.k_factors, "target's BIC": search["factors"]})


def surplus(seed):
    world = worlds.random_world(seed)
    whole, late = world.panel, starting_late(world.panel, seed)
    return {most: counts(world, late, most) - counts(world, whole, most) for most in MAXIMA}


def factor_counts(seeds, jobs):
    found = each(surplus, seeds, jobs)
    header("max_factors", "% of worlds with", *found[0][MAXIMA[0]].index)
    for most in MAXIMA:
        frame = pd.DataFrame([one[most] for one in found])
        for words, outcomes in (("more", frame > 0), ("fewer", frame < 0)):
            row(most, words, *(rate(column) for _, column in outcomes.items()))


def mccracken_ng(seeds, jobs):
    fred = fs.datasets.read_fred(data_file("fred/md-2019-09.csv")).transform(outliers=10).iloc[2:]
    theirs = pd.read_csv(data_file("reference/matlab-2019-09-factors.csv"), header=None)
    ours = fs.FactorSparseVAR(fred, missing="fill-em").fit(factors=8, lags=0).factors
    header("least correlation with their eight factors", "IC_p2's count")
    least = np.abs(np.diag(np.corrcoef(ours.T, theirs.T), 8)).min()
    row(f"{least:.6f}", fs.select_factors(fred, missing="fill-em").selected_orders["icp2"])


if __name__ == "__main__":
    run_studies(factor_counts=(60, factor_counts), mccracken_ng=(1, mccracken_ng))
