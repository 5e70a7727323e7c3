"""A broad set of seeded results. Each function takes a monthly panel, and yields names and numbers.

It uses only what release 0b736ea offered, so that it runs on that release too.
"""

import numpy as np
import pandas as pd

import fsvar_stats as fs

FAR, DRAWS = fs.FactorAugmentedRegression, {"reps": 39, "rng": 0}


def of_the_panel_model(panel):
    first, second, third = panel.columns[:3]
    ragged = panel.copy()
    ragged.iloc[-1, 1:4] = np.nan
    model = fs.FactorSparseVAR(panel)
    res = model.fit(max_factors=3, max_lags=2, max_factor_lags=2)
    yield "orders", res.order_selection.ics
    yield "selectors", fs.select_factors(panel).ics[["icp1", "icp2", "icp3", "er", "abc"]]
    yield "links", res.params
    yield "de-biased links", res.debiased().iloc[:, 3:]
    yield "causality", res.test_causality(first, [second, third]).statistic
    yield "whiteness", res.test_whiteness(4).table
    yield "gls", model.fit(factors=2, lags=1, factor_lags=1, factor_method="gls").loadings
    yield "granger", res.network("granger").weights
    yield "connectedness", res.network("connectedness", band=(0, 1)).table
    for precision in ("glasso",) if len(panel) > 500 else ("clime", "glasso"):
        yield precision, res.partial_coherence([0.5], precision=precision)
    for method in ("sparse-var", "var-implied", "threshold", "wild"):
        yield f"loadings, {method}", res.bootstrap(method=method, **DRAWS).conf_int()
    yield "irf", res.irf(4, response=[first, second]).bootstrap(**DRAWS).conf_int(orth=True)
    favar = fs.FactorSparseVAR(panel.iloc[:, 1:], observed=panel[first], slow=panel.columns[1:15])
    favar = favar.fit(factors=2, lags=1, factor_lags=2)
    yield "favar", favar.shock_response(first, 6).bootstrap(**DRAWS).conf_int()
    plain = fs.FactorSparseVAR(panel.iloc[:, :3]).fit(factors=0, lags=2, lam=0)
    yield "plain var", plain.irf(4).bootstrap(**DRAWS).conf_int()
    filled = fs.FactorSparseVAR(ragged, missing="auto", clip=5, trend="ct")
    given = pd.DataFrame({second: panel[second].iloc[:2].to_numpy()}, res.forecast(2).index)
    for name, fit in (
        ("fit", filled.fit(factors=2, lags=1)),
        ("mean", filled.fit_average(max_lags=1)),
    ):
        yield f"{name}, scenario", fit.get_forecast(4, given=given).conf_int()
        yield f"{name}, direct", fit.get_forecast(3, method="direct").conf_int()
    yield "local", model.fit_local([first], max_lags=1).get_forecast(3).conf_int()


def of_regressions(panel):
    y, w = panel.iloc[:, 0], panel.iloc[:, 5].cumsum().rename("w") * 0.1 + panel.iloc[:, 6]
    event = pd.Series(np.isin(range(len(y)), [50, 51]), y.index, float, "event")
    terms, out = pd.concat([y, w.rename("w"), event], axis=1), slice(*panel.index[[80, 85]])
    for h, options in ((0, {}), (1, {}), (6, {"cumulative": "sum", "exclude": out})):
        model = FAR(y, terms.iloc[:, int(h == 0) :], panel=panel, horizon=h, **options)
        far = model.fit(factors=2)
        yield f"h={h}", far.conf_int()
        yield f"h={h}, candidates", far.debiased(panel.columns[[-1, -2]])
        yield f"h={h}, tests", [far.test_factors().pvalue, far.test_sparse(0, reps=99).statistic]
        for kind in ("HAC", "EWC", "HC1"):
            yield f"h={h}, {kind}", far.get_robustcov_results(kind).bse
        yield f"h={h}, no event", FAR(y, w, panel=panel, horizon=h).fit(factors=2).bse
        for estimand in ("unit", "bai"):
            method = "sparse-var" if h == 1 else "wild"
            boot = far.bootstrap(method=method, estimand=estimand, lags=1, **DRAWS)
            yield f"h={h}, {estimand}", np.r_[boot.conf_int(), boot.selected[["lower", "upper"]]]
    yield "prediction", far.get_prediction().summary_frame()
    many = fs.FactorAugmentedSystem(panel.iloc[:, :2], panel=panel, horizons=[1, 3])
    yield "system", many.fit(factors=2, sparse=False).bootstrap(method="wild", **DRAWS).bse
    projections = fs.LocalProjections(y, panel.iloc[:, 3], panel=panel, horizons=3, lags=2)
    yield "projections", projections.fit(factors=2).conf_int()
    quarterly = y.groupby(y.index.to_period("Q")).mean().iloc[:-1]
    now = fs.Nowcast(quarterly, panel=panel.iloc[:-1, 1:], aggregation="mean")
    yield "nowcast", now.fit(factors=2, lags=1, factor_lags=1).get_forecast(2).conf_int()
    start = panel.index[-30]
    test = fs.backtest(
        panel.iloc[:, :12], ["ar", "system"], start=start, horizons=2, refit_every=30
    )
    yield "backtest", test.clark_west()


def of_defaults(panel):
    """What users get when they set nothing, or one option."""
    first, second, third = panel.columns[:3]
    model = fs.FactorSparseVAR(panel)
    res = model.fit()
    yield "default orders", [res.k_factors, res.k_ar, res.k_factor_ar]
    yield "default factors", res.factors
    yield "default R-squared", res.rsquared
    yield "default forecast", res.get_forecast(3).conf_int()
    yield "default shares", res.fevd(3, response=[first]).decomp
    yield "default stability", res.test_stability(reps=19, rng=0).table.select_dtypes("number")
    yield "default average", model.fit_average([first, second]).get_forecast(3).conf_int()
    yield "appended", fs.FactorSparseVAR(panel.iloc[:-3]).fit().append(panel.iloc[-3:]).forecast(2)
    for label, rotation in (("varimax", "varimax"), ("names", {"Own": [second, third]})):
        yield label, fs.FactorSparseVAR(panel, rotation=rotation).fit(factors=2).loadings
    terms = fs.FactorSparseVAR(panel, trend="ct", seasonal=True, clip=3).fit(factors=2, lags=1)
    yield "trend, seasons and clip", terms.get_forecast(2).conf_int()
    favar = fs.FactorSparseVAR(panel.iloc[:, 1:], observed=panel[first]).fit(factors=2)
    yield "favar's responses", favar.shock_response(first, 4, order="first").irfs
    instrument = panel[first] + panel[second] / 4
    yield "instrumented", favar.shock_response(first, 4, instrument=instrument).irfs
    yield "history", favar.historical_decomposition(second).table
    yield "rolling", fs.rolling_connectedness(panel.iloc[:, :6], 60, step=30, factors=1).total


def reported(far):
    parts = [far.params, far.bse, far.pvalues, far.forecast_params, far.forecast()]
    return np.concatenate([*parts, np.ravel(far.selected.select_dtypes("number"))])


def of_formulas(panel):
    data = panel.iloc[:, :6].set_axis(list("abcdef"), axis=1)
    noise = np.random.default_rng(0).normal(size=(2, len(panel)))
    shock = (data["a"] - data["a"].mean()) / data["a"].std()
    data["outside"] = noise[0] + 0.5 * data["d"] / data["d"].std()
    data["ratio"] = (0.3 * noise[1] - shock).cumsum()
    data["half"] = np.where(data.index.month > 6, "late", "early")
    data["next"] = data["a"] + 2 * data["a"].std() * (data["e"] / data["e"].std()).shift()
    data = data.iloc[1:]
    cases = {
        "own lags": ("a ~ a + L(a, [1, 2])", {"horizon": 1}, {}),
        "a selected series": ("next ~ outside", {"horizon": 1}, {}),
        "clipped": ("next ~ b + outside", {"horizon": 1, "clip": 2}, {"factors": 2}),
        "a sum": ("next ~ a + outside", {"horizon": 3, "cumulative": "mean"}, {}),
        "persistent": ("a ~ ratio", {"horizon": 1}, {"factors": 1, "sparse": False}),
        "named factors": ("a ~ C(half) + F1 + I(F1**2)", {"horizon": 2}, {"factors": 2}),
        "lags": ("next ~ D(b)", {"horizon": 1}, {"factors": 2, "factor_lags": 1, "panel_lags": 1}),
        "by BIC": ("a ~ a", {"horizon": 1}, {"factors": "bic", "penalty": "lasso"}),
        "twins": ("next ~ b", {"horizon": 1}, {"factors": "joint", "near_twins": "control"}),
    }
    for label, (formula, timing, options) in cases.items():
        far = FAR.from_formula(formula, data, panel=panel.iloc[1:], **timing).fit(**options)
        yield label, reported(far)
        yield f"{label}, tests", [far.test_factors().pvalue, far.rsquared, far.bic]
        yield f"{label}, prediction", far.get_prediction(data, panel=panel.iloc[1:]).conf_int()
        if label not in ("lags", "by BIC", "twins"):
            boot = far.bootstrap(lags=1, **DRAWS)
            yield f"{label}, bootstrap", np.c_[boot.corrected, boot.bse, boot.conf_int()]
    model = FAR.from_formula("next ~ outside", data, panel=panel.iloc[1:], horizon=2)
    for label, subsets in (("orders", False), ("subsets", True)):
        choice = model.select_order(3, 2, subsets=subsets)
        yield f"regression's {label}", choice.ics.select_dtypes("number")
        yield f"regression's {label}, fit", reported(choice.fit())
    models = {
        "far": lambda train: FAR(train.iloc[:, 0], panel=train, horizon=1).fit(factors=2),
    }
    test = fs.backtest(
        panel, models, start=panel.index[-12], refit_every=6, targets=panel.columns[0]
    )
    yield "regression's backtest", test.forecasts
    shocked = {"endog": data[["a", "c"]], "shock": data["b"], "horizons": 2, "lags": 1}
    instrumented = fs.LocalProjections(**shocked, instrument=data["b"] + data["f"] / 4)
    yield "instrumented projections", instrumented.fit().conf_int()
    states = fs.LocalProjections(**shocked, state=data["outside"] > 0, cumulate=1)
    yield "projections by state", states.fit()["difference"].conf_int()


GROUPS = of_the_panel_model, of_regressions, of_defaults, of_formulas
