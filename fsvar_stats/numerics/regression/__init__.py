"""Least squares, double selection and allowances for overlapping errors."""
