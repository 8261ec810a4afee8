import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import prevmeta
from prevmeta import BayesianPrevalence
from prevmeta.numerics.bayes import refinement
from tests.reference import importance

# Made-up panels, as positives and total.
INFECTED, UNINFECTED = [(78, 85), (27, 37)], [(3, 371), (2, 200)]


def table(surveys=((50, 3330),), infected=INFECTED, uninfected=UNINFECTED):
    kinds = {"positive": infected, "negative": uninfected, "unknown": surveys}
    rows = [(status, *counts) for status, each in kinds.items() for counts in each]
    return pd.DataFrame(rows, columns=["status", "positives", "total"])


def spreads(prior):
    return {"sigma_sensitivity": prior, "sigma_specificity": prior}


def model(data=None, priors=None, **options):
    data = table() if data is None else data
    return BayesianPrevalence("positives", "total", "status", data=data, priors=priors, **options)


def assert_matches_importance_sampling(results, data):
    draws, weights, effective = importance.posterior(data, results.model.priors, 400_000)
    if effective < 5000:
        draws, weights, effective = importance.posterior(data, results.model.priors, int(400_000 * 8000 / effective))
    assert effective > 5000
    for name, quantiles in results.quantile([0.025, 0.25, 0.5, 0.75, 0.975]).items():
        for level, quantile in quantiles.items():
            slack = 4 * (level * (1 - level) / effective) ** 0.5 + 1e-3
            assert weights[draws[name] <= quantile].sum() == pytest.approx(level, abs=slack), name


HARD = {
    "a million": table([(15_000, 10**6)]),
    "a million, common": table([(400_000, 10**6)]),
    "no positives": table([(0, 300)]),
    "all positive": table([(8, 8)]),
    "perfect panels": table(infected=[(85, 85), (37, 37)], uninfected=[(0, 371), (0, 1000)]),
    "single sites": table(infected=INFECTED[:1], uninfected=UNINFECTED[:1]),
    "one person each": table([(1, 1)], [(1, 1)], [(0, 1)]),
}


@pytest.mark.parametrize("scale", [0.01, 0.3, 2])
@pytest.mark.parametrize("name", HARD)
def test_hard_data_match_importance_sampling(name, scale):
    results = model(HARD[name], spreads(stats.halfnorm(scale=scale))).fit()
    assert results.converged
    assert_matches_importance_sampling(results, HARD[name])


@pytest.mark.parametrize(
    "priors",
    [
        {"prevalence": stats.beta(0.5, 0.5), "mu_sensitivity": stats.logistic(), "mu_specificity": stats.logistic()},
        {"prevalence": stats.uniform(0.005, 0.01), "mu_specificity": stats.uniform(4.5, 1)},
        {"prevalence": stats.beta(200, 9800), "mu_sensitivity": stats.truncnorm(-1, 3, 2, 1)},
        {"prevalence": stats.expon(scale=0.5), **spreads(stats.gamma(0.5))},
        {"mu_sensitivity": stats.t(3, 2), **spreads(stats.lognorm(0.5, scale=0.4))},
        {"mu_sensitivity": stats.norm(1.5, 1e-4), **spreads(stats.norm(0, 0.5))},
        {"prevalence": stats.rv_histogram(([5, 1, 3], [0, 0.01, 0.02, 0.03])), **spreads(stats.uniform(0, 2))},
    ],
)
def test_other_priors_match_importance_sampling(priors):
    assert_matches_importance_sampling(model(priors=priors).fit(), table())


@pytest.mark.parametrize(
    ("surveys", "tolerance"), [([(50, 3330)], 2e-5), ([(0, 10**6)], 2e-5), ([(30, 2000), (15, 1000), (9, 330)], 3e-4)]
)
def test_with_the_accuracy_pinned_the_posterior_is_a_truncated_beta(surveys, tolerance):
    pinned = {"mu_sensitivity": stats.norm(special.logit(0.8), 1e-5), **spreads(stats.halfnorm(scale=1e-5))}
    false_rate = 1e-6 if surveys[0][0] == 0 else 0.01
    pinned["mu_specificity"] = stats.norm(-special.logit(false_rate), 1e-5)
    results = model(table(surveys), pinned).fit(tolerance=tolerance)
    positives, total = np.sum(surveys, axis=0)
    rate, levels = stats.beta(positives + 1, total - positives + 1), np.array([0.001, 0.025, 0.5, 0.975, 0.999])
    rates = false_rate + (0.8 - false_rate) * results.quantile(levels)["prevalence"]
    assert 1 - rate.sf(rates) / rate.sf(false_rate) == pytest.approx(levels, abs=tolerance)

    lower, upper = false_rate + (0.8 - false_rate) * results.conf_int(0.1, "hdi").loc["prevalence"]
    assert (rate.sf(lower) - rate.sf(upper)) / rate.sf(false_rate) == pytest.approx(0.9, abs=2 * tolerance)
    assert lower == false_rate if positives == 0 else rate.pdf(lower) == pytest.approx(rate.pdf(upper), rel=0.02)


@pytest.mark.parametrize(
    "surveys",
    [
        [(150, 20_000), (900, 20_000)],  # Stan's chains do not mix here.
        [(150, 20_000), (1300, 20_000)],
        [(20, 3000), (300, 3000)],
        [(20, 3000), (500, 3000)],
        [(2000, 20_000), (6000, 20_000)],
        [(0, 10**6)],
    ],
)
def test_surveys_at_odds_with_tight_priors_find_the_highest_of_their_rival_peaks(surveys):
    panels = prevmeta.datasets.load_bendavid().query("status != 'unknown'")
    data = pd.concat([panels, table(surveys, [], [])])
    with pytest.warns(prevmeta.AccuracyWarning, match="contradict.*the model does not fit"):
        results = model(data, spreads(stats.halfnorm(scale=0.01))).fit()
    prevalence, weights = importance.around_peaks(data, 0.01, 100_000)
    assert weights @ weights < 1 / 1000
    for level, quantile in results.quantile([0.5, 0.75, 0.975])["prevalence"].items():
        slack = 4 * (level * (1 - level) * weights @ weights) ** 0.5 + 1e-3
        assert weights[prevalence <= quantile].sum() == pytest.approx(level, abs=slack)


def test_a_prediction_at_a_site_with_a_flat_prior_is_beta_binomial():
    priors = {"mu_sensitivity": stats.logistic(), **spreads(stats.halfnorm(scale=1e-6))}
    # With nobody infected the survey says nothing of sensitivity.
    results = model(table(infected=[(7, 9)]), priors | {"prevalence": stats.uniform(0, 1e-9)}).fit(tolerance=1e-4)
    for total in (1, 25, 20_000):
        expected = stats.betabinom(total, 8, 3).pmf(np.arange(total + 1))
        for where in ({"site": 0}, {"status": "positive"}, {"site": 3, "status": "positive"}):
            ours = results.posterior_predictive(total, **where).to_numpy()
            assert np.abs(ours - expected).max() < 2e-3 * expected.max()
            assert np.abs(np.cumsum(ours - expected)).max() < 1e-4
    assert results.studies()["shrunken"][0] == pytest.approx(8 / 11, abs=1e-5)


def test_a_huge_survey_pins_its_own_rate():
    results = model(HARD["a million"]).fit()
    assert results.studies()["shrunken"].iloc[-1] == pytest.approx(0.015, rel=1e-3)
    expected = stats.betabinom(50_000, 15_000, 985_000).pmf(np.arange(50_001))
    assert np.abs(np.cumsum(results.posterior_predictive(50_000, site=4) - expected)).max() < 2e-3


@pytest.mark.parametrize(
    ("data", "scale"), [(table(), 1), (HARD["a million"], 1), (table([(50, 3330), (2, 400)]), 0.2)]
)
def test_the_error_estimate_bounds_the_distance_to_a_much_finer_fit(data, scale):
    priors = spreads(stats.halfnorm(scale=scale))
    rough, fine = (model(data, priors).fit(tolerance=tolerance) for tolerance in (0.01, 2e-4))
    levels, error = np.array([0.025, 0.2, 0.5, 0.8, 0.975]), rough.integration_error
    assert fine.integration_error <= 2e-4 < error
    assert (fine.quantile(levels - error).to_numpy() < rough.quantile(levels).to_numpy()).all()
    assert (fine.quantile(levels + error).to_numpy() > rough.quantile(levels).to_numpy()).all()


def test_a_fit_that_runs_out_of_work_says_so(monkeypatch):
    monkeypatch.setattr(refinement, "MOST_OPERATIONS", 1)
    with pytest.warns(prevmeta.ConvergenceWarning, match="limit of work"):
        results = model().fit()
    assert not results.converged
    assert "limit of work" in results.summary().extra_txt[0]


def test_a_posterior_with_no_mean_is_flagged():
    with pytest.warns(prevmeta.MethodWarning, match="mu_specificity has so heavy a tail"):
        model(HARD["perfect panels"], {"mu_specificity": stats.cauchy(4, 1)}).fit()


@pytest.mark.parametrize("data", [table(), table([(50, 3330), (30, 1000)])])
def test_draws_are_independent_repeatable_and_follow_the_quantiles(data):
    results, levels = model(data).fit(), np.array([0.01, 0.3, 0.5, 0.9, 0.99])
    draws = results.sample(50_000, rng=3)
    assert list(draws) == results.params.index.tolist()
    for name, values in draws.items():
        assert values.shape == (1, 50_000)
        assert len(np.unique(values)) == 50_000
        below = (results.quantile(levels)[name].to_numpy() > values.T).mean(axis=0)
        assert (np.abs(below - levels) < 4 * np.sqrt(levels * (1 - levels) / 50_000)).all()
        assert abs(stats.spearmanr(values[0, 1:], values[0, :-1]).statistic) < 4 / 50_000**0.5
    again = pickle.loads(pickle.dumps(results)).sample(50_000, rng=np.random.default_rng(3))
    assert (again["prevalence"] == draws["prevalence"]).all()


def test_the_order_of_rows_and_the_spelling_of_status_change_nothing():
    data = table([(50, 3330), (30, 1000)]).assign(name=list("abcdef"))
    shuffled = data.iloc[[5, 2, 0, 4, 3, 1]]
    shuffled = shuffled.assign(status=(" " + shuffled["status"].str.upper()).astype("category"))
    first, second = (model(each, spreads(stats.halfnorm(scale=0.2)), labels="name").fit() for each in (data, shuffled))
    pd.testing.assert_frame_equal(first.quantile(), second.quantile())
    assert second.sites().index.tolist() == list("ffcaeedb")
    pd.testing.assert_frame_equal(first.sites(), second.sites().sort_index(kind="stable"))
    pd.testing.assert_frame_equal(first.studies(), second.studies().sort_index())
    pd.testing.assert_series_equal(*(each.posterior_predictive(50, site="f") for each in (first, second)))


def test_scipys_newer_distributions_serve_as_priors():
    old, new = (model(priors={"mu_sensitivity": prior}).fit() for prior in (stats.norm(2), stats.Normal(mu=2, sigma=1)))
    pd.testing.assert_frame_equal(old.quantile(), pickle.loads(pickle.dumps(new)).quantile())


def test_prior_sensitivity_keeps_the_other_priors_and_the_model():
    base = model(priors={"prevalence": stats.beta(2, 50)})
    grid = prevmeta.prior_sensitivity(base, {"sigma_sensitivity": [0.1], "sigma_specificity": [0.2, 1]}, alpha=0.1)
    assert grid.iloc[:, :2].to_numpy().tolist() == [[0.1, 0.2], [0.1, 1]]
    priors = base.priors | {"sigma_sensitivity": stats.halfnorm(scale=0.1)}
    assert grid.iloc[1, 2:].tolist() == model(priors=priors).fit().summary_frame(alpha=0.1).iloc[0].tolist()
    assert base.priors["sigma_sensitivity"].std() == stats.halfnorm.std()


def test_the_summary_carries_its_options_and_names_the_priors():
    data = pd.concat([table(), table([(None, 10)], [], [])], ignore_index=True).assign(name=[*"abcde", "<i>f"])
    with pytest.warns(prevmeta.DataWarning, match="positives is missing"):
        results = model(data, spreads(stats.norm(0, 0.3)), labels="name").fit()
    summary = results.summary(alpha=0.1, scale=1000, method="hdi")
    text, upper = " ".join(str(summary).split()), results.summary_frame(alpha=0.1, method="hdi")["ci_upper"].item()
    for part in ("per 1,000", "90% CrI", f"{1000 * upper:.1f}", "highest density", "norm(0, 0.3), cut off"):
        assert part in text
    assert "&lt;i&gt;f" in summary.as_html()


def test_the_summary_flags_a_prior_for_prevalence_that_outweighs_the_data():
    notes = model(priors={"prevalence": stats.beta(200, 9800)}).fit().summary().extra_txt
    assert "The prior for prevalence drives" in notes[0]


@pytest.mark.parametrize("correct", [368, 280])
def test_counts_of_correct_results_in_the_uninfected_panels_get_a_warning(correct):
    with pytest.warns(prevmeta.DataWarning, match="not correct ones"):
        model(table(uninfected=[(correct, 371)]))


def test_priors_on_the_wrong_scale_get_a_warning():
    with pytest.warns(prevmeta.DataWarning, match="as if it were a probability"):
        model(priors={"mu_sensitivity": stats.beta(90, 10)})
    with pytest.warns(prevmeta.DataWarning, match="write halfnorm\\(scale=0.3\\)"):
        model(priors={"sigma_sensitivity": stats.halfnorm(0.3)})


def test_the_summary_says_when_differences_between_surveys_are_put_down_to_the_test():
    notes = model(table([(30, 3000), (70, 3000)]), spreads(stats.halfnorm(scale=0.5))).fit().summary().extra_txt
    assert "1.00% to 2.33%, differ by more than chance" in notes[0]


@pytest.mark.parametrize("data", [table(), table([(50, 3330), (30, 1000)])])
def test_the_covariance_is_that_of_the_draws(data):
    results = model(data, spreads(stats.halfnorm(scale=0.1))).fit()
    correlation = results.cov_params().to_numpy() / np.outer(results.bse, results.bse)
    assert correlation == pytest.approx(np.corrcoef(np.vstack(list(results.sample(400_000, 0).values()))), abs=0.02)
    assert correlation[0, 2] > 0.3


def test_a_prior_that_lies_mostly_outside_its_range_gets_a_warning():
    with pytest.warns(prevmeta.DataWarning, match="Only 15.73% of the prior for prevalence"):
        model(priors={"prevalence": stats.norm(1.5, 0.5)})


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"data": table().replace("unknown", "survey")}, "status is 'survey' for row 4.*'unknown' for a survey"),
        ({"data": table().assign(status=[1, 1, 0, 0, 2])}, "status is 1 for row 0"),
        ({"data": table([])}, "No row has status 'unknown'"),
        ({"data": table(infected=[])}, "No row has status 'positive'.*known to be infected"),
        ({"data": table(uninfected=[])}, "No row has status 'negative'"),
        ({"data": table([(25, 20)])}, "positives is 25 for row 4"),
        ({"data": table().replace("unknown", ""), "missing": "raise"}, "status is missing for row 4"),
        ({"priors": {"sigma": stats.halfnorm()}}, "priors names 'sigma'"),
        ({"priors": [stats.halfnorm()]}, "must be a dict"),
        ({"priors": {"prevalence": 0.1}}, "continuous SciPy distribution"),
        ({"priors": {"prevalence": stats.beta}}, "parameters filled in"),
        ({"priors": {"prevalence": stats.bernoulli(0.5)}}, "continuous"),
        ({"priors": {"prevalence": stats.uniform(2, 3)}}, "between 0 and 1"),
        ({"priors": {"mu_sensitivity": stats.norm(0, -1)}}, "valid value"),
        ({"priors": {"mu_sensitivity": stats.norm([0, 1])}}, "one valid value"),
    ],
)
def test_bad_models(arguments, message):
    with pytest.raises(ValueError, match=message):
        model(**arguments)


def test_bad_questions():
    results = model().fit()
    for call, message in [
        (lambda: results.model.fit(tolerance=0), "tolerance is 0"),
        (lambda: results.quantile([0.5, 97.5]), "q is 97.5"),
        (lambda: results.conf_int(method="wald"), "'central', 'hdi'"),
        (lambda: results.sample(0), "size is 0"),
        (lambda: results.sample(10, rng="seed"), "rng is 'seed'"),
        (lambda: results.posterior_predictive(10**7), "from 1 to 1,000,000"),
        (lambda: results.posterior_predictive(10, site="Lima"), "site is 'Lima'"),
        (lambda: results.posterior_predictive(10, site=0, status="negative"), "has only a sensitivity"),
        (lambda: prevmeta.prior_sensitivity(results, [0.3, -1]), "scales is -1"),
        (lambda: prevmeta.prior_sensitivity(results, {"sigma": [1]}), "keys"),
        (lambda: prevmeta.prior_sensitivity(table(), [1]), "must be a BayesianPrevalence"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_data_that_the_priors_rule_out_get_an_error():
    data = table(infected=[(500_000, 10**6), (900_000, 10**6)])
    with pytest.raises(ValueError, match="all but impossible under these priors"):
        model(data, spreads(stats.uniform(0, 1e-4))).fit()
