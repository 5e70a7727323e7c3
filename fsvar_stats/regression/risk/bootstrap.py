"""The bootstrap of a probit, logit or quantile regression. It needs no model of the target.

The target and the terms stay as they are. A draw estimates the factors of a new panel, which gives
their bias, and weights blocks of rows at random, which gives the sampling error.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import stats

from fsvar_stats.bootstrap import diagnostics
from fsvar_stats.bootstrap.intervals import Draws, correction_errors, widening
from fsvar_stats.bootstrap.results.base import Kind
from fsvar_stats.bootstrap.results.description import draw_sentences, estimand_sentences
from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.bootstrap.world import World
from fsvar_stats.data import checks
from fsvar_stats.data.notes import of_kind, own_step, warnings_among
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.lags import stack_lags
from fsvar_stats.numerics.regression.losses import Loss, Quantile
from fsvar_stats.regression.bootstrap.correction import Corrected
from fsvar_stats.regression.bootstrap.record import EquationBootstrapRecord
from fsvar_stats.regression.bootstrap.results import EquationBootstrap
from fsvar_stats.regression.bootstrap.run import in_their_world
from fsvar_stats.regression.caveats import named_factor_notes
from fsvar_stats.regression.risk.description import risk_sentences
from fsvar_stats.regression.risk.fit import RiskRecord, dependence
from fsvar_stats.report.column import Column
from fsvar_stats.report.factors import rotation_notes
from fsvar_stats.report.summary import Summary
from fsvar_stats.storage.codec import saved_as

_SEPARATED = (
    "the terms and the drawn factors separate the zeros from the ones perfectly, so the estimates "
    "are infinite. Use fewer factors or terms, or a sample with more events."
)


@saved_as("risk bootstrap record")
@dataclass(frozen=True, kw_only=True)
class RiskBootstrapRecord(EquationBootstrapRecord):
    """Also the model's name and fit, and the rows in a ``block``."""

    estimator: str
    prsquared: float
    block: int


@dataclass(frozen=True)
class _Refit:
    """What a draw needs. ``named`` evaluates the terms that name factors, and ``start`` are the
    coefficients for the world's own factors."""

    world: World
    loss: Loss
    y: Floats
    terms: Floats
    rows: Ints
    factor_lags: int
    named: Callable[[Floats], Floats] | None
    block: int
    start: Floats

    def on(self, factors: Floats, weights: Floats | None = None) -> Floats:
        """The coefficients for these factors."""
        columns = factors if self.named is None else self.named(factors)
        design = np.hstack([self.terms, stack_lags(columns, self.rows, self.factor_lags)])
        return self.loss.fit(self.y, design, weights, self.start)

    def __call__(self, random: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """A draw's coefficients, their error, and its factors' reliability.

        A quantile's estimate jumps from vertex to vertex, so random weights move its mean by
        chance. That is no bias, and it cancels from an error against a fit with the same weights.
        """
        blocks = (self.rows + random.integers(self.block)) // self.block
        weights, true = random.exponential(size=blocks[-1] + 1)[blocks], self.world.factors
        reference = self.on(true, weights) if isinstance(self.loss, Quantile) else self.start
        factors, reliability = true, np.zeros(0)
        if true.size:
            drawn = self.world.draw(random)
            factors, reliability = drawn.factors, drawn.reliability
        estimates = self.on(factors, weights)
        return estimates, estimates - reference, reliability


def _drawn(record: RiskRecord, run: Run, world: World) -> RiskBootstrapRecord:
    params, terms = record.params, len(record.inputs.term_names)
    refit = _Refit(
        world=world,
        loss=record.loss,
        y=record.y,
        terms=record.regressors[0][:, :terms],
        rows=np.array(record.equation.rows),
        factor_lags=record.equation.factor_lags,
        named=record.factor_terms(),
        block=max(dependence(record), record.covariance.lags, 1),
        start=params,
    )
    try:
        refit = replace(refit, start=refit.on(world.factors))
    except np.linalg.LinAlgError:
        raise ValueError(f"Net of the factors' noise, {_SEPARATED}") from None
    estimates, departures, reliability = run.collect(refit, cause=_SEPARATED)
    bias, noise = departures.mean(axis=0), estimates - estimates.mean(axis=0)
    # Random weights know only the few events that the sample has, as a robust variance does.
    noise *= widening(noise, 0 * params, stats.t.isf(0.025, record.df) * record.bse)
    shifts = correction_errors(bias, len(noise), run.seeds.generator("bias", 0))
    errors, covariance = bias + noise + shifts, noise.T @ noise / len(noise)
    reliability, span = reliability.mean(axis=0), record.sample.calendar.span(record.dates)
    warnings = diagnostics.of_the_world(reliability, world)
    fields = diagnostics.common_fields(run, world, span, reliability, warnings)
    fields["notes"] += (
        *diagnostics.large_corrections(record.names, params, bias, record.bse),
        *named_factor_notes(record),
        *of_kind(record.notes, "term in the factors"),
        *rotation_notes(record.sample),
        *warnings_among([*record.notes, *record.inputs.notes, *record.sample.notes]),
    )
    return RiskBootstrapRecord(
        **fields,
        draws=Draws(params, record.bse, errors, errors / record.bse, "unit"),
        corrected=Corrected(params - bias, covariance, noise, covariance, shifts),
        names=record.names,
        target=record.inputs.label,
        horizon=record.inputs.horizon,
        bse=record.bse,
        df=record.df,
        nobs=len(record.y),
        terms=terms,
        estimator=record.estimator,
        prsquared=record.prsquared,
        block=refit.block,
        description=tuple(risk_sentences([record], bootstrapped=True)),
    )


def bootstrap_risk(record: RiskRecord, run: Run, lags: int | None) -> RiskBootstrapRecord:
    """``lags`` is the idiosyncratic VAR's order, or None to choose."""
    return in_their_world(
        [record], run, lags, lambda world: [_drawn(record, run, world)], lambda *_: ()
    )[0]


class RiskBootstrap(EquationBootstrap, tag="risk bootstrap"):
    """A probit's, logit's or quantile regression's ``bootstrap``: corrected coefficients, intervals
    and tests. The draws are not studentised, so an interval's ``kind`` is "symmetric" or "basic".
    """

    _former_kind = "symmetric"
    _record: RiskBootstrapRecord

    def _kind(self, kind: Kind | None) -> str:
        return checks.choice("kind", kind or "symmetric", ("symmetric", "basic"))

    def _table_column(self) -> Column:
        held, has_factors = self._record, len(self._index) > self._terms
        return Column(
            target=held.target,
            estimate=self.corrected,
            errors="bootstrap",
            span=tuple(held.span.split(" to ", 1)),
            nobs=held.nobs,
            pseudo_rsquared=held.prsquared,
            estimator=held.estimator,
            horizon=held.horizon,
            factors=held.factors,
            factors_pvalue=(lambda: self.test_factors().pvalue) if has_factors else None,
            warnings=self._table_warnings,
            drawn=self._drawn,
        )

    def _sentences(self) -> list[str]:
        record = self._record
        return [
            *record.description,
            *draw_sentences(record),
            f"The target and terms are held fixed, and each block of {record.block} rows gets an "
            "exponential weight. The estimates are corrected by the draws' mean error, with "
            "symmetric intervals that are no shorter than the analytic ones.",
            own_step("the bootstrap's design"),
            *estimand_sentences(record),
            *diagnostics.correction_sentences(record.warnings),
        ]

    def summary(
        self, alpha: float = 0.05, *, kind: Kind | None = None, digits: int | None = None
    ) -> Summary:
        """Summarise the coefficients, with bootstrap and analytic intervals.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.
        kind : {"symmetric", "basic"}, optional
            Intervals with equal arms, the default, or with equal tails.
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        title = f"Bootstrap of the {self._record.estimator.title()} Regression"
        return Summary(title, self._tables(alpha, kind), self._notes(kind), digits)
