"""Dependence among the series: spectra, precision matrices, graphs, responses and tests."""
