"""The same call with the same seed gives the numbers of release 0b736ea.

``0b736ea.json`` is never written again. A result may move only because it was wrong. Then say so in
docs/upgrading.md, and record its new numbers, with a phrase from that page, in ``corrected/``::

    python -m tests.held.test_held "the result's name" "the phrase"
"""

import json
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fsvar_stats as fs
from tests.held.results import GROUPS

HERE = Path(__file__).parent
ROUNDING = 2e-5  # of a result's largest value; the bootstrap draws in single precision


def held_panel():
    data = fs.datasets.simulate(150, 30, factors=2, sparsity=2, radius=0.6, rng=7).data
    data = data * np.arange(1, 31) ** 0.5 + np.arange(30)
    return data.set_axis(pd.date_range("1990-01", periods=150, freq="MS"))


def digest(values):
    """Its size, a mean that every value enters, and up to twelve of the values."""
    values = np.asarray(values, float).ravel()
    finite = values[np.isfinite(values)]
    weights = 1 + np.sin(np.arange(len(finite))) / 2
    spaced = finite[np.unique(np.linspace(0, len(finite) - 1, 12).astype(int))]
    numbers = [np.mean(np.abs(finite) * weights), *spaced]
    return [len(values), len(finite), *(float(f"{x:.10g}") for x in numbers)]


def digests(group):
    with warnings.catch_warnings(action="ignore"):
        return {name: digest(values) for name, values in group(held_panel())}


def corrections():
    return [json.loads(path.read_text()) for path in sorted(HERE.glob("corrected/*.json"))]


def agree(new, old):
    tolerance = ROUNDING * np.abs(old[2:]).max()
    return new[:2] == old[:2] and np.allclose(new[2:], old[2:], rtol=0, atol=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("group", GROUPS, ids=lambda group: group.__name__)
def test_no_number_has_moved(group):
    held = json.loads((HERE / "0b736ea.json").read_text())[group.__name__]
    held |= {one["name"]: one["numbers"] for one in corrections() if one["name"] in held}
    found = digests(group)
    assert found.keys() == held.keys()
    assert [name for name in held if not agree(found[name], held[name])] == []


def test_the_manual_tells_of_each_correction():
    page = " ".join((HERE.parents[1] / "docs/upgrading.md").read_text("utf-8").split())
    assert [one["name"] for one in corrections() if one["reason"] not in page] == []


if __name__ == "__main__":
    name, reason = sys.argv[1:]
    numbers = next(found[name] for found in map(digests, GROUPS) if name in found)
    path = HERE / "corrected" / (re.sub(r"\W+", "-", name) + ".json")
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps({"name": name, "reason": reason, "numbers": numbers}) + "\n")
