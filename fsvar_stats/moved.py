"""Module paths that a release's manual printed, or that its pickles name, and where they went."""

import importlib
import sys

MOVED = {
    "datasets._fred": "datasets.fred",
    "datasets._simulate": "datasets.simulation",
    "networks.responses": "responses.impulse",
    "networks.shocks": "responses.shocks",
    "numerics.forecasters": "numerics.forecast.forecasters",
    "numerics.pca": "numerics.factors.pca",
    "numerics.system": "numerics.var.system",
}


def keep_old_paths() -> None:
    """Make each old path import, as the module that took its place."""
    for old, new in MOVED.items():
        module = sys.modules[f"fsvar_stats.{old}"] = importlib.import_module(f"fsvar_stats.{new}")
        package, _, name = old.rpartition(".")
        setattr(importlib.import_module(f"fsvar_stats.{package}"), name, module)
