"""What a bootstrap returns."""

from fsvar_stats.bootstrap.results.loadings import LoadingsBootstrap
from fsvar_stats.bootstrap.results.regression import RegressionBootstrap

__all__ = ["LoadingsBootstrap", "RegressionBootstrap"]
