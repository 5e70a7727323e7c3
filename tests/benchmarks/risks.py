"""Probit and quantile regressions on factors: coverage, placebos, accuracy out of sample, speed."""

import functools
import itertools
import time
from dataclasses import replace
from unittest import mock

import numpy as np
import pandas as pd

import fsvar_stats as fs
from fsvar_stats.bootstrap.diagnostics import Trials
from tests.benchmarks import truth, worlds
from tests.benchmarks.common import (
    data_file,
    each,
    header,
    paper_panel,
    rate,
    row,
    run_studies,
    seconds,
)

CASES = [(model, h) for model in ("probit", "10% quantile") for h in (1, 6)]


def one_world(seed, in_panel=False):
    """For each case, whether the intervals cover; None if the model refuses the sample.

    The latent target is alpha w_t + beta' f_t plus a normal error of unit variance: a sum over the
    horizon of an autoregression. The event is that it passes a threshold.
    """
    world, rng = worlds.random_world(seed), np.random.default_rng([seed, 35])
    f, length = world.factors, len(world.panel)
    share, rho, link = rng.uniform(0.12, 0.3), rng.uniform(0.3, 0.7), rng.uniform(0, 0.8)
    own = worlds.autoregressions(rng, [rng.uniform(0, 0.8)], length)[:, 0]
    k, alpha = rng.integers(f.shape[1]), rng.uniform(-0.5, 0.5)
    term = pd.Series(link * f[:, k] / f[:, k].std() + (1 - link**2) ** 0.5 * own, name="w")
    if in_panel:  # as the term spread is in FRED-MD
        term = world.panel["x0"] - world.panel["x1"]
        term = (term / term.std()).rename("w")
    world = replace(world, beta=world.beta / len(world.beta) ** 0.5)
    index, found = alpha * term + f @ world.beta, []
    worlds._BUILT.clear()
    for model, h in CASES:
        errors = np.convolve(
            worlds.autoregressions(rng, [rho], length + h - 1)[:, 0], np.ones(h), "valid"
        )
        errors /= np.sqrt((rho ** np.abs(np.subtract.outer(range(h), range(h)))).sum())
        y = (index.shift(h) + errors).rename("y")
        options = {"panel": world.panel, "horizon": h}
        try:
            if model == "probit":
                events = (y > y.quantile(1 - share)).astype(float).where(y.notna())
                fit = fs.FactorAugmentedProbit(events, term, **options).fit(factors=f.shape[1])
            else:
                fit = fs.FactorAugmentedQuantReg(y, term, **options).fit(0.1, factors=f.shape[1])
            with worlds.built_once(), mock.patch.object(Trials, "remedies", return_value={}):
                boot = fit.bootstrap(199, rng=seed)
        except ValueError:
            found.append(None)
            continue
        true = np.r_[alpha, world.rotated(fit.factors)[1]]
        (covers, _, widths), (plain, _, plain_widths) = (
            truth.judged(one.conf_int().iloc[1:], true) for one in (boot, fit)
        )
        ratio = np.median(widths / plain_widths)
        found.append([covers[1:].mean(), covers[0], plain[1:].mean(), plain[0], ratio])
    return found


def coverage(seeds, jobs, in_panel=False):
    samples = each(functools.partial(one_world, in_panel=in_panel), seeds, jobs)
    header(
        "model", "h", "refused", "bootstrap: factors", "term", "analytic: factors", "term", "width"
    )
    for case, outcomes in zip(CASES, zip(*samples, strict=True), strict=True):
        *rates, ratios = np.transpose([one for one in outcomes if one is not None])
        row(*case, outcomes.count(None), *map(rate, rates), f"{np.median(ratios):.2f}")


def noisy(seeds, jobs, in_panel=False):
    """The worlds in which the factors' bias counts most: 30 series, and 250 rows or more."""

    def is_noisy(seed):
        length, width = worlds.random_world(seed).panel.shape
        return width == 30 and length >= 250

    chosen = itertools.islice(filter(is_noisy, itertools.count(seeds.start)), len(seeds))
    coverage(list(chosen), jobs, in_panel)


@functools.cache
def recessions():
    panel = paper_panel()
    data = fs.datasets.read_panel(data_file("studies/recessions.csv")).loc[panel.index]
    return data.assign(spread=panel["T10YFFM"] - panel["TB3SMFFM"]), panel


def probit(data, panel, horizon):
    formula = "recession ~ spread"
    return fs.FactorAugmentedProbit.from_formula(formula, data, panel=panel, horizon=horizon)


def one_placebo(shift):
    """The p-values of the factors and of their joint test, when the dates are moved in a circle."""
    data, panel = recessions()
    data = data.assign(recession=np.roll(data["recession"], shift))
    model = probit(data, panel, horizon=(1, 6)[shift % 2])
    fits = {
        "4 factors, statsmodels' errors": model.fit(factors=4, cov_type="nonrobust"),
        "4 factors, plain HAC": model.fit(factors=4, cov_type="HAC"),
        "4 factors": model.fit(factors=4),
        "BIC's factors": model.fit(),
    }
    with worlds.built_once(), mock.patch.object(Trials, "remedies", return_value={}):
        fits["4 factors, bootstrap"] = fits["4 factors"].bootstrap(99, rng=shift)
    found = {}
    for name, fit in fits.items():
        p = fit.pvalues.to_numpy()[2:]
        joint = p.size > 0 and fit.test_factors().pvalue <= 0.05
        found[name] = (p <= 0.1).sum(), (p <= 0.05).sum(), p.size, (p <= 0.05).any(), joint
    return found


def placebos(seeds, jobs):
    """Shifts of at least three years either way. They overlap, so the errors are too small."""
    samples = each(one_placebo, [36 + 7 * seed % 649 for seed in seeds], jobs)
    header("fit", "a factor has a star", "two stars", "any has two", "joint test at 5%")
    for name in samples[0]:
        one, two, count, *whole = np.transpose([sample[name] for sample in samples])
        offered = 8 if name.startswith("BIC") else count  # a factor that is left out has no star
        row(name, rate(one / offered), rate(two / offered), *map(rate, whole))


def accuracy(seeds, jobs):
    """From 1985, estimated again each year. It takes the recession dates as known at once."""
    data, panel = recessions()
    frame = data.join(panel)
    header("h", "Brier score of the mean", "of the spread", "with factors", "ratio")
    for h in (3, 6, 12):

        def fit(train, h=h, **options):
            return probit(train, train[panel.columns], h).fit(**options)

        models = {"spread": functools.partial(fit, factors=0), "factors": fit}
        test = fs.backtest(
            frame, models, start="1985-01", horizons=h, refit_every=12, targets="recession"
        )
        mean, spread, factors = test.msfe.iloc[0]
        row(h, f"{mean:.4f}", f"{spread:.4f}", f"{factors:.4f}", f"{factors / spread:.2f}")


def speed(seeds, jobs):
    """999 draws on the paper's panel, all with the regression's default number of factors."""
    data, panel = recessions()
    terms = {"panel": panel, "horizon": 1}
    far = fs.FactorAugmentedRegression(panel["INDPRO"], panel["INDPRO"], **terms).fit()
    quantile = fs.FactorAugmentedQuantReg(panel["INDPRO"], panel["INDPRO"], **terms)
    fits = {
        "regression": far,
        "probit": probit(data, panel, 6).fit(factors=far.k_factors),
        "10% quantile": quantile.fit(0.1, factors=far.k_factors),
    }
    header("model", "CPU seconds", "ratio")
    far.bootstrap(39, rng=0, method="wild")  # loads the compiled code
    times = {}
    for name, fit in fits.items():
        times[name] = seconds(functools.partial(fit.bootstrap, rng=0), clock=time.process_time)
        row(name, f"{times[name]:.1f}", f"{times[name] / times['regression']:.2f}")


if __name__ == "__main__":
    run_studies(
        coverage=(160, coverage),
        noisy=(60, noisy),
        in_panel=(30, functools.partial(noisy, in_panel=True)),
        placebos=(92, placebos),
        accuracy=(1, accuracy),
        speed=(1, speed),
    )
