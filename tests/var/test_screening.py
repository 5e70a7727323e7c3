"""On a wide panel ``fit`` drops orders on a sample of the equations."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fsvar_stats as fs
from fsvar_stats.numerics.lasso import Gram, solve
from fsvar_stats.numerics.var import screening
from fsvar_stats.numerics.var.screening import EquationSample, tickets

SMALL = {"max_factors": 3, "max_lags": 2, "max_factor_lags": 1}


@pytest.fixture(scope="module")
def wide():
    """510 series with two factors. Only the first twenty have a lag, and it is the second."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(90, 510))
    for t in range(2, 90):
        x[t, :20] += 0.9 * x[t - 2, :20]
    return pd.DataFrame(x + rng.normal(size=(90, 2)) @ rng.normal(0, 0.5, (2, 510))).add_prefix("y")


@pytest.fixture(scope="module")
def res(wide):
    return fs.FactorSparseVAR(wide).fit(**SMALL)


def assert_agrees(model, **options):
    found, full = model.fit(**options).order_selection, model.select_order(**options)
    ics = found.ics
    whole = ics.pop("equations") == model.endog.shape[1]
    assert found.selected_orders == full.selected_orders
    assert 0 < whole.sum() < len(ics)
    assert_allclose(ics[whole], full.ics[whole], atol=1e-9)
    assert_allclose(ics["factor_bic"], full.ics["factor_bic"])
    assert ics.loc[~whole, ["global", "nonzero"]].isna().all(axis=None)
    assert ics["innovation"][~whole].min() > ics["innovation"][whole].min()
    assert_allclose(ics["innovation"], full.ics["innovation"], atol=0.05)
    return found.selected_orders


@pytest.mark.slow
def test_a_lag_that_few_equations_need_is_found(wide, monkeypatch):
    samples, draw = [], EquationSample.of
    monkeypatch.setattr(EquationSample, "of", lambda *a: samples.append(draw(*a)) or samples[-1])
    chosen = assert_agrees(fs.FactorSparseVAR(wide), **SMALL)
    assert (chosen["factors"], chosen["lags"]) == (2, 2)
    assert samples[0].chance[:20].mean() > 4 * samples[0].chance[20:].mean()


def test_with_observed_factors_and_given_penalties(wide):
    model = fs.FactorSparseVAR(wide.iloc[:, :-1], observed=wide.iloc[:, -1])
    assert_agrees(model, **SMALL, lam=np.linspace(0.6, 0.8, 509))


@pytest.mark.slow
def test_with_series_that_a_factor_explains_wholly(wide):
    model = fs.FactorSparseVAR(wide.assign(y25=wide["y25"] * 1e4), standardize=False)
    assert_agrees(model, **SMALL)


@pytest.mark.slow
def test_the_sample_ignores_order_units_and_workers(wide, res):
    rng = np.random.default_rng(1)
    other = (wide * rng.choice([-3, 0.1], 510)).iloc[:, rng.permutation(510)]
    found = fs.FactorSparseVAR(other).fit(**SMALL, n_jobs=2).order_selection
    assert_allclose(found.ics, res.order_selection.ics, atol=1e-9)


def test_everything_that_is_shown_or_saved_names_the_sample(res, tmp_path):
    res.save(tmp_path / "fit.fsvar")
    loaded = fs.load(tmp_path / "fit.fsvar")
    selection = loaded.order_selection
    pd.testing.assert_frame_equal(selection.ics, res.order_selection.ics)
    for summary in (loaded.summary(notes="all"), selection.summary(notes="all")):
        text = " ".join(str(summary).split())
        assert "sample of the equations" in text
        assert "all equations" in text
        assert "global" not in text
    assert "sample of the equations" in " ".join(loaded.describe().split())
    pytest.importorskip("matplotlib")
    panel = selection.plot().axes[0]
    hollow = sum(len(line.get_xdata()) for line in panel.lines if line.get_mfc() == "white")
    assert hollow == (selection.ics["equations"].groupby(["factors", "lags"]).max() < 510).sum()
    assert "hollow" in panel.get_title()


def test_what_is_not_screened(wide):
    for data, options in (
        (wide.iloc[:, :500], {"factors": 2}),
        (wide, {"factors": 2, "criterion": "global"}),
        (wide, {"factors": 2, "lags": 1}),
    ):
        res = fs.FactorSparseVAR(data).fit(max_lags=1, **options)
        assert "equations" not in res.order_selection.ics
        assert "sample of the equations" not in res.describe()


def test_a_regressions_joint_choice_is_screened(wide, monkeypatch):
    monkeypatch.delattr(screening, "score_orders")
    model = fs.FactorAugmentedRegression(wide["y30"], panel=wide, horizon=1)
    far = model.fit(factors="joint", max_factors=3, sparse=False)
    assert far.k_factors == 2
    assert "worse on a sample of the equations" in " ".join(str(far.summary(notes="all")).split())


@pytest.mark.parametrize("cells", [0, 1000])
def test_a_moved_gram_matrix_is_that_of_the_new_series(cells, monkeypatch):
    monkeypatch.setattr(solve, "_TRANSPOSE_CELLS", cells)
    rng = np.random.default_rng(0)
    x, paths, loadings = (rng.normal(size=shape) for shape in ((20, 6), (20, 2), (6, 2)))
    moved = Gram.from_lags(x - paths @ loadings.T, 3).moved_to(x, paths, loadings)
    for name in ("blocks", "transposed", "edges", "rms"):
        assert_allclose(getattr(moved, name), getattr(Gram.from_lags(x, 3), name), atol=1e-12)


def test_the_standard_error_is_that_of_repeated_samples():
    rng = np.random.default_rng(0)
    guide = rng.lognormal(size=(1, 400))
    values, shares = guide * rng.uniform(size=400), guide[0] / guide.sum()
    samples = [EquationSample.of(200, shares, rng.uniform(size=400)) for _ in range(1000)]
    totals, terms = zip(*(sample.totals(values, guide) for sample in samples), strict=True)
    assert samples[0].chance.sum() == pytest.approx(200)
    assert abs(np.mean(totals) - values.sum()) < 0.1 * np.std(totals)
    assert np.mean([np.linalg.norm(t) for t in terms]) == pytest.approx(np.std(totals), rel=0.07)
    assert (tickets(rng.normal(size=(30, 400))) < 0.25).sum() == pytest.approx(100, abs=2)
