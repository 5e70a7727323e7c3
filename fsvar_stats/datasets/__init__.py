"""Readers for real panels, and a simulator."""

from fsvar_stats.datasets._fred import read_fred
from fsvar_stats.datasets._panel import read_panel
from fsvar_stats.datasets._simulate import simulate

__all__ = ["read_fred", "read_panel", "simulate"]
