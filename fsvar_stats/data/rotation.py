"""The argument ``rotation``: which series name which factor."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from fsvar_stats.data.aliases import Rotate
from fsvar_stats.data.checks import listing, plural
from fsvar_stats.data.gaps import among_kept
from fsvar_stats.data.names import given_names, refuse_taken
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.factors import rotations
from fsvar_stats.numerics.factors.gaps import Explained

# Rules of thumb. A name whose factor the earlier ones explain this well is left with noise alone.
_SAME_PART = 0.95
# A name misleads if its factor explains less than this of its own series' variance, or less than
# half of what it explains of another's.
_LEAST_EXPLAINED = 0.1


@dataclass(frozen=True)
class Rotation:
    """The first factors' ``names``, and the columns of the ``series`` that define each. Without
    any it is varimax."""

    names: tuple[str, ...]
    series: tuple[Ints, ...]

    @classmethod
    def checked(cls, rotation: Rotate, columns: pd.Index, notes: tuple[str, ...]) -> Self:
        """For a panel with these columns and notes."""
        names = given_names(rotation)
        refuse_taken(names, columns, "a series of the panel")
        if isinstance(rotation, str):
            return cls((), ())
        if unset := [name for name in names if rotation[name] is None]:
            raise ValueError(f"rotation[{unset[0]!r}] is None. Name at least one series.")
        found = (among_kept(columns, notes, rotation[n], f"rotation[{n!r}]") for n in names)
        return cls(names, tuple(found))

    def check_count(self, argument: str, count: int) -> None:
        """Each name needs a factor."""
        if count < len(self.names):
            raise ValueError(
                f"rotation names {plural(len(self.names), 'factor')} ({listing(self.names)}), but "
                f"{argument}={count}. Use {argument}={len(self.names)} or more, or fewer names."
            )

    def matrix(self, loadings: Floats) -> Floats:
        """For principal components with these loadings."""
        if not self.names:
            return rotations.varimax(loadings)
        rotation = rotations.by_groups(loadings, self.series)
        for k, group in enumerate(self.series):
            shares = (rotations.leading_direction(loadings[group]) @ rotation[:, :k]) ** 2
            if shares.sum() > _SAME_PART:
                earlier = [self.names[j] for j in np.flatnonzero(shares > shares.max() / 10)]
                raise ValueError(
                    f"rotation: {self.names[k]} has nearly the same common part as "
                    f"{listing(earlier)} (R-squared {shares.sum():.2f} with "
                    f"{plural(len(rotation), 'factor')}), so next to nothing is left for it. "
                    "Merge the names, choose other series, or use more factors."
                )
        return rotation

    def misleading(self, explained: Explained, columns: pd.Index) -> tuple[str, ...]:
        """Notes on the names whose factors explain little of their own series."""
        found = []
        for k, (name, group) in enumerate(zip(self.names, self.series, strict=True)):
            shares = explained.shares[:, k : k + 1].sum(axis=1)
            share = np.average(shares[group], weights=explained.weights[group])
            if explained.shares.size and share < max(_LEAST_EXPLAINED, shares.max() / 2):
                found.append(
                    f"{name} explains only {share:.0%} of the variance of {listing(columns[group])}"
                    ", so its name misleads. Use more factors, other series, or put it earlier."
                )
        return tuple(found)
