"""Write a result of each class in the current format, with what each should show when opened.

Run ``python -m tests.report.make_stored`` when a format or a class is added. It never replaces a
file: those of earlier releases have to keep opening as they are. Run it on the oldest dependencies
and without pyarrow, since a pickle of pandas objects needs what wrote it.
"""

import io
import json
import pickle
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

import fsvar_stats as fs
from fsvar_stats.responses.history import HistoricalDecomposition
from fsvar_stats.responses.local.states import StateResponses
from fsvar_stats.storage.saving import FORMAT

STORED = Path(__file__).parent / "stored"


def risk_results():
    data = fs.datasets.simulate(96, 6, factors=1, sparsity=2, radius=0.6, rng=2).data
    data.index = pd.date_range("2000-01-01", periods=96, freq="MS")
    events = data.assign(low=data["y1"].lt(data["y1"].quantile(0.3)).astype(float))
    options = {"panel": data, "horizon": 2, "exclude": "2001-05"}
    probit = fs.FactorAugmentedProbit.from_formula("low ~ y1", events, cumulative="any", **options)
    logit = fs.FactorAugmentedLogit(events["low"], data["y1"], **options)
    model = fs.FactorAugmentedQuantReg.from_formula("y1 ~ y1", data, cumulative="mean", **options)
    quantile = model.fit(0.25, factors=1)
    return {
        "probit": probit.fit(factors=1),
        "logit": logit.fit(factors=1, cov_type="HC0"),
        "quantile": quantile,
        "quantiles": model.fit_quantiles([0.25, 0.75], cov_type="iid"),
        "quantile-bootstrap": quantile.bootstrap(39, method="wild", rng=0),
    }


def weighted_results():
    data = fs.datasets.simulate(96, 6, factors=1, sparsity=2, radius=0.6, rng=2).data
    data.index = pd.date_range("2000-01-01", periods=96, freq="MS")
    made = fs.FactorAugmentedRegression.from_formula
    by_date = pd.Series(np.linspace(0, 2, 96), data.index)
    given = made("y1 ~ y1", data, horizon=2, weights=by_date, subset=data["y2"] > -2)
    volatile = made("y1 ~ y1", data, horizon=1, weights="volatility").fit(factors=1)
    return {
        "weighted-regression": given.fit(factors=1),
        "volatility-regression": volatile,
        "volatility-bootstrap": volatile.bootstrap(39, method="wild", rng=0),
    }


def results():
    data = fs.datasets.simulate(48, 6, factors=1, sparsity=2, radius=0.6, rng=2).data
    data.index = pd.date_range("2000-01-01", periods=48, freq="MS")
    data.iloc[:3, 5] = np.nan
    options = {"missing": "fill-em", "clip": 3.0}
    model = fs.FactorSparseVAR(data, **options)
    res = model.fit(factors=1, max_lags=1, max_factor_lags=1)
    seasons = data.assign(half=pd.Categorical(np.where(data.index.month > 6, "late", "early")))
    formula = "y1 ~ y1 + L(y2, 1) + C(half)"
    far = fs.FactorAugmentedRegression.from_formula(formula, seasons, horizon=2, **options)
    far = far.fit(factors=1, lam_ic="aic")
    formulas = ["y1 ~ L(y1, [0, 1]) + F1 + I(F1**3)", "y2 ~ 1"]
    timing = {"horizons": [1, 2], "cumulative": "sum", "exclude": "2001-05"}
    many = fs.FactorAugmentedSystem.from_formulas(formulas, data, **timing, **options).fit(
        factors=1
    )
    lagged = fs.FactorAugmentedRegression(
        data["y2"], panel=data, horizon=1, exclude="2001-05", **options
    )
    rest, rate = data.iloc[:, 1:], data["y1"]
    favar = fs.FactorSparseVAR(rest, observed=rate, slow=["y2", "y3", "y4"], **options)
    favar, orders = favar.fit(factors=1, lags=1, factor_lags=1), {"factors": 1, "lags": 1}
    ragged = data.copy()
    ragged.iloc[-1, 1:3] = np.nan
    adjusted = fs.FactorSparseVAR(ragged, trend="ct", seasonal=True, missing="auto")
    months = fs.datasets.simulate(77, 6, factors=1, sparsity=2, radius=0.6, rng=2).data
    months.index = pd.period_range("2000-01", periods=77, freq="M")
    target = months.pop("y1").iloc[2::3].rename(index=lambda month: month.asfreq("Q"))
    terms = {"exog": months["y2"].iloc[::3].rename("w"), "exclude": "2001Q1", "clip": 3.0}
    terms["exog"].index = terms["exog"].index.asfreq("Q")
    earlier = fs.Nowcast(target, panel=months.iloc[:-1], aggregation="last", **terms).fit(**orders)
    names = {"Own": ["y2", "y3"]}
    named = fs.FactorAugmentedRegression.from_formula(
        "y1 ~ I(y2.cumsum()) + Own", data, horizon=1, rotation=names, **options
    ).fit(factors=2, sparse=False)
    return {
        **risk_results(),
        **weighted_results(),
        "nowcast-with-terms": earlier,
        "news": earlier.append(panel=months).news(earlier),
        "evolution": earlier.evolution({pd.Timestamp("2006-06-15"): months}),
        "named-regression": named,
        "varimax-system": fs.FactorSparseVAR(data, rotation="varimax", **options).fit(factors=2),
        "instrumented-responses": favar.shock_response("y1", 3, instrument=rate).bootstrap(
            39, rng=0
        ),
        "history": favar.historical_decomposition("y2"),
        "nowcast": fs.Nowcast(target, panel=months, aggregation="last").fit(**orders),
        "exogenous-system": adjusted.fit(**orders),
        "observed-system": favar,
        "observed-bootstrap": favar.bootstrap(39, method="wild", rng=0),
        "shock-responses": favar.shock_response("y1", 3, cumulate=1).bootstrap(39, rng=0),
        "projections": fs.LocalProjections(
            rest["y2"], rate, panel=rest, horizons=2, lags=1, **options
        ).fit(),
        "state-projections": fs.LocalProjections(
            rest["y2"],
            rate,
            instrument=rate + rest["y3"] / 4,
            state=rest["y4"] > 0,
            horizons=1,
            lags=1,
        ).fit(),
        "impulse-responses": favar.irf(2, response="y2").bootstrap(39, rng=0),
        "variance-decomposition": favar.fevd(2),
        "whiteness": res.test_whiteness(2),
        "stability": res.test_stability(reps=19, rng=0),
        "rolling": fs.rolling_connectedness(data, 40, step=4, **orders, **options),
        "regression-system": many,
        "regression-system-bootstrap": many.bootstrap(39, method="wild", rng=0),
        "system": res,
        "order-selection": res.order_selection,
        "factor-selection": fs.select_factors(data, missing="drop-col"),
        "local": model.fit_local(["y2", "y1"], max_lags=1),
        "average": model.fit_average(["y2", "y1"]),
        "backtest": fs.backtest(data, ["system"], start="2003-05", refit_every=4, **options),
        "weighted-system": model.fit(factors=1, lags=1, factor_lags=0, factor_method="gls"),
        "network": res.network("connectedness"),
        "regression": far,
        "regression-orders": lagged.select_order(1, 2, 1),
        "regression-subset": lagged.select_order(2, 2, 1, criterion="aic", subsets=True).fit(),
        "loadings-bootstrap": res.bootstrap(39, method="wild", rng=0),
        "regression-bootstrap": far.bootstrap(39, method="wild", rng=0),
    }


def pickled_only():
    """What has no ``save``. Its pickle names the modules and attributes of its release."""
    saved = results()
    res, far = saved["system"], saved["regression"]
    sim = fs.datasets.simulate(48, 6, factors=1, sparsity=2, radius=0.6, rng=2)
    data = sim.data.set_axis(res.factors.index)
    text = "sasdate,A,B\nTransform:,2,1\n1/1/1959,1,5\n2/1/1959,4,6\n3/1/1959,9,7"
    return {
        "model": fs.FactorSparseVAR(data, clip=3.0),
        "regression model": fs.FactorAugmentedRegression.from_formula("y1 ~ y1", data, horizon=1),
        "forecast": res.get_forecast(3),
        "prediction": far.get_prediction(),
        "irf": res.irf(3),
        "fevd": res.fevd(3),
        "test": far.test_sparse(0),
        "summary": far.summary(),
        "design": far.model,
        "simulation": sim,
        "fred": fs.datasets.read_fred(io.StringIO(text)),
        "warning": fs.EstimationWarning("text"),
        "paths": res.get_forecast(3).simulate(20, rng=0),
    }


def use(found):
    """Numbers from each of ``pickled_only``."""
    parts = {
        "model": found["model"].fit(factors=1, lags=1).forecast(2),
        "regression model": found["regression model"].fit(factors=1, sparse=False).params,
        "forecast": found["forecast"].conf_int(),
        "prediction": found["prediction"].summary_frame(),
        "irf": found["irf"].orth_irfs,
        "fevd": found["fevd"].decomp,
        "test": found["test"].pvalue,
        "summary": [found["summary"].as_csv().count("\n"), len(found["summary"].tables)],
        "design": found["design"].exog,
        "simulation": found["simulation"].data,
        "fred": found["fred"].transform().iloc[1:],
    }
    if "paths" in found:  # from format 4 on
        parts["paths"] = found["paths"].apply(lambda x: x.cumsum()).median
    return {name: np.ravel(part).tolist() for name, part in parts.items()}


def numbers(result):
    """Whichever of these the result has."""
    found = {}
    if isinstance(result, StateResponses):
        return {side: np.ravel(one.conf_int()).tolist() for side, one in result.items()}
    if isinstance(result, HistoricalDecomposition):
        return {"table": np.ravel(result.table).tolist()}
    for name in (
        "params",
        "bse",
        "ics",
        "resid",
        "conf_int",
        "forecast",
        "msfe",
        "adjacency",
        "irfs",
        "decomp",
        "net",
        "test_statistic",
        "total",
    ):
        if hasattr(result, name):
            value = getattr(result, name)
            value = np.ravel(value() if callable(value) else value)
            found[name] = (
                value[~np.isnan(value)] if isinstance(result, Mapping) else value
            ).tolist()
    return found


def main():
    folder = STORED / f"format-{FORMAT}"
    folder.mkdir(parents=True, exist_ok=True)
    for name, result in results().items():
        if not (folder / f"{name}.fsvar").exists():
            result.save(folder / f"{name}.fsvar")
            (folder / f"{name}.json").write_text(json.dumps(numbers(result)) + "\n")
            if name == "system":
                (folder / f"{name}.pickle").write_bytes(pickle.dumps(result))
    if not (path := folder / "others.pickles").exists():
        path.write_bytes(pickle.dumps(others := pickled_only()))
        path.with_suffix(".numbers").write_text(json.dumps(use(others)) + "\n")


if __name__ == "__main__":
    main()
