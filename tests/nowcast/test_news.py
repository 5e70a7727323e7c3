"""A nowcast's news, its evolution, later vintages, and the options of its equation."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from numpy.testing import assert_allclose

import fsvar_stats as fs
from fsvar_stats.nowcast.vintages import in_order

ORDERS = {"factors": 2, "lags": 2, "factor_lags": 2}


@pytest.fixture(scope="module")
def data():
    months = fs.datasets.simulate(186, 16, sparsity=2, radius=0.6, rng=0).data * np.arange(1, 17)
    months.index = pd.period_range("2000-01", periods=186, freq="M")
    target = (months.pop("y1") + months["y2"] / 2).groupby(months.index.asfreq("Q")).mean()
    return target.rename("gdp"), months


def known(data, rows=181, **options):
    """As of the first month of 2015, with a ragged end."""
    target, months = data
    panel = months.iloc[:rows].copy()
    panel.iloc[-1, :6] = panel.iloc[-2, :2] = np.nan
    return fs.Nowcast(target.loc[:"2014Q4"], panel=panel, **options).fit(**ORDERS)


@pytest.fixture(scope="module")
def now(data):
    return known(data)


def cell(date, name, value):
    return pd.DataFrame({name: [value]}, pd.PeriodIndex([date], freq="M"))


def moved(later, earlier, step=1):
    found = later.forecast(step)
    return found.iloc[-1] - earlier.forecast(3)[found.index[-1]]


@pytest.mark.slow
@pytest.mark.parametrize("step", [1, 2])
@pytest.mark.parametrize(
    ("date", "name"), [("2014-12", "y2"), ("2015-01", "y4"), ("2015-02", "y9")]
)
def test_one_cell_does_what_appending_it_does(now, date, name, step):
    later = now.append(panel=cell(date, name, 7.0))
    news = later.news(now, step)
    (row,) = news.impacts.itertuples()
    assert row.Index == (pd.Period(date), name) and row.actual == pytest.approx(7)
    assert_allclose([row.impact, news.total], moved(later, now, step), atol=1e-12)
    assert abs(news.total) > 1e-4
    as_expected = now.append(panel=cell(date, name, row.expected))
    assert_allclose(as_expected.forecast(3), now.forecast(3), atol=1e-10)


@pytest.mark.slow
def test_empty_rows_are_no_news(data, now):
    empty = pd.DataFrame(np.nan, pd.period_range("2015-02", periods=9, freq="M"), data[1].columns)
    for other in now.append(panel=empty), known((data[0], data[1].iloc[:181]), 181):
        assert_allclose(other.get_forecast(2).summary_frame(), now.get_forecast(2).summary_frame())
    padded = pd.concat([now._record.published, empty])
    again = fs.Nowcast(data[0].loc[:"2014Q4"], panel=padded).fit(**ORDERS)
    assert_allclose(again.forecast(2), now.forecast(2))
    res = now.panel_results
    assert_allclose(res.append(empty.iloc[:1]).forecast(2), res.forecast(3).iloc[1:])


@pytest.mark.slow
def test_weights_are_slopes_and_revisions_come_first(data, now):
    vintage = data[1].iloc[170:182].copy()
    vintage.iloc[:9] += 0.3
    vintage.iloc[-1, 3:] = np.nan
    later = now.append(panel=vintage)
    news = later.news(now)
    revised = now.append(panel=vintage.where(now._record.published.notna()))
    assert_allclose([news.revisions, news.estimates], [moved(revised, now), 0])
    assert_allclose(news.impacts["impact"].sum(), moved(later, revised))
    for (date, name), row in news.impacts.iterrows():
        nudged = later.append(panel=cell(date, name, row["actual"] + 1))
        assert_allclose(row["weight"], moved(nudged, later), atol=1e-10)
    groups = dict.fromkeys(vintage.columns[::2], "odd")
    odd = news.impacts.index.get_level_values("series").isin(groups)
    assert_allclose(news.by(groups)["odd"], news.impacts["impact"][odd].sum())


@pytest.mark.slow
def test_a_new_fit_and_a_new_target(data, now, tmp_path):
    target, months = data
    later = fs.Nowcast(target.loc[:"2015Q1"], panel=months.iloc[3:185, 1:]).fit(**ORDERS)
    later.news(now).save(tmp_path / "news")
    news = fs.load(tmp_path / "news")
    parts = [news.impacts["impact"].sum(), news.revisions, news.estimates]
    assert_allclose([sum(parts), news.total], moved(later, now))
    assert min(map(abs, parts)) > 1e-4 and "2015Q2" in str(news.summary())
    assert len(news.plot().axes[0].patches) == 13  # no row for the remainder, which is zero


@pytest.mark.slow
def test_clipping_is_the_remainder(data):
    now = known(data, clip=2)
    later = now.append(panel=cell("2015-01", "y2", 1000.0))
    news = later.news(now)
    bound = later._record.sample.bounds[1, 0]
    assert news.impacts["actual"].item() == 1000
    assert_allclose(news.remainder, news.impacts["weight"].item() * (bound - 1000))


@pytest.mark.slow
def test_series_come_go_and_are_rebased(data, now):
    vintage = data[1].iloc[160:182]
    other = vintage.drop(columns="y5").assign(y2=100 + 3 * vintage["y2"], fresh=1.0)
    found = now.append(panel=other)
    assert_allclose(found.forecast(), now.append(panel=vintage.assign(y5=np.nan)).forecast())
    notes = " ".join(str(found.summary()).split())
    assert (
        "lack y5, taken as unpublished, and have fresh" in notes and "y2 on another base" in notes
    )
    rebased = data[1].assign(y2=100 + 3 * data[1]["y2"])
    news = known((data[0], rebased), 182).news(now)
    assert_allclose(news.estimates, known(data, 182).news(now).estimates, atol=1e-6)


@pytest.mark.slow
def test_evolution(data, now, tmp_path):
    vintages = {f"2015-{k}-15": data[1].iloc[170 : 179 + k] for k in (4, 2, 3)}
    now.evolution(vintages).save(tmp_path / "path")
    found, last = fs.load(tmp_path / "path"), now.append(panel=vintages["2015-4-15"])
    assert list(found.table.index) == sorted(vintages)
    expected = last.get_forecast().summary_frame().drop(columns="mean_se").iloc[0]
    assert_allclose(found.table.iloc[-1, :3], expected)
    assert_allclose(found.table.iloc[:, 3:].to_numpy().sum(), moved(last, now))
    groups = dict.fromkeys(data[1].columns[:5], "first")
    assert_allclose(found.by(groups).sum(axis=1), found.table["news"])
    assert "first" in str(found.summary(groups=groups))
    assert len(found.plot(groups).axes[1].patches) == 9


def test_exog_and_exclude_against_least_squares(data):
    target, months = data
    survey = (target + np.random.default_rng(0).normal(size=62)).rename("survey")
    options = {"aggregation": "mean", "exog": survey.loc[:"2015Q1"], "exclude": ["2008Q4"]}
    model = fs.Nowcast(target.loc[:"2014Q4"], panel=months.iloc[:183], **options)
    now = model.fit(**ORDERS, sparse=False)
    factors = now.panel_results.factors.groupby(months.index[:183].asfreq("Q")).mean()
    design = sm.add_constant(pd.concat([target.shift(), survey, factors], axis=1).dropna())
    rows = design.index[:-1].difference(pd.period_range("2008Q4", "2009Q1", freq="Q"))
    ols = sm.OLS(target[rows], design.loc[rows]).fit()
    assert_allclose(now.params, ols.params)
    assert_allclose(now.forecast(), ols.predict(design.iloc[-1:]))
    with pytest.raises(ValueError, match="exog lacks survey for 2015Q2"):
        now.forecast(2)
    later = now.append(exog=survey + (survey.index == "2015Q1"))
    assert_allclose(later.news(now).revisions, ols.params["survey"])
    assert len(later.forecast(2)) == 2


@pytest.mark.slow
def test_the_summary_suggests_exclude(data):
    target = data[0].mask(data[0].index == "2009Q1", 99)
    assert "exclude=['2009Q1']" in " ".join(str(known((target, data[1])).summary()).split())
    assert "extreme" not in str(known((target, data[1]), exclude="2009Q1").summary())


def test_the_summary_can_keep_the_largest_impacts(data, now):
    news = now.append(panel=data[1].iloc[180:181]).news(now)
    whole, short = (news.summary(top=top).tables[-1].data for top in (None, 3))
    assert len(whole) > len(short) == 4
    assert [row[:2] for row in short] == [row[:2] for row in whole[:4]]


@pytest.mark.slow
def test_bad_comparisons(data, now):
    target, months = data
    cases = {
        "earlier has aggregation='mean'": known(data, aggregation="mean"),
        "earlier is for other": known((target.rename("other"), months)),
        "different targets": known((4 * target, months)),
        "its panel has recent values": now.append(panel=months.iloc[180:181]),
        "its target is already known for 2015Q1": now.append(target.loc[:"2015Q1"]),
    }
    for message, earlier in cases.items():
        with pytest.raises(ValueError, match=message):
            now.news(earlier)
    with pytest.raises(ValueError, match="2014Q4, whose target is already known"):
        now.news(now, step=0)
    with pytest.raises(TypeError, match="must be a fitted nowcast"):
        now.news(months)


@pytest.mark.filterwarnings("ignore:These series seem to have a trend", "ignore:Dropped")
def test_whole_vintages_of_fred_md(real_data):
    old, new, quarters = (
        fs.datasets.read_fred(real_data / f"fred/{name}.csv").transform()
        for name in ("md-2019-10", "md-2019-11", "qd-2023")
    )
    now = fs.Nowcast(400 * quarters["GDPC1"].loc["1990":"2019-09"], panel=old.loc["1990":]).fit()
    news = now.append(panel=new).news(now)
    assert abs(news.remainder) < 0.02 and news.impacts["impact"].sum() < -0.5


@pytest.mark.filterwarnings("ignore:The date 2000-07-01")
def test_a_fiscal_year_is_appended_as_a_period():
    months = fs.datasets.simulate(330, 8, factors=1, rng=0).data
    months.index = pd.period_range("2000-01", periods=330, freq="M")
    years = months["y1"].groupby(months.index.asfreq("Y-JUN")).mean().iloc[1:-1]
    model = fs.Nowcast(years.iloc[:-1].to_timestamp(), panel=months, aggregation="mean")
    later = model.fit(factors=1, lags=1).append(years.iloc[-1:])
    assert_allclose(later._record.target, years)


@pytest.mark.slow
def test_other_units_and_a_stale_panel(data, now):
    target, months = data
    with pytest.raises(ValueError, match="more than any revision"):
        now.append(panel=1000 + months.cumsum())
    with pytest.raises(ValueError, match=r"0\.0025 times as large"):
        now.append(target / 400)
    with pytest.warns(fs.EstimationWarning, match="in other units"):
        now.append(panel=100 * months.iloc[181:182])
    with pytest.warns(fs.EstimationWarning, match="a long forecast"):
        known(data, 175).forecast()


@pytest.mark.slow
@pytest.mark.parametrize("times, plus", [(100, 0), (0.01, 0), (2, 0), (1, 100)])
def test_three_shared_dates_show_other_units(data, now, times, plus):
    target, months = data
    rows = months.iloc[178:183]
    last = rows.columns[-1]
    other = now.append(panel=rows.assign(**{last: times * rows[last] + plus}))
    right = now.append(panel=rows)
    assert_allclose(other.panel_results.factors, right.panel_results.factors, atol=1e-8)
    with pytest.raises(ValueError, match="endog's gdp seems to be in other units"):
        now.append(times * target.loc["2014Q2":] + plus)


@pytest.mark.slow
def test_other_units_beside_revisions_are_refused_and_revisions_alone_are_not(data):
    target, months = data
    rng = np.random.default_rng(0)
    survey = (target + rng.normal(size=62)).rename("survey")
    now = known(data, exog=survey)
    rows = months.iloc[177:183] + 0.2 * months.std().to_numpy() * rng.normal(size=(6, 15))
    revised = survey.iloc[-4:] + 0.1 * rng.normal(size=4)
    later = now.append(panel=rows, exog=revised)
    assert_allclose(later._record.published.iloc[-6:], rows)
    with pytest.raises(ValueError, match="exog's survey seems to be in other units"):
        now.append(exog=4 * revised)
    for times in (100, 0.01):
        with pytest.raises(ValueError, match="panel's y16 seems to be in other units"):
            now.append(panel=rows.assign(y16=times * rows["y16"]))


def test_a_series_that_is_differenced_once_more_or_less_is_refused(data, now):
    target, months = data
    rows = months.iloc[174:183]
    with pytest.raises(ValueError, match="y16 is differenced once more"):
        now.append(panel=rows.assign(y16=months["y16"].diff()))
    with pytest.raises(ValueError, match="y16 is differenced once less"):
        now.append(panel=rows.assign(y16=rows["y16"].cumsum()))
    with pytest.raises(ValueError, match="gdp is differenced once more"):
        now.append(target.diff().iloc[-8:])


def test_a_revised_crisis_is_no_new_base(data):
    target, months = data
    months = months.copy()
    months.iloc[176, -1] += 60 * months["y16"].std()
    rows = months.iloc[175:183].copy()
    rows.iloc[1, -1] *= 0.8
    later = known((target, months)).append(panel=rows)
    assert_allclose(later._record.published.iloc[-8:], rows)


@pytest.mark.parametrize(
    "keys, order",
    [
        (["05/03/2015", "20/02/2015", "02/04/2015"], [1, 0, 2]),
        (["05/02/2015", "04/03/2015", "02/04/2015"], [0, 1, 2]),
        (["03/05/2015", "02/20/2015", "04/02/2015"], [1, 0, 2]),
        (["December", "January", "February"], [0, 1, 2]),
        (["Feb 25", "Mar 15", "Apr 10"], [0, 1, 2]),
        (["March 2nd, 2015", "Feb 1st, 2015", "2015-04-01"], [1, 0, 2]),
        ([pd.Timestamp("2015-03-01"), "2015-02-01", pd.Period("2015-04")], [1, 0, 2]),
    ],
)
def test_dates_of_release_are_read_together(keys, order):
    assert in_order(keys) == [keys[k] for k in order]


def test_dates_of_release_in_doubt(now):
    with pytest.raises(ValueError, match="day/month or month/day"):
        now.evolution(dict.fromkeys(["02/04/2015", "05/02/2015", "04/03/2015"]))


@pytest.mark.slow
def test_an_earlier_crisis_is_named_beside_the_intervals_and_the_network(data, now):
    target, months = (one.copy() for one in data)
    months.iloc[100] += 40 * now.panel_results.loadings["F1"] * months.std()
    crisis = known((target, months))
    assert "outlying months widen" in str(crisis.get_forecast(2).summary())
    assert "outlying" not in str(now.get_forecast(2).summary())
    with pytest.warns(fs.EstimationWarning, match="one episode.*2008-05. Pass clip=3"):
        crisis.panel_results.network("connectedness")
    known((target, months), clip=3).panel_results.network("connectedness")
