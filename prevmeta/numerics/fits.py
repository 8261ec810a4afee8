"""What the results classes need from a fit, whichever engine made it."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from prevmeta.numerics.arrays import FloatArray, Limits
from prevmeta.numerics.design_matrix import covariate_constraints
from prevmeta.numerics.distributions import JointTest, critical_value, two_sided_pvalue


class RegressionFit:
    """Coefficients with Wald inference. A contrast is a row c that stands for the quantity c'b.

    The covariance is kept as ``cov_root @ cov_root.T``, so that a standard error is a length and does not
    cancel when covariates are nearly collinear. ``df`` is that of the reference t, infinite for z.
    """

    exog: FloatArray
    coefficients: FloatArray
    cov_root: FloatArray
    df: float
    llf: float
    n_parameters: int
    converged: bool = True
    restricted: bool = False
    # The first is the default.
    interval_methods: tuple[str, ...] = ("wald",)

    @property
    def df_resid(self) -> int:
        return int(self.exog.shape[0] - self.exog.shape[1])

    def estimate(self, contrasts: FloatArray) -> FloatArray:
        return contrasts @ self.coefficients

    def std_error(self, contrasts: FloatArray) -> FloatArray:
        return np.asarray(np.linalg.norm(contrasts @ self.cov_root, axis=1))

    def interval(self, contrasts: FloatArray, alpha: float, method: str) -> Limits:
        centre = contrasts @ self.coefficients
        margin = critical_value(alpha, self.df) * self.std_error(contrasts)
        return centre - margin, centre + margin

    def wald_ratio(self, contrasts: FloatArray, null: FloatArray | float = 0.0) -> FloatArray:
        difference = self.estimate(contrasts) - null
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(difference == 0, 0.0, difference / self.std_error(contrasts))

    def wald_test(self, contrasts: FloatArray, null: FloatArray | float = 0.0) -> JointTest:
        """The joint test that the contrasts, which must be independent, take their ``null`` values."""
        if not self.cov_root.any():
            form = math.inf if self.wald_ratio(contrasts, null).any() else 0.0
        else:
            triangle = np.asarray(np.linalg.qr((contrasts @ self.cov_root).T, mode="r"))
            form = float((np.linalg.solve(triangle.T, self.estimate(contrasts) - null) ** 2).sum())
        return JointTest.from_quadratic_form(form, len(contrasts), self.df)

    @cached_property
    def coefficient_tests(self) -> tuple[FloatArray, FloatArray]:
        """A statistic and a p-value for each coefficient, in step with the default interval."""
        statistic = self.wald_ratio(np.eye(len(self.coefficients)))
        return statistic, two_sided_pvalue(statistic, self.df)

    @cached_property
    def covariate_constraints(self) -> FloatArray:
        return covariate_constraints(self.exog)

    def covariate_test(self) -> JointTest:
        """The test that the covariates explain nothing."""
        return self.wald_test(self.covariate_constraints)


@dataclass(frozen=True)
class Heterogeneity:
    q: float
    q_pvalue: float
    i2: float
    h2: float


class MetaFit(RegressionFit, ABC):
    """A regression over studies, which if ``random`` vary about it with variance ``tau2``."""

    random: bool
    tau2: float
    # False when the data say nothing about variation between studies; tau2 is then held at zero.
    heterogeneity_estimable: bool
    # The first is the default.
    tau2_interval_methods: tuple[str, ...]

    @abstractmethod
    def homogeneity_statistic(self) -> float:
        """Chi-squared on ``df_resid`` degrees of freedom when tau2 is zero."""

    @abstractmethod
    def typical_variance(self) -> float:
        """The within-study variance with which I2 and H2 compare tau2."""

    @abstractmethod
    def tau2_without_covariates(self) -> float: ...

    @abstractmethod
    def tau2_interval(self, alpha: float, method: str) -> tuple[float, float]: ...

    @abstractmethod
    def shrunken(self) -> FloatArray:
        """The expected true effect of each study, given its own result and the model."""

    @cached_property
    def heterogeneity(self) -> Heterogeneity:
        if not self.heterogeneity_estimable:
            return Heterogeneity(math.nan, math.nan, math.nan, math.nan)
        q = self.homogeneity_statistic()
        h2 = 1 + self.tau2 / self.typical_variance() if self.random else q / self.df_resid
        return Heterogeneity(q, float(special.chdtrc(self.df_resid, q)), 1 - 1 / max(h2, 1), h2)

    @cached_property
    def r2(self) -> float | None:
        """The share of tau2 that covariates explain, for a random-effects model that nests a constant."""
        if not (self.random and 0 < len(self.covariate_constraints) < len(self.coefficients)):
            return None
        if not self.heterogeneity_estimable:
            return math.nan
        total = self.tau2_without_covariates()
        return 1 - self.tau2 / total if total > self.tau2 else 0.0

    def prediction_interval(self, contrasts: FloatArray, alpha: float, confidence: Limits) -> Limits:
        """Limits for the true effect of a new study, which always contain the ``confidence`` limits."""
        if not self.heterogeneity_estimable:
            return np.full(len(contrasts), np.nan), np.full(len(contrasts), np.nan)
        t = critical_value(alpha, self.df_resid)
        centre, std_error = self.estimate(contrasts), self.std_error(contrasts)
        regular = np.isfinite(std_error)
        margin = t * np.sqrt(self.tau2 + np.where(regular, std_error, 0) ** 2)
        # An infinite estimate has no standard error, so its confidence limits stand in for it.
        lower, upper = (np.where(regular, centre, limit) for limit in confidence)
        return np.minimum(lower - margin, confidence[0]), np.maximum(upper + margin, confidence[1])
