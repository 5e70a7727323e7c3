"""The regression's model class: its arguments, and what they mean."""

from typing import Any, Literal, Self

import pandas as pd

from fsvar_stats.data import checks
from fsvar_stats.data.aliases import (
    Criterion,
    Cumulative,
    Data,
    Dates,
    Missing,
    PenaltyName,
    Persistence,
    Rotate,
    Weights,
)
from fsvar_stats.data.panel import Panel
from fsvar_stats.regression import inputs
from fsvar_stats.regression.design import estimate_factors, is_criterion, usable
from fsvar_stats.regression.fit import FitOptions, fit_equation
from fsvar_stats.regression.inputs import DataOptions, Inputs
from fsvar_stats.regression.orders.results import RegressionOrderSelection
from fsvar_stats.regression.orders.search import Request, choose, choose_count
from fsvar_stats.regression.results import FactorAugmentedRegressionResults
from fsvar_stats.report.summary import Brief


class FactorAugmentedRegression(Brief):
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
        The series whose factors and idiosyncratic parts are the other regressors.
    horizon : int
        h, in rows. 0 is allowed.
    trend : {"c", "ct", "n"}
        A constant, a constant and a linear trend, or neither.
    standardize : bool
        Scale each series of the panel to unit variance.
    missing : {"raise", "drop-col", "fill-em", "auto"}
        What to do with the panel's gaps: refuse them, drop their series, fill them from the
        factors, or fill short ones and drop the other series. The target and terms are never
        filled.
    clip : float, optional
        Clip the panel's series at their medians plus or minus so many interquartile ranges.
    cumulative : {"sum", "mean"}, optional
        Take the target over t + 1 to t + h. It is still dated t + h.
    exclude : date, slice of dates, or list of these, optional
        Leave out each row whose target, terms or factors read one of them.
    subset : date, slice of dates, list of these, or boolean Series, optional
        The target's dates that enter the regression. Lags and factors still use every row.
    rotation : "varimax" or mapping, optional
        As for ``FactorSparseVAR``. A formula can use the names that it gives to factors.
    weights : Series, array or "volatility", optional
        As for statsmodels' WLS: proportional to each error's inverse variance, and dated as the
        target. A weight of 0 leaves its row out. "volatility" estimates them from earlier errors.

    Examples
    --------
    >>> import fsvar_stats as fs
    >>> panel = fs.datasets.simulate(rng=0).data
    >>> model = fs.FactorAugmentedRegression.from_formula("y1 ~ y1 + L(y1, 1)", panel, horizon=1)
    >>> list(model.fit().params.index)
    ['Intercept', 'y1', 'L(y1, 1)', 'F1', 'F2']
    """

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
        subset: Dates | pd.Series | None = None,
        rotation: Rotate | None = None,
        weights: Weights | None = None,
    ) -> None:
        options = DataOptions(
            horizon=horizon,
            standardize=standardize,
            missing=missing,
            clip=clip,
            cumulative=cumulative,
            exclude=exclude,
            subset=subset,
            rotation=rotation,
            weights=weights,
        )
        self._hold(*inputs.from_arrays(endog, exog, panel, trend, options))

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
        subset: Dates | pd.Series | None = None,
        rotation: Rotate | None = None,
        weights: Weights | None = None,
    ) -> Self:
        """Build the model from a patsy formula, whose left side is dated t + horizon.

        Parameters
        ----------
        formula : str
            Besides patsy's functions and the caller's own there are ``L(x, k)``, x as it was k
            rows earlier, and ``D(x, k=1)``, x less that. ``L`` also takes a list or a range of
            lags. A formula that names factors, as in ``F1 + I(F1**3)``, gets only those. A formula
            is Python code: run only those that you trust.
        data : DataFrame
            The formula's columns, each at its own dates.
        horizon : int
            How many rows the left side lies ahead of the right. 0 is allowed.
        panel : DataFrame or array, optional
            The series that give the factors; by default the numeric columns of ``data``.
        standardize, missing, clip, cumulative, exclude, subset, rotation, weights
            As for the class.

        Returns
        -------
        FactorAugmentedRegression
            The model, ready for ``fit`` or ``select_order``.
        """
        options = DataOptions(
            horizon=horizon,
            standardize=standardize,
            missing=missing,
            clip=clip,
            cumulative=cumulative,
            exclude=exclude,
            subset=subset,
            rotation=rotation,
            weights=weights,
        )
        model = cls.__new__(cls)
        model._hold(*inputs.from_formula(formula, data, panel, options))
        return model

    def _hold(self, panel: Panel, aligned: Inputs) -> None:
        self._panel, self._inputs = panel, usable(aligned, panel.calendar)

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

        Returns
        -------
        RegressionOrderSelection
            Each candidate's criteria, and the winner, which its ``fit`` estimates.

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
            The adaptive lasso, or the plain one.
        lam_ic : {"bic", "aic", "mbic"}
            The criterion that chooses the lasso's penalty.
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

        Returns
        -------
        FactorAugmentedRegressionResults
            The coefficients of the terms and factors with their tests, and the selected series.
        """
        options = FitOptions(
            factor_lags=factor_lags,
            panel_lags=panel_lags,
            sparse=sparse,
            penalty=penalty,
            lam_ic=lam_ic,
            cov_type=cov_type,
            cov_kwds=cov_kwds,
            use_t=use_t,
            near_twins=near_twins,
            persistence=persistence,
        )
        options.check(len(self._panel.names))
        if is_criterion(factors):
            choice = choose_count(self._panel, self._inputs, str(factors), max_factors, factor_lags)
            record = fit_equation(choice.inputs, choice.factors, options)
        else:
            estimated = estimate_factors(self._panel, factors, max_factors)
            record = fit_equation(self._inputs, estimated, options)
        return FactorAugmentedRegressionResults(record)

    def _brief(self) -> str:
        target, (length, width) = self._inputs, self._panel.values.shape
        return (
            f"{target.label}, horizon={target.horizon}, "
            f"{checks.plural(length, 'row')} of {width} series"
        )
