"""Check the arguments that tune a lasso."""

import numpy as np
import pandas as pd

from fsvar_stats.data import checks, frames
from fsvar_stats.data.aliases import Data
from fsvar_stats.data.names import lag_names
from fsvar_stats.numerics.arrays import Floats


def checked_lam(lam: Data, names: pd.Index) -> Floats:
    """One penalty per series."""
    if np.ndim(lam) == 0:
        return np.full(len(names), checks.number("lam", np.asarray(lam).item()))
    if isinstance(lam, pd.Series):
        lam = _by_label("lam", lam, names, 0)
    return _non_negative("lam", lam, (len(names),), "a number, or one for each series")


def checked_weights(weights: Data, names: pd.Index, lags: int | None) -> Floats:
    """The paper's g, one row per equation."""
    if lags is None:
        raise ValueError("weights are shaped like params, so they need a fixed number of lags=.")
    if not isinstance(weights, pd.DataFrame) and frames.holds(weights, names[:0]):
        weights = _by_label("weights", frames.as_frame(weights, "weights"), names, 1).to_numpy()
    elif isinstance(weights, pd.DataFrame):
        rows = pd.Index(lag_names(names, range(1, lags + 1)))
        weights = _by_label("weights", _by_label("weights", weights, rows, 0), names, 1)
    shape = (len(names) * lags, len(names))
    return _non_negative("weights", weights, shape, f"shaped like params, {shape}", np.inf).T.copy()


def _by_label(
    argument: str, data: pd.DataFrame | pd.Series, labels: pd.Index, axis: int
) -> pd.DataFrame | pd.Series:
    found = data.axes[axis]
    if len(found) != len(labels) or not labels.isin(found).all():
        odd = [*labels[~labels.isin(found)], *found[~found.isin(labels)]]
        raise ValueError(
            f"The labels of {argument} differ from the model's at {checks.listing(odd)}. Label it "
            "as the results are labelled, or pass an array."
        )
    return data.take(found.get_indexer(labels), axis=axis)


def _non_negative(
    argument: str, data: Data, shape: tuple[int, ...], form: str, most: float = frames.LARGEST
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
