"""Nowcasts of quarterly series from FRED-MD, with two months known and the second ragged.

python -m tests.benchmarks.nowcasts [gdp] [others] [dfm] [speed] [news] [pandemic]
"""

import functools
import sys
import time
import warnings

import numpy as np
import pandas as pd
from statsmodels.tsa.ar_model import AutoReg
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ
from threadpoolctl import threadpool_limits

import fsvar_stats as fs
from tests.benchmarks.common import data_file, header, rate, row, seconds

QUARTERS = pd.period_range("2000Q1", "2019Q4", freq="Q")
OTHERS = ["PCECC96", "GPDIC1", "PNFIx", "PRFIx", "EXPGSC1", "IMPGSC1", "HOANBS", "OUTNFB"]


def read():
    monthly, quarterly = (
        fs.datasets.read_fred(data_file(name)).transform().loc["1960":"2019"].to_period(unit)
        for name, unit in (("fred/md-2021-05.csv", "M"), ("fred/qd-2023.csv", "Q"))
    )
    return monthly.dropna(axis=1), 400 * quarterly


@functools.cache
def published_late():
    """Production, income, sales, orders, money and credit: a third of the series."""
    files = data_file("fred/md-2021-05.csv"), data_file("fred/md-appendix.csv")
    groups = fs.datasets.read_fred(files[0], appendix=files[1]).groups
    return groups.index[groups.str.startswith(("Output", "Consumption", "Money"))]


def vintage(monthly, target, quarter):
    """Thirty years, up to a ragged second month."""
    panel = monthly.loc[(quarter - 120).asfreq("M", "start") : quarter.asfreq("M") - 1].copy()
    panel.loc[panel.index[-1], panel.columns.isin(published_late())] = np.nan
    return target.loc[quarter - 120 : quarter - 1], panel


def ours(target, panel, **options):
    found = fs.Nowcast(target, panel=panel, **options).fit().get_forecast().summary_frame()
    return found.iloc[0, :2].to_numpy()


def autoregression(target, _):
    found = AutoReg(target.to_numpy(), 2).fit().get_prediction(len(target), len(target))
    return found.predicted_mean[0], found.se_mean[0]


def dynamic_factors(target, panel):
    """Four factors with a VAR(2) and white idiosyncratic parts; at most 50 EM steps.

    Where those break down it gives NaN, and the quarter is left out for all the models.
    """
    options = {"factor_multiplicities": 4, "factor_orders": 2, "idiosyncratic_ar1": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        model = DynamicFactorMQ(panel, endog_quarterly=target, **options)
        try:
            res = model.fit(maxiter=50, disp=False)
        except ValueError:
            return np.nan, np.nan
        month = (target.index[-1] + 1).asfreq("M")
        found = res.get_prediction(month, month)
        return found.predicted_mean[target.name].iloc[0], found.se_mean[target.name].iloc[0]


def scores(method, monthly, target, quarters=QUARTERS):
    """The errors, their standard errors, and the time taken."""
    cases = [vintage(monthly, target, quarter) for quarter in quarters]
    start = time.perf_counter()
    mean, se = np.transpose([method(*case) for case in cases])
    return target[quarters].to_numpy() - mean, se, time.perf_counter() - start


def report(label, found, base):
    rmse, theirs = (np.sqrt(np.mean(one[0] ** 2)) for one in (found, base))
    row(label, f"{rmse:.2f}", f"{rmse / theirs:.3f}", rate(np.abs(found[0]) < 1.96 * found[1]))


def gdp(*more):
    monthly, quarterly = read()
    methods = {"AR(2)": autoregression, "`Nowcast`": ours, **dict(more)}
    found = {name: scores(one, monthly, quarterly["GDPC1"]) for name, one in methods.items()}
    kept = np.isfinite([one[0] for one in found.values()]).all(axis=0)
    found = {name: (one[0][kept], one[1][kept]) for name, one in found.items()}
    header(f"GDP growth, {kept.sum()} quarters", "RMSE", "over the AR(2)'s", "95% intervals cover")
    for name, one in found.items():
        report(name, one, found["AR(2)"])
    if more:  # in fairness to the rival, whose EM steps can also diverge without an error
        worst = np.abs(found[more[-1][0]][0]).argmax()
        header("without the rival's worst quarter", "RMSE", "over the AR(2)'s", "cover")
        found = {name: np.delete(one, worst, axis=1) for name, one in found.items()}
        for name, one in found.items():
            report(name, one, found["AR(2)"])


def dfm():
    gdp(("`DynamicFactorMQ`", dynamic_factors))


def speed():
    """Every twentieth quarter."""
    monthly, quarterly = read()
    methods = ours, ours, dynamic_factors  # the first pass compiles
    _, own, theirs = (
        scores(one, monthly, quarterly["GDPC1"], QUARTERS[::20])[2] for one in methods
    )
    print(f"\nDynamicFactorMQ takes {theirs / own:.0f} times as long.")


def news():
    """Between two vintages of FRED-MD, from fitted models. Both cover all the revisions."""
    old, new = (
        fs.datasets.read_fred(data_file(f"fred/md-2019-{month}.csv")).transform().loc["1990":]
        for month in (10, 11)
    )
    target = read()[1]["GDPC1"].loc["1990":"2019Q3"]
    now = fs.Nowcast(target, panel=old.to_period("M")).fit()
    old, new = (one.to_period("M")[now.panel_results.names] for one in (old, new))
    options = {"factor_multiplicities": 4, "factor_orders": 2, "idiosyncratic_ar1": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        res = DynamicFactorMQ(old, endog_quarterly=target, **options).fit(maxiter=5, disp=False)
        later, theirs = now.append(panel=new), res.apply(new, endog_quarterly=target)
        wanted = {"impact_date": "2019-12", "impacted_variable": "GDPC1"}
        calls = (
            lambda: later.news(now),
            lambda: theirs.news(res, comparison_type="previous", **wanted),
            lambda: theirs.news(
                res, comparison_type="previous", revisions_details_start=False, **wanted
            ),
        )
        own, full, grouped = (seconds(call, 3 if call is calls[0] else 1) for call in calls)
    print(f"\nDynamicFactorMQ's news takes {full / own:.0f} times as long, or {grouped / own:.0f}")
    print("times without the details of the revisions.")


def pandemic():
    """2021-2023, as far as the quarterly file goes."""
    monthly, quarterly = (
        fs.datasets.read_fred(data_file(name)).transform().loc["1960":].to_period(unit)
        for name, unit in (("fred/md-2024-12.csv", "M"), ("fred/qd-2023.csv", "Q"))
    )
    target = 400 * quarterly["GDPC1"].dropna()
    quarters = target.loc["2021":"2023"].index
    methods = {
        "AR(2)": autoregression,
        "AR(2) fitted up to 2019": autoregression_before_2020,
        "`Nowcast`": ours,
        "with `exclude`": functools.partial(ours, exclude=slice("2020Q1", "2020Q3")),
    }
    found = {name: scores(one, monthly, target, quarters) for name, one in methods.items()}
    header(
        f"GDP growth, {len(quarters)} quarters", "RMSE", "over the AR(2)'s", "95% intervals cover"
    )
    for name, one in found.items():
        report(name, one, found["AR(2)"])


def autoregression_before_2020(target, _):
    res = AutoReg(target.loc[:"2019"].to_numpy(), 2).fit()
    return res.params @ [1, *target.iloc[:-3:-1]], res.sigma2**0.5


def others():
    monthly, quarterly = read()
    header("target", "RMSE", "over the AR(2)'s", "95% intervals cover")
    for name in OTHERS:
        report(name, *(scores(one, monthly, quarterly[name]) for one in (ours, autoregression)))


if __name__ == "__main__":
    with threadpool_limits(1):
        for study in (gdp, others, dfm, speed, news, pandemic):
            if study.__name__ in sys.argv or len(sys.argv) == 1:
                study()
