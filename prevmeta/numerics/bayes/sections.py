"""The posterior at one prevalence, over the mean and spread of both sides."""

import math

import numpy as np

from prevmeta.numerics.arrays import FloatArray, IntArray
from prevmeta.numerics.bayes.sites import Side, ratio_or_zero
from prevmeta.numerics.bayes.surveys import Survey

Pair = tuple[FloatArray, FloatArray]


def choose_nodes(masses: FloatArray, size: int, rng: np.random.Generator) -> IntArray:
    cumulative = np.cumsum(np.maximum(masses, 0))
    return np.asarray(np.searchsorted(cumulative, cumulative[-1] * (1 - rng.random(size))))


class OneSurvey:
    """With one survey each side enters only through the distribution of a new site, given the panels.

    ``log_evidence`` is the section's height, and the masses that it returns add up to 1.
    """

    def __init__(self, sides: tuple[Side, Side], survey: Survey, prevalence: float) -> None:
        self.sides = sides
        self._likelihood, log_factor = survey.likelihood(prevalence)
        first, second = (side.new_site for side in sides)
        messages = self._likelihood @ second, first @ self._likelihood
        total = float(first @ messages[0])
        self.log_evidence = log_factor + math.log(total) if total > 1e-300 else -math.inf
        self._total = max(total, 1e-300)
        self._messages = messages[0] / self._total, messages[1] / self._total

    def side_masses(self) -> Pair:
        """For each side, the masses of its pairs of a mean and a spread."""
        first, second = (side.weights * (side.kernel @ m) for side, m in zip(self.sides, self._messages, strict=True))
        return first, second

    def survey_masses(self) -> Pair:
        """For each side, a row of masses for each survey's own logit."""
        first, second = ((side.new_site * m)[None] for side, m in zip(self.sides, self._messages, strict=True))
        return first, second

    def without_survey(self, survey: int) -> FloatArray:
        """The masses of a survey's two logits, divided by its likelihood."""
        return np.outer(self.sides[0].new_site, self.sides[1].new_site) / self._total

    def new_survey(self) -> FloatArray:
        """The masses of the two logits of a further survey."""
        return np.asarray(self.sides[0].two_new_sites @ self._likelihood @ self.sides[1].two_new_sites / self._total)

    def products(self, first: FloatArray, second: FloatArray) -> FloatArray:
        """The means of products of a row of each, which are functions of the two sides' pairs."""
        left, right = (
            (rows * side.weights) @ side.kernel for rows, side in zip((first, second), self.sides, strict=True)
        )
        return np.asarray(left @ self._likelihood @ right.T / self._total)

    def draw(self, size: int, rng: np.random.Generator) -> tuple[IntArray, IntArray]:
        """For each side, draws of its pair of a mean and a spread."""
        cells = choose_nodes((self.without_survey(0) * self._likelihood).ravel(), size, rng)
        pairs = np.empty((2, size), dtype=np.intp)
        for drawn, side, logits in zip(pairs, self.sides, np.unravel_index(cells, self._likelihood.shape), strict=True):
            for node in np.unique(logits):
                chosen = logits == node
                drawn[chosen] = choose_nodes(side.weights * side.kernel[:, node], int(chosen.sum()), rng)
        return pairs[0], pairs[1]


class SeveralSurveys:
    """The members of `OneSurvey`, from a table with a row and a column for each pair of the two sides."""

    def __init__(self, sides: tuple[Side, Side], surveys: list[Survey], prevalence: float, node: int) -> None:
        self.sides = sides
        self._likelihoods, log_factors = zip(*(survey.likelihood(prevalence) for survey in surveys), strict=True)
        self._pairs = sides[0].live_pairs(node), sides[1].live_pairs(node)
        self._kernels = sides[0].kernel[self._pairs[0]], sides[1].kernel[self._pairs[1]]
        table = np.outer(sides[0].weights[self._pairs[0]], sides[1].weights[self._pairs[1]])
        self.log_evidence = sum(log_factors)
        order = np.argsort([survey.total for survey in surveys])
        self._largest = order[-1]
        for survey in order:
            table *= self._evidence(survey)
            total = float(table.sum())
            if total < 1e-300:
                self.log_evidence = -math.inf
                return
            if not 1e-20 < total < 1e20 or survey == self._largest:
                table /= total
                self.log_evidence += math.log(total)
        rows, columns = np.abs(table.sum(axis=1)) > 1e-8, np.abs(table.sum(axis=0)) > 1e-8
        self._pairs = self._pairs[0][rows], self._pairs[1][columns]
        self._kernels = self._kernels[0][rows], self._kernels[1][columns]
        self._table = table[np.ix_(rows, columns)]

    def _evidence(self, survey: int) -> FloatArray:
        evidence = np.linalg.multi_dot([self._kernels[0], self._likelihoods[survey], self._kernels[1].T])
        # Negative shares cancel in a sum, but not in a product of two surveys. So one survey may keep them.
        return np.asarray(evidence if survey == self._largest else np.maximum(evidence, 0, out=evidence))

    def _over_logits(self, table: FloatArray) -> FloatArray:
        return np.asarray(np.linalg.multi_dot([self._kernels[0].T, table, self._kernels[1]]))

    def side_masses(self) -> Pair:
        first, second = np.zeros_like(self.sides[0].weights), np.zeros_like(self.sides[1].weights)
        first[self._pairs[0]], second[self._pairs[1]] = self._table.sum(axis=1), self._table.sum(axis=0)
        return first, second

    def survey_masses(self) -> Pair:
        joints = (self.without_survey(survey) * likelihood for survey, likelihood in enumerate(self._likelihoods))
        first, second = zip(*((joint.sum(axis=1), joint.sum(axis=0)) for joint in joints), strict=True)
        return np.array(first), np.array(second)

    def without_survey(self, survey: int) -> FloatArray:
        return self._over_logits(ratio_or_zero(self._table, self._evidence(survey)))

    def new_survey(self) -> FloatArray:
        return self._over_logits(self._table)

    def products(self, first: FloatArray, second: FloatArray) -> FloatArray:
        return np.asarray(first[:, self._pairs[0]] @ self._table @ second[:, self._pairs[1]].T)

    def draw(self, size: int, rng: np.random.Generator) -> tuple[IntArray, IntArray]:
        rows, columns = np.unravel_index(choose_nodes(self._table.ravel(), size, rng), self._table.shape)
        return self._pairs[0][rows], self._pairs[1][columns]
