"""The bootstrap of a fitted system's loadings, with its labels and units."""

from dataclasses import replace

import numpy as np

from fsvar_stats.bootstrap import diagnostics
from fsvar_stats.bootstrap.diagnostics import common_fields
from fsvar_stats.bootstrap.loadings import draw_loadings
from fsvar_stats.bootstrap.methods import build_world
from fsvar_stats.bootstrap.results.loadings import LoadingsBootstrap
from fsvar_stats.bootstrap.results.records import BootstrapRecord
from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.numerics.parallel import one_blas_thread
from fsvar_stats.var.description import system_sentences
from fsvar_stats.var.records import SystemRecord


def bootstrap_loadings(record: SystemRecord, run: Run) -> LoadingsBootstrap:
    """For the estimation sample."""
    sample, system = record.training_sample(), record.forecaster.system
    components = system.components
    if components.count == 0:
        raise ValueError(
            "The model has no factors, so no loadings to bootstrap. Fit it with factors=1 or more."
        )
    with one_blas_thread():
        world = build_world(
            sample, components, lambda _: system.coef, run.method, record.root, run.estimand
        )
        draws, reliability, warnings = draw_loadings(sample.wide, world, run)
    units = np.tile(sample.factor_units(components.estimated)[1], len(sample.names))
    draws = replace(
        draws, estimate=draws.estimate / units, se=draws.se / units, errors=draws.errors / units
    )
    diagnostics.warn(warnings)
    fields = common_fields(run, world, record.span, reliability, warnings)
    fields["notes"] += () if record.root is None else ("The draws keep the data's GLS weights.",)
    fields["observed"] = None if sample.observed is None else sample.observed.names
    fields["description"] = tuple(system_sentences(record))
    return LoadingsBootstrap(BootstrapRecord(draws=draws, names=sample.names, **fields))
