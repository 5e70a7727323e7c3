import csv

import pytest

import fsvar_stats as fs


def test_one_target_s_table_has_its_errors_and_test():
    panel = fs.datasets.simulate(120, 20, rng=0).data
    test = fs.backtest(panel, {"mean": "mean"}, start=80, horizons=[3], targets="y1")
    (row,) = (row for row in csv.reader(test.summary().as_csv().splitlines()) if "mean" in row)
    mse = (test.errors**2).mean()
    pvalue = test.diebold_mariano()["pvalue"]["mean"].item()
    expected = [3, mse["mean"] ** 0.5, mse["mean"] / mse["ar"], pvalue]
    assert [*map(float, row[1:5])] == pytest.approx(expected)
    assert "82 to 119" in str(test.summary())
