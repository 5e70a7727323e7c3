"""The result of a hypothesis test."""

from dataclasses import dataclass

from fsvar_stats.data.notes import note
from fsvar_stats.report.summary import Result, Summary
from fsvar_stats.report.table import Table, fixed


@dataclass(frozen=True, repr=False)
class HypothesisTest(Result):
    """The result of a test, such as ``test_factors``, ``test_sparse`` or ``test_causality``.

    Attributes
    ----------
    title, h0 : str
        The test's name, and its null hypothesis in words.
    test_statistic, crit_value, pvalue : float
        The statistic, its critical value at ``alpha``, and its p-value.
    alpha : float
        The level of the test.
    df : (int, int) or None
        The degrees of freedom of an F test; None for a bootstrap test.
    notes : tuple of str
        How the test was made.
    """

    title: str
    h0: str
    test_statistic: float
    crit_value: float
    pvalue: float
    alpha: float
    df: tuple[int, int] | None
    # A tuple since the first release. The default hides the property of ``Result``.
    notes: tuple[str, ...] = ()  # type: ignore[assignment]

    @property
    def statistic(self) -> float:
        """The test statistic: ``test_statistic``, under the name that regression tests use."""
        return self.test_statistic

    @property
    def conclusion(self) -> str:
        """The verdict on the null at the level ``alpha``: "reject" or "fail to reject"."""
        return "reject" if self.pvalue <= self.alpha else "fail to reject"

    def summary(self, *, digits: int | None = None) -> Summary:
        """Summarise the null hypothesis, the statistic and the conclusion.

        Parameters
        ----------
        digits : int, optional
            The number of decimals to show.

        Returns
        -------
        Summary
            Prints as text, and has ``as_latex``, ``as_html`` and ``as_csv``.
        """
        cells: dict[str, object] = {
            "Test statistic": self.test_statistic,
            "Critical value": self.crit_value,
            "p-value": fixed(self.pvalue),
            **({"df": str(self.df)} if self.df else {}),
            f"At {100 * self.alpha:g}%": self.conclusion,
        }
        table = Table.of("", cells, [cells.values()])
        return Summary(
            self.title, [table], [note("hypothesis", f"H0: {self.h0}."), *self.notes], digits
        )

    def __repr__(self) -> str:
        return f"<{self.title}: statistic={self.test_statistic:.3f}, pvalue={self.pvalue:.3f}>"
