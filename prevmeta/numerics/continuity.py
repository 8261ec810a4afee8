"""The continuity correction for zero cells."""

from dataclasses import dataclass

import numpy as np

from prevmeta.numerics.arrays import BoolArray, FloatArray


@dataclass(frozen=True)
class Continuity:
    """Adds ``amount`` to each cell of the studies that have a zero cell, or of ``every_study``."""

    amount: float
    every_study: bool = False

    def added(self, has_zero: BoolArray) -> FloatArray:
        return np.where(has_zero | self.every_study, self.amount, 0.0)

    def apply(self, *counts: FloatArray) -> list[FloatArray]:
        """Corrected counts, from and to the order events, total, and the same for any further arm."""
        arms = list(zip(counts[::2], counts[1::2], strict=True))
        added = self.added(np.any([(events == 0) | (events == total) for events, total in arms], axis=0))
        return [count for events, total in arms for count in (events + added, total + 2 * added)]

    def __str__(self) -> str:
        if self.amount == 0:
            return "none"
        which = "every study" if self.every_study else "any study that has a zero cell"
        return f"{self.amount:g} added to each cell of {which}"
