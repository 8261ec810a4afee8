"""Surveys together with the panels that validated their tests, and the intervals that allow for all three."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special
from scipy.optimize import elementwise

from prevmeta.numerics.arrays import FloatArray, IntArray, Limits
from prevmeta.numerics.distributions import binomial_at_most, critical_value
from prevmeta.numerics.rate_intervals import around

# The profile is followed this far along the logit of prevalence. Beyond it a limit is 0 or 1.
_EDGE = 32.0


@dataclass(frozen=True)
class Sample:
    """The rate of positives among ``size`` people. An infinite size makes the rate known."""

    rate: FloatArray
    size: FloatArray

    def take(self, rows: IntArray) -> "Sample":
        return Sample(self.rate[rows], self.size[rows])

    @property
    def variance(self) -> FloatArray:
        return self.rate * (1 - self.rate) / self.size

    def padded(self, count: float) -> "Sample":
        """With ``count`` more positives and as many more negatives."""
        size = self.size + 2 * count
        return Sample(self.rate + count * (1 - 2 * self.rate) / size, size)

    def deviance(self, rate: FloatArray) -> FloatArray:
        """Twice the fall in log likelihood at ``rate``. A known rate adds nothing."""
        each = special.rel_entr(self.rate, rate) + special.rel_entr(1 - self.rate, 1 - rate)
        return np.asarray(2 * np.multiply(self.size, each, out=np.zeros_like(each), where=np.isfinite(self.size)))

    def pulled(self, force: FloatArray) -> FloatArray:
        """The rate that maximises the log likelihood plus ``force`` times the rate."""
        pull = force / self.size
        root = np.sqrt(np.maximum((1 - pull) ** 2 + 4 * pull * self.rate, 0))
        # Each form of the quadratic's root is used where it does not cancel.
        weak = pull < 1
        return np.minimum(np.where(weak, 2 * self.rate, pull - 1 + root) / np.where(weak, 1 - pull + root, 2 * pull), 1)


def common_deviance(*samples: Sample) -> FloatArray:
    """The deviance of one rate for all the samples. At most one of them is known."""
    weights = [np.minimum(sample.size, 1e100) for sample in samples]
    rate = sum(sample.rate * weight for sample, weight in zip(samples, weights, strict=True)) / sum(weights)
    return np.asarray(sum(sample.deviance(np.asarray(rate)) for sample in samples))


@dataclass(frozen=True)
class ValidatedSurveys:
    """The ``infected`` panel's rate is the sensitivity, and the ``uninfected`` panel's one less the specificity.

    ``prevalence`` is the maximum-likelihood estimate.
    """

    survey: Sample
    infected: Sample
    uninfected: Sample
    prevalence: FloatArray

    @cached_property
    def youden(self) -> FloatArray:
        return self.infected.rate - self.uninfected.rate

    def rogan_gladen(self) -> FloatArray:
        return (self.survey.rate - self.uninfected.rate) / self.youden

    def std_error(self, prevalence: FloatArray) -> FloatArray:
        """By the delta method, at the possible prevalence nearest to the given estimate."""
        prevalence = np.clip(prevalence, 0, 1)
        rate = np.clip(self.uninfected.rate + self.youden * prevalence, 0, 1)
        panels = prevalence**2 * self.infected.variance + (1 - prevalence) ** 2 * self.uninfected.variance
        return np.asarray(np.sqrt(rate * (1 - rate) / self.survey.size + panels) / self.youden)

    def tail_probabilities(self) -> tuple[FloatArray, FloatArray]:
        """The chance of so few positives if nobody is infected, and of so many if everybody is.

        It is exact for a known accuracy, and for one that a panel estimated comes from the likelihood ratio. Moving
        each count half a person towards the other brings that close to Fisher's exact test.
        """

        def tail(panel: Sample, side: int) -> FloatArray:
            rate, own = (panel.rate, self.survey.rate) if side < 0 else (1 - panel.rate, 1 - self.survey.rate)
            exact = binomial_at_most(np.round(own * self.survey.size), self.survey.size, rate)
            first = Sample(np.minimum(own + 0.5 / self.survey.size, 1), self.survey.size)
            second = Sample(np.maximum(rate - 0.5 / panel.size, 0), panel.size)
            root = np.sqrt(np.clip(common_deviance(first, second), 0, 1e100))
            return np.where(np.isinf(panel.size), exact, special.ndtr(np.sign(first.rate - second.rate) * root))

        return tail(self.uninfected, -1), tail(self.infected, 1)

    def wald(self, alpha: float) -> Limits:
        return around(self.rogan_gladen(), critical_value(alpha) * self.std_error(self.prevalence))

    def lang_reiczigel(self, alpha: float) -> Limits:
        z = critical_value(alpha)
        survey, infected, uninfected = self.survey.padded(z**2 / 2), self.infected.padded(1), self.uninfected.padded(1)
        # Padding can leave tiny panels no better than chance, and then nothing is ruled out.
        useful = infected.rate - uninfected.rate > 1e-12
        youden = np.where(useful, infected.rate - uninfected.rate, 1)
        p = (survey.rate - uninfected.rate) / youden
        shift = 2 * z**2 * (p * infected.variance - (1 - p) * uninfected.variance)
        variance = survey.variance + p**2 * infected.variance + (1 - p) ** 2 * uninfected.variance
        return around(p + shift, np.where(useful, z * np.sqrt(variance) / youden, np.inf))

    def profile(self, alpha: float) -> Limits:
        """Likelihood-ratio limits, with the sensitivity kept no lower than the false-positive rate."""
        rows = np.arange(len(self.prevalence))
        peak = np.clip(special.logit(self.prevalence), -_EDGE, _EDGE)
        level = self._deviance(peak, rows) + critical_value(alpha) ** 2

        def excess(logit: FloatArray, rows: IntArray) -> FloatArray:
            return np.asarray(np.sqrt(self._deviance(logit, rows)) - np.sqrt(level[rows]))

        def limit(edge: float) -> FloatArray:
            edges = np.full(len(rows), edge)
            limits, within = np.where(edges > 0, 1.0, 0.0), excess(edges, rows) > 0
            bracket = np.sort([edges[within], peak[within]], axis=0)
            root = elementwise.find_root(excess, tuple(bracket), args=(rows[within],), tolerances={"xatol": 1e-10})
            limits[within] = special.expit(root.x)
            return limits

        return limit(-_EDGE), limit(_EDGE)

    def _deviance(self, logit: FloatArray, rows: IntArray) -> FloatArray:
        """At the best accuracy for each prevalence. One Lagrange multiplier ties the three rates together."""

        def rates(log_force: FloatArray, p: FloatArray, rows: IntArray) -> list[FloatArray]:
            force = np.sinh(log_force)
            samples = (self.survey, -1), (self.infected, p), (self.uninfected, 1 - p)
            return [sample.take(rows).pulled(force * share) for sample, share in samples]

        def gap(log_force: FloatArray, p: FloatArray, rows: IntArray) -> FloatArray:
            own, sensitivity, false_rate = rates(log_force, p, rows)
            return p * sensitivity + (1 - p) * false_rate - own

        p = special.expit(logit)
        root = elementwise.find_root(gap, (-90.0, 90.0), args=(p, rows), tolerances={"xatol": 1e-11})
        _, sensitivity, false_rate = rates(root.x, p, rows)
        survey, infected, uninfected = (sample.take(rows) for sample in (self.survey, self.infected, self.uninfected))
        deviance = survey.deviance(np.minimum(p * sensitivity + (1 - p) * false_rate, 1))
        deviance += infected.deviance(sensitivity) + uninfected.deviance(false_rate)
        deviance = np.where(sensitivity < false_rate, common_deviance(survey, infected, uninfected), deviance)
        return np.asarray(np.clip(deviance, 0, 1e100))
