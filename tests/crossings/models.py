"""Every model with its options, run on one data set that can be relabelled in many ways."""

import functools
import itertools
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

import fsvar_stats as fs

LENGTH, FITTED, WIDTH = 108, 96, 9
SEARCHES = "select_order", "subsets"
MONTHS = pd.period_range("2000-01", periods=LENGTH + 6, freq="M")
WEIGHTS = "weights", "volatility"
SPELLINGS = {
    "starts": lambda months: months.to_timestamp(),
    "periods": lambda months: months,
    "ends": lambda months: months.to_timestamp(how="end").normalize(),
    "no freq": lambda months: pd.DatetimeIndex(list(months.to_timestamp() + pd.Timedelta(days=14))),
    "text": lambda months: pd.Index(months.strftime("%b %Y")),
}
SPANS = {
    "starts": slice("2004-03", "2004-05"),
    "periods": slice(pd.Timestamp("2004-03-01"), pd.Timestamp("2004-05-01")),
    "ends": ["2004-03-01", "Apr 2004", "200405"],
    "no freq": slice(pd.Period("2004-03"), "2004:5"),
    "text": slice("31-Mar-2004", "2004M05"),
}


@functools.cache
def _values(seed):
    rng = np.random.default_rng(seed)
    x = fs.datasets.simulate(len(MONTHS), WIDTH, factors=1, sparsity=2, radius=0.6, rng=seed).data
    x = x.to_numpy() + np.cos(np.arange(len(x)) * np.pi / 6)[:, None] * rng.uniform(0, 0.4, WIDTH)
    x[40, 1] += 12 * x[:, 1].std()
    return np.column_stack([x, 0.2 * x[:, :2] + rng.normal(size=(len(x), 2))])


@dataclass(frozen=True)
class Data:
    """The panel's series are numbered from 0, and two companions follow them. From the row
    ``changed`` on, all values are others."""

    seed: int
    options: frozenset = frozenset()
    names: tuple = tuple(f"y{i}" for i in range(WIDTH + 2))
    order: tuple = tuple(range(WIDTH))
    scale: np.ndarray = field(default_factory=lambda: np.ones(WIDTH + 2))
    dates: str = "starts"
    companion_dates: str = "starts"
    changed: int = len(MONTHS)

    def has(self, option):
        return option in self.options

    def _frame(self, spelling):
        x = _values(self.seed) * self.scale
        x[self.changed :] *= -1.5
        if self.has("gaps"):
            x[[20, 21, 100], [2, 2, 3]] = np.nan
        if self.has("ragged"):
            x[FITTED - 1, 4:7] = np.nan
        return pd.DataFrame(x, SPELLINGS[spelling](MONTHS), list(self.names))

    def panel(self, start=0, stop=FITTED):
        return self._frame(self.dates).iloc[start:stop, list(self.order)]

    def series(self, i, stop=None):
        return self._frame(self.companion_dates).iloc[:stop, i]

    def treatment(self):
        found = {"missing": "auto"} if self.has("gaps") or self.has("ragged") else {}
        rotation = {"Own": [self.names[2], self.names[5]]}
        return found | self.pick(clip=3.0, standardize=False, rotation=rotation)

    def pick(self, **values):
        """Those of these arguments that are among the options."""
        return {name: value for name, value in values.items() if self.has(name)}

    def by_series(self, frame, columns=range(WIDTH)):
        """A frame's values, in the series' first order and units."""
        return frame[[self.names[i] for i in columns]].to_numpy() / self.scale[list(columns)]


class Panel:
    options = (
        *("gaps", "ragged", "clip", "standardize", "exog", "trend", "seasonal", "observed"),
        *("rotation", "given", "quarter", "method", "volatility", "factor_method", "lam"),
    )

    def model(self, data):
        more = data.pick(
            exog=data.series(WIDTH), observed=data.series(WIDTH + 1), trend="ct", seasonal=True
        )
        return fs.FactorSparseVAR(data.panel(), **data.treatment(), **more)

    def fit(self, data):
        more = data.pick(factor_method="gls", lam=0.0)
        return self.model(data).fit(factors=1 - data.has("lam"), lags=1, factor_lags=1, **more)

    def numbers(self, res, data):
        more, name = data.pick(exog=data.series(WIDTH), method="direct"), data.names[3]
        ahead = MONTHS[len(res.resid) + res._record.forecaster.start :]
        if data.has("given"):
            dates = SPELLINGS[data.companion_dates](ahead[1:3])
            more["given"] = pd.Series([0.5, -1], dates, name=name) * data.scale[3]
        elif data.has("quarter"):
            more["given"] = pd.Series(data.scale[3], ahead[:1].asfreq("Q"), name=name)
        found = res.get_forecast(3, **more, **data.pick(volatility=True))
        return np.vstack([data.by_series(x) for x in (found.predicted_mean, found.se_mean)])

    def append(self, res, data, start, stop):
        more = data.pick(exog=data.series(WIDTH), observed=data.series(WIDTH + 1))
        return res.append(data.panel(start, stop), **more)

    def known_before(self, data, row):
        """What may read only the rows before this one."""
        res = self.append(self.fit(data), data, FITTED, LENGTH)
        fitted = data.by_series(res.fittedvalues)
        return fitted[: len(fitted) - (LENGTH - row)]


class Local(Panel):
    options = Panel.options[:-2]

    def fit(self, data):
        return self.model(data).fit_local(max_factors=1, max_lags=1, max_factor_lags=1)


class Average(Local):
    def fit(self, data):
        return self.model(data).fit_average(max_factors=1, max_lags=1)


class Regression:
    options = (
        *("gaps", "ragged", "clip", "standardize", "exog", "trend", "cumulative", "exclude"),
        *("factor_lags", "panel_lags", "sparse", "cov_type", "lam_ic", *SEARCHES),
        *("persistence", "rotation", "subset", *WEIGHTS),
    )

    def arguments(self, data):
        rows = pd.Series(range(FITTED), data.series(0, FITTED).index)
        more = data.pick(
            cumulative="sum", exclude=SPANS[data.dates], subset=rows > 9, weights=rows + 9
        )
        return (
            data.treatment() | more | ({"weights": "volatility"} if data.has("volatility") else {})
        )

    def model(self, data):
        exog = data.series(WIDTH) if data.has("exog") else None
        more = self.arguments(data) | data.pick(trend="ct")
        y = data.series(0, FITTED)
        return fs.FactorAugmentedRegression(y, exog, panel=data.panel(), horizon=2, **more)

    def fit(self, data):
        more = data.pick(factor_lags=1, panel_lags=1, sparse=False, cov_type="HC1", lam_ic="aic")
        more |= data.pick(persistence="ignore")
        if any(map(data.has, SEARCHES)):
            most = 2, 2, more.pop("factor_lags", 0)
            model = self.model(data)
            return model.select_order(*most, criterion="aic", **data.pick(subsets=True)).fit(**more)
        return self.model(data).fit(factors=1, **more)

    def numbers(self, res, data):
        predicted = res.get_prediction().summary_frame().to_numpy() / data.scale[0]
        # The lasso may well select nothing, whatever its options, but the de-biasing shows them.
        tested = res.debiased([data.names[7]])["pvalue"] if not data.has("sparse") else []
        return np.r_[predicted.ravel(), res.tvalues, tested, len(res.forecast_params)]

    def known_before(self, data, row):
        terms = data.series(WIDTH).to_frame().iloc[:LENGTH]
        found = self.fit(data).predict(terms.iloc[FITTED:], panel=data.panel(FITTED, LENGTH))
        return found.to_numpy()[: row - FITTED]


class Formula(Regression):
    options = (*(o for o in Regression.options if o != "trend"), "named")

    def text(self, data, target=0):
        y, w, other = (f'Q("{data.names[i]}")' for i in (target, WIDTH, 8))
        text = f"{y} ~ L({y}, range(3)) - L({y}, 1) + I({other}.shift(2) > 0)"
        factor = "Own" if data.has("rotation") else "F1"
        text += f" + {factor} + I({factor}**2)" * data.has("named")
        return text + f" + D({w})" * data.has("exog")

    def frame(self, data, start=0, stop=FITTED):
        return replace(data, dates=data.companion_dates, order=range(WIDTH + 1)).panel(start, stop)

    def model(self, data):
        return fs.FactorAugmentedRegression.from_formula(
            self.text(data), self.frame(data), panel=data.panel(), horizon=2, **self.arguments(data)
        )

    def known_before(self, data, row):
        new = self.frame(data, FITTED, LENGTH), data.panel(FITTED, LENGTH)
        return self.fit(data).predict(new[0], panel=new[1]).to_numpy()[: row - FITTED]


class System(Formula):
    options = tuple(o for o in Formula.options if o not in SEARCHES)
    known_before = None

    def model(self, data):
        texts, more = [self.text(data, i) for i in (0, 1)], self.arguments(data)
        if data.has("exclude"):
            more["exclude"] = iter(np.atleast_1d(more["exclude"]).tolist())
        return fs.FactorAugmentedSystem.from_formulas(
            texts, self.frame(data), panel=data.panel(), horizons=[1, 2], **more
        )

    def numbers(self, res, data):
        last = res[list(res)[-1]]
        return Regression().numbers(last, replace(data, scale=np.roll(data.scale, -1)))


class Probit(Regression):
    options = (
        *("gaps", "ragged", "clip", "standardize", "exog", "trend", "cumulative", "exclude"),
        *("factor_lags", "cov_type", "rotation", "subset", "criterion"),
    )
    kind, cumulative = fs.FactorAugmentedProbit, "any"

    def target(self, data):
        return data.series(0, FITTED) > 0.5 * data.scale[0]

    def model(self, data):
        exog = data.series(WIDTH) if data.has("exog") else None
        more = self.arguments(data) | data.pick(trend="ct", cumulative=self.cumulative)
        return self.kind(self.target(data), exog, panel=data.panel(), horizon=2, **more)

    def settings(self, data):
        factors = "aic" if data.has("criterion") else 2
        return {"factors": factors} | data.pick(factor_lags=1, cov_type="HAC")

    def fit(self, data):
        return self.model(data).fit(**self.settings(data))

    def numbers(self, res, data):
        return np.r_[res.forecast(), res.tvalues, res.prsquared]


class Logit(Probit):
    kind = fs.FactorAugmentedLogit


class Quantile(Probit):
    kind, cumulative = fs.FactorAugmentedQuantReg, "sum"

    def target(self, data):
        return data.series(0, FITTED)

    def fit(self, data):
        return self.model(data).fit(0.27, **self.settings(data))

    def numbers(self, res, data):
        return np.r_[res.forecast() / data.scale[0], res.tvalues, res.prsquared]


class Projections:
    options = (
        *("gaps", "clip", "standardize", "trend", "exclude", "cumulate"),
        *("factor_lags", "sparse", "cov_type", "controls", "exog", "instrument", "state", "size"),
    )
    known_before = None

    def fit(self, data):
        more = data.treatment() | data.pick(trend="ct", exclude=SPANS[data.dates], cumulate=1)
        y, shock, other = data.series(0, FITTED), data.series(WIDTH), data.series(WIDTH + 1)
        instrument = shock + 0.5 * np.tanh(other / data.scale[WIDTH + 1]) * data.scale[WIDTH]
        more |= data.pick(controls=data.series(3), exog=data.series(7), instrument=instrument)
        more |= data.pick(state=other > 0, size=-0.5)
        model = fs.LocalProjections(y, shock, panel=data.panel(), horizons=2, lags=1, **more)
        return model.fit(factors=1, **data.pick(factor_lags=1, sparse=False, cov_type="HC1"))

    def numbers(self, res, data):
        res = res["difference"] if data.has("state") else res
        return res.conf_int().to_numpy() * data.scale[WIDTH] / data.scale[0]


class Nowcast:
    options = ("gaps", "ragged", "clip", "standardize", "aggregation")

    def fit(self, data):
        target = data.series(WIDTH).to_numpy()[: FITTED - 3].reshape(-1, 3).mean(axis=1)
        quarters = MONTHS[2 : FITTED - 3 : 3]
        dates = quarters.asfreq("Q") if data.companion_dates == "periods" else None
        dates = SPELLINGS[data.companion_dates](quarters) if dates is None else dates
        more = data.treatment() | data.pick(aggregation="mean")
        model = fs.Nowcast(pd.Series(target, dates), panel=data.panel(), **more)
        return model.fit(factors=1, lags=1, factor_lags=1)

    def numbers(self, res, data):
        return res.get_forecast(2).conf_int().to_numpy() / data.scale[WIDTH]

    def append(self, res, data, start, stop):
        return res.append(panel=data.panel(start, stop))

    def known_before(self, data, row):
        return self.append(self.fit(data), data, FITTED, LENGTH).forecast(2).to_numpy()


class Backtest:
    options = (
        *("gaps", "clip", "standardize", "exog", "trend", "seasonal", "window", "refit_every"),
        *("alpha", "volatility"),
    )

    def fit(self, data):
        start = {"starts": "2008-05", "periods": pd.Timestamp("2008-05-01"), "ends": "May 2008"}
        more = data.pick(exog=data.series(WIDTH), trend="ct", seasonal=True, window=70)
        more |= data.treatment() | {"refit_every": 5 if data.has("refit_every") else 8}
        more |= data.pick(alpha=0.1)
        if data.has("volatility"):
            more = {"alpha": 0.05, "volatility": True} | more
        first, panel = start.get(data.dates, "200805"), data.panel(0, LENGTH)
        return fs.backtest(panel, ["factor-ar"], benchmark="factor-ar", start=first, **more)

    def numbers(self, res, data):
        order = [list(res._record.targets).index(data.names[i]) for i in range(WIDTH)]
        layer = res._record.forecasts if res._record.bounds is None else res._record.bounds[1]
        return layer[0, 0][:, order] / data.scale[:WIDTH]

    def known_before(self, data, row):
        return self.numbers(self.fit(data), data)[: row - 100]


class Rolling:
    options = ("gaps", "clip", "standardize", "observed", "band")

    def fit(self, data):
        more = data.treatment() | data.pick(observed=data.series(WIDTH + 1), band=(0, 1))
        orders = {"factors": 1, "lags": 1, "factor_lags": 1}
        return fs.rolling_connectedness(data.panel(0, LENGTH), 84, step=12, **orders, **more)

    def numbers(self, res, data):
        return np.column_stack([res.net[list(data.names[:WIDTH])], res.common])

    def known_before(self, data, row):
        return self.numbers(self.fit(data), data)[:2]


MODELS = {
    kind.__name__.lower(): kind()
    for kind in (
        Panel,
        Local,
        Average,
        Regression,
        Formula,
        System,
        Projections,
        Nowcast,
        Backtest,
        Rolling,
        Probit,
        Logit,
        Quantile,
    )
}


def pairs(model):
    """Of options that can be set together."""
    found = itertools.combinations(MODELS[model].options, 2)
    return [pair for pair in found if pair not in (("given", "quarter"), SEARCHES, WEIGHTS)]
