"""Readers for real panels, and a simulator."""

from fsvar_stats.datasets.fred import read_fred
from fsvar_stats.datasets.simulation import simulate
from fsvar_stats.datasets.tables import read_panel

__all__ = ["read_fred", "read_panel", "simulate"]
