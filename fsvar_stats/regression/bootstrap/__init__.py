"""A regression's bootstrap: its regressors and target in the draws, and the correction."""
