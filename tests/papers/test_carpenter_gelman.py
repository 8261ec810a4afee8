"""Carpenter and Gelman's analysis of the Santa Clara survey."""

import pytest
from scipy import stats

import prevmeta


def fit(scale):
    priors = dict.fromkeys(["sigma_sensitivity", "sigma_specificity"], stats.halfnorm(scale=scale))
    data = prevmeta.datasets.load_bendavid()
    return prevmeta.BayesianPrevalence("positives", "total", "status", data=data, priors=priors).fit()


@pytest.mark.parametrize(
    ("scale", "expected", "tolerance"),
    [
        (0.01, [0.00693, 0.01252, 0.01869], 0.005),
        (0.3, [0.00178, 0.01258, 0.02261], 0.005),
        (1, [0.00212, 0.01581, 0.250], 0.03),
    ],
)
def test_quantiles_match_dense_grid_integration(scale, expected, tolerance):
    assert fit(scale).quantile([0.025, 0.5, 0.975])["prevalence"].tolist() == pytest.approx(expected, rel=tolerance)


def test_the_printed_run_has_the_tight_prior_and_not_that_of_the_prose():
    results = fit(0.01)
    assert round(results.params["prevalence"], 3) == 0.013
    assert round(results.bse["prevalence"], 3) == 0.003
    assert results.conf_int().loc["prevalence"].round(3).tolist() == [0.007, 0.019]


def test_the_summary_says_when_the_prior_drives_the_interval_or_is_at_odds_with_the_panels():
    weak, tight = (" ".join(fit(scale).summary().extra_txt) for scale in (1, 0.01))
    assert "The prior for sigma_sensitivity drives the interval" in weak
    assert "differ more" not in weak
    assert "The panels differ more in specificity than the prior" in tight
    assert "drives" not in tight
