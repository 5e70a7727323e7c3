"""The sentences that a bootstrap adds to its fit's methods paragraph."""

from fsvar_stats.bootstrap import diagnostics
from fsvar_stats.bootstrap.methods import METHODS
from fsvar_stats.bootstrap.results.records import BootstrapRecord
from fsvar_stats.data.notes import own_step

SYMMETRIC = "with symmetric percentile-t intervals (Hall, 1988)"


def draw_sentences(record: BootstrapRecord) -> list[str]:
    """How the panels are drawn."""
    method = METHODS[record.method]
    sentences = [
        f"A residual bootstrap repeats the estimation in {len(record.draws.errors):,} draws "
        f"(seed {record.seed}), drawing the idiosyncratic components {method.words}.",
        *method.own_steps,
    ]
    if record.draws.estimand is None:
        return [diagnostics.outdated().sentence, *sentences]
    return sentences


def reliability_range(record: BootstrapRecord) -> str:
    """As in "0.60 to 0.92"."""
    shares = [] if record.reliability is None else sorted(record.reliability)
    return " to ".join(dict.fromkeys(f"{share:.2f}" for share in shares[:1] + shares[-1:]))


def estimand_sentences(record: BootstrapRecord) -> list[str]:
    """These follow the sentence on the intervals."""
    sentences = []
    if shares := reliability_range(record):
        sentences.append(f"The estimated factors' R-squared on the true ones is {shares}.")
    if record.draws.estimand == "bai":
        return sentences
    if record.factors:
        sentences = [diagnostics.TRUTHS["unit"].sentence, *sentences, own_step("the estimand")]
    return [*sentences, own_step("the allowance for the correction's error")]


def loadings_sentences(record: BootstrapRecord) -> list[str]:
    """For the loadings' bootstrap."""
    sentences, draws = draw_sentences(record), record.draws
    if draws.estimand is None:
        return sentences
    sentences.append("Each loading is studentised by its HAC error (Newey and West, 1987).")
    if draws.estimand == "bai":
        sentences.append("Intervals are equal-tailed percentile-t, for the rotation of Bai (2003).")
    else:
        cut = " that are cut at -1 and 1" if draws.limit == 1 else ""
        sentences.append(f"The estimates are corrected by the draws' mean error, {SYMMETRIC}{cut}.")
    limits = diagnostics.correction_sentences(record.warnings)
    return [*sentences, *estimand_sentences(record), *limits]
