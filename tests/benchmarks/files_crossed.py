"""How many of the package's files an ordinary regression runs code in, and its bootstrap."""

import sys
from pathlib import Path

import pandas as pd

import fsvar_stats as fs

PACKAGE = Path(fs.__file__).parent


def crossed(work):
    files = set()
    sys.setprofile(lambda frame, event, _: event == "call" and files.add(frame.f_code.co_filename))
    try:
        work()
    finally:
        sys.setprofile(None)
    return sorted(str(Path(f).relative_to(PACKAGE)) for f in files if f.startswith(str(PACKAGE)))


def main():
    panel = fs.datasets.simulate(200, 40, rng=0).data
    panel = panel.set_axis(pd.date_range("2000-01", periods=200, freq="MS"))

    def fit():
        formula = "y1 ~ y1 + L(y1, 1) + y2"
        return fs.FactorAugmentedRegression.from_formula(formula, panel, horizon=1).fit()

    far = fit()
    calls = {
        "from_formula().fit().summary()": lambda: str(fit().summary()),
        "bootstrap()": lambda: far.bootstrap(39, rng=0, n_jobs=1),
    }
    for name, work in calls.items():
        files = crossed(work)
        print(f"{name}: {len(files)} files")
        if "-v" in sys.argv:
            for file in files:
                print(f"  {file} {len((PACKAGE / file).read_text().splitlines())}")


if __name__ == "__main__":
    main()
