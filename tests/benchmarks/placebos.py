"""A placebo through every p-value that the package prints, on real panels: rejections at 5%.

python -m tests.benchmarks.placebos [--jobs 2] [--first 0] [STUDY[:SAMPLES] ...]

The bootstrap's coefficients have their own study, in bootstrap_worlds.
"""

from functools import cache, partial

import numpy as np
import pandas as pd

import fsvar_stats as fs
from fsvar_stats.evaluation.results import diebold_mariano
from tests.benchmarks.common import each, header, rate, real_panels, row, run_studies
from tests.benchmarks.worlds import autoregressions

FAR = fs.FactorAugmentedRegression
HORIZONS = {"FRED-MD": (0, 1, 12), "FRED-QD": (1, 4), "portfolios": (1,)}
CELLS = [(name, horizon) for name in HORIZONS for horizon in HORIZONS[name]]


def scrambled(rng, panel):
    """A real series with random signs: unpredictable, but with its outliers and calm spells."""
    series = panel.iloc[:, rng.integers(panel.shape[1])].rename("placebo")
    return (series - series.mean()) / series.std() * rng.choice([-1, 1], len(panel))


def regression_outcome(name, horizon, seed):
    rng, panel = np.random.default_rng([seed, horizon]), real_panels()[name]
    own, span = panel.iloc[:, rng.integers(panel.shape[1])], max(horizon, 1)
    noise = pd.Series(rng.normal(size=len(panel)), panel.index)
    found = {}
    for kind, y in (("noise", noise), ("scrambled", scrambled(rng, panel))):
        far = FAR(y.rolling(span).sum(), own, panel=panel, horizon=horizon).fit(factors=4)
        candidates = panel.columns.difference([own.name, *far.twins.get(own.name, [])])
        single = far.debiased(rng.choice(candidates, 3, replace=False).tolist())
        found |= {
            f"{kind} target: pvalues": (far.pvalues.iloc[1:] <= 0.05).mean(),
            f"{kind} target: test_factors": far.test_factors().pvalue <= 0.05,
            f"{kind} target: test_sparse": far.test_sparse(seed, reps=199).pvalue <= 0.05,
            f"{kind} target: any selected": (far.selected["pvalue_adj"] <= 0.05).any(),
            f"{kind} target: debiased": (single["pvalue"] <= 0.05).mean(),
        }
    terms = {"placebo": autoregressions(rng, [0.9], len(panel))[:, 0]}
    terms = pd.DataFrame(terms | {"own": own if horizon else own.shift()})
    far = FAR(own.rolling(span).sum(), terms, panel=panel, horizon=horizon).fit(factors=4)
    return found | {"real target: a persistent term": far.pvalues["placebo"] <= 0.05}


def regressions(seeds, jobs):
    found = [pd.DataFrame(each(partial(regression_outcome, *cell), seeds, jobs)) for cell in CELLS]
    header("placebo", *("{}, h = {}".format(*cell) for cell in CELLS))
    for column in found[0]:
        row(column, *(rate(frame[column]) for frame in found))


def factor_pvalues(y, own, panel, horizon):
    """Of ``test_factors``, and of the Wald test of the same restrictions."""
    far = FAR(y, own, panel=panel, horizon=horizon).fit(factors=4)
    return far.test_factors().pvalue, float(far.f_test("F1 = 0, F2 = 0, F3 = 0, F4 = 0").pvalue)


@cache
def first_factor(name):
    fit = fs.FactorSparseVAR(real_panels()[name]).fit(factors=4, lags=0, factor_lags=0)
    return fit.factors["F1"] / fit.factors["F1"].std()


def factor_outcome(name, horizon, seed):
    """The effect is four standard errors, were neither the factor nor the errors persistent."""
    rng, panel = np.random.default_rng([seed, horizon]), real_panels()[name]
    own, span = panel.iloc[:, rng.integers(panel.shape[1])], max(horizon, 1)
    noise = pd.Series(rng.normal(size=len(panel)), panel.index)
    noise, wild = (y.rolling(span).sum() for y in (noise, scrambled(rng, panel)))
    effect = 4 * span / np.sqrt(len(panel)) * first_factor(name).shift(horizon)
    targets = noise, wild, wild + effect
    return np.ravel([factor_pvalues(y, own, panel, horizon) for y in targets]) <= 0.05


def factors(seeds, jobs):
    header("panel, h", "noise", "Wald", "scrambled", "Wald", "power", "Wald")
    for name, horizon in CELLS:
        found = each(partial(factor_outcome, name, horizon), seeds, jobs)
        row(f"{name}, {horizon}", *map(rate, np.transpose(found)))


def real_factors(_seeds, _jobs):
    """No placebo: each series' sum over the horizon, beside its own last value."""
    header("panel, h", "series with factors found", "Wald", "INDPRO", "Wald", "PAYEMS", "Wald")
    for name, horizon in CELLS[1:-1]:
        panel = real_panels()[name]
        found = panel.apply(
            lambda x, p=panel, h=horizon: factor_pvalues(x.rolling(h).sum().rename("y"), x, p, h)
        )
        shares = (f"{100 * share:.0f}" for share in (found <= 0.05).mean(axis=1))
        row(
            f"{name}, {horizon}",
            *shares,
            *(f"{p:.1g}" for s in ("INDPRO", "PAYEMS") for p in found[s]),
        )


def panel_outcome(name, seed):
    """Eight scrambled series join the panel. They load on nothing, and nothing predicts them."""
    rng, panel = np.random.default_rng(seed), real_panels()[name]
    fakes = pd.DataFrame({letter: scrambled(rng, panel) for letter in "abcdefgh"})
    res = fs.FactorSparseVAR(panel.join(fakes)).fit(factors=4, lags=1, factor_lags=1)
    pairs = list(zip(fakes, rng.choice(panel.columns, 8).tolist(), strict=True))
    errors = [scrambled(rng, panel).to_numpy()[-200:] * rng.normal(size=(2, 200)) for _ in range(8)]
    pvalues = (
        res.bootstrap(99, rng=seed).pvalues.loc[list(fakes)],
        [res.test_causality(fake, other).pvalue for fake, other in pairs],
        [res.test_causality(other, fake).pvalue for fake, other in pairs],
        [diebold_mariano(one**2 - other**2, 1)[1] for one, other in errors],
    )
    return [np.mean(np.array(part) <= 0.05) for part in pvalues]


def panels(seeds, jobs):
    header("panel", "its loadings", "it is caused", "it causes", "Diebold-Mariano")
    for name in real_panels():
        row(name, *map(rate, np.transpose(each(partial(panel_outcome, name), seeds, jobs))))


if __name__ == "__main__":
    run_studies(
        regressions=(200, regressions),
        factors=(300, factors),
        real_factors=(1, real_factors),
        panels=(25, panels),
    )
