"""Impulse responses and variance decompositions, shaped as those of statsmodels' VAR."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd

from fsvar_stats.bootstrap import diagnostics
from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.data import checks, frames
from fsvar_stats.data.aliases import Axes, Figure, Name, Names, Seed
from fsvar_stats.data.notes import detail, note
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.plots import response_plots
from fsvar_stats.report.summary import DescribedResult, Summary
from fsvar_stats.report.table import Table, bound_labels, fixed
from fsvar_stats.responses.factor_bands import check_estimand
from fsvar_stats.responses.impulse_record import ImpulseRecord, impulse_sentences
from fsvar_stats.responses.results import checked_levels, checked_periods, outside_note
from fsvar_stats.responses.shocks import finite

# Judgements of what stays legible.
_SHOWN, _MOST_SHOWN = 4, 12  # series in a plot that names none; series or shocks in any
_SCREEN = 100  # rows of a summary, beyond which it shows fewer periods


def _pick(names: list[Name], wanted: Names | None, argument: str) -> list[int]:
    found = frames.positions(pd.Index(names, tupleize_cols=False), wanted, argument).tolist()
    if wanted is not None and len(found) > _MOST_SHOWN:
        raise ValueError(f"A plot shows at most {_MOST_SHOWN} of {argument}; got {len(found)}.")
    return found[:_SHOWN] if wanted is None else found


class _ByShock(DescribedResult):
    """Some series' responses to the factors' shocks and the N idiosyncratic ones."""

    _record: ImpulseRecord

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Release 0.1.0 pickled attributes."""
        shocks, rows = state["_shocks"], state["_rows"]
        width = shocks.forecaster.train.shape[1]
        names, scale = state["shock_names"][-width:], state.get("_scale", np.ones(width))
        self._record = ImpulseRecord(
            shocks, pd.Index(names, tupleize_cols=False), scale, rows, state["periods"]
        )

    @property
    def periods(self) -> int:
        """The last period after the shock, or in a variance decomposition the last step ahead."""
        return self._record.periods

    @property
    def names(self) -> list[Name]:
        """The list of the responding series."""
        return self._record.series[self._record.rows].tolist()

    @property
    def shock_names(self) -> list[Name]:
        """The factors' shocks, then each series' idiosyncratic one."""
        return [*self._record.factor_names, *self._record.series]

    def _cut(self, shown: int) -> str:
        return f"{shown} of {len(self.names):,} responses" if shown < len(self.names) else ""

    def _brief(self) -> str:
        return f"{len(self.names)} series, {checks.plural(self.periods, 'period')}"


class ImpulseResponses(_ByShock, tag="impulse responses"):
    """Responses to the factors' and the idiosyncratic shocks, from a panel model's ``irf``.

    Arrays are indexed [period, response, shock], and are in the data's units.
    """

    @cached_property
    def irfs(self) -> Floats:
        """Responses to shocks of 1: an array indexed [period, response, shock].

        An idiosyncratic shock is 1 in its series' units, and the responses are in the data's units.
        """
        return self._record.values(orth=False)

    @cached_property
    def orth_irfs(self) -> Floats:
        """Responses to orthogonalised shocks of one s.d.: an array by [period, response, shock].

        Among the factors' shocks, and among the idiosyncratic ones, they depend on the order.
        """
        return self._record.values(orth=True)

    @property
    def cum_effects(self) -> Floats:
        """The running sums of ``irfs`` over the periods: an array by [period, response, shock]."""
        return self.irfs.cumsum(axis=0)

    @property
    def orth_cum_effects(self) -> Floats:
        """The running sums of ``orth_irfs``: an array by [period, response, shock]."""
        return self.orth_irfs.cumsum(axis=0)

    def bootstrap(
        self,
        reps: int = 999,
        *,
        estimand: Literal["unit"] = "unit",
        rng: Seed | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Self:
        """Bootstrap bands for the responses.

        The time grows with the number of responses, so name the ones that you need in ``irf``.

        Parameters
        ----------
        reps : int
            The number of bootstrap draws.
        estimand : {"unit"}
            The true factors at unit variance, rotated towards the estimated ones.
        rng : seed or Generator, optional
            The source of the random numbers. The same seed gives the same result.
        n_jobs : int, optional
            The number of workers, as in joblib. The result does not depend on it.
        progress : bool, optional
            Show a bar. By default one shows on a terminal or in a notebook.

        Returns
        -------
        ImpulseResponses
            The same responses with bands, for ``conf_int``, ``summary`` and ``plot``.

        Examples
        --------
        >>> import fsvar_stats as fs
        >>> res = fs.FactorSparseVAR(fs.datasets.simulate(200, 20, rng=0).data).fit(factors=1)
        >>> lower, upper = res.irf(6, response="y1").bootstrap(99, rng=0).conf_int(orth=True)
        >>> lower.shape
        (7, 1, 21)
        """
        check_estimand(estimand)
        record, workers = self._record, checks.workers(n_jobs, progress)
        shape = len(record.shocks.forecaster.train), len(record.series)
        run = Run.checked(reps, "sparse-var", rng, workers, shape, record.kept_by_draw)
        return type(self)(replace(record, bands=record.draw_bands(run)))

    def conf_int(
        self, alpha: float = 0.05, *, orth: bool = False, cumulative: bool = False
    ) -> tuple[Floats, Floats]:
        """Bands for one period at a time. Call ``bootstrap`` first.

        They correct the estimates' bias, and have width where the lasso dropped a link. They are
        NaN for the shock of a series that is a combination of others, or nearly so.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.
        orth : bool
            Take the orthogonalised shocks of one standard deviation, and not shocks of 1.
        cumulative : bool
            Sum the responses over the periods.

        Returns
        -------
        lower, upper : ndarray
            The bounds, each shaped like ``irfs``.
        """
        if self._record.bands is None:
            raise ValueError("These responses have no bands yet. Call bootstrap() on them first.")
        flags = checks.flag("orth", orth), checks.flag("cumulative", cumulative)
        lower, upper = self._record.bounds(checks.significance(alpha), *flags)
        return lower, upper

    def _values(self, orth: bool, cumulative: bool) -> Floats:
        values = self.orth_irfs if checks.flag("orth", orth) else self.irfs
        return values.cumsum(axis=0) if checks.flag("cumulative", cumulative) else values

    def _choose(self, impulse: Names | None, response: Names | None) -> tuple[list[int], list[int]]:
        rows, count = _pick(self.names, response, "response"), len(self._record.factor_names)
        if impulse is not None:
            return rows, _pick(self.shock_names, impulse, "impulse")
        own = (count + self._record.rows[rows]).tolist()
        estimated = self._record.estimated
        factors = [*range(estimated, count), *range(estimated)]  # observed factors have priority
        return rows, [*sorted(factors[: _MOST_SHOWN - len(own)]), *own]

    def _shock_label(self, j: int) -> str:
        own = j >= len(self._record.factor_names) and self._record.factor_names
        return f"idiosyncratic {self.shock_names[j]}" if own else str(self.shock_names[j])

    def _title(self, orth: bool, cumulative: bool, rows: list[int], columns: list[int]) -> str:
        kind = "orthogonalised shocks of 1 s.d." if orth else "shocks of 1"
        shocks = f"{len(columns)} of {len(self.shock_names):,} shocks"
        cuts = [self._cut(len(rows)), shocks * (len(columns) < len(self.shock_names))]
        shown = f"\nshowing {' and '.join(filter(None, cuts))}" * any(cuts)
        return f"{'Cumulated responses' if cumulative else 'Responses'} to {kind}{shown}"

    def _sentences(self) -> list[str]:
        return impulse_sentences(self._record)

    def summary(
        self,
        alpha: float = 0.05,
        *,
        orth: bool = False,
        cumulative: bool = False,
        impulse: Names | None = None,
        response: Names | None = None,
        periods: int | Sequence[int] | None = None,
        digits: int | None = None,
    ) -> Summary:
        """Summarise the responses that ``plot`` shows, with any bands.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.
        orth : bool
            Take the orthogonalised shocks of one standard deviation, and not shocks of 1.
        cumulative : bool
            Sum the responses over the periods.
        impulse : name or list of names, optional
            The shocks to show; by default the factors' and the shown series' own.
        response : name or list of names, optional
            The series to show; by default the first 4.
        periods : int or list of int, optional
            The periods to show. By default all, or four of them if the table would be long.
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        (rows, columns), bands = self._choose(impulse, response), self._record.bands
        steps, last = list(range(self.periods + 1)), self.periods
        notes = bands.notes if bands else (note("no bands", "Call bootstrap() for bands."),)
        if periods is not None:
            steps = checked_periods(periods, last, "Call irf with more periods.")
        elif len(steps) * len(rows) * len(columns) > _SCREEN and last > 3:
            steps = [0, 1, last // 2, last]
            notes += (note("periods shown", "Four periods are shown. Name others with periods=."),)
        parts = [self._values(orth, cumulative)]
        parts += self.conf_int(alpha, orth=orth, cumulative=cumulative) if bands else ()
        body = (
            [self._shock_label(j), str(self.names[i]), h, *(part[h, i, j] for part in parts)]
            for j in columns
            for i in rows
            for h in steps
        )
        header = ["shock", "series", "period", "response", *bound_labels(alpha)][: 3 + len(parts)]
        title = self._title(orth, cumulative, rows, columns).replace("\n", ", ")
        estimated = self._record.estimated
        if estimated and bands and bands.draws and bands.draws.estimand is None:
            notes = (diagnostics.outdated(), *notes)
        shown = np.array(parts)[np.ix_(range(len(parts)), steps, rows, columns)]
        notes += outside_note(shown, estimated > 0)
        return Summary(
            "Impulse Responses", [Table.of(title, header, body)], notes + self._record.notes, digits
        )

    def plot(
        self,
        orth: bool = False,
        *,
        impulse: Names | None = None,
        response: Names | None = None,
        cumulative: bool = False,
        alpha: float | Sequence[float] | None = (0.32, 0.05),
        ax: Axes | None = None,
        fig: Figure | None = None,
    ) -> Figure:
        """Plot a row for each response and a column for each impulse, with any bands.

        The title says what is left out.

        Parameters
        ----------
        orth : bool
            Take the orthogonalised shocks of one standard deviation, and not shocks of 1.
        impulse : name or list of names, optional
            The shocks to show; by default the factors' and the shown series' own.
        response : name or list of names, optional
            The series to show; by default the first 4.
        cumulative : bool
            Sum the responses over the periods.
        alpha : float, list of float or None
            The significance level of each shaded band; None for no bands.
        ax : Axes or list of Axes, optional
            Where to draw: one of matplotlib's axes, or one for each panel.
        fig : Figure, optional
            A figure to draw in, in place of ``ax``. By default a new one.

        Returns
        -------
        Figure
            The matplotlib figure that was drawn on.
        """
        rows, columns = self._choose(impulse, response)

        def shown(values: Floats) -> Floats:
            return values[..., rows, :][..., columns].reshape(*values.shape[:-2], -1)

        values, levels = shown(self._values(orth, cumulative)), checked_levels(alpha)
        bands = {
            level: shown(self._record.bounds(level, orth, cumulative))
            for level in (levels if self._record.bands else [])
        }
        labels = [
            f"{self._shock_label(j)}\n\N{RIGHTWARDS ARROW} {self.names[i]}"
            for i in rows
            for j in columns
        ]
        title = self._title(orth, cumulative, rows, columns)
        return response_plots.grid(
            values=values,
            bands=bands,
            labels=labels,
            title=title,
            columns=len(columns),
            ax=ax,
            fig=fig,
        )


class VarianceDecomposition(_ByShock, tag="variance decomposition"):
    """Each shock's share of the forecast errors' variance, from ``FactorSparseVARResults.fevd``."""

    @cached_property
    def decomp(self) -> Floats:
        """Each orthogonalised shock's share of the forecast errors' variance.

        The array is indexed [series, step, shock], from one step ahead to ``periods``. The shares
        sum to one over the shocks.
        """
        with np.errstate(over="ignore"):
            squares = finite((self._record.values(orth=True)[:-1] ** 2).cumsum(axis=0))
        return (squares / squares.sum(axis=2, keepdims=True)).transpose(1, 0, 2)

    @property
    def _observed(self) -> list[str]:
        return [str(name) for name in self._record.factor_names[self._record.estimated :]]

    def _parts(self) -> Floats:
        """Series x steps x (estimated factors, each observed one, own, other series)."""
        rows, count = self._record.rows, len(self._record.factor_names)
        r, common = self._record.estimated, self.decomp[:, :, :count]
        own = self.decomp[np.arange(len(rows)), :, count + rows]
        others = np.maximum(1 - common.sum(axis=2) - own, 0)
        return np.dstack([common[:, :, :r].sum(axis=2), common[:, :, r:], own, others])

    def _sentences(self) -> list[str]:
        return impulse_sentences(self._record, shares=True)

    def summary(self, *, digits: int | None = None) -> Summary:
        """Summarise the shares of variance at the first and the last step.

        They are those of the estimated factors, each observed one, the series' own shock and the
        others'.

        Parameters
        ----------
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        parts = self._parts()
        rows = (
            [str(name), step, *map(fixed, parts[i, step - 1])]
            for i, name in enumerate(self.names)
            for step in sorted({1, self.periods})
        )
        header = ["series", "step", "factors", *self._observed, "own", "others"]
        table = Table.of("", header, rows, screen_rows=30)
        notes = [
            note(
                "identification",
                "The split between own and others depends on the order of the series.",
            )
        ]
        if self._observed:
            sample = self._record.shocks.sample
            notes.append(
                detail(
                    "observed factors",
                    '"factors" are the estimated ones. The observed ones are ordered after them.',
                )
            )
            if sample and sample.slow is None and self._record.estimated:
                notes.append(
                    note(
                        "identification",
                        "Ordering the observed factors last identifies no shock unless the model "
                        "is built with slow=[...].",
                    )
                )
        return Summary(
            "Forecast Error Variance Decomposition", [table], [*notes, *self._record.notes], digits
        )

    def plot(
        self, response: Names | None = None, *, ax: Axes | None = None, fig: Figure | None = None
    ) -> Figure:
        """Plot the shares of the factors, the series' own shock and the others', by step.

        Parameters
        ----------
        response : name or list of names, optional
            The series to show; by default the first 4.
        ax : Axes or list of Axes, optional
            Where to draw: one of matplotlib's axes, or one for each panel.
        fig : Figure, optional
            A figure to draw in, in place of ``ax``. By default a new one.

        Returns
        -------
        Figure
            The matplotlib figure that was drawn on.
        """
        rows = _pick(self.names, response, "response")
        cut = self._cut(len(rows))
        title = "Shares of the forecast errors' variance" + (f", {cut}" if cut else "")
        parts, names = self._parts()[rows], [self.names[i] for i in rows]
        return response_plots.variance_shares(parts, names, self._observed, title, ax, fig)
