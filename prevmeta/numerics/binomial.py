"""The binomial likelihood of counts whose probability is a response curve of true prevalence."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, Self

import numpy as np
from scipy import special

from prevmeta.numerics.arrays import FloatArray, IntArray, Limits
from prevmeta.numerics.distributions import binomial_at_most, critical_value
from prevmeta.numerics.rate_intervals import clopper_pearson

# Beyond this logit a prevalence is 0 or 1 for every purpose, and its square does not yet underflow.
LOGIT_LIMIT = 300.0


class ResponseCurve(Protocol):
    """For each study, the rising probability that a counted unit is positive at true prevalence p.

    The last axis of every argument runs over the studies. Both p and q = 1 - p are passed, and both
    probabilities returned, so that neither end of the range loses digits.
    """

    def probabilities(self, p: FloatArray, q: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The probabilities of a positive and of a negative unit."""

    def slopes(self, p: FloatArray, q: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The first and second derivatives in p of the probability of a positive unit."""

    def invert(self, rate: FloatArray) -> FloatArray:
        """The p that gives this rate: below 0 or above 1 if no prevalence does."""

    def take(self, rows: IntArray) -> Self:
        """The curves of some of the studies."""

    @property
    def is_identity(self) -> bool:
        """Whether every study observes prevalence itself."""


def both_chances(logit: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The probability with this logit, and its complement. Neither is quite 0."""
    odds = np.exp(np.clip(logit, -LOGIT_LIMIT, LOGIT_LIMIT))
    q = 1 / (1 + odds)
    return odds * q, q


@dataclass(frozen=True)
class BinomialStudies:
    """positives ~ Binomial(total, curve(p)), as a function of each study's logit p."""

    positives: FloatArray
    total: FloatArray
    curve: ResponseCurve

    def take(self, rows: IntArray) -> "BinomialStudies":
        return BinomialStudies(self.positives[rows], self.total[rows], self.curve.take(rows))

    @cached_property
    def negatives(self) -> FloatArray:
        return self.total - self.positives

    @cached_property
    def constant(self) -> float:
        """The log binomial coefficients, which ``log_likelihood`` leaves out."""
        return -float((np.log1p(self.total) + special.betaln(self.positives + 1, self.negatives + 1)).sum())

    def log_likelihood(self, logit: FloatArray) -> FloatArray:
        positive, negative = self.curve.probabilities(*both_chances(logit))
        return self.positives * np.log(positive) + self.negatives * np.log(negative)

    def derivatives(self, logit: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The first and second derivatives of ``log_likelihood``."""
        p, q = both_chances(logit)
        positive, negative = self.curve.probabilities(p, q)
        slope, bend = self.curve.slopes(p, q)
        spread = p * q
        rise = slope * spread
        up, down = rise / positive, rise / negative
        first = self.positives * up - self.negatives * down
        second = first * (q - p + bend / slope * spread) - self.positives * up**2 - self.negatives * down**2
        return first, second

    @cached_property
    def prevalence(self) -> FloatArray:
        """Each study's own maximum-likelihood estimate."""
        estimate = self.curve.invert(self.positives / self.total)
        # A rate on the end of the curve, such as 10 of 100 at specificity 0.9, misses it by rounding.
        return np.where(estimate < 1e-14, 0.0, np.where(estimate > 1 - 1e-14, 1.0, estimate))

    @cached_property
    def peak(self) -> tuple[FloatArray, FloatArray]:
        """The logit, perhaps infinite, and the height of each study's only maximum."""
        logit = special.logit(self.prevalence)
        return logit, self.log_likelihood(logit)

    def tail_probabilities(self, summed: bool = False) -> tuple[FloatArray, FloatArray]:
        """The chance of so few positives if nobody is infected, and of so many if everybody is.

        With ``summed`` each study gets the figure for the sum of all that share its error rate.
        """
        zero, one = np.zeros_like(self.total), np.ones_like(self.total)
        false_positive, _ = self.curve.probabilities(zero, one)
        _, false_negative = self.curve.probabilities(one, zero)

        def at_most(count: FloatArray, rate: FloatArray) -> FloatArray:
            total = self.total
            if summed:
                group = np.unique(rate, return_inverse=True)[1]
                count, total = (np.bincount(group, values).astype(float)[group] for values in (count, total))
            return binomial_at_most(count, total, rate)

        return at_most(self.positives, false_positive), at_most(self.negatives, false_negative)

    def carry_back(self, rates: Limits) -> Limits:
        """Limits for prevalence, from limits for the rate of positives."""
        return np.clip(self.curve.invert(rates[0]), 0, 1), np.clip(self.curve.invert(rates[1]), 0, 1)

    def exact_interval(self, alpha: float) -> Limits:
        """Each study's Clopper-Pearson limits, carried back through its curve.

        For a rate beyond an end of the curve these close in on a point, as if worse data were more precise.
        There the likelihood-ratio limit is taken when it is wider. Elsewhere it never is.
        """
        lower, upper = self.carry_back(clopper_pearson(self.positives, self.total, alpha))
        ends = np.flatnonzero(np.isinf(self.peak[0]))
        limit = self.take(ends)._ratio_limit_from_end(alpha)
        lower[ends], upper[ends] = np.minimum(lower[ends], limit), np.maximum(upper[ends], limit)
        return lower, upper

    def _ratio_limit_from_end(self, alpha: float) -> FloatArray:
        """The likelihood-ratio limit of studies whose estimate is 0 or 1, by bisection on the logit."""
        logit, height = self.peak
        floor = height - critical_value(alpha) ** 2 / 2
        inside = 50 * np.sign(logit)
        outside = -inside
        for _ in range(50):
            middle = (inside + outside) / 2
            kept = self.log_likelihood(middle) > floor
            inside, outside = np.where(kept, middle, inside), np.where(kept, outside, middle)
        return np.asarray(special.expit(inside))
