"""The likelihood of outcomes whose probability is known for each number of infected people."""

import numpy as np
from scipy import special

from prevmeta.numerics.arrays import FloatArray, IntArray
from prevmeta.numerics.bernstein import average
from prevmeta.numerics.distributions import critical_value
from prevmeta.numerics.scan import Scan

SMALLEST = 1e-280


class MixtureLikelihood:
    """``table`` has a row for each number infected, and a column for each outcome, seen ``counts`` times."""

    groups = 1

    def __init__(self, table: FloatArray, counts: FloatArray) -> None:
        self.table, self.counts, self.size = table, counts, len(table) - 1
        self.scan = Scan(self)

    def log_likelihood(self, p: FloatArray, group: IntArray) -> FloatArray:
        return self.log_chances(p) @ self.counts

    def score(self, p: FloatArray, group: IntArray) -> FloatArray:
        return self._derivative(p, 1) @ self.counts

    def std_error(self, p: FloatArray) -> FloatArray:
        """From the observed information, except at an end of the range, where that says nothing of precision."""
        if p.item() in (0, 1):
            return np.asarray(np.ptp(self.scan.profile(0.05), axis=0) / critical_value(0.05))
        information = (self._derivative(p, 1) ** 2 - self._derivative(p, 2)) @ self.counts
        with np.errstate(divide="ignore"):
            return np.asarray(1 / np.sqrt(np.maximum(information, 0)))

    def jackknife_error(self, batches: list[FloatArray]) -> float:
        """The standard error of the estimate, if ``table`` is the mean of these independent tables."""
        count = len(batches)
        others = (np.maximum(count * self.table - batch, 0) / (count - 1) for batch in batches)
        estimates = [MixtureLikelihood(table, self.counts).scan.estimate for table in others]
        return float(np.sqrt((count - 1) * np.var(estimates)))

    def log_chances(self, p: FloatArray) -> FloatArray:
        """A row for each p, and a column for each outcome."""
        chances = average(self.table, p)
        return np.log(chances, out=np.full_like(chances, -1e100), where=chances > SMALLEST)

    def _derivative(self, p: FloatArray, order: int) -> FloatArray:
        """For each p and outcome, a derivative of the probability over the probability."""
        differences = np.diff(self.table, order, axis=0)
        # Once every line is infected the table is constant, and its rounding errors would make false peaks.
        differences = special.perm(self.size, order) * differences * (np.abs(differences) > 1e-13 * self.table[order:])
        chances, slopes = average(self.table, p), average(differences, p)
        seen = chances > SMALLEST
        ratios = np.divide(slopes, chances, out=np.zeros_like(slopes), where=seen)
        if order == 1:
            # An outcome that underflows needs more infected people, or fewer.
            ratios[~seen] = 1e100 * np.sign(self.table.argmax(axis=0) - self.size * p[:, None])[~seen]
        return np.asarray(ratios)
