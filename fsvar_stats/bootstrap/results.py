"""What a bootstrap returns."""

from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import pandas as pd
from scipy import stats

from fsvar_stats.bootstrap.intervals import KINDS, Draws, equal_tails
from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.data import checks, frames
from fsvar_stats.data.aliases import Axes, Figure, Names
from fsvar_stats.data.names import factor_names
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.report import plots
from fsvar_stats.report.codec import saved_as
from fsvar_stats.report.storage import Saveable
from fsvar_stats.report.summary import Summary
from fsvar_stats.report.table import Table, bound_labels

Kind = Literal["studentized", "symmetric", "basic"]


@saved_as("bootstrap record")
@dataclass(frozen=True)
class BootstrapRecord:
    """The draws of the parameters ``names``, of which ``asked`` were attempted."""

    draws: Draws
    names: pd.Index
    method: str
    seed: int
    asked: int
    span: str
    factors: int
    notes: tuple[str, ...]


@saved_as("regression bootstrap record")
@dataclass(frozen=True)
class RegressionBootstrapRecord(BootstrapRecord):
    """Also the analytic errors, the sparse part and the forecasts."""

    target: str
    horizon: int
    bse: Floats
    df: float
    selected: Draws
    selected_names: pd.Index
    frequency: pd.Series
    forecast: pd.Series
    mean_errors: Floats
    errors: Floats


def common_fields(run: Run, span: str, factors: int, notes: tuple[str, ...]) -> dict[str, Any]:
    """The fields of a record that describe the run."""
    fields = {"method": run.method, "seed": run.seeds.seed, "asked": run.reps}
    return fields | {"span": span, "factors": factors, "notes": notes}


class BootstrapResults(Saveable):
    """What both kinds of bootstrap share. Everything is in the rotation of the estimates."""

    _default_kind: ClassVar[str]
    _record: BootstrapRecord

    @property
    def _index(self) -> pd.Index:
        return self._record.names

    @property
    def params(self) -> pd.Series:
        """The estimates from the data."""
        return pd.Series(self._record.draws.estimate, self._index, name="params", copy=True)

    @property
    def bse(self) -> pd.Series:
        """The standard deviation of the draws."""
        return pd.Series(self._record.draws.errors.std(axis=0, ddof=1), self._index, name="bse")

    @property
    def bias(self) -> pd.Series:
        """The mean of the draws less ``params``. The intervals already allow for it."""
        return pd.Series(self._record.draws.errors.mean(axis=0), self._index, name="bias")

    @property
    def pvalues(self) -> pd.Series:
        """For a true value of zero; they agree with the default kind of interval."""
        values = self._record.draws.pvalues(self._default_kind)
        return pd.Series(values, self._index, name="pvalues")

    @property
    def draws(self) -> pd.DataFrame:
        """A row per draw: ``params`` plus that draw's estimation error."""
        draws = self._record.draws
        return pd.DataFrame(draws.estimate + draws.errors, columns=self._index)

    @property
    def reps(self) -> int:
        """The number of draws that succeeded."""
        return len(self._record.draws.errors)

    @property
    def method(self) -> str:
        """How the idiosyncratic parts were drawn."""
        return self._record.method

    @property
    def seed(self) -> int:
        """The ``rng`` that repeats these draws."""
        return self._record.seed

    def conf_int(self, alpha: float = 0.05, *, kind: Kind | None = None) -> pd.DataFrame:
        """Columns ``lower`` and ``upper``.

        "studentized" has equal tails and is the default for coefficients; "symmetric" is
        studentised too, and the default for loadings; "basic" is not studentised.
        """
        lower, upper = self._record.draws.interval(checks.significance(alpha), self._kind(kind))
        return pd.DataFrame({"lower": lower, "upper": upper}, self._index)

    def _kind(self, kind: Any) -> str:
        return self._default_kind if kind is None else checks.choice("kind", kind, KINDS)

    def _columns(self, alpha: float, kind: Any) -> pd.DataFrame:
        frame = pd.concat(
            [self.params, self.bias, self.bse, self.conf_int(alpha, kind=kind)], axis=1
        )
        frame.columns = ["estimate", "bias", "std err", *bound_labels(alpha)]
        return frame.assign(P=self._record.draws.pvalues(self._kind(kind)))

    def _notes(self, kind: Any) -> list[str]:
        record = self._record
        failed = f" ({record.asked - self.reps} more failed)" if record.asked > self.reps else ""
        notes = [
            f"Method {record.method}, {self.reps} draws{failed}, seed {record.seed}; "
            f"{self._kind(kind)} intervals."
        ]
        if record.factors:
            notes.append(
                "Factors are identified only up to a rotation H. The intervals are for the true "
                "values in the rotation of the estimated factors."
            )
        return [*notes, *record.notes]

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.method}, {self.reps} draws>"


class LoadingsBootstrap(BootstrapResults, tag="loadings bootstrap"):
    """The bootstrap of a panel model's loadings, indexed by (series, factor)."""

    _default_kind = "symmetric"

    @property
    def _index(self) -> pd.Index:
        record = self._record
        return frames.product_index(series=record.names, factor=factor_names(record.factors))

    def summary(self, alpha: float = 0.05, *, kind: Kind | None = None) -> Summary:
        """Every loading with its interval. The screen shows the first 30, and exports all."""
        record = self._record
        facts = Table.facts(
            {"Sample": record.span, "No. Series": len(record.names), "Factors": record.factors},
            {"Method": record.method, "Draws": self.reps, "Intervals": self._kind(kind)},
        )
        frame = self._columns(alpha, kind)
        table = Table.from_frame("", frame, ["series", "factor"], ["P"], screen_rows=30)
        return Summary("Bootstrap of the Loadings", [facts, table], self._notes(kind))

    def plot(
        self,
        factors: Names | None = None,
        *,
        alpha: float = 0.05,
        top: int | None = None,
        ax: Axes | None = None,
        fig: Figure | None = None,
    ) -> Figure:
        """As ``plot_loadings``, with intervals; those that hold zero are grey."""
        names, bounds = factor_names(self._record.factors), self.conf_int(alpha)
        values, lower, upper = (
            pd.DataFrame(column.to_numpy().reshape(-1, len(names)), self._record.names, names)
            for column in (self.params, bounds["lower"], bounds["upper"])
        )
        title = f"Loadings with {100 - 100 * alpha:g}% bootstrap intervals"
        shown = values[plots.chosen_factors(names, factors)]
        return plots.loadings(shown, (lower, upper), top, title, ax, fig)


class RegressionBootstrap(BootstrapResults, tag="regression bootstrap"):
    """The bootstrap of a regression, indexed like its ``params``."""

    _default_kind = "studentized"
    _record: RegressionBootstrapRecord

    @property
    def selected(self) -> pd.DataFrame:
        """For each series selected in the data: its de-biased ``estimate``, the 95% bounds
        ``lower`` and ``upper``, and the ``frequency`` with which draws selected it."""
        return self._selected(0.05, None)

    def _selected(self, alpha: float, kind: Any) -> pd.DataFrame:
        record = self._record
        lower, upper = record.selected.interval(alpha, self._kind(kind))
        columns = {"estimate": record.selected.estimate, "lower": lower, "upper": upper}
        frame = pd.DataFrame(columns, record.selected_names)
        return frame.assign(frequency=record.frequency.reindex(record.selected_names))

    @property
    def selection_frequency(self) -> pd.Series:
        """For every candidate, the share of draws that selected it."""
        return self._record.frequency.copy()

    def forecast_interval(self, alpha: float = 0.05, *, obs: bool = True) -> pd.DataFrame:
        """``lower`` and ``upper`` around ``forecast()``; with ``obs=False``, for the mean only."""
        record = self._record
        if record.forecast.empty:
            raise ValueError("There is nothing to forecast: no origin lies past the sample's end.")
        errors = record.errors if checks.flag("obs", obs) else record.mean_errors
        lower, upper = equal_tails(record.forecast.to_numpy(), errors, checks.significance(alpha))
        return pd.DataFrame({"lower": lower, "upper": upper}, record.forecast.index)

    def _analytic(self, alpha: float) -> tuple[pd.Series, pd.Series]:
        reach = stats.t.isf(alpha / 2, self._record.df) * self._record.bse
        return self.params - reach, self.params + reach

    def summary(self, alpha: float = 0.05, *, kind: Kind | None = None) -> Summary:
        """The coefficients with bootstrap and analytic intervals, then the selected series."""
        record, frame = self._record, self._columns(alpha, kind)
        facts = Table.facts(
            {"Dep. Variable": record.target, "Horizon": record.horizon, "Sample": record.span},
            {"Method": record.method, "Draws": self.reps, "Intervals": self._kind(kind)},
        )
        frame["an. lower"], frame["an. upper"] = self._analytic(alpha)
        tables = [facts, Table.from_frame("", frame, rounded=["P"])]
        if len(record.selected_names):
            kept = self._selected(alpha, kind)
            kept.columns = ["estimate", *bound_labels(alpha), "frequency"]
            title = "Selected series: de-biased, not adjusted for the number of candidates"
            tables.append(Table.from_frame(title, kept, rounded=["frequency"], screen_rows=25))
        notes = [*self._notes(kind), "an.: the analytic interval, which ignores the bias."]
        return Summary("Bootstrap of the Regression", tables, notes)

    def plot(
        self, *, alpha: float = 0.05, ax: Axes | None = None, fig: Figure | None = None
    ) -> Figure:
        """The coefficients, each with its bootstrap interval above its analytic one."""
        fixed = self.conf_int(alpha).assign(estimate=self.params)
        fixed["analytic lower"], fixed["analytic upper"] = self._analytic(alpha)
        groups = plots.coefficient_groups(fixed, self._selected(alpha, None))
        title = f"{100 - 100 * alpha:g}% intervals: bootstrap (blue) and analytic (orange)"
        return plots.coefficients(groups, title, ax, fig)
