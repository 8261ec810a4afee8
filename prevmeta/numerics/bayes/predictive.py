"""The distribution of the number of positives in a future sample."""

import math
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import special

from prevmeta.numerics.arrays import FloatArray, blocks
from prevmeta.numerics.bayes.grids import cubic_weights
from prevmeta.numerics.bayes.marginals import Marginals
from prevmeta.numerics.bayes.posterior import Posterior, Sections
from prevmeta.numerics.bernstein import log_ways

# Rates of positives, and their masses.
Rates = Iterable[tuple[FloatArray, FloatArray]]


def panel_rates(sites: Marginals, site: int, infected: bool) -> Rates:
    scores = np.linspace(-6, 6, 100_001)
    logits = sites.take(site).at_scores(scores)[0]
    return [(special.expit(logits if infected else -logits), np.exp(-(scores**2) / 2))]


def survey_rates(posterior: Posterior, survey: int | None) -> Rates:
    """For one of the surveys, or with None for a new one."""
    return (rates[0] for rates in _each_section(posterior, [survey]))


def mean_survey_rates(posterior: Posterior) -> FloatArray:
    sections = _each_section(posterior, range(len(posterior.model.surveys)))
    sums = np.sum([[(np.vdot(rates, masses), masses.sum()) for rates, masses in each] for each in sections], axis=0)
    return np.asarray(sums[:, 0] / sums[:, 1])


def _each_section(posterior: Posterior, surveys: Iterable[int | None]) -> Iterator[list[tuple[FloatArray, FloatArray]]]:
    sections, heights = Sections(posterior.model, posterior.grids), posterior.prevalence.masses[0]
    for node in np.flatnonzero(heights > 1e-10):
        section, prevalence = sections[int(node)], sections.prevalences[node]
        rates = sections.surveys[0].rates(prevalence)
        yield [
            (rates, heights[node] * section.new_survey())
            if survey is None
            else sections.surveys[survey].rate_masses(prevalence, heights[node] * section.without_survey(survey))
            for survey in surveys
        ]


def binomial_mixture(mixture: Rates, total: int) -> FloatArray:
    """The probability of each count from 0 to ``total``.

    The rates are first gathered on a grid of angles, where every binomial has the same width.
    """
    cells = 64 + math.ceil(5 * math.pi * math.sqrt(total))
    gathered = np.zeros(cells + 4)
    for rates, masses in mixture:
        cell, fraction = np.divmod(np.arcsin(np.sqrt(np.minimum(rates.ravel(), 1))) * (2 * cells / math.pi), 1)
        shares = cubic_weights(fraction) * masses.reshape(-1, 1)
        gathered += np.bincount((cell.astype(np.intp)[:, None] + np.arange(4)).ravel(), shares.ravel(), cells + 4)
    held = np.flatnonzero(np.abs(gathered) > 1e-15 * gathered.sum())
    rates, masses = np.clip(np.sin((held - 1) * (math.pi / (2 * cells))) ** 2, 1e-30, 1 - 1e-16), gathered[held]

    probabilities = np.zeros(total + 1)
    ways, log_odds = log_ways(total), special.logit(rates)
    reach = 20 + math.ceil(4 * math.sqrt(total))
    for rows in blocks(len(rates), 2 * reach):
        least, most = int(total * rates[rows].min()), int(total * rates[rows].max())
        counts = np.arange(max(least - reach, 0), min(most + reach, total) + 1)
        logs = ways[counts] + np.outer(log_odds[rows], counts) + total * np.log1p(-rates[rows, None])
        probabilities[counts] += masses[rows] @ np.exp(logs)
    probabilities = np.maximum(probabilities, 0)
    return np.asarray(probabilities / probabilities.sum())
