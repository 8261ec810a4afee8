"""Peaks and limits for one prevalence in each of several groups, where the likelihood may have several peaks."""

from collections.abc import Callable
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import special
from scipy.optimize import elementwise

from prevmeta.numerics.arrays import BoolArray, FloatArray, IntArray, Limits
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
        return self._candidates(self.likelihood.score)

    @cached_property
    def estimate(self) -> FloatArray:
        """Where each group's likelihood is highest."""
        return self._best(*self._peaks)

    def root(self, equation: GroupFunction) -> FloatArray:
        """For each group, the likeliest prevalence at which an estimating equation falls through 0."""
        return self._best(*self._candidates(equation))

    def profile(self, alpha: float) -> tuple[Limits, BoolArray]:
        """The outermost likelihood-ratio limits, and whether a rival peak lies within them."""
        p, group, height = self._peaks
        floor = self.likelihood.log_likelihood(self.estimate, self.every) - critical_value(alpha) ** 2 / 2
        lowest, highest, kept = self.estimate.copy(), self.estimate.copy(), height > floor[group]
        np.minimum.at(lowest, group[kept], p[kept])
        np.maximum.at(highest, group[kept], p[kept])

        def excess(p: FloatArray, group: IntArray) -> FloatArray:
            return floor[group] - self.likelihood.log_likelihood(p, group)

        return self.limits(excess, lowest, highest), lowest < highest

    def limits(self, excess: GroupFunction, lowest: FloatArray, highest: FloatArray) -> Limits:
        """The ends of the first run of prevalences, outwards from each start, where ``excess`` is not positive."""
        rejected = self._on_grid(excess) > 0
        return self._walk(excess, rejected[:, ::-1], lowest, -1), self._walk(excess, rejected, highest, 1)

    def _walk(self, excess: GroupFunction, rejected: BoolArray, start: FloatArray, side: int) -> FloatArray:
        logits, origin = LOGITS[::side], np.clip(special.logit(start), LOGITS[0], LOGITS[-1])
        beyond = side * (logits - origin[:, None]) > 0
        begun = excess(special.expit(origin), self.every) <= 0
        entered = np.logical_or.accumulate(beyond & ~rejected, axis=1) | begun[:, None]
        ends = beyond & rejected & entered
        limits = np.where(entered[:, -1], float(side > 0), start)
        group = np.flatnonzero(ends.any(axis=1))
        node = ends[group].argmax(axis=1)
        inner = np.where(beyond[group, node - 1] & (node > 0), logits[node - 1], origin[group])
        limits[group] = _solve(excess, inner, logits[node], group)
        return limits

    def _on_grid(self, function: GroupFunction) -> FloatArray:
        p, group = np.meshgrid(special.expit(LOGITS), self.every)
        return function(p.ravel(), group.ravel()).reshape(p.shape)

    def _candidates(self, equation: GroupFunction) -> tuple[FloatArray, IntArray, FloatArray]:
        """Each prevalence where the equation falls through 0, or runs into an end; its group and log likelihood."""
        signs = np.sign(self._on_grid(equation))
        # Where every pool is all but certain to be infected the slope underflows, and keeps the sign that it had.
        latest = np.maximum.accumulate(np.where(signs != 0, np.arange(len(LOGITS)), 0), axis=1)
        rising = np.take_along_axis(signs, latest, axis=1) > 0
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
        return np.arcsinh(np.clip(function(special.expit(logit), group), -1e100, 1e100))

    bracket = np.minimum(first, second), np.maximum(first, second)
    root = elementwise.find_root(bounded, bracket, args=(group,), tolerances={"xatol": 1e-12})
    # The search fails only where rounding has moved a root that lies on an end.
    nearer = np.where(np.abs(root.f_bracket[0]) < np.abs(root.f_bracket[1]), *root.bracket)
    return np.asarray(special.expit(np.where(root.success, root.x, nearer)))
