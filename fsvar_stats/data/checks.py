"""Checks of arguments, and the package's one warning class."""

import inspect
import math
import numbers
import warnings
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from fsvar_stats.data.aliases import Seed
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.parallel import Workers

_MOST_CORES = 2**16  # more than any machine has; a negative n_jobs counts back from all cores


class EstimationWarning(UserWarning):
    """The result was computed, but probably not from the model or data that were meant."""


_HELD: ContextVar[list[str] | None] = ContextVar("held warnings", default=None)


@contextmanager
def holding_warnings() -> Iterator[list[str]]:
    """Collect this thread's messages instead. Python's filters are shared among threads."""
    held: list[str] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)


def warn(message: str) -> None:
    """Issue an ``EstimationWarning`` that points at the caller's own line."""
    if (held := _HELD.get()) is not None:
        held.append(message)
        return
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("fsvar_stats."):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, EstimationWarning, stacklevel=level)


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names for a message; a long list is cut and counted."""
    texts = [str(name) for name in names]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def plural(count: int, noun: str) -> str:
    """A count with its noun, as in "1 lag" and "2 lags"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def choice(name: str, value: object, options: Collection[str]) -> str:
    """One of a few strings."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}; got {value!r}.")
    return value


def flag(name: str, value: object) -> bool:
    """True or False, and nothing that merely converts to them."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def count(name: str, value: object, least: int = 0, most: int | None = None) -> int:
    """A whole number in a range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number; got {value!r}.")
    whole = int(value)
    if whole < least:
        raise ValueError(f"{name} must be at least {least}; got {whole}.")
    if most is not None and whole > most:
        raise ValueError(f"{name}={whole} is past the limit of {most:,}. Use a smaller value.")
    return whole


def order_within(name: str, fixed: int | None, most: int | None, limit: int) -> None:
    """An order and its maximum, either of which may be None."""
    for argument, value in ((name, fixed), (f"max_{name}", most)):
        if value is not None:
            count(argument, value, most=limit)
    if fixed is not None and most is not None and fixed > most:
        raise ValueError(f"{name}={fixed} is above max_{name}={most}. Give only one of them.")


def _real(name: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number; got {value!r}.")
    return float(value)


def number(name: str, value: object, *, positive: bool = False, most: float = math.inf) -> float:
    """A finite number that is not negative or, if ``positive``, above zero."""
    real = _real(name, value)
    if not math.isfinite(real) or real < 0 or (positive and real == 0) or real > most:
        lower = "above 0" if positive else "at least 0"
        upper = "finite" if most == math.inf else f"at most {most:g}"
        raise ValueError(f"{name} must be {lower} and {upper}; got {value!r}.")
    return real


def nonzero(name: str, value: object) -> float:
    """A finite number of either sign."""
    real = _real(name, value)
    if not math.isfinite(real) or real == 0:
        raise ValueError(f"{name} must be finite and not 0; got {value!r}.")
    return real


def significance(alpha: object) -> float:
    """A significance level."""
    level = number("alpha", alpha)
    if not 0 < level < 1:
        raise ValueError(f"alpha must lie between 0 and 1 (0.05 gives 95% intervals); got {alpha}.")
    return level


def generator(rng: Seed | None) -> np.random.Generator:
    """A Generator from a seed, a Generator or None."""
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        message = f"rng must be a seed (a whole number, at least 0) or a Generator; got {rng!r}."
        raise type(error)(message) from None


def workers(n_jobs: int | None, progress: object) -> Workers:
    """The two arguments that all long work takes."""
    if n_jobs is not None and count("n_jobs", n_jobs, least=-_MOST_CORES) == 0:
        raise ValueError("n_jobs must not be 0. Use 1 for one worker or -1 for all cores.")
    return Workers(n_jobs, None if progress is None else flag("progress", progress))


def checked_penalty(penalty: object, lam_ic: object) -> Penalty:
    """From the two arguments that every model takes."""
    adaptive = choice("penalty", penalty, ("adaptive", "lasso")) == "adaptive"
    return Penalty(adaptive, choice("lam_ic", lam_ic, ("bic", "aic", "mbic")))
