"""The flags: how they are spelt, parsed and checked."""

import argparse
import math
import re
from collections.abc import Sequence
from pathlib import Path

from fsvar_stats import __version__
from fsvar_stats.data import checks, limits
from fsvar_stats.data.gaps import MISSING
from fsvar_stats.nowcast.periods import AGGREGATIONS
from fsvar_stats.report import document
from fsvar_stats.storage.files import check_writable

_READER_OPTIONS = (
    "sheet", "table", "header", "date", "dayfirst", "decimal", "na_values", "encoding", "timeout"
)  # fmt: skip
_FLAGS = {
    "dayfirst=True": "--dayfirst",
    "dayfirst=False": "--no-dayfirst",
    "date=False": "--no-dates",
    "na_values=[]": "--na-values=''",
}
# What a second value of a flag looks like, and a file's name does not.
_FURTHER_VALUES = {
    "--horizon": r"[\d,]+",
    "--series": r"(?!.*\.(?i:csv|xlsx?|dta|parquet|txt|tsv|zip|gz)$)[^/\\-].*",
    "--formula": r"[^/\\~].*~.*",
    "--exclude": r"\d{4}[\dQq:.,-]*",
    "--rotation": r"[^/\\=-][^/\\=]*=.*",
}
_NOWCAST_ONLY = "quarterly", "since", "scale", "aggregation", "exclude", "appendix"
_NOT_FOR_NOWCASTS = (
    "formula",
    "rotation",
    "seasonal",
    "forecaster",
    "series",
    "bootstrap",
    "volatility",
)
_FEWEST_DRAWS = 39  # the smallest B with (B + 1) * 0.025 >= 1, as a 95% interval needs


def with_flags(message: str) -> str:
    """A reader's message, with flags in place of its keyword arguments."""
    for keyword, flag in _FLAGS.items():
        message = message.replace(keyword, flag)
    message = re.sub(
        r"na_values=\[(.+?)\]", lambda found: f"--na-values={found[1].replace(' ', '')}", message
    )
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


def flag_each(argv: Sequence[str]) -> list[str]:
    """Let ``--horizon 1 6`` and the like work, without their swallowing a file's name."""
    words: list[str] = []
    flag = ""
    for word in argv:
        if words[-1:] == ["--na-values"] and not word.startswith("--"):
            words[-1] += f"={word}"  # argparse takes -99,-999 for a flag
            continue
        if words[-1:] == ["--seasonal"] and not word.isdigit():
            words.append("0")  # the dates' own period
        if word.startswith("--"):
            flag = word
        elif words[-1:] != [flag]:
            if flag in _FURTHER_VALUES and re.fullmatch(_FURTHER_VALUES[flag], word):
                words.append(flag)
            else:
                flag = word
        words.append(word)
    return words


def parser_of_flags() -> argparse.ArgumentParser:
    """With every flag and its help."""
    parser = argparse.ArgumentParser(
        prog="python -m fsvar_stats",
        description="Fit a factor model with sparse VAR idiosyncratic components.",
        allow_abbrev=False,
    )
    add = parser.add_argument
    add(
        "file",
        nargs="?",
        metavar="FILE",
        help="FRED-MD, FRED-QD or a CSV, Excel, dta or parquet table",
    )
    regression = "fit a regression such as 'y ~ y + L(y, 1)' instead; may be repeated"
    add("--formula", action="append", metavar="F", help=regression)
    ahead = "how many rows the left side is ahead; several as 1,6,12"
    add("--horizon", action="extend", type=_horizons, metavar="H", help=ahead)
    add("--cumulative", choices=("sum", "mean"), help="take the left side over the horizon")
    rotated = "varimax, or a factor's name and series as Activity=INDPRO,PAYEMS; may be repeated"
    add("--rotation", action="append", metavar="R", help=rotated)
    add("--factors", type=int, metavar="R", help="the number of factors; by default it is chosen")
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
    today = "start the forecasts' intervals from each series' current volatility"
    add("--volatility", action="store_true", default=None, help=today)
    once = "with 1, a FRED file's prices enter as inflation: codes 3 and 6 become 2 and 5"
    add("--max-differences", type=int, choices=(1, 2), metavar="N", help=once)
    add("--bootstrap", type=int, metavar="REPS", help="add intervals from this many draws")
    add("--output", type=Path, metavar="REPORT", help="also write a .txt, .tex, .csv or .html file")
    add("--seed", type=int, default=0, metavar="S", help="for all random draws; default: 0")
    add("--version", action="version", version=__version__)
    add = parser.add_argument_group("nowcasts", "FILE holds the monthly series.").add_argument
    add("--nowcast", metavar="NAME", help="nowcast this series of the quarterly file instead")
    add("--quarterly", metavar="FILE", help="FRED-QD, or a quarterly or yearly table")
    add("--since", metavar="FILE", help="an earlier monthly file: fit on it, and show the news")
    add("--appendix", metavar="FILE", help="FRED-MD's list of series, to sum the news by group")
    add("--scale", type=float, metavar="K", help="multiply the target; 400 gives annual percent")
    months = "how months make the target; default: growth, or mean for a FRED series in levels"
    add("--aggregation", choices=AGGREGATIONS, help=months)
    periods = "periods to leave out of the target's equation, as 2020 or 2008Q4,2020Q1..2020Q3"
    add("--exclude", action="append", metavar="DATES", help=periods)
    reading = parser.add_argument_group("reading FILE", "Needed only where the file is unclear.")
    add = reading.add_argument
    add("--sheet", metavar="S", help="a workbook's sheet, by name or position from 0")
    add("--table", metavar="T", help="a stacked table, by title, frequency or position from 0")
    add("--header", metavar="ROW", help="the row of names, by first cell or position from 0")
    add("--date", metavar="COLUMN", help="the column of dates, by name or position from 0")
    add("--no-dates", dest="date", action="store_const", const=False, help="number the rows")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="01/02/1960 is in February")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--na-values", action="extend", type=_marks, metavar="MARKS", help="missing, as x,-99")
    add("--encoding", metavar="E", help="for text that is not UTF-8, UTF-16 or cp1252")
    add("--timeout", type=float, metavar="SECONDS", help="how long to wait for a server")
    return parser


def _check_nowcast_flags(args: argparse.Namespace) -> None:
    if args.nowcast is None:
        if given := [flag for flag in _NOWCAST_ONLY if getattr(args, flag) is not None]:
            raise ValueError(f"--{given[0]} is for a nowcast. Give --nowcast NAME too.")
        return
    if given := [flag for flag in _NOT_FOR_NOWCASTS if getattr(args, flag) is not None]:
        raise ValueError(f"--{given[0]} is not for a nowcast. Drop it, or --nowcast.")
    if args.file is None or args.quarterly is None:
        raise ValueError(
            f"--nowcast needs the monthly FILE, and --quarterly FILE with {args.nowcast} in it."
        )
    if args.appendix is not None and args.since is None:
        raise ValueError("--appendix groups the news. Give --since too.")
    if args.scale is not None and not (args.scale and math.isfinite(args.scale)):
        raise ValueError("--scale must be a number other than 0, such as 100 or 400.")
    if args.forecast is not None:
        checks.count("--forecast", args.forecast, 1, limits.MAX_NOWCASTS)


def check_flags(args: argparse.Namespace) -> None:
    """Whatever can be refused before the work starts."""
    _check_nowcast_flags(args)
    if (args.formula is None) != (args.horizon is None):
        raise ValueError("--formula and --horizon go together. Give both, or neither.")
    if args.cumulative and args.formula is None:
        raise ValueError("--cumulative is for a regression. Give --formula and --horizon too.")
    for flag in ("seasonal", "forecaster", "series", "levels", "volatility"):
        if getattr(args, flag) is None or getattr(args, flag) is False:
            continue
        if args.formula is not None:
            raise ValueError(f"--{flag} is for the panel model. Drop it, or --formula.")
        if args.forecast is None and args.nowcast is None and flag != "seasonal":
            raise ValueError(f"--{flag} is for forecasts. Give --forecast too.")
    for option in _READER_OPTIONS:
        if args.file is None and getattr(args, option) is not None:
            raise ValueError(f"--{option.replace('_', '-')} is for reading a file. Give FILE too.")
    checks.count("--seed", args.seed)
    if args.bootstrap is not None:
        checks.count("--bootstrap", args.bootstrap, _FEWEST_DRAWS)
    if args.forecast is not None:
        checks.count("--forecast", args.forecast, 1, limits.MAX_STEPS)
        if args.formula is not None and args.forecast > max(*args.horizon, 1):
            raise ValueError("A regression forecasts up to its --horizon. Lower --forecast.")
    if args.output is not None:
        document.check_destination(args.output)
        read = filter(None, (args.file, args.quarterly, args.since, args.appendix))
        if args.output.resolve() in [Path(file).resolve() for file in read]:
            raise ValueError("--output would overwrite the data. Give the report another name.")
        check_writable(args.output)
