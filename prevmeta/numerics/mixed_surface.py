"""The log likelihood of logit p = X b + u, u ~ N(0, tau^2), over the coefficients and tau."""

import math

import numpy as np

from prevmeta.numerics.arrays import FloatArray
from prevmeta.numerics.newton import Point
from prevmeta.numerics.quadrature import StudyLikelihoods, marginal_log_likelihood

# At this tau nine studies in ten have a prevalence that is within 1% of 0 or 1.
LARGEST_TAU = 50.0


class MixedSurface:
    """Parameters are coordinates on orthogonal columns of unit mean square, followed by tau.

    Those columns make a search independent of the units and coding of the covariates. The likelihood is
    even in tau, so tau = 0 is an ordinary stationary point and needs no constraint.
    """

    def __init__(self, studies: StudyLikelihoods, exog: FloatArray) -> None:
        self.studies = studies
        basis, triangle = np.linalg.qr(exog)
        self.design: FloatArray = basis * math.sqrt(len(exog))
        self.to_coefficients: FloatArray = np.linalg.inv(triangle) * math.sqrt(len(exog))

    def by_study(self, parameters: FloatArray) -> FloatArray:
        """Each study's log likelihood and derivatives, as ``marginal_log_likelihood`` gives them."""
        tau = min(abs(parameters[-1]), LARGEST_TAU)
        return marginal_log_likelihood(self.studies, self.design @ parameters[:-1], tau)

    def evaluate(self, parameters: FloatArray) -> Point:
        value, by_centre, by_tau, centre_centre, centre_tau, tau_tau = self.by_study(parameters)
        sign = math.copysign(1, parameters[-1])
        gradient = np.append(by_centre @ self.design, sign * by_tau.sum())
        hessian = np.empty((len(parameters), len(parameters)))
        hessian[:-1, :-1] = (self.design.T * centre_centre) @ self.design
        hessian[-1, :-1] = hessian[:-1, -1] = sign * centre_tau @ self.design
        hessian[-1, -1] = tau_tau.sum()
        if abs(parameters[-1]) >= LARGEST_TAU:
            parameters = np.append(parameters[:-1], sign * LARGEST_TAU)
            if by_tau.sum() > 0:
                gradient[-1] = hessian[-1, :-1] = hessian[:-1, -1] = 0
        return Point(parameters, float(value.sum()), gradient, hessian)

    def shorten(self, parameters: FloatArray, step: FloatArray) -> FloatArray:
        logit_reach = np.abs(self.design @ step[:-1]) / (2 + np.abs(self.design @ parameters[:-1]) / 2)
        tau_reach = abs(step[-1]) / (0.25 + abs(parameters[-1]) / 2)
        return np.asarray(step / max(1, logit_reach.max(), tau_reach))
