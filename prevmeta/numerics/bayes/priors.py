"""Any continuous SciPy distribution as the prior of a parameter with a given range."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from prevmeta.numerics.arrays import FloatArray
from prevmeta.numerics.bayes.grids import Grid

# Probabilities underflow beyond this logit.
RANK_LIMIT = 690.0


@dataclass(frozen=True)
class Prior:
    """A distribution cut off at ``lower`` and ``upper``.

    A value's rank is the logit of its cumulative probability. Ranks are logistic whatever the prior, so a grid
    of them meets no edge, jump or infinite density.
    """

    distribution: Any
    lower: float
    upper: float

    @cached_property
    def _cut_off(self) -> tuple[float, float]:
        return float(self.distribution.cdf(self.lower)), float(self.distribution.sf(self.upper))

    @property
    def kept(self) -> float:
        """The probability within the range."""
        return 1 - sum(self._cut_off)

    @cached_property
    def support(self) -> tuple[float, float]:
        lower, upper = self.distribution.support()
        return max(float(lower), self.lower), min(float(upper), self.upper)

    def value(self, rank: FloatArray) -> FloatArray:
        low = rank < 0
        tail = self.kept * special.expit(-np.minimum(np.abs(rank), RANK_LIMIT))
        values = np.empty(rank.shape)
        with np.errstate(all="ignore"):
            values[low] = self.distribution.ppf(self._cut_off[0] + tail[low])
            values[~low] = self.distribution.isf(self._cut_off[1] + tail[~low])
        # Some distributions give up in their far tails.
        values = np.where(np.isnan(values), np.where(low, -np.inf, np.inf), values)
        return np.clip(values, max(self.support[0], -1e100), min(self.support[1], 1e100))

    def rank(self, values: FloatArray) -> FloatArray:
        below = self.distribution.cdf(values) - self._cut_off[0]
        above = self.distribution.sf(values) - self._cut_off[1]
        return np.asarray(np.log(np.maximum(below, 1e-300)) - np.log(np.maximum(above, 1e-300)))

    def log_density(self, values: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            return np.asarray(self.distribution.logpdf(values))

    def log_masses(self, grid: Grid) -> FloatArray:
        """The prior on a grid of values. A cell near an end of the support takes its exact probability."""
        logs = self.log_density(grid.nodes) + np.log(grid.widths)
        near = np.abs(grid.nodes[:, None] - self.support).min(axis=1) < 1.5 * grid.widths
        if near.any():
            edges = grid.at(np.flatnonzero(near) + np.array([[-0.5], [0.5]]))
            with np.errstate(divide="ignore"):
                logs[near] = np.log(np.diff(self.distribution.cdf(edges), axis=0)[0])
        return logs


def log_rank_masses(grid: Grid) -> FloatArray:
    """Any prior, on a grid of its ranks."""
    return np.asarray(special.log_expit(grid.nodes) + special.log_expit(-grid.nodes) + np.log(grid.widths))
