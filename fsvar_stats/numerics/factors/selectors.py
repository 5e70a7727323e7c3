"""The classical ways to choose the number of factors. A new one needs an entry in ``SELECTORS``.

Each takes the complete panel z and its components. If some cells were filled it also takes their
``Fills``, and then judges each r by the observed cells, filled at that r.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.factors.gaps import Fills
from fsvar_stats.numerics.factors.pca import Components, all_eigenvalues, principal_components

_EDGE = 5  # eigenvalues in Onatski's regression
# An eigenvalue this many times the noise's edge is clear of it. A rule of thumb: see remedies.py
# among the benchmarks.
_CLEAR = 1.5


def factor_charge(selector: str, length: int, width: int, coverage: float = 1.0) -> float:
    """Bai and Ng's (2002) charge for one factor. Their NT counts the observed cells, which are the
    share ``coverage`` of all."""
    rate, smaller = (width + length) / (width * length * coverage), min(width, length)
    charges = {
        "icp1": rate * math.log(1 / rate),
        "icp2": rate * math.log(smaller),
        "icp3": math.log(smaller) / (smaller * coverage),
    }
    return charges[selector]


def _log_variances(eigenvalues: Floats, total: float, width: int) -> Floats:
    left = total - np.concatenate([[0], np.cumsum(eigenvalues)])
    return np.log(np.maximum(left, 1e-16 * total) / width)


def spectrum(z: Floats, components: Components, fills: Fills | None = None) -> Floats:
    """All the eigenvalues, as the observed cells have them."""
    return all_eigenvalues(z) if fills is None else fills.eigenvalues(components.count)


def bai_ng(selector: str, z: Floats, components: Components, fills: Fills | None) -> Floats:
    """IC_p1, IC_p2 or IC_p3 for r = 0, ..., components.count."""
    width = len(components.loadings)
    if fills is None:
        fit, coverage = _log_variances(components.eigenvalues, components.total, width), 1.0
    else:
        variances, coverage = fills.variances(components.count), fills.coverage
        fit = np.log(np.maximum(variances, 1e-16 * variances[0]))
    return fit + np.arange(len(fit)) * factor_charge(selector, len(z), width, coverage)


def eigenvalue_ratios(z: Floats, components: Components, fills: Fills | None) -> Floats:
    """Ahn and Horenstein's (2013) ratios; their mock eigenvalue makes r = 0 a candidate."""
    values = spectrum(z, components, fills)
    mock = values.sum() / math.log(max(len(values), 2))
    values = np.concatenate([[mock], values[: components.count + 1]])
    return values[:-1] / values[1:]


def _subset_fits(
    z: Floats, subsets: list[Ints], most: int, fills: Fills | None
) -> list[tuple[Floats, float]]:
    """For some sets of series: log V(r) for r = 0, ..., most, and the share of observed cells."""
    if fills is None:
        spectra = ((all_eigenvalues(z[:, subset]), len(subset)) for subset in subsets)
        return [(_log_variances(one[:most], one.sum(), size), 1.0) for one, size in spectra]
    seen = [~fills.gaps[:, subset] for subset in subsets]
    variances = np.zeros((len(subsets), most + 1))
    for r in range(most + 1):
        scaled, _, units = fills.at(r)
        for k, subset in enumerate(subsets):
            part = scaled.z[:, subset]
            left = principal_components(part, r).split(part)[1] * seen[k]
            variances[k, r] = np.einsum("ij,ij->j", left, left) @ units[subset] ** 2 / seen[k].sum()
    fits = np.log(np.maximum(variances, 1e-16 * variances[:, :1]))
    return [(fit, cells.mean()) for fit, cells in zip(fits, seen, strict=True)]


def alessi_barigozzi_capasso(z: Floats, components: Components, fills: Fills | None) -> Floats:
    """IC_p1 with its charge multiplied by a constant that is tuned on subsets of the series.

    As the constant grows from zero, the subsets first agree on the maximum. The constant chosen
    starts the next stretch in which they agree (Alessi, Barigozzi and Capasso, 2010).
    """
    (length, width), most = z.shape, components.count
    # Nested subsets need an order of the series. This one is arbitrary but belongs to the data,
    # so the answer does not depend on the order or the units of the columns.
    known = z if fills is None else fills.residuals(0)
    tags = np.cos(np.arange(length) ** 2.0) @ known / np.linalg.norm(known, axis=0)
    order = np.argsort(np.abs(tags), kind="stable")
    smallest = min(width, max(math.ceil(0.75 * width), most + 2))
    constants = np.arange(1, 501) / 100
    choices = []
    sizes = np.unique(np.linspace(smallest, width, 10).round().astype(int))
    fits = _subset_fits(z, [order[:size] for size in sizes], most, fills)
    for size, (fit, coverage) in zip(sizes, fits, strict=True):
        charge = factor_charge("icp1", length, size, coverage)
        criteria = fit + np.outer(constants, range(most + 1)) * charge
        choices.append(criteria.argmin(axis=1))
    agreed = (np.ptp(choices, axis=0) == 0) & (choices[-1] < most)
    # A stretch of one or two grid points is an accident of the grid.
    stable = agreed[:-2] & agreed[1:-1] & agreed[2:] & (choices[-1][:-2] == choices[-1][2:])
    return criteria[stable.argmax() if stable.any() else np.searchsorted(constants, 1)]


def edge_distribution(z: Floats, components: Components, fills: Fills | None) -> Floats:
    """Onatski's (2010) gaps after each eigenvalue, over his threshold; 1 for r = 0.

    Near their upper edge the noise's eigenvalues fall as the rank to the power 2/3. The threshold
    is twice that slope, fitted to the five that follow the count, and the two are iterated.
    """
    return _edge_scores(spectrum(z, components, fills), components.count)


def _edge_scores(values: Floats, count: int) -> Floats:
    values = values[: max((values > 1e-12 * values[0]).sum(), count + 1)]
    gaps, seen = -np.diff(values[: count + 1]), []
    scores = np.ones(count + 1)
    while gaps.size and count not in seen:
        seen.append(count)
        ranks = np.arange(len(values))[: count + _EDGE][-_EDGE:]
        slope = np.polyfit(ranks ** (2 / 3), values[ranks], 1)[0]
        scores = np.r_[1, gaps / max(2 * abs(slope), 1e-12 * values[0])]
        count = _last_of_one_or_more(scores)
    return scores


def clear_of_the_noise(z: Floats, r: int, most: int) -> int:
    """r, unless that eigenvalue is below the upper edge of the noise's; then the number of factors
    that stand clear of that edge.

    The edge is extrapolated from the eigenvalues after the ``most``-th and after twice as many
    (Onatski, 2010). Those must be noise, so no count may end in a gap at r or later.
    """
    values, most = all_eigenvalues(z), max(most, r)
    if 2 * most + _EDGE > len(values) or _last_of_one_or_more(_edge_scores(values, 2 * most)) >= r:
        return r
    edge = values[most] + (values[most] - values[2 * most]) / (2 ** (2 / 3) - 1)
    if values[r - 1] >= edge:
        return r
    return max(int((values > _CLEAR * edge).sum()), int(values[0] >= edge))


def _last_of_one_or_more(values: Floats) -> int:
    return int(np.flatnonzero(values >= 1).max(initial=0))


class Selector(NamedTuple):
    """``values`` scores r = 0, ..., components.count. ``words`` name it in summaries."""

    values: Callable[[Floats, Components, Fills | None], Floats]
    words: str
    rule: Literal["minimised", "maximised", "the last of 1 or more"] = "minimised"

    def best(self, values: Floats) -> int:
        """The r that its values point to."""
        if self.rule == "the last of 1 or more":
            return _last_of_one_or_more(values)
        return int(values.argmax() if self.rule == "maximised" else values.argmin())

    def __call__(self, z: Floats, components: Components, fills: Fills | None = None) -> int:
        return self.best(self.values(z, components, fills))


SELECTORS = {
    **{
        f"icp{k}": Selector(
            partial(bai_ng, f"icp{k}"), f"the IC_p{k} criterion of Bai and Ng (2002)"
        )
        for k in (1, 2, 3)
    },
    "er": Selector(
        eigenvalue_ratios, "the eigenvalue ratio of Ahn and Horenstein (2013)", "maximised"
    ),
    "abc": Selector(
        alessi_barigozzi_capasso, "the tuned criterion of Alessi, Barigozzi and Capasso (2010)"
    ),
    "ed": Selector(
        edge_distribution, "the edge distribution of Onatski (2010)", "the last of 1 or more"
    ),
}
