"""The labels of factors, lags and groups."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from fsvar_stats.data.aliases import Groups, Name, Rotate
from fsvar_stats.data.checks import listing, plural
from fsvar_stats.numerics.arrays import Bools


def factor_names(count: int, given: Sequence[str] = ()) -> pd.Index:
    """F1, F2, ..., of which the first may have been ``given`` names."""
    return pd.Index([given[k] if k < len(given) else f"F{k + 1}" for k in range(count)])


def lag_names(names: pd.Index, lags: range) -> list[Any]:
    """Labels of lagged series, lag by lag: ``L1.name``, or the name itself at lag 0."""
    return [f"L{lag}.{name}" if lag else name for lag in lags for name in names.tolist()]


def is_factor(names: Iterable[str]) -> Bools:
    """For each of a regression's names, whether it is a factor or a lag of one."""
    return np.array([re.fullmatch(r"(L\d+\.)?F[1-9]\d*", name) is not None for name in names], bool)


def groups_of(names: pd.Index, groups: Groups) -> pd.Series:
    """Each series' group as text; "Other" for one that a mapping lacks."""
    if isinstance(groups, Mapping | pd.Series):
        found = pd.Series(dict(groups.items()), dtype=object).reindex(names)
    elif pd.api.types.is_list_like(groups) and len(groups) == len(names):
        found = pd.Series(list(groups), names)
    else:
        raise ValueError(f"groups must map names to groups, or list all {len(names)} in order.")
    if found.isna().all():
        raise ValueError(f"groups names none of the series {listing(names)}.")
    return found.map(lambda group: "Other" if pd.isna(group) else str(group))


def given_names(rotation: Rotate | None) -> tuple[str, ...]:
    """The names that the argument gives to factors."""
    if rotation is None or (isinstance(rotation, str) and rotation == "varimax"):
        return ()
    if not isinstance(rotation, Mapping) or not rotation:
        error = ValueError if isinstance(rotation, str | Mapping) else TypeError
        raise error(
            'rotation must be None, "varimax", or a mapping from names to series such as '
            f"{{'Activity': ['INDPRO', 'PAYEMS']}}; got {rotation!r}."
        )
    for name in rotation:
        if not isinstance(name, str) or not name.strip() or is_factor([name])[0]:
            raise ValueError(
                f"rotation: {name!r} cannot name a factor. Use text other than F1, F2, ..."
            )
    return tuple(rotation)


def refuse_taken(names: Iterable[str], columns: Iterable[Name], what: str) -> None:
    """A factor's name must mean nothing else."""
    if taken := [name for name in names if name in set(map(str, columns))]:
        raise ValueError(
            f"rotation: {listing(taken)} is also {what}. Give the factor another name, such as "
            f"{taken[0] + '_factor'!r}."
        )


def with_lags(name: str, lags: int) -> str:
    """A regressor, and any lags of it."""
    return f"{name} with {plural(lags, 'lag')}" if lags else name
