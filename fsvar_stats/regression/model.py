"""The regression's model class: it aligns the data, checks the arguments and calls the numerics."""

from dataclasses import replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np
import pandas as pd

from fsvar_stats.bootstrap.regression.terms import plan_terms
from fsvar_stats.data import align, checks, frames, limits
from fsvar_stats.data.aliases import (
    Criterion,
    Cumulative,
    Data,
    Dates,
    Missing,
    PenaltyName,
    Persistence,
    Rotate,
)
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.names import is_factor, lag_names
from fsvar_stats.data.notes import Note
from fsvar_stats.data.panel import Panel
from fsvar_stats.data.penalties import checked_penalty
from fsvar_stats.data.rotation import given_names, refuse_taken
from fsvar_stats.data.sample import Sample, Treatment
from fsvar_stats.numerics.arrays import Ints
from fsvar_stats.numerics.factors.pca import Components, idiosyncratic_for_fitting
from fsvar_stats.numerics.factors.selectors import SELECTORS
from fsvar_stats.numerics.lags import shifted, take_rows
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.regression.augmented import Equation, twins
from fsvar_stats.numerics.regression.order_scores import CRITERIA
from fsvar_stats.orders.factor_space import factors_to_try, warn_of_no_factor
from fsvar_stats.orders.lag_grid import at_maximum, joint_orders
from fsvar_stats.regression import inputs
from fsvar_stats.regression.covariance.arguments import checked_covariance
from fsvar_stats.regression.covariance.diagnostics import allow_for_events, check_persistence
from fsvar_stats.regression.formulas.factor_terms import named_factors
from fsvar_stats.regression.formulas.formula import DesignBuilder, callers_names
from fsvar_stats.regression.orders.results import RegressionOrderSelection
from fsvar_stats.regression.orders.search import Request, choose, choose_count
from fsvar_stats.regression.persistence.terms import with_differenced_terms
from fsvar_stats.regression.record import RegressionRecord, fixed_names
from fsvar_stats.regression.results import FactorAugmentedRegressionResults
from fsvar_stats.regression.rows import (
    estimation_rows,
    excluding,
    has_many_gaps,
    without_idle_terms,
)


class _Timing(NamedTuple):
    horizon: int
    cumulative: str | None
    exclude: Dates | None


class FactorAugmentedRegression:
    """A regression on given terms, a panel's factors and a few of its idiosyncratic parts.

    ::

        y_t+h = alpha' w_t + beta' f_t + gamma' xi_t + e_t+h,    gamma sparse

    Pass every series at its own dates: the model does the shifting, and aligns pandas inputs on
    their index.

    Parameters
    ----------
    endog : Series or array
        The target y. It may also be a column of the panel.
    exog : DataFrame or array, optional
        The terms w.
    panel : DataFrame or array, T x N
    horizon : int
        h, in rows. 0 is allowed.
    trend : {"c", "ct", "n"}
        A constant, a constant and a linear trend, or neither.
    standardize, missing, clip
        As for ``FactorSparseVAR``. They apply to the panel alone.
    cumulative : {"sum", "mean"}, optional
        Take the target over t + 1 to t + h. It is still dated t + h.
    exclude : date, slice of dates, or list of these, optional
        Leave out each row whose target, terms or factors read one of them.
    rotation : "varimax" or mapping, optional
        As for ``FactorSparseVAR``. A formula can use the names that it gives to factors.

    Examples
    --------
    >>> import fsvar_stats as fs
    >>> panel = fs.datasets.simulate(rng=0).data
    >>> model = fs.FactorAugmentedRegression.from_formula("y1 ~ y1 + L(y1, 1)", panel, horizon=1)
    >>> list(model.fit().params.index)
    ['Intercept', 'y1', 'L(y1, 1)', 'F1', 'F2']
    """

    _shared: tuple[Sample, Components, tuple[str, ...]] | None = None  # factors found elsewhere

    def __init__(
        self,
        endog: Data,
        exog: Data | None = None,
        *,
        panel: Data,
        horizon: int,
        trend: Literal["c", "ct", "n"] = "c",
        standardize: bool = True,
        missing: Missing = "raise",
        clip: float | None = None,
        cumulative: Cumulative | None = None,
        exclude: Dates | None = None,
        rotation: Rotate | None = None,
    ) -> None:
        given = {"endog": endog, "panel": panel} | ({} if exog is None else {"exog": exog})
        found = inputs.as_frames(given)
        target = found["endog"]
        if target.shape[1] != 1:
            raise ValueError(f"endog has {target.shape[1]} columns. Fit one target at a time.")
        if not frames.is_named(endog):
            target.columns = ["y"]
        treatment = Treatment.checked(standardize, missing, clip)
        trend_name = checks.choice("trend", trend, inputs.TRENDS)
        timing = _Timing(horizon, cumulative, exclude)
        self._prepare(
            target, found.get("exog"), found["panel"], timing, trend_name, treatment, rotation
        )

    @classmethod
    def from_formula(
        cls,
        formula: str,
        data: pd.DataFrame,
        *,
        horizon: int,
        panel: Data | None = None,
        standardize: bool = True,
        missing: Missing = "raise",
        clip: float | None = None,
        cumulative: Cumulative | None = None,
        exclude: Dates | None = None,
        rotation: Rotate | None = None,
    ) -> Self:
        """Build the model from a patsy formula, whose left side is dated t + horizon.

        Besides patsy's functions and the caller's own there are ``L(x, k)``, x as it was k rows
        earlier, and ``D(x, k=1)``, x less that. ``L`` also takes a list or a range of lags. A
        formula that names factors, as in ``F1 + I(F1**3)``, gets only those. ``panel=None`` means
        the numeric columns of ``data``. A formula is Python code: run only those that you trust.
        """
        found = inputs.as_frames({"data": data} | ({} if panel is None else {"panel": panel}))
        frame = found["data"]
        Calendar.of(frame.index, "data")
        refuse_taken(given_names(rotation), frame.columns, "a column of the data")
        design = DesignBuilder(formula, frame, callers_names(), None, given_names(rotation))
        target, terms = design.target(), design.terms()
        design.check_no_leads(factors=False)
        design.check_left_side(target, checks.count("horizon", horizon))
        if panel is None:
            found["panel"] = frame.loc[:, [frames.is_numeric(c) for _, c in frame.items()]]
        model = cls.__new__(cls)
        treatment = Treatment.checked(standardize, missing, clip)
        timing = _Timing(horizon, cumulative, exclude)
        model._prepare(target, terms, found["panel"], timing, "n", treatment, rotation, design)
        if panel is None and len(text := frame.columns.difference(found["panel"].columns, False)):
            note = f"Not numeric, and so not in the panel: {checks.listing(text)}."
            model._inputs = replace(model._inputs, notes=(*model._inputs.notes, note))
        return model

    def _prepare(
        self,
        target: pd.DataFrame,
        exog: pd.DataFrame | None,
        panel: pd.DataFrame,
        timing: _Timing,
        trend: str,
        treatment: Treatment,
        rotation: Rotate | None,
        design: DesignBuilder | None = None,
    ) -> None:
        horizon = checks.count("horizon", timing.horizon, most=limits.MAX_STEPS)
        how, reads = timing.cumulative, [] if design is None else design.sources()[0]
        if how is not None:
            checks.choice("cumulative", how, ("sum", "mean"))
        summed = inputs.cumulative_target(target, how, horizon)
        self._panel, notes = inputs.checked_panel(
            panel, target, reads, horizon, treatment, rotation
        )
        index, calendar = self._panel.index, self._panel.calendar
        terms = inputs.trend_columns(trend, index, index, calendar)
        given = pd.Index([]) if exog is None else exog.columns
        if exog is not None and len(given):
            placed = align.on_dates(
                exog,
                index,
                calendar,
                "exog" if design is None else "The right side",
                same_rows=True,
            )
            terms = np.hstack([terms, placed.to_numpy()])
        names = (*inputs.TRENDS[trend], *map(str, given))
        refuse_taken(given_names(rotation), [*names, *target.columns], "a term or the target")
        for name in names:
            if is_factor([name])[0]:
                raise ValueError(
                    f"The term {name} has the name of a factor, and factors are added for you. If "
                    f'it is a series of yours, write Q("{name}") in a formula, or rename it.'
                )
            if names.count(name) > 1:
                raise ValueError(f'exog has a column {name}, as trend adds. Pass trend="n".')
        dates = align.extend(index, calendar, horizon, target.index)
        y = align.on_dates(summed, dates, calendar, "endog").to_numpy(copy=True)[:, 0]
        self._inputs = inputs.Inputs(
            str(target.columns[0]), y, terms, names, dates, horizon, trend, given, None, None, notes
        )
        if exog is not None and (design is not None or len(given)):
            read = exog if design is None else design.as_formula().data
            self._inputs = replace(
                self._inputs, altered=inputs.altered_columns(read, panel, calendar)
            )
        if design is not None:
            sources = tuple(map(tuple, design.sources()[1]))
            self._inputs = replace(self._inputs, formula=design.as_formula(), sources=sources)
        if how is not None:
            single = align.on_dates(target, dates, calendar, "endog").to_numpy(copy=True)[:, 0]
            self._inputs = replace(self._inputs, cumulative=how, single=single)
        if timing.exclude is not None:
            self._inputs = excluding(self._inputs, timing.exclude, target.index, design, calendar)
        rows, kept, _ = estimation_rows(self._inputs, calendar, 0)
        self._inputs = without_idle_terms(self._inputs, rows if kept is None else kept)
        inputs.warn_of_a_skipped_period(self._inputs)

    def select_order(
        self,
        max_factors: int | None = None,
        max_lags: int | None = None,
        max_factor_lags: int | None = None,
        *,
        criterion: Literal["bic", "aic", "hqic"] = "bic",
        subsets: bool = False,
    ) -> RegressionOrderSelection:
        """Choose how many factors, own values of the target and lags of the factors to add.

        Every candidate has the model's terms, and is scored by least squares on the same rows.
        Zero is a candidate for each order. Maxima that are left open shrink in a short sample.

        Parameters
        ----------
        max_factors : int, optional
            By default 8, but at most N/4 and T/10. A formula that names factors keeps its terms,
            and this is the number of factors that are estimated.
        max_lags : int, optional
            The most values of the target, at t, t - 1, ..., or from t - 1 at horizon 0. They are
            single periods even if the target is cumulative. By default 4.
        max_factor_lags : int, optional
            By default 2, or 0 with ``subsets``.
        criterion : {"bic", "aic", "hqic"}
            Beyond horizon 1 its charge allows for the overlap of the errors.
        subsets : bool
            Try every subset of the factors, or of the formula's terms that name them, as
            Ludvigson and Ng (2009) do. There may be at most 16.

        Examples
        --------
        >>> import fsvar_stats as fs
        >>> panel = fs.datasets.simulate(rng=0).data
        >>> model = fs.FactorAugmentedRegression(panel["y1"], panel=panel, horizon=1)
        >>> choice = model.select_order()
        >>> list(choice.selected_orders)
        ['factors', 'lags', 'factor_lags']
        >>> far = choice.fit(sparse=False)
        """
        request = Request(max_factors, max_lags, max_factor_lags, criterion, subsets)
        return RegressionOrderSelection(choose(self._panel, self._inputs, request))

    def fit(
        self,
        *,
        factors: int | str = "icp2",
        max_factors: int | None = None,
        factor_lags: int = 0,
        panel_lags: int = 0,
        sparse: bool = True,
        penalty: PenaltyName = "adaptive",
        lam_ic: Criterion = "bic",
        cov_type: str | None = None,
        cov_kwds: dict[str, Any] | None = None,
        use_t: bool | None = None,
        near_twins: Literal["omit", "control"] = "omit",
        persistence: Persistence = "adjust",
    ) -> FactorAugmentedRegressionResults:
        """Estimate the factors, select among the idiosyncratic parts, and fit.

        Parameters
        ----------
        factors : int or {"icp1", "icp2", "icp3", "er", "abc", "ed", "joint", "bic", "aic", "hqic"}
            r, a selector, or "joint" for the r that ``FactorSparseVAR.fit()`` would choose. The
            last three count the factors that predict the target, as ``select_order`` does.
        max_factors : int, optional
            By default 8, but at most N/4 and T/10.
        factor_lags, panel_lags : int
            Further lags of the factors, and of the candidate series.
        sparse : bool
            If False there are no candidates, and the fit is plain least squares.
        penalty : {"adaptive", "lasso"}
        lam_ic : {"bic", "aic", "mbic"}
        cov_type, cov_kwds, use_t
            As for statsmodels' OLS, or "EWC": the equal-weighted cosine estimate, by default with
            ``cov_kwds={"terms": floor(0.4 n^(2/3))}``. The default is HAC at horizon 0, HC3 at
            horizon 1, and beyond that EWC with a correction for small samples.
        near_twins : {"omit", "control"}
            A few series can explain most of another's idiosyncratic part, as components do a
            total's. By default a term or selected series stands for such twins; "control" asks
            for its effect given them.
        persistence : {"adjust", "ignore"}
            By default a lasso of a persistent series runs on differences, and a persistent term
            whose shocks move with the errors gets a simulated p-value and interval.
        """
        given, shared = self._inputs, self._shared
        panel = self._panel if shared is None else shared[0]
        calendar = panel.calendar
        shape = checked_shape(
            panel, factor_lags, panel_lags, sparse, penalty, lam_ic, near_twins, persistence
        )
        if shared is None and is_criterion(factors):
            choice = choose_count(self._panel, given, str(factors), max_factors, factor_lags)
            given, shared = choice.inputs, (choice.sample, choice.components, choice.fit_notes)
        sample, components, notes = shared or estimate_factors(self._panel, factors, max_factors)
        factor_lags, panel_lags = shape.factor_lags * (components.count > 0), shape.panel_lags
        if factor_lags < shape.factor_lags:
            notes += ("There are no factors, so factor_lags is 0.",)
        paths, xi = idiosyncratic_for_fitting(sample.z, components)
        given, named = named_factors(given, sample, paths, factor_lags)
        depth = max(factor_lags, panel_lags, 0 if given.subset is None else given.subset.lags)
        rows, kept, gaps = estimation_rows(given, calendar, depth, named)
        if gaps:
            checks.warn(*gaps)
        given = without_idle_terms(given, rows if kept is None else kept)
        equation = replace(
            shape,
            horizon=given.horizon,
            first=rows.start,
            stop=rows.stop,
            factor_lags=factor_lags,
            exposed=np.ptp(take_rows(given.terms, rows if kept is None else kept), axis=0) > 0,
            barred=_barred(sample, given, panel_lags),
            kept=kept,
            factors=None if named is None else components.count,
            bridges_gaps=has_many_gaps(given, depth, kept),
        )
        cov = checked_covariance(cov_type, cov_kwds, use_t, sample.index, equation)
        y = equation.response(given.target)
        factor_terms = paths if named is None else named.to_numpy()
        fixed, candidates = equation.regressors(given.terms, factor_terms, xi, equation.rows)
        names = fixed_names(given, sample.factor_names(components.count), factor_lags, named)
        inputs.check_design(y, fixed, names, given.name)
        if near_twins == "omit":
            terms = _panel_terms(sample, given) if sparse else equation.barred[:0]
            equation = equation.with_twins(terms, fixed, candidates)
        equation = with_differenced_terms(equation, given, y, fixed, cov.span)
        coef, controls = equation.select(y, fixed, candidates)
        dates = equation.response(given.dates)
        design = np.hstack([fixed, candidates[:, controls.kept]])
        cov, cov_notes = allow_for_events(cov, y, design, given.term_names, dates, calendar)
        cov_notes += check_persistence(cov, y, design, fixed.shape[1])
        if controls.skipped.size:
            names = lag_names(sample.names, range(panel_lags + 1))
            skipped = checks.listing(names[i] for i in controls.skipped)
            text = f"Not controlled for, to leave each term some variation: {skipped}."
            notes += (Note(text, "omitted controls"),)
        source = factors if isinstance(factors, str) else "fixed"
        notes = gaps + notes + sample.misleading_names(components) + cov_notes
        record = RegressionRecord(
            given, sample, components, equation, coef, controls.kept, cov, source, notes, named
        )
        record.warn_of_persistent_terms()
        return FactorAugmentedRegressionResults(record)


def checked_shape(
    panel: Panel | Sample,
    factor_lags: int,
    panel_lags: int,
    sparse: bool,
    penalty: str,
    lam_ic: str,
    near_twins: str,
    persistence: str,
) -> Equation:
    """For those arguments of ``fit``: an equation that has no rows or terms yet."""
    factor_lags = checks.count("factor_lags", factor_lags, most=limits.MAX_LAGS)
    panel_lags = checks.count("panel_lags", panel_lags, most=limits.MAX_LAGS)
    tuning, sparse = checked_penalty(penalty, lam_ic), checks.flag("sparse", sparse)
    checks.choice("near_twins", near_twins, ("omit", "control"))
    unused = {
        "panel_lags": panel_lags > 0,
        "penalty": penalty != "adaptive",
        "lam_ic": lam_ic != "bic",
    }
    if not sparse and any(unused.values()):
        names = checks.listing(name for name, given in unused.items() if given)
        checks.warn(
            f"With sparse=False no series is selected, so {names} has no effect. Leave it out."
        )
    cells, none = (len(panel.names) * (panel_lags + 1)) ** 2 * sparse, np.zeros(0, int)
    limits.check_cells("The candidates' Gram matrix", cells, "Lower panel_lags.")
    adjust = checks.choice("persistence", persistence, ("adjust", "ignore")) == "adjust"
    lags = factor_lags, panel_lags * sparse
    return Equation(1, 0, 0, *lags, sparse, tuning, none, none, persistence=adjust)


def is_criterion(factors: int | str) -> bool:
    """Whether ``fit``'s ``factors`` asks for a search on the target, not on the panel alone."""
    names = (*SELECTORS, "joint", *CRITERIA)
    name = isinstance(factors, str) and checks.choice("factors, if not a number,", factors, names)
    return name in CRITERIA


def estimate_factors(
    panel: Panel, factors: int | str, most: int | None
) -> tuple[Sample, Components, tuple[str, ...]]:
    """For ``fit``'s arguments ``factors`` and ``max_factors``, with notes on the choice."""
    if factors is None:
        raise TypeError('factors must be a number or a name such as "icp2"; got None.')
    if is_criterion(factors):
        raise ValueError(
            f"factors={factors!r} chooses for one target and horizon, but here all regressions "
            'share their factors. Pass a number, or a selector such as "icp2".'
        )
    space = factors_to_try(panel, factors, most, (*SELECTORS, "joint"))
    r, notes = space.components.count, space.notes
    if factors == "joint":
        (r, _, _), screened = joint_orders(
            space.sample.z, space.components, space.counts, Penalty(), space.fills
        )
        notes += screened + warn_of_no_factor(r, space.select("icp2"))
    elif isinstance(factors, str):
        r = space.select(factors)
    if isinstance(factors, str):
        notes += at_maximum("factors", r, space.components.count)
    sample, components = space.with_factors(panel, r)
    return sample, sample.rotated(components), notes


def _barred(sample: Sample, given: inputs.Inputs, lags: int) -> Ints:
    """Candidates that are a term's own series, though clipping, filling or centring hide it."""
    known = sample.measured()
    candidates = np.hstack([shifted(known, lag) for lag in range(lags + 1)])
    return np.unique([j for term in given.terms.T for j in twins(term, candidates)]).astype(int)


def _panel_terms(sample: Sample, given: inputs.Inputs) -> Ints:
    """The terms that are linear in series of the panel, now or lagged."""
    plan = plan_terms(sample, given.own, given.terms, given.pools(sample.names))
    return np.unique([reading.term for reading in plan.from_panel]).astype(int)
