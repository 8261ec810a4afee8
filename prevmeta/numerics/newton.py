"""Newton's method for likelihoods that are not concave and may peak at infinity.

SciPy's trust-region methods stop on the size of the gradient, which depends on the sample size, and
cannot be told how far a step may go before it strands on a plateau.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from prevmeta.numerics.arrays import FloatArray

# The search ends when a full step would gain less log likelihood than this.
GAIN_TOLERANCE = 1e-12
MOST_STEPS = 200


@dataclass(frozen=True)
class Point:
    """Parameters, with the log likelihood and its derivatives there."""

    parameters: FloatArray
    value: float
    gradient: FloatArray
    hessian: FloatArray
    converged: bool = False


class Surface(Protocol):
    def evaluate(self, parameters: FloatArray) -> Point: ...

    def shorten(self, parameters: FloatArray, step: FloatArray) -> FloatArray:
        """The step, cut to a length over which the derivatives can be trusted."""


def inverse_curvature_root(hessian: FloatArray) -> FloatArray:
    """R such that R R' inverts ``-hessian``, with each eigenvalue made positive."""
    values, vectors = np.linalg.eigh(hessian)
    sizes = np.abs(values)
    return np.asarray(vectors / np.sqrt(np.maximum(sizes, 1e-15 * sizes.max(initial=0) + 1e-100)))


def maximise(surface: Surface, start: FloatArray, directions: FloatArray) -> Point:
    """Climb from ``start`` to a local maximum, moving only along the columns of ``directions``."""
    point = surface.evaluate(start)
    for _ in range(MOST_STEPS):
        root = directions @ inverse_curvature_root(directions.T @ point.hessian @ directions)
        whitened = root.T @ point.gradient
        gain = whitened @ whitened / 2
        if gain < GAIN_TOLERANCE:
            return replace(point, converged=True)
        step = surface.shorten(point.parameters, root @ whitened)
        # Near the top the gain is below the rounding of the value, though the gradient is still good.
        rounding = 1e-10 + 1e-14 * abs(point.value)
        for _ in range(30):
            trial = surface.evaluate(point.parameters + step)
            if trial.value >= point.value + 1e-4 * (point.gradient @ step) - rounding:
                break
            step = step / 3
        else:
            return replace(point, converged=bool(gain < 1e-6))
        point = trial
    return replace(point, converged=bool(gain < 1e-6))
