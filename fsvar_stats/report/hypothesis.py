"""The result of a hypothesis test."""

from dataclasses import dataclass

from fsvar_stats.report.summary import Result, Summary
from fsvar_stats.report.table import Table, fixed


@dataclass(frozen=True, repr=False)
class HypothesisTest(Result):
    """A test of ``h0`` at the level ``alpha``. ``df`` is None for a bootstrap test."""

    title: str
    h0: str
    test_statistic: float
    crit_value: float
    pvalue: float
    alpha: float
    df: tuple[int, int] | None
    notes: tuple[str, ...]

    @property
    def statistic(self) -> float:
        """``test_statistic``, under the name that regression tests use."""
        return self.test_statistic

    @property
    def conclusion(self) -> str:
        """Either "reject" or "fail to reject"."""
        return "reject" if self.pvalue <= self.alpha else "fail to reject"

    def summary(self, *, digits: int | None = None) -> Summary:
        """The null hypothesis, the statistic and the conclusion."""
        cells: dict[str, object] = {
            "Test statistic": self.test_statistic,
            "Critical value": self.crit_value,
            "p-value": fixed(self.pvalue),
            **({"df": str(self.df)} if self.df else {}),
            f"At {100 * self.alpha:g}%": self.conclusion,
        }
        table = Table.of("", cells, [cells.values()])
        return Summary(self.title, [table], [f"H0: {self.h0}.", *self.notes], digits)

    def __repr__(self) -> str:
        return f"<{self.title}: statistic={self.test_statistic:.3f}, pvalue={self.pvalue:.3f}>"
