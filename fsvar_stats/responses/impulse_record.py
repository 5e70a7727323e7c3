"""What impulse responses hold, and how their values and bands follow from it."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from fsvar_stats.bootstrap.responses.factor_shocks import DynamicsDraws, percentiles
from fsvar_stats.bootstrap.responses.idiosyncratic_shocks import PropagationBands, draw_propagation
from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.data import checks, frames, limits
from fsvar_stats.data.aliases import Name, Names
from fsvar_stats.data.checks import plural
from fsvar_stats.data.names import factor_names
from fsvar_stats.data.notes import detail, issue, own_step, warning
from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.parallel import one_blas_thread
from fsvar_stats.numerics.var.dynamics import dense_responses
from fsvar_stats.report import description as words
from fsvar_stats.report.description import PAPER
from fsvar_stats.responses.description import band_sentences, model_sentences
from fsvar_stats.responses.factor_bands import describe_run, draw_factor_dynamics
from fsvar_stats.responses.shocks import MOST_FOR_LIKELIHOOD, REDUNDANT, Shocks, finite
from fsvar_stats.storage.codec import saved_as

# A rule of thumb: a shock counts as moving a series above this share of its innovation variance.
_IMPACT_SHARE = 0.05
_BAND_ARRAYS = 60  # a rough allowance, for the memory bound, of arrays shaped like the responses


def _refuse_observed(shocks: Shocks, response: Names | None) -> None:
    if shocks.sample is None or shocks.sample.observed is None:
        return
    wanted = response if pd.api.types.is_list_like(response) else [response]
    for name in shocks.sample.observed.names:
        if isinstance(wanted, Collection) and name in list(wanted):
            raise ValueError(
                f"response: {name} is an observed factor, and irf and fevd cover the panel's "
                f"series. For its responses call shock_response(shock, response={name!r})."
            )


@saved_as("impulse bands")
@dataclass(frozen=True)
class ImpulseBands:
    """Draws for the factors' shocks, if any, and bands for the others.

    A VAR without factors or a penalty needs no de-biasing, and has only ``draws``, of itself.
    ``blank`` marks the idiosyncratic shocks, plain and orthogonalised, that are not identified.
    """

    draws: DynamicsDraws | None
    own: PropagationBands | None
    notes: tuple[str, ...]
    blank: Bools | None = None


@saved_as("impulse record")
@dataclass(frozen=True)
class ImpulseRecord:
    """The responses of ``series[rows]`` from period 0 to ``periods``. ``root`` weights factors."""

    shocks: Shocks
    series: pd.Index
    scale: Floats
    rows: Ints
    periods: int
    root: Floats | None = None
    bands: ImpulseBands | None = None
    fit: tuple[str, ...] = ()  # the sentences that describe the fit
    notes: tuple[str, ...] = ()

    @classmethod
    def checked(
        cls, shocks: Shocks, root: Floats | None, periods: int, response: Names | None
    ) -> Self:
        """For a fit's shocks."""
        assert shocks.sample is not None
        names, count = shocks.sample.names, shocks.forecaster.system.components.count
        _refuse_observed(shocks, response)
        rows = frames.positions(names, response, "response")
        cells = (periods + 1) * len(rows) * (count + len(names))
        limits.check_cells("The responses", cells, "Name a few series with response=.")
        return cls(shocks, names, shocks.sample.scale, rows, periods, root)

    @property
    def estimated(self) -> int:
        """The number of estimated factors."""
        return self.shocks.forecaster.system.components.estimated

    @property
    def factor_names(self) -> list[Name]:
        """Of the factors' shocks."""
        sample, r = self.shocks.sample, self.estimated
        names = factor_names(r) if sample is None else sample.factor_names(r)
        return [f"{name} (factor)" if name in self.series else name for name in names]

    def _in_units(self, values: Floats, orth: bool) -> Floats:
        sample, r = self.shocks.sample, self.estimated
        units = np.r_[np.ones(r) if sample is None else sample.factor_units(r)[1], self.scale]
        return values * (self.scale[self.rows, None] / (1 if orth else units))

    def values(self, orth: bool) -> Floats:
        """Periods x responses x shocks."""
        count = self.periods + 1
        if orth:
            most = limits.MAX_DENSE_SERIES
            limits.check_width("Orthogonalising", len(self.series), most, "Use irfs.")
        with np.errstate(over="ignore", invalid="ignore"):
            plain = map(np.hstack, self.shocks.responses(self.rows, count))
            blocks = self.shocks.orthogonal(self.rows, count) if orth else plain
            return finite(self._in_units(np.array(list(blocks)), orth))

    @property
    def kept_by_draw(self) -> int:
        """How many numbers each draw leaves."""
        system = self.shocks.forecaster.system
        coef = system.coef if self.shocks.is_plain_var else system.factor_coef
        return coef.shape[0] * (len(self.rows) + sum(coef.shape))

    def draw_bands(self, run: Run) -> ImpulseBands:
        """For all kinds of response at once."""
        shocks, sample, system = self.shocks, self.shocks.sample, self.shocks.forecaster.system
        if sample is None:
            raise ValueError("These responses were pickled by 0.1.0. Call irf() on the fit again.")
        width = len(self.series)
        if shocks.is_plain_var:
            with one_blas_thread():
                var = DynamicsDraws.of(
                    factors=sample.z,
                    loadings=np.eye(width),
                    lags=system.lags,
                    rows=self.rows,
                    world=None,
                    run=run,
                    design=sample.design,
                )
            return ImpulseBands(var, None, (describe_run(run, len(var.coef)),))
        limits.check_width("irf's bands", width, MOST_FOR_LIKELIHOOD, "Use shock_response.")
        cells = _BAND_ARRAYS * (self.periods + 1) * len(self.rows) * width
        limits.check_cells("The bands", cells, "Name a few series with response=.")
        if self.periods > (most := (len(sample.z) - system.lags) // 2):
            raise ValueError(
                f"periods={self.periods} is too many for bands from "
                f"{checks.plural(len(sample.z), 'row')}. Use at most {most}."
            )
        draws = None
        found: tuple[str, ...] = (describe_run(run, run.reps),)
        if system.components.count:
            draws, found = draw_factor_dynamics(sample, system, self.root, self.rows, run)
        with one_blas_thread():
            fit, sigma = shocks.debiasing.without_redundant(), shocks.covariances[1]
            own = draw_propagation(fit, sigma, sample, self.rows, self.periods, run)
        found += (
            detail(
                "bands",
                "Bands for idiosyncratic shocks are de-biased. They do not take a dropped link for "
                "a known zero, so they stay wide where the estimate has died out.",
            ),
        )
        blank = self._unidentified()
        if not (blank.any() and self.periods):
            return ImpulseBands(draws, own, found)
        found += (
            warning(
                "redundant series",
                f"The idiosyncratic shocks of {checks.listing(self.series[blank[0]])} have no "
                f"bands after period 0, nor have the {blank[1].sum()} orthogonalised shocks that "
                f"move those series, as {REDUNDANT}. Drop the redundant series.",
            ),
        )
        issue(found[-1:])
        return ImpulseBands(draws, own, found, blank)

    def _unidentified(self) -> Bools:
        """The plain and the orthogonalised shocks that move a redundant regressor."""
        plain = self.shocks.debiasing.redundant[: len(self.series)]
        sigma = self.shocks.covariances[1]
        shares = np.linalg.cholesky(sigma)[plain] ** 2 / np.diag(sigma)[plain, None]
        return np.array([plain, plain | (shares > _IMPACT_SHARE).any(axis=0)])

    def bounds(self, alpha: float, orth: bool, cumulative: bool) -> Floats:
        """Lower and upper, each shaped like ``values``."""
        assert self.bands is not None
        draws, own, blocks = self.bands.draws, self.bands.own, []
        if draws is not None:
            by_period = self._drawn(draws, orth, cumulative)
            blocks.append(np.stack([percentiles(drawn, alpha) for drawn in by_period], axis=1))
        if own is not None:
            blocks.append(own.bounds(alpha, orth, cumulative))
        found = finite(self._in_units(np.concatenate(blocks, axis=-1), orth))
        if self.bands.blank is not None:
            blank = len(self.factor_names) + np.flatnonzero(self.bands.blank[int(orth)])
            found[:, 1:, :, blank] = np.nan
        return found

    def _drawn(self, draws: DynamicsDraws, orth: bool, cumulative: bool) -> Iterator[Floats]:
        # Both roots are triangular, but a drawn one may have a column of the wrong sign.
        signs = np.sign(np.einsum("kii->ki", draws.root))[:, None]
        impact = draws.root * signs if orth else np.eye(signs.shape[2]) + 0 * draws.root
        total = 0 * impact
        for moved in dense_responses(draws.coef, impact, self.periods):
            total = total * cumulative + moved
            yield draws.loadings @ total


def impulse_sentences(record: ImpulseRecord, shares: bool = False) -> list[str]:
    """For ``irf``, or with ``shares`` for ``fevd``."""
    shocks, sample, bands = record.shocks, record.shocks.sample, record.bands
    system, sentences = shocks.forecaster.system, list(record.fit)
    if not sentences:
        # After ``append`` or ``apply`` the dates are no longer those of the estimation sample.
        dated = sample and len(sample.index) == len(sample.z)
        span = sample.calendar.span(sample.index) if sample and dated else ""
        if not shocks.is_plain_var:
            sentences.append(f"The model is that of {PAPER}.")
        sentences += model_sentences(sample, span, system, record.root is not None)
        sentences.append(words.sparse_var_sentence(system, shocks.forecaster.penalty))
    what = "Forecast error variances are decomposed" if shares else "Impulse responses are traced"
    sentences.append(f"{what} for {plural(record.periods, 'period')} in the moving-average form.")
    if system.components.count:
        sentences.append(
            "The factors' shocks are taken to be uncorrelated with the idiosyncratic ones."
        )
    ordered = "the factors and of the series" if system.components.count else "the series"
    sentences.append(
        f"{'Shocks' if shares else 'Where shocks are orthogonalised, they'} are identified "
        f"recursively, in the order of {ordered}."
    )
    if not shocks.is_plain_var:
        sentences.append(
            "The covariance of the sparse VAR's innovations is regularised, by thresholding or on "
            "a sparse graph as held-out data decide."
        )
        sentences.append(own_step("the regularisation of the innovations' covariance"))
    if bands and bands.draws:
        sentences += band_sentences(bands.draws, system)
    if bands and bands.own:
        base = "the fitted model"
        if shocks.uses_likelihood:
            base += ", here a fit of the sparse VAR by Gaussian maximum likelihood"
        sentences.append(
            "Bands for the series' own shocks are normal intervals around de-biased responses, "
            "adapted from Krampe, Paparoditis and Trenkler (2023), with the bias and standard "
            f"error from draws of {base}."
        )
        sentences.append(own_step("the adaptation of the de-biased bands"))
    return sentences
