"""Check a bootstrap's arguments and run its draws."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Self, TypeVar

import numpy as np

from fsvar_stats.bootstrap.methods import METHODS
from fsvar_stats.bootstrap.world import Seeds
from fsvar_stats.data import checks, limits
from fsvar_stats.data.aliases import Seed
from fsvar_stats.numerics.parallel import Workers

ESTIMANDS = ("unit", "bai")
_Record = TypeVar("_Record", bound=tuple)
_BATCH = 20  # draws to a job
_MOST_FAILURES = 0.05  # of the draws; to drop more would move the quantiles
_CAUSE = (
    "their regressors were collinear or their values overflowed. Use fewer factors or terms, or "
    "make the series stationary."
)
# From so many cells on a draw is mostly compiled code, which threads can share.
_THREADED_CELLS, _THREADED_REGRESSION = 40_000, 400_000


@dataclass(frozen=True)
class Run:
    """How many draws are made, how, and by whom."""

    reps: int
    method: str
    seeds: Seeds
    workers: Workers
    cells: int
    estimand: str = "unit"

    @classmethod
    def checked(
        cls,
        reps: int,
        method: str,
        rng: Seed | None,
        workers: Workers,
        shape: tuple[int, ...],
        kept: int,
        estimand: str = "unit",
    ) -> Self:
        """For a panel of this shape, when each draw leaves ``kept`` numbers."""
        reps = checks.count("reps", reps, 2, limits.MAX_REPS)
        limits.check_cells("The draws", reps * kept, "Use fewer reps.")
        if METHODS[checks.choice("method", method, METHODS)].dense:
            what = f"method={method!r}"
            limits.check_width(what, shape[1], limits.MAX_DENSE_SERIES, 'Use method="wild".')
        checks.choice("estimand", estimand, ESTIMANDS)
        return cls(reps, method, Seeds.of(rng), workers, shape[0] * shape[1], estimand)

    @property
    def helpers(self) -> Workers:
        """The workers for the set-up, which shows no bar of its own."""
        return replace(self.workers, progress=False) if self.cells >= _THREADED_CELLS else Workers()

    def collect(
        self,
        draw: Callable[[np.random.Generator], _Record],
        regression: bool = False,
        cause: str = _CAUSE,
    ) -> _Record:
        """A draw's tuple, with each field stacked over the draws that succeeded.

        ``cause`` tells the user why too many may fail, and what to do.
        """
        batches = [range(i, min(i + _BATCH, self.reps)) for i in range(0, self.reps, _BATCH)]
        threaded = self.cells >= (_THREADED_REGRESSION if regression else _THREADED_CELLS)
        done = self.workers.map(
            partial(_run_batch, draw, self.seeds),
            batches,
            "Bootstrap",
            where="threads" if threaded else "processes",
            sizes=[len(batch) for batch in batches],
        )
        draws = [statistics for batch in done for statistics in batch]
        if self.reps - len(draws) > _MOST_FAILURES * self.reps:
            raise ValueError(
                f"{self.reps - len(draws)} of {self.reps} draws failed, more than 5%: {cause}"
            )
        make = getattr(draws[0], "_make", tuple)
        return make(np.array(part) for part in zip(*draws, strict=True))  # type: ignore[return-value]


def _run_batch(
    draw: Callable[[np.random.Generator], _Record], seeds: Seeds, batch: range
) -> list[_Record]:
    # Arrays can reach a worker unaligned or in another layout, which changes how products round.
    draw, found = copy.deepcopy(draw), []
    for i in batch:
        try:
            with np.errstate(all="ignore"):
                statistics = draw(seeds.generator("draw", i))
        except np.linalg.LinAlgError:
            continue
        if all(np.isfinite(part).all() for part in statistics):
            found.append(statistics)
    return found
