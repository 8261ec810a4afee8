"""The inverse-variance engine, which every two-stage method calls."""

import math
from typing import Literal

import numpy as np

from prevmeta.numerics import tau2_intervals
from prevmeta.numerics.arrays import FloatArray
from prevmeta.numerics.fits import MetaFit
from prevmeta.numerics.tau2 import NormalStudies, estimate_tau2
from prevmeta.numerics.weighted import weighted_fit

Test = Literal["z", "t", "knapp_hartung", "knapp_hartung_floor"]


class InverseVarianceFit(MetaFit):
    """Weighted regression with weights ``quality / (variance + tau2)``.

    ``method`` is "fixed" or an estimator of tau2. Tests other than z need more studies than coefficients.
    ``informative=False`` holds tau2 at zero, for effects that differ through an artefact alone.
    """

    tau2_interval_methods = ("q_profile", "profile", "biggerstaff_tweedie")

    def __init__(
        self,
        studies: NormalStudies,
        method: str,
        test: str,
        quality: FloatArray | None = None,
        informative: bool = True,
    ) -> None:
        self.studies, self.method, self.test, self.exog = studies, method, test, studies.exog
        self.random, self.restricted = method != "fixed", method == "reml"
        self.heterogeneity_estimable = informative and studies.df > 0
        estimated = self.random and self.heterogeneity_estimable
        self.tau2 = estimate_tau2(studies, method) if estimated else 0.0
        self.n_parameters = self.exog.shape[1] + estimated
        self.df = math.inf if test == "z" else studies.df

        efficient = studies.fit(self.tau2) if self.tau2 > 0 else studies.fixed
        fit = efficient if quality is None else weighted_fit(studies.effect, self.exog, quality * efficient.weights)
        self.weights = fit.weights / fit.weights.sum()
        self.coefficients = fit.coefficients
        self.cov_root = np.asarray(np.linalg.inv(fit.triangle), dtype=float)
        if quality is not None:
            # These weights are not the inverse variances, so the covariance is a sandwich.
            self.cov_root = self.cov_root @ np.transpose(np.linalg.qr(fit.basis * np.sqrt(quality)[:, None], "r"))

        q = 0.0 if studies.on_the_line else float(efficient.weights @ self._residuals() ** 2)
        self.llf = studies.log_likelihood(efficient, self.restricted, q)
        self.variance_factor = 1.0
        if test in ("knapp_hartung", "knapp_hartung_floor"):
            # Only the inverse-variance residuals give a chi-squared sum that is independent of the estimate.
            factor = 0.0 if studies.on_the_line else float(efficient.q) / studies.df
            self.variance_factor = max(factor, 1.0 if test == "knapp_hartung_floor" else 0.0)
            self.cov_root = self.cov_root * math.sqrt(self.variance_factor)

    def _residuals(self) -> FloatArray:
        return self.studies.effect - self.exog @ self.coefficients

    def homogeneity_statistic(self) -> float:
        return 0.0 if self.studies.on_the_line else float(self.studies.fixed.q)

    def typical_variance(self) -> float:
        return self.studies.typical_variance

    def tau2_without_covariates(self) -> float:
        constant = np.ones((len(self.exog), 1))
        return estimate_tau2(NormalStudies(self.studies.effect, self.studies.variance, constant), self.method)

    def tau2_interval(self, alpha: float, method: str) -> tuple[float, float]:
        if method == "profile":
            return tau2_intervals.likelihood_profile(self.studies, alpha, restricted=self.method != "ml")
        if method == "biggerstaff_tweedie":
            return tau2_intervals.biggerstaff_tweedie(self.studies, alpha)
        return tau2_intervals.q_profile(self.studies, alpha)

    def shrunken(self) -> FloatArray:
        reliability = self.tau2 / (self.tau2 + self.studies.variance)
        return self.exog @ self.coefficients + reliability * self._residuals()
