"""Coverage of the bands for responses, and the error rates of tests of links and of whiteness.

python -m tests.benchmarks.response_bands [favar] [projections] [irf] [links] [edges] [whiteness]
    [speed]
"""

import tracemalloc
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from statsmodels.multivariate.pca import PCA
from threadpoolctl import threadpool_limits

import fsvar_stats as fs
from tests.benchmarks import common, worlds
from tests.benchmarks.common import each, header, rate, row
from tests.benchmarks.truth import unit_rotation

PERIODS, REPS = [1, 4, 12], 199


@dataclass(frozen=True)
class Economy:
    """The last of ``factors`` is observed, if there are slow series. ``root`` is Sigma_u's."""

    panel: pd.DataFrame
    factors: np.ndarray
    shocks: np.ndarray
    loadings: np.ndarray
    transition: np.ndarray
    root: np.ndarray
    links: np.ndarray
    sigma: np.ndarray
    slow: list
    traits: dict


def powers(matrix):
    return np.array([np.linalg.matrix_power(matrix, h) for h in range(PERIODS[-1] + 1)])


def drive(matrix, shocks):
    paths = shocks.copy()
    for t in range(1, len(paths)):
        paths[t] += matrix @ paths[t - 1]
    return paths[worlds.BURN :]


def economy(seed, observed):
    """Half of the links between series are too weak for the lasso to find reliably."""
    rng = np.random.default_rng([seed, 6])
    t = worlds._draw_traits(rng)
    width, rows, r = t["N"], t["T"] + worlds.BURN, t["r"]
    count = r + observed
    transition = np.diag(rng.uniform(0.2, 0.8, count)) + rng.normal(0, 0.1, (count, count))
    largest = min(np.abs(np.linalg.eigvals(transition)).max(), 0.85)
    if observed:
        t["root"] = largest = rng.choice([0.6, 0.85, 0.97])
        transition[-1, -1], transition[:-1, -1] = largest, -rng.uniform(0, 0.15, r)
    transition *= largest / np.abs(np.linalg.eigvals(transition)).max()
    root = np.eye(count) + np.tril(rng.normal(0, 0.3, (count, count)), -1)
    root[:, r:] *= 0.5
    shocks = worlds._shocks(rng, t["shocks"].replace("correlated", ""), rows, count)
    factors = drive(transition, shocks @ root.T)
    loadings = rng.uniform(-1, 1, (width, count)) * rng.uniform(0.8, 1.3, count) / factors.std(0)
    loadings[:, r - 1] *= 0.55 if t["factors"] == "one weak" else 1
    loadings[: width // 2, r:] = 0
    loadings[:, r:] *= rng.uniform(0.3, 0.8)

    links = np.diag(rng.uniform(0, rng.uniform(0.4, 0.8), width)) * (t["links"] != "none")
    if t["links"] == "cross":
        for low, high in ((0.05, 0.12), (0.2, 0.35)):
            places = np.arange(width), (np.arange(width) + rng.integers(1, width, width)) % width
            links[places] = rng.choice([-1, 1], width) * rng.uniform(low, high, width)
        links *= min(1, 0.9 / np.abs(np.linalg.eigvals(links)).max())
    rho = rng.uniform(0.2, 0.5) * (t["shocks"] == "correlated")
    spread = np.sqrt(rng.uniform(0.5, 1.5, width) * (1 - np.diag(links) ** 2))
    sigma = rho ** np.abs(np.subtract.outer(range(width), range(width))) * np.outer(spread, spread)
    v = worlds._shocks(rng, t["shocks"].replace("correlated", ""), rows, width)
    xi = drive(links, v @ np.linalg.cholesky(sigma).T)
    panel = pd.DataFrame(factors @ loadings.T + xi).add_prefix("x")
    slow = list(panel.columns[: width // 2])
    return Economy(
        panel, factors, shocks[worlds.BURN :], loadings, transition, root, links, sigma, slow, t
    )


def covers(bounds, truth):
    return (bounds[0] <= truth) & (truth <= bounds[1])


def split(result):
    return np.array(np.hsplit(result.conf_int().to_numpy(), 2))


def report(title, found, traits=()):
    """Each sample has its traits, and a dict of outcomes at the three periods."""
    header(title, "samples", *(f"period {h}" for h in PERIODS))
    labels = list(dict.fromkeys(label for _, outcomes in found for label in outcomes))
    cases = [(label, [o[label] for _, o in found if label in o]) for label in labels]
    for trait in traits:
        for value in sorted({t[trait] for t, _ in found}):
            cases.append(
                (f"{trait} {value}", [o[labels[0]] for t, o in found if t[trait] == value])
            )
    for label, outcomes in cases:
        row(label, len(outcomes), *map(rate, np.transpose(outcomes)))


def policy_coverage(res, truth, seed):
    """Of the responses to the observed factor "rate". The cumulated ones have the same draws."""
    banded, found = res.shock_response("rate", 12, size=1).bootstrap(REPS, rng=seed)._record, {}
    for label, times in (("series", 0), ("cumulated", 1)):
        bounds = replace(banded, cumulate=banded.cumulate + times).bounds(0.05)
        inside = covers(bounds, truth.cumsum(axis=0) if times else truth)[PERIODS]
        found[label] = inside[:, :-1].mean(axis=1)
        found.setdefault("the observed factor", inside[:, -1])
    return found


def _favar(seed):
    e = economy(seed, True)
    policy = pd.Series(e.factors[:, -1], name="rate")
    model = fs.FactorSparseVAR(e.panel, observed=policy, slow=e.slow)
    res = model.fit(factors=e.traits["r"], factor_lags=1 + seed % 2)
    reach = np.vstack([e.loadings, np.eye(len(e.root))[-1]])
    truth = reach @ powers(e.transition)[:, :, -1].T
    return e.traits, policy_coverage(res, truth.T, seed)


def _projections(seed):
    """The shock is observed with an error that the factors and two series predict."""
    e, found = economy(seed, True), {}
    past = e.panel.shift().fillna(0)
    shock = e.shocks[:, -1] + 0.3 * np.roll(e.factors[:, 0] / e.factors[:, 0].std(), 1)
    shock = shock + 0.3 * (past.iloc[:, -1] - past.iloc[:, -2])
    truth = e.loadings[-4:] @ (powers(e.transition) @ e.root[:, -1]).T
    for label, times, options in (
        ("default", 0, {}),
        ("cumulated", 1, {}),
        ("Newey and West", 0, {"cov_type": "HAC"}),
    ):
        model = fs.LocalProjections(e.panel.iloc[:, -4:], shock, panel=e.panel, cumulate=times)
        bounds = split(model.fit(factors=e.traits["r"] + 1, **options))
        found[label] = covers(bounds, truth.T.cumsum(0) if times else truth.T)[PERIODS].mean(1)
    return e.traits, found


def _irf(seed):
    e, rows, found = economy(seed, False), np.arange(8), {}
    r, width = e.traits["r"], e.traits["N"]
    res = fs.FactorSparseVAR(e.panel).fit(factors=r)
    banded = res.irf(12, response=e.panel.columns[rows]).bootstrap(REPS, rng=seed)
    turn = unit_rotation(e.factors, res.factors).T
    common_part = e.loadings[rows] @ powers(e.transition) @ np.linalg.inv(turn)
    own_part = powers(e.links)[:, rows]
    roots = np.linalg.cholesky(turn @ e.root @ e.root.T @ turn.T), np.linalg.cholesky(e.sigma)
    own, dropped = np.eye(len(rows), width, dtype=bool), e.links[rows] != 0
    dropped &= (res.coefs[0, rows] == 0) if res.k_ar else True
    for kind, orth, cumulative in (("", 0, 0), (", orthogonalised", 1, 0), (", cumulated", 0, 1)):
        parts = (common_part @ roots[0], own_part @ roots[1]) if orth else (common_part, own_part)
        truth = np.concatenate(parts, axis=2)
        bounds = banded.conf_int(orth=bool(orth), cumulative=bool(cumulative))
        inside = covers(bounds, truth.cumsum(axis=0) if cumulative else truth)[PERIODS]
        found[f"a factor's shock{kind}"] = inside[:, :, :r].mean(axis=(1, 2))
        inside = inside[:, :, r:]
        found[f"idiosyncratic{kind}"] = inside.mean(axis=(1, 2))
        found[f"a series' own{kind}"] = inside[:, own].mean(axis=1)
        if dropped.any():
            found[f"along a dropped link{kind}"] = inside[:, dropped].mean(axis=1)
    return e.traits, found


def _links(seed):
    e = economy(seed, False)
    res = fs.FactorSparseVAR(e.panel).fit(factors=e.traits["r"], lags=1)
    table, scale = res.debiased(list(e.panel)), res.scale.to_numpy()
    truth = (e.links * scale / scale[:, None]).ravel()
    inside = covers(table[["lower", "upper"]].to_numpy().T, truth)
    passed, own = table["pvalue_adj"].to_numpy() <= 0.05, np.eye(len(scale), dtype=bool).ravel()
    real, kept = truth != 0, table["coef"].to_numpy() != 0
    kinds = {"zero links": ~real, "own lags": real & own, "links between series": real & ~own}
    kinds["links that the lasso dropped"] = real & ~kept
    found = {f"coverage of {k}": inside[where].mean() for k, where in kinds.items() if where.any()}
    found["false discovery rate"] = (passed & ~real).sum() / max(passed.sum(), 1)
    found["the lasso's false edges"] = (kept & ~real & ~own).sum() / max((kept & ~own).sum(), 1)
    return e.traits, found


def _edges(seed):
    """A tested Granger network, beside the pairs that have a lag whose ``pvalue_adj`` passes."""
    e, found = economy(seed, False), {}
    between = ~np.eye(len(e.links), dtype=bool)
    sizes = np.abs(e.links[between])
    for lags in (1, 3):
        res = fs.FactorSparseVAR(e.panel).fit(factors=e.traits["r"], lags=lags, factor_lags=1)
        adjusted = res.debiased(list(e.panel))["pvalue_adj"].to_numpy()
        rules = {
            "network": res.network("granger", alpha=0.05).adjacency.to_numpy() > 0,
            "pvalue_adj": (adjusted.reshape(len(between), lags, -1) <= 0.05).any(axis=1),
        }
        for rule, linked in rules.items():
            edges, label = linked[between], f"lags={lags}, {rule}"
            false = edges[sizes == 0].sum() / max(edges.sum(), 1)
            found[f"{label}: false edges"] = false
            found[f"{label}: false edges, {'with' if sizes.any() else 'no'} true ones"] = false
            if (strong := sizes >= 0.2).any():
                found[f"{label}: strong links found"] = edges[strong].mean()
    return e.traits, found


def _whiteness(seed):
    e = economy(seed, False)
    model, r = fs.FactorSparseVAR(e.panel), e.traits["r"]
    res = model.fit(factors=r, lags=1, factor_lags=1)
    found = {f"size, {k} lags": res.test_whiteness(k).pvalue <= 0.05 for k in (1, 4, 12)}
    if e.traits["links"] != "none":
        short = model.fit(factors=r, lags=0, factor_lags=1)
        found["power against lags=0"] = short.test_whiteness(4).pvalue <= 0.05
    return e.traits, found


def rates(study):
    def run(seeds, jobs):
        found, kinds = each(study, seeds, jobs), ["independent", "correlated", "shared volatility"]
        header("", "all", *kinds)
        for label in dict.fromkeys(label for _, outcomes in found for label in outcomes):
            groups = [kinds, *([kind] for kind in kinds)]
            parts = (
                [o[label] for t, o in found if label in o and t["shocks"] in g] for g in groups
            )
            row(label, *map(rate, parts))

    return run


def coverage(study, *traits):
    return lambda seeds, jobs: report(study.__name__[1:], each(study, seeds, jobs), traits)


def speed(seeds, jobs):
    files = map(common.data_file, ("fred/md-2021-05.csv", "fred/md-appendix.csv"))
    fred = fs.datasets.read_fred(next(files), appendix=next(files))
    panel = fred.transform().loc["1960":"2007"].dropna(axis=1).drop(columns="FEDFUNDS")
    groups = "Output and income", "Labor market", "Prices"
    slow = [name for name in panel if fred.groups[name] in groups]

    def work(reps=499):
        model = fs.FactorSparseVAR(panel, observed=fred.raw["FEDFUNDS"], slow=slow)
        policy = model.fit(factors=3, factor_lags=13).shock_response("FEDFUNDS", 48, size=0.25)
        return policy.bootstrap(reps, rng=0).conf_int()

    with threadpool_limits(1):
        work(39)
        ours, theirs = common.seconds(work, 3), common.seconds(lambda: PCA(panel, 3), 25) * 499
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    print(f"Fit and 499 draws: {ours / theirs:.2f} of 499 calls of PCA; at most {peak:.0f} MiB")


if __name__ == "__main__":
    common.run_studies(
        favar=(300, coverage(_favar, "root", "T", "N", "factors")),
        projections=(400, coverage(_projections, "root", "T")),
        irf=(300, coverage(_irf, "T", "N", "factors")),
        links=(600, rates(_links)),
        edges=(600, rates(_edges)),
        whiteness=(600, rates(_whiteness)),
        speed=(1, speed),
    )
