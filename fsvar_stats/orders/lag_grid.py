"""The lag lengths to try, given the arguments and the data."""

from fsvar_stats.data import checks, limits
from fsvar_stats.data.notes import detail, note
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.factors.gaps import Fills
from fsvar_stats.numerics.factors.pca import Components
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.var.orders import OrderGrid
from fsvar_stats.numerics.var.screening import screen_orders

NO_FACTOR_LAGS = note("no effect", "There are no factors, so factor_lags is 0.")
DEFAULT_LAGS = 4  # a convention: a year of quarters
_ROWS_PER_LAG = 20  # a rule of thumb, so that presample rows cost at most 5% of a short sample


def lags_to_try(
    name: str, fixed: int | None, most: int | None, length: int, per_lag: int = 1
) -> tuple[range, tuple[str, ...]]:
    """The lag lengths to try, when each lag costs ``per_lag`` unpenalised coefficients."""
    checks.order_within(name, fixed, most, limits.MAX_LAGS)
    feasible = max(0, (length - 1 - per_lag) // (per_lag + 1))
    argument, value = (f"max_{name}", most) if fixed is None else (name, fixed)
    if value is None:
        most = min(DEFAULT_LAGS, max(1, length // _ROWS_PER_LAG), feasible // 2)
        short = detail("search", f"With {length} rows, {name} went up to {most} only.")
        return range(most + 1), (short,) if most < DEFAULT_LAGS else ()
    if value > feasible:
        raise ValueError(
            f"{argument}={value} is too many for {length} rows. Use at most {feasible}, "
            "or a longer sample."
        )
    return range(0 if fixed is None else value, value + 1), ()


def order_grid(
    shape: tuple[int, ...],
    factors: range,
    lags: int | None = None,
    factor_lags: int | None = None,
    max_lags: int | None = None,
    max_factor_lags: int | None = None,
    observed: int = 0,
) -> tuple[OrderGrid, tuple[str, ...]]:
    """All candidates, and notes on maxima that had to shrink."""
    (length, width), most = shape, factors[-1] + observed
    p, p_notes = lags_to_try("lags", lags, max_lags, length)
    q, q_notes = lags_to_try("factor_lags", factor_lags, max_factor_lags, length, most or 1)
    limits.check_cells(
        f"The Gram matrix for {width:,} series and {p[-1]} lags",
        p[-1] * width**2,
        "Lower lags or max_lags, or use fewer series.",
    )
    if most == 0:
        ignored = (NO_FACTOR_LAGS,) if factor_lags else ()
        q, q_notes = range(1), ignored
    return OrderGrid(factors, p, q), p_notes + q_notes


def joint_orders(
    z: Floats, components: Components, factors: range, penalty: Penalty, fills: Fills | None = None
) -> tuple[tuple[int, int, int], tuple[str, ...]]:
    """The (r, p, q) that the panel model chooses by default, with r among ``factors``; and a note
    if some candidates were scored on a sample only. ``fills`` are those of a panel with gaps."""
    grid, _ = order_grid(z.shape, factors)
    scores = screen_orders(z, components, grid, penalty, fills=fills)
    text = (
        f"In choosing the panel's orders, {scores.sampled.sum()} of {len(scores.orders)} "
        "candidates were clearly worse on a sample of the equations and were dropped."
    )
    return scores.best("innovation"), (detail("search", text),) if scores.sampled.any() else ()
