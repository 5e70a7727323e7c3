"""A date like April 2020 gets a warning where it sets a result, with a remedy that works."""

import pytest

import fsvar_stats as fs


@pytest.fixture
def crashed(panel):
    panel = panel.iloc[:, :12].copy()
    panel.iloc[60, 1:] -= 40 * panel.iloc[:, 1:].std()
    return panel


@pytest.mark.parametrize("factors", [0, 1])
def test_a_vars_responses(crashed, factors):
    def responses(clip):
        res = fs.FactorSparseVAR(crashed, clip=clip).fit(factors=factors, lags=1)
        return res.shock_response("F1" if factors else "y1", 2, order="first"), res.irf(2)

    with pytest.warns(fs.EstimationWarning, match=r"2005-01.* clip=\d") as caught:
        for found in responses(None):
            assert "A few dates (2005-01)" in found.summary().extra_txt
    assert len(caught) == (1 if factors else 2)
    responses(int(str(caught[0].message)[-2]))


def test_projections(crashed):
    arguments = {"endog": crashed["y2"], "shock": crashed["y1"], "horizons": 2, "lags": 1}
    with pytest.warns(fs.EstimationWarning, match=r"A few dates \(2005-01\).* for y2.* exclude="):
        assert "A few dates" in fs.LocalProjections(**arguments).fit().summary().extra_txt
    found = fs.LocalProjections(**arguments, exclude="2005-01").fit()
    assert "A few dates" not in found.summary().extra_txt


def test_a_regressions_prediction(crashed):
    plain, excluded = (
        fs.FactorAugmentedRegression(crashed["y2"], panel=crashed, horizon=1, clip=3, exclude=dates)
        for dates in (None, "2005-01")
    )
    with pytest.warns(fs.EstimationWarning, match=r"A few dates.* exclude="):
        wide = plain.fit(factors=1, sparse=False).get_prediction()
    narrow = excluded.fit(factors=1, sparse=False).get_prediction()
    assert narrow.se_obs.iloc[0] < wide.se_obs.iloc[0] / 2
