"""The likelihood of pools of mixed sizes, in groups that each have their own prevalence."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from prevmeta.measurement.curves import PooledTest
from prevmeta.numerics.arrays import BLOCK_CELLS, BoolArray, FloatArray, IntArray, Limits
from prevmeta.numerics.distributions import binomial_at_most, critical_value
from prevmeta.numerics.rate_intervals import clopper_pearson
from prevmeta.numerics.scan import Scan


class _Terms(NamedTuple):
    """Pools of one kind at one prevalence. ``up`` and ``down`` are the slope over each of the two probabilities."""

    positives: FloatArray
    negatives: FloatArray
    log_positive: FloatArray
    log_negative: FloatArray
    up: FloatArray
    down: FloatArray
    bend: FloatArray

    @property
    def score(self) -> FloatArray:
        return self.positives * self.up - self.negatives * self.down

    @property
    def information(self) -> FloatArray:
        return (self.positives + self.negatives) * self.up * self.down


class PoolLikelihood:
    """Rows of one group, size and accuracy are added up first, so a row for each pool costs nothing more."""

    def __init__(self, positives: FloatArray, total: FloatArray, curve: PooledTest, group: IntArray) -> None:
        keys = np.column_stack([group, curve.size, curve.sensitivity, curve.specificity])
        _, first, kind = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        self.positives, self.total = (np.bincount(kind.ravel(), each).astype(float) for each in (positives, total))
        self.curve, self._group = curve.take(first), group[first]
        self._kinds = np.bincount(self._group)
        self._first = np.cumsum(self._kinds) - self._kinds
        self.groups = len(self._kinds)
        self.scan = Scan(self)

    def add_up(self, values: FloatArray) -> FloatArray:
        """By group, a value for each kind of pool."""
        return np.bincount(self._group, values).astype(float)

    @property
    def mixed(self) -> BoolArray:
        """Which groups have more than one size or accuracy."""
        return self._kinds > 1

    def log_likelihood(self, p: FloatArray, group: IntArray) -> FloatArray:
        return self._sums(p, group, lambda t: [t.positives * t.log_positive + t.negatives * t.log_negative])[0]

    def score(self, p: FloatArray, group: IntArray) -> FloatArray:
        return self._sums(p, group, lambda t: [t.score])[0]

    def std_error(self, p: FloatArray) -> FloatArray:
        """From the expected information."""
        information = self._sums(p, self.scan.every, lambda t: [t.information])[0]
        with np.errstate(divide="ignore"):
            return np.where(information > 1e50, 0.0, 1 / np.sqrt(information))

    def mle(self) -> FloatArray:
        return self.scan.estimate

    def firth(self) -> FloatArray:
        """Solves the score equation less its first-order bias."""

        def equation(p: FloatArray, group: IntArray) -> FloatArray:
            score, information, bias = self._sums(p, group, lambda t: [t.score, t.information, t.bend])
            # With no information left every pool is saturated, and the correction is downwards.
            return np.asarray(score + np.divide(bias, 2 * information, out=-1 / (1 - p), where=information > 1e-280))

        return self.scan.root(equation)

    def mir(self) -> FloatArray:
        return self.add_up(self.positives) / self.add_up(self.total * self.curve.size)

    def score_limits(self, alpha: float, skew: bool) -> Limits:
        z = critical_value(alpha)

        def excess(p: FloatArray, group: IntArray) -> FloatArray:
            score, information, third = self._sums(
                p, group, lambda t: [t.score, t.information, t.information * (t.up - t.down)]
            )
            blind, information = information < 1e-90, np.maximum(information, 1e-90)
            statistic = np.abs(score - skew * third / information * (z**2 - 1) / 6) / np.sqrt(information)
            # The score also vanishes where large pools are saturated, however badly that fits. A true score limit
            # has a deviance of at most 2 z^2, which it reaches with no positives.
            misfit = self.scan.deviance(p, group) - 3 * z**2 - 2
            return np.where(blind, np.where(misfit > 0, misfit, np.nan), np.maximum(statistic - z, misfit))

        return self.scan.limits(excess, alpha)

    def exact_limits(self, alpha: float) -> Limits:
        """Clopper-Pearson's, for groups that are not mixed."""
        lower, upper = clopper_pearson(self.positives, self.total, alpha)

        def excess(p: FloatArray, group: IntArray) -> FloatArray:
            positive, negative = self.curve.take(group).probabilities(p, 1 - p)
            return np.maximum(lower[group] - positive, np.where(upper[group] < 1, 1 - upper[group] - negative, -1))

        return self.scan.limits(excess, alpha)

    def tail_probabilities(self) -> tuple[FloatArray, FloatArray]:
        """The chance of so few positive pools if nobody is infected, and of so many if everybody is."""
        positives, total = self.add_up(self.positives), self.add_up(self.total)
        zero, one = np.zeros_like(self.total), np.ones_like(self.total)
        false_positives = self.add_up(self.total * self.curve.probabilities(zero, one)[0])
        false_negatives = self.add_up(self.total * self.curve.probabilities(one, zero)[1])
        few = binomial_at_most(positives, total, false_positives / total)
        return few, binomial_at_most(total - positives, total, false_negatives / total)

    def _sums(self, p: FloatArray, group: IntArray, values: Callable[[_Terms], list[FloatArray]]) -> list[FloatArray]:
        """For each pair of a prevalence and a group, sums over that group's kinds of pool."""
        block = np.cumsum(self._kinds[group]) // (8 * BLOCK_CELLS)
        parts = []
        for pairs in np.split(np.arange(len(p)), np.flatnonzero(np.diff(block)) + 1):
            counts = self._kinds[group[pairs]]
            pair = np.repeat(np.arange(len(pairs)), counts)
            kinds = np.arange(len(pair)) + (self._first[group[pairs]] - np.cumsum(counts) + counts)[pair]
            parts.append([np.bincount(pair, each, len(pairs)) for each in values(self._terms(p[pairs][pair], kinds))])
        return list(np.concatenate(parts, axis=1, dtype=float))

    def _terms(self, p: FloatArray, kinds: IntArray) -> _Terms:
        curve, positives, total = self.curve.take(kinds), self.positives[kinds], self.total[kinds]
        positive, negative = curve.probabilities(p, 1 - p)
        slope, bend = curve.slopes(p, 1 - p)
        positive, vanished, negative = np.maximum(positive, 1e-100), negative < 1e-100, np.maximum(negative, 1e-100)
        up, down, log_negative = slope / positive, slope / negative, np.log(negative)
        if vanished.any():
            log_negative[vanished] = np.maximum(curve.take(np.flatnonzero(vanished)).log_negative(p[vanished]), -1e100)
            down[vanished] = (curve.size / np.maximum(1 - p, 1e-100))[vanished]
        return _Terms(
            positives, total - positives, np.log(positive), log_negative, up, down, total * bend * down / positive
        )
