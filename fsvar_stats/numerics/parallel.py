"""Run independent jobs through joblib, with a progress bar and one BLAS thread each."""

import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, Literal, TypeVar

import joblib
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

_Job = TypeVar("_Job")
_Result = TypeVar("_Result")


def someone_is_watching() -> bool:
    """Whether this runs on a terminal or in a notebook."""
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


class _BlasLimit:
    """Holds BLAS at one thread while any job runs.

    Some builds keep that setting for the process, so the last user to leave restores it. Others
    keep it for each thread, so every user sets it.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._controller: ThreadpoolController | None = None
        self._first: Any = None

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            self._controller = self._controller or ThreadpoolController()
            own = self._controller.limit(limits=1, user_api="blas")
            self._first = own if self._users == 0 else self._first
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if self._users == 0:
                    self._first.restore_original_limits()
                elif own is not self._first:
                    own.restore_original_limits()


one_blas_thread = _BlasLimit().held


def _run(function: Callable[[_Job], _Result], job: _Job) -> _Result:
    # The same thread count everywhere also gives the same rounding for any n_jobs.
    with one_blas_thread():
        return function(job)


def _pool(n_jobs: int | None, where: str) -> joblib.Parallel:
    """The caller's ``joblib.parallel_config`` goes before our own preferences."""
    with joblib.parallel_config() as config:
        chosen = isinstance(config["prefer"], str) or hasattr(config["backend"], "effective_n_jobs")
    backend, configured = joblib.parallel.get_active_backend()
    configured = config["n_jobs"] if isinstance(config["n_jobs"], int) else configured
    options: dict[str, Any] = {"n_jobs": (configured or 1) if n_jobs is None else n_jobs}
    if where == "shared" or (where == "threads" and not chosen):
        return joblib.Parallel(backend="threading", return_as="generator", **options)
    streams = getattr(backend, "supports_return_generator", False)
    return joblib.Parallel(return_as="generator" if streams else "list", **options)


@dataclass(frozen=True)
class Workers:
    """How long work runs: joblib's ``n_jobs``, and whether a bar shows (None: if watched)."""

    n_jobs: int | None = 1
    progress: bool | None = False

    def map(
        self,
        function: Callable[[_Job], _Result],
        jobs: Sequence[_Job],
        label: str,
        *,
        where: Literal["shared", "threads", "processes"] = "shared",
        sizes: Sequence[int] | None = None,
    ) -> list[_Result]:
        """Apply ``function`` to each job, keeping their order.

        ``where="shared"`` always uses threads. The other two are preferences, which the caller's
        ``joblib.parallel_config`` overrides. ``sizes`` says how far each job moves the bar.
        """
        if self.progress is False and (self.n_jobs == 1 or (len(jobs) < 2 and where == "shared")):
            return [_run(function, job) for job in jobs]
        sizes = sizes or [1] * len(jobs)
        shown = someone_is_watching() if self.progress is None else self.progress
        pool = _pool(1 if len(jobs) < 2 else self.n_jobs, where)
        results = []
        delay = 0 if self.progress else 0.5
        bar = tqdm(total=sum(sizes), desc=label, disable=not shown, delay=delay, leave=False)
        # threadpoolctl lets only the first thread that asked change OpenBLAS's setting, and that
        # is the caller's. A limit that only the workers set would be ignored.
        with one_blas_thread(), bar:
            finished = pool(joblib.delayed(_run)(function, job) for job in jobs)
            for result, size in zip(finished, sizes, strict=True):
                results.append(result)
                bar.update(size)
        return results


SERIAL = Workers()
