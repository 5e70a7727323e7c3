import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fsvar_stats as fs
from tests import literal


def test_bai_ng_on_the_papers_panel_matches_dfms(paper_panel, real_data):
    reference = pd.read_csv(real_data / "reference/dfms-2021-05-criteria.csv", index_col="r")
    found = fs.select_factors(paper_panel, 20)
    assert paper_panel.shape == (720, 123)
    assert [found.selected_orders[f"icp{i}"] for i in (1, 2, 3)] == [9, 8, 11]
    for i in (1, 2, 3):
        assert np.ptp((found.ics[f"icp{i}"].iloc[1:] - reference[f"IC{i}"]).to_numpy()) < 1e-10
    assert_allclose(found.eigenvalues.iloc[:20], reference["eigenvalue"])


def test_classical_selectors_equal_their_formulas(panel):
    z, (t, n) = literal.standardised(panel), panel.shape
    ics = fs.select_factors(panel, 5).ics
    roots = np.linalg.svd(z, compute_uv=False) ** 2
    roots = [roots.sum() / np.log(n), *roots]
    for r in range(6):
        fit = np.log((literal.components(z, r)[2] ** 2).mean())
        expected = [
            fit + r * (n + t) / (n * t) * np.log(n * t / (n + t)),
            fit + r * (n + t) / (n * t) * np.log(min(n, t)),
            fit + r * np.log(min(n, t)) / min(n, t),
            roots[r] / roots[r + 1],
        ]
        assert_allclose(ics.loc[r, ["icp1", "icp2", "icp3", "er"]], expected)


@pytest.mark.slow
@pytest.mark.parametrize("r", [0, 1, 4])
@pytest.mark.parametrize("selector", ["icp1", "icp2", "icp3", "er", "abc", "ed"])
def test_each_selector_finds_clear_factors(selector, r):
    rng = np.random.default_rng(r)
    data = rng.normal(size=(200, r)) @ rng.normal(size=(r, 80)) + rng.normal(size=(200, 80))
    assert fs.select_factors(data).selected_orders[selector] == r
    assert fs.FactorSparseVAR(data).fit(factors=selector, lags=0).k_factors == r


def test_abc_ignores_the_order_of_the_columns(panel):
    assert_allclose(fs.select_factors(panel).ics, fs.select_factors(panel.iloc[:, ::-1]).ics)


@pytest.mark.slow
def test_joint_criteria_equal_their_formulas(panel):
    data = panel.iloc[:, :8]
    z, (t, width) = literal.standardised(data), data.shape
    options = {"max_factors": 2, "max_lags": 2, "max_factor_lags": 3, "c": 0.7}
    ics = fs.FactorSparseVAR(data).select_order(**options).ics
    local = fs.FactorSparseVAR(data).select_order(criterion="local", **options).ics
    n, k = t - 3, 0.7 * np.log(width * t / (width + t))
    assert len(ics) == 3 + 2 * 3 * 4
    for (r, p, q), found in ics.iterrows():
        f, loadings, xi = literal.components(z, r)
        a = literal.sparse_var(xi, p, 3)
        v = xi[3:] - literal.lagged(xi, p, 3) @ a.T
        u = f[3:] - literal.lagged(f, q, 3) @ literal.yule_walker(f, q).T
        errors, links = u @ loadings.T + v, np.count_nonzero(a, axis=1)
        charges = np.exp(links * (np.log(n) + np.log(width * p)) / n) if p else 1
        innovation = np.log(((v**2).mean(axis=0) * charges).mean()) + p / n
        innovation += r * (width + t) / (width * t) * np.log(width)
        overall = np.log((errors**2).mean()) + (r * (q + width) + links.sum()) * k / (width * n)
        bic = np.log(np.linalg.det(u.T @ u / n)) + q * r * r * np.log(n) / n
        assert_allclose(found, [innovation, bic, overall, links.sum()], atol=1e-9)
        expected = np.log((errors**2).mean(axis=0)) + (r * q + links) * k / n
        assert_allclose(local.loc[r, p, q], expected, atol=1e-9)


def test_the_fit_uses_the_winner_refitted_on_all_rows(panel):
    model = fs.FactorSparseVAR(panel)
    for criterion in ("innovation", "global"):
        res = model.fit(criterion=criterion)
        chosen, ics = res.order_selection.selected_orders, res.order_selection.ics
        assert ics.loc[tuple(chosen.values()), criterion] == ics[criterion].min()
        assert_allclose(res.coefs, model.fit(**chosen).coefs, atol=1e-10)


def test_fixed_orders_stay_fixed(panel):
    ics = fs.FactorSparseVAR(panel).fit(lags=3).order_selection.ics
    assert set(ics.index.get_level_values("lags")) == {3}
    assert fs.FactorSparseVAR(panel).fit(factors=1, lags=0, factor_lags=0).order_selection is None


def test_local_orders_of_targets_are_those_of_the_whole_panel(panel):
    model = fs.FactorSparseVAR(panel)
    everything = model.select_order(criterion="local").selected_orders
    some = model.select_order(criterion="local", targets=["y9", "y2"])
    pd.testing.assert_frame_equal(some.selected_orders, everything.loc[["y9", "y2"]])
    assert "y9" in str(some.summary())


def test_ties_go_to_the_smaller_model():
    noise = np.random.default_rng(0).normal(size=(200, 30))
    options = {"lags": 0, "max_factor_lags": 0}
    chosen = fs.FactorSparseVAR(noise).select_order(criterion="local", **options).selected_orders
    assert (chosen == 0).all().all()
    assert fs.FactorSparseVAR(noise).select_order(lam=1e3).selected_orders["lags"] == 0


def test_default_orders_on_the_papers_panel(paper_panel):
    selection = fs.FactorSparseVAR(paper_panel).select_order()
    assert selection.selected_orders == {"factors": 7, "lags": 2, "factor_lags": 2}
    assert selection.ics["global"].idxmin() == (0, 4, 0)


def test_onatskis_rule_against_a_literal_version():
    found = set()
    for seed in range(8):
        rng = np.random.default_rng(seed)
        strengths = rng.uniform(0, 0.6, 5) * (seed > 0)
        x = rng.normal(size=(90, 5)) * strengths @ rng.normal(size=(5, 50))
        x += rng.normal(size=(90, 50))
        values, j = np.r_[np.nan, np.linalg.eigvalsh(np.corrcoef(x.T))[::-1]], 9
        for _ in range(10):
            slope = np.polyfit(np.arange(j - 1, j + 4) ** (2 / 3), values[j : j + 5], 1)[0]
            wide = [i for i in range(1, 9) if values[i] - values[i + 1] >= 2 * abs(slope)]
            j = max(wide, default=0) + 1
        assert fs.select_factors(x).selected_orders["ed"] == j - 1
        found.add(j - 1)
    assert 0 in found and len(found) > 2


def test_summaries_give_the_selectors_range(paper_panel):
    far = fs.FactorAugmentedRegression(paper_panel["GS10"], panel=paper_panel, horizon=1)
    for result in fs.select_factors(paper_panel), far.fit():
        assert "choose from 1 (er) to 8 (icp1)" in " ".join(
            str(result.summary(notes="all")).split()
        )
    assert "disagree" not in str(far.fit(factors=8).summary())
