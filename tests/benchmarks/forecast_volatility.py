"""Forecast intervals under ``volatility=True``: on FRED-MD, on simulated panels, and their cost.

python -m tests.benchmarks.forecast_volatility [real] [simulated:SAMPLES] [speed] [early]

``early`` is the real study on 1976-1990, the years on which the method was developed.
"""

import time

import numpy as np
import pandas as pd

import fsvar_stats as fs
from fsvar_stats.evaluation.intervals import interval_scores
from tests.benchmarks.common import data_file, each, header, rate, row, run_studies, seconds

STEPS, ALPHAS = (1, 3, 12), (0.05, 0.32)
PUBLISHED = ["CPIAUCSL", "UNRATE"]


def fred_md():
    fred = fs.datasets.read_fred(data_file("fred/md-2025-12.csv"), max_differences=1)
    return fred, fred.transform().loc["1960":"2025-08"].dropna(axis=1)


def bounds(forecast):
    """Alphas x (lower, upper) x steps x series."""
    return np.array([np.hsplit(forecast.conf_int(alpha).to_numpy(), 2) for alpha in ALPHAS])


def one_year(fred, data, year, last):
    """From each origin, with the parameters of the December before; outcomes up to ``last``."""
    res = fs.FactorSparseVAR(data.loc[: str(year - 1)], clip=5).fit_average(progress=False)
    plain = res.get_forecast(12)
    margins = bounds(plain) - plain.predicted_mean.to_numpy()  # the same until the next fit
    scores, covered, in_levels = [], [], []
    for date in data.loc[str(year)].index:
        forecast = res.get_forecast(12, volatility=True)
        dates, steps = forecast.predicted_mean.index, np.array(STEPS) - 1
        actual = data.loc[:last].reindex(dates).to_numpy()[steps]
        both = np.array([margins + forecast.predicted_mean.to_numpy(), bounds(forecast)])
        lower, upper = np.moveaxis(both[:, :, :, steps], 2, 0)
        scores.append(interval_scores(actual, lower, upper, np.reshape(ALPHAS, (2, 1, 1))))
        covered.append(((lower <= actual) & (actual <= upper)) + 0 * actual)
        # Twelve months on, year-on-year inflation is in its interval just if the price level is.
        level = fred.raw.loc[:last, PUBLISHED].reindex(dates).to_numpy()[-1]
        columns = data.columns.get_indexer(PUBLISHED)
        lower, upper = bounds(fred.levels(forecast))[:, :, -1, columns].swapaxes(0, 1)
        in_levels.append(((lower <= level) & (level <= upper)) + 0 * level)
        res = res.append(data.loc[[date]])
    return np.array(scores), np.array(covered), np.array(in_levels)


def with_error(statistic, years, form):
    """Its value on all the origins, and the jackknife's error from leaving out each year."""
    without = [statistic(np.concatenate(years[:i] + years[i + 1 :])) for i in range(len(years))]
    error = np.std(without) * np.sqrt(len(years) - 1)
    return f"{statistic(np.concatenate(years)):{form}} ({error:{form}})"


def real(*spans):
    fred, data = fred_md()
    for first, last in spans:
        years = [one_year(fred, data, year, str(last)) for year in range(first, last + 1)]
        scores, covered, in_levels = map(list, zip(*years, strict=True))
        header(
            f"{first}-{last}, {data.shape[1]} series", "level", "constant", "volatility", "score"
        )
        for j, step in enumerate(STEPS):
            for a, alpha in enumerate(ALPHAS):
                shares = (
                    with_error(np.nanmean, [100 * x[:, k, a, j] for x in covered], ".1f")
                    for k in (0, 1)
                )
                ratio = with_error(
                    lambda x: np.mean(np.nanmean(x[:, 1], axis=0) / np.nanmean(x[:, 0], axis=0)),
                    [x[:, :, a, j] for x in scores],
                    ".3f",
                )
                row(f"{step} steps", f"{100 * (1 - alpha):g}%", *shares, ratio)
        for i, name in enumerate(PUBLISHED):
            for a, alpha in enumerate(ALPHAS):
                share = with_error(np.nanmean, [100 * x[:, a, i] for x in in_levels], ".1f")
                row(f"{name} in a year", f"{100 * (1 - alpha):g}%", "", share, "")


def one_panel(seed):
    data = fs.datasets.simulate(312, 30, rng=seed).data
    model, actual = fs.FactorSparseVAR(data.iloc[:300], clip=5), data.iloc[300:].to_numpy()
    shares = []
    for res in (model.fit_average(progress=False), model.fit(progress=False)):
        lower, upper = bounds(res.get_forecast(12, volatility=True))[0]
        shares.append(((lower <= actual) & (actual <= upper)).mean(axis=1)[np.array(STEPS) - 1])
    return shares


def simulated(seeds, jobs):
    shares = np.array(each(one_panel, seeds, jobs))
    header(f"95% intervals, {len(seeds)} panels", *(f"{step} steps" for step in STEPS))
    for i, name in enumerate(("fit_average", "fit")):
        row(name, *map(rate, shares[:, i].T))


def speed(*_):
    fred, complete = fred_md()
    targets = [*PUBLISHED, "PAYEMS", "INDPRO", "FEDFUNDS"]
    header("panel", "volatilities and 2,000 paths, over fit_average")
    for name, data in (("complete", complete), ("ragged", fred.transform().loc["1960":])):
        model, fits, ratios = fs.FactorSparseVAR(data, missing="auto", clip=5), [], []
        for _ in range(4):  # the first run loads the compiled code
            fit = seconds(lambda: fits.append(model.fit_average(targets)), clock=time.process_time)  # noqa: B023
            start = time.process_time()
            fits[-1].get_forecast(24, volatility=True).simulate(2000, rng=0)
            ratios.append((time.process_time() - start) / fit)
        row(name, f"{pd.Series(ratios[1:]).median():.2f}")


if __name__ == "__main__":
    run_studies(
        real=(0, lambda *_: real((1991, 2019), (2022, 2025))),
        simulated=(200, simulated),
        speed=(0, speed),
        early=(0, lambda *_: real((1976, 1990))),
    )
