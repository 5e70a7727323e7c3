"""Array types, and the decorator that compiles a kernel."""

import functools
import gc
import sys
from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event
from numpy.typing import NDArray

from fsvar_stats.numerics.parallel import someone_is_watching

# The names document intent. numpy's stubs lose the dtype in most arithmetic, so none is enforced.
Floats = NDArray[Any]
Ints = NDArray[Any]
Bools = NDArray[Any]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function, **more: Any) -> _Function:
    """Compile ``function`` on first use, free of the GIL, and cache it on disk if possible."""
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    options |= {"no_cfunc_wrapper": True, **more}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the installation nor the user's cache folder is writable.
        return numba.njit(**options)(function)


def lean_kernel(function: _Function) -> _Function:
    """A kernel that makes no arrays, and so compiles in half the time: it counts no references.

    Those of an ordinary first call are all lean, and avoid numpy's functions, each of which is
    compiled too.
    """
    return kernel(function, _nrt=False)


def inner_kernel(function: _Function) -> _Function:
    """A lean kernel that only others call."""
    return kernel(function, _nrt=False, no_cpython_wrapper=True)


@functools.partial(kernel, _nrt=False, no_cpython_wrapper=True, fastmath={"contract", "reassoc"})
def dot(left: Floats, right: Floats) -> float:
    """For kernels. The sum is taken in any order, so that it vectorises."""
    total = 0.0
    for i in range(left.size):
        total += left[i] * right[i]
    return total


class _Compilations(event.Listener):
    """While one of our kernels compiles, says so once to whoever is watching.

    It also pauses the garbage collector, whose passes over pandas and scipy would add a tenth to
    the wait. numba compiles under a lock, so one thread at a time comes here.
    """

    said = False
    _paused_for: object = None  # the outermost kernel, since compilations nest

    def on_start(self, started: event.Event) -> None:
        dispatcher = started.data["dispatcher"]
        if not dispatcher.py_func.__module__.startswith("fsvar_stats."):
            return
        if not self.said and someone_is_watching():
            self.said = True
            message = "fsvar_stats is compiling its kernels, which takes a few seconds, once."
            print(message, file=sys.stderr, flush=True)
        if gc.isenabled():
            self._paused_for = dispatcher
            gc.disable()

    def on_end(self, ended: event.Event) -> None:
        if ended.data["dispatcher"] is self._paused_for:
            self._paused_for = None
            gc.enable()


COMPILATIONS = _Compilations()
event.register("numba:compile", COMPILATIONS)
