"""Out-of-sample errors on real panels, each series' over that of an autoregression.

python -m tests.benchmarks.forecast_accuracy [accuracy] [coverage] [speed] [dfm]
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


def panels():
    french = fs.datasets.read_panel(data_file("french-100-portfolios.csv"))
    yield "FRED-MD, 1990-2019", paper_panel(), PAPER | {"horizons": (1, 3, 12)}
    quarterly = {"start": "1990", "window": 120, "refit_every": 4}
    yield "FRED-QD, 1990-2019", fred("fred/qd-2023.csv", "1960", "2019"), quarterly
    yield (
        "Portfolios, 1994-2022",
        french.loc["1964":"2022"].dropna(axis=1),
        PAPER | {"start": "1994"},
    )
    pandemic = fred("fred/md-2024-12.csv", "1985", "2024-06")
    yield "FRED-MD, 2015 to 2024-06", pandemic, PAPER | {"start": "2015"}


def spread(ratios):
    return " / ".join(f"{value:.3f}" for value in ratios.agg(["mean", "median", "max"]))


def accuracy():
    header("panel", "horizon", "factor-ar", "sparse-var", "system", "local", "average")
    for name, data, options in panels():
        relative = fs.backtest(data, **options).relative_msfe.drop(columns="ar")
        for horizon, ratios in relative.groupby("horizon"):
            row(name, horizon, *(spread(column) for _, column in ratios.items()))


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
        for study in (accuracy, coverage, speed, dfm):
            if study.__name__ in sys.argv or len(sys.argv) == 1:
                study()
