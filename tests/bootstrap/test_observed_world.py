"""The world beside observed factors, when the slow series identify them and when they do not."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import fsvar_stats as fs
from fsvar_stats.bootstrap import observed_world
from fsvar_stats.bootstrap.likelihood_world import ROUGH
from fsvar_stats.bootstrap.methods import build_world
from fsvar_stats.bootstrap.observed_world import BARELY_IDENTIFIED, innovation_misfit
from fsvar_stats.bootstrap.responses import factor_shocks
from fsvar_stats.bootstrap.world import WildNoise
from fsvar_stats.numerics.var.dynamics import fit_var

SLOW = np.arange(20)


def fitted(second, leak, rule=0):
    """The slow series load on F2 with the weight ``second``, and on the rate with ``leak``. The
    rate answers F2 by ``rule``."""
    rng = np.random.default_rng(0)
    factors = lfilter([0.87], [1, -0.5], rng.normal(size=(300, 3)), axis=0)
    factors[:, 2] = lfilter([0.25], [1, -0.97], rng.normal(size=300)) + rule * factors[:, 1]
    loadings = rng.uniform(-1, 1, (40, 3)) * [1.5, 1.5, 0.3]
    loadings[SLOW] *= [1, second, leak]
    panel = pd.DataFrame(factors @ loadings.T + 0.6 * rng.normal(size=(300, 40)))
    model = fs.FactorSparseVAR(panel, observed=pd.Series(factors[:, 2], name="rate"), slow=SLOW)
    return model.fit(factors=2, lags=0, factor_lags=1)


def world_of(res):
    """With the data's factors."""
    sample, components = res._record.sample, res._system.components
    return build_world(sample, components, None, "wild"), sample.wide @ components.projection


def test_slow_series_that_identify_the_rate_do_not_load_on_it_in_the_world():
    world, _ = world_of(fitted(second=0.4, leak=0, rule=1))
    assert not world.doubtful and world.notes == ()
    on_rate = [np.linalg.norm(one.loadings[SLOW, 2]) for one in (world, world.components)]
    assert on_rate[0] < 0.7 * on_rate[1]


def test_draws_look_like_the_data_when_the_slow_series_miss_a_factor():
    world, factors = world_of(fitted(second=0, leak=0.7))
    assert world.doubtful and BARELY_IDENTIFIED in world.notes
    assert_allclose(world.common, factors @ world.components.loadings.T, atol=1e-10)
    drawn = [world.draw(np.random.default_rng(seed)).factors for seed in range(10)]
    sizes = [fit_var(paths, 1)[2].std(axis=0) for paths in (factors, *drawn)]
    assert_allclose(np.mean(sizes[1:], axis=0), sizes[0], rtol=0.2)


def test_the_check_finds_wrong_factors_and_too_much_noise():
    res = fitted(second=1, leak=0)
    world, factors = world_of(res)
    assert innovation_misfit(world, factors) < 1
    assert innovation_misfit(observed_world._without(world, np.full((1, 2), 5)), factors) > 1
    noisy = replace(world, noise=WildNoise(3 * world.noise.xi))
    assert ROUGH in observed_world.observed_world(res._record.sample, world.components, noisy).notes


@pytest.mark.slow
def test_half_of_a_large_correction_counts_as_an_error(monkeypatch):
    """With ten noisy series the correction is many standard errors."""
    rng = np.random.default_rng(2)
    f = lfilter([0.6], [1, -0.8], rng.normal(size=1000))
    panel, other = f[:, None] + 1.5 * rng.normal(size=(1000, 10)), rng.normal(size=1000)
    res = fs.FactorSparseVAR(panel, observed=other).fit(factors=1, lags=0, factor_lags=1)
    found = res.shock_response("F1", 0, order="first", response="y1")
    doubted = found.bootstrap(199, method="wild", rng=0).conf_int().to_numpy()[0]
    monkeypatch.setattr(factor_shocks, "CORRECTION_ERROR", 0)
    sure = found.bootstrap(199, method="wild", rng=0).conf_int().to_numpy()[0]
    widths = np.ptp(sure), 1.96 * (found.irfs["y1"][0] - sure.mean())
    assert widths[1] > widths[0]
    assert_allclose(np.ptp(doubted), np.hypot(*widths), rtol=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("order", ["last", "first"])
def test_bands_hold_their_estimates_when_the_slow_series_miss_a_factor(order):
    found = fitted(second=0, leak=0.7).shock_response("rate", 12, size=1, order=order)
    lower, upper = np.hsplit(found.bootstrap(79, method="wild", rng=0).conf_int().to_numpy(), 2)
    assert ((lower <= found.irfs) & (found.irfs <= upper)).to_numpy()[1:].all()
    assert (upper - lower)[1, -1] < 0.3
