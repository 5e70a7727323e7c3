"""Coverage of 95% forecast intervals on simulated panels with N = 100 and T = 200."""

import sys

import numpy as np

import fsvar_stats as fs
from tests.benchmarks.common import header, rate, row

DESIGNS = [(2, 1, 1), (4, 3, 2), (2, 0, 1), (0, 1, 0)]
ORIGINS = range(200, 320, 24)


def outcome(orders, seed):
    r, p, q = orders
    data = fs.datasets.simulate(320, factors=r, lags=p, factor_lags=q, rng=[seed, *orders]).data
    model, found = fs.FactorSparseVAR(data.iloc[:200]), []
    res = model.fit()
    fits = (res, "iterated"), (res, "direct"), (model.fit_local(data.columns[:10]), "iterated")
    for fit, method in (*fits, (model.fit_average(), "iterated")):
        se, inside = fit.get_forecast(12, method=method).se_mean.to_numpy(), []
        for end in ORIGINS:
            mean = fit.apply(data.iloc[:end]).forecast(12, method=method)
            errors = (data.iloc[end : end + 12][mean.columns] - mean).to_numpy()
            inside.append((np.abs(errors) < 1.96 * se).mean(axis=1)[[0, 11]])
        found.append(np.mean(inside, axis=0))
    return found


def main(panels):
    header("r, p, q", "`fit`", "`fit`, direct", "`fit_local`", "`fit_average`")
    for orders in DESIGNS:
        found = np.array([outcome(orders, seed) for seed in range(panels)]).transpose(1, 2, 0)
        row(", ".join(map(str, orders)), *(" / ".join(map(rate, steps)) for steps in found))


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 60)
