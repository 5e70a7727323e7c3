"""The model class: it checks arguments and calls the numerics."""

from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from fsvar_stats.data import checks, frames, limits
from fsvar_stats.data.aliases import Criterion, Data, Missing, Names, PenaltyName, Rotate, Trend
from fsvar_stats.data.exogenous import Terms
from fsvar_stats.data.gaps import among_kept
from fsvar_stats.data.notes import issue, note, warning
from fsvar_stats.data.panel import Panel
from fsvar_stats.data.sample import Sample, Treatment
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.factors.observed import missed_share, with_observed
from fsvar_stats.numerics.factors.pca import Components
from fsvar_stats.numerics.factors.scaling import looks_trending
from fsvar_stats.numerics.factors.weighted import weighted_components
from fsvar_stats.numerics.forecast import average
from fsvar_stats.numerics.forecast.forecasters import (
    Forecaster,
    SystemForecaster,
    fit_local,
    one_step_errors,
)
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.var.system import estimate_system
from fsvar_stats.orders.factor_space import warn_of_no_factor
from fsvar_stats.report.factors import outlier_notes
from fsvar_stats.report.summary import Brief
from fsvar_stats.var.forecaster_results import AverageResults, LocalResults
from fsvar_stats.var.records import AverageRecord, LocalRecord, SystemRecord
from fsvar_stats.var.results import FactorSparseVARResults
from fsvar_stats.var.search import Request, plan_search
from fsvar_stats.var.selection import OrderSelection

# A rule of thumb: the share of the weakest factor that the components may miss without a note.
_MOST_MISSED = 0.3


class FactorSparseVAR(Brief):
    """A factor model whose idiosyncratic parts follow a sparse VAR.

    ::

        x_t  = Lambda f_t + xi_t
        f_t  = Pi_1 f_t-1 + ... + Pi_q f_t-q + u_t
        xi_t = A_1 xi_t-1 + ... + A_p xi_t-p + v_t,    each A_j sparse

    Parameters
    ----------
    endog : DataFrame or array, T x N
        Stationary series in columns, the oldest row first. The data are copied.
    standardize : bool
        Divide each series by its standard deviation. Series are always centred.
    missing : {"raise", "drop-col", "fill-em", "auto"}
        Refuse gaps, drop the series that have them, or fill them from the factors. "auto" fills
        the series that lack at most 2% of the rows, or three rows, and drops the others.
    clip : float, optional
        Winsorise each series at its median plus or minus this many interquartile ranges.
    observed : Series or DataFrame, optional
        Observed factors, such as a policy rate, in their own units and not in the panel. They
        follow the estimated ones in the factor VAR, which makes the model a FAVAR.
    slow : list of names, optional
        The series that do not respond to the observed factors within the period.
    exog : Series or DataFrame, optional
        Exogenous series, without gaps. Like the next two, they are taken out of each series by
        least squares, and put back into fitted values and forecasts. So, unlike in statsmodels'
        VAR, their effect does not carry on through the lags. The fit warns if it should.
    trend : {"c", "ct"}
        A constant, or a constant and a linear trend.
    seasonal : bool or int
        Seasonal dummies: True for the index's own period, or the number of rows in a cycle.
    rotation : "varimax" or mapping, optional
        A mapping such as ``{"Activity": ["INDPRO", "PAYEMS"], "Prices": "CPIAUCSL"}`` names the
        first factors. Each is the first principal component of its series' common parts, after the
        earlier factors are taken out. No rotation changes a common part, a link or a forecast.

    Examples
    --------
    >>> import fsvar_stats as fs
    >>> res = fs.FactorSparseVAR(fs.datasets.simulate(rng=0).data).fit()
    >>> res.k_factors, res.k_ar, res.k_factor_ar
    (2, 1, 1)
    >>> res.forecast(3).shape
    (3, 100)
    """

    def __init__(
        self,
        endog: Data,
        *,
        standardize: bool = True,
        missing: Missing = "raise",
        clip: float | None = None,
        observed: Data | None = None,
        slow: Names | None = None,
        exog: Data | None = None,
        trend: Trend = "c",
        seasonal: bool | int = False,
        rotation: Rotate | None = None,
    ) -> None:
        treatment = Treatment.checked(standardize, missing, clip)
        panel = Panel.checked(endog, "endog", treatment, Terms(exog, trend, seasonal))
        panel = panel.observing(observed, slow, frames.as_frame(endog, "endog").columns)
        self._panel = panel.rotating(rotation)

    def _refuse_observed(self, what: str, remedy: str) -> None:
        if self._panel.observed is not None:
            raise ValueError(f"{what} does not take observed factors. {remedy}.")

    def _targets(self, targets: Names | None) -> Ints:
        return among_kept(self._panel.names, self._panel.notes, targets, "targets")

    @property
    def endog(self) -> pd.DataFrame:
        """The data after dropping and clipping: a T x N DataFrame in their own units."""
        panel, terms = self._panel, self._panel.exogenous
        values = panel.values + (0 if terms is None else terms.design @ terms.coef)
        return pd.DataFrame(values, panel.index, panel.names)

    def fit(
        self,
        *,
        factors: int | str | None = None,
        lags: int | None = None,
        factor_lags: int | None = None,
        criterion: Literal["innovation", "global"] = "innovation",
        max_factors: int | None = None,
        max_lags: int | None = None,
        max_factor_lags: int | None = None,
        penalty: PenaltyName = "adaptive",
        lam_ic: Criterion = "bic",
        lam: Data | None = None,
        weights: Data | None = None,
        factor_method: Literal["pca", "gls"] = "pca",
        intercept: bool | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> FactorSparseVARResults:
        """Estimate the factors, their VAR and the sparse VAR, choosing any order left as None.

        Parameters
        ----------
        factors : int or {"icp1", "icp2", "icp3", "er", "abc", "ed"}, optional
            r, or the classical selector that chooses it.
        lags, factor_lags : int, optional
            p and q. Zero is valid.
        criterion : {"innovation", "global"}
            This package's criterion, which aims at the true orders, or the paper's. Above 500
            series the first drops clearly worse orders on a sample of the equations;
            ``select_order`` scores them all.
        max_factors, max_lags, max_factor_lags : int, optional
            By default 8 (at most N/4), 4 and 4, and fewer in short samples.
        penalty : {"adaptive", "lasso"}
            The adaptive lasso, or the plain one.
        lam_ic : {"bic", "aic", "mbic"}
            The criterion that tunes each equation's penalty.
        lam : float or one per series, optional
            The last stage's penalty, instead of ``lam_ic``.
        weights : DataFrame or array shaped like ``params``, optional
            Multiplies each coefficient's penalty; 0 leaves it unpenalised. Needs ``lags``.
        factor_method : {"pca", "gls"}
            Principal components, or the paper's iterated weighted ones.
        intercept : bool, optional
            For a model without factors: whether each equation has its own constant. By default it
            has if ``lam=0`` and a series wanders, as log levels do; otherwise centring stands in
            for it. With True and ``lam=0`` the model is statsmodels' default VAR.
        n_jobs : int, optional
            Threads, as in joblib. The result does not depend on it.
        progress : bool, optional
            Show a bar. By default one shows on a terminal or in a notebook.

        Returns
        -------
        FactorSparseVARResults
            The estimates, with forecasts, tests, networks and responses.
        """
        if isinstance(criterion, str) and criterion == "local":
            raise ValueError('criterion="local" gives each series its own orders: use fit_local().')
        checks.choice("criterion", criterion, ("innovation", "global"))
        if checks.choice("factor_method", factor_method, ("pca", "gls")) == "gls":
            width, most = len(self._panel.names), limits.MAX_DENSE_SERIES
            limits.check_width('factor_method="gls"', width, most, 'Use "pca".')
            self._refuse_observed('factor_method="gls"', 'Use "pca"')
        if intercept is not None:
            intercept = checks.flag("intercept", intercept)
        workers = checks.workers(n_jobs, progress)
        search = plan_search(self._panel, Request.among(locals()))
        selection = None if all(search.sources) else search.choose(criterion, workers)
        if selection is None:
            r, p, q = search.grid.factors[0], search.grid.lags[0], search.grid.factor_lags[0]
        else:
            r, p, q = selection.scores.best(criterion)
        sample, components = search.space.with_factors(self._panel, r)
        root, tuning = None, search.penalty
        if factor_method == "gls" and r > 0:
            components, root = weighted_components(sample.z, components, p, tuning, workers)
        wide, components = sample.wide, sample.rotated(components)
        joined = with_observed(components, wide, sample.slow)
        sample = _warned_of_outliers(sample, joined)
        intercept = _has_intercept(intercept, wide, joined.count, p, tuning)
        system = estimate_system(wide, joined, p, q, tuning, intercept=intercept, workers=workers)
        forecaster = SystemForecaster(wide, system, tuning, np.arange(len(sample.names)))
        span = sample.calendar.span(sample.index)
        notes = search.notes + _identification_note(tuning, r, p, sample.names)
        notes += _missed_factor_note(wide, joined) + sample.misleading_names(components)
        if selection is not None:
            notes += warn_of_no_factor(r, selection.icp2)
        if factor_method == "gls" and r == 0:
            notes += (
                note("no effect", 'There are no factors, so factor_method="gls" has no effect.'),
            )
        if intercept:
            chosen = "" if search.sources[1] else " The number of lags was chosen without it."
            notes += (note("constant", f"Each equation has its own constant.{chosen}"),)
        notes += _exog_notes(sample, forecaster)
        record = SystemRecord(
            sample,
            forecaster,
            span,
            notes,
            selection,
            sources=search.sources,
            root=root,
            train_gaps=sample.gaps,
            counts_filled=False,
            intercept_decided=True,
        )
        return FactorSparseVARResults(record)

    def select_order(
        self,
        *,
        criterion: Literal["innovation", "global", "local"] = "innovation",
        targets: Names | None = None,
        c: float = 0.5,
        factors: int | str | None = None,
        lags: int | None = None,
        factor_lags: int | None = None,
        max_factors: int | None = None,
        max_lags: int | None = None,
        max_factor_lags: int | None = None,
        penalty: PenaltyName = "adaptive",
        lam_ic: Criterion = "bic",
        lam: Data | None = None,
        weights: Data | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> OrderSelection:
        """Score every candidate for the orders (r, p, q) on the same rows.

        Parameters
        ----------
        criterion : {"innovation", "global", "local"}
            "local" gives each series its own orders.
        targets : name or list of names, optional
            The series for the local criterion; by default all.
        c : float
            The paper's constant in the global and local criteria.
        factors : int or {"icp1", "icp2", "icp3", "er", "abc", "ed"}, optional
            r, or the classical selector that chooses it. By default the criterion does.
        lags : int, optional
            p, the idiosyncratic lags. By default the criterion chooses.
        factor_lags : int, optional
            q, the factors' lags. By default the criterion chooses.
        max_factors : int, optional
            The largest r tried: by default 8, at most N/4, and fewer in short samples.
        max_lags : int, optional
            The largest p tried: by default 4, and fewer in short samples.
        max_factor_lags : int, optional
            The largest q tried: by default 4, and fewer in short samples.
        penalty : {"adaptive", "lasso"}
            The adaptive lasso, or the plain one.
        lam_ic : {"bic", "aic", "mbic"}
            The criterion that tunes each equation's penalty.
        lam : float or one per series, optional
            The last stage's penalty, instead of ``lam_ic``.
        weights : DataFrame or array, Np x N, optional
            Multiplies each coefficient's penalty; 0 leaves it unpenalised. Needs ``lags``.
        n_jobs : int, optional
            The number of workers, as in joblib. The result does not depend on it.
        progress : bool, optional
            Show a bar. By default one shows on a terminal or in a notebook.

        Returns
        -------
        OrderSelection
            The scores in ``ics``, and the winner in ``selected_orders``.

        Examples
        --------
        >>> import fsvar_stats as fs
        >>> fs.FactorSparseVAR(fs.datasets.simulate(rng=0).data).select_order().selected_orders
        {'factors': 2, 'lags': 1, 'factor_lags': 1}
        """
        checks.choice("criterion", criterion, ("innovation", "global", "local"))
        if targets is not None and criterion != "local":
            raise ValueError('targets needs criterion="local"; the others score the whole panel.')
        rows = None if targets is None else self._targets(targets)
        c, workers = checks.number("c", c), checks.workers(n_jobs, progress)
        search = plan_search(self._panel, Request.among(locals()))
        return search.run(criterion, workers, c, rows)

    def fit_local(
        self,
        targets: Names | None = None,
        *,
        c: float = 0.5,
        factors: int | str | None = None,
        lags: int | None = None,
        factor_lags: int | None = None,
        max_factors: int | None = None,
        max_lags: int | None = None,
        max_factor_lags: int | None = None,
        penalty: PenaltyName = "adaptive",
        lam_ic: Criterion = "bic",
        lam: Data | None = None,
        weights: Data | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> LocalResults:
        """Fit the paper's forecaster: the local criterion gives each target its own r, p and q.

        Only the targets' equations are fitted, and others as longer forecasts come to need them. On
        real data ``fit_average`` forecasts better.

        Parameters
        ----------
        targets : name or list of names, optional
            The series to forecast; by default all.
        c : float
            The paper's constant in the local criterion.
        factors : int or {"icp1", "icp2", "icp3", "er", "abc", "ed"}, optional
            r, or the classical selector that chooses it. By default the criterion does.
        lags : int, optional
            p, the idiosyncratic lags. By default the criterion chooses.
        factor_lags : int, optional
            q, the factors' lags. By default the criterion chooses.
        max_factors : int, optional
            The largest r tried: by default 8, at most N/4, and fewer in short samples.
        max_lags : int, optional
            The largest p tried: by default 4, and fewer in short samples.
        max_factor_lags : int, optional
            The largest q tried: by default 4, and fewer in short samples.
        penalty : {"adaptive", "lasso"}
            The adaptive lasso, or the plain one.
        lam_ic : {"bic", "aic", "mbic"}
            The criterion that tunes each equation's penalty.
        lam : float or one per series, optional
            The last stage's penalty, instead of ``lam_ic``.
        weights : DataFrame or array, Np x N, optional
            Multiplies each coefficient's penalty; 0 leaves it unpenalised. Needs ``lags``.
        n_jobs : int, optional
            The number of workers, as in joblib. The result does not depend on it.
        progress : bool, optional
            Show a bar. By default one shows on a terminal or in a notebook.

        Returns
        -------
        LocalResults
            Each target's orders, predictions and forecasts.

        Examples
        --------
        >>> import fsvar_stats as fs
        >>> local = fs.FactorSparseVAR(fs.datasets.simulate(rng=0).data).fit_local(["y1", "y2"])
        >>> local.selected_orders.shape, local.forecast(4).shape
        ((2, 3), (4, 2))
        """
        self._refuse_observed("fit_local", "Use fit, or make them series of the panel")
        rows = self._targets(targets)
        c, workers = checks.number("c", c), checks.workers(n_jobs, progress)
        search = plan_search(self._panel, Request.among(locals()))
        selection = search.run("local", workers, c, rows)._record
        sample, chosen = search.space.sample, selection.scores.best_local()
        forecaster = fit_local(sample.z, search.space.components, chosen, rows, search.penalty)
        sample = _warned_of_outliers(sample, forecaster.widest.system.components)
        span = sample.calendar.span(sample.index)
        notes = search.notes + _exog_notes(sample, forecaster)
        return LocalResults(LocalRecord(sample, forecaster, span, notes, selection))

    def fit_average(
        self,
        targets: Names | None = None,
        *,
        max_factors: int | None = None,
        max_lags: int | None = None,
        max_factor_lags: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> AverageResults:
        """The recommended forecaster: a weighted mean of a ridge, a lasso and the fitted system.

        A series' own lags enter as they are and the other series winsorised, and dates with large
        errors get less weight. The maxima bound the system's orders, as in ``fit``.

        Parameters
        ----------
        targets : name or list of names, optional
            The series to forecast; by default all.
        max_factors : int, optional
            The largest r tried: by default 8, at most N/4, and fewer in short samples.
        max_lags : int, optional
            The largest p tried: by default 4, and fewer in short samples.
        max_factor_lags : int, optional
            The largest q tried: by default 4, and fewer in short samples.
        n_jobs : int, optional
            The number of workers, as in joblib. The result does not depend on it.
        progress : bool, optional
            Show a bar. By default one shows on a terminal or in a notebook.

        Returns
        -------
        AverageResults
            The members' weights, and each target's predictions and forecasts.

        Examples
        --------
        >>> import fsvar_stats as fs
        >>> average = fs.FactorSparseVAR(fs.datasets.simulate(rng=0).data).fit_average("y1")
        >>> average.get_forecast(4).summary_frame("y1").shape
        (4, 4)
        """
        self._refuse_observed("fit_average", "Use fit, or make them series of the panel")
        rows = self._targets(targets)
        workers = checks.workers(n_jobs, progress)
        search = plan_search(self._panel, Request.among(locals()))
        sample, grid, r = search.space.sample, search.grid, search.space.components.count
        _, shared = average.lag_lengths(len(sample.z), max(grid.lags[-1], grid.factor_lags[-1]))
        cells = (shared * (len(sample.names) + r)) ** 2
        limits.check_cells("fit_average's Gram matrix", cells, "Use fewer series, or fit_local.")
        forecaster = average.fit_average(sample.z, rows, r, grid, workers, sample.gaps)
        span = sample.calendar.span(sample.index)
        notes = search.notes + _exog_notes(sample, forecaster)
        if not sample.treatment.standardize:
            text = (
                "fit_average scales each series in its own way, so standardize=False has no effect."
            )
            notes += (note("no effect", text),)
        return AverageResults(AverageRecord(sample, forecaster, span, notes))

    def _brief(self) -> str:
        rows, width = self._panel.values.shape
        return f"{checks.plural(rows, 'row')} of {width} series"


def _has_intercept(asked: bool | None, z: Floats, factors: int, p: int, penalty: Penalty) -> bool:
    """Centring stands in for a constant only if the series are stationary."""
    if factors:
        if asked:
            raise ValueError(
                "intercept=True is for a model without factors, and this one has "
                f"{factors}. Pass factors=0 and no observed, or leave intercept out."
            )
        return False
    length, width = z.shape
    free = penalty.unpenalised(width, width * p)
    has_room = free.max() + 1 < length - p
    if asked is None:
        is_plain = p > 0 and (free == width * p).all()
        return bool(is_plain and has_room and looks_trending(z).any())
    if asked and not has_room:
        raise ValueError(
            f"intercept=True makes {free.max() + 1} unpenalised coefficients for {length - p} "
            "rows. Use a penalty, or fewer lags."
        )
    return asked


def _warned_of_outliers(sample: Sample, components: Components) -> Sample:
    """The sample keeps the warning, so that later results know that it was issued."""
    issue(found := outlier_notes(sample, components))
    return replace(sample, notes=sample.notes + found)


def _exog_notes(sample: Sample, forecaster: Forecaster) -> tuple[str, ...]:
    """Warn if the past of ``exog`` predicts the targets' one-step errors."""
    if sample.exogenous is None or sample.exogenous.names.empty:
        return ()

    def errors_of(change: Floats) -> Floats:
        rows = forecaster.train.copy()
        rows[:, forecaster.targets] += change
        return one_step_errors(forecaster, rows)

    return sample.exogenous.lag_notes(errors_of, sample.names[forecaster.targets])


def _identification_note(penalty: Penalty, r: int, p: int, names: pd.Index) -> tuple[str, ...]:
    """Warn of equations in which the penalty leaves more than N - r series free at some lag."""
    width = len(names)
    if r == 0 or p == 0 or (penalty.lam is None and penalty.weights is None):
        return ()
    weights = np.ones((1, width * p)) if penalty.weights is None else penalty.weights
    unpenalised = np.zeros((width, 1), bool) if penalty.lam is None else penalty.lam[:, None] == 0
    free = np.where(unpenalised, np.isfinite(weights), weights == 0).reshape(width, p, width)
    if not (too_free := free.sum(axis=2).max(axis=1) > width - r).any():
        return ()
    message = (
        f"The VAR's coefficients are not identified for {checks.listing(names[too_free], 4)}: with "
        f"{checks.plural(r, 'factor')} the {width} idiosyncratic parts have only {width - r} "
        "dimensions, so without a penalty many sets of them fit alike. Forecasts are unaffected, "
        "but links, networks and responses are arbitrary. Use a penalty, or factors=0."
    )
    checks.warn(message)
    return (warning("not identified", message),)


def _missed_factor_note(wide: Floats, components: Components) -> tuple[str, ...]:
    """A note if a principal component spans the observed factors in place of a latent one."""
    r = components.estimated
    if not (components.observed and r) or missed_share(wide, components) < _MOST_MISSED:
        return ()
    return (
        note(
            "missed factor",
            "The panel's components partly repeat the observed factors, so they miss much of "
            f"another factor. Check that factors={r + 1} gives the same responses.",
        ),
    )
