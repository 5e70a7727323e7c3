"""How often each criterion finds the true orders, with N = 100 and T = 200."""

import numpy as np

import fsvar_stats as fs
from tests.benchmarks.common import header, rate, row

DESIGNS = [(2, 1, 1), (4, 1, 1), (4, 1, 0), (2, 0, 2), (2, 3, 1), (0, 1, 0)]
PANELS = 100


def outcome(truth, seed):
    r, p, q = truth
    data = fs.datasets.simulate(factors=r, lags=p, factor_lags=q, rng=[seed, *truth]).data
    selection = fs.FactorSparseVAR(data).select_order()
    right = np.equal(list(selection.selected_orders.values()), truth)
    icp2 = fs.select_factors(data).selected_orders["icp2"]
    return right.all(), *right, selection.ics["global"].idxmin() == truth, icp2 == r


def main():
    header("true r, p, q", "innovation: all three", "r", "p", "q", "global: all three", "IC_p2: r")
    pooled = []
    for truth in DESIGNS:
        outcomes = [outcome(truth, seed) for seed in range(PANELS)]
        row(", ".join(map(str, truth)), *map(rate, np.transpose(outcomes)))
        pooled += outcomes
    row("all", *map(rate, np.transpose(pooled)))


if __name__ == "__main__":
    main()
