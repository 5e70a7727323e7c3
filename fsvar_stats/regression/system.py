"""Several targets and horizons on one set of factors."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from fsvar_stats.data import checks
from fsvar_stats.data.aliases import Cumulative, Data, Dates, Missing, Rotate, Weights
from fsvar_stats.data.dates import spans
from fsvar_stats.data.notes import upgraded
from fsvar_stats.orders.factor_space import factor_space
from fsvar_stats.regression.design import estimate_factors, is_criterion
from fsvar_stats.regression.fit import FitOptions, fit_equation
from fsvar_stats.regression.inputs import as_frames
from fsvar_stats.regression.model import FactorAugmentedRegression
from fsvar_stats.regression.orders.search import choose_count
from fsvar_stats.regression.system_results import FactorAugmentedSystemResults
from fsvar_stats.report.summary import Brief


def _horizons(horizons: int | Sequence[int]) -> list[int]:
    found = [checks.count("Each of horizons", h) for h in np.ravel(horizons).tolist()]
    if not found:
        raise ValueError("horizons is empty. Give one, or a list such as [1, 6, 12].")
    return found


def _reusable(exclude: Dates | None, subset: object) -> dict[str, object]:
    """Every equation reads these arguments, but an iterator can be read only once, and a pair of
    dates should warn only once."""
    return {
        "exclude": None if exclude is None else spans.listed(exclude),
        "subset": list(subset) if isinstance(subset, Iterator) else subset,
    }


class FactorAugmentedSystem(Brief):
    """One ``FactorAugmentedRegression`` for each target and horizon, on the same factors.

    Parameters
    ----------
    endog : DataFrame or array
        A column for each target.
    exog : DataFrame or array, optional
        Terms that every equation has.
    horizons : int or list of int
        How many rows the targets lie ahead of the regressors.
    panel, trend, standardize, missing, clip, cumulative, exclude, subset, rotation, weights
        As for ``FactorAugmentedRegression``.

    Examples
    --------
    >>> import fsvar_stats as fs
    >>> panel = fs.datasets.simulate(rng=0).data
    >>> formulas = ["y1 ~ y1", "y2 ~ y2"]
    >>> many = fs.FactorAugmentedSystem.from_formulas(formulas, panel, horizons=[1, 3]).fit()
    >>> list(many), many.params.shape
    ([('y1', 1), ('y1', 3), ('y2', 1), ('y2', 3)], (5, 4))
    """

    def __init__(
        self,
        endog: Data,
        exog: Data | None = None,
        *,
        panel: Data,
        horizons: int | Sequence[int],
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
        options: dict[str, Any] = {"standardize": standardize, "missing": missing, "clip": clip}
        options |= {
            "trend": trend,
            "cumulative": cumulative,
            "rotation": rotation,
            "weights": weights,
        }
        options |= _reusable(exclude=exclude, subset=subset)
        targets = as_frames({"endog": endog, "panel": panel})["endog"]
        self._set_models([
            FactorAugmentedRegression(target, exog, panel=panel, horizon=h, **options)
            for _, target in targets.items()
            for h in _horizons(horizons)
        ])  # fmt: skip

    @classmethod
    def from_formulas(
        cls,
        formulas: str | Sequence[str],
        data: pd.DataFrame,
        *,
        horizons: int | Sequence[int],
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
        """Build an equation for each formula at each horizon.

        Parameters
        ----------
        formulas : str or list of str
            Each as for ``FactorAugmentedRegression.from_formula``.
        data : DataFrame
            The formulas' columns, each at its own dates.
        horizons : int or list of int
            How many rows the left sides lie ahead of the right.
        panel : DataFrame or array, optional
            The series that give the factors; by default the numeric columns of ``data``.
        standardize, missing, clip, cumulative, exclude, subset, rotation, weights
            As for ``FactorAugmentedRegression``.

        Returns
        -------
        FactorAugmentedSystem
            The model, ready for ``fit``.
        """
        options: dict[str, Any] = {"standardize": standardize, "missing": missing, "clip": clip}
        options |= {
            "panel": panel,
            "cumulative": cumulative,
            "rotation": rotation,
            "weights": weights,
        }
        options |= _reusable(exclude=exclude, subset=subset)
        system = cls.__new__(cls)
        system._set_models([
            FactorAugmentedRegression.from_formula(formula, data, horizon=h, **options)
            for formula in ([formulas] if isinstance(formulas, str) else formulas)
            for h in _horizons(horizons)
        ])  # fmt: skip
        return system

    def _set_models(self, models: list[FactorAugmentedRegression]) -> None:
        keys = [(model._inputs.name, model._inputs.horizon) for model in models]
        if not keys:
            raise ValueError("formulas is empty. Give at least one.")
        if repeated := [key for i, key in enumerate(keys) if key in keys[:i]]:
            raise ValueError(
                f"Two equations have the label {repeated[0]}. Give each target and horizon once; "
                'to fit one target twice, spell its left side differently, as in "I(y) ~ ...".'
            )
        if any(not model._panel.names.equals(models[0]._panel.names) for model in models):
            raise ValueError(
                "At horizon 0 a target is taken out of the panel, so the equations would not share "
                "their factors. Pass a panel without the targets, or leave horizon 0 out."
            )
        self._models = models

    def fit(
        self, *, factors: int | str = "icp2", max_factors: int | None = None, **options: Any
    ) -> FactorAugmentedSystemResults:
        """Estimate the factors once, and then each equation.

        Parameters
        ----------
        factors : int or str
            Their number, or a selector such as "icp2". With "bic", "aic" or "hqic", each equation
            chooses how many of them it takes.
        max_factors : int, optional
            The most that are tried; by default 8, but at most N/4 and T/10.
        **options
            The other arguments of ``FactorAugmentedRegression.fit``, for every equation.

        Returns
        -------
        FactorAugmentedSystemResults
            A mapping from (target, horizon) to each regression's results.
        """
        checked, panel = FitOptions.of(options), self._models[0]._panel
        checked.check(len(panel.names))
        equations = [model._inputs for model in self._models]
        if not is_criterion(factors):
            shared = estimate_factors(panel, factors, max_factors)
            records = [fit_equation(inputs, shared, checked) for inputs in equations]
            return FactorAugmentedSystemResults(tuple(records))
        space, records = factor_space(panel, "max_factors", max_factors), []
        for inputs in equations:
            choice = choose_count(
                panel, inputs, str(factors), max_factors, checked.factor_lags, space
            )
            where = f"For {inputs.name} at horizon {inputs.horizon}: "
            notes = tuple(
                n if n in space.notes else upgraded(n).reworded(where + n) for n in choice.notes
            )
            records.append(
                fit_equation(choice.inputs, replace(choice, notes=notes).factors, checked)
            )
        return FactorAugmentedSystemResults(tuple(records))

    def _brief(self) -> str:
        equations, width = len(self._models), len(self._models[0]._panel.names)
        return f"{checks.plural(equations, 'equation')} on {width} series"
