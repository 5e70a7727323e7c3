"""The nowcast and the news that the flags ask for."""

import argparse
import re
from functools import partial

import numpy as np
import pandas as pd

from fsvar_stats.command.fitting import Figures, Report, whole_summary
from fsvar_stats.command.reading import read_data
from fsvar_stats.data import checks, frames
from fsvar_stats.data.aliases import Date
from fsvar_stats.data.dates import spans
from fsvar_stats.data.dates.calendar import Calendar
from fsvar_stats.data.notes import ordered
from fsvar_stats.datasets.fred import FredData
from fsvar_stats.nowcast.model import Nowcast
from fsvar_stats.nowcast.periods import Periods
from fsvar_stats.report.summary import Summary

_OF_THE_MONTHLY_FILES = "sheet", "table", "header", "date", "start", "end", "appendix"


def _read(
    args: argparse.Namespace, flag: str, unset: tuple[str, ...]
) -> tuple[pd.DataFrame, str, FredData | None]:
    """As FILE is read, but for the ``unset`` flags."""
    own = vars(args) | dict.fromkeys(unset) | {"file": getattr(args, flag)}
    try:
        return read_data(argparse.Namespace(**own))
    except ValueError as error:
        remedy = ""
        if any(f"--{option}" in str(error) for option in unset):
            remedy = " That flag is for the monthly files, so save this one as a plain table."
        raise ValueError(f"--{flag}: {error}{remedy}") from None


def _target(args: argparse.Namespace) -> tuple[pd.Series, str, FredData | None]:
    with checks.holding_warnings() as held:
        data, origin, fred = _read(args, "quarterly", _OF_THE_MONTHLY_FILES)
    target = data.iloc[:, frames.position(data.columns, args.nowcast, "--nowcast")]
    for message in held:
        if fred is None or str(target.name) in message:
            checks.warn(message)
    if args.levels and fred is None:
        raise ValueError(
            "--levels undoes FRED's codes, and the --quarterly file has none. Drop it."
        )
    origin = origin.replace("Data:", f"Target: {target.name} of", 1)
    if args.scale is None:
        return target, origin, fred
    return args.scale * target, f"{origin} It is multiplied by {args.scale:g}.", fred


def _as_then(target: pd.Series, panel: pd.DataFrame, cut: bool) -> tuple[pd.Series, str]:
    """A target that runs past the panel, or is ``cut``, stops before the panel's last month."""
    with checks.holding_warnings():  # the model repeats them
        periods = Periods.of(target.index, panel.index, "last")
    ends, known = periods.end(np.arange(len(target))), target.notna().to_numpy()
    late = known & (ends >= len(panel) - 1)
    if not late.any() or not (cut or ends[late].max() >= len(panel)):
        return target, ""
    first = periods.calendar.label(target.index[late.argmax()])
    return target.mask(late), f"Its values from {first} on are left out, as the panel ends there."


def _excluded(texts: list[str] | None, dates: pd.Index) -> list[Date | slice] | None:
    found: list[Date | slice] = []
    for text in (part.strip() for listed in texts or [] for part in listed.split(",")):
        start, dots, stop = text.partition("..")
        span = slice(start or None, (stop if dots else start) or None)
        if not (start or stop) or spans.rows_between(dates, span, "--exclude").size == 0:
            raise ValueError(
                f"--exclude {text} matches no period in {Calendar.of(dates, 'endog').span(dates)}. "
                "Give periods such as 2020, 2020Q2 or 2020Q1..2020Q3."
            )
        found.append(span)
    return found or None


def _naming_the_flag(summary: Summary) -> Summary:
    """With the advice ``exclude=['2020Q2', '2020Q3']`` as ``--exclude 2020Q2,2020Q3``."""

    def flag(advice: re.Match) -> str:
        return "pass --exclude " + re.sub("[' ]", "", advice[1])

    summary._notes = [
        one.reworded(re.sub(r"pass exclude=\[(.*?)\]", flag, one))
        for one in ordered(summary._notes)
    ]
    return summary


def _published(panel: pd.DataFrame) -> pd.DataFrame:
    return panel.loc[: panel.last_valid_index()]


def _earlier(panel: pd.DataFrame, args: argparse.Namespace) -> tuple[pd.DataFrame, str]:
    earlier, origin, _ = _read(args, "since", ("appendix",))
    earlier, months = _published(earlier), Calendar.of(panel.index, "FILE")
    months.comparable(panel.index, earlier.index, "--since")
    shared = panel.columns.intersection(earlier.columns)
    then, now = ((months.keys(x.index)[-1], x[shared].iloc[-1].count()) for x in (earlier, panel))
    if then > now:
        raise ValueError(f"--since {args.since} has later data than {args.file}. Swap the two.")
    return earlier, origin.replace("Data:", "The model is fitted on the earlier", 1)


def nowcast_report(
    panel: pd.DataFrame, origin: str, fred: FredData | None, args: argparse.Namespace
) -> tuple[str, Report]:
    """With the sentences on where the data came from."""
    (target, source, quarterly), panel = _target(args), _published(panel)
    if args.max_differences and fred is None and quarterly is None:
        raise ValueError(
            "--max-differences changes a FRED file's codes, and neither file has any. Drop it."
        )
    target, left_out = _as_then(target, panel, bool(args.end))
    fitted, since = (panel, "") if args.since is None else _earlier(panel, args)
    in_levels = quarterly is not None and quarterly.integration[target.name] == 0
    model = Nowcast(
        target,
        panel=fitted,
        aggregation=args.aggregation or ("mean" if in_levels else "growth"),
        exclude=_excluded(args.exclude, target.loc[: target.last_valid_index()].index),
        missing=args.missing,
        clip=args.clip,
    )
    earlier = model.fit() if args.factors is None else model.fit(factors=args.factors)
    now, steps = earlier if args.since is None else earlier.append(panel=panel), args.forecast or 1
    summaries = [whole_summary(now)]
    figures: Figures = {f"Nowcast of {target.name}": partial(now.plot, steps)}
    if args.since is not None:
        news, groups = now.news(earlier), None
        if fred is not None and fred.groups is not None:
            groups = fred.groups.reindex(now.panel_results.names, fill_value="Other")
        summaries.append(whole_summary(news, groups=groups))
        figures["Impacts of the news"] = partial(news.plot, groups)
    if quarterly is not None and args.levels:
        levels = quarterly.levels(now.get_forecast(steps))
        summaries.append(whole_summary(levels))
        figures[f"Level of {target.name}"] = levels.plot
    elif args.forecast is not None:
        summaries.append(whole_summary(now.get_forecast(steps)))
    lines = origin, f"{source} {left_out}".strip(), since
    return "\n".join(filter(None, lines)), ([*map(_naming_the_flag, summaries)], figures)
