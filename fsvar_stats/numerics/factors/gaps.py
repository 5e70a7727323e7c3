"""Judge the factors of a panel with gaps by the cells that were observed.

A filled cell lies on the factors that filled it. Counted as data, it favours that number of
factors, and passes for explained.
"""

from typing import NamedTuple, Self

import numpy as np

from fsvar_stats.numerics.arrays import Bools, Floats
from fsvar_stats.numerics.factors.pca import Components, all_eigenvalues, principal_components
from fsvar_stats.numerics.factors.scaling import Scaled, fill_and_rescale

_SPANNED = 1e-10  # of a factor's length: with less left on a series' rows, it adds nothing there


class Fill(NamedTuple):
    """The panel filled from r factors, and its r components. Filling moves a series' scale, so
    ``units`` turn each column of z into units that are the same at every r."""

    scaled: Scaled
    components: Components
    units: Floats


class Fills:
    """A panel with NaN in its gaps, filled once for each number of factors that is asked for."""

    def __init__(self, values: Floats, standardize: bool) -> None:
        self.gaps = np.isnan(values)
        self._values, self._standardize = values, standardize
        self._scale = np.nanstd(values, axis=0, ddof=1) if standardize else 1.0
        self._held: dict[int, tuple[Floats, Floats, Floats, Components]] = {}

    @classmethod
    def of(cls, values: Floats, standardize: bool) -> Self | None:
        """None for a complete panel."""
        return cls(values, standardize) if np.isnan(values).any() else None

    @property
    def coverage(self) -> float:
        """The share of the cells that were observed."""
        return 1 - float(self.gaps.mean())

    def at(self, r: int) -> Fill:
        """Filled from r factors. Only the gaps' values are kept between calls, to save memory."""
        if r in self._held:
            filled, location, scale, components = self._held[r]
            scaled = Scaled((self._values - location) * (1 / scale), location, scale)
            scaled.z[self.gaps] = filled
        else:
            scaled = fill_and_rescale(self._values, r, self._standardize)
            components = principal_components(scaled.z, r)
            self._held[r] = scaled.z[self.gaps], scaled.location, scaled.scale, components
        return Fill(scaled, components, scaled.scale / self._scale)

    def residuals(self, r: int) -> Floats:
        """What r factors leave of the observed cells, in the common units; zero in the gaps."""
        scaled, components, units = self.at(r)
        left = components.split(scaled.z)[1]
        left[self.gaps] = 0
        return left * units

    def variances(self, most: int) -> Floats:
        """The observed cells' mean squared residual, for r = 0, ..., most."""
        squares = [np.vdot(left, left) for left in map(self.residuals, range(most + 1))]
        return np.array(squares) / (~self.gaps).sum()

    def eigenvalues(self, most: int) -> Floats:
        """The counterpart of ``all_eigenvalues``, to which it is equal without gaps.

        The k-th is the largest of what k - 1 factors leave, so it owes nothing to cells that it
        filled itself. After the first ``most`` come those of what that many leave.
        """
        first = [principal_components(self.residuals(r), 1).eigenvalues for r in range(most)]
        rest = all_eigenvalues(self.residuals(most))
        return np.concatenate([*first, rest])[: len(rest)] / self.coverage


def observed_correlations(series: Floats, factors: Floats, seen: Bools) -> Floats:
    """On the rows ``seen``, a series' correlation with what each factor adds to a constant and to
    those before it. Their squares add up to the R-squared of least squares on those rows."""
    y, rest = series[seen] - series[seen].mean(), factors[seen] - factors[seen].mean(axis=0)
    lengths, correlations = np.linalg.norm(rest, axis=0), np.zeros(factors.shape[1])
    for k, column in enumerate(rest.T):
        if (length := np.linalg.norm(column)) > _SPANNED * lengths[k]:
            direction = column / length
            correlations[k] = direction @ y / np.linalg.norm(y)
            rest -= np.outer(direction, direction @ rest)
    return correlations


class Explained(NamedTuple):
    """What the factors explain of the observed cells.

    ``shares`` (N x r) are of each series' variance, which has its weight in the panel's. ``sizes``
    (N x r) rank the loadings: filling shrinks a series' scale, and so inflates its own.
    """

    shares: Floats
    weights: Floats
    sizes: Floats

    @classmethod
    def of(cls, wide: Floats, components: Components, gaps: Bools, standardized: bool) -> Self:
        """``wide`` is the filled panel, followed by any observed factors."""
        z, factors = wide[:, : len(components.loadings)], wide @ components.projection
        root, roots = np.eye(components.count), components.loadings
        if components.observed:
            root = np.linalg.cholesky(factors.T @ factors / len(z))
            roots = roots @ root
        variances = (z**2).mean(axis=0)
        shares, sizes = roots**2 / variances[:, None], np.abs(components.loadings)
        inverse = np.linalg.inv(root)
        for i in np.flatnonzero(gaps.any(axis=0)):
            seen = ~gaps[:, i]
            correlations = observed_correlations(z[:, i], factors, seen)
            variance = variances[i] if standardized else z[seen, i].var()
            shares[i], sizes[i] = correlations**2, np.abs(correlations @ inverse) * variance**0.5
            variances[i] = variance * seen.mean()
        return cls(shares, variances, sizes)

    @property
    def overall(self) -> Floats:
        """Each factor's share of the panel's variance."""
        return np.average(self.shares, axis=0, weights=self.weights)
