"""Every class of result, for type hints and ``isinstance``. Models and functions make them."""

from fsvar_stats.bootstrap.results.loadings import LoadingsBootstrap
from fsvar_stats.datasets.fred import FredData
from fsvar_stats.datasets.simulation import Simulation
from fsvar_stats.evaluation.results import BacktestResults
from fsvar_stats.networks.graph import Network
from fsvar_stats.nowcast.news import Evolution, News
from fsvar_stats.nowcast.results import NowcastResults
from fsvar_stats.regression.bootstrap.results import RegressionBootstrap
from fsvar_stats.regression.orders.results import RegressionOrderSelection
from fsvar_stats.regression.prediction import Prediction
from fsvar_stats.regression.results import FactorAugmentedRegressionResults
from fsvar_stats.regression.risk.bootstrap import RiskBootstrap
from fsvar_stats.regression.risk.results import BinaryResults, QuantileFits, QuantileResults
from fsvar_stats.regression.system_results import FactorAugmentedSystemResults, SystemBootstrap
from fsvar_stats.report.hypothesis import HypothesisTest
from fsvar_stats.report.summary import Summary
from fsvar_stats.responses.history import HistoricalDecomposition
from fsvar_stats.responses.impulse import ImpulseResponses, VarianceDecomposition
from fsvar_stats.responses.local.states import StateResponses
from fsvar_stats.responses.results import Responses
from fsvar_stats.var.factor_count import FactorSelection
from fsvar_stats.var.forecast import Forecast, Intervals, TargetForecast
from fsvar_stats.var.forecaster_results import AverageResults, LocalResults
from fsvar_stats.var.forecasting.paths import Paths
from fsvar_stats.var.results import FactorSparseVARResults
from fsvar_stats.var.rolling_connectedness import RollingConnectedness
from fsvar_stats.var.selection import OrderSelection
from fsvar_stats.var.stability_results import StabilityTest
from fsvar_stats.var.whiteness import WhitenessTest

__all__ = [
    "AverageResults",
    "BacktestResults",
    "BinaryResults",
    "Evolution",
    "FactorAugmentedRegressionResults",
    "FactorAugmentedSystemResults",
    "FactorSelection",
    "FactorSparseVARResults",
    "Forecast",
    "FredData",
    "HistoricalDecomposition",
    "HypothesisTest",
    "ImpulseResponses",
    "Intervals",
    "LoadingsBootstrap",
    "LocalResults",
    "Network",
    "News",
    "NowcastResults",
    "OrderSelection",
    "Paths",
    "Prediction",
    "QuantileFits",
    "QuantileResults",
    "RegressionBootstrap",
    "RegressionOrderSelection",
    "Responses",
    "RiskBootstrap",
    "RollingConnectedness",
    "Simulation",
    "StabilityTest",
    "StateResponses",
    "Summary",
    "SystemBootstrap",
    "TargetForecast",
    "VarianceDecomposition",
    "WhitenessTest",
]
