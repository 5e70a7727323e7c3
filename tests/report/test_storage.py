import json
import os
import pickle
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import fsvar_stats as fs
from fsvar_stats.storage import saving
from tests.conftest import weak_factors
from tests.data.test_calendar import INDEXES
from tests.report.make_release_reports import reported
from tests.report.make_stored import STORED, numbers, results, use


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(STORED.glob("*/*.json")), ids=lambda path: path.stem)
def test_files_of_every_released_format_open(path):
    opened = [fs.load(path.with_suffix(".fsvar"))]
    if path.with_suffix(".pickle").exists():
        opened.append(pickle.loads(path.with_suffix(".pickle").read_bytes()))
    for result in opened:
        for name, expected in json.loads(path.read_text()).items():
            assert_allclose(numbers(result)[name], expected, rtol=1e-7, atol=1e-10)
        assert len(str(result.summary()).splitlines()) > 8


@pytest.mark.parametrize("path", sorted(STORED.glob("reports/*.fsvar")), ids=lambda p: p.stem)
def test_a_regression_reports_what_its_release_did(path):
    found = reported(fs.load(path))
    expected = json.loads(path.with_suffix(".reported").read_text())
    assert expected["selected"]
    for name, values in expected.items():
        assert_frame_equal(pd.DataFrame(found[name]), pd.DataFrame(values), rtol=1e-6, atol=1e-12)


@pytest.mark.parametrize("path", sorted(STORED.glob("*/*.pickles")), ids=lambda p: p.parent.name)
def test_pickles_of_what_has_no_save_open(path):
    found = use(pickle.loads(path.read_bytes()))
    for name, expected in json.loads(path.with_suffix(".numbers").read_text()).items():
        assert_allclose(found[name], expected, rtol=1e-6, atol=1e-9, err_msg=name)


@pytest.mark.slow
@weak_factors
def test_every_class_has_a_stored_file_and_survives_saving_and_pickling(tmp_path):
    kept = {type(fs.load(path)) for path in STORED.glob(f"format-{saving.FORMAT}/*.fsvar")}
    assert kept == set(saving._RESULTS.values())
    for name, result in results().items():
        result.save(tmp_path / name)
        for copy in (fs.load(tmp_path / name), pickle.loads(pickle.dumps(result))):
            assert copy.summary().as_csv() == result.summary().as_csv()
            assert numbers(copy) == numbers(result)
        with zipfile.ZipFile(tmp_path / name) as archive:
            assert {member.rpartition(".")[2] for member in archive.namelist()} == {"json", "npy"}


@pytest.mark.slow
def test_a_new_process_gives_the_same_summary_and_forecasts(res, tmp_path):
    res.save(tmp_path / "res")
    code = (
        "import fsvar_stats as fs; r = fs.load('res'); print(r.summary(), r.forecast(3).to_csv())"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout == f"{res.summary()} {res.forecast(3).to_csv()}\n"


HOLIDAYS = pd.bdate_range("2020-01-01", periods=63, freq="C", holidays=["2020-03-26"])


@pytest.mark.slow
@pytest.mark.parametrize("index", [*INDEXES.values(), HOLIDAYS], ids=[*INDEXES, "holidays"])
def test_dates_and_names_survive(index):
    names = pd.Index([7, "Größe", ("a", 1)], tupleize_cols=False)
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 3)), index[:60], names)
    res = fs.FactorSparseVAR(data).fit(factors=1, lags=1)
    copy = pickle.loads(pickle.dumps(res))
    assert_frame_equal(copy.forecast(3), res.forecast(3), check_exact=True)
    assert_frame_equal(copy.common, res.common)


@pytest.mark.slow
def test_opening_runs_no_formula_and_predicting_finds_the_function(panel, tmp_path):
    calls = []

    def halve(x):
        calls.append(1)
        return x / 2

    data = panel.assign(g=["a", "b", "c"] * 40)
    far = fs.FactorAugmentedRegression.from_formula("y1 ~ halve(y2) + g", data, horizon=1).fit()
    far.save(tmp_path / "far")
    calls.clear()
    copy = fs.load(tmp_path / "far")
    assert (str(copy.summary()), copy.forecast().tolist()) == (
        str(far.summary()),
        [*far.forecast()],
    )
    assert copy.bootstrap(39, method="wild").reps == 39
    assert not calls
    assert_allclose(copy.predict(data), far.predict(data))
    halve = np.square  # noqa: F811, F841  # noqa: F811
    with pytest.raises(ValueError, match="no longer gives"):
        copy.predict(data)


def test_damaged_and_newer_files(res, tmp_path, monkeypatch):
    path = tmp_path / "res"
    res.save(path)
    whole = path.read_bytes()
    flipped = whole[:5000] + bytes([whole[5000] ^ 255]) + whole[5001:]
    for content in (whole[: len(whole) // 2], whole[:-5], flipped, b"", pickle.dumps([1])):
        path.write_bytes(content)
        with pytest.raises(ValueError, match="cut off, damaged, or not a result"):
            fs.load(path)
    with monkeypatch.context() as patched:
        patched.setattr(saving, "FORMAT", saving.FORMAT + 1)
        res.save(path)
    with pytest.raises(ValueError, match="newer release.*Upgrade"):
        fs.load(path)


def test_a_failed_save_leaves_the_old_file_whole(res, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "res").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space left"):
        res.save(tmp_path / "res")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("res", "old")]
