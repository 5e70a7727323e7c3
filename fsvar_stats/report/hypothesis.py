"""The result of a hypothesis test."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from fsvar_stats.data.notes import note, ordered
from fsvar_stats.report.summary import Result, Summary
from fsvar_stats.report.table import Table, fixed


class _TestNotes(pd.DataFrame):
    """Up to release 0.3.0 a test's notes were a tuple. Indexing by position, iterating and truth
    still read its texts, for the programs that rely on that."""

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, int | slice):
            return tuple(self)[key]
        return super().__getitem__(key)

    def __iter__(self) -> Iterator[str]:
        return iter(self["text"])

    def __bool__(self) -> bool:
        return len(self) > 0

    def __repr__(self) -> str:
        return repr(pd.DataFrame(self))

    def _repr_html_(self) -> str | None:
        return pd.DataFrame(self)._repr_html_()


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
    """

    title: str
    h0: str
    test_statistic: float
    crit_value: float
    pvalue: float
    alpha: float
    df: tuple[int, int] | None
    remarks: tuple[str, ...] = field(default=(), compare=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        vars(self).update({"remarks": state.pop("notes", ()), **state})  # as 0.3.0 called them

    @property
    def notes(self) -> pd.DataFrame:
        """How the test was made: a DataFrame with ``level``, ``kind`` and ``text``.

        It can also be read as the tuple of texts that it once was.
        """
        rows = [(one.level, one.kind, str(one)) for one in ordered(self.remarks)]
        return _TestNotes(rows, columns=["level", "kind", "text"])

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
            Prints as text, and has ``as_latex``, ``as_markdown``, ``as_html`` and ``as_csv``.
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
            self.title, [table], [note("hypothesis", f"H0: {self.h0}."), *self.remarks], digits
        )

    def __repr__(self) -> str:
        return f"<{self.title}: statistic={self.test_statistic:.3f}, pvalue={self.pvalue:.3f}>"
