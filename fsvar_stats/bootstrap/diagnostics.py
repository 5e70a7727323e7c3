"""Each condition that a bootstrap has to tell of, with its level, its note and its sentence.

A warning that fewer factors can end names their number. On real panels the reliabilities rise and
fall with the count: FRED-MD can pass with 7 factors and fail with 6. No rule foretells that, so a
count is named only after a short trial run.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from fsvar_stats.bootstrap.likelihood_world import ROUGH
from fsvar_stats.bootstrap.methods import build_world
from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.bootstrap.world import Seeds, World, trial_generators
from fsvar_stats.data import checks
from fsvar_stats.data.checks import listing
from fsvar_stats.data.names import factor_names
from fsvar_stats.data.notes import Note, detail, note, of_kind, upgraded, warning, warnings_among
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.factors import pca
from fsvar_stats.numerics.factors.observed import with_observed
from fsvar_stats.numerics.parallel import Workers
from fsvar_stats.report.factors import pass_factors

UNRELIABLE = 0.5  # the reliability below which a factor is more noise than signal
_WIDER = "The intervals are widened to hold the analytic ones."
NOT_CONVERGED = warning(
    "not converged",
    "The likelihood behind the draws did not converge, so the size of the bias is in doubt. Check "
    "that the series are stationary.",
    sentence="The EM algorithm did not converge.",
)
SINGULAR = warning(
    "singular correction",
    "Some combination of the factors is nearly all noise, given the other regressors, so its bias "
    f"cannot be measured and is corrected only in part. {_WIDER}",
    sentence="Part of the bias cannot be measured.",
)
BOUNDED = warning(
    "bounded correction",
    "Fully corrected, the factors would explain more than all of the target's variance. The "
    f"correction was cut to that bound, so it is in doubt. {_WIDER}",
    sentence="The correction is cut where the factors would explain all of the variance.",
)
WIDENED = detail(
    "widened", "The intervals were widened to hold the analytic ones.", sentence=_WIDER
)
RARE = warning(
    "rare events",
    'Only a few dates decide the coefficient of a term, so with estimand="bai" its interval is far '
    "too short. Leave estimand out.",
)
# The kinds that fewer factors can end.
CURABLE = ("weak factors", SINGULAR.kind, BOUNDED.kind, NOT_CONVERGED.kind)
GLS_WEIGHTS = detail("draws", "The draws keep the data's GLS weights.")
TRUTHS = {
    "unit": detail(
        "estimand",
        "The intervals are for the true factors at unit variance, rotated to lie nearest to the "
        "estimated ones.",
        sentence="They refer to the nearest true factors of unit variance.",
    ),
    "bai": note(
        "estimand",
        'With estimand="bai" the true factors have less than unit variance, so the numbers '
        "overstate the effect of one standard deviation.",
    ),
}
_DRAWS = 20  # of a trial run, to bound its time
_NO_COUNT = "No smaller number of factors was found to end this."
_OTHERWISE = {SINGULAR.kind: "Drop a term that nearly repeats a factor, or lags of one."}


def of_the_world(reliability: Floats, world: World) -> tuple[str, ...]:
    """Warnings that hold for everything drawn from a world."""
    names = factor_names(len(reliability), world.given_names)[reliability < UNRELIABLE]
    warnings = () if world.converged else (NOT_CONVERGED,)
    if names.empty:
        return warnings
    text = (
        f"{listing(names, 20)} {'is' if len(names) == 1 else 'are'} mostly noise, or specific to a "
        "group of series: less than half is common to the whole panel. A criterion may count such "
        "a factor, as it helps to fit the panel, but little can be read into its estimates."
    )
    return (warning("weak factors", text, names=names), *warnings)


def bounded_loadings(count: int) -> tuple[str, ...]:
    """A warning if the corrected loadings of so many series had to be scaled down."""
    text = (
        f"Fully corrected, the factors would explain more than all of the variance of {count} "
        "series. Their corrected loadings were scaled down to that bound, so they are in doubt."
    )
    return (BOUNDED.reworded(text),) if count else ()


def large_corrections(names: pd.Index, params: Floats, bias: Floats, se: Floats) -> tuple[str, ...]:
    """A note on those above the estimate. One within a standard error changes no conclusion."""
    large = np.abs(bias) > np.maximum(np.abs(params), se)
    if not large.any():
        return ()
    text = (
        f"The bias correction is larger than the estimate for {listing(names[large])}. Such a "
        "number rests on the model of the noise more than on the regression, and its interval is "
        "wide for that reason."
    )
    return (note("large correction", text),)


def outdated(fault: str = "") -> Note:
    """The note on a bootstrap of format 1 or 2, with a sentence on any further ``fault``."""
    sentences = (
        "This bootstrap was saved by an earlier release. Its numbers are for a rotation of the "
        "true factors that has less than unit variance, so they are not per standard deviation.",
        fault,
        "It should be drawn again: call bootstrap() once more.",
    )
    sentence = (
        "These bootstrap results come from an earlier release of fsvar_stats and should be "
        "drawn again; they are for the rotation of Bai (2003)."
    )
    return warning("outdated", " ".join(filter(None, sentences)), sentence=sentence)


def correction_sentences(notes: Iterable[str]) -> list[str]:
    """What limited the correction. Notes that were saved without a sentence get their kind's."""
    notes = list(notes)
    conditions = NOT_CONVERGED, SINGULAR, BOUNDED, WIDENED
    return [one.sentence for one in conditions if of_kind(notes, one.kind)]


def warn(notes: Iterable[str]) -> None:
    """Issue the warnings among them as one."""
    if warnings := warnings_among(notes):
        checks.warn(" ".join(warnings))


def common_fields(
    run: Run, world: World, span: str, reliability: Floats, warnings: tuple[str, ...]
) -> dict[str, Any]:
    """The fields of a record that describe the run. Each warning becomes a note."""
    notes = world.notes
    if any(of_kind(warnings, kind) for kind in CURABLE):  # which tell of the same trouble
        notes = tuple(detail(ROUGH.kind, one) if one == ROUGH else one for one in notes)
    return {
        "method": run.method,
        "seed": run.seeds.seed,
        "asked": run.reps,
        "span": span,
        "factors": len(reliability),
        "given_names": world.given_names,
        "reliability": reliability,
        "warnings": warnings,
        "notes": warnings + notes,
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
        if kinds := _kinds([*of_the_world(least, world), *world.notes]):
            return kinds | {SINGULAR.kind, BOUNDED.kind}  # not tried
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
