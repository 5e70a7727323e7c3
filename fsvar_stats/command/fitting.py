"""The summaries and figures that the flags ask for."""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import pandas as pd

from fsvar_stats.data import checks, frames, limits
from fsvar_stats.data.aliases import Figure, Name, Rotate
from fsvar_stats.data.notes import detail, ordered
from fsvar_stats.datasets.fred import FredData
from fsvar_stats.regression.system import FactorAugmentedSystem
from fsvar_stats.report.summary import Summary
from fsvar_stats.var.model import FactorSparseVAR
from fsvar_stats.var.results import FactorSparseVARResults

Figures = dict[str, Callable[[], Figure]]
Report = tuple[list[Summary], Figures]
_MOST_CHARTS = 12  # of forecasts; a judgement, to keep a report short


def whole_summary(result: Any, **options: Any) -> Summary:
    """With all of its notes, for ``with_details_last``."""
    return result.summary(notes="all", **options)


def with_details_last(summaries: list[Summary]) -> list[Summary]:
    """Each keeps its warnings and notes. The details follow them all, each once."""
    details: dict[str, str] = {}
    for summary in summaries:
        notes = ordered(summary._notes)
        summary._notes = [
            one.reworded(one.replace('notes="all" names', "The details name"))
            for one in notes
            if one.level != "detail"
        ]
        heading = f"{summary._title}: " if len(summaries) > 1 else ""
        for one in notes:
            if one.level == "detail":
                details.setdefault(one, heading + one)
    if not details:
        return summaries
    return [
        *summaries,
        Summary("Details", [], [detail("detail", text) for text in details.values()]),
    ]


def _series(names: pd.Index, texts: list[str], flag: str) -> list[Name]:
    """From lists such as A,B. A name may itself hold a comma."""
    split = ([text] if text in names else text.split(",") for text in texts)
    wanted = [name.strip() for group in split for name in group]
    return names[frames.positions(names, wanted, flag)].tolist()


def _shown(names: pd.Index, args: argparse.Namespace) -> list[Name] | None:
    return None if args.series is None else _series(names, args.series, "--series")


def _rotation(names: pd.Index, args: argparse.Namespace) -> Rotate | None:
    if args.rotation in (None, ["varimax"]):
        return args.rotation and "varimax"
    found = {}
    for text in args.rotation:
        name, _, series = (part.strip() for part in text.partition("="))
        if not series or name in found:
            raise ValueError(
                f"--rotation {text} cannot be used. Give varimax alone, or each factor's name once "
                "with its series, as Activity=INDPRO,PAYEMS."
            )
        found[name] = _series(names, [series], f"--rotation {name}")
    return found


def _forecasts(
    model: FactorSparseVAR,
    res: FactorSparseVARResults,
    fred: FredData | None,
    args: argparse.Namespace,
) -> Report:
    shown, note = _shown(pd.Index(res.names), args), "The forecaster is the fitted system."
    fitted: Any = res
    if args.forecaster != "system":
        try:
            fitted, note = model.fit_average(shown), "The forecaster is fit_average."
        except limits.TooLargeError:
            if args.forecaster:
                raise
            note = "The forecaster is the fitted system, as the panel is too wide for fit_average."
    forecast = fitted.get_forecast(args.forecast, volatility=bool(args.volatility))
    forecast = fred.levels(forecast) if fred and args.levels else forecast
    summary = whole_summary(forecast, series=shown)
    summary.add_extra_txt([note])
    drawn = (shown or [res.rsquared.idxmax()])[:_MOST_CHARTS]
    return [summary], {f"Forecast of {name}": partial(forecast.plot, name) for name in drawn}


def panel_report(data: pd.DataFrame, fred: FredData | None, args: argparse.Namespace) -> Report:
    seasonal = args.seasonal is not None and (args.seasonal or True)
    options = {"missing": args.missing, "clip": args.clip, "seasonal": seasonal}
    model = FactorSparseVAR(data, **options, rotation=_rotation(data.columns, args))
    if lost := [name for name in _shown(data.columns, args) or [] if name not in model.endog]:
        raise ValueError(
            f"--missing {args.missing} drops {checks.listing(lost)} of --series. Pass --missing "
            "fill-em, or choose dates at which it is observed."
        )
    res = model.fit(factors=args.factors)
    summaries = [whole_summary(res)]
    figures: Figures = {}
    if res.order_selection is not None:
        figures["Order selection"] = res.order_selection.plot
    if res.k_factors:
        figures |= {"Factors": res.plot_factors, "Loadings": res.plot_loadings}
    if args.bootstrap is not None:
        boot = res.bootstrap(args.bootstrap, rng=args.seed)
        summaries.append(whole_summary(boot))
        figures["Loadings"] = boot.plot
    if args.forecast is not None:
        tables, charts = _forecasts(model, res, fred, args)
        summaries, figures = summaries + tables, figures | charts
    if res.k_ar:
        figures["Links"] = res.plot_coefs
    return summaries, figures


def regression_report(data: pd.DataFrame, args: argparse.Namespace) -> Report:
    options = {"missing": args.missing, "clip": args.clip, "cumulative": args.cumulative}
    model = FactorAugmentedSystem.from_formulas(
        args.formula, data, horizons=args.horizon, rotation=_rotation(data.columns, args), **options
    )
    system = model.fit() if args.factors is None else model.fit(factors=args.factors)
    if len(system) > 1:
        summaries = [whole_summary(system)]
        if args.bootstrap is not None:
            summaries.append(whole_summary(system.bootstrap(args.bootstrap, rng=args.seed)))
        if args.forecast is not None:
            for res in system.values():
                summaries.append(whole_summary(res.get_prediction(), steps=args.forecast))
        return summaries, {f"{y}, horizon {h}": res.plot_coefs for (y, h), res in system.items()}
    (res,) = system.values()
    summaries = [whole_summary(res)]
    figures: Figures = {"Coefficients": res.plot_coefs}
    if args.bootstrap is not None:
        boot = res.bootstrap(args.bootstrap, rng=args.seed)
        summaries.append(whole_summary(boot))
        figures["Coefficients"] = boot.plot
    if args.forecast is not None:
        summaries.append(whole_summary(res.get_prediction(), steps=args.forecast))
    return summaries, figures
