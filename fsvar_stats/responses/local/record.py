"""What a fit of local projections keeps."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy import stats

from fsvar_stats.data.aliases import Seed
from fsvar_stats.data.checks import plural
from fsvar_stats.data.notes import detail, note, of_kind, own_step
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.parallel import Workers
from fsvar_stats.numerics.regression import anderson_rubin
from fsvar_stats.regression.covariance import KINDS
from fsvar_stats.regression.description import DOUBLE_SELECTION, EWC_CORRECTION, HAC_CORRECTION
from fsvar_stats.report.description import in_words
from fsvar_stats.report.table import Table
from fsvar_stats.responses.description import cumulated_sentences, horizons_in_words
from fsvar_stats.responses.instruments import weak_notes
from fsvar_stats.storage.codec import saved_as

_LARGEST_DF = 1e9  # keeps an infinite df from scipy's t; the normal quantile is used there


@saved_as("projection record")
@dataclass(frozen=True)
class ProjectionRecord:
    """``estimates`` holds six arrays of periods x responses, for a shock of 1: the coefficient, its
    bias, its standard error, the degrees of freedom, the rows used and the number of selected
    controls. With an instrument, ``instrumented`` holds three more: the ``cross`` and ``noise`` of
    ``anderson_rubin.interval``, and the first stage's F. With a ``state``, ``side`` says which."""

    names: pd.Index
    cumulate: Ints
    estimates: Floats
    shock: str
    span: str
    lags: int
    factors: int
    covariance: str
    notes: tuple[str, ...]
    fit: tuple[str, ...] = ()  # the sentences that describe the panel and the controls
    size: float = 1.0
    has_panel: bool = True
    exog: tuple[str, ...] = ()
    instrument: str | None = None
    instrumented: Floats | None = None
    state: str | None = None
    side: str | None = None
    listed: tuple[int, ...] = ()  # the horizons, if the user listed them

    @property
    def horizons(self) -> Sequence[int]:
        return self.listed or range(self.estimates.shape[1])

    @property
    def values(self) -> Floats:
        return self.size * self.estimates[0]

    def bounds(self, alpha: float) -> Floats:
        values, bias, se, df = self.estimates[:4]
        student = stats.t.isf(alpha / 2, np.minimum(df, _LARGEST_DF))
        critical = np.where(np.isinf(df), stats.norm.isf(alpha / 2), student)
        if self.instrumented is None:
            ends = np.array([-critical * se, critical * se]) - bias
        else:
            cross, noise, _ = self.instrumented
            ends = anderson_rubin.interval(bias, se, cross, noise, critical)
        return np.sort(self.size * (values + ends), axis=0)

    def bootstrapped(self, reps: int, method: str, rng: Seed | None, workers: Workers) -> Self:
        raise ValueError("Local projections have their bands already. Call conf_int() or plot().")

    @property
    def corrects_factors(self) -> bool:
        return False

    @property
    def first_stage(self) -> Floats | None:
        """The smallest over the responses, each of which has its own controls."""
        return None if self.instrumented is None else self.instrumented[2].min(axis=1)

    def history(self) -> None:
        return None

    def sentences(self) -> list[str]:
        return projection_sentences(self)

    @property
    def title(self) -> str:
        """Without any state."""
        return f"Local projections on a shock of {self.size:g} to {self.shock}"

    @property
    def weakness(self) -> tuple[str, ...]:
        """The warning of a weak instrument, if it is due."""
        if self.first_stage is None:
            return ()
        found = weak_notes(str(self.instrument), self.first_stage)
        where = "For the difference" if self.side == "difference" else f"In the {self.side} state"
        return tuple(one.reworded(f"{where}, t{one[1:]}") for one in found) if self.side else found

    @property
    def strength(self) -> str:
        """The range of the first stage's F, as text."""
        found = np.atleast_1d(np.nan if self.first_stage is None else self.first_stage)
        ends = (f"{f:.1f}" if f < 1e6 else "over 1e6" for f in (found.min(), found.max()))
        return " to ".join(dict.fromkeys(ends))

    def facts(self) -> tuple[dict[str, object], dict[str, object]]:
        """The two columns that open a summary."""
        nobs, controls = self.estimates[4:]
        left: dict[str, object] = {
            "Shocks dated": self.span,
            "No. Observations": f"{nobs.min():.0f} to {nobs.max():.0f}",
            "Covariance": self.covariance,
        }
        right: dict[str, object] = {"Lags": self.lags}
        if self.has_panel:
            right |= {"Factors": self.factors, "Selected, on average": f"{controls.mean():.1f}"}
        if self.instrument is not None:
            left["Instrument"], right["First stage's F"] = self.instrument, self.strength
        if self.state is not None:
            right["State"] = self.state
        return left, right

    def headings(self) -> tuple[str, Table, tuple[str, ...]]:
        given = f"the past and the current {', '.join(self.exog)}" if self.exog else "the past"
        notes = [
            note(
                "identification",
                "Responses are in the data's units, with bands for one period at a time. They are "
                f"causal only if {self.instrument or self.shock} is unrelated to other shocks, "
                f"given {given}.",
            )
        ]
        if self.instrument is not None:
            notes.append(
                detail(
                    "bands",
                    "The bands are Anderson and Rubin's, which allow for a weak instrument.",
                )
            )
        title = self.title
        if self.side is not None:
            title += ", high less low" if self.side == "difference" else f", {self.side} state"
            notes.append(
                note(
                    "state",
                    f"The state is {self.state} in the period before the shock: high is 1 and low "
                    "is 0. If the shock can change later states, the responses hold for small "
                    "shocks only.",
                )
            )
        return title, Table.facts(*self.facts()), (*notes, *self.weakness, *self.notes)


def _identification(record: ProjectionRecord) -> list[str]:
    sentences = []
    if record.state is not None:
        sentences.append(
            f"Every regressor is interacted with {record.state} at t - 1 and with one less it, as "
            "in Ramey and Zubairy (2018)."
        )
        if record.estimates[5].any():
            sentences.append("Controls are selected within each state.")
    if record.instrument is not None:
        jointly = " for the two states jointly" if record.side == "difference" else ""
        sentences += [
            f"{record.instrument} is the instrument for {record.shock} (Stock and Watson, 2018), "
            f"and the first stage's robust F statistic is {record.strength}{jointly}.",
            "The bands invert the test of Anderson and Rubin (1949), and so are valid for a weak "
            "instrument.",
        ]
        if record.estimates[5].any():
            sentences.append("Controls are selected for the instrument and the shock alike.")
        if record.state is not None:
            sentences.append(
                "Where both states' first stages matter, the test is of a determinant, with its "
                "variance from the delta method."
            )
            sentences.append(own_step("the extension of that test to two states"))
    return sentences


def projection_sentences(record: ProjectionRecord) -> list[str]:
    """For ``LocalProjections.fit``."""
    bias, _, df, nobs, controls = record.estimates[1:]
    counts = " to ".join(f"{n:,.0f}" for n in sorted({nobs.min(), nobs.max()}))
    shock = "a unit shock" if record.size == 1 else f"a shock of {record.size:g}"
    sentences = [
        f"The responses of {in_words(record.names, 6)} to {shock} to {record.shock} are "
        f"estimated by local projections (Jordà, 2005) at horizons "
        f"{horizons_in_words(record.horizons)}.",
        f"The shocks are dated {record.span}, and the regressions have {counts} observations.",
        *cumulated_sentences(record.names, record.cumulate),
    ]
    if of_kind(record.notes, "excluded dates"):
        sentences.append("Observations that involve an excluded date are left out.")
    if record.lags:
        lagged = ", the shock and the instrument" if record.instrument else " and the shock"
        sentences.append(f"Each controls for {plural(record.lags, 'lag')} of the response{lagged}.")
    sentences += [*record.fit, *_identification(record)]
    if record.factors and not record.fit:
        components = plural(record.factors, "lagged principal component")
        sentences.append(f"The controls include {components} of a panel.")
    if controls.any() and not record.fit:
        sentences.append(f"Lagged idiosyncratic components are added by {DOUBLE_SELECTION}.")
    kind, _, size = record.covariance.partition(", ")
    default = bool(bias.any())  # an explicit cov_type turns every correction off
    if size:
        size = f" with {size} at the last horizon"
    sentences.append(f"Pointwise bands use {KINDS[kind].words}{size}.")
    if KINDS[kind].errors == "heteroskedastic" and record.lags:
        sentences.append(
            "Given the lags, no correction for serial correlation is needed (Montiel Olea and "
            "Plagborg-Møller, 2021)."
        )
    if default and kind == "HC3" and (df[np.isfinite(df)] % 1).any():
        sentences.append("The bands take their degrees of freedom from Satterthwaite (1946).")
    if default and kind == "EWC":
        sentences.append(EWC_CORRECTION)
    if default and kind == "HAC" and controls.any():
        sentences.append(HAC_CORRECTION)
    if default:
        sentences.append(
            "The bands' centres are corrected for bias as in Herbst and Johannsen (2024)."
        )
    return sentences
