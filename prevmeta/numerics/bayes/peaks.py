"""Finds the posterior when surveys disagree, with each other or the panels, far more than the priors expect.

Either side's spread may then explain them, so there are rival peaks, far out and narrow. Rough grids cannot
rank those, but an optimiser can.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from prevmeta.numerics.arrays import FloatArray
from prevmeta.numerics.bayes.posterior import Model
from prevmeta.numerics.bayes.priors import Prior
from prevmeta.numerics.bayes.sites import Counts
from prevmeta.numerics.binomial import both_chances

# The priors are strained when the surveys would disagree so much less often than this.
STRAIN_LEVEL = 0.001
# A peak this much lower in log density than the highest has no mass.
RIVAL = 25.0


@dataclass(frozen=True)
class Peak:
    """The five parameters' normal scores under their priors, and each side's logits, with standard deviations."""

    scores: FloatArray
    score_sds: FloatArray
    logits: list[FloatArray]
    logit_sds: list[FloatArray]


def rank_of_score(scores: FloatArray) -> FloatArray:
    return np.asarray(special.log_ndtr(scores) - special.log_ndtr(-scores))


def strained_peaks(model: Model) -> list[Peak]:
    """The peaks that may hold mass, or none if the priors are not strained."""
    density, rates = _Density(model), special.expit(model.surveys.logits)
    sensitivity, specificity = (special.expit(side.panels.pooled().logits[0]) for side in model.sides)
    if len(rates) == 1 and 1 - specificity < rates[0] < sensitivity:
        return []
    fits = [density.climb(density.start(float(rates.mean()), None))]
    if special.chdtrc(max(len(rates) - 1, 1), density.survey_misfit(fits[0].x)) > STRAIN_LEVEL:
        return []
    # The false-positive rate can explain the surveys below their lowest rate, and the sensitivity above the highest.
    starts = [(rates.min() * share, 1) for share in (0.05, 0.7)] + [(0.99, 1)]
    starts += [(special.expit(model.surveys.logits.max() + shift), 0) for shift in (0.2, 1, 3)] + [(rates.min() / 2, 0)]
    fits += [density.climb(density.start(*start)) for start in starts]
    rivals: list[optimize.OptimizeResult] = []
    for fit in sorted(fits, key=lambda fit: fit.cost):
        if not rivals or (fit.cost < rivals[0].cost + RIVAL and np.abs(fit.x - rivals[-1].x)[:5].max() > 0.5):
            rivals.append(fit)
    return [density.peak(fit.x) for fit in rivals]


class _Density:
    """Minus twice the log posterior, as a sum of squares of normal scores and of deviance residuals.

    A point is the five parameters' scores, and then for each side those of its panels and of the surveys.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.cuts = np.cumsum([5, *(len(side.panels) + len(model.surveys) for side in model.sides)])

    def start(self, prevalence: float, explains: int | None) -> FloatArray:
        """A point at which one side's accuracy, if any, accounts for each survey's rate."""
        model, point = self.model, np.zeros(self.cuts[2])
        means = [side.panels.pooled().logits for side in model.sides]
        for place, value in enumerate([np.array([prevalence]), *means]):
            point[place] = _score(model.priors[place], value)
        if explains is None:
            return point
        p, se, sp = (float(each[0, -1]) for each in self._values(point[None]))
        rates, p = special.expit(model.surveys.logits), min(max(p, 1e-9), 1 - 1e-9)
        accuracies = (rates - (1 - p) * special.expit(-sp)) / p, 1 - (rates - p * special.expit(se)) / (1 - p)
        logits = special.logit(np.clip(accuracies[explains], 1e-3, 1 - 1e-3))
        side, scores = model.sides[explains], np.linspace(0, 36, 73)
        point[1 + explains] = _score(side.mu, np.array([np.append(logits, means[explains]).mean()]))
        offsets = logits - side.mu.value(rank_of_score(point[[1 + explains]]))
        sigmas = np.maximum(side.sigma.value(rank_of_score(scores)), 1e-6)
        best = np.argmin(scores**2 + (offsets**2).sum() / sigmas**2)
        point[3 + explains] = scores[best]
        point[self.cuts[1 + explains] - len(logits) : self.cuts[1 + explains]] = offsets / sigmas[best]
        return point

    def climb(self, start: FloatArray) -> optimize.OptimizeResult:
        return optimize.least_squares(
            lambda point: self._residuals(point[None])[0],
            start,
            lambda point: _slopes(self._residuals(_nudged(point))),
            ftol=1e-6,
            max_nfev=300,
        )

    def survey_misfit(self, point: FloatArray) -> float:
        """The part of the sum of squares that belongs to the surveys."""
        residuals = self._residuals(point[None])[0]
        ends = self.cuts[1], self.cuts[2], len(residuals)
        return float(sum((residuals[end - len(self.model.surveys) : end] ** 2).sum() for end in ends))

    def peak(self, point: FloatArray) -> Peak:
        slopes = _slopes(self._residuals(_nudged(point)))
        root = np.linalg.inv(np.linalg.qr(slopes, mode="r"))
        logits = self._values(_nudged(point))[1:]
        sds = [np.linalg.norm(_slopes(each) @ root, axis=1) for each in logits]
        return Peak(point[:5], np.linalg.norm(root[:5], axis=1), [each[0] for each in logits], sds)

    def _values(self, points: FloatArray) -> list[FloatArray]:
        """Prevalence, and the two sides' logits."""
        ranks = rank_of_score(points[:, :5])
        prevalence, *rest = (prior.value(ranks[:, [place]]) for place, prior in enumerate(self.model.priors))
        sites = np.split(points, self.cuts[:2], axis=1)[1:]
        return [prevalence, *(rest[side] + rest[2 + side] * sites[side] for side in (0, 1))]

    def _residuals(self, points: FloatArray) -> FloatArray:
        p, *logits = self._values(points)
        count, parts, own = len(self.model.surveys), [points], []
        for side, its_logits in zip(self.model.sides, logits, strict=True):
            parts.append(_deviance_residuals(side.panels, *both_chances(its_logits[:, :-count])))
            own.append(both_chances(its_logits[:, -count:]))
        (se, not_se), (sp, not_sp) = own
        parts.append(_deviance_residuals(self.model.surveys, p * se + (1 - p) * not_sp, p * not_se + (1 - p) * sp))
        return np.hstack(parts)


def _score(prior: Prior, value: FloatArray) -> float:
    return float(special.ndtri(special.expit(np.clip(prior.rank(value)[0], -12, 12))))


def _deviance_residuals(counts: Counts, hit: FloatArray, miss: FloatArray) -> FloatArray:
    total = counts.hits + counts.misses
    deviance = special.kl_div(counts.hits, total * hit) + special.kl_div(counts.misses, total * miss)
    return np.asarray(np.sign(counts.hits * miss - counts.misses * hit) * np.sqrt(2 * np.maximum(deviance, 0)))


_NUDGE = math.ldexp(1, -16)


def _nudged(point: FloatArray) -> FloatArray:
    """The point, and then a row for a small step along each axis."""
    return np.vstack([point, point + _NUDGE * np.eye(len(point))])


def _slopes(values: FloatArray) -> FloatArray:
    return np.asarray((values[1:] - values[0]).T / _NUDGE)
