"""The numbers of factors to try, given the arguments and the data."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass

from fsvar_stats.data import checks, limits
from fsvar_stats.data.notes import detail, note, warning
from fsvar_stats.data.panel import Panel
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.factors.gaps import Fills
from fsvar_stats.numerics.factors.pca import Components, principal_components
from fsvar_stats.numerics.factors.selectors import SELECTORS

DEFAULT_FACTORS = 8  # the customary maximum, after Bai and Ng (2002)
# Rules of thumb for small panels, in which the criteria tend to choose the largest r on offer.
SERIES_PER_FACTOR, ROWS_PER_FACTOR = 4, 10
_WIDE_RANGE = 3  # factors between two selectors' choices; a judgement, which decides only a note


@dataclass(frozen=True)
class FactorSpace:
    """The sample filled at the largest r under consideration, with that many components.

    If it has gaps, ``fills`` has it at each r, for the criteria.
    """

    sample: Sample
    components: Components
    notes: tuple[str, ...]
    fills: Fills | None = None

    def with_factors(self, panel: Panel, r: int) -> tuple[Sample, Components]:
        """The sample and components for the r that was chosen, filled again if need be."""
        if r == self.components.count or not panel.treatment.fills:
            return self.sample, self.components.first(r)
        sample = panel.scaled(r, self.fills)
        return sample, principal_components(sample.z, r)

    def refilled_factors(self) -> tuple[Floats, ...]:
        """The components for r = 0, 1, ..., each from the panel filled at that r; none if the
        panel has no gaps."""
        if self.fills is None:
            return ()
        fills = map(self.fills.at, range(self.components.count + 1))
        return tuple(scaled.z @ components.projection for scaled, components, _ in fills)

    @property
    def counts(self) -> range:
        """Those that a search tries."""
        return range(len(self.sample.given_names), self.components.count + 1)

    def select(self, selector: str) -> int:
        """The r that a classical selector chooses, or the number of names if that is more."""
        chosen = SELECTORS[selector](self.sample.z, self.components, self.fills)
        return max(chosen, self.counts.start)


def most_for_width(width: int) -> int:
    """The largest r that a search tries by default, if there are rows enough."""
    return min(DEFAULT_FACTORS, max(1, width // SERIES_PER_FACTOR), width - 1)


def most_for_panel(z: Floats) -> int:
    """The largest r that a panel supports. Unlike a search's, it is 0 for very few series."""
    return min(DEFAULT_FACTORS, z.shape[1] // SERIES_PER_FACTOR, len(z) // ROWS_PER_FACTOR)


def factor_space(panel: Panel, argument: str, most: int | None) -> FactorSpace:
    """Extract ``most`` components, or as many as is the default if that is None."""
    length, width = panel.values.shape
    notes = []
    if most is None:
        r = most_for_width(width)
        if length // ROWS_PER_FACTOR < r:
            r = length // ROWS_PER_FACTOR
            text = f"With {length} rows, at most {checks.plural(r, 'factor')} were tried."
            notes.append(detail("search", text))
        r = max(r, min(panel.fewest_factors, width - 1, length - 3))
    else:
        r = checks.count(argument, most, most=limits.MAX_FACTORS)
        if r > (feasible := min(width - 1, length - 3)):
            raise ValueError(
                f"{argument}={r} is too many for {length} rows of {width} series. "
                f"Use at most {feasible}."
            )
    if panel.observed is not None and (slow := panel.observed.slow) is not None and len(slow) < r:
        few = f"slow names only {len(slow)} series"
        if most is not None:
            raise ValueError(
                f"{few}, too few for {argument}={r}. Name at least as many as there are factors, "
                "and better many more."
            )
        r = len(slow)
        notes.append(note("search", f"As {few}, at most {checks.plural(r, 'factor')} were tried."))
    fills = Fills.of(panel.values, panel.treatment.standardize)
    sample = panel.scaled(r, fills)
    components = principal_components(sample.z, r)
    if components.usable < r and most is not None:
        raise ValueError(
            f"{argument}={r} leaves no idiosyncratic variation, because some series are exact "
            f"combinations of others. Use at most {components.usable}."
        )
    if panel.rotation is not None:
        panel.rotation.check_count(argument, components.usable)
    return FactorSpace(sample, components.first(components.usable), tuple(notes), fills)


def factors_to_try(
    panel: Panel,
    factors: int | str | None,
    max_factors: int | None,
    names: Collection[str] = SELECTORS,
) -> FactorSpace:
    """The space for a ``factors`` argument that is a number, one of ``names`` or None."""
    if isinstance(factors, str):
        checks.choice("factors, if not a number,", factors, names)
    elif factors is not None:
        checks.order_within("factors", factors, max_factors, limits.MAX_FACTORS)
        return factor_space(panel, "factors", factors)
    return factor_space(panel, "max_factors", max_factors)


def warn_of_no_factor(chosen: int, icp2: int | None) -> tuple[str, ...]:
    """Warn if the joint search took no factor where IC_p2 takes some, and return that note."""
    if chosen or not icp2:
        return ()
    text = (
        f"The joint search chose no factor, while Bai and Ng's IC_p2 chooses {icp2}. The search "
        "counts a factor only for what the series' lags do not predict, so it can pass over "
        'persistent ones. To keep them, pass factors="icp2".'
    )
    checks.warn(text)
    return (warning("no factor", text),)


def disagreement(chosen: Mapping[str, int]) -> tuple[str, ...]:
    """A note if the selectors' choices lie far apart."""
    low, high = (pick(chosen, key=chosen.__getitem__) for pick in (min, max))
    if chosen[high] - chosen[low] < _WIDE_RANGE:
        return ()
    text = (
        f"The selectors disagree: they choose from {chosen[low]} ({low}) to {chosen[high]} "
        f"({high}) factors. Check that your conclusions hold across that range."
    )
    return (note("selectors disagree", text),)


def selectors_note(sample: Sample, chosen: int) -> tuple[str, ...]:
    """That as a detail of a fit that has ``chosen`` its count, since on real panels they nearly
    always do. It does without "abc", which is slow."""
    z, fills = sample.z, sample.fills()
    most = max(most_for_panel(z), chosen)
    components = principal_components(z, most)
    components = components.first(components.usable)
    counts = {name: SELECTORS[name](z, components, fills) for name in SELECTORS if name != "abc"}
    return tuple(detail("selectors disagree", text) for text in disagreement(counts))


def at_maximum(name: str, chosen: int, most: int) -> tuple[str, ...]:
    """A note, if a choice was the largest value tried."""
    if chosen < most or most == 0:
        return ()
    text = f"{name}={chosen} is the largest value tried; raise max_{name} to check it."
    return (note("at the maximum", text, names=[name]),)
