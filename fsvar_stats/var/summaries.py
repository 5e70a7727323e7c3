"""The summaries of a fitted system."""

from dataclasses import replace

import numpy as np
import pandas as pd

from fsvar_stats.data.checks import listing
from fsvar_stats.data.notes import detail, note
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.numerics.factors.gaps import Explained
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.var import dynamics
from fsvar_stats.orders.factor_space import selectors_note
from fsvar_stats.report.factors import factor_table, rotation_notes
from fsvar_stats.report.summary import Summary
from fsvar_stats.report.table import Table, fixed
from fsvar_stats.var.records import SystemRecord
from fsvar_stats.var.selection import ranking_table, selection_notes


def _judged(record: SystemRecord) -> Sample:
    """The estimation sample, with the gaps that its measures of fit leave out."""
    sample = record.training_sample()
    return replace(sample, gaps=np.zeros_like(sample.gaps)) if record.counts_filled else sample


def explained(record: SystemRecord) -> Explained:
    """What the factors explain in the estimation sample."""
    return _judged(record).explained(record.forecaster.system.components)


def variance_shares(record: SystemRecord) -> Floats:
    """N x r: each factor's share of each series' variance."""
    return explained(record).shares


def _loadings(record: SystemRecord) -> tuple[pd.Index, Floats]:
    """The factors' names, and the loadings per unit of each."""
    sample, components = record.sample, record.forecaster.system.components
    r = components.estimated
    return sample.factor_names(r), components.loadings / sample.factor_units(r)[1]


def describe_penalty(penalty: Penalty) -> str:
    """As in "adaptive lasso, BIC"."""
    tuning = penalty.criterion.upper() if penalty.lam is None else "given lam"
    return f"adaptive lasso, {tuning}" if penalty.adaptive else f"lasso, {tuning}"


def _units_note(record: SystemRecord) -> str:
    done = "standardised" if record.sample.treatment.standardize else "centred"
    return detail("units", f"Loadings and coefficients refer to the {done} series.")


def system_summary(record: SystemRecord, digits: int | None) -> Summary:
    """The sample, the orders and how they were chosen, the factors and the links."""
    sample, system, selection = record.sample, record.forecaster.system, record.selection
    criterion = selection.criterion if selection else ""
    deciders = criterion, criterion, "BIC" if criterion == "innovation" else criterion
    orders = system.components.estimated, system.lags, system.factor_lags
    r, p, q = (
        f"{order} ({source or decider})"
        for order, source, decider in zip(orders, record.sources, deciders, strict=True)
    )
    radius, factor_radius = map(dynamics.spectral_radius, (system.coef, system.factor_coef))
    observed, slow = {}, {}
    if sample.observed is not None:
        observed = {"Observed factors": listing(sample.observed.names, 3)}
        slow = {"Slow series": "not given" if sample.slow is None else len(sample.slow)}
    facts = Table.facts(
        {
            "Sample": sample.calendar.span(sample.index),
            "No. Observations": len(sample.z) - system.start,
            "No. Series": len(sample.names),
            "Factor method": "PCA" if record.root is None else "GLS",
            "Penalty": describe_penalty(record.forecaster.penalty),
            **slow,
        },
        {
            "Factors (r)": r,
            **observed,
            "Idiosyncratic lags (p)": p,
            "Factor lags (q)": q,
            "Largest root, sparse VAR": fixed(radius),
            "Largest root, factor VAR": fixed(factor_radius),
        },
    )
    tables, notes = [facts], [_units_note(record)]
    if selection:
        tables.append(ranking_table(selection, 4))
        notes += selection_notes(selection)
    if system.components.count:
        tables.append(_factor_table(record))
        notes += rotation_notes(sample)
        if _judged(record).gaps.any():
            notes.append(
                detail(
                    "filled values",
                    "The shares, and the order of the loadings, leave out filled cells.",
                )
            )
    if system.lags:
        tables.append(_link_table(record))
    if record.sources[0] != "fixed":
        notes += selectors_note(_judged(record), orders[0])
    notes += record.outlier_notes(system.components)
    if observed:
        notes.append(
            detail(
                "observed factors",
                "An observed factor's loadings are per unit of it, and its share is what it adds "
                "to the factors before it. The factor VAR is fitted by least squares, with a "
                "constant.",
            )
        )
    if factor_radius >= 1:
        notes.append(
            note("unstable", "The factor VAR is not stable. Difference a trending observed factor.")
        )
    if radius >= 1:
        notes.append(note("unstable", "The sparse VAR is not stable, so long forecasts diverge."))
    notes += record.sample_notes()
    return Summary("Factor Model with Sparse VAR Results", tables, notes, digits)


def _factor_table(record: SystemRecord) -> Table:
    (factors, loadings), names = _loadings(record), record.sample.names
    fit = explained(record)
    return factor_table(pd.DataFrame(loadings, names, factors), fit.overall, sizes=fit.sizes)


def _link_table(record: SystemRecord) -> Table:
    system, width = record.forecaster.system, len(record.sample.names)
    links = system.coef.tocoo()
    rows = []
    for lag in range(system.lags):
        here = links.col // width == lag
        count, own = int(here.sum()), int((links.col[here] % width == links.row[here]).sum())
        per_equation, density = fixed(count / width, 2), fixed(100 * count / width**2, 2)
        rows.append([f"L{lag + 1}", count, own, count - own, per_equation, density])
    header = ["", "links", "own", "cross", "per equation", "% of possible"]
    return Table.of("Links kept in the sparse VAR", header, rows, screen_rows=8)


def equation_summary(record: SystemRecord, row: int, digits: int | None) -> Summary:
    """One series' loadings and selected lags."""
    sample, system = record.sample, record.forecaster.system
    names, shares = sample.names, variance_shares(record)[row]
    facts = Table.facts(
        {
            "Series": str(names[row]),
            "Sample": sample.calendar.span(sample.index),
            "Location": sample.location[row],
            "Scale": sample.scale[row],
        },
        {
            "Common share of variance": fixed(shares.sum()),
            "Links kept": system.link_counts[row],
            "Penalty": describe_penalty(record.forecaster.penalty),
            "lam": system.lam[row],
        },
    )
    tables, notes = [facts], [_units_note(record)]
    if shares.size:
        factors, loadings = _loadings(record)
        rows = zip(map(str, factors), loadings[row], map(fixed, shares), strict=True)
        tables.append(Table.of("Loadings", ["", "loading", "share of variance"], rows))
    kept = system.coef[[row]]
    if kept.nnz:
        lags, series = np.divmod(kept.indices, len(names))
        labels = (f"L{lag + 1}.{name}" for lag, name in zip(lags, names[series], strict=True))
        links = zip(labels, kept.data, strict=True)
        tables.append(
            Table.of("Selected idiosyncratic lags", ["", "lasso coef"], links, screen_rows=30)
        )
        notes.append(
            detail(
                "method", "Lasso coefficients are shrunk towards zero and have no standard errors."
            )
        )
    else:
        notes.append(note("no lags", "No idiosyncratic lag was selected."))
    return Summary(f"Equation for {names[row]}", tables, [*notes, *record.sample_notes()], digits)
