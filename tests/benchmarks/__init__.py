"""Seeded studies behind the figures in docs/figures.md. Run them by hand, as modules."""
