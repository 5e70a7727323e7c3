"""A year may be a number wherever it may be text."""

import pandas as pd
import pytest

import fsvar_stats as fs
from fsvar_stats.data.dates.spans import rows_between


@pytest.mark.slow
@pytest.mark.parametrize("make", [pd.date_range, pd.period_range])
def test_a_number_names_its_year(make):
    index = make("1980-01", periods=120, freq="MS" if make is pd.date_range else "M")
    assert rows_between(index, slice(1981, 1982), "x").tolist() == [*range(12, 36)]
    panel = fs.datasets.simulate(120, 20, rng=0).data.set_axis(index)
    test = fs.backtest(panel, {"ar": "ar"}, start=1989, targets="y1")
    assert test.forecasts.equals(
        fs.backtest(panel, {"ar": "ar"}, start="1989", targets="y1").forecasts
    )


def test_among_days_a_number_could_be_a_position_and_names_nothing():
    assert rows_between(pd.date_range("1990", periods=3000), slice(1991, 1991), "x").size == 0
