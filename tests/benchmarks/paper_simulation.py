"""The paper's Table 1, on a random sample of its 2,352 set-ups, with fit_average added.

Each set-up is drawn from one seed under both readings of the paper's coefficients.

python -m tests.benchmarks.paper_simulation [SET-UPS FOR EACH T] [FIGURE]
"""

import itertools
import sys

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import fsvar_stats as fs
from fsvar_stats.data.panel import Panel
from fsvar_stats.data.sample import Treatment
from fsvar_stats.evaluation import rivals
from tests.benchmarks.common import header, row

TEST_ROWS = 10_000
MODELS = ["ar", "sparse-var", "factor-ar", "average"]
READINGS = {"default": False, "own_lags=True": True}


def set_ups():
    """The 1,176 for one T, sorted as in the paper's figures."""
    dynamic = [(0, 5), *itertools.product([1, 3], [5, 10, 100])]
    common = [(0, 0, "dense"), *itertools.product([0, 1, 2], [2, 4, 6], ["dense", "half", "block"])]
    for (p, k), (q, r, kind), n, dense in itertools.product(
        dynamic, common, [50, 100, 250], [0, 1]
    ):
        orders = {"factors": r, "lags": p, "factor_lags": q, "sparsity": min(k, n)}
        yield (
            (p, k),
            orders | {"neqs": n, "loadings": kind, "sigma_sparsity": n if dense else n // 10},
        )


def rival_errors(fit, train, test):
    rival = fit(Panel.checked(train, "data", Treatment()))
    sample, system = rival.sample, rival.system
    z = (test.to_numpy() - sample.location) / sample.scale
    errors = z[system.start :] - np.add(*system.predict(z))[:-1] - rival.intercept
    return (errors * sample.scale)[:, :10]


def relative_errors(length, options, seed):
    data = fs.datasets.simulate(length + TEST_ROWS, **options, rng=[length, seed]).data
    train, test, targets = data.iloc[:length], data.iloc[length:], data.columns[:10]
    model = fs.FactorSparseVAR(train)
    errors = [
        rival_errors(rivals.autoregression, train, test),
        model.fit_local(targets, max_factors=0).apply(test).resid,
        rival_errors(rivals.factor_autoregression, train, test),
        model.fit_average(targets).apply(test).resid,
        model.fit_local(targets).apply(test).resid,
    ]
    msfe = np.array([(np.asarray(e)[20 - TEST_ROWS :] ** 2).mean() for e in errors])
    return msfe[:-1] / msfe[-1]


def study(length, count):
    """One row per set-up, and one column per reading and model."""
    everything, ratios = list(set_ups()), []
    picks = np.sort(np.random.default_rng(length).choice(len(everything), count, False))
    for i in picks:
        options = everything[i][1]
        both = [relative_errors(length, options | {"own_lags": o}, i) for o in READINGS.values()]
        ratios.append(np.concatenate(both))
    index = pd.MultiIndex.from_tuples([everything[i][0] for i in picks], names=["p", "k"])
    return pd.DataFrame(ratios, index, pd.MultiIndex.from_product([READINGS, MODELS]))


def plot(found, path):
    figure = Figure(figsize=(10, 9), layout="constrained")
    groups = found.groupby(level=["T", "p", "k"]).size()
    edges = np.r_[0, groups.cumsum()]
    axes = figure.subplots(len(MODELS), sharex=True)
    for ax, name in zip(axes, MODELS, strict=True):
        for reading, marker in zip(READINGS, ".x", strict=True):
            ratios = found[reading, name].to_numpy().clip(0.62, 3.8)
            ax.plot(ratios, marker, markersize=4, label=reading)
        ax.axhline(1, color="black", linewidth=0.7)
        ax.vlines(edges, 0.5, 4, color="grey", linewidth=0.4)
        ax.set(yscale="log", ylim=(0.6, 4), xlim=(0, edges[-1]), ylabel=f"{name} / local")
        ax.set_yticks([0.7, 1, 1.5, 2, 3], ["0.7", "1", "1.5", "2", "3"])
        ax.minorticks_off()
    axes[-1].legend(loc="upper right")
    labels = [f"T={t}\np={p}" + f"\nk={k}" * (p > 0) for t, p, k in groups.index]
    ax.set_xticks((edges[1:] + edges[:-1]) / 2, labels, fontsize=8)
    figure.savefig(path, dpi=80)


def report(found):
    """Means, and then medians, with standard errors; those of the medians by the bootstrap."""
    header("T", "reading", *MODELS)
    for length, reading in itertools.product(found, READINGS):
        ratios = found[length][reading]
        row(length, reading, *(f"{c.mean():.3f} ({c.sem():.3f})" for _, c in ratios.items()))
    header("T", "reading, medians", *MODELS)
    for length, reading in itertools.product(found, READINGS):
        ratios = found[length][reading].to_numpy()
        draws = np.median(np.random.default_rng(0).choice(ratios, (999, len(ratios))), axis=1)
        cells = zip(np.median(ratios, axis=0), draws.std(axis=0), strict=True)
        row(length, reading, *(f"{median:.3f} ({error:.3f})" for median, error in cells))


def main(count=100, figure=None):
    found = {length: study(length, int(count)) for length in (100, 200)}
    report(found)
    if figure:
        plot(pd.concat(found, names=["T"]), figure)


if __name__ == "__main__":
    main(*sys.argv[1:])
