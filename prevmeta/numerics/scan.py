"""Peaks and limits for one prevalence in each of several groups, where the likelihood may have several peaks."""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import special
from scipy.optimize import elementwise

from prevmeta.numerics.arrays import BoolArray, FloatArray, IntArray, Limits, blocks
from prevmeta.numerics.distributions import critical_value

# A function of pairs of a prevalence and a group.
GroupFunction = Callable[[FloatArray, IntArray], FloatArray]

# A pool's response takes several logits to rise, whatever its size, so peaks lie far more than a step apart.
LOGITS = np.concatenate([np.arange(-40, -18, 1.0), np.arange(-18, 6, 0.1), np.arange(6, 30.5, 1.0)])
SAME_HEIGHT = 1e-9


class GroupLikelihood(Protocol):
    @property
    def groups(self) -> int: ...

    def log_likelihood(self, p: FloatArray, group: IntArray) -> FloatArray: ...

    def score(self, p: FloatArray, group: IntArray) -> FloatArray:
        """The derivative of the log likelihood."""


class Scan:
    def __init__(self, likelihood: GroupLikelihood) -> None:
        self.likelihood, self.every = likelihood, np.arange(likelihood.groups)

    @cached_property
    def _peaks(self) -> tuple[FloatArray, IntArray, FloatArray]:
        p, group, height = self._candidates(self.likelihood.score)
        # Rounding makes false peaks on the plateau that runs up to 1.
        plateau = self.likelihood.log_likelihood(np.ones(len(self.every)), self.every)
        return np.where((p > 0) & (np.abs(height - plateau[group]) < SAME_HEIGHT), 1.0, p), group, height

    @cached_property
    def _top(self) -> FloatArray:
        return self.likelihood.log_likelihood(self.estimate, self.every)

    @cached_property
    def estimate(self) -> FloatArray:
        """Where each group's likelihood is highest."""
        return self._best(*self._peaks)

    def root(self, equation: GroupFunction) -> FloatArray:
        """For each group, the likeliest prevalence at which an estimating equation falls through 0."""
        return self._best(*self._candidates(equation))

    def rivals(self, alpha: float) -> Limits:
        """The lowest and highest of the peaks that a likelihood-ratio test would not reject."""
        p, group, height = self._peaks
        kept = 2 * (self._top[group] - height) < critical_value(alpha) ** 2
        lowest, highest = self.estimate.copy(), self.estimate.copy()
        np.minimum.at(lowest, group[kept], p[kept])
        np.maximum.at(highest, group[kept], p[kept])
        return lowest, highest

    def deviance(self, p: FloatArray, group: IntArray) -> FloatArray:
        return 2 * (self._top[group] - self.likelihood.log_likelihood(p, group))

    def profile(self, alpha: float) -> Limits:
        """The outermost likelihood-ratio limits."""
        return self.limits(lambda p, group: self.deviance(p, group) - critical_value(alpha) ** 2, alpha)

    def limits(self, excess: GroupFunction, alpha: float) -> Limits:
        """The ends of the first run of prevalences, outwards from the rival peaks, where ``excess`` is not positive.

        From a peak at 0 or 1, near which a statistic may behave badly, it is the last run. ``excess`` may be NaN
        where it cannot be computed.
        """
        rejected, (lowest, highest) = self._signs(excess) >= 0, self.rivals(alpha)
        return self._walk(excess, rejected[:, ::-1], lowest, -1), self._walk(excess, rejected, highest, 1)

    def _walk(self, excess: GroupFunction, rejected: BoolArray, start: FloatArray, side: int) -> FloatArray:
        logits, origin = LOGITS[::side], np.clip(special.logit(start), LOGITS[0], LOGITS[-1])
        beyond = side * (logits - origin[:, None]) > 0
        to_the_last = np.logical_and.accumulate(rejected[:, ::-1], axis=1)[:, ::-1]
        rejected = np.where(((start == 0) | (start == 1))[:, None], to_the_last, rejected)
        begun = excess(special.expit(origin), self.every) <= 0
        entered = np.logical_or.accumulate(beyond & ~rejected, axis=1) | begun[:, None]
        ends = beyond & rejected & entered
        limits = np.where(entered[:, -1], float(side > 0), start)
        group = np.flatnonzero(ends.any(axis=1))
        node = ends[group].argmax(axis=1)
        inner = np.where(beyond[group, node - 1] & (node > 0), logits[node - 1], origin[group])
        limits[group] = _solve(excess, inner, logits[node], group)
        return limits

    def _signs(self, function: GroupFunction) -> FloatArray:
        """On the grid. Where every pool is all but certain to be infected a function underflows, and keeps its sign."""
        signs = np.empty((len(self.every), len(LOGITS)))
        for rows in blocks(len(self.every), len(LOGITS)):
            p, group = np.meshgrid(special.expit(LOGITS), self.every[rows])
            own = np.nan_to_num(np.sign(function(p.ravel(), group.ravel()))).reshape(p.shape)
            latest = np.maximum.accumulate(np.where(own != 0, np.arange(len(LOGITS)), 0), axis=1)
            signs[rows] = np.take_along_axis(own, latest, axis=1)
        return signs

    def _candidates(self, equation: GroupFunction) -> tuple[FloatArray, IntArray, FloatArray]:
        """Each prevalence where the equation falls through 0, or runs into an end; its group and log likelihood."""
        rising = self._signs(equation) > 0
        group, node = np.nonzero(rising[:, :-1] & ~rising[:, 1:])
        at_zero, at_one = np.flatnonzero(~rising[:, 0]), np.flatnonzero(rising[:, -1])
        p = np.concatenate([0.0 * at_zero, _solve(equation, LOGITS[node], LOGITS[node + 1], group), 0.0 * at_one + 1])
        group = np.concatenate([at_zero, group, at_one])
        return p, group, self.likelihood.log_likelihood(p, group)

    def _best(self, p: FloatArray, group: IntArray, height: FloatArray) -> FloatArray:
        """Of equal peaks, the one at the lowest prevalence."""
        top, best = np.full(len(self.every), -np.inf), np.ones(len(self.every))
        np.maximum.at(top, group, height)
        highest = height >= top[group] - SAME_HEIGHT
        np.minimum.at(best, group[highest], p[highest])
        return best


def _solve(function: GroupFunction, first: FloatArray, second: FloatArray, group: IntArray) -> FloatArray:
    """The prevalence between two logits at which the function changes sign."""

    def bounded(logit: FloatArray, group: IntArray) -> FloatArray:
        return np.asarray(np.arcsinh(np.nan_to_num(function(special.expit(logit), group), nan=1.0).clip(-1e100, 1e100)))

    bracket = np.minimum(first, second), np.maximum(first, second)
    root = elementwise.find_root(bounded, bracket, args=(group,), tolerances={"xatol": 1e-12})
    # The search fails only where rounding has moved a root that lies on an end.
    nearer = np.where(np.abs(root.f_bracket[0]) < np.abs(root.f_bracket[1]), *root.bracket)
    return np.asarray(special.expit(np.where(root.success, root.x, nearer)))
