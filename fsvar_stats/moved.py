"""Names that a release's manual printed, or that its pickles hold, and where they went."""

import importlib
import sys

MOVED = {
    "bootstrap.results.regression": "regression.bootstrap.results",
    "data.calendar": "data.dates.calendar",
    "data.companions": "data.covariates",
    "datasets._fred": "datasets.fred",
    "datasets._panel": "datasets.tables",
    "datasets._simulate": "datasets.simulation",
    "evaluation.rolling": "var.rolling_connectedness",
    "networks.responses": "responses.impulse",
    "networks.shocks": "responses.shocks",
    "numerics.forecasters": "numerics.forecast.forecasters",
    "numerics.lasso.penalty": "numerics.lasso.solve",
    "numerics.pca": "numerics.factors.pca",
    "numerics.regression.working_model": "numerics.regression.least_squares",
    "numerics.system": "numerics.var.system",
    "regression.comparison": "report.comparison",
    "regression.covariance.estimates": "regression.covariance",
    "regression.formula": "regression.formulas.formula",
    "regression.persistence.adjusted_tests": "regression.persistence",
    "regression.persistence.simulated_test": "regression.persistence",
    "report.storage": "storage.saving",
    "responses.projections": "responses.local_projections",
}
MOVED_CLASSES = {
    "bootstrap.results.LoadingsBootstrap": "bootstrap.results.loadings",
    "bootstrap.results.RegressionBootstrap": "regression.bootstrap.results",
}


def keep_old_paths() -> None:
    """Make each old path import, as the module that took its place."""
    for old, new in MOVED.items():
        module = sys.modules[f"fsvar_stats.{old}"] = importlib.import_module(f"fsvar_stats.{new}")
        package, _, name = old.rpartition(".")
        setattr(importlib.import_module(f"fsvar_stats.{package}"), name, module)
    for old, new in MOVED_CLASSES.items():
        package, _, name = old.rpartition(".")
        moved = getattr(importlib.import_module(f"fsvar_stats.{new}"), name)
        setattr(importlib.import_module(f"fsvar_stats.{package}"), name, moved)
