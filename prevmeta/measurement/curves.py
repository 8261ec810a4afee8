"""Response curves: the probability of a positive unit, and its slopes, at each true prevalence."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from prevmeta.measurement.assay import Dilution
from prevmeta.numerics import bernstein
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


@dataclass(frozen=True)
class PooledTest:
    """Each pool of ``size`` specimens is tested once. Arguments are flat, with an entry for each kind of pool.

    Strong dilution can make this curve fall before it rises, so it has no inverse.
    """

    size: FloatArray
    sensitivity: FloatArray
    specificity: FloatArray
    dilution: Dilution | None = None

    @property
    def youden(self) -> FloatArray:
        return self.sensitivity - (1 - self.specificity)

    def probabilities(self, p: FloatArray, q: FloatArray) -> tuple[FloatArray, FloatArray]:
        # log1p keeps the digits that 1 - p loses for rare infections in large pools.
        log_clean, lost = special.xlog1py(self.size, -p), self._lost(p, 0)
        positive = 1 - self.specificity - self.youden * np.expm1(log_clean) - lost
        return np.maximum(positive, 0), 1 - self.sensitivity + self.youden * np.exp(log_clean) + lost

    def slopes(self, p: FloatArray, q: FloatArray) -> tuple[FloatArray, FloatArray]:
        size = self.size
        first = self.youden * size * np.exp(special.xlog1py(size - 1, -p))
        second = -self.youden * size * (size - 1) * np.exp(special.xlog1py(np.maximum(size - 2, 0), -p))
        return first - self._lost(p, 1), second - self._lost(p, 2)

    def log_negative(self, p: FloatArray) -> FloatArray:
        """For a test that misses nothing, whose chance of a negative pool can underflow."""
        return np.asarray(np.log(self.specificity) + special.xlog1py(self.size, -p))

    def take(self, rows: IntArray) -> "PooledTest":
        return PooledTest(self.size[rows], self.sensitivity[rows], self.specificity[rows], self.dilution)

    def _lost(self, p: FloatArray, derivative: int) -> FloatArray:
        """The chance that dilution turns a pool negative."""
        lost = np.zeros_like(p)
        if self.dilution is not None:
            order = np.argsort(self.size, kind="stable")
            for rows in np.split(order, np.flatnonzero(np.diff(self.size[order])) + 1) if len(order) else ():
                distinct, places = np.unique(p[rows], return_inverse=True)
                losses = np.append(0, 1 - self.dilution.factors(int(self.size[rows[0]])))
                lost[rows] = bernstein.average(losses, distinct, derivative)[places]
        return lost * self.sensitivity
