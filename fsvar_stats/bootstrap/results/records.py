"""What a bootstrap holds. These fields are the saved format."""

from dataclasses import dataclass

import pandas as pd

from fsvar_stats.bootstrap.intervals import Draws
from fsvar_stats.numerics.arrays import Floats
from fsvar_stats.storage.codec import saved_as


@saved_as("bootstrap record")
@dataclass(frozen=True, kw_only=True)
class BootstrapRecord:
    """The draws of the parameters ``names``, of which ``asked`` were attempted.

    The fields with a default are absent from format 1, whose draws came from an older method.
    Format 2 lacks the ``warnings``, which are among the ``notes`` too, and the sentences that
    describe the fit, ``description``. Its ``reliability`` is about the square of today's.
    """

    draws: Draws
    names: pd.Index
    method: str
    seed: int
    asked: int
    span: str
    factors: int
    notes: tuple[str, ...]
    reliability: Floats | None = None
    observed: pd.Index | None = None  # the observed factors, whose loadings follow the others'
    warnings: tuple[str, ...] = ()
    description: tuple[str, ...] = ()
    given_names: tuple[str, ...] = ()  # of the first factors
    params_corrected: bool = False  # whether ``params`` shows ``corrected``
