"""Diebold and Yilmaz's (2012) shares of forecast error variance, whole or in a band."""

import math

import numpy as np
import pandas as pd
from scipy import linalg

from fsvar_stats.data.notes import note
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.responses.shocks import Shocks

_BLOCK_CELLS = 2_000_000  # a memory bound: 16 MB of responses at a time


def _band_weights(band: tuple[float, float], horizon: int) -> Floats:
    """C, such that m'Cm is the part of m'm that m's frequency response has in the band."""
    (low, high), lags = band, np.arange(horizon)
    return linalg.toeplitz(
        (high * np.sinc(lags * high / math.pi) - low * np.sinc(lags * low / math.pi)) / math.pi
    )


def shares(
    shocks: Shocks, horizon: int, band: tuple[float, float] | None = None
) -> tuple[Floats, Floats]:
    """The factors' share of each series' variance, and N x N generalised idiosyncratic shares.

    The two blocks of shocks are orthogonal, so each has an exact share. Generalised shares
    overlap, and are scaled to their block's. A band (Barunik and Krehlik, 2018) is integrated
    exactly and scaled as the whole is, so bands add up to it.
    """
    sigma_u, sigma_v = shocks.covariances
    width, weights = len(sigma_v), None if band is None else _band_weights(band, horizon)
    common, own = np.empty(width), np.empty((width, width))

    def products(left: Floats, right: Floats, weights: Floats | None) -> Floats:
        right = right if weights is None else np.tensordot(weights, right, 1)
        return np.einsum("hij,hij->ij", left, right)

    blocks = min(math.ceil(horizon * width**2 / _BLOCK_CELLS), width)
    for rows in np.array_split(np.arange(width), blocks):
        f, xi = map(np.array, zip(*shocks.responses(rows, horizon), strict=True))
        moved = xi @ sigma_v
        idiosyncratic = products(moved, xi, None).sum(axis=1)
        variance = np.maximum(products(f @ sigma_u, f, None).sum(axis=1) + idiosyncratic, 1e-300)
        moved /= np.sqrt(np.diag(sigma_v))
        whole = np.maximum(products(moved, moved, None).sum(axis=1), 1e-300)
        common[rows] = products(f @ sigma_u, f, weights).sum(axis=1) / variance
        own[rows] = products(moved, moved, weights) * (idiosyncratic / variance / whole)[:, None]
    if not np.isfinite(own).all() or not np.isfinite(common).all():
        raise ValueError("The shares overflow, as the VAR is explosive. Use a shorter horizon.")
    return np.maximum(common, 0), np.maximum(own, 0)


def directional(weights: Floats, common: Floats, names: pd.Index) -> pd.DataFrame:
    """What each series sends ``to`` and takes ``from`` the others, and takes from the factors."""
    sent, taken = (weights.sum(axis=axis) - np.diag(weights) for axis in (0, 1))
    return pd.DataFrame({"to": sent, "from": taken, "net": sent - taken, "factors": common}, names)


def classical_arguments(
    lags: int, factor_lags: int, horizon: int, band: tuple[float, float] | None
) -> tuple[str, str]:
    """As they are typed, those of a fit and of its network that give Diebold and Yilmaz's table."""
    frequencies = "" if band is None else f", band=({band[0]:.6g}, {band[1]:.6g})"
    return f"factors=0, lags={lags or factor_lags or 1}, lam=0", f"horizon={horizon}{frequencies}"


def total_notes(common: Floats, call: str) -> tuple[str, ...]:
    """Why a total is not Diebold and Yilmaz's, and the ``call``, if any, that gives theirs."""
    if common.any():
        why = (
            "The total leaves out the factors, which cause "
            f"{100 * common.mean():.1f}% of the variance: it counts only what the series "
            "take from one another's idiosyncratic shocks. So it is not Diebold and Yilmaz's."
        )
    elif call:
        why = "The total comes from regularised estimates, so it is not Diebold and Yilmaz's."
    else:
        return ()
    if not call:
        return (note("total", why),)
    why += " That needs many more rows than series times lags."
    return note("total", why), note("total", f"Theirs is {call}")
