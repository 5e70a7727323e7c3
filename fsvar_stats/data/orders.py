"""Turn the order and penalty arguments into what the data can carry."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fsvar_stats.data import checks, limits
from fsvar_stats.data.panel import Panel, Sample
from fsvar_stats.numerics import selectors
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.orders import OrderGrid, score_orders
from fsvar_stats.numerics.pca import Components, principal_components

DEFAULT_FACTORS = 8
DEFAULT_LAGS = 4


@dataclass(frozen=True)
class FactorSpace:
    """The sample filled at the largest r under consideration, with that many components."""

    sample: Sample
    components: Components
    notes: tuple[str, ...]

    def narrowed(self, panel: Panel, r: int) -> tuple[Sample, Components]:
        """The sample and components for the r that was chosen, filled again if need be."""
        if r == self.components.count or panel.treatment.missing != "fill-em":
            return self.sample, self.components.first(r)
        sample = panel.scaled(r)
        return sample, principal_components(sample.z, r)

    def select(self, selector: str) -> int:
        """The r that a classical selector chooses."""
        values = selectors.selector_values(selector, self.sample.z, self.components)
        return selectors.best_count(selector, values)


def factor_space(panel: Panel, argument: str, most: Any) -> FactorSpace:
    """Extract ``most`` components, or as many as is the default if that is None."""
    length, width = panel.values.shape
    notes = []
    if most is None:
        r = min(DEFAULT_FACTORS, max(1, width // 4), width - 1)
        if length // 10 < r:
            r = length // 10
            notes.append(f"With {length} rows, at most {checks.plural(r, 'factor')} were tried.")
    else:
        r = checks.count(argument, most, most=limits.MAX_FACTORS)
        if r > (carried := min(width - 1, length - 3)):
            raise ValueError(
                f"{argument}={r} is too many for {length} rows of {width} series. "
                f"Use at most {carried}."
            )
    sample = panel.scaled(r)
    components = principal_components(sample.z, r)
    if components.usable < r and most is not None:
        raise ValueError(
            f"{argument}={r} leaves no idiosyncratic variation, because some series are exact "
            f"combinations of others. Use at most {components.usable}."
        )
    return FactorSpace(sample, components.first(components.usable), tuple(notes))


def joint_orders(
    z: Floats, components: Components, factors: range, penalty: Penalty
) -> tuple[int, int, int]:
    """The (r, p, q) that the panel model chooses by default, with r among ``factors``."""
    grid, _ = order_grid(z.shape, factors)
    return score_orders(z, components, grid, penalty).best("innovation")


def factors_to_try(
    panel: Panel, factors: Any, max_factors: Any, names: tuple[str, ...] = selectors.SELECTORS
) -> FactorSpace:
    """The space for a ``factors`` argument that is a number, one of ``names`` or None."""
    if isinstance(factors, str):
        checks.choice("factors, if not a number,", factors, names)
    elif factors is not None:
        _check_against_maximum("factors", factors, max_factors, limits.MAX_FACTORS)
        return factor_space(panel, "factors", factors)
    return factor_space(panel, "max_factors", max_factors)


def _check_against_maximum(name: str, fixed: Any, most: Any, limit: int) -> None:
    for argument, value in ((name, fixed), (f"max_{name}", most)):
        if value is not None:
            checks.count(argument, value, most=limit)
    if fixed is not None and most is not None and fixed > most:
        raise ValueError(f"{name}={fixed} is above max_{name}={most}. Give only one of them.")


def lags_to_try(
    name: str, fixed: Any, most: Any, length: int, per_lag: int = 1
) -> tuple[range, tuple[str, ...]]:
    """The lag lengths to try, when each lag costs ``per_lag`` unpenalised coefficients."""
    _check_against_maximum(name, fixed, most, limits.MAX_LAGS)
    carried = max(0, (length - 1 - per_lag) // (per_lag + 1))
    if fixed is None and most is None:
        most = min(DEFAULT_LAGS, max(1, length // 20), carried // 2)
        short = f"With {length} rows, {name} went up to {most} only."
        return range(most + 1), (short,) if most < DEFAULT_LAGS else ()
    argument, value = (f"max_{name}", most) if fixed is None else (name, fixed)
    if value > carried:
        raise ValueError(
            f"{argument}={value} is too many for {length} rows. Use at most {carried}, "
            "or a longer sample."
        )
    return range(0 if fixed is None else value, value + 1), ()


def order_grid(
    shape: tuple[int, ...],
    factors: range,
    lags: Any = None,
    factor_lags: Any = None,
    max_lags: Any = None,
    max_factor_lags: Any = None,
) -> tuple[OrderGrid, tuple[str, ...]]:
    """All candidates, and notes on maxima that had to shrink."""
    length, width = shape
    p, p_notes = lags_to_try("lags", lags, max_lags, length)
    q, q_notes = lags_to_try("factor_lags", factor_lags, max_factor_lags, length, factors[-1] or 1)
    limits.check_cells(
        f"The Gram matrix for {width:,} series and {p[-1]} lags",
        p[-1] * width**2,
        "Lower lags or max_lags, or use fewer series.",
    )
    if factors[-1] == 0:
        ignored = ("There are no factors, so factor_lags is 0.",) if factor_lags else ()
        q, q_notes = range(1), ignored
    return OrderGrid(factors, p, q), p_notes + q_notes


def factor_names(count: int) -> pd.Index:
    """F1, F2, ..."""
    return pd.Index([f"F{k + 1}" for k in range(count)])


def lag_names(names: pd.Index, lags: range) -> list[Any]:
    """Labels of lagged series, lag by lag: ``L1.name``, or the name itself at lag 0."""
    return [f"L{lag}.{name}" if lag else name for lag in lags for name in names.tolist()]


def checked_penalty(penalty: Any, lam_ic: Any) -> Penalty:
    """From the two arguments that every model takes."""
    adaptive = checks.choice("penalty", penalty, ("adaptive", "lasso")) == "adaptive"
    return Penalty(adaptive, checks.choice("lam_ic", lam_ic, ("bic", "aic", "mbic")))


def checked_lam(lam: Any, names: pd.Index) -> Floats:
    """One penalty per series."""
    if np.ndim(lam) == 0:
        return np.full(len(names), checks.number("lam", np.asarray(lam).item()))
    if isinstance(lam, pd.Series):
        lam = _by_label("lam", lam, names, 0)
    return _non_negative("lam", lam, (len(names),), "a number, or one for each series")


def checked_weights(weights: Any, names: pd.Index, lags: Any) -> Floats:
    """The paper's g, one row per equation."""
    if lags is None:
        raise ValueError("weights are shaped like params, so they need a fixed number of lags=.")
    if isinstance(weights, pd.DataFrame):
        rows = pd.Index(lag_names(names, range(1, lags + 1)))
        weights = _by_label("weights", _by_label("weights", weights, rows, 0), names, 1)
    shape = (len(names) * lags, len(names))
    return _non_negative("weights", weights, shape, f"shaped like params, {shape}", np.inf).T.copy()


def _by_label(argument: str, data: Any, labels: pd.Index, axis: int) -> Any:
    found = data.axes[axis]
    if len(found) != len(labels) or not labels.isin(found).all():
        odd = [*labels[~labels.isin(found)], *found[~found.isin(labels)]]
        raise ValueError(
            f"The labels of {argument} differ from the model's at {checks.listing(odd)}. Label it "
            "as the results are labelled, or pass an array."
        )
    return data.take(found.get_indexer(labels), axis=axis)


def _non_negative(
    argument: str, data: Any, shape: tuple[int, ...], form: str, most: float = 1e100
) -> Floats:
    try:
        values = np.array(data, dtype=float)
    except (TypeError, ValueError):
        raise TypeError(f"{argument} must be numeric: {form}.") from None
    if values.shape != shape:
        raise ValueError(f"{argument} must be {form}; got the shape {values.shape}.")
    if not ((values >= 0) & (values <= most)).all():
        raise ValueError(f"{argument} has negative, missing or infinite values. Use 0 or more.")
    return values


def at_maximum(name: str, chosen: int, most: int) -> tuple[str, ...]:
    """A note, if a choice was the largest value tried."""
    if chosen < most or most == 0:
        return ()
    return (f"{name}={chosen} is the largest value tried; raise max_{name} to check it.",)
