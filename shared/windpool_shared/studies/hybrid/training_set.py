"""A forecaster's features and targets, for every hour."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from windpool_shared.arrays import Flags, Floats, Ints

LAGS = 4


def shifted(factors: Floats, hours: range) -> Floats:
    """Return for each hour of a run the values so many `hours` later. Beyond either end, the end's value repeats."""
    return np.asarray(factors.take(np.arange(len(factors))[:, None] + np.array(hours), axis=0, mode="clip"))


def future(factors: Floats, leads: int) -> Floats:
    return shifted(factors, range(1, leads + 1))


@dataclass(frozen=True, eq=False)
class TrainingSet:
    past: Floats
    """Hour × lag × resource, with the present hour last."""
    clock: Ints
    change: Floats
    """Hour × lead × resource: what is to come, less the present value."""

    @classmethod
    def of(cls, factors: Floats, clock: Ints, leads: int) -> "TrainingSet":
        return cls(shifted(factors, range(1 - LAGS, 1)), clock, future(factors, leads) - factors[:, None])

    @classmethod
    def within(cls, stretches: Sequence[tuple[Floats, Ints]], leads: int) -> "TrainingSet":
        """Return the hours whose past and future both lie within their own stretch."""
        inner = slice(LAGS - 1, -leads)
        parts = [cls.of(factors, clock, leads).only(inner) for factors, clock in stretches if len(clock)]
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in ("past", "clock", "change")))

    @property
    def leads(self) -> int:
        return int(self.change.shape[1])

    def only(self, hours: Flags | slice) -> "TrainingSet":
        return TrainingSet(self.past[hours], self.clock[hours], self.change[hours])
