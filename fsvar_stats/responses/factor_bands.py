"""The bootstrap of a fitted system's factor dynamics, for the bands of responses."""

import numpy as np

from fsvar_stats.bootstrap import diagnostics
from fsvar_stats.bootstrap.methods import build_world
from fsvar_stats.bootstrap.responses.factor_shocks import DynamicsDraws
from fsvar_stats.bootstrap.runs import ESTIMANDS, Run
from fsvar_stats.data import checks
from fsvar_stats.data.notes import detail, note
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.parallel import one_blas_thread
from fsvar_stats.numerics.var.system import System


def check_estimand(estimand: str) -> None:
    """Bands have only the default one."""
    if checks.choice("estimand", estimand, ESTIMANDS) == "bai":
        raise ValueError(
            'estimand="bai" is the published percentile-t for loadings and coefficients, and gives '
            "no bands for responses. Leave estimand out."
        )


def describe_run(run: Run, reps: int) -> str:
    """How to repeat it."""
    failed = f" ({run.reps - reps} more failed)" if reps < run.reps else ""
    return note(
        "draws",
        f"Bands for one period at a time, from {reps} draws{failed} with seed {run.seeds.seed}.",
    )


def draw_factor_dynamics(
    sample: Sample,
    system: System,
    root: Floats | None,
    rows: Ints,
    run: Run,
    instrument: Floats | None = None,
) -> tuple[DynamicsDraws, tuple[str, ...]]:
    """For the series ``rows``, with notes on the process that generated the draws."""
    components = system.components
    with one_blas_thread():
        world = build_world(sample, components, lambda _: system.coef, run.method, root)
        factors = sample.wide @ components.projection
        draws = DynamicsDraws.of(
            factors,
            components.loadings,
            system.factor_lags,
            rows,
            world,
            run,
            instrument=instrument,
        )
    warnings = () if world.converged else (diagnostics.NOT_CONVERGED,)
    diagnostics.warn(warnings)
    text = (
        "The bands allow for estimating the factors and correct the bias, so they need not be "
        "centred on the estimates."
    )
    run_notes = describe_run(run, len(draws.coef)), detail("bands", text)
    return draws, (*run_notes, *warnings, *world.notes)


def draw_series_dynamics(
    sample: Sample, system: System, rows: Ints, run: Run, instrument: Floats | None = None
) -> tuple[DynamicsDraws, tuple[str, ...]]:
    """The same for a model without factors. The draws are of its VAR without a penalty."""
    (length, width), lags = sample.z.shape, max(system.lags, 1)
    if width * (lags + 1) >= length - lags:
        raise ValueError(
            f"Without factors the bands come from least squares, and {length} rows are too few for "
            f"{width} series with {checks.plural(lags, 'lag')}. Fit the model with factors, and "
            "pass the series that is shocked as observed=."
        )
    with one_blas_thread():
        parts = sample.z, np.eye(width), lags, rows, None, run, sample.design, instrument
        draws = DynamicsDraws.of(*parts)
    if system.coef.nnz < width**2 * system.lags:
        text = "The bands are of the VAR without the lasso's penalty, which biases the estimates."
        meaning = note("bands", text)
    else:
        text = "The bands correct the bias, so they need not be centred on the estimates."
        meaning = detail("bands", text)
    return draws, (describe_run(run, len(draws.coef)), meaning)
