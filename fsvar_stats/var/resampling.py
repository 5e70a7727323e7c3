"""Hand a fitted system to the bootstrap, and label what comes back."""

from fsvar_stats.bootstrap.loadings import draw_loadings
from fsvar_stats.bootstrap.results import BootstrapRecord, LoadingsBootstrap, common_fields
from fsvar_stats.bootstrap.runs import Run
from fsvar_stats.bootstrap.world import build_world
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
        world = build_world(
            sample,
            components,
            lambda _: system.coef,
            run.method,
            run.seeds,
            run.helpers,
            record.root,
        )
        draws = draw_loadings(sample.z, components, world, run)
    fixed = () if record.root is None else ("The draws keep the data's GLS weights.",)
    fields = common_fields(run, record.span, components.count, world.notes + fixed)
    return LoadingsBootstrap(BootstrapRecord(draws, sample.names, **fields))
