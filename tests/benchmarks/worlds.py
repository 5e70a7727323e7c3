"""Samples whose design is drawn anew each time, or whose noise is real, with their truth."""

import functools
from dataclasses import dataclass, field, replace
from unittest import mock

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import fsvar_stats as fs
from fsvar_stats.regression.bootstrap import run
from tests.benchmarks import truth
from tests.benchmarks.common import real_panels

BURN = 100


@dataclass(frozen=True)
class World:
    """y_t+h = intercept + alpha w_t + beta' f_t + error, where w is any ``term``.

    ``traits`` describe the design, for breakdowns. The fits take ``extra`` factors too many.
    The truth is that of the dates which are not ``violent``.
    """

    panel: pd.DataFrame
    y: pd.Series
    factors: np.ndarray
    loadings: np.ndarray
    beta: np.ndarray
    intercept: float
    traits: dict = field(default_factory=dict)
    term: pd.Series | None = None
    alpha: float = 0.0
    extra: int = 0
    horizon: int = 1
    standardize: bool = True
    sparse: bool = True
    rotation: str | dict | None = None
    clip: float | None = None
    violent: tuple = ()
    exclude: list | None = None
    weights: str | None = None

    def regression(self, **options):
        model = fs.FactorAugmentedRegression(
            self.y,
            self.term,
            panel=self.panel,
            horizon=self.horizon,
            standardize=self.standardize,
            rotation=self.rotation,
            clip=self.clip,
            exclude=self.exclude,
            weights=self.weights,
        )
        return model.fit(factors=len(self.beta) + self.extra, **{"sparse": self.sparse} | options)

    def system(self, **options):
        model = fs.FactorSparseVAR(
            self.panel, standardize=self.standardize, rotation=self.rotation, clip=self.clip
        )
        return model.fit(factors=len(self.beta) + self.extra, factor_lags=0, **options)

    def rotated(self, estimated, estimand="unit"):
        """The true loadings and coefficients that intervals are for."""
        scale = self.panel.std().to_numpy() if self.standardize else np.ones(self.panel.shape[1])
        if self.clip is not None:
            median, (low, high) = self.panel.median(), self.panel.quantile([0.25, 0.75]).to_numpy()
            reach = self.clip * (high - low)
            scale = self.panel.clip(median - reach, median + reach, axis=1).std().to_numpy()
        loadings = self.loadings / scale[:, None]
        f, estimated = (np.delete(x, list(self.violent), axis=0) for x in (self.factors, estimated))
        rotation = truth.unit_rotation(f, estimated)
        if estimand == "bai":
            z = (self.panel - self.panel.mean()).to_numpy() / scale
            rotation = truth.bai_rotation(f, estimated, loadings, z)
        return truth.in_rotation(f, rotation, loadings.T).T, truth.in_rotation(
            f, rotation, self.beta
        )

    def with_term(self, seed):
        """For an odd seed: with a term whose correlation with one of the factors is 0.8."""
        if seed % 2 == 0 or self.term is not None:
            return self
        rng, f = np.random.default_rng([seed, 11]), self.factors
        # With a factor too few, the term moves with the strongest, which is not the one left out.
        k = rng.integers(f.shape[1])
        if self.extra < 0:
            k = np.abs(np.corrcoef(f.T, self.regression().factors["F1"])[-1, :-1]).argmax()
        noise = autoregressions(rng, [rng.uniform(0, 0.8)], len(f))[:, 0]
        w, alpha = 0.8 * f[:, k] / f[:, k].std() + 0.6 * noise, rng.uniform(-0.5, 0.5)
        y = self.y + alpha * np.roll(w, self.horizon)
        return replace(self, y=y, term=pd.Series(w, name="w"), alpha=alpha)


def autoregressions(rng, rho, length):
    """A column of unit variance for each autocorrelation."""
    shocks = rng.normal(size=(len(rho), length + BURN))
    paths = [lfilter([(1 - a * a) ** 0.5], [1, -a], e) for a, e in zip(rho, shocks, strict=True)]
    return np.transpose(paths)[BURN:]


def with_target(rng, f, loadings, xi, traits):
    size = f.std(axis=0)
    beta = rng.choice([-1, 1], len(size)) * rng.uniform(0.3, 1, len(size)) / size
    errors = rng.normal(size=len(f)) * rng.uniform(0.7, 1.5)
    if rng.random() < 0.3:
        errors *= np.sqrt(0.5 + 0.5 * np.roll(f[:, 0] / size[0], 1) ** 2)
    y = pd.Series(1 + np.roll(f @ beta, 1) + errors, name="y")
    panel = pd.DataFrame(f @ loadings.T + xi).add_prefix("x")
    return World(panel, y, f, loadings, beta, 1 + f.mean(axis=0) @ beta, traits)


def _shocks(rng, kind, rows, width):
    shocks = rng.normal(size=(rows, width))
    if kind == "correlated":
        distance, rho = np.abs(np.subtract.outer(range(width), range(width))), rng.uniform(0.2, 0.6)
        size = rng.integers(2, 6)
        together = np.equal.outer(np.arange(width) // size, np.arange(width) // size)
        shapes = rho**distance, 0.8 * rho * (distance == 1), rho * together
        matrix = np.where(distance == 0, 1, shapes[rng.integers(3)])
        return shocks @ np.linalg.cholesky(matrix).T
    if kind == "shared volatility":
        volatility = np.exp(0.4 * autoregressions(rng, [0.9], rows))
        return shocks * volatility / np.sqrt((volatility**2).mean())
    return shocks


def idiosyncratic(rng, links, shocks, length, width):
    """Parts of about unit variance."""
    coef = np.zeros((width, width))
    if links != "none":
        coef[np.diag_indices(width)] = rng.uniform(0, rng.uniform(0.4, 0.8), width)
    if links == "cross":
        steps = np.ones(width, int) if rng.random() < 0.5 else rng.integers(1, width, width)
        signs = np.ones(width) if rng.random() < 0.5 else rng.choice([-1, 1], width)
        places = np.arange(width), (np.arange(width) + steps) % width
        coef[places] = signs * rng.uniform(0.1, 0.3, width)
        coef *= min(1, 0.9 / np.abs(np.linalg.eigvals(coef)).max())
    xi = _shocks(rng, shocks, length + BURN, width) * np.sqrt(1 - np.diag(coef) ** 2)
    for t in range(1, len(xi)):
        xi[t] += coef @ xi[t - 1]
    return xi[BURN:] * np.sqrt(rng.uniform(0.5, 1.5, width))


def _common(rng, length, width, r, weak):
    loadings = rng.uniform(-1, 1, (width, r)) * rng.uniform(0.8, 1.3, r)
    if rng.random() < 0.5:
        loadings[:, 0] = np.abs(loadings[:, 0])
    loadings[:, -1] *= 0.55 if weak else 1
    return autoregressions(rng, rng.uniform(0, 0.8, r), length), loadings


def _draw_traits(rng):
    choices = {
        "N": [30, 50, 75, 100],
        "T": [100, 150, 250, 400],
        "r": [1, 2, 3],
        "factors": ["strong", "one weak"],
        "links": ["none", "own", "cross"],
        "shocks": ["independent", "correlated", "shared volatility"],
    }
    return {name: options[rng.integers(len(options))] for name, options in choices.items()}


def random_world(seed):
    rng = np.random.default_rng([seed, 1])
    t = _draw_traits(rng)
    f, loadings = _common(rng, t["T"], t["N"], t["r"], t["factors"] == "one weak")
    xi = idiosyncratic(rng, t["links"], t["shocks"], t["T"], t["N"])
    return with_target(rng, f, loadings, xi, t)


def april_2020(seed, target_crashes=True, excluded=False):
    """A random world with a crash and a rebound, which the fits clip.

    As in FRED-MD, the first factor moves by 10 to 25 standard deviations and then back by a third,
    and a fifth of the series jump on their own. Either the target crashes too, which nothing
    foretold and its equation does not give, or it follows the unclipped factor as at other dates.
    """
    world, rng = random_world(seed), np.random.default_rng([seed, 12])
    t, size = (
        int(len(world.y) * rng.uniform(0.7, 0.95)),
        rng.uniform(10, 25) * np.array([-1, 1 / 3]),
    )
    panel, y, width = world.panel.copy(), world.y.copy(), world.panel.shape[1]
    own = rng.normal(size=width) * (rng.random(width) < 0.2) / 2
    panel.iloc[t : t + 2] += np.outer(size, world.loadings[:, 0] + own)
    if target_crashes:
        y.iloc[t : t + 2] += size * y.std() * rng.uniform(0, 1)
    else:
        y.iloc[t + 1 : t + 3] += size * world.beta[0]
    world = replace(world, panel=panel, y=y, clip=5, violent=(t, t + 1), intercept=np.nan)
    return replace(world, exclude=[t, t + 1]) if excluded else world


def two_too_many(seed):
    return replace(random_world(seed), extra=2, traits={})


def one_too_few(seed):
    """The first of the seed's random worlds that has two or three factors."""
    found = (random_world(seed + k * 10**6) for k in range(100))
    return replace(next(w for w in found if len(w.beta) > 1), extra=-1, traits={})


def simulated(seed):
    """The manual's example: ``simulate(150, 40)``."""
    sim = fs.datasets.simulate(150, 40, rng=[seed, 2])
    parts = (part.to_numpy() for part in (sim.factors, sim.loadings, sim.idiosyncratic))
    return with_target(np.random.default_rng([seed, 3]), *parts, {})


def block_factors(seed):
    """Each block of series shares a small persistent factor, which counts as noise."""
    rng = np.random.default_rng([seed, 4])
    t = {name: value for name, value in _draw_traits(rng).items() if name in ("N", "T", "r")}
    t["blocks"] = blocks = int(rng.choice([4, 6, 10]))
    f, loadings = _common(rng, t["T"], t["N"], t["r"], False)
    small = autoregressions(rng, rng.uniform(0, 0.8, blocks), t["T"])
    share = rng.uniform(0.15, 0.4)
    xi = small[:, np.arange(t["N"]) * blocks // t["N"]] * rng.uniform(0.7, 1.3, t["N"]) * share**0.5
    xi += idiosyncratic(rng, "own", "independent", t["T"], t["N"]) * (1 - share) ** 0.5
    return with_target(rng, f, loadings, xi, t)


@functools.cache
def _residuals():
    counts = {"FRED-MD": 8, "FRED-QD": 8, "portfolios": 4}
    models = {name: fs.FactorSparseVAR(panel) for name, panel in real_panels().items()}
    return {k: m.fit(factors=counts[k], lags=0).idiosyncratic.values for k, m in models.items()}


def real_noise(seed):
    """Known factors, added to some series in a window of a real panel's residuals."""
    rng = np.random.default_rng([seed, 5])
    t = {"panel": list(_residuals())[seed % 3], "r": int(rng.integers(1, 4))}
    xi, length, width = _residuals()[t["panel"]], rng.integers(120, 230), rng.integers(40, 70)
    first = rng.integers(len(xi) - length)
    xi = xi[first : first + length, rng.choice(xi.shape[1], width, replace=False)]
    t["factors"] = "one weak" if rng.random() < 0.5 else "strong"
    f, loadings = _common(rng, length, width, t["r"], t["factors"] == "one weak")
    return with_target(rng, f, loadings, (xi - xi.mean(axis=0)) / xi.std(axis=0), t)


_BUILT = {}


def built_once():
    """The bootstrap's world depends on the panel alone, so studies of a real one build it once."""
    build = run.build_world

    def remembered(sample, components, *rest, **options):
        if (key := (sample.z.shape, components.count)) not in _BUILT:
            _BUILT[key] = build(sample, components, *rest, **options)
        return _BUILT[key]

    return mock.patch.object(run, "build_world", remembered)
