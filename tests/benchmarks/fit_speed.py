"""A whole fit against scikit-learn and glmnet, and the cost of the first compilation."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import fsvar_stats as fs
from tests.benchmarks.common import header, lag_design, paper_panel, row, seconds, sklearn_fit

GLMNET = """
suppressMessages(library(glmnet))
args <- commandArgs(TRUE)
y <- as.matrix(read.table(args[1])); z <- as.matrix(read.table(args[2])); n <- nrow(y)
stage <- function(response, g) {
  fit <- glmnet(z, response, intercept = FALSE, standardize = FALSE, penalty.factor = g,
                nlambda = 50, lambda.min.ratio = 0.05)
  fit$beta[, which.min(log(deviance(fit) / n) + log(n) * fit$df / n)]
}
cat(system.time(for (j in seq_len(ncol(y))) {
  stage(y[, j], 1 / (abs(stage(y[, j], rep(1, ncol(z)))) + 1 / sqrt(n)))
})[["elapsed"]])
"""
FIRST_USE = """
import time, fsvar_stats as fs
start = time.perf_counter()
fs.FactorSparseVAR(fs.datasets.simulate(60, 10, rng=0).data).fit().forecast(2)
print(time.perf_counter() - start)
"""


def output_of(command, **env):
    env = os.environ | {"OMP_NUM_THREADS": "1"} | env
    return float(subprocess.run(command, env=env, check=True, capture_output=True).stdout)


def glmnet_seconds(y, z):
    if not shutil.which("Rscript"):
        return np.nan
    with tempfile.TemporaryDirectory() as folder:
        script, *files = (Path(folder) / name for name in ("fit.R", "y.txt", "z.txt"))
        script.write_text(GLMNET)
        for file, values in zip(files, (y, z), strict=True):
            np.savetxt(file, values / np.sqrt((values**2).mean(axis=0)))
        try:
            return output_of(["Rscript", script, *files])
        except subprocess.CalledProcessError:
            return np.nan


def compare(label, data, r, p, repeats):
    def fit():
        return fs.FactorSparseVAR(data).fit(factors=r, lags=p, factor_lags=1)

    fit()
    y, z = lag_design(data, r, p)
    # The rivals work equation by equation, so on a wide panel every fifth one gives their time.
    every = 5 if y.shape[1] > 500 else 1
    y = y[:, ::every]
    ours, theirs = seconds(fit, repeats), every * seconds(lambda: sklearn_fit(y, z))
    glmnet = every * glmnet_seconds(y, z)
    row(label, f"{ours:.4f}", f"{theirs / ours:.0f}", f"{glmnet / ours:.0f}")
    return theirs


def main():
    panel = paper_panel()
    header("fit", "seconds", "scikit-learn / ours", "glmnet / ours")
    baseline = compare("720 x 123, orders 8, 4, 1", panel, 8, 4, 21)
    compare("500 x 1,000, orders 2, 1, 1", fs.datasets.simulate(500, 1000, rng=0).data, 2, 1, 7)
    search = seconds(lambda: fs.FactorSparseVAR(panel).fit(), 5)
    print(f"\nOrder search and fit: {search:.3f} s, {baseline / search:.1f} times faster than the")
    print(f"baseline fit ({baseline:.2f} s).")
    with tempfile.TemporaryDirectory() as cache:
        for label in ("compiling", "from the cache"):
            time = output_of([sys.executable, "-c", FIRST_USE], NUMBA_CACHE_DIR=cache)
            print(f"First fit of a process, {label}: {time:.1f} s")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
