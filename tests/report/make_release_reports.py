"""Save regressions with selected series and a persistent term, and what the release printed.

Run it as a script, with an earlier release first on the path. Formats 1 to 3 do not hold these
numbers, so today's code has to find them again.
"""

import json
from pathlib import Path

import numpy as np

import fsvar_stats as fs

try:
    from fsvar_stats.storage.saving import FORMAT
except ImportError:
    from fsvar_stats.report.storage import FORMAT

FOLDER = Path(__file__).parent / "stored" / "reports"


def reported(far):
    return {
        "selected": far.selected.reset_index().to_numpy().tolist(),
        "pvalues": far.pvalues.tolist(),
        "conf_int": far.conf_int().to_numpy().tolist(),
    }


def main():
    sim, random = fs.datasets.simulate(120, 16, rng=4), np.random.default_rng(4)
    shocks, noise = random.normal(size=(2, 120))
    panel = sim.data.assign(y3=sim.data["y2"] + 0.3 * random.normal(size=120))
    FOLDER.mkdir(exist_ok=True)
    for horizon in (1, 3):
        signal = (sim.idiosyncratic["y2"] + sim.idiosyncratic["y9"]).shift(horizon)
        data = panel.assign(ratio=shocks.cumsum(), y=2 * signal - shocks + 0.3 * noise)
        model = fs.FactorAugmentedRegression.from_formula(
            "y ~ ratio + y5", data, panel=panel, horizon=horizon
        )
        far, path = model.fit(factors=2), FOLDER / f"format-{FORMAT}-horizon-{horizon}.fsvar"
        if not path.exists():
            far.save(path)
            path.with_suffix(".reported").write_text(json.dumps(reported(far)) + "\n")


if __name__ == "__main__":
    main()
