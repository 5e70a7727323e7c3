"""The responses of some series to one shock, from a VAR or from local projections."""

import difflib
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, Protocol, Self

import numpy as np
import pandas as pd

from fsvar_stats.data import checks, frames
from fsvar_stats.data.aliases import Axes, BootstrapMethod, Cumulate, Figure, Name, Names, Seed
from fsvar_stats.data.notes import note
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.parallel import Workers
from fsvar_stats.plots import response_plots
from fsvar_stats.report.summary import DescribedResult, Summary
from fsvar_stats.report.table import Table, bound_labels
from fsvar_stats.responses.description import horizons_in_words
from fsvar_stats.responses.factor_bands import check_estimand

# Judgements of what stays legible.
_SHOWN = 12  # responses in a plot that names none
_MOST_TABLES = 4  # responses in a summary that get a table each
_PERIODS = (0, 1, 2, 3, 4, 6, 12, 24, 36, 48)  # in a summary of more responses

_SIMILARITY = 0.8  # difflib's ratio; a rule of thumb for a misspelt name
_ROUNDING = 1e-9  # relative; a band without width equals its estimate only up to rounding


def _warn_of_unknown_names(keys: list[Name], names: pd.Index, known: set[Name]) -> None:
    """A file's mapping covers most series and may have more; then only a misspelling warns."""
    given = set(keys)
    lacking = {str(name).casefold(): name for name in names if name not in given}
    unknown = [key for key in keys if key not in known]
    if not (lacking and unknown):
        return
    covers_most = len(given & known) > len(known) / 2
    for key in unknown:
        near = difflib.get_close_matches(str(key).casefold(), lacking, 1, _SIMILARITY)
        if near or not covers_most:
            remedy = f"Did you mean {lacking[near[0]]!r}?" if near else "Check the names."
            checks.warn(f"cumulate names {key!r}, which is no series here and is ignored. {remedy}")
            return


def checked_cumulate(cumulate: Cumulate, names: pd.Index, others: Iterable[Name]) -> Ints:
    """How often each response is summed. A mapping may lack names, and have more: those of
    ``others`` in the model, or unknown ones, which warn if they look misspelt."""
    if not isinstance(cumulate, Mapping | pd.Series):
        if np.ndim(cumulate):
            raise ValueError(
                f"cumulate must be 0, 1 or 2, or map names to those; got {cumulate!r}. To sum some "
                "series once, pass dict.fromkeys(names, 1)."
            )
        cumulate = dict.fromkeys(names, int(cumulate) if isinstance(cumulate, bool) else cumulate)
    times = [cumulate.get(name, 0) for name in names]
    for name, count in zip(names, times, strict=True):
        if np.ndim(count) or count not in (0, 1, 2):
            raise ValueError(
                f"cumulate must be 0, 1 or 2, or map names to those; got {count!r} for {name}. For "
                "a FRED file pass its integration, not its tcodes."
            )
    _warn_of_unknown_names(list(cumulate.keys()), names, {*names, *others})
    return np.array(times, int)


def checked_periods(periods: int | Sequence[int], last: int, remedy: str) -> list[int]:
    """The periods that a summary is asked for."""
    found = [checks.count("periods", h) for h in np.ravel(periods).tolist()]
    if max(found, default=0) > last:
        raise ValueError(f"periods has {max(found)}, but the responses end at {last}. {remedy}")
    return found


def outside_note(parts: Floats, factors: bool) -> tuple[str, ...]:
    """If some estimates are not within their bands. ``parts`` stacks them on any bounds, and
    ``factors`` says whether the bands allow for estimated factors."""
    if len(parts) == 1:
        return ()
    values, lower, upper = parts
    slack = _ROUNDING * np.abs(values)
    if not (count := int(((values < lower - slack) | (values > upper + slack)).sum())):
        return ()
    causes = "a short sample"
    if factors:
        causes += ", any penalty, and the noise in estimated factors"
    return (
        note(
            "outside the band",
            f"The estimate lies outside its band in {count:,} of these {values.size:,} rows. The "
            f"bands correct a bias that the estimates keep, from {causes}. There, go by the band.",
        ),
    )


def cumulated(values: Floats, times: Ints) -> Floats:
    """Sum over the periods, which are the first axis, so many times for each of the last."""
    for done in range(times.max(initial=0)):
        values = np.where(times > done, values.cumsum(axis=0), values)
    return values


def checked_levels(alpha: float | Sequence[float] | None) -> list[float]:
    """A plot's significance levels, the widest band first."""
    return sorted(map(checks.significance, [] if alpha is None else np.ravel(alpha).tolist()))


def plotted(names: pd.Index, response: Names | None, most: int, title: str) -> tuple[Ints, str]:
    """The responses that a plot shows, and its title, which says if some are left out."""
    columns = frames.positions(names, response, "response")
    if response is None and len(columns) > most:
        title += f"\nthe first {most} of {len(columns):,}; name others with response="
        columns = columns[:most]
    return columns, title


def _grid_columns(panels: int) -> int:
    """One row of up to three panels, and else a grid that is nearly square."""
    return panels if panels <= 3 else min(math.ceil(math.sqrt(panels)), 4)


class ResponseRecord(Protocol):
    """What ``Responses`` needs of the method behind it."""

    @property
    def names(self) -> pd.Index:
        """The responding series."""

    @property
    def cumulate(self) -> Ints:
        """How often each was summed."""

    @property
    def values(self) -> Floats:
        """Periods x responses."""

    @property
    def horizons(self) -> Sequence[int]:
        """The period of each row of ``values``."""

    @property
    def corrects_factors(self) -> bool:
        """Whether the bands correct for the noise in estimated factors."""

    @property
    def first_stage(self) -> Floats | None:
        """The F statistic of any instrument, by period."""

    def history(self) -> tuple[pd.Series, pd.DataFrame] | None:
        """The identified shocks and what they did, if the method gives them."""

    def bounds(self, alpha: float) -> Floats | None:
        """The lower and the upper ones, if there are bands."""

    def sentences(self) -> list[str]:
        """The methods paragraph."""

    def headings(self) -> tuple[str, Table, tuple[str, ...]]:
        """A title, the facts and the notes."""

    def bootstrapped(self, reps: int, method: str, rng: Seed | None, workers: Workers) -> Self:
        """With bands."""


class Responses(DescribedResult, tag="responses"):
    """Responses to one shock, from ``shock_response`` or ``LocalProjections.fit``.

    They are in the data's units.
    """

    _record: ResponseRecord

    @property
    def names(self) -> list[Name]:
        """The list of the responding series."""
        return self._record.names.tolist()

    @property
    def periods(self) -> int:
        """The last period; the shock strikes in period 0."""
        return self._record.horizons[-1]

    def _frame(self, values: Floats) -> pd.DataFrame:
        periods = pd.Index(self._record.horizons, name="period")
        return pd.DataFrame(values, periods, self._record.names, copy=True)

    @property
    def irfs(self) -> pd.DataFrame:
        """The plain estimates, in the data's units: a DataFrame of periods by responses."""
        return self._frame(self._record.values)

    @property
    def first_stage(self) -> pd.Series | None:
        """The instrument's F statistic with HC1 errors: a Series by period, or None without one."""
        if (values := self._record.first_stage) is None:
            return None
        return pd.Series(values, self.irfs.index, name="first_stage", copy=True)

    def _history(self, member: str) -> tuple[pd.Series, pd.DataFrame]:
        if (found := self._record.history()) is None:
            raise AttributeError(f"Local projections have no {member}. Use a VAR's shock_response.")
        return found

    @property
    def shocks(self) -> pd.Series:
        """A VAR's identified shock at each date of the estimation sample, in standard deviations.

        A positive one raises the variable that is shocked. The variance is one with the VAR's
        degrees of freedom, so these shocks times the responses to one standard deviation add up
        to ``contribution``.
        """
        return self._history("shocks")[0]

    @property
    def contribution(self) -> pd.DataFrame:
        """What a VAR's ``shocks`` up to each date did to each series: dates by responses.

        It is in the data's units, and never cumulated.
        """
        return self._history("contribution")[1]

    def conf_int(self, alpha: float = 0.05) -> pd.DataFrame:
        """Bands for one period at a time. A VAR's responses need ``bootstrap`` first.

        They correct the estimates' bias, so they need not be centred on ``irfs``. With an
        instrument they are valid even if it is weak, and then can be from -inf to inf.

        Parameters
        ----------
        alpha : float
            The significance level: 0.05 gives 95% intervals.

        Returns
        -------
        DataFrame
            A row per period, and the columns ``lower x`` and ``upper x`` for each response x.
        """
        if (bounds := self._record.bounds(checks.significance(alpha))) is None:
            raise ValueError("These responses have no bands yet. Call bootstrap() on them first.")
        lower, upper = map(self._frame, bounds)
        return pd.concat([lower.add_prefix("lower "), upper.add_prefix("upper ")], axis=1)

    def bootstrap(
        self,
        reps: int = 999,
        *,
        method: BootstrapMethod = "sparse-var",
        estimand: Literal["unit"] = "unit",
        rng: Seed | None = None,
        n_jobs: int | None = None,
        progress: bool | None = None,
    ) -> Self:
        """Bootstrap bands for a VAR's responses. Local projections have theirs already.

        Each draw makes new factors and a new panel, and estimates both again.

        Parameters
        ----------
        reps : int
            The number of bootstrap draws.
        method : {"sparse-var", "var-implied", "threshold", "wild"}
            How the idiosyncratic parts are drawn. Only the default keeps their dependence over
            time.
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
        Responses
            The same responses with bands, for ``conf_int``, ``summary`` and ``plot``.
        """
        check_estimand(estimand)
        workers = checks.workers(n_jobs, progress)
        return type(self)(self._record.bootstrapped(reps, method, rng, workers))

    def _sentences(self) -> list[str]:
        return self._record.sentences()

    def summary(
        self,
        alpha: float = 0.05,
        *,
        response: Names | None = None,
        periods: int | Sequence[int] | None = None,
        digits: int | None = None,
    ) -> Summary:
        """Summarise the responses with any bands: a table for each, or one for more than four.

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
        record = self._record
        columns = frames.positions(record.names, response, "response")
        horizons, rows = record.horizons, self._rows(periods, few=len(columns) > _MOST_TABLES)
        bounds = record.bounds(checks.significance(alpha))
        parts = np.array([record.values, *([] if bounds is None else bounds)])
        header = ["period", "response", *bound_labels(alpha)][: len(parts) + 1]
        labels = self._labels()
        if len(columns) > _MOST_TABLES:
            body = ([labels[i], horizons[h], *parts[:, h, i]] for i in columns for h in rows)
            tables = [Table.of("", ["series", *header], body, screen_rows=30)]
        else:
            tables = [
                Table.of(
                    labels[i],
                    header,
                    ([horizons[h], *parts[:, h, i]] for h in rows),
                    screen_rows=25,
                )
                for i in columns
            ]
        title, facts, notes = record.headings()
        notes += outside_note(parts[:, rows][:, :, columns], record.corrects_factors)
        if np.isinf(parts[:, rows][:, :, columns]).any():
            notes += (
                note(
                    "infinite band",
                    "An infinite band means that the instrument is too weak to bound the response. "
                    "The bands judge that more cautiously than the first stage's F, so they can be "
                    "infinite although F is above 10, as when a few dates dominate the instrument.",
                ),
            )
        return Summary(title, [facts, *tables], notes, digits)

    def _rows(self, periods: int | Sequence[int] | None, few: bool) -> list[int]:
        """Those that a summary shows. Horizons that the user listed are never thinned."""
        horizons = self._record.horizons
        if periods is None:
            if few and isinstance(horizons, range):
                return [h for h in horizons if h in _PERIODS or h == self.periods]
            return list(range(len(horizons)))
        remedy = "Use a longer horizon: periods in shock_response, horizons in LocalProjections."
        wanted = checked_periods(periods, self.periods, remedy)
        if lacking := [h for h in wanted if h not in horizons]:
            raise ValueError(
                f"periods has {lacking[0]}, but the horizons are {checks.listing(horizons)}. "
                "Choose among those, or add it to horizons in LocalProjections."
            )
        return [horizons.index(h) for h in wanted]

    def _labels(self) -> list[str]:
        endings = "", ", cumulated", ", cumulated twice"
        pairs = zip(self._record.names, self._record.cumulate, strict=True)
        return [f"{name}{endings[times]}" for name, times in pairs]

    def plot(
        self,
        response: Names | None = None,
        alpha: float | Sequence[float] | None = (0.32, 0.05),
        *,
        ax: Axes | None = None,
        fig: Figure | None = None,
    ) -> Figure:
        """Plot the responses in a grid, with any bands.

        Parameters
        ----------
        response : name or list of names, optional
            The series to show; by default the first 12.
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
        record = self._record
        columns, title = plotted(record.names, response, _SHOWN, record.headings()[0])
        found = {level: record.bounds(level) for level in checked_levels(alpha)}
        bands = {level: b[:, :, columns] for level, b in found.items() if b is not None}
        labels = np.array(self._labels())[columns].tolist()
        across = _grid_columns(len(columns))
        return response_plots.grid(
            values=record.values[:, columns],
            bands=bands,
            labels=labels,
            title=title,
            columns=across,
            ax=ax,
            fig=fig,
            periods=record.horizons,
        )

    def _brief(self) -> str:
        return f"{len(self.names)} series, periods {horizons_in_words(self._record.horizons)}"
