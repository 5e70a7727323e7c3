"""Connectedness over rolling windows."""

from collections import Counter
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from fsvar_stats.data import checks, frames, limits
from fsvar_stats.data.aliases import Axes, Data, Figure, Missing, Names
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.notes import issue, note, of_kind, warning, without
from fsvar_stats.data.panel import FEWEST_ROWS, Panel
from fsvar_stats.data.sample import Treatment
from fsvar_stats.networks.connectedness import classical_arguments, total_notes
from fsvar_stats.networks.graph import percentages
from fsvar_stats.networks.measures import Band, checked_band
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.plots import network_plots
from fsvar_stats.report.summary import SavedResult, Summary
from fsvar_stats.report.table import Table, fixed
from fsvar_stats.storage.codec import saved_as
from fsvar_stats.var.model import FactorSparseVAR
from fsvar_stats.var.selection import ORDERS

_COLUMNS = ["to", "from", "net", "factors"]
# Rules of thumb: with fewer rows, or without a penalty fewer for each regressor, the shares are
# mostly noise.
_FEWEST_USABLE, _ROWS_PER_REGRESSOR = 30, 2


@saved_as("rolling record")
@dataclass(frozen=True)
class RollingRecord:
    """``tables`` is windows x series x (to, from, net, factors), and ``orders`` windows x 3.

    ``classical`` is the call for Diebold and Yilmaz's measure, where this is known to differ.
    """

    tables: Floats
    orders: Floats
    dates: pd.Index
    names: pd.Index
    calendar: Calendar
    window: int
    notes: tuple[str, ...]
    classical: str = ""


class RollingConnectedness(SavedResult, tag="rolling connectedness"):
    """Connectedness over time, from ``rolling_connectedness``.

    Each row is dated by its window's last date. Shares are fractions, not percentages.
    """

    _record: RollingRecord

    def _column(self, name: str) -> pd.DataFrame:
        record = self._record
        values = record.tables[:, :, _COLUMNS.index(name)]
        return pd.DataFrame(values, record.dates, record.names, copy=True)

    @property
    def total(self) -> pd.Series:
        """The mean share of variance that the series take from one another: a Series by window.

        It leaves out the factors.
        """
        return self._column("from").mean(axis=1).rename("total")

    @property
    def common(self) -> pd.Series:
        """The mean share of variance that the series take from the factors: a Series by window."""
        return self._column("factors").mean(axis=1).rename("common")

    @property
    def net(self) -> pd.DataFrame:
        """The shares that each series sends to others less those it takes: windows by series."""
        return self._column("net")

    @property
    def table(self) -> pd.DataFrame:
        """Every window's ``Network.table``, with columns such as ``("to", name)``."""
        return pd.concat({name: self._column(name) for name in _COLUMNS}, axis=1)

    @property
    def orders(self) -> pd.DataFrame:
        """A DataFrame of each window's ``factors``, ``lags`` and ``factor_lags``."""
        return pd.DataFrame(self._record.orders, self._record.dates, list(ORDERS), copy=True)

    def summary(self, *, digits: int | None = None) -> Summary:
        """Summarise the orders, the range of the total, and each series' mean shares.

        Parameters
        ----------
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        record, total = self._record, self.total
        label, common = record.calendar.label, self.common.to_numpy()
        mean = "Mean total without factors" if common.any() else "Mean total"
        r, p, q = (
            str(low) if low == high else f"{low} to {high}"
            for low, high in zip(record.orders.min(axis=0), record.orders.max(axis=0), strict=True)
        )
        facts = Table.facts(
            {
                "Windows end": record.calendar.span(record.dates),
                "Windows": f"{len(total)} of {record.window} rows",
                "No. Series": len(record.names),
                "Factors (r)": r,
                "Lags (p)": p,
            },
            {
                f"{mean}, %": fixed(100 * total.mean(), 1),
                f"Lowest, {label(total.idxmin())}": fixed(100 * total.min(), 1),
                f"Highest, {label(total.idxmax())}": fixed(100 * total.max(), 1),
                "Factor lags (q)": q,
            },
        )
        means = pd.DataFrame({name: self._column(name).mean() for name in _COLUMNS})
        tables = [facts, percentages("Means over the windows, in percent", means, digits)]
        notes = total_notes(common, record.classical) + record.notes
        return Summary("Rolling Connectedness", tables, notes, digits)

    def plot(
        self, net: Names | None = None, *, ax: Axes | None = None, fig: Figure | None = None
    ) -> Figure:
        """Plot the total connectedness beside the factors' share.

        Parameters
        ----------
        net : name or list of names, optional
            The series whose ``net`` shares are drawn below; by default none.
        ax : Axes or list of Axes, optional
            Where to draw: one of matplotlib's axes, or one for each panel.
        fig : Figure, optional
            A figure to draw in, in place of ``ax``. By default a new one.

        Returns
        -------
        Figure
            The matplotlib figure that was drawn on.
        """
        columns = slice(0) if net is None else frames.positions(self._record.names, net, "net")
        title = f"Connectedness in windows of {self._record.window} rows"
        named = self.net.iloc[:, columns]
        return network_plots.rolling(self.total, self.common, named, title, ax, fig)

    def _brief(self) -> str:
        return f"{checks.plural(len(self._record.dates), 'window')}"


def _measure(
    model: dict[str, Any], fit: dict[str, Any], network: dict[str, Any], rows: pd.DataFrame
) -> tuple[Floats, tuple[int, int, int], tuple[str, ...], list[str], bool]:
    with checks.holding_warnings() as held:
        try:
            res = FactorSparseVAR(rows, **model).fit(**fit, n_jobs=1, progress=False)
            found = res.network("connectedness", **network)
        except ValueError as error:
            span = Calendar.of(rows.index, "data").span(rows.index)
            raise ValueError(f"In the window {span}: {error}") from None
    table = found.table.reindex(rows.columns).to_numpy()
    orders = res.k_factors, res.k_ar, res.k_factor_ar
    notes = without(found._record.notes, "outlying dates")  # the fit's warning is among those held
    return table, orders, notes, held, not found._record.classical


def _classical_call(ends: range, orders: Floats, horizon: int, band: Band) -> str:
    _, lags, factor_lags = orders.max(axis=0)
    fit, network = classical_arguments(lags, factor_lags, horizon, checked_band(band))
    return f"fs.rolling_connectedness(data, {ends.start}, step={ends.step}, {network}, {fit})"


def _too_short(window: int, width: int, lags: int, penalised: bool) -> str | None:
    """The lasso may have more regressors than rows, but not a handful of rows."""
    rows, regressors = window - lags, width * lags
    least = max(_FEWEST_USABLE, 0 if penalised else _ROWS_PER_REGRESSOR * regressors)
    if rows >= least:
        return None
    return (
        f"window={window} leaves {checks.plural(rows, 'row')} for "
        f"{checks.plural(regressors, 'regressor')} an equation, so the shares are mostly noise. "
        f"Use a window of at least {least + lags}."
    )


def rolling_connectedness(
    data: Data,
    window: int,
    *,
    step: int = 1,
    horizon: int = 10,
    band: tuple[float, float] | None = None,
    standardize: bool = True,
    missing: Missing = "raise",
    clip: float | None = None,
    observed: Data | None = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **fit: Any,
) -> RollingConnectedness:
    """Fit the model to each window, and measure its connectedness.

    Parameters
    ----------
    data : DataFrame or array, T x N
        The series in columns, the oldest row first.
    window : int
        The rows in each window. The first starts at the first row.
    step : int
        The rows from one window to the next.
    horizon, band
        As for ``network("connectedness")``.
    standardize, missing, clip, observed
        As for ``FactorSparseVAR``, within each window, so a series that one drops is NaN there.
        ``"drop-col"`` drops an incomplete series from all.
    n_jobs, progress
        Workers for the windows, and a bar.
    **fit
        The arguments of ``FactorSparseVAR.fit``. Fix the orders, or the total jumps where a window
        chooses others. ``factors=0, lam=0`` gives Diebold and Yilmaz's measure. With factors the
        total leaves them out, and ``common`` is their share.

    Returns
    -------
    RollingConnectedness
        The total and each series' shares of variance, dated by each window's last date.

    Notes
    -----
    A window warns if it leaves fewer than 30 rows after the lags or, with ``lam=0``, fewer than two
    for each regressor. The summary gives the range of the windows' orders.

    Examples
    --------
    >>> import fsvar_stats as fs
    >>> data = fs.datasets.simulate(200, 10, rng=0).data
    >>> fs.rolling_connectedness(data, 100, step=50, factors=1, lags=1).net.shape
    (3, 10)
    """
    with checks.holding_warnings():  # the windows raise their own
        whole = frames.as_frame(data, "data")
        if missing == "auto":  # each window decides, so only what is constant throughout goes here
            flat = frames.is_constant(frames.float_values(whole, "data"))
            whole = whole if flat.all() else whole.loc[:, ~flat]
        treatment = Treatment.checked(
            standardize, "fill-em" if missing == "auto" else missing, None
        )
        panel = Panel.checked(whole, "data", treatment)
    length, workers = len(panel.values), checks.workers(n_jobs, progress)
    if checks.count("window", window, FEWEST_ROWS) > length:
        raise ValueError(f"window={window} is longer than the {length} rows of data. Shorten it.")
    ends = range(window, length + 1, checks.count("step", step, 1))
    checks.count("horizon", horizon, 1, limits.MAX_PERIODS)
    model = {"standardize": standardize, "missing": missing, "clip": clip}
    if observed is not None:
        given = panel.observing(observed, None, panel.names).observed
        assert given is not None
        model["observed"] = pd.DataFrame(given.values, panel.index, given.names)
    frame = pd.DataFrame(panel.values, panel.index, panel.names)
    done = workers.map(
        partial(_measure, model, fit, {"horizon": horizon, "band": checked_band(band)}),
        [frame.iloc[end - window : end] for end in ends],
        "Windows",
        where="processes",
    )
    tables, orders, notes, held, plain = zip(*done, strict=True)
    found: list[str] = [*of_kind(panel.notes, "dropped series")]
    absent = np.isnan(np.array(tables)[:, :, 0]).sum(axis=0)
    counts = dict(zip(panel.names[absent > 0], absent[absent > 0], strict=True))
    counts |= dict.fromkeys(
        frames.as_frame(data, "data").columns.difference(whole.columns, False), len(ends)
    )
    if counts:
        named = checks.listing((f"{name} ({count})" for name, count in counts.items()), 30)
        text = (
            f"Left out of some of the {len(ends)} windows, as incomplete or constant there: "
            f"{named}. The total moves when a series enters or leaves."
        )
        enters_or_leaves = ((absent > 0) & (absent < len(ends))).any()
        found.append((warning if enters_or_leaves else note)("changing series", text))
    found += dict.fromkeys(one for some in notes for one in some)
    if len({some[:2] for some in orders}) > 1:
        found.append(
            note(
                "changing orders",
                "The windows chose different orders, which moves the total. Fix factors=, lags=.",
            )
        )
    penalised = fit.get("lam") is None or bool(np.any(fit["lam"]))
    if short := _too_short(window, len(panel.names), max(some[1] for some in orders), penalised):
        found.append(warning("short window", short))
    if warned := Counter(message for messages in held for message in messages):
        count = sum(map(bool, held))
        found.append(
            warning(
                "windows warned",
                f"{count} of {len(ends)} windows warned, such as: {warned.most_common(1)[0][0]}",
            )
        )
    issue(found)
    dates = panel.index[window - 1 :: ends.step]
    kept = absent < len(ends)
    record = RollingRecord(
        tables=np.array(tables)[:, kept],
        orders=np.array(orders),
        dates=dates,
        names=panel.names[kept],
        calendar=panel.calendar,
        window=window,
        notes=tuple(found),
        classical="" if all(plain) else _classical_call(ends, np.array(orders), horizon, band),
    )
    return RollingConnectedness(record)
