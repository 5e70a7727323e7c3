"""The table that says what each factor is."""

import numpy as np
import pandas as pd

from fsvar_stats.data.checks import listing
from fsvar_stats.data.sample import Sample
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.report.table import Table, fixed


def factor_table(
    loadings: pd.DataFrame, shares: Floats, cumulative: bool = True, sizes: Floats | None = None
) -> Table:
    """``shares`` are the factors' of the panel's variance. ``sizes`` rank the loadings, if they
    are not to go by their own; see ``Explained``."""
    rows, sizes = [], np.abs(loadings.to_numpy()) if sizes is None else sizes
    for k, (name, column) in enumerate(loadings.items()):
        top = column.iloc[np.argsort(-sizes[:, k], kind="stable")[:3]]
        largest = ", ".join(f"{series} {value:.2f}" for series, value in top.items())
        rows.append([str(name), fixed(shares[k]), *[fixed(shares[: k + 1].sum())] * cumulative])
        rows[-1].append(largest)
    header = ["", "share", *["cumulative"] * cumulative, "largest loadings"]
    return Table.of("Factors and their shares of the variance", header, rows, screen_rows=10)


def rotation_notes(sample: Sample) -> list[str]:
    """What the factors' names mean."""
    if (rotation := sample.rotation) is None:
        return []
    if not rotation.names:
        return ["The factors are rotated by varimax."]
    parts = [
        f"{name} is that of {listing(sample.names[group])}"
        for name, group in zip(rotation.names, rotation.series, strict=True)
    ]
    later = ", net of the factors before it" * (len(parts) > 1)
    return [f"A named factor is a common part, at unit variance{later}: {'; '.join(parts)}."]
