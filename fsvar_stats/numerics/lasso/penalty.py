"""How a lasso is tuned."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fsvar_stats.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class Penalty:
    """How a lasso is tuned.

    ``lam`` has one entry per response and replaces ``criterion`` in the last stage. ``weights``
    is g, with one row per response or one for all: 0 frees a regressor and infinity bars it.
    ``strictness`` multiplies the criterion's C.
    """

    adaptive: bool = True
    criterion: str = "bic"
    lam: Floats | None = None
    weights: Floats | None = None
    strictness: float = 1.0

    def for_responses(self, rows: Ints) -> Self:
        """The penalty of some of the responses."""
        shared = self.weights is None or len(self.weights) == 1
        return replace(
            self,
            lam=None if self.lam is None else self.lam[rows],
            weights=self.weights if self.weights is None or shared else self.weights[rows],
        )

    def unpenalised(self, responses: int, regressors: int) -> Ints:
        """For each response, the number of coefficients that carry no penalty."""
        weights = np.ones((1, regressors)) if self.weights is None else self.weights
        lam = np.ones(responses) if self.lam is None else self.lam
        return np.where(lam == 0, np.isfinite(weights).sum(axis=1), (weights == 0).sum(axis=1))

    def charge(self, nobs: int, regressors: int) -> float:
        """C, the criterion's charge for one nonzero coefficient."""
        base = 2.0 if self.criterion == "aic" else math.log(nobs)
        if self.criterion == "mbic":
            base *= max(1.0, math.log(math.log(max(regressors, 3))))
        return base * self.strictness
