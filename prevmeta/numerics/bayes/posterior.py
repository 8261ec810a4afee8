"""The whole posterior on one set of grids."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from prevmeta.numerics.arrays import FloatArray
from prevmeta.numerics.bayes.grids import Grid, Needs
from prevmeta.numerics.bayes.marginals import Marginals, NoMassError
from prevmeta.numerics.bayes.priors import Prior, log_rank_masses
from prevmeta.numerics.bayes.sections import OneSurvey, SeveralSurveys
from prevmeta.numerics.bayes.sites import Counts, Side, SideGrids, SideModel
from prevmeta.numerics.bayes.surveys import Sharing, Survey


@dataclass(frozen=True)
class Model:
    """``sides`` are sensitivity and specificity, in that order here and everywhere."""

    surveys: Counts
    prevalence: Prior
    sides: tuple[SideModel, SideModel]

    @property
    def priors(self) -> list[Prior]:
        """Prevalence, the two means and the two spreads."""
        return [self.prevalence, *(side.mu for side in self.sides), *(side.sigma for side in self.sides)]


@dataclass(frozen=True)
class Grids:
    """``rough`` grids serve only to find the posterior.

    With ``strain``, which is what each side's logits need at the peaks of strained priors, they resolve the
    surveys' likelihoods. Interpolation is of no use so far into a tail.
    """

    prevalence_ranks: Grid
    sides: tuple[SideGrids, SideGrids]
    rough: bool
    strain: tuple[Needs, Needs] | None = None


class Sections:
    """Makes the section at each node of prevalence. They are too large to keep."""

    def __init__(self, model: Model, grids: Grids) -> None:
        self.sides = Side(model.sides[0], grids.sides[0]), Side(model.sides[1], grids.sides[1])
        counts = zip(model.surveys.hits, model.surveys.misses, strict=True)
        sharing: Sharing = "none" if grids.strain else "linear" if grids.rough else "cubic"
        self.surveys = [Survey(positives, negatives, *self.sides, sharing) for positives, negatives in counts]
        self.prevalences = model.prevalence.value(grids.prevalence_ranks.nodes)

    def __getitem__(self, node: int) -> OneSurvey | SeveralSurveys:
        if len(self.surveys) == 1:
            return OneSurvey(self.sides, self.surveys[0], self.prevalences[node])
        return SeveralSurveys(self.sides, self.surveys, self.prevalences[node], node)


class SidePosterior:
    """``joint`` holds the masses over prevalence, the mean and the spread.

    ``on_frontier`` is the mass next to pairs that were not evaluated.
    """

    def __init__(self, side: Side, pairs: FloatArray, surveys: FloatArray) -> None:
        grids, overall = side.grids, np.maximum(pairs.sum(axis=0), 0)
        self.joint = pairs.reshape(-1, *grids.shape)
        self.mu = Marginals(grids.mu, self.joint.sum(axis=(0, 2)))
        self.sigma = Marginals(grids.sigma_ranks, self.joint.sum(axis=(0, 1)))
        self.on_frontier = 0.0
        if grids.live is not None:
            frontier = ndimage.maximum_filter(~grids.live.reshape(self.joint.shape), 3, mode="nearest")
            self.on_frontier = float(np.abs(self.joint[frontier]).sum())
        self.panels = Marginals(grids.logits, side.panel_masses(overall))
        self.surveys = Marginals(grids.logits, surveys)
        self.new_site = Marginals(grids.logits, overall @ side.kernel)

    @property
    def sites(self) -> tuple[Marginals, Marginals, Marginals]:
        return self.panels, self.surveys, self.new_site


class Posterior:
    """Marginal distributions: of ranks for prevalence and the spreads, and otherwise of logits."""

    def __init__(self, model: Model, grids: Grids) -> None:
        self.model, self.grids = model, grids
        sections, count = Sections(model, grids), len(grids.prevalence_ranks)
        logs = log_rank_masses(grids.prevalence_ranks)
        pairs = [np.zeros((count, len(side.weights))) for side in sections.sides]
        surveys = [np.zeros((count, len(model.surveys), len(side.logits))) for side in grids.sides]
        for node in range(count):
            section = sections[node]
            logs[node] += section.log_evidence
            if section.log_evidence > -math.inf:
                pairs[0][node], pairs[1][node] = section.side_masses()
                surveys[0][node], surveys[1][node] = section.survey_masses()
        if logs.max() == -math.inf:
            raise NoMassError
        self.prevalence = Marginals(grids.prevalence_ranks, np.exp(logs - logs.max()))
        masses = self.prevalence.masses[0]
        self.sides = [
            SidePosterior(side, masses[:, None] * its_pairs, np.tensordot(masses, its_surveys, 1))
            for side, its_pairs, its_surveys in zip(sections.sides, pairs, surveys, strict=True)
        ]

    @property
    def parameters(self) -> list[Marginals]:
        """In the order of ``Model.priors``."""
        return [self.prevalence, *(side.mu for side in self.sides), *(side.sigma for side in self.sides)]

    @property
    def marginals(self) -> Iterator[Marginals]:
        yield from self.parameters
        for side in self.sides:
            yield from side.sites

    @property
    def cut_off(self) -> bool:
        """Whether some grid ends before its distribution does."""
        return any(any(marginal.open_ends) for marginal in self.marginals)
