"""What both kinds of bootstrap share."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar, Literal, Self

import numpy as np
import pandas as pd

from fsvar_stats.bootstrap import diagnostics
from fsvar_stats.bootstrap.intervals import KINDS
from fsvar_stats.bootstrap.results.description import reliability_range
from fsvar_stats.bootstrap.results.records import BootstrapRecord
from fsvar_stats.data import checks
from fsvar_stats.data.names import factor_names
from fsvar_stats.data.notes import detail, note, warnings_among
from fsvar_stats.report.column import Drawn
from fsvar_stats.report.summary import DescribedResult
from fsvar_stats.report.table import Table, bound_labels

Kind = Literal["studentized", "symmetric", "basic"]
_FAULTS = (
    "That rotation is Bai's. The intervals could be far too short, and could depend on the seed.",
    "That rotation is Bai's. The corrections can be far too large, and reliability is about the "
    "square of the share of signal.",
)


class BootstrapResults(DescribedResult):
    """What both kinds of bootstrap share. Everything is in the rotation of the estimates."""

    _former_kind: ClassVar[str]  # the default in formats 1 and 2
    _record: BootstrapRecord

    @property
    def _index(self) -> pd.Index:
        return self._record.names

    @property
    def _default_kind(self) -> str:
        return {"unit": "symmetric", "bai": "studentized", None: self._former_kind}[self.estimand]

    @property
    def estimand(self) -> str | None:
        """Which true factors the intervals are for: "unit" or "bai".

        It is None in an old result that should be drawn again.
        """
        return self._record.draws.estimand

    @property
    def _uncorrected(self) -> pd.Series:
        return pd.Series(self._record.draws.estimate, self._index, name="params", copy=True)

    @property
    def params(self) -> pd.Series:
        """The estimates from the data: a Series. Only ``as_corrected`` takes off their bias."""
        if self._record.params_corrected:
            return self.corrected.rename("params")
        return self._uncorrected

    def as_corrected(self) -> Self:
        """The same bootstrap with ``params`` equal to ``corrected``.

        Tools such as statsmodels' ``summary_col`` print ``params``, and the bootstrap's standard
        errors and p-values are those of ``corrected``.

        Returns
        -------
        bootstrap
            Of the same class. Every other member, ``bias`` and ``draws`` too, is unchanged.

        Examples
        --------
        >>> import fsvar_stats as fs
        >>> panel = fs.datasets.simulate(100, 20, rng=0).data
        >>> far = fs.FactorAugmentedRegression(panel["y1"], panel=panel, horizon=1).fit(factors=1)
        >>> boot = far.bootstrap(39, method="wild", rng=0)
        >>> boot.as_corrected().params.equals(boot.corrected)
        True
        """
        return type(self)(replace(self._record, params_corrected=True))

    @property
    def bse(self) -> pd.Series:
        """The standard errors of ``corrected``: a Series of the draws' standard deviations."""
        return pd.Series(self._record.draws.deviations.std(axis=0, ddof=1), self._index, name="bse")

    @property
    def bias(self) -> pd.Series:
        """The mean of the draws less ``params``: a Series. The intervals already allow for it."""
        return pd.Series(self._record.draws.deviations.mean(axis=0), self._index, name="bias")

    @property
    def corrected(self) -> pd.Series:
        """The estimates to report, ``params - bias``: a Series."""
        limit = self._record.draws.limit
        return (self._uncorrected - self.bias).clip(-limit, limit).rename("corrected")

    @property
    def reliability(self) -> pd.Series:
        """Each estimated factor's share of signal, its R-squared on the true ones: a Series.

        It is NaN in a result that was saved in format 1.
        """
        values = np.nan if self._record.reliability is None else self._record.reliability
        names = factor_names(self._record.factors, self._record.given_names)
        return pd.Series(values, names, dtype=float, name="reliability", copy=True)

    @property
    def tvalues(self) -> pd.Series:
        """The Series ``corrected / bse``. The p-values compare it with the draws' own ratios."""
        return (self.corrected / self.bse).rename("tvalues")

    @property
    def pvalues(self) -> pd.Series:
        """P-values for a true value of zero: a Series. They agree with the default interval."""
        values = self._record.draws.pvalues(self._default_kind)
        return pd.Series(values, self._index, name="pvalues")

    @property
    def draws(self) -> pd.DataFrame:
        """A DataFrame with a row per draw and a column for each of ``params``.

        A row is ``params`` plus that draw's studentised error, on the data's scale.
        """
        draws = self._record.draws
        return pd.DataFrame(draws.estimate + draws.deviations, columns=self._index)

    @property
    def reps(self) -> int:
        """The number of draws that succeeded."""
        return len(self._record.draws.errors)

    @property
    def method(self) -> str:
        """The name of the method that drew the idiosyncratic parts, such as "sparse-var"."""
        return self._record.method

    @property
    def seed(self) -> int:
        """The integer that repeats these draws when it is passed as ``rng``."""
        return self._record.seed

    def conf_int(self, alpha: float = 0.05, *, kind: Kind | None = None) -> pd.DataFrame:
        """Bootstrap confidence intervals, which allow for the bias.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.
        kind : {"symmetric", "studentized", "basic"}, optional
            "symmetric", the default, is the percentile-t interval with equal arms about
            ``corrected``. "studentized" has equal tails instead, and is the default for
            ``estimand="bai"``. "basic" is not studentised.

        Returns
        -------
        DataFrame
            A row for each of ``params``, with the columns ``lower`` and ``upper``.
        """
        lower, upper = self._record.draws.interval(checks.significance(alpha), self._kind(kind))
        return pd.DataFrame({"lower": lower, "upper": upper}, self._index)

    def _kind(self, kind: Kind | None) -> str:
        return self._default_kind if kind is None else checks.choice("kind", kind, KINDS)

    def _columns(self, alpha: float, kind: Kind | None) -> pd.DataFrame:
        bounds = self.conf_int(alpha, kind=kind)
        frame = pd.concat([self._uncorrected, self.corrected, self.bse, bounds], axis=1)
        frame.columns = ["estimate", "corrected", "std err", *bound_labels(alpha)]
        return frame.assign(P=self._record.draws.pvalues(self._kind(kind)))

    @property
    def _outdated(self) -> list[str]:
        if self.estimand is not None:
            return []
        return [diagnostics.outdated(_FAULTS[self._record.reliability is not None])]

    def _facts(self, left: dict[str, object], kind: Kind | None) -> Table:
        """The summary's heading, with the run on its right."""
        right = {"Method": self.method, "Draws": self.reps, "Intervals": self._kind(kind)}
        if self.estimand is None or not self._record.factors:
            return Table.facts(left, right)
        shares = {"Reliability": reliability_range(self._record)}
        return Table.facts(left | shares, right | {"Seed": self.seed})

    def _all_notes(self) -> Sequence[str]:
        # At a level that any number of draws can serve.
        return self.summary(0.9, notes="all")._notes  # type: ignore[attr-defined]

    def _notes(self, kind: Kind | None) -> list[str]:
        record = self._record
        failed = f" ({record.asked - self.reps} more failed)" if record.asked > self.reps else ""
        text = (
            f"Method {record.method}, {self.reps} draws{failed}, seed {record.seed}; "
            f"{self._kind(kind)} intervals."
        )
        notes: list[str] = [note("failed draws", text) if failed else detail("run", text)]
        if self.estimand is not None and record.factors:
            shares = ", ".join(f"{name} {share:.2f}" for name, share in self.reliability.items())
            text = f"Each factor's reliability, the share of it that is signal: {shares}."
            notes = [detail("reliability", text), *notes, diagnostics.TRUTHS[self.estimand]]
        return [*self._outdated, *notes, *record.notes]

    @property
    def _drawn(self) -> Drawn:
        return Drawn(
            method=self.method,
            reps=self.reps,
            least_pvalue=(1 + (self._default_kind != "symmetric")) / (self.reps + 1),
            unit_variance=self.estimand == "unit" or self._record.factors == 0,
        )

    @property
    def _table_warnings(self) -> tuple[str, ...]:
        """What the author has to hear of before this goes into a paper."""
        record = self._record
        return (*self._outdated, *record.warnings, *warnings_among(record.notes))

    def _brief(self) -> str:
        return f"{self.method}, {self.reps} draws"
