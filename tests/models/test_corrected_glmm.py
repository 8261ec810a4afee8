"""The corrected mixed model against brute-force integration, on simulated reviews."""

import numpy as np
import pytest
from scipy import special, stats

from prevmeta import PrevalenceMeta, datasets
from tests.reference.brute_force import BruteForce, small_sample_cutoff

pytestmark = pytest.mark.usefixtures("quiet")


def simulate(seed, totals, logit, tau, slope=None, overstated=1):
    """``overstated`` is the stated false-positive rate over the true one."""
    rng, totals = np.random.default_rng(seed), np.array(totals)
    sensitivity, specificity = rng.uniform(0.75, 0.98, len(totals)), rng.uniform(0.96, 0.995, len(totals))
    exog = np.column_stack([np.ones(len(totals)), rng.normal(size=len(totals))])
    p = special.expit(rng.normal(exog @ [logit, slope or 0], tau))
    positives = rng.binomial(totals, sensitivity * p + (1 - specificity) / overstated * (1 - p))
    return positives, totals, sensitivity, specificity, exog[:, : 1 if slope is None else 2]


BCG = datasets.load_bcg()
REVIEWS = {
    "ten people each": simulate(1, [10] * 12, -0.5, 1.5),
    "ten to a million": simulate(2, [10, 100, 1000, 10_000, 100_000, 1_000_000], -2, 0.8),
    "a million each": simulate(3, [1_000_000] * 4, -4, 0.4),
    "a covariate": simulate(4, [30, 80, 200, 500, 1500, 4000, 60, 300], -1.5, 0.7, slope=0.8),
    "near the top": simulate(5, [50, 200, 800, 3000, 100, 400], 3, 1.2),
    "below false positives": simulate(6, [10, 300, 2000, 50_000, 1_000_000, 900, 5000], -4.5, 1.5, overstated=2),
    "bcg": (BCG["treated_events"], BCG["treated_total"], 0.95, 0.995, None),
}


def fit(review):
    positives, total, sensitivity, specificity, exog = REVIEWS[review]
    results = PrevalenceMeta(positives, total, exog, sensitivity=sensitivity, specificity=specificity).fit()
    return results, BruteForce(*REVIEWS[review])


def test_the_low_review_does_have_studies_below_the_false_positive_rate():
    positives, total, _, specificity, _ = REVIEWS["below false positives"]
    assert np.count_nonzero(positives / total < 1 - specificity) >= 2


@pytest.mark.parametrize("review", REVIEWS)
def test_estimates_likelihood_and_standard_errors(review):
    results, brute = fit(review)
    peak, height = brute.maximise([0] * len(results.params) + [1])
    assert [*results.params, results.tau2] == pytest.approx([*peak[:-1], peak[-1] ** 2], abs=1e-4)
    assert results.llf == pytest.approx(height, abs=1e-6)
    assert list(results.bse) == pytest.approx(list(brute.std_errors(peak)[:-1]), rel=1e-3)
    assert results.converged


@pytest.mark.parametrize("review", ["ten people each", "a covariate", "near the top"])
def test_profile_limits_lie_at_the_cutoff(review):
    results, brute = fit(review)
    start, size = [*results.params, np.sqrt(results.tau2)], len(results.params)
    for limit in results.conf_int().iloc[-1]:
        fall = results.llf - brute.maximise(start, {size - 1: limit})[1]
        assert 2 * fall == pytest.approx(small_sample_cutoff(results.nobs, size), abs=1e-4)
    for limit in results.tau2_conf_int(alpha=0.2):
        fall = results.llf - brute.maximise(start, {size: np.sqrt(limit)})[1]
        cutoff = stats.chi2.ppf(0.8, 1)
        assert 2 * fall < cutoff if limit == 0 else 2 * fall == pytest.approx(cutoff, abs=1e-4)


def test_shrunken_estimates_are_posterior_means_of_the_logit():
    results, brute = fit("a covariate")
    expected = brute.posterior_means(np.array([*results.params, np.sqrt(results.tau2)]))
    np.testing.assert_allclose(special.logit(results.studies()["shrunken"]), expected, atol=1e-6)


def test_a_prediction_is_profiled_like_the_intercept_of_shifted_covariates():
    results, _ = fit("a covariate")
    positives, total, sensitivity, specificity, exog = REVIEWS["a covariate"]
    shifted = BruteForce(positives, total, sensitivity, specificity, exog - [0, 1.5])
    for limit in results.summary_frame([1, 1.5]).iloc[0, 1:3]:
        fall = results.llf - shifted.maximise([0, 0, 1], {0: special.logit(limit)})[1]
        assert 2 * fall == pytest.approx(small_sample_cutoff(8, 2), abs=1e-4)


def test_glm_returns_the_higher_of_two_peaks():
    positives, total = np.array([12, 400, 45]), np.array([1000, 1000, 100])
    sensitivity, specificity = np.array([0.9, 0.6, 0.6]), np.array([0.999, 0.8, 0.8])
    p = special.expit(np.linspace(-10, 5, 150_001))[:, None]
    heights = stats.binom.logpmf(positives, total, sensitivity * p + (1 - specificity) * (1 - p)).sum(axis=1)
    results = PrevalenceMeta(positives, total, sensitivity=sensitivity, specificity=specificity).fit("glm")
    assert results.llf == pytest.approx(heights.max(), abs=1e-5)


def test_a_peak_that_fits_only_the_study_at_one_end_is_found():
    # All but the first lie below the false-positive rate, so the best fit gives each its own maximum.
    positives, total, x = np.array([20, 600, 250, 240, 300]), [220, 10000, 5000, 5500, 6800], [-3, -2.2, -1, 0, 1]
    model = PrevalenceMeta.from_formula("y ~ x", {"y": positives, "x": x}, total, sensitivity=0.8, specificity=0.925)
    expected = stats.binom.logpmf(positives, total, np.maximum(positives / total, 0.075)).sum()
    assert model.fit("glm").llf == pytest.approx(expected, abs=1e-6)
