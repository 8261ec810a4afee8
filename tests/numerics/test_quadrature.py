import numpy as np
import pytest

from prevmeta.measurement.curves import IndividualTest
from prevmeta.numerics.binomial import BinomialStudies
from prevmeta.numerics.quadrature import marginal_log_likelihood
from tests.reference.brute_force import BruteForce

# Spikes, plateaus and both together, at each end of the range.
POSITIVES = np.array([0, 3, 10, 4, 30, 4000, 5100, 300_000, 949_000, 0, 17.0])
TOTAL = np.array([10, 10, 10, 150, 3000, 1e6, 1e6, 1e6, 1e6, 1e6, 1e6])
SENSITIVITY = np.array([0.9, 0.9, 0.9, 0.9, 0.8, 0.95, 0.95, 0.95, 0.95, 1, 1])
SPECIFICITY = np.array([0.9, 0.9, 0.9, 0.9, 0.995, 0.995, 0.995, 0.995, 0.995, 1, 1])
STUDIES = BinomialStudies(POSITIVES, TOTAL, IndividualTest(SENSITIVITY, SPECIFICITY))


@pytest.fixture(scope="module")
def brute():
    return BruteForce(POSITIVES, TOTAL, SENSITIVITY, SPECIFICITY)


def integrate(centre, tau):
    return marginal_log_likelihood(STUDIES, np.full(len(TOTAL), centre), tau)


@pytest.mark.parametrize("centre", [-12.0, -5.0, 0.0, 4.0])
@pytest.mark.parametrize("tau", [0.1, 0.7, 4.0])
def test_the_integral_matches_brute_force(brute, centre, tau):
    ways = [STUDIES.take(np.array([row])).constant for row in range(len(TOTAL))]
    np.testing.assert_allclose(integrate(centre, tau)[0] + ways, brute.by_study(np.array([centre, tau])), atol=1e-6)


@pytest.mark.parametrize(("centre", "tau"), [(-5.0, 0.7), (1.0, 3.0)])
def test_derivatives_match_differences(centre, tau):
    step = 1e-4
    by_centre = (integrate(centre + step, tau) - integrate(centre - step, tau)) / (2 * step)
    by_tau = (integrate(centre, tau + step) - integrate(centre, tau - step)) / (2 * step)
    expected = [by_centre[0], by_tau[0], by_centre[1], by_tau[1], by_tau[2]]
    np.testing.assert_allclose(integrate(centre, tau)[1:], expected, rtol=1e-5, atol=1e-5)
