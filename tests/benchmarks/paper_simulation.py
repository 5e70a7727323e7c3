"""The paper's Table 1, on a random sample of its 2,352 set-ups, with fit_average added.

Each set-up is drawn from one seed under both readings of the paper's coefficients. Each panel is
fitted with the lasso's BIC as the paper states it, and with its charge multiplied by log N, as
PC_Network does in the first author's R package HDSpectralAnalysis.

python -m tests.benchmarks.paper_simulation [SET-UPS FOR EACH T] [FIGURE]
"""

import itertools
import math
import sys
from unittest import mock

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import fsvar_stats as fs
from fsvar_stats.data.panel import Panel
from fsvar_stats.data.sample import Treatment
from fsvar_stats.evaluation import rivals
from fsvar_stats.numerics.lasso import Penalty
from tests.benchmarks.common import header, row

TEST_ROWS, BURN_IN = 10_000, 20
AVERAGE_ROWS = 1_000  # fit_average is slow to apply, so it is compared on the first test rows
MODELS = ["ar", "sparse-var", "factor-ar", "average"]
READINGS = {"default": False, "own_lags=True": True}
CHARGES = {"BIC": lambda width: 1.0, "log N": math.log}


def charged(charge, width):
    """A context in which fit, fit_local and select_order tune their lassos with this charge."""
    penalty = Penalty(strictness=CHARGES[charge](width))
    return mock.patch("fsvar_stats.var.search.checked_penalty", return_value=penalty)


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
    sample, system = rival._record.sample, rival.system
    z = (test.to_numpy() - sample.location) / sample.scale
    errors = z[system.start :] - np.add(*system.predict(z))[:-1] - rival.intercept
    return (errors * sample.scale)[:, :10]


def msfe(errors, rows=TEST_ROWS):
    """Over the first ``rows`` test rows, less those that some model needs as lags."""
    return (np.asarray(errors)[BURN_IN - TEST_ROWS :][: rows - BURN_IN] ** 2).mean()


def relative_errors(length, options, seed):
    """For each charge, each model's MSFE over that of fit_local with this charge."""
    data = fs.datasets.simulate(length + TEST_ROWS, **options, rng=[length, seed]).data
    train, test, targets = data.iloc[:length], data.iloc[length:], data.columns[:10]
    model, ratios = fs.FactorSparseVAR(train), []
    ar = msfe(rival_errors(rivals.autoregression, train[targets], test[targets]))
    factor_ar = msfe(rival_errors(rivals.factor_autoregression, train, test))
    errors = model.fit_average(targets).apply(test.iloc[:AVERAGE_ROWS]).resid
    average = (np.asarray(errors)[BURN_IN - AVERAGE_ROWS :] ** 2).mean()
    for charge in CHARGES:
        with charged(charge, data.shape[1]):
            sparse_var = msfe(model.fit_local(targets, max_factors=0).apply(test).resid)
            local = model.fit_local(targets).apply(test).resid
        ratios += [error / msfe(local) for error in (ar, sparse_var, factor_ar)]
        ratios.append(average / msfe(local, AVERAGE_ROWS))
    return ratios


def study(length, count):
    """One row per set-up, and one column per reading, charge and model."""
    everything, ratios = list(set_ups()), []
    picks = np.sort(np.random.default_rng(length).choice(len(everything), count, False))
    for i in picks:
        options = everything[i][1]
        both = [relative_errors(length, options | {"own_lags": o}, i) for o in READINGS.values()]
        ratios.append(np.concatenate(both))
    index = pd.MultiIndex.from_tuples([everything[i][0] for i in picks], names=["p", "k"])
    return pd.DataFrame(ratios, index, pd.MultiIndex.from_product([READINGS, CHARGES, MODELS]))


def plot(found, path):
    """The ratios under BIC, by set-up."""
    figure = Figure(figsize=(10, 9), layout="constrained")
    groups = found.groupby(level=["T", "p", "k"]).size()
    edges = np.r_[0, groups.cumsum()]
    axes = figure.subplots(len(MODELS), sharex=True)
    for ax, name in zip(axes, MODELS, strict=True):
        for reading, marker in zip(READINGS, ".x", strict=True):
            ratios = found[reading, "BIC", name].to_numpy().clip(0.62, 3.8)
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
    variants = list(itertools.product(found, READINGS, CHARGES))
    header("T", "reading", "charge", *MODELS)
    for length, *variant in variants:
        ratios = found[length].xs(tuple(variant), axis=1, level=[0, 1])
        row(length, *variant, *(f"{c.mean():.3f} ({c.sem():.3f})" for _, c in ratios.items()))
    header("T", "reading, medians", "charge", *MODELS)
    for length, *variant in variants:
        ratios = found[length].xs(tuple(variant), axis=1, level=[0, 1]).to_numpy()
        draws = np.median(np.random.default_rng(0).choice(ratios, (999, len(ratios))), axis=1)
        cells = zip(np.median(ratios, axis=0), draws.std(axis=0), strict=True)
        row(length, *variant, *(f"{median:.3f} ({error:.3f})" for median, error in cells))


def main(count=100, figure=None):
    found = {length: study(length, int(count)) for length in (100, 200)}
    report(found)
    if figure:
        plot(pd.concat(found, names=["T"]), figure)


if __name__ == "__main__":
    main(*sys.argv[1:])
