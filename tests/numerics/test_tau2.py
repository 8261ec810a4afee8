"""The estimators and intervals against dense-matrix formulas, on simulated studies."""

import numpy as np
import pytest
from scipy import stats

from prevmeta.numerics import tau2_intervals
from prevmeta.numerics.tau2 import NormalStudies, estimate_tau2


def simulate(seed):
    """Few studies of very unequal size, whose likelihood often has two peaks."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(4, 9))
    variance = rng.lognormal(-2, 2.5, size)
    exog = np.column_stack([np.ones(size), rng.normal(size=size)])[:, : 1 + seed % 2]
    return NormalStudies(rng.standard_t(2, size) * np.sqrt(variance), variance, exog)


def projection(studies, tau2):
    weights, exog = np.diag(1 / (studies.variance + tau2)), studies.exog
    return weights - weights @ exog @ np.linalg.solve(exog.T @ weights @ exog, exog.T @ weights)


def log_likelihood(studies, tau2, restricted):
    total = studies.variance + tau2
    penalty = np.linalg.slogdet(studies.exog.T / total @ studies.exog)[1] if restricted else 0
    return -(np.log(total).sum() + studies.effect @ projection(studies, tau2) @ studies.effect + penalty) / 2


@pytest.mark.parametrize("method", ["ml", "reml"])
def test_likelihood_estimators_beat_every_point_of_a_grid(method):
    several_peaks = 0
    for studies in map(simulate, range(60)):
        heights = np.array([log_likelihood(studies, tau2, method == "reml") for tau2 in np.geomspace(1e-7, 1e4, 200)])
        several_peaks += np.count_nonzero(np.diff(np.diff(heights) > 0)) > 1
        assert log_likelihood(studies, estimate_tau2(studies, method), method == "reml") >= heights.max() - 1e-9
    assert several_peaks > 0


@pytest.mark.parametrize("seed", range(10))
def test_biggerstaff_tweedie_limits_put_q_at_the_gamma_quantiles(seed):
    studies = simulate(seed)
    form = projection(studies, 0)
    q = studies.effect @ form @ studies.effect
    for limit, probability in zip(tau2_intervals.biggerstaff_tweedie(studies, 0.1), (0.95, 0.05), strict=True):
        product = form * (studies.variance + limit)
        mean, variance = np.trace(product), 2 * np.trace(product @ product)
        below = stats.gamma.cdf(q, mean**2 / variance, scale=variance / mean)
        assert below <= probability if limit == 0 else below == pytest.approx(probability, abs=1e-8)


def test_a_study_of_overwhelming_weight_costs_no_digits():
    # For two studies the DerSimonian-Laird and REML estimates are both ((y1 - y2)^2 - v1 - v2) / 2.
    studies = NormalStudies(np.array([0.0, 2.0]), np.array([1e-18, 1.0]), np.ones((2, 1)))
    assert [estimate_tau2(studies, method) for method in ("dl", "reml")] == pytest.approx([1.5, 1.5], rel=1e-6)
