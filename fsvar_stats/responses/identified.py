"""Responses to one shock of a VAR, which is identified recursively or by an instrument."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from fsvar_stats.bootstrap import diagnostics
from fsvar_stats.bootstrap.responses.factor_shocks import (
    DynamicsDraws,
    percentiles,
    ratio_percentiles,
)
from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.data import checks, frames, limits
from fsvar_stats.data.aliases import Cumulate, Data, Name, Names, Seed
from fsvar_stats.data.checks import plural
from fsvar_stats.data.notes import note, warning
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.covariance.matrices import is_positive_definite
from fsvar_stats.numerics.parallel import Workers
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.numerics.var.dynamics import dense_responses
from fsvar_stats.numerics.var.identification import (
    first_stage,
    instrument_covariance,
    recursive_impact,
    shock_series,
)
from fsvar_stats.numerics.var.system import System
from fsvar_stats.report.factors import issue_unless_inherited
from fsvar_stats.report.table import Table, fixed
from fsvar_stats.responses.description import band_sentences, cumulated_sentences, model_sentences
from fsvar_stats.responses.factor_bands import draw_factor_dynamics, draw_series_dynamics
from fsvar_stats.responses.instruments import (
    check_overlap,
    checked_instrument,
    few_dates_notes,
    weak_notes,
)
from fsvar_stats.responses.results import Responses, checked_cumulate, cumulated
from fsvar_stats.responses.shocked_var import ShockedVar
from fsvar_stats.responses.shocks import SINGULAR, finite
from fsvar_stats.storage.codec import saved_as

_INSTRUMENTED = (
    "The instrument is drawn with the residuals of its date (Jentsch and Lunsford, 2019). The "
    "bands invert a test of Anderson and Rubin (1949), and so are valid for a weak instrument "
    "(Montiel Olea, Stock and Watson, 2021)."
)


@saved_as("shock record")
@dataclass(frozen=True)
class ShockRecord:
    """A shock to the variable ``shock``, of ``size`` in its own units or of one standard deviation.

    ``rows`` are the responses' places among the series and, after them, the observed factors.
    ``sample`` is the estimation sample, and ``root`` that of the components' weights. An
    ``instrument`` has its rows, with NaN where it is unknown; ``order`` is then empty.
    """

    sample: Sample
    system: System
    root: Floats | None
    span: str
    shock: int
    size: float | None
    order: str
    periods: int
    rows: Ints
    cumulate: Ints
    notes: tuple[str, ...]
    draws: DynamicsDraws | None = None
    fit: tuple[str, ...] = ()  # the sentences that describe the fit
    instrument: Floats | None = None
    instrument_name: str = ""
    unsummed: tuple[str, ...] = ()  # the observed factors that cumulate names
    constant: bool = False  # whether to fit an older release's VAR again with one

    @cached_property
    def var(self) -> ShockedVar:
        var = ShockedVar(self.sample, self.system)
        return var.with_constant() if self.constant else var

    @property
    def names(self) -> pd.Index:
        return self.sample.wide_names[self.rows]

    @property
    def shock_name(self) -> str:
        return str(self.var.names[self.shock])

    @property
    def corrects_factors(self) -> bool:
        return self.system.components.estimated > 0

    def _sized(self, impact: Floats) -> Floats:
        """For a stack of impacts."""
        if self.size is None:
            return impact
        return impact / impact[:, [self.shock]] * self.size / self.var.units[self.shock]

    @cached_property
    def _direction(self) -> Floats:
        """The impact of a positive shock; of one standard deviation, if it is recursive."""
        if self.instrument is None:
            return recursive_impact(self.var.sigma[None], self.shock, self.order == "first")[0]
        gamma = instrument_covariance(self.var.errors, self.instrument[self.system.start :])
        return gamma * np.sign(gamma[self.shock])

    @cached_property
    def values(self) -> Floats:
        var, impact = self.var, self._sized(self._direction[None])[0]
        with np.errstate(over="ignore", invalid="ignore"):
            found = var.effects(np.eye(self.periods + 1, 1) * impact, self.rows)
            return finite(cumulated(found, self.cumulate))

    @cached_property
    def first_stage(self) -> Floats | None:
        if self.instrument is None:
            return None
        found = first_stage(self.var.errors[:, self.shock], self.instrument[self.system.start :])
        return np.full(self.periods + 1, found)

    def history(self) -> tuple[pd.Series, pd.DataFrame]:
        var = self.var
        _check_covariance(var, "The series of shocks")
        shocks, impact = shock_series(var.errors, var.sigma, self._direction)
        found = var.effects(np.outer(shocks, impact), self.rows)
        frame = pd.DataFrame(found, var.dates, self.names)
        return pd.Series(shocks, var.dates, name=self.shock_name), frame

    def bounds(self, alpha: float) -> Floats | None:
        if (draws := self.draws) is None:
            return None
        if (impact := draws.gamma) is None:
            sigma = draws.root @ draws.root.transpose(0, 2, 1)
            impact = recursive_impact(sigma, self.shock, self.order == "first")
        weights = self.var.weights(self.rows, draws.loadings)
        with np.errstate(over="ignore", invalid="ignore"):
            paths = dense_responses(draws.coef, self._sized(impact)[..., None], self.periods)
            values = np.array([(weights @ f)[:, :, 0] for f in paths])
            values = finite(cumulated(values, self.cumulate)).swapaxes(0, 1)
        if draws.gamma is None:
            return percentiles(values, alpha)
        return ratio_percentiles(values, np.sign(draws.gamma[:, self.shock]), alpha)

    @property
    def horizons(self) -> range:
        return range(self.periods + 1)

    def bootstrapped(self, reps: int, method: str, rng: Seed | None, workers: Workers) -> Self:
        sample, system, var = self.sample, self.system, self.var
        kept = len(self.rows) * max(self.periods + 1, len(var.names))
        kept += len(var.names) * var.coef.shape[1]
        run = Run.checked(reps, method, rng, workers, sample.z.shape, kept)
        series = self.rows[self.rows < len(sample.names)]
        if var.of_factors:
            found = draw_factor_dynamics(sample, system, self.root, series, run, self.instrument)
        else:
            found = draw_series_dynamics(sample, system, series, run, self.instrument)
        return replace(self, draws=found[0], notes=found[1])

    def sentences(self) -> list[str]:
        return shock_sentences(self)

    @property
    def warnings(self) -> tuple[str, ...]:
        var, name = self.var, self.instrument_name
        if self.instrument is None or self.first_stage is None:
            return _unstable(var) + var.outlier_warnings()
        values = self.instrument[self.system.start :]
        few = few_dates_notes(name, values, var.dates, self.sample.calendar)
        return few + weak_notes(name, self.first_stage) + _unstable(var) + var.outlier_warnings()

    def headings(self) -> tuple[str, Table, tuple[str, ...]]:
        system, var, name = self.system, self.var, self.shock_name
        r = system.components.estimated
        size = self._sized(self._direction[None])[0, self.shock] * var.units[self.shock]
        lags = {"Factor lags (q)": system.factor_lags} if var.of_factors else {"Lags": system.lags}
        left: dict[str, object] = {"Sample": self.span, "Factors (r)": r, **lags}
        right: dict[str, object] = {
            "Shock": f"{name}, ordered {self.order}" if self.order else name,
            "Size": f"{size:.4g}{' (1 s.d.)' if self.size is None else ''}",
            "Responses": len(self.rows),
        }
        if self.instrument is not None and self.first_stage is not None:
            dates = var.dates[~np.isnan(self.instrument[system.start :])]
            left["Instrument"] = f"{self.instrument_name}, {self.sample.calendar.span(dates)}"
            right["First-stage F (HC1)"] = fixed(self.first_stage[0], 1)
        assumed = identifying_assumption(self)
        text = f"Responses are in the data's units. The shock is identified only if {assumed}."
        notes: list[str] = [note("identification", text)]
        if self.shock < r:
            text = f"{name} is estimated, so its shock depends on the factors' rotation."
            notes.append(note("rotation", text))
        if self.shock < r and self.order == "last" and len(var.names) > 1:
            notes.append(
                note(
                    "ordered last",
                    "Ordered last, it is only what the other factors' innovations leave, and much "
                    'of that can be noise in their estimates. order="first" is far less sensitive '
                    "to it.",
                )
            )
        if self.constant:
            notes.append(
                note(
                    "constant",
                    "Some series wander, so the VAR was fitted again with a constant for this.",
                )
            )
        if self.unsummed:
            notes.append(
                note(
                    "no effect",
                    f"cumulate names {checks.listing(self.unsummed)}, but an observed factor is "
                    "never summed. If you passed it as a difference, take cumsum() of its column "
                    "of irfs.",
                )
            )
        if self.draws is None:
            notes.append(note("no bands", "Call bootstrap() for bands."))
        elif self.draws.estimand is None and self.shock < r:
            notes.insert(0, diagnostics.outdated())
        title = f"Responses to a shock of {size:.3g} to {name}"
        said = *notes, *self.warnings, *self.notes, *self.sample.notes
        return title, Table.facts(left, right), said


def _unstable(var: ShockedVar) -> tuple[str, ...]:
    if (radius := dynamics.spectral_radius(var.coef)) < 1:
        return ()
    which, remedy = "VAR", "series, or use fewer lags"
    if var.of_factors:
        which, remedy = "factor VAR", "observed factor, or use fewer factor_lags"
    return (
        warning(
            "unstable",
            f"The {which} is not stable: its largest root is {radius:.3f}. The responses do not "
            f"die out, and their bands are unreliable. Difference a trending {remedy}.",
        ),
    )


def _check_covariance(var: ShockedVar, what: str) -> None:
    if not var.of_factors and not is_positive_definite(var.sigma, SINGULAR):
        raise ValueError(
            f"{what} needs the inverse of the errors' covariance, which is singular for these "
            f"{len(var.names)} series and {len(var.errors)} rows. Use factors, or fewer series."
        )


def _checked_order(var: ShockedVar, k: int, order: str | None) -> str:
    order = checks.choice("order", "last" if order is None else order, ("last", "first"))
    if order == "last" and k >= var.system.components.estimated > 0 and var.sample.slow is None:
        raise ValueError(
            f'order="last" assumes that the estimated factors do not respond to {var.names[k]} '
            "within the period, which takes slow series to arrange. Build the model with "
            'slow=[...], use order="first" if it is an external shock series, or pass an '
            "instrument."
        )
    if order == "last":
        _check_covariance(var, 'order="last"')
    return order


def shock_response(
    sample: Sample,
    system: System,
    root: Floats | None,
    span: str,
    fit: tuple[str, ...],
    *,
    shock: Name,
    periods: int,
    size: float | None,
    order: str | None,
    cumulate: Cumulate,
    response: Names | None,
    instrument: Data | None,
    lacks_constant: bool,
) -> Responses:
    """Check the arguments of ``shock_response``."""
    var, names, width = ShockedVar(sample, system), sample.wide_names, len(sample.names)
    if lacks_constant:
        var = var.with_constant()
    if var.of_factors and (not isinstance(shock, Hashable) or shock not in var.names):
        raise ValueError(
            f"shock must name one factor; got {shock!r}, and the model has "
            f"{checks.listing(var.names)}. To shock a series of the panel, take it out and "
            "pass it as observed=; irf has its idiosyncratic shock."
        )
    k, values, label = frames.position(var.names, shock, "shock"), None, ""
    if instrument is None:
        order = _checked_order(var, k, order)
    elif order is not None:
        raise ValueError(
            f"order={order!r} and instrument are two ways to identify the shock. Leave one out."
        )
    else:
        label, values = checked_instrument(instrument, sample.index, sample.calendar)
        check_overlap(values[system.start :], var.dates, sample.calendar)
        order, size = "", 1 if size is None else size
    if size is not None:
        size = checks.nonzero("size", size)
    periods = checks.count("periods", periods, 0, limits.MAX_PERIODS)
    rows = frames.positions(names, response, "response")
    times = checked_cumulate(cumulate, sample.names, names)
    times = np.pad(times, (0, len(names) - width))[rows]
    named = cumulate if isinstance(cumulate, Mapping | pd.Series) else {}
    unsummed = tuple(str(name) for name in names[rows[rows >= width]] if named.get(name, 0))
    record = ShockRecord(
        sample=sample,
        system=var.system,
        root=root,
        span=span,
        shock=k,
        size=size,
        order=order,
        periods=periods,
        rows=rows,
        cumulate=times,
        notes=(),
        draws=None,
        fit=fit,
        instrument=values,
        instrument_name=label,
        unsummed=unsummed,
        constant=lacks_constant,
    )
    issue_unless_inherited(record.warnings, sample)
    record.values  # noqa: B018  (an overflow is raised here)
    return Responses(record)


def identifying_assumption(record: ShockRecord) -> str:
    """As a clause."""
    name, other = record.shock_name, "factor" if record.var.of_factors else "variable"
    if record.instrument is not None:
        return (
            f"{record.instrument_name} is correlated with it and with no other shock, and the "
            "VAR's innovations reveal it"
        )
    if record.order == "first":
        return f"{name} responds to no other {other}'s shock within the period"
    return f"no other {other} responds to {name} within the period"


def shock_sentences(record: ShockRecord) -> list[str]:
    """For ``shock_response``."""
    system, draws, name = record.system, record.draws, record.shock_name
    size = "one standard deviation of its innovation" if record.size is None else f"{record.size:g}"
    through = "factors' VAR and the loadings" if record.var.of_factors else "VAR"
    how = f"recursively, with {name} ordered {record.order}"
    bands = [] if draws is None else band_sentences(draws, system)
    if record.first_stage is not None:
        how = (
            "by an external instrument (Stock and Watson, 2018), whose first stage has a robust F "
            f"statistic of {record.first_stage[0]:.1f}"
        )
        if bands:
            bands.append(_INSTRUMENTED)
    return [
        *(
            record.fit
            or model_sentences(record.sample, record.span, system, record.root is not None)
        ),
        f"Responses to a shock to {name} of {size} are traced through the {through} for "
        f"{plural(record.periods, 'period')}, in the data's units.",
        f"The shock is identified {how}: {identifying_assumption(record)}.",
        *cumulated_sentences(record.names, record.cumulate),
        *bands,
    ]
