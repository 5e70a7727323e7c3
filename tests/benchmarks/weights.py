"""What weights="volatility" gains on FRED-MD, and whether its tests and intervals hold.

python -m tests.benchmarks.weights [--jobs 2] [--first 0] [STUDY[:SAMPLES] ...]

On real data ``--first`` picks which fourth of the series are the targets. The method was developed
on the second fourth and on seeds from 10,001, and is reported on the first and on those from 0.
"""

import functools
import itertools
import time
from dataclasses import replace

import numpy as np
import pandas as pd

import fsvar_stats as fs
from fsvar_stats.regression.design import estimate_factors
from fsvar_stats.regression.fit import FitOptions, fit_equation
from tests.benchmarks import worlds
from tests.benchmarks.common import data_file, each, header, rate, row, run_studies, seconds
from tests.benchmarks.truth import judged

WEIGHTS = None, "volatility"
SPANS = {"1991-2019": ("1991", "2019-12"), "2022-2025": ("2022", "2025-07")}
REFIT = 24  # months


@functools.cache
def panel():
    fred = fs.datasets.read_fred(data_file("fred/md-2025-12.csv"))
    return fred.transform().loc["1960":"2025-07"].dropna(axis=1)


def targets(seeds):
    return panel().columns[seeds.start % 4 :: 4]


def own_lags(series):
    return pd.concat({f"lag {k}": series.shift(k) for k in range(4)}, axis=1)


def with_own_lags(data, name, horizon, weights):
    return fs.FactorAugmentedRegression(
        data[name],
        own_lags(data[name]),
        panel=data,
        horizon=horizon,
        cumulative="sum",
        clip=5,
        weights=weights,
    )


def predictions(names, end, stop):
    """From the fits on so many rows, until the next. They share their factors, as a system's do."""
    data, found = panel().loc[:end], {}
    train, later = data.iloc[:stop], data.iloc[stop - 1 : stop + REFIT - 1]
    factors = estimate_factors(with_own_lags(train, names[0], 1, None)._panel, "icp2", None)
    for name, horizon, weights in itertools.product(names, (1, 12), WEIGHTS):
        inputs, terms = with_own_lags(train, name, horizon, weights)._inputs, own_lags(data[name])
        for sparse in (False, True):
            record = fit_equation(inputs, factors, FitOptions(sparse=sparse))
            far = fs.FactorAugmentedRegressionResults(record)
            found[horizon, sparse, str(weights), name] = far.predict(terms, panel=later)
    return found


def autoregressions(names, span, horizon):
    """The same for the backtest's "ar", whose sums add up its iterated forecasts."""
    start, end = SPANS[span]
    data, steps = panel().loc[:end, names], range(1, horizon + 1)
    test = fs.backtest(data, "ar", start=start, horizons=steps, refit_every=REFIT, clip=5)
    paths, dates = test._record.forecasts[0], data.loc[start:].index
    predicted = sum(pd.DataFrame(paths[h - 1], dates, names).shift(horizon - h) for h in steps)
    return ((predicted - data.rolling(horizon).sum()) ** 2).mean()


def forecasts(seeds, jobs):
    """The squared error over an autoregression's: the mean over the series, and the worst."""
    header("dates", "h", "selection", *(f"weights={one}" for one in WEIGHTS))
    names = targets(seeds)
    for span, (start, end) in SPANS.items():
        data = panel().loc[:end]
        stops = range(len(data) - len(data.loc[start:]), len(data), REFIT)
        done = each(functools.partial(predictions, names, end), stops, jobs)
        for horizon in (1, 12):
            benchmark, actual = (
                autoregressions(names, span, horizon),
                data[names].rolling(horizon).sum(),
            )
            for sparse in (False, True):
                cells = []
                for weights in map(str, WEIGHTS):
                    joined = {
                        n: pd.concat(d[horizon, sparse, weights, n] for d in done) for n in names
                    }
                    ratios = ((pd.DataFrame(joined) - actual) ** 2).mean() / benchmark
                    cells.append(f"{ratios.mean():.3f} ({ratios.max():.2f})")
                row(span, horizon, sparse, *cells)


def errors(seeds, _):
    """The median standard error of the slopes, over the unweighted one, on 1960-2024."""
    header("h", "without selection", "with it")
    for horizon in (1, 12):
        ratios = []
        for name in targets(seeds):
            models = [with_own_lags(panel().loc[:"2024"], name, horizon, one) for one in WEIGHTS]
            fits = (
                [model.fit(sparse=sparse).bse.iloc[1:] for model in models]
                for sparse in (False, True)
            )
            ratios.append([weighted / plain for plain, weighted in fits])
        row(horizon, *np.median(ratios, axis=(0, 2)).round(2))


def placebo(names, horizon, seed):
    """A term that is a real series with its dates shifted in a circle, or an autoregression."""
    rng, data = np.random.default_rng([seed, 21]), panel().loc[:"2024"]
    term = worlds.autoregressions(rng, [rng.uniform(0, 0.9)], len(data))[:, 0]
    if seed % 2:
        term = np.roll(
            data.iloc[:, rng.integers(data.shape[1])], rng.integers(100, len(data) - 100)
        )
    y = data[names[seed // 2 % len(names)]]
    exog = own_lags(y).assign(placebo=term)
    model = fs.FactorAugmentedRegression(
        y, exog, panel=data, horizon=horizon, cumulative="sum", clip=5, weights="volatility"
    )
    return model.fit().pvalues["placebo"] <= 0.05


def placebos(seeds, jobs):
    header("h", "placebos rejected")
    for horizon in (1, 12):
        row(horizon, rate(each(functools.partial(placebo, targets(seeds), horizon), seeds, jobs)))


def volatile_world(kind, seed):
    """A random world with a term, whose errors are drawn again."""
    world, rng = worlds.random_world(seed), np.random.default_rng([seed, 22])
    shocks = rng.normal(size=len(world.y))
    if kind == "skewed":
        shocks = (rng.chisquare(4, len(shocks)) - 4) / 8**0.5
    if kind != "constant":
        logs = worlds.autoregressions(rng, [rng.uniform(0.9, 0.99)], len(shocks))[:, 0]
        shocks *= np.exp(rng.uniform(0.3, 0.7) * logs)
    y = 1 + np.roll(world.factors @ world.beta, 1) + shocks * rng.uniform(0.7, 1.5)
    return replace(world, y=pd.Series(y, name="y")).with_term(2 * seed + 1)


def covered(kind, seed):
    world = volatile_world(kind, seed)
    far = replace(world, weights="volatility").regression()
    bounds, truth = far.bootstrap(199, rng=seed).conf_int(), world.rotated(far.factors)[1]
    parts = (bounds[2:], truth), (bounds[1:2], world.alpha), (bounds[:1], world.intercept)
    return [judged(*part)[0].mean() for part in parts]


def coverage(seeds, jobs):
    header("volatility", "factors", "term", "constant")
    for kind in ("constant", "stochastic", "skewed"):
        row(kind, *map(rate, np.transpose(each(functools.partial(covered, kind), seeds, jobs))))


def slope_errors(kind, seed):
    """Squared, for the true factors' coefficients, so that no bias from estimating them enters."""
    world = volatile_world(kind, seed)
    exog = pd.DataFrame(world.factors).assign(w=world.term)
    models = (
        fs.FactorAugmentedRegression(world.y, exog, panel=world.panel, horizon=1, weights=weights)
        for weights in WEIGHTS
    )
    plain, weighted = (model.fit(factors=0, sparse=False) for model in models)
    truth, unit = np.r_[world.beta, world.alpha], plain.bse.iloc[1:]
    return [np.mean(((far.params.iloc[1:] - truth) / unit) ** 2) for far in (plain, weighted)]


def precision(seeds, jobs):
    header("volatility", "root mean squared error over the unweighted one")
    for kind in ("constant", "stochastic"):
        plain, weighted = np.transpose(each(functools.partial(slope_errors, kind), seeds, jobs))
        ratio = weighted.mean() / plain.mean()
        error = np.std(weighted - ratio * plain) / plain.mean() / len(plain) ** 0.5 / 2
        row(kind, f"{ratio**0.5:.3f} ({error:.3f})")


def yield_rejected(volatile, seed):
    """A term with a root of 0.992, whose shocks have a correlation of -0.98 with the errors."""
    rng, data = np.random.default_rng([seed, 23]), panel().iloc[:624]
    sizes = np.exp(0.4 * volatile * worlds.autoregressions(rng, [0.97], len(data))[:, 0])
    shocks, noise = rng.normal(size=(2, len(data))) * sizes
    term = pd.Series(worlds.lfilter([1], [1, -0.992], shocks), data.index)
    y = pd.Series(0.2 * noise - 0.98 * shocks, data.index)
    model = fs.FactorAugmentedRegression(y, term, panel=data, horizon=1, weights="volatility")
    return model.fit(factors=4).pvalues.iloc[1] <= 0.05


def persistent(seeds, jobs):
    header("volatility", "a term like the dividend yield rejected")
    for volatile, kind in enumerate(("constant", "stochastic")):
        row(kind, rate(each(functools.partial(yield_rejected, volatile), seeds, jobs)))


def speed(*_):
    header("panel", "h", "fit, weighted over unweighted", "bootstrap")
    small = fs.datasets.simulate(200, 50, rng=0).data
    for data, name, horizon in ((panel(), "INDPRO", 1), (panel(), "INDPRO", 12), (small, "y1", 1)):
        times = []
        for weights in WEIGHTS:
            options = {"horizon": horizon, "cumulative": "sum", "clip": 5, "weights": weights}
            model = fs.FactorAugmentedRegression.from_formula(f"{name} ~ {name}", data, **options)
            (far := model.fit()).bootstrap(39, rng=0, method="wild")
            draw = functools.partial(far.bootstrap, 399, rng=0, n_jobs=1)
            times.append(
                [seconds(work, n, time.process_time) for work, n in ((model.fit, 9), (draw, 1))]
            )
        row(" x ".join(map(str, data.shape)), horizon, *np.divide(*times[::-1]).round(2))


if __name__ == "__main__":
    run_studies(
        forecasts=(1, forecasts),
        errors=(1, errors),
        placebos=(400, placebos),
        coverage=(150, coverage),
        precision=(400, precision),
        persistent=(300, persistent),
        speed=(1, speed),
    )
