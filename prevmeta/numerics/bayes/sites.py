"""One side of the model, sensitivity or specificity: its sites, and the mean and spread of their logits."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from prevmeta.numerics.arrays import BoolArray, FloatArray, IntArray
from prevmeta.numerics.bayes.grids import Grid
from prevmeta.numerics.bayes.priors import Prior, log_rank_masses
from prevmeta.numerics.binomial import both_chances

# Smaller factors are taken as 0, which keeps their products clear of the slow subnormal numbers.
LOG_SMALLEST = -345.0
# A normal distribution narrower than this many grid steps cannot be sampled on the grid.
NARROW = 0.9


def exp_or_zero(logs: FloatArray) -> FloatArray:
    return np.exp(logs, out=np.zeros_like(logs), where=logs > LOG_SMALLEST)


def ratio_or_zero(top: FloatArray, bottom: FloatArray) -> FloatArray:
    zeros = np.zeros(np.broadcast(top, bottom).shape)
    return np.asarray(np.divide(top, bottom, out=zeros, where=np.abs(bottom) > 1e-300))


@dataclass(frozen=True)
class Counts:
    """Correct results in panels, or positive results in surveys."""

    hits: FloatArray
    misses: FloatArray

    def __len__(self) -> int:
        return len(self.hits)

    @property
    def std_errors(self) -> FloatArray:
        return np.sqrt(1 / (self.hits + 0.5) + 1 / (self.misses + 0.5))

    @property
    def rate_errors(self) -> FloatArray:
        return np.asarray(self.std_errors * np.prod(both_chances(self.logits), axis=0))

    @property
    def information(self) -> FloatArray:
        """Roughly the precision of each logit; more for a huge sample of one result, which bounds it sharply."""
        return np.maximum(self.std_errors**-2, (self.hits + self.misses) / 100)

    @property
    def logits(self) -> FloatArray:
        return np.log((self.hits + 0.5) / (self.misses + 0.5))

    def pooled(self) -> "Counts":
        return Counts(self.hits.sum(keepdims=True), self.misses.sum(keepdims=True))

    def blunted(self, information: float) -> "Counts":
        """The same rates, from samples that hold no more than this information."""
        share = np.minimum(1, information / self.information)
        return Counts(self.hits * share, self.misses * share)


@dataclass(frozen=True)
class SideModel:
    panels: Counts
    mu: Prior
    sigma: Prior


@dataclass(frozen=True)
class SideGrids:
    """The mean takes the nodes ``means`` of the sites' ``logits``, so that a spread of 0 is exact.

    Most of the surveys' own accuracy lies within ``bulk``. ``live``, if given, marks the pairs of a mean and a
    spread that matter, in a row for each node of prevalence.
    """

    logits: Grid
    means: slice
    sigma_ranks: Grid
    bulk: tuple[float, float]
    live: BoolArray | None = None

    @property
    def mu(self) -> Grid:
        return Grid(self.logits.nodes[self.means])

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.mu), len(self.sigma_ranks)


class Side:
    """A side on its grids. Each pair of a mean and a spread is a row of ``kernel`` and an entry of ``weights``.

    ``kernel`` is the distribution of a site's logit, and ``weights`` the posterior from the panels alone.
    """

    def __init__(self, model: SideModel, grids: SideGrids) -> None:
        self.grids = grids
        self.right, self.wrong = both_chances(grids.logits.nodes)
        self.kernel = normal_kernel(grids.logits, grids.means, model.sigma.value(grids.sigma_ranks.nodes))
        logs = np.outer(np.log(self.right), model.panels.hits) + np.outer(np.log(self.wrong), model.panels.misses)
        self._likelihoods = exp_or_zero(logs - logs.max(axis=0))
        self._evidence = self.kernel @ self._likelihoods
        prior = np.add.outer(model.mu.log_masses(grids.logits)[grids.means], log_rank_masses(grids.sigma_ranks))
        with np.errstate(divide="ignore"):
            logs = prior.ravel() + np.log(self._evidence).sum(axis=1)
        self.weights = exp_or_zero(logs - max(logs.max(), -1e300))

    def live_pairs(self, node: int) -> IntArray:
        return np.flatnonzero(self.weights if self.grids.live is None else self.weights * self.grids.live[node])

    @cached_property
    def new_site(self) -> FloatArray:
        """The masses of a new site's logit, from the panels alone."""
        return self.weights @ self.kernel

    @cached_property
    def two_new_sites(self) -> FloatArray:
        return (self.kernel.T * self.weights) @ self.kernel

    def panel_masses(self, posterior: FloatArray) -> FloatArray:
        """The distribution of each panel's logit, given the posterior of the mean and spread."""
        return np.asarray((self.kernel.T @ ratio_or_zero(posterior[:, None], self._evidence) * self._likelihoods).T)


def normal_kernel(grid: Grid, means: slice, sigmas: FloatArray) -> FloatArray:
    """Normal masses on the grid, a row for each mean and sigma. Means lie two nodes or more from its ends."""
    centres = np.arange(len(grid))[means]
    offsets = grid.nodes - grid.nodes[centres, None]
    sigmas = np.maximum(sigmas, 1e-100)[:, None]
    kernel = exp_or_zero(offsets[:, None, :] ** 2 / (-2 * sigmas**2))
    kernel *= grid.widths
    # An error in a row's total would be raised to the power of the number of sites.
    ends = (offsets[:, [0, -1]] + grid.widths[[0, -1]] * [-0.5, 0.5])[:, None, :] / sigmas
    kernel *= np.diff(special.ndtr(ends)) / kernel.sum(axis=2, keepdims=True)
    mean, sigma = np.nonzero(NARROW * grid.widths[centres, None] > sigmas.T)
    around = centres[mean, None] + np.arange(-2, 3)
    kernel[mean, sigma] = 0
    kernel[mean[:, None], sigma[:, None], around] = _five_masses(offsets[mean[:, None], around], sigmas[sigma, 0] ** 2)
    return np.asarray(kernel.reshape(-1, len(grid)))


def _five_masses(offsets: FloatArray, variance: FloatArray) -> FloatArray:
    """Masses on five nodes with a normal's first four moments, or its first two if that needs a negative mass."""
    a, b, _, c, d = offsets.T

    def outer(own: FloatArray, far: FloatArray) -> FloatArray:
        moment = 3 * variance**2 + variance * (b * c + (b + c) * far)
        return np.asarray(np.maximum(moment / (own * (own - b) * (own - c) * (own - far)), 0))

    first, last = outer(a, d), outer(d, a)
    mean, square = -(first * a + last * d), variance - first * a**2 - last * d**2
    second, fourth = (square - c * mean) / (b * (b - c)), (square - b * mean) / (c * (c - b))
    masses = np.column_stack([first, second, 1 - first - second - fourth - last, fourth, last])
    return np.where(masses > 0, masses, 0.0)
