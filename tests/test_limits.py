"""Past a size limit a call refuses at once, before it allocates anything large."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import resource
import numpy as np
import fsvar_stats as fs

rng = np.random.default_rng(0)
small, wide = (fs.FactorSparseVAR(rng.normal(size=(40, n))) for n in (10, 6000))
res, big = small.fit(factors=1, lags=1), wide.fit(factors=1, lags=0, factor_lags=0)
medium = fs.FactorSparseVAR(rng.normal(size=(40, 600))).fit(factors=1, lags=0, factor_lags=0)
far = fs.FactorAugmentedRegression(rng.normal(size=40), panel=wide.endog, horizon=1)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**28, used + 2**28))
for call in [
    lambda: small.fit(max_lags=10_000),
    lambda: small.fit(factor_lags=10**9),
    lambda: small.fit_average(max_factors=10**6),
    lambda: wide.fit(factors=1, lags=10),
    lambda: wide.fit(factor_method="gls"),
    lambda: wide.fit_average(max_lags=4),
    lambda: res.forecast(10**9),
    lambda: res.get_forecast(steps=10**9),
    lambda: res.bootstrap(10**9),
    lambda: res.irf(10**9),
    lambda: res.fevd(10**9),
    lambda: res.network("connectedness", horizon=10**9),
    lambda: medium.spectral_density(np.zeros(1000)),
    lambda: medium.network(),
    lambda: big.spectral_density([0.0]),
    lambda: big.partial_coherence([0.0]),
    lambda: big.network("granger"),
    lambda: big.irf(),
    lambda: big.bootstrap(),
    lambda: big.bootstrap(10**6, method="wild"),
    lambda: far.fit(panel_lags=5),
    lambda: fs.FactorAugmentedRegression(res.resid["y1"], panel=res.resid, horizon=10**9),
    lambda: fs.datasets.simulate(10**9),
]:
    try:
        print("accepted", call())
    except ValueError as error:
        print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory needs Linux")
def test_each_limit_is_named_with_a_way_round_under_a_cap_on_memory():
    env = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    messages = done.stdout.splitlines()
    assert len(messages) == SCRIPT.count("lambda")
    for message in messages:
        assert "limit of" in message
        assert any(verb in message for verb in (". Use", ". Lower", ". Name")), message
