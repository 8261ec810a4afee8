"""Maximum likelihood for binomial counts over a response curve, with or without a random study effect."""

import math
from functools import cached_property

import numpy as np
from scipy import linalg, special

from prevmeta.numerics.arrays import FloatArray, Limits
from prevmeta.numerics.binomial import BinomialStudies
from prevmeta.numerics.distributions import JointTest, RatioCalibration
from prevmeta.numerics.fits import MetaFit
from prevmeta.numerics.mixed_search import MixedSearch
from prevmeta.numerics.mixed_surface import LARGEST_TAU
from prevmeta.numerics.newton import inverse_curvature_root
from prevmeta.numerics.tau2 import NormalStudies


class MixedBinomialFit(MetaFit):
    """logit p = X b + u. ``logits`` holds the studies' own logits and variances, and the design."""

    interval_methods = ("profile", "wald")
    tau2_interval_methods = ("profile",)

    def __init__(self, studies: BinomialStudies, logits: NormalStudies, random: bool, test: str) -> None:
        self.studies, self.logits, self.exog, self.random = studies, logits, logits.exog, random
        self.search = search = MixedSearch(studies, logits, random)
        best, separation = search.best, search.separation
        self.heterogeneity_estimable = search.heterogeneity_estimable
        self.converged = best.converged and not self.tau2_unbounded
        self.tau2 = float(best.parameters[-1] ** 2)
        self.llf = best.value + studies.constant
        self.n_parameters = search.directions.shape[1]
        self.df = math.inf if test == "z" else logits.df
        self.calibration = RatioCalibration(len(self.exog), self.df)

        # Where the maximum is at infinity these are a point far along the way; `estimate` completes it.
        self.coefficients = search.surface.to_coefficients @ best.parameters[:-1]
        tau_axis = np.ones((1, int(0 < self.tau2 < LARGEST_TAU**2)))
        held = linalg.block_diag(separation.held, tau_axis)
        root = held @ inverse_curvature_root(held.T @ best.hessian @ held)
        self.cov_root = search.surface.to_coefficients @ root[:-1]

    @property
    def tau2_unbounded(self) -> bool:
        """Whether the likelihood was still rising at the largest tau that is tried."""
        return bool(abs(self.search.best.parameters[-1]) >= LARGEST_TAU)

    def _coordinates(self, contrasts: FloatArray) -> FloatArray:
        return contrasts @ self.search.surface.to_coefficients

    def _infinite_part(self, contrasts: FloatArray) -> FloatArray:
        return self.search.separation.infinite_part(self._coordinates(contrasts))

    def estimate(self, contrasts: FloatArray) -> FloatArray:
        return super().estimate(contrasts) + self._infinite_part(contrasts)

    def std_error(self, contrasts: FloatArray) -> FloatArray:
        return np.where(self._infinite_part(contrasts) == 0, super().std_error(contrasts), np.inf)

    def interval(self, contrasts: FloatArray, alpha: float, method: str) -> Limits:
        if method == "wald":
            return super().interval(contrasts, alpha, method)
        distinct, position = np.unique(contrasts, axis=0, return_inverse=True)
        cutoff = self.calibration.cutoff(alpha)
        limits = [self.search.contrast_limits(row, cutoff) for row in self._coordinates(distinct)]
        lower, upper = np.reshape(limits, (-1, 2))[position.ravel()].T
        return lower, upper

    @cached_property
    def coefficient_tests(self) -> tuple[FloatArray, FloatArray]:
        """Twice the log likelihood ratio for each coefficient being zero, and its p-value."""
        ratios = np.array([self.search.ratio_at_zero(row) for row in self.search.surface.to_coefficients])
        return ratios, np.array([self.calibration.test(ratio, 1).pvalue for ratio in ratios])

    @cached_property
    def _without_covariates(self) -> MixedSearch:
        constant = NormalStudies(self.logits.effect, self.logits.variance, np.ones((len(self.exog), 1)))
        return MixedSearch(self.studies, constant, self.random and self.heterogeneity_estimable)

    @cached_property
    def covariate_ratio(self) -> float:
        """Twice the log likelihood ratio against the covariates explaining nothing."""
        nests_constant = len(self.covariate_constraints) < len(self.coefficients)
        null = self._without_covariates.best if nests_constant else self.search.best_at_zero()
        return max(2 * (self.search.best.value - null.value), 0.0)

    def covariate_test(self) -> JointTest:
        return self.calibration.test(self.covariate_ratio, len(self.covariate_constraints))

    def homogeneity_statistic(self) -> float:
        deviance = 2 * (float(self.studies.peak[1].sum()) - self.search.fixed.value)
        return deviance if deviance > 1e-9 else 0.0

    def typical_variance(self) -> float:
        return self.logits.typical_variance

    def tau2_without_covariates(self) -> float:
        return float(self._without_covariates.best.parameters[-1] ** 2)

    def tau2_interval(self, alpha: float, method: str) -> tuple[float, float]:
        lower, upper = self.search.tau_limits(float(special.chdtri(1, alpha)))
        return lower**2, upper**2

    def shrunken(self) -> FloatArray:
        # E[u | data] is tau2 times the slope of the study's marginal log likelihood.
        slope = self.search.surface.by_study(self.search.best.parameters)[1]
        return np.asarray(self.estimate(self.exog) + self.tau2 * slope)
