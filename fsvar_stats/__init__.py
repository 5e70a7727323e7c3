"""Factor models with sparse VAR idiosyncratic components, for wide panels of time series.

The names below, those in ``datasets`` and ``results``, and what their methods return, are public.
Every other module is private.
"""

from fsvar_stats import datasets, moved, results
from fsvar_stats.data.checks import EstimationWarning
from fsvar_stats.evaluation.backtest import backtest
from fsvar_stats.nowcast.model import Nowcast
from fsvar_stats.regression.model import FactorAugmentedRegression
from fsvar_stats.regression.results import FactorAugmentedRegressionResults
from fsvar_stats.regression.risk.model import (
    FactorAugmentedLogit,
    FactorAugmentedProbit,
    FactorAugmentedQuantReg,
)
from fsvar_stats.regression.system import FactorAugmentedSystem
from fsvar_stats.report.comparison import table
from fsvar_stats.responses.local_projections import LocalProjections
from fsvar_stats.storage.saving import load
from fsvar_stats.var.factor_count import select_factors
from fsvar_stats.var.model import FactorSparseVAR
from fsvar_stats.var.results import FactorSparseVARResults
from fsvar_stats.var.rolling_connectedness import rolling_connectedness

moved.keep_old_paths()

__version__ = "0.4.0"

__all__ = [
    "EstimationWarning",
    "FactorAugmentedLogit",
    "FactorAugmentedProbit",
    "FactorAugmentedQuantReg",
    "FactorAugmentedRegression",
    "FactorAugmentedRegressionResults",
    "FactorAugmentedSystem",
    "FactorSparseVAR",
    "FactorSparseVARResults",
    "LocalProjections",
    "Nowcast",
    "backtest",
    "datasets",
    "load",
    "results",
    "rolling_connectedness",
    "select_factors",
    "table",
]
