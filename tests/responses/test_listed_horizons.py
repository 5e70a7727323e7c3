"""Local projections at a list of horizons."""

import pytest
from pandas.testing import assert_frame_equal

import fsvar_stats as fs

DATA = fs.datasets.simulate(200, 12, factors=1, rng=0).data
INSTRUMENT = (DATA["y3"] + DATA["y4"] / 4).rename("z")


def fitted(horizons, **options):
    model = fs.LocalProjections(DATA[["y1", "y2"]], DATA["y3"], horizons=horizons, **options)
    return model.fit()


@pytest.mark.parametrize("options", [{"cumulate": 1}, {"instrument": INSTRUMENT}])
def test_they_are_those_rows_of_the_full_run(options, tmp_path):
    full = fitted(6, **options)
    fitted([6, 1, 3], **options).save(tmp_path / "some")
    some = fs.load(tmp_path / "some")
    assert_frame_equal(some.irfs, full.irfs.loc[[1, 3, 6]])
    assert_frame_equal(some.conf_int(), full.conf_int().loc[[1, 3, 6]])
    assert some.summary().tables[1].data == full.summary(periods=[1, 3, 6]).tables[1].data
    assert some.summary(periods=3).tables[1].data == full.summary(periods=3).tables[1].data
    assert "at horizons 1, 3 and 6." in some.describe()
    with pytest.raises(ValueError, match="the horizons are 1, 3"):
        some.summary(periods=2)


def test_states_and_their_plot():
    state = DATA["y5"] > 0
    some, full = fitted([0, 4], state=state), fitted(4, state=state)
    assert_frame_equal(some["difference"].conf_int(), full["difference"].conf_int().loc[[0, 4]])
    pytest.importorskip("matplotlib")
    assert list(some.plot().axes[0].lines[-1].get_xdata()) == [0, 4]


@pytest.mark.parametrize("horizons", [[], [0, -1], [1.5]])
def test_bad_lists(horizons):
    with pytest.raises((ValueError, TypeError), match="horizons"):
        fitted(horizons)
