import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fsvar_stats as fs

FAR = fs.FactorAugmentedRegression


@pytest.fixture
def data(panel):
    rng = np.random.default_rng(0)
    columns = {name: rng.normal(size=120) for name in ("y", "x", "S&P 500", "L", "C", "F1")}
    return pd.DataFrame(columns, panel.index).assign(g=rng.choice(list("abc"), 120))


def terms(formula, data, panel):
    far = FAR.from_formula(formula, data, horizon=0, panel=panel).fit(factors=0, sparse=False)
    return pd.DataFrame(far.model.exog, far.resid.index).iloc[:, 1:]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "by_hand"),
    [
        ("D(x)", lambda d: d.x.diff()),
        ("L(D(x), 2)", lambda d: d.x.diff().shift(2)),
        ('Q("S&P 500") + Q("F1")', lambda d: d[["S&P 500", "F1"]]),
        ("L + L(L, 1)", lambda d: pd.concat([d.L, d.L.shift()], axis=1)),
        ("C(g) + C", lambda d: pd.concat([d.g == "b", d.g == "c", d.C], axis=1)),
        ("L(C(g), 1)", lambda d: pd.concat([d.g == "b", d.g == "c"], axis=1).shift()),
        ("C(L(g, 1))", lambda d: pd.concat([d.g == "b", d.g == "c"], axis=1).shift()),
        ("center(L(x, 1))", lambda d: d.x.shift() - d.x.shift().mean()),
        ("x:L(y, 1)", lambda d: d.x * d.y.shift()),
        ("I(L(x, 1) > 0)", lambda d: (d.x > 0).shift()),
        ("L(np.where(x > 0, x, 0), 1)", lambda d: d.x.clip(lower=0).shift()),
    ],
)
def test_terms_equal_those_made_by_hand(data, panel, formula, by_hand):
    expected = pd.DataFrame(by_hand(data)).dropna().astype(float)
    found = terms(f"y ~ {formula}", data, panel)
    assert list(found.index) == list(expected.index)
    assert_allclose(found, expected)


def test_the_callers_functions_numbers_and_series(data, panel):
    def smooth(x, k):
        return x.rolling(k).mean()

    window, outside = 3, data["C"].iloc[10:]  # noqa: F841
    model = FAR.from_formula("y ~ smooth(x, window) + outside", data, horizon=0, panel=panel)
    far = model.fit(factors=0, sparse=False)
    assert_allclose(far.model.exog[:, 1:], np.c_[smooth(data.x, 3), data.C][10:])
    assert_allclose(far.predict(data.assign(outside=outside), panel=panel), far.fittedvalues)


def test_nullable_columns(data, panel):
    nullable = data.convert_dtypes()
    nullable.loc[data.index[0], "x"] = pd.NA
    assert_allclose(terms("y ~ x + g", nullable, panel), terms("y ~ x + g", data, panel).iloc[1:])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("y ~ xx", "'xx' is neither a column.*Did you mean 'x'"),
        ('y ~ Q("nope")', "'nope' is neither"),
        ("y ~ L(x, -1)", r"L\(x, -1\).*lead"),
        ("y ~ x.shift(-1)", r"x.shift\(-1\) is a lead"),
        ("y ~ x + I(2 * x)", r"I\(2 \* x\) is collinear with x"),
        ("y ~ F1", r'Q\("F1"\)'),
        ("y + x ~ 1", "one target"),
        ("g ~ x", "must be numeric"),
        ("y ~ L(x, 500)", r"No date has L\(x, 500\)"),
        ("y ~ x +", "In the formula"),
        ("y ~ y", "exact combination of y"),
    ],
)
def test_bad_formulas_name_the_term(data, panel, formula, message):
    with pytest.raises(ValueError, match=message):
        terms(formula, data, panel)


@pytest.mark.parametrize("column", ["x", "y"])
def test_an_interior_gap_is_reported_and_never_filled(data, panel, column):
    data.loc["2004-06-01", column] = np.nan
    with pytest.warns(fs.EstimationWarning, match=f"the first is {column} at 2004-06"):
        model = FAR.from_formula("y ~ L(x, 1) + x", data, horizon=3, panel=panel, missing="fill-em")
        far = model.fit(factors=1, sparse=False)
    by_hand = pd.concat([data["y"].shift(-3), data["x"], data["x"].shift()], axis=1).dropna()
    assert_allclose(far.model.endog, by_hand["y"])


def test_warnings_about_timing(data, panel):
    with pytest.warns(fs.EstimationWarning, match="y at t is left out"):
        FAR.from_formula("y ~ L(y, 1)", data, horizon=1, panel=panel)
    with pytest.warns(fs.EstimationWarning, match="depends on later rows"):
        FAR.from_formula("y ~ I(x - x.mean())", data, horizon=1, panel=panel)


@pytest.mark.parametrize(
    "restyle", [lambda i: i, pd.DatetimeIndex.to_period, lambda i: i.shift(1, "ME")]
)
def test_inputs_align_by_date(data, panel, restyle):
    y, x = data["y"].iloc[30:], data["x"].iloc[20:]
    y.index = restyle(y.index)
    far = FAR(y, x, panel=panel.iloc[:100], horizon=2).fit(factors=1, sparse=False)
    assert_allclose(far.model.endog, data["y"].iloc[30:102])
    assert_allclose(far.model.exog[:, 1], data["x"].iloc[28:100])
    assert (len(far.factors), list(far.params.index)) == (100, ["const", "x", "F1"])
    assert "2002-07 to 2008-06" in str(far.summary(notes="all"))


def test_inputs_that_cannot_be_aligned(data, panel):
    for y, message in [
        (data["y"].iloc[80:], "no dates in common"),
        (data["y"].iloc[::3], "every 1 quarter"),
        (data["y"].reset_index(drop=True), "same kind of index"),
        (data["y"].to_numpy()[:50], "array has no dates"),
        (data["y"].iloc[::-1], "sort_index"),
    ]:
        with pytest.raises(ValueError, match=message):
            FAR(y, panel=panel.iloc[:60], horizon=1)


def test_arrays_give_the_formulas_fit(data, panel):
    far = FAR.from_formula("y ~ x", data, horizon=1, panel=panel).fit()
    plain = FAR(data["y"].values, data["x"].values, panel=panel.values, horizon=1).fit()
    assert_allclose(plain.params, far.params)
    assert list(plain.params.index[:2]) == ["const", "x1"]
    assert_allclose(plain.predict(data["x"].values, panel=panel.values)[-1:], far.forecast())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("term", "lag"),
    [("L(x > 0, 2)", 2), ("I((x > 0) * 1)", 0), ("np.where(x > 0, 1, 0)", 0), ("I(D(x) > 0)", 1)],
)
def test_a_comparison_does_not_turn_a_missing_value_into_an_observation(data, panel, term, lag):
    data.iloc[np.r_[:30, 110:120], data.columns.get_loc("x")] = np.nan
    last = 109 + (lag if term.startswith("L") else 0)
    assert list(terms(f"y ~ {term}", data, panel).index) == list(data.index[30 + lag : last + 1])


def test_terms_that_deal_with_gaps_themselves_keep_their_rows(data, panel):
    data.iloc[:30, data.columns.get_loc("x")] = np.nan
    assert len(terms("y ~ x.fillna(0)", data, panel)) == 120
    assert len(terms("y ~ x.cumsum()", data, panel)) == 90


def test_a_trend_needs_the_dates_of_new_rows(data, panel):
    far = FAR(data["y"], panel=panel, horizon=1, trend="ct").fit()
    for rows in (panel.values[-2:], panel.iloc[-2:].reset_index(drop=True)):
        with pytest.raises(ValueError, match="needs the dates"):
            far.predict(rows)
    fifths = panel.set_axis(np.arange(120) * 5)
    far = FAR(data["y"].values, panel=fifths, horizon=1, trend="ct").fit()
    pd.testing.assert_series_equal(far.predict(fifths.iloc[-1:]), far.forecast())


def test_timestamps_of_another_resolution_keep_their_history(panel):
    far = FAR.from_formula("y1 ~ y1 + L(y1, 1)", panel.iloc[:117], horizon=1).fit()
    new = panel.iloc[117:].set_axis(panel.index[117:].as_unit("s"))
    assert_allclose(far.predict(new), far.predict(panel).iloc[-3:])


def test_notes_name_a_text_column_and_a_ragged_term(panel):
    data = panel.assign(y5=panel["y5"].astype(str))
    data.iloc[-1, 0] = np.nan
    far = FAR.from_formula("y1 ~ y1", data, horizon=1, missing="fill-em").fit()
    assert "not in the panel: y5" in far.summary(notes="all").extra_txt
    assert "y1 is missing at 2009-12" in far.summary(notes="all").extra_txt
