"""BayesianPrevalence against 200,000 draws from Stan.

Each allowance is four of Stan's Monte Carlo standard errors, plus the tolerance of the integration.
"""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import prevmeta
from tests.reference import frozen

STAN = frozen.load("stan")
LEVELS = np.array(STAN["levels"])
# In this case Stan's chains stay on different peaks, and its draws are worth fewer than ten independent ones.
UNMIXED = "surveys_disagree"
pytestmark = [
    pytest.mark.parametrize("name", [name for name in STAN["cases"] if name != UNMIXED]),
    # Surveys with no positives contradict these panels.
    pytest.mark.filterwarnings("ignore::prevmeta.AccuracyWarning"),
]


@cache
def fit(name):
    case = STAN["cases"][name]
    priors = dict.fromkeys(["sigma_sensitivity", "sigma_specificity"], stats.halfnorm(scale=case["scale"]))
    return prevmeta.BayesianPrevalence("positives", "total", "status", data=case["data"], priors=priors).fit()


def allowance(level, draws):
    return 4 * np.sqrt(level * (1 - level) / draws) + 1e-3


def least_draws(name):
    return min(stan["ess"] for stan in STAN["cases"][name]["parameters"].values())


def test_parameters(name):
    results = fit(name)
    for parameter, stan in STAN["cases"][name]["parameters"].items():
        slack = allowance(LEVELS, stan["ess"])
        lower, upper = (results.quantile(LEVELS + side * slack)[parameter].to_numpy() for side in (-1, 1))
        assert ((lower < stan["quantiles"]) & (stan["quantiles"] < upper)).all(), parameter
        assert results.params[parameter] == pytest.approx(stan["mean"], abs=4 * stan["sd"] / stan["ess"] ** 0.5)
        # The standard deviation of prevalence rests on a thin, long tail, which draws hardly sample.
        if parameter != "prevalence":
            assert results.bse[parameter] == pytest.approx(stan["sd"], rel=6 / stan["ess"] ** 0.5)


def test_sites(name):
    results = fit(name)
    for accuracy in ("sensitivity", "specificity"):
        stan = STAN["cases"][name][accuracy]
        draws, quantiles = min(site["ess"] for site in stan), np.array([site["quantiles"] for site in stan])
        for level, column in ((0.025, 0), (0.25, 1)):
            alphas = (2 * (level + side * allowance(level, draws)) for side in (-1, 1))
            wide, narrow = (results.sites(alpha).query(f"accuracy == '{accuracy}'") for alpha in alphas)
            assert ((wide["ci_lower"] < quantiles[:, column]) & (quantiles[:, column] < narrow["ci_lower"])).all()
            assert (
                (narrow["ci_upper"] < quantiles[:, -1 - column]) & (quantiles[:, -1 - column] < wide["ci_upper"])
            ).all()
        errors = (wide["mean"] - [site["mean"] for site in stan]) / [site["sd"] for site in stan]
        assert errors.abs().max() < 4 / draws**0.5 + 1e-3


def test_predictions(name):
    results, case = fit(name), STAN["cases"][name]
    for status in ("positive", "negative", "unknown"):
        for which, site in (("new", None), ("first", case["data"]["status"].index(status))):
            ours = results.posterior_predictive(100, site=site, status=status).cumsum().to_numpy()
            expected = np.array(case["predictive"][f"{which}_{status}"])
            assert (np.abs(ours - expected) < allowance(expected, least_draws(name))).all(), (which, status)


def test_draws_have_the_same_rank_correlations(name):
    draws = np.vstack(list(fit(name).sample(100_000, rng=0).values()))
    # Draws are independent within a cell of the grid, which weakens a correlation by up to 3%.
    expected = np.array(STAN["cases"][name]["correlation"])
    slack = 4 * (1 / least_draws(name) + 1e-5) ** 0.5 + 0.03 * np.abs(expected)
    assert (np.abs(stats.spearmanr(draws.T).statistic - expected) < slack).all()
