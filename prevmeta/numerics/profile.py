"""Profile likelihood for a linear function of the parameters of any model."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg

from prevmeta.numerics.arrays import FloatArray
from prevmeta.numerics.newton import Point, Surface, inverse_curvature_root, maximise

# Log likelihoods closer than this count as equal.
SAME_HEIGHT = 1e-7


class Profile:
    """The highest log likelihood at each value of ``contrast @ parameters``.

    Parameters move along the columns of ``directions`` only. ``nudge`` adjusts each starting point, and
    ``rivals`` offers other points from which a higher maximum might be reached.
    """

    def __init__(
        self,
        surface: Surface,
        contrast: FloatArray,
        directions: FloatArray,
        nudge: Callable[[FloatArray], FloatArray],
        rivals: Sequence[Point],
    ) -> None:
        self.surface, self.contrast, self.directions = surface, contrast, directions
        self.nudge, self.rivals = nudge, rivals
        self.free = directions @ linalg.null_space((contrast @ directions)[None, :])

    def position(self, point: Point) -> float:
        return float(self.contrast @ point.parameters)

    def at(self, value: float, origin: Point) -> Point:
        """The best maximum at ``value``, from ``origin`` and from each rival."""
        points = [self._follow(start, value) for start in (origin, *self.rivals)]
        return max(points, key=lambda point: point.value)

    def limit(self, origin: Point, floor: float, edge: float) -> Point | None:
        """Where the profile falls to ``floor`` between ``origin`` and ``edge``; None if it does not."""
        for _ in range(10):
            crossing = self._crossing(origin, floor, edge)
            if crossing is None:
                return None
            # The ridge that was followed need not be the highest one this far out.
            origin = self.at(self.position(crossing), crossing)
            if origin.value < floor + 10 * SAME_HEIGHT + 1e-13 * abs(floor):
                break
        return crossing

    def _ridge(self, point: Point) -> tuple[FloatArray, float]:
        """The direction of the ridge per unit of the contrast, and the contrast's standard error."""
        root = self.directions @ inverse_curvature_root(self.directions.T @ point.hessian @ self.directions)
        loading = self.contrast @ root
        return root @ loading / (loading @ loading), float(np.linalg.norm(loading))

    def _follow(self, point: Point, value: float) -> Point:
        start = point.parameters + self._ridge(point)[0] * (value - self.position(point))
        start += self.free @ (self.free.T @ (self.nudge(start) - start))
        return maximise(self.surface, start, self.free)

    def _crossing(self, inside: Point, floor: float, edge: float) -> Point | None:
        """Newton's method on the square root of the fall, kept within a bracket."""
        top, outside = inside.value, None
        side = math.copysign(1, edge - self.position(inside))
        target = math.sqrt(2 * (top - floor))
        stride = min(target * self._ridge(inside)[1], 1.0)
        guess = self.position(inside) + side * stride
        for _ in range(100):
            at_edge = side * (guess - edge) >= 0
            guess = edge if at_edge else guess
            point = self._follow(inside, guess)
            if abs(point.value - floor) < SAME_HEIGHT / 10 + 1e-14 * abs(floor):
                break
            if point.value < floor:
                outside = point
            elif at_edge:
                return None
            else:
                inside = point

            fall = math.sqrt(2 * max(top - point.value, 0))
            descent = -side * float(point.gradient @ self.contrast / (self.contrast @ self.contrast))
            advance = (target - fall) * fall / descent if descent > 0 and fall > 1e-3 else math.inf
            if outside is None:
                stride *= 2
                guess += side * min(advance, stride)
                continue
            near, far = self.position(inside), self.position(outside)
            if abs(far - near) < 1e-11 * (1 + abs(near)):
                return inside
            guess += side * advance
            if not side * near < side * guess < side * far:
                guess = (near + far) / 2
        return point
