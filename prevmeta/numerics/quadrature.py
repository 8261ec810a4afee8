"""Integrates each study's likelihood over a normal random effect on the logit of prevalence.

With an imperfect test the integrand can be a spike, a plateau or both, so a rule centred on one mode
fails. Here each study gets its own window, narrowed with bounds that cannot lose mass, and the trapezoid
rule, whose error falls exponentially once the nodes resolve the curvature of the log integrand.
"""

import math
from typing import Protocol

import numpy as np

from prevmeta.numerics.arrays import BoolArray, FloatArray, IntArray, blocks

# Mass and error below exp(-DEPTH) of the integrand's maximum are ignored.
DEPTH = 30.0
FIRST_NODES = 40
# The logistic function has features of this width, however flat the likelihood.
WIDEST_LOGIT_STEP = 0.4
# Only parameters that are far from fitting the data need more, and there accuracy does not matter.
MOST_NODES = FIRST_NODES * 2**7


class StudyLikelihoods(Protocol):
    """Single-peaked log likelihoods in the logit of prevalence. The last axis runs over the studies."""

    def log_likelihood(self, logit: FloatArray) -> FloatArray: ...

    def derivatives(self, logit: FloatArray) -> tuple[FloatArray, FloatArray]: ...

    def take(self, rows: IntArray) -> "StudyLikelihoods": ...

    @property
    def peak(self) -> tuple[FloatArray, FloatArray]: ...


def marginal_log_likelihood(studies: StudyLikelihoods, centre: FloatArray, tau: float) -> FloatArray:
    """log E[likelihood(centre + tau Z)] for each study, with its derivatives.

    The six rows are the value and the derivatives in centre, tau, (centre, centre), (centre, tau) and
    (tau, tau).
    """
    at_centre = studies.log_likelihood(centre)
    if tau == 0:
        first, second = studies.derivatives(centre)
        zero = np.zeros_like(centre)
        return np.array([at_centre, first, zero, second, zero, second + first**2])

    peak_logit, peak_height = studies.peak
    peak_z = np.clip((peak_logit - centre) / tau, -1e100, 1e100)
    # On the far side of zero from the peak both factors fall. On the near side the likelihood can make
    # up for the normal density by no more than its rise.
    rise = np.clip(peak_height - at_centre, 0, peak_z**2 / 2)
    near, far = np.sqrt(2 * (DEPTH + rise)), math.sqrt(2 * DEPTH)
    lower, upper = -np.where(peak_z < 0, near, far), np.where(peak_z < 0, far, near)

    result = np.empty((6, len(centre)))
    pending = [(np.arange(len(centre)), FIRST_NODES)]
    while pending:
        waiting, nodes = pending.pop()
        for block in blocks(len(waiting), nodes):
            rows = waiting[block]
            part = studies.take(rows)
            width = upper[rows] - lower[rows]
            z = lower[rows] + np.arange(nodes)[:, None] * (width / (nodes - 1))
            height = part.log_likelihood(centre[rows] + tau * z)
            lower[rows], upper[rows], resolved = _inspect(z, height, peak_z[rows], peak_height[rows])
            resolved &= tau * width / (nodes - 1) <= WIDEST_LOGIT_STEP
            resolved |= nodes >= MOST_NODES
            if resolved.any():
                done = rows[resolved]
                result[:, done] = _integrate(studies.take(done), centre[done], tau, z[:, resolved], height[:, resolved])
            narrowed = upper[rows] - lower[rows] < 0.7 * width
            for again, count in ((~resolved & narrowed, nodes), (~resolved & ~narrowed, 2 * nodes)):
                if again.any():
                    pending.append((rows[again], count))
    return result


def _inspect(
    z: FloatArray, height: FloatArray, peak_z: FloatArray, peak_height: FloatArray
) -> tuple[FloatArray, FloatArray, BoolArray]:
    """The ends of the part of each grid that can hold mass, and whether the grid is fine enough."""
    left, right = z[:-1], z[1:]
    log_integrand = height - z**2 / 2
    # Each factor is monotone on a cell unless the cell holds its peak, which bounds their product.
    likelihood_bound = np.where((left <= peak_z) & (peak_z <= right), peak_height, np.maximum(height[:-1], height[1:]))
    room = likelihood_bound - np.clip(0, left, right) ** 2 / 2 - log_integrand.max(axis=0) + DEPTH
    matters = room > 0
    columns = np.arange(z.shape[1])
    first, last = matters.argmax(axis=0), len(matters) - matters[::-1].argmax(axis=0)
    # On a normal bump whose log has second difference d, the trapezoid rule errs by exp(-2 pi^2 / d).
    curvature = np.abs(np.diff(log_integrand, 2, axis=0))
    resolved = (curvature * np.maximum(room[:-1], room[1:])).max(axis=0) <= 2 * math.pi**2
    return z[first, columns], z[last, columns], resolved


def _integrate(
    studies: StudyLikelihoods, centre: FloatArray, tau: float, z: FloatArray, height: FloatArray
) -> FloatArray:
    log_integrand = height - z**2 / 2
    top = log_integrand.max(axis=0)
    weights = np.exp(log_integrand - top)
    mass = weights.sum(axis=0)
    weights /= mass
    value = top + np.log(mass * (z[-1] - z[0]) / (len(z) - 1) / math.sqrt(2 * math.pi))

    # The derivatives can be put on the likelihood or, integrating by parts, on the normal density.
    # The sharper factor gives large terms that cancel, so each study differentiates its flatter one.
    first, second = studies.derivatives(centre + tau * z)
    sharp = tau**2 * (weights * (first**2 + np.abs(second))).sum(axis=0) > 1
    inverse = 1 / tau if sharp.any() else 0.0
    by_centre = np.where(sharp, inverse * z, first)
    bend = np.where(sharp, -(inverse**2), second)
    shift = sharp * inverse
    by_tau = z * by_centre - shift

    def mean(values: FloatArray) -> FloatArray:
        return np.asarray(np.einsum("ij,ij->j", weights, values))

    slope_centre, slope_tau = mean(by_centre), mean(by_tau)
    spread_centre, spread_tau = by_centre - slope_centre, by_tau - slope_tau
    return np.array(
        [
            value,
            slope_centre,
            slope_tau,
            mean(bend + spread_centre**2),
            mean(z * bend + spread_centre * spread_tau) - shift * slope_centre,
            mean(z**2 * bend + spread_tau**2) - shift * (2 * slope_tau + shift),
        ]
    )
