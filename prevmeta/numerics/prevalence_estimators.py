"""Each survey's own estimate of true prevalence, from a test that is applied once to each person."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np
from scipy import special

from prevmeta.numerics.arrays import FloatArray, blocks
from prevmeta.numerics.panels import ValidatedSurveys

Estimator = Literal["mle", "rogan_gladen", "amle", "lew_levy"]


def mle(surveys: ValidatedSurveys) -> FloatArray:
    return surveys.prevalence


def amle(surveys: ValidatedSurveys) -> FloatArray:
    """Where the estimate would be 0, the false-positive rate gives way to its mean given that it was so low."""
    survey, false_rate = surveys.survey, surveys.uninfected.rate
    spread = np.sqrt(false_rate * (1 - false_rate) / survey.size)
    adjusted = (surveys.prevalence == 0) & (spread > 0)
    z = np.divide(survey.rate - false_rate, spread, out=np.zeros_like(spread), where=adjusted)
    # The ratio of the normal density to its lower tail, both of which may underflow.
    fall = spread * math.sqrt(2 / math.pi) / special.erfcx(-z / math.sqrt(2))
    return np.where(adjusted, (spread * z + fall) / (surveys.youden + fall), surveys.prevalence)


def lew_levy(surveys: ValidatedSurveys) -> FloatArray:
    """The posterior mean under a uniform prior. Its closed form underflows, so this integrates around the peak."""
    total, peak, youden = surveys.survey.size, surveys.prevalence, surveys.youden
    rate = np.clip(surveys.uninfected.rate + youden * peak, 1e-100, 1 - 1e-16)
    positives, negatives = total * surveys.survey.rate, total * (1 - surveys.survey.rate)
    # The log likelihood falls by 40 or more within either distance of its peak.
    slope = np.abs(positives / rate - negatives / (1 - rate))
    reach = np.minimum(9 * np.sqrt(rate * (1 - rate) / total) + 45 / total, 40 / (slope + 1e-100)) / youden
    lower, upper = np.maximum(peak - reach, 0), np.minimum(peak + reach, 1)

    nodes, weights = special.roots_sh_legendre(64)
    means = np.empty_like(peak)
    for rows in blocks(len(peak), len(nodes)):
        p = lower[rows] + np.outer(nodes, (upper - lower)[rows])
        change = youden[rows] * (p - peak[rows])
        logs = special.xlog1py(positives[rows], change / rate[rows])
        heights = np.exp(logs + special.xlog1py(negatives[rows], -change / (1 - rate[rows])))
        means[rows] = weights @ (p * heights) / (weights @ heights)
    return means


ESTIMATORS: dict[str, Callable[[ValidatedSurveys], FloatArray]] = {
    "mle": mle,
    "rogan_gladen": ValidatedSurveys.rogan_gladen,
    "amle": amle,
    "lew_levy": lew_levy,
}
