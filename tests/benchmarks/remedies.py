"""Does a bootstrap's advice work? Follow each "Pass factors=k" on real panels, with another seed.

    python -m tests.benchmarks.remedies [develop | report]

The rules were made on the cases "develop". A remedy works if the bootstrap of the new fit has no
warning of its kind; the analytic fit's works if that bootstrap has no weak factor.
"""

import re
import sys
from collections import defaultdict

import numpy as np

import fsvar_stats as fs
from tests.benchmarks.common import data_file, header, rate, row

MD, OLD_MD, QD = "fred/md-2025-12.csv", "fred/md-2021-05.csv", "fred/qd-2023.csv"
# A file, a target, the first and last years, and clip.
CASES = {
    "develop": [
        *[(OLD_MD, "INDPRO", 1960, last, None) for last in (1989, 2019, 2020)],
        *[(OLD_MD, "INDPRO", *years, 5) for years in ((1984, 2019), (1970, 2020), (1990, 2014))],
        *[(OLD_MD, "INDPRO", *years, None) for years in ((1995, 2020), (1975, 2007))],
        *[(QD, "GDPC1", 1960, last, None) for last in (2019, 2022)],
        *[(QD, "GDPC1", *years, 5) for years in ((1985, 2022), (1970, 2007), (1960, 2022))],
    ],
    "report": [
        (file, target, *years, clip)
        for file, target, years in [
            (MD, "INDPRO", (1960, 2024)),
            (MD, "PAYEMS", (1980, 2024)),
            (MD, "CPIAUCSL", (2000, 2024)),
            (MD, "UNRATE", (1965, 1999)),
            (MD, "INDPRO", (1987, 2017)),
            (MD, "FEDFUNDS", (1972, 2012)),
            (QD, "PAYEMS", (1967, 2022)),
            (QD, "GDPC1", (1975, 2015)),
            (QD, "CPIAUCSL", (1960, 2005)),
            (QD, "UNRATE", (1980, 2021)),
        ]
        for clip in (None, 5)
    ],
}
REPS = 60


def advice(result):
    """The count that each kind of note says to pass; None if it names none."""
    notes = result.notes.query("level == 'warning' or kind == 'weak factors'")
    notes = notes[notes["kind"].str.contains("weak|correction|converged")]
    counts = (re.search(r"Pass factors=(\d+)", text) for text in notes["text"])
    return {kind: m and int(m[1]) for kind, m in zip(notes["kind"], counts, strict=True)}


def regression(panel, target, clip):
    """Each piece of advice at the default orders, with whether it worked."""
    model = fs.FactorAugmentedRegression.from_formula(
        f"{target} ~ {target}", panel, horizon=1, clip=clip
    )
    far = model.fit()
    first, analytic = advice(far.bootstrap(REPS, rng=1)), advice(far).get("weak factors")
    counts = {*first.values(), analytic} - {None}
    left = {k: advice(model.fit(factors=k).bootstrap(REPS, rng=2)) for k in counts}
    worked = {f"regression, {kind}": kind not in left.get(k, [kind]) for kind, k in first.items()}
    if "weak factors" in first:
        worked["analytic fit foretells a weak factor"] = analytic is not None
    if analytic is not None:
        worked["analytic fit's note is borne out"] = "weak factors" in first
        worked["analytic fit's count"] = "weak factors" not in left[analytic]
    print(f"  {far.k_factors} factors; analytic {analytic}; {first}", file=sys.stderr)
    return worked


def loadings(panel, clip):
    """The same for the loadings of IC_p2's factors."""
    model = fs.FactorSparseVAR(panel, clip=clip)
    first = advice(model.fit(factors="icp2").bootstrap(REPS, rng=1))
    counts = set(first.values()) - {None}
    left = {k: advice(model.fit(factors=k).bootstrap(REPS, rng=2)) for k in counts}
    return {f"loadings, {kind}": kind not in left.get(k, [kind]) for kind, k in first.items()}


def false_alarms():
    """Whether the analytic fit calls a factor weak, in panels whose factors are all strong."""
    random, alarms = np.random.default_rng(0), []
    for length, width, r in [(100, 40, 1), (200, 50, 3), (240, 200, 5), (700, 120, 8)]:
        for _ in range(50):
            noise = fs.datasets.simulate(length, width, factors=0, rng=random).data
            common = random.normal(size=(length, r)) @ random.normal(size=(r, width))
            panel = noise / noise.std() + common
            model = fs.FactorAugmentedRegression(panel["y1"], panel=panel, horizon=1)
            alarms.append("weak factors" in advice(model.fit(factors=r, sparse=False)))
    return alarms


def main(cases="report"):
    outcomes = defaultdict(list)
    for file, target, first, last, clip in CASES[cases]:
        panel = fs.datasets.read_fred(data_file(file)).transform()
        panel = panel.loc[str(first) : str(last)].dropna(axis=1)
        worked = regression(panel, target, clip) | loadings(panel, clip)
        print(file, first, last, clip, [k for k in worked if not worked[k]], file=sys.stderr)
        for name, outcome in worked.items():
            outcomes[name].append(outcome)
    outcomes["analytic note on strong simulated factors"] = false_alarms()
    header("advice", "cases", "of", "% (s.e.)")
    for name, values in sorted(outcomes.items()):
        row(name, sum(values), len(values), rate(values))


if __name__ == "__main__":
    main(*sys.argv[1:])
