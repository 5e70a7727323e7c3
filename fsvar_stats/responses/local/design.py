"""One local projection's arrays: which controls it keeps, and how a state splits them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from fsvar_stats.numerics.arrays import Bools, Floats, Ints
from fsvar_stats.numerics.regression.augmented import Equation
from fsvar_stats.regression.design import MIN_RESIDUAL_DF, check_design, independent_columns

SIDES = "high", "low", "difference"


@dataclass(frozen=True)
class Design:
    """``shock`` and ``instrument`` have a column for each state; without an instrument it has none.

    Each of the ``controls`` has a name, is ``current`` if it is dated t, and belongs to the state
    in ``sides``. The fit is ``exact`` if the shock and the controls reproduce y.
    """

    y: Floats
    shock: Floats
    instrument: Floats
    controls: Floats
    names: np.ndarray
    current: Bools
    sides: Ints
    exact: bool = False
    dropped: tuple[str, ...] = ()

    @property
    def regressors(self) -> Floats:
        """Of the reduced form, which without an instrument is the projection itself."""
        return np.hstack([self.instrument if self.instrument.size else self.shock, self.controls])

    def _keeping(self, columns: Ints) -> Self:
        return replace(
            self,
            controls=self.controls[:, columns],
            names=self.names[columns],
            current=self.current[columns],
            sides=self.sides[columns],
        )

    def on(self, rows: Bools) -> Self:
        """Only these rows."""
        y, shock, instrument = self.y[rows], self.shock[rows], self.instrument[rows]
        return replace(self, y=y, shock=shock, instrument=instrument, controls=self.controls[rows])

    def split(self, weights: Floats) -> Self:
        """Every regressor times each column of ``weights``."""
        shock, instrument, controls = (
            np.hstack([x * w[:, None] for w in weights.T])
            for x in (self.shock, self.instrument, self.controls)
        )
        names, current = np.tile(self.names, 2), np.tile(self.current, 2)
        sides = np.repeat([0, 1], len(self.names))
        return type(self)(
            y=self.y,
            shock=shock,
            instrument=instrument,
            controls=controls,
            names=names,
            current=current,
            sides=sides,
        )

    def adding(self, columns: Floats, side: int) -> Self:
        """With selected controls. They have no names, and give way to all the others."""
        count = columns.shape[1]
        return replace(
            self,
            controls=np.hstack([self.controls, columns]),
            names=np.r_[self.names, [""] * count],
            current=np.r_[self.current, np.ones(count, bool)],
            sides=np.r_[self.sides, np.full(count, side)],
        )

    def without_repeats(self, response: str, shock: str, instrument: str) -> Self:
        """Drop each control that the others span, or a current one that they span with the shock.

        Refuse too few rows, and a shock or an instrument that the past determines.
        """
        past, now = np.flatnonzero(~self.current), np.flatnonzero(self.current)
        known, none = self.controls[:, past], self.controls[:, :0]
        blocks = [known, self.shock, self.instrument, self.controls[:, now], self.y[:, None]]
        edges = np.cumsum([block.shape[1] for block in blocks])
        is_new = np.isin(range(edges[-1]), independent_columns(none, np.hstack(blocks)))
        new = np.split(is_new, edges[:-1])
        found = self._keeping(np.sort(np.r_[past[new[0]], now[new[3]]]))
        count = self.shock.shape[1]
        if len(self.y) < count + len(found.names) + MIN_RESIDUAL_DF or np.ptp(self.y) == 0:
            check_design(self.y, self.regressors, [shock, *self.names], response)  # raises
        for name, columns, fresh in (
            (shock, self.shock, new[1]),
            (instrument, self.instrument, new[2]),
        ):
            if not fresh.all() and len(independent_columns(known, columns)) < count:
                raise ValueError(
                    f"{name} is constant, or an exact combination of the controls dated t - 1 and "
                    "earlier, so it is never a surprise. Check its dates, and that controls holds "
                    "no lead of it; or use fewer lags."
                )
        exact = not new[4].all() and not independent_columns(
            np.hstack([found.controls, self.shock]), blocks[4]
        )
        dropped = self.names[np.sort(np.r_[past[~new[0]], now[~new[3]]])]
        return replace(found, exact=exact, dropped=tuple(filter(None, dropped.tolist())))

    def selected(self, equation: Equation, candidates: Floats) -> Ints:
        """The candidates that predict y, the shock or the instrument. The design is not split."""
        y, exposed = self.y, np.hstack([self.instrument, self.shock])
        if not equation.sparse or (self.exact and not self.instrument.size):
            return np.zeros(0, int)
        if self.instrument.size:
            exposed = exposed[:, independent_columns(self.controls, exposed)]
        if self.exact:  # only the first stage is left to estimate
            y, exposed = self.shock[:, 0], self.instrument
        fixed = np.hstack([exposed, self.controls])
        if self.instrument.size and not independent_columns(fixed, y[:, None]):
            return np.zeros(0, int)
        marks = np.arange(fixed.shape[1]) < exposed.shape[1]
        return replace(equation, exposed=marks).select(y, fixed, candidates)[1].kept
