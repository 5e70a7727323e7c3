"""The methods paragraphs of the panel model's results, as lists of sentences."""

import numpy as np

from fsvar_stats.data.checks import plural
from fsvar_stats.data.notes import own_step
from fsvar_stats.numerics.forecast.average import CLIP
from fsvar_stats.report import description as words
from fsvar_stats.report.description import PAPER, chosen_by, in_words
from fsvar_stats.var.records import AverageRecord, LocalRecord, PanelRecord, SystemRecord
from fsvar_stats.var.selection import SelectionRecord

_MODEL = f"the factor model with sparse VAR idiosyncratic components of {PAPER}"
_ORDERS = "the number of factors", "the idiosyncratic lag order", "the factors' lag order"


def _panel(record: PanelRecord) -> list[str]:
    """Of the estimation sample, whatever ``append`` or ``apply`` did since."""
    sample, train = record.sample, record.forecaster.train
    if isinstance(record, SystemRecord):
        return words.panel_sentences(record.training_sample(), record.span)
    # These records keep no gaps of the estimation sample, which ``apply`` replaces.
    gaps = sample.gaps[: len(train)] & np.array_equal(sample.z[: len(train)], train)
    return words.panel_sentences(sample.with_values(train, gaps), record.span)


def _applied(record: PanelRecord) -> list[str]:
    span = record.sample.calendar.span(record.sample.index)
    if span == record.span:
        return []
    return [f"The estimates are then held fixed and applied to the sample {span}."]


def _orders(sources: tuple[str, ...], selection: SelectionRecord | None) -> list[str]:
    """A sentence for each source, which is "" where the selection's criterion decided."""
    criterion = selection.criterion if selection else "fixed"
    deciders = criterion, criterion, "bic" if criterion == "innovation" else criterion
    groups: dict[str, list[str]] = {}
    for k, source in enumerate(sources):
        bound = f" (at most {selection.scores.orders[:, k].max()})" if selection else ""
        groups.setdefault(source or deciders[k], []).append(_ORDERS[k] + ("" if source else bound))
    found = []
    for source, orders in groups.items():
        verb = "are" if orders[1:] else "is"
        found += [f"T{in_words(orders)[1:]} {verb} {chosen_by(source)}.", *words.own_choice(source)]
    return found


def _screening(selection: SelectionRecord | None) -> list[str]:
    if selection is None or not selection.scores.sampled.any():
        return []
    return [
        "Orders that were significantly worse than the best on a sample of the equations were "
        f"dropped, and the others scored on all {selection.neqs:,}.",
        own_step("the screening of the orders"),
    ]


def system_sentences(record: SystemRecord) -> list[str]:
    """For ``fit``."""
    system = record.forecaster.system
    return [
        f"The model is {_MODEL}.",
        *_panel(record),
        *words.factor_sentences(system.components.estimated, weighted=record.root is not None),
        *words.rotation_sentences(record.sample),
        *words.factor_var_sentences(record.sample, system),
        words.sparse_var_sentence(system, record.forecaster.penalty),
        *_orders(record.sources[: 3 if system.components.count else 2], record.selection),
        *_screening(record.selection),
        *_applied(record),
    ]


def _targets(record: PanelRecord) -> str:
    names = record.sample.names[record.forecaster.targets]
    return "every series" if len(names) == len(record.sample.names) else in_words(names)


def local_sentences(record: LocalRecord) -> list[str]:
    """For ``fit_local``."""
    scores, penalty = record.selection.scores, record.forecaster.members[0].penalty
    searched, given, best = [], [], scores.best_local()
    for name, tried, chosen in zip(_ORDERS, scores.orders.T, best.T, strict=True):
        value = " to ".join(map(str, sorted({chosen.min(), chosen.max()})))
        if np.ptp(tried):
            searched.append(f"{name} ({value}, of at most {tried.max()})")
        else:
            given.append(f"{name} is {value}")
    found = [
        f"Forecasts of {_targets(record)} come from {_MODEL}.",
        *_panel(record),
        "Any factors are principal components, whose VAR is estimated by the Yule-Walker "
        "equations.",
        f"Any idiosyncratic lags are selected and estimated by {words.lasso_words(penalty)}.",
    ]
    if searched:
        found.append(f"For each target, {words.CHOOSERS['local']} chooses {in_words(searched)}.")
    if given:
        found.append(f"For every target, {in_words(given)}.")
    return found + _applied(record)


def average_sentences(record: AverageRecord) -> list[str]:
    """For ``fit_average``."""
    forecaster = record.forecaster
    (r, p, q), shared = forecaster.orders, forecaster.rule.shared.shape[1]
    lags = plural(shared // len(record.sample.names), "lag")
    return [
        *_panel(record),
        f"Forecasts of {_targets(record)} are a weighted mean of three linear forecasts.",
        f"The first is a ridge regression on {lags} of the panel, and the second a lasso "
        "(Tibshirani, 1996) on those of the panel and of "
        f"{plural(forecaster.components.count, 'principal component')}; both include "
        f"{plural(forecaster.start, 'lag')} of the target, with shrinkage.",
        f"The third is {_MODEL}, with {plural(r, 'factor')}, {plural(p, 'idiosyncratic lag')} and "
        f"{plural(q, 'factor lag')}.",
        *_orders(("innovation", "innovation", "bic"), None),
        f"Other series enter a target's forecast winsorised at {CLIP:g} interquartile ranges, and "
        "the two regressions give less weight to dates with large errors in many series.",
        "Each target weights the three forecasts by their estimated out-of-sample errors.",
        own_step("the combination of the forecasts"),
        own_step("its treatment of outliers"),
        *_applied(record),
    ]
