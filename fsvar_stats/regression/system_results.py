"""The results of a system of regressions, and of its bootstrap."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Generic, TypeVar

import numpy as np
import pandas as pd

from fsvar_stats.bootstrap.results.wald import wald_test
from fsvar_stats.data import checks
from fsvar_stats.data.aliases import BootstrapMethod, Estimand, Restrictions, Seed
from fsvar_stats.data.notes import by_equation, without
from fsvar_stats.data.restrictions import read_restrictions
from fsvar_stats.datasets.marks import last_of_each
from fsvar_stats.regression.bootstrap.record import RegressionBootstrapRecord, bootstrap_sentences
from fsvar_stats.regression.bootstrap.results import RegressionBootstrap
from fsvar_stats.regression.bootstrap.run import bootstrap_regressions, checked_run
from fsvar_stats.regression.description import system_sentences
from fsvar_stats.regression.record import RegressionRecord
from fsvar_stats.regression.results import FactorAugmentedRegressionResults
from fsvar_stats.report.comparison import equations_table
from fsvar_stats.report.factors import rotation_notes
from fsvar_stats.report.hypothesis import HypothesisTest
from fsvar_stats.report.summary import DescribedResult, Summary

Key = tuple[str, int]
_Result = TypeVar("_Result", FactorAugmentedRegressionResults, RegressionBootstrap)


class _Equations(DescribedResult, Mapping[Key, _Result], Generic[_Result]):
    """A mapping from (target, horizon) to one equation's results."""

    _equations: dict[Key, _Result]

    def __getitem__(self, key: Key) -> _Result:
        if key not in self._equations:
            raise KeyError(f"{key!r} is no (target, horizon) of {checks.listing(self._equations)}.")
        return self._equations[key]

    def __iter__(self) -> Iterator[Key]:
        return iter(self._equations)

    def __len__(self) -> int:
        return len(self._equations)

    def _side_by_side(self, member: str) -> pd.DataFrame:
        columns = {key: getattr(results, member) for key, results in self.items()}
        return pd.concat(columns, axis=1, names=["target", "horizon"])

    @property
    def params(self) -> pd.DataFrame:
        """The coefficients: terms by (target, horizon), NaN where an equation lacks a term."""
        return self._side_by_side("params")

    @property
    def bse(self) -> pd.DataFrame:
        """The standard errors: terms by (target, horizon), NaN where an equation lacks a term."""
        return self._side_by_side("bse")

    @property
    def pvalues(self) -> pd.DataFrame:
        """Two-sided p-values: terms by (target, horizon), NaN where an equation lacks a term."""
        return self._side_by_side("pvalues")

    @property
    def tvalues(self) -> pd.DataFrame:
        """The t statistics: terms by equations, with NaN where an equation lacks a term."""
        return self._side_by_side("tvalues")

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Each equation's confidence intervals, side by side.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            A row for each term, and columns by (target, horizon, bound). The bounds are labelled as
            in one equation's ``conf_int``.
        """
        bounds = {key: results.conf_int(alpha) for key, results in self.items()}
        return pd.concat(bounds, axis=1, names=["target", "horizon", "bound"])

    def _table(self, alpha: float | None, digits: int | None) -> Summary:
        return equations_table(self, alpha, 3 if digits is None else digits)

    def _brief(self) -> str:
        return f"{checks.plural(len(self), 'equation')}"


class FactorAugmentedSystemResults(
    _Equations[FactorAugmentedRegressionResults], tag="regression system"
):
    """The results of ``FactorAugmentedSystem.fit``, a mapping by (target, horizon).

    Each value is one equation's ``FactorAugmentedRegressionResults``.
    """

    def __init__(self, record: tuple[RegressionRecord, ...]) -> None:
        self._record = record
        self._equations = {
            (one.inputs.name, one.inputs.horizon): FactorAugmentedRegressionResults(one)
            for one in record
        }

    def forecast(self) -> pd.DataFrame:
        """Each equation's forecast from the last origin.

        Returns
        -------
        DataFrame
            A row for each date predicted and a column for each target, in the targets' units.
        """
        return last_of_each([results.forecast() for results in self.values()])

    def _sentences(self) -> list[str]:
        return system_sentences(self._record)

    def summary(self, alpha: float | None = None, *, digits: int | None = None) -> Summary:
        """The equations side by side as in ``fs.table``, with the notes on their data.

        Parameters
        ----------
        alpha : float, optional
            Show intervals at this significance level, in place of standard errors.
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        found = self._table(alpha, digits)
        notes = [n for r in self._record for n in (*r.inputs.notes, *r.notes, *r.sample.notes)]
        notes = rotation_notes(self._record[0].sample) + notes
        found.add_extra_txt(dict.fromkeys(without(notes, "omitted controls")))
        return found

    def bootstrap(
        self,
        reps: int = 999,
        *,
        method: BootstrapMethod = "sparse-var",
        estimand: Estimand = "unit",
        rng: Seed | None = None,
        lags: int | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> "SystemBootstrap":
        """Bootstrap all equations together, allowing for the bias from estimating the factors.

        Each draw makes one panel for all of them, and their errors stay dependent.

        Parameters
        ----------
        reps : int
            The number of bootstrap draws.
        method : {"sparse-var", "var-implied", "threshold", "wild"}
            How the idiosyncratic parts are drawn. Only the default keeps their dependence over
            time.
        estimand : {"unit", "bai"}
            The true factors at unit variance, rotated towards the estimated ones; or in Bai's
            rotation.
        rng : seed or Generator, optional
            The source of the random numbers. The same seed gives the same result.
        lags : int, optional
            The order of the idiosyncratic VAR; by default the innovation criterion's.
        n_jobs : int, optional
            The number of workers, as in joblib. The result does not depend on it.
        progress : bool, optional
            Show a bar. By default one shows on a terminal or in a notebook.

        Returns
        -------
        SystemBootstrap
            Each equation's bootstrap by (target, horizon), and tests across equations.
        """
        if len(counts := sorted({one.components.count for one in self._record})) > 1:
            raise ValueError(
                f"With factors={self._record[0].factor_source!r} the equations have different "
                f"numbers of factors ({checks.listing(counts)}), so they cannot share their draws. "
                f"Bootstrap each equation on its own, or fit with factors={counts[-1]}."
            )
        workers = checks.workers(n_jobs, progress)
        run = checked_run(self._record, reps, method, estimand, rng, workers)
        first, *rest = bootstrap_regressions(self._record, run, lags)
        first = replace(first, system=tuple(system_sentences(self._record, bootstrapped=True)))
        return SystemBootstrap((tuple(self), (first, *rest)))


class SystemBootstrap(_Equations[RegressionBootstrap], tag="regression system bootstrap"):
    """A system's ``bootstrap``: a mapping from (target, horizon) to ``RegressionBootstrap``.

    The equations' draws belong together row by row, so ``wald_test`` can compare them.
    """

    def __init__(
        self, record: tuple[tuple[Key, ...], tuple[RegressionBootstrapRecord, ...]]
    ) -> None:
        self._record = record
        self._equations = dict(zip(record[0], map(RegressionBootstrap, record[1]), strict=True))

    @property
    def corrected(self) -> pd.DataFrame:
        """The coefficients less their bias: a DataFrame of terms by (target, horizon)."""
        return self._side_by_side("corrected")

    def as_corrected(self) -> "SystemBootstrap":
        """The same bootstrap with ``params`` equal to ``corrected``, in every equation.

        Returns
        -------
        SystemBootstrap
            Its ``values()`` can go to statsmodels' ``summary_col`` and the like.
        """
        records = tuple(boot.as_corrected()._record for boot in self.values())
        return SystemBootstrap((tuple(self), records))

    @property
    def names(self) -> list[str]:
        """Every coefficient as ``wald_test`` names it, equation by equation: ``F1[INDPRO, 12]``."""
        return [f"{term}[{y}, {h}]" for (y, h), boot in self.items() for term in boot.params.index]

    def wald_test(self, constraints: Restrictions, *, alpha: float = 0.05) -> HypothesisTest:
        """Test linear restrictions across equations jointly, with a p-value from the draws.

        Parameters
        ----------
        constraints : str, array or (R, q)
            Text such as "F1[INDPRO, 12] = F1[PAYEMS, 12]", a matrix R with a column for each of
            ``names``, or (R, q) for R b = q.
        alpha : float
            The level of the test.

        Returns
        -------
        HypothesisTest
            Wald's statistic for ``corrected``, with its p-value and conclusion.
        """
        matrix, values = read_restrictions(constraints, self.names)
        parts = [record.corrected for record in self._record[1]]
        errors = np.hstack([part.studentised + part.shifts for part in parts])
        departure = matrix @ np.concatenate([part.estimate for part in parts]) - values.ravel()
        h0 = constraints if isinstance(constraints, str) else "the restrictions hold"
        estimand = self._record[1][0].draws.estimand
        return wald_test("Bootstrap Wald Test", h0, departure, errors @ matrix.T, alpha, estimand)

    def _sentences(self) -> list[str]:
        records = self._record[1]
        return [*records[0].system, *bootstrap_sentences(records)]

    def summary(self, alpha: float | None = None, *, digits: int | None = None) -> Summary:
        """The equations side by side as in ``fs.table``, with the bootstrap's notes.

        Parameters
        ----------
        alpha : float, optional
            Show intervals at this significance level, in place of standard errors.
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        found = self._table(alpha, digits)
        columns = [boot._table_column() for boot in self.values()]
        printed = {note for column in columns for note in column.warnings}
        each = [
            (one.target, one.horizon, [*boot._record.persistent, *boot._notes(None)])
            for one, boot in zip(columns, self.values(), strict=True)
        ]
        unprinted = [(y, h, [one for one in notes if one not in printed]) for y, h, notes in each]
        found.add_extra_txt(by_equation(unprinted))
        return found
