"""Other libraries' frames, and columns with two levels."""

import contextlib

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose

import fsvar_stats as fs

ORDERS = {"factors": 2, "lags": 1, "factor_lags": 1}


def polars(data, dates=True):
    data = pd.DataFrame(data)
    columns = {
        name: pl.Series(column.to_numpy(), nan_to_null=True) for name, column in data.items()
    }
    return pl.DataFrame(columns | ({"when": data.index.to_pydatetime().tolist()} if dates else {}))


def arrow(data):
    pytest.importorskip("pyarrow")
    return polars(data).to_arrow()


KINDS = {
    "polars": polars,
    "lazy": lambda data: polars(data).lazy(),
    "dates": lambda data: polars(data).with_columns(pl.col("when").dt.date()),
    "text": lambda data: polars(data).with_columns(pl.col("when").dt.strftime("%Y-%m-%d")),
    "arrow": arrow,
}


def same(found, expected):
    assert list(found.index) == list(expected.index)
    assert list(pd.DataFrame(found)) == list(pd.DataFrame(expected))
    assert_allclose(found, expected)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The lags of exog")
@pytest.mark.parametrize("kind", KINDS)
def test_every_argument_takes_another_librarys_frame(panel, kind):
    panel.iloc[3, 5] = np.nan

    def results(other):
        rest, oil, rate = panel.iloc[:, 2:], panel[["y1"]], panel[["y2"]]
        model = fs.FactorSparseVAR(
            other(rest[:-6]), exog=other(oil), observed=other(rate), missing="auto"
        )
        res = model.fit(**ORDERS).append(other(panel.iloc[-6:-3, ::-1]))
        yield res.forecast(3, exog=other(oil), given=other(rest.iloc[-2:, :2]))
        yield res.transform(other(panel.iloc[:5]))
        options = {"horizon": 1, "missing": "auto"}
        far = fs.FactorAugmentedRegression.from_formula(
            "y1 ~ y1 + L(y2, 1)", other(panel[:-3]), **options
        ).fit()
        yield far.predict(other(panel[-3:]))
        far = fs.FactorAugmentedRegression(other(oil), other(rate), panel=other(rest), **options)
        yield far.fit().predict(other(panel.iloc[-3:, ::-1]))
        yield (
            fs.LocalProjections(
                other(oil), other(rate), panel=other(rest), horizons=2, lags=1, missing="auto"
            )
            .fit()
            .irfs
        )
        yield fs.backtest(other(panel), ["ar"], start="2009-10", missing="auto").msfe
        yield fs.Nowcast(other(oil.iloc[:-3:3]), panel=other(rest)).fit(**ORDERS).forecast()

    for found, expected in zip(results(KINDS[kind]), results(lambda data: data), strict=True):
        same(found, expected)


def test_without_dates_rows_go_by_position_and_columns_by_name(panel):
    res = fs.FactorSparseVAR(panel.iloc[:-1]).fit(**ORDERS)
    last = polars(panel.iloc[-1:, ::-1], dates=False)
    same(res.append(last).forecast(), res.append(panel.iloc[-1:]).forecast())
    same(res.forecast(2, given=last.select("y3")), res.forecast(2, given=panel["y3"].iloc[-1:]))
    whole = polars(panel)
    ours = fs.FactorAugmentedRegression(
        whole["y1"], whole.select("y2", "y3"), panel=whole, horizon=1
    )
    theirs = fs.FactorAugmentedRegression(panel["y1"], panel[["y2", "y3"]], panel=panel, horizon=1)
    same(ours.fit().params, theirs.fit().params)
    same(ours.fit().predict(whole.select("y3", "y2"), panel=whole), theirs.fit().predict(panel))
    with pytest.raises(ValueError, match="lacks the series y1"):
        res.append(last.rename({"y1": "other"}))


def test_zones_categories_and_several_dates(panel):
    data = polars(panel).with_columns(
        pl.col("when").dt.replace_time_zone("Europe/Berlin"),
        half=pl.Series(["a", "b"] * 60, dtype=pl.Categorical),
    )
    far = fs.FactorAugmentedRegression.from_formula("y1 ~ half", data, horizon=1).fit()
    assert "half[T.b]" in far.params
    assert far.forecast().index[0] == pd.Timestamp("2010-01-01", tz="Europe/Berlin")
    with pytest.raises(ValueError, match="several columns of dates: when, again"):
        fs.FactorSparseVAR(polars(panel).with_columns(again=pl.col("when")))
    with pytest.raises(ValueError, match="sort_index"):
        fs.FactorSparseVAR(polars(panel).reverse())


@pytest.mark.slow
def test_columns_with_two_levels_come_back_with_two(panel, tmp_path):
    flat = fs.FactorSparseVAR(panel).fit(**ORDERS)
    columns = pd.MultiIndex.from_product(
        [["US", "DE", "FR"], list("hgfedcba")], names=["land", "item"]
    )
    panel.columns, first, second = columns, columns[0], columns[9]
    model = fs.FactorSparseVAR(panel)
    model.fit(**ORDERS).save(tmp_path / "saved")
    res = fs.load(tmp_path / "saved")
    assert_allclose(res.forecast(2)["DE"], flat.forecast(2).iloc[:, 8:16])
    forecast = res.get_forecast(2, given=res.forecast()[[second]] + 1)
    wide = (
        res.resid,
        res.common,
        res.params,
        res.sigma_u,
        forecast.se_mean,
        model.fit_average().forecast(),
        model.fit_local().fittedvalues,
    )
    for frame in (
        *wide,
        res.loadings.T,
        res.rsquared.to_frame().T,
        model.endog,
        res.apply(panel.iloc[:, ::-1]).resid,
    ):
        pd.testing.assert_index_equal(frame.columns, columns)
    rest = panel.iloc[:, 1:]
    favar = fs.FactorSparseVAR(
        rest, observed=panel[first].rename("rate"), slow=rest.columns[:9]
    ).fit(**ORDERS)
    far = fs.FactorAugmentedRegression(panel[first], panel[[second]], panel=panel, horizon=1).fit(
        panel_lags=1
    )
    results = [
        res,
        forecast,
        model.fit_average([first, second]),
        model.select_order(criterion="local", targets=[first]),
        res.bootstrap(39, rng=0),
        res.irf(2, response=[first]).bootstrap(39, rng=0),
        res.fevd(2),
        res.network("granger"),
        res.network("connectedness"),
        res.test_whiteness(),
        res.test_causality(first, second),
        favar,
        favar.shock_response("rate", 2),
        favar.get_forecast(given=res.forecast()[[second]]),
        far,
        far.bootstrap(39, method="wild", rng=0),
        fs.FactorAugmentedSystem(panel[[first, second]], panel=panel, horizons=[1]).fit(),
        fs.LocalProjections(panel["DE"], panel[first], panel=panel, horizons=1, lags=1).fit(),
        fs.LocalProjections(panel[[second]], panel[first], panel=panel, horizons=1, lags=1).fit(),
        fs.backtest(panel, ["average"], start="2009-10", refit_every=3, targets=[first, second]),
        fs.rolling_connectedness(panel, 100, step=20, **ORDERS),
    ]
    for one in results:
        assert one.summary().as_latex()
        for name in (
            name
            for name in dir(one)
            if name[0] != "_" and isinstance(getattr(type(one), name, None), property)
        ):
            with contextlib.suppress(AttributeError):
                getattr(one, name)
    assert "US" in str(res.summary(first)) and len(res.debiased()) == len(res.nonzero)
    assert (
        forecast.conf_int().shape == (2, 48)
        and forecast.summary_frame(second)["mean_se"].iloc[0] == 0
    )
    for draw in (
        res.plot_loadings,
        res.plot_rsquared,
        res.plot_coefs,
        results[7].plot,
        results[12].plot,
        results[-2].plot,
    ):
        plt.close(draw())


def test_statsmodels_forecast_call_is_shown_ours(res, panel):
    for arguments in ((panel.iloc[-2:], 3), (panel.to_numpy()[-2:],)):
        with pytest.raises(TypeError, match=r"apply\(y\).forecast\(steps\)"):
            res.forecast(*arguments)
    with pytest.raises(TypeError, match=r"apply\(y\)"):
        res.forecast(panel.iloc[-2:], steps=3)


def test_years_with_months_are_dates_and_periods_are_never_a_series(panel):
    data = polars(panel, dates=False).with_columns(
        year=panel.index.year.to_numpy(), month=panel.index.month.to_numpy()
    )
    same(fs.FactorSparseVAR(data).endog, panel.to_period("M"))
    table = pytest.importorskip("pyarrow").Table.from_pandas(panel.to_period("M"))
    with pytest.raises(ValueError, match="to_pandas"):
        fs.FactorSparseVAR(table)
