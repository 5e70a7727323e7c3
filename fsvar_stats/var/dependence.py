"""The methods of a fitted system that describe dependence: spectra, networks and responses."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fsvar_stats.data import checks, frames, limits
from fsvar_stats.data.aliases import Cumulate, Data, Name, Names
from fsvar_stats.data.notes import issue, note, of_kind
from fsvar_stats.networks.causality import causality_test
from fsvar_stats.networks.graph import KINDS, Network, NetworkRecord, default_threshold
from fsvar_stats.networks.measures import Measures, checked_frequencies
from fsvar_stats.networks.spectra import Spectrum
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.var.system import residual_covariance
from fsvar_stats.report.factors import issue_unless_inherited, outlier_notes
from fsvar_stats.report.hypothesis import HypothesisTest
from fsvar_stats.responses import identified
from fsvar_stats.responses.history import HistoricalDecomposition, historical_decomposition
from fsvar_stats.responses.impulse import ImpulseResponses, VarianceDecomposition
from fsvar_stats.responses.impulse_record import ImpulseRecord
from fsvar_stats.responses.results import Responses
from fsvar_stats.responses.shocked_var import ShockedVar
from fsvar_stats.responses.shocks import Shocks
from fsvar_stats.var.base import PanelResults
from fsvar_stats.var.description import system_sentences
from fsvar_stats.var.records import SystemRecord

_SPECTRUM = ("window", "bandwidth", "coef_threshold", "nu")
_PRECISION = ("precision", "precision_lam")
_NETWORK_TUNING = {
    "partial-coherence": _SPECTRUM + _PRECISION,
    "granger": ("screen",),
    "connectedness": ("horizon",),
}
_HORIZON = 10  # of connectedness, as in Diebold and Yilmaz (2012)


def _check_keywords(tuning: Iterable[str], known: tuple[str, ...], what: str) -> None:
    if unknown := [key for key in tuning if key not in known]:
        taken = checks.listing(known) or "no tuning"
        raise TypeError(f"{what} got the unexpected keyword {unknown[0]!r}. It takes {taken}.")


class DependenceTools(PanelResults):
    """All of these refer to the estimation sample."""

    _record: SystemRecord

    @cached_property
    def _measures(self) -> Measures:
        shocks = Shocks(self._record.forecaster, self._record.training_sample())
        return Measures(shocks, self._record.sample.names)

    def spectral_density(self, freqs: ArrayLike, **tuning: Any) -> Floats:
        """The spectral density of the series that the model implies.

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

        Returns
        -------
        ndarray
            Complex, of shape (len(freqs), N, N), in model units.
        """
        if tuning.keys() & _PRECISION:
            return self._with_precision(freqs, Spectrum.density, tuning, None, None, np.linalg.inv)
        _check_keywords(tuning, _SPECTRUM, "spectral_density")
        frequencies = checked_frequencies(freqs, len(self._names))
        system = self._record.forecaster.system
        v = system.innovations(self._record.forecaster.train)[1]
        sigma = residual_covariance(v, system.series_regressors)
        return self._stack(frequencies, Spectrum.density, tuning, sigma)

    def inverse_spectral_density(
        self,
        freqs: ArrayLike,
        *,
        n_jobs: int | None = None,
        progress: bool | None = None,
        **tuning: Any,
    ) -> Floats:
        """The inverse of the spectral density, by Woodbury's formula with a sparse Sigma_v^-1.

        Parameters
        ----------
        freqs, window, bandwidth, coef_threshold, nu
            As for ``spectral_density``.
        n_jobs : int, optional
            The number of workers, as in joblib. The result does not depend on it.
        progress : bool, optional
            Show a bar. By default one shows on a terminal or in a notebook.
        precision_lam : float, optional
            CLIME's bound or the graphical lasso's penalty, on the correlation scale. By default
            it is chosen on held-out rows.
        precision : {"clime", "glasso"}
            The estimator of the inverse of Sigma_v, the idiosyncratic innovations' covariance.

        Returns
        -------
        ndarray
            Complex, of shape (len(freqs), N, N), in model units.
        """
        return self._with_precision(freqs, Spectrum.inverse, tuning, n_jobs, progress)

    def partial_coherence(
        self,
        freqs: ArrayLike,
        *,
        n_jobs: int | None = None,
        progress: bool | None = None,
        **tuning: Any,
    ) -> Floats:
        """The dependence of each pair of series given all the others, by frequency.

        It is ``|g_ij| / sqrt(g_ii g_jj)``, where g is the inverse of the spectral density.

        Parameters
        ----------
        freqs : list of float
            The frequencies, in radians.
        n_jobs : int, optional
            The number of workers, as in joblib. The result does not depend on it.
        progress : bool, optional
            Show a bar. By default one shows on a terminal or in a notebook.
        **tuning
            The keywords of ``inverse_spectral_density``.

        Returns
        -------
        ndarray
            Of shape (len(freqs), N, N), with values from 0 to 1.
        """
        return self._with_precision(freqs, Spectrum.coherence, tuning, n_jobs, progress)

    def _with_precision(
        self,
        freqs: ArrayLike,
        quantity: Callable[..., Floats],
        tuning: dict[str, Any],
        n_jobs: int | None,
        progress: bool | None,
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
        alpha: float | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
        **tuning: Any,
    ) -> Network:
        """A graph of which series depend on which.

        Parameters
        ----------
        kind : {"partial-coherence", "granger", "connectedness"}
            Dependence at any lead or lag given all other series; the sparse VAR's links; or
            shares of forecast error variance, Diebold and Yilmaz's if ``factors=0, lam=0``.
        threshold : float, optional
            The weight that an edge must reach. By default the N strongest edges stay, but none
            below 0.1 (coherence) or 0.01 (connectedness); all Granger links stay.
        band : (low, high), optional
            In radians. Partial coherence takes its supremum over them, and connectedness counts
            only them, as in Barunik and Krehlik.
        alpha : float, optional
            For Granger links, a false discovery rate: the edges are the pairs of different series
            whose de-biased lags pass together, whether or not the lasso kept them.
        n_jobs : int, optional
            The number of workers, as in joblib. The result does not depend on it.
        progress : bool, optional
            Show a bar. By default one shows on a terminal or in a notebook.
        **tuning
            For partial coherence, the keywords of ``inverse_spectral_density``. For
            connectedness, the forecast ``horizon``, by default 10. For Granger links, ``screen``:
            by default spurious links that come from estimating the factors are left out.

        Returns
        -------
        Network
            The weights of all pairs, and the edges that reach the threshold.

        Examples
        --------
        >>> import fsvar_stats as fs
        >>> res = fs.FactorSparseVAR(fs.datasets.simulate(200, 20, rng=0).data).fit()
        >>> res.network().edges.shape
        (20, 3)
        """
        checks.choice("kind", kind, KINDS)
        _check_keywords(tuning, _NETWORK_TUNING[kind], f"A {kind} network")
        if band is not None and kind == "granger":
            raise ValueError("band applies to partial-coherence and connectedness. Leave it out.")
        if alpha is not None and (kind != "granger" or tuning):
            raise ValueError('alpha applies to kind="granger" only, and replaces screen.')
        if threshold is not None:
            checks.number("threshold", threshold, most=np.inf if kind == "granger" else 1)
        workers, measures, common = checks.workers(n_jobs, progress), self._measures, None
        limits.check_width("A network", len(self._names), limits.MAX_DENSE_SERIES, "Use nonzero.")
        classical = ""
        if kind == "partial-coherence":
            weights, notes = measures.largest_coherence(band, workers, **tuning)
        elif alpha is not None:
            alpha = checks.significance(alpha)
            weights, notes = measures.tests.discoveries(alpha)
        elif kind == "granger":
            weights, notes = measures.granger(checks.flag("screen", tuning.get("screen", True)))
        else:
            horizon = tuning.get("horizon", _HORIZON)
            common, weights, notes = measures.connectedness(horizon, band)
            classical = measures.classical_call(horizon, band)
        if threshold is None:
            threshold = default_threshold(kind, weights)
        notes += self._outlier_warnings()
        record = NetworkRecord(
            kind=kind,
            weights=weights,
            threshold=float(threshold),
            common=common,
            names=self._names,
            span=self._record.span,
            notes=notes,
            alpha=alpha,
        )
        return Network(replace(record, classical=classical))

    def _outlier_warnings(self) -> tuple[str, ...]:
        """Dates that make much of a factor also link whatever jumped at them."""
        sample = self._record.training_sample()
        text = "Many edges may reflect no more than one episode."
        if warned := of_kind(sample.notes, "outlying dates"):
            return (*warned, note("outlying dates", text))
        # A nowcast's monthly fit has not warned, nor have the fits of earlier releases.
        found = outlier_notes(sample, self._record.forecaster.system.components)
        issue(found := tuple(one.reworded(f"{text} {one}") for one in found))
        return found

    def irf(self, periods: int = 10, *, response: Names | None = None) -> ImpulseResponses:
        """Impulse responses to the factors' shocks and the N idiosyncratic ones.

        Parameters
        ----------
        periods : int
            The last period. The shocks strike in period 0.
        response : name or list of names, optional
            The responding series; by default all.

        Returns
        -------
        ImpulseResponses
            Arrays indexed [period, response, shock], in the data's units.
        """
        periods = checks.count("periods", periods, 0, limits.MAX_PERIODS)
        return ImpulseResponses(self._impulses(periods, response))

    def fevd(self, periods: int = 10, *, response: Names | None = None) -> VarianceDecomposition:
        """Split the forecast errors' variance among the orthogonalised shocks.

        Parameters
        ----------
        periods : int
            The last step ahead.
        response : name or list of names, optional
            The responding series; by default all.

        Returns
        -------
        VarianceDecomposition
            The shares in ``decomp``, indexed [series, step, shock].
        """
        periods = checks.count("periods", periods, 1, limits.MAX_PERIODS)
        found = VarianceDecomposition(self._impulses(periods, response))
        found.decomp  # noqa: B018  (whatever is wrong is raised here)
        return found

    def _impulses(self, periods: int, response: Names | None) -> ImpulseRecord:
        found = ImpulseRecord.checked(self._measures.shocks, self._record.root, periods, response)
        var = ShockedVar(self._record.training_sample(), self._record.forecaster.system)
        issue_unless_inherited(notes := var.outlier_warnings(), var.sample)
        return replace(found, fit=tuple(system_sentences(self._record)), notes=notes)

    def shock_response(
        self,
        shock: Name,
        periods: int = 24,
        *,
        size: float | None = None,
        order: Literal["last", "first"] | None = None,
        cumulate: Cumulate = 0,
        response: Names | None = None,
        instrument: Data | None = None,
    ) -> Responses:
        """Responses of the series and the observed factors to one identified shock.

        Parameters
        ----------
        shock : name
            An observed factor, or an estimated one such as "F1". In a model without factors, a
            series.
        periods : int
            The last period. The shock strikes in period 0.
        size : float, optional
            Its own move on impact, in its units. By default one standard deviation, or 1 with an
            instrument.
        order : {"last", "first"}, optional
            "last", the default: no other factor responds to it within the period, as for a policy
            rate. An observed factor then needs ``slow``. "first": it responds to no other, as for
            an external shock.
        cumulate : {0, 1, 2} or mapping by series
            How often to sum the responses, so that those of differences become those of levels.
            ``read_fred(...).integration`` is such a mapping. Observed factors are never summed.
        response : name or list of names, optional
            By default all.
        instrument : Series or array, optional
            Identifies the shock in place of ``order``: it must move with this shock and with no
            other. It may cover fewer dates than the data. The bands allow for a weak one.

        Returns
        -------
        Responses
            In the data's units, for periods 0 to ``periods``. Its ``bootstrap`` adds bands.

        Examples
        --------
        >>> import fsvar_stats as fs
        >>> data = fs.datasets.simulate(200, 30, rng=0).data
        >>> rate = data.pop("y30")
        >>> model = fs.FactorSparseVAR(data, observed=rate, slow=data.columns[:15])
        >>> policy = model.fit(factors=2).shock_response("y30", 12, size=0.25)
        >>> policy.bootstrap(99, rng=0).conf_int().shape
        (13, 60)
        """
        record = self._record
        return identified.shock_response(
            record.training_sample(), record.forecaster.system, record.root, record.span,
            tuple(system_sentences(record)), shock=shock, periods=periods, size=size, order=order,
            cumulate=cumulate, response=response, instrument=instrument,
            lacks_constant=record.lacks_constant,
        )  # fmt: skip

    def historical_decomposition(self, response: Name) -> HistoricalDecomposition:
        """Split one series, or observed factor, into what each factor's recursive shock did to it.

        The shocks are those of ``irf``, in the factors' order. For a shock that an instrument
        identifies, see the ``contribution`` of ``shock_response``.

        Parameters
        ----------
        response : name
            The series or observed factor to split.

        Returns
        -------
        HistoricalDecomposition
            Its ``table`` has a row per date and a column per part, in the data's units.

        Examples
        --------
        >>> import fsvar_stats as fs
        >>> res = fs.FactorSparseVAR(fs.datasets.simulate(200, 30, rng=0).data).fit(factors=2)
        >>> list(res.historical_decomposition("y1").table)
        ['F1', 'F2', 'idiosyncratic', 'baseline']
        """
        record = self._record
        return historical_decomposition(
            record.sample, record.training_sample(), record.forecaster.system, response,
            tuple(system_sentences(record)),
        )  # fmt: skip

    def debiased(
        self, equation: Names | None = None, regressor: Names | None = None, *, alpha: float = 0.05
    ) -> pd.DataFrame:
        """Links of the sparse VAR without the lasso's shrinkage, in model units.

        By default the rows are those of ``nonzero``. Given ``equation``, ``regressor`` or both,
        they are every lag of those, kept or not. Beside the lasso's ``coef`` stand ``estimate``,
        ``se``, ``lower``, ``upper``, ``pvalue`` and ``pvalue_adj``. The last is Benjamini and
        Hochberg's over all pN^2 links: go by it for any link that you did not name beforehand.
        Links from a series that is a combination of others, or nearly so, are NaN, with a warning.

        Parameters
        ----------
        equation, regressor : name or list of names, optional
            The series that the links lead to, and those that they come from.
        alpha : float
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            A row per link, with its equation, regressor and lag, and the columns named here.

        Examples
        --------
        >>> import fsvar_stats as fs
        >>> res = fs.FactorSparseVAR(fs.datasets.simulate(200, 20, rng=0).data).fit(lags=2)
        >>> res.debiased("y1", "y2")["lag"].tolist()
        [1, 2]
        """
        return self._measures.tests.table(equation, regressor, checks.significance(alpha))

    def test_causality(
        self, caused: Names, causing: Names, *, alpha: float = 0.05
    ) -> HypothesisTest:
        """Test that some series' idiosyncratic parts do not help to predict those of others.

        The remaining series enter by double selection.

        Parameters
        ----------
        caused : name or list of names
            The series that are predicted.
        causing : name or list of names
            The series whose lags are tested.
        alpha : float
            The level of the test.

        Returns
        -------
        HypothesisTest
            The statistic, its p-value and the conclusion.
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
