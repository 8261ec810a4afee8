"""Grids of smoothly varying spacing. Sums over them are trapezoid rules in the index, and converge as fast."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import interpolate, ndimage

from prevmeta.numerics.arrays import FloatArray, IntArray

SMOOTHING_NODES = 2.0
FEWEST_NODES = 9


@dataclass(frozen=True)
class Grid:
    nodes: FloatArray

    def __len__(self) -> int:
        return len(self.nodes)

    @cached_property
    def _map(self) -> interpolate.BSpline:
        return interpolate.make_interp_spline(np.arange(len(self)), self.nodes, min(len(self) - 1, 5))

    def at(self, index: FloatArray) -> FloatArray:
        """The position at a fractional index."""
        return np.asarray(self._map(index))

    def nearest(self, positions: FloatArray) -> IntArray:
        return np.searchsorted((self.nodes[1:] + self.nodes[:-1]) / 2, positions)

    @cached_property
    def widths(self) -> FloatArray:
        return np.asarray(self._map(np.arange(len(self)), 1))


@dataclass(frozen=True)
class Needs:
    """A range to cover, and the scale of the detail at some places in it."""

    lower: float
    upper: float
    places: FloatArray
    scales: FloatArray

    @classmethod
    def along(cls, points: FloatArray, spacing: float) -> "Needs":
        """For a distribution whose quantiles, in each row of ``points``, are ``spacing`` standard deviations apart."""
        middles = (points[..., 1:] + points[..., :-1]) / 2
        return cls(float(points.min()), float(points.max()), middles.ravel(), np.diff(points).ravel() / spacing)

    @classmethod
    def detail(cls, places: FloatArray, scales: FloatArray) -> "Needs":
        """Asks for no range."""
        return cls(math.inf, -math.inf, places.ravel(), scales.ravel())

    def __or__(self, other: "Needs") -> "Needs":
        places, scales = np.append(self.places, other.places), np.append(self.scales, other.scales)
        return Needs(min(self.lower, other.lower), max(self.upper, other.upper), places, scales)

    def grid(self, step: float, margin: int = 0) -> Grid:
        """Nodes ``step`` scales apart, with ``margin`` more beyond each end."""
        points, scales = self._envelope()
        index = np.append(0, np.cumsum(np.diff(points) * 2 / (scales[1:] + scales[:-1]))) / step
        count = max(int(np.ceil(index[-1])) + 1, FEWEST_NODES)
        nodes = np.interp(np.linspace(0, index[-1], count), index, points)
        # Mirroring through each end keeps it in place while the kinks are smoothed away.
        spare = int(4 * SMOOTHING_NODES)
        mirrored = np.pad(nodes, spare + margin, mode="reflect", reflect_type="odd")
        return Grid(ndimage.gaussian_filter1d(mirrored, SMOOTHING_NODES)[spare:-spare])

    def _envelope(self) -> tuple[FloatArray, FloatArray]:
        """The finest scale that any place asks for, growing no faster than half the distance from it."""
        places = np.clip(self.places, self.lower, self.upper)
        known = np.unique([self.lower, *places, self.upper])
        # Points crowd towards both ends of each gap, where the scale may be far smaller than the gap.
        fractions = 1 / (1 + np.exp(-np.linspace(-12, 12, 25)))
        points = np.unique(np.append(known, known[:-1, None] + np.diff(known)[:, None] * fractions))
        scales = np.full(len(points), self.upper - self.lower)
        floor = 1e-9 * (1 + np.abs(places))
        np.minimum.at(scales, np.searchsorted(points, places), np.maximum(self.scales, floor))
        slope = points / 2
        from_below = np.minimum.accumulate(scales - slope) + slope
        from_above = np.minimum.accumulate((scales + slope)[::-1])[::-1] - slope
        return points, np.minimum(from_below, from_above)


def cubic_weights(fraction: FloatArray) -> FloatArray:
    """The weights, on a new last axis, of nodes -1, 0, 1 and 2 in cubic interpolation between 0 and 1."""
    a, b, c, d = fraction + 1, fraction, fraction - 1, fraction - 2
    return np.stack([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6], axis=-1)


def linear_weights(fraction: FloatArray) -> FloatArray:
    """As `cubic_weights`, for linear interpolation."""
    return np.stack([0 * fraction, 1 - fraction, fraction, 0 * fraction], axis=-1)
