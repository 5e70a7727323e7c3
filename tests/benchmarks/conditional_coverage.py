"""Coverage of 95% intervals for scenarios, ragged ends, levels, exogenous terms and nowcasts.

python -m tests.benchmarks.conditional_coverage [random] [simulated] [nowcasts]
"""

import numpy as np
import pandas as pd

import fsvar_stats as fs
from fsvar_stats.datasets.fred import FredData
from tests.benchmarks import worlds
from tests.benchmarks.common import each, header, rate, row, run_studies

STEPS, ORIGINS = 12, 4
AFTER = STEPS * ORIGINS


def dated(panel):
    return panel.set_axis(pd.period_range("1970-01", periods=len(panel), freq="M"))


def random_panel(seed):
    """A random world with T from 150 to 400, and the rows after it."""
    rng = np.random.default_rng([seed, 11])
    t = worlds._draw_traits(rng)
    length = max(t["T"], 150) + AFTER
    f, loadings = worlds._common(rng, length, t["N"], t["r"], t["factors"] == "one weak")
    xi = worlds.idiosyncratic(rng, t["links"], t["shocks"], length, t["N"])
    return dated(pd.DataFrame(f @ loadings.T + xi).add_prefix("x"))


def simulated_panel(seed):
    return dated(fs.datasets.simulate(200 + AFTER, rng=[seed, 12]).data)


def inside(forecast, truth, where):
    lower, upper = np.split(forecast.conf_int().to_numpy(), 2, axis=1)
    truth = truth.loc[forecast.predicted_mean.index].to_numpy()
    return ((lower <= truth) & (truth <= upper))[where].mean()


def as_fred(data):
    """Levels whose transforms are the data, with each of the seven codes in turn."""
    codes = pd.Series(np.arange(data.shape[1]) % 7 + 1, data.columns)
    once, twice = data.cumsum(), data.cumsum().cumsum()
    forms = [data, once, twice, np.exp(data), np.exp(once), np.exp(twice), (1 + once).cumprod()]
    raw = pd.DataFrame({name: forms[code - 1][name] for name, code in codes.items()})
    return FredData(raw, codes, None)


def at_one_origin(res, data, end, rng):
    width, future = data.shape[1], data.iloc[end : end + STEPS]
    late, fred = rng.permutation(width) < round(0.1 * width), as_fred(data)
    now, few = res.apply(data.iloc[:end]), np.arange(width) < 3
    most = now.get_forecast(1, given=future.iloc[:1, ~late])
    path = now.get_forecast(STEPS, given=future.loc[:, few])
    unknown = np.zeros((end, width), bool)
    unknown[-1, rng.permutation(width) < width / 2] = unknown[-2:, late] = True
    ragged = res.apply(data.iloc[:end].mask(unknown)).get_forecast(STEPS)
    published = FredData(fred.raw.iloc[:end].mask(unknown), fred.tcodes, None)
    return {
        "a row of which 90% is given": inside(most, data, np.s_[:, late]),
        "12 steps, given three series' paths": inside(path, data, np.s_[:, ~few]),
        "a ragged end: the late series' next value": inside(ragged, data, np.s_[0, unknown[-1]]),
        "the same in levels": inside(published.levels(ragged), fred.raw, np.s_[0, unknown[-1]]),
        "levels, 12 steps on": inside(fred.levels(now.get_forecast(STEPS)), fred.raw, np.s_[-1]),
        "levels in the scenario": inside(fred.levels(path), fred.raw, np.s_[-1, ~few]),
    }


def outcome(task):
    panel, seed = task
    data, rng, found = 1e-4 * panel(seed), np.random.default_rng([seed, 13]), {}
    length = len(data) - AFTER
    exog = pd.Series(worlds.autoregressions(rng, [0.7], len(data))[:, 0], data.index, name="w")
    for method in ("fit", "fit_average"):
        res = getattr(fs.FactorSparseVAR(data.iloc[:length], missing="auto"), method)()
        ends = range(length, len(data), STEPS)
        found[method] = pd.DataFrame([at_one_origin(res, data, end, rng) for end in ends]).mean()
        model = fs.FactorSparseVAR(data.iloc[:length], exog=exog, trend="ct", seasonal=True)
        forecast = getattr(model, method)().get_forecast(STEPS, exog=exog)
        found[method]["12 steps, with `exog`, a trend and seasons"] = inside(forecast, data, ...)
    return pd.DataFrame(found)


def study(panel):
    def run(seeds, jobs):
        found = each(outcome, [(panel, seed) for seed in seeds], jobs)
        header(panel.__name__, "`fit`", "`fit_average`")
        for label in found[0].index:
            row(label, *map(rate, np.transpose([one.loc[label] for one in found])))

    return run


def nowcast_outcome(seed):
    data = random_panel(seed)
    monthly = data.iloc[:, :10].mean(axis=1) + data.pop("x0") / 2
    growth = monthly.rolling(3).sum().rolling(3).sum() / 3
    target = growth[growth.index.month % 3 == 0].rename(index=lambda month: month.asfreq("Q"))
    known = (len(data) - AFTER) // 3
    res, found = fs.Nowcast(target.iloc[:known], panel=data.iloc[: 3 * known]).fit(), []
    for quarter in range(known, len(target) - 1, 2):
        for months in range(4):
            now = res.append(target.iloc[:quarter], panel=data.iloc[: 3 * quarter + months])
            found += [inside(now.get_forecast(2), target.to_frame(), step) for step in (0, 1)]
    return np.reshape(found, (-1, 4, 2)).mean(axis=0)


def nowcasts(seeds, jobs):
    found = np.array(each(nowcast_outcome, seeds, jobs))
    header("months known", "this quarter", "the next")
    for months in range(4):
        row(months, *map(rate, found[:, months].T))


if __name__ == "__main__":
    run_studies(
        random=(100, study(random_panel)),
        simulated=(40, study(simulated_panel)),
        nowcasts=(100, nowcasts),
    )
