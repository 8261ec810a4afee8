"""The five parameters on their own scales: quantiles, moments, intervals, draws, and the pull of each prior."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from prevmeta.numerics.arrays import FloatArray, IntArray
from prevmeta.numerics.bayes.marginals import Marginals
from prevmeta.numerics.bayes.posterior import Posterior, Sections
from prevmeta.numerics.bayes.priors import Prior
from prevmeta.numerics.bayes.sections import choose_nodes


@dataclass(frozen=True)
class Parameter:
    """``ranked`` says whether the marginal's grid holds the prior's ranks, or values."""

    marginal: Marginals
    prior: Prior
    ranked: bool

    def value(self, positions: FloatArray) -> FloatArray:
        return self.prior.value(positions) if self.ranked else np.clip(positions, *self.prior.support)

    @cached_property
    def nodes(self) -> FloatArray:
        return self.value(self.marginal.grid.nodes)

    @property
    def mean(self) -> float:
        return float(self.marginal.masses[0] @ self.nodes)

    @property
    def _squares(self) -> FloatArray:
        return np.asarray(self.marginal.masses[0] * (self.nodes - self.mean) ** 2)

    @property
    def sd(self) -> float:
        return float(np.sqrt(self._squares.sum()))

    @property
    def heavy_tailed(self) -> bool:
        """Whether the variance comes from so far out that it may be infinite."""
        below = np.cumsum(self.marginal.masses[0])
        far = (below < 1e-6) | (below > 1 - 1e-6)
        return bool(np.isinf(self.prior.support).any() and self._squares[far].sum() > 0.1 * self._squares.sum())

    def quantile(self, probabilities: FloatArray) -> FloatArray:
        inside = self.value(self.marginal.quantile(probabilities)[0])
        return np.select([probabilities == 0, probabilities == 1], self.prior.support, inside)

    def central(self, alpha: float) -> FloatArray:
        return self.quantile(np.array([alpha / 2, 1 - alpha / 2]))

    def shortest(self, alpha: float) -> FloatArray:
        below = np.linspace(0, alpha, 2001)
        # The place of a minimum depends on slopes, which need a finer table than values do.
        fine = replace(self, marginal=Marginals(self.marginal.grid, self.marginal.masses, subdivisions=100))
        limits = np.stack([fine.quantile(below), fine.quantile(1 - below[::-1])])
        return limits[:, np.argmin(limits[1] - limits[0])]


def parameters(posterior: Posterior) -> list[Parameter]:
    ranked = (True, False, False, True, True)
    return [Parameter(*each) for each in zip(posterior.parameters, posterior.model.priors, ranked, strict=True)]


def covariance(posterior: Posterior) -> FloatArray:
    each = parameters(posterior)
    centred, heights = [parameter.nodes - parameter.mean for parameter in each], posterior.prevalence.masses[0]
    # For each side, the mean and the spread of every pair.
    pairs = [np.reshape(np.meshgrid(centred[1 + side], centred[3 + side], indexing="ij"), (2, -1)) for side in (0, 1)]
    sections, matrix = Sections(posterior.model, posterior.grids), np.diag([parameter.sd**2 for parameter in each])
    for side, its_pairs in enumerate(pairs):
        joint = posterior.sides[side].joint.reshape(len(heights), -1)
        matrix[0, [1 + side, 3 + side]] = centred[0] @ joint @ its_pairs.T
        matrix[1 + side, 3 + side] = joint.sum(axis=0) @ its_pairs.prod(axis=0)
    across = sum(heights[node] * sections[node].products(*pairs) for node in np.flatnonzero(heights > 1e-10).tolist())
    matrix[np.ix_([1, 3], [2, 4])] = across
    return np.asarray(matrix + matrix.T - np.diag(matrix.diagonal()))


def draw(posterior: Posterior, size: int, rng: np.random.Generator) -> list[FloatArray]:
    """Draws a cell of the grid, and then a place in the cell that follows each parameter's own distribution."""
    sections = Sections(posterior.model, posterior.grids)
    chosen = choose_nodes(posterior.prevalence.masses[0], size, rng)
    pairs = np.empty((2, size), dtype=np.intp)
    for node in np.unique(chosen):
        pairs[:, chosen == node] = sections[node].draw(int(np.count_nonzero(chosen == node)), rng)
    means, spreads = np.divmod(pairs, [[side.shape[1]] for side in posterior.grids.sides])
    nodes: list[IntArray] = [chosen, *means, *spreads]
    return [
        parameter.value(parameter.marginal.spread_draws(its_nodes, rng))
        for parameter, its_nodes in zip(parameters(posterior), nodes, strict=True)
    ]


def prior_influence(posterior: Posterior, alpha: float) -> FloatArray:
    """How far a change to each prior would move a limit of prevalence, as a share of the interval's width.

    A spread's prior has its scale halved. Any other is flattened to its square root, which is half its weight.
    The posterior is reweighted, not refitted, so the figures are rough.
    """
    prevalence, *others = parameters(posterior)
    joints = [np.diag(prevalence.marginal.masses[0])]
    joints += [side.joint.sum(axis=axis) for axis in (2, 1) for side in posterior.sides]
    limits, shares = prevalence.central(alpha), np.zeros(5)
    for place, (parameter, joint) in enumerate(zip([prevalence, *others], joints, strict=True)):
        logs = parameter.prior.log_density(parameter.nodes)
        with np.errstate(invalid="ignore"):
            change = parameter.prior.log_density(2 * parameter.nodes) - logs if place > 2 else -logs / 2
        usable = np.isfinite(change) & (parameter.marginal.masses[0] > 1e-12)
        if usable.any():
            masses = np.maximum(joint[:, usable], 0) @ np.exp(change[usable] - change[usable].max())
            moved = Parameter(Marginals(prevalence.marginal.grid, masses), prevalence.prior, True).central(alpha)
            shares[place] = np.abs(moved - limits).max() / max(limits[1] - limits[0], 1e-300)
    return shares
