"""The result of ``FactorAugmentedRegression.select_order``."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from fsvar_stats.data import checks
from fsvar_stats.data.aliases import Axes, Figure
from fsvar_stats.data.notes import detail, note
from fsvar_stats.numerics.regression.order_scores import CRITERIA
from fsvar_stats.plots import estimate_plots
from fsvar_stats.plots.canvas import plain
from fsvar_stats.regression.fit import FitOptions, fit_equation
from fsvar_stats.regression.orders.search import ORDERS, ChoiceRecord
from fsvar_stats.regression.results import FactorAugmentedRegressionResults
from fsvar_stats.report.summary import SavedResult, Summary
from fsvar_stats.report.table import MAX_DIGITS, Table, fixed, marked

_SHOWN = 10  # candidates in a summary


class RegressionOrderSelection(SavedResult, tag="regression order selection"):
    """The candidates' scores and the winner, from ``FactorAugmentedRegression.select_order``."""

    _record: ChoiceRecord

    @property
    def criterion(self) -> str:
        """The criterion that chose: "bic", "aic" or "hqic"."""
        return self._record.criterion

    @property
    def nobs(self) -> int:
        """The number of rows on which all candidates were scored."""
        return len(self._record.dates)

    @property
    def ics(self) -> pd.DataFrame:
        """A DataFrame of ``aic``, ``bic`` and ``hqic``, indexed by (factors, lags, factor_lags).

        ``parameters`` is the number that they charge for. Up to horizon 1 that is the number of
        coefficients, and the criteria are OLS's. With ``subsets`` a row is the best subset of its
        size, which ``terms`` lists. A candidate that repeats a smaller one has no row.
        """
        record, scores = self._record, self._record.scores
        index = pd.MultiIndex.from_arrays(scores.orders.T, names=ORDERS)
        found = pd.DataFrame(scores.ics, index, list(CRITERIA), copy=True)
        found["parameters"] = scores.parameters.round(9)
        if record.subsets:
            found["terms"] = [" + ".join(record.terms_of(i)) for i in range(len(found))]
        return found

    @property
    def selected_orders(self) -> dict[str, int]:
        """The winner's orders: a dict of ``factors``, ``lags`` and ``factor_lags``.

        ``factors`` counts ``selected_terms``, and ``lags`` the target's values from the latest on.
        """
        orders = self._record.scores.orders[self._record.best]
        return dict(zip(ORDERS, orders.tolist(), strict=True))

    @property
    def selected_terms(self) -> list[str]:
        """A list of the winner's factors, or of its terms that name factors."""
        return self._record.terms_of(self._record.best)

    def fit(self, **options: Any) -> FactorAugmentedRegressionResults:
        """Fit the winner, on all the rows that it can use.

        Parameters
        ----------
        **options
            Those of ``FactorAugmentedRegression.fit`` that the search has not decided, such as
            ``sparse=False`` for plain least squares.

        Returns
        -------
        FactorAugmentedRegressionResults
            Whose tests take the choice as given.
        """
        if decided := [name for name in (*ORDERS, "max_factors") if name in options]:
            raise TypeError(
                f"The search has decided {checks.listing(decided)}. Leave it out, and give "
                "select_order other maxima or call the model's own fit."
            )
        record, inputs = self._record, self._record.inputs
        if inputs.formula is not None and inputs.formula.factors:
            inputs = replace(inputs, formula=inputs.formula.with_callers_functions())
        if not (record.subsets or record.named):
            options["factor_lags"] = self.selected_orders["factor_lags"]
        checked = FitOptions.of(options)
        checked.check(len(record.sample.names))
        return FactorAugmentedRegressionResults(fit_equation(inputs, record.factors, checked))

    def summary(self, *, digits: int | None = None) -> Summary:
        """Summarise the best candidates, followed by any that the other criteria choose.

        Parameters
        ----------
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        record, scores, given = self._record, self._record.scores, self._record.inputs
        facts = Table.facts(
            {
                "Dep. Variable": given.label,
                "Horizon": given.horizon,
                "Scored on": record.sample.calendar.span(record.dates),
            },
            {
                "Criterion": self.criterion,
                "No. Observations": self.nobs,
                "Largest orders": ", ".join(map(str, record.maxima)),
            },
        )
        ranking = np.argsort(scores.ics[:, CRITERIA.index(self.criterion)], kind="stable")
        best, decimals = [scores.best(name) for name in CRITERIA], 1 if digits is None else digits
        decimals = checks.count("digits", decimals, most=MAX_DIGITS)
        rows = [
            [
                *scores.orders[i],
                fixed(scores.parameters[i], decimals if given.horizon > 1 else 0),
                *(
                    marked(fixed(value, decimals), "*" if i == j else "")
                    for value, j in zip(scores.ics[i], best, strict=True)
                ),
                *([" + ".join(record.terms_of(i))] if record.subsets else []),
            ]
            for i in dict.fromkeys([*ranking[:_SHOWN].tolist(), *best])
        ]
        first = "size" if record.subsets or record.named else "factors"
        header = [first, *ORDERS[1:], "parameters", *map(str.upper, CRITERIA)]
        title = f"Best candidates by {self.criterion.upper()} (* marks a criterion's minimum)"
        if record.subsets:
            header.append("terms")
        table = Table.of(title, header, rows)
        return Summary("Regression Order Selection", [facts, table], _notes(record), digits)

    def plot(self, *, ax: Axes | None = None, fig: Figure | None = None) -> Figure:
        """Plot the criterion against the number of factors, with a line for each number of lags.

        Parameters
        ----------
        ax : Axes or list of Axes, optional
            Where to draw: one of matplotlib's axes, or one for each panel.
        fig : Figure, optional
            A figure to draw in, in place of ``ax``. By default a new one.

        Returns
        -------
        Figure
            The matplotlib figure that was drawn on.
        """
        record = self._record
        return estimate_plots.criterion_profiles(
            self.ics[self.criterion],
            ax,
            fig,
            title=f"{plain(record.inputs.label)}: {self.criterion.upper()}",
            counted="terms in the factors" if record.subsets or record.named else "factors",
            lagged="the target's own",
        )

    def _brief(self) -> str:
        return f"{self.selected_orders}"


def _notes(record: ChoiceRecord) -> list[str]:
    inputs = record.inputs
    latest = "t" if inputs.horizon else "t-1"
    notes = [note("orders", f"lags counts the values of {inputs.name} from {latest} backwards.")]
    if record.subsets:
        text = f"Each row is the best of its size among {2 ** len(record.terms):,} subsets."
        notes.append(note("subsets", text))
    if inputs.horizon > 1:
        text = (
            "The errors overlap, so the criteria charge for an effective number of parameters, in "
            "which a persistent factor counts for more than one."
        )
        notes.append(detail("overlap", text))
    return [*notes, *record.notes, *record.gaps, *inputs.notes, *record.sample.notes]
