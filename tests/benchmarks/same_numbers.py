"""Check that a change moves no number: store a broad set of seeded results, and compare later.

python -m tests.benchmarks.same_numbers FILE

The first run writes FILE. Later ones print every result that differs from it by more than rounding.
"""

import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import fsvar_stats as fs
from tests.benchmarks.common import paper_panel
from tests.held.results import GROUPS


def results():
    simulated = fs.datasets.simulate(240, 60, factors=3, rng=3).data
    simulated.index = pd.date_range("1980-01", periods=240, freq="MS")
    panels = {"simulated": simulated, "FRED-MD": paper_panel()}
    return {
        f"{where}: {name}": np.asarray(values, float)
        for where, panel in panels.items()
        for group in GROUPS
        for name, values in group(panel)
    }


def main(path):
    found = results()
    if not path.exists():
        return path.write_bytes(pickle.dumps(found))
    for name, old in pickle.loads(path.read_bytes()).items():
        new, size = found[name], np.nanmax(np.abs(old))
        if new.shape != old.shape:
            print(f"{name}: the shape was {old.shape}, and is {new.shape}")
        elif not np.allclose(new, old, rtol=0, atol=1e-7 * size, equal_nan=True):
            print(
                f"{name}: moved by {np.nanmax(np.abs(new - old)) / size:.1e} of its largest value"
            )
    return print(f"Compared {len(found)} results.")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        main(Path(sys.argv[1]))
