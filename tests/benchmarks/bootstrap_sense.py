"""What must hold on real data whatever the truth is, with every fifth series as the target.

python -m tests.benchmarks.bootstrap_sense [--jobs 2] [--first 0] [STUDY ...]

``--first`` picks which fifth. The method was developed on the second, and is reported on the first.
"""

import itertools
from functools import partial

import numpy as np
import pandas as pd

import fsvar_stats as fs
from fsvar_stats.bootstrap.diagnostics import BOUNDED
from fsvar_stats.bootstrap.intervals import wald_statistics
from tests.benchmarks import worlds
from tests.benchmarks.common import data_file, each, header, real_panels, row, run_studies


def outcome(own, job):
    name, r, horizon, series = job
    panel = real_panels()[name]
    y = panel[series]
    model = fs.FactorAugmentedRegression(
        y, y if own else None, panel=panel, horizon=horizon, cumulative="sum"
    )
    far = model.fit(factors=r, sparse=own)
    with worlds.built_once():
        boot = far.bootstrap(199 if own else 99, rng=0)
    widths = (np.ptp(fit.conf_int().to_numpy(), axis=1)[1:] for fit in (boot, far))
    return {
        "share": (boot.corrected.iloc[-r:] ** 2).sum() / far.model.endog.var(),
        "bounded": BOUNDED in boot._record.warnings,
        "warned": bool(boot._record.warnings),
        "made": ((boot.pvalues < 0.05) & (far.pvalues > 0.5)).sum(),
        "coefficients": len(far.params),
        "width": np.median(np.divide(*widths)),
    }


def study(own, seeds, jobs):
    first = ["starred by the correction"] if own else ["largest share"]
    header("panel", "r", "h", "targets", *first, "bound imposed", "warned", "median width")
    for name in ("FRED-MD", "FRED-QD"):
        targets = real_panels()[name].columns[seeds.start :: 5]
        cells = [(r, horizon) for r in (4, 6, 8) for horizon in (1, 12)]
        todo = [(name, *cell, series) for cell in cells for series in targets]
        done = pd.DataFrame(each(partial(outcome, own), todo, jobs))
        for cell, found in done.groupby(done.index // len(targets)):
            made = f"{found['made'].sum()} of {found['coefficients'].sum()}"
            first = made if own else f"{found['share'].max():.3f}"
            counts = found[["bounded", "warned"]].sum()
            row(name, *cells[cell], len(found), first, *counts, f"{found['width'].median():.2f}")


def communalities(job):
    name, clip, r = job
    panel = fs.datasets.read_fred(data_file(f"fred/{name}.csv")).transform().loc["1985":]
    boot = fs.FactorSparseVAR(panel, missing="auto", clip=clip).fit(factors=r).bootstrap(99, rng=0)
    shares = (boot.corrected.unstack() ** 2).sum(axis=1)
    return f"{shares.max():.3f}", (shares > 1 - 1e-9).sum()


def loadings(_, jobs):
    """The share of a series' variance that its corrected loadings imply, with 2020 in the data."""
    header("file", "clip", "r", "largest share", "series at the bound")
    todo = [*itertools.product(["md-2024-12", "qd-2023"], [5, None], [2, 4, 6, 8])]
    for job, found in zip(todo, each(communalities, todo, jobs), strict=True):
        row(*job, *found)


def factor_pvalue(job):
    """With its Monte Carlo error, from resampling the draws. They also estimate the statistic's
    covariance, so that error is above the binomial one."""
    target, horizon, clip, seed = job
    panel = fs.datasets.read_fred(data_file("fred/md-2025-12.csv")).transform()
    panel = panel.loc["1985":"2025-07"].dropna(axis=1)
    model = fs.FactorAugmentedRegression.from_formula(
        f"{target} ~ {target}", panel, horizon=horizon, cumulative="mean", clip=clip
    )
    with worlds.built_once():
        boot = model.fit().bootstrap(999, rng=seed)
    corrected, factors = boot._record.corrected, np.eye(len(boot.params))[2:]
    errors, random = corrected.restricted(factors, True), np.random.default_rng(seed)
    again = (
        wald_statistics(factors @ corrected.estimate, random.choice(errors, 999), False)
        for _ in range(100)
    )
    return boot.test_factors().pvalue, np.std([np.mean(drawn >= own) for own, drawn in again])


def across_seeds(seeds, jobs):
    """The p-value of ``test_factors`` from 999 draws."""
    header("target", "h", "mean p-value", "s.d. across seeds", "Monte Carlo error", "binomial")
    for case in [("INDPRO", 1), ("CPIAUCSL", 12), ("UNRATE", 1), ("RPI", 12)]:
        found, errors = np.transpose(each(factor_pvalue, [(*case, 5, s) for s in seeds], jobs))
        binomial = np.sqrt(found.mean() * (1 - found.mean()) / 999)
        figures = found.mean(), found.std(ddof=1), errors.mean(), binomial
        row(*case, *(f"{figure:.3f}" for figure in figures))


if __name__ == "__main__":
    run_studies(
        shares=(1, partial(study, False)),
        stars=(1, partial(study, True)),
        loadings=(1, loadings),
        seeds=(5, across_seeds),
    )
