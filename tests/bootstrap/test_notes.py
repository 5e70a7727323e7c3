"""A bootstrap's notes are few and ordered, its advice works, and its paragraph is short."""

import pickle
import re
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fsvar_stats as fs
from fsvar_stats.bootstrap.diagnostics import Trials
from fsvar_stats.data.notes import upgraded
from fsvar_stats.numerics.factors.selectors import clear_of_the_noise

FAR = fs.FactorAugmentedRegression
quiet = pytest.mark.filterwarnings("ignore::fsvar_stats.EstimationWarning")


def strong_panel(r, length=120, width=40):
    random = np.random.default_rng(0)
    common = random.normal(size=(length, r)) @ random.normal(size=(r, width))
    return pd.DataFrame(common + random.normal(size=(length, width))).add_prefix("x")


def advised(result):
    (text,) = result.notes.query("kind == 'weak factors'")["text"]
    return int(re.search(r"[Pp]ass factors=(\d+)", text)[1])


MODELS = {
    "regression": lambda x: FAR(x["x0"], panel=x, horizon=1),
    "system": lambda x: fs.FactorAugmentedSystem(x[["x0", "x1"]], panel=x, horizons=1),
    "loadings": fs.FactorSparseVAR,
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", MODELS)
def test_the_count_that_a_warning_names_ends_it(kind):
    model = MODELS[kind](strong_panel(2))
    with pytest.warns(fs.EstimationWarning, match=r"F3, F4 are mostly noise.*Pass factors=2"):
        boot = model.fit(factors=4).bootstrap(39, rng=0)
    assert boot.notes.loc[0, ["level", "kind"]].tolist() == ["warning", "weak factors"]
    assert "warning" not in set(model.fit(factors=advised(boot)).bootstrap(39, rng=1).notes.level)


@quiet
def test_a_count_that_fails_its_trial_is_passed_over(monkeypatch):
    monkeypatch.setattr(
        Trials, "troubles", lambda _, count: {"weak factors"} if count > 1 else set()
    )
    assert advised(MODELS["regression"](strong_panel(2)).fit(factors=4).bootstrap(39, rng=0)) == 1


@pytest.mark.slow
@quiet
def test_the_advice_allows_for_no_factor_and_for_named_ones():
    far = MODELS["regression"](strong_panel(0)).fit(factors=1)
    assert advised(far.bootstrap(39, rng=0)) == 0
    far = FAR.from_formula("x0 ~ F1 + F4", strong_panel(2), horizon=1).fit(factors=4)
    for result in far, far.bootstrap(39, rng=0):
        assert "after the first 2, and pass factors=2" in " ".join(result.notes["text"])


def test_the_analytic_fit_tells_of_a_weak_factor_in_one_note():
    model = MODELS["regression"](strong_panel(2))
    far = model.fit(factors=4)
    told = far.notes[far.notes["text"].str.contains("bootstrap()", regex=False)]
    assert told[["level", "kind"]].values.tolist() == [["note", "weak factors"]]
    assert advised(far) == 2
    assert "weak factors" not in set(model.fit(factors=2).notes["kind"])


@pytest.mark.parametrize(("true", "fitted"), [(1, 1), (3, 2), (8, 8), (12, 8), (12, 12)])
def test_strong_factors_are_clear_of_the_noise(true, fitted):
    z = strong_panel(true, 200, 100).to_numpy()
    assert clear_of_the_noise(z - z.mean(axis=0), fitted, 8) == fitted


@pytest.mark.slow
@quiet
def test_notes_that_were_kept_as_plain_text_get_their_levels():
    boot = MODELS["regression"](strong_panel(2)).fit(factors=4).bootstrap(39, rng=0)
    plain = replace(boot._record, notes=tuple(map(str, boot._record.notes)))
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(type(boot)(plain))).notes, boot.notes)
    old = upgraded("F2 is mostly noise: chance and the links among a few series explain more.")
    assert (old.level, old.kind) == ("warning", "weak factors")


@pytest.mark.parametrize("clip", [None, 5])
@pytest.mark.parametrize(("file", "target"), [("md-2025-12", "INDPRO"), ("qd-2023", "GDPC1")])
def test_real_panels_give_few_notes_and_a_short_paragraph(
    real_data, monkeypatch, file, target, clip
):
    monkeypatch.setattr(Trials, "troubles", lambda *_: set())  # slow, and they only reword
    panel = fs.datasets.read_fred(real_data / f"fred/{file}.csv").transform().loc["1960":]
    with warnings.catch_warnings(record=True) as issued:
        warnings.simplefilter("always", fs.EstimationWarning)
        formula = f"{target} ~ {target}"
        far = FAR.from_formula(formula, panel, horizon=1, missing="auto", clip=clip).fit()
        boot = far.bootstrap(5, rng=0, lags=1)
    shown, notes = boot.summary(0.5).extra_txt, boot.notes.query("level != 'detail'")
    assert len(re.findall(r"^\[\d+\]", str(boot.summary(0.5)), re.M)) == len(notes) <= 5
    assert notes["level"].tolist() == sorted(notes["level"], reverse=True)
    assert notes["kind"][0] == far.notes["kind"][0] and "weak factors" in set(notes["kind"])
    assert clip or notes["kind"][0] == "outlying dates"
    warned = notes.query("level == 'warning'")["text"]
    assert all(text in shown for text in warned)
    assert " ".join(warned) == " ".join(str(one.message) for one in issued)
    paragraph = boot.describe().partition("\n")[0]
    assert len(paragraph.split()) <= 280 and paragraph.count("no published source") == 1
