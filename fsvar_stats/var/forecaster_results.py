"""The results of ``fit_local`` and ``fit_average``, which describe no single system."""

import numpy as np
import pandas as pd

from fsvar_stats.data.notes import detail
from fsvar_stats.numerics.forecast.average import CLIP, MEMBERS
from fsvar_stats.report.summary import Summary
from fsvar_stats.report.table import Table, fixed
from fsvar_stats.var.base import PanelResults
from fsvar_stats.var.description import average_sentences, local_sentences
from fsvar_stats.var.records import AverageRecord, LocalRecord
from fsvar_stats.var.selection import OrderSelection, local_tables
from fsvar_stats.var.summaries import describe_penalty


class LocalResults(PanelResults, tag="local"):
    """The paper's forecaster, with each target's own orders, from ``FactorSparseVAR.fit_local``."""

    _record: LocalRecord

    @property
    def order_selection(self) -> OrderSelection:
        """The ``OrderSelection`` that holds the local criterion's scores."""
        return OrderSelection(self._record.selection)

    @property
    def selected_orders(self) -> pd.DataFrame:
        """A DataFrame of ``factors``, ``lags`` and ``factor_lags``, with a row per target."""
        return self.order_selection.selected_orders

    def _sentences(self) -> list[str]:
        return local_sentences(self._record)

    def summary(self, *, digits: int | None = None) -> Summary:
        """Summarise the orders that the targets chose.

        Parameters
        ----------
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        record = self._record
        penalty = describe_penalty(record.forecaster.members[0].penalty)
        facts = self._facts({"Criterion": "local", "Penalty": penalty})
        tables = [facts, *local_tables(record.selection)]
        notes = record.outlier_notes(record.forecaster.widest.system.components)
        return Summary("Local Forecaster Results", tables, notes + record.sample_notes(), digits)


class AverageResults(PanelResults, tag="average"):
    """A weighted mean of a ridge, a lasso and the system, from ``FactorSparseVAR.fit_average``."""

    _record: AverageRecord

    @property
    def weights(self) -> pd.DataFrame:
        """The one-step weights of the ridge, the lasso and the system: a row for each target."""
        forecaster = self._record.forecaster
        values = forecaster.rule.weights.T[forecaster.targets]
        return pd.DataFrame(values, self._names, list(MEMBERS))

    def _sentences(self) -> list[str]:
        return average_sentences(self._record)

    def summary(self, *, digits: int | None = None) -> Summary:
        """Summarise the members' weights, and how well each target is fitted.

        Parameters
        ----------
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        record, weights = self._record, self.weights
        orders = ", ".join(map(str, record.forecaster.orders))
        facts = self._facts({"Own lags": record.forecaster.start, "System's r, p, q": orders})
        overall = Table.of("", ["", *MEMBERS], [["mean weight", *map(fixed, weights.mean())]])
        each = weights.assign(**{"in-sample RMSE": np.sqrt((self.resid**2).mean())})
        table = Table.from_frame("Weights by series", each, ["series"], MEMBERS, screen_rows=20)
        text = f"Other series enter a forecast winsorised at {CLIP:g} interquartile ranges."
        notes = [detail("method", text), *record.sample_notes()]
        return Summary("Average Forecaster Results", [facts, overall, table], notes, digits)
