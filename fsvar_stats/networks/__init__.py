"""Dependence among the series: spectra, precision matrices, graphs and tests."""
