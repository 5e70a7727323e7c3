"""A regression shows few notes, the worst first, and their advice works."""

import ast
import re
import warnings

import numpy as np
import pandas as pd
import pytest

import fsvar_stats as fs

regression = fs.FactorAugmentedRegression.from_formula


def fitted(model, **options):
    """The results, and the texts of the warnings that the fit issued."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        far = model().fit(**options)
    return far, [str(one.message) for one in caught]


def shown(summary):
    return re.findall(r"(?m)^\[\d+\] ", str(summary))


@pytest.mark.parametrize("clip", [None, 5])
@pytest.mark.parametrize(
    ("file", "formula", "horizon"),
    [
        ("md-2025-12", "PAYEMS ~ PAYEMS", 1),
        ("md-2025-12", "CPIAUCSL ~ CPIAUCSL + level", 12),
        ("qd-2023", "GDPC1 ~ GDPC1 + level", 1),
    ],
)
def test_real_data_show_five_notes_at_most(real_data, file, formula, horizon, clip):
    fred = fs.datasets.read_fred(real_data / f"fred/{file}.csv")
    panel = fred.transform().loc["1960":]
    data, options = panel.assign(level=fred.raw["UNRATE"]), {"missing": "auto", "clip": clip}
    far, issued = fitted(
        lambda: regression(
            formula, data, panel=panel, horizon=horizon, cumulative="mean", **options
        )
    )
    notes = far.notes
    assert len(shown(far.summary())) == (notes["level"] != "detail").sum() <= 5
    assert len(shown(far.summary(notes="all"))) == len(notes)
    assert not shown(far.summary(notes="none"))
    assert notes["level"].map(["warning", "note", "detail"].index).is_monotonic_increasing
    assert set(notes["text"][notes["level"] == "warning"]) == set(issued)
    if clip is None:
        assert notes["kind"][0] == "outlying dates" and "2020" in notes["text"][0]


@pytest.mark.parametrize("horizon", [1, 3])
def test_following_the_advice_on_outlying_dates_silences_it(panel, horizon):
    crash = pd.Series([-40, 15], pd.to_datetime(["2008-04", "2008-05"])).reindex(panel.index)
    data = panel + np.outer(crash.fillna(0), panel.std())
    timing = {"horizon": horizon, "cumulative": "sum"}
    _, (text,) = fitted(lambda: regression("y1 ~ y1", data, **timing), factors=2)
    advice = re.findall(r"Pass (\w+)=(\d|\[.*?\])", text)
    remedies = {name: ast.literal_eval(value) for name, value in advice}
    assert list(remedies) == ["clip", "exclude"] and "2008-04" in remedies["exclude"]
    assert fitted(lambda: regression("y1 ~ y1", data, **timing, **remedies), factors=2)[1] == []


def test_a_simulated_pvalue_is_marked():
    shocks, noise = np.random.default_rng(0).normal(size=(2, 200))
    data = pd.DataFrame({"ratio": shocks.cumsum(), "r": 0.3 * noise - shocks})
    far = regression("r ~ ratio", data, panel=fs.datasets.simulate(200, 14, rng=0).data, horizon=1)
    far = far.fit(factors=1, sparse=False)
    rows = {line.split()[0]: line for line in str(far.summary()).splitlines()}
    assert f"{far.pvalues['ratio']:.3f}s" in rows["ratio"] and "s" not in rows["F1"]
    assert far.notes["text"][0].startswith("s: ratio is persistent")


def test_an_argument_without_effect_is_shown(panel):
    far, issued = fitted(
        lambda: regression("y1 ~ y1", panel, horizon=1), sparse=False, lam_ic="aic"
    )
    assert issued[0] in far.summary().extra_txt


def test_a_tests_notes_are_a_frame_that_still_reads_as_a_tuple(panel):
    notes = regression("y1 ~ y1", panel, horizon=1).fit(factors=1).test_sparse(0, reps=19).notes
    assert isinstance(notes, pd.DataFrame) and notes.columns.tolist() == ["level", "kind", "text"]
    assert (
        list(notes) == notes["text"].tolist() and "19 draws" in notes[-1] and "level" in str(notes)
    )
