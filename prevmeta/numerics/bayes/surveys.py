"""A survey's likelihood over the grids of its own sensitivity and specificity."""

import math
from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from prevmeta.numerics.arrays import FloatArray, IntArray
from prevmeta.numerics.bayes.grids import cubic_weights, linear_weights
from prevmeta.numerics.bayes.sites import Side, exp_or_zero
from prevmeta.numerics.binomial import both_chances

# A Fibonacci number of points, each a step of the one before it across, fills a square evenly.
_FIBONACCI = (5, 8, 13, 21, 34, 55, 89, 144, 233, 377, 610, 987)
# Up to steps of this many standard errors, the values at the nodes are the more accurate.
RESOLVED = 2.0
_TAIL = 1e-16

Sharing = Literal["cubic", "linear", "none"]


class _Cells(NamedTuple):
    """Each cell's 16 nodes, as flat positions in a matrix with a border of one, and each point's shares for them."""

    nodes: IntArray
    shares: FloatArray


class Survey:
    """The likelihood is a ridge, which a large survey makes narrower than any affordable grid.

    It is then sampled within the cells that it crosses, and each sample is shared among the nodes around it by
    the weights of cubic interpolation. Sums against a smooth function stay accurate, whatever the survey's size.
    Some of those weights are negative, which is unsafe on a rough grid that may not follow that function.
    There the interpolation is linear, and only blurs.
    """

    def __init__(
        self, positives: float, negatives: float, sensitivity: Side, specificity: Side, sharing: Sharing
    ) -> None:
        self.positives, self.negatives, self._sharing = positives, negatives, sharing
        self.sensitivity, self.specificity = sensitivity, specificity
        a, b = positives + 1, negatives + 1
        self._window = special.betaincinv(a, b, _TAIL), 1 - special.betaincinv(b, a, _TAIL)
        self._rate, self.total = a / (a + b), a + b
        self._steps = [_bulk_steps(sensitivity, sensitivity.right), _bulk_steps(specificity, specificity.wrong)]
        self._inner: dict[int, list[FloatArray]] = {}

    def likelihood(self, prevalence: float) -> tuple[FloatArray, float]:
        """A matrix with a row for each sensitivity, and the log of a factor that was taken out of it."""
        _, values, log_factor, cells = self._sample(prevalence)
        if cells is None:
            return values, log_factor
        height, width = len(self.sensitivity.right) + 2, len(self.specificity.right) + 2
        padded = np.bincount(cells.nodes.ravel(), (values @ cells.shares).ravel(), height * width)
        return np.ascontiguousarray(padded.reshape(height, width)[1:-1, 1:-1], dtype=float), log_factor

    def rate_masses(self, prevalence: float, weights: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Rates of positives and their masses, which add up to the sum of ``weights`` times `likelihood`."""
        rates, values, _, cells = self._sample(prevalence)
        return rates, values * (weights if cells is None else np.pad(weights, 1).ravel()[cells.nodes] @ cells.shares.T)

    def rates(self, prevalence: float) -> FloatArray:
        return np.add.outer(prevalence * self.sensitivity.right, (1 - prevalence) * self.specificity.wrong)

    def _sample(self, p: float) -> tuple[FloatArray, FloatArray, float, _Cells | None]:
        """Rates and scaled likelihoods: at the nodes, or else in a row for each of some cells."""
        se, not_se = self.sensitivity.right[:, None], self.sensitivity.wrong[:, None]
        sp, not_sp = self.specificity.right, self.specificity.wrong
        rates, cells, coarseness = self.rates(p), None, self._coarseness(p)
        crossed = (rates[1:, :-1] > self._window[0]) & (rates[:-1, 1:] < self._window[1])
        if self._sharing != "none" and coarseness > RESOLVED and crossed.any():
            rows, columns = np.nonzero(crossed)
            order = 1 + int(np.searchsorted(_FIBONACCI[1:-1], 3 * coarseness))
            se, not_se, sp, not_sp = self._within_cells(order)
            se, not_se, sp, not_sp = se[rows], not_se[rows], sp[columns], not_sp[columns]
            width = rates.shape[1] + 2
            nodes = (rows * width + columns)[:, None] + np.add.outer(np.arange(4) * width, np.arange(4)).ravel()
            rates, cells = p * se + (1 - p) * not_sp, _Cells(nodes, _points_in_cell(order, self._sharing)[2])
        logs = self.positives * np.log(rates) + self.negatives * np.log(p * not_se + (1 - p) * sp)
        top = float(logs.max())
        return rates, exp_or_zero(logs - top), top, cells

    def _within_cells(self, order: int) -> list[FloatArray]:
        if order not in self._inner:
            across, down, _ = _points_in_cell(order, self._sharing)
            grids = (self.sensitivity.grids.logits, across), (self.specificity.grids.logits, down)
            inner = [grid.at(np.arange(len(grid) - 1)[:, None] + offsets) for grid, offsets in grids]
            self._inner[order] = [*both_chances(inner[0]), *both_chances(inner[1])]
        return self._inner[order]

    def _coarseness(self, prevalence: float) -> float:
        """The largest step in the rate between nodes that the ridge can reach, in standard errors."""
        largest = 0.0
        for share, (low, high, step) in zip((prevalence, 1 - prevalence), self._steps, strict=True):
            reached = (share * low < self._window[1]) & (share * high + 1 - share > self._window[0])
            # The possible rate nearest to the survey's own.
            rate = np.minimum(np.maximum(share * low, self._rate), share * high + 1 - share)
            squares = step**2 / np.maximum(rate * (1 - rate), 1 / self.total)
            largest = max(largest, share**2 * squares.max(where=reached, initial=0))
        return math.sqrt(largest * self.total)


def _bulk_steps(side: Side, rate: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The lowest and highest rate in each cell of the side's bulk, and their difference."""
    nodes, (lower, upper) = side.grids.logits.nodes, side.grids.bulk
    ends = np.stack([rate[:-1], rate[1:]])[:, (nodes[1:] > lower) & (nodes[:-1] < upper)]
    return ends.min(axis=0), ends.max(axis=0), np.abs(ends[1] - ends[0])


@cache
def _points_in_cell(order: int, sharing: Sharing) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Two coordinates of points in the unit square, and each point's shares for the 16 nodes around it."""
    count = _FIBONACCI[order]
    first, second = (np.arange(count) + 0.5) / count, (np.arange(count) * _FIBONACCI[order - 1] % count + 0.5) / count
    weights = linear_weights if sharing == "linear" else cubic_weights
    shares = weights(first)[:, :, None] * weights(second)[:, None, :]
    return first, second, shares.reshape(count, 16) / count
