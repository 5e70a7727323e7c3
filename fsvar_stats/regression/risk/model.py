"""The probit, logit and quantile models: their arguments, and what they mean."""

import numbers
from collections.abc import Iterable
from typing import Any, ClassVar, Literal, Self

import pandas as pd

from fsvar_stats.data import checks, limits
from fsvar_stats.data.aliases import Data, Dates, Missing, Rotate
from fsvar_stats.data.panel import Panel
from fsvar_stats.numerics.regression.losses import Binary, Loss, Quantile
from fsvar_stats.regression import inputs
from fsvar_stats.regression.design import usable
from fsvar_stats.regression.inputs import DataOptions, Inputs
from fsvar_stats.regression.risk.fit import RiskRecord, chosen_factors, fit_risk
from fsvar_stats.regression.risk.results import BinaryResults, QuantileFits, QuantileResults
from fsvar_stats.report.summary import Brief

Combined = Literal["any", "sum", "mean"]


class _RiskModel(Brief):
    """The regression's arguments, without ``weights``."""

    _binary: ClassVar[bool]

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
        cumulative: Combined | None = None,
        exclude: Dates | None = None,
        subset: Dates | pd.Series | None = None,
        rotation: Rotate | None = None,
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
            binary=self._binary,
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
        cumulative: Combined | None = None,
        exclude: Dates | None = None,
        subset: Dates | pd.Series | None = None,
        rotation: Rotate | None = None,
    ) -> Self:
        """Build the model from a patsy formula, whose left side is dated t + horizon.

        Parameters
        ----------
        formula, data, horizon, panel
            As for ``FactorAugmentedRegression.from_formula``. Without ``panel`` the factors come
            from all numeric columns of ``data``, the target too.
        standardize, missing, clip, cumulative, exclude, subset, rotation
            As for the class.

        Returns
        -------
        FactorAugmentedProbit, FactorAugmentedLogit or FactorAugmentedQuantReg
            Ready for ``fit``.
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
            binary=cls._binary,
        )
        model = cls.__new__(cls)
        model._hold(*inputs.from_formula(formula, data, panel, options))
        return model

    def _hold(self, panel: Panel, aligned: Inputs) -> None:
        self._panel, self._inputs = panel, usable(aligned, panel.calendar)

    def _fit(
        self,
        chooser: Loss,
        losses: Iterable[Loss],
        factors: int | str,
        max_factors: int | None,
        factor_lags: int,
        **errors: Any,
    ) -> tuple[RiskRecord, ...]:
        """A fit for each of the ``losses``, on the factors that ``chooser`` chooses."""
        lags = checks.count("factor_lags", factor_lags, most=limits.MAX_LAGS)
        chosen = chosen_factors(self._panel, self._inputs, chooser, factors, max_factors, lags)
        return tuple(fit_risk(self._inputs, chosen, loss, lags, **errors) for loss in losses)

    def _brief(self) -> str:
        target, (length, width) = self._inputs, self._panel.values.shape
        rows = checks.plural(length, "row")
        return f"{target.label}, horizon={target.horizon}, {rows} of {width} series"


class _BinaryModel(_RiskModel):
    _binary = True
    _loss: ClassVar[Binary]

    def fit(
        self,
        *,
        factors: int | str = "bic",
        max_factors: int | None = None,
        factor_lags: int = 0,
        cov_type: str | None = None,
        cov_kwds: dict[str, Any] | None = None,
    ) -> BinaryResults:
        """Estimate the factors, and then the coefficients by maximum likelihood.

        Parameters
        ----------
        factors : int or {"bic", "aic", "hqic", "icp1", "icp2", "icp3", "er", "abc", "ed", "joint"}
            r; a criterion for the target, whose charge is multiplied by the horizon; or a selector
            for the panel. If the formula names its factors, a criterion gives way to "icp2".
        max_factors : int, optional
            By default 8, but at most N/4 and T/10.
        factor_lags : int
            Further lags of the factors.
        cov_type : {"nonrobust", "HC0", "HC1", "HC2", "HC3", "HAC", "cluster"}, optional
            statsmodels' own. The default is HAC at every horizon, since events last, and is made
            more cautious for their small number.
        cov_kwds : dict, optional
            As for statsmodels. The default takes ``maxlags``, which is otherwise 0.65 times the
            root of the rows, and at least twice the horizon.

        Returns
        -------
        BinaryResults
            The coefficients with their tests, marginal effects and probabilities.
        """
        orders, loss = (factors, max_factors, factor_lags), self._loss
        return BinaryResults(
            *self._fit(loss, [loss], *orders, cov_type=cov_type, cov_kwds=cov_kwds)
        )


class FactorAugmentedProbit(_BinaryModel):
    """The probability of an event, such as a recession, from given terms and a panel's factors.

    ::

        P(y_t+h = 1) = Phi(alpha' w_t + beta' f_t)

    Parameters
    ----------
    endog : Series or array
        The target y, which is 0 or 1, at its own dates.
    exog, panel, horizon, trend, standardize, missing, clip, exclude, subset, rotation
        As for ``FactorAugmentedRegression``.
    cumulative : {"any"}, optional
        The event is a 1 at any of t + 1 to t + h. It is still dated t + h.

    Examples
    --------
    >>> import fsvar_stats as fs
    >>> panel = fs.datasets.simulate(rng=0).data
    >>> risk = fs.FactorAugmentedProbit(panel["y1"] < 0, panel=panel, horizon=1).fit(factors=2)
    >>> bool(risk.forecast().between(0, 1).all())
    True
    """

    _loss = Binary("probit")


class FactorAugmentedLogit(_BinaryModel):
    """As ``FactorAugmentedProbit``, with the logistic function in place of the normal's.

    Parameters
    ----------
    endog, cumulative
        As for ``FactorAugmentedProbit``.
    exog, panel, horizon, trend, standardize, missing, clip, exclude, subset, rotation
        As for ``FactorAugmentedRegression``.
    """

    _loss = Binary("logit")


def _checked_quantile(q: object) -> Quantile:
    if isinstance(q, bool) or not isinstance(q, numbers.Real):
        raise TypeError(f"q must be one number; got {q!r}. For several, use fit_quantiles.")
    if not 0 < float(q) < 1:
        raise ValueError(f"q must lie between 0 and 1, as 0.05 for the 5% quantile; got {q}.")
    return Quantile(float(q))


class FactorAugmentedQuantReg(_RiskModel):
    """A quantile of the target, such as growth at risk, from given terms and a panel's factors.

    ::

        the quantile q of y_t+h = alpha' w_t + beta' f_t

    Parameters
    ----------
    endog, exog, panel, horizon, trend, standardize, missing, clip
        As for ``FactorAugmentedRegression``.
    cumulative, exclude, subset, rotation
        Likewise.

    Examples
    --------
    >>> import fsvar_stats as fs
    >>> panel = fs.datasets.simulate(rng=0).data
    >>> model = fs.FactorAugmentedQuantReg.from_formula("y1 ~ y1", panel, horizon=1)
    >>> list(model.fit_quantiles([0.1, 0.5, 0.9]).forecast().columns)
    [0.1, 0.5, 0.9]
    """

    _binary = False

    def fit(
        self,
        q: float = 0.5,
        *,
        factors: int | str = "bic",
        max_factors: int | None = None,
        factor_lags: int = 0,
        cov_type: str | None = None,
        cov_kwds: dict[str, Any] | None = None,
    ) -> QuantileResults:
        """Estimate the factors, and then the coefficients by linear programming.

        Parameters
        ----------
        q : float
            The quantile, between 0 and 1.
        factors, max_factors, factor_lags
            As for ``FactorAugmentedProbit.fit``. A criterion chooses for this quantile.
        cov_type : {"robust", "iid", "HAC"}, optional
            The first two are the ``vcov`` of statsmodels' QuantReg, which ignore serial
            correlation. "HAC" is Newey and West's with Powell's density, and the default is that,
            made more cautious for the few rows in a tail.
        cov_kwds : dict, optional
            ``maxlags``; or for the first two, statsmodels' ``kernel`` and ``bandwidth``.

        Returns
        -------
        QuantileResults
            The coefficients with their tests, and the predicted quantiles.
        """
        orders, loss = (factors, max_factors, factor_lags), _checked_quantile(q)
        records = self._fit(loss, [loss], *orders, cov_type=cov_type, cov_kwds=cov_kwds)
        return QuantileResults(*records)

    def fit_quantiles(
        self,
        qs: Iterable[float],
        *,
        factors: int | str = "bic",
        max_factors: int | None = None,
        factor_lags: int = 0,
        cov_type: str | None = None,
        cov_kwds: dict[str, Any] | None = None,
    ) -> QuantileFits:
        """Fit several quantiles, all on the factors that the median chooses.

        Parameters
        ----------
        qs : list of float
            The quantiles, each between 0 and 1.
        factors, max_factors, factor_lags, cov_type, cov_kwds
            As for ``fit``.

        Returns
        -------
        QuantileFits
            A mapping from each q, in rising order, to its results.
        """
        losses = [*map(_checked_quantile, qs)] if isinstance(qs, Iterable) else []
        if not losses or len(set(losses)) < len(losses):
            raise ValueError(f"qs must list distinct quantiles, as [0.05, 0.5, 0.95]; got {qs!r}.")
        losses.sort(key=lambda loss: loss.q)
        orders = factors, max_factors, factor_lags
        records = self._fit(Quantile(0.5), losses, *orders, cov_type=cov_type, cov_kwds=cov_kwds)
        return QuantileFits(records)
