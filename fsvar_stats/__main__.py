"""The command line: ``python -m fsvar_stats [FILE]``."""

import argparse
import re
import sys
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from fsvar_stats import (
    FactorAugmentedSystem,
    FactorSparseVAR,
    FactorSparseVARResults,
    __version__,
    datasets,
)
from fsvar_stats.data import checks, frames, limits
from fsvar_stats.data.dates import parse_dates
from fsvar_stats.data.gaps import MISSING
from fsvar_stats.datasets.fred import FredData, fred_from_layout, has_codes
from fsvar_stats.datasets.layout import find_table
from fsvar_stats.datasets.source import read_grid
from fsvar_stats.datasets.tables import panel_from_layout
from fsvar_stats.report import document
from fsvar_stats.report.summary import Summary

_Report = tuple[list[Summary], dict[str, Any]]

_READER_OPTIONS = (
    "sheet", "table", "date", "dayfirst", "decimal", "na_values", "encoding", "timeout"
)  # fmt: skip
_FLAGS = {
    "dayfirst=True": "--dayfirst",
    "dayfirst=False": "--no-dayfirst",
    "date=False": "--no-dates",
    "na_values=[-99.99, -999]": "--na-values=-99.99,-999",
    "na_values=[]": "--na-values=''",
}


def _with_flags(message: str) -> str:
    """A reader's message, with flags in place of its keyword arguments."""
    for keyword, flag in _FLAGS.items():
        message = message.replace(keyword, flag)
    return re.sub(
        rf"(?<!\S)({'|'.join(_READER_OPTIONS)})=(?=(['\w])?)",
        lambda found: f"--{found[1].replace('_', '-')}{' ' if found[2] else ''}",
        message,
    )


def _marks(text: str) -> list[str | float]:
    """Each mark as text and, if it is one, as a number, so that -99 also matches -99.0."""
    marks = [mark.strip() for mark in text.split(",") if mark.strip()]
    return [*marks, *(float(mark) for mark in marks if re.fullmatch(r"-?\d+\.?\d*", mark))]


def _horizons(text: str) -> list[int]:
    try:
        return [int(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 1,6,12") from None


def _flag_each(argv: Sequence[str]) -> list[str]:
    """Let ``--horizon 1 6`` and the like work, without their swallowing a file's name."""
    more, words, flag = (
        {
            "--horizon": r"[\d,]+",
            "--series": r"(?!.*\.(?i:csv|xlsx|txt|tsv|zip|gz)$)[^/\\-].*",
            "--formula": r"[^/\\~].*~.*",
        },
        list[str](),
        "",
    )
    for word in argv:
        if words[-1:] == ["--na-values"] and not word.startswith("--"):
            words[-1] += f"={word}"  # argparse takes -99,-999 for a flag
            continue
        if words[-1:] == ["--seasonal"] and not word.isdigit():
            words.append("0")  # the dates' own period
        if (
            words[-1:] != [flag]
            and flag in more
            and re.fullmatch(more[flag], word)
            and not word.startswith("--")
        ):
            words.append(flag)
        elif words[-1:] != [flag] or word.startswith("--"):
            flag = word
        words.append(word)
    return words


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m fsvar_stats",
        description="Fit a factor model with sparse VAR idiosyncratic components.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add("file", nargs="?", metavar="FILE", help="FRED-MD, FRED-QD or any wide CSV or xlsx table")
    regression = "fit a regression such as 'y ~ y + L(y, 1)' instead; may be repeated"
    add("--formula", action="append", metavar="F", help=regression)
    ahead = "how many rows the left side is ahead; several as 1,6,12"
    add("--horizon", action="extend", type=_horizons, metavar="H", help=ahead)
    add("--cumulative", choices=("sum", "mean"), help="take the left side over the horizon")
    add("--start", metavar="D", help="the first date used, such as 1960 or 1960-03")
    add("--end", metavar="D", help="the last date used")
    add("--missing", choices=MISSING, default="auto", help="default: auto, which fills short gaps")
    add("--clip", type=float, metavar="K", help="winsorise at K interquartile ranges, such as 5")
    seasons = "take out seasons: the dates' own, or a cycle of so many rows as --seasonal=12"
    add("--seasonal", nargs="?", const=0, type=int, metavar="P", help=seasons)
    add("--forecast", type=int, metavar="STEPS", help="add forecasts with intervals")
    add("--forecaster", choices=("average", "system"), help="fit_average (default), or fit")
    shown = "the series whose forecasts are shown, as A,B; may be repeated"
    add("--series", action="append", metavar="NAMES", help=shown)
    add("--levels", action="store_true", help="undo a FRED file's codes in the forecasts")
    add("--bootstrap", type=int, metavar="REPS", help="add intervals from this many draws")
    add("--output", type=Path, metavar="REPORT", help="also write a .txt, .tex, .csv or .html file")
    add("--seed", type=int, default=0, metavar="S", help="for all random draws; default: 0")
    add("--version", action="version", version=__version__)
    add = parser.add_argument_group(
        "reading FILE", "Needed only where the file is unclear."
    ).add_argument
    add("--sheet", metavar="S", help="a workbook's sheet, by name or position from 0")
    add("--table", metavar="T", help="one of several stacked tables, by title or position from 0")
    add("--date", metavar="COLUMN", help="the column of dates, by name or position from 0")
    add("--no-dates", dest="date", action="store_const", const=False, help="number the rows")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="01/02/1960 is in February")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--na-values", action="extend", type=_marks, metavar="MARKS", help="missing, as x,-99")
    add("--encoding", metavar="E", help="for text that is not UTF-8, UTF-16 or cp1252")
    add("--timeout", type=float, metavar="SECONDS", help="how long to wait for a server")
    return parser


def _period(flag: str, text: str) -> pd.Period:
    """A date on the command line stands for its whole year, quarter, month or day."""
    (first,) = parse_dates([text], [flag], None, "Write it as 1960-01-31.")
    digits = len(re.sub(r"\D", "", text))
    unit = "Q" if "Q" in text.upper() else "Y" if text.isdigit() and digits == 4 else "M"
    return first.tz_localize(None).to_period(
        "D" if digits > 6 or len(re.findall(r"\d+", text)) > 2 else unit
    )


def _read_file(args: argparse.Namespace) -> tuple[pd.DataFrame, pd.Index, str, FredData | None]:
    """The panel, its dates as the file writes them, their origin, and any FRED file."""
    timeout = (
        30 if args.timeout is None else checks.number("--timeout", args.timeout, positive=True)
    )
    grid = read_grid(args.file, encoding=args.encoding, sheet=args.sheet, timeout=timeout)
    layout = find_table(grid, args.table, args.date, args.na_values)
    if has_codes(grid):
        # Differencing leaves most series without their first two rows.
        fred = fred_from_layout(layout, args.dayfirst, args.decimal)
        data = fred.transform().iloc[2:]
        return data, data.index, f"Data: {grid.name}, a FRED file, transformed by its codes.", fred
    data = panel_from_layout(layout, args.dayfirst, args.decimal)
    if not layout.dated:
        return (
            data,
            data.index,
            f"Data: {grid.name}, without dates; the top row is the oldest.",
            None,
        )
    dates = data.index if data.index.tz is None else layout.local_dates(args.dayfirst)
    return data, dates, f"Data: {grid.name}.", None


def _read(args: argparse.Namespace) -> tuple[pd.DataFrame, str, FredData | None]:
    """The panel between the dates, a sentence on where it came from, and any FRED file."""
    if args.file is None:
        data, fred = datasets.simulate(rng=args.seed).data, None
        data.index = dates = pd.date_range("2000-01-01", periods=len(data), freq="MS")
        origin = "No file was given, so this is a simulated panel with r = 2, p = 1 and q = 1."
    else:
        try:
            with checks.holding_warnings() as held:
                data, dates, origin, fred = _read_file(args)
        except ValueError as error:
            raise ValueError(_with_flags(str(error))) from None
        for message in held:
            checks.warn(_with_flags(message))
    if args.levels and fred is None:
        raise ValueError("--levels undoes a FRED file's codes, and these data have none. Drop it.")
    return _between(data, dates, args), origin, fred


def _between(data: pd.DataFrame, dates: pd.Index, args: argparse.Namespace) -> pd.DataFrame:
    if not (args.start or args.end):
        return data
    if not isinstance(dates, pd.DatetimeIndex):
        raise ValueError("--start and --end need dates, and the file has none. Drop them.")
    early = (dates < _period("--start", args.start).start_time).sum() if args.start else 0
    late = (dates > _period("--end", args.end).end_time.floor("s")).sum() if args.end else 0
    if early + late >= len(data):
        span = " to ".join(dates[[0, -1]].strftime("%Y-%m-%d")) if len(data) else "nothing"
        raise ValueError(f"No rows lie between --start and --end. The data cover {span}.")
    return data.iloc[early : len(data) - late]


def _shown(names: pd.Index, args: argparse.Namespace) -> list[Any] | None:
    """A name may itself hold a comma."""
    if args.series is None:
        return None
    wanted = [
        one.strip()
        for text in args.series
        for one in ([text] if text in names else text.split(","))
    ]
    return names[frames.positions(names, wanted, "--series")].tolist()


def _forecasts(
    model: FactorSparseVAR,
    res: FactorSparseVARResults,
    fred: FredData | None,
    args: argparse.Namespace,
) -> _Report:
    shown, note = _shown(pd.Index(res.names), args), "The forecaster is the fitted system."
    fitted: Any = res
    if args.forecaster != "system":
        try:
            fitted, note = model.fit_average(shown), "The forecaster is fit_average."
        except limits.TooLargeError:
            if args.forecaster:
                raise
            note = "The forecaster is the fitted system, as the panel is too wide for fit_average."
    forecast = fitted.get_forecast(args.forecast)
    forecast = fred.levels(forecast) if fred and args.levels else forecast
    summary = forecast.summary(series=shown)
    summary.add_extra_txt([note])
    drawn = (shown or [res.rsquared.idxmax()])[:12]
    return [summary], {f"Forecast of {name}": partial(forecast.plot, name) for name in drawn}


def _panel_model(data: pd.DataFrame, fred: FredData | None, args: argparse.Namespace) -> _Report:
    seasonal = args.seasonal is not None and (args.seasonal or True)
    model = FactorSparseVAR(data, missing=args.missing, clip=args.clip, seasonal=seasonal)
    if lost := [name for name in _shown(data.columns, args) or [] if name not in model.endog]:
        raise ValueError(
            f"--missing {args.missing} drops {checks.listing(lost)} of --series. Pass --missing "
            "fill-em, or choose dates at which it is observed."
        )
    res = model.fit()
    summaries, figures = [res.summary()], {}
    if res.order_selection is not None:
        figures["Order selection"] = res.order_selection.plot
    if res.k_factors:
        figures |= {"Factors": res.plot_factors, "Loadings": res.plot_loadings}
    if args.bootstrap is not None:
        boot = res.bootstrap(args.bootstrap, rng=args.seed)
        summaries.append(boot.summary())
        figures["Loadings"] = boot.plot
    if args.forecast is not None:
        tables, charts = _forecasts(model, res, fred, args)
        summaries, figures = summaries + tables, figures | charts
    if res.k_ar:
        figures["Links"] = res.plot_coefs
    return summaries, figures


def _regression(data: pd.DataFrame, args: argparse.Namespace) -> _Report:
    many = FactorAugmentedSystem.from_formulas(
        args.formula,
        data,
        horizons=args.horizon,
        missing=args.missing,
        clip=args.clip,
        cumulative=args.cumulative,
    ).fit()
    if len(many) > 1:
        summaries = [many.summary()]
        if args.bootstrap is not None:
            summaries.append(many.bootstrap(args.bootstrap, rng=args.seed).summary())
        if args.forecast is not None:
            summaries += [
                far.get_prediction().summary(steps=args.forecast) for far in many.values()
            ]
        return summaries, {f"{y}, horizon {h}": far.plot_coefs for (y, h), far in many.items()}
    (far,) = many.values()
    summaries, figures = [far.summary()], dict[str, Any](Coefficients=far.plot_coefs)
    if args.bootstrap is not None:
        boot = far.bootstrap(args.bootstrap, rng=args.seed)
        summaries.append(boot.summary())
        figures["Coefficients"] = boot.plot
    if args.forecast is not None:
        summaries.append(far.get_prediction().summary(steps=args.forecast))
    return summaries, figures


def _check(args: argparse.Namespace) -> None:
    """Whatever can be refused before the work starts."""
    if (args.formula is None) != (args.horizon is None):
        raise ValueError("--formula and --horizon go together. Give both, or neither.")
    if args.cumulative and args.formula is None:
        raise ValueError("--cumulative is for a regression. Give --formula and --horizon too.")
    for flag in ("seasonal", "forecaster", "series", "levels"):
        if getattr(args, flag) is None or getattr(args, flag) is False:
            continue
        if args.formula is not None:
            raise ValueError(f"--{flag} is for the panel model. Drop it, or --formula.")
        if args.forecast is None and flag != "seasonal":
            raise ValueError(f"--{flag} is for forecasts. Give --forecast too.")
    for option in _READER_OPTIONS:
        if args.file is None and getattr(args, option) is not None:
            raise ValueError(f"--{option.replace('_', '-')} is for reading a file. Give FILE too.")
    checks.count("--seed", args.seed)
    if args.bootstrap is not None:
        checks.count("--bootstrap", args.bootstrap, 39)
    if args.forecast is not None:
        checks.count("--forecast", args.forecast, 1, limits.MAX_STEPS)
        if args.formula is not None and args.forecast > max(*args.horizon, 1):
            raise ValueError("A regression forecasts up to its --horizon. Lower --forecast.")
    if args.output is not None:
        document.check_destination(args.output)
        if args.file and args.output.resolve() == Path(args.file).resolve():
            raise ValueError("--output would overwrite the data. Give the report another name.")


def _run(args: argparse.Namespace) -> None:
    _check(args)
    data, origin, fred = _read(args)
    regress = args.formula is not None
    summaries, figures = _regression(data, args) if regress else _panel_model(data, fred, args)
    print(origin, *summaries, sep="\n\n")
    if args.output is not None:
        document.write_report(args.output, origin, summaries, figures)
        print(f"\nWrote {args.output}.")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    args = _parser().parse_args(_flag_each(sys.argv[1:] if argv is None else argv))
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("default")
            _run(args)
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        named = isinstance(error, OSError) and error.filename
        message = f"{error.filename}: {error.strerror}." if named else error  # type: ignore
        print(f"error: {message}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    for warning in caught:
        print(f"warning: {warning.message}", file=sys.stderr)
    return 0


if __name__ == "__main__":
    sys.exit(main())
