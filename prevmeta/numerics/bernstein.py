"""Averages over a binomial number of infected people. They are polynomials in prevalence, in Bernstein form."""

import math

import numpy as np
from scipy import special

from prevmeta.numerics.arrays import FloatArray, blocks


def log_ways(size: int) -> FloatArray:
    """The log binomial coefficients."""
    logs = special.gammaln(np.arange(1.0, size + 2))
    return np.asarray(logs[-1] - logs - logs[::-1])


def log_binomial(size: int, p: FloatArray) -> FloatArray:
    """The log probability of each count from 0 to ``size``, on a new last axis."""
    counts, p = np.arange(size + 1), p[..., None]
    return np.asarray(log_ways(size) + special.xlogy(counts, p) + special.xlog1py(size - counts, -p))


def average(values: FloatArray, p: FloatArray, derivative: int = 0) -> FloatArray:
    """For each p, the mean of ``values``, whose first axis is the number infected; or a derivative of it in p."""
    size = len(values) - 1
    means = np.zeros((len(p), *values.shape[1:]))
    if derivative <= size:
        differences = math.perm(size, derivative) * np.diff(values, derivative, axis=0)
        for rows in blocks(len(p), size + 1):
            means[rows] = np.exp(log_binomial(size - derivative, p[rows])) @ differences
    return means


def most_infected(size: int, p: float) -> int:
    """A count that is exceeded with a probability below 1e-16, even if two people are known to be infected."""
    return min(size, math.ceil(size * p + 9 * math.sqrt(size * p) + 14))
