"""The methods paragraph gives a result's own settings, and lists exactly the works it cites."""

import re
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fsvar_stats as fs
from fsvar_stats.report.references import REFERENCES, with_references

HERE = Path(__file__).parent
OWN = "no published source"
DESCRIBED = "system|local|average|regression|nowcast|responses|projections|decomposition"
STORED = [
    p for p in HERE.glob("stored/format-[12]/*") if re.search(rf"({DESCRIBED})\.fsvar", p.name)
]
NAME = r"(?:Montiel )?[A-Z][\w-]+"
CITATION = re.compile(rf"((?:{NAME}(?:, {NAME})* and )?{NAME})(?:'s)?(?: \(|, )(\d{{4}})[);]")


def paragraph(result):
    """The paragraph of ``describe()``, once its references are found to match it."""
    text, _, listed = result.describe().partition("\n\nReferences\n")
    cited = {f"{authors} ({year})" for authors, year in CITATION.findall(text)}
    assert cited <= set(REFERENCES)
    assert listed.splitlines() == [work for key, work in REFERENCES.items() if key in cited]
    assert text.endswith(".")
    assert not re.search(r"\n|  |\.\.|None|[{}]", text)
    return text


def check(result, present=(), absent=()):
    text = paragraph(result)
    assert [words for words in present if words not in text] == []
    assert [words for words in absent if words in text] == []


def regression(panel, horizon=1, **options):
    data, target, term = panel.iloc[:, 2:], panel["y1"], panel["y2"]
    return fs.FactorAugmentedRegression(target, term, panel=data, horizon=horizon, **options)


@pytest.mark.parametrize(
    ("text", "cited"),
    [
        ("As in Bai and Ng (2002).", ["Bai and Ng (2002)"]),
        ("So (Kilian, 1998; Bai and Ng, 2002).", ["Bai and Ng (2002)", "Kilian (1998)"]),
        ("Kilian's (1998) and Bai (2003).", ["Bai (2003)", "Kilian (1998)"]),
        ("Bai and Ng (2002, 2006).", ["Bai and Ng (2002)", "Bai and Ng (2006)"]),
        ("Ando and Bai (2003), or Dubai (2003).", []),
        ("Bernanke, Boivin and Eliasz (2005).", ["Bernanke, Boivin and Eliasz (2005)"]),
    ],
)
def test_the_forms_of_a_citation(text, cited):
    listed = ["", "References", *map(REFERENCES.get, cited)] if cited else []
    assert with_references([text, "More."]).splitlines() == [f"{text} More.", *listed]


def test_the_references_are_in_order_and_in_the_manual():
    page = (HERE.parents[1] / "docs/reference/references.md").read_text("utf-8")
    works = list(REFERENCES.values())
    assert re.findall(r"^(.*\(\d{4}\).*?)(?: \*.*\*)?$", page, re.MULTILINE) == works
    plain = [unicodedata.normalize("NFKD", key).encode("ascii", "ignore") for key in REFERENCES]
    authors = [re.findall(rb"[A-Z][\w-]+|\d+", key.replace(b"McC", b"Mcc")) for key in plain]
    assert authors == sorted(authors)
    for key, work in REFERENCES.items():
        assert all(part in work for part in re.split(r", | and | (?=\()", key))


def test_a_system_gives_its_settings(panel, res):
    present = ["N = 24", "T = 120", "2000-01 to 2009-12", "first 2 principal", "sparse VAR(2)"]
    absent = [OWN, "winsorised", "Missing", "weighted", "observed", "dropping"]
    check(res, [*present, "set in advance", "adaptive lasso"], absent)
    check(fs.FactorSparseVAR(panel).fit(), ["innovation criterion", OWN], ["set in advance"])
    model = fs.FactorSparseVAR(panel, standardize=False, clip=4, trend="ct")
    check(
        model.fit(factors="er", criterion="global", penalty="lasso", lam_ic="aic"),
        ["not scaled", "4 interquartile", "linear trend", "Horenstein", "global", "Akaike"],
        ["adaptive", "innovation criterion"],
    )
    check(model.fit(factors=2, lags=1, lam=0.25, factor_method="gls"), ["weighted", "at 0.25"])


def test_gaps_and_new_rows(panel):
    panel.iloc[3, 0], panel.iloc[:40, 1] = np.nan, np.nan
    model = fs.FactorSparseVAR(panel.iloc[:100], missing="auto")
    present = [
        "T = 100",
        "2000-01 to 2008-04",
        "dropping 1",
        "1 missing value",
        "sample 2000-01 to",
    ]
    for fit in model.fit(factors=2), model.fit_local("y1"), model.fit_average("y1"):
        check(fit.append(panel.iloc[100:]), present)
        check(fit.apply(panel.iloc[50:]), ["T = 100", "sample 2004-03 to 2009-12"])


def test_a_plain_var_has_no_lasso(plain):
    for result in plain[0], plain[0].irf(4):
        check(result, ["VAR(2), estimated by least squares"], ["lasso", "principal", OWN])


def test_the_forecasters(panel):
    model = fs.FactorSparseVAR(panel)
    check(model.fit_local(["y1", "y3"], lags=1), ["y1 and y3", "local criterion", "order is 1"])
    check(model.fit_average(), ["every series", "ridge", OWN])


def test_a_regression_mentions_only_its_own_steps(panel):
    check(regression(panel).fit(), ["h = 1", "IC_p2", "double selection", "HC3"], ["cosine"])
    plain = regression(panel).fit(factors=2, sparse=False, cov_type="HC0")
    check(plain, ["White (1980)", "119 observations"], ["selection", "lasso", "twins", OWN])
    far = regression(panel, 6, cumulative="sum", exclude=slice("2005-01", "2005-06"))
    check(far.fit(sparse=False), ["sum of y1", "h = 6", "cosine", OWN, "6 excluded dates"])
    check(far.fit(sparse=False, cov_type="EWC"), ["cosine"], [OWN])
    check(far.fit(cov_type="HAC", cov_kwds={"maxlags": 7}), ["Newey", "7 lags"], ["cosine"])
    check(far.fit(factors=0, sparse=False), ["No factor"], ["Bai and Ng", "factor-augmented"])


def test_near_twins_are_called_our_own(panel):
    panel["twin"] = panel["y3"] + 0.2 * np.random.default_rng(0).normal(size=len(panel))
    model = fs.FactorAugmentedRegression(panel["y1"], panel["y3"], panel=panel, horizon=1)
    check(model.fit(factors=2), ["near twins", OWN])
    check(model.fit(factors=2, near_twins="control"), absent=["near twins"])


def test_a_system_of_regressions_says_each_thing_once(panel):
    system = fs.FactorAugmentedSystem(panel[["y1", "y2"]], panel=panel, horizons=[1, 6]).fit()
    check(system, ["y1 and y2 at h = 1 and 6", "At h = 1, standard", "At h = 6, standard"])
    assert paragraph(system).count("The panel has") == paragraph(system).count("Zou") == 1


def test_a_nowcast():
    monthly = fs.datasets.simulate(239, 20, rng=0).data
    monthly.index = pd.period_range("2000-01", periods=239, freq="M")
    target = monthly.pop("y1").groupby(monthly.index.asfreq("Q")).mean().iloc[:-1]
    check(fs.Nowcast(target, panel=monthly).fit(), ["Murasawa", "candidates", OWN])
    mean = fs.Nowcast(target, panel=monthly, aggregation="mean").fit(sparse=False)
    check(mean, ["by their mean"], ["Murasawa", "candidates"])


def test_a_shock_with_and_without_bands(panel, res):
    shock = res.shock_response("F1", 8, cumulate={"y2": 1})
    check(shock, ["F1 ordered last", "8 periods", "y2 are cumulated once"], ["bootstrap"])
    check(shock.bootstrap(39, rng=0), ["39 bootstrap", "Kilian", "orthogonally", "likelihood", OWN])
    model = fs.FactorSparseVAR(panel.iloc[:, 1:], observed=panel["y1"], slow=panel.columns[1:13])
    favar = model.fit(factors=1, lags=1, factor_lags=2).shock_response("y1", size=0.25)
    check(favar, ["Bernanke", "12 slow-moving", "shock to y1 of 0.25", "VAR(2)"], ["Yule"])


def test_irf_and_fevd(res):
    check(res.irf(7), ["Impulse responses", "7 periods", "sparse VAR(2)"], ["bootstrap", "Bands"])
    check(res.fevd(5), ["decomposed for 5 periods"], ["Impulse"])


def test_local_projections(panel):
    model = fs.LocalProjections(panel["y1"], panel["y2"], panel=panel, horizons=3, lags=2)
    check(model.fit(), ["Jordà", "0 to 3", "2 lags", "HC3", "Herbst"])
    check(model.fit(sparse=False, cov_type="HAC"), ["Newey"], ["Herbst", "selection", "HC3"])


@pytest.mark.parametrize("path", sorted(STORED), ids=lambda path: "/".join(path.parts[-2:]))
def test_saved_results_describe_themselves(path):
    check(fs.load(path), absent=["rotated orthogonally"])
