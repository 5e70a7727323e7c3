import numpy as np
from matplotlib.figure import Figure
from numpy.testing import assert_allclose


def test_a_plain_var_gives_statsmodels_responses_and_tests(plain):
    res, var = plain
    for name in ("irfs", "orth_irfs", "cum_effects", "orth_cum_effects"):
        assert_allclose(getattr(res.irf(6), name), getattr(var.irf(6), name), atol=1e-10)
    assert_allclose(res.fevd(6).decomp, var.fevd(6).decomp, atol=1e-10)
    for caused, causing in (("y1", "y2"), (["y1", "y4"], ["y2", "y3"])):
        ours, theirs = res.test_causality(caused, causing), var.test_causality(caused, causing)
        assert_allclose([ours.test_statistic, ours.pvalue], [theirs.test_statistic, theirs.pvalue])


def test_responses_are_the_change_in_the_forecasts(panel, res):
    irf = res.irf(3, response=["y5", "y2"])
    assert (irf.irfs.shape, irf.shock_names[:3]) == ((4, 2, 26), ["F1", "F2", "y1"])
    row = panel.iloc[-1].to_numpy()
    shocked = res.append(row + (res.loadings["F2"] * res.scale).to_numpy()).forecast(3)
    assert_allclose((shocked - res.append(row).forecast(3))[irf.names], irf.irfs[1:, :, 1])
    assert_allclose(res.irf(3).irfs[1, :, 2:], res.coefs[0] * np.outer(res.scale, 1 / res.scale))
    drawn = irf.plot(impulse="F2", response="y2", fig=Figure()).axes[0].lines[-1].get_ydata()
    assert_allclose(drawn, irf.irfs[:, 1, 1])


def test_variance_shares_add_to_one_and_change_with_the_horizon(res):
    shares = res.fevd(8).decomp
    assert shares.shape == (24, 8, 26)
    assert_allclose(shares.sum(axis=2), 1)
    assert np.abs(shares[:, 0] - shares[:, -1]).max() > 0.05
