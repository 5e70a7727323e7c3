"""The sentences that a bootstrap adds to its fit's methods paragraph."""

from collections.abc import Sequence

from fsvar_stats.bootstrap.methods import METHODS
from fsvar_stats.bootstrap.results.records import BootstrapRecord
from fsvar_stats.data.notes import of_kind
from fsvar_stats.report.description import OWN, in_words

UNIT = (
    "The intervals are for the true factors, scaled to unit variance in the sample and rotated "
    "orthogonally to lie nearest to the estimated ones."
)
ALLOWANCE = (
    "Intervals are symmetric percentile-t intervals (Hall, 1988) about the corrected estimates. To "
    "allow for the error in the correction itself, half of it times a standard normal number is "
    "added to each draw's error."
)
_REMEDIES: dict[str, str] = {
    "not converged": "The EM algorithm did not converge.",
    "singular correction": "The bias function is nearly singular, so its eigenvalues are raised to "
    "one half before it is inverted.",
    "bounded correction": "The correction is reduced until the factors explain no more than the "
    "target's variance.",
    "widened": "The intervals are then widened to contain the asymptotic ones.",
}


def draw_sentences(record: BootstrapRecord, repeated: str) -> list[str]:
    reps, found = len(record.draws.errors), []
    common = record.factors > 0 or record.observed is not None
    if record.draws.estimand is None:
        found.append(
            "These bootstrap results come from an earlier release of fsvar_stats and should be "
            "drawn again; they are for the rotation of Bai (2003)."
        )
    return [
        *found,
        f"Inference is by a residual bootstrap with {reps:,} draws (seed {record.seed}).",
        f"Each replication {'holds the common component fixed, and ' * common}draws the "
        f"idiosyncratic components {METHODS[record.method].words}.",
        f"{repeated} are estimated again in each draw.",
    ]


def reliability_sentences(record: BootstrapRecord) -> list[str]:
    if record.reliability is None or not record.factors:
        return []
    shares = in_words(f"{share:.2f}" for share in record.reliability)
    return [f"In the draws, the R-squared of each estimated factor on the true ones is {shares}."]


def remedy_sentences(records: Sequence[BootstrapRecord]) -> list[str]:
    warned = [text for record in records for text in record.warnings]
    return [sentence for kind, sentence in _REMEDIES.items() if of_kind(warned, kind)]


def loadings_sentences(record: BootstrapRecord) -> list[str]:
    """For the loadings' bootstrap."""
    found, draws = draw_sentences(record, "The factors and loadings"), record.draws
    if draws.estimand is None:
        return found
    found.append("Each loading is studentised by its HAC standard error (Newey and West, 1987).")
    if draws.estimand == "bai":
        found.append("Intervals are equal-tailed percentile-t, for the rotation of Bai (2003).")
        return found + reliability_sentences(record)
    found += [UNIT, "The estimates are corrected by the draws' mean error.", ALLOWANCE]
    found += ["As the loadings are correlations, all are cut at -1 and 1."] * (draws.limit == 1)
    own = f"The choice of estimand and that allowance are {OWN}."
    return [*found, own, *reliability_sentences(record), *remedy_sentences([record])]
