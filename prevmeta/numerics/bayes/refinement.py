"""First finds the posterior, and then refines its grids until it stops changing."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from prevmeta.numerics.bayes.layout import finer_grids, first_grids, peak_grids, search_grids
from prevmeta.numerics.bayes.marginals import NoMassError
from prevmeta.numerics.bayes.peaks import strained_peaks
from prevmeta.numerics.bayes.posterior import Grids, Model, Posterior

PEAK_STEP = 0.6
FIRST_STEP = 0.5
REFINEMENT = 1.35
FIRST_INFORMATION = 60.0
MOST_PASSES = 60
SETTLED = 0.15
# Limits on one pass, which come to at most a minute for each dozen surveys, and a gigabyte.
MOST_OPERATIONS = 1e12
MOST_CELLS = 2e7


@dataclass(frozen=True)
class Integration:
    """The posterior on the last two sets of grids."""

    posterior: Posterior
    previous: Posterior

    @cached_property
    def error(self) -> float:
        """The largest change in a cumulative probability of any parameter or site.

        Mass on the edge of what was covered counts too, as a sign of more beyond it.
        """
        pairs = zip(self.posterior.marginals, self.previous.marginals, strict=True)
        changes = [max(new.distance(old).max(), new.masses[:, [0, -1]].max()) for new, old in pairs]
        return float(max(*changes, sum(side.on_frontier for side in self.posterior.sides)))


def integrate(model: Model, tolerance: float) -> Integration:
    previous, step = _find(model), FIRST_STEP
    integration = Integration(Posterior(model, finer_grids(previous, step, settled=False)), previous)
    for _ in range(MOST_PASSES):
        step /= REFINEMENT
        grids = finer_grids(integration.posterior, step, settled=integration.error < SETTLED)
        if not _affordable(grids, len(model.surveys)):
            break
        integration = Integration(Posterior(model, grids), integration.posterior)
        if integration.error <= tolerance:
            break
    return integration


def _find(model: Model) -> Posterior:
    peaks = strained_peaks(model)
    if peaks:
        posterior = Posterior(model, peak_grids(model, peaks, PEAK_STEP))
        for _ in range(MOST_PASSES):
            if not posterior.cut_off:
                break
            posterior = Posterior(model, finer_grids(posterior, PEAK_STEP, settled=False))
        return posterior
    try:
        return _follow(model, FIRST_INFORMATION)
    except NoMassError:
        # Data far from the priors have to be approached more gently.
        return _follow(model, FIRST_INFORMATION / 100)


def _follow(model: Model, information: float) -> Posterior:
    """Follows the posterior on rough grids while large samples are let in by stages."""
    chances = 4
    most = max(counts.information.max() for counts in (model.surveys, *(side.panels for side in model.sides)))
    blunted = _blunted(model, information)
    posterior = Posterior(blunted, first_grids(blunted))
    for _ in range(MOST_PASSES):
        previous, posterior = posterior, Posterior(blunted, search_grids(posterior))
        if posterior.cut_off:
            continue
        if information < most:
            information *= 10
            blunted = _blunted(model, information)
            continue
        chances -= 1
        if chances == 0 or Integration(posterior, previous).error < SETTLED:
            break
    return posterior


def _blunted(model: Model, information: float) -> Model:
    first, second = (replace(side, panels=side.panels.blunted(information)) for side in model.sides)
    return Model(model.surveys.blunted(information), model.prevalence, (first, second))


def _affordable(grids: Grids, surveys: int) -> bool:
    count, (first, second) = len(grids.prevalence_ranks), (len(side.logits) for side in grids.sides)
    cells = max(math.prod(side.shape) * max(len(side.logits), count) for side in grids.sides)
    operations = count * (300.0 * first * second + 20 * cells)
    if surveys > 1:
        rows, columns = (
            np.full(count, math.prod(side.shape)) if side.live is None else side.live.sum(axis=1)
            for side in grids.sides
        )
        cells = max(cells, (rows * columns).max())
        products = rows * columns * (min(first, second) + 50.0) + np.minimum(rows, columns) * first * second
        operations = surveys * (300.0 * count * first * second + 4 * products.sum())
    return bool(cells <= MOST_CELLS and operations <= MOST_OPERATIONS * max(1, surveys / 12))
