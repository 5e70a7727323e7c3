"""Check the tuning of spectra, and measure each kind of link for a fitted system."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fsvar_stats.data import checks, limits
from fsvar_stats.data.notes import note
from fsvar_stats.networks import connectedness, spectra
from fsvar_stats.networks.causality import spurious_links
from fsvar_stats.networks.links import LinkTests
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.covariance.precision import MOST_SERIES, Precision, estimate_precision
from fsvar_stats.numerics.parallel import Workers
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.numerics.var.dynamics import LARGEST_ROOT
from fsvar_stats.responses.shocks import Shocks

# A judgement: steps of pi / 128 are fine beside the peaks of a low-order VAR's spectrum.
_GRID = np.linspace(0, math.pi, 129)
_ROUNDING = 1e-9  # lets through a multiple of pi that was computed with rounding error
_LARGEST_LAM = 0.99  # on the correlation scale, from 1 on no link is left

Band: TypeAlias = tuple[float, float] | None


def checked_frequencies(freqs: ArrayLike, width: int) -> Floats:
    """Radians, for which an array of N x N complex matrices is affordable."""
    try:
        values = np.atleast_1d(np.asarray(freqs, dtype=float))
    except (TypeError, ValueError):
        raise TypeError(f"freqs must be numbers, in radians; got {freqs!r}.") from None
    if values.ndim > 1 or not (np.abs(values) <= 2 * math.pi + _ROUNDING).all():
        raise ValueError("freqs must be a list of radians, at most 2 pi. A period P is 2 pi / P.")
    remedy = "Use fewer series or frequencies, or network(), which takes one at a time."
    limits.check_width("A spectral array", width, MOST_SERIES["glasso"], remedy)
    limits.check_cells("The spectral array", 2 * len(values) * width**2, remedy)
    return values


def checked_band(band: Band) -> Band:
    """Its two ends, in radians."""
    if band is None:
        return None
    ends = np.ravel(band)
    is_pair = ends.shape == (2,) and ends.dtype.kind in "iuf"
    if not (is_pair and 0 <= ends[0] <= ends[1] <= math.pi + _ROUNDING):
        raise ValueError(
            f"band must be (low, high) in radians, within [0, pi]; got {band!r}. For periods of 18 "
            "to 96 rows use (2 * pi / 96, 2 * pi / 18)."
        )
    return float(ends[0]), min(float(ends[1]), math.pi)


def frequencies_in(band: Band) -> Floats:
    """A fixed grid on [0, pi], cut to the band and with its ends."""
    if (ends := checked_band(band)) is None:
        return _GRID
    return np.union1d(ends, _GRID[(ends[0] <= _GRID) & (ends[1] >= _GRID)])


@dataclass(frozen=True)
class Measures:
    """Each method returns its result with notes on any repair. Precision matrices are cached."""

    shocks: Shocks
    names: pd.Index
    _precisions: dict = field(default_factory=dict)

    @cached_property
    def tests(self) -> LinkTests:
        """Of the sparse VAR's links."""
        return LinkTests(self.shocks, self.names)

    def connectedness(self, horizon: int, band: Band) -> tuple[Floats, Floats, tuple[str, ...]]:
        """The factors' shares, and the idiosyncratic ones."""
        horizon, ends = checks.count("horizon", horizon, 1, limits.MAX_PERIODS), checked_band(band)
        with np.errstate(over="ignore", invalid="ignore"):
            common, weights = connectedness.shares(self.shocks, horizon, ends)
        notes = [
            note("edges", f"Weights are shares of the variance of {horizon}-step forecast errors.")
        ]
        if ends is not None:
            notes.append(
                note(
                    "band",
                    f"They count the frequencies from {ends[0]:.3g} to {ends[1]:.3g} radians only, "
                    "and add up over bands to the whole.",
                )
            )
            if unresolved := [end for end in ends if 0 < end < 2 * math.pi / horizon]:
                text = (
                    f"{horizon} steps cannot resolve cycles as long as the band's. Raise horizon "
                    f"to {math.ceil(2 * math.pi / min(unresolved))}."
                )
                notes.append(note("short horizon", text))
        if dynamics.spectral_radius(self.shocks.forecaster.system.coef) >= 1:
            notes.append(
                note("unstable", "The sparse VAR is not stable, so the shares do not settle.")
            )
        return common, weights, tuple(notes)

    def classical_call(self, horizon: int, band: Band) -> str:
        """The code that gives Diebold and Yilmaz's table, unless this fit gives it already."""
        if self.shocks.is_plain_var:
            return ""
        system = self.shocks.forecaster.system
        fit, network = connectedness.classical_arguments(
            system.lags, system.factor_lags, horizon, checked_band(band)
        )
        return f'fs.FactorSparseVAR(data).fit({fit}).network("connectedness", {network})'

    def spectrum(
        self,
        window: str = "parzen",
        bandwidth: int | None = None,
        coef_threshold: float | None = None,
        nu: float = 4.0,
    ) -> tuple[spectra.Spectrum, tuple[str, ...]]:
        """The lag-window estimate for the factors, and the thresholded VAR."""
        train, system = self.shocks.forecaster.train, self.shocks.forecaster.system
        length = len(train)
        checks.choice("window", window, spectra.WINDOWS)
        # Rules of thumb: the bandwidth must grow more slowly than T, and the threshold is about
        # one standard error of a coefficient.
        if bandwidth is None:
            bandwidth = round(2 * math.sqrt(length))
        else:
            bandwidth = checks.count("bandwidth", bandwidth, 1, length)
        level = 0.0 if self.shocks.is_plain_var else 1 / math.sqrt(length)
        level = level if coef_threshold is None else checks.number("coef_threshold", coef_threshold)
        if nu != math.inf and checks.number("nu", nu) < 1:
            raise ValueError(f"nu must be at least 1 (soft thresholding); got {nu}.")
        # The level refers to standardised series, so that it does not depend on their units.
        spread, units = train[:, : len(self.names)].std(axis=0), system.coef.tocoo()
        ratios = spread[units.col % len(spread)] / spread[units.row]
        coef = spectra.threshold_coefficients(system.coef, level / ratios, nu)
        radius, notes = dynamics.spectral_radius(coef), []
        if radius >= 1:
            coef = dynamics.limit_radius(coef, radius=radius)
            notes.append(
                note(
                    "unstable",
                    f"The sparse VAR is not stable, so it has no spectrum. Its largest root was "
                    f"lowered from {radius:.3f} to {LARGEST_ROOT}.",
                )
            )
        factors = train @ system.components.projection
        windowed = spectra.windowed_autocovariances(factors, window, bandwidth)
        return spectra.Spectrum(system.components.loadings, windowed, coef), tuple(notes)

    def precision(
        self, method: str, level: float | None, workers: Workers
    ) -> tuple[Precision, tuple[str, ...]]:
        """The innovations' sparse precision matrix."""
        checks.choice("precision", method, MOST_SERIES)
        remedy = 'Use precision="glasso", fewer series, or a "granger" network.'
        limits.check_width(f"precision={method!r}", len(self.names), MOST_SERIES[method], remedy)
        if level is not None:
            level = checks.number("precision_lam", level, positive=True, most=_LARGEST_LAM)
        if (method, level) not in self._precisions:
            forecaster = self.shocks.forecaster
            v = forecaster.system.innovations(forecaster.train)[1]
            lost = forecaster.system.components.null_space
            self._precisions[method, level] = estimate_precision(v, lost, method, level, workers)
        if (found := self._precisions[method, level]) is None:
            raise ValueError(
                "The graphical lasso did not converge, as the innovations are nearly collinear. "
                'Use a larger precision_lam, or precision="clime".'
            )
        text = (
            f"CLIME's bound of {found.level:.3g} is infeasible for "
            f"{checks.listing(self.names[found.relaxed])}, which got a larger one."
        )
        return found, (note("relaxed bound", text),) if found.relaxed.any() else ()

    def largest_coherence(
        self,
        band: Band,
        workers: Workers,
        precision: str = "clime",
        precision_lam: float | None = None,
        **tuning: Any,
    ) -> tuple[Floats, tuple[str, ...]]:
        """The supremum over a band, holding one frequency at a time."""
        frequencies = frequencies_in(band)
        spectrum, repairs = self.spectrum(**tuning)
        found, relaxed = self.precision(precision, precision_lam, workers)
        largest = np.zeros_like(found.matrix)
        for frequency in frequencies:
            np.maximum(largest, spectrum.coherence(frequency, found.matrix), out=largest)
        how = note(
            "edges",
            f"Weights are the largest partial coherence from {frequencies[0]:.3g} to "
            f"{frequencies[-1]:.3g} radians. Precision: {precision} at {found.level:.3g}"
            f"{', chosen on held-out rows' if precision_lam is None else ''}.",
        )
        return largest, (how, *repairs, *relaxed)

    def granger(self, screen: bool) -> tuple[Floats, tuple[str, ...]]:
        """The size of each link: the root of its squared coefficients, summed over the lags."""
        width, links = len(self.names), self.shocks.forecaster.system.coef.tocoo()
        spurious = spurious_links(self.shocks) if screen else np.zeros(links.nnz, bool)
        squares = np.zeros((width, width))
        np.add.at(squares, (links.row, links.col % width), links.data**2 * ~spurious)
        text = "Edges are the lasso's links among the idiosyncratic parts, not significance tests."
        notes = [note("edges", text)]
        dropped = (
            f"Left out: {checks.plural(int(spurious.sum()), 'link')} that the estimation of the "
            "factors made, among series that share one. screen=False keeps them."
        )
        if spurious.any():
            notes.append(note("screened links", dropped))
        return np.sqrt(squares, out=squares), tuple(notes)
