"""Single precision and shared moments make the draws faster, and must change nothing else."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fsvar_stats as fs
from fsvar_stats.bootstrap import world
from fsvar_stats.regression.bootstrap import regressors


def test_single_precision_gives_the_same_intervals(monkeypatch):
    res = fs.FactorSparseVAR(fs.datasets.simulate(150, 60, rng=0).data).fit(factors=3, lags=1)
    quick = res.bootstrap(39, rng=0, method="wild").conf_int()
    monkeypatch.setattr(world, "_LEAST_NOISE", 1)
    exact = res.bootstrap(39, rng=0, method="wild").conf_int()
    assert not quick.equals(exact)
    assert_allclose(quick, exact, atol=2e-5)


@pytest.mark.parametrize("standardize", [True, False])
def test_a_panel_with_little_noise_keeps_double_precision(standardize, monkeypatch):
    random = np.random.default_rng(0)
    data = random.normal(size=(100, 2)) @ random.normal(size=(2, 45))
    data += 1e-5 * random.normal(size=data.shape)
    res = fs.FactorSparseVAR(data, standardize=standardize).fit(factors=2, lags=0)
    found = res.bootstrap(39, rng=0, method="wild").conf_int()
    monkeypatch.setattr(world, "_LEAST_NOISE", 2)
    assert found.equals(res.bootstrap(39, rng=0, method="wild").conf_int())


@pytest.mark.slow
@pytest.mark.parametrize("exclude", [None, slice(40, 60)])
def test_the_shared_moments_are_the_candidates_own(panel, monkeypatch, exclude):
    original, checked = regressors.DrawnPanel.moments_over, []

    def compared(drawn, rows):
        found, xi = original(drawn, rows), drawn.xi[rows]
        checked.append(np.abs(found - xi.T @ xi / len(xi)).max())
        return found

    options = {} if exclude is None else {"exclude": panel.index[exclude]}
    model = fs.FactorAugmentedRegression.from_formula(
        "y1 ~ y1 + L(y1, 2)", panel, horizon=3, **options
    )
    far = model.fit(factors=2)
    monkeypatch.setattr(regressors.DrawnPanel, "moments_over", compared)
    shared = far.bootstrap(39, rng=0, method="wild").conf_int()
    assert len(checked) == 39
    assert max(checked) < 1e-12
    monkeypatch.setattr(regressors.DrawnPanel, "moments_over", lambda *_: None)
    assert_allclose(shared, far.bootstrap(39, rng=0, method="wild").conf_int(), rtol=1e-8)
