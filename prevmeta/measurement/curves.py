"""Response curves. Each meets ``prevmeta.numerics.binomial.ResponseCurve``."""

from dataclasses import dataclass

import numpy as np

from prevmeta.numerics.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class IndividualTest:
    """Each person is tested once, with known accuracy: the rate is se p + (1 - sp)(1 - p)."""

    sensitivity: FloatArray
    specificity: FloatArray

    @property
    def youden(self) -> FloatArray:
        return self.sensitivity - (1 - self.specificity)

    @property
    def is_identity(self) -> bool:
        return bool((self.youden == 1).all())

    def probabilities(self, p: FloatArray, q: FloatArray) -> tuple[FloatArray, FloatArray]:
        return 1 - self.specificity + self.youden * p, 1 - self.sensitivity + self.youden * q

    def slopes(self, p: FloatArray, q: FloatArray) -> tuple[FloatArray, FloatArray]:
        return self.youden, np.zeros_like(self.youden)

    def invert(self, rate: FloatArray) -> FloatArray:
        """The Rogan-Gladen estimate."""
        return (rate - (1 - self.specificity)) / self.youden

    def take(self, rows: IntArray) -> "IndividualTest":
        return IndividualTest(self.sensitivity[rows], self.specificity[rows])
