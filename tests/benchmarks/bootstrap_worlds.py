"""The default bootstrap on samples that it was not built on.

    python -m tests.benchmarks.bootstrap_worlds [--jobs 2] [STUDY[:SAMPLES] ...]

The method was developed on seeds from 10,000 up (``--first``), and is reported on those from 0.
"""

import functools
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

import fsvar_stats as fs
from fsvar_stats.bootstrap.runs import METHODS
from tests.benchmarks import worlds
from tests.benchmarks.common import each, header, rate, real_panels, row, run_studies
from tests.benchmarks.designs import DESIGNS, draw
from tests.benchmarks.truth import judged, shares_of_signal

REPS = 199


def analytic_loadings(res):
    """Bai's (2003) intervals, with Newey and West's variance."""
    scores = res.idiosyncratic.to_numpy()[:, :, None] * res.factors.to_numpy()[:, None]
    length, lags = len(scores), int(4 * (len(scores) / 100) ** (2 / 9))
    variance = (scores**2).sum(axis=0)
    for j in range(1, lags + 1):
        variance += 2 * (1 - j / (lags + 1)) * (scores[j:] * scores[:-j]).sum(axis=0)
    reach, centre = stats.norm.isf(0.025) * np.sqrt(variance).ravel() / length, res.loadings.stack()
    return np.column_stack([centre - reach, centre + reach])


def compared(name, bounds, analytic, truth):
    """Coverage, gross misses, the analytic intervals' coverage, and the widths over theirs."""
    (covered, gross, width), theirs = judged(bounds, truth), judged(analytic, truth)
    found = {"": covered.mean(), " gross": gross.mean(), " analytic": theirs[0].mean()}
    return {name + key: value for key, value in (found | {" width": width / theirs[2]}).items()}


def outcome(make, seed, twice=False, loadings=True, **options):
    world = make(seed).with_term(seed)
    far, estimand = world.regression(), options.get("estimand", "unit")
    boot, truths = far.bootstrap(REPS, rng=seed, **options), world.rotated(far.factors, estimand)
    bounds, analytic, r = boot.conf_int(), far.conf_int(), far.k_factors
    found = compared("factors", bounds[-r:], analytic[-r:], truths[1])
    if world.term is not None:
        found |= compared("term", bounds[1:2], analytic[1:2], world.alpha)
    if loadings:
        res = world.system()
        drawn = res.bootstrap(REPS, rng=seed, **options).conf_int()
        found |= compared("loadings", drawn, analytic_loadings(res), truths[0].ravel())
    found["reliability"] = boot.reliability.to_numpy() - shares_of_signal(
        world.factors, far.factors
    )
    found["warned"] = bool(boot._record.warnings)
    advice = "advised" if "report bootstrap()" in far.summary().extra_txt.lower() else "not advised"
    found[f"analytic, {advice}"] = judged(
        analytic[1:], np.r_[[world.alpha] * (world.term is not None), truths[1]]
    )[0].mean()
    if not np.isnan(world.intercept):
        # The target's first value is the one that follows the factors' last.
        mean = 1 + world.factors[-1] @ world.beta
        mean += 0 if world.term is None else world.alpha * world.term.iloc[-1]
        found["intercept"] = judged(bounds[:1], world.intercept)[0][0]
        found["forecast"] = judged(boot.forecast_interval(), world.y.iloc[0])[0][0]
        found["its mean"] = judged(boot.forecast_interval(obs=False), mean)[0][0]
    if twice:
        other = far.bootstrap(REPS, rng=seed + 10**6, **options).conf_int()
        mean_width = (judged(bounds, 0)[2] + judged(other, 0)[2]) / 2
        found["seed moves"] = ((other - bounds).abs().max(axis=1) > 0.4 * mean_width).any()
    return found, world.traits


def summarised(name, column):
    if (column := column.dropna()).size < 2:
        return ""
    if name == "reliability":
        errors = np.concatenate(column.tolist())
        return f"{errors.mean():+.3f}, {np.abs(errors).mean():.3f} absolute"
    return f"{np.median(np.concatenate(column.tolist())):.2f}" if "width" in name else rate(column)


def report(title, done):
    """A row for each measure; then the coverage by each trait of the design."""
    found, traits = (pd.DataFrame(list(part)) for part in zip(*done, strict=True))
    header(title, "samples", "result")
    for name in sorted(found):
        row(name, found[name].count(), summarised(name, found[name]))
    shown = [name for name in ("factors", "term", "loadings") if name in found]
    if not traits.empty:
        header(title, "samples", *shown)
    for trait in traits:
        for value, part in found.groupby(traits[trait]):
            row(f"{trait} = {value}", len(part), *(summarised(n, part[n]) for n in shown))


def coverage(make, seeds, jobs, **options):
    report(make.__name__, each(functools.partial(outcome, make, **options), seeds, jobs))


def fixed_design(name, seed):
    return draw(DESIGNS[name], [seed, list(DESIGNS).index(name)])


def table(title, cases, seeds, jobs):
    """A row for each case, which is a maker of worlds and the bootstrap's options."""
    ends = "", " analytic", " width"
    names = [part + end for part in ("factors", "term", "loadings") for end in ends]
    header(title, *names)
    for label, (make, options) in cases.items():
        done = each(functools.partial(outcome, make, **options), seeds, jobs)
        found = pd.DataFrame([outcomes for outcomes, _ in done])
        row(label, *(summarised(name, found[name]) for name in names))


def designs(seeds, jobs):
    cases = {name: (functools.partial(fixed_design, name), {}) for name in DESIGNS}
    table("design", cases, seeds, jobs)


def methods(seeds, jobs):
    """Each against its own truth, on the random worlds."""
    options = [("unit", method) for method in list(METHODS)[1:]] + [("bai", m) for m in METHODS]
    cases = {f"{e}, {m}": (worlds.random_world, {"estimand": e, "method": m}) for e, m in options}
    table("estimand, method", cases, seeds, jobs)


def clipped(seeds, jobs):
    """A date like April 2020, against the truth of the other dates. All share the panel."""
    cases = {
        "the target follows its equation": {"target_crashes": False},
        "the target crashes too": {},
        "and those dates are excluded": {"excluded": True},
    }
    names = ["factors", "factors analytic", "term", "term analytic", "loadings"]
    header("with clip=5", *names)
    for k, (label, options) in enumerate(cases.items()):
        make = functools.partial(worlds.april_2020, **options)
        done = each(functools.partial(outcome, make, loadings=k == 0), seeds, jobs)
        found = pd.DataFrame([outcomes for outcomes, _ in done]).reindex(columns=names)
        row(label, *(summarised(name, found[name]) for name in names))


def rotated_world(rotation, seed):
    """With names, up to two factors are each defined by three series that truly load on them."""
    world = worlds.random_world(seed)
    if rotation == "names":
        purity = np.abs(world.loadings) / np.linalg.norm(world.loadings, axis=1, keepdims=True)
        order = np.argsort(-purity * np.abs(world.loadings), axis=0)[:3, :2].T
        rotation = {f"N{k}": world.panel.columns[rows].tolist() for k, rows in enumerate(order)}
    return replace(world, rotation=rotation)


def rotations(seeds, jobs):
    cases = {name: (functools.partial(rotated_world, name), {}) for name in ("names", "varimax")}
    table("rotation", cases, seeds, jobs)


def with_a_true_series(seed):
    world, rng = worlds.random_world(seed), np.random.default_rng([seed, 6])
    j = rng.integers(world.panel.shape[1])
    series = world.panel.iloc[:, j]
    xi = series.to_numpy() - world.factors @ world.loadings[j]
    gamma = rng.uniform(0.4, 0.8) / xi.std()
    far = replace(world, y=world.y + gamma * np.roll(xi, 1)).regression()
    table = far.bootstrap(REPS, rng=seed).selected
    starred = table.index[table["pvalue_adj"] < 0.05]
    bounds = table.reindex([series.name])[["lower", "upper"]]
    covered = judged(bounds, gamma * series.std())[0][0] if series.name in table.index else np.nan
    return covered, series.name in starred, starred.difference([series.name]).size > 0


def selected(seeds, jobs):
    found = pd.DataFrame(each(with_a_true_series, seeds, jobs))
    header("a true series: covered when selected", "starred", "another one starred")
    row(*(rate(column.dropna()) for _, column in found.items()))


def placebo_outcome(name, r, seed):
    panel = real_panels()[name]
    y = pd.Series(np.random.default_rng([seed, r, 7]).normal(size=len(panel)), panel.index)
    far = fs.FactorAugmentedRegression(y, panel=panel, horizon=1).fit(factors=r)
    with worlds.built_once():
        boot = far.bootstrap(REPS, rng=seed)
    tests = boot.test_factors().pvalue, far.test_factors().pvalue
    return np.r_[tests, boot.pvalues.iloc[1:]] <= 0.05


def placebos(seeds, jobs):
    header("panel", "r", "factors starred", "the worst factor", "test_factors", "analytic")
    for name in real_panels():
        for r in (4, 8):
            found = np.array(each(functools.partial(placebo_outcome, name, r), seeds, jobs))
            stars = found[:, 2:]
            worst = stars[:, stars.mean(axis=0).argmax()]
            row(name, r, *map(rate, (stars.mean(axis=1), worst, found[:, 0], found[:, 1])))


if __name__ == "__main__":
    run_studies(
        rotations=(100, rotations),
        random=(400, functools.partial(coverage, worlds.random_world, twice=True)),
        simulated=(300, functools.partial(coverage, worlds.simulated, twice=True)),
        real=(300, functools.partial(coverage, worlds.real_noise)),
        blocks=(200, functools.partial(coverage, worlds.block_factors)),
        clipped=(120, clipped),
        many=(200, functools.partial(coverage, worlds.two_too_many)),
        few=(200, functools.partial(coverage, worlds.one_too_few)),
        designs=(200, designs),
        methods=(150, methods),
        selected=(300, selected),
        placebos=(150, placebos),
    )
