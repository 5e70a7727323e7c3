"""What leaves the package: summaries, plots and saved files."""
