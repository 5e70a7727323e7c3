"""Score a regression's candidate orders on common rows, and set up the one that wins."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from fsvar_stats.data import checks, limits
from fsvar_stats.data.aliases import Name
from fsvar_stats.data.checks import plural
from fsvar_stats.data.names import is_factor, lag_names
from fsvar_stats.data.notes import detail, note, own_step, warning
from fsvar_stats.data.panel import Panel
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.factors.pca import Components
from fsvar_stats.numerics.lags import lagged_columns
from fsvar_stats.numerics.linalg import scale_rows
from fsvar_stats.numerics.regression import order_scores
from fsvar_stats.numerics.regression.order_scores import CRITERIA, Models
from fsvar_stats.orders.factor_space import FactorSpace, at_maximum, factor_space
from fsvar_stats.orders.lag_grid import DEFAULT_LAGS
from fsvar_stats.regression.design import (
    MIN_RESIDUAL_DF,
    Factors,
    check_design,
    estimation_rows,
    independent_columns,
)
from fsvar_stats.regression.formulas.factor_terms import named_factors
from fsvar_stats.regression.inputs import Inputs, Subset
from fsvar_stats.regression.weights import weighting
from fsvar_stats.report.description import CHOOSERS, in_words
from fsvar_stats.storage.codec import saved_as

MOST_SUBSET_TERMS = 16  # 65,536 subsets for each number of lags
_DEFAULT_FACTOR_LAGS = 2  # as in Stock and Watson (2002)
# A rule of thumb. Nearer to a perfect fit, the criteria fall with every regressor that is added.
_ROWS_PER_COEFFICIENT = 2
ORDERS = ("factors", "lags", "factor_lags")


@saved_as("regression order scores")
@dataclass(frozen=True)
class Scores:
    """A row for each candidate: its ``ORDERS``, the factors or terms that are its ``members``, its
    ``CRITERIA``, and the effective number of ``parameters`` that they charge for."""

    orders: Ints
    members: Bools
    ics: Floats
    parameters: Floats

    def best(self, criterion: str) -> int:
        """The row that a criterion chooses."""
        return int(self.ics[:, CRITERIA.index(criterion)].argmin())


@saved_as("regression order record")
@dataclass(frozen=True)
class ChoiceRecord:
    """``inputs``, ``sample`` and ``components`` are the winner's.

    ``terms`` are the factors on offer or, if ``named``, the formula's terms that name them.
    ``maxima`` are the largest ``ORDERS``, with None for one that was not searched. ``dates`` are
    the target's on the common rows, and ``gaps`` the notes on rows that those lack.
    """

    inputs: Inputs
    sample: Sample
    components: Components
    criterion: str
    scores: Scores
    terms: tuple[str, ...]
    named: bool
    maxima: tuple[int, int, int | None]
    dates: pd.Index
    notes: tuple[str, ...]
    gaps: tuple[str, ...]

    @property
    def best(self) -> int:
        """The winner's row in ``scores``."""
        return self.scores.best(self.criterion)

    @property
    def subsets(self) -> bool:
        """Whether every subset of ``terms`` was tried."""
        return self.inputs.factor_subset is not None

    def terms_of(self, row: int) -> list[str]:
        """Those that a candidate has."""
        return [
            term for term, kept in zip(self.terms, self.scores.members[row], strict=True) if kept
        ]

    @property
    def factors(self) -> Factors:
        """The winner's, with notes for its summary."""
        among = f" among {2 ** len(self.terms):,} subsets" if self.subsets else ""
        chosen = f"The regressors were chosen by {self.criterion.upper()}{among}."
        notes = (
            *self.notes,
            note("chosen regressors", f"{chosen} The p-values take the choice as given."),
        )
        source = "fixed" if self.subsets or self.named else self.criterion
        return Factors(self.sample, self.components, source, notes)


def search_sentences(record: ChoiceRecord) -> tuple[str, ...]:
    """For ``describe()``."""
    count, lags, factor_lags = record.maxima
    tried = []
    if record.subsets:
        terms = (
            f"{plural(count, 'term')} in the factors" if record.named else plural(count, "factor")
        )
        tried.append(f"every subset of {terms} (Ludvigson and Ng, 2009)")
    elif count and not record.named:
        tried.append(f"up to {plural(count, 'factor')}")
    if lags:
        tried.append(f"up to {plural(lags, 'value')} of the target")
    if factor_lags:
        tried.append(f"up to {plural(factor_lags, 'lag')} of the factors")
    if not tried:
        return ()
    found = [
        f"The regressors are chosen by {CHOOSERS[record.criterion]} from least squares on common "
        f"rows, among {in_words(tried)}; inference takes that choice as given."
    ]
    if not (record.subsets or record.named):
        found.append(f"The choice has {plural(record.components.count, 'factor')}.")
    if record.inputs.horizon > 1:
        found.append(own_step("the criterion's charge for overlapping, heteroskedastic errors"))
    return tuple(found)


def _label(given: Inputs, lag: int) -> str:
    label = f"L({given.name}, {lag})" if lag else given.name
    return f"{label} (target)" if label in given.term_names or is_factor([label])[0] else label


def with_own_lags(given: Inputs, lags: Sequence[int], reads: Sequence[Name] = ()) -> Inputs:
    """``reads`` are the columns behind a formula's left side."""
    if not lags:
        return given
    reading = given.reading
    if reading is not None:
        own = given.excluded if given.own_reading is None else given.own_reading
        reading = reading | (lagged_columns(np.array(own, float), lags) > 0).any(axis=1)
    return replace(
        given,
        terms=np.hstack([given.terms, lagged_columns(given.own, lags)]),
        term_names=(*given.term_names, *(_label(given, lag) for lag in lags)),
        sources=None if given.sources is None else given.sources + (tuple(reads),) * len(lags),
        reading=reading,
        own_lags=tuple(lags),
    )


class Request(NamedTuple):
    """The arguments of ``select_order``. With ``fixed_lags``, only ``max_factor_lags`` is tried."""

    max_factors: int | None
    max_lags: int | None
    max_factor_lags: int | None
    criterion: str
    subsets: bool = False
    fixed_lags: bool = False


@dataclass(frozen=True)
class _Largest:
    """The largest candidate. ``terms`` are the factors, or the terms that name them if ``named``,
    and ``widths`` has the number of columns of each. ``lags`` counts the target's own values.

    If the panel has gaps and the factors are counted, ``refilled`` has them for each count, from
    the panel as a fit with that count fills it.
    """

    given: Inputs
    sample: Sample
    terms: pd.DataFrame
    widths: dict[str, int]
    named: bool
    lags: int
    factor_lags: int
    refilled: tuple[Floats, ...] = ()

    @property
    def own_lags(self) -> range:
        first = int(self.given.horizon == 0)
        return range(first, first + self.lags)

    @property
    def size(self) -> int:
        return len(self.given.term_names) + self.lags + self.terms.shape[1] * (self.factor_lags + 1)

    def rows(self) -> tuple[Ints, tuple[str, ...]]:
        """The origins at which it has all its regressors, and notes on gaps."""
        given, calendar = with_own_lags(self.given, self.own_lags), self.sample.calendar
        try:
            span, kept, notes = estimation_rows(given, calendar, self.factor_lags, self.terms)
        except ValueError:  # none are left, which the caller reports in terms of the maxima
            return np.zeros(0, int), ()
        return np.array(span) if kept is None else kept, notes

    def columns(self, members: Bools, factor_lags: int) -> Ints:
        """Those of some terms among all that are stacked lag by lag."""
        return np.flatnonzero(np.tile(np.repeat(members, [*self.widths.values()]), factor_lags + 1))


def _space(panel: Panel, given: Inputs, most: int | None) -> FactorSpace:
    space = factor_space(panel, "max_factors", most)
    needed = 1 + max(given.formula.factor_columns.values(), default=-1) if given.formula else 0
    if needed <= space.components.count:
        return space
    if most is not None:
        raise ValueError(f"The formula names F{needed}. Pass max_factors={needed} or more.")
    return factor_space(panel, "max_factors", needed)


def _largest(given: Inputs, space: FactorSpace, request: Request) -> _Largest:
    # A count is that of principal components, whose span no rotation changes.
    picked = request.subsets or bool(given.formula and given.formula.factors)
    components = space.sample.rotated(space.components) if picked else space.components
    factors = space.sample.z @ components.projection
    most, terms = request.max_factor_lags, named_factors(given, space.sample, factors, 0)[1]
    estimation_rows(given, space.sample.calendar, 0, terms)
    named = terms is not None
    if terms is not None and given.formula is not None:
        widths = given.formula.design({}).factor_term_widths()
        if most:
            raise ValueError(
                "The formula names its factors, so write their lags in it, as L(F1, 1), and leave "
                "max_factor_lags out."
            )
    else:
        terms = pd.DataFrame(factors, columns=space.sample.factor_names(factors.shape[1]))
        widths = dict.fromkeys(terms.columns, 1)
    if request.subsets and len(widths) > MOST_SUBSET_TERMS:
        remedy = "Name fewer in the formula" if named else "Lower max_factors"
        raise ValueError(
            f"subsets=True takes at most {MOST_SUBSET_TERMS} terms, and there are {len(widths)}: "
            f"{checks.listing(widths)}. {remedy}, or pass subsets=False."
        )
    most = _DEFAULT_FACTOR_LAGS * (not named and not request.subsets) if most is None else most
    lags = DEFAULT_LAGS if request.max_lags is None else request.max_lags
    refilled = () if picked else space.refilled_factors()
    return _Largest(
        given=given,
        sample=space.sample,
        terms=terms,
        widths=widths,
        named=named,
        lags=lags,
        factor_lags=most * bool(widths),
        refilled=refilled,
    )


def _within_the_rows(largest: _Largest, request: Request) -> tuple[_Largest, tuple[str, ...]]:
    """Lower the maxima that were left open until the rows suffice, and refuse if they cannot."""
    start = largest
    while (nobs := len(largest.rows()[0])) < _ROWS_PER_COEFFICIENT * largest.size:
        factors = len(largest.widths) * (request.max_factors is None and not largest.named)
        if largest.sample.rotation is not None:  # rotated factors change with their number
            factors *= not request.subsets and factors > len(largest.sample.given_names)
        lags = largest.lags * (request.max_lags is None)
        if request.max_factor_lags is None and largest.factor_lags:
            largest = replace(largest, factor_lags=largest.factor_lags - 1)
        elif factors > lags:
            terms = largest.terms.iloc[:, :-1]
            largest = replace(largest, terms=terms, widths=dict.fromkeys(terms.columns, 1))
        elif lags:
            largest = replace(largest, lags=lags - 1)
        else:
            break
    maxima = f"max_lags={largest.lags} and max_factor_lags={largest.factor_lags}"
    if not largest.named:
        maxima = f"max_factors={len(largest.widths)}, {maxima}"
    remedy = "Lower them, or use a longer sample."
    if request.fixed_lags:
        maxima = f"max_factors={len(largest.widths)} and factor_lags={largest.factor_lags}"
    problem = f"{maxima} leave {checks.plural(nobs, 'row')} for up to {largest.size} coefficients."
    if nobs < largest.size + MIN_RESIDUAL_DF:
        raise ValueError(f"Too few rows: {problem} {remedy}")
    if nobs < _ROWS_PER_COEFFICIENT * largest.size:
        checks.warn(text := f"{problem} The criteria then favour the largest models. {remedy}")
        return largest, (warning("few rows", text),)
    if largest is start:
        return largest, ()
    return largest, (detail("search", f"With {nobs} rows, the search had {maxima}."),)


def _scores(largest: _Largest, rows: Ints, request: Request) -> tuple[Scores, list[int]]:
    """The scores, and the target's lags that add something to the terms."""
    given, count = largest.given, len(largest.given.term_names)
    full, y = with_own_lags(given, largest.own_lags), given.target[rows + given.horizon]
    fresh = independent_columns(given.terms[rows], full.terms[rows, count:])
    full = with_own_lags(given, [largest.own_lags[j] for j in fresh])
    lags = range(largest.factor_lags + 1)
    terms, stacked = full.terms[rows], lagged_columns(largest.terms.to_numpy(), lags)[rows]
    design = np.hstack([terms, stacked])
    names = [*full.term_names, *lag_names(largest.terms.columns, lags)]
    check_design(y, design, names, given.name)
    places, root = rows - rows[0], None
    if given.weighted:  # all candidates take the weights of the largest
        everywhere = np.hstack([full.terms, lagged_columns(largest.terms.to_numpy(), lags)])
        with checks.holding_warnings():  # the winner's fit will give them
            weights = weighting(full, everywhere, rows, largest.sample.calendar).weights
        root = None if weights is None else np.sqrt(weights)
    y, terms, stacked, design = (scale_rows(x, root) for x in (y, terms, stacked, design))
    correlations = order_scores.error_correlations(y, design, given.horizon, places)
    criterion, widths = CRITERIA.index(request.criterion), np.array([*largest.widths.values()], int)
    lags = lags[-1:] if request.fixed_lags else lags
    found: list[tuple[tuple[int, int, int], Bools, Floats, float]] = []
    for (added, p), q in itertools.product(enumerate([0, *(j + 1 for j in fresh)]), lags):
        by_term = [j for one in np.eye(len(widths), dtype=bool) for j in largest.columns(one, q)]
        start = Models.of(y, terms[:, : count + added], stacked[:, by_term], correlations, places)
        members, ssr, parameters = order_scores.score_terms(
            start, (widths * (q + 1)).tolist(), request.subsets
        )
        for size, factors in enumerate(largest.refilled[: len(widths) + 1]):
            lagged = scale_rows(lagged_columns(factors, range(q + 1))[rows], root)
            one = Models.of(y, terms[:, : count + added], lagged, correlations, places)
            _, own_ssr, own_parameters = order_scores.score_terms(one, [size * (q + 1)], False)
            ssr[size], parameters[size] = own_ssr[-1], own_parameters[-1]
        ics, sizes = order_scores.information_criteria(ssr, parameters, len(y)), members.sum(axis=1)
        ics -= 0 if root is None else 2 * np.log(root).sum()  # as in WLS's likelihood
        least = int(q > lags[0] or count + added == 0)  # no model twice, and none that is empty
        if not request.subsets:
            least = len(widths) if largest.named else max(least, len(largest.sample.given_names))
        for size in range(least, len(widths) + 1):
            i = np.where(sizes == size, ics[:, criterion], np.inf).argmin()
            found.append(((size, p, q * (size > 0)), members[i], ics[i], parameters[i]))
    columns = map(np.array, zip(*sorted(found, key=lambda row: row[0]), strict=True))
    return Scores(*columns), list(full.own_lags)


def _notes(largest: _Largest, best: Ints, fresh: list[int], request: Request) -> tuple[str, ...]:
    most = [len(largest.widths), largest.lags, largest.factor_lags]
    searched = [not (largest.named or request.subsets), True, not request.fixed_lags]
    notes = [
        one
        for name, chosen, top, is_open in zip(ORDERS, best.tolist(), most, searched, strict=True)
        for one in at_maximum(name, chosen, top * is_open)
    ]
    if spanned := [f"t-{k}" if k else "t" for k in largest.own_lags if k not in fresh]:
        held = f"The terms already hold {largest.given.name} at {checks.listing(spanned)}"
        notes.append(detail("search", f"{held}, which is not added again."))
    return tuple(notes)


def _winner(
    panel: Panel, space: FactorSpace, largest: _Largest, members: Bools, q: int, subsets: bool
) -> tuple[Sample, Components, Subset | None]:
    """Named terms and subsets keep all the factors, unless they are left with none."""
    r = space.components.count if largest.named else len(members) if subsets else members.sum()
    sample, components = space.with_factors(panel, int(r) if members.any() else 0)
    subset = Subset(largest.columns(members, q), q) if subsets else None
    return sample, sample.rotated(components), subset


def choose(
    panel: Panel, given: Inputs, request: Request, space: FactorSpace | None = None
) -> ChoiceRecord:
    """Run a search. Equations on one panel can share its ``space``."""
    checks.choice("criterion", request.criterion, CRITERIA)
    checks.flag("subsets", request.subsets)
    for name in ("max_lags", "max_factor_lags"):
        if (most := getattr(request, name)) is not None:
            checks.count(name, most, most=limits.MAX_LAGS)
    space = space or _space(panel, given, request.max_factors)
    largest, notes = _within_the_rows(_largest(given, space, request), request)
    rows, gaps = largest.rows()
    scores, fresh = _scores(largest, rows, request)
    best = scores.best(request.criterion)
    (_, p, q), members = scores.orders[best].tolist(), scores.members[best]
    sample, components, subset = _winner(panel, space, largest, members, q, request.subsets)
    own = [k for k in largest.own_lags[:p] if k in fresh]
    reads = given.formula.design({}).sources()[0] if own and given.formula is not None else []
    record = ChoiceRecord(
        inputs=replace(with_own_lags(given, own, reads), factor_subset=subset),
        sample=sample,
        components=components,
        criterion=request.criterion,
        scores=scores,
        terms=tuple(largest.widths),
        named=largest.named,
        maxima=(
            len(largest.widths),
            largest.lags,
            None if request.fixed_lags else largest.factor_lags,
        ),
        dates=given.dates[rows + given.horizon],
        notes=space.notes + notes + _notes(largest, scores.orders[best], fresh, request),
        gaps=gaps,
    )
    return replace(record, inputs=replace(record.inputs, search=search_sentences(record)))


def choose_count(
    panel: Panel,
    given: Inputs,
    criterion: str,
    most: int | None,
    lags: int,
    space: FactorSpace | None = None,
) -> ChoiceRecord:
    """The search of ``fit(factors=criterion)``, with ``lags`` lags of the factors."""
    if given.formula is not None and given.formula.factors:
        raise ValueError(
            f"factors={criterion!r} chooses how many factors enter, but the formula for "
            f"{given.name} names its own. Pass a number, or use select_order(subsets=True)."
        )
    lags = checks.count("factor_lags", lags, most=limits.MAX_LAGS)
    return choose(panel, given, Request(most, 0, lags, criterion, fixed_lags=True), space)
