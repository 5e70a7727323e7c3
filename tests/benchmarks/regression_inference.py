"""Coverage after selection, false and true discoveries, and the size of test_sparse."""

from functools import partial

import numpy as np
import pandas as pd
import statsmodels.api as sm
from scipy.signal import lfilter

import fsvar_stats as fs
from tests.benchmarks.common import each, header, rate, row, run_studies

N, T, BURN = 100, 200, 50
# name: (horizon, persistence of the term and of the idiosyncratic parts)
DESIGNS = {"h = 1": (1, 0.0), "h = 1, persistent": (1, 0.8), "h = 4": (4, 0.0)}
DESIGNS["h = 4, persistent"] = (4, 0.8)


def autoregression(rng, rho, *shape):
    shocks = rng.normal(size=(T + BURN, *shape)) * np.sqrt(1 - rho**2)
    return lfilter([1], [1, -rho], shocks, axis=0)[BURN:]


def sample(seed, horizon, rho):
    rng = np.random.default_rng([seed, horizon, int(10 * rho)])
    f, xi = autoregression(rng, 0.5, 2), autoregression(rng, rho, N)
    panel = pd.DataFrame(f @ rng.normal(size=(2, N)) + xi)
    w = xi[:, 0] + xi[:, 1] + 0.5 * autoregression(rng, rho)
    overlap = np.convolve(rng.normal(size=T + horizon - 1), np.ones(horizon), "valid")

    def fit(signal):
        y = pd.Series(0.5 * w + f @ [0.5, 0.5] + signal).shift(horizon) + overlap / horizon**0.5
        model = fs.FactorAugmentedRegression(y, w, panel=panel, horizon=horizon)
        return model.fit(factors=2)

    return xi, fit


def outcome(seed, horizon, rho):
    xi, fit = sample(seed, horizon, rho)
    far = fit(0.15 * (xi[:, 0] + xi[:, 1]))
    lower, upper = far.conf_int().loc["x1"]
    options = {"maxlags": 4, "use_correction": True} if horizon > 1 else {}
    ols = sm.OLS(far.model.endog, far.forecast_exog)
    ols = ols.fit(cov_type="HAC" if options else "HC3", cov_kwds=options)
    one_lower, one_upper = ols.conf_int().loc["x1"]
    kept = fit(0.6 * xi[:, 5]).selected
    starred = set(kept.index[kept["pvalue_adj"] < 0.05])
    rejects = fit(0).test_sparse(seed, reps=499).pvalue <= 0.05
    return (
        lower < 0.5 < upper,
        one_lower < 0.5 < one_upper,
        bool(starred - {5}),
        5 in starred,
        rejects,
    )


def designs(seeds, jobs):
    columns = ["double selection", "one lasso", "a null starred", "the true one", "test_sparse"]
    header("design", *columns)
    for name, (horizon, rho) in DESIGNS.items():
        row(
            name,
            *map(rate, np.transpose(each(partial(outcome, horizon=horizon, rho=rho), seeds, jobs))),
        )


if __name__ == "__main__":
    run_studies(designs=(1000, designs))
