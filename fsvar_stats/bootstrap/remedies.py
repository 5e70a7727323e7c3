"""The number of factors to pass instead, where a bootstrap warns.

On real panels the reliabilities rise and fall with the count: FRED-MD can pass with 7 factors and
fail with 6. No rule foretells that, so a count is named only after a short trial run.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from fsvar_stats.bootstrap import diagnostics
from fsvar_stats.bootstrap.diagnostics import CURABLE, UNRELIABLE
from fsvar_stats.bootstrap.likelihood_world import ROUGH
from fsvar_stats.bootstrap.methods import build_world
from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.bootstrap.world import Seeds, World, trial_generators
from fsvar_stats.data.notes import Note, upgraded
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.factors import pca
from fsvar_stats.numerics.factors.observed import with_observed
from fsvar_stats.numerics.parallel import Workers
from fsvar_stats.report.factors import pass_factors

_DRAWS = 20  # of a trial run, to bound its time
_NO_COUNT = "No smaller number of factors was found to end this."
_OTHERWISE = {
    diagnostics.SINGULAR.kind: "Drop a term that nearly repeats a factor, or lags of one."
}


class Trials(NamedTuple):
    """Short runs of a bootstrap with fewer factors.

    ``sparse_var`` gives the lasso's VAR beside some components. ``warnings`` are those of a run in
    some world. The call names ``named`` factors, and can do with ``fewest``.
    """

    sample: Sample
    run: Run
    sparse_var: Callable[[pca.Components, Floats], sparse.csr_array]
    warnings: Callable[[World, Run], Iterable[str]]
    root: Floats | None = None
    named: int = 0
    fewest: int = 1

    def troubles(self, count: int) -> set[str]:
        """The kinds that a bootstrap with so many factors may tell of."""
        sample = self.sample
        components = pca.principal_components(sample.z, count, self.root)
        try:
            if count >= len(sample.given_names):
                components = sample.rotated(components)
            components = with_observed(components, sample.wide, sample.slow)
            return self._troubles(components)
        except ValueError:  # that fit, or its bootstrap, would be refused
            return {*CURABLE, ROUGH.kind}

    def _troubles(self, components: pca.Components) -> set[str]:
        run = replace(self.run, reps=_DRAWS, seeds=Seeds(0), workers=Workers())
        world = build_world(
            self.sample,
            components,
            lambda xi: self.sparse_var(components, xi),
            run.method,
            self.root,
            run.estimand,
        )
        drawn = np.array([world.draw(random).reliability for random in trial_generators(_DRAWS)])
        least = drawn.mean(axis=0) - 2 * drawn.std(axis=0, ddof=1) / np.sqrt(_DRAWS)
        if kinds := _kinds([*diagnostics.of_the_world(least, world), *world.notes]):
            return kinds | {diagnostics.SINGULAR.kind, diagnostics.BOUNDED.kind}  # not tried
        return _kinds(self.warnings(world, run))

    def remedies(self, notes: Iterable[str], reliability: Floats) -> dict[str, str]:
        """For each kind among the notes that fewer factors can end, a sentence on what to do."""
        kinds = _kinds(notes) - {ROUGH.kind}
        if not kinds:
            return {}
        # The search starts before the first weak factor, and ends at the first count that passes.
        weak = np.flatnonzero(reliability < UNRELIABLE)
        if self.sample.rotation is None:
            start = weak.min(initial=len(reliability) - 1)
        else:
            start = len(reliability) - max(len(weak), 1)
        left: dict[int, set[str]] = {}
        for count in range(min(max(start, 1), len(reliability) - 1), 0, -1):
            left[count] = self.troubles(count)
            if not left[count]:
                break
        return {kind: self._remedy(kind, left) for kind in kinds}

    def _remedy(self, kind: str, left: dict[int, set[str]]) -> str:
        if counts := [count for count in left if kind not in left[count]]:
            count = min(counts, key=lambda count: len(left[count]))
            return f"{pass_factors(count, self.named)}, which ended this in a trial run."
        if kind == "weak factors" and self.fewest == 0:
            return f"{pass_factors(0, self.named)}."
        return _OTHERWISE.get(kind, _NO_COUNT)


def _kinds(notes: Iterable[str]) -> set[str]:
    return {upgraded(one).kind for one in notes} & {*CURABLE, ROUGH.kind}


def with_remedies(notes: Sequence[str], remedies: dict[str, str]) -> tuple[str, ...]:
    """Each note, followed by any remedy for its kind."""
    return tuple(
        one.reworded(f"{one} {remedies[one.kind]}")
        if isinstance(one, Note) and one.kind in remedies
        else one
        for one in notes
    )
