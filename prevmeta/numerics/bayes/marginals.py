"""Continuous distributions of one quantity each, recovered from their masses on a grid."""

from functools import cached_property

import numpy as np
from scipy import interpolate, ndimage, special

from prevmeta.numerics.arrays import FloatArray, IntArray
from prevmeta.numerics.bayes.grids import Grid, Needs

# A grid leaves out tails of this mass, and is too short when an end node holds far more.
NEGLIGIBLE = 1e-8
OPEN_END = 2e-6
EDGE_MASS = 0.005
_DETAIL_SCORES = np.arange(-4.5, 4.6, 0.5)
_COMPARED_SCORES = np.arange(-3, 3.1, 0.25)


class NoMassError(ArithmeticError):
    """The likelihood underflows wherever the priors put their weight."""


class Marginals:
    """Each row of ``masses`` is one distribution. Every method returns a row for each."""

    def __init__(self, grid: Grid, masses: FloatArray, subdivisions: int = 6) -> None:
        masses = np.maximum(np.atleast_2d(masses), 0)
        if not (masses.sum(axis=1) > 0).all():
            raise NoMassError
        self._subdivisions = subdivisions
        self.grid, self.masses = grid, masses / masses.sum(axis=1, keepdims=True)

    @cached_property
    def _table(self) -> tuple[FloatArray, FloatArray]:
        """Positions, and the normal scores of the cumulative probabilities there."""
        count = len(self.grid)
        index = np.linspace(0, count - 1, 2 * self._subdivisions * (count - 1) + 1)
        # The square root is smoother than the density, and its square cannot be negative.
        root = interpolate.make_interp_spline(np.arange(count), np.sqrt(self.masses), min(count - 1, 5), axis=1)
        density = root(index) ** 2
        pieces = density[:, :-1:2] + 4 * density[:, 1::2] + density[:, 2::2]
        below = np.pad(np.cumsum(pieces, axis=1), [(0, 0), (1, 0)])
        return self.grid.at(index[::2]), special.ndtri(np.clip(below / below[:, -1:], 1e-14, 1 - 1e-14))

    def take(self, row: int) -> "Marginals":
        return Marginals(self.grid, self.masses[row])

    def at_scores(self, scores: FloatArray) -> FloatArray:
        positions, table = self._table
        return np.array([np.interp(scores, row, positions) for row in table])

    def quantile(self, probabilities: FloatArray) -> FloatArray:
        return self.at_scores(special.ndtri(probabilities))

    def distance(self, other: "Marginals") -> FloatArray:
        """The largest difference between the two cumulative probabilities."""
        positions, table = other._table
        pairs = zip(self.at_scores(_COMPARED_SCORES), table, strict=True)
        scores = np.array([np.interp(places, positions, row) for places, row in pairs])
        return np.asarray(np.abs(special.ndtr(scores) - special.ndtr(_COMPARED_SCORES)).max(axis=1))

    @property
    def open_ends(self) -> tuple[bool, bool]:
        return bool(self.masses[:, 0].max() > OPEN_END), bool(self.masses[:, -1].max() > OPEN_END)

    def needs(self) -> Needs:
        """What a grid needs in order to hold these distributions, and to look further where they were cut off."""
        nodes, tallest = self.grid.nodes, self.masses.max(axis=0)
        held = np.flatnonzero(tallest > NEGLIGIBLE)
        lower, upper = nodes[max(held[0] - 1, 0)], nodes[min(held[-1] + 1, len(nodes) - 1)]
        reach = (nodes[-1] - nodes[0]) * np.where(tallest[[0, -1]] > 0.01, 1, 0.25) * self.open_ends
        quantiles = self.at_scores(_DETAIL_SCORES)
        scores = (_DETAIL_SCORES[1:] + _DETAIL_SCORES[:-1]) / 2
        # For a normal distribution this is its standard deviation, relaxed in the tails.
        scales = np.diff(quantiles) / np.diff(_DETAIL_SCORES) * (1 + (scores / 4) ** 4)
        places = (quantiles[:, 1:] + quantiles[:, :-1]) / 2
        return Needs(lower - reach[0], upper + reach[1], places.ravel(), scales.ravel())

    def edges(self, places: FloatArray, widths: FloatArray) -> Needs:
        """What a grid needs for steps in the density at ``places``. Where there is little mass, it needs little."""
        nodes = self.grid.nodes
        densities = ndimage.maximum_filter1d(self.masses.max(axis=0) / self.grid.widths, 3)
        scales = np.maximum(widths, EDGE_MASS / np.interp(places, nodes, densities + 1e-100, 1e-100, 1e-100))
        return Needs.detail(places, scales)

    def spread_draws(self, nodes: IntArray, rng: np.random.Generator) -> FloatArray:
        """Turns draws of the first distribution's nodes into draws of the continuous distribution."""
        masses = self.masses[0]
        probabilities = np.cumsum(masses)[nodes] - masses[nodes] * rng.random(len(nodes))
        return np.asarray(self.quantile(np.clip(probabilities, 0, 1))[0])
