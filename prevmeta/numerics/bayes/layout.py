"""Lays out grids: the first from the priors and the data, and each later one from the posterior so far."""

import math
from dataclasses import replace
from functools import reduce
from operator import or_

import numpy as np
from scipy import ndimage, special

from prevmeta.numerics.arrays import BoolArray, FloatArray
from prevmeta.numerics.bayes.grids import Grid, Needs
from prevmeta.numerics.bayes.peaks import Peak, rank_of_score
from prevmeta.numerics.bayes.posterior import Grids, Model, Posterior, SidePosterior
from prevmeta.numerics.bayes.sites import SideGrids, SideModel, ratio_or_zero
from prevmeta.numerics.binomial import both_chances

# Steps are in local standard deviations of the posterior.
SEARCH_STEP = 0.8
MOST_RIDGES = 100


def first_grids(model: Model) -> Grids:
    def side_grids(side: SideModel, survey_logits: FloatArray) -> SideGrids:
        quantiles = side.mu.value(np.linspace(-12, 12, 17))
        prior = Needs.along(quantiles, 0.5)
        places = np.append(side.panels.logits, survey_logits)
        scales = 2 * np.append(side.panels.std_errors, model.surveys.std_errors)
        logits = (prior | Needs(places.min() - 8, places.max() + 8, places, scales)).grid(SEARCH_STEP, margin=2)
        return SideGrids(logits, slice(2, len(logits) - 2), _ranks(2), (-math.inf, math.inf))

    rates = model.surveys.logits
    return Grids(_ranks(1), (side_grids(model.sides[0], rates), side_grids(model.sides[1], -rates)), rough=True)


def peak_grids(model: Model, peaks: list[Peak], step: float) -> Grids:
    """Grids that hold every peak, as if each were normal."""
    steps = np.arange(-7.0, 8)

    def ranks(place: int) -> FloatArray:
        return rank_of_score(np.array([peak.scores[place] + peak.score_sds[place] * steps for peak in peaks]))

    sides, strains = [], []
    for side, its_model in enumerate(model.sides):
        means, sigmas = its_model.mu.value(ranks(1 + side)), its_model.sigma.value(ranks(3 + side))
        sites = np.array([peak.logits[side][:, None] + np.outer(peak.logit_sds[side], steps) for peak in peaks])
        new_site = means + sigmas[:, [len(steps) // 2 + 2]] * steps
        strains.append(reduce(or_, (_strain(model, peak, side, each) for peak, each in zip(peaks, sites, strict=True))))
        mu = Needs.along(means, 1)
        logits = (mu | Needs.along(sites, 1) | Needs.along(new_site, 1) | strains[-1]).grid(step, margin=2)
        sigma = Needs.along(ranks(3 + side), 1).grid(_sigma_step(step, model))
        sides.append(SideGrids(logits, _window(logits, mu), sigma, (-math.inf, math.inf)))
    return Grids(Needs.along(ranks(0), 1).grid(step), (sides[0], sides[1]), False, (strains[0], strains[1]))


def _strain(model: Model, peak: Peak, side: int, sites: FloatArray) -> Needs:
    """Resolves each survey's likelihood where its logit may lie, and the pull of each site on the spread."""
    ranks, its_model = rank_of_score(peak.scores), model.sides[side]
    prevalence, mu = model.prevalence.value(ranks[:1]), its_model.mu.value(ranks[[1 + side]])
    sigma, wider = np.maximum(its_model.sigma.value(rank_of_score(peak.scores[3 + side] + np.arange(2))), 1e-9)
    places = np.linspace(sites[:, 2], sites[:, -3], 200, axis=1)
    slopes = (1 - prevalence if side else prevalence) * np.prod(both_chances(places), axis=0)
    # A spread narrower than the step h errs by (sigma pull)^2 (h pull)^2 / 24 on a log likelihood of slope pull.
    pulls = (peak.logits[side] - mu) / sigma**2
    scales = np.maximum(0.4 / (wider * pulls**2 + 1e-100), 1.5 * sigma)[:, None] * np.ones_like(places)
    own = slice(-len(model.surveys), None)
    scales[own] = np.minimum(scales[own], 3 * model.surveys.rate_errors[:, None] / (slopes[own] + 1e-100))
    return Needs.detail(places, np.maximum(scales, np.ptp(places) / (2 * MOST_RIDGES)))


def search_grids(posterior: Posterior) -> Grids:
    return replace(_fitted_grids(posterior, SEARCH_STEP), rough=True)


def finer_grids(posterior: Posterior, step: float, settled: bool) -> Grids:
    """Once the posterior has ``settled``, several surveys need not be evaluated where it has no mass."""
    grids = _fitted_grids(posterior, step)
    if len(posterior.model.surveys) == 1 or not settled:
        return grids
    first, second = (
        replace(new, live=_live(posterior, old, grids.prevalence_ranks, new))
        for old, new in zip(posterior.sides, grids.sides, strict=True)
    )
    return replace(grids, sides=(first, second))


def _ranks(scale: float) -> Grid:
    return Needs(-18, 18, np.arange(-6.0, 7), np.full(13, scale)).grid(SEARCH_STEP)


def _fitted_grids(posterior: Posterior, step: float) -> Grids:
    # A survey's rate lies between its false-positive rate and its sensitivity, so their densities step there.
    rates, errors = posterior.model.surveys.logits, posterior.model.surveys.std_errors
    ranks = posterior.prevalence.needs() | _prevalence_edges(posterior)

    def side_grids(side: SidePosterior, edges: FloatArray, ridge: Needs) -> SideGrids:
        mu = side.mu.needs()
        needs = reduce(or_, (sites.needs() for sites in side.sites), mu)
        logits = (needs | side.surveys.edges(edges, 2 * errors) | ridge).grid(step, margin=2)
        bulk = side.surveys.quantile(np.array([0.002, 0.998]))
        return SideGrids(
            logits,
            _window(logits, mu),
            side.sigma.needs().grid(_sigma_step(step, posterior.model)),
            (bulk.min(), bulk.max()),
        )

    ridges = posterior.grids.strain or _ridges(posterior)
    sides = side_grids(posterior.sides[0], rates, ridges[0]), side_grids(posterior.sides[1], -rates, ridges[1])
    return Grids(ranks.grid(step), sides, False, posterior.grids.strain)


def _prevalence_edges(posterior: Posterior) -> Needs:
    """The density of prevalence steps where a survey is explained by accuracies that are perfect, or most likely."""
    rates, spreads = [], []
    for side, sign, perfect in zip(posterior.sides, (1, -1), (1, 0), strict=True):
        detail = side.surveys.needs()
        peak = np.argmin(detail.scales)
        rate = special.expit(sign * detail.places[peak])
        rates.append(np.array([perfect, rate]))
        spreads.append(np.array([0, rate * (1 - rate) * detail.scales[peak]]))
    surveys, slopes = posterior.model.surveys, np.maximum(np.subtract.outer(*rates), 1e-3)
    p = (special.expit(surveys.logits)[:, None, None] - rates[1]) / slopes
    errors = (
        surveys.rate_errors[:, None, None] + np.abs(p * spreads[0][:, None]) + np.abs((1 - p) * spreads[1])
    ) / slopes
    low, high = posterior.model.prevalence.rank(np.array([p - errors, p + errors]))
    return posterior.prevalence.edges((low + high) / 2, high - low)


def _window(logits: Grid, mu: Needs) -> slice:
    first, last = np.searchsorted(logits.nodes, [mu.lower, mu.upper])
    return slice(max(int(first) - 1, 2), min(int(last) + 1, len(logits) - 2))


def _sigma_step(step: float, model: Model) -> float:
    """The spread acts smoothly, so its grid can lag behind the others, unless many surveys tie it to the mean."""
    return 0.78 * math.cbrt(step * min(1, 10 / len(model.surveys)))


def _ridges(posterior: Posterior) -> list[Needs]:
    """What each mean needs for the ridge along which the surveys agree. Sharing takes care of the largest."""
    model, surveys = posterior.model, posterior.model.surveys
    if len(surveys) == 1:
        return [Needs.detail(np.empty(0), np.empty(0))] * 2
    variances = surveys.rate_errors[np.argsort(surveys.hits + surveys.misses)[:-1]] ** 2
    prevalences, slopes = model.prevalence.value(posterior.prevalence.grid.nodes), []
    for side, its_model, shares in zip(posterior.sides, model.sides, (prevalences, 1 - prevalences), strict=True):
        joint = np.maximum(side.joint.sum(axis=2), 0)
        # How fast the rate of positives changes with the side's logit, at each node of its mean.
        slope = ratio_or_zero(shares @ joint, joint.sum(axis=0)) * np.prod(both_chances(side.mu.grid.nodes), axis=0)
        sigma = its_model.sigma.value(side.sigma.quantile(np.array([0.25]))).item()
        variances += (sigma * float(side.mu.masses[0] @ slope)) ** 2
        slopes.append(np.where(side.mu.masses[0] > 1e-4 * side.mu.masses.max(), slope, 0) + 1e-100)
    spans = [slope.max() * np.ptp(side.mu.grid.nodes) for side, slope in zip(posterior.sides, slopes, strict=True)]
    width = max(3 / math.sqrt((1 / variances).sum()), max(spans) / MOST_RIDGES)
    return [
        Needs.detail(side.mu.grid.nodes, width / slope) for side, slope in zip(posterior.sides, slopes, strict=True)
    ]


def _live(posterior: Posterior, side: SidePosterior, ranks: Grid, grids: SideGrids) -> BoolArray:
    """The pairs that lie next to one which held some of the mass at its prevalence."""
    heights = posterior.prevalence.masses[0][:, None, None]
    # A prevalence that has next to no mass needs only its own peak.
    least = np.clip(1e-9 / (heights + 1e-100), 1e-6, 1e-3)
    held = ndimage.maximum_filter(ratio_or_zero(side.joint, heights) > least, 3, mode="nearest")
    nearest = np.ix_(
        posterior.prevalence.grid.nearest(ranks.nodes),
        side.mu.grid.nearest(grids.mu.nodes),
        side.sigma.grid.nearest(grids.sigma_ranks.nodes),
    )
    return np.asarray(held[nearest].reshape(len(ranks), -1))
