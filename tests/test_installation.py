import gc
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pytest

import fsvar_stats as fs
from fsvar_stats.numerics import arrays

USE = """
import fsvar_stats as fs
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.numerics.lasso import path
assert not path.follow_paths.signatures and not dynamics._recurse.signatures
fs.datasets.simulate(20, 4, rng=0)
print(fs.__file__, sum(dynamics._recurse.stats.cache_hits.values()))
"""
# statsmodels 0.15 itself loads polars wherever it is installed, so it is not shown polars.
IMPORT = """
import sys
sys.modules["polars"] = None
import statsmodels.tools.data
del sys.modules["polars"]
import fsvar_stats
print(*sys.modules)
"""


@pytest.mark.slow
def test_kernels_compile_on_use_and_are_cached_wherever_they_can_be(tmp_path):
    copy = tmp_path / "fsvar_stats"
    shutil.copytree(Path(fs.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    # A file in the cache folder's place stops even root from writing there.
    blocked = copy / "numerics" / "var" / "__pycache__"
    blocked.touch()

    def cache_hits(home):
        env = os.environ | {"HOME": str(home), "XDG_CACHE_HOME": str(home)}
        env.pop("NUMBA_CACHE_DIR", None)
        command = [sys.executable, "-c", USE]
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.stdout.startswith(str(copy)), done.stderr
        return int(done.stdout.split()[-1])

    assert [cache_hits(tmp_path / "home"), cache_hits(tmp_path / "home")] == [0, 1]
    assert cache_hits(blocked) == 0


@pytest.mark.slow
def test_importing_the_package_loads_no_optional_library(tmp_path):
    optional = {"matplotlib", "networkx", "openpyxl", "python_calamine", "dask", "polars"}
    # Empty stand-ins reveal a guarded import of a library that is not installed.
    for name in optional:
        (tmp_path / f"{name}.py").touch()
    env = os.environ | {"PYTHONPATH": str(Path(fs.__file__).parents[1])}
    command = [sys.executable, "-c", IMPORT]
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert not optional & set(done.stdout.split())


def test_the_oldest_versions_tested_are_those_declared():
    root = Path(__file__).parents[1]
    declared = re.findall(r"^ +([\w-]+)(?:\[\w+\])?>=(\S+)", (root / "setup.cfg").read_text(), re.M)
    pinned = re.findall(r"^([\w-]+)==(\S+)", (root / ".ci/oldest.txt").read_text(), re.M)
    assert len(pinned) > 10
    assert sorted(pinned) == sorted(declared)


@pytest.mark.slow
@pytest.mark.parametrize("terminal", [True, False])
def test_compiling_is_announced_once_to_whoever_watches(terminal, capsys, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setattr(arrays.COMPILATIONS, "said", False)
    numba.njit(lambda: 1)()
    assert capsys.readouterr().err == ""
    for dtype in (np.float32, np.float64):
        numba.njit(arrays.dot.py_func)(np.ones(2, dtype), np.ones(2, dtype))
    assert capsys.readouterr().err.count("is compiling") == terminal


def test_the_garbage_collector_is_left_as_it_was_even_if_compiling_fails():
    with pytest.raises(numba.TypingError):
        numba.njit(arrays.dot.py_func)(1.0, 1.0)
    assert gc.isenabled()
    gc.disable()
    try:
        numba.njit(arrays.dot.py_func)(np.ones(2), np.ones(2))
        assert not gc.isenabled()
    finally:
        gc.enable()
