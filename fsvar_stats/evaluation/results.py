"""What a backtest returns, and its tests of equal accuracy."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from fsvar_stats.data import checks, frames
from fsvar_stats.data.aliases import Axes, Figure, Name
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.notes import Note, detail, note, warning
from fsvar_stats.evaluation.intervals import interval_scores
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.variance import bartlett_covariance
from fsvar_stats.plots import forecast_plots
from fsvar_stats.report.summary import SavedResult, Summary
from fsvar_stats.report.table import Table, fixed
from fsvar_stats.storage.codec import saved_as


@saved_as("backtest record")
@dataclass(frozen=True)
class BacktestRecord:
    """``forecasts`` is models x horizons x dates x targets, by the date predicted, with NaN where
    there is none. A failure is (model, origin, error). ``actual`` is dates x targets, or
    horizons x dates x targets if a target is cumulative. ``bounds`` are the lower and the upper
    ones of the intervals at ``alpha``, each shaped as ``forecasts``."""

    forecasts: Floats
    actual: Floats
    models: tuple[str, ...]
    horizons: tuple[int, ...]
    dates: pd.Index
    targets: pd.Index
    calendar: Calendar
    benchmark: str
    window: int | None
    refit_every: int
    failures: tuple[tuple[str, Name, str], ...]
    notes: tuple[str, ...] = ()
    alpha: float | None = None
    bounds: Floats | None = None

    def failure_notes(self) -> list[Note]:
        """A sentence for each model that failed somewhere."""
        notes = []
        for model in self.models:
            if own := [failure for failure in self.failures if failure[0] == model]:
                origins = checks.listing((self.calendar.label(f[1]) for f in own), 3)
                notes.append(
                    warning(
                        "failed origins",
                        f"{model} failed at {checks.plural(len(own), 'origin')} ({origins}), which "
                        f"its errors leave out. The first error was {own[0][2]}",
                    )
                )
        return notes


class _NoIntervalsError(ValueError, AttributeError):
    """Also an AttributeError, so that ``hasattr`` and tab completion get past it."""


def _mean(values: Floats) -> Floats:
    """Over the dates that are known; NaN if none is."""
    counts = (~np.isnan(values)).sum(axis=-2)
    return np.nansum(values, axis=-2) / np.where(counts, counts, np.nan)


class BacktestResults(SavedResult, tag="backtest"):
    """Out-of-sample forecasts, their errors and tests, from ``backtest``.

    Every frame has a column per model. NaN marks what a model did not forecast.
    """

    _record: BacktestRecord

    def _by_series(self, values: Floats) -> pd.DataFrame:
        record = self._record
        index = frames.product_index(horizon=record.horizons, series=record.targets)
        return pd.DataFrame(values.reshape(len(values), -1).T, index, list(record.models))

    def _by_date(self, values: Floats) -> pd.DataFrame:
        record = self._record
        index = frames.product_index(
            horizon=record.horizons, series=record.targets, date=record.dates
        )
        frame = pd.DataFrame(values.transpose(1, 3, 2, 0).reshape(len(index), -1), index, copy=True)
        reached = index.codes[2] >= index.get_level_values("horizon") - 1
        return frame.set_axis(list(record.models), axis=1)[reached]

    @property
    def forecasts(self) -> pd.DataFrame:
        """The forecasts, in the data's units: (horizon, series, date predicted) by models."""
        return self._by_date(self._record.forecasts)

    @property
    def errors(self) -> pd.DataFrame:
        """The data less ``forecasts``: (horizon, series, date predicted) by models.

        The data are as given, never filled or clipped.
        """
        return self._by_date(self._record.actual - self._record.forecasts)

    @property
    def _losses(self) -> tuple[Floats, Floats]:
        """Each model's squared errors and the benchmark's, where both are known."""
        record = self._record
        losses = (record.actual - record.forecasts) ** 2
        base = losses[record.models.index(record.benchmark)]
        return losses + 0 * base, base + 0 * losses

    @property
    def msfe(self) -> pd.DataFrame:
        """The mean squared forecast errors: a DataFrame of (horizon, series) by models."""
        return self._by_series(_mean((self._record.actual - self._record.forecasts) ** 2))

    @property
    def relative_msfe(self) -> pd.DataFrame:
        """Each model's ``msfe`` over the benchmark's, on the dates that both forecast.

        The DataFrame is (horizon, series) by models, and a value below 1 favours the model.
        """
        own, base = map(_mean, self._losses)
        return self._by_series(own / np.where(base > 0, base, np.nan))

    @property
    def rsquared(self) -> pd.DataFrame:
        """The out-of-sample R-squared: one less ``relative_msfe``. It is a share, not a percentage.

        With ``benchmark="mean"`` it is that of Campbell and Thompson (2008).
        """
        return 1 - self.relative_msfe

    def _intervals(self) -> tuple[Floats, Floats, float]:
        record = self._record
        if record.bounds is None or record.alpha is None:
            raise _NoIntervalsError(
                "This backtest kept no intervals. Run it with alpha, such as 0.05."
            )
        return record.bounds[0], record.bounds[1], record.alpha

    @property
    def intervals(self) -> pd.DataFrame:
        """The rows of ``forecasts``, with the columns ``lower`` and ``upper``, each by model."""
        lower, upper, _ = self._intervals()
        return pd.concat({"lower": self._by_date(lower), "upper": self._by_date(upper)}, axis=1)

    @property
    def coverage(self) -> pd.DataFrame:
        """The share of the values that fell inside their intervals, shaped as ``msfe``."""
        (lower, upper, _), actual = self._intervals(), self._record.actual
        inside = (lower <= actual) & (actual <= upper)
        return self._by_series(_mean(np.where(np.isnan(actual + lower), np.nan, inside)))

    @property
    def interval_score(self) -> pd.DataFrame:
        """The mean of an interval's width plus 2 / alpha times any miss, shaped as ``msfe``.

        This is Gneiting and Raftery's (2007) score, in the data's units. Lower is better.
        """
        return self._by_series(_mean(interval_scores(self._record.actual, *self._intervals())))

    def diebold_mariano(self) -> pd.DataFrame:
        """Test each model for equal accuracy with the benchmark, as Diebold and Mariano do.

        A negative statistic favours the model. The p-values are two-sided, with Harvey,
        Leybourne and Newbold's small-sample correction.

        Returns
        -------
        DataFrame
            A row per (horizon, series), and the columns ``statistic`` and ``pvalue``, each by
            model.
        """
        return self._tests(lambda own, base, h: diebold_mariano(own**2 - base**2, h))

    def clark_west(self) -> pd.DataFrame:
        """Test each model against a benchmark that it nests, as Clark and West do.

        The p-values are one-sided. A small one says that the added predictors matter. The model's
        errors can still be the larger, since it has to estimate their coefficients.

        Returns
        -------
        DataFrame
            A row per (horizon, series), and the columns ``statistic`` and ``pvalue``, each by
            model.
        """
        return self._tests(clark_west)

    def _tests(self, test: Callable[[Floats, Floats, int], tuple[float, float]]) -> pd.DataFrame:
        record = self._record
        errors = (record.actual - record.forecasts).transpose(0, 1, 3, 2)
        base = errors[record.models.index(record.benchmark)]
        found = np.empty((2, *errors.shape[:3]))
        for cell in np.ndindex(errors.shape[:3]):
            found[:, *cell] = test(errors[cell], base[cell[1:]], record.horizons[cell[1]])
        parts = {"statistic": self._by_series(found[0]), "pvalue": self._by_series(found[1])}
        return pd.concat(parts, axis=1)

    @property
    def failures(self) -> pd.DataFrame:
        """A DataFrame with a row for each ``model`` and ``origin`` that raised an ``error``."""
        return pd.DataFrame(self._record.failures, columns=["model", "origin", "error"])

    def summary(self, alpha: float = 0.05, *, digits: int | None = None) -> Summary:
        """Summarise each model's errors relative to the benchmark's.

        With several targets it shows their spread, and how often a model differs. With one it shows
        each model's errors and tests.

        Parameters
        ----------
        alpha : float
            The level of the Diebold-Mariano tests that are counted.
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
        """
        record, alpha = self._record, checks.significance(alpha)
        window = "expanding" if record.window is None else f"rolling, {record.window} rows"
        predicted = record.calendar.span(record.dates[min(record.horizons) - 1 :])
        facts = Table.facts(
            {"Predicted": predicted, "Targets": len(record.targets)},
            {"Window": window, "Refitted every": checks.plural(record.refit_every, "row")},
        )
        several = len(record.targets) > 1
        table, legend = self._across_series(alpha) if several else self._of_one_series()
        gain = f"R2 is the out-of-sample R-squared against {record.benchmark}, in percent"
        gain += ", averaged over the series." if several else "."
        notes = [
            note("columns", legend),
            detail("columns", gain),
            *record.notes,
            *record.failure_notes(),
        ]
        tables = [facts, table]
        if record.bounds is not None:
            tables.append(self._interval_table())
            notes += self._interval_notes()
        return Summary("Backtest Results", tables, notes, digits)

    def _interval_table(self) -> Table:
        record, (lower, upper, alpha) = self._record, self._intervals()
        scores = interval_scores(record.actual, lower, upper, alpha)
        base = scores[record.models.index(record.benchmark)]
        own, base = _mean(scores + 0 * base), _mean(base + 0 * scores)
        ratios = self._by_series(own / np.where(base > 0, base, np.nan))
        coverage, rows = self.coverage, []
        for horizon in record.horizons:
            for model, column in coverage.loc[horizon].items():
                if (shares := column.dropna()).size:
                    ratio = ratios.loc[horizon, model].mean()
                    spread = map(fixed, shares.agg(["mean", "min", "max"]))
                    rows.append([model, horizon, *spread, "" if np.isnan(ratio) else fixed(ratio)])
        header = ["model", "horizon", "coverage", "lowest", "highest", "relative score"]
        if len(record.targets) == 1:
            header, rows = header[:3] + header[5:], [row[:3] + row[5:] for row in rows]
        title = f"{100 * (1 - alpha):g}% intervals, and their score over that of {record.benchmark}"
        return Table.of(title, header, rows)

    def _interval_notes(self) -> list[Note]:
        lacking = (self.coverage.isna() & self.msfe.notna()).any()
        if not lacking.any():
            return []
        text = (
            f"Some forecasts of {checks.listing(lacking.index[lacking])} have no intervals. A "
            "model needs get_forecast(), and a transformed target needs a regression. A "
            'probability has none, and nor has "mean" for a cumulative target under volatility.'
        )
        return [note("no intervals", text)]

    def _across_series(self, alpha: float) -> tuple[Table, str]:
        relative, tests, rows = self.relative_msfe, self.diebold_mariano(), []
        signs = np.sign(tests["statistic"]).where(tests["pvalue"] < alpha)
        for horizon in self._record.horizons:
            for model, column in relative.loc[horizon].items():
                if (ratios := column.dropna()).size:
                    spread = map(fixed, ratios.agg(["mean", "median", "min", "max"]))
                    wins = ((signs.loc[horizon, model] == sign).sum() for sign in (-1, 1))
                    percent = fixed(100 * (1 - ratios.mean()), 2)
                    rows.append([model, horizon, len(ratios), *spread, *wins, percent])
        header = ["model", "horizon", "series", "mean", "median", "best", "worst"]
        header += ["better", "worse", "R2 (%)"]
        legend = (
            f"better, worse: series in which a Diebold-Mariano test at {100 * alpha:g}% finds a "
            "difference. With nested models that test is conservative: see clark_west()."
        )
        title = f"Mean squared error over that of {self._record.benchmark}"
        return Table.of(title, header, rows), legend

    def _of_one_series(self) -> tuple[Table, str]:
        record, rmse, pvalues = self._record, self.msfe**0.5, self.diebold_mariano()["pvalue"]
        rows = [
            [
                model,
                key[0],
                rmse.loc[key, model],
                fixed(ratio),
                "" if np.isnan(p := pvalues.loc[key, model]) else fixed(p),
                fixed(100 * (1 - ratio), 2),
            ]
            for key, ratios in self.relative_msfe.iterrows()
            for model, ratio in ratios.dropna().items()
        ]
        header = ["model", "horizon", "RMSE", "relative MSFE", "P", "R2 (%)"]
        legend = (
            f"P is from Diebold and Mariano's test of equal accuracy with {record.benchmark}. With "
            "nested models that test is conservative: see clark_west()."
        )
        return Table.of(f"Forecasts of {record.targets[0]}", header, rows), legend

    def plot(self, *, ax: Axes | None = None, fig: Figure | None = None) -> Figure:
        """Plot each series' relative error, by model and horizon.

        With one target, each model's gain in squared error over the benchmark, summed over time.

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
        benchmark, targets = self._record.benchmark, self._record.targets
        if len(targets) == 1:
            errors = self.errors.droplevel("series")
            return forecast_plots.cumulated_gains(errors, benchmark, str(targets[0]), ax, fig)
        relative = self.relative_msfe
        shown = relative.drop(columns=benchmark) if relative.shape[1] > 1 else relative
        return forecast_plots.relative_errors(shown, benchmark, ax, fig)

    def _brief(self) -> str:
        return f"{checks.listing(self._record.models)}"


def diebold_mariano(differences: Floats, horizon: int) -> tuple[float, float]:
    """The statistic and two-sided p-value, with Harvey, Leybourne and Newbold's correction.

    ``differences`` are one model's squared errors less another's, so a negative statistic favours
    the first. The variance sums h - 1 autocovariances, with Bartlett's weights if that sum is not
    positive. With no more than 2h differences, or none that vary, both are NaN.
    """
    known = ~np.isnan(differences)
    n = int(known.sum())
    if n <= 2 * horizon or np.ptp(differences[known]) == 0:
        return np.nan, np.nan
    mean = differences[known].mean()
    centred = np.where(known, differences - mean, 0)
    gamma = np.array([centred[j:] @ centred[: len(centred) - j] for j in range(horizon)]) / n
    variance = 2 * gamma.sum() - gamma[0]
    if variance <= 0:
        variance = bartlett_covariance(centred[:, None], horizon - 1).item() / n
    correction = (n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n
    statistic = mean * np.sqrt(n * correction / variance)
    return float(statistic), float(2 * stats.t.sf(abs(statistic), n - 1))


def clark_west(model: Floats, benchmark: Floats, horizon: int) -> tuple[float, float]:
    """Clark and West's (2007) statistic and one-sided p-value, from two models' errors.

    A model that nests the benchmark pays for estimating coefficients that are zero under the null.
    The squared difference of the forecasts gives that back. A positive statistic favours it.
    """
    statistic, pvalue = diebold_mariano(benchmark**2 - model**2 + (benchmark - model) ** 2, horizon)
    return statistic, pvalue / 2 if statistic > 0 else 1 - pvalue / 2
