"""Read and transform McCracken and Ng's FRED-MD and FRED-QD."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from fsvar_stats.data import align, checks, frames
from fsvar_stats.data.aliases import Source
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.datasets.files.source import TIMEOUT, read_grid
from fsvar_stats.datasets.grid import Grid, stub
from fsvar_stats.datasets.layout import Layout, find_table
from fsvar_stats.datasets.levels import DIFFERENCES, Levels, forecast_levels
from fsvar_stats.datasets.marks import marked_scenario, marks_of, path_levels
from fsvar_stats.datasets.numbers import looks_numeric
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.factors import scaling

_TRANSFORMS: dict[int, Callable[[pd.DataFrame], pd.DataFrame]] = {
    1: lambda x: x,
    2: lambda x: x.diff(),
    3: lambda x: x.diff().diff(),
    4: np.log,
    5: lambda x: np.log(x).diff(),
    6: lambda x: np.log(x).diff().diff(),
    7: lambda x: (x / x.shift() - 1).diff(),
}
_DIFFERENCED_ONCE = {3: 2, 6: 5}
LOST_ROWS = max(DIFFERENCES.values())  # to differencing, at the start of a file
_TOP_ROWS = 50  # searched for the codes; a generous allowance for titles above them
_MONTHLY_GROUPS = (
    "Output and income",
    "Labor market",
    "Housing",
    "Consumption, orders and inventories",
    "Money and credit",
    "Interest and exchange rates",
    "Prices",
    "Stock market",
)
_RENAMED = {"vxoclsx": "vixclsx", "twexmmth": "twexafegsmthx"}  # in later vintages and appendices


@dataclass(frozen=True, repr=False)
class FredData:
    """One vintage of FRED-MD or FRED-QD, from ``read_fred``.

    Attributes
    ----------
    raw : DataFrame
        The series as published.
    tcodes : Series
        Each series' transformation code. Edit it to change what ``transform`` does.
    groups : Series or None
        Each series' group, if an appendix was given; "Other" for a series that it lacks.
    """

    raw: pd.DataFrame
    tcodes: pd.Series
    groups: pd.Series | None

    @property
    def integration(self) -> pd.Series:
        """How often each series' code differences it: a Series of 0, 1 or 2.

        As ``cumulate``, it turns responses into those of the levels, or of their logs.
        """
        return self.tcodes.map(DIFFERENCES).rename("integration")

    def transform(self, outliers: float | None = None) -> pd.DataFrame:
        """Apply the codes, keeping the rows of ``raw``; rows lost to differencing are NaN.

        Codes 1 to 7 give x, its first and second differences, log x, its first and second
        differences, and the difference of x_t / x_t-1 - 1. Nothing is multiplied by 100.

        Parameters
        ----------
        outliers : float, optional
            Blank values more than this many interquartile ranges from the series' median;
            McCracken and Ng use 10. Dummies and series whose range is 0 are left alone, and
            ``attrs["notes"]`` of the result names them.

        Returns
        -------
        DataFrame
            The transformed series, labelled like ``raw``.
        """
        calendar = Calendar.of(self.raw.index, "The FRED file")
        codes, values = self._codes(), self.raw.to_numpy(float)
        logged, growth = codes.between(4, 6).to_numpy(), (codes == 7).to_numpy()
        undefined = ((values <= 0) & logged) | ((values == 0) & growth)
        if undefined.any():
            checks.warn(
                "Values that are not positive have no log or growth rate and are left missing: "
                f"{frames.where(undefined, self.raw, calendar)}. Change tcodes to keep them."
            )
        usable = self.raw.mask(undefined)
        parts = [_TRANSFORMS[code](usable.loc[:, codes == code]) for code in codes.unique()]
        result = pd.concat(parts, axis=1)[self.raw.columns].copy()
        return result if outliers is None else _blank_outliers(result, outliers)

    def levels(self, x: Any) -> Any:
        """Undo the codes, starting from the rows of ``raw`` that come before x.

        Parameters
        ----------
        x : DataFrame, Series, or what ``get_forecast`` or its ``simulate`` returns
            Transformed values of any of the series. A forecast comes back with its intervals,
            which allow for the correlation of the steps' errors and for a ragged end. It may be of
            a multiple of a series, such as 400 times its growth. So may the ``forecast()`` of a
            nowcast, a regression or a system, which may also be cumulative; pass it unchanged.

        Returns
        -------
        DataFrame, Series, Intervals or Paths
            In the units of ``raw``, and like x; for a forecast, its ``Intervals``.

        Notes
        -----
        Any change to a model's series other than a multiple is refused. A ``forecast()`` records
        its units in ``attrs``, which a file or a new frame loses. Each cumulative forecast starts
        from the published level at its origin, and needs the code 2 or 5, or a system with every
        horizon from 1.

        Any other frame or Series is taken to be as ``transform()`` gives it. Growth rates that are
        mostly larger than any in the file get a warning.

        If a level just before the forecast was never published, the forecast honours the published
        change across it. A series with the code 3 or 6 gets a warning beyond three steps: read the
        file with ``max_differences=1``.
        """
        if hasattr(x, "_in_levels"):
            return x._in_levels(self._forecast_levels)
        if not frames.is_labelled(x):
            raise TypeError(
                "x must be a frame or Series with FRED's names and dates, or what "
                f"get_forecast() returns; got {type(x).__name__}. Of a regression, pass forecast()."
            )
        path = frames.as_frame(x, "x")
        path = pd.DataFrame(frames.float_values(path, "x"), path.index, path.columns)
        raw, codes, transformed = self._only(path.columns)
        found = path_levels(raw, codes, transformed, path, marks_of(x))
        return found.iloc[:, 0] if np.ndim(x) == 1 else found

    def scenario(self, levels: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
        """Turn future levels into the transformed values that a forecast's ``given`` takes.

        Parameters
        ----------
        levels : Series or DataFrame
            In the units of ``raw``, with its names. A differenced series needs a level for each
            row from the first one forecast, and may stop at any.

        Returns
        -------
        Series or DataFrame
            Like ``levels``, as ``transform`` would give them. Passed unchanged, it also serves a
            model of a multiple of those, such as 100 times the growth.
        """
        if not (frames.is_labelled(levels) and frames.is_named(levels)):
            raise TypeError(
                "levels must be a frame or a named Series with FRED's names and future dates, such "
                'as pd.DataFrame({"OILPRICEx": 100.0}, forecast.predicted_mean.index).'
            )
        frame = frames.as_frame(levels, "levels")
        raw, codes, transformed = self._only(frame.columns, "levels")
        given = pd.DataFrame(_future_changes(frame, raw, codes), frame.index, frame.columns)
        given = marked_scenario(given, transformed)
        return given.iloc[:, 0] if np.ndim(levels) == 1 else given

    def _only(
        self, names: pd.Index, argument: str = "x"
    ) -> tuple[pd.DataFrame, Ints, pd.DataFrame]:
        """These series as published, their codes, and the series transformed."""
        columns = frames.positions(self.raw.columns, list(names), argument)
        part = FredData(self.raw.iloc[:, columns], self.tcodes, None)
        with checks.holding_warnings():
            transformed = part.transform().set_axis(names, axis=1)
        return part.raw.set_axis(names, axis=1), part._codes().to_numpy(int), transformed

    def _forecast_levels(
        self, path: pd.DataFrame, seen: pd.DataFrame, covariances: Floats
    ) -> Levels:
        return forecast_levels(*self._only(path.columns), path, seen, covariances)

    def _codes(self) -> pd.Series:
        codes = self.tcodes.reindex(self.raw.columns)
        if not (known := codes.isin(list(_TRANSFORMS))).all():
            wrong = checks.listing(codes.index[~known])
            raise ValueError(f"tcodes must be 1 to 7; correct {wrong}.")
        return codes

    def __repr__(self) -> str:
        dates = Calendar("month").span(self.raw.index)
        return f"<FredData: {self.raw.shape[1]} series, {dates}>"


def _future_changes(levels: pd.DataFrame, raw: pd.DataFrame, codes: Ints) -> Floats:
    """``levels`` transformed, following on from the rows of ``raw`` before them."""
    calendar = Calendar.of(raw.index, "The FRED file")
    stated = align.stated_calendar(levels.index)
    keys = calendar.keys(calendar.comparable(raw.index, levels.index, "levels"))
    rows, off_grid = np.divmod(keys - calendar.keys(raw.index[:1])[0], calendar.step)
    coarser = (
        isinstance(levels.index, pd.PeriodIndex) and stated and align.is_coarser(stated, calendar)
    )
    if coarser or off_grid.any() or (np.diff(rows) <= 0).any() or rows[0] < LOST_ROWS:
        raise ValueError(
            f"levels must have the file's frequency, with one row for each {calendar.unit} that it "
            "fixes, in order. Repeat a longer period's level in each of its rows."
        )
    values, path = (
        frames.float_values(levels, "levels"),
        np.full((rows[-1] + 1, len(codes)), np.nan),
    )
    past = raw.to_numpy(float)[: rows[0]]
    path[: len(past)], path[rows] = past, values
    undefined = ((values <= 0) & (codes >= 4) & (codes <= 6)) | ((values == 0) & (codes == 7))
    if undefined.any():
        raise ValueError(
            f"levels has values with no logarithm or growth rate: "
            f"{frames.where(undefined, levels, calendar)}. Give positive levels, as in raw."
        )
    with np.errstate(all="ignore"):
        parts = [_TRANSFORMS[code](pd.DataFrame(x)) for code, x in zip(codes, path.T, strict=True)]
    changes = np.hstack(parts)[rows]
    if (lost := np.isnan(changes) & ~np.isnan(values)).any():
        row, i = np.argwhere(lost)[0]
        remedy = f"Give every level from {calendar.label(calendar.after(raw.index, 1)[0])} on."
        if rows[row] <= len(raw) and row == 0:
            remedy = (
                "The file lacks it: put an estimate into raw and fit again, or fix another series."
            )
        raise ValueError(
            f"levels has a gap: the change in {levels.columns[i]} at "
            f"{calendar.label(levels.index[row])} needs a level before it. {remedy}"
        )
    return changes


def _blank_outliers(frame: pd.DataFrame, outliers: float) -> pd.DataFrame:
    width = checks.number("outliers", outliers, positive=True)
    observed = frame.dropna(axis=1, how="all")
    # As in McCracken and Ng's code, the first two rows do not count, since some series lack them.
    later = observed.iloc[LOST_ROWS:]
    reference = later if later.notna().any().all() else observed
    bounds = scaling.clip_bounds(reference.to_numpy(), width)
    outside = observed.lt(bounds[0]) | observed.gt(bounds[1])
    result = frame.mask(outside.reindex(columns=frame.columns, fill_value=False))
    notes = [f"Blanked {outside.sum().sum()} values over {width:g} interquartile ranges out."]
    if (unscreened := np.isinf(bounds[0])).any():
        names = checks.listing(observed.columns[unscreened])
        notes.append(f"Not screened, as dummies or with an interquartile range of 0: {names}.")
    result.attrs["notes"] = notes
    return result


def read_fred(
    source: Source,
    *,
    appendix: Source | None = None,
    max_differences: int | None = None,
    table: str | int | None = None,
    header: str | int | None = None,
    date: str | int | None = None,
    dayfirst: bool | None = None,
    decimal: Literal[".", ","] | None = None,
    na_values: Iterable[str | float] | None = None,
    encoding: str | None = None,
    sheet: str | int | None = None,
    timeout: float = TIMEOUT,
) -> FredData:
    """Read a FRED-MD or FRED-QD file, as downloaded or as a spreadsheet saved it again.

    Parameters
    ----------
    source : path, URL or open file
        The vintage, with its row of transformation codes.
    appendix : path, URL or open file, optional
        The publisher's list of series, for ``groups``. Codes always come from ``source``.
    max_differences : {1, 2}, optional
        With 1, codes 3 and 6 become 2 and 5, so that prices enter as inflation and not as its
        change. Code 7, the change in a growth rate, stays: its series may be negative and have no
        log. By default, and with 2, the codes are the publisher's.
    table, header, date, dayfirst, decimal, na_values, encoding, sheet : optional
        As for ``read_panel``; they apply to ``source``. The publisher's files need none.
    timeout : float
        Seconds to wait for a server.

    Returns
    -------
    FredData
        The series as published and their codes. Its ``transform`` gives the panel to model.

    Examples
    --------
    >>> import io
    >>> import fsvar_stats as fs
    >>> text = "sasdate,A,B\\nTransform:,2,1\\n1/1/1959,1,5\\n2/1/1959,4,6\\n3/1/1959,9,7"
    >>> fs.datasets.read_fred(io.StringIO(text)).transform()["A"].tolist()
    [nan, 3.0, 5.0]
    """
    if max_differences is not None:
        checks.count("max_differences", max_differences, 1, 2)
    grid = read_grid(source, encoding=encoding, sheet=sheet, timeout=timeout)
    if not has_codes(grid):
        raise _no_codes(grid)
    listed = None if appendix is None else read_grid(appendix, timeout=timeout)
    layout = find_table(grid, table, date, na_values, header)
    return fred_from_layout(layout, dayfirst, decimal, listed, max_differences)


def has_codes(grid: Grid) -> bool:
    """Whether there is a row of transformation codes, which marks a FRED file."""
    for row in grid.rows[:_TOP_ROWS]:
        words = [stub([cell]) for cell in row if cell and not looks_numeric(cell)]
        if stub(row) == "transform" or (words == ["transform"] and any(map(looks_numeric, row))):
            return True
    return False


def _no_codes(grid: Grid) -> ValueError:
    return ValueError(
        f"{grid.name} has no row of transformation codes that starts with 'Transform:' above its "
        "dates, so it is not FRED-MD or FRED-QD. Read other tables with read_panel."
    )


def fred_from_layout(
    layout: Layout,
    dayfirst: bool | None,
    decimal: str | None,
    appendix: Grid | None = None,
    max_differences: int | None = None,
) -> FredData:
    """``read_fred``, for a table that has been found."""
    grid = layout.grid
    row = next((i for i, cells in enumerate(grid.rows) if stub(cells) == "transform"), None)
    if row is None or not layout.dated:
        raise _no_codes(grid)
    codes = []
    for name, text in zip(layout.names, layout.cells(row), strict=True):
        code = pd.to_numeric(text.replace(",", "."), errors="coerce")
        if code not in _TRANSFORMS:
            raise ValueError(f"{grid.place(row)}: the code of {name} is {text!r}. Use 1 to 7.")
        codes.append(int(code))
    if max_differences == 1:
        codes = [_DIFFERENCED_ONCE.get(code, code) for code in codes]
    # FRED dates each row by the first of a month, which settles day against month.
    leads = {grid.rows[i][0].lstrip("0")[:2] for i in layout.body}
    if dayfirst is None:
        dayfirst = len(leads) == 1 and leads <= {"1/", "1.", "1-"}
    raw = layout.frame(dayfirst, decimal)
    groups = None if appendix is None else _groups(appendix, raw.columns)
    return FredData(raw, pd.Series(codes, raw.columns, name="tcode"), groups)


def _groups(appendix: Grid, names: pd.Index) -> pd.Series:
    header = [cell.lower() for cell in appendix.rows[0]]
    key = next((name for name in ("fred", "fred mnemonic") if name in header), None)
    if key is None or "group" not in header:
        raise ValueError(
            f"{appendix.place(0)}: an appendix needs the columns 'fred' and 'group'. Pass the "
            "publisher's list of series as CSV."
        )
    i, j = header.index(key), header.index("group")
    listed = {row[i].lower(): row[j] for row in appendix.rows[1:] if len(row) > max(i, j)}
    titles = {str(k): title for k, title in enumerate(_MONTHLY_GROUPS, 1)}
    if not set(listed.values()) <= {*titles, ""}:
        titles = {}  # FRED-QD numbers its groups differently
    found = (listed.get(n) or listed.get(_RENAMED.get(n, "")) or "Other" for n in names.str.lower())
    return pd.Series([titles.get(group, group) for group in found], names, name="group")
