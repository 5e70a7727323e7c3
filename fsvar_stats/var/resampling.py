"""Hand a fitted system to the bootstrap, and label what comes back."""

import numpy as np

from fsvar_stats.bootstrap import attenuation, verdicts
from fsvar_stats.bootstrap.intervals import Draws
from fsvar_stats.bootstrap.joint import JointWorld
from fsvar_stats.bootstrap.loadings import draw_loadings
from fsvar_stats.bootstrap.methods import build_world
from fsvar_stats.bootstrap.results import LoadingsBootstrap
from fsvar_stats.bootstrap.results.records import BootstrapRecord, common_fields
from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.numerics.parallel import one_blas_thread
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
        if sample.observed is None:
            world = build_world(sample, components, lambda _: system.coef, run.method, record.root)
            draws, mean = draw_loadings(sample.z, components, world, run)
        else:
            joint = JointWorld.of(sample, system, run.method, record.root)
            world, (draws, mean) = joint.plain, draw_loadings(sample.wide, components, joint, run)
    r = components.estimated
    units = np.tile(sample.factor_units(r)[1], len(sample.names))
    draws = Draws(draws.estimate / units, draws.se / units, draws.errors / units, draws.pivots)
    smallest = attenuation.inverse(mean)[1]
    warnings = (verdicts.SINGULAR,) if smallest < attenuation.SMALLEST else ()
    verdicts.warn(warnings, world.settled)
    fields = common_fields(run, world, record.span, np.diag(mean)[:r].clip(0, 1), warnings)
    fields["notes"] += () if record.root is None else ("The draws keep the data's GLS weights.",)
    fields["observed"] = None if sample.observed is None else sample.observed.names
    return LoadingsBootstrap(BootstrapRecord(draws=draws, names=sample.names, **fields))
