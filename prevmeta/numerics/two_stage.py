"""The first stage of a two-stage analysis: each study's corrected and transformed prevalence."""

from collections.abc import Callable

from prevmeta.numerics import effects
from prevmeta.numerics.arrays import FloatArray
from prevmeta.numerics.binomial import BinomialStudies
from prevmeta.numerics.continuity import Continuity


def corrected_effects(
    studies: BinomialStudies, transform: Callable[..., effects.Effect], continuity: Continuity
) -> effects.Effect:
    """Effects and delta-method variances. With a perfect test they are the transform's usual ones."""
    curve, total = studies.curve, studies.total
    if transform is effects.proportion:
        # On this scale an estimate outside [0, 1] can be pooled as it is, which keeps the mean unbiased.
        rate, variance = transform(*continuity.apply(studies.positives, total))
        prevalence = curve.invert(rate)
        return prevalence, variance / curve.slopes(prevalence, 1 - prevalence)[0] ** 2

    infected = studies.positives if curve.is_identity else studies.prevalence * total
    infected, total = continuity.apply(infected, total)
    effect, variance = transform(infected, total)
    # The arcsine transforms accept a prevalence of 0 or 1, but the delta method does not.
    infected, total = Continuity(0.5).apply(infected, total)
    return effect, variance * _variance_inflation(studies, infected / total)


def _variance_inflation(studies: BinomialStudies, p: FloatArray) -> FloatArray:
    """The variance of the corrected estimate over that from a perfect test."""
    q = 1 - p
    positive, negative = studies.curve.probabilities(p, q)
    return positive * negative / (studies.curve.slopes(p, q)[0] ** 2 * p * q)
