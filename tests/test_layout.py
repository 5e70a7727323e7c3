"""Imports point one way, and nothing is public by accident."""

import ast
import graphlib
import importlib
import inspect
import operator
from pathlib import Path

import pytest

import fsvar_stats as fs

LAYERS = [
    "evaluation",
    "nowcast",
    "var",
    "networks",
    "responses",
    "regression",
    "bootstrap",
    "datasets",
    "report",
    "plots",
    "storage",
    "orders",
    "data",
    "numerics",
]
PACKAGE = Path(fs.__file__).parent


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.slow
def test_imports_point_down():
    for i, layer in enumerate(LAYERS):
        barred = {f"fsvar_stats.{higher}" for higher in LAYERS[:i]} | {"fsvar_stats"}
        barred |= {"pandas"} if layer == "numerics" else set()
        for path in (PACKAGE / layer).rglob("*.py"):
            assert not barred & {".".join(name.split(".")[:2]) for name in imported(path)}, path


def test_the_public_names():
    for package in (fs, fs.datasets, fs.results):
        found = {k for k, v in vars(package).items() if k[0] != "_" and not inspect.ismodule(v)}
        assert found == set(package.__all__) - {"datasets", "results"}


@pytest.mark.parametrize(
    "path",
    [
        "var.forecaster_results.LocalResults",
        "var.forecaster_results.AverageResults",
        "var.selection.OrderSelection",
        "var.factor_count.FactorSelection",
        "var.forecast.Forecast",
        "regression.prediction.Prediction",
        "bootstrap.results.LoadingsBootstrap",
        "bootstrap.results.RegressionBootstrap",
        "evaluation.results.BacktestResults",
        "evaluation.rolling.RollingConnectedness",
        "networks.graph.Network",
        "networks.responses.ImpulseResponses",
        "networks.responses.VarianceDecomposition",
        "report.hypothesis.HypothesisTest",
        "report.summary.Summary",
        "datasets._fred.FredData",
        "datasets._simulate.Simulation",
    ],
)
def test_every_path_that_a_release_printed_still_imports(path):
    module, _, name = path.rpartition(".")
    found = getattr(importlib.import_module(f"fsvar_stats.{module}"), name)
    assert found is operator.attrgetter(path)(fs)
    assert found.__name__ == name


@pytest.mark.slow
def test_no_import_cycles():
    """Imports inside functions and for type checking count too."""
    paths = {
        ".".join(p.relative_to(PACKAGE.parent).with_suffix("").parts): p
        for p in PACKAGE.rglob("*.py")
    }
    needs = {}
    for module, path in paths.items():
        nodes = [
            n for n in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(n, ast.ImportFrom)
        ]
        names = {
            name for n in nodes for name in (n.module, *(f"{n.module}.{a.name}" for a in n.names))
        }
        needs[module] = names & paths.keys()
    assert len(list(graphlib.TopologicalSorter(needs).static_order())) == len(paths)
