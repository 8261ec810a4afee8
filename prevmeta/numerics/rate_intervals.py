"""Confidence limits for a binomial rate, for many counts at once."""

from collections.abc import Callable

import numpy as np
from scipy import special, stats
from scipy.optimize import elementwise

from prevmeta.numerics.arrays import FloatArray, Limits
from prevmeta.numerics.distributions import binomial_at_most, critical_value

RateInterval = Callable[[FloatArray, FloatArray, float], Limits]


def wilson(count: FloatArray, total: FloatArray, alpha: float) -> Limits:
    square = critical_value(alpha) ** 2
    centre = (count + square / 2) / (total + square)
    half = np.sqrt(square * (count * (total - count) / total + square / 4)) / (total + square)
    return _closed(centre - half, centre + half, count, total)


def clopper_pearson(count: FloatArray, total: FloatArray, alpha: float) -> Limits:
    return _rate_with_tail(count, total, alpha / 2), 1 - _rate_with_tail(total - count, total, alpha / 2)


def blaker(count: FloatArray, total: FloatArray, alpha: float) -> Limits:
    return _blaker_lower(count, total, alpha), 1 - _blaker_lower(total - count, total, alpha)


def arcsine(count: FloatArray, total: FloatArray, alpha: float) -> Limits:
    return _closed(*_around_angle(count / total, total, alpha), count, total)


def anscombe(count: FloatArray, total: FloatArray, alpha: float) -> Limits:
    return _closed(*_around_angle(_anscombe_rate(count, total), total, alpha), count, total)


def log(count: FloatArray, total: FloatArray, alpha: float) -> Limits:
    rate = _anscombe_rate(count, total)
    factor = np.exp(critical_value(alpha) * np.sqrt((1 - rate) / (total * rate)))
    return _closed(rate / factor, np.minimum(rate * factor, 1), count, total)


RATE_INTERVALS: dict[str, RateInterval] = {
    "wilson": wilson,
    "exact": clopper_pearson,
    "blaker": blaker,
    "arcsine": arcsine,
    "anscombe": anscombe,
    "log": log,
}


def around(centre: FloatArray, half: FloatArray) -> Limits:
    """Symmetric limits, kept within 0 to 1."""
    return np.clip(centre - half, 0, 1), np.clip(centre + half, 0, 1)


def _closed(lower: FloatArray, upper: FloatArray, count: FloatArray, total: FloatArray) -> Limits:
    """With no events a rate of 0 cannot be ruled out, nor one of 1 with all."""
    return np.where(count == 0, 0.0, lower), np.where(count == total, 1.0, upper)


def _anscombe_rate(count: FloatArray, total: FloatArray) -> FloatArray:
    return (count + 3 / 8) / (total + 3 / 4)


def _around_angle(rate: FloatArray, total: FloatArray, alpha: float) -> Limits:
    angle, half = np.arcsin(np.sqrt(rate)), critical_value(alpha) / (2 * np.sqrt(total))
    return np.sin(np.maximum(angle - half, 0)) ** 2, np.sin(np.minimum(angle + half, np.pi / 2)) ** 2


def _rate_with_tail(count: FloatArray, total: FloatArray, tail: float) -> FloatArray:
    """The rate at which so large a count has probability ``tail``."""
    return np.where(count > 0, special.betaincinv(np.maximum(count, 1), total - count + 1, tail), 0.0)


def _blaker_lower(count: FloatArray, total: FloatArray, alpha: float) -> FloatArray:
    """The least rate at which the count's own tail, plus the largest opposite tail no larger, exceeds alpha.

    That sum is not monotone. But from the Clopper-Pearson limit upwards it passes alpha no later than when the
    opposite tail gains its next count, and until then it crosses only once.
    """

    def excess(rate: FloatArray, count: FloatArray, total: FloatArray, opposite: FloatArray) -> FloatArray:
        own = special.betainc(count, total - count + 1, rate)
        passes = own + binomial_at_most(opposite, total, rate) - alpha
        return np.asarray(np.maximum(passes, own - binomial_at_most(opposite + 1, total, rate)))

    lower, some = np.zeros_like(count), count > 0
    count, total = count[some], total[some]
    start, end = (_rate_with_tail(count, total, tail) for tail in (alpha / 2, min(1.01 * alpha, 0.51)))
    opposite = stats.binom.ppf(alpha / 2, total, start) - 1
    root = elementwise.find_root(excess, (start, end), args=(count, total, opposite), tolerances={"xrtol": 1e-14})
    # The search fails only if rounding has put the root just before its start.
    lower[some] = np.where(root.success, root.x, start)
    return lower
