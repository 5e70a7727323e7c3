"""A FAVAR's bands on FRED-MD, and in worlds whose observed factor is like the funds rate.

python -m tests.benchmarks.favar_bands [real] [persistent]
"""

import functools
import itertools
from dataclasses import replace

import numpy as np
import pandas as pd

import fsvar_stats as fs
from tests.benchmarks import common, worlds
from tests.benchmarks.common import each, header, row
from tests.benchmarks.response_bands import REPS, coverage, covers, drive, policy_coverage, powers

SAMPLES = [  # vintage, first and last year, clip
    ("2024-12", "1960", "2007", None),
    ("2024-12", "1960", "2019", None),
    ("2024-12", "1984", "2007", None),
    ("2024-12", "1979", "2012", None),
    ("2025-12", "1960", "2024", 5),
    ("2025-12", "1990", "2024", 10),
]
RATES, FACTORS = ["FEDFUNDS", "TB3MS", "GS1"], [None, 3, 4, 5, 6, 7]
SLOW = "Output and income", "Labor market", "Prices"


@functools.cache
def _fred(vintage):
    appendix = common.data_file("fred/md-appendix.csv")
    return fs.datasets.read_fred(common.data_file(f"fred/md-{vintage}.csv"), appendix=appendix)


def _fitted(sample, rate, factors):
    vintage, first, last, clip = sample
    fred = _fred(vintage)
    panel = fred.transform().loc[first:last].dropna(axis=1).drop(columns=rate)
    slow = [name for name in panel if fred.groups.get(name) in SLOW]
    model = fs.FactorSparseVAR(panel, observed=fred.raw[rate], slow=slow, clip=clip)
    return model.fit(factors=factors)


def _outside(responses, draws):
    """Periods x responses: whether an estimate lies outside its own band, after impact.

    The draws depend on neither the shock nor ``cumulate``, so one set serves a whole fit.
    """
    record = replace(responses._record, draws=draws)
    return ~covers(record.bounds(0.05), record.values)[1:]


def _real(case):
    sample, rate, factors = case
    res = _fitted(sample, rate, factors)
    policy = res.shock_response(rate, 48, size=0.25)
    draws = policy.bootstrap(REPS, rng=0)._record.draws
    kinds = (
        policy,
        res.shock_response(rate, 48, size=0.25, cumulate=_fred(sample[0]).integration),
        res.shock_response(rate, 48, size=0.25, order="first"),
    )
    outside = [_outside(responses, draws) for responses in kinds]
    return *(100 * kind.mean() for kind in outside), outside[0][:12, -1].sum()


def real(seeds, jobs):
    """The seeds number the fits."""
    cases = list(itertools.product(SAMPLES, RATES, FACTORS))
    cases = [cases[i] for i in seeds if i < len(cases)]
    found = np.array(each(_real, cases, jobs))
    kinds = "% outside (worst fit)", "cumulated", "ordered first"
    header("", "fits", *kinds, "the rate's in its first year")
    groups = {"all": np.ones(len(cases), bool)}
    for place, values in enumerate((SAMPLES, RATES, FACTORS)):
        groups |= {value: np.array([case[place] == value for case in cases]) for value in values}
    for label, members in groups.items():
        if members.any():
            *shares, own = found[members].T
            cells = (f"{share.mean():.2f} ({share.max():.1f})" for share in shares)
            row(label or "default orders", members.sum(), *cells, int(own.sum()))


def policy_economy(seed):
    """A rate that follows a smoothed rule, with a largest root of 0.97 to 0.99.

    The panel nearly spans it, since a fifth of the series are like yields, or since the rule
    follows a persistent factor. The slow series may load only weakly on the last factor.
    """
    rng = np.random.default_rng([seed, 31])
    traits = {
        "T": rng.choice([240, 400, 600]),
        "N": rng.choice([60, 120]),
        "r": rng.integers(2, 6),
        "spanned by": rng.choice(["yields", "its rule"]),
        "slow series see": rng.choice(["every factor", "one weakly"]),
    }
    length, width, r = traits["T"], traits["N"], traits["r"]
    transition = np.zeros((r + 1, r + 1))
    transition[:r, :r] = np.diag(rng.uniform(0.3, 0.8, r)) + rng.normal(0, 0.05, (r, r))
    transition[:r, r] = -rng.uniform(0, 0.05, r)
    transition[r] = *rng.uniform(0, 0.05, r), 0.98
    if traits["spanned by"] == "its rule":
        transition[0], transition[r, 0], transition[r, r] = 0.98 * np.eye(r + 1)[0], 0.2, 0.85
    transition *= rng.uniform(0.97, 0.99) / np.abs(np.linalg.eigvals(transition)).max()
    root = np.eye(r + 1) + np.tril(rng.normal(0, 0.2, (r + 1, r + 1)), -1)
    root[r] *= 0.5
    factors = drive(transition, rng.normal(size=(length + worlds.BURN, r + 1)) @ root.T)

    loadings = rng.uniform(-1, 1, (width, r + 1))
    loadings[: width // 2, r] = 0
    loadings[width // 2 :, r] *= 0.5
    if traits["spanned by"] == "yields":
        loadings[-width // 5 :, r] = rng.uniform(1.5, 3, width // 5)
    if traits["slow series see"] == "one weakly":
        loadings[: width // 2, r - 1] *= 0.25
    loadings /= factors.std(axis=0)
    own = rng.uniform(0, 0.7, width)
    v = rng.normal(size=(length + worlds.BURN, width)) * np.sqrt(1 - own**2)
    panel = pd.DataFrame(factors @ loadings.T + drive(np.diag(own), v)).add_prefix("x")
    truth = np.vstack([loadings, np.eye(r + 1)[r]]) @ powers(transition)[:, :, r].T
    return traits, panel, pd.Series(factors[:, r], name="rate"), truth.T


def _persistent(seed):
    traits, panel, rate, truth = policy_economy(seed)
    model = fs.FactorSparseVAR(panel, observed=rate, slow=list(panel)[: traits["N"] // 2])
    res = model.fit(factors=traits["r"], factor_lags=1 + seed % 2)
    return traits, policy_coverage(res, truth, seed)


if __name__ == "__main__":
    common.run_studies(
        real=(len(SAMPLES) * len(RATES) * len(FACTORS), real),
        persistent=(100, coverage(_persistent, "spanned by", "slow series see", "T", "N")),
    )
