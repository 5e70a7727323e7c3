"""Out-of-sample errors on real panels, each series' over that of an autoregression.

python -m tests.benchmarks.forecast_accuracy [accuracy] [pandemic] [coverage] [speed] [dfm]
"""

import sys
import warnings

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ
from threadpoolctl import threadpool_limits

import fsvar_stats as fs
from tests.benchmarks.common import (
    baseline_seconds,
    data_file,
    header,
    paper_panel,
    rate,
    row,
    seconds,
)

PAPER = {"start": "1990", "window": 360, "refit_every": 12}


def fred(name, first, last):
    return fs.datasets.read_fred(data_file(name)).transform().loc[first:last].dropna(axis=1)


def recent_panel(last="2024-06"):
    return fred("fred/md-2024-12.csv", "1985", last)


def panels():
    french = fs.datasets.read_panel(data_file("french-100-portfolios.csv"))
    yield "FRED-MD, 1990-2019", paper_panel(), PAPER | {"horizons": (1, 3, 12)}
    early = {"start": "1975", "window": 180, "refit_every": 12}
    yield "FRED-MD, 1975-1989", paper_panel().loc[:"1989"], early
    quarterly = {"start": "1990", "window": 120, "refit_every": 4}
    yield "FRED-QD, 1990-2019", fred("fred/qd-2023.csv", "1960", "2019"), quarterly
    yield (
        "Portfolios, 1994-2022",
        french.loc["1964":"2022"].dropna(axis=1),
        PAPER | {"start": "1994"},
    )
    yield "FRED-MD, 2015 to 2024-06", recent_panel(), PAPER | {"start": "2015"}


def spread(ratios):
    return " / ".join(f"{value:.3f}" for value in ratios.agg(["mean", "median", "max"]))


def accuracy():
    header("panel", "horizon", "factor-ar", "sparse-var", "system", "local", "average")
    for name, data, options in panels():
        relative = fs.backtest(data, **options).relative_msfe.drop(columns="ar")
        for horizon, ratios in relative.groupby("horizon"):
            row(name, horizon, *(spread(column) for _, column in ratios.items()))


def pandemic():
    """``fit_average`` with the outliers left in: against the autoregression from 2015, and against
    the window's mean from each of April to December 2020."""
    header("one step from 2015 to", "refits", "over the autoregression")
    for last in ("2024-06", "2024-11"):
        for every, refits in ((12, "yearly"), (1, "monthly")):
            options = PAPER | {"start": "2015", "refit_every": every}
            test = fs.backtest(recent_panel(last), "average", **options)
            row(last, refits, spread(test.relative_msfe["average"]))

    panel = recent_panel()
    april = len(panel.loc[:"2020-04"])

    def refitted(end):
        return fs.FactorSparseVAR(panel.iloc[end - 360 : end]).fit_average()

    def appended(end):
        return refitted(april - 4).append(panel.iloc[april - 4 : end])

    header("from April to December 2020", "steps", "over the window's mean", "PAYEMS")
    for name, fit in (("refitted", refitted), ("appended to December 2019", appended)):
        errors, naive = 0, 0
        for end in range(april, april + 9):
            actual = panel.iloc[end : end + 2].to_numpy()
            errors += (actual - fit(end).forecast(2).to_numpy()) ** 2
            naive += (actual - panel.iloc[end - 360 : end].mean().to_numpy()) ** 2
        for step, ratios in pd.DataFrame(errors / naive, [1, 2], panel.columns).iterrows():
            row(name, step, spread(ratios), f"{ratios['PAYEMS']:.3f}")


def coverage():
    """From each December, so that the thirty origins are nearly independent."""
    panel = paper_panel()
    header("FRED-MD", "1 step", "12 steps")
    for method in ("fit", "fit_local", "fit_average"):
        inside = []
        for end in range(360, 720, 12):
            forecast = getattr(fs.FactorSparseVAR(panel.iloc[end - 360 : end]), method)()
            forecast = forecast.get_forecast(12)
            errors = (panel.iloc[end : end + 12] - forecast.predicted_mean) / forecast.se_mean
            inside.append((errors.abs() < 1.96).mean(axis=1).iloc[[0, 11]])
        row(method, *map(rate, np.transpose(inside)))


def speed():
    panel = paper_panel()
    fs.backtest(panel.iloc[:362], **PAPER)
    time = seconds(lambda: fs.backtest(panel, **PAPER))
    print(f"\nAll six models: {time:.0f} s, or {time / baseline_seconds():.1f} baseline fits.")


def dfm():
    """Four factors with a VAR(2) and white idiosyncratic parts, on every fifth year's window."""
    panel, errors, times = paper_panel().to_period(), [], {"average": 0.0, "DynamicFactorMQ": 0.0}
    models = {
        "average": "average",
        "DynamicFactorMQ": lambda train: DynamicFactorMQ(
            train, factors=1, factor_multiplicities=4, factor_orders=2, idiosyncratic_ar1=False
        ).fit(maxiter=50, disp=False),
    }
    for end in range(360, 720, 60):
        rows, found = panel.iloc[end - 360 : end + 12], {}
        for name, model in models.items():

            def run(name=name, model=model, rows=rows, found=found):
                test = fs.backtest(rows, {name: model}, start=rows.index[360], refit_every=12)
                found.update(test.msfe.items())

            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                times[name] += seconds(run)
        errors.append(pd.DataFrame(found))
    total = sum(errors)
    header("six windows", "mean / median / worst", "time")
    for name, time in times.items():
        row(name, spread(total[name] / total["ar"]), f"{time / times['average']:.1f}")


if __name__ == "__main__":
    with threadpool_limits(1):
        for study in (accuracy, pandemic, coverage, speed, dfm):
            if study.__name__ in sys.argv or len(sys.argv) == 1:
                study()
