import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import fsvar_stats as fs


def literal(var, horizon, frequencies=None):
    """Diebold and Yilmaz's table, or the mean of its density over some frequencies."""
    sigma, psi = np.asarray(var.sigma_u), var.ma_rep(horizon - 1)
    whole = sum((m @ sigma) ** 2 for m in psi) / np.diag(sigma)
    if frequencies is None:
        return whole / whole.sum(axis=1, keepdims=True)
    waves = np.exp(-1j * np.outer(frequencies, range(horizon)))
    density = np.abs(np.tensordot(waves, psi, 1) @ sigma) ** 2 / np.diag(sigma)
    return density.mean(axis=0) / whole.sum(axis=1, keepdims=True)


def test_the_table_is_diebold_and_yilmazs(plain):
    ours, theirs = plain
    network, shares = ours.network("connectedness", horizon=8), literal(theirs, 8)
    others = shares - np.diag(np.diag(shares))
    sent, taken = others.sum(axis=0), others.sum(axis=1)
    assert list(network.table) == ["to", "from", "net", "factors"]
    assert_allclose(
        network.table, np.column_stack([sent, taken, sent - taken, 0 * sent]), atol=1e-12
    )
    assert_allclose(network.total, others.sum() / 4)
    assert f"{100 * network.total:.1f}" in str(network.summary())
    band = ours.network("connectedness", horizon=8, band=(0.5, 2))
    grid = 0.5 + 1.5 * (np.arange(2000) + 0.5) / 2000
    assert_allclose(band.weights, literal(theirs, 8, grid) * 1.5 / np.pi, atol=1e-7)


def call_named(result, data):
    """Run the code in a summary's second note."""
    note = result.summary().extra_txt.splitlines()[1]
    return eval(note.removeprefix("Theirs is "), {"fs": fs, "data": data})


def test_the_call_named_gives_the_published_total(real_data):
    data = pd.read_csv(real_data / "studies/diebold-yilmaz.csv", index_col=0, parse_dates=True)
    default = fs.FactorSparseVAR(data).fit().network("connectedness")
    assert default.total < 0.05 and "leaves out the factors" in str(default.summary())
    assert round(100 * call_named(default, data).total, 1) == 12.6


@pytest.mark.parametrize(("factors", "why"), [(1, "leaves out the factors"), (0, "regularised")])
def test_any_other_total_names_the_call_for_theirs(panel, plain, factors, why, tmp_path):
    data, options = panel.iloc[:, :4], {"factors": factors, "lags": 2, "factor_lags": 1}
    measure = {"horizon": 8, "band": (0.5, 2)}
    expected = plain[0].network("connectedness", **measure)
    network = fs.FactorSparseVAR(data).fit(**options).network("connectedness", **measure)
    rolling = fs.rolling_connectedness(data, 120, **options, **measure)
    for found in (network, rolling):
        found.save(tmp_path / "saved")
        theirs = call_named(fs.load(tmp_path / "saved"), data)
        assert_allclose(theirs.total, expected.total)
        assert why in str(found.summary()) and "Yilmaz" not in str(theirs.summary())
        assert ("without factors" in str(found.summary())) == bool(factors)


def test_a_dozen_series_print_their_whole_matrix(panel):
    def summarised(width):
        res = fs.FactorSparseVAR(panel.iloc[:, :width]).fit(factors=1, lags=1, factor_lags=1)
        network = res.network("connectedness")
        return network, np.array(network.summary(digits=6).tables[1].data)

    network, cells = summarised(12)
    names, table = list(panel)[:12], 100 * network.table
    assert list(cells[0, 1:]) == [*names, "from", "factors"]
    assert list(cells[1:, 0]) == [*names, "to", "net"]
    assert_allclose(cells[1:13, 1:13].astype(float), 100 * network.weights, atol=1e-6)
    assert_allclose(cells[1:13, 13:].astype(float), table[["from", "factors"]], atol=1e-6)
    assert_allclose(cells[13:, 1:13].astype(float).T, table[["to", "net"]], atol=1e-6)
    assert list(summarised(13)[1][0]) == ["series", *table]


def test_long_names_do_not_split_the_matrix(panel):
    data = panel.iloc[:, :12].add_prefix("PRICE")
    summary = fs.FactorSparseVAR(data).fit(factors=1, lags=1).network("connectedness").summary()
    assert str(summary).count("\nnet ") == summary.as_latex().count("\nnet &") == 1
    assert "\n12 PRICEy12 &" in summary.as_latex()


def test_the_bands_add_up(res):
    whole = res.network("connectedness", horizon=30)
    edges = (0, 0.3), (0.3, 1.1), (1.1, np.pi)
    bands = [res.network("connectedness", horizon=30, band=band) for band in edges]
    assert_allclose(sum(band.table for band in bands), whole.table, atol=1e-12)
    assert_allclose(sum(band.weights for band in bands), whole.weights, atol=1e-12)
    assert "Raise horizon" in str(res.network("connectedness", band=edges[0]).summary())
    with pytest.raises(AttributeError, match="connectedness"):
        _ = res.network("granger").total


@pytest.mark.slow
def test_each_window_is_a_fit_of_its_own(panel):
    options = {"factors": 1, "lags": 1, "factor_lags": 1}
    found = fs.rolling_connectedness(panel, 80, step=15, horizon=6, clip=3.0, **options)
    assert found.total.index.equals(panel.index[[79, 94, 109]])
    alone = (
        fs.FactorSparseVAR(panel[15:95], clip=3.0)
        .fit(**options)
        .network("connectedness", horizon=6)
    )
    assert_allclose(found.total.iloc[1], alone.total)
    assert_allclose(found.net.iloc[1], alone.table["net"])
    again = fs.rolling_connectedness(panel, 80, step=15, horizon=6, clip=3.0, n_jobs=2, **options)
    assert_allclose(again.table, found.table, rtol=0, atol=0)
    assert len(found.plot("y2").axes) == 2 and "3 of 80 rows" in str(found.summary())


def test_windows_warn_once_and_errors_name_the_window(panel):
    trending = panel.assign(y1=panel["y1"] + 5 * np.arange(120))
    with pytest.warns(fs.EstimationWarning, match="3 of 3 windows warned.*y1") as caught:
        fs.rolling_connectedness(trending, 80, step=20, factors=1, lags=1)
    assert len(caught) == 1
    flat = panel.assign(y1=panel["y1"].where(panel.index.year < 2003, 0))
    with pytest.raises(ValueError, match="window 2003-05 to 2009-12.*y1"):
        fs.rolling_connectedness(flat, 80, step=40, factors=1, lags=1)
    with pytest.raises(ValueError, match="window=121"):
        fs.rolling_connectedness(panel, 121)
