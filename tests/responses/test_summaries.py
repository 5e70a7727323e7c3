"""What responses must say, and the slips in their arguments."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose

import fsvar_stats as fs


def words(summary):
    return " ".join(str(summary).split())


def test_a_mapping_leaves_the_shocks_own_series(economy):
    panel, rate, _ = economy

    def fit(cumulate):
        model = fs.LocalProjections(rate, rate, panel=panel, horizons=2, cumulate=cumulate)
        return model.fit(factors=2)

    with pytest.warns(fs.EstimationWarning, match="never sums. It summed nothing"):
        named = fit({"rate": 1})
    assert_allclose(named.irfs, fit({"rate": 0}).irfs)
    assert "never sums" in words(named.summary())
    assert "rate, cumulated" in words(fit(1).summary())
    with pytest.warns(fs.EstimationWarning, match="in levels already"):
        fs.LocalProjections(rate.cumsum(), rate, panel=panel, cumulate={"rate": 1})


def test_a_slip_in_a_mapping_warns(economy, favar):
    panel, rate, _ = economy
    with pytest.warns(fs.EstimationWarning, match="Did you mean 'y12'"):
        favar.shock_response("rate", cumulate={"y12x": 1})
    with pytest.warns(fs.EstimationWarning, match="'output'"):
        fs.LocalProjections(panel["y1"], rate, panel=panel, cumulate={"output": 1})
    favar.shock_response("rate", cumulate=dict.fromkeys([*panel.columns[1:], "dropped"], 1))


def test_an_observed_factor_has_its_own_share(favar):
    fevd = favar.fevd(12, response="y20")
    shares = fevd.decomp[0, -1]
    assert f"y20 12 {shares[:2].sum():.3f} {shares[2]:.3f}" in words(fevd.summary())
    figure = fevd.plot()
    assert "rate" in figure.axes[0].get_legend_handles_labels()[1]
    plt.close(figure)
    for call in (favar.irf, favar.fevd):
        with pytest.raises(ValueError, match="observed factor.*shock_response"):
            call(response=["y1", "rate"])


def test_a_summary_shows_every_shock_and_checks_its_periods(favar):
    for periods in (12, 48):
        text = words(favar.irf(periods, response="y1").summary())
        assert f"rate y1 {periods} " in text and f"idiosyncratic y1 y1 {periods} " in text
    with pytest.raises(ValueError, match="end at 48.*longer horizon"):
        favar.shock_response("rate", 48).summary(periods=[60])
    with pytest.raises(ValueError, match="end at 4"):
        favar.irf(4).summary(periods=5)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::fsvar_stats.EstimationWarning")
def test_a_summary_counts_the_estimates_outside_their_bands():
    res = fs.FactorSparseVAR(fs.datasets.simulate(1500, 8, factors=1, rng=0).data).fit(factors=1)
    irf = res.irf(1).bootstrap(39, rng=0)
    lower, upper = irf.conf_int()
    count = np.sum(((irf.irfs < lower) | (irf.irfs > upper))[:, :, 0])
    text = words(irf.summary(impulse="F1", response=irf.names))
    assert count and f"outside its band in {count} of these 16" in text
    assert "outside its band" in words(res.shock_response("F1", 1).bootstrap(39, rng=0).summary())
