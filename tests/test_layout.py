"""Imports point one way, and nothing is public by accident."""

import ast
from pathlib import Path

import fsvar_stats as fs

LAYERS = "evaluation var regression bootstrap networks datasets report data numerics".split()  # noqa: SIM905
PACKAGE = Path(fs.__file__).parent


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            yield node.module
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


def test_imports_point_down():
    for i, layer in enumerate(LAYERS):
        barred = {f"fsvar_stats.{higher}" for higher in LAYERS[:i]} | {"fsvar_stats"}
        barred |= {"pandas"} if layer == "numerics" else set()
        for path in (PACKAGE / layer).glob("*.py"):
            assert not barred & {".".join(name.split(".")[:2]) for name in imported(path)}, path


def test_the_public_names():
    assert {name for name in vars(fs) if name[0] != "_"} - set(LAYERS) == set(fs.__all__) - {
        "datasets"
    }
    assert {name for name in vars(fs.datasets) if name[0] != "_"} == set(fs.datasets.__all__)
