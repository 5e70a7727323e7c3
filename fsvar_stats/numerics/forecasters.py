"""Forecasters in model units. Each keeps its training rows, to fit further equations on demand."""

from dataclasses import dataclass, field
from typing import Protocol

from fsvar_stats.numerics.arrays import Floats, Ints
from fsvar_stats.numerics.lasso import Penalty
from fsvar_stats.numerics.system import System


class Forecaster(Protocol):
    """What the results classes need of a forecaster. Every output has a column per target."""

    @property
    def targets(self) -> Ints:
        """The series that are forecast."""

    @property
    def start(self) -> int:
        """How many rows a prediction needs."""

    def fitted(self, z: Floats) -> Floats:
        """One-step predictions of the rows from ``start`` on."""

    def forecast(self, z: Floats, steps: int, direct: bool) -> tuple[Floats, Floats]:
        """The common and idiosyncratic parts of the ``steps`` rows after z."""


@dataclass(frozen=True)
class SystemForecaster:
    """Forecasts from one (r, p, q). ``system`` holds the equations of ``targets`` at least."""

    train: Floats
    system: System
    penalty: Penalty
    targets: Ints
    _cache: dict = field(default_factory=dict, init=False, repr=False, compare=False)

    @property
    def start(self) -> int:
        return self.system.start

    def fitted(self, z: Floats) -> Floats:
        common, own = self.system.predict(z)
        return (common + own)[:-1, self.targets]

    def forecast(self, z: Floats, steps: int, direct: bool) -> tuple[Floats, Floats]:
        common, own = self.system.iterate(z, steps)
        return common[:, self.targets], own[:, self.targets]
