"""Local projections in two states."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fsvar_stats.data.aliases import Axes, Figure, Names
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.plots import response_plots
from fsvar_stats.report.summary import DescribedResult, Summary
from fsvar_stats.report.table import Table
from fsvar_stats.responses.local.design import SIDES
from fsvar_stats.responses.local.record import ProjectionRecord
from fsvar_stats.responses.results import Responses, checked_levels, plotted
from fsvar_stats.storage.codec import saved_as

_SHOWN = 4  # responses in a plot that names none; a judgement of what stays legible
_TITLES = "high state", "low state", "high less low"


@saved_as("state projections record")
@dataclass(frozen=True)
class StateRecord:
    """The projections of each state, and of their difference."""

    high: ProjectionRecord
    low: ProjectionRecord
    difference: ProjectionRecord


class StateResponses(DescribedResult, Mapping[str, Responses], tag="state responses"):
    """Responses that depend on a state, from ``LocalProjections(..., state=...).fit()``.

    It maps ``"high"`` (the state is 1), ``"low"`` (it is 0) and ``"difference"`` (high less low)
    to ordinary responses. The states differ at a period if the difference's band excludes zero.
    """

    _record: StateRecord
    __eq__, __hash__ = object.__eq__, object.__hash__

    def __getitem__(self, side: str) -> Responses:
        if side not in SIDES:
            raise KeyError(f'The keys are "high", "low" and "difference"; got {side!r}.')
        return Responses(getattr(self._record, side))

    def __iter__(self) -> Iterator[str]:
        return iter(SIDES)

    def __len__(self) -> int:
        return len(SIDES)

    def __getattr__(self, name: str) -> None:
        message = f"StateResponses has no attribute {name!r}."
        if name in ("irfs", "conf_int", "first_stage"):
            message += f' Pick "high", "low" or "difference" first, as in ["high"].{name}.'
        raise AttributeError(message)

    @property
    def _records(self) -> list[ProjectionRecord]:
        return [getattr(self._record, side) for side in SIDES]

    def _sentences(self) -> list[str]:
        return self._record.difference.sentences()

    def summary(
        self,
        alpha: float = 0.05,
        *,
        response: Names | None = None,
        periods: int | Sequence[int] | None = None,
        digits: int | None = None,
    ) -> Summary:
        """Summarise each state's responses and their difference, with bands.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.
        response : name or list of names, optional
            The responding series; by default all.
        periods : int or list of int, optional
            The periods to show. By default all, or a few if there are more than four responses.
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        whole, tables, notes = self._record.difference, list[Table](), list[str]()
        left, right = whole.facts()
        for side, title in zip(SIDES, _TITLES, strict=True):
            own = self[side].summary(
                alpha, response=response, periods=periods, digits=digits, notes="all"
            )  # type: ignore[call-arg]
            for table in own._tables[1:]:
                tables.append(replace(table, title=", ".join(filter(None, [table.title, title]))))
            notes += own._notes
        for side, record in zip(SIDES[:2], self._records, strict=False):
            if record.instrument is not None:
                right.pop("First stage's F", None)
                right[f"First stage's F, {side}"] = record.strength
            if (record.estimates[4] < whole.estimates[4]).any():
                left[f"Of these, {side}"] = record.facts()[0]["No. Observations"]
        left |= {key: left.pop(key) for key in ("Covariance", "Instrument") if key in left}
        return Summary(
            f"{whole.title}, by state", [Table.facts(left, right), *tables], notes, digits
        )

    def plot(
        self,
        response: Names | None = None,
        alpha: float | Sequence[float] | None = (0.32, 0.05),
        *,
        ax: Axes | None = None,
        fig: Figure | None = None,
    ) -> Figure:
        """Plot a row for each response: the high state, the low one and their difference.

        Parameters
        ----------
        response : name or list of names, optional
            The series to show; by default the first 4.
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
        whole, records = self._record.difference, self._records
        columns, title = plotted(whole.names, response, _SHOWN, f"{whole.title}, by {whole.state}")

        def in_rows(parts: list[Floats]) -> Floats:
            found = np.stack(parts, axis=-1)[..., columns, :]
            return found.reshape(*found.shape[:-2], -1)

        bands = {a: in_rows([r.bounds(a) for r in records]) for a in checked_levels(alpha)}
        names = self["high"]._labels()
        labels = [f"{names[i]}\n{side}" for i in columns for side in _TITLES]
        values = in_rows([record.values for record in records])
        figure = response_plots.grid(
            values=values,
            bands=bands,
            labels=labels,
            title=title,
            columns=len(SIDES),
            ax=ax,
            fig=fig,
            periods=whole.horizons,
        )
        if ax is None:
            for start in range(len(figure.axes) - len(labels), len(figure.axes), len(SIDES)):
                row = figure.axes[start : start + len(SIDES)]
                limits = np.array([panel.get_ylim() for panel in row])
                for panel in row:
                    panel.set_ylim(limits.min(), limits.max())
        return figure

    def _brief(self) -> str:
        return f"high, low and difference for {self['high']._brief()}"
