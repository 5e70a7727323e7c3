"""Probabilities and quantiles: probit, logit and quantile regressions on factors."""
