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
        if self.dilution is not None:
            return self._diluted(self.dilution, p, 0)
        # log1p keeps the digits that 1 - p loses for rare infections in large pools.
        log_clean = special.xlog1py(self.size, -p)
        positive = 1 - self.specificity - self.youden * np.expm1(log_clean)
        return positive, 1 - self.sensitivity + self.youden * np.exp(log_clean)

    def slopes(self, p: FloatArray, q: FloatArray) -> tuple[FloatArray, FloatArray]:
        if self.dilution is not None:
            return self._diluted(self.dilution, p, 1)[0], self._diluted(self.dilution, p, 2)[0]
        size = self.size
        first = self.youden * size * np.exp(special.xlog1py(size - 1, -p))
        return first, -self.youden * size * (size - 1) * np.exp(special.xlog1py(np.maximum(size - 2, 0), -p))

    def log_negative(self, p: FloatArray) -> FloatArray:
        """For a test that misses nothing, whose chance of a negative pool can underflow."""
        return np.asarray(np.log(self.specificity) + special.xlog1py(self.size, -p))

    def take(self, rows: IntArray) -> "PooledTest":
        return PooledTest(self.size[rows], self.sensitivity[rows], self.specificity[rows], self.dilution)

    def _diluted(self, dilution: Dilution, p: FloatArray, derivative: int) -> tuple[FloatArray, FloatArray]:
        """A derivative of the chances of a positive and a negative pool. Each is a sum that does not cancel."""
        clean, found, lost = parts = np.zeros((3, len(p)))
        order = np.argsort(self.size, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(self.size[order])) + 1) if len(order) else ():
            distinct, places = np.unique(p[rows], return_inverse=True)
            factors = dilution.factors(int(self.size[rows[0]]))
            table = np.vstack([[1, 0, 0], np.column_stack([0 * factors, factors, 1 - factors])])
            parts[:, rows] = bernstein.average(table, distinct, derivative)[places].T
        positive = (1 - self.specificity) * clean + self.sensitivity * found
        return positive, self.specificity * clean + (1 - self.sensitivity) * found + lost
