"""Where a new user waits: each as a ratio to a yardstick from the same run, on one thread."""

import os
import subprocess
import sys
import tempfile
import time

import fsvar_stats as fs
from tests.benchmarks.common import header, paper_panel, real_panels, row, run_studies, seconds

SCRIPT = """
import fsvar_stats as fs
panel = fs.datasets.simulate(rng=0).data
print(fs.FactorAugmentedRegression.from_formula("y1 ~ y1", panel, horizon=1).fit().summary())
"""


def report(name, work, yardstick, repeats=3):
    for call in (work, yardstick):
        call()
    times = [seconds(call, repeats, time.process_time) for call in (work, yardstick)]
    header("wait", "ratio", "seconds")
    row(name, f"{times[0] / times[1]:.1f}", f"{times[0]:.2f}")


def first_run(*_):
    with tempfile.TemporaryDirectory() as cache:
        env = os.environ | {"NUMBA_CACHE_DIR": cache, "OPENBLAS_NUM_THREADS": "1"}
        env["PYTHONPYCACHEPREFIX"] = cache
        env.pop("PYTHONDONTWRITEBYTECODE", None)

        def run(script=SCRIPT):
            subprocess.run([sys.executable, "-c", script], env=env, check=True, capture_output=True)

        run("import fsvar_stats")  # pip writes the bytecode when it installs
        first, later = seconds(run), seconds(run, 3)
    header("wait", "ratio", "seconds")
    row("a script's first run, over a later one", f"{first / later:.1f}", f"{first:.1f}")


def backtest(*_):
    panel = paper_panel()

    def fit(train):
        return fs.FactorAugmentedRegression.from_formula("INDPRO ~ INDPRO", train, horizon=1).fit()

    report(
        "a regression's backtest, over its ten fits",
        lambda: fs.backtest(panel, {"far": fit}, start="2000", refit_every=24, targets="INDPRO"),
        lambda: [fit(panel.iloc[:rows]) for rows in range(480, 720, 24)],
    )


def varimax(*_):
    panel = paper_panel()

    def fit(rotation):
        return lambda: fs.FactorSparseVAR(panel, rotation=rotation).fit(
            factors=5, lags=1, factor_lags=1
        )

    report("a varimax fit, over a plain one", fit("varimax"), fit(None), 9)


def network(*_):
    model = fs.FactorSparseVAR(real_panels()["FRED-QD"])
    fits = iter([model.fit() for _ in range(4)])  # a result remembers its precision matrix
    report("network() on FRED-QD, in default fits", lambda: next(fits).network(), model.fit)


if __name__ == "__main__":
    run_studies(**{study.__name__: (1, study) for study in (first_run, backtest, varimax, network)})
