"""The residual bootstrap: the resampled world, the draws and the intervals."""
