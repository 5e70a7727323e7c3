"""Size limits. Each refuses before any large allocation; docs/reference/api.md lists them."""

# Judgements: far above ordinary use, so that a mistyped argument fails at once.
MAX_LAGS = 100
MAX_FACTORS = 100
MAX_STEPS = 10_000
MAX_PERIODS = 1_000
MAX_NOWCASTS = 40  # steps
MAX_REPS = 1_000_000
# Memory bounds. A dense matrix of side 5,000 takes 200 MB.
MAX_DENSE_SERIES = 5_000  # for work that factorises N x N matrices
MAX_FIXED = 5_000  # cells in a scenario
MAX_CELLS = 250_000_000  # numbers in one array: 2 GB


class TooLargeError(ValueError):
    """A size limit was passed."""


def check_cells(what: str, cells: int, remedy: str) -> None:
    """Refuse an array that would not fit in an ordinary machine's memory."""
    if cells > MAX_CELLS:
        raise TooLargeError(
            f"{what} would hold {cells:,} numbers, past the limit of {MAX_CELLS:,}. {remedy}"
        )


def check_width(what: str, width: int, most: int, remedy: str) -> None:
    """Refuse a panel with more series than a feature can handle."""
    if width > most:
        raise TooLargeError(f"{what} has a limit of {most:,} series; got {width:,}. {remedy}")
