"""Estimators of the between-study variance in effect = X b + u + error."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from scipy import optimize

from prevmeta.numerics.arrays import FloatArray, blocks
from prevmeta.numerics.weighted import WeightedFit, weighted_fit

Tau2Method = Literal["dl", "reml", "ml", "pm", "he", "hs", "sj"]

# The likelihood varies on the scale of log(variance + tau2); its scan takes steps of this size in that.
SCAN_STEP = 0.25


@dataclass(frozen=True)
class NormalStudies:
    """Effects with known sampling variances, and their design matrix."""

    effect: FloatArray
    variance: FloatArray
    exog: FloatArray

    @property
    def df(self) -> int:
        return int(self.exog.shape[0] - self.exog.shape[1])

    def fit(self, tau2: float | FloatArray) -> WeightedFit:
        """The inverse-variance fit at one value of tau2, or a stack of fits at several."""
        return weighted_fit(self.effect, self.exog, 1 / (self.variance + np.asarray(tau2)[..., None]))

    @cached_property
    def fixed(self) -> WeightedFit:
        return self.fit(0.0)

    @cached_property
    def unweighted(self) -> WeightedFit:
        return weighted_fit(self.effect, self.exog, np.ones_like(self.effect))

    @property
    def typical_variance(self) -> float:
        """Higgins and Thompson's typical within-study variance."""
        return self.df / float(self.fixed.trace)

    @cached_property
    def on_the_line(self) -> bool:
        """Whether the design fits the effects to within rounding, as when all are equal."""
        return bool(np.abs(self.unweighted.residuals).max() <= 1e-13 * np.abs(self.effect).max())

    def log_likelihood(self, fit: WeightedFit, restricted: bool, q: float | None = None) -> float:
        """The log likelihood of a fit, or of other coefficients whose weighted sum of squares is ``q``."""
        deviance = (fit.q if q is None else q) - np.log(fit.weights / (2 * math.pi)).sum()
        if restricted:
            # det(X'X) makes the value independent of how the covariates are scaled.
            deviance += fit.log_determinant - self.unweighted.log_determinant
            deviance -= self.exog.shape[1] * math.log(2 * math.pi)
        return -0.5 * float(deviance)

    def score(self, tau2: float | FloatArray, restricted: bool) -> FloatArray:
        """A positive multiple of the log likelihood's slope in tau2, free of the effects' units."""
        fit = self.fit(tau2)
        expected = fit.trace if restricted else fit.weights.sum(axis=-1)
        return np.asarray((fit.weights * fit.residuals**2).sum(axis=-1) / expected - 1)

    def root(self, function: Callable[[float], float], lower: float, upper: float) -> float:
        """The tau2 at which ``function`` is zero, to a tolerance that follows the effects' units."""
        tolerance = 1e-14 * self.variance.min()
        return float(optimize.brentq(function, lower, upper, xtol=tolerance, rtol=1e-13, maxiter=500))

    def solve_q(self, target: float) -> float:
        """The tau2 at which the generalised Q falls to ``target``; zero if it starts below."""
        if self.fixed.q <= target:
            return 0.0
        # Q is at most RSS / tau2, which bounds the root; its reciprocal is nearly linear.
        upper = 2 * float(self.unweighted.q) / target
        return self.root(lambda tau2: target / float(self.fit(tau2).q) - 1, 0.0, upper)

    def likelihood_peaks(self, restricted: bool) -> dict[float, float]:
        """Each local maximum in tau2, with its log likelihood. Zero is one if the slope there is negative."""
        spread, smallest = float(self.unweighted.q) / self.df, self.variance.min()
        # y'PPy <= RSS / tau2^2 and tr(P) >= df / (tau2 + largest variance): past this the slope is negative.
        upper = spread + math.sqrt(spread) * math.sqrt(spread + 4 * self.variance.max())
        span = math.log1p(upper / smallest)
        grid = smallest * np.expm1(np.linspace(0, span, 2 + int(span / SCAN_STEP)))
        scores = [self.score(grid[block], restricted) for block in blocks(len(grid), self.exog.size)]
        rising = np.concatenate(scores) > 0
        peaks = [] if rising[0] else [0.0]
        for cell in np.flatnonzero(rising[:-1] & ~rising[1:]):
            peaks.append(self.root(lambda tau2: float(self.score(tau2, restricted)), *grid[cell : cell + 2]))
        return {tau2: self.log_likelihood(self.fit(tau2), restricted) for tau2 in peaks}


def dersimonian_laird(studies: NormalStudies) -> float:
    return float((studies.fixed.q - studies.df) / studies.fixed.trace)


def hedges(studies: NormalStudies) -> float:
    fit = studies.unweighted
    return float((fit.q - studies.variance @ fit.residual_share) / studies.df)


def hunter_schmidt(studies: NormalStudies) -> float:
    return float((studies.fixed.q - len(studies.effect)) / studies.fixed.weights.sum())


def sidik_jonkman(studies: NormalStudies) -> float:
    first_guess = float(studies.effect.var())
    return first_guess * float(studies.fit(first_guess).q) / studies.df


def paule_mandel(studies: NormalStudies) -> float:
    return studies.solve_q(studies.df)


def maximum_likelihood(studies: NormalStudies, restricted: bool = False) -> float:
    peaks = studies.likelihood_peaks(restricted)
    return max(peaks, key=peaks.__getitem__)


def restricted_maximum_likelihood(studies: NormalStudies) -> float:
    return maximum_likelihood(studies, restricted=True)


TAU2_ESTIMATORS: dict[str, tuple[str, Callable[[NormalStudies], float]]] = {
    "dl": ("DerSimonian-Laird", dersimonian_laird),
    "reml": ("restricted maximum likelihood (REML)", restricted_maximum_likelihood),
    "ml": ("maximum likelihood", maximum_likelihood),
    "pm": ("Paule-Mandel", paule_mandel),
    "he": ("Hedges", hedges),
    "hs": ("Hunter-Schmidt", hunter_schmidt),
    "sj": ("Sidik-Jonkman", sidik_jonkman),
}


def estimate_tau2(studies: NormalStudies, method: str) -> float:
    """The named estimate, cut off at zero."""
    _, estimator = TAU2_ESTIMATORS[method]
    return 0.0 if studies.on_the_line else max(estimator(studies), 0.0)
