"""Coverage and mean width of 95% intervals, for the factors' coefficients and the loadings.

python -m tests.benchmarks.bootstrap_coverage [--samples 200] [--methods ...] [DESIGN ...]
"""

import argparse
import functools

import numpy as np
from scipy import stats

from tests.benchmarks.common import each, header, rate, row
from tests.benchmarks.designs import DESIGNS, draw

REPS = 199
METHODS = ["analytic", "sparse-var", "var-implied", "threshold", "wild"]


def held(bounds, truth):
    lower, upper = np.asarray(bounds).T
    return ((lower <= truth) & (truth <= upper)).mean(), (upper - lower).mean()


def analytic_loadings(res):
    """Bai's (2003) intervals, with Newey and West's variance."""
    scores = res.idiosyncratic.to_numpy()[:, :, None] * res.factors.to_numpy()[:, None]
    length, lags = len(scores), int(4 * (len(scores) / 100) ** (2 / 9))
    variance = (scores**2).sum(axis=0)
    for j in range(1, lags + 1):
        variance += 2 * (1 - j / (lags + 1)) * (scores[j:] * scores[:-j]).sum(axis=0)
    reach, centre = stats.norm.isf(0.025) * np.sqrt(variance).ravel() / length, res.loadings.stack()
    return np.column_stack([centre - reach, centre + reach])


def coefficients(name, seed, methods):
    sample = draw(DESIGNS[name], [seed, list(DESIGNS).index(name)])
    far = sample.regression()
    truth = sample.rotated(far.factors)[1]
    truth = truth if sample.design.target == "outside" else np.r_[sample.alpha, truth]
    fits = (far if m == "analytic" else far.bootstrap(REPS, method=m, rng=seed) for m in methods)
    return [held(fit.conf_int().iloc[1:], truth) for fit in fits]


def loadings(name, seed, methods):
    sample = draw(DESIGNS[name], [seed, list(DESIGNS).index(name)])
    res = sample.system()
    truth = sample.rotated(res.factors)[0].ravel()
    return [
        held(analytic_loadings(res), truth)
        if method == "analytic"
        else held(res.bootstrap(REPS, method=method, rng=seed).conf_int(), truth)
        for method in methods
    ]


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("designs", nargs="*", default=list(DESIGNS))
    parser.add_argument("--samples", type=int, default=200)
    parser.add_argument("--methods", nargs="+", default=METHODS)
    parser.add_argument("--of", nargs="+", default=["coefficients", "loadings"])
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    for study in (s for s in (coefficients, loadings) if s.__name__ in args.of):
        header(study.__name__, *args.methods)
        for name in args.designs:
            one = functools.partial(study, name, methods=args.methods)
            found = np.array(each(one, range(args.samples), args.jobs)).transpose(1, 2, 0)
            row(name, *(f"{rate(cover)} {width.mean():.2f}" for cover, width in found))


if __name__ == "__main__":
    main()
