"""The methods of a fitted system that describe dependence: spectra, networks and responses."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from fsvar_stats.data import checks, frames, limits
from fsvar_stats.data.aliases import Names
from fsvar_stats.networks.causality import causality_test
from fsvar_stats.networks.graph import KINDS, Network, NetworkRecord, default_threshold
from fsvar_stats.networks.measures import Measures, checked_frequencies
from fsvar_stats.networks.spectra import Spectrum
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.numerics.var.system import residual_covariance
from fsvar_stats.report.hypothesis import HypothesisTest
from fsvar_stats.responses.impulse import ImpulseResponses, VarianceDecomposition
from fsvar_stats.responses.shocks import Shocks
from fsvar_stats.var.base import PanelResults
from fsvar_stats.var.records import SystemRecord

_SPECTRUM = ("window", "bandwidth", "coef_threshold", "nu")
_PRECISION = ("precision", "precision_lam")


def _check_keywords(tuning: dict[str, Any], known: tuple[str, ...], what: str) -> None:
    if unknown := [key for key in tuning if key not in known]:
        taken = checks.listing(known) or "no tuning"
        raise TypeError(f"{what} got the unexpected keyword {unknown[0]!r}. It takes {taken}.")


class DependenceTools(PanelResults):
    """All of these refer to the estimation sample."""

    _record: SystemRecord

    @cached_property
    def _measures(self) -> Measures:
        return Measures(
            Shocks(self._record.forecaster, self._record.train_gaps), self._record.sample.names
        )

    def spectral_density(self, freqs: ArrayLike, **tuning: Any) -> Floats:
        """The model's spectral density, a complex (len(freqs), N, N) array in model units.

        It integrates over (-pi, pi) to the model's covariance.

        Parameters
        ----------
        freqs : list of float
            In radians.
        window : {"parzen", "bartlett"}
            The factors' lag window.
        bandwidth : int, optional
            Its length; by default 2 sqrt(T).
        coef_threshold, nu : float, optional
            Each VAR coefficient a becomes ``a (1 - |coef_threshold / a|^nu)``, or 0 if it is
            below the threshold. By default 1/sqrt(T) and 4; a plain VAR is left alone.
        precision, precision_lam : optional
            Sigma_v is ``sigma_idiosyncratic``. Given ``precision``, it is that estimate's
            inverse, and the result is the exact inverse of ``inverse_spectral_density``.
        """
        if tuning.keys() & _PRECISION:
            return self._at(freqs, Spectrum.density, tuning, None, None, np.linalg.inv)
        _check_keywords(tuning, _SPECTRUM, "spectral_density")
        frequencies = checked_frequencies(freqs, len(self._names))
        system = self._record.forecaster.system
        v = system.innovations(self._record.forecaster.train)[1]
        sigma = residual_covariance(v, system.link_counts)
        return self._stack(frequencies, Spectrum.density, tuning, sigma)

    def inverse_spectral_density(
        self,
        freqs: ArrayLike,
        *,
        n_jobs: int | None = None,
        progress: bool | None = None,
        **tuning: Any,
    ) -> Floats:
        """The inverse, by Woodbury's formula with a sparse estimate of Sigma_v's inverse.

        Parameters
        ----------
        precision : {"clime", "glasso"}
        precision_lam : float, optional
            CLIME's bound or the graphical lasso's penalty, on the correlation scale. By default
            it is chosen on held-out rows.
        freqs, window, bandwidth, coef_threshold, nu
            As for ``spectral_density``.
        """
        return self._at(freqs, Spectrum.inverse, tuning, n_jobs, progress)

    def partial_coherence(
        self,
        freqs: ArrayLike,
        *,
        n_jobs: int | None = None,
        progress: bool | None = None,
        **tuning: Any,
    ) -> Floats:
        """``|g_ij| / sqrt(g_ii g_jj)`` of ``g = inverse_spectral_density(freqs, **tuning)``."""
        return self._at(freqs, Spectrum.coherence, tuning, n_jobs, progress)

    def _at(
        self,
        freqs: Any,
        quantity: Callable[..., Floats],
        tuning: dict[str, Any],
        n_jobs: Any,
        progress: Any,
        convert: Callable[[Floats], Floats] = np.asarray,
    ) -> Floats:
        _check_keywords(tuning, _SPECTRUM + _PRECISION, "A spectrum")
        frequencies = checked_frequencies(freqs, len(self._names))
        method, level = tuning.pop("precision", "clime"), tuning.pop("precision_lam", None)
        found, notes = self._measures.precision(method, level, checks.workers(n_jobs, progress))
        return self._stack(frequencies, quantity, tuning, convert(found.matrix), notes)

    def _stack(
        self,
        frequencies: Floats,
        quantity: Callable[..., Floats],
        tuning: dict[str, Any],
        matrix: Floats,
        notes: tuple[str, ...] = (),
    ) -> Floats:
        spectrum, repairs = self._measures.spectrum(**tuning)
        if notes or repairs:
            checks.warn(" ".join(notes + repairs))  # an array has no summary to say it in
        dtype = float if quantity is Spectrum.coherence else complex
        found = np.empty((len(frequencies), *matrix.shape), dtype)
        for i, frequency in enumerate(frequencies):
            found[i] = quantity(spectrum, frequency, matrix)
        return found

    def network(
        self,
        kind: Literal["partial-coherence", "granger", "connectedness"] = "partial-coherence",
        *,
        threshold: float | None = None,
        band: tuple[float, float] | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
        **tuning: Any,
    ) -> Network:
        """A graph of which series depend on which.

        Parameters
        ----------
        kind : {"partial-coherence", "granger", "connectedness"}
            Dependence at any lead or lag given all other series; the sparse VAR's links; or
            Diebold and Yilmaz's shares of forecast error variance.
        threshold : float, optional
            The weight that an edge must reach. By default the N strongest edges stay, but none
            below 0.1 (coherence) or 0.01 (connectedness); all Granger links stay.
        band : (low, high), optional
            For partial coherence, the radians over which its supremum is taken.
        **tuning
            For partial coherence, the keywords of ``inverse_spectral_density``. For
            connectedness, the forecast ``horizon``, by default 10. For Granger links, ``screen``:
            by default those that only the estimation of the factors made are left out.

        Examples
        --------
        >>> import fsvar_stats as fs
        >>> res = fs.FactorSparseVAR(fs.datasets.simulate(200, 20, rng=0).data).fit()
        >>> res.network().edges.shape
        (20, 3)
        """
        checks.choice("kind", kind, KINDS)
        known = {"partial-coherence": _SPECTRUM + _PRECISION, "connectedness": ("horizon",)}
        known["granger"] = ("screen",)
        _check_keywords(tuning, known.get(kind, ()), f"A {kind} network")
        if band is not None and kind != "partial-coherence":
            raise ValueError('band applies to kind="partial-coherence" only. Leave it out.')
        if threshold is not None:
            checks.number("threshold", threshold, most=np.inf if kind == "granger" else 1)
        workers, measures, common = checks.workers(n_jobs, progress), self._measures, None
        limits.check_width("A network", len(self._names), limits.MAX_DENSE_SERIES, "Use nonzero.")
        if kind == "partial-coherence":
            weights, notes = measures.largest_coherence(band, workers, **tuning)
        elif kind == "granger":
            weights, notes = measures.granger(checks.flag("screen", tuning.get("screen", True)))
        else:
            horizon = checks.count("horizon", tuning.get("horizon", 10), 1, limits.MAX_PERIODS)
            common, weights = measures.shocks.connectedness(horizon)
            common = common.sum(axis=1)
            notes = (f"Weights are shares of the variance of {horizon}-step forecast errors.",)
            if dynamics.spectral_radius(self._record.forecaster.system.coef) >= 1:
                notes += ("The sparse VAR is not stable, so the shares do not settle.",)
        if threshold is None:
            threshold = default_threshold(kind, weights)
        record = NetworkRecord(
            kind, weights, float(threshold), common, self._names, self._record.span, notes
        )
        return Network(record)

    def irf(self, periods: int = 10, *, response: Names | None = None) -> ImpulseResponses:
        """Responses to the r factor shocks and the N idiosyncratic ones, up to ``periods``.

        ``response`` names the series that answer; by default all.
        """
        periods = checks.count("periods", periods, 0, limits.MAX_PERIODS)
        return ImpulseResponses(self._measures.shocks, self._names, self._scale, periods, response)

    def fevd(self, periods: int = 10, *, response: Names | None = None) -> VarianceDecomposition:
        """Each orthogonalised shock's share of the forecast errors' variance."""
        periods = checks.count("periods", periods, 1, limits.MAX_PERIODS)
        return VarianceDecomposition(self._measures.shocks, self._names, periods, response)

    def test_causality(
        self, caused: Names, causing: Names, *, alpha: float = 0.05
    ) -> HypothesisTest:
        """Test that the idiosyncratic parts of ``causing`` do not help predict those of ``caused``.

        Each is a name or a list of names. The other series enter by double selection.
        """
        if caused is None or causing is None:
            raise ValueError("Name the series in caused and in causing.")
        rows = frames.positions(self._names, caused, "caused")
        columns = frames.positions(self._names, causing, "causing")
        lags = self._record.forecaster.system.lags
        if lags == 0:
            raise ValueError("The model has no idiosyncratic lags to test. Fit it with lags=1.")
        cells = (lags * len(self._names)) ** 2
        limits.check_cells("The test's Gram matrix", cells, "Use fewer series or lags.")
        return causality_test(
            self._measures.shocks, self._names, rows, columns, checks.significance(alpha)
        )
